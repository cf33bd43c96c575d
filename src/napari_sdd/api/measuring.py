"""Values per region from images and points, and the regions along a track."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.region_values import count_points, cross_parts, sum_image
from napari_sdd.atlas.regions import Place
from napari_sdd.atlas.sides.axes import AxesInDoubt, Frame
from napari_sdd.atlas.spaces import VOXEL, image_to_atlas, moved, points_to_atlas
from napari_sdd.atlas.voxels import MEMORY_REMEDY, NotLabels, as_volume
from napari_sdd.data.network.edges import Edges
from napari_sdd.data.network.model import Network, NetworkNode
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import Question
from napari_sdd.feedback import InputError, Option, collecting, listing, memory_remedy, note
from napari_sdd.io.atlases import locate, with_true_axes
from napari_sdd.io.atomic import check_output
from napari_sdd.io.points import Points, read_points
from napari_sdd.io.subjects import join_subjects
from napari_sdd.io.tables.table import is_path
from napari_sdd.io.tables.writing import TABLE_SUFFIXES, write_table
from napari_sdd.io.text import Source, readable
from napari_sdd.io.values.subjects import file_labels
from napari_sdd.io.volumes import read_image
from napari_sdd.origins import Origin, recorded, remember

if TYPE_CHECKING:
    import pandas as pd


@recorded("image", "points", "subjects")
@memory_remedy(MEMORY_REMEDY)
def measure(
    atlas: Atlas,
    *,
    image: Any = None,
    points: Any = None,
    point_axes: str | None = None,
    point_unit: str | None = None,
    to_atlas: Any = None,
    name: str | None = None,
    subjects: Source | None = None,
    **settings: Any,
) -> Values:
    """Take the mean of an image, or count points, in each region. A list of files is one per subject.

    `point_axes` names the direction of each coordinate, such as "PIR", and `point_unit` is "voxel", "um",
    "mm" or a voxel size such as "25um". Or give `to_atlas`, the 4 × 4 matrix from the points' coordinates or
    the image's indices to the atlas's indices. The settings are those of `read_values`: `combine="sum"` adds
    an image up, and `per="volume"` gives densities per mm³.
    """
    _require_voxels(atlas)
    if (image is None) == (points is None):
        raise InputError("Give either ", Option("image"), " or ", Option("points"), ".")
    given = points if image is None else image
    sources = list(given) if isinstance(given, list | tuple) and given and is_path(given[0]) else [given]
    ids = _subject_ids(sources) if is_path(sources[0]) else [""]
    samples = None
    if image is None:
        read = (read_points(source, name or "the points") for source in sources)
        sums = np.array([_count(atlas, each, point_axes, point_unit, to_atlas) for each in read])
        title = "count"
    else:
        sums, samples = np.stack(
            [_sum(atlas, each, name or "the image", to_atlas) for each in sources], axis=1
        )
        title = settings.get("combine") or "mean"
        if title == "sum":
            sums, samples = np.where(samples > 0, sums, np.nan), None
    heading = f"{title} of {name}" if name else title
    values = Values.of_parts(atlas, heading, sums, samples, ids)
    if subjects is not None:
        joined = join_subjects(values.subjects.table, values.name, subjects, are_files=True)
        values = replace(values, subjects=joined)
    return replace(values, name=name or listing(filter(None, ids), 2) or heading).choose(**settings)


def _require_voxels(atlas: Atlas) -> None:
    if not isinstance(atlas, Atlas) or atlas.volume is None:
        raise InputError("Images and points are looked up in the atlas's voxels. Give its label volume.")


def _subject_ids(sources: list[Source]) -> list[str]:
    paths = [readable(os.fspath(source)) for source in sources]
    if len(set(paths)) < len(paths):
        raise InputError(f"{listing(paths)}: a file is given twice. Give each once.")
    return labels if len(set(labels := file_labels(paths))) == len(paths) else paths


def _count(atlas: Atlas, points: Points, axes: str | None, unit: str | None, to_atlas: Any) -> np.ndarray:
    indices = _in_voxels(atlas, points, axes, unit, to_atlas)
    counts, total = count_points(atlas, indices), len(indices)
    if stray := total - int(counts.sum()):
        blank = int((~np.isfinite(indices)).any(axis=1).sum())
        in_grid = int(
            ((indices >= -0.5) & (indices < np.subtract(atlas.volume.shape, 0.5))).all(axis=1).sum()
        )
        where = {
            "outside the volume": total - in_grid - blank,
            "on its background": in_grid - int(counts.sum()),
            "without coordinates": blank,
        }
        said = f"{stray:,} of the {total:,} points of {points.name} lie in no region of {atlas.name}: "
        said += ", ".join(f"{count:,} {place}" for place, count in where.items() if count) + "."
        doubt = " Check their axes and unit, and that they were registered to the atlas."
        if stray == total:
            raise InputError(said + doubt)
        note(said + doubt * (stray > 0.25 * total))
    return counts


def _in_voxels(atlas: Atlas, points: Points, axes: str | None, unit: str | None, to_atlas: Any) -> np.ndarray:
    if to_atlas is not None:
        return moved(_matrix(to_atlas), points.positions)
    is_given = axes and unit
    axes, unit = axes or points.axes, unit or points.unit
    if not axes or not unit:
        raise _ask_about(atlas, points, axes, unit)
    matrix = points_to_atlas(atlas, axes, unit)
    if not is_given:
        note(f"{points.name}: by their headings, {points.columns} run towards {axes}, in {unit}.")
    return moved(matrix, points.positions)


def _matrix(to_atlas: Any) -> np.ndarray:
    matrix = np.asarray(to_atlas, float)
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or not np.linalg.det(matrix):
        raise InputError(Option("to_atlas"), " must be a 4 × 4 matrix that can be inverted.")
    return matrix


def _ask_about(atlas: Atlas, points: Points, axes: str | None, unit: str | None) -> Question:
    """Offer the reading that puts most points in the brain. No count can tell left from right."""
    sample = points.positions[:: len(points.positions) // 1000 + 1]
    own = atlas.orientation.code
    codes = [axes] if axes else list(dict.fromkeys((own, own[::-1], "RAS")))
    units = [unit] if unit else [VOXEL, *(("um", "mm") if atlas.millimetres else ())]
    inside = {
        reading: count_points(atlas, moved(points_to_atlas(atlas, *reading), sample)).sum()
        / max(len(sample), 1)
        for reading in itertools.product(codes, units)
    }
    best = max(inside, key=inside.__getitem__)
    lacking = " or ".join(["which way they run"] * (not axes) + ["in what unit they are"] * (not unit))
    hint = (
        f" The atlas's own axes are {own}. With ",
        Option("point_axes", best[0]),
        " and ",
        Option("point_unit", best[1]),
        f", {inside[best]:.0%} of them lie in the brain, but that cannot tell left from right: BrainGlobe's "
        "tools write PIL where the Allen Institute writes PIR.",
    )
    return Question(
        f"{points.name} has coordinates in {points.columns}, but does not say {lacking}. Give ",
        Option("point_axes"),
        " (the direction that each runs towards) and ",
        Option("point_unit"),
        " (voxel, um, mm, or a voxel size such as 25um).",
        *(hint if inside[best] > 0.5 else ()),
        option="point_unit" if axes else "point_axes",
        choices=units if axes else codes,
    )


def _sum(atlas: Atlas, source: Any, name: str, to_atlas: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return each part's sum, and the number of the image's voxels that it is over."""
    name = readable(Path(source).name) if is_path(source) else name
    try:
        image, matrix = _placed_image(atlas, source, name, to_atlas)
    except NotLabels:
        raise InputError(f"{name} is not one 3D volume of numbers. Give one channel at a time.") from None
    spanned = abs(matrix[:3, :3]) @ image.shape
    remedy = "Give it the scale and axes of the atlas, or register it to the atlas."
    is_turned = np.allclose(sorted(spanned), sorted(atlas.volume.shape), rtol=0.02)
    if is_turned and not np.allclose(spanned, atlas.volume.shape, rtol=0.02):
        raise InputError(f"{name} has its axes in another order than {atlas.name}. {remedy}")
    sums, samples = sum_image(atlas, image, np.linalg.inv(matrix))
    if not samples.any():
        raise InputError(f"{name} does not lie on any region of {atlas.name}. {remedy}")
    size = abs(np.linalg.det(matrix))  # of the image's voxel, in the atlas's
    if (covered := samples.sum() * min(size, 1) / atlas.survey.voxels.sum()) < 0.9:
        note(f"{name} covers {covered:.0%} of {atlas.name}. Its values are taken over what it covers.")
    return sums / max(size, 1), samples / max(size, 1)


