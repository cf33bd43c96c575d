"""Choose a working set of neurites, and sort it. A filter returns a mask over all neurites."""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from fnmatch import translate
from typing import NamedTuple

import numpy as np

from napari_sdd.data.edges import is_numeric
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.neurites.circuit import LENGTHS, Circuit
from napari_sdd.neurites.subway import BranchFolding

_TESTS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_SIGN = "|".join(_TESTS)
NANOMETRES = {"nm": 1.0, "um": 1e3, "µm": 1e3, "\u03bcm": 1e3, "mm": 1e6}
_UNIT = re.compile(rf"(?:{'|'.join(NANOMETRES)})\s*$", re.IGNORECASE)

MOST_PINS = 6


def _attribute_name(circuit: Circuit, typed: str) -> str:
    if typed in circuit.attributes:
        return typed
    for name in circuit.attributes:
        if name.casefold().replace("_", " ") == typed.strip().casefold().replace("_", " "):
            return name
    raise InputError(
        f"The neurites have no attribute {typed!r}. They have {format_list(circuit.attributes, 30)}."
    )


def split_condition(text: str) -> tuple[str, str]:
    """Cut `inputs>10` into the attribute and its condition."""
    if not (found := re.fullmatch(rf"(.+?)((?:{_SIGN}).*)", text, re.DOTALL)):
        raise InputError(f"{text!r} is no condition. Write it like 'inputs>10' or 'name=A09*'.")
    return found[1].strip(), found[2]


def matching(circuit: Circuit, attribute: str, condition: str, as_shown: bool = False) -> np.ndarray:
    """Numbers take `>10`, `=3` or `5..20`. Text takes values with commas between, wildcards and `!=`.

    A length may carry a unit. Without one it is in the data's or, `as_shown`, in that of the figures.
    """
    attribute = _attribute_name(circuit, attribute)
    column = circuit.attributes[attribute]
    sign, rest = re.fullmatch(rf"\s*({_SIGN})?=?\s*(.*?)\s*", condition, re.DOTALL).groups("=")  # type: ignore[union-attr]
    if is_numeric(column):
        try:
            typed = rest.split("..", 1) if sign == "=" else [rest]
            limits = _lengths(circuit, typed, as_shown) if attribute in LENGTHS else list(map(float, typed))
            if len(limits) == 2:
                return (column >= limits[0]) & (column <= limits[1])
            return _TESTS[sign](column, limits[0]) & ~np.isnan(column)
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"{attribute} holds numbers, so write a condition like >10, =3 or 5..20; got {condition!r}."
            ) from None
    if sign not in ("=", "!="):
        raise InputError(f"{attribute} holds text, so give values such as a,b or a*; got {condition!r}.")
    words = [rest, *(word.strip() for word in rest.split(","))]
    pattern = re.compile("|".join(translate(word.replace("[", "[[]")) for word in words), re.IGNORECASE)
    cells = column.tolist()
    fitting = set(filter(pattern.match, set(cells)))
    return np.array([cell in fitting for cell in cells], bool) ^ (sign == "!=")


def _lengths(circuit: Circuit, typed: Sequence[str], as_shown: bool) -> list[float]:
    """Return lengths in the data's unit. In a range, the unit of one end serves the other too."""
    own, size = circuit.forest.unit, circuit.forest.shown_unit[0]
    units = [found[0] if (found := _UNIT.search(text)) else "" for text in typed]
    numbers = [float(_UNIT.sub("", text)) for text in typed]
    if not any(units):
        if size != 1 and not as_shown:
            text = "..".join(typed)
            note(f"{text} was read as {own}, the data's unit. For the figure's, write {text}um.")
        return [number * (size if as_shown else 1) for number in numbers]
    if own not in NANOMETRES:
        raise InputError(
            "The skeletons do not state their unit. Leave it out of the test, or set ", Option("unit"), "."
        )
    sizes = [NANOMETRES[(unit or max(units)).strip().lower()] for unit in units]
    return [number * each / NANOMETRES[own] for number, each in zip(numbers, sizes, strict=True)]


