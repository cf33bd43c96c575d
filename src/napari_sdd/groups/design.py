"""From the table of subjects to a design, and why a design cannot be tested."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.groups.contrasts import Contrast
from napari_sdd.groups.settings import ModelSettings
from napari_sdd.quantities import pluralise
from napari_sdd.stats.linear import Design

_MOST_CODES = 8  # whole numbers that count up to this may stand for sites or scanners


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
            note(f"{subjects.source}: left out, since they have no {column}: {names}.")
            keep &= ~blank
    if is_within and (single := keep & ~np.isin(people, _changing(people[keep], tested[keep]))).any():
        names = format_list(dict.fromkeys(people[single].tolist()), 30)
        note(f"{subjects.source}: left out, since they have no second row to be compared with: {names}.")
        keep &= ~single
    incomplete = tuple(dict.fromkeys(subjects.ids[row] for row in members[~keep]))
    members, tested, people = members[keep], tested[keep], people[keep]

    # Repeats of one subject in one condition are no independent evidence, so their mean is tested.
    rows = _numbered(list(zip(people.tolist(), tested.tolist(), strict=True)))
    firsts = np.unique(rows, return_index=True)[1]
    _check_sizes(subjects, contrast, tested[firsts], incomplete)
    if len(firsts) < len(rows):
        note(f"Rows with the same {paired} and {contrast.predictor or 'group'} were averaged.")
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
        if 2 < len(codes) <= _MOST_CODES and codes[0] in (0, 1) and (np.diff(codes) == 1).all():
            note(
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
            note(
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
        note(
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