def _placed_image(atlas: Atlas, source: Any, name: str, to_atlas: Any) -> tuple[Any, np.ndarray]:
    own = Frame(atlas.orientation.code)
    if not is_path(source):
        image = as_volume(source)
        if to_atlas is not None:
            return image, _matrix(to_atlas)
        return image, image_to_atlas(atlas, name, image.shape, own, np.ones(3), "")
    volume = read_image(*locate(source))
    if to_atlas is not None:
        return volume.voxels, _matrix(to_atlas)
    if volume.axes is None or volume.axes == atlas.frame.overruled:
        stated = "has the header of" if volume.axes else "states no axes, and fills the box of"
        frame, said = own, f"{name} {stated} {atlas.name}, so it was taken to lie as that does ({own.axes})."
    else:
        try:
            volume = with_true_axes(volume, name)
        except AxesInDoubt:
            raise InputError(
                f"{name} contradicts itself on which way its axes run. Mend its header."
            ) from None
        frame, said = volume.frame or own, ""
    matrix = image_to_atlas(atlas, name, volume.voxels.shape, frame, volume.spacing, volume.unit)
    if said:
        note(said)
    return volume.voxels, matrix


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """The regions that a line passes. Draw it with `flatten(atlas, track.network, values=track.values)`."""

    network: Network  # arrows, in the order in which the regions are first entered
    values: Values  # how far along the line each region is first entered
    _columns: Mapping[str, list[Any]]

    def table(self) -> pd.DataFrame:
        """Return a row for each stretch within one region, in order."""
        import pandas as pd

        return pd.DataFrame(self._columns).set_index("order")

    def save(self, path: Source) -> None:
        """Write the table."""
        write_table(check_output(path, TABLE_SUFFIXES), self._columns)

    def summary(self) -> str:
        passed = zip(self._columns["side"], self._columns["region"], strict=True)
        return f"{self.network.name} passes {listing((' '.join(each).strip() for each in passed), 30)}."

    def __repr__(self) -> str:
        return f"<Track {self.network.name}: {listing(self._columns['region'])}>"


