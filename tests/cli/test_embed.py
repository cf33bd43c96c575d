import csv
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from command_line import napari_sdd, refusal
from spaces import embedded, sheet, sided_names

from napari_sdd.io import samples

NAMES = ["<b>$x$ & y", *sided_names()[1:]]


@pytest.fixture
def matrix(tmp_path):
    pd.DataFrame(sheet()[1], NAMES, NAMES).to_csv(tmp_path / "matrix.csv")
    return tmp_path / "matrix.csv"


@pytest.mark.parametrize("method", ["isomap", "mds", "tsne"])
@pytest.mark.parametrize("kind", ["structural", "functional"])
def test_the_table_has_a_row_per_node(matrix, kind, method):
    out = matrix.with_name("coords.csv")
    outcome = napari_sdd("embed", matrix, "--kind", kind, "--method", method, "-o", out)
    header, *rows = csv.reader(out.read_text().splitlines())
    assert outcome.status == 0 and header == ["node", "x", "y", "z"] and [row[0] for row in rows] == NAMES
    expected = embedded(matrix, kind=kind, method=method).points
    np.testing.assert_allclose(np.array([row[1:] for row in rows], float), expected)


def test_isomap_reports_the_k_that_it_rose_to(tmp_path):
    weights = np.kron(np.eye(2), np.ones((20, 20))) * np.random.default_rng(0).uniform(0.8, 1, (40, 40))
    np.save(tmp_path / "islands.npy", weights + weights.T)
    outcome = napari_sdd("embed", tmp_path / "islands.npy", "-o", tmp_path / "coords.csv")
    assert re.search(r"Isomap, k = 20\b", outcome.out) and "2 disconnected parts" in outcome.err


def test_removals_and_the_club_get_tables_and_names_stay_text(matrix, tmp_path):
    outputs = [
        part for name in ("c.csv", "f.svg", "f.html", "f.png", "m.glb") for part in ("-o", tmp_path / name)
    ]
    options = ["--rich-club", "--remove", "rich-club,chance", "--select", NAMES[0], "--dpi", 40]
    assert napari_sdd("embed", matrix, *options, *outputs).status == 0
    members, rest = (
        set(pd.read_csv(tmp_path / f"c-{name}.csv").node)
        for name in ("rich-club-members", "without-rich-club")
    )
    assert len(members) == 12 and rest == set(NAMES) - members
    assert list(pd.read_csv(tmp_path / "c-rich-club.csv")) == [
        "degree",
        "nodes",
        "density",
        "rewired",
        "ratio",
    ]
    assert NAMES[0] in ElementTree.parse(tmp_path / "f.svg").getroot().itertext()


def test_with_an_atlas_left_is_on_the_left_and_a_path_is_reported(tmp_path):
    atlas = ["--atlas", samples.VOLUME, "--regions", samples.REGIONS]
    path = ["--select", "L_FP,R CUN", "--show", "path", "--morph", 0.5]
    outcome = napari_sdd(
        "embed", samples.STRUCTURAL, *atlas, *path, "-o", tmp_path / "c.csv", "-o", tmp_path / "f.svg"
    )
    assert re.search("^L_FP – .* – R_CUN$", outcome.out, re.MULTILINE)
    table = pd.read_csv(tmp_path / "c.csv", index_col="node")
    assert table.x["L_STG"] < 0 < table.x["R_STG"] and table.y["L_FP"] < 0 < table.y["L_CUN"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--method", "umap"], "one of isomap, mds, tsne"),
        (["--remove", "age"], "path-length"),
        (["--morph", 1], "--atlas"),
        (["--regions", samples.REGIONS], "Give --atlas as well"),
        (["--select", "nobody"], "Cannot select nobody"),
        (["--show", "path"], "needs 2 or more"),
    ],
)
def test_bad_options_write_nothing(matrix, tmp_path, options, cause):
    assert cause in refusal("embed", matrix, *options, "-o", tmp_path / "c.csv")
    assert list(tmp_path.iterdir()) == [matrix]


def test_a_further_table_never_replaces_the_input(matrix, tmp_path):
    source = matrix.rename(tmp_path / "c-rich-club.csv")
    assert "also uses it" in refusal("embed", source, "--rich-club", "-o", tmp_path / "c.csv")


def test_the_options_that_the_readers_suggest_are_there(tmp_path):
    chain, out = tmp_path / "chain.csv", ("--kind", "structural", "-o", tmp_path / "c.csv")
    chain.write_text("a,b\nb,c\nc,d\n")
    assert "(--directed)" in napari_sdd("embed", chain, *out).err
    assert "chain.csv is directed" in napari_sdd("embed", chain, "--directed", *out).err
    np.savetxt(wide := tmp_path / "wide.csv", np.arange(1, 7).reshape(2, 3))
    assert "--column-names" in refusal("embed", wide, *out)
    (tmp_path / "rows.txt").write_text("a\nb\n")
    (tmp_path / "columns.txt").write_text("c\nd\ne\n")
    names = "--node-names", tmp_path / "rows.txt", "--column-names", tmp_path / "columns.txt"
    assert napari_sdd("embed", wide, *names, *out).status == 0
    assert list(pd.read_csv(out[-1]).node) == list("abcde")
