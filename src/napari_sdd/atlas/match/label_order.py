"""Pair rows with labels by their order, where counting leaves no doubt."""

from __future__ import annotations

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.match.region_index import Candidates
from napari_sdd.atlas.match.region_texts import NamedRegions
from napari_sdd.feedback import Option, note


def volume_labels(atlas: NamedRegions) -> list[int]:
    parcellation = atlas.parcellation if isinstance(atlas, Atlas) else atlas
    return sorted({label for label, _, _ in parcellation.volumes})


def in_label_order(source: str, filled: np.ndarray, atlas: NamedRegions) -> list[Candidates] | None:
    """Match unnamed rows, or return None if the counts disagree. `filled` marks the rows with data."""
    labels, count = volume_labels(atlas), len(filled)
    listed = sorted({*labels, *(key for key in atlas.regions if key and not atlas.regions.children(key))})
    # Only a table that adds a few small regions describes this volume, rather than a family of them.
    orders = [(labels, "labels"), *([(listed, "listed regions")] if len(listed) < 1.2 * len(labels) else [])]
    for background in (0, 1):
        for order, kind in orders:
            if count == len(order) + background:
                if background and filled[0]:  # as likely a region of another parcellation
                    return None
                first = " Its empty first row was taken as the background and left out." if background else ""
                note(
                    f"{source} names no regions, so its rows were taken as the {len(order)} {kind} of "
                    f"{atlas.name} in rising order.{first} If the order differs, give names (",
                    Option("node_names"),
                    ").",
                )
                return [Candidates("background")] * background + [
                    Candidates("label order", (key,)) for key in order
                ]
        # MRtrix and DIPY keep an empty row for each number that is no label.
        values = np.arange(count) + 1 - background
        if values[-1] == labels[-1] and labels[0] > 0 and not filled[~np.isin(values, [0, *labels])].any():
            note(f"{source} names no regions. Its rows were taken as the labels {values[0]} to {values[-1]}.")
            present = set(labels)
            return [
                Candidates("label order", (key,)) if key in present else Candidates("background")
                for key in values.tolist()
            ]
    return None
