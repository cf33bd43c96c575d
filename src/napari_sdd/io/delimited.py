"""Delimited text: its comments and its separator, and pandas' parser on the rest."""

from __future__ import annotations

import io
import re
import warnings
from bisect import bisect
from collections import Counter
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.feedback import InputError, progress
from napari_sdd.io.table_cells import USUALLY_MISSING, is_number, is_word, texts

MAX_LINES = 20_000_000
MAX_CELLS = 60_000_000
TOP_ROWS = 100
MOST_TITLE_ROWS = 30

_QUOTED_CELL = re.compile(r'"(?<![^,;\t|\n ]")(?:[^"]|"")*+"')
# A row may begin with a colour or with a spreadsheet's error value.
_COMMENT = r"^(?:[ \t]*#(?![0-9a-fA-F]{6}\s*[,;\t]|N/A|(?:DIV/0|VALUE|NUM|REF|NULL)!|NAME\?)|```).*"
_COMMENT_OR_QUOTED = re.compile(f"({_COMMENT})|({_QUOTED_CELL.pattern})", re.MULTILINE)
_GUARD = re.compile(r"^'(?='*[=+\-@])")  # keeps spreadsheets from reading text as a formula
_COMMA_NUMBER = re.compile(r"[-+]?[\d.]+,\d+([eE][-+]?\d+)?")


def without_comments(text: str) -> tuple[str, list[str], str]:
    """Empty the lines that are comments. Also return them all, and the last one above the first row."""
    if "#" not in text and "`" not in text:
        return text, [], ""
    found = [match for match in _COMMENT_OR_QUOTED.finditer(text) if match[1]]
    comments = [match[1].strip().lstrip("#").strip() for match in found]
    starts, ends = [0, *(match.end() for match in found)], [*(match.start() for match in found), len(text)]
    pieces = [text[start:end] for start, end in zip(starts, ends, strict=True)]
    above = next((number for number, piece in enumerate(pieces) if piece.strip()), 0)
    return "".join(pieces), comments, comments[above - 1] if above else ""


class TextParser:
    """pandas' parser on one text. Rows may differ in length, and each is labelled with its line."""

    def __init__(self, data: bytes, name: str, separator: str) -> None:
        self.name, self.separator = name, separator or "\x1f"
        body = data.lstrip(b"\n")
        self.first_line = 1 + len(data) - len(body)
        self.width, lines = _extent(body, self.separator)
        if lines > MAX_LINES + 1 or self.width * (lines - MOST_TITLE_ROWS) > MAX_CELLS:
            raise InputError(
                f"{name} has {lines:,} lines of up to {self.width:,} cells, past the limit of "
                f"{MAX_LINES:,} lines and {MAX_CELLS:,} cells. Save the part that you need as a file."
            )
        # A first line of the full width keeps pandas from taking the width from a title.
        self.data = self.separator.join("x" * self.width).encode() + b"\n" + body

    def read(self, skiprows: int = 0, **options: Any) -> pd.DataFrame:
        try:
            cells = pd.read_csv(
                io.BytesIO(self.data),
                sep=r"\s+" if self.separator == " " else self.separator,
                header=0,
                names=range(self.width),
                skiprows=range(1, 1 + skiprows),
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                **options,
            )
            if not isinstance(cells, pd.DataFrame):
                cells = pd.concat(map(_narrowed, cells), ignore_index=True)
        except pd.errors.ParserError as error:
            if row := re.search(r"EOF inside string starting at row (\d+)", str(error)):
                line = self.first_line + int(row[1]) - 1
                raise InputError(
                    f'{self.name}, line {line}: a quote (") is never closed. Close it.'
                ) from None
            raise InputError(f"{self.name} is no table ({error}). Save it again as CSV.") from None
        cells.index = pd.RangeIndex(len(cells)) + self.first_line + skiprows
        return cells

    def ends_with_empty_cell(self, line: int) -> bool:
        text = next(islice(io.BytesIO(self.data), line - self.first_line + 1, None), b"")
        return text.rstrip(b' "\n').endswith(self.separator.encode())

    def read_long(self, top: pd.DataFrame, decimal: str) -> pd.DataFrame:
        """Read all rows from `top` on: as numbers where `top` has plain ones, and otherwise as categories."""
        progress(f"Reading {self.name}")
        if not decimal and self.separator not in ";\t":
            decimal = "."
        plain = re.compile(r"(?!0\d)-?\d*" + (rf"([{decimal}]\d+)?([eE][-+]?\d+)?" if decimal else ""))
        numeric = []
        for column, own in zip(top, top.to_numpy().T, strict=True):
            if all(map(plain.fullmatch, set(own) - USUALLY_MISSING)):
                numeric.append(column)
        # pandas would turn the categories of a column without words into numbers, and `007` into 7.
        kinds = {
            column: "category"
            if any(is_word(cell) and cell.lower() not in ("true", "false") for cell in top[column])
            else object
            for column in top.columns.difference(numeric)
        }
        skipped = int(top.index[0]) - self.first_line if len(top) else 0
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = self.read(
                skipped,
                dtype=kinds,
                na_values=dict.fromkeys(numeric, USUALLY_MISSING),
                decimal=decimal or ".",
                chunksize=None if kinds or self.width > 10 else 2**16,
            )
        # Further down a column may hold a word, an id too long for a float, or a mark that is in doubt.
        if again := [column for column in numeric if not _is_exact(cells[column], decimal)]:
            cells[again] = self.read(skipped, usecols=again, dtype=object, na_filter=False)
        for column in [*kinds, *again]:
            cells[column] = texts(cells[column])
            if any(cell.startswith("'") for cell in cells[column].cat.categories):
                cells[column] = texts(cells[column].map(partial(_GUARD.sub, "")))
        return cells


