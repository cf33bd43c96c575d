"""From the table of subjects to groups, and from groups to a design that can be tested."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from napari_sdd.data.headings import find_name
from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import (
    AmbiguousInputError,
    InputError,
    Message,
    Option,
    Question,
    ask,
    format_list,
    listening,
    note,
    pluralise,
    round_step,
    warn,
)
from napari_sdd.groups.settings import ComparisonInputs, ModelSettings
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
    def members(self) -> np.ndarray:
        """The first group's rows, then the second's, and so on."""
        return np.array([row for group in self.groups for row in group.members], int)


def _conditions(where: Any) -> list[str]:
    if isinstance(where, Mapping):
        return [f"{column}={_text(wanted)}" for column, wanted in where.items()]
    return _listed(where)


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | Real) else list(given or ())


def _contrasts(subjects: Subjects, asked: ComparisonInputs) -> Sequence[Contrast]:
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
        name = name.strip() or _value_name(subjects, column, value)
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

_MOST_COVARIATE_CODES = 20  # so many whole numbers may stand for sites or litters, whatever their heading
_OF_CODES = re.compile(r"site|scanner|cent(er|re)|batch|cohort|litter|cage|family|(\b|_)id\b", re.IGNORECASE)
_OF_AGE = re.compile(
    r"age([\W_]*(at|in|scan|baseline|y|yrs?|years?|months?|weeks?|days?))*\W*", re.IGNORECASE
)
_UNPAIRED = "none"


@dataclass(frozen=True, eq=False)
class StudyDesign:
    subjects: Subjects
    contrast: Contrast
    members: np.ndarray  # the rows of the table that take part, group by group
    rows: np.ndarray  # each member's row of the design; one subject's members in one condition share it
    design: Design
    covariates: tuple[str, ...]
    categorical: tuple[str, ...]  # those of the covariates that are
    paired: str | None
    incomplete: tuple[str, ...]  # the subjects who were left out for a missing entry
    levels: tuple[str, ...]  # the categories of an interaction, into which each group is divided
    scores: np.ndarray | None  # each row's predictor, or its number in an interaction

    def averaged(self, values: np.ndarray) -> np.ndarray:
        """Turn the members' values into those of the design's rows."""
        return _averaged(values, self.rows)

    @property
    def ids(self) -> list[str]:
        """The subject of each row of the design."""
        cells = self.subjects.columns[self.paired] if self.paired else self.subjects.ids
        return [cells[row] for row in self.members[np.unique(self.rows, return_index=True)[1]]]

    @property
    def names(self) -> list[str]:
        """Of the groups, or of each group at each level."""
        return _cell_names(self.contrast, self.levels)

    @property
    def labels(self) -> np.ndarray:
        """For each row of the design, the number of its name."""
        return self.design.labels

    @property
    def is_paired(self) -> bool:
        return self.design.subjects is not None

    @property
    def sizes(self) -> list[int]:
        """The number of subjects of each name."""
        people = np.arange(len(self.design)) if self.design.subjects is None else self.design.subjects
        return [len(np.unique(people[self.labels == label])) for label in range(len(self.names))]

    @property
    def in_first(self) -> np.ndarray:
        """Divide the members in two: the first group and the rest, or at the predictor's median."""
        if len(self.contrast.groups) > 1:
            return np.isin(self.members, self.contrast.groups[0].members)
        order = -self.rows if self.scores is None else self.scores[self.rows]
        return order.argsort(kind="stable").argsort() >= len(self.rows) // 2

    @property
    def halves(self) -> tuple[str, str]:
        (first, *others), predictor = self.contrast.names, self.contrast.predictor
        if predictor:
            return f"higher {predictor}", f"lower {predictor}"
        return (first, " + ".join(others)) if others else ("first half", "second half")

    @property
    def directions(self) -> tuple[str, ...]:
        """What a positive and a negative statistic mean. F has no sign."""
        contrast, difference = self.contrast, " − ".join(self.contrast.names)
        if self.design.terms > 1:
            return (
                f"The difference depends on {contrast.interaction}"
                if contrast.interaction
                else "Groups differ",
            )
        if contrast.predictor:
            return f"Rises with {contrast.predictor}", f"Falls with {contrast.predictor}"
        if contrast.against is not None:
            return f"Above {contrast.against:g}", f"Below {contrast.against:g}"
        if self.levels:
            return tuple(f"Greater {difference} in {level}" for level in self.levels[::-1])
        if contrast.interaction:
            return tuple(f"{way} slope in {contrast.names[0]}" for way in ("Greater", "Lesser"))
        return tuple(f"Greater in {name}" for name in contrast.names)

    def effect_text(self, word: str = "−", names: Sequence[str] = ()) -> str:
        """Say what is subtracted from what, or with the word "over" divided. `names` replace the groups'."""
        contrast = self.contrast
        names = [*(names or contrast.names), *([] if contrast.against is None else [f"{contrast.against:g}"])]
        text = f" {word} ".join(names)
        if self.levels:
            return f"({text}) in {self.levels[1]} {word} in {self.levels[0]}"
        return f"{text}, for each unit of {contrast.interaction}" if contrast.interaction else text

    @property
    def effect_name(self) -> str:
        """What `Tests.effect` is."""
        if self.design.terms > 1:
            return "partial η²"
        return (
            "slope"
            if self.contrast.predictor
            else "interaction"
            if self.contrast.interaction
            else "difference"
        )

    @property
    def effect_size_name(self) -> str:
        """What `Tests.effect_size` is."""
        if self.effect_name == "difference":
            return "Cohen's dz" if self.is_paired else "Cohen's d"
        is_alone = not (self.design.covariates.size or self.is_paired)
        return "partial η²" if self.design.terms > 1 else "r" if is_alone else "partial r"

    @property
    def statistic_name(self) -> str:
        return "t" if self.design.terms == 1 else "F"

    @property
    def title(self) -> str:
        text = " vs ".join(f"{name} (n = {size})" for name, size in zip(self.names, self.sizes, strict=True))
        if self.contrast.interaction or len(self.names) == 1:
            count = len(set(self.ids)) if self.is_paired else len(self.design)
            text = f"{self.contrast.name} (n = {count})"
        if self.is_paired:
            text += ", within subjects"
        return f"{text}, adjusted for {', '.join(self.covariates)}" if self.covariates else text


