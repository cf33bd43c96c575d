"""Values from surface files: CIFTI's numbers per parcel, and means per parcel of numbers per vertex."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas, Parcellation
from napari_sdd.atlas.matching import NameList, match_names
from napari_sdd.atlas.name_index import Corrections, MatchReport
from napari_sdd.atlas.regions import WORDS, RegionSide, Side, split_side
from napari_sdd.atlas.voxels import moved
from napari_sdd.data.headings import UNNAMED
from napari_sdd.data.subjects import (
    NO_OTHER,
    ONE_SERIES,
    TIME_POINT,
    TIME_SERIES,
    Subjects,
    numeric_codes,
    suspect_codes,
)
from napari_sdd.data.values.measure import Measure, Nesting, ratio
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import AmbiguousInputError, InputError, ask, format_list, note, progress
from napari_sdd.io.files import decoding, suffix_of
from napari_sdd.io.subjects import join_subjects
from napari_sdd.io.surface_files import (
    CORTEX,
    Cifti,
    Given,
    agreed_side,
    all_given,
    chosen_map,
    gifti_fact,
    gifti_side,
    holding,
    map_names,
    open_cifti,
    open_gifti,
    other_hemisphere,
    parcel_names,
)
from napari_sdd.io.surfaces import require_same_parcels, vertex_count
from napari_sdd.io.values.subjects import COLUMNS, file_labels
from napari_sdd.io.volumes import read_mgh, reading

_SERIES_INTENT = 2001  # NIfTI's code for a time series
_MAPS_AT_ONCE = 64
# A thickness is 0 on a few vertices at the rim of the medial wall. A mask leaves more.
_FEW_ZEROS = 0.02


class _Maps(NamedTuple):
    """One subject's numbers."""

    source: Given
    names: list[str]  # of the maps
    is_series: bool
    numbers: np.ndarray  # maps × regions
    regions: tuple[str, ...] = ()
    places: tuple[tuple[RegionSide, ...], ...] = ()
    counts: np.ndarray | None = None  # of the vertices and voxels that each number is a mean of
    report: MatchReport = MatchReport()


def read_surface_values(
    sources: Sequence[Any],
    atlas: Atlas | Parcellation,
    settings: ValueSettings,
    subjects: Any,
    corrections: Corrections,
) -> Values:
    """A file, or a pair for the two hemispheres, is a subject. Its maps are measures, or else time points."""
    opened = [each for own in sources for each in all_given(own, "the values")]
    groups, read = list(_by_subject(opened)), []
    for number, files in enumerate(groups):
        progress("Reading values", number, len(groups))
        read.append(_read(files, atlas, settings, corrections))
    first, parcellation = read[0], atlas.parcellation if isinstance(atlas, Atlas) else atlas
    name = first.source.name + (f" and {len(read) - 1} more" if read[1:] else "")
    for other in read[1:]:
        _require_alike(first, other)
    numbers = np.stack([each.numbers for each in read], axis=1)  # maps × subjects × regions
    counts = None if first.counts is None else np.stack([np.asarray(each.counts) for each in read], axis=1)
    headings = first.names if all(each.names == first.names for each in read) else [UNNAMED]
    ids = _subject_ids(read)
    if first.is_series or (settings.subject == COLUMNS and not read[1:]):
        times = [f"{TIME_POINT} {number + 1}" for number in range(len(numbers))]
        ids, headings = (times, ["signal"]) if first.is_series else (first.names, [UNNAMED])
        numbers, counts = numbers.swapaxes(0, 1), None if counts is None else counts.swapaxes(0, 1)
    nesting, measures = Nesting(parcellation, first.places), {}
    for index, heading in enumerate(headings):
        measure = Measure(heading, first.regions, nesting, numbers[index], name)
        if counts is not None:
            weights = None if settings.combine == "sum" else counts[index]
            combine = settings.combine or "mean"
            measure = replace(measure, source="", parents="own", combine=combine, weights=weights)
        measures[heading] = measure
    column = None if settings.subject == COLUMNS else settings.subject
    people = join_subjects(Subjects.named(name, ids).table, name, subjects, subject=column, are_files=True)
    return Values(name, parcellation, measures, people, np.arange(len(ids)), settings, first.report)


