"""The unfolded view: which regions form the cortical sheet, and where each belongs on its leaf."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy
import shapely
from scipy import sparse
from shapely import affinity

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.cortex import DEEP, HIND, SHEET, known_compartments, labelled_cortex
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.lateral_medial import ROW_HEIGHT
from napari_sdd.flatmap.levels import (
    SIDE_SIGN,
    Anatomy,
    by_volume,
    divisions,
    label_places,
    measure_anatomy,
    part_centres,
    patches,
)
from napari_sdd.flatmap.nodes import sunflower
from napari_sdd.flatmap.place.outline import (
    MAP_SIZE,
    HomologuePairing,
    Projection,
    left_half,
    longer_side,
    mirrored,
    padded_hull,
)
from napari_sdd.flatmap.place.sites import Density, Problem, mean_per_point, snapped, snapped_shape
from napari_sdd.flatmap.settings import View
from napari_sdd.flatmap.sheet import leaf, points_within

# Open a hemisphere's cortex like an orange peel, from a hole in its medial wall.

_ROUNDS = (0, 2, 6, 20)
# The hole is sought round this direction, within the medial wall, so that the lateral surface stays whole.
_MEDIAL_WALL, _REACH, _TRIES = np.array([1.0, 0.0, 0.3]), 0.45, 24
_FEWEST_IN_OPEN_SHEET, _LEAST_ON_A_PLANE = 20, 0.85
_POSTERIOR, _SUPERIOR = np.array([0.0, 1.0, 0.0]), np.array([0.0, 0.0, -1.0])


def flatten_hemisphere(
    centres: np.ndarray, closeness: Edges, points: np.ndarray, region: np.ndarray
) -> np.ndarray:
    """Lay points of a left cortex's regions out in a disc: anterior up, the dorsal edge to the right."""
    offsets = _REACH * sunflower(_TRIES)
    holes = _unit(_MEDIAL_WALL + offsets[:, :1] * _POSTERIOR + offsets[:, 1:] * _SUPERIOR)
    tries = product(_spheres(centres, closeness), holes)
    sphere, hole = max(tries, key=lambda each: _kept(scipy.spatial.Delaunay, _flattened(*each), closeness))
    directions = _on_sphere(np.vstack([centres, points]), centres)
    return _flattened(_unit(sphere[region] + directions[len(centres) :] - directions[region]), hole)


def unrolled(centres: np.ndarray, closeness: Edges, seen: np.ndarray) -> np.ndarray:
    """Lay an open sheet flat by the distances along its contacts (Isomap), turned as it is `seen`."""
    steps = np.linalg.norm(centres[closeness.source] - centres[closeness.target], axis=1)
    links = sparse.csr_matrix((steps, tuple(closeness.pairs.T)), (len(centres),) * 2)
    squares = sparse.csgraph.shortest_path(links, directed=False) ** 2
    squares -= squares.mean(axis=0)
    spread, axes = np.linalg.eigh((squares.mean(axis=1, keepdims=True) - squares) / 2)
    flat = axes[:, -2:] * np.sqrt(spread[-2:].clip(0))
    return flat @ scipy.linalg.orthogonal_procrustes(flat, seen)[0]


def as_open_sheet(problem: Problem, centres: np.ndarray) -> Problem | None:
    """If the items are one sheet with a rim, as a mouse's isocortex is, lay it flat in its own outline."""
    count, closeness = len(problem), problem.closeness
    # A sheet's contacts are nearly a triangulation, which has three for each item.
    if count < _FEWEST_IN_OPEN_SHEET or len(closeness) < 2.5 * count or closeness.components(count).any():
        return None
    places = unrolled(centres, closeness, problem.anchors)
    places = snapped(places * 0.8 * MAP_SIZE / np.ptp(places, axis=0).max())
    if _kept(scipy.spatial.Delaunay, places, closeness) < _LEAST_ON_A_PLANE:
        return None
    places[:, 0] -= places[:, 0].max() * problem.is_half
    shape = padded_hull(places).buffer(-(radius := 0.4 * np.ptp(places, axis=0).min())).buffer(radius)
    return replace(
        problem, anchors=places, shape=snapped_shape(left_half(shape) if problem.is_half else shape)
    )