def _cell_names(contrast: Contrast, levels: Sequence[str]) -> list[str]:
    return [f"{name}, {level}" for name in contrast.names for level in levels] or contrast.names


def columns_used(asked: ComparisonInputs, settings: ModelSettings) -> list[str]:
    """Return the subjects' columns that a run reads, as the user has written them."""
    chosen = [each for each in _listed(asked.groups) if isinstance(each, Contrast)]
    named = [asked.by, asked.predictor, asked.interaction, settings.paired]
    named += [*settings.covariates, *settings.categorical, *settings.continuous]
    named += [column for each in chosen for group in each.groups for column in group.columns]
    return [*filter(None, named), *(str(each).partition("=")[0] for each in _conditions(asked.where))]


def make_studies(subjects: Subjects, asked: ComparisonInputs, settings: ModelSettings) -> list[StudyDesign]:
    """Return a study for each comparison, or raise all questions about them at once."""
    found = (find_name(subjects.columns, name) for name in columns_used(asked, settings))
    columns = list(dict.fromkeys(filter(None, found)))
    if not settings.spellings and (questions := _spelling_questions(subjects, columns, asked.groups)):
        with listening(lambda _: None), suppress(InputError):  # other faults can wait
            try:
                make_studies(subjects, asked, replace(settings, spellings="same"))
            except AmbiguousInputError as more:
                questions += more.questions
        raise AmbiguousInputError(*questions)
    if settings.spellings == "same":
        subjects = subjects.in_one_spelling(columns)
    column = subjects.column(asked.interaction) if asked.interaction else ""
    contrasts = [replace(each, interaction=column) for each in _contrasts(subjects, asked)]
    if asked.against is not None:
        groups = dict.fromkeys(group for each in contrasts for group in each.groups)
        contrasts = [Contrast((group,), against=asked.against) for group in groups]
    return [make_study(subjects, each, settings) for each in contrasts]


def _spelling_questions(subjects: Subjects, columns: Sequence[str], groups: Any) -> list[Question]:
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


