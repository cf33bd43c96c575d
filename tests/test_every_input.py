"""Each form of an atlas, a table and a network gives every function the result that its file gives."""

import nibabel
import numpy as np
import pandas as pd
import pytest
from project import write_project

import napari_sdd as sdd

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.InputWarning")

NODES = [f"{side} N{label}" for side in "LR" for label in range(1, 7)]
ATLASES = {
    "text": str,
    "nibabel": nibabel.load,
    "Atlas": sdd.read_atlas,
    "regions as a DataFrame": lambda path: sdd.read_atlas(path, pd.read_csv(path.with_name("atlas.csv"))),
}
TABLES = {"text": str, "DataFrame": pd.read_csv, "dict": lambda path: pd.read_csv(path).to_dict("list")}
JOBS = {
    "flatten": lambda atlas, got: sdd.flatten(atlas, got("edges"), got("values"), method="projection"),
    "flatten_together": lambda atlas, got: sdd.flatten_together(
        atlas, [got("edges"), got("edges")], method="projection"
    ).maps[1],
    "read_values": lambda atlas, got: sdd.read_values(got("values"), atlas, subjects=got("subjects")),
    "embed": lambda atlas, got: sdd.embed(got("edges"), atlas),
    "embed_series": lambda atlas, got: sdd.embed_series([got("edges"), got("later")], atlas),
    "compare": lambda atlas, got: sdd.compare(
        got("subjects"), values=got("values"), atlas=atlas, by="group", permutations=0
    ),
    "correlate": lambda atlas, got: sdd.correlate(got("values"), atlas, subjects=got("subjects")),
    "measure": lambda atlas, got: sdd.measure(atlas, points=got("points"), point_axes="RAS", point_unit="mm"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)
    write_project(folder)
    ids = [f"m{number}" for number in range(8)]
    first, second = np.array(NODES)[np.array(np.triu_indices(len(NODES), 1))]
    tables = {
        "subjects": {"id": ids, "group": ["a", "b"] * 4},
        "values": {"id": ids} | {node: random.normal(3, 0.2, 8).round(2) for node in NODES},
        "points": {axis: random.uniform(-6, 6, 40).round(2) for axis in "xyz"},
        "edges": {"a": first, "b": second, "weight": random.integers(1, 50, len(first))},
        "later": {"a": first, "b": second, "weight": random.integers(1, 50, len(first))},
    }
    for name, columns in tables.items():
        table = pd.DataFrame(columns).rename(columns={"a": "node1", "b": "node2"})
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def numbers_of(job, atlas, load, folder):
    table = JOBS[job](atlas, lambda name: load(folder / f"{name}.csv")).table()
    return table.select_dtypes("number").to_numpy(float, na_value=np.nan)


@pytest.mark.parametrize("job", JOBS)
def test_every_function_takes_every_form(folder, job):
    path = folder / "atlas.nii.gz"
    expected = numbers_of(job, path, lambda file: file, folder)
    assert np.nanstd(expected) > 0
    for form, load in ATLASES.items():
        np.testing.assert_allclose(numbers_of(job, load(path), str, folder), expected, err_msg=form)
    for form, load in TABLES.items():
        np.testing.assert_allclose(numbers_of(job, path, load, folder), expected, err_msg=form)
