"""Networks from values: regions that vary together across the subjects of each group."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform

from napari_sdd.data.network import Network
from napari_sdd.feedback import InputError, Option, format_list, pluralise, warn
from napari_sdd.groups.cohort import Cohort
from napari_sdd.groups.comparison import GroupResult, regional_studies
from napari_sdd.groups.design import StudyDesign
from napari_sdd.groups.draw.base_map import EdgeMap
from napari_sdd.groups.draw.charts import scatter_subjects
from napari_sdd.groups.draw.dots import group_colours
from napari_sdd.groups.draw.maps import edge_figure, edge_marks
from napari_sdd.groups.draw.necklaces import Slides
from napari_sdd.groups.draw.panels import ORANGES, PURPLES, Panel, count_text, direction_key, line_scale
from napari_sdd.groups.findings import corrected
from napari_sdd.groups.matrices import MatrixResult
from napari_sdd.groups.report import covariates_text, exclusions, in_words, participants, significant_counts
from napari_sdd.groups.settings import (
    CORRELATE,
    BaseMapSettings,
    ComparisonInputs,
    CorrelationSettings,
    NetworkDisplay,
)
from napari_sdd.io.atlases import as_atlas
from napari_sdd.io.networks.reading import read_network
from napari_sdd.origins import recorded
from napari_sdd.result import TableMakers
from napari_sdd.scene.legend import Block
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.scene.text import number_text
from napari_sdd.settings import takes
from napari_sdd.stats.correlation import Correlations, correlations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW = 10
MOST_CORRELATIONS = 5_000_000  # over all groups
_DRAWS = {
    "permutations": "permutations of the subjects about their groups' medians",
    "shuffles within groups": "shuffles of each region within each group",
    "permutations of ties": "permutations about the groups' least values",
}
_REDS, _BLUES = ("#f4b6a0", "#d6604d", "#8b1020"), ("#a6cde4", "#4393c3", "#12467f")


@takes(*CORRELATE)
@recorded()
def correlate(
    values: Any = None,
    atlas: Any = None,
    *,
    subjects: Any = None,
    by: str | None = None,
    groups: Any = (),
    where: Any = (),
    **settings: Any,
) -> CorrelationNetworks:
    """Correlate regions across subjects into a network for each group, and test how the groups' differ.

    Parameters
    ----------
    values : Values, optional
        The values, or whatever `read_values` takes; unless there is an `image` or `points` for each subject.
    atlas : Atlas, path or nibabel image, optional
        The atlas, or whatever `read_atlas` takes. Without one, the regions stand in a ring.
    groups : tuple of str, optional
        The groups. By default, all the values of `by`.
    where : dict or list of str, optional
        Keep only some subjects, as with `{"sex": "F"}`.

    Returns
    -------
    CorrelationNetworks
        Its `matrices` and `networks` have an entry for each group.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> result = sdd.correlate("sample_data/synthetic-thickness.csv", atlas, min_r=0.6)
    >>> [matrix.shape for matrix in result.matrices.values()]
    [(68, 68)]
    """
    how, display = CorrelationSettings.among(settings), NetworkDisplay.among(settings)
    asked = ComparisonInputs(by, groups, where)
    atlas = None if atlas is None else as_atlas(atlas)
    atlas, cohort, (study, *others) = regional_studies(values, atlas, subjects, asked, how, settings)
    if others:
        raise InputError("Name all groups of the networks at once, as in ", Option("groups", "A,B,C"), ".")
    _check(cohort, study, how)
    base = EdgeMap(cohort, atlas, BaseMapSettings.given(settings))
    (feature,) = cohort.features
    title, numbers, _, transform, _ = cohort.sample(feature, study.members, how.log)
    numbers, ranks = study.averaged(numbers), how.method == "spearman"
    found = correlations(numbers, study.labels, study.design.covariates, ranks, how.permutations, how.seed)
    for name, r in zip(study.names, found.r, strict=True):
        joined = base.edges.source[~np.isnan(r)], base.edges.target[~np.isnan(r)]
        if lone := [cohort.names[node] for node in np.setdiff1d(range(len(cohort.names)), joined)]:
            warn(
                f"In {name}, these regions are constant or have too few values, and so no edges: "
                f"{format_list(lone)}."
            )
    return CorrelationNetworks(base, display, study, how, title, transform, numbers, found)


def _check(cohort: Cohort, study: StudyDesign, settings: CorrelationSettings) -> None:
    (feature, *others), names = cohort.features, study.names
    if others:
        raise InputError(
            f"A network is made of one value; got {format_list(cohort.features)}. Choose with ",
            Option("value"),
            ".",
        )
    if study.is_paired:
        raise InputError(
            "Correlations are compared between independent groups. Make each condition's network on its "
            "own, with ",
            Option("where"),
            ".",
        )
    is_series = cohort.subjects.are_time_points
    rows = "time points" if is_series else "subjects"
    if is_series and names[1:]:
        raise InputError(
            "Time points are not independent, so their groups cannot be tested. Make each one's network on "
            "its own, with ",
            Option("where"),
            ".",
        )
    if is_series and settings.max_p < 1:
        warn("Time points are not independent, so p values are too small. Prefer ", Option("min_r"), ".")
    if len(cohort.names) < 2:
        raise InputError(f"{feature} has one region, and so no edges. Choose more regions.")
    if (count := len(names) * math.comb(len(cohort.names), 2)) > MOST_CORRELATIONS:
        raise InputError(
            f"The {len(cohort.names):,} regions of {feature} make {count:,} correlations in "
            f"{pluralise(len(names), 'group')}, past the limit of {MOST_CORRELATIONS:,}. Merge regions with ",
            Option("level"),
            ", or choose some with ",
            Option("only"),
            ".",
        )
    if (least := min(study.sizes)) < (needed := 4 + study.design.covariates.shape[1]):
        raise InputError(
            f"Too few {rows}: {names[study.sizes.index(least)]} has {least}, but these correlations need "
            f"at least {needed}. Choose a wider group, or fewer covariates."
        )
    if text := _uncertainty(study, rows):
        warn(text)


@dataclass(frozen=True, eq=False, repr=False)
class CorrelationNetworks(GroupResult, MatrixResult):
    """Make one with `correlate`. Its tables are `edges`, and each group's matrix under the group's name."""

    base: EdgeMap
    display: NetworkDisplay
    study: StudyDesign
    settings: CorrelationSettings
    title: str  # the value, with its unit
    transform: str
    values: np.ndarray  # rows of the design × regions
    found: Correlations

    @property
    def matrices(self) -> dict[str, pd.DataFrame]:
        """Each group's r, with 0 where it fails the threshold. `embed` and `embed_series` take these."""
        names, groups = self.base.names, zip(self.study.names, self._weights, strict=True)
        return {group: pd.DataFrame(squareform(weights), names, names) for group, weights in groups}

    @property
    def networks(self) -> dict[str, Network]:
        """Each group's network on the atlas, for `flatten`."""
        return {
            name: replace(read_network(matrix, self.base.atlas), name=name)
            for name, matrix in self.matrices.items()
        }

    def plot_subjects(self, first: str, second: str, *, ax: Axes | None = None) -> Axes:
        """Plot each subject's value in one region against that in another."""
        return self._plotted(ax, self._column([first, second]))

    def chart(self, ax: Axes, column: int, panel: int = 0) -> None:
        """Dots are the values before any adjustment."""
        study, ends = self.study, [self.base.edges.source[column], self.base.edges.target[column]]
        for group, colour in enumerate(group_colours(len(study.names))):
            rows = study.labels == group
            x, y = self.values[rows][:, ends].T
            dots = scatter_subjects(ax, x, y, list(compress(study.ids, rows)), colour, colour)
            dots.set_label(
                f" {study.names[group]}: r = {self.found.r[group, column]:.2f}".replace("$", r"\$")
            )
        ax.legend(
            title=self.title,
            title_fontsize=8,
            fontsize=7,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=2,
            frameon=False,
            handletextpad=0,
            columnspacing=0.3,
            borderaxespad=0,
        )
        ax.set_xlabel(self.base.names[ends[0]], parse_math=False)
        ax.set_ylabel(self.base.names[ends[1]], parse_math=False)

    def scene(self, page: Page, slides: Slides | None = None) -> Scene:
        """Draw each group's correlations on one scale, beside the edges in which they differ."""
        base, display, found = self.base, self.display, self.found
        drawn = [base.strongest(abs(own), display) for own in self._weights]
        shown = np.concatenate([own[edges] for own, edges in zip(self._weights, drawn, strict=True)])
        scale, panels = line_scale(shown, display, _REDS, _BLUES), []
        legend: list[Block] = [scale.bar("Correlation, r")] if len(shown) else []
        for heading, own, edges in zip(self._headings, self._weights, drawn, strict=True):
            remark = count_text(int(np.count_nonzero(own)), self._threshold, len(edges))
            marks = partial(edge_marks, base, edges, own, scale, display, self._facts)
            panels.append(Panel(marks, heading, [self.title, remark]))
        if self._is_tested:
            differing, criterion = self._differing()
            edges = base.drawn(differing, abs(found.statistic), display)
            # A difference is in another unit than r, whose scale the user has set.
            falling = ORANGES if self.study.is_signed else ()
            scale = line_scale(self._effect[edges], NetworkDisplay(), PURPLES, falling)
            marks = partial(edge_marks, base, edges, self._effect, scale, display, self._facts)
            count = count_text(len(differing), criterion, len(edges))
            panels.append(Panel(marks, "Difference", [count, self._overall]))
            if len(edges):
                legend += [scale.bar("Difference in r"), direction_key(self.study.directions, scale)]
        return edge_figure(
            base, panels, 2 if len(panels) == 4 else 3, legend, "Networks of correlations", page
        )

    def top_rows(self) -> pd.DataFrame:
        """List the edges that differ most, or the strongest if there is no test."""
        found, display, p = self.found, self.display, self.found.p
        if self._is_tested:
            edges = self._differing()[0]
        else:
            weights, p = abs(self._weights).max(axis=0), found.p_of_r[0]
            edges = self.base.placed(np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)])
        edges = self.base.selected(edges, display)[: display.most_edges]
        numbers = {
            "effect": self._effect,
            "statistic": found.statistic,
            "p": p,
            "q": found.q,
            "p_fwe": found.p_fwe,
        }
        rows = pd.DataFrame({name: own[edges] for name, own in numbers.items()})
        return rows.assign(
            column=edges, name=list(map(self.base.column_name, edges)), panel=self.title, finding=0
        )

    @property
    def _is_series(self) -> bool:
        return self.study.subjects.are_time_points

    @property
    def _overall(self) -> str:
        return f"For the networks as wholes, p = {self.found.p_overall:.2g}"

    @property
    def _headings(self) -> list[str]:
        """Each group with its size."""
        return [
            f"{size:,} time points" if self._is_series else f"{name} (n = {size})"
            for name, size in zip(self.study.names, self.study.sizes, strict=True)
        ]

    @property
    def _is_tested(self) -> bool:
        return not np.isnan(self.found.p_overall)

    @cached_property
    def _weights(self) -> np.ndarray:
        """(groups, pairs): r where it passes the thresholds, and otherwise 0."""
        found, settings = self.found, self.settings
        return np.where((abs(found.r) >= settings.min_r) & (found.p_of_r <= settings.max_p), found.r, 0)

    @property
    def _threshold(self) -> str:
        least, most = self.settings.min_r, self.settings.max_p
        rules = {f"|r| ≥ {least:g}": least > 0, f"p ≤ {most:g}": most < 1}
        text = " and ".join(rule for rule, applies in rules.items() if applies)
        return f"with {text}" if text else ""

    @cached_property
    def _effect(self) -> np.ndarray:
        """The r of one group, the first's minus the second's, or the range of more."""
        r = self.found.r
        if len(r) > 2:
            return np.ptp(r, axis=0)
        return r[0] - r[1] if len(r) == 2 else r[0]

    def _differing(self) -> tuple[np.ndarray, str]:
        """Return the pairs that meet the criterion, strongest first, and word it."""
        p, text = corrected(self.found, self.display.criterion, self.display.alpha)
        pairs = np.flatnonzero(p <= self.display.alpha)
        return pairs[np.argsort(-abs(self.found.statistic[pairs]), kind="stable")], text

    def _facts(self, pair: int) -> str:
        """Return the lines of an edge's tip."""
        found = self.found
        lines = [
            f"r in {name}: {number_text(r[pair], 2)} (n = {n[pair]})"
            for name, r, n in zip(self.study.names, found.r, found.n, strict=True)
            if not np.isnan(r[pair])
        ]
        if not np.isnan(found.p[pair]):
            lines.append(
                f"Difference: p = {number_text(found.p[pair], 2)}, q = {number_text(found.q[pair], 2)}"
            )
        return "\n".join(lines)

    def _table_makers(self) -> TableMakers:
        return {"edges": self._edge_table, **super()._table_makers()}

    def _edge_table(self) -> dict[str, Any]:
        found, groups, names = self.found, self.study.names, np.array(self.base.names, object)
        columns = {"source": names[self.base.edges.source], "target": names[self.base.edges.target]}
        for name, *own in zip(groups, found.r, found.n, found.p_of_r, strict=True):
            suffix = f": {name}" if len(groups) > 1 else ""
            columns |= {fact + suffix: each for fact, each in zip("rnp", own, strict=True)}
        if self._is_tested:
            columns |= {"z" if len(groups) == 2 else "chi2": found.statistic}
            columns |= {"p": found.p, "q": found.q, "p_fwe": found.p_fwe}
        return columns | {"directed": np.zeros(len(found.p), bool)}

    @property
    def summary(self) -> str:
        found, study = self.found, self.study
        rule = f" {self._threshold}".rstrip()
        lines = [
            f"{self.title}, {heading}: {pluralise((own != 0).sum(), 'edge')}{rule}."
            for heading, own in zip(self._headings, self._weights, strict=True)
        ]
        if self._is_tested:
            kinds = {"p": found.p, "q": found.q, "family-wise p": found.p_fwe}
            counts = significant_counts(kinds, self.display.alpha)
            lines.append(
                f"{study.contrast.name}: {(~np.isnan(found.p)).sum():,} edges tested for a difference; "
                f"{counts}. {self._overall}."
            )
        return "\n".join(lines)

    @property
    def methods(self) -> str:
        study, settings = self.study, self.settings
        adjusted = f", adjusted for {covariates_text(study)}" if study.covariates else ""
        what = f"{self.title}, as {self.transform}," if self.transform else self.title
        separately = " separately" if len(study.sizes) > 1 else ""
        # A table that names none of its rows may be a time series.
        rows = "rows (subjects or time points)" if study.ids[0].startswith("row ") else "subjects"
        across = f"the {rows} of {participants(study)}{separately}"
        if self._is_series:
            rows, across = "time points", self._headings[0]
        sentences = [
            f"We correlated {what} between each two of {self.values.shape[1]:,} regions across {across} "
            f"({settings.method.capitalize()}'s correlation{adjusted}).",
            *exclusions(study),
        ]
        if np.isnan(self.values).any():
            sentences.append(f"Each pair used the {rows} that had both values.")
        if self._is_series:
            sentences.append("The p values take time points as independent, and ignore autocorrelation.")
        if self._threshold:
            sentences.append(f"The networks kept the edges {self._threshold}.")
        if self._is_tested:
            draws = in_words([f"{count:,} {_DRAWS[name]}" for name, count in self.found.draws.items()])
            sentences.append(
                f"We compared Fisher's z of all edges between the groups by {draws}, pooled each kind of "
                "draw over the edges, and took the greatest p. We controlled the false discovery rate "
                "(Benjamini and Hochberg, 1995), and the family-wise error by the maximum statistic. The "
                "networks as wholes were compared by the mean squared difference."
            )
        sentences.append(_uncertainty(study, "time points" if self._is_series else "subjects"))
        return " ".join(filter(None, sentences))


def _uncertainty(study: StudyDesign, rows: str) -> str:
    if (least := min(study.sizes)) >= _FEW:
        return ""
    chance = np.tanh(1.96 / np.sqrt(least - 3))
    return f"With {least} {rows}, r is very uncertain: chance alone reaches {chance:.1f}."
