"""A small synthetic brain for tests that need no real data."""

from functools import cache

import numpy as np
from nibabel.orientations import apply_orientation, axcodes2ornt, ornt_transform
from scipy.spatial import KDTree

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network, NetworkNode

DIVISIONS = {1001: ("FRONT", "#4daf7c"), 1002: ("MID", "#e8766d"), 1003: ("BACK", "#e6cf5c")}


def brain_labels(regions=24, shape=(40, 52, 24), seed=0):
    """An ellipsoid with axes RPI. Both sides share ids, which rise from front to back."""
    return _brain_labels(regions, tuple(shape), seed).copy()


@cache
def _brain_labels(regions, shape, seed):
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, n) for n in shape], indexing="ij"), axis=-1)
    grid[..., 0] = np.abs(grid[..., 0]).round(9)
    inside = (grid**2).sum(axis=-1) < 0.9
    seeds = np.random.default_rng(seed).permutation(np.unique(grid[inside], axis=0))[:regions]
    seeds = seeds[np.argsort(seeds[:, 1], kind="stable")]
    return np.where(inside, KDTree(seeds * shape).query(grid * shape)[1] + 1, 0).astype(np.uint16)


def brain_regions(regions=24):
    """root > FRONT, MID, BACK > N1, N2, ..."""
    rows = [Region(1000, "root", "Whole brain", None, "#ffffff")]
    rows += [Region(key, name, name.title(), 1000, colour) for key, (name, colour) in DIVISIONS.items()]
    for label in range(1, regions + 1):
        parent = 1001 + 3 * (label - 1) // regions
        rows.append(Region(label, f"N{label}", f"Nucleus {label}", parent, DIVISIONS[parent][1]))
    return Hierarchy(rows)


def brain_atlas(regions=24, **options):
    return Atlas.from_labels(brain_labels(regions, **options), axes="RPI", regions=brain_regions(regions))


def brain_network(atlas, regions=None, density=0.15, directed=True, seed=0):
    """Random weights between both sides of the given region ids; all labels by default."""
    regions = np.unique(atlas.survey.labels).tolist() if regions is None else regions
    nodes = tuple(NetworkNode(place) for region in regions for place in atlas.places(region))
    random = np.random.default_rng(seed)
    linked = (random.random((len(nodes),) * 2) < density) & ~np.eye(len(nodes), dtype=bool)
    source, target = np.nonzero(linked if directed else np.triu(linked))
    return Network("synthetic", nodes, Edges(source, target, random.lognormal(size=len(source)), directed))


def stored_with(axes, standard):
    """Turn an RPI volume with nibabel, so that its axes run towards these letters."""
    return apply_orientation(standard, ornt_transform(axcodes2ornt("RPI"), axcodes2ornt(axes)))
