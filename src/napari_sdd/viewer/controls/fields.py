"""Widgets and forms that fit a narrow dock, and the picker of files."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from magicgui import widgets
from magicgui.widgets.bases import ButtonWidget, ValuedContainerWidget
from napari.utils.history import get_open_history, update_open_history
from qtpy.QtCore import QEvent, QObject, QPoint, Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap, QPolygon
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMenu,
    QMessageBox,
    QSizePolicy,
    QSlider,
    QWidget,
)

from napari_sdd.feedback import InputError
from napari_sdd.viewer.painting import plain_tip

Control = widgets.Widget | QWidget  # raw Qt is for what magicgui has no widget for

SPACING = 4
LABEL_WIDTH = 84  # the same in all forms, so that they line up
_SHOWING = (QEvent.Type.ShowToParent, QEvent.Type.HideToParent)


def confirm(parent: QWidget, question: str) -> bool:
    buttons = QMessageBox.StandardButton
    answer = QMessageBox.question(
        parent, "napari-sdd", plain_tip(question), buttons.Yes | buttons.No, buttons.No
    )
    return answer == buttons.Yes


def set_quietly(widget: Any, value: Any) -> None:
    with widget.changed.blocked():
        widget.value = value


def button(text: str, tooltip: str, on_click: Callable[[], object] | None = None) -> widgets.PushButton:
    widget = widgets.PushButton(text=text, tooltip=tooltip)
    widget.native.setAutoDefault(False)  # Enter ends an edit
    if on_click:
        widget.clicked.connect(lambda: on_click())
    return widget


class Choice(widgets.ComboBox):
    """A drop-down list of (text, value), whose options can change."""

    def __init__(self, options: Iterable[tuple[str, Any]] = (), **widget: Any) -> None:
        self._options: list[tuple[str, Any]] = []
        super().__init__(**widget)
        self.set_options(options)

    def set_options(self, options: Iterable[tuple[str, Any]]) -> None:
        """Keep the chosen value if it is still there. No signal is emitted."""
        chosen, options = self.value, list(options)
        if options != self._options:
            self._options = options
            with self.changed.blocked():
                self.choices = ()  # or magicgui would keep the chosen text, whatever it now stands for
                self.choices = options
                if chosen in self.choices:
                    self.value = chosen

    def reset_choices(self, *_: Any) -> None:
        """magicgui would go back to the first options whenever the dock is moved."""


class Slider(widgets.Slider):
    """A slider without a number, for a quantity that another control shows."""

    def __init__(self, **widget: Any) -> None:
        super().__init__(readout=False, **widget)
        self.handle = self.native.findChild(QSlider)

    def follow(self, value: float) -> None:
        """Show a value without a signal, unless the user is moving the slider."""
        if not self.handle.isSliderDown():
            set_quietly(self, min(max(round(value), self.min), self.max))


class TypedLine(widgets.LineEdit):
    """Emits `changed` once the user has finished a change, rather than at each key.

    With `several`, it holds a list with commas, and a suggestion is added to it or taken from it.
    """

    def __init__(self, placeholder: str = "", *, several: bool = False, **widget: Any) -> None:
        self.several = several
        self.suggestions: Sequence[str] = ()
        super().__init__(**widget)
        self.native.setPlaceholderText(placeholder)
        self.native.textChanged.disconnect()
        self.native.editingFinished.connect(self._on_finished)

    def offer(self, suggestions: Sequence[str]) -> None:
        """Show an arrow that lists these."""
        self.suggestions = suggestions
        if not self.native.actions():
            arrow = self.native.addAction(_arrow(), QLineEdit.ActionPosition.TrailingPosition)
            arrow.setToolTip("Choose from a list.")
            arrow.triggered.connect(self._list)
        self.native.actions()[0].setVisible(bool(suggestions))

    def _list(self) -> None:
        menu: Any = QMenu(self.native)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.setStyleSheet("QMenu { menu-scrollable: 1; }")
        chosen = [each.strip() for each in self.value.split(",") if each.strip()]
        for name in self.suggestions:
            # A suggestion with commas is a whole list.
            others = [each for each in chosen if each != name and self.several and "," not in name]
            action = menu.addAction(name.replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(name in chosen)
            action.triggered.connect(partial(self._take, others if name in chosen else [*others, name]))
        menu.popup(self.native.mapToGlobal(self.native.rect().bottomLeft()))

    def _take(self, names: list[str], *_: object) -> None:
        self.value = ", ".join(names)
        self.changed.emit(self.value)

    def _on_finished(self) -> None:
        if self.native.isModified():
            self.native.setModified(False)
            self.changed.emit(self.value)


def _arrow() -> QIcon:
    """A grey that shows in napari's dark theme and in its light one."""
    picture = QPixmap(32, 32)
    picture.fill(Qt.GlobalColor.transparent)
    painter = QPainter(picture)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor("#8a93a0"))
    painter.drawPolygon(QPolygon([QPoint(3, 10), QPoint(29, 10), QPoint(16, 25)]))
    painter.end()
    return QIcon(picture)