def make_study(subjects: Subjects, contrast: Contrast, settings: ModelSettings) -> StudyDesign:
    is_unpaired = settings.paired == _UNPAIRED and _UNPAIRED not in subjects.columns
    paired = subjects.column(settings.paired) if settings.paired and not is_unpaired else None
    covariates, categories = _covariates(subjects, contrast, settings)
    members, other = contrast.members, contrast.interaction
    groups = np.repeat(np.arange(len(contrast.groups)), list(map(len, contrast.groups)))
    people = np.array(subjects.columns[paired])[members] if paired else members.astype(str)

    def cells(column: str) -> np.ndarray:
        return np.array(subjects.columns[column])[members]

    def entries(column: str) -> np.ndarray:
        return np.array(subjects.numbers.get(column, subjects.columns[column]))[members]

    varied = [groups, *(entries(column) for column in (contrast.predictor, other) if column)]
    conditions = _numbered(list(zip(*(each.tolist() for each in varied), strict=True)))
    is_within = bool(_changing(people, conditions))
    if is_within and (fixed := [name for name in covariates if not _changing(people, cells(name))]):
        note(
            f"{format_list(fixed)}: not entered, since pairing already adjusts for what stays the same in a "
            "subject."
        )
        covariates = [name for name in covariates if name not in fixed]
    _ask_about_design(subjects, contrast, settings, [name for name in (*covariates, other) if name])
    keep = np.ones(len(members), bool)
    for column in filter(None, [contrast.predictor, other, paired, *covariates]):
        if (blank := keep & (cells(column) == "")).any():
            names = format_list(dict.fromkeys(subjects.ids[row] for row in members[blank]), 30)
            warn(f"{subjects.source}: left out, since they have no {column}: {names}.")
            keep &= ~blank
    if is_within and (single := keep & ~np.isin(people, _changing(people[keep], conditions[keep]))).any():
        names = format_list(dict.fromkeys(people[single].tolist()), 30)
        warn(f"{subjects.source}: left out, since they have no second row to be compared with: {names}.")
        keep &= ~single
    incomplete = tuple(dict.fromkeys(subjects.ids[row] for row in members[~keep]))
    members, groups, people, conditions = members[keep], groups[keep], people[keep], conditions[keep]

    # Repeats of one subject in one condition are no independent evidence, so their mean is tested.
    rows = _numbered(list(zip(people.tolist(), conditions.tolist(), strict=True)))
    firsts = np.unique(rows, return_index=True)[1]
    labels, levels, scores = groups[firsts], [], None
    if other in categories:
        # Visits keep the order of the table, so that `post` comes after `pre`.
        found = entries(other)[np.argsort(members)].tolist()
        order = (
            list(dict.fromkeys(found)) if is_within and other not in subjects.numbers else sorted(set(found))
        )
        levels = [_value_name(subjects, other, cells(other)[entries(other) == each][0]) for each in order]
        level = np.array([order.index(each) for each in entries(other)[firsts].tolist()], int)
        labels = labels * len(levels) + level
    elif other or contrast.predictor:
        scores = entries(other or contrast.predictor)[firsts]
    _check_sizes(subjects, _cell_names(contrast, levels), labels, incomplete)
    if len(firsts) < len(rows):
        warn(f"Rows with the same {paired} and {contrast.predictor or other or 'group'} were averaged.")
    elif paired and not is_within:
        raise InputError(
            f"No {paired} in {subjects.source} occurs twice in {contrast.name}, so nothing is paired. Set ",
            Option("paired"),
            " to the column that a subject's rows share, or leave it out.",
        )
    terms = {name: _averaged(_terms(entries(name), name in categories), rows) for name in covariates}
    nuisance = np.column_stack([np.empty((len(firsts), 0)), *terms.values()])
    design = Design.of_groups(
        groups[firsts], nuisance, _numbered(people[firsts].tolist()) if is_within else None
    )
    tested = contrast.predictor or f"the groups of {' vs '.join(contrast.names)}"
    if contrast.against is not None:
        design = Design.of_one_sample(len(firsts), contrast.against, nuisance)
    elif other:
        own = _terms(level if scores is None else scores, scores is None)
        _check_varies(other, own)
        # What stays the same in a subject is part of its intercept.
        mains = {tested: design.tested, other: own}
        terms |= {name: each for name, each in mains.items() if not np.allclose(design.centred(each), 0)}
        products = (design.tested[:, :, None] * own[:, None]).reshape(len(own), -1)
        nuisance = np.column_stack(list(terms.values()))
        design, tested = (
            Design(products, nuisance, labels, design.subjects, is_interaction=True),
            contrast.name,
        )
    elif scores is not None:
        design = replace(design, tested=scores[:, None], groups=None)
    _check_terms(design, tested, terms)
    model = tuple(covariates), tuple(name for name in covariates if name in categories), paired
    return StudyDesign(subjects, contrast, members, rows, design, *model, incomplete, tuple(levels), scores)


def _covariates(
    subjects: Subjects, contrast: Contrast, settings: ModelSettings
) -> tuple[list[str], set[str]]:
    """Return the covariates, and those among them and the interaction that hold categories."""
    named, coded, amounts = (
        list(map(subjects.column, names))
        for names in (settings.covariates, settings.categorical, settings.continuous)
    )
    if both := set(coded) & set(amounts):
        raise InputError(
            f"{min(both)} is in both ", Option("categorical"), " and ", Option("continuous"), ". Choose one."
        )
    columns, other = (
        list(dict.fromkeys([*named, *coded, *amounts, contrast.interaction])),
        contrast.interaction,
    )
    if contrast.predictor in named:
        note(f"{contrast.predictor} is what is tested, so it is not entered as a covariate too.")
    for column in columns:
        if column and column not in (*subjects.numbers, *coded):
            subjects.refuse_stray_text(column, "A continuous covariate needs" if column in amounts else "")
    categories = {name for name in columns if name and (name in coded or name not in subjects.numbers)}
    if (
        other
        and other not in amounts
        and len({subjects.columns[other][row] for row in contrast.members} - {""}) < 3
    ):
        categories.add(other)
    return [name for name in columns if name not in ("", other, contrast.predictor)], categories


