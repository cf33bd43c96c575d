"""What `compare`, `correlate` and `count_streamlines` return."""

from __future__ import annotations

import os
import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from napari_sdd.data.network import Network
from napari_sdd.feedback import InputError, Option, format_list, listening
from napari_sdd.flatmap.draw.map_scene import map_scene
from napari_sdd.flatmap.maps import flatten
from napari_sdd.groups import report as wording
from napari_sdd.groups.connectome import TractNodes
from napari_sdd.groups.contrasts import Contrast
from napari_sdd.groups.correlations import Covariation
from napari_sdd.groups.design import StudyDesign
from napari_sdd.groups.draw import charts
from napari_sdd.groups.draw.base_map import CohortMap, EdgeMap, RegionMap
from napari_sdd.groups.draw.maps import Row, comparison_scene, network_maps, network_rows, top_rows
from napari_sdd.groups.fibres import Fibres, find_fibres
from napari_sdd.groups.findings import EffectTests, check_display, check_size, find_effects
from napari_sdd.groups.report import finding_table, note_cautions, subject_table
from napari_sdd.groups.settings import (
    OF_DESIGN,
    TEXT_SUFFIXES,
    ComparisonSettings,
    DisplaySettings,
    FibreSettings,
    NetworkDisplay,
    asking_for_filter,
)
from napari_sdd.io.files import check_output, write_text
from napari_sdd.io.networks.reading import read_network
from napari_sdd.result import FigureSettings, Result, TableMakers
from napari_sdd.scene.marks import Page, Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Slides = Mapping[int, Sequence[float]]


@dataclass(frozen=True, eq=False, repr=False)
class GroupResult(Result):
    """Tests on many columns, which are edges or regions. Saving as .txt writes `methods`."""

    base: CohortMap
    display: Any
    focus: Sequence[str] = field(init=False)  # the ids of the selected nodes

    suffixes = (*Result.suffixes, *TEXT_SUFFIXES)

    def __post_init__(self) -> None:
        wanted, base = self.display.select or (), self.base
        if isinstance(base, RegionMap):
            focus = [key for column in base.columns_within(wanted) for key in base.keys_at(column)]
        else:
            focus = base.keys_of(wanted)
        object.__setattr__(self, "focus", focus)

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
    def top_rows(self) -> list[Row]: ...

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
    findings: Sequence[EffectTests]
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
            own = find_effects(self.base.cohort, study, how, lobes, thresholds)
            note_cautions(own, self.display)
            findings += own
        return replace(self, settings=how, findings=findings)

    @property
    def summary(self) -> str:
        lines = [wording.summary(finding, self.display) for finding in self.findings]
        if self.display.show == "quality":  # subjects are named here, and not in the figure, which is shared
            worst = [(each.title, wording.worst_subjects(each)) for each in self.findings]
            lines += [f"{title}. {text}" for title, text in worst if text]
        return "\n".join(lines)

    @property
    def methods(self) -> str:
        return wording.methods(self.findings, self.display)

    def plot_subjects(
        self, *names: str, feature: str | None = None, comparison: int = 0, ax: Axes | None = None
    ) -> Axes:
        """Plot each subject's value in a region or on the edge between two: by group, or by the predictor."""
        return self._plotted(ax, self.base.column_of(names), self._panel(feature, comparison))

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
        return find_fibres(self.base, finding, self.base.column_of([first, second]), settings)

    def of(self, contrast: Contrast | None) -> list[EffectTests]:
        """Return one comparison's findings; those of the first if it is not among them."""
        own = [finding for finding in self.findings if finding.contrast == contrast]
        return own or self.of(self.findings[0].contrast)

    def scene(self, page: Page, slides: Slides | None = None) -> Scene:
        return comparison_scene(self.base, self.findings, self.display, self.focus, slides, page)

    def top_rows(self) -> list[Row]:
        return top_rows(self.base, self.findings, self.display, self.focus)

    def chart(self, ax: Axes, column: int, panel: int = 0) -> None:
        charts.plot_subjects(ax, self.findings[panel], column, self.base.column_name(column))

    def _table_makers(self) -> TableMakers:
        regions = [", ".join(self.base.keys_at(row)) for row in range(len(self.base.names))]
        tests = partial(finding_table, atlas_regions=regions if self.base.atlas else None)
        return {"tests": partial(self._stacked, tests), "subjects": partial(self._stacked, subject_table)}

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


