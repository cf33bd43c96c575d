from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from brains import brain_atlas
from cohorts import NAMES, cohort_of, findings_of, stacks, symmetric
from matplotlib.figure import Figure
from scenes import assert_printable

from napari_sdd.groups.comparison import GroupComparison
from napari_sdd.groups.contrasts import Contrast
from napari_sdd.groups.draw.base_map import EdgeMap
from napari_sdd.groups.draw.charts import WIDTH, Heatmap, plot_distribution
from napari_sdd.groups.draw.maps import top_rows
from napari_sdd.groups.settings import DisplaySettings
from napari_sdd.scene.colours import luminance
from napari_sdd.scene.marks import Page
from napari_sdd.scene.svg import scene_svg

VIEWS = ["differences", "groups", "necklaces", "quality", "table"]
COHORT, CONTRAST = cohort_of()


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas(6)


@pytest.fixture(scope="module")
def base(atlas):
    return EdgeMap(COHORT, atlas)


@pytest.fixture(scope="module")
def findings():
    return findings_of(COHORT, CONTRAST)


def draw(base, findings, focus=(), slides=None, page=Page(), **display):  # noqa: B008
    display = DisplaySettings(**{"alpha": 0.001, "select": focus} | display)
    studies = list(dict.fromkeys(finding.study for finding in findings))
    return GroupComparison(base, display, studies, findings[0].settings, findings, ()).scene(page, slides)


def is_purple(colours):
    return colours[:, 2] > colours[:, 0]


def test_differences_are_purple_or_orange_by_direction_and_deeper_by_significance(base, findings):
    scene = draw(base, findings)
    a, b = scene["panel 1 edges"], scene["panel 2 edges"]
    order = [mark.name for mark in scene.marks]
    assert order.index("panel 1 cells") < order.index("panel 1 edges") < order.index("panel 1 labels")
    assert set(a.ends) == {("L N1", f"L N{number}") for number in range(2, 6)}
    assert (is_purple(a.colour).all(), is_purple(b.colour).any(), len(b.lines)) == (True, False, 3)
    p = findings[0].tests.p[[int(key.split()[1]) for key in a.keys]]
    assert np.argsort(luminance(a.colour)).tolist() == np.argsort(p).tolist()
    assert "4 edges with FDR q ≤ 0.001; 2 drawn" in " ".join(
        draw(base, findings, most_edges=2)["panel 1 remarks"].strings
    )


def test_edges_that_differ_equally_are_not_cut_by_their_order(base):
    stack = symmetric(np.ones((24, 12, 12)) * stacks()["A"][:, :1, 1:2])
    ends = draw(base, findings_of(*cohort_of({"A": stack})), most_edges=10)["edges"].ends
    assert sum(a[0] == b[0] == "L" for a, b in ends) == sum(a[0] == b[0] == "R" for a, b in ends) > 0


def test_focus_brings_a_regions_edges_in_and_fades_the_rest(base, findings):
    for key in ("L N2", "L N5"):
        edges = draw(base, findings, [key], most_edges=2)["panel 1 edges"]
        assert edges.ends[-1] == ("L N1", key)
        assert edges.colour[0, 3] < 0.2 < edges.colour[1, 3]


def test_groups_share_their_edges_and_their_scale(base, findings):
    scene = draw(base, findings[:1], show="groups", most_edges=4)
    ill, well = scene["panel 1 edges"], scene["panel 2 edges"]
    assert set(ill.keys) == set(well.keys) == {f"edge {edge}" for edge in range(4)}
    assert luminance(ill.colour).max() < luminance(well.colour).min()


def test_comparisons_run_across_and_features_down(base, findings):
    turned = findings_of(COHORT, Contrast(CONTRAST.groups[::-1]))
    scene = draw(base, findings + turned)
    assert [scene[f"panel {n} heading"].strings[0] for n in range(1, 5)] == list("AABB")
    assert [is_purple(scene[f"panel {n} edges"].colour)[0] for n in range(1, 5)] == [True, False, False, True]


