"""An atlas: labelled voxels, vertices or points with their regions, and the same without the voxels."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self, TypeVar

import numpy as np

from napari_sdd.atlas.hemispheres import Sides, decide_sides, midline_labels
from napari_sdd.atlas.label_stats import DeepVoxels, LabelStatistics, SurfaceSurvey, survey_surfaces
from napari_sdd.atlas.meshes import LabelledMesh
from napari_sdd.atlas.orientation import Volume
from napari_sdd.atlas.regions import Hierarchy, Region, RegionSide, Side, most_have_side, split_side
from napari_sdd.atlas.schemes.catalogue import completed, misplaced, table_for_labels
from napari_sdd.atlas.voxels import MILLIMETRES, Orientation, as_volume, whole_labels
from napari_sdd.feedback import InputError, Option, format_list, warn
from napari_sdd.origins import Sourced

_MM3 = {"mm": 1.0, "µm": 1e-9, "nm": 1e-18}
_SOLVING = threading.RLock()  # so that a second thread waits for a result, and does not solve it again

Solved = TypeVar("Solved")


@dataclass(frozen=True, repr=False)
class Parcellation:
    """The regions of an atlas, with their sides and sizes. A saved map keeps it."""

    name: str
    rows: tuple[Region, ...]
    volumes: tuple[tuple[int, Side | None, float], ...]  # of each label on each side, without its subregions
    unit: str  # "mm³", "mm²" for a surface alone, "unit³" if the atlas states none, or empty for centres
    on_surface: tuple[int, ...] = ()  # the labels whose "volumes" are areas, in mm²
    in_depth: tuple[int, ...] = ()  # those of a surface atlas that have voxels

    @classmethod
    def measured(
        cls, name: str, regions: Iterable[Region], volumes: Mapping[RegionSide, float], length: str | None
    ) -> Self:
        """`length` is the unit whose cube the volumes are in, or None if they only count centres."""
        scale = _MM3.get(length or "", 1.0)
        unit = "" if length is None else "mm³" if length in _MM3 else "unit³"
        sizes = tuple((*place, float(f"{volume * scale:.9g}")) for place, volume in volumes.items())
        return cls(name, tuple(regions), sizes, unit)

    @cached_property
    def regions(self) -> Hierarchy:
        return Hierarchy(self.rows, self.name)

    @cached_property
    def labels(self) -> list[int]:
        """The regions that have voxels of their own, in rising order."""
        return sorted({label for label, _, _ in self.volumes})

    @cached_property
    def orders(self) -> dict[str, list[RegionSide]]:
        """What rows without names may stand for, by the words for it.

        The two files of a surface may use the same labels, and its tools then list the left ones first.
        """
        orders = {"in rising order": [RegionSide(label, None) for label in self.labels]}
        if self.on_surface and not self.in_depth and len(self.volumes) > len(self.labels):
            places = [RegionSide(label, side) for label, side, _ in self.volumes]
            places.sort(key=lambda place: (place.side, place.region))
            orders["in rising order, the left hemisphere's first"] = places
        return {f"the {len(own)} labels of {self.name} {how}": own for how, own in orders.items()}

    @cached_property
    def region_sides(self) -> dict[int, set[Side | None]]:
        """The sides that each region has voxels on, its subregions' included. Empty regions are absent."""
        return self.regions.sides_within((label, side) for label, side, _ in self.volumes)

    def places(self, region: int) -> list[RegionSide]:
        """Return the region once for each side that it has voxels on."""
        sides = self.region_sides.get(region, set())
        return [RegionSide(region, side) for side in ("L", "R", None) if side in sides]

    def stem(self, region: int) -> str:
        """Return the region's acronym without the mark of its side."""
        return self._stems[region]

    @cached_property
    def _stems(self) -> dict[int, str]:
        stems = {}
        for key, region in self.regions.items():
            side, stem = split_side(region.acronym)
            is_mark = side and self.region_sides.get(key) == {side} and stem in self._marked_stems
            stems[key] = stem if is_mark else region.acronym
        return stems

    @cached_property
    def _marked_stems(self) -> set[str]:
        """All stems if the table marks sides by convention, or else those that it marks on both sides."""
        split = [split_side(self.regions[region].acronym) for region in self.region_sides]
        left, right = ({stem for side, stem in split if side == each} for each in "LR")
        return left | right if most_have_side([side for side, _ in split]) else left & right

    def innermost(self, among: Container[RegionSide], region: int, side: Side | None) -> list[RegionSide]:
        """Return the smallest of some places that holds a region's side.

        What has no side may lie in two, a left and a right.
        """
        for step in reversed(self.regions.path(region)):
            if (step, side) in among:
                return [RegionSide(step, side)]
            others: tuple[Side | None, ...] = (None,) if side else ("L", "R")
            if found := [RegionSide(step, other) for other in others if (step, other) in among]:
                return found
        return []

    def drawable(self, places: Iterable[RegionSide]) -> list[RegionSide]:
        """Return the places side by side, without those that have no voxels left to themselves."""
        among = set(places)
        return list(
            dict.fromkeys(
                RegionSide(holder.region, side)
                for label, side, _ in self.volumes
                for holder in self.innermost(among, label, side)
            )
        )