def listed_parcels(source: Any) -> list[str]:
    """Return the names in a CIFTI file of parcels. Numbers per vertex have none."""
    first = all_given(source, "the values")[0]
    cifti = open_cifti(first) if first.kind == "cifti" else None
    return parcel_names(cifti.columns) if cifti and cifti.kind[1] == "Parcels" else []


def _by_subject(sources: list[Given]) -> Iterator[list[Given]]:
    """Put each hemisphere's file with the other's: the one beside it, or else the one given with it."""
    files = [each.file.absolute() for each in sources if each.file and not each.selector]
    if twice := [file for number, file in enumerate(files) if file in files[:number]]:
        raise InputError(f"{twice[0].name} is given twice. Leave one out.")
    pairs = {each.file: other_hemisphere(each) for each in sources if each.kind != "cifti"}
    if len(sources) == 2 and not any(pairs.values()) and {_side(each) for each in sources} == {"L", "R"}:
        yield sources
        return
    taken = set()
    for each in sources:
        if not each.file or each.file not in taken:
            other = pairs.get(each.file)
            taken.add(other and other.file)
            yield [each, other] if other else [each]


def _side(source: Given) -> Side | None:
    stated = gifti_side(open_gifti(source)) if source.kind == "gifti" else None
    return None if source.kind == "cifti" else source.side or stated


def _subject_ids(read: Sequence[_Maps]) -> list[str]:
    paths = [str(each.source.file or number + 1) for number, each in enumerate(read)]
    if len(read) == 1:
        return [""]
    labels = file_labels([re.sub(r"_hemi-[LR](?=[_.][^/]*$)", "", path) for path in paths])
    return labels if len(set(labels)) == len(read) else [str(number + 1) for number in range(len(read))]


def _require_alike(first: _Maps, other: _Maps) -> None:
    both = f"{first.source.name} and {other.source.name}"
    if first.is_series or other.is_series:
        raise InputError(f"{both} cannot be read together, since time points are no subjects. {ONE_SERIES}")
    if first.names != other.names and len(first.names + other.names) > 2:
        raise InputError(
            f"{both} hold different maps: {format_list(first.names)}, and {format_list(other.names)}. "
            "Pick one in each, as in FILE#1."
        )
    if first.regions != other.regions:
        raise InputError(f"{both} have different parcels. Give files of one kind and one parcellation.")


def _read(
    files: list[Given], atlas: Atlas | Parcellation, settings: ValueSettings, corrections: Corrections
) -> _Maps:
    files = [holding(each, "values") for each in files]
    source = files[0]
    if source.kind != "cifti":
        surface = _surface_atlas(source, atlas)
        return _per_parcel(*_from_hemispheres(files, surface), surface, settings)
    cifti = open_cifti(source)
    is_series = cifti.kind[0] == "Series"
    maps = _maps(source, [""] * len(cifti.rows) if is_series else cifti.rows.name, is_series, cifti.numbers())
    if cifti.kind[1] == "BrainModel":
        surface = _surface_atlas(source, atlas)
        return _per_parcel(maps, _columns_of_cifti(cifti, surface), surface, settings)
    names = parcel_names(cifti.columns)
    report = match_names(NameList(source.name, names), atlas, corrections)
    if isinstance(atlas, Atlas):
        require_same_parcels(cifti, report, atlas)
    numbers = np.where(np.isinf(maps.numbers), np.nan, maps.numbers).astype(float)
    places = tuple(row.meant for row in report.rows)
    return maps._replace(numbers=numbers, regions=tuple(names), places=places, report=report)


def _maps(source: Given, names: Sequence[str], is_series: bool, numbers: np.ndarray) -> _Maps:
    """A name may be the path that the map was made from, as in `/home/me/sub-01/surf/lh.thickness`."""
    short = [
        PureWindowsPath(name).name if re.search(r"[\\/].*[\\/]|/[lr]h\.", name) else name for name in names
    ]
    own = map_names(re.sub(r"^[lr]h\.", "", name) for name in short)
    if source.selector:
        row = chosen_map(source, own)
        own, short, numbers, is_series = [own[row]], [short[row]], numbers[row : row + 1], False
    is_unnamed = len(own) == 1 and not short[0].strip("#1 ")
    return _Maps(source, [UNNAMED] if is_unnamed else own, is_series, numbers)


