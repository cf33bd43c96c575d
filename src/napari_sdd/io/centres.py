"""Atlases of centres alone: Allen human samples, BrainNet `.node` files and tables of x, y and z."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Atlas, voxel_size
from napari_sdd.atlas.orientation import Volume
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.atlas.voxels import Orientation
from napari_sdd.data.headings import Coordinate, coordinate_sets
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.io.files import readable, suffix_of
from napari_sdd.io.region_columns import described_regions, id_heading, known_header
from napari_sdd.io.region_tables import as_hierarchy
from napari_sdd.io.table_beside import table_beside
from napari_sdd.io.tables import (
    Header,
    Rows,
    as_table,
    cell_text,
    heading,
    integers,
    is_number,
    is_path,
    numbers,
    origin,
    where,
    without_total,
)

_SUFFIXES = (".node", ".csv", ".tsv", ".txt", ".xlsx", ".1d")
_SYSTEMS = (("x", "y", "z"), ("r", "a", "s"), ("x", "y"))


class _Centres(NamedTuple):
    regions: list[Region]  # one for each row, and then the groups that they belong to
    positions: np.ndarray
    has_ids: bool = False
    is_ras: bool = False
    is_stereotaxic: bool = False  # whether x = 0 is known to be the midline


def centre_files(path: Path) -> list[Path]:
    """Return the file if it may hold centres, or the Allen donors' sample files in a folder."""
    if not path.is_dir():
        return [path] if suffix_of(path) in _SUFFIXES else []
    return sorted([*path.glob("*SampleAnnot*.csv"), *path.glob("*/*SampleAnnot*.csv")])


def read_centres(
    sources: Sequence[Any],
    sheet: str | None = None,
    table: Hierarchy | None = None,
    axes: str | None = None,
    spacing: float | Sequence[float] | None = None,
) -> Atlas:
    """Read labelled points from files, a DataFrame or a dict. Rows that share an id are one region."""
    file = Path(sources[0]) if is_path(sources[0]) else None
    name = readable(file.name if len(sources) == 1 else file.parent.name) if file else "the table of centres"
    read = [_read(source, sheet, name) for source in sources]
    first = read[0]
    labels = np.array([region.id for each in read for region in each.regions[: len(each.positions)]])
    positions = np.concatenate([each.positions for each in read])
    placed = np.isfinite(positions).all(axis=1)
    if not placed.any():
        raise InputError(f"{name} has no row with all three coordinates. Fill them in.")
    if not placed.all():
        note(f"{name}: rows without coordinates were left out (ids {format_list(labels[~placed])}).")
    if not axes and not first.is_ras:
        taken = f"{name}: x, y and z were taken to run right, anterior and superior."
        note(f"{taken} If not, give ", Option("axes"), ".")

    own = as_hierarchy(_merged([region for each in read for region in each.regions], name), name)
    if file and table is None and first.has_ids and len(own.roots) == len(own):
        table = table_beside(file, set(labels.tolist()), (".obo", ".json"))
    table = _paired(own, table, first.has_ids) if table else own
    orientation = Orientation.parse(axes or "RAS")
    basis = "" if axes else "its headings" if first.is_ras else "the usual order"
    scale, unit = voxel_size(1 if spacing is None else spacing), "mm" if first.is_ras else ""
    affine = np.eye(4) if first.is_stereotaxic else None
    frame = Volume(None, orientation.code, scale, unit, table=table, affine=affine, name=name, source=basis)
    return Atlas(frame, (labels[placed], positions[placed]))


def _merged(regions: list[Region], name: str) -> list[Region]:
    """Keep one row for each id. Further columns describe samples, so they go if an id has several."""
    merged: dict[int, Region] = {}
    for region in regions:
        if first := merged.get(region.id):
            if first.acronym.casefold() != region.acronym.casefold():
                raise InputError(
                    f"{name}: id {region.id} stands for both {first.acronym} and {region.acronym}. "
                    "Give each its own id."
                )
            region = replace(first, columns={}, side=first.side if first.side == region.side else None)
        merged[region.id] = region
    return list(merged.values())


