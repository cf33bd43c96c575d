"""From an edge's weight, sign and type to its line, with the legend and the tips that explain it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.data.edges import Edges
from napari_sdd.scene import colours
from napari_sdd.scene.legend import Block, Entry, Section
from napari_sdd.scene.marks import Head, Paths
from napari_sdd.scene.scales import ColourScale
from napari_sdd.scene.text import number_text

Kind = tuple[str, bool]  # an edge's type, and whether its weight is negative

_DASH = 3.0  # in line widths
# The types that circuit diagrams have conventions for.
_INHIBITORY = re.compile(r"(?<![a-z])(inh|gaba|glycin|gly$|ipsp)|^(i|-|−|-1|negative)$", re.IGNORECASE)
_EXCITATORY = re.compile(r"(?<![a-z])(exc|glu|epsp)|^(e|\+|\+?1|positive)$", re.IGNORECASE)
_MODULATORY = re.compile(
    r"modul|dopam|seroton|5-?ht|adrenerg|adrenalin|epineph|octopam|tyram|histam|peptid|orexin|oxytoc|^(da|ne|na|oa)$",
    re.IGNORECASE,
)
# Dark enough for thin lines, and unlike the red and blue of excitation and inhibition.
_OTHERS = ("#00845c", "#c77700", "#7b3fa0", "#0097b2", "#7a4a1e", "#d0459b", "#6b7a00", "#332288")
_GREYS = (colours.INK, "#7d7d7d", "#b0b0b0")


class LineStyle(NamedTuple):
    name: str = ""  # for the legend
    colour: str = colours.INK
    dashed: bool = False
    head: Head = "arrow"


@dataclass(frozen=True, eq=False)
class EdgeScale:
    """How strong each weight looks. Pictures that are compared share one."""

    weights: np.ndarray
    crowding: float  # 0 for a few edges, 1 for thousands
    kinds: tuple[Kind, ...] = ()  # empty if no edge has a type
    title: str = "Edge weight"
    sign_names: tuple[str, str] | None = None  # what positive and negative weights mean

    @classmethod
    def of(cls, *shown: Edges | Sequence[Any]) -> EdgeScale:
        """Fit a scale to the edges of one or more pictures. Items of a list have a `weight` and a `type`."""
        weights: list[float] = []
        types: list[str] = []
        for own in shown:
            weights += own.weight.tolist() if isinstance(own, Edges) else [edge.weight for edge in own]
            types += own.types.tolist() if isinstance(own, Edges) else [edge.type for edge in own]
        kinds = (
            {(name, weight < 0) for name, weight in zip(types, weights, strict=True)} if any(types) else ()
        )
        most = max(map(len, shown))
        crowding = float(np.clip(np.log(max(most, 1) / 30) / np.log(200), 0, 1))
        return cls(np.array(weights), crowding, tuple(sorted(kinds)))

    @cached_property
    def signs(self) -> tuple[int, ...]:
        return tuple(sign for sign in (1, -1) if (np.sign(self.weights) == sign).any())

    @property
    def median(self) -> float:
        return float(np.quantile(abs(self.weights), 0.5, method="lower"))

    def strengths(self, weights: np.ndarray) -> np.ndarray:
        """Return from 0 to 1 the mean of a weight's rank and of its place between the least and the greatest.

        The rank keeps a few huge weights from fading all others; the place keeps them on top.
        """
        magnitudes, counts = np.unique(abs(self.weights), return_counts=True)
        if len(magnitudes) < 2:
            return np.full(len(weights), 1 - 0.6 * self.crowding)
        known = (_stretched(counts.cumsum() - counts / 2) + _stretched(np.sqrt(magnitudes))) / 2
        return np.interp(abs(weights), magnitudes, known)


@dataclass(frozen=True, eq=False)
class EdgeStyle:
    """Draws the edges of a `network`. With a `colour_scale`, colour and width follow that alone."""

    scale: EdgeScale
    width: float  # of a usual line where there are few
    network: Edges = field(default_factory=Edges)  # says whether edges are directed, and has all types
    greyscale: bool = False
    colour_scale: ColourScale | None = None
    plain: str = colours.INK  # the colour of edges without sign or type

    @property
    def usual_width(self) -> float:
        return self.width * (1 - 0.5 * self.scale.crowding)

    @cached_property
    def _styles(self) -> dict[Kind, LineStyle]:
        """Without types, colour or dashes tell the sign."""
        if self.scale.kinds:
            return _type_styles(self.scale.kinds, self.network, self.greyscale)
        signed = not self.greyscale and (-1 in self.scale.signs or self.scale.sign_names)
        return {
            ("", False): LineStyle("", colours.POSITIVE if signed else self.plain),
            ("", True): LineStyle("", colours.NEGATIVE if signed else self.plain, dashed=self.greyscale),
        }

    def _line_styles(self, weights: np.ndarray, types: Sequence[str]) -> list[LineStyle]:
        kinds = zip(types or [""] * len(weights), (weights < 0).tolist(), strict=True)
        unknown = LineStyle()
        return [self._styles.get(kind, unknown) for kind in kinds]

    def lines(self, weights: np.ndarray, types: Sequence[str] = ()) -> tuple[np.ndarray, np.ndarray]:
        """Return a colour and a width for each weight. Few edges differ more in width, many in opacity."""
        if self.colour_scale:
            strength, colour = self.colour_scale.strengths(weights), self.colour_scale.colours(weights)
        else:
            strength, crowding = self.scale.strengths(weights), self.scale.crowding
            colour = colours.rgba(style.colour for style in self._line_styles(weights, types))
            faint = np.interp(
                crowding, (0, 0.25, 0.5, 1), (0.8 if self.scale.kinds else 0.55, 0.4, 0.28, 0.07)
            )
            colour[:, 3] = faint + (0.98 - 0.28 * crowding - faint) * strength ** (1 + crowding)
        return colour, self.usual_width * (0.55 + 0.8 * strength)

    def marks(
        self,
        paths: Sequence[Any],
        weights: np.ndarray,
        ends: Sequence[tuple[str, str]],
        types: Sequence[str] = (),
        names: Sequence[tuple[str, str]] = (),
        longer_heads: float = 0.0,
    ) -> tuple[Paths, ...]:
        """Return "edges", after a mark for each other kind of line. The strongest edges lie on top.

        `ends` are the keys of each edge's two nodes. Its tip calls them so, or by their `names`.
        """
        styles, (colour, width) = self._line_styles(weights, types), self.lines(weights, types)
        by_line: dict[tuple[bool, Head], list[int]] = {(False, "arrow"): []}
        for row in np.argsort(abs(weights), kind="stable").tolist():
            by_line.setdefault((styles[row].dashed, styles[row].head), []).append(row)

        def tip(row: int) -> str:
            text = (" → " if self.network.directed else " – ").join((names or ends)[row])
            return f"{text}: {number_text(weights.item(row))}" + (
                f" ({types[row]})" if types and types[row] else ""
            )

        return tuple(
            Paths(
                ("dashed edges" if dashed else "edges") + (" with bars" if head == "bar" else ""),
                [np.array(paths[row]) for row in rows],
                colour[rows],
                width[rows],
                _DASH * self.usual_width if dashed else 0.0,
                4.4 * self.usual_width + longer_heads if self.network.directed else 0.0,
                tips=[tip(row) for row in rows],
                ends=[ends[row] for row in rows],
                head=head,
                role="edges",
            )
            for (dashed, head), rows in sorted(by_line.items(), reverse=True)
        )

    def legend(self) -> list[Block]:
        """Show each type, and then the colour bar or some weights as they are drawn."""
        scale = self.scale
        if not scale.signs:
            return []
        blocks: list[Block] = []
        title = scale.title
        if (count := self.network.subjects) > 1:
            title += " (of means over subjects)" if scale.sign_names else f" (mean of {count:,} subjects)"
        if scale.kinds:
            heading, entries = self.network.type_column or "Type", []
            for style in dict.fromkeys(self._styles.values()):
                colour = colours.rgba([colours.INK if self.colour_scale else style.colour])[0]
                entries.append(self._entry(style.name, style, colour, 0.8 * self.usual_width))
            blocks.append(Section(heading[:1].upper() + heading[1:], entries))
        if self.colour_scale and self.colour_scale.low < self.colour_scale.high:
            meaning = f" (above 0: {scale.sign_names[0]})" if scale.sign_names else ""
            blocks.append(self.colour_scale.bar(title + meaning))
        elif not scale.kinds or np.ptp(abs(scale.weights)):
            blocks.append(Section(title, self._samples()))
        return blocks

    def _samples(self) -> list[Entry]:
        """The strongest and the weakest edge of each sign, and the median if there is one sign."""
        scale = self.scale
        least, greatest = float(abs(scale.weights).min()), float(abs(scale.weights).max())
        signs = (1,) if scale.kinds else scale.signs
        samples = [greatest, least] if len(signs) == 2 else [greatest, scale.median, least]
        entries = []
        for text, weight in {
            number_text(sign * at): sign * at for sign in signs for at in samples[::sign]
        }.items():
            if abs(weight) == greatest and scale.sign_names:
                text += f" ({scale.sign_names[weight < 0]})"
            [colour], [width] = self.lines(np.array([weight]))
            if scale.kinds:
                colour[:3] = colours.rgba([colours.INK])[0, :3]
            style = LineStyle() if scale.kinds else self._styles["", weight < 0]
            entries.append(self._entry(text, style, colour, width))
        return entries

    def _entry(self, text: str, style: LineStyle, colour: np.ndarray, width: float) -> Entry:
        head = style.head if self.network.directed else None
        return Entry(text, colour, "dashes" if style.dashed else "line", width, head)


def _stretched(values: np.ndarray) -> np.ndarray:
    return (values - values[0]) / max(values[-1] - values[0], 1e-300)


def _type_styles(kinds: Sequence[Kind], network: Edges, grey: bool) -> dict[Kind, LineStyle]:
    """Style each type and sign. All the network's types take a turn, so a threshold changes none."""
    present = set(zip(network.types.tolist(), (network.weight < 0).tolist(), strict=True)) | set(kinds)
    styles: dict[Kind, LineStyle] = {}
    for kind in sorted(present, key=lambda kind: (_rank(kind[0]), kind[0].casefold(), kind)):
        name, negative = kind
        rank = _rank(name)
        head: Head = "bar" if rank == 1 else "arrow"
        usual = {0: [colours.POSITIVE], 1: [colours.NEGATIVE], 4: [colours.INK]}.get(rank, [])
        palette = _GREYS if grey else (*usual, *_OTHERS)
        # Where heads are not drawn or colours not seen, lines must differ by themselves.
        used = {
            (style.colour, style.dashed)
            for style in styles.values()
            if not (grey and network.directed) or style.head == head
        }
        lines = [(colour, dashed) for dashed in (rank == 2, rank != 2) for colour in palette]
        taken = {style.colour for style in styles.values()}
        lines.sort(key=lambda line: palette.index(line[0]) if grey else line[0] in taken)
        colour, dashed = next((line for line in lines if line not in used), lines[len(styles) % len(lines)])
        sign = ", negative" if negative and (name, False) in present else ""
        styles[kind] = LineStyle((name or "No type") + sign, colour, dashed, head)
    return {kind: style for kind, style in styles.items() if kind in kinds}


def _rank(name: str) -> int:
    """Excitatory, inhibitory, modulatory, another type, or none. A name that says two things is another."""
    found = [
        rank
        for rank, words in enumerate((_EXCITATORY, _INHIBITORY, _MODULATORY))
        if words.search(name.strip())
    ]
    return found[0] if len(found) == 1 else 3 if name else 4
