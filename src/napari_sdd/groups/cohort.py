"""Every subject's value of every feature on every edge, or in every region."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from napari_sdd.atlas.match.finding import NameList
from napari_sdd.atlas.match.report import unique_rows
from napari_sdd.atlas.regions import Place
from napari_sdd.data.network.matrix import is_symmetric
from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import InputError, Option, note


@dataclass(frozen=True, eq=False)
class Cohort:
    """Edges are all pairs of distinct nodes: once each, or both ways if directed.

    Values per region have a column for each node instead, whose source and target are that node.
    """

    subjects: Subjects
    rows: np.ndarray  # the subjects that were read, in rising order
    names: tuple[str, ...]
    named: bool
    source: np.ndarray
    target: np.ndarray
    directed: bool
    features: Mapping[str, np.ndarray]  # (rows, edges), with NaN where a value is missing
    unit: str = "edge"  # what a column is; or "region"
    places: Sequence[tuple[Place, ...]] = ()  # of each node, if the values are per region
    sizes: Mapping[str, np.ndarray] = field(
        default_factory=dict
    )  # for a count per size, what it was divided by
    titles: Mapping[str, str] = field(default_factory=dict)  # of the features that have a unit

    @classmethod
    def of(
        cls,
        subjects: Subjects,
        rows: Sequence[int],
        stacks: Mapping[str, np.ndarray],
        names: Sequence[str] | None = None,
    ) -> Cohort:
        """Take a (rows, nodes, nodes) stack per feature."""
        count = next(iter(stacks.values())).shape[1]
        lopsided = [
            (name, subjects.ids[row])
            for name, stack in stacks.items()
            for row, matrix in zip(rows, stack, strict=True)
            if not is_symmetric(matrix)
        ]
        if lopsided:
            note(
                f"{lopsided[0][0]} of subject {lopsided[0][1]} is not symmetric, "
                "so each direction (row to column) is tested as an edge of its own."
            )
        source, target = np.nonzero(~np.eye(count, dtype=bool)) if lopsided else np.triu_indices(count, 1)
        features = {name: stack[:, source, target] for name, stack in stacks.items()}
        for name, values in features.items():
            if (missing := ~np.isfinite(values)).any():
                values[missing] = np.nan
                note(f"{name}: {missing.sum():,} missing or infinite values are left out of the tests.")
        labels = tuple(names or (str(number + 1) for number in range(count)))
        return cls(subjects, np.array(rows), labels, bool(names), source, target, bool(lopsided), features)

    @cached_property
    def unique_names(self) -> list[str]:
        return unique_rows(self.names)

    def in_pairs(self) -> Cohort:
        """Return the edges between a cohort's regions, without values, so that they can be drawn."""
        source, target = np.triu_indices(len(self.names), 1)
        return replace(self, source=source, target=target, features={}, unit="edge")

    def title(self, feature: str, log: bool) -> str:
        title = self.titles.get(feature, feature)
        return f"log {title}" if log else title

    def measured(self, feature: str) -> np.ndarray:
        """Mark the columns that a feature has: one value may have other regions than the next."""
        return ~np.isnan(self.features[feature]).all(axis=0) | (self.unit == "edge")

    def values(self, feature: str, members: np.ndarray) -> np.ndarray:
        """Return the values of some rows of the subject table, which must have been read."""
        return self.features[feature][np.searchsorted(self.rows, members)]

    def logarithms(self, feature: str, members: np.ndarray) -> tuple[np.ndarray, str]:
        """Return the values' logarithms, and their formula. So that zeros count, a least step is added."""
        values = self.values(feature, members)
        known = values[~np.isnan(values)]
        if (known < 0).any():
            raise InputError(
                f"{feature} has negative values, which have no logarithm. Leave out ", Option("log"), "."
            )
        if feature in self.sizes:
            return np.log(values + 1 / self.sizes[feature][members]), "ln((count + 1) / size)"
        is_count = (known == known.round()).all()
        step = 1.0 if is_count else 0.0 if known.all() else float(known[known > 0].min())
        return np.log(values + step), f"ln(x + {step:.3g})" if step else "ln(x)"

    def name_list(self) -> NameList:
        present = np.any([np.nan_to_num(values).any(axis=0) for values in self.features.values()], axis=0)
        filled = np.isin(np.arange(len(self.names)), np.r_[self.source[present], self.target[present]])
        source = f"the matrix of {next(iter(self.features))}"
        return NameList(source, self.names, named=self.named, filled=filled)
