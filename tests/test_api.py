import io
import pickle

import matplotlib
import nibabel
import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas, brain_network
from matplotlib.figure import Figure
from networks import paired_atlas
from PIL import Image

from napari_sdd import Atlas, FlatMap, InputError, InputWarning, flatten, load_map, read_atlas, read_network
from napari_sdd.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas()


@pytest.fixture(scope="module")
def flat(atlas):
    return flatten(atlas, brain_network(atlas), top="10%")


@pytest.mark.parametrize(
    "settings",
    [{}, {"view": "sagittal", "only": ["FRONT"], "shadow_ratio": 1}, {"method": "projection", "top": 0.5}],
)
def test_load_map_restores_a_map_exactly(atlas, tmp_path, settings):
    flat = flatten(atlas, brain_network(atlas), **settings)
    flat.save(tmp_path / "first.json")
    loaded = load_map(tmp_path / "first.json")
    assert isinstance(loaded, FlatMap)
    assert loaded == flat
    for suffix in (".json", ".svg"):
        flat.save(tmp_path / f"first{suffix}")
        loaded.save(str(tmp_path / f"second{suffix}"))
        assert (tmp_path / f"first{suffix}").read_bytes() == (tmp_path / f"second{suffix}").read_bytes()


def test_the_oh_connectome_is_restored_from_a_small_file(data, tmp_path):
    mouse = data / "mouse"
    atlas = read_atlas(mouse / "annotation_100.nrrd", mouse / "structure_graph_1.json")
    network = read_network(
        f"{mouse}/nature13186-s4.xlsx#W_ipsi", atlas, f"{mouse}/nature13186-s4.xlsx#W_contra"
    )
    flat = flatten(atlas, network, method="projection", edges="direct")
    flat.save(tmp_path / "map.json")
    assert load_map(tmp_path / "map.json") == flat
    assert len(flat.connections) > 50_000
    assert (tmp_path / "map.json").stat().st_size < 2_000_000


def test_a_map_can_be_sent_to_another_process(flat):
    assert pickle.loads(pickle.dumps(flat)) == flat


def test_save_takes_the_figures_size(flat, tmp_path):
    flat.save(tmp_path / "map.png", width=50.8, dpi=100)
    with Image.open(tmp_path / "map.png") as image:
        assert image.width == 200
    with pytest.raises(InputError, match=r"Unknown setting size\. The settings are width"):
        flat.save(tmp_path / "map.png", size=3)


def test_plot_draws_on_the_given_axes_in_the_nodes_coordinates(flat):
    other, ax = Figure().subplots(1, 2)
    assert flat.plot(ax, legend=False) is ax
    (discs,) = [artist for artist in ax.collections if artist.get_gid() == "nodes"]
    centres = [path.get_extents().get_points().mean(axis=0) for path in discs.get_paths()]
    assert centres == pytest.approx(flat.positions, abs=1e-6)
    assert ax.yaxis_inverted()
    assert not other.collections


def test_plot_makes_a_figure_if_it_gets_none(flat):
    matplotlib.use("agg")
    from matplotlib import pyplot

    ax = flat.plot(width=50.8)
    assert ax.figure.get_figwidth() == pytest.approx(2)
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_a_notebook_shows_the_map(flat):
    formatters = pytest.importorskip("IPython.core.formatters")
    shown, facts = formatters.DisplayFormatter().format(flat)
    assert set(shown) == {"text/plain", "image/png"}
    with Image.open(io.BytesIO(flat._repr_png_()[0])) as image:
        assert image.width == pytest.approx(2 * facts["image/png"]["width"], abs=2)


def test_tables(flat):
    node = flat.nodes[3]
    assert flat.node_table().loc[node.id, ["x", "y", "side"]].tolist() == [node.x, node.y, node.side]
    drawn, everything = flat.edge_table(), flat.edge_table(everything=True)
    assert len(drawn) == len(flat.edges) < len(everything) == len(flat.connections)
    assert everything.head(len(drawn)).equals(drawn)


def test_a_map_is_a_result_like_any_other(flat, tmp_path):
    assert list(flat.tables) == ["nodes", "edges", "key"]
    assert flat.table()["id"].tolist() == [node.id for node in flat.nodes]
    flat.save(tmp_path / "nodes.csv", table="edges")
    assert pd.read_csv(tmp_path / "nodes.csv").weight.tolist() == pytest.approx(
        [e.weight for e in flat.edges]
    )
    with pytest.raises(InputError, match="one of nodes, edges, key"):
        flat.table("cells")


def test_flatten_takes_a_path_and_a_dataframe():
    edges = pd.DataFrame({"source": ["L CUN"], "target": ["R INS"], "weight": [2.5]})
    [edge] = flatten(samples.VOLUME, edges, method="projection").edges
    assert (edge.source, edge.target, edge.weight) == ("L CUN", "R INS", 2.5)


def test_restyle_gives_what_flatten_would(atlas, flat):
    changes = {"top": "3%", "edges": "direct", "background_regions": 2}
    assert flat.restyle(**changes) == flatten(atlas, brain_network(atlas), **changes)
    with pytest.raises(InputError, match="Changing `view` moves nodes"):
        flat.restyle(view="coronal")


def test_wrong_arguments_are_named(atlas):
    with pytest.raises(InputError, match=r"atlas\.nrrd"):
        flatten("atlas.nrrd")
    with pytest.raises(InputError, match="3 rows"):
        flatten(atlas, np.ones((3, 3)))
    with pytest.raises(InputError, match="Unknown setting shadows"):
        flatten(atlas, shadows=1)


@pytest.mark.parametrize("count", [2, 6])
def test_a_network_that_was_read_for_another_atlas_is_refused(count):
    network = read_network(np.ones((6, 6)), paired_atlas(["a", "b", "c"]))
    other = paired_atlas(list("uvwxyz"[:count]), ids=[1, 2, 3, 7, 8, 9, 4, 5, 6, 10, 11, 12][: 2 * count])
    with pytest.raises(InputError, match="read for another atlas"):
        flatten(other, network)


def test_a_file_or_an_image_is_no_array():
    for source in ("atlas.nii", nibabel.Nifti1Image(np.ones((2, 2, 2), np.uint8), np.eye(4))):
        with pytest.raises(InputError, match="use read_atlas"):
            Atlas.from_labels(source)


def test_a_network_may_be_a_file_and_notes_point_at_the_callers_line(atlas, tmp_path):
    (path := tmp_path / "edges.csv").write_text("source,target,weight\nL N1,R N2,1\n")
    with pytest.warns(InputWarning) as notes:
        flat = flatten(atlas, path, method="projection", top=5)
    assert {each.filename for each in notes} == {__file__}
    assert flat == flatten(atlas, read_network(path, atlas), method="projection", top=5)
