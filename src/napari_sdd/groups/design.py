"""From the table of subjects to groups, and from groups to a design that can be tested."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np

from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import InputError, Option, format_list, note, pluralise, round_step, warn
from napari_sdd.groups.settings import ModelSettings
from napari_sdd.stats.linear import Design

# The groups that are chosen from the subjects, and which of them are compared.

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
        return self.predictor or " vs ".join(self.names)

    @property
    def members(self) -> np.ndarray:
        """The first group's rows, then the second's, and so on."""
        return np.array([row for group in self.groups for row in group.members], int)


def make_contrasts(
    subjects: Subjects, by: str | None, groups: Any, where: Any, predictor: str | None = None
) -> Sequence[Contrast]:
    """Take the arguments of `compare`, in any of their forms. The dock's groups are contrasts already."""
    if isinstance(where, Mapping):
        where = [f"{column}={_text(wanted)}" for column, wanted in where.items()]
    where, groups = ([each] if isinstance(each, str) else list(each or ()) for each in (where, groups))
    if groups and isinstance(groups[0], Contrast):
        return groups
    if groups and not by:
        raise InputError(Option("groups"), " are values of a column. Name it with ", Option("by"), ".")
    if not by:
        return [_everyone(subjects, where, predictor or "")]
    known = subjects.values(subjects.column(by))
    if len(groups) > 1 and not any(
        isinstance(each, list | tuple) or ("," in str(each) and each not in known) for each in groups
    ):
        groups = [groups]
    lists = [list(map(_text, each)) if isinstance(each, list | tuple) else str(each) for each in groups]
    return choose_contrasts(subjects, by, lists, where)


def _text(wanted: Any) -> str:
    return "+".join(map(str, wanted)) if isinstance(wanted, list | tuple) else str(wanted)


def _value_name(subjects: Subjects, column: str, value: str) -> str:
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
    subjects: Subjects, by: str, groups: Sequence[str | Sequence[str]] = (), where: Sequence[str] = ()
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
    if not groups and not 2 <= len(among) <= max(2, included.sum() / 2):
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
        name = name.strip() or _value_name(subjects, column, value)
        return Group(name, tuple(members.tolist()), (column, *conditions))

    lists = [_split(each, values) if isinstance(each, str) else tuple(each) for each in groups]
    contrasts = [Contrast.of(subjects, *map(group, texts)) for texts in dict.fromkeys(lists) or [among]]
    if column not in subjects.numbers:
        _note_strays(subjects, column, {row for each in contrasts for row in each.members.tolist()})
    return contrasts


def _note_strays(subjects: Subjects, column: str, compared: set[int]) -> None:
    """A value that one subject has, or that differs from a group's in case alone, is likely mistyped."""
    cells = subjects.columns[column]
    counts, used = Counter(cells), {cells[row] for row in compared}
    folded = {cell.casefold() for cell in used}
    strays = [
        f"{subject} ({cell!r})"
        for subject, cell in zip(subjects.ids, cells, strict=True)
        if cell and cell not in used and (counts[cell] == 1 or cell.casefold() in folded)
    ]
    if strays:
        warn(f"{subjects.source}: the subjects {format_list(strays)} are in no group. Check their {column}.")


def _split(text: str, values: Sequence[str]) -> tuple[str, ...]:
    """A value may hold a comma itself, so the longest run of parts that is one stays whole."""
    parts, groups = text.split(","), []
    while parts:
        count = max(n for n in range(1, len(parts) + 1) if n == 1 or ",".join(parts[:n]).strip() in values)
        groups.append(",".join(parts[:count]))
        del parts[:count]
    if len(groups) < 2:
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
                    name = ", ".join(filter(None, [parent.group.name, _value_name(subjects, column, value)]))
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


# From the table of subjects to a design, and why a design cannot be tested.

_MOST_COVARIATE_CODES = 8  # whole numbers that count up to this may stand for sites or scanners


