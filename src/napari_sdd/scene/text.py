"""Measure, shorten and wrap text in the scene's font, and find the room that it takes.

Points are complex numbers, x + iy. A box is a row of three: its centre, the unit vector along its text,
and its half-width plus i times its half-height.
"""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely

from napari_sdd.scene.marks import LINE_HEIGHT, Bounds, Discs, Mark, Texts

# Breaking a name into lines of about one length.
_MOST_LINES = 4
_NARROWER = 0.85  # what a further line or a hyphen must gain

# FreeSurfer and others run these words together, as in "caudalanteriorcingulate".
_WORDS = (
    "anterior|posterior|superior|inferior|medial|middle|lateral|rostral|caudal|dorsal|ventral|transverse|"
    "frontal|temporal|parietal|occipital|cingulate|central|isthmus|pars"
)
_COMPOUND = re.compile(rf"(?:{_WORDS})(?=[a-z]{{4}})", re.IGNORECASE)
_PREFIX = re.compile(
    r"(?:orbito|supra|para|peri|post(?!erior)|pre|hypo|ento|somato)(?=[a-z]{5})", re.IGNORECASE
)
_SEPARATOR = re.compile(r"[ ,;]+|[/.-](?=\D\w)|(?<=[a-z]{3})(?=[A-Z][a-z]{2})")
_SYLLABLE = re.compile(
    r"(?<=[a-z]{2}[aeiouy])(?=[^aeiouy\W\d_][aeiouy][a-z]{2})|(?<=[a-z][aeiouy][lmnrs])(?=[bcdgmptv][aeiouy][a-z]{2})"
)
_BESIDE = 0.22  # ems kept clear at each end, so that two labels never read as one
_CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


@cache
def _widths(bold: bool) -> dict[str, float]:
    """Read Helvetica's widths, which Arial and Liberation Sans share, from matplotlib's copy."""
    matplotlib = find_spec("matplotlib")  # without the time that its import takes
    assert matplotlib and matplotlib.origin
    fonts = Path(matplotlib.origin).parent / "mpl-data/fonts/pdfcorefonts"
    metrics = (fonts / ("Helvetica-Bold.afm" if bold else "Helvetica.afm")).read_text("latin-1")
    rows = re.findall(r"^C (\d+) ; WX (\d+)", metrics, re.MULTILINE)
    return {chr(int(code)): int(width) / 1000 for code, width in rows if int(code) < 127} | {"−": 0.584}


@lru_cache(maxsize=4096)
def _advance(character: str, bold: bool) -> float:
    unaccented = unicodedata.normalize("NFD", character)[0]
    return _widths(bold).get(unaccented, 0.8 if character.islower() else 1.05)


@lru_cache(maxsize=65536)
def text_width(text: str, bold: bool = False) -> float:
    """Return the width of the longest line, in ems."""
    return max(sum(_advance(character, bold) for character in line) for line in text.split("\n"))


def shortened(text: str, ems: float, bold: bool = False, tail: int = 0) -> str:
    """Return one line no wider than `ems`. An ellipsis replaces what precedes the last `tail` characters."""
    text = " ".join(text.split())
    if text_width(text, bold) <= ems:
        return text
    head, ending = text[: len(text) - tail], "…" + text[len(text) - tail :]
    room = ems - text_width(ending, bold)
    for count, character in enumerate(head):
        room -= _advance(character, bold)
        if room < 0:
            return head[:count].rstrip(" ,") + ending
    return head + ending


