"""Values per region from images and points.

Points are placed in the atlas by what the user said, by what their file proves, or else by asking.
"""

from __future__ import annotations

import itertools
import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.label_stats import contact_table
from napari_sdd.atlas.orientation import OrientationConflictError, Volume, mirrored, with_true_axes
from napari_sdd.atlas.sampling import (
    VOXEL,
    ImageSums,
    bregma,
    count_points,
    exchanges_sides,
    image_to_atlas,
    is_allen_space,
    label_halves_near,
    parse_axes,
    points_to_atlas,
    sum_image,
)
from napari_sdd.atlas.voxels import MEMORY_REMEDY, moved, opposite
from napari_sdd.data.subjects import NO_OTHER, numeric_codes
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import BREGMA, MeasureInputs, PointSettings, SubjectInputs, ValueSettings
from napari_sdd.feedback import (
    AmbiguousInputError,
    InputError,
    Message,
    Option,
    Question,
    ask,
    format_list,
    memory_remedy,
    note,
    warn,
)
from napari_sdd.io.atlases import as_atlas, as_image, read_volume
from napari_sdd.io.files import readable
from napari_sdd.io.points import Points, read_points
from napari_sdd.io.subjects import join_subjects
from napari_sdd.io.surface_files import is_surface_file
from napari_sdd.io.tables import heading, is_path
from napari_sdd.io.values.subjects import file_labels
from napari_sdd.io.values.surfaces import read_surface_values
from napari_sdd.origins import recorded
from napari_sdd.settings import takes

_TRIED = 1000  # the points on which a reading is tried
_LOOKED_AT = 2_000_000  # voxels of an image that are searched for a code for missing


class PlacedPoints(NamedTuple):
    indices: np.ndarray  # of the atlas's stored volume
    exchanged: bool = False  # whether each point belongs to the side opposite its voxel's


def atlas_with_voxels(source: Any) -> Atlas:
    atlas = as_atlas(source)
    if atlas.surfaces:
        raise InputError(
            f"Volumes and points are looked up in voxels, and {atlas.name} labels a surface. Give the "
            "atlas's label volume, or numbers per vertex in a GIFTI or CIFTI file."
        )
    if atlas.volume is None:
        raise InputError("Images and points are looked up in the atlas's voxels. Give its label volume.")
    return atlas


def as_matrix(to_atlas: Any) -> np.ndarray:
    matrix = np.asarray(to_atlas, float)
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or not np.linalg.det(matrix):
        raise InputError(Option("to_atlas"), " must be a 4 × 4 matrix that can be inverted.")
    return matrix


def place_points(atlas: Atlas, points: Points, settings: PointSettings, to_atlas: Any) -> PlacedPoints:
    """Return the points in the atlas's indices, or raise all the questions that are open."""
    if to_atlas is not None:
        if settings.point_origin:
            raise InputError("Give ", Option("to_atlas"), " or ", Option("point_origin"), ", not both.")
        if points.questions:
            raise AmbiguousInputError(*points.questions)
        return PlacedPoints(moved(as_matrix(to_atlas), points.positions))
    full = replace(settings, point_axes=_axes(points, settings), point_unit=_unit(points, settings))
    if questions := [*points.questions, *_ask_about_space(atlas, points, full)]:
        raise AmbiguousInputError(*questions)
    points = _in_proven_order(atlas, points, full)
    if full != settings:
        said = f"{_headings(points)} run towards {full.point_axes}, in {full.point_unit}"
        note(f"{points.name}: by their headings, {said}.")
    placed = _placed(atlas, points.positions, full)
    _check_named_regions(atlas, points, placed)
    return placed


def report_outside(said: str, share: float, settings: PointSettings) -> None:
    """Note what lies in no region. If most does, the points are probably in another space, so ask."""
    if share <= 0.5 or (settings.points_outside and share < 1):
        (warn if share else note)(said)
        return
    check = f"{said} Check their axes, unit and origin, and that they were registered to the atlas."
    if share == 1:
        raise InputError(check)
    raise AmbiguousInputError(ask(check, "points_outside", {"ignore": "If they are where they should be"}))


