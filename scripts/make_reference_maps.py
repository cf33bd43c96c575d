"""Make the reference maps of the Allen mouse with the product's own solver.

Usage: python scripts/make_reference_maps.py annotation_50.nrrd structure_graph_1.json FOLDER

A released map never changes, so a new one gets a new VERSION. Annealing is chaotic: any change to the solver
gives other cells, and the seeds must then be chosen anew, by the scores and by eye.
"""

import argparse
import json
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

import napari_sdd
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.flatmap.cells.energy import AllowedZones, CellTargets, Grid
from napari_sdd.flatmap.cells.growing import anneal, trace
from napari_sdd.flatmap.cells.tuning import AnnealingSchedule
from napari_sdd.flatmap.levels import by_volume, place_order, summary_regions
from napari_sdd.flatmap.nodes import NodeSet, sunflower
from napari_sdd.flatmap.place.outline import HomologuePairing, Projection, trace_outline
from napari_sdd.flatmap.place.sites import Density
from napari_sdd.flatmap.place.unfolded import unrolled
from napari_sdd.flatmap.settings import View

VERSION = 1
SHEET = "Isocortex"


class Plan(NamedTuple):
    name: str
    seed: int
    sheet_roundness: float  # the narrower the sheet's room, the longer its cells must be
    # Divisions hide each other in any view, so a sketch says how they give way. Each part lies along a line,
    # in percent of the outline's width and height. A region goes with its innermost ancestor that is named.
    sketch: dict[str, list[tuple[int, int]]]
    # Orders that the general terms hold too weakly: the axis, regions with a lower coordinate, and others.
    landmarks: list[tuple[int, str, str]]


PLANS = {
    "transversal": Plan(
        "Allen mouse from above",
        0,
        1.9,
        {
            "MOB AOB AON TT DP": [(82, 2), (82, 12)],
            SHEET: [(92, 18), (65, 18), (45, 27), (28, 36), (16, 47), (13, 60)],
            "CLA": [(37, 23), (36, 24)],
            "CNU IG": [(91, 25), (70, 27), (58, 34), (55, 40)],
            "OLF CTXsp sAMY": [(47, 40), (42, 50)],
            "HPF": [(40, 57), (21, 70)],
            "HY": [(92, 32), (92, 54)],
            "TH": [(72, 40), (69, 54)],
            "MB": [(91, 62), (60, 64)],
            "P": [(91, 73), (53, 74)],
            "MY": [(79, 82), (86, 98)],
            "CB": [(28, 82), (57, 94)],
        },
        [
            (0, "RN MRN SNc RR APN SCm", "VTA"),
            (0, "CP GPe", "GPi"),
            (1, "GPe", "GPi"),
            (0, "LSr LSv ACB", "MS"),
            (1, "III", "IV DR"),
            (0, "V PB", "LC"),
            (1, "MOB", "AON"),
            (1, "NTB RM VII", "IO"),
            (1, "RSPv RSPd", "VISpl"),
            (0, "PERI ECT TEa AUDv", "AUDd VISal VISl"),
            (1, "PG PRNr", "LC PB"),
        ],
    ),
    "sagittal": Plan(
        "Allen mouse from the side",
        1,
        5.0,
        {
            "MOB AOB AON TT DP": [(4, 51), (10, 68)],
            SHEET: [(16, 41), (28, 28), (42, 17), (60, 10), (67, 10)],
            "CNU CLA IG": [(20, 68), (29, 54), (31, 78)],
            "OLF CTXsp sAMY": [(31, 92), (56, 95)],
            "HPF": [(49, 33), (67, 30)],
            "HY": [(38, 78), (58, 79)],
            "TH": [(39, 54), (56, 55)],
            "MB": [(75, 22), (67, 54), (65, 70)],
            "P": [(78, 60), (70, 88)],
            "MY": [(92, 64), (85, 88), (95, 88)],
            "CB": [(85, 22), (93, 42)],
        },
        [
            (0, "MOB", "AON"),
            (0, "NTB RM VII", "IO"),
            (1, "PVH", "SCH"),
            (1, "PAG", "III RN"),
            (1, "DMH", "VMH"),
            (1, "VISl VISpl VISpor AUDp", "ECT PERI"),
            (0, "ECT PERI", "VISpl VISpor"),
            (1, "GRN IRN RO", "IO"),
            (0, "PAG", "PRNc"),
            (1, "LSr LSv", "MS"),
            (0, "GPe", "GPi"),
            (0, "LING CENT", "CUL NOD UVU"),
            (0, "III", "IV DR"),
        ],
    ),
}

