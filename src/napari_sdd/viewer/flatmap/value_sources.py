"""Where a map's values come from: tables, files of points, or a layer. This runs off the GUI thread."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.name_index import Corrections
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import READING, ValueSettings
from napari_sdd.feedback import InputError, progress
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.flatmap.tracks import Track, trace
from napari_sdd.flatmap.values import read_values
from napari_sdd.measuring import measure

LayerUse = Literal["mean", "count", "track"]


@dataclass(frozen=True)
class ValueTables:
    paths: tuple[str, ...]
    subjects: str | None = None
    matches: Corrections | None = None


@dataclass(frozen=True, eq=False)
class LayerData:
    """A layer as it was at one moment, or files of points. It keeps what took long to measure."""

    use: LayerUse
    name: str
    data: Any  # a layer's array, or one path or several
    options: Mapping[str, Any]  # the keywords of `measure` or `trace` that say where the data lie
    _known: dict[str, Any] = field(default_factory=dict)

    def measured(
        self, atlas: Atlas | FlatMap | None, settings: ValueSettings | None = None
    ) -> Values | Track:
        if not isinstance(atlas, Atlas):
            raise InputError(f"To show {self.name} on the map, make the map from a Labels layer.")
        given = dict(self.options)
        if settings and self.use == "mean":  # these apply to the voxels
            given |= {"missing": settings.missing, "combine": settings.combine}
        if self._known.get("atlas") is not atlas or self._known["given"] != given:
            progress(f"Measuring {self.name}")
            result = (trace if self.use == "track" else measure)(atlas, **{self._keyword: self.data}, **given)
            self._known.update(result=result, atlas=atlas, given=given)
        return self._known["result"]

    def python(self, settings: ValueSettings) -> dict[str, str]:
        """Return expressions for what a layer gives, for napari's console. A map knows its own files."""
        if "to_atlas" not in self.options:
            return {}
        options = {**self.options, **({} if self.use == "track" else settings.chosen())}
        arguments = f"atlas, {self._keyword}=viewer.layers[{self.name!r}].data"
        arguments += "".join(f", {name}={value!r}" for name, value in options.items())
        if self.use == "track":
            return {name: f"sdd.trace({arguments}).{name}" for name in ("network", "values")}
        return {"values": f"sdd.measure({arguments})"}

    @property
    def _keyword(self) -> str:
        return "image" if self.use == "mean" else "points"


@dataclass(frozen=True)
class ValueChoice:
    source: ValueTables | LayerData | None = None
    settings: ValueSettings = field(default_factory=ValueSettings)

    @property
    def track(self) -> LayerData | None:
        return self.source if isinstance(self.source, LayerData) and self.source.use == "track" else None

    def has_regions_of(self, other: ValueChoice) -> bool:
        """Say whether both bring the same nodes, so that a map of one need only be repainted."""
        if isinstance(self.source, LayerData) and isinstance(other.source, LayerData):
            return self.source is other.source or not (self.track or other.track)
        return self.source == other.source and (
            self.source is None or set(self.settings.differing(other.settings)).isdisjoint(READING)
        )

    def read(
        self, atlas: Atlas | FlatMap | None, before: ValueChoice | None = None, had: Values | None = None
    ) -> Values | None:
        """`had` is what `before` gave, and spares reading the same tables again."""
        source, settings = self.source, self.settings.to_dict()
        if isinstance(source, LayerData):
            found = source.measured(atlas, self.settings)
            return found.values if isinstance(found, Track) else found.choose(**settings)
        if source is None or atlas is None:
            return None
        if had and before and self.has_regions_of(before):
            return had.choose(**settings)
        progress("Reading the values")
        paths = source.paths[0] if len(source.paths) == 1 else list(source.paths)
        return read_values(
            paths, atlas, subjects=source.subjects, matches=source.matches, **self.settings.chosen()
        )