def _extent(data: bytes, separator: str) -> tuple[int, int]:
    """Count the cells of the longest row, and the lines."""
    if separator == " ":
        return max(map(len, map(bytes.split, io.BytesIO(data))), default=1), data.count(b"\n")
    marks = data.translate(None, bytes({*range(256)} - {*b'"\n', *separator.encode()})).replace(b'""', b"")
    if b'"' in marks:  # a quoted cell holds a separator or a line end
        return _extent(_QUOTED_CELL.sub("q", data.decode()).replace('"', "").encode(), separator)
    widths = range(1, next(4**power for power in range(1, 17) if separator.encode() * 4**power not in marks))
    longest = bisect(widths, False, key=lambda width: separator.encode() * width not in marks)
    return longest + 1, marks.count(b"\n")


def _narrowed(chunk: pd.DataFrame) -> pd.DataFrame:
    """A short row of ids would take more memory as 64-bit integers than as text."""
    for column, cells in chunk.items():
        if cells.dtype.kind == "i":
            chunk[column] = pd.to_numeric(cells, downcast="integer")
    return chunk


def _is_exact(column: pd.Series, decimal: str) -> bool:
    if column.dtype.kind != "f":
        return column.dtype.kind in "iu"
    values = column.to_numpy()
    return not (np.abs(values) >= 2**53).any() and (bool(decimal) or bool(np.isnan(values).all()))


def find_separator(text: str) -> str:
    """Choose what parts the cells of most lines, so that titles are outvoted. "" is a single column."""
    first = "\n".join(line[0] for line in islice(re.finditer(r".*\S.*", text), 3 * TOP_ROWS))
    lines = [line[:20_000] for line in _QUOTED_CELL.sub("q", first).split("\n")[:TOP_ROWS]]
    words = [line.split() for line in lines]
    is_plain_csv = len({line.count(",") for line in lines}) == 1 and re.search(r",\S", lines[0])
    for separator in "\t;,|":
        if 2 * sum(separator in line for line in lines) < len(lines):
            continue
        if separator == "\t" and _mixes_tabs_and_spaces(lines, words):
            return " "
        if separator not in lines[0] and is_plain_csv:
            continue  # it parts a list within a cell
        if separator == "," and _are_spaced_decimal_commas(words):
            return " "
        return separator
    width, count = Counter(map(len, words)).most_common(1)[0]
    numbered = sum(len(row) > 1 and (is_number(row[0]) or is_number(row[-1])) for row in words)
    return " " if (width > 1 and count >= 0.8 * len(words)) or 2 * numbered > len(words) else ""


def _mixes_tabs_and_spaces(lines: list[str], words: list[list[str]]) -> bool:
    if len({line.count("\t") for line in lines}) == 1 and not any(map(is_number, words[0])):
        return False  # tabs give the header's cells on every line, so a cell such as `255 0 0` is one
    if len(set(map(len, words))) == 1 and not all("\t" in line for line in lines):
        return True
    spaced = (cell.strip() for line in lines[1:] for cell in line.split("\t") if " " in cell.strip())
    return any(not is_number(cell) and all(map(is_number, cell.split())) for cell in spaced)


def _are_spaced_decimal_commas(words: list[list[str]]) -> bool:
    """Tell `A 0,5 0,25` from `Left A,5,25`."""
    with_commas = [row for row in words if any("," in word for word in row)]
    spaced = sum(
        len(row) > 1 and all(_COMMA_NUMBER.fullmatch(word) for word in row if "," in word)
        for row in with_commas
    )
    return spaced > 0.8 * len(with_commas) or spaced >= max(len(with_commas) - 1, 2)


def trimmed(cells: pd.DataFrame) -> pd.DataFrame:
    """Take off spaces, and the apostrophes that guard text."""
    clean = list(map(str.strip, cells.to_numpy(object).ravel().tolist()))
    if "'" in "".join(clean):
        clean = [_GUARD.sub("", cell) for cell in clean]
    return pd.DataFrame(np.array(clean, object).reshape(cells.shape), cells.index, dtype=object)


def commented_header(comment: str, separator: str, first_row: list[str]) -> list[str]:
    """NumPy and FreeSurfer write their header as a comment."""
    cells = comment.removeprefix("ColHeaders").split(separator.strip(" ") or None)
    fits = len(cells) == len(first_row) > 1 and any(map(is_number, first_row))
    return [cell.strip(' "') for cell in cells] if fits and not any(map(is_number, cells)) else []