def wrapped(text: str, ems: float, bold: bool = False, most_lines: int | None = 2) -> str:
    """Break text at spaces into lines no wider than `ems`, keeping its last word. "n = 5" stays together."""
    first, *words = re.split(r"(?<![=≤≥<>]) (?![=≤≥<>] )", " ".join(text.split()))
    lines = [first]
    for word in words:
        if len(lines) == most_lines or text_width(f"{lines[-1]} {word}", bold) <= ems:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    tail = min(len(words[-1]) + 1, 10, len(lines[-1])) if words else min(6, len(text) // 4)
    return "\n".join(
        [*(shortened(line, ems, bold) for line in lines[:-1]), shortened(lines[-1], ems, bold, tail)]
    )


def shared_prefix(names: Sequence[str]) -> str:
    """Return the words that all of many long names start with, such as "7Networks_"."""
    distinct = set(names)
    if len(distinct) < 4 or max(map(len, distinct)) <= 12:
        return ""
    common = os.path.commonprefix([name[:-2] for name in distinct])  # noqa: RUF071
    words = re.match(r".*[ _-]", common)
    return words.group() if words else ""


def number_text(value: float, digits: int = 3) -> str:
    """Write a number for a legend or a tip: 0.0123, 12,300, −4.5, 1.2e−7."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    if 1 <= abs(value) < 1e7 and (value == round(value) or abs(rounded) >= 10**digits):
        text = f"{value:,.0f}"
    else:
        text = f"{rounded:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return text.replace("-", "−")


def _breaks(name: str) -> dict[int, str]:
    """Return the places where a line may end, each with the hyphen that it needs, if any."""
    places = {match.end(): "-" for match in _PREFIX.finditer(name)}
    places |= {match.end(): "" for pattern in (_SEPARATOR, _COMPOUND) for match in pattern.finditer(name)}
    for start, end in pairwise(sorted({0, *places, len(name)})):
        if end - start > 10:
            places |= {start + match.start(): "-" for match in _SYLLABLE.finditer(name[start:end])}
    return {place: hyphen for place, hyphen in places.items() if 1 < place < len(name)}


@lru_cache(maxsize=32768)
def wrappings(name: str) -> tuple[tuple[str, int], ...]:
    """Return ever narrower ways to set a name, each with the number of hyphens added. No letter is lost."""
    name = " ".join(name.replace("_", " ").split())
    breaks = _breaks(name)
    found = [(name, 0)]
    for places in ([place for place in breaks if not breaks[place]], list(breaks)):
        widths = {place: text_width(name[:place].rstrip()) for place in sorted(places)}
        for count in range(2, min(_MOST_LINES, len(places) + 1) + 1):
            shares = (text_width(name) * line / count for line in range(1, count))
            ends = sorted({min(widths, key=lambda place: abs(widths[place] - share)) for share in shares})
            lines = [
                name[start:end].strip() + breaks.get(end, "")
                for start, end in pairwise((0, *ends, len(name)))
            ]
            text = "\n".join(lines)
            if text_width(text) < _NARROWER * text_width(found[-1][0]):
                found.append((text, sum(breaks[end] == "-" for end in ends)))
    return tuple(found)


def as_complex(points: np.ndarray) -> np.ndarray:
    return points[..., 0] + 1j * points[..., 1]


def as_pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)


def boxes_at(
    centres: np.ndarray | complex, along: np.ndarray | complex, half: np.ndarray | complex
) -> np.ndarray:
    return np.stack(np.broadcast_arrays(centres, along, half), axis=-1).astype(complex)


def half_size(text: str, bold: bool = False) -> complex:
    """Return half the size of a text's box, in ems."""
    return complex(text_width(text, bold) / 2 + _BESIDE, (1 + LINE_HEIGHT * text.count("\n")) / 2)


def text_boxes(texts: Texts) -> np.ndarray:
    half = np.array([half_size(text, texts.bold) for text in texts.strings], complex)
    along = np.exp(1j * np.radians(texts.angles if len(texts.angles) else 0))
    ahead = {"start": 1, "middle": 0, "end": -1}[texts.anchor] * (half.real - _BESIDE) * texts.sizes
    return boxes_at(
        as_complex(np.reshape(texts.positions, (-1, 2))) + along * ahead, along, half * texts.sizes
    )


def disc_boxes(centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    return boxes_at(centres, 1, radii * (1 + 1j))


def line_boxes(starts: np.ndarray, ends: np.ndarray, half_width: float) -> np.ndarray:
    run = ends - starts
    return boxes_at((starts + ends) / 2, np.exp(1j * np.angle(run)), abs(run) / 2 + 1j * half_width)


def mark_boxes(marks: Iterable[Mark]) -> np.ndarray:
    """Return the boxes of all text and discs."""
    boxes = [np.empty((0, 3), complex)]
    for mark in marks:
        if isinstance(mark, Texts):
            boxes.append(text_boxes(mark))
        elif isinstance(mark, Discs):
            boxes.append(disc_boxes(as_complex(np.reshape(mark.centres, (-1, 2))), mark.radii))
    return np.vstack(boxes)


def box_shapes(boxes: np.ndarray) -> np.ndarray:
    return shapely.polygons(_corners(boxes))


def box_bounds(boxes: np.ndarray) -> np.ndarray:
    """Return the left, top, right and bottom of each box."""
    corners = _corners(boxes)
    return np.concatenate([corners.min(axis=-2), corners.max(axis=-2)], axis=-1)


def _corners(boxes: np.ndarray) -> np.ndarray:
    centre, along, half = (boxes[..., [column]] for column in range(3))
    return as_pairs(centre + along * (half.real * _CORNERS.real + 1j * half.imag * _CORNERS.imag))


def within_bounds(boxes: np.ndarray, bounds: Bounds) -> np.ndarray:
    sides = box_bounds(boxes)
    return np.asarray(((sides[..., :2] >= bounds[:2]) & (sides[..., 2:] <= bounds[2:])).all(axis=-1))


def mirrored(boxes: np.ndarray) -> np.ndarray:
    """Return the images across x = 0. Their text still runs from left to right, or upwards."""
    images = boxes.copy()
    images[..., 0] = -boxes[..., 0].conj()
    images[..., 1] = np.where(boxes[..., 1].real > 1e-6, boxes[..., 1].conj(), boxes[..., 1])
    return images


def _overlap_in_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Say of each pair of boxes whether they overlap: they do unless the line of some side parts them."""
    centre, along, half = first[..., 0], first[..., 1], first[..., 2]
    other_centre, other_along, other_half = second[..., 0], second[..., 1], second[..., 2]
    apart, back = other_centre - centre, along.conj()
    turn = other_along * back
    cos, sin = abs(turn.real), abs(turn.imag)
    seen, other_seen = apart * back, apart * other_along.conj()
    return (
        (abs(seen.real) < half.real + other_half.real * cos + other_half.imag * sin)
        & (abs(seen.imag) < half.imag + other_half.real * sin + other_half.imag * cos)
        & (abs(other_seen.real) < other_half.real + half.real * cos + half.imag * sin)
        & (abs(other_seen.imag) < other_half.imag + half.real * sin + half.imag * cos)
    )


def overlaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Say which of the first boxes overlap which of the second."""
    # Only those whose circles meet need the exact test.
    meet = abs(first[:, :1] - second[:, 0]) < abs(first[:, 2:]) + abs(second[:, 2])
    rows, columns = meet.nonzero()
    meet[rows, columns] = _overlap_in_pairs(first[rows], second[columns])
    return meet


def overlapping_pairs(boxes: np.ndarray) -> np.ndarray:
    """Return a row for each two that overlap among many boxes: the later one, and the earlier."""
    squares = shapely.box(*box_bounds(boxes).T)
    later, earlier = pairs = shapely.STRtree(squares).query(squares)
    return pairs.T[(earlier < later) & _overlap_in_pairs(boxes[later], boxes[earlier])]


def clear_of_earlier(boxes: np.ndarray) -> np.ndarray:
    """Say which boxes stay if each gives way to the earlier ones that stay."""
    kept = np.ones(len(boxes), bool)
    for item, rival in overlapping_pairs(boxes).tolist():
        kept[item] &= not kept[rival]
    return kept