def _surface_atlas(source: Given, atlas: Atlas | Parcellation) -> Atlas:
    if not (isinstance(atlas, Atlas) and atlas.surfaces):
        raise InputError(
            f"{source.name} has a number for each vertex, so it needs the labels of those vertices. Give "
            "their .annot, .label.gii or .dlabel.nii file as the atlas."
        )
    return atlas


def _require_count(name: str, count: int, own: int, atlas: Atlas) -> None:
    if count != own:
        raise InputError(
            f"{name} has a hemisphere of {vertex_count(count)}, but {atlas.name} of {vertex_count(own)}. "
            "Give the atlas on the data's mesh, or resample the data."
        )


def _columns_of_cifti(cifti: Cifti, atlas: Atlas) -> np.ndarray:
    """Return the file's column for each vertex and deep voxel of the atlas, or -1."""
    models, columns = cifti.columns, []
    for surface in atlas.surfaces:
        structure, column = CORTEX[surface.mesh.side], np.full(len(surface.labels), -1)
        _require_count(cifti.name, models.nvertices.get(structure, len(column)), len(column), atlas)
        own = np.flatnonzero(models.surface_mask & (models.name == structure))
        with reading(cifti.name, "CIFTI-2 file"), decoding(IndexError):
            column[models.vertex[own]] = own
        columns.append(column)
    if atlas.deep:
        own, found = np.flatnonzero(models.volume_mask), {}
        wanted = atlas.deep.indices
        if len(own):
            found = dict(zip(map(tuple, models.voxel[own].tolist()), own.tolist(), strict=True))
            wanted = np.rint(moved(np.linalg.inv(models.affine), atlas.deep.positions)).astype(int)
        columns.append(np.array([found.get(tuple(voxel), -1) for voxel in wanted.tolist()]))
    return np.concatenate(columns)


def _from_hemispheres(files: Sequence[Given], atlas: Atlas) -> tuple[_Maps, np.ndarray]:
    """Return the maps with the hemispheres side by side, and their column for each vertex of the atlas."""
    by_side = {}
    for source in files:
        maps, side = _read_hemisphere(source)
        if not side and len(atlas.surfaces) > 1:
            raise InputError(
                f"{source.name} does not say which hemisphere it is of. Put lh or rh in its name. In "
                'Python, a dict with the keys "left" and "right" says it too.'
            )
        by_side[side or atlas.surfaces[0].mesh.side] = maps
    first, *others = by_side.values()
    for other in others:
        if len(other.names) != len(first.names):
            raise InputError(
                f"{first.source.name} has {len(first.names)} maps, but {other.source.name} has "
                f"{len(other.names)}. Give the same maps for both hemispheres."
            )
        ours, theirs = ([split_side(name)[1] for name in each.names] for each in (first, other))
        if sorted(ours) == sorted(theirs) and len(set(ours)) == len(ours):
            other.numbers[:] = other.numbers[[theirs.index(name) for name in ours]]
            first = first._replace(names=first.names if first.names == other.names else ours)
    columns, parts = [], list[np.ndarray]()
    for surface in atlas.surfaces:
        column = np.full(len(surface.labels), -1)
        if own := by_side.get(surface.mesh.side):
            _require_count(own.source.name, own.numbers.shape[1], len(column), atlas)
            column = np.arange(len(column)) + sum(part.shape[1] for part in parts)
            parts.append(own.numbers)
        columns.append(column)
    if not parts:
        word = WORDS[next(iter(by_side))]
        raise InputError(
            f"{first.source.name} is of the {word} hemisphere, which {atlas.name} lacks. Give the other."
        )
    columns.append(np.full(len(atlas.deep.labels) if atlas.deep else 0, -1))
    return first._replace(numbers=np.hstack(parts)), np.concatenate(columns)


