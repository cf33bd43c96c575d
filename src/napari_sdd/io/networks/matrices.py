"""The one reader of matrices: it finds the numbers in a table, and gives rows and columns their names.

A table may have names above its numbers, beside them, both or neither.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from napari_sdd.atlas.name_index import is_side_word, side_of_word, whole_number
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import MAX_EDGES, Network, check_cells, is_symmetric, positions, unite
from napari_sdd.feedback import (
    AmbiguousInputError,
    InputError,
    Message,
    Option,
    Question,
    ask,
    format_list,
    note,
    warn,
)
from napari_sdd.io.files import read_text
from napari_sdd.io.networks.node_tables import Names, read_names, with_side
from napari_sdd.io.table_cells import cell_text, is_number, is_word, numbers, origin, where
from napari_sdd.io.tables import Header, Rows

_HEMISPHERES = ("ipsi", "contra", "ipsilateral", "contralateral")
_HEMISPHERE = re.compile(r"(?:^|[\W_]+)(ipsi|contra)(?:lateral)?(?:$|[\W_]+)", re.IGNORECASE)
_TOTALS = ("total", "totals", "grand total")  # not "sum": SUM is the supramammillary nucleus
_TRUTHS = ("true", "false")
# What R and MATLAB call columns that have no names. But V1 to V8 are also visual areas.
_AUTOMATIC = re.compile(r"^(V|X|Var|Column ?)")
_VISUAL_AREAS = 8
_SAMPLE = 30


def read_matrix(
    name: str, matrix: pd.DataFrame, node_names: Names | None = None, column_names: Names | None = None
) -> pd.DataFrame:
    """Put in the names that the user gave, and pair the columns with the rows."""
    height, width = matrix.shape
    if column_names is not None:
        matrix = matrix.set_axis(read_names(column_names, width, f"columns of {name}"), axis=1)
    elif (height == width or not names_of(matrix.columns)) and not _has_hemispheres(matrix):
        matrix = _pair_columns(name, matrix)
    if node_names is not None:
        given = read_names(node_names, height, f"rows of {name}")
        # A list of the same names must not relabel rows that carry their own.
        if set(given) != set(matrix.index):
            if column_names is None and matrix.index.equals(matrix.columns):
                matrix = matrix.set_axis(given, axis=1)
            matrix = matrix.set_axis(given)
    return matrix if _has_hemispheres(matrix) else _pair_columns(name, matrix)


def array_matrix(values: np.ndarray, lists: Sequence[list[str]] = ()) -> pd.DataFrame:
    """Of the lists beside an array, the names are the one that repeats least: lobes and sides repeat."""
    fitting = [names for names in lists if values.shape == (len(names),) * 2]
    names = max(fitting, key=lambda names: len(set(names)), default=[])
    is_naming = 2 * len(set(names) - {""}) >= len(values) > 0
    return pd.DataFrame(values, names if is_naming else None, copy=False)


def matrix_header(rows: Rows) -> Header:
    """Find the first row of numbers. The rows above it are left to `table_matrix`."""
    width = len(next(filter(_holds_values, sorted(rows, key=len, reverse=True)), []))
    for number, row in enumerate(rows):
        above, below = rows[number - 1] if number else [], rows[number + 1 :]
        first = next(filter(None, row))
        if _is_marks(above) and not (number > 1 and first in rows[number - 2]):
            continue  # the names follow their sides
        if len(row) == 1 and first in above[1:]:
            return Header(number)  # the empty first row of a triangle
        # Cut at its spaces, a title such as `Subject 12` is like a short row of numbers.
        is_short = len(row) < min(width - 1, 6) and not (below and len(below[0]) == len(row) + 1)
        is_title = is_short and _is_name(first) and len(above) < width and first not in above[1:]
        if _holds_values(row) and not is_title and not _is_id_header(row, above, below):
            return Header(number)
    return Header(len(rows))


def table_matrix(
    table: pd.DataFrame, directed: bool | None, sizes: Callable[[], set[int]], path: Path | None = None
) -> pd.DataFrame:
    """Take the numbers and their names from a table that was read with `matrix_header`, or a DataFrame.

    `sizes` gives the numbers of rows that the names or the atlas allow.
    """
    name = origin(table).name
    header, marks = _header_and_marks(table)
    table = _without_remarks(table, header)
    is_filled = (table.notna() & table.ne("")).to_numpy(bool, na_value=False)
    used = np.flatnonzero(is_filled.any(axis=0)).tolist() or [0]
    start = min([used[0], *(column for column, cell in enumerate(header) if cell)])
    end, firsts = max(used[-1] + 1, len(header)), _column(table, start)
    lead, last = _span_of_numbers(table, start, end)
    if header and len(header) == end - 1 == last and lead == start:
        header = [*header, ""]  # the names stand on the right
    elif header and header[0] and len(header) == end - 1 and _are_names(firsts):
        header, marks = ["", *header], marks and ["", *marks]  # R writes no corner
    if header and len(header) < end:
        raise InputError(
            f"{where(table, table.index[is_filled[:, end - 1].argmax()])} has {end - start - 1} values, "
            f"but the header names {len(header) - start - 1} columns. Name every column."
        )
    if (lead, last) == (start, end) and _are_row_ids(firsts, header[start:], end - start):
        lead += 1
    if lead == last or table.empty:
        raise InputError(
            f"{name} has no rows of numbers. A list of names goes to ", Option("node_names"), "."
        )
    lengths = np.full(len(table), table.shape[1])
    if path and origin(table).separator and is_filled[:, last - 1 : last].sum() < len(table):
        lengths = _row_lengths(table, read_text(path).split("\n"), lead, last)
    rows = _row_names([_column(table, at) for at in (*range(start, lead), *range(last, end))], header)
    columns = _marked(header[lead:last], marks[lead:])
    if not (rows or columns) and len(table) == last - lead + 1 and _are_names(_row(table, 0)[lead:last]):
        columns, table = _row(table, 0)[lead:last], table.iloc[1:]
    check_cells(name, (len(table), last - lead))
    values = numbers(table.iloc[:, lead:last])
    values = np.pad(values, ((0, 0), (0, last - lead - values.shape[1])), constant_values=np.nan)
    if not (rows or columns):
        values = _with_diagonal(name, values, sizes, has_empty_column=(lengths == len(values) + 1).all())
    matrix = _without_totals(name, pd.DataFrame(values, *_without_made_up(rows, columns), copy=False))
    if directed is None and not names_of(matrix.index) and _is_like_time_series(matrix.to_numpy()):
        text = (
            f"{name} is square, but it is not symmetric and its diagonal is like its other values. If it "
            "holds time series or a row per subject, it is no network yet: make one with the command "
            "correlate. If it is a directed network, name its rows in the file"
        )
        raise AmbiguousInputError(Question(say_directed(f"{text} or, failing that", True), "directed"))
    return matrix


def say_directed(case: str, directed: bool) -> Message:
    return Message(case, ", say so (", Option("directed", directed), ").")


def _row(table: pd.DataFrame, row: int) -> list[str]:
    return list(map(cell_text, table.iloc[row].to_numpy(object, na_value=None)))


def _column(table: pd.DataFrame, column: int) -> list[str]:
    return list(map(cell_text, table.iloc[:, column : column + 1].to_numpy(object, na_value=None).flat))


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in _TRUTHS


def _is_name(cell: str) -> bool:
    return is_word(cell) and cell.lower() not in _TRUTHS


def _holds_values(row: Sequence[str]) -> bool:
    """A row of numbers may have a name, and a slip among them."""
    cells = [cell for cell in row if cell][-_SAMPLE:]
    names = sum(map(_is_name, cells[1:]))
    return sum(map(_is_value, cells)) > names or (not names and len(cells) > 1 and not _is_name(cells[-1]))


def _are_names(cells: Sequence[str]) -> bool:
    """Tell whether cells could name nodes: all different, and words or ids."""
    is_each_name = all(cell and (not is_number(cell) or whole_number(cell) is not None) for cell in cells)
    return is_each_name and len(set(cells)) == len(cells) > 1


def _is_marks(row: Sequence[str]) -> bool:
    """Tell whether a row is a second header, of sides or of ipsi and contra."""
    cells = [cell for cell in row[1:] if cell]
    if cells and all(cell.lower() in _HEMISPHERES for cell in cells):
        return True
    return all(map(is_side_word, cells)) and {"L", "R"} <= set(map(side_of_word, cells))


def _is_id_header(row: list[str], above: list[str], below: Rows) -> bool:
    """Ids above the numbers show in an empty corner, or by standing beside the numbers as well."""
    indent = next(column for column, cell in enumerate(row) if cell)
    cells = row[indent + _is_name(row[indent]) :]
    if not below or not _are_names(cells):
        return False
    firsts = [next(filter(None, each)) for each in below if _holds_values(each)]
    if not indent:
        has_corner = _is_name(row[0]) or len(row) == len(below[0]) - 1
        return has_corner and _are_names(firsts) and 2 * len(set(firsts) & set(cells)) > len(firsts)
    if not any(below[0][:indent]) or (len(above) == len(row) and not _is_marks(above)):
        return False
    # A matrix of counts with an empty diagonal looks much the same.
    has_diagonal = any(any(each[indent + number :][:1]) for number, each in enumerate(below))
    has_more = not all(cell.isdigit() for each in below for cell in each if cell)
    is_rising = pd.Index(map(whole_number, cells)).is_monotonic_increasing
    return _are_names(firsts) and (has_diagonal or has_more or is_rising)


def _header_and_marks(table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Tell the row of names from a title, which in a file with spaces can be as long."""
    source, width = origin(table), table.shape[1]
    marks = next(filter(_is_marks, source.above[-3:]), [])
    # Below two headers, pandas writes the name of its index.
    rows = [row for row in source.above if row is not marks and (len(row) > 1 or not marks)]
    header = rows[-1] if rows else []
    if not table.empty and len(header) > 1:
        firsts = _column(table, 0)
        fits = len(header) in (width, len(table)) or (len(header) == width - 1 and _are_names(firsts))
        is_wide = source.separator != " " and len(header) > max(2, width / 2)
        if fits or is_wide or not header[0] or set(firsts) & set(header[1:]) - {""}:
            return header, marks
    return [], []


