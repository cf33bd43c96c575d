"""Choose two groups by clicking a sunburst of the subject table."""

from __future__ import annotations

from dataclasses import replace

from magicgui import widgets
from psygnal import Signal

from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import InputError
from napari_sdd.groups.contrasts import Contrast, Group
from napari_sdd.groups.draw.shading import ORANGE, PURPLE
from napari_sdd.groups.draw.sunburst import sunburst
from napari_sdd.groups.sectors import Sector, dividing_columns, sectors, united
from napari_sdd.io.tables import parse_number
from napari_sdd.viewer.controls.fields import Choice, TypedLine, set_quietly
from napari_sdd.viewer.controls.forms import LABEL_WIDTH, Form, row
from napari_sdd.viewer.controls.scene_view import SceneView
from napari_sdd.viewer.picking import Hit

_RINGS = ("inner", "middle", "outer")


class GroupChooser(Form):
    """A click fills the marked group and marks the other; Shift adds to the group that was filled last."""

    refused = Signal(object)

    def __init__(self) -> None:
        self.subjects: Subjects | None = None
        self.sectors: list[Sector] = []
        self._parts: list[list[Group]] = [[], []]
        self._last = 0
        self.rings = [Choice(tooltip=f"The column that divides the {ring} ring.") for ring in _RINGS]
        self.cuts = TypedLine(
            "automatic",
            label="Range cuts",
            tooltip="Where the ranges of the innermost numeric column begin, with spaces between: 60 70 80.",
        )
        self.view = SceneView(most_height=210)
        tip = "The next click on a sector chooses this group. Shift adds a sector."
        self.slots = [widgets.RadioButton(tooltip=tip) for _ in range(2)]
        tip = "The group's name in figures and tables."
        self.names = [TypedLine("click a sector", tooltip=tip) for _ in range(2)]
        super().__init__(row(*self.rings), self.cuts, self.view, *map(row, self.slots, self.names))
        for number, colour in enumerate((PURPLE, ORANGE)):
            self.slots[number].native.setFixedWidth(LABEL_WIDTH + 22)
            self.slots[number].native.clicked.connect(lambda _, number=number: self._mark(number))
            self.names[number].native.setStyleSheet(f"QLineEdit {{ border-left: 8px solid {colour}; }}")
        for control in (*self.rings, self.cuts):
            control.changed.connect(self._divide)
        self.view.clicked.connect(lambda _, hit, pin: self._on_click(hit, pin))
        self.set_subjects(None)

    def set_subjects(self, subjects: Subjects | None) -> None:
        self.subjects, self._parts = subjects, [[], []]
        columns = dividing_columns(subjects) if subjects else []
        for number, ring in enumerate(self.rings):
            ring.set_options([*((name, name) for name in columns), ("–", None)])
            set_quietly(ring, ring.choices[min(number, len(columns))])
        for line in (self.cuts, *self.names):
            line.value = ""
        self._mark(0)
        self._divide()

    def contrast(self) -> Contrast:
        if self.subjects is None or not all(self._parts):
            raise InputError("Click a sector of the sunburst for each of the two groups.")
        groups = [united(parts) for parts in self._parts]
        named = [
            replace(g, name=line.value.strip() or g.name) for g, line in zip(groups, self.names, strict=True)
        ]
        return Contrast.of(self.subjects, *named)

    def inner_ring(self) -> Contrast:
        groups = [sector.group for sector in self.sectors if sector.ring == 0]
        if self.subjects is None or len(groups) < 2:
            raise InputError("Choose a column that divides the inner ring into groups.")
        return Contrast.of(self.subjects, *groups)

    def show_contrast(self, contrast: Contrast) -> None:
        if len(contrast.groups) > 2:
            return
        self._parts = [[group] for group in contrast.groups]
        for line, (group,) in zip(self.names, self._parts, strict=True):
            line.value = group.name
        self._draw()

    def _mark(self, marked: int) -> None:
        for number, slot in enumerate(self.slots):
            slot.value = number == marked

    def _divide(self) -> None:
        self.sectors = []
        if self.subjects:
            columns = list(dict.fromkeys(ring.value for ring in self.rings if ring.value))
            numeric = [name for name in columns if name in self.subjects.numbers]
            measured = [name for name in numeric if len(self.subjects.values(name)) > 2]
            self.cuts.visible = bool(measured)
            words = self.cuts.value.replace(", ", " ").replace(";", " ").split()
            cuts = [cut for cut in map(parse_number, words) if cut is not None and cut == cut]
            if len(cuts) < len(words):
                self.refused.emit(f"Ranges must be numbers with spaces between; got {self.cuts.value!r}.")
                cuts = []
            self.sectors = sectors(self.subjects, columns, dict.fromkeys(measured[:1], cuts))
        self._draw()

    def _on_click(self, hit: Hit | None, pin: bool) -> None:
        if hit is None:
            return
        group = self.sectors[int(hit.key)].group
        slot = self._last if pin else int(self.slots[1].value)
        before = self._parts[slot] if pin else []
        self._parts[slot] = (
            [part for part in before if part != group] if group in before else [*before, group]
        )
        self.names[slot].value = united(self._parts[slot]).name
        self._last = slot
        self._mark(1 - slot)
        self._draw()

    def _draw(self) -> None:
        groups = [united(parts) if parts else None for parts in self._parts]
        for slot, title, group in zip(self.slots, ("First", "Second"), groups, strict=True):
            slot.text = f"{title} ({len(group)})" if group else title
        self.view.show_scene(sunburst(self.sectors, len(self.subjects), *groups) if self.subjects else None)
