from typing import get_args

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scenes import BLACK, colours

from napari_sdd.scene.marks import (
    BASELINE,
    LINE_HEIGHT,
    Paths,
    Symbol,
    Texts,
    arrows,
    symbol_ring,
    text_lines,
)


def arrow(points, head):
    paths = Paths("edges", [np.array(points, float)], colours(BLACK), np.array([0.1]), arrowhead=head)
    (shaft,), (triangle,) = arrows(paths)
    return shaft, triangle


def test_the_shaft_ends_at_the_base_of_the_head_even_across_several_segments():
    shaft, triangle = arrow([(0, 0), (0, 10), (8, 10), (9, 10), (10, 10)], 4)
    assert shaft.tolist() == [[0, 0], [0, 10], [6, 10]]
    assert triangle == pytest.approx(np.array([(10, 10), (6, 11.4), (6, 8.6)]))


def test_a_short_line_gets_a_smaller_head():
    shaft, triangle = arrow([(0, 0), (1, 0)], 4)
    assert 0 < shaft[-1, 0] == triangle[:, 0].min()


def test_a_line_without_length_gives_finite_points():
    assert np.isfinite(np.concatenate(arrow([(1, 1), (1, 1)], 4))).all()


@pytest.mark.parametrize("symbol", get_args(Symbol))
def test_symbols_are_simple_and_two_wide(symbol):
    shape = shapely.Polygon(symbol_ring(symbol))
    assert shape.is_valid
    assert shape.bounds[::2] == pytest.approx((-1, 1))


def test_lines_of_text_are_centred_on_their_position():
    texts = Texts("labels", np.array([(3.0, 50.0)]), ["a\n\nb"], np.array([10.0]), colours(BLACK))
    middle, step = 50 + 10 * BASELINE, 10 * LINE_HEIGHT
    assert list(text_lines(texts, 0)) == [
        ("a", 3, pytest.approx(middle - step)),
        ("b", 3, pytest.approx(middle + step)),
    ]


@given(
    st.lists(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=2, max_size=5), min_size=1)
)
def test_many_lines_are_each_cut_where_shapely_cuts_them(drawn):
    lines = [np.array(points, float) for points in drawn]
    shafts, heads = arrows(
        Paths("edges", lines, colours(*[BLACK] * len(lines)), np.ones(len(lines)), arrowhead=3)
    )
    for points, shaft, head in zip(drawn, shafts, heads, strict=True):
        line = shapely.LineString(points)
        kept = max(line.length - 3, 0.3 * line.length)
        assert shapely.LineString(shaft).length == pytest.approx(kept, abs=1e-9)
        assert head[1:].mean(axis=0) == pytest.approx(line.interpolate(kept).coords[0], abs=1e-9)
        assert tuple(head[0]) == points[-1]