class PlainLabel(widgets.Label):
    """Wrapped text that can be copied, and takes no room while it is empty.

    Qt would take a region named `<b>` for markup.
    """

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)  # and a long path does not widen the dock
        self.native.setSizePolicy(policy)
        self.value = text

    def set_value(self, value: Any) -> None:
        super().set_value(value)
        if not value or self.native.parent() is not None:  # showing an orphan would open a window
            self.visible = bool(value)


class Form(widgets.Container):
    """Controls in a column, each after its `label`. One without a label takes the whole width.

    `changed` is emitted for a change of any of them, and `visible` hides a control with its label.
    A control's `name` is the option that it stands for, so that messages can point to it.
    """

    def __init__(self, *controls: Control, layout: str = "vertical", **widget: Any) -> None:
        super().__init__(layout=layout, labels=False, **widget)
        _tighten(self)
        self.add(*controls)

    def add(self, *controls: Control) -> None:
        layout = self.native.layout()
        for control in controls:
            if isinstance(control, QWidget):
                layout.addWidget(control)
                continue
            self.append(_fit_for_dock(control))
            layout.removeWidget(control.native)  # magicgui counts neither raw widgets nor captions
            if control.label and self.layout == "vertical" and not isinstance(control, ButtonWidget):
                line = QHBoxLayout()
                layout.addLayout(line)
                line.addWidget(_Caption(control))
                line.addWidget(control.native)
            else:
                layout.addWidget(control.native)


class _Caption(QLabel):
    """A control's label, which is hidden with it. magicgui's own would double the time to open a dock."""

    def __init__(self, control: widgets.Widget) -> None:
        super().__init__(control.label, control.native.parentWidget())
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setFixedWidth(LABEL_WIDTH)
        self.setToolTip(control.tooltip)
        if control.native.testAttribute(Qt.WidgetAttribute.WA_WState_ExplicitShowHide):
            self.setHidden(control.native.isHidden())
        control.label_changed.connect(self.setText, check_nargs=False)
        control.native.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if (kind := event.type()) in _SHOWING:
            self.setVisible(kind == QEvent.Type.ShowToParent)
        elif kind == QEvent.Type.ParentChange:  # it was taken off its form
            self.deleteLater()
        return False


def row(*controls: Control, **widget: Any) -> Form:
    return Form(*controls, layout="horizontal", **widget)


class Foldout(Form):
    """A heading that folds its controls away."""

    def __init__(self, title: str, *controls: Control, expanded: bool = False) -> None:
        self._title = title
        self.heading = button(title, "Show or hide these controls.", lambda: self.expand(not self.expanded))
        self.heading.native.setStyleSheet(
            "QPushButton { text-align: left; font-weight: bold; padding: 3px 6px; }"
        )
        self.body = Form(*controls)
        self.body.margins = (2, 0, 2, 6)
        super().__init__(self.heading, self.body)
        self.expand(expanded)

    @property
    def expanded(self) -> bool:
        return not self.body.native.isHidden()

    def expand(self, expanded: bool = True) -> None:
        self.body.visible = expanded
        self.heading.text = f"{'▾' if expanded else '▸'}  {self._title}"


def _tighten(container: Any) -> None:
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(SPACING)


class _WheelGuard(QObject):
    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel and isinstance(watched, QWidget) and not watched.hasFocus():
            event.ignore()
            return True
        return False


def _fit_for_dock(control: Any) -> Any:
    """Keep a control from widening the dock, and from changing as the dock is scrolled past it."""
    native = control.native
    if control.tooltip and not control.tooltip.startswith("<qt>"):
        control.tooltip = plain_tip(control.tooltip)
    if control.name:
        native.setObjectName(control.name)
        native.setAccessibleName(getattr(control, "text", "") or control.label)
    if isinstance(native, QAbstractSpinBox):
        native.setKeyboardTracking(False)  # report a number once it has been typed in full
        native.setAlignment(Qt.AlignmentFlag.AlignCenter)
    is_slider = isinstance(control, widgets.Slider | widgets.FloatSlider | widgets.RangeSlider)
    if is_slider or isinstance(native, QComboBox | QAbstractSpinBox | QLineEdit):
        native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        for part in native.findChildren(QWidget) if is_slider else [native]:
            if isinstance(part, QSlider | QComboBox | QAbstractSpinBox):
                part.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                part.installEventFilter(_WheelGuard(part))
    return control


def find_control(near: QWidget, name: str) -> QWidget | None:
    """Return the nearest control with this name in the same dock."""
    found = (ancestor.findChild(QWidget, name) for ancestor in _ancestors(near))
    return next((control for control in found if control is not None), None)


def unfold(control: QWidget) -> None:
    """Open the foldouts that hide a control."""
    for ancestor in _ancestors(control):
        if isinstance(foldout := getattr(ancestor, "_magic_widget", None), Foldout):
            foldout.expand()


def _ancestors(widget: QWidget | None) -> Iterator[QWidget]:
    while widget is not None and not widget.inherits("QDockWidget"):
        yield widget
        widget = widget.parentWidget()


