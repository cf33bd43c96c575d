"""Quick looks at a file, for drag-and-drop and for lists to choose from."""

from __future__ import annotations

import re
from pathlib import Path

from napari_sdd.feedback import InputError, listening
from napari_sdd.io import workbooks
from napari_sdd.io.files import Source, split_selector, suffix_of
from napari_sdd.io.networks.arrays import is_array_file, list_variables
from napari_sdd.io.networks.edge_lists import is_synapse_table, named_edge_header
from napari_sdd.io.tables import Rows, is_number, is_word, top_rows
from napari_sdd.origins import untracked

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".mat")
_LARGEST_SNIFFED = 2**24


@untracked()
def looks_like_network(source: Source) -> bool:
    """Tell a network from an image, a region table or other data. Never raises and reads little."""
    try:
        path, _ = split_selector(source)
        with listening(lambda note: None):
            if suffix_of(path) in (".graphml", ".edge"):
                return True
            is_read_whole = workbooks.is_workbook(path) or path.suffix.lower() == ".mat"
            if is_read_whole and path.stat().st_size > _LARGEST_SNIFFED:
                return True
            if is_array_file(path):
                # A square .npy may as well be an image, but few images are as small as a parcellation.
                shapes = [each.shape for each in list_variables(path).values() if each.kind == "numbers"]
                sides = [shape[0] for shape in shapes if len(shape) == 2 and shape[0] == shape[1] > 1]
                return any(path.suffix.lower() != ".npy" or not _is_image_size(side) for side in sides)
            return (is_read_whole or suffix_of(path) in _TEXT_SUFFIXES) and _is_network(top_rows(source))
    except (InputError, OSError):
        return False


def _is_image_size(side: int) -> bool:
    return side > 1100 or (side >= 128 and side % 64 == 0)


def _is_network(top: Rows) -> bool:
    # Lists of points, as napari saves them, can happen to be square.
    if any("axis-0" in row or is_synapse_table(row) for row in top[:30]):
        return False
    if named_edge_header(top):
        return True
    rows, width = top[len(top) // 2 :], max(map(len, top))
    if any(is_word(cell) for row in rows for cell in row[1:50]):
        # Unlike a region table, an edge list names the same nodes in two columns.
        is_triples = all(len(row) == 3 and not is_number(row[1]) and is_number(row[2]) for row in rows)
        return is_triples and bool({row[0] for row in top} & {row[1] for row in top if row[1:]})
    return width > 1 and (width > 20 or abs(len(top) - width) <= 2)


@untracked()
def network_parts(source: Source) -> list[str]:
    """Return the sheets or matrices that `FILE#NAME` can pick; none if the file has no such parts."""
    path, _ = split_selector(source)
    if workbooks.is_workbook(path):
        return workbooks.sheet_names(path)
    if not is_array_file(path):
        return []
    return [
        name
        for name, variable in list_variables(path).items()
        if name and variable.kind == "numbers" and sum(length > 1 for length in variable.shape) == 2
    ]


@untracked()
def contra_partner(source: Source) -> str | None:
    """Return the sheet, variable or file that is named like this one, with `contra` for `ipsi`."""
    path, selector = split_selector(source)
    parts = network_parts(path)
    own = selector or next(iter(parts), "")
    if partner := _contra_among(own, parts):
        return f"{path}#{partner}"
    if "ipsi" not in path.name.lower():
        return None
    partner = _contra_among(path.name, [each.name for each in path.parent.iterdir()])
    return partner and str(Path(path.parent, partner)) + (f"#{selector}" if selector else "")


def _contra_among(name: str, others: list[str]) -> str | None:
    wanted = re.sub("ipsi", "contra", name.lower())
    return next((other for other in others if other.lower() == wanted != name.lower()), None)
