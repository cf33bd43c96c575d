"""The groups that are chosen from the subjects, and which of them are compared."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import InputError, Option, Question, ask, format_list, pluralise, round_step, warn
from napari_sdd.groups.settings import ComparisonInputs, ModelSettings

_MOST_VALUES = 12  # of a text column that divides subjects rather than names them
_MOST_CODES = 6  # a numeric column with more values is a measurement
_RANGES = 5


@dataclass(frozen=True)
class Group:
    name: str
    members: tuple[int, ...]  # rows of the subject table
    columns: tuple[str, ...] = field(default=(), compare=False)  # those that chose the members

    def __len__(self) -> int:
        return len(self.members)


@dataclass(frozen=True)
class Contrast:
    """Groups to compare, or one group and a predictor. A difference is the first minus the second."""

    groups: tuple[Group, ...]
    predictor: str = ""
    interaction: str = field(default="", compare=False)  # the column on which the difference may depend
    against: float | None = field(default=None, compare=False)  # what one group's mean is compared with

    @classmethod
    def of(cls, subjects: Subjects, *groups: Group) -> Contrast:
        for group in groups:
            if len(group) < 2:
                who = f"only subject {subjects.ids[group.members[0]]}" if len(group) else "no subject"
                raise InputError(
                    f"The group {group.name} has {who} in {subjects.source}, but a test needs at least two. "
                    "Choose a wider group."
                )
        for first, second in combinations(groups, 2):
            if both := sorted(set(first.members) & set(second.members)):
                raise InputError(
                    f"The groups {first.name} and {second.name} share the subjects "
                    f"{format_list(subjects.ids[row] for row in both)}. Choose groups that do not overlap."
                )
        return cls(groups)

    @property
    def names(self) -> list[str]:
        return [group.name for group in self.groups]

    @property
    def name(self) -> str:
        if self.against is not None:
            return f"{self.names[0]} against {self.against:g}"
        return self.predictor or " × ".join(filter(None, [" vs ".join(self.names), self.interaction]))

    @property
    def columns(self) -> list[str]:
        """Those that chose the members."""
        return [column for group in self.groups for column in group.columns]

    @property
    def members(self) -> np.ndarray:
        """The first group's rows, then the second's, and so on."""
        return np.array([row for group in self.groups for row in group.members], int)


def _conditions(where: Any) -> list[str]:
    if isinstance(where, Mapping):
        return [f"{column}={_text(wanted)}" for column, wanted in where.items()]
    return _listed(where)


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | Real) else list(given or ())


def make_contrasts(subjects: Subjects, asked: ComparisonInputs) -> Sequence[Contrast]:
    """Take the arguments of `compare`, in any of their forms. The dock's groups are contrasts already."""
    by, groups, where = asked.by, _listed(asked.groups), _conditions(asked.where)
    if groups and isinstance(groups[0], Contrast):
        return groups
    if groups and not by:
        raise InputError(Option("groups"), " are values of a column. Name it with ", Option("by"), ".")
    if not by:
        return [_everyone(subjects, where, asked.predictor or "")]
    known = subjects.values(subjects.column(by))
    if len(groups) > 1 and not any(
        isinstance(each, list | tuple) or ("," in str(each) and each not in known) for each in groups
    ):
        groups = [groups]
    lists = [list(map(_text, each)) if isinstance(each, list | tuple) else str(each) for each in groups]
    return choose_contrasts(subjects, by, lists, where, 2 if asked.against is None else 1)


def _text(wanted: Any) -> str:
    return "+".join(map(str, wanted)) if isinstance(wanted, list | tuple) else str(wanted)


def value_name(subjects: Subjects, column: str, value: str) -> str:
    """A number or a letter means nothing without its column."""
    value = value.strip()
    if column in subjects.numbers:
        value = re.sub(r"(?<=\d)\.\.(?=[-\d])", "–", value)
        value = re.sub(r"^\.\.(.+)", r"≤ \1", re.sub(r"(.+)\.\.$", r"≥ \1", value))
    is_plain = column in subjects.numbers or len(value) < 2 or value.lower() in ("yes", "no", "true", "false")
    return f"{column} {value}" if is_plain else value


