"""Maps with nodes at given places, for tests of routing and drawing that need no layout."""

import numpy as np

from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.cells.shapes import with_voronoi_cells
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.flatmap.model import MapNode
from napari_sdd.flatmap.pipeline import with_edges
from napari_sdd.flatmap.settings import MapSettings

REGIONS = Hierarchy([Region(1, "FB", "Forebrain"), Region(2, "HB", "Hindbrain")])


def edges_of(*rows, directed=True):
    """From (source, target, weight) rows."""
    source, target, weight = np.array(rows, float).reshape(-1, 3).T
    return Edges(source.astype(np.int64), target.astype(np.int64), weight, directed)


def hand_map(places, connections=None, changes=None, radius=20.0, **settings):
    """Nodes N0, N1, ... in a square from -500 to 500: FB above y = 0, HB below. `changes` are by node."""
    nodes = []
    for number, (x, y) in enumerate(np.array(places, float).tolist()):
        side, region = "L" if x < 0 else "R", REGIONS[1 if y < 0 else 2]
        fields = {
            "id": f"N{number}",
            "label": f"N{number}",
            "name": f"Nucleus {number}",
            "side": side,
            "region": region.id,
            "labels": (number,),
            "volume": 1.0,
            "centre": (x, y, 0.0),
            "shadow": False,
            "x": x,
            "y": y,
            "radius": radius,
            "sites": ((x, y),),
            "group": region.acronym,
            "colour": "#1f6f4a" if y < 0 else "#ffd27f",
        }
        nodes.append(MapNode(**fields | (changes or {}).get(number, {})))
    outline = ((-500.0, -500.0), (500.0, -500.0), (500.0, 500.0), (-500.0, 500.0))
    layout = FlatMap(
        MapSettings(**settings), (outline,), tuple(nodes), REGIONS, Edges(), connections or Edges()
    )
    return with_edges(with_voronoi_cells(layout))


def honeycomb(seed=0):
    """A hundred places about 80 apart."""
    places = [
        (80 * (column + row % 2 / 2) - 380, 70 * row - 315) for column in range(10) for row in range(10)
    ]
    return places + np.random.default_rng(seed).uniform(-6, 6, (100, 2))


def random_edges(nodes, count, seed=0):
    random = np.random.default_rng(seed)
    source, target = random.integers(0, nodes, (2, count))
    return Edges(source, target, random.lognormal(size=count), True).between(np.arange(nodes))
