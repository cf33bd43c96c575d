"""The subjects of one or several tables of values, joined with the user's table of subjects."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from napari_sdd.atlas.match.spelling import side_of_word
from napari_sdd.atlas.regions import Side
from napari_sdd.atlas.sides.names import split_side
from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import InputError, Option, listing, note
from napari_sdd.io.subjects import join_subjects
from napari_sdd.io.tables.numerals import MISSING
from napari_sdd.io.values.blocks import Shaped
from napari_sdd.io.values.samples import Sample
from napari_sdd.io.values.sheet import Sheet
from napari_sdd.quantities import counted


def _stem(path: str) -> str:
    """A file's name without its suffix, or the name of a workbook's sheet."""
    name = PurePath(path).name
    return (
        name.rpartition("#")[2] if re.search(r"\.\w{3,4}#", name) else re.sub(r"\.\w{3,5}(\.gz)?$", "", name)
    )


def stated_side(sheet: Sheet, path: str) -> Side | None:
    stem = _stem(path)
    return side_of_word(sheet.stated.get("hemi", "")) or side_of_word(stem) or split_side(stem)[0]


def file_labels(paths: Sequence[str]) -> list[str]:
    """Name each file by what tells it from the others, but for its side: its name, or else its folder."""
    stems = ["" if side_of_word(_stem(path)) else split_side(_stem(path))[1] for path in paths]
    folders = [PurePath(path).parent.parts[::-1] for path in paths]
    if len(set(zip(stems, folders, strict=True))) > len(set(stems)):
        depth = next(
            n for n in range(max(map(len, folders))) if len({each[n : n + 1] for each in folders}) > 1
        )
        above = ["".join(each[depth : depth + 1]) for each in folders]
        counts = len(set(zip(stems, folders, strict=True))), len(set(above))
        return (
            above
            if len(set(stems)) == 1 or counts[1] >= counts[0] / 2 >= len(set(stems))
            else [f"{a} {s}" for a, s in zip(above, stems, strict=True)]
        )
    pieces = [re.split(r"(?=[\W_])", stem) for stem in stems]
    while len(set(stems)) > 1 and all(len(each) > 1 and each[-1] == pieces[0][-1] for each in pieces):
        pieces = [each[:-1] for each in pieces]
    return ["".join(each) for each in pieces]


def subjects_of(
    source: str,
    tables: Sequence[Shaped],
    labels: Sequence[str],
    overlap: bool,
    given: Subjects | None,
    subject: str | None,
) -> tuple[Subjects, list[np.ndarray], np.ndarray, tuple[str, ...]]:
    """Return the subjects, each table's rows among all samples, each sample's subject, and the conditions."""
    heading = next((table.subject for table in tables if table.subject), "subject")
    conditions = dict.fromkeys(name for table in tables for name in table.conditions)
    samples: dict[tuple[str, str, str], int] = {}
    facts: dict[tuple[str, str], dict[str, set[str]]] = {}
    rows: list[np.ndarray] = []
    for table, label in zip(tables, labels, strict=True):
        own = []
        for sample in table.samples:
            if overlap or (given and not sample.subject):
                sample = _of_file(sample, label)
            if overlap and sample.condition.endswith(label):
                conditions["file"] = None
            known = facts.setdefault((sample.subject, sample.condition), defaultdict(set))
            for name, text in {**sample.facts, heading: sample.subject}.items():
                known[name] |= (
                    {text} if text.lower() not in MISSING - {"none", "-"} or name == heading else set()
                )
            own.append(samples.setdefault((sample.subject, sample.condition, sample.section), len(samples)))
        if overlap and any(
            np.array_equal(own, earlier) and other.source == table.source
            for earlier, other in zip(rows, tables, strict=False)
        ):
            raise InputError(f"{table.source} is given twice. Leave one out.")
        rows.append(np.array(own))
    number = {key: index for index, key in enumerate(facts)}
    owners = np.array([number[key[:2]] for key in samples])
    names = [heading, *dict.fromkeys(name for known in facts.values() for name in known if name != heading)]
    columns = {
        name: [next(iter(known[name]), "") for known in facts.values()]
        for name in names
        if all(len(known[name]) < 2 for known in facts.values())
    }
    if len(owners) > len(facts):
        whose = listing(filter(None, columns[heading]), 4) or "one brain"
        note(
            f"{source}: {counted(len(owners), 'section')} were pooled for {whose}. "
            "If they are subjects, set ",
            Option("subject"),
            ".",
        )
    ids = tuple(" ".join(filter(None, key)) for key in facts)
    own_table = pd.DataFrame(columns, list(ids))
    subjects = join_subjects(own_table, source, given, subject=subject, are_files="file" in columns)
    return subjects, rows, owners, tuple(conditions)


def _of_file(sample: Sample, label: str) -> Sample:
    """A file is a subject or, if it names its subjects, a condition such as before and after."""
    facts = {**sample.facts, "file": label}
    if sample.subject:
        return replace(sample, condition=f"{sample.condition} {label}".strip(), facts=facts)
    return replace(sample, subject=label, facts=facts)
