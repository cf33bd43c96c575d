"""A Scene as SVG, with a named group per mark and an element per item."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Iterator

import numpy as np

from napari_sdd.scene.colours import to_hex
from napari_sdd.scene.marks import (
    FONTS,
    HALO,
    POINTS_PER_MM,
    Discs,
    Mark,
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
        for item, paint in enumerate(self.paints(mark)):
            rings = [self.through(ring) + "Z" for ring in mark.boundary(item)]
            rule = ' fill-rule="evenodd"' if len(rings) > 1 else ""
            yield _element("path", f'd="{"".join(rings)}"{rule} {paint}', mark, item)

    def paths(self, mark: Paths) -> Iterator[str]:
        shafts, heads = arrows(mark)
        dash = f' stroke-dasharray="{self.length(mark.dash)}"' if mark.dash else ""
        fills = _colours("fill", mark.colour)
        for item, stroke in enumerate(self.strokes(mark.colour, mark.width)):
            line = f'd="{self.through(shafts[item])}" fill="none" {stroke}{dash}'
            if heads:
                head = f'd="{self.through(heads[item])}Z" {fills[item]}'
                yield _element("g", "", mark, item, f"<path {line}/><path {head}/>")
            else:
                yield _element("path", line, mark, item)

    def discs(self, mark: Discs) -> Iterator[str]:
        for item, paint in enumerate(self.paints(mark)):
            centre, radius = mark.centres[item], mark.radii[item]
            if len(mark.symbols) and mark.symbols[item] != "disc":
                ring = centre + radius * symbol_ring(mark.symbols[item])
                yield _element("path", f'd="{self.through(ring)}Z" {paint}', mark, item)
            else:
                x, y = self.on_page(centre)
                yield _element("circle", f'cx="{x}" cy="{y}" r="{self.length(radius)}" {paint}', mark, item)

    def halos(self, mark: Texts, group: str) -> Iterator[str]:
        """A halo is a stroked clone under its text: it follows an edit, and needs no `paint-order`."""
        for item, stroke in enumerate(self.strokes(mark.halo, 2 * HALO * mark.sizes)):
            if mark.halo[item, 3] > 0 and mark.strings[item].strip():
                yield _element("use", f'xlink:href="#{group}_-{item}" {stroke}', mark, item)

    def texts(self, mark: Texts, group: str) -> Iterator[str]:
        weight = ' font-weight="bold"' if mark.bold else ""
        for item, fill in enumerate(_colours("fill", mark.colour)):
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
                f'text-anchor="{mark.anchor}" {fill}'
            )
            if len(mark.angles) and (angle := round(float(mark.angles[item]), 2)):
                style += ' transform="rotate({:g} {} {})"'.format(angle, *self.on_page(mark.positions[item]))
            if len(mark.halo) and mark.halo[item, 3] > 0:
                style = f'id="{group}_-{item}" {style}'
            yield _element("text", style, mark, item, text)

    def paints(self, mark: Polygons | Discs) -> list[str]:
        fills = _colours("fill", mark.fill)
        if mark.stroke_width <= 0:
            return fills
        strokes = self.strokes(mark.stroke, np.full(len(fills), mark.stroke_width))
        return [f"{fill} {stroke}" for fill, stroke in zip(fills, strokes, strict=True)]

    def strokes(self, colours: np.ndarray, widths: np.ndarray) -> list[str]:
        pairs = zip(_colours("stroke", colours), widths.tolist(), strict=False)
        return [f'{colour} stroke-width="{self.length(width)}"' for colour, width in pairs]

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


def _colours(attribute: str, colours: np.ndarray) -> list[str]:
    attributes = []
    for code, alpha in zip(to_hex(colours), colours[:, 3].tolist(), strict=True):
        opacity = f' {attribute}-opacity="{alpha:.3g}"' if alpha < 1 else ""
        attributes.append(f'{attribute}="{code}"{opacity}' if alpha > 0 else f'{attribute}="none"')
    return attributes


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
