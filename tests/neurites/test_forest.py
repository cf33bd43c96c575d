import numpy as np
import pytest
from hypothesis import given, strategies
from skeletons import random_skeleton, seeds, skeleton, walked_distance

from napari_sdd.neurites import skeletons as trees
from napari_sdd.neurites.skeletons import SOMA, Forest
from napari_sdd.neurites.synapses import project


@given(seeds, strategies.booleans())
def test_distances_are_those_of_a_walk_to_the_root(seed, on_grid):
    forest = Forest.of_skeletons([random_skeleton([seed, each], on_grid=on_grid) for each in range(2)])
    walked = [walked_distance(forest, node) for node in range(len(forest.parent))]
    assert forest.distance == pytest.approx(walked, rel=1e-12)


@given(seeds, strategies.booleans())
def test_branches_share_out_the_cable_and_lie_within_their_parents(seed, on_grid):
    forest = Forest.of_skeletons([random_skeleton(seed, on_grid=on_grid)])
    branches = forest.branches
    assert (branches.end - branches.start).sum() == pytest.approx(forest.segment_length.sum())
    assert len(branches.start) == len(forest.parent) - len(set(forest.parent) - {-1})
    assert branches.end[0] == forest.distance.max()
    child = np.flatnonzero(branches.parent >= 0)
    parent = branches.parent[child]
    assert (parent < child).all()
    assert (branches.order[child] == branches.order[parent] + 1).all()
    assert (branches.start[child] >= branches.start[parent]).all()
    assert (branches.end[child] <= branches.end[parent]).all()


def test_the_trunk_is_on_the_piece_with_the_soma():
    pieces = skeleton([-1, 0, -1, 2], [(0, 0, 0), (9, 0, 0), (0, 5, 0), (2, 5, 0)])
    pieces.kinds[2] = SOMA
    branches = Forest.of_skeletons([pieces]).branches
    assert (branches.end.tolist(), branches.on_island.tolist()) == ([2, 9], [False, True])


def test_a_new_root_turns_only_the_path_to_it():
    trees.reroot(parent := np.array([-1, 0, 1, 1, -1]), 2)
    assert parent.tolist() == [1, 2, -1, 1, -1]


@pytest.mark.parametrize("length", [1, 2, 3, 8, 1000])
def test_a_cycle_is_found_without_the_nodes_that_hang_on_it(length):
    parent = np.array([2, -1, *(2 + (np.arange(length) + 1) % length)])
    assert sorted(trees.find_cycle(parent)) == list(range(2, 2 + length))
    parent[2] = 1
    assert trees.find_cycle(parent) == []


@given(seeds)
def test_points_go_to_the_nearest_segment_as_shapely_finds_it(seed):
    import shapely

    flat = random_skeleton(seed)
    flat.xyz[:, 2] = 0
    flat.xyz[::40] *= 20  # a few very long segments
    forest = Forest.of_skeletons([flat])
    points = np.random.default_rng(seed).normal(0, 8, (40, 3)) * (1, 1, 0)
    nodes, shares, misses = project(forest, 0, points)
    segments = shapely.linestrings(np.stack([forest.xyz, forest.xyz[forest.above]], axis=1))
    assert misses == pytest.approx(shapely.distance(shapely.points(points)[:, None], segments).min(axis=1))
    feet = forest.xyz[nodes] + shares[:, None] * (forest.xyz[forest.above[nodes]] - forest.xyz[nodes])
    assert np.linalg.norm(feet - points, axis=1) == pytest.approx(misses)