def _without_remarks(table: pd.DataFrame, header: Sequence[str]) -> pd.DataFrame:
    """A remark is a last row of words whose first cell the header does not name."""
    end = len(table)
    while end:
        row = list(filter(None, _row(table, end - 1)))
        if _holds_values(row) or not row or row[0] in header[1:]:
            break
        end -= 1
    if 0 < end < len(table):
        place = where(table, table.index[end])
        warn(f"{place}: the text from here on is no part of the matrix and was skipped.")
    return table.iloc[:end]


def _span_of_numbers(table: pd.DataFrame, start: int, end: int) -> tuple[int, int]:
    """Leave out the columns of names or remarks, which may stand on either side."""

    def holds_names(column: int) -> bool:
        cells = _column(table.iloc[:_SAMPLE], column)
        return sum(map(_is_name, cells)) > sum(map(_is_value, cells))

    lead = next((column for column in range(start, end) if not holds_names(column)), end)
    return lead, next((column + 1 for column in reversed(range(lead, end)) if not holds_names(column)), lead)


def _row_lengths(table: pd.DataFrame, lines: Sequence[str], lead: int, end: int) -> np.ndarray:
    """Short rows are a lower triangle or a fault. Empty cells, unlike absent ones, are missing values."""
    separator = (origin(table).separator or "").strip(" ") or None
    sizes = np.array([len(lines[line - 1].split(separator)) for line in table.index]) - lead
    is_triangle = sizes.min() <= 2 and (np.diff(sizes) == 1).all()
    if not is_triangle and (is_short := sizes < end - lead).any():
        raise InputError(
            f"{where(table, table.index[is_short][0])} has {sizes[is_short][0]} values where {end - lead} "
            "are expected. The file may be cut short; if not, fill in the row."
        )
    return sizes + lead


