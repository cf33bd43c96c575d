"""A Scene with every kind of mark, for the tests of the renderers."""

import numpy as np
import shapely
from shapely import affinity

from napari_sdd.scene.marks import Discs, Paths, Polygons, Scene, Texts, text_lines
from napari_sdd.scene.text import text_width

AWKWARD = ['<b>&"', "=1+1", r"$\frac{a$ é", "</script><!--"]
RED, GREEN, BLUE, BLACK = (1, 0, 0, 1), (0, 0.6, 0, 1), (0, 0, 1, 1), (0, 0, 0, 1)
SYMBOLS = ("square", "diamond", "triangle_up", "triangle_down", "cross", "star")


def colours(*rows):
    return np.array(rows, float).reshape(-1, 4)


def inks(*marks):
    """Return the shape of each text's capitals, worked out apart from the boxes that place it."""
    shapes = []
    for mark in (mark for mark in marks if isinstance(mark, Texts)):
        before = {"start": 0, "middle": 0.5, "end": 1}[mark.anchor]
        for item, size in enumerate(mark.sizes):
            lines = [
                shapely.box(x - before * width, y - 0.72 * size, x + (1 - before) * width, y)
                for line, x, y in text_lines(mark, item)
                for width in [size * text_width(line, mark.bold)]
            ]
            angle = mark.angles[item] if len(mark.angles) else 0
            shapes.append(affinity.rotate(shapely.union_all(lines), angle, tuple(mark.positions[item])))
    return np.array(shapes, object)


def assert_printable(scene, page):
    """No text is under 5 pt, off the page, or on other text."""
    sizes = np.concatenate([mark.sizes for mark in scene.marks if isinstance(mark, Texts)])
    left, top, right, bottom = scene.bounds
    mm_per_unit = min(np.divide(page.size(scene.bounds), (right - left, bottom - top)))
    assert (sizes * mm_per_unit * 72 / 25.4).min(initial=5) > 4.995
    shapes = inks(*scene.marks)
    assert shapely.covers(shapely.box(*scene.bounds).buffer(1e-6), shapes).all()
    first, second = shapely.STRtree(shapes).query(shapes, "intersects")
    assert (first == second).all()


def sampler():
    """200 × 100 units. Nodes a, b, c, d stand in a row at y = 0; the edges are a > b and c - d."""
    centres = np.array([(-75.0, 0), (-25, 0), (25, 0), (75, 0)])
    keys = ["a", "b", "c", AWKWARD[0]]
    corner = np.array([(-100.0, -50), (-60, -50), (-60, -30), (-100, -30)])
    marks = (
        Polygons("cells", [corner], colours(RED), colours(BLACK), 1.0, ["corner"], ["A red corner"]),
        Paths(
            "edges",
            [np.array([(-63.0, 0), (-50, -8), (-37, 0)])],
            colours((0, 0, 1, 0.5)),
            np.array([2.0]),
            arrowhead=8,
            tips=["a to b"],
            ends=[("a", "b")],
        ),
        Paths(
            "links",
            [np.array([(37.0, 0), (63, 0)])],
            colours(BLACK),
            np.array([2.0]),
            dash=4,
            ends=[keys[2:]],
        ),
        Paths("nothing", [], colours(), np.empty(0), arrowhead=3),
        Discs(
            "nodes",
            centres,
            np.full(4, 12.0),
            colours(*[(1, 0.9, 0.5, 1)] * 4),
            colours(*[BLUE] * 4),
            0.5,
            keys=keys,
            tips=["Alpha nucleus", "Beta nucleus", "Gamma area", AWKWARD[3]],
        ),
        Discs(
            "1 markers & <signs>",
            np.array([(20.0 * n - 30, -35) for n in range(6)]),
            np.full(6, 8.0),
            colours(*[GREEN] * 6),
            colours(*[BLACK] * 6),
            symbols=SYMBOLS,
        ),
        Texts(
            "labels",
            centres,
            ["L\nMOp", "H", *AWKWARD[1::-1]],
            np.full(4, 7.0),
            colours(*[BLACK] * 4),
            keys=keys,
        ),
        Texts("left", np.array([(-95.0, 35)]), AWKWARD[2:3], np.array([10.0]), colours(BLACK), "start", True),
        Texts("right", np.array([(95.0, 35)]), AWKWARD[3:], np.array([10.0]), colours(BLUE), "end"),
    )
    return Scene(marks, (-100, -50, 100, 50), f"Sampler {AWKWARD[0]}")
