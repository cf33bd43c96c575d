"""The user's own labels and colours for a map's regions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from napari_sdd.feedback import InputError
from napari_sdd.flatmap.model import Caption
from napari_sdd.io.region_columns import parse_colour
from napari_sdd.io.tables import as_table, find_columns, heading, origin, texts, where

_COLUMNS = {
    "region": [
        "region",
        "node",
        "acronym",
        "abbreviation",
        "structure",
        "roi",
        "id",
        "region id",
        "atlas id",
    ],
    "label": ["label", "new label", "text", "new name", "display name", "own name"],
    "name": ["name"],
    "colour": ["colour", "color", "hex", "rgb"],
}


def read_label_table(source: Any) -> tuple[str, dict[str, Caption]]:
    """Read a file, a DataFrame, a Series or a dict. Return its name, and a caption for each region in it."""
    if isinstance(source, pd.Series):
        source = source.to_dict()
    if isinstance(source, Mapping) and not any(isinstance(each, list) for each in source.values()):
        source = pd.DataFrame(map(_entry, source, source.values()), columns=["region", "label", "colour"])
    table = as_table(source, "the labels", columns=_COLUMNS)
    name, captions = origin(table).name, dict[str, Caption]()
    for line, region, text, written in zip(table.index, *_columns(table), strict=True):
        colour = parse_colour(written)
        if written and colour is None:
            raise InputError(
                f"{where(table, line)}: {written!r} is no colour. "
                "Write it as #rrggbb or by its name, such as teal."
            )
        caption = Caption(text or None, colour)
        if region and captions.setdefault(region, caption) != caption:
            raise InputError(
                f"{where(table, line)}: {region} is given a second label or colour. Keep one row for it."
            )
    if not captions:
        raise InputError(f"{name} has no rows. List the regions to relabel.")
    return name, captions


def _entry(region: Any, given: Any) -> tuple[Any, Any, Any]:
    own = given if isinstance(given, Mapping) else {"label": given}
    if not own.keys() <= {"label", "colour", "color"}:
        raise InputError(
            f"The labels: give {region} a text, or a dict with 'label' or 'colour'; got {given!r}."
        )
    return region, own.get("label"), own.get("colour") or own.get("color")


def _columns(table: pd.DataFrame) -> list[list[str]]:
    """Return the regions, labels and colours. Of two columns of names, the first says which is meant."""
    found = find_columns(table, _COLUMNS)
    if len(found) == 1 and "region" not in found and not heading(table.columns[0]):
        found["region"] = table.columns[0]  # a DataFrame's index
    if len(found) < 2:
        raise InputError(
            f"{origin(table).name} needs a header with a column region, and a column label or colour."
        )
    naming = [found[key] for key in ("region", "label", "name") if key in found]
    if "region" not in found:  # "name, label" renames as "label, name" does
        naming.sort(key=list(table.columns).index)
    headings = (naming[0], naming[1] if len(naming) > 1 else None, found.get("colour"))
    return [texts(table[name]).tolist() if name else [""] * len(table) for name in headings]