def share_on_a_sphere(centres: np.ndarray, closeness: Edges) -> float:
    """Return how much of the contact joins neighbours, once the centres are pushed out onto a sphere."""
    return max(_kept(scipy.spatial.ConvexHull, sphere, closeness) for sphere in _spheres(centres, closeness))


def _spheres(centres: np.ndarray, closeness: Edges) -> list[np.ndarray]:
    """Averaging with its contacts pulls a region out of a sulcus, to between its neighbours."""
    count = len(centres)
    links = sparse.csr_array((closeness.weight, tuple(closeness.pairs.T)), (count, count))
    links = links + links.T
    total = links.sum(axis=1)[:, None]
    points, spheres = centres, []
    for done in range(_ROUNDS[-1] + 1):
        points = _on_sphere(points, points)
        if done in _ROUNDS:
            spheres.append(points)
        points = points + links @ points / np.maximum(total, 1e-12)
    return spheres


def _on_sphere(points: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """Return directions from the cloud's middle, once it is stretched to be round."""
    spread, axes = np.linalg.eigh(np.cov(cloud.T, ddof=0))
    whitening = (axes / np.sqrt(np.maximum(spread, 1e-6 * spread.max() + 1e-12))) @ axes.T
    return _unit((points - cloud.mean(axis=0)) @ whitening)


def _flattened(sphere: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """Lambert's equal-area projection, about the point opposite the hole."""
    down = _unit(_POSTERIOR - hole * (hole @ _POSTERIOR))
    right = _unit(_SUPERIOR - hole * (hole @ _SUPERIOR) - down * (down @ _SUPERIOR))
    return _unit(sphere @ np.column_stack([right, down])) * np.sqrt((1 + sphere @ hole).clip(0) / 2)[:, None]


def _kept(mesh: type, points: np.ndarray, closeness: Edges) -> float:
    try:
        triangles = mesh(points).simplices.astype(np.int64)
    except (scipy.spatial.QhullError, ValueError):  # too few points
        return 0.0
    sides = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=-1), axis=-1)
    is_kept = np.isin(closeness.source << 32 | closeness.target, sides[..., 0] << 32 | sides[..., 1])
    return float(closeness.weight[is_kept].sum() / (closeness.weight.sum() or 1))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


# Which regions form the cortical sheet, by where they lie and what they touch.

# In standard deviations of the brain from its middle, towards lateral, posterior and inferior: the heart of
# the thalamus and basal ganglia, how far round it there is no cortex, and from where on all is cortex.
_HEART, _WITHIN, _BEYOND = np.array([0.3, -0.2, 0.45]), 0.55, 1.25
_HIND_NAMES = re.compile("cerebel|vermis|brain.?stem", re.IGNORECASE)
_DEEP_NAMES = re.compile("thalam|striatum|putamen|caudate|pallid|accumbens|amygdal", re.IGNORECASE)
# A sheet is hollow, so it fills less than the ellipsoid of its spread, and a sphere holds its contacts.
_MOST_FILLED, _LEAST_ON_A_SPHERE, _FEWEST_REGIONS = 0.92, 0.75, 10


def tissue_anatomy(atlas: Atlas) -> Anatomy:
    """Measure every label but white matter and fluid."""
    places = label_places(atlas)
    return measure_anatomy(
        atlas, [each for each in places if not atlas.regions[each.region].context] or places, "contact"
    )