def _ask_about_design(
    subjects: Subjects, contrast: Contrast, settings: ModelSettings, terms: Sequence[str]
) -> None:
    """Ask about codes for missing, ids that recur, and numbers among the `terms` that may be categories."""
    members = contrast.members
    questions: list[Question] = []
    used = [*(name for group in contrast.groups for name in group.columns), contrast.predictor, *terms]
    try:
        subjects.refuse_codes(filter(None, used), members)
    except AmbiguousInputError as error:
        questions += error.questions
    # A table of values tells a subject's visits apart in its ids, so their column is read too.
    written = subjects.columns.get(subjects.id_column or "", subjects.ids)
    counts = Counter(written[row] or subjects.ids[row] for row in members)
    if not settings.paired and (repeated := [name for name, count in counts.items() if count > 1]):
        readings = {
            subjects.id_column or "COLUMN": "If these are repeated measures",
            _UNPAIRED: "If they are different subjects with the same ids",
        }
        text = f"{subjects.source} lists these subjects more than once: {format_list(repeated)}."
        questions.append(ask(text, "paired", readings))
    settled = set(map(subjects.column, (*settings.categorical, *settings.continuous)))
    if unsure := [name for name in terms if name not in settled and _may_be_codes(subjects, name, members)]:
        coded, amounts = (
            ",".join([*given, *unsure]) for given in (settings.categorical, settings.continuous)
        )
        text = Message(
            f"{subjects.source} has a few whole numbers in {format_list(unsure)}. "
            "For codes, such as a site's, set ",
            Option("categorical", coded),
            ". For amounts that get a slope, set ",
            Option("continuous", amounts),
            ".",
        )
        questions.append(Question(text, "categorical", (coded,)))
    if questions:
        raise AmbiguousInputError(*questions)


def _may_be_codes(subjects: Subjects, column: str, members: np.ndarray) -> bool:
    """Two values give the same model either way, and codes that nearly no two subjects share give none."""
    if column not in subjects.numbers or _OF_AGE.fullmatch(column):
        return False
    numbers = subjects.numbers[column][members]
    numbers = numbers[~np.isnan(numbers)]
    codes = np.unique(numbers)
    is_few = len(codes) <= _MOST_COVARIATE_CODES or bool(_OF_CODES.search(column))
    return is_few and 2 < len(codes) <= 2 / 3 * len(numbers) and not (codes % 1).any()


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


def _terms(entries: np.ndarray, is_categorical: bool) -> np.ndarray:
    """A number is one term. Categories have a term each, but for the first."""
    return (entries[:, None] == np.unique(entries)[1:]).astype(float) if is_categorical else entries[:, None]


def _check_sizes(
    subjects: Subjects, names: Sequence[str], labels: np.ndarray, incomplete: Sequence[str]
) -> None:
    for name, size in zip(names, np.bincount(labels, minlength=len(names)), strict=True):
        if size < 2:
            without = f" once {format_list(incomplete)} are left out" if incomplete else ""
            raise InputError(
                f"Too few subjects: {name} has {pluralise(size, 'subject')} in "
                f"{subjects.source}{without}, but a test needs at least two. Fill in what is missing, or "
                "leave its column out of the model."
            )


def _check_varies(name: str, terms: np.ndarray) -> None:
    if not terms.size or not np.ptp(terms, axis=0).all():
        raise InputError(f"All subjects in the model have the same {name}. Leave it out of the model.")


def _check_terms(design: Design, tested: str, covariates: dict[str, np.ndarray]) -> None:
    intercepts = int(design.has_intercept) if design.subjects is None else design.subjects.max() + 1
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
    terms_tested = [(tested, design.tested)] if design.terms and design.against is None else []
    for name, own in [*terms_tested, *covariates.items()]:
        _check_varies(name, own)
        own = design.centred(own / own.std(axis=0))
        if _is_collinear([*earlier.values(), own]):
            alike = [other for other, terms in earlier.items() if _is_collinear([terms, own])] or earlier
            raise InputError(
                f"The design is collinear: {name} cannot be told apart from "
                f"{format_list(alike) or 'the subjects'}. Take {name} out of ",
                Option("covariates"),
                *((", or choose another ", Option("interaction")) if design.is_interaction else ()),
                ".",
            )
        earlier[name] = own


def _is_collinear(terms: Sequence[np.ndarray]) -> bool:
    matrix = np.column_stack(terms)
    return bool(np.linalg.matrix_rank(matrix, 1e-5 * np.sqrt(len(matrix))) < matrix.shape[1])
