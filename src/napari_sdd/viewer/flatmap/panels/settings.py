"""The controls of `MapSettings`, in the groups that the dock shows."""

from __future__ import annotations

import math
from typing import Any

from psygnal import Signal

from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.flatmap.panels import panel_names
from napari_sdd.flatmap.settings import APPEARANCE, MapSettings, PaintSettings
from napari_sdd.viewer.controls.dock import SettingsForm
from napari_sdd.viewer.controls.fields import Form, Slider
from napari_sdd.viewer.flatmap.panels.region_tree import RegionTree

_FORCES = ("repulsion", "edge_length", "elasticity", "triangulate")
_ELSEWHERE = ("collapse", "expand", "colour_by", "size_by")
_COLOUR_MAPS = ("viridis", "magma", "cividis", "Reds", "Blues", "RdBu_r", "PuOr_r", "categories")
_STEPS = 100
_LEAST_SHARE = 0.01  # per cent


class SettingsPanels:
    changed = Signal(str, bool)  # the setting's name; whether a slider is being dragged

    def __init__(self) -> None:
        self._folds: dict[str, tuple[str, ...]] = {"collapse": (), "expand": ()}
        self._most_detail = 1
        names = {field.name: field for field in MapSettings.describe() if field.name not in _ELSEWHERE}

        def form(*wanted: str, **options: Any) -> SettingsForm:
            self._forms.append(
                SettingsForm(MapSettings, [each for each in wanted if names.pop(each, None)], **options)
            )
            return self._forms[-1]

        self._forms: list[SettingsForm] = []
        self.view, self.legend = form("view", "cells"), form("legend")
        top, routing = (
            form("top"),
            form("edges"),
        )
        detail, part = form("detail"), form("only", "side", "shadow_ratio")
        self.labels = form("labels", "label_text", "label_size")
        self.paint = form(*(field.name for field in PaintSettings.describe()), "columns")
        # Any other setting finds its place by what it changes.
        self.look = form(*(name for name in names if name in APPEARANCE), spinners=["background_regions"])
        self.method = form(*names, sliders=_FORCES)
        self.controls: dict[str, Any] = {
            name: each for one in self._forms for name, each in one.controls.items()
        }
        self.controls["only"].native.setPlaceholderText("all regions")
        self.controls["labels"].native.setPlaceholderText("all")
        self.controls["labels"].offer(("all", "none", "edges"))
        self.controls["colours"].offer(_COLOUR_MAPS)
        self.threshold = Slider(label=" ", tooltip="Draw fewer or more of the strongest edges.", max=_STEPS)
        self.detail = Slider(
            label=" ", tooltip="Merge regions up the hierarchy, or show them all.", max=_STEPS
        )
        self.tree = RegionTree()
        self.edges = Form(top, self.threshold, routing)
        self.regions = Form(detail, self.detail, self.tree, part)
        for one in self._forms:
            one.edited.connect(self._on_edit)
        self.threshold.changed.connect(self._on_threshold)
        self.detail.changed.connect(self._on_detail)
        self.tree.ticked.connect(self._on_tick)
        self.tree.folded.connect(self._on_fold)
        self._show_relevant()

    def settings(self) -> MapSettings:
        values: dict[str, Any] = {
            name: value for form in self._forms for name, value in form.values().items()
        }
        return MapSettings.from_dict(values | self._folds)

    def set_values(self, **values: Any) -> None:
        self._folds = {name: tuple(values.get(name, regions)) for name, regions in self._folds.items()}
        for form in self._forms:
            form.set_values(**values)
        self._show_relevant()

    def follow(self, layout: FlatMap, most_detail: int) -> None:
        """Set the sliders and the tree to a map that has been drawn."""
        self._most_detail = max(most_detail, 2)
        share = 100 * len(layout.edges) / max(len(layout.connections), 1)
        self.threshold.follow(_STEPS * math.log(max(share / _LEAST_SHARE, 1), 100 / _LEAST_SHARE))
        self.detail.follow(_STEPS * math.log(layout.settings.detail or self._most_detail, self._most_detail))
        self.tree.follow(layout, layout.settings.only)
        for name in ("show", "split"):
            self.controls[name].offer(panel_names(layout))

    def _on_edit(self, name: str) -> None:
        self._show_relevant()
        self.changed.emit(name, name in _FORCES or name == "background_regions")

    def _on_threshold(self, step: int) -> None:
        share = float(f"{_LEAST_SHARE * (100 / _LEAST_SHARE) ** (step / _STEPS):.2g}")
        self.set_values(top=f"{share:g}%")
        self.changed.emit("top", True)

    def _on_detail(self, step: int) -> None:
        detail = None if step == _STEPS else round(self._most_detail ** (step / _STEPS))
        self.set_values(detail=detail, collapse=(), expand=())
        self.changed.emit("detail", True)

    def _on_tick(self, name: str, is_ticked: bool) -> None:
        only = [
            each.strip() for each in self.controls["only"].value.split(",") if each.strip() not in ("", name)
        ]
        self.set_values(only=[*only, name] if is_ticked else only)
        self.changed.emit("only", False)

    def _on_fold(self, name: str, is_folded: bool) -> None:
        folds = {key: [each for each in regions if each != name] for key, regions in self._folds.items()}
        if is_folded or self.controls["detail"].value.strip():
            folds["collapse" if is_folded else "expand"].append(name)
        self.set_values(**folds)
        self.changed.emit("collapse", False)

    def _show_relevant(self) -> None:
        for name in _FORCES:
            self.controls[name].visible = self.controls["method"].value == "forces"
