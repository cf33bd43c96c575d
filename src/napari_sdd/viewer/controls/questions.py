"""The open questions about an input, as fields to fill in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from psygnal import Signal

from napari_sdd.feedback import Question
from napari_sdd.viewer.controls.fields import Choice, TypedLine, button, set_quietly
from napari_sdd.viewer.controls.file_picker import FilePicker
from napari_sdd.viewer.controls.forms import Form, find_control


class QuestionForm(Form):
    """Each field stands in for the dock's control of that option, so that all are answered in one place."""

    answered = Signal()  # the answers are in their controls, which have emitted nothing

    def __init__(self) -> None:
        self.fields: dict[str, Any] = {}
        self._controls: dict[str, Any] = {}
        self._form = Form()
        self.button = button("Answer", "Go on with these answers.", self._answer)
        super().__init__(self._form, self.button)
        self.visible = False

    def ask(self, questions: Sequence[Question]) -> None:
        """Show a field for each option that is asked about, in place of the earlier ones."""
        self._form.clear()
        self.fields, self._controls = {}, {}
        for option in dict.fromkeys(question.option for question in questions):
            control = getattr(find_control(self.native, option), "_magic_widget", None)
            choices = [each for asked in questions if asked.option == option for each in asked.choices]
            if (field := _field_for(control, list(dict.fromkeys(choices)))) is not None:
                self.fields[option], self._controls[option] = field, control
                self._form.add(field)
        self.visible = bool(self.fields)

    def _answer(self) -> None:
        for option, field in self.fields.items():
            set_quietly(self._controls[option], field.value)
        self.ask(())
        self.answered.emit()


def _field_for(control: Any, choices: list[str]) -> Any:
    field: Any
    if isinstance(control, Choice):
        texts = map(control.native.itemText, range(len(control.choices)))
        field = Choice(zip(texts, control.choices, strict=True), tooltip=control.tooltip)
    elif isinstance(control, TypedLine):
        field = TypedLine("type, or choose", several=control.several, tooltip=control.tooltip)
        field.offer(choices)
    elif isinstance(control, FilePicker):
        field = FilePicker(tooltip=control.label)
    else:
        return None
    field.label, field.value = control.label, control.value
    return field