# Regions that lie this share of the brain's length apart begin to keep their order, whatever their division.
FAR = 0.11
FAR_WEIGHT, PART_WEIGHT, SHEET_WEIGHT, LANDMARK_WEIGHT = 2.0, 30.0, 20.0, 15.0
ANCHORING, ROUNDNESS, OUTSIDE_PART = 1.5, 2.0, 3.0
# The bulb's outline is far larger than its share of the regions, and nothing else belongs there.
ENLARGED = {"MOB": 4.5, "AOB": 2.0, "AON": 1.5, SHEET: 1.15}
PIXELS_PER_CELL, TRIES, SWEEPS = 16, 10, 10_000


def pose(atlas, view):
    """Return the id and the path of acronyms of each summary structure, its centre, and the targets."""
    places = [
        RegionSide(region, side) for region in summary_regions(atlas) for side in atlas.region_sides[region]
    ]
    places.sort(key=place_order)
    nodes = NodeSet.of_places(atlas, places, view, "contact")
    pairing = HomologuePairing.of(nodes.anatomy, nodes.partner, view)
    projection = Projection.of(atlas, view)
    problem = pairing.problem(nodes.anatomy, projection, trace_outline(projection, nodes.anatomy.owner >= 0))
    ids = [places[node].region for node in pairing.leader]
    paths = [[atlas.stem(step) for step in atlas.regions.path(region)] for region in ids]
    areas = by_volume(problem.voxels) * [max(ENLARGED.get(name, 1) for name in path) for path in paths]
    targets = CellTargets.of(atlas, nodes, pairing, problem, areas, AllowedZones.none(atlas))
    return ids, paths, nodes.anatomy.centres[pairing.leader], targets


