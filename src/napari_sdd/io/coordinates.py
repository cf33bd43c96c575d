"""Find the three columns of a table that hold coordinates, and what their headings say about them."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from napari_sdd.feedback import InputError, Message, Option, Question, listing, note
from napari_sdd.io.tables import column_key, heading, is_numeric, origin

_ANATOMICAL = {"ap": "A", "ml": "R", "dv": "S"}  # each with one end of the line that it names
_SYSTEMS = (("x", "y", "z"), tuple(_ANATOMICAL), ("r", "a", "s"), ("0", "1", "2"))
_SPELLINGS = {
    r"antero ?posterior|anterior posterior": "ap",
    r"medio ?lateral|medial lateral|left right|\blr\b": "ml",
    r"dorso ?ventral|dorsal ventral|superior inferior": "dv",
    r"^([xyz])t$": r"\1 transformed",  # ClearMap
}
_UNITS = {"um": "um", "μm": "um", "microns": "um", "mm": "mm"}
_REGISTERED = {"atlas", "ccf", "mni", "transformed"}
_BRAINMAPPER = ("coordinate", "atlas", "axis")


class Coordinate(NamedTuple):
    """A column. In `centroid x (µm)`, the axis is x and the stem has the other words."""

    heading: str
    axis: str = ""
    stem: tuple[str, ...] = ()

    @property
    def direction(self) -> str:
        """The letter that it runs towards, if the heading states it."""
        if self.stem == _BRAINMAPPER:
            return dict(zip("012", "PIL", strict=True)).get(self.axis, "")
        if self._is_stereotaxic:
            return dict(zip("xyz", "RAS", strict=True)).get(self.axis, "")
        return self.axis.upper() if self.axis in ("r", "a", "s") else ""

    @property
    def line(self) -> str:
        """Either end of the line that it runs along: `DV` does not say whether up or down."""
        return self.direction or _ANATOMICAL.get(self.axis, "")

    @property
    def unit(self) -> str:
        return "mm" if self._is_stereotaxic else next((_UNITS[w] for w in self.stem if w in _UNITS), "")

    @property
    def is_registered(self) -> bool:
        return not _REGISTERED.isdisjoint(self.stem)

    @property
    def _is_stereotaxic(self) -> bool:
        return set(self.stem) - {"mm", "coord", "coordinate"} in ({"mni"}, {"tal"})


def choose_coordinates(
    table: pd.DataFrame, given: tuple[str, ...]
) -> tuple[tuple[Coordinate, ...], list[Question]]:
    """Return the coordinates. If there is a question, they are only the first of its choices."""
    name, columns = origin(table).name, [_parse(each) for each in table]
    if given:
        return tuple(columns[_find(table, each)] for each in given), []
    sets = _complete_sets(columns)
    registered = [each for each in sets if each[0].is_registered]
    if len(sets) > 1 and len(registered) == 1:
        used = listing(column.heading for column in registered[0])
        note(f"{name}: of its sets of coordinates, {used} were used, which are in the atlas's space.")
        sets = registered
    if len(sets) == 1:
        return sets[0], []
    headed = [column for column in columns if heading(column.heading)] or columns
    if len(headed) == 3 and not any(column.axis in ("x", "y", "z") for column in headed):
        return tuple(headed), []
    numeric = [column for column in headed if is_numeric(table[column.heading])]
    if not sets and len(numeric) < 3:
        raise InputError(
            f"{name} has fewer than three columns of numbers. Give a row of three coordinates per point."
        )
    if sets:
        choices = tuple(",".join(column.heading for column in each) for each in sets)
        found = f"{name} has several sets of coordinates: {'; '.join(choices)}."
    else:
        choices = tuple(heading(each.heading) or str(columns.index(each) + 1) for each in numeric)
        found = f"{name} has no columns x, y and z. Its columns of numbers are {listing(choices, 20)}."
    text = Message(found, " Name the three that are in the atlas's space with ", Option("point_columns"), ".")
    return sets[0] if sets else tuple(numeric[:3]), [Question(text, "point_columns", choices)]


def _parse(name: str) -> Coordinate:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading(name)).casefold()
    text = " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    words = text.split()
    axes = [word for word in words if word in ("x", "y", "z", *_ANATOMICAL)]
    # A digit or another single letter is an axis only in `axis-0`, `centroid-0` or a bare `R`.
    if not axes and (len(words) == 1 or words[-2:-1] in (["axis"], ["centroid"])):
        axes = words[-1:]
    if len(axes) != 1:
        return Coordinate(name)
    return Coordinate(name, axes[0], tuple(word for word in words if word != axes[0]))


def _complete_sets(columns: list[Coordinate]) -> list[tuple[Coordinate, ...]]:
    """AP, ML and DV stay in the file's order, since they have no usual one."""
    stems: dict[tuple[str, ...], dict[str, Coordinate]] = defaultdict(dict)
    for column in columns:
        stems[column.stem][column.axis] = column
    return [
        tuple(found[axis] for axis in (found if "ap" in system else system) if axis in system)
        for found in stems.values()
        for system in _SYSTEMS
        if found.keys() >= set(system)
    ]


def _find(table: pd.DataFrame, wanted: str) -> int:
    """Find a column by its heading or, failing that, by its number from 1."""
    numbered = [str(number + 1) for number in range(table.shape[1])]
    for names, key in ((list(table), wanted), (list(map(column_key, table)), column_key(wanted))):
        if key in names:
            return names.index(key)
    if wanted in numbered:
        return numbered.index(wanted)
    choices = listing((heading(name) or number for name, number in zip(table, numbered, strict=True)), 20)
    raise InputError(
        Option("point_columns"), f": {origin(table).name} has no column {wanted!r}. Choose from {choices}."
    )
