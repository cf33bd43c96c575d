"""A Scene as SVG, with a named group per mark and an element per item, or as a web page around that."""

from __future__ import annotations

import html
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.resources import files
from itertools import pairwise
from string import Template
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.data.edges import Edges, cut
from napari_sdd.scene.marks import (
    FONTS,
    HALO,
    POINTS_PER_MM,
    SMALLEST,
    Discs,
    Mark,
    Page,
    Paths,
    Polygons,
    Scene,
    Texts,
    arrows,
    symbol_ring,
    text_lines,
)

_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Labels are fitted for Arial, whose digits are this wide. A browser without it scales its own font to match.
_ARIAL_WIDTH = "font-size-adjust:ch-width 0.556"

LINKS_PER_NODE = 25
_ZOOMS = (2, 4, 8, 16)


def printable(text: str) -> str:
    """Replace the characters that XML cannot hold even when escaped."""
    return _FORBIDDEN_IN_XML.sub("\ufffd", text)


def escape(text: str) -> str:
    """Return the text as it must stand in an element or in a quoted attribute."""
    return html.escape(printable(text)).replace("\n", "&#10;")


def scene_svg(scene: Scene, size: tuple[float, float], transparent: bool = False) -> str:
    """Return an `<svg>` element of the given width and height in mm, with the scene centred in it.

    Its unit is the point, so that an editor shows true font sizes and line widths.
    """
    width, height = (side * POINTS_PER_MM for side in size)
    writer = _Writer(scene, width, height)
    fonts = ", ".join(f"'{font}'" if " " in font else font for font in FONTS)
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape" '
        f'width="{size[0]:g}mm" height="{size[1]:g}mm" viewBox="0 0 {width:g} {height:g}" '
        f'font-family="{fonts}, sans-serif" style="{_ARIAL_WIDTH}" stroke-linejoin="round">'
    ]
    if scene.title:
        lines.append(f"<title>{escape(scene.title)}</title>")
    if not transparent:
        lines.append(f'<rect id="paper" width="{width:g}" height="{height:g}" fill="#ffffff"/>')
    taken = {"paper"}
    for mark in scene.marks:
        group = _new_id(mark.name, taken)
        if isinstance(mark, Texts) and (halos := list(writer.halos(mark, group))):
            name = f"{mark.name} halos"
            lines += [_group_start(_new_id(name, taken), name, "halos"), *halos, "</g>"]
        lines += [
            _group_start(group, mark.name, type(mark).__name__.lower()),
            *writer.elements(mark, group),
            "</g>",
        ]
    return "\n".join([*lines, "</svg>\n"])


def _group_start(group: str, name: str, kind: str) -> str:
    return (
        f'<g id="{group}" inkscape:groupmode="layer" inkscape:label="{escape(name)}" '
        f'data-name="{escape(name)}" data-kind="{kind}">'
    )


