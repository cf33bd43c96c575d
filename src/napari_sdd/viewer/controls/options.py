"""Controls that are made from the declarations of options, and those for edges on demand."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from magicgui import widgets
from psygnal import Signal

from napari_sdd.data.edges import Edges
from napari_sdd.data.graph_measures import EdgeQuery
from napari_sdd.feedback import InputError
from napari_sdd.io.networks.reading import network_parts
from napari_sdd.settings import Setting, Settings, declared, idle
from napari_sdd.viewer.controls.fields import (
    Choice,
    FilePicker,
    FilesPicker,
    Form,
    PlainLabel,
    TypedLine,
    set_quietly,
)

_MOST = 10**9  # for a box of numbers without a bound


class OptionForms:
    """The controls of some classes of settings, shared out among the sections of a dock.

    `take` makes a form of the named settings, and `rest` one of all that are left, so that a new option
    has a control without further ado. A setting that may be unset is typed, and empty means unset.

    A control is hidden while its option lacks one that it `needs`, or is among the `hidden`. `context` gives
    the values of needed options that have no control here. Call `fit` when either changes.
    """

    edited = Signal(str)  # the setting's name

    def __init__(self, *kinds: type[Settings]) -> None:
        self._kinds = kinds
        self._fields, self.left = declared(kinds), declared(kinds)
        self._idle: Collection[str] = ()
        self.controls: dict[str, Any] = {}
        self.context: Callable[[], Mapping[str, Any]] = dict
        self.hidden: Collection[str] = ()

    def take(self, *names: str, sliders: Collection[str] = ()) -> Form:
        """Return a form of these settings. Numbers named in `sliders` get a slider."""
        for name in names:
            control = self.controls[name] = control_for(self.left.pop(name), name in sliders)
            control.changed.connect(partial(self._on_edit, name), max_args=0)
        form = Form(*(self.controls[name] for name in names))
        self._show_relevant({})  # the dock that gives the context is still being built
        return form

    def rest(self, kind: type[Settings] | None = None, sliders: Collection[str] = ()) -> Form:
        """Take all the settings that are left, or those of one class."""
        return self.take(*(kind.given(self.left) if kind else self.left), sliders=sliders)

    def skip(self, *names: str) -> None:
        """Make no control for these settings: the dock has gestures of its own for them."""
        for name in names:
            del self.left[name]

    def values(self, kind: type[Settings] | None = None) -> dict[str, Any]:
        """Return the keywords for all the controls, or for those of one class.

        An InputError says which one is wrong. One that can have no effect is at its default.
        """
        self.fit()
        values = {
            name: self._fields[name].default if name in self._idle else _read(self._fields[name], control)
            for name, control in self.controls.items()
        }
        return kind.given(values) if kind else values

    def entries(self) -> dict[str, Any]:
        """Return what the controls hold, without those that hold nonsense."""
        entries = {}
        for name, control in self.controls.items():
            with suppress(InputError):
                entries[name] = _read(self._fields[name], control)
        return entries

    def set_values(self, **values: Any) -> None:
        """Show the values, without a signal. Names that have no control are passed over."""
        for name in values.keys() & self.controls.keys():
            _write(self.controls[name], values[name])
        self.fit()

    def reset(self, **values: Any) -> None:
        """Show these values, and the defaults of all other settings."""
        self.set_values(**{name: field.default for name, field in self._fields.items()} | values)

    def clear(self, form: Form) -> None:
        """Put the controls of one form back to their defaults."""
        self.set_values(**{control.name: self._fields[control.name].default for control in form})

    def fit(self) -> None:
        """Show only the controls that can have an effect."""
        self._show_relevant(self.context())

    def _show_relevant(self, context: Mapping[str, Any]) -> None:
        self._idle = idle(self._kinds, {**self.entries(), **context})
        for name, control in self.controls.items():
            control.visible = name not in self._idle and name not in self.hidden

    def _on_edit(self, name: str) -> None:
        self.fit()
        self.edited.emit(name)


def control_for(field: Setting, slider: bool = False) -> Any:
    """Return a control at the setting's default."""
    control = _widget(field, slider)
    control.name, control.label, control.tooltip = field.name, field.label, field.help
    _write(control, field.default)
    return control


