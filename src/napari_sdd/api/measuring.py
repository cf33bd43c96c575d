"""Values per region from images and points, and the contacts between labels."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import binary_dilation

from napari_sdd.api.placing import as_matrix, atlas_with_voxels, place_points, report_outside
from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.region_values import ImageSums, count_points, sum_image
from napari_sdd.atlas.sides.axes import AxesInDoubt, Frame
from napari_sdd.atlas.spaces import image_to_atlas
from napari_sdd.atlas.survey.scan import contact_table
from napari_sdd.atlas.volume import Volume
from napari_sdd.atlas.voxels import MEMORY_REMEDY
from napari_sdd.data.missing import NO_OTHER, numeric_codes
from napari_sdd.data.point_settings import PointSettings
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import (
    AmbiguousInputError,
    InputError,
    Message,
    Option,
    Question,
    listing,
    memory_remedy,
    note,
)
from napari_sdd.io.atlases import as_image, read_volume, with_true_axes
from napari_sdd.io.points import read_points
from napari_sdd.io.subjects import join_subjects
from napari_sdd.io.tables import is_path
from napari_sdd.io.text import readable
from napari_sdd.io.values.subjects import file_labels
from napari_sdd.origins import recorded

_LOOKED_AT = 2_000_000  # voxels of an image that are searched for a code for missing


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
    """Take the mean of an image, or count points, in each region. A list of either is one per subject.

    `image` is a path, a nibabel image or an array, and `points` a path, a DataFrame, a dict or an array.
    `point_axes` names the direction of each coordinate, such as "PIR", and `point_unit` is "voxel", "um",
    "mm" or a voxel size such as "25um". Or give `to_atlas`, the 4 × 4 matrix from the points' coordinates or
    the image's indices to the atlas's indices.

    The settings for points are `point_columns`, `point_origin`, `point_types` and `points_outside`. The rest
    are those of `read_values`: `missing=0` leaves out the zeros outside an image's mask, `combine="sum"` adds
    an image up, and `per="volume"` gives densities per mm³.
    """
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
    return replace(values, name=name or listing(filter(None, ids), 2) or heading).choose(**settings)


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
        raise InputError(f"{listing(paths)}: a file is given twice. Give each once.")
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
    matrix = _place_image(atlas, image, is_path(source)) if to_atlas is None else as_matrix(to_atlas)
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
        note(
            f"{image.name} covers {covered:.0%} of {atlas.name}. Its values are taken over what it covers, "
            "and the table of nodes has each region's coverage."
        )
    size = max(abs(np.linalg.det(matrix)), 1)  # a voxel that is larger than the atlas's counts once
    return found._replace(sums=found.sums / size, samples=found.samples / size)


def _place_image(atlas: Atlas, image: Volume, is_file: bool) -> np.ndarray:
    own, name = Frame(atlas.orientation.code), image.name
    if image.axes is None or image.axes == atlas.frame.overruled:
        stated = "has the header of" if image.axes else "states no axes, and fills the box of"
        frame, said = own, f"{name} {stated} {atlas.name}, so it was taken to lie as that does ({own.axes})."
    else:
        try:
            image = with_true_axes(image, name)
        except AxesInDoubt:
            raise InputError(
                f"{name} contradicts itself on which way its axes run. Mend its header."
            ) from None
        frame, said = image.frame or own, ""
    matrix = image_to_atlas(atlas, name, image.voxels.shape, frame, image.spacing, image.unit)
    if said and (is_file or image.axes):
        note(said)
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
            note(f"{image.name} {said}. That counts as measured. Or set ", Option("missing", "0"), ".")
    if suspects:
        leave_out, keep = (",".join([*settings.missing, *more]) for more in (suspects, [NO_OTHER]))
        text = Message(
            f"{image.name} {', and '.join(suspects.values())}. To leave those voxels out, set ",
            Option("missing", leave_out),
            ". If they are measurements, set ",
            Option("missing", keep),
            ".",
        )
        raise AmbiguousInputError(Question(text, "missing", (leave_out, keep)))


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
    border = planes[(planes > 0) & binary_dilation(planes == 0, np.ones((1, 3, 3), bool))]
    return len(border) > 0 and 8 * np.median(border) < np.median(signal) < signal.mean() / 3


def count_contacts(array: Any) -> pd.DataFrame:
    """Count the voxel faces (6-connectivity) between each two labels of a 3D volume.

    The volume is an array, a file, a nibabel image or an atlas. Returns the columns `a`, `b` and `faces`,
    with a < b, sorted, and without the background 0.
    """
    return contact_table(read_volume(array, "the label volume").voxels)
