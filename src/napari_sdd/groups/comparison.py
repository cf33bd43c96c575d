"""Compare groups of subjects in every region or on every edge."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.values.settings import MeasureInputs, TableSettings
from napari_sdd.feedback import (
    AmbiguousInputError,
    InputError,
    Option,
    collecting,
    format_list,
    join_messages,
)
from napari_sdd.flatmap.levels import with_level_groups
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.flatmap.values import require_same_regions
from napari_sdd.groups import report
from napari_sdd.groups.cohort import REGIONAL, Cohort, regional_cohort, regional_values
from napari_sdd.groups.contrasts import Contrast, columns_used
from napari_sdd.groups.design import StudyDesign, design_questions, make_studies
from napari_sdd.groups.draw import charts, maps
from napari_sdd.groups.draw.base_map import CohortMap, EdgeMap, RegionMap
from napari_sdd.groups.draw.dot_chart import dot_chart
from napari_sdd.groups.draw.necklaces import Slides, necklaces
from napari_sdd.groups.fibres import Fibres, find_fibres
from napari_sdd.groups.findings import EffectTests, Findings, check_display, check_size, find_effects
from napari_sdd.groups.matrices import read_cohort
from napari_sdd.groups.settings import (
    COMPARE,
    OF_DESIGN,
    TEXT_SUFFIXES,
    BaseMapSettings,
    ComparisonInputs,
    ComparisonSettings,
    DisplaySettings,
    FibreSettings,
    LevelSettings,
    ModelSettings,
    asking_for_filter,
)
from napari_sdd.io.atlases import as_atlas
from napari_sdd.io.files import write_text
from napari_sdd.io.networks.node_tables import read_corrections
from napari_sdd.io.settings import MatrixSettings
from napari_sdd.io.subjects import read_subjects
from napari_sdd.origins import recorded
from napari_sdd.result import FigureSettings, Result, TableMakers
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.settings import takes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@takes(*COMPARE)
@recorded()
def compare(
    subjects: Any = None,
    features: Any = None,
    *,
    values: Any = None,
    atlas: Any = None,
    by: str | None = None,
    groups: Any = (),
    predictor: str | None = None,
    interaction: str | None = None,
    against: float | None = None,
    where: Any = (),
    thresholds: Mapping[str, tuple[float, float]] | None = None,
    **settings: Any,
) -> GroupComparison:
    """Test every edge, or every region, for a difference between groups, a slope, or an interaction.

    Parameters
    ----------
    subjects : path, DataFrame or dict, optional
        A row for each subject, with its group, age and so on.
    features : dict, optional
        For edges, each feature's matrices: `{"FA": "FA/{id}.csv"}`, a stacked file, or an array of subjects ×
        nodes × nodes.
    values : Values, optional
        For regions, the values, or whatever `read_values` takes.
    atlas : Atlas, path or nibabel image, optional
        The atlas to draw on. Without one, regions are drawn as a chart, and edges on a ring.
    groups : tuple of str, or a list of such, optional
        `("patient", "control")` is the first minus the second, and a list is several comparisons. By default,
        all the values of `by`.
    where : dict or list of str, optional
        Keep only some subjects, as with `{"sex": "F"}`.
    thresholds : dict, optional
        A feature's own `min_quality` and `min_share`, as in `{"FA": (0.5, 80)}`.

    Returns
    -------
    GroupComparison
        Its main table has a row for each test, and `methods` words the analysis for a paper.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> subjects = "sample_data/synthetic-subjects.csv"
    >>> values = "sample_data/synthetic-thickness.csv"
    >>> result = sdd.compare(subjects, values=values, atlas=atlas, predictor="age")
    >>> len(result.table())
    68
    """
    if (features is None) == (values is None and not MeasureInputs.among(settings).chosen()):
        regional = join_messages(map(Option, REGIONAL), " or ")
        raise InputError("Give either ", Option("features"), " for edges, or ", regional, " for regions.")
    how = ComparisonSettings.among(asking_for_filter(settings, thresholds))
    display = DisplaySettings.among(settings)
    check_display(display, how)
    asked = ComparisonInputs(by, groups, where, predictor, interaction, against)
    _check_inputs(asked)
    look = BaseMapSettings.given(settings)
    with collecting() as notes:
        base: CohortMap
        atlas = None if atlas is None else as_atlas(atlas)
        if features is None:
            atlas, cohort, studies = regional_studies(values, atlas, subjects, asked, how, settings)
            if cohort.subjects.are_time_points:
                raise InputError(
                    f"The rows of {cohort.subjects.source} are time points, and a test needs independent "
                    "subjects. Make a network of them with the command correlate."
                )
            base = RegionMap(cohort, atlas, look)
        elif subjects is None:
            raise InputError("Give ", Option("subjects"), ": a table with a row for each subject's matrices.")
        else:
            table = TableSettings.among(settings)
            subjects = read_subjects(subjects, table.subject).without(table.missing)
            studies = make_studies(subjects, asked, how)
            rows = np.concatenate([study.members for study in studies]).tolist()  # no others are read
            check = partial(check_size, studies, how)
            cohort = read_cohort(subjects, features, rows, MatrixSettings.among(settings), table, check)
            base = EdgeMap(cohort, atlas, look, read_corrections(settings.get("matches")))
    untested = GroupComparison(base, display, studies, how, (), notes)
    return untested.retest(thresholds, quality_filter=how.quality_filter)


def _check_inputs(asked: ComparisonInputs) -> None:
    has_groups, is_one_sample = bool(asked.by or asked.groups), asked.against is not None
    if asked.interaction and (is_one_sample or not has_groups):
        raise InputError(
            Option("interaction"),
            " compares the groups of ",
            Option("by"),
            ". To compare their slopes, name the column of numbers as the interaction, and no predictor.",
        )
    if (has_groups or is_one_sample) == bool(asked.predictor):
        raise InputError(
            "Give either ",
            Option("by"),
            " for groups, or ",
            Option("predictor"),
            " for a slope, or ",
            Option("against"),
            " for one sample.",
        )


def regional_studies(
    values: Any,
    atlas: Atlas | None,
    subjects: Any,
    asked: ComparisonInputs,
    how: ModelSettings,
    settings: Mapping[str, Any],
) -> tuple[Atlas | None, Cohort, list[StudyDesign]]:
    """Read the values per region, and design their studies. The atlas gains the user's own regions."""
    level = MapSettings(**LevelSettings.given(settings))
    values = regional_values(values, atlas, subjects, {**settings, "by": asked.by}, columns_used(asked, how))
    if atlas:
        require_same_regions(values, atlas.parcellation)
        atlas = with_level_groups(atlas, level.level)
    try:
        cohort = regional_cohort(values, atlas, level)
    except AmbiguousInputError as error:
        more = design_questions(values.subjects.without(values.settings.missing), asked, how)
        raise AmbiguousInputError(*error.questions, *more) from None
    return atlas, cohort, make_studies(cohort.subjects, asked, how)


