"""The table of how rows were matched. Once edited, it is read back as corrections."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from napari_sdd.atlas.name_index import Corrections, MatchReport
from napari_sdd.feedback import InputError
from napari_sdd.io.files import Source, write_table
from napari_sdd.io.tables import Header, Rows, as_table, find_columns, find_header, texts, where

_COLUMNS = {"row": ["row", "node", "from"], "region": ["region", "to", "match"], "how": ["how"]}


def read_corrections(source: Any) -> Corrections:
    """Take a mapping from row to region, or a table. One of two columns needs no header."""
    if source is None or isinstance(source, Mapping):
        return {str(row).strip(): region for row, region in (source or {}).items()}
    table = as_table(source, "the table of matches", header=_header)
    found = find_columns(table, _COLUMNS, ("row", "region"))
    hows = texts(table[found["how"]]) if "how" in found else [""] * len(table)
    cells = zip(table.index, texts(table[found["row"]]), texts(table[found["region"]]), hows, strict=True)
    corrections: dict[str, str] = {}
    for line, row, region, how in cells:
        if not region and how == "ambiguous":  # still to be decided, which is not to leave it out
            continue
        if corrections.setdefault(row, region) != region:
            raise InputError(f"{where(table, line)}: {row} is given a second region. Keep one of them.")
    return corrections


def _header(rows: Rows) -> Header:
    has_header = any({"row", "region"} <= find_columns(row, _COLUMNS).keys() for row in rows)
    if has_header or max(map(len, rows)) != 2:
        return find_header(rows, _COLUMNS)
    return Header(0, ["row", "region"])


def write_match_report(report: MatchReport, path: Source) -> None:
    rows = report.rows
    columns = {
        "row": [match.row for match in rows],
        "region": [match.region for match in rows],
        "side": [match.side for match in rows],
        "name": [match.region_name for match in rows],
        "how": [match.how for match in rows],
        "candidates": ["; ".join(match.candidates) for match in rows],
    }
    write_table(path, columns)
