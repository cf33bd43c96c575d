"""The sheets of spreadsheet files."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from napari_sdd.data.headings import pick
from napari_sdd.feedback import InputError, format_list, warn
from napari_sdd.io.files import MAX_UNPACKED_BYTES, parsing, too_large

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MAX_CELLS = 20_000_000

_EXTENT = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')
_INDEX = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")


def is_workbook(path: Path) -> bool:
    """Go by the content too: many programs write text under a spreadsheet's suffix."""
    if path.suffix.lower() not in SUFFIXES:
        return False
    try:
        with path.open("rb") as file:
            return file.read(2) in (b"PK", b"\xd0\xcf")
    except OSError:
        return False


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as workbook:
        return list(workbook.sheet_names)


def read_sheet(path: Path, sheet: str | None) -> pd.DataFrame:
    """Return a sheet's cells, labelled with their rows. By default, read the first sheet with a table."""
    with _opened(path) as workbook:
        names = workbook.sheet_names
        name, skipped, cells = "", None, pd.DataFrame()
        for tried in [pick(path.name, "sheet", sheet, names)] if sheet else names:
            if error := _too_far(path, tried):
                skipped = skipped or error
                continue
            found = _sheet_cells(workbook, tried, path)
            # A cover sheet is one column of text.
            is_table = (found.head(100).ne("").sum(axis=1) > 1).sum() > 1
            if is_table or cells.empty:
                name, cells = tried, found
            if is_table:
                break
    if skipped and cells.empty:
        raise skipped
    if skipped:
        warn(skipped, " It was passed over.")
    if not cells.empty and not sheet and len(names) > 1:
        warn(
            f"{path.name} has the sheets {format_list(names)}; {name} was read. "
            f"Pick another with {path.name}#NAME."
        )
    return cells.set_axis(cells.index + 1)


def _sheet_cells(workbook: pd.ExcelFile, name: str, path: Path) -> pd.DataFrame:
    """A label that is merged over several rows, as a group's or a region's may be, holds for each of them."""
    from python_calamine import CellError

    has_merges = path.suffix.lower() != ".ods"  # calamine cannot read an ODS file's
    sheet = workbook.book.get_sheet_by_name(name, load_merged_cells=has_merges)
    # An error such as #DIV/0! is read as its text, as it is from the sheet's CSV file.
    rows = [
        [cell.value if type(cell) is CellError else cell for cell in row]
        for row in sheet.to_python(skip_empty_area=False, preserve_errors=True)
    ]
    for (top, left), (bottom, right) in sheet.merged_cell_ranges if has_merges else ():
        for row in rows[top + 1 : bottom + 1]:
            if left == right < len(row) and isinstance(rows[top][left], str):
                row[left] = rows[top][left]
    return pd.DataFrame(rows, dtype=object)


@contextmanager
def _opened(path: Path) -> Iterator[pd.ExcelFile]:
    from python_calamine import CalamineError

    with parsing(path.name, "workbook", CalamineError, OSError):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise too_large(path.name)
        with pd.ExcelFile(path, engine="calamine") as workbook:
            yield workbook


def _too_far(path: Path, sheet: str) -> InputError | None:
    """A sheet is held as a full rectangle, so one stray cell far away could exhaust the memory."""
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        if (member := _sheet_part(archive, sheet)) is None:
            return None
        with archive.open(member) as content:
            text = content.read(4096)
            stated = _EXTENT.search(text)
            corner = stated.groups() if stated else None
            # The stated extent may be absent, and counts cells that are only formatted.
            if corner is None or _cells(*corner) > MAX_CELLS:
                corner = b"A", b"1"
                while text:
                    letters, digits = zip(corner, *_FILLED_CELL.findall(text), strict=True)
                    corner = max(set(letters), key=_by_length), max(set(digits), key=_by_length)
                    text = (more := content.read(2**22)) and text[-200:] + more
    if _cells(*corner) <= MAX_CELLS:
        return None
    return InputError(
        f"{path.name}: the sheet {sheet} reaches to cell {b''.join(corner).decode()}, past the limit of "
        f"{MAX_CELLS:,} cells. Delete stray cells, or save the sheet as CSV."
    )


def _sheet_part(archive: zipfile.ZipFile, sheet: str) -> str | None:
    """Return the member that holds a sheet of an XLSX file. The workbook names it through a relationship."""
    try:
        book, links = (ElementTree.fromstring(archive.read(name)) for name in _INDEX)
    except (KeyError, ElementTree.ParseError):
        return None
    entries = [each.attrib for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet]
    ids = {value for entry in entries for key, value in entry.items() if key.endswith("}id")}
    targets = [link.get("Target", "") for link in links if link.get("Id") in ids]
    members = (target[1:] if target.startswith("/") else f"xl/{target}" for target in targets)
    return next((member for member in members if member in archive.namelist()), None)


def _cells(letters: bytes, row: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) * int(row)


def _by_length(text: bytes) -> tuple[int, bytes]:
    return len(text), text