@dataclass(frozen=True, eq=False)
class StudyDesign:
    subjects: Subjects
    contrast: Contrast
    members: np.ndarray  # the rows of the table that take part, group by group
    rows: np.ndarray  # each member's row of the design; one subject's members in one group share it
    design: Design
    covariates: tuple[str, ...]
    categorical: tuple[str, ...]  # those of the covariates that are
    paired: str | None
    incomplete: tuple[str, ...]  # the subjects who were left out for a missing entry

    def averaged(self, values: np.ndarray) -> np.ndarray:
        """Turn the members' values into those of the design's rows."""
        return _averaged(values, self.rows)

    @property
    def ids(self) -> list[str]:
        """The subject of each row of the design."""
        cells = self.subjects.columns[self.paired] if self.paired else self.subjects.ids
        return [cells[row] for row in self.members[np.unique(self.rows, return_index=True)[1]]]

    @property
    def labels(self) -> np.ndarray:
        """The group of each row of the design."""
        return np.zeros(len(self.design), int) if self.design.groups is None else self.design.groups

    @property
    def is_paired(self) -> bool:
        return self.design.subjects is not None

    @property
    def sizes(self) -> list[int]:
        """The number of subjects in each group."""
        groups = self.design.groups
        return [len(set(self.ids))] if groups is None else np.bincount(groups).tolist()

    @property
    def in_first(self) -> np.ndarray:
        """Divide the members in two: the first group and the rest, or at the predictor's median."""
        if (groups := self.design.groups) is not None:
            return groups[self.rows] == 0
        return self.design.tested[self.rows, 0].argsort(kind="stable").argsort() >= len(self.rows) // 2

    @property
    def halves(self) -> tuple[str, str]:
        names, predictor = self.contrast.names, self.contrast.predictor
        return (
            (f"higher {predictor}", f"lower {predictor}") if predictor else (names[0], " + ".join(names[1:]))
        )

    @property
    def directions(self) -> tuple[str, ...]:
        """What a positive and a negative statistic mean. F has no sign."""
        if predictor := self.contrast.predictor:
            return f"Rises with {predictor}", f"Falls with {predictor}"
        names = self.contrast.names
        return tuple(f"Greater in {name}" for name in names) if len(names) == 2 else ("Groups differ",)

    @property
    def effect_size_name(self) -> str:
        """What `Tests.effect_size` is."""
        if self.contrast.predictor:
            return "partial r" if self.covariates or self.is_paired else "r"
        return "partial η²" if self.design.terms > 1 else "Cohen's dz" if self.is_paired else "Cohen's d"

    @property
    def statistic_name(self) -> str:
        return "t" if self.design.terms == 1 else "F"

    @property
    def title(self) -> str:
        names = [self.contrast.predictor] if self.contrast.predictor else self.contrast.names
        text = " vs ".join(f"{name} (n = {size})" for name, size in zip(names, self.sizes, strict=True))
        if self.is_paired:
            text += ", within subjects"
        return f"{text}, adjusted for {', '.join(self.covariates)}" if self.covariates else text

    @property
    def rearrangements(self) -> int:
        """How many different designs permuting can give."""
        design = self.design
        blocks = [0] * len(design) if design.subjects is None else design.subjects.tolist()
        alike = Counter(
            zip(blocks, map(bytes, np.column_stack([design.tested, design.covariates])), strict=True)
        )
        orders, repeats = (math.prod(map(math.factorial, each.values())) for each in (Counter(blocks), alike))
        return orders // repeats


