import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from spaces import heard

from napari_sdd import InputError, embed_series
from napari_sdd.io import samples

STACK = np.random.default_rng(0).random((3, 5, 5)).round(3)
STACK = STACK + STACK.transpose(0, 2, 1)
NAMES = list("abcde")


def read_steps(networks, node_names=None):
    return embed_series(networks, node_names=node_names).series.steps


def saved(path, matrix, names=None):
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame(matrix, names, names).to_csv(path, index=bool(names), header=bool(names))
    return path


def test_every_container_gives_the_same_matrices_with_their_diagonals(tmp_path):
    np.save(tmp_path / "first.npy", STACK)
    savemat(tmp_path / "last.mat", {"stack": STACK.transpose(1, 2, 0)})
    np.savez(tmp_path / "parts.npz", **dict(zip("xyz", STACK, strict=True)))
    np.savez(tmp_path / "halves.npz", **dict(zip("xyz", np.triu(STACK), strict=True)))
    files = [saved(tmp_path / f"age{step}" / "r.csv", matrix) for step, matrix in enumerate(STACK)]
    parts, halves = ([f"{tmp_path}/{name}.npz#{key}" for key in "xyz"] for name in ("parts", "halves"))
    with heard():
        for sources in ([tmp_path / "first.npy"], [tmp_path / "last.mat"], files, parts, halves):
            np.testing.assert_allclose(read_steps(sources).matrices, STACK)
    assert read_steps(files).titles == ("age0", "age1", "age2")
    assert read_steps(parts).titles == ("x", "y", "z")


def test_other_orders_and_sizes_are_aligned_by_name(tmp_path):
    order = [4, 2, 0, 1]
    second = saved(tmp_path / "b.csv", STACK[1][np.ix_(order, order)], [NAMES[row] for row in order])
    with heard() as notes:
        steps = read_steps([saved(tmp_path / "a.csv", STACK[0], NAMES), second])
    assert steps.names == tuple("abce") and notes[0].endswith("not all have them: d.")
    np.testing.assert_allclose(steps.matrices, STACK[np.ix_([0, 1], [0, 1, 2, 4], [0, 1, 2, 4])])


def test_names_may_come_in_a_file_for_each(tmp_path):
    np.savez(tmp_path / "m.npz", a=STACK[0], b=STACK[0, ::-1, ::-1])
    for name, names in (("a", NAMES), ("b", NAMES[::-1])):
        (tmp_path / f"{name}.txt").write_text("\n".join(names))
    with heard():
        steps = read_steps(
            [f"{tmp_path}/m.npz#{key}" for key in "ab"], [tmp_path / "a.txt", tmp_path / "b.txt"]
        )
    assert np.array_equal(*steps.matrices)


@pytest.mark.parametrize(
    ("first", "second", "size", "cause"),
    [
        (None, None, 4, "a.csv has 5 nodes and b.csv has 4. Without names"),
        (NAMES, None, 5, "a.csv names its nodes but b.csv does not"),
        (NAMES, list("awxyz"), 5, "share only 1 of their 9 node names"),
        (NAMES, list("aabcd"), 5, "b.csv has 2 nodes called 'a'"),
    ],
)
def test_what_cannot_be_aligned_is_refused_with_the_cause(tmp_path, first, second, size, cause):
    files = (
        saved(tmp_path / "a.csv", STACK[0], first),
        saved(tmp_path / "b.csv", STACK[1, :size, :size], second),
    )
    with pytest.raises(InputError, match=cause):
        read_steps(files)


def test_the_script_makes_the_bundled_series(tmp_path):
    runpy.run_path(str(Path(__file__).parents[3] / "scripts/make_series_sample.py"))["main"](tmp_path)
    made = read_steps([tmp_path / path.name for path in samples.SERIES])
    np.testing.assert_allclose(made.matrices, read_steps(samples.SERIES).matrices, atol=0.0011)
    assert (tmp_path / samples.SYSTEMS.name).read_text() == samples.SYSTEMS.read_text()
