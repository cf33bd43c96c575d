"""The fibres of one edge, and where along them the groups differ (Shi et al., section 5.5)."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import nibabel
import numpy as np
import pandas as pd
from nibabel.affines import apply_affine, from_matvec
from scipy.ndimage import gaussian_filter

from napari_sdd.atlas.orientation import Volume
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.measure import ratio
from napari_sdd.feedback import InputError, Option, note, progress
from napari_sdd.groups.connectome import (
    Streamlines,
    TractNodes,
    assigned,
    read_parcellation,
    read_scalar_map,
    read_tracts,
    unplaced_error,
)
from napari_sdd.groups.design import StudyDesign
from napari_sdd.groups.draw.base_map import EdgeMap
from napari_sdd.groups.findings import EffectTests
from napari_sdd.groups.matrices import is_pattern, located, subject_files
from napari_sdd.groups.settings import ConnectomeSettings, FibreSettings
from napari_sdd.io.files import decoding, short_name, split_selector
from napari_sdd.io.volumes import reading
from napari_sdd.stats.inference import Tests, run_tests

_FWHM = 2 * np.sqrt(2 * np.log(2))  # in standard deviations
_MOST_FIBRES = 600
_POOLED_DRAWS = 500
_SUBJECTS_PER_GROUP = 3  # whose fibres are shown, where each has a tractogram


def edge_fibres(
    name: str,
    batches: Iterable[Streamlines],
    regions: TractNodes,
    ends: Collection[tuple[int, int]],
    most: int,
) -> tuple[list[np.ndarray], int]:
    """Return an even sample of the streamlines between the given pairs of nodes, and the number of all."""
    pairs = np.sort(np.array(list(ends)), axis=1)
    lines: list[np.ndarray] = []
    count, stride = 0, 1
    for batch, nodes in assigned(name, batches, regions, ConnectomeSettings().radius):
        for line in batch.take((nodes[:, None] == pairs).all(axis=2).any(axis=1)).lines():
            if count % stride == 0:
                lines.append(line.copy())  # a view would hold on to its whole batch
            count += 1
            if len(lines) > most:
                lines, stride = lines[::2], 2 * stride
    return lines, count


class VoxelTests(NamedTuple):
    """The tests in the voxels that fibres pass through."""

    voxels: np.ndarray  # (voxels, 3) indices
    affine: np.ndarray
    tests: Tests


def voxel_tests(
    fibres: list[np.ndarray],
    maps: Iterable[Volume],
    test: Callable[[np.ndarray], Tests],
    smoothing: float = 0.0,
) -> VoxelTests:
    """Test each subject's map on the first one's grid. `smoothing` is a full width at half maximum in mm."""
    rows: list[np.ndarray] = []
    for image in maps:
        if not rows:
            voxels, affine = _crossed(fibres, image), image.affine
            points = image.positions(voxels)
        values = _smoothed_near(image, points, smoothing).sample(points)
        if np.isnan(values).mean() > 0.5:
            raise InputError(
                f"The fibres lie outside {image.name}, which spans {image.extent} mm. "
                "Register every subject's map to the atlas."
            )
        rows.append(values)
    assert affine is not None
    # Interpolation leaves rounding noise in a constant map, which would pass for variance.
    return VoxelTests(voxels, affine, test(np.array(rows, np.float32).astype(float)))


def _crossed(fibres: list[np.ndarray], image: Volume) -> np.ndarray:
    """Return the voxels along the fibres, also between points that lie far apart."""
    found = []
    for line in map(image.indices, fibres):
        along = np.r_[0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()]
        steps = np.linspace(0, along[-1], int(3 * along[-1]) + 2)
        found.append(np.column_stack([np.interp(steps, along, axis) for axis in line.T]))
    return np.unique(np.floor(np.vstack(found) + 0.5).astype(int), axis=0)


def _smoothed_near(image: Volume, points: np.ndarray, smoothing: float) -> Volume:
    if not smoothing:
        return image
    assert image.affine is not None
    sigma = smoothing / _FWHM / np.linalg.norm(image.affine[:3, :3], axis=0)
    indices, last = image.indices(points), np.array(image.voxels.shape) - 1
    low = (indices.min(axis=0) - 4 * sigma - 2).clip(0, last).astype(int)
    high = (indices.max(axis=0) + 4 * sigma + 2).clip(0, last).astype(int)
    part = image.voxels[tuple(map(slice, low, high + 1))].astype(float)
    given = np.isfinite(part)
    smooth = ratio(gaussian_filter(np.where(given, part, 0), sigma), gaussian_filter(1.0 * given, sigma))
    return replace(image, voxels=smooth, affine=image.affine @ from_matvec(np.eye(3), low))


@dataclass(frozen=True, eq=False, repr=False)
class Fibres:
    """The streamlines of one edge, and the tests along them."""

    name: str
    regions: TractNodes
    ends: list[int]  # nodes of the parcellation
    lines: list[np.ndarray]  # each of (points, 3), in RAS mm
    in_first: np.ndarray | None  # for each line, if they come from the groups' own subjects
    voxels: VoxelTests | None
    study: StudyDesign

    def table(self) -> pd.DataFrame:
        """Return a row for each voxel that the fibres cross, with its centre in RAS mm."""
        if self.voxels is None:
            raise InputError(
                f"No voxel of {self.name} was tested. That takes fibres, and ", Option("maps"), "."
            )
        tests, centres = self.voxels.tests, apply_affine(self.voxels.affine, self.voxels.voxels)
        columns = {self.study.statistic_name: tests.statistic, "p": tests.p, "q": tests.q, "df": tests.df}
        columns |= {"effect": tests.effect, "ci_low": tests.low, "ci_high": tests.high}
        return pd.DataFrame(centres, columns=list("xyz")).assign(**columns)


def find_fibres(base: EdgeMap, finding: EffectTests, edge: int, settings: FibreSettings) -> Fibres:
    """Find an edge's fibres, and test the finding's design on the subjects' maps along them."""
    study, name = finding.study, base.column_name(edge)
    if base.atlas is None:
        raise InputError("Fibres are found through the atlas's regions. Give ", Option("atlas"), ".")
    regions = read_parcellation(base.atlas, split_sides=True)
    pairs = _node_pairs(base, regions, edge)
    first, second = (
        study.members[own][:_SUBJECTS_PER_GROUP].tolist() for own in (study.in_first, ~study.in_first)
    )
    subjects, tracts = study.subjects, os.fspath(settings.tracts)
    files: dict[int | None, str] = {None: located(tracts, subjects.folder)}
    if is_pattern(tracts):
        files = dict(
            zip(first + second, subject_files("tracts", tracts, subjects, first + second), strict=True)
        )
    lines, in_first, total = [], [], 0
    for row, file in files.items():
        with _naming_subject(None if row is None else subjects.ids[row], "The tracts"):
            own, count = edge_fibres(
                short_name(file), read_tracts(file), regions, pairs, _MOST_FIBRES // len(files)
            )
        lines += own
        in_first += [row in first] * len(own)
        total += count
    whose = f"the first {len(files)} subjects" if len(files) > 1 else short_name(file)
    shown = f", of which {len(lines):,} are shown" if len(lines) < total else ""
    note(f"{name}: {total:,} fibres in {whose}{shown}.")
    voxels = _tested_along(lines, finding, settings) if lines and settings.maps else None
    ends = sorted({node for pair in pairs for node in pair})
    return Fibres(name, regions, ends, lines, np.array(in_first) if len(files) > 1 else None, voxels, study)


