"""The dock that tests regions or edges over groups of subjects."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from napari import Viewer
from qtpy.QtWidgets import QApplication

from napari_sdd.atlas.name_index import MatchError
from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import InputError, note
from napari_sdd.groups.contrasts import choose_contrasts
from napari_sdd.groups.remembering import Memory
from napari_sdd.groups.results import CorrelationNetworks, GroupComparison, GroupResult
from napari_sdd.io import samples
from napari_sdd.result import FigureSettings
from napari_sdd.viewer.controls.dock import Dock, ExportButton, SettingsForm
from napari_sdd.viewer.controls.fields import Foldout, PlainLabel, button, row, set_quietly
from napari_sdd.viewer.controls.file_picker import ask_for_file
from napari_sdd.viewer.groups.canvas import ComparisonCanvas
from napari_sdd.viewer.groups.fibres import FibrePanel
from napari_sdd.viewer.groups.inputs import CohortInputs
from napari_sdd.viewer.groups.options import GroupForms
from napari_sdd.viewer.groups.panels import ComparisonList, GroupChooser, SubjectsPanel
from napari_sdd.viewer.groups.table import TopTable

_SAMPLE = samples.FOLDER / "synthetic-subjects.csv"
_HINTS = (
    "Choose values per region, or a table of subjects and a feature of the edges. Or press Sample.",
    "Click two sectors of the sunburst, and press Compare. Or choose a slope to test under Model.",
    "Add values or a feature under Data.",
)


def _changed_columns(before: Subjects | None, after: Subjects | None) -> set[str] | None:
    """Return the columns whose cells differ, or None if the two are different tables."""
    if not (before and after):
        return None
    old, new = ((each.ids, list(each.columns), list(each.numbers)) for each in (before, after))
    return (
        {name for name in after.columns if after.columns[name] != before.columns[name]}
        if old == new
        else None
    )


class GroupsDock(Dock):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.results: GroupResult | None = None
        self._memory = Memory()
        self.hint, self.summary, self.methods = PlainLabel(_HINTS[0]), PlainLabel(), PlainLabel()
        self.inputs, self.chooser, self.comparisons = CohortInputs(), GroupChooser(), ComparisonList()
        self.forms = forms = GroupForms(self.inputs)
        self.subjects, self.table, self.fibres = SubjectsPanel(), TopTable(), FibrePanel(self, self.inputs)
        self.canvas = ComparisonCanvas(self, self.select_edge, self.table.show_rows)
        self.page = SettingsForm(FigureSettings)
        self.sample_button = button("Sample", "Compare the edges of a synthetic cohort.", self.open_sample)
        self.values_button = button(
            "Sample values", "Compare the regions of a synthetic cohort.", partial(self.open_sample, True)
        )
        self.compare_button = button("Compare", "Add the two chosen groups as a comparison.", self.compare)
        self.all_button = button(
            "Compare all", "Test all groups of the inner ring together.", partial(self.compare, True)
        )
        self.back_button = button("Back to the map", "Hide the fibres.", lambda: self.select_edge(None))
        self.copy_button = button("Copy", "Copy the text of the method.", self._copy_methods)
        self.networks_button = button(
            "Save networks…", "Write each group's matrix into a folder.", self.save_networks
        )
        others = {".csv": ("Table of all tests", self._writer), ".txt": ("Text of the method", self._writer)}
        self.export = ExportButton(
            self.jobs, lambda: self.canvas.scene, "groups", size=self.page, others=others
        )
        self.sections = {
            "Data": Foldout("Data", self.inputs, expanded=True),
            "Model": Foldout("Model", forms.model),
            "Groups": Foldout(
                "Groups", self.chooser, row(self.compare_button, self.all_button), self.comparisons
            ),
            "Quality": Foldout("Quality", forms.quality),
            "Tests": Foldout("Tests", forms.tests, self.summary),
            "Networks": Foldout(
                "Networks from values", forms.correlating, forms.correlation, self.networks_button
            ),
            "View": Foldout("View", forms.display, forms.network_display, forms.level),
            "Table": Foldout("Top findings", self.table),
            "Methods": Foldout("Method for a paper", self.methods, self.copy_button),
            "Fibres": Foldout("Fibres", self.fibres),
            "Size": Foldout("Export size", self.page),
        }
        runners = (self.jobs, self.canvas.jobs, self.fibres.jobs)
        self.add(
            self.hint, row(self.sample_button, self.values_button, self.export), *runners, self.back_button
        )
        self.add(self.subjects, *self.sections.values())

        for signal in (self.inputs.reread, self.jobs.answered):
            signal.connect(lambda: self._read_subjects())
        for signal in (*forms.edits, self.inputs.edited, self.comparisons.reordered):
            signal.connect(lambda: self._analyse())
        for panel in (self.inputs, self.chooser):
            panel.refused.connect(self.jobs.complain)
        for form in (forms.display, forms.network_display, self.page):
            form.edited.connect(lambda: self._draw())
        self.comparisons.chosen.connect(self._on_comparison)
        self.table.chosen.connect(self.select_edge)
        self.fibres.changed.connect(lambda: self.select_edge(self.canvas.edge))
        self.fibres.jobs.busy_changed.connect(lambda _: self._fit_controls())
        self.select_edge(None)

    def open_sample(self, of_values: bool = False) -> None:
        inputs = self.inputs
        files = {inputs.subjects: _SAMPLE, inputs.atlas: samples.VOLUME, inputs.regions: samples.REGIONS}
        for picker in (*files, inputs.names, inputs.matches):
            set_quietly(picker, files.get(picker))
        inputs.set_tables([samples.FOLDER / "synthetic-thickness.csv"] * of_values)
        inputs.set_features(
            (name, f"synthetic-cohort.npz#{name}") for name in ("FA", "MD", "count") if not of_values
        )
        self.fibres.tracts.value = "synthetic-tracts.tck"
        self.fibres.maps.value = "synthetic-fa-subjects.nii.gz"
        self._read_subjects(("stage", ["late,control" if of_values else "control,late"]))

    def compare(self, all_groups: bool = False) -> None:
        try:
            self.comparisons.include(self.chooser.inner_ring() if all_groups else self.chooser.contrast())
        except InputError as error:
            self.jobs.complain(error)
        else:
            self._analyse()

    def select_edge(self, column: int | None, finding: int | None = None) -> None:
        """Show the subjects' values on an edge or in a region, and an edge's fibres."""
        self.canvas.mark_edge(column)
        self.subjects.show_column(self.results, column, finding)
        if column is not None:
            self.scroll_area.ensureWidgetVisible(self.subjects.native)
        results = self.results
        if isinstance(results, GroupComparison) and results.base.cohort.unit == "edge":
            self.fibres.show_edge(results.base, results.of(self.comparisons.current)[0], column)
        else:
            self.fibres.forget()
        self._fit_controls()

    def save_networks(self, folder: Path | None = None) -> None:
        results = self.results
        if isinstance(results, CorrelationNetworks) and (
            folder := folder or ask_for_file(self, "Choose a folder", folder=True)
        ):
            work = partial(results.save_networks, folder)
            self.jobs.run(
                work,
                lambda paths: self.jobs.say(*(f"Wrote {path}." for path in paths)),
                "Writing the networks",
            )

    def _read_subjects(self, preset: tuple[str, list[str]] | None = None) -> None:
        def deliver(subjects: Subjects | None) -> None:
            before = self.chooser.subjects
            self.inputs.ids = subjects.ids if subjects else ()
            changed = _changed_columns(before, subjects)
            if preset or changed is None:
                self.chooser.set_subjects(subjects)
                self.forms.model.set_subjects(subjects)
                self.comparisons.set_contrasts(
                    choose_contrasts(subjects, *preset) if subjects and preset else []
                )
                self.forms.quality.thresholds = {}
                self.sections["Groups"].expand(subjects is not None)
                self.sections["Data"].expand(preset is None)
            elif changed:  # as by a code for missing, which leaves the model and the other groups alone
                self.chooser.set_subjects(subjects)
                self.comparisons.set_contrasts(
                    each
                    for each in self.comparisons.contrasts
                    if all(changed.isdisjoint(group.columns) for group in each.groups)
                )
            self.chooser.subjects = subjects
            if contrast := self.comparisons.current:
                self.chooser.show_contrast(contrast)
            self._analyse()

        self._memory = Memory()
        work = self.inputs.reader(self.workspace.atlas)
        self.jobs.run(
            work,
            lambda read: deliver(self.inputs.keep(read)),
            "Reading the subjects",
            on_error=lambda _: deliver(self.inputs.keep(None)),
        )

    def _analyse(self) -> None:
        self._fit_controls()
        subjects, contrasts = self.chooser.subjects, self.comparisons.contrasts
        needs_groups = not (self.forms.has_slope or self.forms.is_correlating)
        try:
            has_data = self.inputs.tables or self.inputs.feature_sources()
            if subjects is None or not has_data or (needs_groups and not contrasts):
                self.hint.value = _HINTS[
                    0 if subjects is None else 1 if needs_groups and not contrasts else 2
                ]
                if subjects:
                    self.jobs.cancel()
                self._show(None)
                return
            job = self.forms.job(subjects, contrasts, self.comparisons.current)
        except InputError as error:
            self.jobs.complain(error)
            return
        self.hint.value = "This cohort is synthetic." if self.inputs.subjects.path == _SAMPLE else ""
        memory, notes, may_not_fit = self._memory, self.inputs.notes, not self.inputs.atlas.value
        atlas = self.inputs.atlas_reader(self.workspace.atlas)

        def work() -> GroupResult:
            for message in notes:
                note(message)
            with memory.in_use():
                try:
                    return job(atlas=atlas())
                except MatchError as error:
                    if not may_not_fit:
                        raise
                    note("The nodes stand in a ring, since they do not fit the flat map's atlas: ", error)
                    return job(atlas=None)

        self.jobs.run(work, self._show, "Comparing")

    def _show(self, results: GroupResult | None) -> None:
        before, self.results = self.results, results
        columns = [
            each and (each.base.cohort.names, len(each.base.cohort.source)) for each in (before, results)
        ]
        self.select_edge(self.canvas.edge if columns[0] == columns[1] else None)
        self._show_quality()
        if results is None:
            self.canvas.clear()
            self.summary.value = self.methods.value = ""
        self._draw()

    def _show_quality(self) -> None:
        results = self.results
        self.forms.quality.show_findings(
            results.of(self.comparisons.current) if isinstance(results, GroupComparison) else []
        )

    def _draw(self) -> None:
        self._fit_controls()
        if self.results is None:
            return
        form = self.forms.display if isinstance(self.results, GroupComparison) else self.forms.network_display
        try:
            self.results = self.results.restyle(**form.values())
            page = FigureSettings(**self.page.values()).page
        except InputError as error:
            self.canvas.clear()  # or the picture would belie the controls
            self.canvas.jobs.complain(error)
            return
        self.summary.value = self.results.summary.replace("\n", "\n\n")
        self.methods.value = self.results.methods
        self.canvas.show(self.results, page)

    def _on_comparison(self) -> None:
        if contrast := self.comparisons.current:
            self.chooser.show_contrast(contrast)
        if self.forms.is_correlating:
            self._analyse()
        elif self.results:
            self._show_quality()
            self.select_edge(self.canvas.edge)

    def _fit_controls(self) -> None:
        forms, sections, of_values = self.forms, self.sections, bool(self.inputs.tables)
        forms.fit(has_groups=bool(self.comparisons.current))
        sections["Groups"].visible, sections["Quality"].visible = (
            not forms.has_slope,
            not forms.is_correlating,
        )
        sections["Networks"].visible, sections["Fibres"].visible = of_values, not of_values
        self.networks_button.visible = forms.is_correlating
        self.back_button.visible = bool(self.fibres.layers.layers)

    def _copy_methods(self) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self.methods.value)

    def _writer(self) -> Callable[[Path], None]:
        assert self.results
        return self.results.save
