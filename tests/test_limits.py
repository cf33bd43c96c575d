"""Past a limit, a job is refused before it takes memory, with a remedy that fits."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from scipy import ndimage
from skeletons import FORKED_SWC, write_files

from napari_sdd import InputError, embed, embed_series, flatten, read_neurites, read_values
from napari_sdd.data.network import is_symmetric
from napari_sdd.data.values import measure
from napari_sdd.io import files
from napari_sdd.io.networks import edge_lists, matrices
from napari_sdd.io.values import columns
from napari_sdd.neurites import neurites, skeletonise, tables

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


def chain(count):
    return pd.DataFrame({"source": range(count - 1), "target": range(1, count), "weight": 1.5})


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: embed(chain(6001), directed=False), "6,001 nodes, past the limit of 6,000.*Merge"),
        (lambda: embed_series([chain(4000)] * 11, directed=False), "11 × 4000 × 4000.*fewer matrices"),
    ],
)
def test_a_large_embedding_is_refused_before_its_square_arrays_are_made(job, message):
    tracemalloc.start()
    with pytest.raises(InputError, match=message):
        job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 2


def test_too_many_edges_and_too_long_a_graphml(monkeypatch, tmp_path):
    monkeypatch.setattr(matrices, "MAX_EDGES", 9)
    with pytest.raises(InputError, match=r"10 edges, past the limit of 9\. Set the weakest to 0"):
        embed(1 - np.eye(5))
    monkeypatch.setattr(edge_lists, "MAX_TREE_BYTES", 5)
    with pytest.raises(InputError, match=r"a\.graphml is past the limit.*CSV"):
        embed(*write_files(tmp_path, a_graphml="<graphml/>"))


def test_symmetry_is_checked_in_every_block():
    weights = np.ones((600, 600))
    weights[0, 1], weights[5, 6], weights[6, 5] = 1 + 1e-9, np.nan, np.inf
    assert not is_symmetric(np.where(np.arange(600**2).reshape(600, 600) == 599 * 600 + 598, 2, weights))
    assert is_symmetric(weights)


def test_a_wide_table_of_too_many_subjects_is_refused_unread(monkeypatch, tmp_path):
    rows = "".join(f"s{number},1.5,2.5,3.5,4.5\n" for number in range(9))
    [wide] = write_files(tmp_path, wide_csv=f"subject,N1,N2,N3,N4\n{rows}")
    long = pd.read_csv(wide).melt("subject", var_name="region", value_name="thickness")
    monkeypatch.setattr(columns, "MOST_SUBJECTS", 8)
    for table in (long, wide):
        with pytest.raises(InputError, match=r"9 subjects, and the limit is 8\. Keep only"):
            read_values(table, brain_atlas(4))
        monkeypatch.setattr(columns, "_SLOW_BYTES", 0)
        monkeypatch.setattr(columns.tables, "as_table", None)


def test_the_mean_of_subjects_does_not_depend_on_their_blocks(monkeypatch):
    numbers = pd.DataFrame(
        np.random.default_rng(0).normal(2.5, 0.2, (7, 4)), columns=["N1", "N2", "N3", "N4"]
    )
    numbers.iloc[:4, 1] = np.nan
    monkeypatch.setattr(measure, "_SUBJECTS_AT_ONCE", 3)
    atlas = brain_atlas(4)
    flat = flatten(atlas, values=read_values(numbers.assign(subject=list("abcdefg")), atlas))
    painted = [flat.values[0].values[flat.index[f"L {name}"]] for name in numbers]
    np.testing.assert_allclose(painted, numbers.mean())


def test_neurons_past_their_limits_but_not_the_synapses_of_others(monkeypatch, tmp_path):
    others = "pre_id,pre_node,post_id,post_node\n1,3,2,5\n" + "8,1,9,1\n" * 5
    synapses, *skeletons = write_files(tmp_path, s_csv=others, **{"1_swc": FORKED_SWC, "2_swc": FORKED_SWC})
    monkeypatch.setattr(tables, "MOST_ENDS", 2)
    assert len(read_neurites(skeletons, synapses=synapses).circuit.synapses) == 1
    monkeypatch.setattr(tables, "MOST_ENDS", 1)
    with pytest.raises(InputError, match=r"2 ends of synapses.*fewer neurons"):
        read_neurites(skeletons, synapses=synapses)
    monkeypatch.setattr(neurites, "_MOST_NODES", 11)
    with pytest.raises(InputError, match="12 nodes or more, past the limit of 11"):
        read_neurites(skeletons)


def test_a_table_written_in_parts_is_whole_and_has_one_mark(monkeypatch, tmp_path):
    monkeypatch.setattr(files, "_ROWS_AT_ONCE", 2)
    files.write_table(tmp_path / "t.csv", {"n": np.arange(5), "unit": pd.Series(["m", None, "m", "m", "µm"])})
    assert (tmp_path / "t.csv").read_text("utf-8") == "\ufeffn,unit\n0,m\n1,\n2,m\n3,m\n4,µm\n"


@pytest.mark.parametrize("most_cells", [10**6, 300])
def test_a_segmentation_is_read_in_slabs_and_its_pieces_stay_whole(monkeypatch, most_cells):
    volume = np.random.default_rng(0).choice([0, 3, 2**40], (13, 12, 11), p=[0.76, 0.12, 0.12])
    monkeypatch.setattr(skeletonise, "_MOST_CELLS", most_cells)
    whole = skeletonise.skeletonise(volume, (1, 1, 1))
    monkeypatch.setattr(skeletonise, "_SLAB", 3)
    sliced = skeletonise.skeletonise(volume, (1, 1, 1))
    pieces = sum(ndimage.label(volume == label, np.ones((3, 3, 3)))[1] for label in (3, 2**40))
    assert (sliced.parent < 0).sum() == pieces and sliced.ids == whole.ids
    np.testing.assert_array_equal(sliced.xyz, whole.xyz)
