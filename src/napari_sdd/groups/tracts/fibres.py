"""The fibres of one edge, and where along them the groups differ."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from napari_sdd.atlas.orientation import Volume
from napari_sdd.feedback import InputError, note
from napari_sdd.groups.design import StudyDesign
from napari_sdd.groups.draw.base_map import BaseMap
from napari_sdd.groups.findings import EffectTests
from napari_sdd.groups.matrices import is_pattern, located, naming_subject, subject_files
from napari_sdd.groups.settings import ConnectomeSettings
from napari_sdd.groups.tracts.connectome import Streamlines, TractNodes, assigned
from napari_sdd.groups.tracts.files import read_subject_maps, read_tracts
from napari_sdd.io.files import short_name
from napari_sdd.stats.inference import Tests, run_tests

# The fibres of one edge, and where along them the groups differ (Shi et al., section 5.5).

_FWHM = 2 * np.sqrt(2 * np.log(2))  # in standard deviations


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


@dataclass(frozen=True, eq=False)
class VoxelTests:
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
    from scipy.ndimage import gaussian_filter

    assert image.affine is not None
    sigma = smoothing / _FWHM / np.linalg.norm(image.affine[:3, :3], axis=0)
    indices, last = image.indices(points), np.array(image.voxels.shape) - 1
    low = (indices.min(axis=0) - 4 * sigma - 2).clip(0, last).astype(int)
    high = (indices.max(axis=0) + 4 * sigma + 2).clip(0, last).astype(int)
    part = image.voxels[tuple(map(slice, low, high + 1))].astype(float)
    given = np.isfinite(part)
    with np.errstate(invalid="ignore"):
        smooth = gaussian_filter(np.where(given, part, 0), sigma) / gaussian_filter(
            given.astype(float), sigma
        )
    affine = image.affine.copy()
    affine[:3, 3] = image.positions(low)
    return replace(image, voxels=smooth, affine=affine)


# Find the fibres of a selected edge, and test the subjects' maps along them.

MOST_FIBRES = 600
SUBJECTS_PER_GROUP = 3  # whose fibres are shown, where each has a tractogram


@dataclass(frozen=True, eq=False)
class Fibres:
    name: str
    regions: TractNodes
    ends: list[int]  # nodes of the parcellation
    lines: list[np.ndarray]
    in_first: np.ndarray | None  # for each line, if they come from the groups' own subjects
    voxels: VoxelTests | None
    study: StudyDesign


def find_fibres(
    base: BaseMap,
    regions: TractNodes,
    finding: EffectTests,
    edge: int,
    tracts: str,
    maps: str,
    smoothing: float,
) -> Fibres | None:
    subjects, name = base.cohort.subjects, base.edge_name(edge)
    study, settings = finding.study, finding.settings
    halves = [study.members[own][:SUBJECTS_PER_GROUP].tolist() for own in (study.in_first, ~study.in_first)]
    pairs = _node_pairs(base, regions, edge)
    files: list[tuple[str, int | None]] = [(located(tracts, subjects.folder), None)]
    if is_pattern(tracts):
        rows = halves[0] + halves[1]
        names = subject_files("tracts", tracts, subjects, rows)
        files = list(zip(names, rows, strict=True))
    lines: list[np.ndarray] = []
    in_first, total = [], 0
    for file, row in files:
        with naming_subject(None if row is None else subjects.ids[row], "The tracts"):
            own, count = edge_fibres(
                short_name(file), read_tracts(file), regions, pairs, MOST_FIBRES // len(files)
            )
        lines, total = lines + own, total + count
        in_first += [row in halves[0]] * len(own)
    whose = f"the first {len(files)} subjects" if len(files) > 1 else short_name(files[0][0])
    note(
        f"{name}: {total:,} fibres in {whose}"
        + (f", of which {len(lines):,} are shown." if len(lines) < total else ".")
    )
    if not lines:
        return None
    voxels = None
    if maps:

        def test(values: np.ndarray) -> Tests:
            permutations = settings.permutations * settings.test.endswith("permutation")
            return run_tests(study.averaged(values), study.design, settings.test, permutations, settings.seed)

        images = read_subject_maps(maps, subjects, study.members.tolist())
        voxels = voxel_tests(lines, images, test, smoothing)
        tests = voxels.tests
        note(
            f"{study.contrast.name}: of {tests.testable.sum():,} testable voxels along them, "
            f"{(tests.p <= 0.05).sum():,} have p ≤ 0.05 and {(tests.q <= 0.05).sum():,} have q ≤ 0.05."
        )
    ends = sorted({node for pair in pairs for node in pair})
    return Fibres(name, regions, ends, lines, np.array(in_first) if len(files) > 1 else None, voxels, study)


def _node_pairs(base: BaseMap, regions: TractNodes, edge: int) -> list[tuple[int, int]]:
    """A node of the map may cover several labels."""
    edges = base.placed(np.array([edge]))
    if base.on_atlas is None or not len(edges):
        raise InputError(f"{base.edge_name(edge)} has an end that is not in the atlas, and so no fibres.")

    nodes = base.on_atlas.layout.nodes

    def parts(number: int) -> list[int]:
        node = nodes[number]
        return [
            part
            for part, place in enumerate(regions.places)
            if place.region in (*node.labels, *map(abs, node.labels)) and node.side in (None, place.side)
        ]

    _, sources, targets = base.strands(edges)
    return [pair for a, b in zip(sources, targets, strict=True) for pair in product(parts(a), parts(b))]
