"""A tiny map written out by hand, with awkward names and every field in use."""

import numpy as np

from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.cells.shapes import with_voronoi_cells
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.flatmap.model import MapEdge, MapNode
from napari_sdd.flatmap.settings import MapSettings

MARKUP, FORMULA, LARGE_ID = '<b>&"', "=1+1", 614454277


def tiny_map():
    def node(key, label, side, region, x, y, **more):
        facts = {"radius": 40.0, "sites": ((x, y),), "group": "root", "colour": "#4daf7c", **more}
        return MapNode(
            key,
            label,
            f"Área {label}",
            side,
            region,
            (region,),
            0.1 + 0.2,
            (x, y, 1 / 3),
            x=x,
            y=y,
            **{"shadow": False, **facts},
        )

    nodes = (
        node(
            f"L {MARKUP}",
            MARKUP,
            "L",
            1,
            -200.0,
            200.0,
            partner=f"R {MARKUP}",
            columns={"x": "7", "@kind": "-a"},
        ),
        node(f"R {MARKUP}", MARKUP, "R", 1, 200.0, 200.0, partner=f"L {MARKUP}"),
        node(FORMULA, FORMULA, None, LARGE_ID, 0.0, 500.0, neuron="n1", role="input"),
        node("rest", "rest", None, 3, 0.0, 800.0, shadow=True, radius=0.0),
    )
    regions = [
        Region(9, "root", "Whole brain"),
        Region(1, MARKUP, f"Área {MARKUP}", 9, "#4daf7c", columns={"lobe": "front"}),
        Region(3, "rest", "Área rest", 9),
        Region(LARGE_ID, FORMULA, f"Área {FORMULA}", 9, "#4daf7c"),
    ]
    layout = FlatMap(
        settings=MapSettings(
            view="transversal",
            top="0.5",
            cells="voronoi",
            edges="direct",
            only=("root",),
            shadow_ratio=0.25,
            background_regions=12,
        ),
        outline=(((-400.0, 0.0), (400.0, 0.0), (400.0, 1000.0), (-400.0, 1000.0)),),
        nodes=nodes,
        regions=Hierarchy(regions),
        contacts=Edges(np.array([0, 2]), np.array([1, 3]), np.array([0.25, 1 / 7])),
        connections=Edges(np.array([0, 1, 2]), np.array([1, 2, 0]), np.array([2 / 3, 1e-300, -2.0]), True),
        edges=(
            MapEdge(FORMULA, f"L {MARKUP}", -2.0, ((-22.2, 466.7), (-177.8, 233.3))),
            MapEdge(f"L {MARKUP}", f"R {MARKUP}", 2 / 3, ((-160.0, 200.0), (160.0, 200.0))),
        ),
        unit="µm",
        title="Synthetic",
    )
    return with_voronoi_cells(layout)
