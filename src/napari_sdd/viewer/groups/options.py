"""The dock's forms of settings, and the call of `compare` or `correlate` that they stand for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from magicgui.widgets import CheckBox
from psygnal import SignalInstance

from napari_sdd.data.subjects import Subjects
from napari_sdd.groups.analyses import compare, correlate
from napari_sdd.groups.contrasts import Contrast
from napari_sdd.groups.results import GroupResult
from napari_sdd.groups.settings import (
    LOOK,
    ComparisonSettings,
    CorrelationSettings,
    DisplaySettings,
    NetworkDisplay,
    RegionSettings,
)
from napari_sdd.viewer.controls.dock import SettingsForm
from napari_sdd.viewer.groups.inputs import CohortInputs
from napari_sdd.viewer.groups.panels import ModelPanel, QualityPanel

_DISPLAYS = {
    "differences": ("criterion", "alpha", "colour_by", "greater_in", "most_edges"),
    "groups": ("statistic", "most_edges"),
    "necklaces": ("criterion", "alpha", "colour_by", "greater_in", "most_edges", "shared_by"),
    "quality": (),
    "table": ("criterion", "alpha", "greater_in", "most_edges"),
}


class GroupForms:
    def __init__(self, inputs: CohortInputs) -> None:
        self._inputs, self.model, self.quality = inputs, ModelPanel(), QualityPanel()
        names = ["test", "nbs", "tail", "permutations", "model", "penalty", "folds", "seed"]
        self.tests, self.level = SettingsForm(ComparisonSettings, names), SettingsForm(RegionSettings)
        self.display, self.network_display = SettingsForm(DisplaySettings), SettingsForm(NetworkDisplay)
        tip = "Make a network for each group of the marked comparison, and test their difference."
        self.correlating = CheckBox(text="Correlate the regions", tooltip=tip)
        self.correlation = SettingsForm(CorrelationSettings, ["method", "min_r", "max_p"])
        self._of_values = False

    @property
    def edits(self) -> list[SignalInstance]:
        """The signals after which the job must run again."""
        forms = self.quality, self.tests, self.level, self.correlation
        return [*(form.edited for form in forms), self.model.changed, self.correlating.changed]

    @property
    def is_correlating(self) -> bool:
        return bool(self._inputs.tables and self.correlating.value)

    @property
    def has_slope(self) -> bool:
        return bool(self.model.predictor.value) and not self.is_correlating

    def job(
        self, subjects: Subjects, contrasts: Sequence[Contrast], marked: Contrast | None
    ) -> Callable[..., GroupResult]:
        """Return the call that Python would make, but for its atlas."""
        inputs, model, tests = self._inputs, self.model, self.tests.values()
        options = model.values() | self.level.values()
        if self.is_correlating:
            options |= {"groups": [marked]} if marked else {"where": model.conditions()}
            options |= {name: tests[name] for name in ("permutations", "seed")} | self.correlation.values()
            return partial(correlate, inputs.values_read, **inputs.choices(), **options)
        slope = {"predictor": model.predictor.value, "where": model.conditions()}
        options |= slope if self.has_slope else {"groups": contrasts}
        options |= tests | self.quality.form.values() | {"thresholds": dict(self.quality.thresholds)}
        if inputs.tables:
            options |= inputs.choices() | {"nbs": None, "tail": "both"}
            return partial(compare, values=inputs.values_read, **options)
        options |= {"node_names": inputs.names.value, "matches": inputs.matches.value}
        options |= inputs.choices() | {"detail": None, "only": ()}
        return partial(compare, subjects, inputs.feature_sources(), **options)

    def fit(self, has_groups: bool) -> None:
        """Show only the controls that have an effect. Edges start with the filter, and values without."""
        controls, of_values, correlating = self.tests.controls, bool(self._inputs.tables), self.is_correlating
        if of_values != self._of_values:
            self._of_values = of_values
            self.quality.form.set_values(quality_filter=not of_values)
        nbs = ["nbs", *["tail"] * bool(controls["nbs"].value.strip())] * (not of_values)
        model = ["model", *["penalty", "folds"] * bool(controls["model"].value)]
        self.tests.show_only(["permutations", "seed", *["test", *nbs, *model] * (not correlating)])
        show = self.display.controls["show"].value
        idle = ["most_edges"] * (of_values and show != "table")
        self.display.show_only(["show", "titles", *(name for name in _DISPLAYS[show] if name not in idle)])
        self.level.show_only([*LOOK, *["detail", "only"] * of_values])
        self.display.visible = self.model.predictor.visible = not correlating
        self.network_display.visible = self.correlation.visible = correlating
        self.model.where.visible = self.has_slope or (correlating and not has_groups)
