import numpy as np
import pytest
from hypothesis import given, settings, strategies
from skeletons import random_skeleton, seeds, skeleton

from napari_sdd.neurites.draw.tracks import merge_overlapping
from napari_sdd.neurites.neurites import read_circuit
from napari_sdd.neurites.skeletons import BranchFolding, Forest, lay_out


def assert_no_crossings(subway):
    """Compare every horizontal line with every other, and with every vertical one."""
    shown = np.flatnonzero(subway.shown)
    start, end, row, parent = (each[shown] for each in (subway.start, subway.end, subway.row, subway.parent))
    assert subway.shown[parent[parent >= 0]].all()
    touching = (row[:, None] == row) & (start[:, None] <= end) & (start <= end[:, None])
    assert touching.sum() == len(shown)
    low, high = np.sort([row, np.where(parent < 0, row, subway.row[parent])], axis=0)[:, :, None]
    # Branches that leave at one distance share a vertical line, and so meet at their corners.
    assert not ((low < row) & (row < high) & (start < start[:, None]) & (start[:, None] <= end)).any()


@settings(max_examples=150)
@given(seeds, strategies.booleans(), strategies.none() | strategies.integers(2, 20))
def test_branches_never_cross_and_fit_their_rows(seed, on_grid, rows):
    subway = lay_out(Forest.of_skeletons([random_skeleton(seed, on_grid=on_grid)]), 0, rows)
    assert_no_crossings(subway)
    assert subway.shown.all() if rows is None else subway.rows <= rows
    assert (subway.start >= subway.start[subway.carrier]).all()
    assert (subway.end <= subway.end[subway.carrier]).all()


@given(seeds)
def test_any_folding_and_window_keeps_branches_apart(seed):
    forest, random = Forest.of_skeletons([random_skeleton(seed)]), np.random.default_rng(seed)
    opened, closed = (frozenset(random.integers(len(forest.branches.end), size=n).tolist()) for n in (9, 2))
    window = tuple(np.sort(random.random(2)) * forest.reach[0])
    assert_no_crossings(lay_out(forest, 0, 3, window, folding=BranchFolding(opened, closed)))


@given(seeds)
def test_siblings_alternate_above_and_below(seed):
    subway = lay_out(Forest.of_skeletons([random_skeleton(seed)]), 0)
    for parent in set(subway.parent.tolist()) - {-1}:
        children = np.flatnonzero(subway.parent == parent)
        children = children[np.lexsort((subway.end[children], -subway.start[children]))]
        sides = np.sign(subway.row[children] - subway.row[parent]).tolist()
        assert sides == [(-1, 1)[each % 2] for each in range(len(children))]


def test_the_longest_branches_are_the_last_to_collapse_and_expand_on_demand():
    forest = Forest.of_skeletons([random_skeleton(3)])
    few = lay_out(forest, 0, 5)
    lengths = (few.end - few.start)[2:]
    assert lengths[few.shown[2:]].min() >= lengths[~few.shown[2:]].max()
    deepest = int(few.order.argmax())
    opened = lay_out(forest, 0, 5, folding=BranchFolding().expanding(frozenset([deepest])))
    assert (few.shown[deepest], opened.shown[deepest]) == (False, True)
    closed = lay_out(forest, 0, folding=BranchFolding().collapsing(int(few.parent[deepest])))
    assert not closed.shown[deepest]


def test_a_chain_of_100_000_nodes_and_5_000_nested_branches():
    chain = skeleton(np.arange(100_000) - 1, np.outer(np.arange(100_000), (1, 0, 0)))
    # At each step along a chain, a side twig is longer than all that follows, so the chain is the branch.
    steps = np.arange(5_000)
    xyz = np.vstack([np.outer(steps, (1, 0, 0)), np.column_stack([steps, 3 * (5_000 - steps), 0 * steps])])
    forest = Forest.of_skeletons([chain, skeleton([*(steps - 1), *steps], xyz)])
    assert lay_out(forest, 0).end.tolist() == [99_999]
    nested = lay_out(forest, 1)
    assert (nested.order.max(), nested.rows) == (4_999, 5_000)


def test_real_neurons_have_no_crossings(data):
    with pytest.warns(UserWarning):
        forest = read_circuit([data / "fly" / "swc"], unit="8 nm").forest
    for neurite in range(len(forest)):
        assert_no_crossings(lay_out(forest, neurite))


@given(seeds)
def test_clusters_do_not_overlap_and_stay_on_their_lines(seed):
    random = np.random.default_rng(seed)
    line, x = np.repeat([0, 1], 100), np.sort(random.random((2, 100)) * 600).ravel()
    firsts = merge_overlapping(line, x, 3, 6)
    counts = np.diff(firsts, append=200)
    means, radii = np.add.reduceat(x, firsts) / counts, np.where(counts > 1, 6, 3)
    assert 100 in firsts
    assert (np.diff(means) >= radii[1:] + radii[:-1] - 1e-9)[np.diff(line[firsts]) == 0].all()
    assert 20 < len(firsts) < 200
