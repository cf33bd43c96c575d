"""A Scene as one HTML file that works offline, with hover, search, zoom and edges on demand."""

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
from napari_sdd.scene.marks import SMALLEST, Page, Scene, Texts
from napari_sdd.scene.svg import escape, scene_svg

LINKS_PER_NODE = 25
_ZOOMS = (2, 4, 8, 16)


class Links(NamedTuple):
    """A whole network, drawn or not, whose node i is the scene's disc with the key `keys[i]`."""

    keys: Sequence[str]
    edges: Edges


def scene_page(scene: Scene, links: Links | None = None) -> str:
    left, top, right, bottom = scene.bounds
    scale = 250 / max(right - left, bottom - top)
    scene, zooms = _with_closer_texts(scene)
    parts = files(__package__) / "page_parts"
    return Template((parts / "page.html").read_text("utf-8")).substitute(
        title=escape(scene.title or "napari-sdd figure"),
        style=(parts / "page.css").read_text("utf-8"),
        svg=scene_svg(scene, ((right - left) * scale, (bottom - top) * scale), transparent=True),
        links=_as_json(_strongest_per_node(links or Links((), Edges()))),
        zooms=_as_json(zooms),
        script="\n".join((parts / name).read_text("utf-8") for name in ("zoom.js", "names.js", "explore.js")),
    )


def _as_json(data: Any) -> str:
    """Without "<", no name can close the element that holds the data."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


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
        "keys": list(links.keys),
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
