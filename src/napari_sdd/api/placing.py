"""Place points in an atlas: by what the user said, by what their file proves, or else by asking."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.orientation import opposite
from napari_sdd.atlas.region_values import parts_near
from napari_sdd.atlas.sides.axes import mirrored
from napari_sdd.atlas.spaces import (
    VOXEL,
    bregma,
    exchanges_sides,
    is_allen_space,
    moved,
    parse_axes,
    points_to_atlas,
)
from napari_sdd.data.point_settings import BREGMA, PointSettings
from napari_sdd.feedback import AmbiguousInputError, InputError, Message, Option, Question, listing, note
from napari_sdd.io.atlases import as_atlas
from napari_sdd.io.points import Points
from napari_sdd.io.tables import heading

_TRIED = 1000  # the points on which a reading is tried


class PlacedPoints(NamedTuple):
    indices: np.ndarray  # of the atlas's stored volume
    exchanged: bool = False  # whether each point belongs to the side opposite its voxel's


def atlas_with_voxels(source: Any) -> Atlas:
    atlas = as_atlas(source)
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
        note(said)
        return
    check = f"{said} Check their axes, unit and origin, and that they were registered to the atlas."
    if share == 1:
        raise InputError(check)
    text = Message(check, " If they are where they should be, set ", Option("points_outside", "ignore"), ".")
    raise AmbiguousInputError(Question(text, "points_outside", ("ignore",)))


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
    return listing(headings) if all(headings) else "the three columns"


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
    return (parts_near(atlas, *_placed(atlas, sample, settings)) >= 0).sum() / max(len(sample), 1)


def _ask_about_space(atlas: Atlas, points: Points, settings: PointSettings) -> list[Question]:
    """Offer the reading that puts most points in the brain. No count can tell left from right."""
    axes, unit = settings.point_axes, settings.point_unit
    own = atlas.frame.file_axes or atlas.orientation.code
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
    text = Message(
        f"In {points.name}, {settings.point_axes} may be the directions of {' or of '.join(choices)}. "
        "Give their order with ",
        Option("point_columns"),
        ".",
    )
    raise AmbiguousInputError(Question(text, "point_columns", choices))


def _check_named_regions(atlas: Atlas, points: Points, placed: PlacedPoints) -> None:
    """A tool that names each point's region shows whether the points were placed as it meant."""
    if points.regions is None:
        return
    step = len(points.regions) // _TRIED + 1
    known = {region.name for region in atlas.regions.values()}
    parts = parts_near(atlas, placed.indices[::step])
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
