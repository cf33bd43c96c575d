"""Read the table of subjects, and join it to the subjects that a table of values names."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import AmbiguousInputError, InputError, ask, format_list, note, warn
from napari_sdd.io import tables
from napari_sdd.io.files import split_selector
from napari_sdd.io.table_cells import MISSING, cell_text, is_numeric, numbers, origin, texts

_ID = [
    *("id", "participant id", "subject id", "subject", "participant", "subj id", "subj", "sub", "sub id"),
    *("patient id", "ptid", "eid", "animal id", "case id", "fsid", "mouse id", "animal", "mouse"),
]
# In a table of subjects, "none" is an answer, and "-" may be a test's result.
_BLANK = MISSING - {"none", "-"}
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def read_subjects(source: Any, subject: str | None = None) -> Subjects:
    """Read a row per subject from a file, a DataFrame or a dict of columns.

    `subject` names the column of ids. If there is none, subjects are called by their row numbers.
    """
    subjects = source if isinstance(source, Subjects) else _read(source)
    if not subject:
        return subjects
    heading = subjects.column(subject)
    return replace(subjects, table=subjects.table.set_axis(_ids(subjects.table, heading)), id_column=heading)


def _read(source: Any) -> Subjects:
    table = tables.without_total(tables.as_table(source, "the table of subjects", columns={"id": _ID}))
    name, above = origin(table).name, origin(table).above
    if table.empty:
        raise InputError(f"{name} has a header but no subjects. Add a row for each.")
    written = Counter(filter(None, above[-1] if above else ()))
    if repeated := [heading for heading, count in written.items() if count > 1 and heading in table]:
        raise InputError(f"{name} has several columns named {format_list(repeated)}. Rename them.")
    if not any(map(tables.heading, table)):
        note(f"{name} has no header, so its columns are called 1 to {table.shape[1]}.")
        table.columns = [str(number + 1) for number in range(table.shape[1])]
    first, id_column = table.columns[0], tables.find_columns(table, {"id": _ID}).get("id")
    if not (id_column or tables.heading(first) or is_numeric(table[first])):
        table, id_column = table.rename(columns={first: "id"}), "id"  # the row names of R and pandas
    cells = _cells(table[[heading for heading in table if tables.heading(heading)]], id_column)
    folder = split_selector(source)[0].parent if tables.is_path(source) else None
    return Subjects(name, cells.set_axis(_ids(cells, id_column)), id_column, folder)


def _ids(table: pd.DataFrame, heading: str | None) -> list[str]:
    names = table[heading] if heading else [""] * len(table)
    return [name or f"in row {row + 1}" for row, name in enumerate(names)]


def _cells(table: pd.DataFrame, id_column: str | None) -> pd.DataFrame:
    """Return the cells as `Subjects` holds them. Ids stay as written, since a subject may be called NA."""
    columns = {}
    for heading, column in table.items():
        cells = texts(column).tolist()
        if heading != id_column and is_numeric(column):
            cells = list(map(_number_text, cells, numbers(column).tolist()))
        elif heading != id_column:
            cells = ["" if cell.lower() in _BLANK else cell for cell in cells]
            if origin(column).decimal == ",":  # the words among numbers may prove to be codes
                cells = [re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", cell) for cell in cells]
        columns[heading] = cells
    return pd.DataFrame(columns, table.index, dtype=object)


def _number_text(cell: str, number: float) -> str:
    """A plain number stays as written, since the visit `01` may be part of a file's name."""
    if _PLAIN_NUMBER.fullmatch(cell) and float(cell) == number:
        return cell
    return cell_text(number) if math.isfinite(number) else ""


def join_subjects(
    own: pd.DataFrame,
    source: str,
    subjects: Any = None,
    *,
    subject: str | None = None,
    are_files: bool = False,
) -> Subjects:
    """Return the subjects of some values, with the columns of the user's table of `subjects` added.

    `own` has a row per subject and condition, with the subject's name in its first column. `subject` may
    name the table's column of ids. With `are_files`, a name may hold more than the id.
    """
    id_column = own.columns[0]
    ours = Subjects(source, _cells(own, id_column), id_column)
    if subjects is None:
        return ours
    given, names = read_subjects(subjects), ours.columns[id_column]
    key, candidates = _find_ids(ours, given, subject, are_files)
    # Columns such as a visit tell one subject's rows apart.
    distinct = ours.table.groupby(id_column).nunique()
    conditions = [heading for heading in distinct if heading in given.columns and distinct[heading].max() > 1]
    rows = _choose_rows(ours, given, candidates, conditions)
    if lacking := [name for name, row in zip(ours.ids, rows, strict=True) if row < 0]:
        warn(f"{given.source} has no row for {format_list(lacking)}.")
    if len(idle := given.table[key].iloc[np.setdiff1d(np.arange(len(given)), rows)]):
        warn(f"{source} has no values for {format_list(idle.unique())} of {given.source}.")
    added = given.table.reset_index(drop=True).reindex(rows, fill_value="").set_axis(ours.table.index)
    table = ours.table.copy()
    for heading in added.columns.intersection(table.columns).difference([id_column, *conditions]):
        table[heading] = added[heading].mask(added[heading] == "", table[heading])
    table = pd.concat([table, added.drop(columns=table.columns, errors="ignore")], axis=1)
    if _share_rows(source, given, names, rows):
        # These are one subject's files or scans, and a test must not take them for independent.
        table[key], id_column = added[key].mask(added[key] == "", names), key
    return Subjects(given.source, table, id_column)