def compartments(atlas: Atlas) -> np.ndarray:
    """Return SHEET, DEEP or HIND for each surveyed part. White matter and fluid are DEEP."""
    if (known := known_compartments(atlas)) is not None:
        return known
    anatomy = tissue_anatomy(atlas)
    kind = _spread_along_contacts(_certain(atlas, anatomy), anatomy)
    of_parts, is_tissue = kind[anatomy.owner], anatomy.owner >= 0
    # A lobe, or the cerebellum, goes as a whole.
    division = divisions(atlas)[0]
    votes = np.zeros((division.max() + 1, 3))
    np.add.at(votes, (division, of_parts), is_tissue * np.sqrt(atlas.survey.voxels))
    votes[:, DEEP] *= 3  # the hippocampus and the tail of the caudate lie against the cortex
    is_clear = votes.max(axis=1) > 0.5 * votes.sum(axis=1)
    return np.where(is_tissue, np.where(is_clear[division], votes.argmax(axis=1)[division], of_parts), DEEP)


def is_sheet_like(atlas: Atlas) -> bool:
    """Say whether most of the atlas is a closed sheet on each side."""
    anatomy = tissue_anatomy(atlas)
    side = max(anatomy.signs < 0, anatomy.signs > 0, key=np.count_nonzero)
    if side.sum() < _FEWEST_REGIONS:
        return False
    spread = np.linalg.det(np.cov(anatomy.centres[side].T, aweights=anatomy.voxels[side], ddof=0))
    ellipsoid = 4 / 3 * np.pi * np.sqrt(5**3 * max(spread, 0))
    if anatomy.voxels[side].sum() * atlas.standard_spacing.prod() > _MOST_FILLED * ellipsoid:
        return False
    own = side & np.isin(np.arange(len(side)), anatomy.owner[compartments(atlas) == SHEET])
    close = anatomy.closeness.between(np.where(own, own.cumsum() - 1, -1))
    return (
        own.sum() > 0.55 * side.sum() and share_on_a_sphere(anatomy.centres[own], close) > _LEAST_ON_A_SPHERE
    )


def _certain(atlas: Atlas, anatomy: Anatomy) -> np.ndarray:
    """Return the kind of each region that its name or its place leaves in no doubt, else -1."""
    centres, weights = anatomy.centres.copy(), anatomy.voxels
    centres[:, 1:] -= np.average(centres[:, 1:], axis=0, weights=weights)
    centres /= np.sqrt(np.average(centres**2, axis=0, weights=weights)) + 1e-9
    centres[:, 0] = abs(centres[:, 0])
    lateral, posterior, inferior = centres.T
    distance = np.linalg.norm(centres - _HEART, axis=1)
    # No cortex at the back, or at the midline, lies as low as the temporal pole.
    temporal = inferior[(posterior < 0) & (lateral > 0.4)].max(initial=1)
    is_hind = (inferior > 0.82 * temporal) & ((posterior > 0.6) | (lateral < 0.2) & (posterior > -0.3))
    is_near_hind = is_hind.any() & (posterior > 0) & (inferior > 0.2 * temporal) & (lateral < 1.1)
    is_sheet = ((distance > _BEYOND) | (inferior < -0.25)) & ~is_near_hind & (anatomy.signs != 0)
    names = [atlas.regions[place.region].name for place in anatomy.places]
    named = [np.array([bool(words.search(name)) for name in names]) for words in (_HIND_NAMES, _DEEP_NAMES)]
    return np.select([*named, is_hind, distance < _WITHIN, is_sheet], [HIND, DEEP, HIND, DEEP, SHEET], -1)


def _spread_along_contacts(kind: np.ndarray, anatomy: Anatomy) -> np.ndarray:
    """Give each other region the kind at which a random walk over shared faces most often arrives."""
    close, count, free = anatomy.closeness, len(kind), np.flatnonzero(kind < 0)
    if not len(free):
        return kind
    faces = close.weight * anatomy.voxels[close.pairs].sum(axis=1)
    links = sparse.csr_array(
        (faces / (faces.mean() if len(faces) else 1), tuple(close.pairs.T)), (count, count)
    )
    links = (links + links.T)[free]
    # A region that touches nothing is cortex.
    system = sparse.diags_array(links.sum(axis=1) + 1e-6) - links[:, free]
    arrivals = links @ (kind[:, None] == np.arange(3)) + 1e-6 * (np.arange(3) == SHEET)
    kind = kind.copy()
    kind[free] = sparse.linalg.spsolve(system.tocsc(), arrivals).reshape(-1, 3).argmax(axis=1)
    return np.where((kind == SHEET) & (anatomy.signs == 0), DEEP, kind)


