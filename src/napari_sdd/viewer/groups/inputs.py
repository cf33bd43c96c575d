"""The files of a cohort: its subjects, its values or features, and its atlas."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from psygnal import Signal

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values import settings
from napari_sdd.data.values.model import Values
from napari_sdd.feedback import InputError, Option, collecting
from napari_sdd.flatmap.values import read_values
from napari_sdd.groups.matrices import named_sources
from napari_sdd.groups.remembering import remembered
from napari_sdd.groups.settings import READING, READING_EDGES
from napari_sdd.io.atlases import read_atlas
from napari_sdd.io.networks.arrays import is_array_file, list_variables
from napari_sdd.io.networks.sniffing import network_parts
from napari_sdd.io.subjects import read_subjects
from napari_sdd.viewer.controls.dock import SettingsForm
from napari_sdd.viewer.controls.fields import LABEL_WIDTH, Form, TypedLine, button, row, set_quietly
from napari_sdd.viewer.controls.file_picker import FilePicker, ask_for_file, ask_for_files

_OF_SUBJECTS = {*settings.READING, "missing"}  # the options after which the tables are read again


def as_pattern(path: Path, ids: Iterable[str], folder: Path | None) -> str:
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
        file = as_pattern(path, (), folder)
        return [(name or path.stem, f"{file}#{name}" if name else file) for name in stacks]
    pattern = as_pattern(path, ids, folder)
    stem = re.sub(r"(sub-)?\{id\}", "", Path(pattern).name.partition(".")[0]).strip("_- ")
    return [(stem or path.parent.name, pattern)]


class _Read(NamedTuple):
    subjects: Subjects | None = None
    values: Values | None = None
    atlas: Atlas | None = None  # that the values were read for
    notes: Sequence[str] = ()


class CohortInputs(Form):
    """Values per region stand in place of the edges' features, and may bring their own subjects."""

    reread = Signal()  # the subjects may have changed
    edited = Signal()  # anything else
    refused = Signal(object)

    def __init__(self) -> None:
        self.ids: Sequence[str] = ()
        self._read = _Read()
        self.subjects = FilePicker(
            "a row each",
            name="subjects",
            label="Subjects",
            tooltip="A table with a row per subject.",
            parts=network_parts,
        )
        self.table = FilePicker(
            "per region",
            name="values",
            label="Values",
            tooltip="A table of numbers per region and subject.",
            parts=network_parts,
        )
        self._more_tables: list[str] = []
        self.more_button = button(
            "More tables…", "Pick all tables: one per subject, or per side.", self._browse_tables
        )
        self.reading = SettingsForm(settings.ValueSettings, READING)
        self.features = Form()
        self.add_button = button(
            "Add a feature…",
            "Pick one subject's matrix, and the others' are found by their ids. Or pick a stacked array.",
            self._browse,
        )
        self.names = _optional("Node names", "The names of the rows, for matrices that have none.")
        self.atlas = _optional(
            "Atlas",
            "The atlas to draw on. If empty, the flat map's is used; without any, nodes stand in a ring.",
        )
        self.regions = _optional("Regions", "The atlas's region table.", "beside the atlas")
        self.matches = _optional("Matches", "Corrections to the matching, in the columns row and region.")
        others = self.names, self.atlas, self.regions, self.matches
        super().__init__(
            self.subjects, self.table, self.more_button, self.reading, self.features, self.add_button, *others
        )
        self.subjects.changed.connect(lambda: self.reread.emit())
        self.table.changed.connect(lambda source: self._choose_tables([source] if source else []))
        self.reading.edited.connect(
            lambda name: (self.reread if name in _OF_SUBJECTS else self.edited).emit()
        )
        for picker in others:
            picker.changed.connect(lambda: (self.reread if self.tables else self.edited).emit())
        self.set_tables([])

    @property
    def folder(self) -> Path | None:
        return self.subjects.path and self.subjects.path.absolute().parent

    @property
    def tables(self) -> list[str]:
        return [self.table.value, *self._more_tables] if self.table.value else []

    @property
    def values_read(self) -> Values | None:
        return self._read.values

    @property
    def notes(self) -> Sequence[str]:
        return self._read.notes

    def set_tables(self, sources: Sequence[str | Path]) -> None:
        """No signal is emitted."""
        set_quietly(self.table, sources[0] if sources else None)
        self._more_tables = list(map(str, sources[1:]))
        self.more_button.text = f"and {len(sources) - 1} more…" if sources[1:] else "More tables…"
        self.more_button.visible = bool(sources)
        self.reading.show_only(READING if sources else READING_EDGES)
        self.features.visible = self.add_button.visible = self.names.visible = not sources

    def choices(self) -> dict[str, Any]:
        """Return the options that the reading of the subjects and values has left to the test."""
        options = self.reading.values()
        if not self.tables:
            return {"missing": options["missing"], "absent": options["absent"]}
        return {name: value for name, value in options.items() if name not in _OF_SUBJECTS}

    def atlas_reader(self, shared: Atlas | None) -> Callable[[], Atlas | None]:
        file, regions, known = self.atlas.value, self.regions.value, self._read.atlas
        return lambda: known or (remembered(read_atlas, file, regions) if file else shared)

    def reader(self, shared: Atlas | None) -> Callable[[], _Read]:
        """Return the job that reads the subjects, and any values. Pass its result to `keep`."""
        self._read = _Read()
        tables, subjects, matches, atlas_of = (
            self.tables,
            self.subjects.value,
            self.matches.value,
            self.atlas_reader(shared),
        )
        options = {name: value for name, value in self.reading.values().items() if name in _OF_SUBJECTS}

        def read() -> _Read:
            with collecting() as notes:
                if not (tables or subjects):
                    return _Read()
                if not tables:
                    people = read_subjects(subjects, options["subject"]).without(options["missing"])
                    return _Read(people, notes=notes)
                if (atlas := atlas_of()) is None:
                    raise InputError("Choose the ", Option("atlas"), " that these regions are from.")
                values = read_values(tables, atlas, subjects=subjects, matches=matches, **options)
                return _Read(values.subjects, values, atlas, notes)

        return read

    def keep(self, read: _Read | None) -> Subjects | None:
        self._read = read or _Read()
        return self._read.subjects

    def feature_sources(self) -> dict[str, str]:
        texts = [f"{name.value}={files.value}" for name, files, _ in self.features if files.value.strip()]
        return named_sources(texts, "A feature", "FA=FA/{id}.csv")

    def pick(self, path: Path) -> None:
        try:
            found = features_of(path, self.ids, self.folder)
        except InputError as error:
            self.refused.emit(error)
            return
        for name, files in found:
            self.add_feature(name, files)
        self.edited.emit()

    def set_features(self, features: Iterable[tuple[str, str]]) -> None:
        self.features.clear()
        for name, files in features:
            self.add_feature(name, files)

    def add_feature(self, name: str, files: str) -> None:
        tip = "A matrix per subject, such as FA/{id}.csv beside the table of subjects; or a stacked array."
        title = TypedLine("name", value=name, tooltip="The feature's name.")
        remove = button("×", "Leave this feature out.", lambda: self._remove(line))
        line = row(title, TypedLine("FA/{id}.csv", value=files, tooltip=tip), remove)
        title.native.setFixedWidth(LABEL_WIDTH)
        remove.max_width = 26
        for field in line[:2]:
            field.changed.connect(lambda: self.edited.emit())
        self.features.add(line)

    def _choose_tables(self, sources: Sequence[str | Path]) -> None:
        self.set_tables(sources)
        self.reread.emit()

    def _browse_tables(self) -> None:
        if paths := ask_for_files(self.native, "Pick all tables of values", self.table.path):
            self._choose_tables(paths)

    def _browse(self) -> None:
        if path := ask_for_file(self.native, "Pick one subject's matrix, or a stack"):
            self.pick(path)

    def _remove(self, line: Form) -> None:
        self.features.remove(line)
        self.edited.emit()


def _optional(label: str, tip: str, placeholder: str = "optional") -> FilePicker:
    return FilePicker(placeholder, label=label, name=label.lower().replace(" ", "_"), tooltip=tip)