def _widget(field: Setting, slider: bool) -> Any:
    if field.kind is Path:
        picker = FilesPicker if field.repeated else FilePicker
        return picker(field.unset or "optional", tooltip=field.help, parts=network_parts)
    if field.choices:
        unset = [(field.unset or "none", None)] if field.optional else []
        return Choice([*unset, *((choice, choice) for choice in field.choices)])
    if field.kind is bool and field.optional:
        return Choice([(field.unset, None), ("yes", True), ("no", False)])
    if field.kind is bool:
        return widgets.CheckBox(text=field.label)
    low = -_MOST if field.minimum is None else field.minimum
    high = _MOST if field.maximum is None else field.maximum
    if slider:
        return widgets.FloatSlider(value=field.default, min=low, max=high, step=(high - low) / 100)
    if field.kind is int and not field.optional:
        return widgets.SpinBox(value=field.default, min=int(low), max=int(min(high, 2**31 - 1)))
    # A spin box has a fixed number of decimals, and would round a p value such as 1e-5 to 0.
    return TypedLine(field.unset, several=field.kind is tuple)


def _write(control: Any, value: Any) -> None:
    if isinstance(control, TypedLine):
        value = ", ".join(value) if isinstance(value, tuple | list) else value
        value = "" if value is None else str(value).removesuffix(".0")
    set_quietly(control, value)


def _read(field: Setting, control: Any) -> Any:
    if isinstance(control, FilesPicker):
        return list(control.sources) or field.default
    if not isinstance(control, TypedLine):
        return field.checked(control.value)
    value: Any = control.value.strip()
    if not value and (field.optional or field.kind is object):
        return None if field.optional else field.default
    if field.kind in (int, float):
        with suppress(ValueError):  # the check says what is wanted
            value = float(value.replace(",", ".") if field.kind is float else value)
    return field.checked(value)


class EdgePanel(Form):
    """Which edges are shown for the selected nodes."""

    def __init__(self) -> None:
        modes = {
            "its connections": "connections",
            "shortest path": "path",
            "shortest-path tree": "tree",
            "the usual edges": "unchanged",
        }
        tip = "What to show for the selected nodes. In a path, an edge is as long as 1 / |weight|."
        self.mode = Choice(modes.items(), label="Show", tooltip=tip)
        ways = {"inputs and outputs": "both", "inputs": "inputs", "outputs": "outputs"}
        tip = "Follow edges into the node, out of it, or both."
        self.direction = Choice(ways.items(), label="Direction", tooltip=tip)
        tip = "Follow the flow for this many steps."
        self.steps = widgets.SpinBox(value=EdgeQuery.steps, min=1, max=10, label="Steps", tooltip=tip)
        tip = "Show at most this many edges per node and step: the strongest."
        self.most = widgets.SpinBox(value=EdgeQuery.most, min=1, max=100_000, label="At most", tooltip=tip)
        tip = "Keep the nodes within this many hops of the selected one."
        self.hops = widgets.FloatSpinBox(value=0, max=1000, step=1, label="Hops", tooltip=tip)
        self.hops.native.setDecimals(0)  # magicgui's box for whole numbers cannot show a word
        self.hops.native.setSpecialValueText("any")
        tip = "Keep the nodes within this share of the greatest distance."
        self.reach = widgets.SpinBox(value=100, min=1, max=100, label="Distance, %", tooltip=tip)
        tip = "Spread opacity over the edges shown. Otherwise it keeps the scale of the whole picture."
        self.rescale = widgets.CheckBox(value=True, text="Scale opacity to the edges shown", tooltip=tip)
        self.summary = PlainLabel()
        self._directed = True
        super().__init__(self.mode, self.direction, self.steps, self.most, self.hops, self.reach)
        self.add(self.rescale, self.summary)
        self.mode.changed.connect(self._show_relevant)
        self._show_relevant()

    def choose(self, edges: Edges, names: Sequence[str], chosen: Sequence[int]) -> Edges | None:
        """Return the edges to show for the chosen nodes, or None for the usual ones, and describe them."""
        self._directed = edges.directed
        self._show_relevant()
        hops, share = int(self.hops.value) or None, self.reach.value / 100
        steps, most = self.steps.value, self.most.value
        query = EdgeQuery(self.mode.value, self.direction.value, steps, most, hops, share)
        answer = query.answer(edges, names, chosen)
        self.summary.value = answer.summary
        return answer.edges

    def _show_relevant(self) -> None:
        mode = self.mode.value
        self.direction.visible = self._directed and mode in ("connections", "tree")
        self.steps.visible = self.most.visible = mode == "connections"
        self.hops.visible = self.reach.visible = mode == "tree"
        self.rescale.visible = mode != "unchanged"