@dataclass(frozen=True, eq=False, repr=False)
class CorrelationNetworks(GroupResult):
    """Make one with `correlate`. Its tables are `edges`, and each group's matrix under the group's name."""

    base: EdgeMap
    display: NetworkDisplay
    covariation: Covariation

    @property
    def matrices(self) -> dict[str, pd.DataFrame]:
        """Each group's r, with 0 where it fails the threshold. `embed` and `embed_series` take these."""
        groups = enumerate(self.covariation.study.contrast.names)
        return {name: _frame(self.base.names, self.covariation.matrix(number)) for number, name in groups}

    @property
    def networks(self) -> dict[str, Network]:
        """Each group's network on the atlas, for `flatten`."""
        return {
            name: replace(read_network(matrix, self.base.atlas), name=name)
            for name, matrix in self.matrices.items()
        }

    @property
    def summary(self) -> str:
        return self.covariation.summary(self.display.alpha)

    @property
    def methods(self) -> str:
        return self.covariation.methods()

    def save_networks(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each group's matrix as NAME.csv, for `layout`, `embed` and `series`."""
        return _save_tables(self, folder, self.covariation.study.contrast.names)

    def plot_subjects(self, first: str, second: str, *, ax: Axes | None = None) -> Axes:
        """Plot each subject's value in one region against that in another."""
        return self._plotted(ax, self.base.column_of([first, second]))

    def scene(self, page: Page, slides: Slides | None = None) -> Scene:
        return network_maps(self.base, self.covariation, self.display, self.focus, page)

    def top_rows(self) -> list[Row]:
        return network_rows(self.base, self.covariation, self.display, self.focus)

    def chart(self, ax: Axes, column: int, panel: int = 0) -> None:
        charts.plot_pair(ax, self.covariation, column, self.base.names)

    def _table_makers(self) -> TableMakers:
        def matrix(group: int) -> dict[str, Any]:
            return _matrix_columns(self.base.names, self.covariation.matrix(group))

        groups = enumerate(self.covariation.study.contrast.names)
        return {"edges": partial(self.covariation.table, self.base.names)} | {
            name: partial(matrix, number) for number, name in groups
        }


@dataclass(frozen=True, eq=False, repr=False)
class Connectome(Result):
    """Make one with `count_streamlines`. It has a table per feature; its figure is the counts' flat map."""

    name: str
    nodes: TractNodes
    arrays: Mapping[str, np.ndarray]

    def __repr__(self) -> str:
        count = self.arrays["count"]
        return f"<Connectome of {self.name}: {len(count)} nodes, {np.count_nonzero(count) // 2:,} edges>"

    @property
    def matrices(self) -> dict[str, pd.DataFrame]:
        """Each feature with the nodes' names as its index and columns, as `read_network` takes it."""
        return {feature: _frame(self.nodes.names, matrix) for feature, matrix in self.arrays.items()}

    def save_networks(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each feature's matrix as NAME.csv."""
        return _save_tables(self, folder, list(self.arrays))

    def _table_makers(self) -> TableMakers:
        return {
            name: partial(_matrix_columns, self.nodes.names, matrix) for name, matrix in self.arrays.items()
        }

    def _scene(self, figure: FigureSettings) -> Scene:
        with listening(lambda _: None):  # the names are the atlas's own
            network = read_network(self.matrices["count"], self.nodes.atlas)
        return map_scene(flatten(self.nodes.atlas, replace(network, name=self.name)), page=figure.page)


def check_folder(folder: str | os.PathLike[str]) -> Path:
    """Make sure that it can be written, without making it before there is something to put into it."""
    path = Path(folder).expanduser()
    if path.exists() and not path.is_dir():
        raise InputError(f"Cannot write into {path}: it is a file. Give the name of a folder.")
    if not path.exists():
        check_output(next(step for step in (path, *path.parents) if step.parent.exists()))
    return path


def _save_tables(result: Result, folder: str | os.PathLike[str], tables: Sequence[str]) -> list[Path]:
    folder = check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    paths: list[Path] = []
    for name in tables:
        stem = re.sub(r"[^\w .+–≤≥-]", "_", name).lstrip(".")
        while any(path.stem.casefold() == stem.casefold() for path in paths):
            stem += "_"
        paths.append(check_output(folder / f"{stem}.csv", inputs=result.source.files))
    for path, name in zip(paths, tables, strict=True):
        result.save(path, name)
    return paths


def _frame(names: Sequence[str], matrix: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(matrix, list(names), list(names))


def _matrix_columns(names: Sequence[str], matrix: np.ndarray) -> dict[str, Any]:
    """Return a matrix as the columns of a table, with its nodes' names above and beside it."""
    return {"": list(names), **dict(zip(names, matrix.T, strict=True))}