def make_study(subjects: Subjects, contrast: Contrast, settings: ModelSettings) -> StudyDesign:
    paired = subjects.column(settings.paired) if settings.paired else None
    categorical = [subjects.column(name) for name in settings.categorical]
    covariates = list(dict.fromkeys([*map(subjects.column, settings.covariates), *categorical]))
    if contrast.predictor in covariates:
        note(f"{contrast.predictor} is what is tested, so it is not entered as a covariate too.")
        covariates.remove(contrast.predictor)
    used = [*(name for group in contrast.groups for name in group.columns), contrast.predictor, *covariates]
    subjects.refuse_codes(filter(None, used), contrast.members)
    members = contrast.members
    tested = np.repeat(np.arange(len(contrast.groups)), list(map(len, contrast.groups)))
    if contrast.predictor:
        tested = subjects.numbers[contrast.predictor][members]
    people = np.array(subjects.columns[paired] if paired else subjects.ids)[members]
    if not paired:
        _check_independence(subjects, members, None if contrast.predictor else tested)

    def cells(column: str) -> np.ndarray:
        return np.array(subjects.columns[column])[members]

    is_within = bool(paired and _changing(people, tested))
    if is_within and (fixed := [name for name in covariates if not _changing(people, cells(name))]):
        note(
            f"{format_list(fixed)}: not entered, since pairing already adjusts for what stays the same in a "
            "subject."
        )
        covariates = [name for name in covariates if name not in fixed]
    keep = np.ones(len(members), bool)
    for column in filter(None, [contrast.predictor, paired, *covariates]):
        if (blank := keep & (cells(column) == "")).any():
            names = format_list(dict.fromkeys(subjects.ids[row] for row in members[blank]), 30)
            warn(f"{subjects.source}: left out, since they have no {column}: {names}.")
            keep &= ~blank
    if is_within and (single := keep & ~np.isin(people, _changing(people[keep], tested[keep]))).any():
        names = format_list(dict.fromkeys(people[single].tolist()), 30)
        warn(f"{subjects.source}: left out, since they have no second row to be compared with: {names}.")
        keep &= ~single
    incomplete = tuple(dict.fromkeys(subjects.ids[row] for row in members[~keep]))
    members, tested, people = members[keep], tested[keep], people[keep]

    # Repeats of one subject in one condition are no independent evidence, so their mean is tested.
    rows = _numbered(list(zip(people.tolist(), tested.tolist(), strict=True)))
    firsts = np.unique(rows, return_index=True)[1]
    _check_sizes(subjects, contrast, tested[firsts], incomplete)
    if len(firsts) < len(rows):
        warn(f"Rows with the same {paired} and {contrast.predictor or 'group'} were averaged.")
    elif paired and not is_within:
        raise InputError(
            f"No {paired} in {subjects.source} occurs twice in {contrast.name}, so nothing is paired. Set ",
            Option("paired"),
            " to the column that a subject's rows share, or leave it out.",
        )
    categorical = [name for name in covariates if name in categorical or name not in subjects.numbers]
    terms = {
        name: _averaged(_terms(subjects, name, members, name in categorical, settings), rows)
        for name in covariates
    }
    nuisance = np.column_stack([np.empty((len(firsts), 0)), *terms.values()])
    blocks = _numbered(people[firsts].tolist()) if is_within else None
    design = Design(tested[firsts, None], nuisance, None, blocks)
    if not contrast.predictor:
        design = Design.of_groups(tested[firsts], nuisance, blocks)
    _check_terms(design, contrast.predictor or f"the groups of {contrast.name}", terms)
    return StudyDesign(
        subjects, contrast, members, rows, design, tuple(covariates), tuple(categorical), paired, incomplete
    )


def _numbered(keys: Sequence[object]) -> np.ndarray:
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys], int)