class FilePicker(ValuedContainerWidget[str | None]):
    """Its `value` is `FILE`, `FILE#PART` or None. magicgui's FileEdit cannot be empty, and takes no drop.

    `parts` lists the sheets or variables of a file; with two or more, the user chooses among them.
    """

    def __init__(
        self,
        placeholder: str = "",
        *,
        tooltip: str,
        parts: Callable[[Path], Sequence[str]] | None = None,
        **widget: Any,
    ) -> None:
        self._tip, self._parts = tooltip, parts
        self.path: Path | None = None
        self.line = TypedLine(placeholder)
        self.browse_button = button("…", f"Browse. {tooltip}", self.browse)
        self.browse_button.max_width = 26
        self.part = _fit_for_dock(Choice(tooltip="The sheet or variable to read."))
        super().__init__(widgets=[row(self.line, self.browse_button), self.part], labels=False, **widget)
        _tighten(self)
        self.line.changed.connect(self._on_typed)
        self.part.changed.connect(lambda: self.changed.emit(self.value))
        self.line.native.setAcceptDrops(False)
        self.native.setAcceptDrops(True)
        self.native.installEventFilter(_Drops(self))
        self._show(None)

    def get_value(self) -> str | None:
        if self.path is None:
            return None
        return f"{self.path}#{self.part.value}" if self.part.value else str(self.path)

    def set_value(self, value: str | Path | None) -> None:
        self._show(value)
        self.changed.emit(self.value)

    def set_files(self, files: Sequence[str | Path]) -> None:
        """Take dropped files. Only a subclass has room for more than one."""
        self.set_value(files[0])

    def _show(self, source: str | Path | None) -> None:
        name, part = str(source or "").strip().strip('"'), ""
        if "#" in name and not _exists(Path(name)):
            name, _, part = name.rpartition("#")
        self.path = Path(name).expanduser() if name else None
        parts = self._list_parts()
        parts = [*parts, part] if part and part not in parts else parts
        self.part.set_options((name, name) for name in parts if part or len(parts) > 1)
        if self.part.choices:
            set_quietly(self.part, part or parts[0])
        self.part.visible = bool(self.part.choices)
        # The name says more than the start of a long path, and the tooltip has the rest.
        self.line.value = self.path.name if self.path else ""
        self.line.native.setCursorPosition(0)
        self.tooltip = plain_tip(f"{self._tip}\n{self.path}" if self.path else self._tip)

    def _list_parts(self) -> list[str]:
        try:
            return list(self._parts(self.path)) if self._parts and self.path else []
        except (InputError, OSError):
            return []  # reading the file will say what is wrong with it

    def _on_typed(self, text: str) -> None:
        typed = text.strip()
        beside = self.path.parent / typed if self.path and typed else None
        self.set_value(beside if beside and _exists(Path(str(beside).split("#")[0])) else typed)

    def browse(self) -> None:
        if path := ask_for_file(self.native, "Choose a file", self.path):
            self.set_value(path)


class FilesPicker(FilePicker):
    """Takes several files, dropped or chosen together. `value` is the first."""

    _further: Sequence[str] = ()

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.value, *self._further) if self.value else ()

    def set_value(self, value: str | Path | Sequence[str | Path] | None) -> None:
        self.set_files([value] if isinstance(value, str | Path) else value or [])

    def set_files(self, files: Sequence[str | Path]) -> None:
        self._show(files[0] if files else None)
        self._further = list(map(str, files[1:]))
        if len(files) > 1:
            self.line.value = f"{len(files)} files"
            self.tooltip = plain_tip("\n".join([self._tip, *self.sources[:20]]))
        self.changed.emit(self.value)

    def browse(self) -> None:
        if files := ask_for_files(self.native, "Choose one file or several", self.path):
            self.set_files(files)


class _Drops(QObject):
    def __init__(self, picker: FilePicker) -> None:
        super().__init__(picker.native)
        self._picker = picker

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop):
            return False
        if files := [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]:
            event.acceptProposedAction()
            if event.type() == QEvent.Type.Drop:
                self._picker.set_files(files)
        return True


def _exists(path: Path) -> bool:
    try:
        return path.expanduser().exists()
    except (OSError, RuntimeError):  # a name that is too long, or an unknown ~user
        return False


def ask_for_file(
    parent: QWidget, title: str, beside: Path | None = None, folder: bool = False
) -> Path | None:
    if folder:
        name = QFileDialog.getExistingDirectory(parent, title, _start(beside))
    else:
        name, _ = QFileDialog.getOpenFileName(parent, title, _start(beside))
    return _remembered([name])[0] if name else None


def ask_for_files(parent: QWidget, title: str, beside: Path | None = None) -> list[Path]:
    names, _ = QFileDialog.getOpenFileNames(parent, title, _start(beside))
    return _remembered(names) if names else []


def _start(beside: Path | None) -> str:
    return str(beside.parent) if beside else next(iter(get_open_history()), "")


def _remembered(names: list[str]) -> list[Path]:
    update_open_history(names[0])
    return list(map(Path, names))