def _read_hemisphere(source: Given) -> tuple[_Maps, Side | None]:
    names, is_series, stated = [""], False, None
    if source.kind == "gifti":
        image = open_gifti(source)
        arrays, stated = [each.data for each in image.darrays], gifti_side(image)
        names = [each.meta.get("Name", "") for each in image.darrays]
        is_series = image.darrays[0].intent == _SERIES_INTENT or bool(gifti_fact(image, "TimeStep"))
        is_series |= bool(TIME_SERIES.search(source.name))
    elif source.kind == "overlay" and source.file:
        arrays, names = [_read_overlay(source.file)], [re.sub(r"\.mg[hz]$", "", source.name)]
    elif source.content is None:
        raise InputError(f"{source.name} is no surface file, as the others are. Give files of one kind.")
    else:
        arrays = [source.content]
    with reading(source.name, "surface file"), decoding(ValueError):
        numbers = np.vstack([np.reshape(each, (len(each), -1)).T for each in arrays]).astype(float)
    names = names if len(names) == len(numbers) else [""] * len(numbers)
    side = agreed_side(source.name, {"its name": source.side, "its metadata": stated})
    return _maps(source, names, is_series and len(names) > 1, numbers), side


def _read_overlay(file: Path) -> np.ndarray:
    from nibabel.freesurfer import read_morph_data

    with reading(file.name, "FreeSurfer overlay"), decoding(ValueError, IndexError):
        if suffix_of(file) in (".mgh", ".mgz"):
            return read_mgh(file).voxels
        return read_morph_data(file)


def _per_parcel(maps: _Maps, columns: np.ndarray, atlas: Atlas, settings: ValueSettings) -> _Maps:
    """Take the plain mean of each region's vertices and voxels, as Workbench and FreeSurfer do."""
    from scipy.sparse import csr_array

    halves, name = atlas.surface_survey.halves, maps.source.name
    used = (halves >= 0) & (columns >= 0)
    within = csr_array(
        (np.ones(used.sum()), (halves[used], np.arange(used.sum()))), (len(atlas.sides), used.sum())
    )
    # A vertex that is 0 throughout a time series was not measured.
    silent = maps.is_series and ~maps.numbers[:, columns[used]].any(axis=0)
    sums, counts = [], []
    for start in range(0, len(maps.numbers), _MAPS_AT_ONCE):
        numbers = maps.numbers[start : start + _MAPS_AT_ONCE, columns[used]]
        codes = np.array(numeric_codes(settings.missing), np.result_type(numbers, np.float32))
        known = np.isfinite(numbers) & ~np.isin(numbers, codes) & np.logical_not(silent)
        if not maps.is_series and NO_OTHER not in settings.missing:
            _ask_about_codes(name, np.where(known, numbers, np.nan), settings)
        sums.append((within @ np.where(known, numbers, 0).T).T)
        counts.append((within @ known.T).T)
    total, count = np.vstack(sums), np.vstack(counts)
    places = list(map(RegionSide, atlas.survey.labels.tolist(), atlas.sides))
    regions = tuple(f"{side or ''} {atlas.stem(region)}".strip() for region, side in places)
    if not count.any():
        raise InputError(
            f"{name} has no number in any region of {atlas.name}. Check that it is the right file."
        )
    if empty := [region for region, own in zip(regions, count.sum(axis=0), strict=True) if not own]:
        note(f"{name} has no numbers in {len(empty)} regions: {format_list(empty)}.")
    numbers = np.where(count > 0, total, np.nan) if settings.combine == "sum" else ratio(total, count)
    return maps._replace(
        numbers=numbers, regions=regions, places=tuple((each,) for each in places), counts=count
    )


def _ask_about_codes(name: str, maps: np.ndarray, settings: ValueSettings) -> None:
    """Stop at a number that may stand for "not measured": -999, or 0 outside a mask."""
    for numbers in maps:
        known = numbers[~np.isnan(numbers)]
        said = {f"{code:g}": "far from all other numbers" for code in suspect_codes(known) if code}
        # In a mask of 0 and 1, the mean is the share of the region.
        is_mask = np.isin(known, (0, 1)).all()
        if settings.combine != "sum" and not is_mask and (zeros := (known == 0).mean()) > _FEW_ZEROS:
            said["0"] = f"at {zeros:.0%} of the regions' vertices, as a map has outside its mask"
        if said:
            leave_out, keep = (",".join([*settings.missing, *more]) for more in (said, [NO_OTHER]))
            cases = {leave_out: "To leave those vertices out", keep: "If they are measurements"}
            found = ", and ".join(f"{code} {where}" for code, where in said.items())
            raise AmbiguousInputError(ask(f"{name} has {found}.", "missing", cases))
