"""Score a drawn map against the voxels of its atlas. docs/performance.md defines the measures.

    python benchmarks/quality.py MAP.json MAP.svg VOLUME [--axes PIR]

Nothing here imports napari-sdd, so a fault in its own measurements cannot hide in the score.
"""

from __future__ import annotations

import argparse
import json
import re
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import nibabel
import nrrd
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage, sparse
from scipy.spatial import KDTree
from scipy.stats import spearmanr
from shapely import affinity

SVG = "{http://www.w3.org/2000/svg}"
PAGE = np.array([180, 240]) * 72 / 25.4  # in points
SMALLEST_TEXT = 4.99
# Of the axes R, P and I, the two that a view shows across and down the page.
PLANES = {"transversal": [0, 1], "unfolded": [0, 1], "sagittal": [1, 2], "coronal": [0, 2]}
# In pitches, the distance between cells if all were equal hexagons.
HAIRLINE, LEAST_BORDER = 0.004, 0.05
FEWEST_IN_DIVISION = 6
NOTICEABLE = 0.03  # of the map's length: two cells that are nearer than this along it are level


class Voxels:
    """A label volume, counted by part: each label in the left half, and then each in the right."""

    def __init__(self, path: Path, axes: str | None) -> None:
        if path.suffix == ".nrrd":
            labels, header = nrrd.read(str(path))
            spacing = np.linalg.norm(header.get("space directions", np.eye(3)), axis=1)
        else:
            image = nibabel.load(path)
            labels, spacing = np.asarray(image.dataobj).squeeze().round(), image.header.get_zooms()
            axes = axes or "".join(nibabel.aff2axcodes(image.affine))
        if not axes:
            raise SystemExit(f"{path.name} does not prove its axes. Give --axes, such as PIR.")
        order = [next(at for at in range(3) if axes[at] in pair) for pair in ("RL", "PA", "IS")]
        backwards = [at for at in range(3) if axes[at] not in "RPI"]
        labels = np.flip(labels, backwards).transpose(order)
        self.spacing = np.array([spacing[at] for at in order])

        codes, values = pd.factorize(labels.ravel())
        self.values, self.parts = values.astype(np.int64), codes.reshape(labels.shape).astype(np.int32)
        first, *_, last = np.flatnonzero(labels.any(axis=(1, 2)))
        self.parts[(first + last) // 2 + 1 :] += len(values)
        count = 2 * len(values)
        self.sizes = np.bincount(self.parts.ravel(), minlength=count)
        self.moments, self.faces = np.zeros((count, 3)), sparse.csr_array((count, count))
        for axis in range(3):
            planes = np.moveaxis(self.parts, axis, 0)
            for at, plane in enumerate(planes):
                self.moments[:, axis] += np.bincount(plane.ravel(), minlength=count) * at * self.spacing[axis]
            steps = planes[1:] != planes[:-1]
            ends = planes[1:][steps], planes[:-1][steps]
            self.faces += sparse.csr_array((np.ones(steps.sum()), ends), (count, count))

    def membership(self, nodes: list[dict]) -> np.ndarray:
        """Return nodes × parts. A label that only one node lists is that node's on both sides."""
        listed = np.array([np.isin(self.values, node["labels"]) for node in nodes])
        is_sole = listed.sum(axis=0) == 1
        sides = np.array([[node["side"] != "R", node["side"] != "L"] for node in nodes])
        member = np.hstack([listed & (is_sole | sides[:, [half]]) for half in (0, 1)])
        if member.sum(axis=0).max() > 1:
            raise SystemExit("Two nodes have the same label on one side.")
        return member

    def silhouette(self, parts: np.ndarray, plane: list[int]) -> shapely.Geometry:
        """Return the shadow of some parts, with its holes and narrow clefts closed."""
        shadow = parts[self.parts].any(axis=3 - sum(plane))
        reach = max(round(0.02 * max(shadow.shape)), 1)
        shadow = ndimage.binary_fill_holes(ndimage.binary_closing(np.pad(shadow, reach), iterations=reach))
        x, y = np.array(np.nonzero(shadow)) - reach - 0.5
        pixels = shapely.coverage_union_all(shapely.box(x, y, x + 1, y + 1))
        return affinity.scale(pixels, *self.spacing[plane], origin=(0, 0))


voxels_of = cache(Voxels)


def elements(svg: ElementTree.Element, group: str, tag: str) -> list[ElementTree.Element]:
    return svg.findall(f".//{SVG}g[@id='{group}']//{SVG}{tag}[@data-key]")


def drawn_cells(svg: ElementTree.Element) -> dict[str, shapely.Geometry]:
    """A path's rings are filled by the even-odd rule, and a node may have several paths."""
    cells: dict[str, shapely.Geometry] = {}
    for path in elements(svg, "cells", "path"):
        shape = shapely.Polygon()
        for ring in path.get("d").split("M")[1:]:
            corners = np.array(re.sub("[LZ,]", " ", ring).split(), float).reshape(-1, 2)
            if len(corners) > 2:
                shape ^= shapely.Polygon(corners).buffer(0)
        cells[path.get("data-key")] = shape | cells.get(path.get("data-key"), shape)
    return cells


def shared_borders(cells: np.ndarray, pitch: float) -> np.ndarray:
    """Return cells × cells: the length of each common border that is more than a corner."""
    wider = shapely.buffer(cells, HAIRLINE * pitch, join_style="mitre")
    first, second = shapely.STRtree(wider).query(cells, "intersects")
    first, second = first[first < second], second[first < second]
    lengths = np.zeros((len(cells), len(cells)))
    lengths[first, second] = shapely.length(
        shapely.intersection(shapely.boundary(cells[first]), wider[second])
    )
    lengths[lengths <= LEAST_BORDER * pitch] = 0
    return lengths + lengths.T


def rank_order(drawn: np.ndarray, true: np.ndarray) -> np.ndarray:
    return np.array([spearmanr(drawn[:, axis], true[:, axis]).statistic for axis in (0, 1)])


def order_measures(drawn: np.ndarray, true: np.ndarray, divisions: pd.Series) -> dict[str, float]:
    groups = [own for own in divisions.groupby(divisions).indices.values() if len(own) >= FEWEST_IN_DIVISION]
    within = [rank_order(drawn[own], true[own]) for own in groups]
    along = np.ptp(true, axis=0).argmax()
    drawn, true = (each[:, along] / np.ptp(each[:, along]) for each in (drawn, true))
    is_drawn_before = drawn[:, None] < drawn - NOTICEABLE
    return {
        "inner": np.average(within, axis=0, weights=list(map(len, groups))).min() if groups else 1.0,
        "reversed": (true[:, None] - true)[is_drawn_before].max(initial=0),
    }


def piece_measures(cells: np.ndarray, touching: np.ndarray, divisions: pd.Series) -> dict[str, float]:
    number = pd.factorize(divisions)[0]
    piece = sparse.csgraph.connected_components(touching & (number[:, None] == number))[1]
    pieces = pd.Series(shapely.area(cells)).groupby([number, piece])
    areas, counts = pieces.sum().groupby(level=0), pieces.size().groupby(level=0)
    return {"divisions": (areas.max() / areas.sum()).mean(), "whole": counts.max().sum() / len(cells)}


@cache
def helvetica() -> dict[str, float]:
    metrics = Path(matplotlib.get_data_path()) / "fonts/pdfcorefonts/Helvetica.afm"
    rows = [line.split() for line in metrics.read_text("latin-1").splitlines() if re.match(r"C \d", line)]
    return {chr(int(row[1])): int(row[4]) / 1000 for row in rows}


def ink(text: ElementTree.Element) -> shapely.Geometry:
    """Return the area of a text's lines, each as high as its capitals."""
    size, lines = float(text.get("font-size")), []
    for line in text.findall(f"{SVG}tspan[@y]") or [text]:
        width = size * sum(helvetica().get(letter, 0.6) for letter in "".join(line.itertext()))
        left = float(line.get("x")) - width * {"middle": 0.5, "end": 1}.get(text.get("text-anchor"), 0)
        baseline = float(line.get("y"))
        lines.append(shapely.box(left, baseline - 0.72 * size, left + width, baseline))
    angle, x, y = map(float, re.findall(r"-?[\d.]+", text.get("transform", "0 0 0")))
    return affinity.rotate(shapely.union_all(lines), angle, (x, y))


def lettering_measures(svg: ElementTree.Element, cells: dict, nodes: pd.DataFrame) -> dict[str, float]:
    """One label serves both of a pair of homologues."""
    texts = list(svg.iter(f"{SVG}text"))
    scale = (PAGE / np.array(svg.get("viewBox").split()[2:], float)).min()
    is_tiny = np.array([scale * float(text.get("font-size")) < SMALLEST_TEXT for text in texts])
    inks = np.array(list(map(ink, texts)))
    own, other = shapely.STRtree(inks).query(inks, "intersects")
    is_hidden = (own != other) & (
        shapely.area(shapely.intersection(inks[own], inks[other])) > 0.03 * shapely.area(inks[own])
    )
    clashes = np.bincount(own[is_hidden], minlength=len(texts)) > 0
    clear = {text: area for text, area, bad in zip(texts, inks, is_tiny | clashes, strict=True) if not bad}
    led, named = {path.get("data-key") for path in elements(svg, "leaders", "path")}, set()
    for text in elements(svg, "labels", "text"):
        key = text.get("data-key")
        is_whole = text in clear and "…" not in "".join(text.itertext())
        if is_whole and (key in led or shapely.contains(cells.get(key), clear[text].centroid)):
            named.add(key)
    legible = nodes["id"].isin(named) | nodes["partner"].isin(named)
    return {"legible": legible.mean(), "tiny": is_tiny.mean(), "clashes": clashes.mean()}


def score(
    map_file: Path, svg_file: Path, volume: Path, axes: str | None = None, *, by_points: bool = False
) -> dict[str, float]:
    """With `by_points`, a node lies at its dot, as among Voronoi cells, and not at its cell's middle."""
    saved, svg = json.loads(map_file.read_bytes()), ElementTree.parse(svg_file).getroot()
    voxels, view, by_key = voxels_of(volume, axes), saved["view"], drawn_cells(svg)
    nodes, member = pd.DataFrame(saved["nodes"]), voxels.membership(saved["nodes"])
    silhouette = voxels.silhouette(member.any(axis=0), PLANES[view])
    # From the side only the left half is seen, and unfolding cuts the two halves apart.
    is_seen = (member @ voxels.sizes > 0) & ((nodes["side"] != "R") | (view != "sagittal")).to_numpy()
    nodes, member = nodes[is_seen].reset_index(), sparse.csr_array(member[is_seen], dtype=float)
    sizes, shown = member @ voxels.sizes, ~nodes["shadow"].to_numpy()
    true = (member @ voxels.moments)[:, PLANES[view]] / sizes[:, None]
    faces = (member @ (voxels.faces + voxels.faces.T) @ member.T).toarray()
    np.fill_diagonal(faces, 0)
    if view == "unfolded":
        across = np.outer(nodes["side"] == "L", nodes["side"] == "R")
        faces[across | across.T] = 0

    cells = np.array([by_key[key] for key in nodes["id"]])
    areas, dots = shapely.area(cells), nodes[["x", "y"]].to_numpy()
    pitch = np.sqrt(2 * areas.mean() / np.sqrt(3))
    borders = shared_borders(cells, pitch)
    between = np.ix_(shown, shown)
    contact, touching = (faces / (sizes[:, None] + sizes))[between], borders[between] > 0
    greatest = touching[np.arange(shown.sum()), faces[between].argmax(axis=1)]
    pieces = [shapely.area(shapely.get_parts(cell.buffer(HAIRLINE * pitch))).max() for cell in cells[shown]]

    # Lay the map on the silhouette, with the same area and the same middle.
    outline = shapely.union_all(shapely.buffer(cells, 0.01 * pitch))
    zoom = np.sqrt(silhouette.area / outline.area)
    offset = shapely.get_coordinates(silhouette.centroid) - zoom * shapely.get_coordinates(outline.centroid)
    laid = shapely.transform(outline, lambda points: zoom * points + offset)
    drawn = zoom * shapely.get_coordinates(shapely.centroid(cells)) + offset
    rim = shapely.union_all([shapely.Polygon(ring).buffer(0) for ring in saved["outline"]])
    if by_points:  # the dots are in the saved map's coordinates, and not in the page's
        from_middle = dots - shapely.get_coordinates(rim.centroid)
        drawn = from_middle * np.sqrt(silhouette.area / rim.area) + silhouette.centroid.coords[0]
    divisions = nodes["side"].fillna("") + " " + nodes["group"]
    measures = {
        "nodes": shown.sum(),
        "kept": contact[touching].sum() / contact.sum(),
        "true": borders[faces > 0].sum() / borders.sum(),
        "closest": greatest[contact.any(axis=1)].mean(),
        "area": spearmanr(areas[shown], sizes[shown]).statistic,
        "joined": np.mean(pieces >= 0.98 * areas[shown]),
        "compact": np.quantile(areas[shown] / shapely.area(shapely.convex_hull(cells[shown])), 0.1),
        **piece_measures(cells, borders > 0, divisions),
        "order": rank_order(drawn, true).min(),
        "upright": rank_order(drawn, true)[1],
        **order_measures(drawn[shown], true[shown], divisions[shown]),
        "drift": np.average(np.hypot(*(drawn - true).T), weights=sizes) / np.sqrt(silhouette.area),
        "shape": (laid & silhouette).area / (laid | silhouette).area,
        "crowded": np.mean(KDTree(dots).query(dots, 2)[0][:, 1] < pitch / 2),
        "outside": np.mean(~shapely.intersects_xy(rim, dots)),
        **lettering_measures(svg, by_key, nodes[shown]),
    }
    return {name: float(value) for name, value in measures.items()}


def as_line(measures: dict[str, float]) -> str:
    return " ".join(f"{name}={round(value, 3):g}" for name, value in measures.items())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs=3, type=Path, help="the saved map, its SVG and the label volume")
    parser.add_argument("--axes", help="the direction of each array axis, which an NRRD file needs")
    arguments = parser.parse_args()
    print(as_line(score(*arguments.files, arguments.axes)))