@dataclass(frozen=True, eq=False, repr=False)
class GroupResult(Result):
    """Tests on many columns, which are edges or regions. Saving as .txt writes `methods`."""

    base: CohortMap
    display: Any

    suffixes = (*Result.suffixes, *TEXT_SUFFIXES)

    def __post_init__(self) -> None:
        self.base.selected(np.arange(0), self.display)  # an unknown name is refused before any test is run

    @property
    @abstractmethod
    def summary(self) -> str:
        """What was tested and how much was found, in a line for each feature and comparison."""

    @property
    @abstractmethod
    def methods(self) -> str:
        """The model, the subjects and the correction in a paragraph for a paper."""

    @abstractmethod
    def scene(self, page: Page, slides: Slides | None = None) -> Scene: ...

    @abstractmethod
    def top_rows(self) -> pd.DataFrame:
        """Return the strongest findings, each with its `column`, `name`, `panel` and `finding`."""

    @abstractmethod
    def chart(self, ax: Axes, column: int, panel: int = 0) -> None: ...

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary}>"

    def restyle(self, **settings: Any) -> Self:
        """Return the result with another `show`, `colours`, `select` and so on. No test is repeated."""
        return replace(self, display=self.display.updated(settings, features=isinstance(self.base, EdgeMap)))

    def _scene(self, figure: FigureSettings) -> Scene:
        return self.scene(figure.page)

    def _write_picture(self, path: Path, figure: FigureSettings) -> None:
        if path.suffix.lower() in TEXT_SUFFIXES:
            write_text(path, self.methods + "\n")
        else:
            super()._write_picture(path, figure)

    def _column(self, names: Sequence[str]) -> int:
        """Find the one region or edge that the names stand for."""
        if len(columns := self.base.columns_called(names)) != 1:
            unit = "region" if isinstance(self.base, RegionMap) else "edge"
            fitting = format_list(map(self.base.column_name, columns)) or f"no {unit}"
            raise InputError(f"{' and '.join(names)} must name one {unit}, but fit {fitting}.")
        return columns[0]

    def _plotted(self, ax: Axes | None, column: int, panel: int = 0) -> Axes:
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=(3.4, 2.8), layout="constrained").add_subplot()
        self.chart(ax, column, panel)
        return ax


