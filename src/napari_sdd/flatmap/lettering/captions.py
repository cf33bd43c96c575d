"""The user's own labels, colours and places of labels, and the key from labels to full names."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from napari_sdd.atlas.sides.names import split_side
from napari_sdd.feedback import InputError, listing, note
from napari_sdd.flatmap.lettering.wording import NodeNames, capitalised, group_titles, label_texts
from napari_sdd.flatmap.model import Caption, FlatMap


def move_label(layout: FlatMap, node: str, x: float, y: float) -> FlatMap:
    """Put the middle of a node's label at a point. Off its cell, it gets a leader."""
    if node not in layout.index:
        raise InputError(f"The map has no node {node!r}. Its ids are {listing(layout.index)}.")
    if not (math.isfinite(x) and math.isfinite(y)):
        raise InputError(f"Cannot move the label of {node} to {x}, {y}. Give two finite numbers.")
    return _changed(layout, {node: {"at": (float(x), float(y))}})


def relabelled(layout: FlatMap, rows: Mapping[str, Caption], source: str) -> FlatMap:
    """Give nodes the text and colour of the rows that name them. A region's colour goes to all within it."""
    names = NodeNames(layout, list(rows), source)
    if unknown := [name for name in rows if not names.within(name)]:
        if len(unknown) == len(rows):
            raise InputError(
                f"{source}: none of {listing(unknown, 4)} is on the map, which has "
                f"{listing(dict.fromkeys(node.label for node in layout.nodes), 4)}. "
                "Name them as the map's key does."
            )
        note(f"{source}: passed over, since the map lacks them: {listing(unknown)}.")
    if wholes := [
        name for name, row in rows.items() if row.text and names.within(name) and not names.exactly(name)
    ]:
        note(f"{source}: not labelled, since the map shows their parts: {listing(wholes)}.")
    changes: dict[str, dict[str, Any]] = {}
    for name in sorted(rows, key=lambda name: -len(names.within(name))):  # a part overrules its whole
        for field, nodes in (("colour", names.within(name)), ("text", names.exactly(name))):
            for node in nodes if (value := getattr(rows[name], field)) else ():
                changes.setdefault(layout.nodes[node].id, {})[field] = value
    return _changed(layout, changes)


def _changed(layout: FlatMap, changes: Mapping[str, Mapping[str, Any]]) -> FlatMap:
    new = {key: replace(layout.captions.get(key, Caption()), **own) for key, own in changes.items()}
    return replace(layout, captions={**layout.captions, **new})


def key_columns(layout: FlatMap) -> dict[str, list[str]]:
    """Return a row for each label, in the order of the alphabet. Edited, it can be read back as labels."""
    titles, texts, rows = group_titles(layout), label_texts(layout), []
    for node, text in zip(layout.nodes, texts, strict=True):
        if node.shadow:
            continue
        twin = layout.index.get(node.partner or "")
        own, its = (layout.captions.get(key or "", Caption()) for key in (node.id, node.partner))
        as_one = twin is not None and layout.shown[twin] and (texts[twin], its.colour) == (text, own.colour)
        if not (as_one and node.side == "R"):
            side, stem = split_side(node.name)
            name = capitalised(stem if side == node.side else node.name)
            region = node.label if as_one and layout.nodes[twin or 0].label == node.label else node.id
            rows.append((text, name, titles[node.group], region, own.colour or node.colour))
    rows.sort(key=lambda row: (row[0].casefold(), row))
    headings = ("label", "name", "division", "region", "colour")
    return {heading: [row[column] for row in rows] for column, heading in enumerate(headings)}