def trace(
    atlas: Atlas,
    points: Any,
    *,
    point_axes: str | None = None,
    point_unit: str | None = None,
    to_atlas: Any = None,
    name: str | None = None,
) -> Track:
    """Follow straight lines from each point to the next. The keywords are those of `measure`."""
    with collecting() as notes:
        track = _traced(atlas, read_points(points, name or "the track"), point_axes, point_unit, to_atlas)
    options = {"point_axes": point_axes, "point_unit": point_unit, "to_atlas": to_atlas, "name": name}
    for each in (track.network, track.values):
        remember(each, Origin.of("trace", {"points": points}, **options), notes)
    return track


def _traced(
    atlas: Atlas, line: Points, point_axes: str | None, point_unit: str | None, to_atlas: Any
) -> Track:
    _require_voxels(atlas)
    indices = _in_voxels(atlas, line, point_axes, point_unit, to_atlas)
    if not np.isfinite(indices).all() or len(np.unique(indices, axis=0)) < 2:
        raise InputError(f"{line.name} is no line. Give at least two points, each with three coordinates.")
    parts, bounds = cross_parts(atlas, indices)
    bounds, unit = bounds * (atlas.millimetres or 1), " (mm)" * bool(atlas.millimetres)
    within = parts >= 0
    if not within.any():
        raise InputError(f"{line.name} passes no region of {atlas.name}. Check its axes and unit.")
    if outside := np.diff(bounds)[~within].sum():
        note(f"{outside / bounds[-1]:.0%} of the length of {line.name} lies in no region of {atlas.name}.")
    places = [Place(int(atlas.survey.labels[part]), atlas.sides[part]) for part in parts[within]]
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


def _drawable(atlas: Atlas, places: list[Place], name: str) -> list[Place]:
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
    names = listing(dict.fromkeys(atlas.stem(place.region) for place in scraps))
    note(f"{name} also passes voxels of {names} that belong to no subregion. They are in its table only.")
    return shown
