"""The rows of the chart: which regions or edges it shows, in what order, and their names and divisions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import Region, split_side
from napari_sdd.atlas.schemes.catalogue import allen_ontology, is_allen
from napari_sdd.flatmap.levels import level_regions, part_centres, stem_path
from napari_sdd.groups.draw.base_map import CohortMap, EdgeMap, RegionMap
from napari_sdd.groups.findings import Differences
from napari_sdd.groups.settings import DisplaySettings
from napari_sdd.scene.colours import MISSING

_WITHOUT_FINDINGS = 10  # rows
_NO_DIVISION = Region(0, "", "", colour=MISSING)


class Site(NamedTuple):
    """One of the cohort's names in the atlas."""

    rank: tuple[object, ...]  # sorts into anatomical order
    name: str  # in full, if the atlas has one
    division: Region


class ChartRow(NamedTuple):
    column: int
    label: str
    sites: tuple[Site, ...]  # a region, or an edge's two ends

    @property
    def full_label(self) -> str:
        name = self.sites[0].name
        return f"{name} ({self.label})" if name and len(self.sites) == 1 else self.label

    @property
    def division(self) -> Region:
        return self.sites[0].division if len(self.sites) == 1 else _NO_DIVISION


def wanted_columns(
    base: CohortMap, found: Sequence[Differences], display: DisplaySettings, focus: Collection[str]
) -> tuple[np.ndarray, str]:
    """Return the columns that the user names, or the findings, or else the nearest misses; and say which.

    Those with the least p in any panel come first.
    """
    p = np.fmin.reduce([each.finding.tests.p for each in found])
    size = np.fmax.reduce([abs(each.finding.tests.statistic) for each in found])
    ranked = np.lexsort((-size, p))
    if isinstance(base, RegionMap) and display.select:
        return ranked[np.isin(ranked, base.columns_within(display.select))], "selected"
    ranked = base.in_focus(ranked[~np.isnan(p[ranked])], focus)
    findings = ranked[np.isin(ranked, np.concatenate([each.columns for each in found]))]
    return (findings, "findings") if len(findings) else (ranked[:_WITHOUT_FINDINGS], "misses")


def chart_rows(base: CohortMap, columns: np.ndarray) -> list[ChartRow]:
    sites, rows = _sites(base), []
    for column in columns.tolist():
        ends = base.edges.pairs[column] if isinstance(base, EdgeMap) else [column]
        label = base.column_name(column)
        rows.append(ChartRow(column, label, tuple(sites[end] for end in ends)))
    return rows


def in_anatomical_order(rows: Sequence[ChartRow]) -> list[ChartRow]:
    return sorted(rows, key=lambda row: (sorted(site.rank for site in row.sites), row.column))


def _sites(base: CohortMap) -> list[Site]:
    """A region's two sides stand together. Without an atlas, regions keep the order of their table."""
    sides, stems = zip(*map(split_side, base.names), strict=True)
    first = {stem: row for row, stem in reversed(list(enumerate(stems)))}
    sites = [
        Site(((np.inf,), first[stem], side or ""), "", _NO_DIVISION)
        for side, stem in zip(sides, stems, strict=True)
    ]
    if not (atlas := base.atlas):
        return sites
    regions, ranks = atlas.regions, _ranks(atlas)
    has_hierarchy = len(regions.roots) < len(regions)
    divisions = level_regions(atlas, "divisions") or () if has_hierarchy else ()
    for row, places in enumerate(base.places):
        if not places:
            continue
        region, side = places[0]
        path, name = regions.path(region), split_side(regions[region].name)[1]
        number = int(base.nodes[row].max())
        node = base.layout.nodes[number] if base.layout and number >= 0 else None
        division, rank = _NO_DIVISION, ranks[region]
        if (own := next((step for step in path if step in divisions), None)) is not None:
            division, path = regions[own], regions.path(own)
        elif base.layout and node and not has_hierarchy:  # the map has gathered regions by where they lie
            division = Region(0, node.group, node.group)
            rank = (sorted({each.group for each in base.layout.nodes}).index(node.group), *rank)
        given = (regions[step].colour for step in reversed(path))
        colour = next(filter(None, given), node.colour if node else MISSING)
        division = Region(0, split_side(division.acronym)[1], split_side(division.name)[1], colour=colour)
        is_telling = name.casefold() not in (stems[row].casefold(), f"label {region}")
        sites[row] = Site((rank, 0, side or ""), name if is_telling else "", division)
    return sites


def _ranks(atlas: Atlas) -> dict[int, tuple[float, ...]]:
    """Allen's ontology has an order of its own, whatever that of the user's table.

    Elsewhere, the regions that hold others keep the table's order, and the innermost run from front to back.
    """
    regions = atlas.regions
    if is_allen(regions):
        order = {region: number for number, region in enumerate(allen_ontology())}
        return {key: tuple(order.get(step, len(order)) for step in regions.path(key)) for key in regions}
    paths = {key: stem_path(atlas, key) for key in regions}
    depths = defaultdict(list)
    for label, depth in zip(atlas.survey.labels.tolist(), part_centres(atlas)[:, 1], strict=True):
        depths[paths[label]].append(depth)
    holders = [paths[key] for key in regions if regions.children(key)]
    ordered = dict.fromkeys([*holders, *sorted(depths, key=lambda path: float(np.mean(depths[path])))])
    rank = {path: number for number, path in enumerate(ordered)}
    return {
        key: tuple(rank.get(path[: depth + 1], np.inf) for depth in range(len(path)))
        for key, path in paths.items()
    }
