"""Find the region table that lies beside a volume."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.atlas.schemes.catalogue import recognise_regions
from napari_sdd.feedback import InputError, Option, format_list, listening, note
from napari_sdd.io.region_tables import read_regions
from napari_sdd.origins import register_input, untracked

SUFFIXES = (".json", ".tsv", ".csv", ".txt", ".label", ".lut", ".ctab", ".xml", ".obo")
_MOST_FILES = 40
_STOCK = 5  # times as many rows as the volume has labels
_MOST_BYTES = 2**23
# A saved map, a node table or a match report.
_OWN_OUTPUT = re.compile(rb'"format"\s*:\s*"napari-sdd|\A.*(region_id.labels.group|how.candidates)')
# BIDS entities in which a volume may differ from its table.
_GRID_ENTITIES = re.compile(r"(?:^|_)(?:space|res|den|tpl|sub|ses|run)-[^_]+")


def table_beside(
    volume: Path, labels: Collection[int] | None, suffixes: Collection[str] = SUFFIXES
) -> Hierarchy | None:
    """Return the table that is named after the volume, or else the one that lists its labels.

    `labels` is None for a volume that is too large to look through.
    """
    files = [file for file in _files(volume.parent) if file.suffix.lower() in suffixes]
    named = [file for file in files if _core(file) == _core(volume)] + _fsl_descriptions(volume)
    tables = _readable(named, len(labels or ()))
    if labels is not None:
        tables = {
            file: table
            for file, table in tables.items()
            if table.counted or any(label in table for label in labels)
        }
        tables = tables or _fitting([file for file in files if file not in named], labels, volume.name)
    if not tables:
        return None
    best = max(tables, key=lambda file: _merit(tables[file], labels or ()))
    register_input(best)
    note(f"Region names were taken from {tables[best].source}, which lies beside {volume.name}.")
    return tables[best] if best in named else _without_stock_colours(tables[best], labels or ())


def _without_stock_colours(table: Hierarchy, labels: Collection[int]) -> Hierarchy:
    """A tool's table for all its atlases, such as FreeSurfer's, has colours that hide the lobes."""
    own = [table[label] for label in labels if label in table]
    is_stock = len(table.roots) > _STOCK * len(own) and any(region.colour for region in own)
    if not (is_stock and recognise_regions(own).titles):
        return table
    note(
        f"Regions are coloured by lobe. For the colours of {table.source}, name it in ",
        Option("regions"),
        ".",
    )
    return Hierarchy((replace(region, colour=None) for region in table.values()), table.source)


def _files(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if file.is_file() and file.name[0] != ".")
    except OSError:
        return []


def _core(path: Path) -> str:
    """Return a file's name without suffixes, and without what only describes a grid or marks a table."""
    name = path.name.lower()
    name = re.sub(r"(\.(gz|nii|nrrd|nhdr|mgz|mgh|tiff?|np[yz]|ome|zarr|hdr|img|seg))*(\.\w+)?$", "", name)
    return re.sub(r"[-_.](labels?|lut|regions|table|info)$", "", _GRID_ENTITIES.sub("", name)).strip("_")


def _fsl_descriptions(volume: Path) -> list[Path]:
    """FSL keeps them one folder up. They name the volume at one threshold of several."""
    stem = os.fsencode(re.sub(r"-(maxprob|thr).*|\.nii.*", "", volume.name))
    files = [file for folder in volume.absolute().parents[:2] for file in _files(folder)]
    mention = re.compile(rb"imagefile>[^<]*?/" + re.escape(stem) + rb"[-.<]")
    return [file for file in files if file.suffix == ".xml" and mention.search(_start(file))]


def _start(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(4096) if file.stat().st_size <= _MOST_BYTES else b""
    except OSError:
        return b""


def as_region_table(file: Path, label_count: int = 0) -> Hierarchy | None:
    """Read a file quietly, if it is a region table and none of our own outputs.

    Any text would pass as a bare list of names, so that must have one for each label.
    """
    start = _start(file)
    is_matrix = file.suffix in (".csv", ".tsv", ".txt") and any(
        len(line) > 1500 for line in start.splitlines()
    )
    if not start or is_matrix or _OWN_OUTPUT.search(start):
        return None
    try:
        with listening(lambda _: None), untracked():
            table = read_regions(file)
    except InputError:
        return None
    is_nameless = all(region.name == f"Label {region.id}" for region in table.values())
    return None if is_nameless or (table.counted and len(table) != label_count) else table


def _readable(files: list[Path], label_count: int = 0) -> dict[Path, Hierarchy]:
    return {file: table for file in files[:_MOST_FILES] if (table := as_region_table(file, label_count))}


def _fitting(files: list[Path], labels: Collection[int], volume: str) -> dict[Path, Hierarchy]:
    # Any long table lists the labels 1 to N, so then it must list little else.
    telling = len(labels) >= 20 and max(labels) > 4 * len(labels)
    tables = {}
    for file, table in _readable(files).items():
        listed = sum(label in table for label in labels)
        leaves = sum(not table.children(region) for region in table)
        if listed >= 0.97 * len(labels) and listed and (telling or listed >= 0.9 * leaves):
            tables[file] = table
    names = {tuple(table[label].name for label in labels if label in table) for table in tables.values()}
    if len(names) > 1 and not telling:
        sources = format_list(table.source for table in tables.values())
        note(f"Several tables beside {volume} could be its own: {sources}. Name one as the region table.")
        return {}
    return tables


def _merit(table: Hierarchy, labels: Collection[int]) -> tuple[int, ...]:
    return (
        not table.counted,
        sum(label in table for label in labels),
        len(table.roots) < len(table),
        any(region.colour for region in table.values()),
    )
