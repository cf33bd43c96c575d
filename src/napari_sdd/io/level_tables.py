"""A user's own level: a list of regions, some of which are merged into named groups.

Settings hold it as one line of CSV, such as `MD,Motor=MOp,Motor=MOs`, so that a saved map needs no table.
"""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from napari_sdd.feedback import InputError, Option
from napari_sdd.io.table_cells import cell_text, origin, texts, where
from napari_sdd.io.tables import as_table, find_columns

_COLUMNS = {
    "region": ["region", "acronym", "abbreviation", "structure", "roi", "name", "label", "id", "region id"],
    "group": ["group", "groups", "group name"],
}
_FILE = re.compile(r".*\.(csv|tsv|txt|xlsx?|ods)(#.*)?", re.IGNORECASE)


def level_text(level: Any) -> str:
    """Take a level's name or line, a table, a list of regions, or a dict of each group's regions."""
    if isinstance(level, str) and not _FILE.fullmatch(level):
        return level.strip()
    if isinstance(level, Mapping) and not find_columns(list(map(str, level)), _COLUMNS):
        members = pd.Series(level, dtype=object).explode()
        level = pd.DataFrame({"region": members.to_numpy(), "group": members.index})
    if isinstance(level, str | os.PathLike | pd.DataFrame | Mapping):
        entries = _table_entries(as_table(level, "the level", columns=_COLUMNS))
    elif pd.api.types.is_list_like(level):
        entries = list(map(cell_text, level))
    else:
        entries = []
    if not any(entries):
        raise InputError(Option("level"), " lists no regions. Give summary, divisions, labels or a table.")
    line = io.StringIO()
    csv.writer(line).writerow(dict.fromkeys(filter(None, entries)))
    return line.getvalue().rstrip()


def level_entries(text: str) -> list[tuple[str, str]]:
    """Return each region of a level's line with its group, which is empty if it stands alone."""
    cells = [cell for row in csv.reader(io.StringIO(text), skipinitialspace=True) for cell in row]
    parts = [cell.rpartition("=") for cell in cells if cell.strip()]
    return [(region.strip(), group.strip()) for group, _, region in parts]


def _table_entries(table: pd.DataFrame) -> list[str]:
    if len(table.columns) == 1 and origin(table).name != "the level" and not find_columns(table, _COLUMNS):
        # A bare list has no header, so its first region was taken for one.
        return [*table.columns, *texts(table.iloc[:, 0])]
    found = find_columns(table, _COLUMNS, required=["region"])
    groups = texts(table[found["group"]]) if "group" in found else [""] * len(table)
    entries = []
    for line, region, group in zip(table.index, texts(table[found["region"]]), groups, strict=True):
        if group and not region:
            raise InputError(f"{where(table, line)}: {group} has no region. Name one, or delete the row.")
        entries.append(f"{group}={region}" if group else region)
    return entries
