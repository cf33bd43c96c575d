"""The regions along a track, such as a probe's."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.atlas.sampling import cross_label_halves
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network, NetworkNode
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import PointSettings
from napari_sdd.feedback import InputError, collecting, format_list, warn
from napari_sdd.io.files import TABLE_SUFFIXES, check_output, write_table
from napari_sdd.io.points import Points, read_points
from napari_sdd.measuring import atlas_with_voxels, place_points, report_outside
from napari_sdd.origins import Origin, Source, Sourced, opened_files
from napari_sdd.settings import takes


@dataclass(frozen=True, eq=False, repr=False)
class Track(Sourced):
    """The regions that a line passes. Draw it with `flatten(atlas, track.network, values=track.values)`."""

    network: Network  # arrows, in the order in which the regions are first entered
    values: Values  # how far along the line each region is first entered
    _columns: Mapping[str, list[Any]]

    def table(self) -> pd.DataFrame:
        """Return a row for each stretch within one region, in order."""
        return pd.DataFrame(self._columns).set_index("order")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table."""
        write_table(check_output(path, TABLE_SUFFIXES, self.source.files), self._columns)

    def summary(self) -> str:
        passed = zip(self._columns["side"], self._columns["region"], strict=True)
        return f"{self.network.name} passes {format_list((' '.join(each).strip() for each in passed), 30)}."

    def __repr__(self) -> str:
        return f"<Track {self.network.name}: {format_list(self._columns['region'])}>"


@takes(PointSettings)
def trace(
    atlas: Any,
    points: Any,
    *,
    point_axes: str | None = None,
    point_unit: str | None = None,
    to_atlas: Any = None,
    name: str | None = None,
    **settings: Any,
) -> Track:
    """Follow straight lines from each point to the next, and list the regions that they pass.

    Parameters
    ----------
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    points : path, DataFrame, dict or array
        A row for each point, in order.
    to_atlas : array, optional
        The 4 × 4 matrix from the coordinates to the atlas's voxel indices, in place of axes and unit.
    name : str, optional
        What the track is called.

    Returns
    -------
    Track
        Its table has a row for each stretch within one region.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> probe = [(-28, 0, 4), (-10, -20, 8)]
    >>> sdd.trace(atlas, probe, point_axes="RAS", point_unit="mm").save("track.csv")
    """
    atlas = atlas_with_voxels(atlas)
    space = PointSettings.from_dict({"point_axes": point_axes, "point_unit": point_unit, **settings})
    with opened_files() as files, collecting() as notes:
        track = _traced(atlas, read_points(points, space, name or "the track"), space, to_atlas)
    origin = Origin.of("trace", {"points": points}, **space.chosen(), to_atlas=to_atlas, name=name)
    source = Source(origin, tuple(notes), atlas.source.files | files)
    network, values = replace(track.network, source=source), replace(track.values, source=source)
    return replace(track, network=network, values=values, source=source)


def _traced(atlas: Atlas, line: Points, space: PointSettings, to_atlas: Any) -> Track:
    indices, exchanged = place_points(atlas, line, space, to_atlas)
    if not np.isfinite(indices).all() or len(np.unique(indices, axis=0)) < 2:
        raise InputError(f"{line.name} is no line. Give at least two points, each with three coordinates.")
    parts, bounds = cross_label_halves(atlas, indices, exchanged)
    bounds, unit = bounds * (atlas.millimetres or 1), " (mm)" if atlas.millimetres else ""
    within = parts >= 0
    if outside := np.diff(bounds)[~within].sum() / bounds[-1] if within.any() else 1:
        said = f"{outside:.0%} of the length of {line.name} lies in no region of {atlas.name}."
        report_outside(said, outside, space)
    places = [RegionSide(int(atlas.survey.labels[part]), atlas.sides[part]) for part in parts[within]]
    entry, leaving = bounds[:-1][within].round(6), bounds[1:][within].round(6)
    columns: dict[str, list[Any]] = {
        "order": list(range(1, len(places) + 1)),
        "region": [atlas.stem(place.region) for place in places],
        "side": [place.side or "" for place in places],
        "name": [atlas.regions[place.region].name for place in places],
        "id": [place.region for place in places],
        f"entry{unit}": entry.tolist(),
        f"exit{unit}": leaving.tolist(),
        f"length{unit}": (leaving - entry).round(6).tolist(),
    }
    shown = _drawable(atlas, places, line.name)
    first = {place: entry[places.index(place)] for place in shown}
    depths = {f"distance along the track{unit}": np.array(list(first.values()))}
    values = Values.of_places(atlas, depths, [(place,) for place in first], parents="own")
    steps = np.arange(len(first))
    chain = Edges(steps[:-1], steps[1:], np.ones(len(steps) - 1), directed=True)
    return Track(
        Network(line.name, tuple(map(NetworkNode, first)), chain), replace(values, name=line.name), columns
    )


def _drawable(atlas: Atlas, places: list[RegionSide], name: str) -> list[RegionSide]:
    """The few voxels that a large division keeps for itself would stand on the map for all of it."""
    voxels, labels = atlas.survey.voxels, atlas.survey.labels
    scraps = [
        place
        for place in dict.fromkeys(places)
        if 2 * voxels[(within := atlas.assign([place]) == 0) & (labels == place.region)].sum()
        < voxels[within].sum()
    ]
    if not scraps or not (shown := [place for place in places if place not in scraps]):
        return places
    names = format_list(dict.fromkeys(atlas.stem(place.region) for place in scraps))
    warn(f"{name} also passes voxels of {names} that belong to no subregion. They are in its table only.")
    return shown