@dataclass(frozen=True, eq=False, repr=False)
class GroupComparison(GroupResult):
    """Make one with `compare`. Its tables are `tests` and `subjects`, which has each one's quality."""

    display: DisplaySettings
    studies: Sequence[StudyDesign]
    settings: ComparisonSettings
    findings: Findings
    reading_notes: Sequence[str]  # which `retest` does not repeat

    def __post_init__(self) -> None:
        super().__post_init__()
        check_display(self.display, self.settings)
        if self.display.show == "necklaces" and not isinstance(self.base, EdgeMap):
            raise InputError(
                "Necklaces lie on edges, and values per region have none. Set ",
                Option("show", "differences"),
                ".",
            )
        if self.display.show == "groups" and isinstance(self.base, RegionMap) and not self.base.atlas:
            raise InputError("Maps of the groups need the regions' ", Option("atlas"), ".")
        if self.display.greater_in != "both" and not all(study.is_signed for study in self.studies):
            raise InputError(
                "The F of several groups has no direction. Leave out ", Option("greater_in"), "."
            )

    def restyle(self, **settings: Any) -> Self:
        result = super().restyle(**settings)
        return replace(result, findings=[replace(each, display=result.display) for each in self.findings])

    def retest(self, thresholds: Mapping[str, tuple[float, float]] | None = None, **settings: Any) -> Self:
        """Test the same values and design with another `test`, `min_quality` and so on.

        No file is read. `thresholds` is as for `compare`; those given earlier no longer hold.
        """
        settings = asking_for_filter(settings, thresholds)
        how = self.settings.updated(settings, features=isinstance(self.base, EdgeMap))
        if changed := set(OF_DESIGN).intersection(how.differing(self.settings)):
            raise InputError(Option(min(changed)), " changes the design. Call compare again.")
        check_size(self.studies, how, sum(each.shape[1] for each in self.base.cohort.features.values()))
        lobes, findings = self.base.lobes(), []
        for study in self.studies:
            own = find_effects(self.base.cohort, study, how, self.display, lobes, thresholds)
            report.note_cautions(own)
            findings += own
        return replace(self, settings=how, findings=findings)

    @property
    def summary(self) -> str:
        lines = [report.summary(finding) for finding in self.findings]
        if self.display.show == "quality":  # subjects are named here, and not in the figure, which is shared
            worst = [(each.title, report.worst_subjects(each)) for each in self.findings]
            lines += [f"{title}. {text}" for title, text in worst if text]
        return "\n".join(lines)

    @property
    def methods(self) -> str:
        return report.methods(self.findings)

    def plot_subjects(
        self, *names: str, feature: str | None = None, comparison: int = 0, ax: Axes | None = None
    ) -> Axes:
        """Plot each subject's value in a region or on the edge between two: by group, or by the predictor."""
        return self._plotted(ax, self._column(names), self._panel(feature, comparison))

    def fibres(
        self,
        first: str,
        second: str,
        tracts: Any,
        maps: Any = None,
        *,
        smoothing: float = 0,
        comparison: int = 0,
    ) -> Fibres:
        """Find the fibres between two regions, and test the subjects' `maps` in the voxels that they cross.

        `tracts` and `maps` are each one file, or a pattern such as `fa/{id}.nii.gz`. `smoothing` is a
        full width at half maximum in mm. The result has the fibres as `lines`, and the tests as `table()`.
        """
        if not isinstance(self.base, EdgeMap):
            raise InputError("Fibres run along edges, and values per region have none. Compare features.")
        settings = FibreSettings().updated({"tracts": tracts, "maps": maps, "smoothing": smoothing})
        finding = self.findings[self._panel(None, comparison)]
        return find_fibres(self.base, finding, self._column([first, second]), settings)

    def of(self, contrast: Contrast | None) -> list[EffectTests]:
        """Return one comparison's findings; those of the first if it is not among them."""
        own = [finding for finding in self.findings if finding.contrast == contrast]
        return own or self.of(self.findings[0].contrast)

    def scene(self, page: Page, slides: Slides | None = None) -> Scene:
        base, display = self.base, self.display
        if all(finding.in_folds for finding in self.findings) and self._is_on_a_map:
            display = replace(display, colour_by=display.colour_by or "effect")
        titles = dict(zip(base.cohort.features, display.titles, strict=False))
        findings = [
            replace(each, display=display, title=titles.get(each.feature, each.title))
            for each in (self.findings[number] for number in self.panel_order)
        ]
        if display.show == "quality":
            return charts.quality_maps(findings, page)
        if display.show == "table":
            return maps.table_figure(base, findings, page)
        if not self._is_on_a_map:
            return dot_chart(base, findings, page)
        if isinstance(base, RegionMap):
            return (maps.mean_maps if display.show == "groups" else maps.effect_maps)(base, findings, page)
        if display.show == "necklaces":
            return necklaces(base, findings, page, slides or {})
        return (maps.group_maps if display.show == "groups" else maps.difference_maps)(base, findings, page)

    @property
    def _is_on_a_map(self) -> bool:
        has_map = isinstance(self.base, EdgeMap) or self.base.atlas is not None
        return has_map and self.display.show not in ("quality", "table", "chart")

    @property
    def panel_order(self) -> list[int]:
        """Findings come comparison by comparison. They are drawn by feature, to show a progression."""
        return np.arange(len(self.findings)).reshape(len(self.studies), -1).T.ravel().tolist()

    def top_rows(self) -> pd.DataFrame:
        return maps.top_rows(self.base, self.findings)

    def chart(self, ax: Axes, column: int, panel: int = 0) -> None:
        charts.plot_subjects(ax, self.findings[panel], column, self.base.column_name(column))

    def _table_makers(self) -> TableMakers:
        regions = [", ".join(self.base.keys_at(row)) for row in range(len(self.base.names))]
        tests = partial(report.finding_table, atlas_regions=regions if self.base.atlas else None)
        return {
            "tests": partial(self._stacked, tests),
            "subjects": partial(self._stacked, report.subject_table),
        }

    def _stacked(self, table: Callable[[EffectTests], pd.DataFrame]) -> dict[str, Any]:
        return dict(pd.concat(map(table, self.findings), ignore_index=True).items())

    def _panel(self, feature: str | None, comparison: int) -> int:
        """Return the number of one feature's finding in one comparison."""
        features = list(self.base.cohort.features)
        if feature is not None and feature not in features:
            raise InputError(Option("feature"), f" must be one of {format_list(features)}; got {feature!r}.")
        if not 0 <= comparison < len(self.studies):
            raise InputError(Option("comparison"), f" must be from 0 to {len(self.studies) - 1}.")
        return comparison * len(features) + features.index(feature or features[0])