def _axes(points: Points, settings: PointSettings) -> str | None:
    """A letter goes to the column whose heading names its line, so that `DV` never runs to the right."""
    if not settings.point_axes:
        stated = "".join(column.direction for column in points.columns)
        return stated if len(stated) == 3 else None
    letters = parse_axes(settings.point_axes).code
    paired = _along_headings(points, letters)
    return settings.point_axes if paired == letters else paired


def _along_headings(points: Points, letters: str) -> str:
    lines = [{column.line, opposite(column.line)} for column in points.columns]
    paired = [next((letter for letter in letters if letter in line), "") for line in lines]
    rest = (letter for letter in letters if letter not in paired)
    return "".join(letter or next(rest) for letter in paired)


def _unit(points: Points, settings: PointSettings) -> str | None:
    units = {column.unit for column in points.columns}
    if len(units - {""}) > 1:
        raise InputError(f"{points.name} has {_headings(points)} in different units. Give all three in one.")
    return settings.point_unit or (units.pop() or None if len(units) == 1 else None)


def _headings(points: Points) -> str:
    headings = [heading(column.heading) for column in points.columns]
    return format_list(headings) if all(headings) else "the three columns"


def _placed(atlas: Atlas, positions: np.ndarray, settings: PointSettings) -> PlacedPoints:
    axes, unit = parse_axes(settings.point_axes or "").code, settings.point_unit or ""
    exchanged = not settings.point_origin and exchanges_sides(atlas, axes)
    if exchanged:
        axes = mirrored(axes)
    matrix = points_to_atlas(atlas, axes, unit)
    if settings.is_from_bregma:
        matrix[:3, 3] = bregma(atlas)
    elif settings.point_origin:
        positions = positions + np.array(settings.point_origin, float)
    return PlacedPoints(moved(matrix, positions), exchanged)