@dataclass(frozen=True, eq=False, repr=False)
class Atlas(Sourced):
    """A parcellation of the brain. Make one with `read_atlas` or `Atlas.from_labels`.

    The voxels are surveyed once, on first use. After changing them, make a new atlas.
    """

    frame: Volume  # the voxels and their table, with settled axes
    samples: tuple[np.ndarray, np.ndarray] | None = None  # of centres: labels, and stored positions
    surfaces: tuple[LabelledMesh, ...] = ()  # of a surface atlas, the left first; its frame has no voxels
    deep: DeepVoxels | None = None  # what a CIFTI file holds besides
    file_values: Mapping[int, int] = field(default_factory=dict)  # of a surface's labels, in their files

    @classmethod
    def from_labels(
        cls,
        array: Any,
        axes: str = "RAS",
        spacing: float | Sequence[float] = 1.0,
        *,
        regions: Hierarchy | None = None,
        name: str = "the label volume",
        unit: str = "",
    ) -> Atlas:
        """Make an atlas from a 3D array of labels, in which 0 is background.

        `axes` names the direction that each array axis runs towards; `spacing` is the voxel size.
        """
        if not isinstance(regions, Hierarchy | None):
            raise InputError(
                f"regions must be the `table` of another atlas; got {type(regions).__name__}. "
                "read_atlas(array, regions, axes) takes a file, a DataFrame or a dict."
            )
        code, sizes = Orientation.parse(axes).code, voxel_size(spacing)
        return cls(
            Volume(whole_labels(as_volume(array)), code, sizes, unit, table=regions, name=name, source="")
        )

    @cached_property
    def _solved(self) -> dict[tuple[object, ...], Any]:
        """What has been computed from the atlas, such as its whole-brain maps, by function and arguments."""
        return {}

    def __repr__(self) -> str:
        return f"<Atlas {self.name}, axes {self.orientation.code}>"

    @property
    def name(self) -> str:
        return self.frame.name

    @property
    def volume(self) -> Any:
        """The labels as they are stored, numpy or dask. An atlas of centres or of surfaces has None."""
        return self.frame.voxels

    @property
    def orientation(self) -> Orientation:
        return self.frame.orientation

    @property
    def spacing(self) -> tuple[float, ...]:
        """The voxel size along the stored axes."""
        return self.frame.spacing

    @property
    def unit(self) -> str:
        """The unit of the spacing: "mm", "µm", or empty if it is unknown."""
        return self.frame.unit

    @property
    def table(self) -> Hierarchy:
        """The region table as it was given."""
        return Hierarchy() if self.frame.table is None else self.frame.table

    def with_table(self, table: Hierarchy) -> Atlas:
        return replace(self, frame=replace(self.frame, table=table))

    def with_groups(self, groups: Iterable[Region]) -> Atlas:
        """Return the atlas with a user's groups among its regions. It keeps the maps solved without them."""
        grouped, rows = copy.copy(self), (*self.regions.values(), *groups)
        vars(grouped).update(
            regions=Hierarchy(rows, self.regions.source),
            parcellation=replace(self.parcellation, rows=rows),
            cached=self.cached,
        )
        vars(grouped).pop("_holders", None)
        return grouped

    @property
    def image(self) -> Volume:
        """The voxels, with where they lie."""
        if self.volume is None:
            has = "labels a surface and has" if self.surfaces else "has centres and"
            raise InputError(f"{self.name} {has} no voxels. Give the atlas's label volume.")
        return self.frame

    @cached_property
    def surface_survey(self) -> SurfaceSurvey:
        return survey_surfaces(self.frame.affine, self.surfaces, self.deep)

    @cached_property
    def _sides(self) -> Sides:
        if self.surfaces:
            survey, sides, *_ = self.surface_survey
            table = self._table_for(np.unique(survey.labels).tolist())
            return Sides(survey, sides, table, "Left and right: each mesh is one hemisphere.")
        return decide_sides(self.frame, self.samples, self._table_for)

    def _table_for(self, labels: list[int]) -> Hierarchy:
        table = table_for_labels(self.table, labels, self.name)
        _check_table(labels, table, self.name)
        return table

    @property
    def survey(self) -> LabelStatistics:
        return self._sides.survey

    @property
    def sides(self) -> list[Side | None]:
        """The side of each of the survey's label halves."""
        return self._sides.sides

    @property
    def sides_basis(self) -> str:
        """A sentence on what decided left and right."""
        return self._sides.basis

    @property
    def voxel_values(self) -> np.ndarray:
        """What each label half's voxels hold: its label, negative on one side of some atlases."""
        survey, sign = self.survey, self.survey.right_sign
        if self.surfaces:
            return np.array([self.file_values[label] for label in survey.labels.tolist()])
        return survey.labels * np.where(survey.in_right_half, sign, -sign) if sign else survey.labels

    @property
    def millimetres(self) -> float | None:
        """The length of the atlas's unit, if it states one."""
        return MILLIMETRES.get(self.unit)

    @property
    def standard_spacing(self) -> np.ndarray:
        """The voxel size along the survey's axes."""
        return self.frame.standard_spacing

    @cached_property
    def regions(self) -> Hierarchy:
        """The table's regions, and a numbered region for each label that it lacks."""
        labels = np.unique(self.survey.labels).tolist()
        table = self._sides.table
        self._refuse_misplaced(table)
        numbered = [Region(label, str(label), f"Label {label}") for label in labels if label not in table]
        thin = set() if self.surfaces else midline_labels(self.survey, self.sides)
        rows = [
            replace(row, midline=True)
            if row.id in thin and not (table.children(row.id) or row.side or split_side(row.acronym)[0])
            else row
            for row in (*table.values(), *numbered)
        ]
        return completed(Hierarchy(rows, table.source), labels)

    def _refuse_misplaced(self, table: Hierarchy) -> None:
        """Names that came with the labels are theirs. A table of its own may be another atlas's."""
        if (
            self.samples is not None
            or not self.millimetres
            or self.table.source == self.name
            or not self.table
        ):
            return
        listed = np.flatnonzero(np.isin(self.survey.labels, list(table)))
        regions = [table[label] for label in self.survey.labels[listed].tolist()]
        centres = self.survey.centres[listed] * self.standard_spacing * self.millimetres
        if astray := misplaced(regions, [self.sides[half] for half in listed], centres):
            raise InputError(
                f"{table.source} seems to belong to another volume than {self.name}: many of its regions "
                f"would lie far from where their names say, such as {format_list(astray[:3])}. Give "
                "the table of this very parcellation, with ",
                Option("regions"),
                ".",
            )

    @cached_property
    def parcellation(self) -> Parcellation:
        """The regions with their sides and sizes, which is all that matching and merging need."""
        volumes: dict[RegionSide, float] = {}
        places = map(RegionSide, self.survey.labels.tolist(), self.sides)
        for place, size in zip(places, self.sizes(np.arange(len(self.sides)))[0].tolist(), strict=True):
            volumes[place] = volumes.get(place, 0) + size
        length = self.unit if self.samples is None else None
        measured = Parcellation.measured(self.name, self.regions.values(), volumes, length)
        if not self.surfaces:
            return measured
        found = self.surface_survey
        flat, deep = (
            tuple(np.unique(found.survey.labels[own > 0]).tolist()) for own in (found.areas, found.volumes)
        )
        return replace(measured, unit="mm³" if deep else "mm²", on_surface=flat, in_depth=deep)

    def sizes(self, owner: np.ndarray, count: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return the size of each owner of label halves, and whether that is an area. -1 is no owner.

        What has a part on a surface is measured by that part alone, since areas and volumes do not add up.
        """

        def totals(sizes: np.ndarray) -> np.ndarray:
            return np.bincount(owner[owner >= 0], sizes[owner >= 0], count)

        if not self.surfaces:
            volumes = totals(self.survey.voxels) * self.standard_spacing.prod()
            return volumes, np.zeros(len(volumes), bool)
        areas = totals(self.surface_survey.areas)
        return np.where(areas > 0, areas, totals(self.surface_survey.volumes)), areas > 0

    @property
    def region_sides(self) -> dict[int, set[Side | None]]:
        return self.parcellation.region_sides

    def places(self, region: int) -> list[RegionSide]:
        return self.parcellation.places(region)

    def stem(self, region: int) -> str:
        return self.parcellation.stem(region)

    def cached(self, solve: Callable[..., Solved], *arguments: Any) -> Solved:
        """Return `solve(atlas, *arguments)`, which is worked out once for this atlas."""
        with _SOLVING:
            if (key := (solve, *arguments)) not in self._solved:
                self._solved[key] = solve(self, *arguments)
            return self._solved[key]

    def assign(self, places: Sequence[RegionSide]) -> np.ndarray:
        """Return for each label half the index of the innermost place that holds it, or -1."""
        number, holders = self._holders
        at = np.full(len(number) + 1, -1)
        at[[number.get(place, -1) for place in reversed(places)]] = np.arange(len(places))[::-1]
        at[-1] = -1
        found = at[holders]
        return found[np.arange(len(found)), (found >= 0).argmax(axis=1)]

    @cached_property
    def _holders(self) -> tuple[dict[tuple[int, Side | None], int], np.ndarray]:
        """A number for each place, and for each label half those of its holders from the inside, then -1."""
        number: dict[tuple[int, Side | None], int] = {}
        rows = [
            [
                number.setdefault((region, each), len(number))
                for region in reversed(self.regions.path(label))
                for each in (side, None)
            ]
            for label, side in zip(self.survey.labels.tolist(), self.sides, strict=True)
        ]
        return number, np.array(list(zip_longest(*rows, fillvalue=-1))).T


def _check_table(labels: Sequence[int], table: Hierarchy, name: str) -> None:
    """Compare the table's ids with the volume's labels, which are sorted."""
    if not table:
        return
    present = set(labels)
    lacking = [label for label in labels if label not in table]
    unused = [region for region in table if region not in present and not table.children(region)]
    if lacking:
        warn(f"{table.source} lacks the labels {format_list(lacking)}. They are kept under their numbers.")
    if unused == [0] and lacking == [labels[-1]]:
        warn(f"{table.source} counts from 0 and {name} from 1, so the names are probably shifted by one.")
        return
    both_count_up = list(labels) == list(range(1, len(labels) + 1)) and min(table) in (0, 1)
    both_count_up &= max(table) - min(table) + 1 == len(table) and len(table.roots) == len(table)
    if (len(lacking) > 0.08 * len(labels) and len(unused) > 0.08 * len(table)) or (
        both_count_up and abs(max(table) - len(labels)) > max(2, 0.2 * len(labels))
    ):
        warn(
            f"{table.source} seems to belong to another volume: it lists {len(labels) - len(lacking)} of the "
            f"{len(labels)} labels in {name}, and {len(unused)} of its regions have no voxels there. "
            "Ids that match by accident give wrong names; check the pairing."
        )


def voxel_size(spacing: float | Sequence[float]) -> tuple[float, ...]:
    try:
        sizes = np.broadcast_to(np.asarray(spacing, float), 3)
    except (TypeError, ValueError):
        sizes = np.zeros(3)
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(f"spacing must be one or three positive numbers; got {spacing!r}.")
    return tuple(sizes.tolist())
