"""Give a map the user's own labels and colours."""

from __future__ import annotations

from typing import Any

from napari_sdd.flatmap.lettering.captions import move_label, relabelled
from napari_sdd.flatmap.model import FlatMap
from napari_sdd.io.maps.label_table import read_label_table

__all__ = ["move_label", "relabel"]


def relabel(flat: FlatMap, table: Any) -> FlatMap:
    name, rows = read_label_table(table)
    return relabelled(flat, rows, name)