def solve(paths, centres, targets, view, seed):
    """Return a polygon for each region."""
    plan, problem, count = PLANS[view], targets.problem, len(paths)
    part_of = {name: number for number, names in enumerate(plan.sketch) for name in names.split()}
    part = np.array([next(part_of[name] for name in path[::-1] if name in part_of) for path in paths])
    in_sheet = part == part_of[SHEET]
    contacts = problem.closeness.between(np.where(in_sheet, in_sheet.cumsum() - 1, -1))
    sheet = unrolled(centres[in_sheet], contacts, centres[in_sheet, :2])
    # From the side, the sheet's medial edge is on top.
    places = problem.anchors.copy()
    places[in_sheet] = like(sheet if view == "transversal" else sheet[:, ::-1] * (1, -1), places[in_sheet])

    grid = Grid.over(problem.shape, PIXELS_PER_CELL * count, problem.is_half)
    low, high = np.reshape(problem.shape.bounds, (2, 2))
    lines = [shapely.LineString(low + (high - low) * np.array(line) / 100) for line in plan.sketch.values()]
    zone = zones(grid, lines, np.bincount(part, targets.shares))
    seeds = [(places[part == each], np.flatnonzero(part == each)) for each in range(len(lines))]
    points, item = bent(sheet, contacts, lines[part_of[SHEET]])
    seeds[part_of[SHEET]] = points, np.flatnonzero(in_sheet)[item]
    owner = start(grid, zone, seeds, targets.shares)

    astray = [KDTree(grid.centres[zone == each]).query(grid.centres)[0] for each in range(len(lines))]
    acronyms = [path[-1] for path in paths]
    landmarks = [
        (axis, acronyms.index(one), acronyms.index(other))
        for axis, lower, higher in plan.landmarks
        for one, other in product(lower.split(), higher.split())
    ]
    targets = replace(
        targets,
        points=grid.centres,
        zone=np.arange(len(grid)),
        zone_penalty=OUTSIDE_PART * np.transpose(astray)[:, part] / problem.pitch,
        anchoring=ANCHORING,
        roundness=ROUNDNESS,
        order=order(problem.anchors, places, part, np.where(in_sheet, SHEET_WEIGHT, PART_WEIGHT), landmarks),
    ).with_sheet(in_sheet)
    # The sheet sets first, while the rest still flows, so it is chosen first.
    setting = AnnealingSchedule(4.0, 2.5, 1000, firmness=1.2, binds=False)
    tries = [anneal(targets, grid, owner, setting, TRIES * seed + each) for each in range(TRIES)]
    within = problem.closeness.take(in_sheet[problem.closeness.pairs].all(axis=1))
    owner = max(tries, key=lambda each: kept(grid, each, within))
    # Its cells then draw in the threads by which they keep their least borders.
    targets = replace(
        targets,
        roundness=np.where(in_sheet, plan.sheet_roundness, ROUNDNESS),
        zone_penalty=2 * targets.zone_penalty,
    )
    owner = anneal(targets, grid, owner, AnnealingSchedule(2.5, 1.3, SWEEPS, firmness=1.2, binds=False), seed)
    # The parts have settled, and their borders may now leave the sketch.
    targets = replace(targets, zone_penalty=targets.zone_penalty / 4)
    owner = anneal(targets, grid, owner, AnnealingSchedule(1.3, 0.4, SWEEPS // 2, firmness=1.2), seed)
    fine = Grid.over(problem.shape, 4 * len(grid), problem.is_half)
    finish = AnnealingSchedule(0.5, 0.1, 400, tether=1.0, firmness=2.0, binds=False)
    owner = anneal(targets, fine, fine.divide(grid.centres, owner, count), finish, seed)
    return trace(fine, owner, targets, np.arange(count))


def kept(grid, owner, contacts):
    """Return the contact between cells that touch."""
    touch = np.zeros((owner.max() + 2,) * 2, bool)
    touch[owner[:, None], grid.around(owner)] = True
    return contacts.weight[touch[contacts.source, contacts.target]].sum()


def like(points, others):
    """Give points the mean and the spread of others."""
    return (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-9) * others.std(axis=0) + others.mean(
        axis=0
    )


def along(line, shares):
    return shapely.get_coordinates(shapely.line_interpolate_point(line, shares.clip(0, 1), normalized=True))


def zones(grid, lines, shares, stations=40):
    """Return each pixel's part, once the lines have swollen to their shares of the map."""
    scatter = 15 * sunflower(stations)
    points = np.vstack([along(line, np.linspace(0, 1, stations)) + scatter for line in lines])
    part = np.arange(len(lines)).repeat(stations)
    return grid.divide(grid.density.transport(points, shares[part], steps=20), part, len(lines))


def bent(sheet, contacts, line):
    """Lay the sheet along a line. Return points on the way to each contact, and the region of each."""
    here, there = contacts.pairs.ravel(), contacts.pairs[:, ::-1].ravel()
    across, back = np.vstack([sheet[here] + way * (sheet[there] - sheet[here]) for way in (0.2, 0.4)]).T
    share = (back - back.min()) / np.ptp(back)
    tangent = along(line, share + 0.2) - along(line, share - 0.2)
    normal = tangent[:, ::-1] * (1, -1) / np.linalg.norm(tangent, axis=1, keepdims=True)
    return along(line, share) + 25 * normal * (across / across.std())[:, None], np.tile(here, 2)


def start(grid, zone, seeds, shares):
    """Spread each part's points over its zone, and return the pixels' owners."""
    spread = []
    for part, (points, item) in enumerate(seeds):
        pixels = grid.centres[zone == part]
        weights = shares[item] / np.bincount(item)[item]
        spread.append(Density(pixels, np.ones(len(pixels))).transport(like(points, pixels), weights, 20))
    return grid.divide(np.vstack(spread), np.concatenate([item for _, item in seeds]), len(shares))


def order(anchors, places, part, firmness, landmarks):
    """Return which coordinates must stay below which: far along the brain, within a part, and by name."""
    gaps = places.T[:, None, :] - places.T[:, :, None]
    together = part[:, None] == part
    size = together.sum(axis=1, keepdims=True)
    spread = np.sqrt((gaps**2 * together).sum(axis=2, keepdims=True) / size) + 1e-9
    weights = (
        firmness[:, None] * together / size * np.clip(2 * gaps / (spread + spread.swapaxes(1, 2)), 0, 1.5)
    )
    long_axis = np.ptp(anchors, axis=0).argmax()
    lengthwise = anchors[:, long_axis] / np.ptp(anchors[:, long_axis])
    weights[long_axis] += FAR_WEIGHT * np.clip((lengthwise - lengthwise[:, None] - FAR) / 0.05, 0, 2) ** 2
    weights[tuple(np.transpose(landmarks))] += LANDMARK_WEIGHT
    axis, first, second = np.nonzero(weights)
    return 2 * first + axis, 2 * second + axis, weights[axis, first, second]


def write(folder, view, ids, cells):
    rings = {
        str(region): (shapely.get_coordinates(cell.exterior)[:-1].round(2) + 0.0).tolist()
        for region, cell in sorted(zip(ids, cells, strict=True))
    }
    content = {"name": PLANS[view].name, "version": VERSION, "view": view, "cells": rings}
    text = json.dumps(content, separators=(",", ":"))
    (folder / f"allen-mouse-{view}-{VERSION}.json").write_text(text, encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("volume", "regions", "folder"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    atlas = napari_sdd.read_atlas(options.volume, options.regions)
    if summary_regions(atlas) is None:
        raise SystemExit(
            f"{options.volume} does not have the Allen mouse's regions. Give annotation_50.nrrd."
        )
    options.folder.mkdir(parents=True, exist_ok=True)
    for view, plan in PLANS.items():
        ids, *posed = pose(atlas, View(view))
        write(options.folder, view, ids, solve(*posed, view, plan.seed))


if __name__ == "__main__":
    main()
