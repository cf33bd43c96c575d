"""The dock that tests regions or edges over groups of subjects."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox
from napari import Viewer
from qtpy.QtWidgets import QApplication

from napari_sdd.atlas.name_index import MatchError
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.settings import MeasureInputs, PointSettings, TableSettings, ValueInputs
from napari_sdd.feedback import note, warn
from napari_sdd.flatmap.settings import NAMED_LEVELS
from napari_sdd.groups.comparison import GroupComparison, GroupResult, compare
from napari_sdd.groups.contrasts import choose_contrasts
from napari_sdd.groups.correlations import CorrelationNetworks, correlate
from napari_sdd.groups.draw.base_map import EdgeMap, RegionMap
from napari_sdd.groups.draw.panels import edge_key, keyed_edge
from napari_sdd.groups.settings import (
    COMPARE,
    CORRELATE,
    OF_DESIGN,
    OF_FILTER,
    ComparisonSettings,
    CorrelationSettings,
    DisplaySettings,
    NetworkDisplay,
)
from napari_sdd.io import samples
from napari_sdd.io.settings import MatrixSettings
from napari_sdd.scene.marks import SMALLEST, Mark, Page, Paths, Polygons, Scene, Texts, strokes
from napari_sdd.settings import Settings, declared, idle
from napari_sdd.viewer.controls.dock import ResultDock
from napari_sdd.viewer.controls.fields import (
    FilePicker,
    Foldout,
    PlainLabel,
    ask_for_file,
    button,
    row,
    set_quietly,
)
from napari_sdd.viewer.groups.fibres import FibrePanel
from napari_sdd.viewer.groups.panels import (
    CohortData,
    ComparisonList,
    FeatureList,
    GroupChooser,
    QualityPanel,
    SubjectsPanel,
    TopTable,
    read_data,
)
from napari_sdd.viewer.painting import Hit

_SAMPLE = samples.FOLDER / "synthetic-subjects.csv"
_MAP_ROLES = ("cells", "missing", "marked", "groups", "midline", "cuts", "seams", "outline", "axis")
_CHART_ROLES = ("divisions", "rows", "grid", "frame")
_CHOSEN = "#00a2ff80"
# The subjects are read again after a change of these.
_MEASURING = tuple(declared([MeasureInputs, PointSettings]))
_READING = (
    "subjects",
    "values",
    "matches",
    "missing",
    "spellings",
    *TableSettings.changing("reading"),
    *_MEASURING,
)


class GroupsDock(ResultDock[GroupResult]):
    """Adds the choice of groups, dragged thresholds and pearls, and a click for one edge or region."""

    title = "Group comparison"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(
            napari_viewer,
            "groups",
            options=[each for each in (*COMPARE, CorrelationSettings) if each is not DisplaySettings],
            looks=[DisplaySettings],
            hint="Choose values per region, or subjects and a feature of the edges. Or press Sample.",
            stage="Comparing",
            files={".csv": "Table of all tests", ".txt": "Text of the method"},
            layer_of=dict.fromkeys((*_MAP_ROLES, *_CHART_ROLES), "map"),
        )
        self.column: int | None = None  # the edge or region that was clicked
        self._data = CohortData({})
        self._preset: list[str] = []  # the groups to compare, once the sample has been read
        self._of_values = False
        self._on_show = ""  # which of the views
        self._columns: object = None  # tells whether a new result has the columns of the last
        self._tested: tuple[object, GroupComparison] | None = None  # with what it was read and designed from
        self._slides: dict[int, tuple[float, float]] = {}  # how far each edge's pearls were dragged
        self._slides_let_go = self._slides
        self._make_controls()
        self.options.context = self._context_of_options
        self.looks.context = self._context_of_looks
        self.pointer.can_drag = lambda hit: hit.role == "pearls"
        self.pointer.dragged.connect(self._on_drag)
        for control in (self.correlating, self.atlas, self.regions, self.surface):
            control.changed.connect(self.run, max_args=0)
        self.features.edited.connect(self.run)
        self.comparisons.reordered.connect(self.run)
        self.quality.edited.connect(self._on_thresholds, max_args=0)
        self.comparisons.chosen.connect(self._on_comparison)
        self.findings.chosen.connect(self.select_column)
        self.fibres.form.edited.connect(lambda: self.select_column(self.column))
        self.fibres.jobs.busy_changed.connect(self._fit_controls, max_args=0)
        self.select_column(None)

    def _make_controls(self) -> None:
        options = self.options
        options.skip("features", "by", "groups")
        self.features, self.chooser, self.comparisons = (
            FeatureList(self.jobs),
            GroupChooser(self.jobs),
            ComparisonList(),
        )
        self.quality, self.subjects, self.findings = QualityPanel(), SubjectsPanel(), TopTable()
        self.fibres, self.summary, self.methods = FibrePanel(self, self.features), PlainLabel(), PlainLabel()
        tip = (
            "The atlas to draw on. If empty, the flat map's is used; without any, you get a chart or a ring."
        )
        self.atlas = FilePicker("optional", name="atlas", label="Atlas", tooltip=tip)
        tip = "The atlas's region table."
        self.regions = FilePicker("beside the atlas", name="regions", label="Regions", tooltip=tip)
        self.surface = FilePicker("optional", name="surface", label="Mesh", tooltip="For a surface's labels.")
        tip = "Make a network for each group of the marked comparison, and test their difference."
        self.correlating = CheckBox(text="Correlate the regions", tooltip=tip)
        self.sample_button = button("Sample", "Compare the edges of a synthetic cohort.", self.open_sample)
        tip = "Compare the regions of a synthetic cohort."
        self.values_button = button("Sample values", tip, partial(self.open_sample, True))
        self.compare_button = button("Compare", "Add the two chosen groups as a comparison.", self.compare)
        tip = "Test all groups of the inner ring together."
        self.all_button = button("Compare all", tip, partial(self.compare, True))
        self.back_button = button("Back to the map", "Hide the fibres.", lambda: self.select_column(None))
        self.networks_button = button(
            "Save networks…", "Write each group's matrix into a folder.", self.save_networks
        )
        copy_button = button("Copy", "Copy the text of the method.", self._copy_methods)
        data = (
            options.rest(ValueInputs),
            options.rest(MeasureInputs),
            options.rest(PointSettings),
            options.rest(TableSettings),
            self.features,
            options.rest(MatrixSettings),
        )
        self._model = options.take(
            "predictor", "interaction", "against", "where", *OF_DESIGN, "log", "level", "detail", "only"
        )
        options.controls["level"].offer(NAMED_LEVELS)
        thresholds = options.take("quality_filter", *OF_FILTER)
        self._tests, self._correlation = options.rest(ComparisonSettings), options.rest(CorrelationSettings)
        self._looks = self.looks.take("show", "criterion", "alpha", "colour_by", "select"), self.looks.rest()
        self.sections = {
            "Data": Foldout(
                "Data", *data, self.atlas, self.regions, self.surface, options.take("matches"), expanded=True
            ),
            "Model": Foldout("Model", self._model),
            "Groups": Foldout(
                "Groups", self.chooser, row(self.compare_button, self.all_button), self.comparisons
            ),
            "Quality": Foldout("Quality", self.quality, thresholds),
            "Tests": Foldout("Tests", self._tests, self.summary),
            "Networks": Foldout(
                "Networks from values", self.correlating, self._correlation, self.networks_button
            ),
            "View": Foldout("View", *self._looks, options.rest()),
            "Table": Foldout("Top findings", self.findings),
            "Methods": Foldout("Method for a paper", self.methods, copy_button),
            "Fibres": Foldout("Fibres", self.fibres),
            "Size": Foldout("Export size", self.figure.rest()),
        }
        self.add(row(self.sample_button, self.values_button, self.export), self.status, self.fibres.jobs)
        self.add(self.back_button, self.subjects, *self.sections.values())

    def open_sample(self, of_values: bool = False) -> None:
        set_quietly(self.atlas, samples.VOLUME)
        set_quietly(self.regions, samples.REGIONS)
        values = samples.FOLDER / "synthetic-thickness.csv" if of_values else None
        others = dict.fromkeys(("image", "points", "node_names", "column_names", "matches"))
        self.options.set_values(subjects=_SAMPLE, values=values, **others)
        names = () if of_values else ("FA", "MD", "count")
        self.features.set_sources({name: f"synthetic-cohort.npz#{name}" for name in names})
        self.fibres.form.set_values(tracts="synthetic-tracts.tck", maps="synthetic-fa-subjects.nii.gz")
        self._data, self._preset = CohortData({}), ["late,control" if of_values else "control,late"]
        self.run()

    def compare(self, all_groups: bool = False) -> None:
        with self.jobs.complaining():
            self.comparisons.include(self.chooser.inner_ring() if all_groups else self.chooser.contrast())
            self.run()

    def select_column(self, column: int | None, finding: int | None = None) -> None:
        """Show the subjects' values on an edge or in a region, and an edge's fibres."""
        self.column, result = column, self.result
        if self.view.scene:
            self.view.update(self._highlight(self.view.scene))
        self.subjects.show_column(result, column, finding)
        if column is not None:
            self.scroll_area.ensureWidgetVisible(self.subjects.native)
        if column is not None and isinstance(result, GroupComparison) and isinstance(result.base, EdgeMap):
            self.fibres.show_edge(result.base, result.of(self.comparisons.current)[0], column)
        else:
            self.fibres.forget()
        self._fit_controls()

    def save_networks(self, folder: Path | None = None) -> None:
        def report(paths: list[Path]) -> None:
            self.file_jobs.say(*(f"Wrote {path}." for path in paths))

        if isinstance(self.result, CorrelationNetworks) and (
            folder := folder or ask_for_file(self, "Choose a folder", folder=True)
        ):
            self.file_jobs.run(partial(self.result.save_networks, folder), report, "Writing the networks")

    def on_option(self, name: str) -> None:
        if name in _READING:  # the same file may be chosen again after it was mended
            self._data = CohortData({})
        elif name in ("min_quality", "min_share"):  # a typed threshold holds for all features
            self.quality.thresholds = {}
        if name in OF_FILTER:
            self.options.set_values(quality_filter=True)
        self.run()

    def _on_thresholds(self) -> None:
        self.options.set_values(quality_filter=True)
        self.run()

    def run(self, *, live: bool = False) -> None:
        """Read the subjects first if their options have changed, since the groups are chosen from them."""
        self._fit_controls()
        with self.jobs.complaining():
            options = self.options.values()
            wanted = {name: options[name] for name in _READING}
            wanted |= {each.name: each.value for each in (self.atlas, self.regions, self.surface)}
            if wanted == self._data.options:
                super().run(live=live)
            else:
                work = partial(read_data, wanted, self.workspace.atlas)
                self.jobs.run(work, self._on_read, "Reading the subjects", on_error=self._on_unread)

    def job(self) -> Callable[[], GroupResult] | None:
        data, options, contrasts = self._data, self.options.values(), self.comparisons.contrasts
        features = None if data.values else self.features.sources()
        is_one_sample = options["against"] is not None
        needs_groups = not (options["predictor"] or self._is_correlating or (is_one_sample and not contrasts))
        if not (data.subjects and (data.values or features)) or (needs_groups and not contrasts):
            self.forget()
            self.jobs.say(*data.notes)
            if data.subjects and needs_groups and not contrasts:
                self.hint.value = (
                    "Click two sectors of the sunburst, and press Compare. Or choose a slope under Model."
                )
            elif data.subjects:
                self.hint.value = "Add values or a feature under Data."
            return None
        where = [text.strip() for text in (options["where"] or "").split(";") if text.strip()]
        options |= {"atlas": data.atlas or self.workspace.atlas, "values": data.values, "where": where}
        options |= {"subjects": None, "matches": None} if data.values else {"subjects": data.subjects}
        unused = (*_MEASURING, *(() if options["quality_filter"] else OF_FILTER))
        options = {name: value for name, value in options.items() if name not in unused}
        if self._is_correlating:
            marked = self.comparisons.current
            options |= {"groups": [marked]} if marked else {}
            return partial(_noting, data.notes, correlate, **_taken(CORRELATE, options), atlas=data.atlas)
        options |= {"features": features, "groups": contrasts if needs_groups else ()}
        return partial(self._compared, data, options, dict(self.quality.thresholds))

    def _compared(
        self, data: CohortData, options: dict[str, Any], thresholds: Mapping[str, Any]
    ) -> GroupResult:
        """Test the last comparison's values again where they still hold, since reading takes longest."""
        tests = {
            name: value for name, value in ComparisonSettings.given(options).items() if name not in OF_DESIGN
        }
        inputs = {name: value for name, value in options.items() if name not in tests}
        if self._tested and self._tested[0] == inputs:
            last = self._tested[1]
            return _noting([*data.notes, *last.reading_notes], last.retest, thresholds, **tests)

        def on(atlas: object) -> GroupComparison:
            keywords = _taken(COMPARE, options | {"atlas": atlas})
            return _noting(data.notes, compare, **keywords, atlas=atlas, thresholds=thresholds)

        try:
            result = on(options["atlas"])
        except MatchError as error:
            if data.atlas:
                raise
            warn("The nodes stand in a ring, since they do not fit the flat map's atlas: ", error)
            result = on(None)
        self._tested = inputs, result
        return result

    def adopt(self, result: GroupResult | None) -> None:
        base = result.base if result else None
        columns = base and (base.cohort.names, len(base.edges) if isinstance(base, EdgeMap) else None)
        if result is None:
            self.findings.show_rows(pd.DataFrame())
            self.summary.value = self.methods.value = ""
        elif self.options.controls["subjects"].path == _SAMPLE:
            self.hint.value = "This cohort is synthetic."
        self._slides = self._slides_let_go = {}
        self._show_marked(self.column if columns == self._columns else None)
        self._columns = columns

    def styled(self) -> GroupResult:
        result = super().styled()
        looks = self.looks.values()
        if isinstance(result, CorrelationNetworks):
            looks = NetworkDisplay.given(looks) | {"criterion": looks["criterion"] or "q"}
        if isinstance(result.base, EdgeMap):
            looks["select"] = [key for key in self.selection.keys if key in result.base.ids]
        return result.restyle(**looks)

    def scene(self, result: GroupResult, page: Page) -> Scene:
        return result.scene(page, self._slides)

    def display(self, scene: Scene, anew: bool) -> None:
        result = self.styled()
        marks = [mark for mark in scene.marks if mark.role != "leaders"]  # the screen is labelled anew
        if isinstance(result.base, EdgeMap):
            marks = [_no_larger(mark, SMALLEST * self.screen_page().point(scene.bounds)) for mark in marks]
        scene = replace(scene, marks=tuple(marks))
        # Another view has layers of its own, and another shape.
        anew, self._on_show = anew or scene.title != self._on_show, scene.title
        super().display(replace(scene, marks=(*marks, self._highlight(scene))), anew)
        self.findings.show_rows(result.top_rows())
        self.summary.value, self.methods.value = result.summary.replace("\n", "\n\n"), result.methods

    def on_selection(self) -> None:
        self._slides = self._slides_let_go = {}
        if self.result and isinstance(self.result.base, EdgeMap):
            self.redraw()

    def on_click(self, hit: Hit | None, pin: bool) -> None:
        """A node brings out its edges. An edge or a region shows its subjects."""
        if (result := self.result) is None:
            return
        base, finding, column = result.base, self._finding_at(hit), keyed_edge(hit.key) if hit else None
        if hit and column is None and hit.key in base.ids:
            if isinstance(result, GroupComparison) and isinstance(base, RegionMap):
                own = result.findings if finding is None else [result.findings[finding]]
                found = (base.column_at(hit.key, each) for each in own)
                column = next((each for each in found if each is not None), None)
                self.selection.click(hit.key, pin)
            elif hit.role != "cells":
                self.selection.click(hit.key, pin)
                return
        if column is None and not pin:
            self.selection.set([])
        self.select_column(column, finding)

    def _finding_at(self, hit: Hit | None) -> int | None:
        """Return the finding whose panel was hit, in a view with a panel for each."""
        result, scene = self.result, self.view.scene
        has_panels = self.looks.controls["show"].value == "differences"
        if not (hit and scene and has_panels and isinstance(result, GroupComparison)):
            return None
        names, order = [mark.name for mark in scene.marks if mark.role == hit.role], result.panel_order
        return order[names.index(hit.mark) * len(order) // len(names)] if hit.mark in names else None

    def _on_drag(self, hit: Hit, shift: tuple[float, float], released: bool) -> None:
        if (edge := keyed_edge(hit.key)) is not None:
            x, y = self._slides_let_go.get(edge, (0, 0))
            self._slides = self._slides_let_go | {edge: (x + shift[0], y + shift[1])}
            if released:
                self._slides_let_go = self._slides
            self.redraw()

    def _highlight(self, scene: Scene) -> Paths:
        """Return the mark "selected", which traces the edge or region that was clicked."""
        keys, found = [], []
        if self.result and self.column is not None:
            base = self.result.base
            keys = [
                edge_key(self.column),
                *(base.keys_at(self.column) if isinstance(base, RegionMap) else ()),
            ]
        for mark in scene.marks:
            if isinstance(mark, Paths | Polygons):
                lines = mark.lines if isinstance(mark, Paths) else mark.rings
                own = [line for line, key in zip(lines, mark.keys, strict=False) if key in keys]
                found += own if isinstance(mark, Paths) else [np.vstack([ring, ring[:1]]) for ring in own]
        return strokes("selected", found, _CHOSEN, (scene.bounds[2] - scene.bounds[0]) / 170)

    def _on_read(self, data: CohortData) -> None:
        """The same subjects, as after a code for missing, keep the model and the groups that still hold."""
        before, subjects, preset = self.chooser.subjects, data.subjects, self._preset
        if before and subjects and not preset and _outline(before) == _outline(subjects):
            changed = {name for name in subjects.columns if subjects.columns[name] != before.columns[name]}
            contrasts = [each for each in self.comparisons.contrasts if changed.isdisjoint(each.columns)]
            self.chooser.set_subjects(subjects, is_new=False)
        else:
            contrasts = choose_contrasts(subjects, "stage", preset) if subjects and preset else []
            self.chooser.set_subjects(subjects)
            self.quality.thresholds = {}
            self.options.clear(self._model)
            self._offer_columns(data)
            self.sections["Groups"].expand(subjects is not None)
            self.sections["Data"].expand(not preset)
        if tuple(contrasts) != self.comparisons.contrasts:
            self.comparisons.set_contrasts(contrasts)
        self._data, self._preset, self.features.subjects = data, [], subjects
        self.chooser.show_contrast(self.comparisons.current)
        self.run()

    def _on_unread(self, error: Exception) -> None:
        self._data, self._preset = CohortData({}), []
        self.forget()
        self.jobs.complain(error)

    def _offer_columns(self, data: CohortData) -> None:
        columns, numbers = (list(data.subjects.columns), data.subjects.numbers) if data.subjects else ([], {})
        terms = [name for name in columns if data.subjects and name != data.subjects.id_column]
        scores = [name for name in terms if name in numbers]
        offers = {"paired": columns, "covariates": terms, "interaction": terms}
        offers |= dict.fromkeys(("categorical", "continuous", "predictor"), scores)
        for name, offered in offers.items():
            self.options.controls[name].offer(offered)

    def _on_comparison(self) -> None:
        self.chooser.show_contrast(self.comparisons.current)
        if self._is_correlating:
            self.run()
        else:
            self._show_marked(self.column)

    def _show_marked(self, column: int | None) -> None:
        """Show the quality and the fibres of the comparison that is marked in the list."""
        result = self.result
        self.quality.show_findings(
            result.of(self.comparisons.current) if isinstance(result, GroupComparison) else []
        )
        self.select_column(column)

    @property
    def _is_correlating(self) -> bool:
        return self._of_values and self.correlating.value

    def _context_of_options(self) -> dict[str, Any]:
        return {"features": not self._of_values, "atlas": not self._data.values or bool(self._data.atlas)}

    def _context_of_looks(self) -> dict[str, Any]:
        """Correlations have one view, which is of edges."""
        if self._is_correlating:
            return {"features": True, "show": "differences"}
        return {"features": not self._of_values}

    def _fit_controls(self) -> None:
        """Show the controls of the function in use."""
        self._of_values = any(self.options.controls[name].value for name in ("values", "image", "points"))
        correlating, sections = self._is_correlating, self.sections
        has_slope = bool(self.options.controls["predictor"].value.strip()) and not correlating
        taken = set(declared(CORRELATE if correlating else COMPARE))
        takes_everyone = correlating or self.options.controls["against"].value is not None
        if not (has_slope or (takes_everyone and not self.comparisons.current)):
            taken.remove("where")
        if correlating or not self._of_values:  # nodes are selected by a click
            taken.remove("select")
        forms = self._model, self._tests, self._correlation, *self._looks
        self.options.hidden = self.looks.hidden = {each.name for form in forms for each in form} - taken
        self.options.fit()
        self.looks.fit()
        sections["Groups"].visible, sections["Quality"].visible = not has_slope, not correlating
        sections["Networks"].visible = self._of_values
        sections["Fibres"].visible = self.features.visible = not self._of_values
        self.networks_button.visible = correlating
        self.back_button.visible = bool(self.fibres.layers)

    def _copy_methods(self) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self.methods.value)


def _outline(subjects: Subjects) -> object:
    return subjects.ids, list(subjects.columns), list(subjects.numbers)


def _taken(classes: tuple[type[Settings], ...], options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the options that a function takes, and that have an effect there."""
    names = declared(classes).keys() - idle(classes, options)
    return {name: value for name, value in options.items() if name in names}


def _noting(notes: Sequence[str], function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
    """Repeat the notes of earlier steps, so that they stay on show, and call the function."""
    for message in notes:
        note(message)
    return function(*args, **keywords)


def _no_larger(mark: Mark, printed: float) -> Mark:
    """Names that grew until they could be read would cover the edges of a small panel."""
    if not isinstance(mark, Texts):
        return mark
    zoomed = mark.for_screen
    return replace(mark, for_screen=lambda least: zoomed(min(least, printed)) if zoomed else mark)
