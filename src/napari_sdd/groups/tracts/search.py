"""Find the fibres of a selected edge, and test the subjects' maps along them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from napari_sdd.feedback import InputError, note
from napari_sdd.groups.draw.base_map import BaseMap
from napari_sdd.groups.findings import Finding
from napari_sdd.groups.study import Study
from napari_sdd.groups.subject_files import is_pattern, located, naming_subject, subject_files
from napari_sdd.groups.tracts.connectome import TractNodes
from napari_sdd.groups.tracts.fibres import VoxelTests, edge_fibres, voxel_tests
from napari_sdd.groups.tracts.files import read_subject_maps, read_tracts
from napari_sdd.io.text import short_name
from napari_sdd.stats.inference import Tests, run_tests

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
    study: Study


def find_fibres(
    base: BaseMap,
    regions: TractNodes,
    finding: Finding,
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