def _paired(own: Hierarchy, table: Hierarchy, has_ids: bool) -> Hierarchy:
    """Return the region table, with those of the centres that it lacks."""
    leaves = sum(not table.children(region) for region in table)
    if not has_ids and leaves != len(own):
        raise InputError(
            f"{own.source} has {len(own)} rows without ids, but {table.source} lists {leaves} regions, so "
            "they cannot be paired in order. Give the table that belongs to these centres."
        )
    if unlisted := [replace(region, parent=None) for region in own.values() if region.id not in table]:
        note(
            f"{table.source} lacks {format_list(each.acronym for each in unlisted)}. "
            "They keep their own names."
        )
        return Hierarchy([*table.values(), *unlisted], table.source)
    return table


def _read(source: Any, sheet: str | None, name: str) -> _Centres:
    if is_path(source) and suffix_of(Path(source)) == ".node":
        return _from_brainnet(as_table(source, header=_below_titles, separator=" "))
    if isinstance(source, Mapping) and not _coordinates(list(map(str, source))):  # a position for each name
        source = pd.DataFrame.from_dict(dict(source), "index").rename(columns=dict(enumerate("xyz")))
        source = source.rename_axis("id" if source.index.dtype.kind in "iu" else "name")
    table = without_total(as_table(f"{source}#{sheet}" if sheet else source, name, header=known_header))
    return _from_columns(table) if any(map(heading, table.columns)) else _from_bare_rows(table)


def _below_titles(rows: Rows) -> Header:
    return Header(next((number for number, row in enumerate(rows[:3]) if is_number(row[0])), 0))


def _from_brainnet(table: pd.DataFrame) -> _Centres:
    """Each line holds x, y, z, a module, a size and a label, which is `-` if there is none."""
    regions = []
    for label, (line, cells) in enumerate(zip(table.index, table.to_numpy(object), strict=True), 1):
        row = list(filter(None, map(cell_text, cells)))
        if len(row) < 3:
            raise InputError(f"{where(table, line)} lacks a coordinate. Give x, y and z.")
        name = " ".join(row[5:]).strip("-") or str(label)
        columns = dict(zip(("module", "size"), row[3:5], strict=False))
        regions.append(Region(label, name, name, columns=columns))
    return _Centres(regions, numbers(table.iloc[:, :3]), is_ras=True)


def _coordinates(headings: Sequence[str]) -> tuple[Coordinate, ...]:
    """Return x, y and z, or x and y alone. Of several sets, the one whose headings state most comes first."""

    def merit(axes: tuple[Coordinate, ...]) -> tuple[int, ...]:
        first = axes[0]
        return len(axes), first.is_stereotaxic, "nlin" in first.stem, bool(first.direction), -len(first.stem)

    sets = [each for each in coordinate_sets(headings, _SYSTEMS) if each[0].is_position or each[0].direction]
    return max(sets, key=merit, default=())


def _from_columns(table: pd.DataFrame) -> _Centres:
    axes = _coordinates(list(table.columns))
    if not axes or not len(table):
        raise InputError(
            f"{origin(table).name} is no atlas: it has no rows with x, y and z. Its header reads: "
            f"{format_list(table.columns, 12)}. If it is a region table, give its volume as the atlas."
        )
    positions = np.zeros((len(table), 3))
    positions[:, : len(axes)] = numbers(table[[axis.heading for axis in axes]])
    id_column = id_heading(table)
    ids = integers(table[id_column]).tolist() if id_column else list(range(1, len(table) + 1))
    regions = described_regions(table, ids, id_column)
    return _Centres(
        regions, positions, id_column is not None, bool(axes[0].direction), axes[0].is_stereotaxic
    )


def _from_bare_rows(table: pd.DataFrame) -> _Centres:
    """Three numbers on each line, with a name before or after them or without one."""
    first = list(map(cell_text, table.iloc[0])) if len(table) else []
    numeric = list(map(is_number, first))
    if numeric not in ([True] * 3, [False, True, True, True], [True, True, True, False]):
        raise InputError(
            f"{origin(table).name} is no atlas: it begins with {format_list(filter(None, first), 6)}. Give a "
            "label volume, or a table of centres with the columns name, x, y and z."
        )
    written = table.iloc[:, numeric.index(False)] if False in numeric else [""] * len(table)
    names = [cell_text(cell) or str(label) for label, cell in enumerate(written, 1)]
    regions = [Region(label, name, name) for label, name in enumerate(names, 1)]
    return _Centres(regions, numbers(table.loc[:, numeric]))