def _meeting(subjects: Subjects, where: Sequence[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Mark the subjects who meet every `COLUMN=VALUE`, and return those columns too."""
    included, columns = np.ones(len(subjects), bool), []
    for condition in where:
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(
                Option("where"), f" must be COLUMN=VALUE, such as sex=F or age=60..79; got {condition!r}."
            )
        columns.append(subjects.column(name))
        included &= subjects.having(columns[-1], value)
    return included, tuple(columns)


def _everyone(subjects: Subjects, where: Sequence[str] = (), predictor: str = "") -> Contrast:
    """Return the one group of all who meet the conditions, with the predictor if there is one."""
    column = predictor and subjects.column(predictor)
    if column and column not in subjects.numbers:
        subjects.refuse_stray_text(column)
        raise InputError(
            f"{column} in {subjects.source} holds no numbers, so it is no predictor. To compare its groups, "
            "set ",
            Option("by", column),
            " instead.",
        )
    included, conditions = _meeting(subjects, where)
    group = Group("all", tuple(np.flatnonzero(included).tolist()), conditions)
    return replace(Contrast.of(subjects, group), predictor=column)


def choose_contrasts(
    subjects: Subjects,
    by: str,
    groups: Sequence[str | Sequence[str]] = (),
    where: Sequence[str] = (),
    fewest: int = 2,
) -> list[Contrast]:
    """Return a contrast for each `FIRST,SECOND` or longer list, or else one of all the column's values.

    A group that is written `NAME=VALUE` gets that name.
    """
    column = subjects.column(by)
    included, conditions = _meeting(subjects, where)
    if not groups:  # a code would be a group of its own
        subjects.refuse_codes([column], np.flatnonzero(included))
    values = subjects.values(column)
    among = replace(subjects, table=subjects.table.loc[included, [column]]).values(column)
    if not groups and not fewest <= len(among) <= max(2, included.sum() / 2):
        as_number = (", or test it as a number with ", Option("predictor", column))
        raise InputError(
            f"{column} in {subjects.source} has {pluralise(len(among), 'value')} ({format_list(among)}). "
            "Name the groups to compare with ",
            Option("groups", "FIRST,SECOND"),
            *(as_number if column in subjects.numbers else ()),
            ".",
        )
    if blank := [
        subjects.ids[row] for row, cell in enumerate(subjects.columns[column]) if included[row] and not cell
    ]:
        warn(f"{subjects.source}: the subjects {format_list(blank)} have no {column} and are in no group.")

    def group(text: str) -> Group:
        name, _, value = ("", "", text) if text.strip() in values else text.rpartition("=")
        members = np.flatnonzero(subjects.having(column, value) & included)
        name = name.strip() or value_name(subjects, column, value)
        return Group(name, tuple(members.tolist()), (column, *conditions))

    lists = [_split(each, values, fewest) if isinstance(each, str) else tuple(each) for each in groups]
    contrasts = [Contrast.of(subjects, *map(group, texts)) for texts in dict.fromkeys(lists) or [among]]
    if column not in subjects.numbers:
        _note_strays(subjects, column, {row for each in contrasts for row in each.members.tolist()})
    return contrasts


def _note_strays(subjects: Subjects, column: str, compared: set[int]) -> None:
    """A value that only one subject has is likely mistyped."""
    cells = subjects.columns[column]
    counts = Counter(cells)
    strays = [
        f"{subjects.ids[row]} ({cell!r})"
        for row, cell in enumerate(cells)
        if cell and counts[cell] == 1 and row not in compared
    ]
    if strays:
        warn(f"{subjects.source}: the subjects {format_list(strays)} are in no group. Check their {column}.")


def _split(text: str, values: Sequence[str], fewest: int) -> tuple[str, ...]:
    """A value may hold a comma itself, so the longest run of parts that is one stays whole."""
    parts, groups = text.split(","), []
    while parts:
        count = max(n for n in range(1, len(parts) + 1) if n == 1 or ",".join(parts[:n]).strip() in values)
        groups.append(",".join(parts[:count]))
        del parts[:count]
    if len(groups) < fewest:
        raise InputError(
            Option("groups"),
            f" must name two groups or more, such as patient,control; got {text!r}. "
            "Give it again for more comparisons, and join values with +.",
        )
    return tuple(groups)


@dataclass(frozen=True)
class Sector:
    """Part of a sunburst, whose rings divide the subjects by one column after another."""

    ring: int
    start: int  # in subjects, clockwise
    label: str
    group: Group  # named after the sectors inside it too


def dividing_columns(subjects: Subjects) -> list[str]:
    """Return the columns that can form groups, those of few values first."""
    counts = {name: len(subjects.values(name)) for name in subjects.columns if name != subjects.id_column}
    usable = [
        name
        for name, count in counts.items()
        if count > 1 and (name in subjects.numbers or count <= max(_MOST_VALUES, len(subjects) // 3))
    ]
    return sorted(usable, key=lambda name: counts[name] > _MOST_CODES)


def _round_cuts(numbers: np.ndarray) -> list[float]:
    """Return round numbers that divide the values into a few ranges."""
    low, high = np.nanquantile(numbers, [0.02, 0.98], method="nearest").tolist()
    if low == high:
        low, high = float(np.nanmin(numbers)), float(np.nanmax(numbers))
    step = round_step((high - low) / _RANGES)
    return [float(f"{n * step:.12g}") for n in range(int(low // step) + 1, int(np.ceil(high / step)))]


def classes(subjects: Subjects, column: str, cuts: Sequence[float] = ()) -> dict[str, np.ndarray]:
    """Mark the subjects of each value or range. A range starts at a cut and is named by what it holds."""
    numbers, values = subjects.numbers.get(column), subjects.values(column)
    if numbers is not None and (cuts or len(values) > _MOST_CODES):
        number = np.where(np.isnan(numbers), -1, np.digitize(numbers, sorted(cuts) or _round_cuts(numbers)))
        ranges = {}
        for held in (number == each for each in np.unique(number[number >= 0])):
            ends = dict.fromkeys(f"{end:.6g}" for end in (numbers[held].min(), numbers[held].max()))
            ranges["..".join(ends)] = held
        return ranges
    return {value: subjects.having(column, value) for value in values}


def sectors(
    subjects: Subjects, columns: Sequence[str], cuts: Mapping[str, Sequence[float]] | None = None
) -> list[Sector]:
    """Return the sectors from the inner ring out. Subjects without a value leave a gap."""
    found: list[Sector] = []
    inner = [Sector(-1, 0, "", Group("", tuple(range(len(subjects)))))]
    for ring, column in enumerate(columns):
        divided, outer = classes(subjects, column, (cuts or {}).get(column, ())), []
        for parent in inner:
            start = parent.start
            for value, held in divided.items():
                if members := tuple(row for row in parent.group.members if held[row]):
                    name = ", ".join(filter(None, [parent.group.name, value_name(subjects, column, value)]))
                    label = value.replace("..", "–") if column in subjects.numbers else value
                    outer.append(Sector(ring, start, label, Group(name, members, tuple(columns[: ring + 1]))))
                    start += len(members)
        found += outer
        inner = outer
    return found


def unite(groups: Sequence[Group]) -> Group:
    members = sorted({row for group in groups for row in group.members})
    columns = tuple(column for group in groups for column in group.columns)
    return Group(" + ".join(group.name for group in groups), tuple(members), columns)


def columns_used(asked: ComparisonInputs, settings: ModelSettings) -> list[str]:
    """Return the subjects' columns that a run reads, as the user has written them."""
    chosen = [each for each in _listed(asked.groups) if isinstance(each, Contrast)]
    named = [asked.by, asked.predictor, asked.interaction, settings.paired]
    named += [*settings.covariates, *settings.categorical, *settings.continuous]
    named += [column for each in chosen for column in each.columns]
    return [*filter(None, named), *(str(each).partition("=")[0] for each in _conditions(asked.where))]


def spelling_questions(subjects: Subjects, columns: Sequence[str], groups: Any) -> list[Question]:
    """Aa and AA may be two genotypes. Groups that name every spelling have said which they mean."""
    written = [each for each in _listed(groups) if not isinstance(each, Contrast)]
    named = {part.strip(" '[]()") for each in written for part in re.split(r"[,+=]", str(each))}
    return [
        ask(
            f"{subjects.source}: {column} has values that differ only in case: {format_list(spelt)}.",
            "spellings",
            {"same": "If they mean the same", "different": "If not"},
        )
        for column in columns
        if (spelt := [" and ".join(own) for own in subjects.spellings(column) if not named.issuperset(own)])
    ]