def _are_row_ids(firsts: list[str], header: list[str], width: int) -> bool:
    """Tell whether a first column of numbers names the rows."""
    if not header:
        return width == len(firsts) + 1 and _are_names(firsts)
    is_repeated = 2 * len(set(firsts) & set(header[1:])) > len(firsts)
    return not header[0] or (
        _is_name(header[0]) and _are_names(firsts) and (is_repeated or width == len(firsts) + 1)
    )


def _row_names(columns: Rows, header: Sequence[str]) -> list[str]:
    """Of several columns beside the numbers, the names are those that the header repeats."""
    sides = [column for column in columns if len(columns) > 1 and all(map(is_side_word, column))]
    others = [column for column in columns if column not in sides] or columns
    names = max(others, key=lambda column: (len(set(column) & set(header)), len(set(column))), default=[])
    return _marked(names, sides[0] if sides else ()) if any(names) else []


def _marked(names: Sequence[str], marks: Sequence[str]) -> list[str]:
    """Put each name's side or hemisphere before it. A merged cell marks all that follow it."""
    marked, mark = [], ""
    for column, name in enumerate(names):
        mark = (marks[column] if column < len(marks) else "") or mark
        marked.append(f"{mark} {name}".strip() if mark.lower() in _HEMISPHERES else with_side(name, mark))
    return marked


