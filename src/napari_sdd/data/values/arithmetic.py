"""From a column as its table gives it to a quantity whose parts can be added.

Each choice is the user's, or is proven by the table. Otherwise it is a question.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Literal

import numpy as np

from napari_sdd.data.headings import is_density, is_pixel_count, is_share, is_thickness, words
from napari_sdd.data.subjects import NO_OTHER, code_question, suspect_codes
from napari_sdd.data.values.measure import Measure, Quantity, Ratio, known_mean, known_sum, ratio
from napari_sdd.data.values.settings import Combine, Parents, ValueSettings
from napari_sdd.feedback import InputError, Message, Option, Question, ask, format_list, note, pluralise, warn

_SLIVER = 0.01  # of a parent's size
_FEWEST_SUBJECTS = 8  # that show what is usual for one region
# Another column, the atlas's volumes, each subject's total, or a heading with a number for each subject.
Divisor = Measure | Literal["volume", "total"] | tuple[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Arithmetic:
    source: str
    measure: Measure
    others: Sequence[Measure]  # the rest of the table, since one column tells about another
    subjects: Sequence[str]
    owners: np.ndarray  # the subject of each sample
    settings: ValueSettings
    per: Divisor | None = None

    @property
    def _has_sections(self) -> bool:
        return len(self.owners) > len(self.subjects)

    @cached_property
    def _ratio(self) -> Ratio | None:
        return self.measure.as_ratio(self.others)

    @cached_property
    def rule(self) -> Combine | None:
        """How regions and sections merge, or None if that is open."""
        measure = self.measure
        if measure.classes:
            return "mean"
        if self.per and not isinstance(self.per, tuple):
            return "sum"
        if self.settings.combine or measure.combine or measure.rule == "sum":
            return self.settings.combine or measure.rule
        if not self._has_sections and measure.is_share_of_total(self.others):
            return "sum"
        return measure.rule or ("mean" if self._ratio else None)

    @cached_property
    def _parents(self) -> Parents | None:
        """Whether parents hold their children, as far as the table proves it. A ratio follows its parts."""
        if self.rule != "mean":
            return self.measure.proven_parents
        parts = self._ratio[:2] if self._ratio else ()
        return self.measure.parents or next(filter(None, (each.proven_parents for each in parts)), None)

    @cached_property
    def rule_question(self) -> Question | None:
        if self.rule:
            return None
        parts = "its sections are pooled" if self._has_sections else "regions merge"
        text = f"{self.source} does not show whether {self.measure.name} adds up when {parts}."
        if self.measure.is_whole and not self._has_sections:
            text = Message(text, " To paint codes of classes, set ", Option("colours", "categories"), ".")
        return ask(text, "combine", {"sum": "To add it, as a count", "mean": "To average it, as a rate"})

    @property
    def needs_rule(self) -> bool:
        """Whether numbers merge even before a map or a test merges regions."""
        return self._has_sections or bool(self.measure.nesting.children)

    def questions(self) -> Iterator[Question]:
        """Give all that is open, also what only merging regions would need."""
        measure, found = self.measure, self._suspects(self.measure, is_value=True)
        if isinstance(self.per, Measure):
            yield from self.code_questions(self.per)
        if found.any():
            yield from self.code_questions(measure, is_value=True)
            # A code such as -999 would hide that the other numbers may be counts.
            measure = replace(measure, numbers=np.where(found, np.nan, measure.numbers))
        yield from (replace(self, measure=measure) if found.any() else self)._rule_questions()

    def _rule_questions(self) -> Iterator[Question]:
        measure, settings = self.measure, self.settings
        if self.rule_question:
            yield self.rule_question
        if not (settings.parents or self._parents) and (self.rule != "mean" or self._ratio):
            parents = format_list(measure.regions[row] for row in measure.nesting.children)
            text = f"{self.source} lists {parents} together with subregions."
            cases = {
                "own": f"If a parent's {measure.name} leaves theirs out",
                "inclusive": "If it holds them",
            }
            yield ask(text, "parents", cases)
        if not settings.absent and self._may_be_zero.any():
            rows = np.flatnonzero(self._may_be_zero.any(axis=0))
            lacking = list(compress(self.subjects, self._may_be_zero[:, rows[0]]))
            whose = f"{pluralise(len(lacking), 'subject')} ({format_list(lacking, 4)})"
            said = f"{self.source} has no row of {measure.regions[rows[0]]} for {whose}."
            if len(rows) > 1:
                said += f" Rows are absent for {format_list(measure.regions[row] for row in rows[1:])} too."
            cases = {
                "zero": "If it lists only where something was found",
                "missing": "If those regions were not looked at",
            }
            yield ask(said, "absent", cases)

    def code_questions(self, measure: Measure, is_value: bool = False) -> Iterator[Question]:
        """Ask about the codes in the values, or in a column that divides or tests them."""
        if (found := self._suspects(measure, is_value)).any():
            codes = sorted(set(measure.numbers[found]), key=abs, reverse=True)
            sample, row = np.argwhere(found & (measure.numbers == codes[0]))[0]
            whose = f" in {name}" if (name := self.subjects[self.owners[sample]]) else ""
            place = f"{self.source}: {measure.name} of {measure.regions[row]}{whose}"
            yield code_question(place, codes, self.settings.missing)

    def _suspects(self, measure: Measure, is_value: bool) -> np.ndarray:
        """Mark the numbers that look like codes for missing."""
        if not measure.source or measure.classes or NO_OTHER in self.settings.missing:
            return np.zeros(0, bool)
        numbers = np.where(measure.nesting.placed, measure.numbers, np.nan)
        least = 100 if measure.is_named_count else 0  # a count of 99 is ordinary even among small ones
        found = np.isin(numbers, [code for code in suspect_codes(measure.known) if not 0 <= code <= least])
        return found | self._suspect_zeros(np.where(found, np.nan, numbers)) if is_value else found

    def _suspect_zeros(self, numbers: np.ndarray) -> np.ndarray:
        """No cortex is 0 thick, whereas a count or a density may well be 0."""
        measure, zeros = self.measure, numbers == 0
        name = measure.name
        if not zeros.any() or measure.is_named_count or is_density(name) or self._ratio:
            return np.zeros_like(zeros)
        if unsampled := measure.unsampled(self.others):
            zeros &= ~unsampled[1]
        if (is_thickness(name) and np.nanmin(numbers) == 0) or 0 in suspect_codes(numbers.ravel()):
            return zeros
        # Regions differ too much in volume to show it together, so each is held against its own subjects.
        is_telling = len(self.subjects) >= _FEWEST_SUBJECTS and not self._has_sections and self.rule != "mean"
        for row in np.flatnonzero(zeros.any(axis=0)):
            zeros[:, row] &= is_telling and 0 in suspect_codes(numbers[:, row])
        return zeros

    @cached_property
    def _absent(self) -> np.ndarray:
        """Subjects × regions: where a subject has rows, but none for a region that others have."""
        measure = self.measure
        if measure.absent is None or measure.classes:
            return np.zeros((len(self.subjects), len(measure.regions)), bool)
        absent = self._pooled((~measure.absent).astype(float)) == 0
        return absent & measure.nesting.placed & ~absent.all(axis=1, keepdims=True)

    @cached_property
    def _may_be_zero(self) -> np.ndarray:
        """A subject whose zeros are written out has not left any out."""
        measure = self.measure
        is_of_objects = measure.is_countable if self.rule != "mean" else is_density(measure.name)
        if not self._absent.any() or not (is_of_objects or self._ratio or is_share(measure.name)):
            return np.zeros_like(self._absent)
        counts = [measure, *(each for each in self.others if each.is_named_count)]
        has_zero = sum((each.placed == 0).any(axis=1) for each in counts)
        return self._absent & (np.bincount(self.owners, has_zero) == 0)[:, None]

    def quantity(self, name: str) -> Quantity:
        measure, per = self.measure, self.per
        numbers, nesting, title = self._sampled(), measure.nesting, name
        if not self.settings.absent and self._absent.any():
            warn(
                f"{self.source}: {name} counts as missing where a subject has no row for a region. "
                "To count it as 0, set ",
                Option("absent", "zero"),
                ".",
            )
        divisors = None
        if isinstance(per, tuple):
            title, divisors, per = f"{name} / {per[0]}", per[1], None
            numbers = ratio(numbers, divisors[self.owners, None])
        if self.rule != "sum":
            return self._mean(name, title, numbers)
        if isinstance(per, Measure) and self._has_sections:
            numbers = np.where(np.isnan(per.at(measure)) & nesting.placed, np.nan, numbers)
        inclusive = self._holds_children()
        amounts, sizes, slivers = self._pooled(nesting.own(numbers) if inclusive else numbers), None, None
        if self.settings.absent == "zero":
            amounts = np.where(self._absent, 0, amounts)
        if per and per != "total":
            unit, sizes, slivers = self._density(per)
            title, unknown = f"{name} per {unit}", np.isnan(amounts + sizes) & nesting.placed
            amounts, sizes = np.where(unknown, np.nan, amounts), np.where(unknown, np.nan, sizes)
        elif size := next((each for each in self.others if each.is_size), None):
            # A parent whose subregions make up all that was looked at says nothing about its other parts.
            own, least = self._sizes(size)
            amounts = np.where((amounts == 0) & (own < least), np.nan, amounts)
        if per == "total":
            title, divisors = f"{name} as a share of the total", self._totals(amounts)
            amounts = ratio(amounts, divisors[:, None])
        is_count = measure.is_countable and self.per in (None, "total") and not is_share(measure.name)
        quantity = Quantity(name, title, measure.regions, nesting, amounts, sizes, None, inclusive, slivers)
        return replace(quantity, is_count=is_count, divisors=divisors if measure.is_countable else None)

    def _totals(self, amounts: np.ndarray) -> np.ndarray:
        """Add each region's own part, so that no parent counts twice. Rows of no region may repeat others."""
        nesting = self.measure.nesting
        gaps = np.isnan(amounts[:, nesting.innermost])
        if lacking := list(compress(self.subjects, (gaps & ~gaps.all(axis=0)).any(axis=1))):
            warn(
                f"{self.source}: {format_list(lacking)} lack regions that others have, so their shares are "
                "of a total without those."
            )
        return known_sum(amounts[:, nesting.placed], 1)

    def _sampled(self) -> np.ndarray:
        measure = self.measure
        found = measure.unsampled(self.others)
        if not found or not found[1].any():
            return measure.numbers
        size, empty = found
        warn(
            f"{self.source}: {measure.name} is missing, and not zero, in the {empty.sum():,} places where "
            f"{size.name} is 0."
        )
        return np.where(empty, np.nan, measure.numbers)

    def _pooled(self, numbers: np.ndarray) -> np.ndarray:
        """Add up each subject's sections."""
        if not self._has_sections:
            return numbers
        ends = np.bincount(self.owners).cumsum()[:-1]
        by_subject = np.split(numbers[self.owners.argsort(kind="stable")], ends)
        return np.array([known_sum(sections, 0) for sections in by_subject])

    def _with_absent(self, sizes: np.ndarray) -> np.ndarray:
        """A region that counts as 0 without a row has the size that it has in the other subjects."""
        return np.where(self._absent & (self.settings.absent == "zero"), known_mean(sizes, 0), sizes)

    def _sizes(self, size: Measure) -> tuple[np.ndarray, np.ndarray]:
        """Return each region's own size by a column, and the least that is more than rounding."""
        sizes = size.at(self.measure)
        if self._has_sections:  # one that was not counted adds no size
            sizes = np.where(np.isnan(self.measure.numbers), np.nan, sizes)
        whole = self._with_absent(self._pooled(sizes))
        if (size.proven_parents or self.settings.parents) == "own":
            return whole, 0 * whole
        return self._with_absent(self._pooled(self.measure.nesting.own(sizes))), _SLIVER * whole

    def _density(self, per: Measure | str) -> tuple[str, np.ndarray, np.ndarray | None]:
        """Return the unit of a density, and the sizes."""
        measure, nesting = self.measure, self.measure.nesting
        if not isinstance(per, Measure):
            flat, deep = (kind & ~np.isnan(measure.numbers).all(axis=0) for kind in nesting.kinds)
            if flat.any() and deep.any():
                raise InputError(
                    f"{self.source} has regions with an area and regions with a volume, whose densities "
                    "cannot share a scale. Give each kind as a table of its own, or set ",
                    Option("per"),
                    " to a column.",
                )
            unit = "mm²" if flat.any() else nesting.atlas.unit
            return unit, np.where(nesting.placed, nesting.volumes, np.nan)[None], None
        sizes, slivers = self._sizes(per)
        usual = known_mean(sizes, 0)
        lacking = nesting.innermost & (np.nansum(measure.numbers, 0) != 0) & ~(usual > 0)
        if lacking.any():
            names = format_list(measure.regions[row] for row in np.flatnonzero(lacking))
            warn(f"{self.source} has {measure.name} but no {per.name} for {names}, so no density there.")
        both = (nesting.volumes > 0) & (usual > 0)
        as_atlas = both.any() and 0.9 < np.median(usual[both] / nesting.volumes[both]) < 1.1
        is_stated = words(per.name)[-2:] in (["mm", "3"], ["mm", "³"])
        as_atlas &= nesting.atlas.unit == "mm³" and not nesting.kinds[0].any()
        return "mm³" if is_stated or as_atlas else per.name, sizes, slivers

    def _mean(self, name: str, title: str, numbers: np.ndarray) -> Quantity:
        measure, nesting = self.measure, self.measure.nesting
        size = self._ratio.size if self._ratio else self._section_size(numbers)
        parents = self.settings.parents or self._parents or (size and size.proven_parents)
        inclusive = parents == "inclusive" if parents else self._mean_holds_children()
        weights = size.at(measure) if size else measure.weights
        if self._ratio and self._has_sections and not self.per:
            # The columns that it was made of are not rounded.
            exact = self._ratio.factor * ratio(self._ratio.amount.at(measure), self._ratio.size.at(measure))
            numbers = np.where(np.isnan(numbers + exact), numbers, exact)
        stated, is_weighted = numbers, weights is not None
        if weights is None:
            weights = nesting.inclusive(nesting.volumes[None]) if inclusive else nesting.volumes[None]
        weights = np.where(np.isnan(numbers), np.nan, weights if size else nesting.comparable(weights))
        amounts = numbers * weights
        if self._has_sections:
            even = weights if is_weighted else np.where(np.isnan(numbers), np.nan, 1.0)
            stated = ratio(self._pooled(numbers * even), self._pooled(even))
        amounts, weights = self._pooled(amounts), self._pooled(weights)
        if self._has_sections and not is_weighted:
            # A region that lies in many sections is no larger for that.
            weights = ratio(weights, self._pooled(even))
            amounts = stated * weights
        if self.settings.absent == "zero":
            stated, amounts = np.where(self._absent, 0, stated), np.where(self._absent, 0, amounts)
            weights = self._with_absent(weights)
        if inclusive:
            amounts, weights = nesting.own(amounts), nesting.own(weights)
        else:
            stated = np.where(nesting.innermost | ~nesting.placed, stated, np.nan)
        quantity = Quantity(name, title, measure.regions, nesting, amounts, weights, stated, inclusive)
        return replace(quantity, question=self.rule_question, classes=measure.classes)

    def _section_size(self, numbers: np.ndarray) -> Measure | None:
        """Return the column that says how much of a region lies in each section."""
        if not self._has_sections or self.measure.weights is not None or not self.measure.source:
            return None
        known = ~np.isnan(numbers) & self.measure.nesting.placed
        sizes = [each for each in self.others if each.is_size or is_pixel_count(each.name)]
        sizes = [each for each in sizes if not np.isnan(each.at(self.measure)[known]).any()]
        size = min(sizes, key=lambda each: (not each.is_size, "area" not in words(each.name)), default=None)
        size = size or self.measure.implied_size(self.others)
        alike = "in which each counts alike, since no column gives their areas"
        how = f"weighted by {size.name}" if size else alike
        note(f"{self.source}: {self.measure.name} is a mean over the sections, {how}.")
        return size

    def _holds_children(self) -> bool:
        measure, stated = self.measure, self.settings.parents
        if measure.nesting.children and not (stated or measure.parents):
            verb = "hold" if measure.proven_parents == "inclusive" else "leave out"
            note(f"{self.source}: by their numbers, the parents in {measure.name} {verb} their children.")
        return (stated or measure.proven_parents) == "inclusive"

    def _mean_holds_children(self) -> bool:
        """A mean under a region's name is that whole region's, unless the table's counts show otherwise."""
        counts = [other for other in self.others if other.rule == "sum"]
        if not self.measure.nesting.children or {other.proven_parents for other in counts} == {"own"}:
            return False
        warn(
            f"{self.source}: a parent's {self.measure.name} is that of the whole region. If it leaves out "
            "the listed subregions, set ",
            Option("parents", "own"),
            ".",
        )
        return True
