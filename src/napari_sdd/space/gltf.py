"""An embedding as a glTF 2.0 model, with named nodes and no extensions, for headsets and 3D viewers."""

from __future__ import annotations

import base64
import json
import struct
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from napari_sdd.io.files import atomic_write
from napari_sdd.scene import colours
from napari_sdd.space.plots import REACH, Cloud, SpaceDrawing, rotation

_RADIUS = 0.5  # metres
_METRES = _RADIUS / REACH
_SHELL = 0.35  # the opacity of what stands for a ring
_FLOAT, _VERTEX_BUFFER = 5126, 34962
ROD = "rod"  # of radius 1, from y = -0.5 to 0.5


class _Model:
    """Each solid is stored once, and used by a mesh per colour."""

    def __init__(self) -> None:
        self.parts: dict[str, list[Any]] = {
            name: [] for name in ("nodes", "meshes", "materials", "accessors", "bufferViews")
        }
        self.data = bytearray()
        self._solids: dict[str, dict[str, int]] = {}
        self._meshes: dict[tuple[str, tuple[float, ...]], int] = {}

    def add(self, kind: str, **item: Any) -> int:
        self.parts[kind].append(item)
        return len(self.parts[kind]) - 1

    def mesh(self, shape: str, colour: np.ndarray) -> int:
        # glTF's colours are linear.
        rgb = np.where(colour[:3] <= 0.04045, colour[:3] / 12.92, ((colour[:3] + 0.055) / 1.055) ** 2.4)
        factor = (*rgb.round(4).tolist(), round(float(colour[3]) * 20) / 20)
        if shape not in self._solids:
            self._solids[shape] = dict(
                zip(("POSITION", "NORMAL"), map(self._store, solid(shape)), strict=True)
            )
        if (shape, factor) not in self._meshes:
            surface = {"baseColorFactor": factor, "metallicFactor": 0, "roughnessFactor": 0.6}
            mode = "BLEND" if factor[3] < 1 else "OPAQUE"
            material = self.add("materials", pbrMetallicRoughness=surface, alphaMode=mode)
            primitive = {"attributes": self._solids[shape], "material": material}
            self._meshes[shape, factor] = self.add("meshes", primitives=[primitive])
        return self._meshes[shape, factor]

    def _store(self, vectors: np.ndarray) -> int:
        values = vectors.astype("<f4")
        view = self.add(
            "bufferViews",
            buffer=0,
            byteOffset=len(self.data),
            byteLength=values.nbytes,
            target=_VERTEX_BUFFER,
        )
        self.data += values.tobytes()
        limits = {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        return self.add(
            "accessors", bufferView=view, componentType=_FLOAT, count=len(values), type="VEC3", **limits
        )


def write_gltf(drawing: SpaceDrawing, path: Path) -> None:
    """Write what the drawing shows, as it is turned, 1 m across. Removals stand in a row to its right."""
    model = _Model()
    roots = [_add_cloud(model, drawing, cloud, number) for number, cloud in enumerate(drawing.clouds)]
    is_binary = path.suffix.lower() == ".glb"
    buffer: dict[str, Any] = {"byteLength": len(model.data)}
    if not is_binary:
        buffer["uri"] = "data:application/octet-stream;base64," + base64.b64encode(model.data).decode()
    document = {
        "asset": {"version": "2.0", "generator": "napari-sdd"},
        "scene": 0,
        "scenes": [{"name": drawing.geometry.name, "nodes": roots}],
        **{name: items for name, items in model.parts.items() if items},
        **({"buffers": [buffer]} if model.data else {}),
    }
    content = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
    if is_binary:
        chunks = [(b"JSON", content + b" " * (-len(content) % 4)), (b"BIN\0", bytes(model.data))]
        content = b"".join(struct.pack("<I", len(data)) + kind + data for kind, data in chunks if data)
        content = b"glTF" + struct.pack("<II", 2, 12 + len(content)) + content
    with atomic_write(path) as file:
        file.write(content)


def _add_cloud(model: _Model, drawing: SpaceDrawing, cloud: Cloud, number: int) -> int:
    style, names = drawing.style, drawing.geometry.nodes.names
    # In glTF, y is up and z comes towards the eye.
    points = cloud.points @ rotation(drawing.picture) * (1, -1, -1) * _METRES
    fills = np.column_stack([style.colours[:, :3], drawing.opacities()])
    rings, children = drawing.rings(), []
    for node in np.flatnonzero(cloud.shown).tolist():
        glyph = style.glyphs[node]
        shells = [
            model.add("nodes", mesh=model.mesh(glyph, colours.solid(colour, 1, _SHELL)[0]), scale=[scale] * 3)
            for mask, scale, colour in rings
            if mask[node]
        ]
        item = {
            "name": names[node],
            "mesh": model.mesh(glyph, fills[node]),
            "translation": points[node].tolist(),
            "scale": [float(drawing.radius * style.sizes[node] * _METRES)] * 3,
            "extras": {"description": style.tips[node]},
        }
        children.append(model.add("nodes", **item, **({"children": shells} if shells else {})))
    edges = drawing.edges_in(cloud)
    for source, target, colour, width in zip(
        edges.source, edges.target, *drawing.edge_style.lines(edges.weight), strict=True
    ):
        run = points[target] - points[source]
        if (length := float(np.linalg.norm(run))) > 1e-6:
            rod = {
                "name": f"{names[source]} {'→' if edges.directed else '–'} {names[target]}",
                "mesh": model.mesh(ROD, colour),
                "translation": (points[source] + run / 2).tolist(),
                "rotation": _from_upright(run / length),
                "scale": [float(width * _METRES / 2), length, float(width * _METRES / 2)],
            }
            children.append(model.add("nodes", **rod))
    place = [2.3 * _RADIUS * number, 0, 0]
    return model.add(
        "nodes", name=cloud.title, translation=place, **({"children": children} if children else {})
    )


def _from_upright(direction: np.ndarray) -> list[float]:
    """Return the quaternion that turns the y axis to lie along a unit vector."""
    x, y, z = direction if direction[1] >= 0 else -direction
    quaternion = np.array([z, 0, -x, 1 + y])
    return (quaternion / np.linalg.norm(quaternion)).tolist()


def _circle(corners: int, y: float, radius: float = 1.0) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    return np.column_stack([radius * np.cos(angles), np.full(corners, y), radius * np.sin(angles)])


def _convex_parts(name: str) -> list[np.ndarray]:
    cube = np.array(list(product((-1.0, 1.0), repeat=3)))
    pyramid = np.vstack([_circle(4, -0.7, 1.3), (0, 1.2, 0)])
    tetrahedron = 0.8 * cube[cube.prod(axis=1) > 0]
    parallels = [_circle(16, np.cos(angle), np.sin(angle)) for angle in np.linspace(0, np.pi, 10)[1:-1]]
    return {
        "disc": [np.vstack([*parallels, (0, 1, 0), (0, -1, 0)])],
        "square": [0.8 * cube],
        "diamond": [1.25 * np.vstack([np.eye(3), -np.eye(3)])],
        "triangle_up": [pyramid],
        "triangle_down": [-pyramid],
        "cross": [cube * (0.35 + 0.8 * axis) for axis in np.eye(3)],
        "star": [tetrahedron, -tetrahedron],
        ROD: [np.vstack([_circle(8, -0.5), _circle(8, 0.5)])],
    }[name]


def solid(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the triangles' corners, anticlockwise as seen from outside, and the normal at each corner."""
    corners, normals = [], []
    for points in _convex_parts(name):
        hull = ConvexHull(points)
        triangles, outward = points[hull.simplices], hull.equations[:, :3]
        turns = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        clockwise = (turns * outward).sum(axis=1) < 0
        triangles[clockwise] = triangles[clockwise, ::-1]
        corners.append(triangles.reshape(-1, 3))
        normals.append(corners[-1] if name == "disc" else np.repeat(outward, 3, axis=0))
    return np.vstack(corners), np.vstack(normals)