def _with_diagonal(
    name: str, values: np.ndarray, sizes: Callable[[], set[int]], has_empty_column: bool
) -> np.ndarray:
    """A bare triangle may lack its diagonal, and has then lost an empty row and an empty column."""
    count, is_known = len(values), ~np.isnan(values)
    if count < 3 or values.shape != (count, count) or len(np.unique(values.diagonal())) == 1:
        return values
    is_lower = np.array_equal(is_known, np.tri(count))
    if not is_lower and not np.array_equal(is_known.T, np.tri(count)):
        return values
    fitting = {count + 1} if has_empty_column else sizes() & {count, count + 1}
    if len(fitting) != 1:
        text = (
            f"{name} is a triangle without names. It has {count} nodes if its longest diagonal is the "
            f"matrix's own, and {count + 1} if that was left out. Save it whole, or give the names with "
        )
        raise AmbiguousInputError(ask(text, "node_names"))
    if count in fitting:
        return values
    warn(f"{name} was read as one triangle of {count + 1} rows, without the diagonal.")
    return np.pad(values, ((1, 0), (0, 1)) if is_lower else ((0, 1), (1, 0)), constant_values=np.nan)


def _without_made_up(rows: list[str], columns: list[str]) -> tuple[list[str] | None, list[str] | None]:
    """Drop the labels that pandas, R or MATLAB made up, and the row numbers or times beside named columns."""

    def counts_from(first: int, names: Sequence[str]) -> bool:
        return list(names) == [str(first + number) for number in range(len(names))]

    if columns and _is_name(columns[0]):
        is_even = (
            len(rows) > 3 and all(map(str.isdecimal, rows)) and np.ptp(np.diff(list(map(int, rows)))) == 0
        )
        is_automatic = counts_from(1, [_AUTOMATIC.sub("", column) for column in columns])
        is_visual = len(columns) <= _VISUAL_AREAS and (not rows or bool(set(rows) & set(columns)))
        if (is_even or counts_from(1, rows)) and len(rows) >= len(columns):
            rows = []
        if is_automatic and not is_visual:
            rows, columns = [] if rows == columns else rows, []
    return None if counts_from(0, rows) else rows, None if counts_from(0, columns) else columns