def test_a_necklace_has_a_pearl_per_feature_from_the_hub_outwards(base, findings):
    scene = draw(base, findings, show="necklaces")
    pearls, nodes = scene["pearls"], scene["nodes"]
    assert sorted(pearls.keys) == [f"edge {edge}" for edge in (0, 0, 1, 1, 2, 2)]
    assert is_purple(pearls.stroke).tolist() == [True, False] * 3
    away = np.hypot(*(pearls.centres - nodes.centres[nodes.keys.index("L N1")]).T)
    assert (away[::2] < away[1::2]).all()
    assert len(draw(base, findings, show="necklaces", shared_by=1)["pearls"].radii) == 8
    assert set(draw(base, findings, ["L N3"], show="necklaces")["pearls"].keys) == {"edge 1"}


def test_dragged_pearls_stay_on_their_string(base, findings):
    nodes = dict(zip(base.ids, base.ground.positions, strict=True))
    before = draw(base, findings, show="necklaces")
    after = draw(base, findings, slides={2: 9 * (nodes["L N4"] - nodes["L N1"])}, show="necklaces")
    pearls, strings = after["pearls"], after["edges"]
    moved = (pearls.centres != before["pearls"].centres).any(axis=1)
    assert np.array(pearls.keys)[moved].tolist() == ["edge 2"] * 2
    string = shapely.Polygon(strings.rings[strings.keys.index("edge 2")])
    assert shapely.distance(string, shapely.points(pearls.centres[moved])).max() < 0.1


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
def test_rows_without_a_side_are_drawn_on_both_and_those_without_a_place_stay_in_the_table(atlas):
    cohort, contrast = cohort_of(stacks(nodes=6), ["N1", "N2", "N3", "N4", "elsewhere", "N6"])
    base = EdgeMap(cohort, atlas)
    findings = findings_of(cohort, contrast)[:1]
    ends = {(f"{side} N1", f"{side} N{number}") for side in "LR" for number in (2, 3, 4)}
    assert set(draw(base, findings)["edges"].ends) == ends
    assert "N1 – elsewhere" in top_rows(base, findings).name.tolist()


def test_a_heatmap_sorts_edges_and_answers_for_its_border_and_cells():
    stack = stacks()["A"]
    for edge in range(1, 12):
        stack[np.arange(24) * 7 % 24 < 2 * edge, 5, edge] = stack[
            np.arange(24) * 7 % 24 < 2 * edge, 0, edge
        ] = 0
    (finding,) = findings_of(*cohort_of({"A": symmetric(stack)}))
    heatmap = Heatmap(finding)
    assert set(heatmap.edges[: heatmap.kept]) == set(np.flatnonzero(finding.kept))
    assert heatmap.border < 0.9 * WIDTH
    wider = Heatmap(finding, share=heatmap.share_at(0.95 * WIDTH))
    assert wider.border == pytest.approx(0.95 * WIDTH, abs=0.04 * WIDTH)
    best, worst = heatmap.cell_at(1, -1), heatmap.cell_at(WIDTH - 1, 45)
    assert (best.subjects < 12).all()
    assert (worst.subjects >= 12).all()
    assert (heatmap.least_at(1, -1), heatmap.least_at(WIDTH - 1, 45)) == (1, 0)
    plot_distribution(ax := Figure().add_subplot(), finding, worst)
    (bar,) = [bar for bar in ax.patches if bar.get_height()]
    assert bar.get_x() + bar.get_width() < finding.values.max() / 10  # absent values, at zero


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("show", VIEWS)
@pytest.mark.parametrize("kind", ["usual", "empty", "directed", "unfiltered"])
def test_every_view_exports_on_the_map_and_on_the_ring(atlas, show, kind):
    features = {"<b>$A$": stacks()["A"] * (kind != "empty") + (kind == "directed") * np.tri(12)}
    cohort, contrast = cohort_of(features, NAMES)
    contrast = replace(contrast, groups=(replace(contrast.groups[0], name="a & b"), contrast.groups[1]))
    findings = findings_of(cohort, contrast, quality_filter=kind != "unfiltered")
    for placed, focus in ((None, []), (atlas, ["L N1"])):
        svg = scene_svg(draw(EdgeMap(cohort, placed), findings, focus, show=show), (180, 120))
        assert "nan" not in svg
        assert "a & b" in "".join(ElementTree.fromstring(svg).itertext())


@pytest.mark.parametrize("page", [Page(), Page(88), Page(180, 110)])
@pytest.mark.parametrize("show", VIEWS)
def test_all_text_can_be_printed_as_it_is_laid_out(base, findings, show, page):
    for ground in (base, EdgeMap(COHORT, None)):
        assert_printable(draw(ground, findings, page=page, show=show, alpha=0.05), page)