# The outline of the unfolded view, and where each region belongs within it.

GAP = 0.012  # between a leaf and the midline, over its length
FINE = 150  # regions on a leaf, from which on they are parcels and not gyri
_LEAF_WIDTH = 0.66
_STEM = 0.028  # its area, beside a leaf of length 1
_SAMPLES = 1000  # along each axis
_DEEP_MIDDLE, _DEEP_ASPECT = 0.425, 0.7
# Beside a human cortex, in leaves' lengths: the most area of the nuclei and of the hindbrain, the nuclei's
# width over their height, and where they end if the hindbrain follows.
_BETWEEN_LEAVES, _UNDER_VIEWS, _HIND_START = (0.12, 0.16, 0.36), (0.085, 0.1, 1.6), 0.77
_OBLIQUE = np.array([(1, 0), (0, 1), (0, 0.8)])  # from above, the amygdala would part putamen and pallidum
_TURN = np.linspace(0, 2 * np.pi, 180, endpoint=False)


@dataclass(frozen=True, eq=False)
class FlatCortex:
    """Without deep structures, the leaves touch along the midline until their cells are grown."""

    atlas: Atlas
    compartment: np.ndarray  # per surveyed part
    points: np.ndarray  # on the map; several give a part its shape
    part: np.ndarray  # per point
    areas: tuple[shapely.Geometry, ...]  # per compartment
    outline: shapely.Geometry

    @classmethod
    def of(cls, atlas: Atlas, beside: View | None = None) -> FlatCortex:
        """`beside` is a view that draws the cortex from its mesh, so that only the rest needs a place."""
        anatomy, compartment = tissue_anatomy(atlas), compartments(atlas)
        kind = _kinds(atlas, anatomy, compartment)
        shares = by_volume(anatomy.voxels)
        totals, signs = np.bincount(kind, shares, 3), set(anatomy.signs[kind == SHEET].tolist())
        areas = _inner_areas(totals, beside) if beside else _areas(totals, signs)
        samples, part = _samples(atlas)
        region = anatomy.owner[part]
        weights = np.append(shares, 0)[region] / np.bincount(region + 1)[region + 1]
        # White matter and fluid, if they are asked for, start in the middle.
        points = np.tile((0, MAP_SIZE / 2), (len(part), 1))
        meshes = {SIDE_SIGN[each.mesh.side]: each for each in labelled_cortex(atlas)}
        for sign in () if beside else signs - {0}:
            own = (kind == SHEET) & (anatomy.signs == sign)
            rows = np.append(own, False)[region]
            if sign in meshes:
                flat = points_within(meshes[sign], atlas.survey.labels[part[rows]])
            else:
                number, as_left = np.where(own, own.cumsum() - 1, -1), np.array([-sign, 1, 1])
                close = anatomy.closeness.between(number)
                flat = as_left[:2] * flatten_hemisphere(
                    anatomy.centres[own] * as_left, close, samples[rows] * as_left, number[region[rows]]
                )
                if own.sum() > FINE:  # a peel strings parcels out along the cut, far from their own level
                    flat[:, 1] += samples[rows, 1] * flat[:, 1].std() / samples[rows, 1].std()
            points[rows] = _spread(flat, weights[rows], areas[SHEET] & _half(sign))
        for inner in (DEEP, HIND):
            if (rows := np.append(kind == inner, False)[region]).any():
                seen = samples[rows] @ (_OBLIQUE if beside else np.eye(3, 2))
                points[rows] = _spread(seen, weights[rows], areas[inner])
        outline = snapped_shape(shapely.union_all(areas).buffer(0.01).buffer(-0.01))
        outline = shapely.Polygon(outline.exterior) if outline.geom_type == "Polygon" else outline.convex_hull
        return cls(atlas, compartment, points, part, areas, outline.simplify(0.05))

    def kinds(self, anatomy: Anatomy) -> np.ndarray:
        return _kinds(self.atlas, anatomy, self.compartment)

    def problem(self, anatomy: Anatomy, first_in_place: np.ndarray, pairing: HomologuePairing) -> Problem:
        """The two cortices do not meet, and each compartment is a division above all others."""
        kind, close = self.kinds(anatomy)[first_in_place], anatomy.closeness
        is_across = (anatomy.signs[close.pairs].prod(axis=1) < 0) & (kind[close.pairs] == SHEET).any(axis=1)
        close = close.take(~is_across)
        steps = zip(kind.tolist(), anatomy.lineages, patches(anatomy.lineages, close).tolist(), strict=True)
        lineages = tuple((compartment, *lineage, patch) for compartment, lineage, patch in steps)
        parted = replace(anatomy, closeness=close, lineages=lineages)
        sides = set(anatomy.signs.tolist()) - {0}
        outline = self.outline & _half(sides.pop()) if len(sides) == 1 else self.outline
        problem = pairing.problem(parted, Projection.of(self.atlas, View.TRANSVERSAL), outline)
        node = anatomy.owner[self.part]
        anchors = mean_per_point(node[node >= 0], self.points[node >= 0], len(kind))
        return replace(problem, anchors=pairing.contract(anchors[first_in_place]))