def _find_ids(
    ours: Subjects, given: Subjects, subject: str | None, are_files: bool
) -> tuple[str, list[list[int]]]:
    """Return the table's column of ids, and the rows that each of our subjects has there."""
    assert ours.id_column
    names = ours.columns[ours.id_column]
    named = tables.find_columns(given.table, {"said": [subject or ""], "same": [ours.id_column]}).values()
    # Numbered animals would be found among ages or cages too, so numbers must be likely ids.
    likely = [*named, *tables.find_columns(given.table, {name: [name] for name in _ID}).values()]
    others = [heading for heading in given.columns if heading not in given.numbers]
    found = {}
    for heading in dict.fromkeys([*likely, *others, *([] if likely else list(given.columns)[:1])]):
        rows = match_ids(names, given.columns[heading], are_files)
        if any(rows):
            found[heading] = rows
    counts = {heading: sum(map(bool, rows)) for heading, rows in found.items()}
    fitting = [heading for heading in found if 2 * counts[heading] >= max(counts.values())]
    if said := [heading for heading in named if heading in fitting]:
        return said[0], found[said[0]]
    fitting = [heading for heading in fitting if max(map(len, found[heading])) == 1] or fitting
    if not fitting:
        text = (
            f"No subject of {ours.source} "
            f"({format_list(filter(None, ours.ids), 3) or 'it names none'}) is in "
            f"{given.source} ({format_list(given.ids, 3)}). Use the same ids in both, "
            "or name their column with "
        )
        raise AmbiguousInputError(ask(text, "subject"))
    best = max(fitting, key=counts.__getitem__)
    for heading in fitting:
        if any(
            one and other and one != other for one, other in zip(found[best], found[heading], strict=True)
        ):
            text = (
                f"The columns {best} and {heading} of {given.source} both name subjects of {ours.source}, "
                "but in different rows. Choose the ids with "
            )
            raise AmbiguousInputError(ask(text, "subject", fitting))
    return best, found[best]


def _choose_rows(
    ours: Subjects, given: Subjects, candidates: list[list[int]], conditions: Sequence[str]
) -> list[int]:
    """Return each subject's row, or -1. In a table with a row per visit, the shared columns must agree."""
    shared = conditions or [name for name in ours.columns if name in given.columns and name != ours.id_column]
    is_per_visit = max(map(len, candidates)) > 1
    chosen = []
    for number, rows in enumerate(candidates):
        for heading in shared if is_per_visit else ():
            wanted = _words(ours.columns[heading][number])
            rows = [row for row in rows if _words(given.columns[heading][row]) == wanted]
        if len(rows) > 1:
            raise InputError(
                f"{given.source} has several rows for {ours.ids[number]} "
                f"({format_list(given.ids[row] for row in rows)}). Keep one, "
                "or spell the id as the values do."
            )
        chosen.append(rows[0] if rows else -1)
    return chosen


def _share_rows(source: str, given: Subjects, names: Sequence[str], rows: Sequence[int]) -> bool:
    """Tell whether several names have one row. If only their spelling differs, they may be two subjects."""
    owners: dict[int, dict[tuple[str, ...], str]] = defaultdict(dict)
    uses = Counter(row for row in rows if row >= 0)
    for name, row in zip(names, rows, strict=True):
        if uses[row] > 1 and (other := owners[row].setdefault(_bare(name), name)) != name:
            raise InputError(
                f"{source} has both {other} and {name}, but {given.source} has one row for them. If they are "
                "two subjects, give each a row with its exact id. If they are one, spell it one way."
            )
    return any(len(each) > 1 for each in owners.values())


def match_ids(names: Sequence[str], ids: Sequence[str], are_files: bool = False) -> list[list[int]]:
    """Return the positions among `ids` that each name stands for. Callers refuse what is not one to one.

    An exact match comes first, then one but for case, punctuation, leading zeros and `sub-`. FreeSurfer's
    `ID.long.BASE` is ID, or else BASE. A file's name stands for the longest id that it holds.
    """
    exact: dict[str, list[int]] = defaultdict(list)
    spelt: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, cell in enumerate(ids):
        exact[cell].append(row)
    exact.pop("", None)
    if all(name in exact for name in names):
        return [exact[name] for name in names]
    endings = {cell.partition(" ")[2].rpartition(" ")[2] for cell in exact}
    ending = f" {endings.pop()}" if len(endings) == 1 < len(exact) else ""  # as in the headings `m1 count`
    for cell, rows in exact.items():
        for key in set(map(_bare, {cell, cell.removesuffix(ending)})) - {()}:
            spelt[key] += rows

    def find(name: str) -> list[int]:
        for part in (name, *name.split(".long.")):
            if rows := exact.get(part) or spelt.get(_bare(part)):
                return rows
        parts = re.split(r"[-_.\s]+", name) if are_files else []
        for length in range(len(parts) - 1, 0, -1):
            runs = [" ".join(parts[at : at + length]) for at in range(len(parts) - length + 1)]
            keys = {_bare(run) for run in runs if len(_words(run)) > 1}  # a lone number may be anything
            if rows := sorted(row for key in keys for row in spelt.get(key, ())):
                return rows
        return []

    found = {name: find(name) for name in dict.fromkeys(names)}
    return [found[name] for name in names]


def _words(text: str) -> tuple[str, ...]:
    """Split into letters and numbers. A plus is kept, since it tells genotypes apart."""
    words = re.findall(r"[^\W\d_]+|\d+|\+", re.sub(r"^(\d+)\.0+$", r"\1", text).casefold())
    return tuple(word.lstrip("0") or "0" for word in words)


def _bare(name: str) -> tuple[str, ...]:
    words = _words(name.partition(".long.")[0])
    return words[1:] if words[:1] == ("sub",) else words
