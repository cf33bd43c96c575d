"""From a column as its table gives it to a quantity whose parts can be added."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from napari_sdd.data.values.measure import Measure
from napari_sdd.data.values.nesting import known_mean, known_sum, ratio
from napari_sdd.data.values.quantity import Quantity
from napari_sdd.data.values.settings import Question, ValueSettings
from napari_sdd.feedback import Option, listing, note

_SLIVER = 0.01  # of a parent's size
# Another column, the atlas's volumes, or a heading with a number for each subject.
Divisor = Measure | Literal["volume"] | tuple[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Arithmetic:
    source: str
    measures: Sequence[Measure]  # all of the table's, since one tells about another
    owners: np.ndarray  # the subject of each sample
    settings: ValueSettings

    def quantity(self, name: str, measure: Measure, per: Divisor | None = None) -> Quantity:
        numbers, nesting, title = self._sampled(measure), measure.nesting, name
        if isinstance(per, tuple):
            title, numbers, per = f"{name} / {per[0]}", ratio(numbers, per[1][self.owners, None]), None
        if not per and not (self.settings.combine == "sum" if self.settings.combine else measure.adds):
            return self._mean(name, title, measure, numbers)
        inclusive = self._holds_children(measure)
        amounts, sizes, slivers = self._pooled(nesting.own(numbers) if inclusive else numbers), None, None
        if per:
            unit, sizes, slivers = self._density(measure, per)
            title, unknown = f"{name} per {unit}", np.isnan(amounts + sizes) & nesting.placed
            amounts, sizes = np.where(unknown, np.nan, amounts), np.where(unknown, np.nan, sizes)
        elif size := next((each for each in self.measures if each.is_size and each is not measure), None):
            # A parent whose subregions make up all that was looked at says nothing about its other parts.
            own, least = self._sizes(measure, size)
            amounts = np.where((amounts == 0) & (own < least), np.nan, amounts)
        parts = amounts, sizes, None, inclusive, slivers
        return Quantity(name, title, measure.regions, nesting, *parts, is_count=measure.is_count)

    def _sampled(self, measure: Measure) -> np.ndarray:
        found = measure.unsampled(self.measures)
        if not found or not found[1].any():
            return measure.numbers
        size, empty = found
        note(
            f"{self.source}: {measure.name} is missing, and not zero, in the {empty.sum():,} places where "
            f"{size.name} is 0."
        )
        return np.where(empty, np.nan, measure.numbers)

    def _pooled(self, numbers: np.ndarray) -> np.ndarray:
        """Add up each subject's sections."""
        subjects = self.owners.max() + 1
        if len(self.owners) == subjects:
            return numbers
        return np.array([known_sum(numbers[self.owners == subject], 0) for subject in range(subjects)])

    def _sizes(self, measure: Measure, size: Measure) -> tuple[np.ndarray, np.ndarray]:
        """Return each region's own size by a column, and the least that is more than rounding."""
        sizes = size.at(measure, size.numbers)
        if (size.proven_parents or self.settings.parents) == "own":
            return self._pooled(sizes), 0 * self._pooled(sizes)
        return self._pooled(measure.nesting.own(sizes)), _SLIVER * self._pooled(sizes)

    def _density(self, measure: Measure, per: Measure | str) -> tuple[str, np.ndarray, np.ndarray | None]:
        """Return the unit of a density, and the sizes."""
        nesting = measure.nesting
        if not isinstance(per, Measure):
            return nesting.atlas.unit, np.where(nesting.placed, nesting.volumes, np.nan)[None], None
        sizes, slivers = self._sizes(measure, per)
        usual = known_mean(sizes, 0)
        lacking = nesting.innermost & (np.nansum(measure.numbers, 0) != 0) & ~(usual > 0)
        if lacking.any():
            names = listing(measure.regions[row] for row in np.flatnonzero(lacking))
            note(f"{self.source} has {measure.name} but no {per.name} for {names}, so no density there.")
        both = (nesting.volumes > 0) & (usual > 0)
        as_atlas = both.any() and 0.9 < np.median(usual[both] / nesting.volumes[both]) < 1.1
        return "mm³" if as_atlas and nesting.atlas.unit == "mm³" else per.name, sizes, slivers

    def _mean(self, name: str, title: str, measure: Measure, numbers: np.ndarray) -> Quantity:
        nesting, weights = measure.nesting, measure.weights
        size = None if self.settings.combine else measure.denominator(self.measures)
        parents = self.settings.parents or measure.parents or (size and size.proven_parents)
        inclusive = parents == "inclusive" if parents else self._mean_holds_children(measure)
        if size:
            weights = size.at(measure, size.numbers)
        elif weights is None:
            weights = nesting.inclusive(nesting.volumes[None]) if inclusive else nesting.volumes[None]
        weights = np.where(np.isnan(numbers), np.nan, weights)
        amounts, stated = numbers * weights, numbers
        if len(self.owners) > self.owners.max() + 1:
            even = np.where(np.isnan(numbers), np.nan, weights if size else 1.0)
            stated = ratio(self._pooled(numbers * even), self._pooled(even))
        if inclusive:
            amounts, weights = nesting.own(amounts), nesting.own(weights)
        else:
            stated = np.where(nesting.innermost | ~nesting.placed, stated, np.nan)
        pooled = self._pooled(amounts), self._pooled(weights)
        return Quantity(name, title, measure.regions, nesting, *pooled, stated, inclusive)

    def _holds_children(self, measure: Measure) -> bool:
        families, stated = measure.nesting.children, self.settings.parents
        proven = measure.proven_parents
        if not (stated or proven):
            raise Question(
                f"{self.source} lists {listing(measure.regions[row] for row in families)} together with "
                f"subregions, and does not show whether a parent's {measure.name} holds its children's. Set ",
                Option("parents", "own"),
                " or ",
                Option("parents", "inclusive"),
                ".",
                option="parents",
                choices=("own", "inclusive"),
            )
        if families and not (stated or measure.parents):
            verb = "hold" if proven == "inclusive" else "leave out"
            note(f"{self.source}: by their numbers, the parents in {measure.name} {verb} their children.")
        return (stated or proven) == "inclusive"

    def _mean_holds_children(self, measure: Measure) -> bool:
        """Means prove nothing, so they follow the table's counts."""
        counts = [other for other in self.measures if other.is_count or other.is_size]
        if not measure.nesting.children or {other.proven_parents for other in counts} == {"own"}:
            return False
        note(
            f"{self.source}: a parent's {measure.name} was taken to hold for its subregions too. If not, "
            "set ",
            Option("parents", "own"),
            ".",
        )
        return True