def _half(sign: int) -> shapely.Polygon:
    return shapely.box(0, -MAP_SIZE, 2 * sign * MAP_SIZE, 2 * MAP_SIZE)


def _samples(atlas: Atlas) -> tuple[np.ndarray, np.ndarray]:
    """Return points along each part, in the atlas's unit: the middles of its slices, even in its voxels."""
    survey = atlas.survey
    parts = np.arange(len(survey.labels))
    if not survey.slices:
        return part_centres(atlas), parts
    count, points = int(np.clip(_SAMPLES // len(parts), 2, 12)), []
    for axis, table in enumerate(survey.slices):
        before = np.r_[
            0,
            survey.voxels.cumsum()[:-1],
        ][:, None]
        levels = before + survey.voxels[:, None] * (np.arange(count) + 0.5) / count
        rows = np.searchsorted(table.voxels.cumsum(), levels.ravel())
        points.append(np.insert((table.low[rows] + table.high[rows]) / 2, axis, table.position[rows], axis=1))
    return (np.vstack(points) - (survey.midline, 0, 0)) * atlas.standard_spacing, np.tile(
        parts.repeat(count), 3
    )


def _kinds(atlas: Atlas, anatomy: Anatomy, compartment: np.ndarray) -> np.ndarray:
    voxels = np.zeros((len(anatomy.places) + 1, 3))
    np.add.at(voxels, (anatomy.owner, compartment), atlas.survey.voxels)
    return voxels[:-1].argmax(axis=1)


def _spread(points: np.ndarray, shares: np.ndarray, area: shapely.Geometry) -> np.ndarray:
    """Spread points over an area, keeping their order."""
    density = Density.over(area, 0)
    start = density.pixels.mean(axis=0) + (points - points.mean(axis=0)) / (
        points.std(axis=0) + 1e-9
    ) * density.pixels.std(axis=0)
    return density.transport(start, shares, steps=20)


def _areas(shares: np.ndarray, sides: set[int]) -> tuple[shapely.Geometry, ...]:
    """Return the leaves, the oval of deep nuclei in their medial edges, and the hindbrain behind it."""
    is_bare = not shares[DEEP] and not shares[HIND]
    left = _leaf(0 if is_bare else GAP)
    both = shapely.union_all([left if sign < 0 else mirrored(left) for sign in sides or (-1, 1)])
    sheet, due = both, shares / (shares[SHEET] or shares.sum())
    for _ in range(4):  # what lies between the leaves is taken from them
        deep_area, hind_area = np.minimum(due[[DEEP, HIND]], 1) * sheet.area
        deep = _oval(_DEEP_MIDDLE, deep_area, _DEEP_ASPECT)
        hind = _hindbrain(deep.bounds[3] - 0.1 * np.sqrt(deep_area) if deep_area else 0.7, hind_area) - deep
        sheet = both - deep - hind
    zoom = MAP_SIZE / longer_side(shapely.union_all([sheet, deep, hind]))
    return tuple(
        snapped_shape(affinity.scale(shape, zoom, zoom, origin=(0, 0))) for shape in (sheet, deep, hind)
    )


def _inner_areas(shares: np.ndarray, view: View) -> tuple[shapely.Geometry, ...]:
    """Return no area for the cortex, and those of the nuclei and the hindbrain beside its fixed shapes."""
    *most, aspect = _BETWEEN_LEAVES if view is View.UNFOLDED else _UNDER_VIEWS
    due = 0.9 * shares[[DEEP, HIND]] / shares[SHEET]
    deep_area, hind_area = due / max(*(due / most), 1)
    height = np.sqrt(deep_area / np.pi / aspect)
    if view is View.UNFOLDED:
        deep = _oval(_HIND_START - height if hind_area else 0.5, deep_area, aspect)
        hind, cortex = _hindbrain(_HIND_START - 0.03, hind_area), leaf("L") | leaf("R")
    else:
        top, cortex = 2 * ROW_HEIGHT / MAP_SIZE + GAP, shapely.Polygon()
        deep = _oval(top + height, deep_area, aspect)
        hind = _oval(top + 1.8 * height + np.sqrt(hind_area / np.pi / aspect), hind_area, aspect)
    deep, hind = (affinity.scale(shape, MAP_SIZE, MAP_SIZE, origin=(0, 0)) for shape in (deep, hind))
    whole = ((deep | hind).buffer(15).buffer(-15) - cortex.buffer(GAP * MAP_SIZE)).buffer(-12).buffer(12)
    return shapely.Polygon(), snapped_shape(whole & deep), snapped_shape(whole - deep if hind_area else hind)


def _hindbrain(start: float, area: float) -> shapely.Geometry:
    """A brainstem; and, if there is area for one, a cerebellum at its end, clear of the occipital lobes."""
    stem_area = area if area < 1.5 * _STEM else _STEM
    stem = _oval(start + np.sqrt(stem_area / np.pi / 0.6), stem_area, 0.6)
    if stem_area == area:
        return stem
    height = np.sqrt((area - _STEM) / np.pi / 1.6)
    top = stem.bounds[3] - 0.07
    return (stem | _oval(top + height, area - _STEM, 1.6)).buffer(0.03).buffer(-0.03)


def _leaf(gap: float) -> shapely.Geometry:
    """A left leaf of length 1: an egg that is narrower in front, and straight along its medial edge."""
    x, y = np.cos(_TURN), np.sin(_TURN)
    lateral = 0.62 * x * (1 + 0.1 * y)
    medial = 0.38 * np.minimum(1.03 * abs(x) ** 0.55, 1)
    return shapely.Polygon(
        np.column_stack([_LEAF_WIDTH * (np.where(x < 0, lateral, medial) - 0.38) - gap, (1 + y) / 2])
    )


def _oval(middle: float, area: float, aspect: float) -> shapely.Geometry:
    height = np.sqrt(area / np.pi / aspect)
    ring = np.column_stack([aspect * height * np.cos(_TURN), middle + height * np.sin(_TURN)])
    return shapely.Polygon(ring if area else None)
