"""A surface atlas as a Surface layer, which takes the map's colours and shares its selection.

The map lies in the same 3D canvas and would tilt with the camera, so it is the brain that turns. Its
vertices are turned, since napari cannot show a layer with a turned transform in 2D.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Surface
from scipy.spatial.transform import Rotation
from skimage.measure import marching_cubes

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import Side
from napari_sdd.atlas.voxels import moved
from napari_sdd.flatmap.nodes import NodeParts
from napari_sdd.scene.colours import HIGHLIGHT, INK, MISSING, rgba
from napari_sdd.viewer.alignment import use_surface
from napari_sdd.viewer.atlas_layers import SURFACE, label_colour, layer_name
from napari_sdd.viewer.canvas.scene_layers import SceneLayers
from napari_sdd.viewer.canvas.stage import data_layers, insert_layer, sliders_kept
from napari_sdd.viewer.controls.fields import Form, button, row
from napari_sdd.viewer.workspace import Callbacks


class Pose(NamedTuple):
    axes: Any  # the anatomical directions that run to the right, upwards and towards the eye
    hidden: Side | None = None


_FROM_LEFT, _FROM_RIGHT = [(0, -1, 0), (0, 0, 1), (-1, 0, 0)], [(0, 1, 0), (0, 0, 1), (1, 0, 0)]
POSES = {
    "L lateral": Pose(_FROM_LEFT),
    "L medial": Pose(_FROM_RIGHT, "R"),
    "Dorsal": Pose([(1, 0, 0), (0, 1, 0), (0, 0, 1)]),
    "R lateral": Pose(_FROM_RIGHT),
    "R medial": Pose(_FROM_LEFT, "L"),
    "Ventral": Pose([(-1, 0, 0), (0, 1, 0), (0, 0, -1)]),
}
_RADIANS_PER_PIXEL = 0.01
_AMBIENT, _DIMMED = 0.45, 0.7
_GRAIN = 4  # mm: the side of the squares in which only what is nearest to the eye is seen
_DEPTH = 5  # mm behind the nearest, that still counts as seen


class Brain:
    """The meshes of an atlas as one, with a mesh round each of its deep regions."""

    def __init__(self, atlas: Atlas) -> None:
        self.atlas, halves = atlas, atlas.surface_survey.halves
        *on_meshes, of_voxels = np.split(halves, np.cumsum([len(each.labels) for each in atlas.surfaces]))
        pieces = [
            (each.mesh.vertices, each.mesh.triangles, own, each.mesh.side)
            for each, own in zip(atlas.surfaces, on_meshes, strict=True)
        ]
        if deep := atlas.deep:
            for half in np.unique(of_voxels).tolist():
                indices = deep.indices[of_voxels == half]
                corner = indices.min(axis=0) - 1
                mask = np.zeros(np.ptp(indices, axis=0) + 3)
                mask[tuple((indices - corner).T)] = 1
                points, faces, *_ = marching_cubes(mask, 0.5)
                points = moved(deep.affine, points + corner)
                pieces.append((points, faces, np.full(len(points), half), atlas.sides[half]))
        vertices, triangles, halves_of, sides = zip(*pieces, strict=True)
        counts = list(map(len, vertices))
        self.vertices, self.halves = np.vstack(vertices), np.concatenate(halves_of)  # -1 on the medial wall
        self.sides = np.repeat([side or "" for side in sides], counts)
        self.triangles = np.vstack(list(map(np.add, triangles, np.cumsum([0, *counts]))))
        first, second, third = self.vertices[self.triangles.T]
        normals = np.zeros_like(self.vertices)
        np.add.at(normals, self.triangles, np.cross(second - first, third - first)[:, None])
        self.normals = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)
        if deep:  # the medial wall would hide the nuclei
            self.triangles = self.triangles[(self.halves[self.triangles] >= 0).any(axis=1)]
        labels = atlas.survey.labels.tolist()
        self.colours = rgba([label_colour(label, atlas.regions) for label in labels])

    @property
    def first_pose(self) -> Pose:
        return POSES[f"{self.atlas.surfaces[0].mesh.side} lateral"]

    def data(self, pose: Pose, viewer: Viewer | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the vertices, triangles and labels that show a pose, however the viewer's axes run."""
        runs = viewer.scene.camera.orientation if viewer else ("towards", "down", "right")
        signs = [1 if run in ("towards", "up", "right") else -1 for run in runs]
        order = np.argsort(viewer.dims.order[-3:]) if viewer and viewer.dims.ndim > 2 else np.arange(3)
        middle = (self.vertices.min(axis=0) + self.vertices.max(axis=0)) / 2
        vertices = ((self.vertices - middle) @ np.array(pose.axes)[::-1].T * signs)[:, order]
        shown = self.sides[self.triangles[:, 0]] != pose.hidden
        return vertices, self.triangles[shown], np.r_[self.atlas.voxel_values, 0][self.halves]

    def lit(self, colours: np.ndarray, pose: Pose, chosen: Sequence[int] | np.ndarray = ()) -> np.ndarray:
        """Colour the vertices by their label halves, and outline the chosen of these.

        napari's own light goes astray when a camera's axis is flipped, so the light is worked out here.
        """
        lit = np.vstack([colours, rgba([MISSING])])[self.halves]
        facing = np.abs(self.normals @ pose.axes[2])
        lit[:, :3] *= _AMBIENT + (1 - _AMBIENT) * facing[:, None]
        inside = np.isin(self.halves, chosen)
        if inside.any():
            lit[~inside, :3] *= _DIMMED
            corners = inside[self.triangles]
            rim = self.triangles[corners.any(axis=1) & ~corners.all(axis=1)].ravel()
            lit[rim] = rgba([INK, HIGHLIGHT])[inside[rim].astype(int)]
            is_deep = np.arange(len(inside)) >= sum(len(each.labels) for each in self.atlas.surfaces)
            lit[inside & is_deep & (facing < 0.5)] = rgba([HIGHLIGHT])  # a nucleus has no rim but its contour
        return lit

    def seen(self, pose: Pose, halves: np.ndarray) -> int:
        """Count the vertices of these label halves that nothing hides."""
        shown = (self.sides != pose.hidden) & (self.halves >= 0)
        if not shown.any():
            return 0
        x, y, depth = np.array(pose.axes) @ self.vertices[shown].T
        square = np.unique(x // _GRAIN + 1j * (y // _GRAIN), return_inverse=True)[1]
        nearest = np.full(len(depth), -np.inf)
        np.maximum.at(nearest, square, depth)
        return int(np.isin(self.halves[shown][depth > nearest[square] - _DEPTH], halves).sum())


def surface_layer(atlas: Atlas, viewer: Viewer | None) -> tuple[Any, dict[str, Any], str]:
    """Return napari's layer data for a surface atlas."""
    brain = Brain(atlas)
    pose, name = brain.first_pose, layer_name(atlas.frame).removesuffix(".dlabel").removesuffix(".label")
    options = {"name": name, "metadata": {SURFACE: atlas}, "shading": "none", "blending": "opaque"}
    options |= {"vertex_colors": brain.lit(brain.colours, pose)}
    return brain.data(pose, viewer), options, "surface"


def surface_layers(viewer: Viewer) -> list[Surface]:
    return [layer for layer in data_layers(viewer, Surface) if SURFACE in layer.metadata]


class SurfacePanel(Form):
    """Links a map to the layer of its surface atlas, and has a button for each pose."""

    def __init__(self, layers: SceneLayers) -> None:
        self._viewer, self._scenes = layers.viewer, layers
        self.layer: Surface | None = None
        self._shown: tuple[Brain, NodeParts, np.ndarray] | None = None  # with the label halves' colours
        self._pose, self._chosen = POSES["L lateral"], np.empty(0, int)
        self._callbacks = Callbacks()
        tip = "Turn the brain beside the map. Dragging it turns it too."
        self.poses = {name: button(name, tip, partial(self.turn, pose)) for name, pose in POSES.items()}
        buttons = list(self.poses.values())
        super().__init__(row(*buttons[:3]), row(*buttons[3:]))
        self.visible = False

    def follow(self, parts: NodeParts | None, of_nodes: np.ndarray, anew: bool) -> None:
        """Colour the atlas's layer like a map's nodes. `anew` brings back a layer that was removed."""
        if parts is None or not parts.atlas.surfaces:
            self.close()
            return
        is_same = self._shown is not None and self._shown[0].atlas is parts.atlas
        brain = self._shown[0] if self._shown and is_same else Brain(parts.atlas)
        if not is_same or (anew and self.layer is None):
            self._link(brain)
        self._shown = brain, parts, np.vstack([of_nodes, rgba([MISSING])])[parts.owner]

    def close(self) -> None:
        """Give the layer its own colours back."""
        if self._shown and self.layer is not None:
            brain = self._shown[0]
            self.layer.data = brain.data(self._pose._replace(hidden=None), self._viewer)
            self.layer.vertex_colors = brain.lit(brain.colours, self._pose)
        self._shown = None
        self._unlink()

    def select(self, keys: Sequence[str]) -> None:
        if self._shown and self.layer is not None:
            brain, parts, colours = self._shown
            self._chosen = parts.parts(keys)
            with sliders_kept(self._viewer):
                self.layer.vertex_colors = brain.lit(colours, self._pose, self._chosen)

    def turn(self, pose: Pose) -> None:
        """Show a pose, with the map flat beside it."""
        if self._shown and self.layer is not None:
            self._viewer.dims.ndisplay = 3
            self._viewer.scene.camera.angles = (0, 0, 0)
            self._place(pose)
            self._scenes.fit()

    def face(self, key: str) -> None:
        """Turn the brain to a node's region, unless much of that is in sight already."""
        if self._shown and self.layer is not None and self.layer.visible:
            brain, halves = self._shown[0], self._shown[1].parts([key])
            seen = {name: brain.seen(pose, halves) for name, pose in POSES.items()}
            best = max(seen, key=seen.__getitem__)
            if 2 * brain.seen(self._pose, halves) < seen[best]:
                self._place(POSES[best])

    def node_at(self, event: Any) -> str | None:
        if not self._shown or (corners := self._triangle_at(event)) is None:
            return None
        brain, parts, _ = self._shown
        half = np.sort(brain.halves[corners])[1]  # of two corners or more, if any is
        return next(iter(parts.keys(np.array([half]))), None) if half >= 0 else None

    def _triangle_at(self, event: Any) -> np.ndarray | None:
        if self.layer is None or not self.layer.visible or event.view_direction is None:
            return None
        sight = {"view_direction": event.view_direction, "dims_displayed": event.dims_displayed}
        _, triangle = self.layer.get_value(event.position, **sight, world=True) or (None, None)
        return None if triangle is None else self.layer.faces[triangle]

    def _link(self, brain: Brain) -> None:
        """The layer of the same file serves, and gets the mesh and the names that the map was made with."""
        self.close()
        viewer, atlas = self._viewer, brain.atlas
        own = [
            each for each in surface_layers(viewer) if each.metadata[SURFACE].frame.file == atlas.frame.file
        ]
        self.layer = own[-1] if own else Surface.create(*surface_layer(atlas, viewer))
        self.layer.metadata[SURFACE], self._pose = atlas, brain.first_pose
        if own:
            self.layer.vertex_colors = None  # another mesh has another number of them
            self.layer.data = brain.data(self._pose, viewer)
        else:
            insert_layer(viewer, 0, self.layer)
        use_surface(viewer, self.layer)
        self._callbacks.append(viewer.mouse_drag_callbacks, self._on_press)
        self._callbacks.connect(viewer.layers.events.removed, self._on_removed)
        for event in (viewer.dims.events.order, viewer.scene.camera.events.orientation):
            self._callbacks.connect(event, self._on_axes)
        for side in "LR":
            for face in ("lateral", "medial"):
                self.poses[f"{side} {face}"].enabled = side in brain.sides
        self.visible = True

    def _unlink(self) -> None:
        self._callbacks.close()
        self.layer, self.visible = None, False

    def _place(self, pose: Pose) -> None:
        """The map keeps its place, although the box round the brain changes."""
        assert self._shown and self.layer is not None
        (brain, _, colours), self._pose = self._shown, pose
        with sliders_kept(self._viewer):
            self.layer.data = brain.data(pose, self._viewer)
            self.layer.vertex_colors = brain.lit(colours, pose, self._chosen)

    def _on_axes(self) -> None:
        self._place(self._pose)

    def _on_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self._unlink()

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        if event.button != 1 or event.modifiers or self._triangle_at(event) is None:
            return
        start, pose = np.array(event.pos), self._pose
        while event.type != "mouse_release" and self.layer is not None:
            event.handled = True  # or the camera would turn
            across, down = _RADIANS_PER_PIXEL * (event.pos - start)
            if across or down:
                self._place(
                    pose._replace(axes=Rotation.from_rotvec([down, across, 0]).as_matrix() @ pose.axes)
                )
            yield