def _share_inside(atlas: Atlas, positions: np.ndarray, settings: PointSettings) -> float:
    sample = positions[:: len(positions) // _TRIED + 1]
    return (label_halves_near(atlas, *_placed(atlas, sample, settings)) >= 0).sum() / max(len(sample), 1)


def _ask_about_space(atlas: Atlas, points: Points, settings: PointSettings) -> list[Question]:
    """Offer the reading that puts most points in the brain. No count can tell left from right."""
    axes, unit = settings.point_axes, settings.point_unit
    own = atlas.orientation.code
    if axes and unit:
        return []
    usual = (_along_headings(points, code) for code in (own, own[::-1], "RAS", "RAI"))
    codes = (axes,) if axes else tuple(dict.fromkeys(usual))
    units = (unit,) if unit else (VOXEL, "um", "mm") if atlas.millimetres else (VOXEL,)
    origins = [settings.point_origin]
    if not settings.point_origin and is_allen_space(atlas) and (points.positions < 0).any():
        origins.append((BREGMA,))
    readings = [
        replace(settings, point_origin=zero, point_axes=code, point_unit=size)
        for zero, code, size in itertools.product(origins, codes, units)
    ]
    shares = [_share_inside(atlas, points.positions, reading) for reading in readings]
    best, hint = readings[int(np.argmax(shares))], Message()
    if max(shares) > 0.5 and not points.questions:
        zero = Message(", from ", Option("point_origin", BREGMA)) if best.is_from_bregma else ""
        hint = Message(
            " With ",
            Option("point_axes", best.point_axes),
            " and ",
            Option("point_unit", best.point_unit),
            zero,
            f", {max(shares):.0%} of them lie in the brain, but that cannot tell left from right.",
        )
    questions = []
    if not axes:
        which = "its coordinates" if points.questions else _headings(points)
        example = "MNI coordinates are RAS."
        if is_allen_space(atlas):
            example = "BrainGlobe's tools write PIL where the Allen Institute writes PIR."
        text = Message(
            f"{points.name} does not say which way {which} run. Give ",
            Option("point_axes"),
            f": the direction that each runs towards. The atlas's own axes are {own}. {example}",
            hint if unit else "",
        )
        questions.append(Question(text, "point_axes", codes))
    if not unit:
        text = Message(
            f"{points.name} does not say in what unit its coordinates are. Give ",
            Option("point_unit"),
            ": voxel, um, mm, or a voxel size such as 25um.",
            hint,
        )
        questions.append(Question(text, "point_unit", units))
    return questions


def _in_proven_order(atlas: Atlas, points: Points, settings: PointSettings) -> Points:
    """With columns such as z, y, x, the user's letters may follow either the alphabet or the file."""
    order = points.file_order
    if order == [0, 1, 2] or all(column.line for column in points.columns) or not len(points.positions):
        return points
    columns = tuple(points.columns[place] for place in order)
    readings = [points, points._replace(positions=points.positions[:, order], columns=columns)]
    fitting = [each for each in readings if _share_inside(atlas, each.positions, settings) > 0.5]
    if len(fitting) < 2:
        return fitting[0] if fitting else points
    choices = tuple(",".join(column.heading for column in each.columns) for each in readings)
    text = f"In {points.name}, {settings.point_axes} may be the directions of {' or of '.join(choices)}. "
    raise AmbiguousInputError(ask(f"{text}Give their order with ", "point_columns", choices))


def _check_named_regions(atlas: Atlas, points: Points, placed: PlacedPoints) -> None:
    """A tool that names each point's region shows whether the points were placed as it meant."""
    if points.regions is None:
        return
    step = len(points.regions) // _TRIED + 1
    known = {region.name for region in atlas.regions.values()}
    parts = label_halves_near(atlas, placed.indices[::step])
    agreeing = [
        any(atlas.regions[each].name == name for each in atlas.regions.path(int(atlas.survey.labels[part])))
        for name, part in zip(points.regions.iloc[::step], parts, strict=True)
        if name in known and part >= 0
    ]
    # At another resolution, many points of thin layers fall into the next one.
    if len(agreeing) >= 5 and np.mean(agreeing) < 0.25:
        raise InputError(
            f"Only {np.mean(agreeing):.0%} of the points of {points.name} lie in the region that its column "
            f"{points.regions.name} names. Check ",
            Option("point_axes"),
            " and ",
            Option("point_unit"),
            ". Voxels of another resolution need their size, such as 25um.",
        )


@takes(MeasureInputs, PointSettings, SubjectInputs, ValueSettings)
@recorded("image", "points", "subjects")
@memory_remedy(MEMORY_REMEDY)
def measure(
    atlas: Any,
    *,
    image: Any = None,
    points: Any = None,
    point_axes: str | None = None,
    point_unit: str | None = None,
    to_atlas: Any = None,
    name: str | None = None,
    subjects: Any = None,
    **settings: Any,
) -> Values:
    """Take the mean of an image, or count points, in each region.

    Parameters
    ----------
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    image : path, nibabel image or array, or a list of such
        An image that is registered to the atlas. A list has one for each subject.
    points : path, DataFrame, dict or array, or a list of such
        A row for each point. A list has a table for each subject.
    to_atlas : array, optional
        The 4 × 4 matrix from the points' coordinates, or the image's indices, to the atlas's indices.
    name : str, optional
        What the values are called.

    Returns
    -------
    Values
        They can be painted by `flatten` or tested by `compare`.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> cells = {"x": [-25, -24, 25], "y": [-20, -20, -20], "z": [-15, -15, -15]}
    >>> counts = sdd.measure(atlas, points=cells, point_axes="RAS", point_unit="mm")
    >>> int(counts.table().sum().sum())
    3
    """
    if points is None and is_surface_file(image):
        how = ValueSettings.from_dict(settings)
        return read_surface_values(
            image if isinstance(image, list) else [image], as_atlas(atlas), how, subjects, {}
        )
    atlas = atlas_with_voxels(atlas)
    if (image is None) == (points is None):
        raise InputError("Give either ", Option("image"), " or ", Option("points"), ".")
    own = {each.name: settings.pop(each.name) for each in PointSettings.describe() if each.name in settings}
    space = PointSettings(point_axes=point_axes, point_unit=point_unit, **own)
    chosen = ValueSettings.from_dict(settings)
    sources, ids = _per_subject(points if image is None else image)
    samples = coverage = None
    if image is None:
        title = "count"
        sums = np.array([_count(atlas, each, name or "the table", space, to_atlas) for each in sources])
    elif given := space.chosen():
        raise InputError(Option(min(given)), " describes points, and cannot apply to an image.")
    else:
        title = chosen.combine or "mean"
        each_image = [_sum(atlas, each, name or "the image", chosen, to_atlas) for each in sources]
        sums, samples, _, coverage = np.stack(each_image, axis=1)
        if title == "sum":
            sums, samples = np.where(samples > 0, sums, np.nan), None
    heading = f"{title} of {name}" if name else title
    values = Values.of_parts(atlas, heading, sums, samples, ids, coverage=coverage)
    if subjects is not None:
        joined = join_subjects(
            values.subjects.table, values.name, subjects, subject=chosen.subject, are_files=True
        )
        values = replace(values, subjects=joined)
    return replace(values, name=name or format_list(filter(None, ids), 2) or heading).choose(**settings)


def _per_subject(given: Any) -> tuple[list[Any], list[str]]:
    """Return the sources and their subjects' ids. A list of points is one source."""
    sources = [given]
    if isinstance(given, list | tuple) and given and is_path(given[0]):
        sources = list(given)
    elif isinstance(given, list) and given and all(len(getattr(each, "shape", ())) > 1 for each in given):
        sources = given
    if not all(map(is_path, sources)):
        return sources, [str(number + 1) for number in range(len(sources))] if sources[1:] else [""]
    paths = [readable(os.fspath(source)) for source in sources]
    if len(set(paths)) < len(paths):
        raise InputError(f"{format_list(paths)}: a file is given twice. Give each once.")
    return sources, labels if len(set(labels := file_labels(paths))) == len(paths) else paths


def _count(atlas: Atlas, source: Any, name: str, space: PointSettings, to_atlas: Any) -> np.ndarray:
    points = read_points(source, space, name)
    indices, exchanged = place_points(atlas, points, space, to_atlas)
    counts, total = count_points(atlas, indices, exchanged), len(indices)
    if stray := total - counts.sum():
        blank = (~np.isfinite(indices)).any(axis=1).sum()
        in_grid = ((indices >= -0.5) & (indices < np.subtract(atlas.volume.shape, 0.5))).all(axis=1).sum()
        where = {
            "outside the volume": total - in_grid - blank,
            "on its background": in_grid - counts.sum(),
            "without coordinates": blank,
        }
        said = f"{stray:,} of the {total:,} points of {points.name} lie in no region of {atlas.name}: "
        said += ", ".join(f"{count:,} {place}" for place, count in where.items() if count) + "."
        report_outside(said, stray / total, space)
    return counts


def _sum(atlas: Atlas, source: Any, name: str, settings: ValueSettings, to_atlas: Any) -> ImageSums:
    image = as_image(source, name)
    matrix = place_image(atlas, image, is_path(source)) if to_atlas is None else as_matrix(to_atlas)
    spanned = abs(matrix[:3, :3]) @ image.voxels.shape
    remedy = "Give it the scale and axes of the atlas, or register it to the atlas."
    is_turned = np.allclose(sorted(spanned), sorted(atlas.volume.shape), rtol=0.02)
    if is_turned and not np.allclose(spanned, atlas.volume.shape, rtol=0.02):
        raise InputError(f"{image.name} has its axes in another order than {atlas.name}. {remedy}")
    codes = numeric_codes(settings.missing)
    found = sum_image(atlas, image.voxels, np.linalg.inv(matrix), codes)
    if not found.samples.any():
        raise InputError(f"{image.name} has no measured voxel in any region of {atlas.name}. {remedy}")
    if NO_OTHER not in settings.missing:
        _ask_about_codes(image, found, codes, settings)
    if (covered := np.average(found.coverage, weights=atlas.survey.voxels)) < 0.9:
        warn(
            f"{image.name} covers {covered:.0%} of {atlas.name}. Its values are taken over what it covers, "
            "and the table of nodes has each region's coverage."
        )
    size = max(abs(np.linalg.det(matrix)), 1)  # a voxel that is larger than the atlas's counts once
    return found._replace(sums=found.sums / size, samples=found.samples / size)


def place_image(atlas: Atlas, image: Volume, is_file: bool = False) -> np.ndarray:
    """Return the 4 × 4 matrix from the image's indices to the atlas's."""
    own, name, said = atlas.orientation.code, image.name, ""
    if image.axes is None or image.axes == atlas.frame.overruled:
        stated = "has the header of" if image.axes else "states no axes, and fills the box of"
        said = f"{name} {stated} {atlas.name}, so it was taken to lie as that does ({own})."
        placed = replace(image, axes=own, affine=None)
    else:
        try:
            placed = with_true_axes(image, name)
        except OrientationConflictError:
            raise InputError(
                f"{name} contradicts itself on which way its axes run. Mend its header."
            ) from None
    matrix = image_to_atlas(atlas, placed)
    if said and (is_file or image.axes):
        warn(said)
    return matrix


def _ask_about_codes(image: Volume, found: ImageSums, codes: list[float], settings: ValueSettings) -> None:
    """Stop at a number that may stand for "not measured": 0 outside a mask, or a -1 far below the rest."""
    planes = np.asarray(image.voxels[:: int(np.prod(image.voxels.shape)) // _LOOKED_AT + 1], float)
    planes = np.where(np.isin(planes, codes) | np.isinf(planes), np.nan, planes)
    suspects = {}
    lowest = np.nanmin(planes, initial=0)
    if lowest.is_integer() and lowest < 10 * planes[planes > lowest].min(initial=0) and (planes > 0).any():
        suspects[f"{lowest:g}"] = f"has voxels of {lowest:g}, far below all others"
        planes[planes == lowest] = np.nan
    # Zeros change no sum.
    if found.zeros.any() and settings.combine != "sum":
        said = f"is 0 in {100 * found.zeros.sum() / found.samples.sum():.2g} % of the brain"
        if not _measures_zero(planes, found):
            suspects["0"] = f"{said}, as a map is outside its mask"
        elif not suspects and found.zeros.sum() > 0.001 * found.samples.sum():
            warn(f"{image.name} {said}. That counts as measured. Or set ", Option("missing", "0"), ".")
    if suspects:
        leave_out, keep = (",".join([*settings.missing, *more]) for more in (suspects, [NO_OTHER]))
        cases = {leave_out: "To leave those voxels out", keep: "If they are measurements"}
        raise AmbiguousInputError(ask(f"{image.name} {', and '.join(suspects.values())}.", "missing", cases))


def _measures_zero(planes: np.ndarray, found: ImageSums) -> bool:
    """Say whether 0 is proved to be the low end of the image's scale, and not the outside of a mask."""
    signal = planes[planes > 0]
    if (planes < 0).any():
        return False
    # In a lesion's mask of 0 and 1, the mean is the share of the region.
    if (found.sums == found.samples - found.zeros).all():
        return True
    # A microscope's whole numbers step down to a few dark voxels.
    if (signal == 1).any() and (signal == signal.round()).all():
        return found.zeros.sum() < 0.001 * found.samples.sum()
    # A tracer's signal is sparse and fades into its zeros, where a mask would cut it off.
    border = planes[(planes > 0) & scipy.ndimage.binary_dilation(planes == 0, np.ones((1, 3, 3), bool))]
    return len(border) > 0 and 8 * np.median(border) < np.median(signal) < signal.mean() / 3


def count_contacts(array: Any) -> pd.DataFrame:
    """Count the voxel faces (6-connectivity) between each two labels of a 3D volume.

    Parameters
    ----------
    array : array, path, nibabel image or Atlas
        The labels, of which 0 is the background.

    Returns
    -------
    DataFrame
        The columns `a`, `b` and `faces`, sorted, with a < b and without the background.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> import numpy as np
    >>> sdd.count_contacts(np.array([[[1, 2], [1, 2]]])).to_numpy().tolist()
    [[1, 2, 2]]
    """
    return contact_table(read_volume(array, "the label volume").voxels)