class _Writer:
    """Turns marks into elements in the page's coordinates."""

    def __init__(self, scene: Scene, width: float, height: float) -> None:
        left, top, right, bottom = scene.bounds
        self.scale = min(width / (right - left), height / (bottom - top))
        self.shift = (np.array([width, height]) - self.scale * np.array([left + right, top + bottom])) / 2
        self.decimals = max(2, math.ceil(4.5 - math.log10(max(width, height))))

    def elements(self, mark: Mark, group: str) -> Iterator[str]:
        match mark:
            case Polygons():
                return self.polygons(mark)
            case Paths():
                return self.paths(mark)
            case Discs():
                return self.discs(mark)
            case Texts():
                return self.texts(mark, group)

    def polygons(self, mark: Polygons) -> Iterator[str]:
        for item in range(len(mark.rings)):
            rings = [self.through(ring) + "Z" for ring in mark.boundary(item)]
            rule = ' fill-rule="evenodd"' if len(rings) > 1 else ""
            yield _element("path", f'd="{"".join(rings)}"{rule} {self.paint(mark, item)}', mark, item)

    def paths(self, mark: Paths) -> Iterator[str]:
        shafts, heads = arrows(mark)
        dash = f' stroke-dasharray="{self.length(mark.dash)}"' if mark.dash else ""
        for item, shaft in enumerate(shafts):
            line = (
                f'd="{self.through(shaft)}" fill="none" {_colour("stroke", mark.colour[item])} '
                f'stroke-width="{self.length(mark.width[item])}"{dash}'
            )
            if heads:
                head = f'd="{self.through(heads[item])}Z" {_colour("fill", mark.colour[item])}'
                yield _element("g", "", mark, item, f"<path {line}/><path {head}/>")
            else:
                yield _element("path", line, mark, item)

    def discs(self, mark: Discs) -> Iterator[str]:
        for item, (centre, radius) in enumerate(zip(mark.centres, mark.radii, strict=True)):
            if len(mark.symbols) and mark.symbols[item] != "disc":
                ring = centre + radius * symbol_ring(mark.symbols[item])
                yield _element("path", f'd="{self.through(ring)}Z" {self.paint(mark, item)}', mark, item)
            else:
                x, y = self.on_page(centre)
                circle = f'cx="{x}" cy="{y}" r="{self.length(radius)}" {self.paint(mark, item)}'
                yield _element("circle", circle, mark, item)

    def halos(self, mark: Texts, group: str) -> Iterator[str]:
        """A halo is a stroked clone under its text: it follows an edit, and needs no `paint-order`."""
        for item, colour in enumerate(mark.halo):
            if colour[3] > 0 and mark.strings[item].strip():
                stroke = (
                    f'{_colour("stroke", colour)} stroke-width="{self.length(2 * HALO * mark.sizes[item])}"'
                )
                yield _element("use", f'xlink:href="#{group}_-{item}" {stroke}', mark, item)

    def texts(self, mark: Texts, group: str) -> Iterator[str]:
        weight = ' font-weight="bold"' if mark.bold else ""
        for item in range(len(mark.strings)):
            lines = [(escape(text), *self.on_page(np.array(at))) for text, *at in text_lines(mark, item)]
            if not lines:
                continue
            text, x, y = lines[0]
            if len(lines) > 1:
                # A search finds "L MOp". With a place of its own, the space shifts no line.
                space = f'<tspan x="{x}"> </tspan>'
                text = space.join(f'<tspan x="{x}" y="{y}">{line}</tspan>' for line, x, y in lines)
            style = (
                f'x="{x}" y="{y}" font-size="{self.length(mark.sizes[item])}"{weight} '
                f'text-anchor="{mark.anchor}" {_colour("fill", mark.colour[item])}'
            )
            if len(mark.angles) and (angle := round(float(mark.angles[item]), 2)):
                style += ' transform="rotate({:g} {} {})"'.format(angle, *self.on_page(mark.positions[item]))
            if len(mark.halo) and mark.halo[item, 3] > 0:
                style = f'id="{group}_-{item}" {style}'
            yield _element("text", style, mark, item, text)

    def paint(self, mark: Polygons | Discs, item: int) -> str:
        fill = _colour("fill", mark.fill[item])
        if mark.stroke_width <= 0:
            return fill
        return (
            f'{fill} {_colour("stroke", mark.stroke[item])} stroke-width="{self.length(mark.stroke_width)}"'
        )

    def on_page(self, points: np.ndarray) -> list:
        return (points * self.scale + self.shift).round(self.decimals).tolist()

    def through(self, points: np.ndarray) -> str:
        return "M" + "L".join(f"{x} {y}" for x, y in self.on_page(points))

    def length(self, length: float) -> str:
        return f"{length * self.scale:.4g}"


def _element(tag: str, attributes: str, mark: Mark, item: int, content: str = "") -> str:
    """Return an item's element, with what it stands for and its tip."""
    if len(mark.keys):
        attributes += f' data-key="{escape(mark.keys[item])}"'
    if isinstance(mark, Paths) and len(mark.ends):
        attributes += ' data-source="{}" data-target="{}"'.format(*map(escape, mark.ends[item]))
    if not isinstance(mark, Texts) and len(mark.tips) and mark.tips[item]:
        content = f"<title>{escape(mark.tips[item])}</title>{content}"
    start = f"{tag} {attributes.strip()}".strip()
    return f"<{start}>{content}</{tag}>" if content else f"<{start}/>"


def _colour(attribute: str, rgba: np.ndarray) -> str:
    *rgb, alpha = rgba.tolist()
    if alpha <= 0:
        return f'{attribute}="none"'
    opacity = f' {attribute}-opacity="{alpha:.3g}"' if alpha < 1 else ""
    return f'{attribute}="#{bytes(round(255 * part) for part in rgb).hex()}"{opacity}'


def _new_id(name: str, taken: set[str]) -> str:
    """Return a valid XML id that reads like the name, and note it as taken."""
    stem = re.sub(r"[^A-Za-z0-9_.]+", "-", name).strip("-")
    stem = stem if stem[:1].isalpha() else f"group-{stem}"
    new, number = stem, 1
    while new in taken:
        number += 1
        new = f"{stem}-{number}"
    taken.add(new)
    return new


class Links(NamedTuple):
    """A whole network, drawn or not, whose node i is the scene's disc with the key `keys[i]`."""

    keys: Sequence[str]
    edges: Edges


def scene_page(scene: Scene, links: Links | None = None) -> str:
    """Return one HTML file that works offline, with hover, search, zoom and edges on demand."""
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