def _averaged(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if rows.max() + 1 == len(rows):
        return values
    belongs = (rows == np.arange(rows.max() + 1)[:, None]).astype(float)
    with np.errstate(invalid="ignore"):
        return belongs @ np.nan_to_num(values) / (belongs @ ~np.isnan(values))


def _changing(people: np.ndarray, entries: np.ndarray) -> list[str]:
    """Return the people whose rows differ. A missing entry differs from none."""
    known = {
        pair for pair in zip(people.tolist(), entries.tolist(), strict=True) if pair[0] and pair[1] != ""
    }
    return [
        name for name, count in Counter(name for name, entry in known if entry == entry).items() if count > 1
    ]


def _terms(
    subjects: Subjects, column: str, members: np.ndarray, is_categorical: bool, settings: ModelSettings
) -> np.ndarray:
    """A number is one term. Categories have a term each, but for the first."""
    if not is_categorical:
        numbers = subjects.numbers[column][members]
        codes = np.unique(numbers)
        if 2 < len(codes) <= _MOST_COVARIATE_CODES and codes[0] in (0, 1) and (np.diff(codes) == 1).all():
            warn(
                f"{column} is entered as a number. If it holds codes, set ",
                Option("categorical", column),
                ".",
            )
        return numbers[:, None]
    cells = np.array(subjects.numbers.get(column, subjects.columns[column]))[members]
    if column not in map(subjects.column, settings.categorical):
        subjects.refuse_stray_text(column)
        spellings = set(cells.tolist())
        if len({cell.casefold() for cell in spellings}) < len(spellings):
            warn(
                f"{column} has categories that differ only in case: "
                f"{format_list(sorted(spellings))}. Check them."
            )
    return (cells[:, None] == np.unique(cells)[1:]).astype(float)


def _check_independence(subjects: Subjects, members: np.ndarray, groups: np.ndarray | None) -> None:
    """A table of values tells a subject's visits apart in its ids, so the column is asked too.

    There, a name that recurs only in other groups may be a number that each group counts anew.
    """
    ids = [subjects.ids[row] for row in members]
    names = (
        [subjects.columns[subjects.id_column][row] or own for row, own in zip(members, ids, strict=True)]
        if subjects.id_column
        else ids
    )
    if not (repeated := [name for name, count in Counter(names).items() if count > 1]):
        return
    said = f"{subjects.source} lists the subjects {format_list(repeated)} more than once"
    paired = Option("paired", subjects.id_column)
    if groups is not None and len(set(ids)) == len(set(zip(names, groups.tolist(), strict=True))) == len(ids):
        warn(
            f"{said}, in different groups. They were taken as different subjects. If they are the same, set ",
            paired,
            ".",
        )
        return
    raise InputError(
        f"{said}, but the tests need independent subjects. Name the column that says whose a row is with ",
        paired,
        ", or keep one row of each, as with ",
        Option("where", "visit=1"),
        ".",
    )


def _check_sizes(
    subjects: Subjects, contrast: Contrast, tested: np.ndarray, incomplete: Sequence[str]
) -> None:
    sizes = [len(tested)] if contrast.predictor else np.bincount(tested, minlength=len(contrast.groups))
    for group, size in zip(contrast.groups, sizes, strict=True):
        if size < 2:
            without = f" once {format_list(incomplete)} are left out" if incomplete else ""
            raise InputError(
                f"Too few subjects: {group.name} has {pluralise(size, 'subject')} in "
                f"{subjects.source}{without}, but a test needs at least two. Fill in what is missing, or "
                "leave its column out of the model."
            )


def _check_terms(design: Design, tested: str, covariates: dict[str, np.ndarray]) -> None:
    intercepts = 1 if design.subjects is None else design.subjects.max() + 1
    count = intercepts + design.terms + design.covariates.shape[1]
    if len(design) <= count:
        most = [
            f"{name} alone has {own.shape[1] + 1} categories. "
            for name, own in covariates.items()
            if own.shape[1] > 2
        ]
        raise InputError(
            f"Too few subjects: the model has {count} terms, so it needs more than {len(design)} rows. "
            f"{''.join(most)}Add subjects, or take something out of ",
            Option("covariates"),
            ".",
        )
    earlier: dict[str, np.ndarray] = {}
    terms_tested = [(tested, design.tested)] if design.terms else []
    for name, own in [*terms_tested, *covariates.items()]:
        if not own.size or not np.ptp(own, axis=0).all():
            raise InputError(f"All subjects in the model have the same {name}. Leave it out of the model.")
        own = design.centred(own / own.std(axis=0))
        if _is_collinear([*earlier.values(), own]):
            alike = [other for other, terms in earlier.items() if _is_collinear([terms, own])] or earlier
            raise InputError(
                f"The design is collinear: {name} cannot be told apart from "
                f"{format_list(alike) or 'the subjects'}. Take {name} out of ",
                Option("covariates"),
                ".",
            )
        earlier[name] = own


def _is_collinear(terms: Sequence[np.ndarray]) -> bool:
    matrix = np.column_stack(terms)
    return bool(np.linalg.matrix_rank(matrix, 1e-5 * np.sqrt(len(matrix))) < matrix.shape[1])