def _without_totals(name: str, matrix: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet's sums would be the strongest node of all."""
    height, width = (-1 if str(labels[-1]).lower() in _TOTALS else None for labels in matrix.axes)
    if height or width:
        note(f"{name}: the totals in its last row or column were left out.")
    return matrix.iloc[:height, :width]


def _is_like_time_series(values: np.ndarray) -> bool:
    """Signals swing about zero, or stay near a level of their own. A network's diagonal does neither."""
    count, diagonal = len(values), values.diagonal()
    if values.shape != (count, count) or count < 5 or not np.isfinite(diagonal).all():
        return False
    if np.ptp(diagonal) == 0 or np.mean(abs(values) > 0) < 0.9 or is_symmetric(values):
        return False
    is_level = np.nanstd(values, axis=0) < 0.2 * abs(np.nanmean(values, axis=0))
    return bool(diagonal.min() < 0 < diagonal.max() or is_level.mean() > 0.5)


def names_of(labels: pd.Index) -> list[str] | None:
    return None if isinstance(labels, pd.RangeIndex) else labels.tolist()


def row_names(matrix: pd.DataFrame) -> tuple[str, ...]:
    return tuple(names_of(matrix.index) or map(str, range(1, len(matrix) + 1)))


def _has_hemispheres(matrix: pd.DataFrame) -> bool:
    """Tell whether every column is marked as ipsilateral or contralateral."""
    return all(map(_HEMISPHERE.search, names_of(matrix.columns) or [""]))


def is_triangle(weights: np.ndarray) -> bool:
    """Tell whether the values lie on one side of the diagonal only, as MRtrix writes them."""
    if all(np.nan_to_num(weights.diagonal(side), posinf=0, neginf=0).any() for side in (1, -1)):
        return False  # this settles most matrices without a pass through them
    is_filled = np.isfinite(weights) & (weights != 0)
    return bool(np.triu(is_filled, 1).any() != np.tril(is_filled, -1).any())


def mirror_triangle(weights: np.ndarray) -> np.ndarray:
    below = np.tri(len(weights), k=-1, dtype=bool)
    filled = below if np.nan_to_num(weights[below], posinf=0, neginf=0).any() else below.T
    return np.where(filled, weights, weights.T)


def _pair_columns(name: str, matrix: pd.DataFrame) -> pd.DataFrame:
    """Put the columns in the order of the rows, if they are the same nodes. Names always beat positions."""
    (height, width), rows, columns = matrix.shape, names_of(matrix.index), names_of(matrix.columns)
    if not height or not width:
        raise InputError(f"{name} holds no values. Check that it is the right file.")
    if height == width and (not rows or not columns or rows == columns):
        names = matrix.index if rows else matrix.columns
        return matrix.set_axis(names).set_axis(names, axis=1)
    if not rows or not columns:
        raise InputError(
            f"{name} has {height} rows and {width} columns. If it holds time series or a row per subject, "
            "it is no network yet: make one with the command correlate. A rectangular matrix needs names "
            "for both. Give the rows' names with ",
            Option("node_names"),
            " and the columns' with ",
            Option("column_names"),
            ", or put them in the file.",
        )
    columns = _spelt_as(rows, columns)
    everyone = unite(name, rows, columns)
    if height == width == len(everyone):
        return matrix.set_axis(columns, axis=1)[rows]
    if height == width and len(everyone) <= 1.5 * height:
        raise InputError(
            f"{name} is square, but its rows and columns differ: only the rows have "
            f"{format_list(row for row in rows if row not in columns)}, and only the columns "
            f"{format_list(everyone[height:])}. Spell them alike. If they are different regions, give the "
            "network as an edge list."
        )
    return matrix.set_axis(columns, axis=1)


def _spelt_as(rows: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Undo what R and spreadsheets do to headings: `SSp-m` becomes `SSp.m`, and `184` becomes `X184`."""

    def key(name: str) -> str:
        return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", "", name.casefold()))

    unpaired: dict[str, list[str]] = {}
    for name in set(rows) - set(columns):
        unpaired.setdefault(key(name), []).append(name)
    known = set(rows)
    spellings = [[] if name in known else unpaired.get(key(name), []) for name in columns]
    respelt = [found[0] if len(found) == 1 else name for name, found in zip(columns, spellings, strict=True)]
    # In a rectangular matrix, CM and cm may well be two regions.
    return respelt if len(rows) == len(columns) or set(respelt) == known else list(columns)


def network_from_matrix(name: str, matrix: pd.DataFrame, directed: bool | None = None) -> Network:
    """By default a symmetric matrix, or one triangle, is undirected."""
    if not _has_hemispheres(matrix):
        return _network(name, matrix, directed)
    crosses = np.array([_HEMISPHERE.findall(column)[0].lower() == "contra" for column in matrix.columns])
    matrix = matrix.rename(columns=_without_hemisphere)
    if names_of(matrix.index):
        matrix = matrix.rename(index=_without_hemisphere)
    if crosses.all() or not crosses.any():
        whole = _network(name, matrix, directed)
        empty = replace(whole, edges=Edges(directed=whole.edges.directed), diagonal=0 * whole.diagonal)
        return empty.with_contra(whole) if crosses.any() else whole
    ipsi = _network(name, matrix.loc[:, ~crosses], directed)
    return ipsi.with_contra(_network(name, matrix.loc[:, crosses], ipsi.edges.directed or directed))


def _without_hemisphere(name: str) -> str:
    return _HEMISPHERE.sub("", name, count=1)


def _network(name: str, matrix: pd.DataFrame, directed: bool | None) -> Network:
    matrix = _pair_columns(name, matrix)
    names, weights, given = _square(name, matrix)
    diagonal = np.nan_to_num(weights.diagonal(), posinf=0, neginf=0)
    np.fill_diagonal(weights, 0)
    if not directed and given is None and is_triangle(weights):
        if directed is None:
            read = f"{name} fills one triangle only and was read as undirected."
            warn(say_directed(f"{read} If its edges have a direction", True))
        weights = mirror_triangle(weights)
    missing = ~np.isfinite(weights)
    weights[missing] = 0
    if directed is None:
        # A rectangular matrix shows its symmetry in the nodes that are both a row and a column.
        shared = weights if given is None else np.where(given & given.T, weights, 0)
        directed = not is_symmetric(shared) or (given is not None and not shared.any())
    if not directed:
        weights = weights if given is None else np.where(given, weights, weights.T)
        if not is_symmetric(weights):
            warn(f"{name} is not symmetric. Each undirected edge has the mean of its two directions.")
        for row in range(len(weights)):  # in place, since a large matrix leaves no room for copies
            weights[row, row:] = weights[row, row:] / 2 + weights[row:, row] / 2
            weights[row:, row] = 0
    if missing.any():
        warn(f"{name}: {missing.sum()} missing or infinite values were taken as no connection.")
    if (count := np.count_nonzero(weights)) > MAX_EDGES:
        raise InputError(
            f"{name} has {count:,} edges, past the limit of {MAX_EDGES:,}. "
            "Set the weakest to 0, or merge its nodes."
        )
    source, target = np.nonzero(weights)
    edges = Edges(source, target, weights[source, target], directed)
    return Network.of_names(name, names, edges, diagonal, named=bool(names_of(matrix.index)))


def _square(name: str, matrix: pd.DataFrame) -> tuple[tuple[str, ...], np.ndarray, np.ndarray | None]:
    """Return all names, a copy of the weights between them, and which were given if not all."""
    if matrix.index.equals(matrix.columns):
        return row_names(matrix), np.array(matrix, float, order="C"), None
    (height, width), rows, columns = matrix.shape, matrix.index.tolist(), matrix.columns.tolist()
    names = unite(name, rows, columns)
    check_cells(name, (len(names),) * 2)
    block = np.ix_(positions(rows, names), positions(columns, names))
    weights, given = np.zeros((len(names),) * 2), np.zeros((len(names),) * 2, bool)
    weights[block], given[block] = matrix.to_numpy(), True
    if len(names) == height + width:
        read = f"{name} has other nodes in its rows than in its columns. Edges run from row to column."
        warn(say_directed(f"{read} If they have no direction", False))
    elif height < width and rows == columns[:height]:
        warn(f"{name} has rows for only the first {height} of its {width} columns. It may be cut short.")
    return names, weights, given
