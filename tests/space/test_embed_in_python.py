import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist
from spaces import drifting, embedded, projected, sheet, sided_names

from napari_sdd import InputError, embed, embed_series, read_atlas, read_network
from napari_sdd.io import samples

NAMES, WEIGHTS = sided_names(), sheet()[1]
CLUSTER, MATRICES = drifting(60, 3)


def test_a_file_an_array_and_a_dataframe_embed_alike(tmp_path):
    frame = pd.DataFrame(WEIGHTS, NAMES, NAMES)
    frame.to_csv(tmp_path / "a.csv")
    for network, names in ((tmp_path / "a.csv", None), (WEIGHTS, NAMES), (frame, None)):
        table = embed(network, node_names=names, kind="structural").table()
        assert list(table.node) == NAMES
        np.testing.assert_allclose(table[list("xyz")], embedded(WEIGHTS).points, atol=1e-9)


def test_a_network_that_was_read_for_an_atlas_embeds_like_its_file():
    network = read_network(samples.STRUCTURAL, read_atlas(samples.VOLUME, samples.REGIONS))
    placed, plain = (
        embed(each, kind="structural").table().set_index("node").sort_index()
        for each in (network, samples.STRUCTURAL)
    )
    assert placed.index.equals(plain.index)
    np.testing.assert_allclose(pdist(placed), pdist(plain), rtol=1e-6)


def test_a_result_has_tables_a_picture_and_files(tmp_path):
    result = embed(WEIGHTS, kind="structural", rich_club=True, remove=["chance"], select=[1, 2], show="path")
    assert list(result.tables) == ["coordinates", "without-chance", "rich-club", "rich-club-members"]
    assert result.summary.splitlines()[-1].startswith("1 – ") and "60 nodes" in repr(result)
    assert result._repr_png_()[0][1:4] == b"PNG" and result.plot(Figure().add_subplot()).collections
    result.restyle(stereo="parallel").save(tmp_path / "a.svg", width=100)
    assert "Rich-club curve" not in (svg := (tmp_path / "a.svg").read_text()) and 'width="100mm"' in svg
    with pytest.raises(InputError, match=r"Unknown setting methd\. Did you mean `method`"):
        embed(WEIGHTS, methd="mds")


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda groups: dict(zip(NAMES, groups, strict=True)),
        lambda groups: pd.Series(groups, NAMES)[::-1],
        lambda groups: pd.DataFrame({"node": NAMES, "group": groups}),
    ],
)
def test_groups_come_in_any_form_and_get_a_table_of_moves(form):
    groups = [f"g{each}" for each in CLUSTER]
    series = embed_series(MATRICES, node_names=NAMES, node_groups=form(groups), damping=0.001)
    last = series.table("group-moves").query("step == 3").set_index("group").from_first
    points = series.table().assign(group=groups * 3).groupby(["step", "group"])[["x", "y"]].mean()
    assert last.to_numpy() == pytest.approx(np.hypot(*(points.loc[3] - points.loc[1]).to_numpy().T))


def test_a_series_is_a_list_a_mapping_or_a_stack():
    frames = {age: pd.DataFrame(each, NAMES, NAMES) for age, each in zip((14, 18, 22), MATRICES, strict=True)}
    frames[22] = frames[22].iloc[::-1, ::-1]
    with pytest.warns(UserWarning, match="aligned by name to 14"):
        by_age = embed_series(frames, damping=0.001)
    expected = projected(MATRICES, damping=0.001).points.reshape(-1, 2)
    for series in (
        by_age,
        *(embed_series(each, damping=0.001) for each in (MATRICES, np.array(MATRICES), np.dstack(MATRICES))),
    ):
        np.testing.assert_allclose(series.table()[["x", "y"]], expected, atol=1e-9)
    assert by_age.series.titles == ("14", "18", "22") and by_age._repr_png_()[0][1:4] == b"PNG"
    with pytest.raises(InputError, match="at least two matrices"):
        embed_series(MATRICES[0])


def test_communities_that_colour_the_nodes_by_default_are_in_the_table():
    result = embed(WEIGHTS, kind="structural")
    assert list(result.table()) == ["node", "x", "y", "z", "community"]
    assert result.table().equals(result.restyle(colour_by="community").table())


def test_what_the_picture_is_told_to_show_is_in_the_table():
    with pytest.warns(UserWarning, match="in the order of the matrix"):
        result = embed(WEIGHTS, kind="structural", remove="chance", node_groups={"x": list("ab" * 30)})
    assert list(result.table()) == ["node", "x", "y", "z"]
    shown = result.restyle(colour_by="community", glyph_by="x", size_by="strength")
    table, rest = shown.table(), shown.table("without-chance")
    np.testing.assert_allclose(table.strength, WEIGHTS.sum(axis=1))
    assert table.x.equals(result.table().x) and "".join(table["x group"]) == "ab" * 30
    discs = shown.drawing.scene()["panel 1 nodes"]
    tips = dict(zip(discs.keys, discs.tips, strict=True))
    assert all(f"Community: {row.community}" in tips[row.node] for row in rest.itertuples())
    series = embed_series(MATRICES, node_names=NAMES, colour_by="side", damping=0.001).table()
    assert list(series.side) == ["left", "right"] * 90


def test_a_colour_scale_without_numbers_is_refused():
    with pytest.raises(InputError, match="no effect"):
        embed(WEIGHTS, kind="structural", limits=(0, 1))
    result = embed(WEIGHTS, kind="structural")
    with pytest.raises(InputError, match="no effect"):
        result.restyle(colours="magma")
    assert result.restyle(colours="magma", top="5%").drawing.edge_style.colour_scale
