"""`colours`, `limits` and `centre`, held against matplotlib's own scales."""

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from cohorts import NAMES, stacks
from matplotlib import colormaps
from matplotlib.colors import Normalize, TwoSlopeNorm

from napari_sdd import InputError, compare, correlate
from napari_sdd.scene.marks import Page

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
SUBJECTS = {"id": [f"s{row}" for row in range(24)], "state": ["ill"] * 12 + ["well"] * 12}
VALUES = pd.DataFrame(np.random.default_rng(0).normal(10, 1, (24, 12)), columns=NAMES).assign(
    id=SUBJECTS["id"]
)
OPTIONS = {"by": "state", "permutations": 0, "criterion": "p", "alpha": 0.3}
SCALES = [
    ({"colours": "viridis", "limits": (-0.4, 0.6)}, Normalize(-0.4, 0.6)),
    ({"colours": "RdBu", "limits": (-0.4, 0.6), "centre": 0.3}, TwoSlopeNorm(0.3, -0.4, 0.6)),
]


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas(6)


def words(scene):
    return [text for mark in scene.marks for text in getattr(mark, "strings", ())]


def assert_coloured(colours, numbers, chosen, norm):
    assert len(numbers) > 2
    np.testing.assert_allclose(colours[:, :3], colormaps[chosen["colours"]](norm(numbers))[:, :3], atol=0.02)


def rows_of(mark):
    return [int(key.split()[1]) for key in mark.keys]


@pytest.mark.parametrize(("chosen", "norm"), SCALES)
@pytest.mark.parametrize(("show", "name"), [("differences", "edges"), ("necklaces", "pearls")])
def test_edges_take_the_scale_and_the_bar_marks_its_clipped_ends(chosen, norm, show, name):
    result = compare(SUBJECTS, stacks()["A"], colour_by="effect", show=show, **OPTIONS, **chosen)
    scene = result.scene(Page())
    mark = scene[name]
    colours = mark.colour if name == "edges" else mark.fill
    assert_coloured(colours, result.table().effect.to_numpy()[rows_of(mark)], chosen, norm)
    assert {"≤ −0.4", "≥ 0.6"} <= set(words(scene))


@pytest.mark.parametrize(("chosen", "norm"), SCALES)
def test_regions_take_the_scale(atlas, chosen, norm):
    result = compare(SUBJECTS, values=VALUES, atlas=atlas, colour_by="effect", **OPTIONS).restyle(**chosen)
    cells, table = result.scene(Page())["cells"], result.table()
    assert_coloured(
        cells.fill[list(map(cells.keys.index, table.region))], table.effect.to_numpy(), chosen, norm
    )


@pytest.mark.parametrize(("chosen", "norm"), SCALES)
def test_correlations_take_the_scale(atlas, chosen, norm):
    edges = correlate(VALUES, atlas, **chosen).scene(Page())["edges"]
    r = VALUES[NAMES].corr()
    assert_coloured(edges.colour, np.array([r.loc[ends] for ends in edges.ends]), chosen, norm)


def test_the_groups_side_by_side_take_the_limits(atlas):
    options = {"by": "state", "permutations": 0, "show": "groups", "limits": (9.9, 10.1), "atlas": atlas}
    for inputs in ({"values": VALUES}, {"features": stacks()["A"], "node_names": NAMES}):
        assert {"≤ 9.9", "≥ 10.1"} <= set(words(compare(SUBJECTS, **inputs, **options).scene(Page())))


def test_effects_in_different_units_get_a_bar_each():
    features = {"A": stacks()["A"], "B": 1000 * stacks()["A"]}
    scene = compare(SUBJECTS, features, colour_by="effect", **OPTIONS).scene(Page())
    assert {"Difference in A, ill − well", "Difference in B, ill − well"} <= set(words(scene))
    np.testing.assert_allclose(scene["panel 1 edges"].colour, scene["panel 2 edges"].colour, atol=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"show": "table", "colours": "magma"}, "`colours` would have no effect"),
        ({"colours": "magmar"}, "Try magma"),
        ({"limits": (2, 1)}, "must rise"),
        ({"shared_by": 1}, "necklaces"),
        ({"view": "coronal"}, "Give `atlas`"),
        ({"quality_filter": False, "min_share": 10}, "`min_share` would have no effect"),
    ],
)
def test_an_option_that_cannot_work_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        compare(SUBJECTS, stacks()["A"], **OPTIONS, **options)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("chosen", [{"centre": 1}, {"limits": ("auto", 99)}, {"colours": "magma"}])
@pytest.mark.parametrize("show", ["differences", "groups", "necklaces"])
def test_a_single_edge_or_none_can_be_drawn_on_any_scale(show, chosen):
    result = compare(SUBJECTS, stacks()["A"][:, :2, :2], **OPTIONS, show=show, **chosen)
    for alpha, count in ((1, 1), (0, int(show == "groups"))):
        scene = result.restyle(alpha=alpha).scene(Page())
        assert len({key for mark in scene.marks if mark.role == "edges" for key in mark.keys}) == count
