"""A Scene as one web page: its SVG, what its items stand for, and the scripts in `page_parts`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from itertools import pairwise
from string import Template
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.data.edges import Edges, cut
from napari_sdd.scene.marks import SMALLEST, Page, Scene, Texts, Tip
from napari_sdd.scene.svg import escape, printable, scene_svg

LINKS_PER_NODE = 25
_ZOOMS = (2, 4, 8, 16)
_SCRIPTS = ("zoom.js", "marks.js", "search.js", "explore.js")


class Links(NamedTuple):
    """A whole network, drawn or not, whose node i is the scene's disc with the key `keys[i]`."""

    keys: Sequence[str]
    edges: Edges


def scene_page(scene: Scene, links: Links | None = None) -> str:
    """Return one HTML file that works offline, with hover, search, zoom and edges on demand."""
    left, top, right, bottom = scene.bounds
    scale = 250 / max(right - left, bottom - top)
    scene, zooms = _with_closer_texts(scene)
    # With a <title>, an item would get the browser's own tip as well as the page's.
    bare = tuple(mark if isinstance(mark, Texts) else replace(mark, tips=()) for mark in scene.marks)
    size = (right - left) * scale, (bottom - top) * scale
    parts = files(__package__) / "page_parts"
    return Template((parts / "page.html").read_text("utf-8")).substitute(
        title=escape(scene.title or "napari-sdd figure"),
        style=(parts / "page.css").read_text("utf-8"),
        svg=scene_svg(Scene(bare, scene.bounds), size, transparent=True),
        links=_as_json(_strongest_per_node(links or Links((), Edges()))),
        about=_as_json(_about(scene, zooms)),
        script="\n".join((parts / name).read_text("utf-8") for name in _SCRIPTS),
    )


def _about(scene: Scene, zooms: dict[str, int]) -> dict[str, Any]:
    """Describe the marks in their order. Items point into one list of tips, and tips into one of names."""
    tips: dict[tuple[int, tuple[str, ...], bool], int] = {}
    names: dict[tuple[Any, ...], int] = {}

    def number(text: str) -> int | None:
        if not text:
            return None
        tip = text if isinstance(text, Tip) else Tip("", text)
        named = names.setdefault((tip.name, tip.full_name, tip.aliases, tip.within), len(names))
        return tips.setdefault((named, tip.facts, tip.is_detail), len(tips))

    marks = [
        {
            "panel": mark.panel,
            "zoom": zooms.get(mark.name),
            "tips": [] if isinstance(mark, Texts) else [*map(number, mark.tips)],
        }
        for mark in scene.marks
    ]
    return {"marks": marks, "tips": list(tips), "names": list(names)}


def _as_json(data: Any) -> str:
    """Without "<", no name can close the element that holds the data."""
    return printable(json.dumps(data, separators=(",", ":"), ensure_ascii=False)).replace("<", "\\u003c")


def _with_closer_texts(scene: Scene) -> tuple[Scene, dict[str, int]]:
    """Add the texts for closer views, until all have room. Return too the zoom that each mark is for."""
    zoomable = [mark for mark in scene.marks if isinstance(mark, Texts) and mark.for_screen]
    if not zoomable:
        return scene, {}
    zooms = {mark.name: 1 for mark in scene.marks if mark in zoomable or mark.role == "leaders"}
    least, marks = SMALLEST * Page().point(scene.bounds), list(scene.marks)
    for zoom in _ZOOMS:
        closer = [
            replace(mark.for_screen(least / zoom), name=f"{mark.name} at zoom {zoom}")
            for mark in zoomable
            if mark.for_screen
        ]
        zooms |= {mark.name: zoom for mark in closer}
        marks += closer
        if not any(mark.remark for mark in closer):
            break
    return replace(scene, marks=tuple(marks)), zooms


def _strongest_per_node(links: Links) -> dict[str, Any]:
    """Per node, its number of connections and the strongest as [other node, weight, is outgoing]."""
    edges = links.edges
    own, other = np.concatenate([edges.source, edges.target]), np.concatenate([edges.target, edges.source])
    weight = np.tile(edges.weight, 2)
    order = np.lexsort((-abs(weight), own))
    starts = own[order].searchsorted(np.arange(len(links.keys) + 1))

    def kept(rows: np.ndarray) -> np.ndarray:
        return rows[cut(Edges(own[rows], other[rows], weight[rows], True), LINKS_PER_NODE, room=0).rows]

    return {
        "keys": [*map(printable, links.keys)],
        "directed": bool(edges.directed),
        "counts": np.diff(starts).tolist(),
        "strongest": [
            [
                [int(other[row]), float(f"{weight[row]:.4g}"), int(row < len(edges))]
                for row in kept(order[start:end]).tolist()
            ]
            for start, end in pairwise(starts)
        ],
    }
