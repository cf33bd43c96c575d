"""The files of a cohort: reading its subjects, values and atlas, and listing the features of its edges."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from psygnal import Signal

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import TableSettings
from napari_sdd.feedback import InputError, Option, collecting
from napari_sdd.flatmap.values import read_values
from napari_sdd.groups.matrices import named_sources
from napari_sdd.io.atlases import read_atlas
from napari_sdd.io.networks.arrays import is_array_file, list_variables
from napari_sdd.io.subjects import read_subjects
from napari_sdd.viewer.controls.fields import LABEL_WIDTH, Form, TypedLine, button, row
from napari_sdd.viewer.controls.file_picker import ask_for_file


def _as_pattern(path: Path, ids: Iterable[str], folder: Path | None) -> str:
    """Turn one subject's file into the pattern for all. Below the table's folder, it is relative."""
    text = (path.relative_to(folder) if folder and path.is_relative_to(folder) else path).as_posix()
    for name in sorted(filter(None, ids), key=len, reverse=True):
        pattern, count = re.subn(rf"(?<![0-9]){re.escape(name)}(?![0-9])", "{id}", text)
        if count:
            return pattern
    return text


def features_of(path: Path, ids: Sequence[str], folder: Path | None) -> list[tuple[str, str]]:
    """Name the features that a picked file stands for: each stack in it, or else its pattern."""
    variables = list_variables(path) if is_array_file(path) else {}
    stacks = [name for name, each in variables.items() if each.kind == "numbers" and len(each.shape) == 3]
    if stacks:
        file = _as_pattern(path, (), folder)
        return [(name or path.stem, f"{file}#{name}" if name else file) for name in stacks]
    pattern = _as_pattern(path, ids, folder)
    stem = re.sub(r"(sub-)?\{id\}", "", Path(pattern).name.partition(".")[0]).strip("_- ")
    return [(stem or path.parent.name, pattern)]


class CohortData(NamedTuple):
    """What is read before any group can be chosen. Values per region may bring their own subjects."""

    options: Mapping[str, Any]  # that it was read with
    subjects: Subjects | None = None
    values: Values | None = None
    atlas: Atlas | None = None
    notes: Sequence[str] = ()


def read_data(options: Mapping[str, Any], shared: Atlas | None) -> CohortData:
    """Values are read for the `shared` atlas, unless the options name one."""
    with collecting() as notes:
        atlas = read_atlas(options["atlas"], options["regions"]) if options["atlas"] else None
        if not options["values"]:
            table = options["subjects"]
            subjects = read_subjects(table, options["subject"]).without(options["missing"]) if table else None
            return CohortData(options, subjects, None, atlas, notes)
        if (atlas := atlas or shared) is None:
            raise InputError("Choose the ", Option("atlas"), " that these regions are from.")
        files = {name: options[name] for name in ("subjects", "matches")}
        values = read_values(options["values"], atlas, **files, **TableSettings.given(options))
        return CohortData(options, values.subjects, values, atlas, notes)


def changed_columns(before: Subjects | None, after: Subjects | None) -> set[str] | None:
    """Return the columns whose cells differ, or None if the two are different tables."""
    if not (before and after):
        return None
    old, new = ((each.ids, list(each.columns), list(each.numbers)) for each in (before, after))
    return (
        {name for name in after.columns if after.columns[name] != before.columns[name]}
        if old == new
        else None
    )


class FeatureList(Form):
    """A line for each feature of the edges, with its name and its files."""

    edited = Signal()
    refused = Signal(object)

    def __init__(self) -> None:
        self.subjects: Subjects | None = None
        self._lines = Form()
        tip = "Pick one subject's matrix, and the others' are found by their ids. Or pick a stacked array."
        super().__init__(self._lines, button("Add a feature…", tip, self._browse))

    def sources(self) -> dict[str, str]:
        texts = [f"{name.value}={files.value}" for name, files, _ in self._lines if files.value.strip()]
        return named_sources(texts, "A feature", "FA=FA/{id}.csv")

    def set_sources(self, sources: Mapping[str, str]) -> None:
        """No signal is emitted."""
        self._lines.clear()
        for name, files in sources.items():
            self._add_line(name, files)

    def pattern_of(self, path: Path) -> str:
        return _as_pattern(path, *self._table)

    def pick(self, path: Path) -> None:
        try:
            found = features_of(path, *self._table)
        except InputError as error:
            self.refused.emit(error)
            return
        for name, files in found:
            self._add_line(name, files)
        self.edited.emit()

    @property
    def _table(self) -> tuple[Sequence[str], Path | None]:
        """The subjects' ids, and the folder of their table."""
        subjects = self.subjects
        return (subjects.ids, subjects.folder and subjects.folder.absolute()) if subjects else ((), None)

    def _add_line(self, name: str, files: str) -> None:
        tip = "A matrix per subject, such as FA/{id}.csv beside the table of subjects; or a stacked array."
        title = TypedLine("name", value=name, tooltip="The feature's name.")
        remove = button("×", "Leave this feature out.", lambda: self._remove(line))
        line = row(title, TypedLine("FA/{id}.csv", value=files, tooltip=tip), remove)
        title.native.setFixedWidth(LABEL_WIDTH)
        remove.max_width = 26
        for field in line[:2]:
            field.changed.connect(lambda: self.edited.emit())
        self._lines.add(line)

    def _browse(self) -> None:
        if path := ask_for_file(self.native, "Pick one subject's matrix, or a stack"):
            self.pick(path)

    def _remove(self, line: Form) -> None:
        self._lines.remove(line)
        self.edited.emit()
