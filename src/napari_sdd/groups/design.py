"""From groups of subjects to a design that can be tested, or to the reason why it cannot."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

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
    warn,
)
from napari_sdd.groups.contrasts import Contrast, columns_used, make_contrasts, spelling_questions, value_name
from napari_sdd.groups.settings import ComparisonInputs, ModelSettings
from napari_sdd.stats.linear import Design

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
    def is_signed(self) -> bool:
        """Whether one term is tested, by t. The F of several has no direction."""
        return self.design.terms == 1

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
        if not self.is_signed and contrast.interaction:
            return (f"The difference depends on {contrast.interaction}",)
        if not self.is_signed:
            return ("Groups differ",)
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
            again = "minus" if word == "−" else word
            return f"{self.levels[1]} {word} {self.levels[0]} in {names[0]}, {again} that in {names[1]}"
        return f"{text}, for each unit of {contrast.interaction}" if contrast.interaction else text

    @property
    def effect_name(self) -> str:
        """What `Tests.effect` is."""
        if not self.is_signed:
            return "partial η²"
        if self.contrast.predictor:
            return "slope"
        return "interaction" if self.contrast.interaction else "difference"

    @property
    def effect_size_name(self) -> str:
        """What `Tests.effect_size` is."""
        if self.effect_name == "difference":
            return "Cohen's dz" if self.is_paired else "Cohen's d"
        is_alone = not (self.design.covariates.size or self.is_paired)
        return "partial η²" if not self.is_signed else "r" if is_alone else "partial r"

    @property
    def statistic_name(self) -> str:
        return "t" if self.is_signed else "F"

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


def make_studies(subjects: Subjects, asked: ComparisonInputs, settings: ModelSettings) -> list[StudyDesign]:
    """Return a study for each comparison, or raise all questions about them at once."""
    found = (find_name(subjects.columns, name) for name in columns_used(asked, settings))
    columns = list(dict.fromkeys(filter(None, found)))
    if not settings.spellings and (questions := spelling_questions(subjects, columns, asked.groups)):
        more = design_questions(subjects, asked, replace(settings, spellings="same"))
        raise AmbiguousInputError(*questions, *more)
    if settings.spellings == "same":
        subjects = subjects.in_one_spelling(columns)
    column = subjects.column(asked.interaction) if asked.interaction else ""
    contrasts = [replace(each, interaction=column) for each in make_contrasts(subjects, asked)]
    if asked.against is not None:
        groups = dict.fromkeys(group for each in contrasts for group in each.groups)
        contrasts = [Contrast((group,), against=asked.against) for group in groups]
    return [make_study(subjects, each, settings) for each in contrasts]


def design_questions(subjects: Subjects, asked: ComparisonInputs, settings: ModelSettings) -> list[Question]:
    """Return the open questions, so that one message has them with some others. Other faults can wait."""
    with listening(lambda _: None), suppress(InputError):
        try:
            make_studies(subjects, asked, settings)
        except AmbiguousInputError as error:
            return list(error.questions)
    return []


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
        levels = [value_name(subjects, other, cells(other)[entries(other) == each][0]) for each in order]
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
    used = [*contrast.columns, contrast.predictor, *terms]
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
            remedy = Message(f"Take {name} out of ", Option("covariates"))
            if design.is_interaction:
                remedy = Message(
                    "Choose another ", Option("interaction"), ", or fewer ", Option("covariates")
                )
            cause = f"{name} cannot be told apart from {format_list(alike) or 'the subjects'}"
            raise InputError(f"The design is collinear: {cause}. ", remedy, ".")
        earlier[name] = own


def _is_collinear(terms: Sequence[np.ndarray]) -> bool:
    matrix = np.column_stack(terms)
    return bool(np.linalg.matrix_rank(matrix, 1e-5 * np.sqrt(len(matrix))) < matrix.shape[1])