def in_box(circuit: Circuit, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The neurites with a segment that passes through a box, whose corners may be infinite."""
    forest = circuit.forest
    tails, heads = forest.xyz, forest.xyz[forest.above]
    near = np.flatnonzero(
        ((np.maximum(tails, heads) >= low) & (np.minimum(tails, heads) <= high)).all(axis=1)
    )
    runs = heads[near] - tails[near]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.sort([(low - tails[near]) / runs, (high - tails[near]) / runs], axis=0)
    enters = np.where(runs == 0, 0, shares[0]).max(axis=1, initial=0)
    leaves = np.where(runs == 0, 1, shares[1]).min(axis=1, initial=1)
    return marking(circuit, forest.owner[near[enters <= leaves]])


def around(circuit: Circuit, neurite: int, steps: int = 2) -> np.ndarray:
    """The neurite, its partners, and with two steps theirs."""
    reached = marking(circuit, np.array([neurite]))
    source, target, _ = circuit.pairs
    for _ in range(steps):
        touching = reached[source] | reached[target]
        reached[source[touching]] = reached[target[touching]] = True
    return reached


def members(wanted: np.ndarray) -> np.ndarray:
    if not wanted.any():
        raise InputError("No neurite matches. Widen the condition.")
    return np.flatnonzero(wanted)


def marking(circuit: Circuit, neurites: np.ndarray) -> np.ndarray:
    mask = np.zeros(len(circuit), bool)
    mask[neurites] = True
    return mask


class SortKey(NamedTuple):
    attribute: str
    falling: bool = False


def sort_keys(circuit: Circuit, typed: str | Sequence[str]) -> list[SortKey]:
    """Read attributes such as `function,-inputs`."""
    words = filter(None, map(str.strip, typed.split(",") if isinstance(typed, str) else typed))
    return [SortKey(_attribute_name(circuit, word.removeprefix("-")), word[0] == "-") for word in words]


def sort_values(circuit: Circuit, attribute: str) -> np.ndarray:
    """Return numbers as they are, and for text its rank. Missing values are NaN."""
    column = circuit.attributes[attribute]
    if is_numeric(column):
        return column
    if attribute not in circuit.ranks:
        cells = column.tolist()
        distinct = [cell for cell in dict.fromkeys(cells) if cell]
        # N2 before N10. One pass over all the names is faster than a key function.
        padded = re.split(r"(\d+)", "\0".join(cell.replace("\0", "") for cell in distinct).casefold())
        padded[1::2] = [digits.zfill(20) for digits in padded[1::2]]
        keys = sorted(zip("".join(padded).split("\0"), distinct, strict=False))
        rank = {cell: place for place, (_, cell) in enumerate(keys)}
        circuit.ranks[attribute] = np.array([rank.get(cell, np.nan) for cell in cells], float)
    return circuit.ranks[attribute]


def sort_neurites(
    circuit: Circuit, members: np.ndarray, keys: Sequence[SortKey], pivot: int | None = None
) -> np.ndarray:
    """A pivot comes first, then its partners by shared synapses. Missing values come last either way."""
    columns = [sort_values(circuit, name)[members] * (-1 if falling else 1) for name, falling in keys]
    if pivot is not None:
        columns = [members != pivot, -circuit.shared_with(pivot)[members], *columns]
    return members[np.lexsort((members, *reversed(columns)))]


class Browser:
    """What the user has made of a circuit: its working set, their order, and what is pinned and chosen."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.order = np.arange(len(circuit))  # the working set, as listed
        self.keys: tuple[SortKey, ...] = ()
        self.pivot: int | None = None
        self.pins: list[int] = []
        self.selected = 0
        self.site: int | None = None
        self.foldings: dict[int, BranchFolding] = {}

    def sort(self, keys: Sequence[SortKey]) -> None:
        self.keys = tuple(keys)
        self._list(self.order)

    def set_pivot(self, neurite: int | None) -> None:
        self.pivot = neurite
        self._list(self.order if neurite is None else np.union1d(self.order, [neurite]))

    def toggle_pivot(self) -> None:
        self.set_pivot(None if self.pivot == self.selected else self.selected)

    def narrow(self, wanted: np.ndarray) -> None:
        """Keep those of the working set that a mask marks."""
        if wanted.any() and not wanted[self.order].any():
            raise InputError("Only neurites outside the working set match. Show all first.")
        self.work_on(wanted & np.isin(np.arange(len(wanted)), self.order))

    def work_on(self, wanted: np.ndarray) -> None:
        self._list(members(wanted))
        if not wanted[self.selected] and self.selected not in self.pins:
            self.select(int(self.order[0]))

    def work_around(self, steps: int) -> None:
        self.work_on(around(self.circuit, self.selected, steps))

    def show_all(self) -> None:
        self._list(np.arange(len(self.circuit)))

    def select(self, neurite: int) -> None:
        if neurite != self.selected:
            self.selected, self.site = neurite, None

    def choose_site(self, site: int) -> None:
        self.selected, self.site = int(self.circuit.sites.neurite[site]), site

    @property
    def partner(self) -> int | None:
        """The neurite at the other end of the chosen synapse."""
        partner = -1 if self.site is None else int(self.circuit.sites.partner[self.site])
        return partner if partner >= 0 else None

    def toggle_pin(self, neurite: int) -> None:
        if neurite in self.pins:
            self.pins.remove(neurite)
        elif len(self.pins) == MOST_PINS:
            raise InputError(f"There is room for {MOST_PINS} pinned neurites. Unpin one first.")
        else:
            self.pins.append(neurite)

    def fetch(self, partner: int, beside: int) -> None:
        """List a neurite right after another until the next sort. Either may be new to the working set."""
        if partner != beside:
            self.include(beside)
            others = self.order[self.order != partner]
            self.order = np.insert(others, np.flatnonzero(others == beside)[0] + 1, partner)

    def include(self, neurite: int) -> int:
        """Return where a neurite is listed, after adding it if it was not."""
        if neurite not in self.order:
            self.order = np.append(neurite, self.order)
        return int(np.argmax(self.order == neurite))

    def folding(self, neurite: int) -> BranchFolding:
        return self.foldings.get(neurite, BranchFolding())

    def _list(self, neurites: np.ndarray) -> None:
        self.order = sort_neurites(self.circuit, neurites, self.keys, self.pivot)
