"""Tell the user how much of a table is on the map, where the rest went, and what was merged."""

from __future__ import annotations

from itertools import compress

import numpy as np

from napari_sdd.data.values.headings import words
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.quantity import Quantity
from napari_sdd.feedback import InputError, Option, listing, note
from napari_sdd.flatmap.values.carrying import Carrier
from napari_sdd.flatmap.values.model import Rule
from napari_sdd.quantities import counted
from napari_sdd.scene.text import number_text


def note_means(values: Values, groups: dict[str, np.ndarray]) -> None:
    by = values.settings.by
    if not by and len(values.subjects) > 1:
        columns = [name for name in values.subjects.columns if name not in values.subjects.numbers]
        note(
            f"{values.name}: the map shows the mean of {len(values.subjects):,} subjects. For panels, set ",
            Option("by"),
            f" to a column such as {listing(columns[::-1] or values.subjects.columns, 4)}.",
        )
    cells = values.subjects.columns
    for name in (name for name in values.conditions if name in cells):
        if any(len({cells[name][row] for row in rows}) > 1 for rows in groups.values()):
            note(f"{values.name}: the mean is over {name} too ({listing(dict.fromkeys(cells[name]), 4)}).")


def account(values: Values, carrier: Carrier, rule: Rule) -> None:
    quantity = carrier.quantity
    source, nesting, on_map = values.name, quantity.nesting, (carrier.own + carrier.parts).sum(axis=1)
    if not on_map.any():
        raise InputError(
            f"No region with {quantity.name} in {source} is a node of this map. Make the map anew."
        )
    if carrier.merges and rule != "class" and not (values.settings.combine or values.settings.per):
        how = "is added up" if quantity.adds else "takes a weighted mean"
        note(f"{source}: {quantity.name} {how} where regions merge. Or set ", Option("combine"), ".")
    if parents := listing(dict.fromkeys(filter(None, carrier.parents))):
        note(
            f"{source} has {quantity.name} for {parents}, but not for the nodes within. These show their "
            f"parent's value, and the node table has no {quantity.name} for them."
        )
    if quantity.stated is None:
        _note_total(source, quantity, carrier.own.sum(axis=1), on_map.clip(max=1))
        return
    lost = nesting.innermost & ((on_map == 0) | (nesting.volumes == 0)) & ~np.isnan(quantity.stated).all(0)
    if lost.any():
        names = listing(compress(quantity.regions, lost))
        note(f"{source}: {quantity.name} is not on the map for {counted(lost.sum(), 'region')}: {names}.")


def _note_total(source: str, quantity: Quantity, on_map: np.ndarray, reached: np.ndarray) -> None:
    """`on_map` is the share of each region that nodes count, and `reached` includes what they divide."""
    nesting, name, amounts = quantity.nesting, quantity.name, np.nansum(quantity.amounts, axis=0)
    placed, is_empty = amounts[nesting.placed].sum(), nesting.placed & (nesting.volumes == 0)

    def largest(parts: np.ndarray) -> str:
        rows = np.flatnonzero(abs(parts) > 1e-9 * abs(placed))
        return listing((quantity.regions[row] for row in rows[np.argsort(-abs(parts[rows]), stable=True)]), 4)

    # A row that repeats the sum of the others is their total.
    is_total = abs(amounts - placed) <= 0.02 * abs(placed)
    for row in np.flatnonzero(~nesting.placed):
        is_total[row] |= bool({"total", "sum", "all"} & set(words(quantity.regions[row])))
    apart = amounts * (~nesting.placed & ~is_total)
    unmatched = "in rows that match no region, but that a parent may hold"
    rests = {
        unmatched if quantity.is_inclusive else "in no region of the atlas": apart,
        "in regions without voxels": amounts * (1 - on_map) * is_empty,
        "in parents that the map divides": amounts * (reached - on_map),
        "outside the regions shown": amounts * (1 - reached) * (nesting.volumes > 0),
    }
    shown, total = amounts @ on_map, placed + apart.sum() * (not quantity.is_inclusive)
    text = f"all {_amount(total)} in {name} are on the map"
    if total and not np.isclose(shown, total, rtol=1e-9):
        percent = np.floor(1000 * shown / total) / 10
        text = f"{_amount(shown)} of {_amount(total)} in {name} are on the map ({percent:g} %)"
    if len(quantity.amounts) > 1:
        text += f", over {len(quantity.amounts):,} subjects"
    said = [
        f"{_amount(rest.sum())} {where} ({largest(rest)})" for where, rest in rests.items() if largest(rest)
    ]
    note(f"{source}: {'; '.join([text, *said])}.")
    if largest(moved := amounts * on_map * (is_empty & nesting.innermost)):
        note(
            f"{source}: {largest(moved)} have no voxels in {nesting.atlas.name}, so their "
            f"{_amount(moved.sum())} in {name} count for the regions round them."
        )
    if quantity.is_overdrawn and largest(excess := np.minimum(amounts, 0)):
        note(
            f"{source}: the subregions of {largest(excess)} hold {_amount(-excess.sum())} more in {name} "
            "than their parents do, so what they leave of those is painted as 0."
        )


def _amount(number: float) -> str:
    return number_text(number, 6)