def _tested_along(lines: list[np.ndarray], finding: EffectTests, settings: FibreSettings) -> VoxelTests:
    study, how = finding.study, finding.settings
    # The robust p pools the draws of all voxels, so few are enough.
    draws = {"robust": min(how.permutations, _POOLED_DRAWS), "student": 0, "welch": 0}
    permutations = draws.get(how.test, how.permutations)

    def test(values: np.ndarray) -> Tests:
        return run_tests(study.averaged(values), study.design, how.test, permutations, how.seed)

    maps = _read_subject_maps(os.fspath(settings.maps), study.subjects, study.members.tolist())
    found = voxel_tests(lines, maps, test, settings.smoothing)
    note(
        f"{study.contrast.name}: of {found.tests.testable.sum():,} testable voxels along them, "
        f"{(found.tests.p <= 0.05).sum():,} have p ≤ 0.05 and {(found.tests.q <= 0.05).sum():,} have "
        "q ≤ 0.05."
    )
    return found


def _node_pairs(base: EdgeMap, regions: TractNodes, edge: int) -> list[tuple[int, int]]:
    """A node of the map may cover several labels."""
    edges = base.placed(np.array([edge]))
    if (layout := base.layout) is None or not len(edges):
        raise InputError(f"{base.column_name(edge)} has an end that is not in the atlas, and so no fibres.")

    def parts(number: int) -> list[int]:
        node = layout.nodes[number]
        labels = {*node.labels, *map(abs, node.labels)}
        places = enumerate(regions.places)
        return [part for part, (label, side) in places if label in labels and node.side in (None, side)]

    _, sources, targets = base.strands(edges)
    return [pair for a, b in zip(sources, targets, strict=True) for pair in product(parts(a), parts(b))]


def _read_subject_maps(source: str, subjects: Subjects, rows: Sequence[int]) -> Iterator[Volume]:
    """Yield each row's map: from a pattern such as `fa/{id}.nii.gz`, or from one volume per row in 4D."""
    if is_pattern(source):
        files = subject_files("map", source, subjects, rows)
        for number, (row, file) in enumerate(zip(rows, files, strict=True)):
            progress("Reading the subjects' maps", number, len(rows))
            with _naming_subject(subjects.ids[row], "The map"):
                image = read_scalar_map(file)
            yield replace(image, name=f"the map of subject {subjects.ids[row]} ({image.name})")
        return
    path, _ = split_selector(located(source, subjects.folder))
    with reading(path.name, "NIfTI file"):
        stack: Any = nibabel.load(path, keep_file_open=True)  # or each volume would unpack all before it
        if not (stack.header["sform_code"] or stack.header["qform_code"]):
            raise unplaced_error(path.name)
    if stack.shape[3:] != (len(subjects),):
        raise InputError(
            f"{path.name} has the shape {stack.shape}, but {subjects.source} lists {len(subjects)} subjects. "
            "Give a 4D file with a volume for each row, or a pattern such as fa/{id}.nii.gz."
        )
    for number, row in enumerate(rows):
        progress("Reading the subjects' maps", number, len(rows))
        with reading(path.name, "NIfTI file"), decoding(ValueError, OSError):
            voxels = np.asarray(stack.dataobj[..., row], np.float32)
        yield Volume(voxels, affine=stack.affine, name=path.name)


@contextmanager
def _naming_subject(subject: str | None, what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error if subject is None else InputError(f"{what} of subject {subject}: ", error) from None
