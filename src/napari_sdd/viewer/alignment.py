"""Show an atlas upright, and keep the viewer's volumes on each other.

No atlas is turned. The world has the axes of its file, as the layers of other plugins do, and only the
viewer's order of axes and its camera make it upright. Their layers are never moved: ours go to them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.orientation import Volume
from napari_sdd.atlas.voxels import VIEW_AXES, affine_of
from napari_sdd.feedback import InputError, note
from napari_sdd.measuring import place_image
from napari_sdd.viewer.atlas_layers import (
    ATLAS,
    IMAGE,
    SURFACE,
    data_to_world,
    layer_axes,
    layer_volume,
    notify,
    shown_in_napari,
    voxels_to_world,
    world_axes,
)
from napari_sdd.viewer.canvas.stage import ASIDE, DRAWN, bring_into_view, data_layers
from napari_sdd.viewer.workspace import Callbacks, workspace

_UPRIGHT = "SPR"  # the axes that napari's own camera shows from above, and does not mirror in 3D


def directions(viewer: Viewer, layer: Layer, volume: Volume) -> dict[int, tuple[int, bool]]:
    """Return, by world axis, the standard axis that lies along it and whether both run the same way."""
    axes, steps = world_axes(viewer, layer), voxels_to_world(viewer, layer).diagonal()
    pairs = enumerate(zip(volume.orientation.stored_axis, volume.orientation.flipped, strict=True))
    return {axes[own]: (standard, bool(flipped == (steps[own] < 0))) for standard, (own, flipped) in pairs}


def turn(viewer: Viewer, ways: dict[int, tuple[int, bool]], view: str) -> None:
    """Show slices in the plane of a view: top or front up, left on the left, and nothing mirrored in 3D."""
    dims, along = viewer.dims, {standard: axis for axis, (standard, _) in ways.items()}
    across, down, through = (along[standard] for standard in VIEW_AXES[view])
    dims.order = (*(axis for axis in dims.order if axis not in ways), through, down, across)
    dims.last_used = through  # for the arrow keys
    face_up(viewer, ways)


def face_up(viewer: Viewer, ways: dict[int, tuple[int, bool]]) -> None:
    """Set the camera for the axes that are displayed."""
    axes = viewer.dims.order[-3:]
    if set(axes) == ways.keys():
        (_, rises), (down, runs_down), (across, runs_right) = (ways[axis] for axis in axes)
        # Right, down and away are right-handed, as the standard axes are in their own order.
        runs_away = rises == ((down - across) % 3 == 1)
        viewer.scene.camera.orientation = (
            "away" if runs_away else "towards",
            "down" if runs_down else "up",
            "right" if runs_right else "left",
        )


def ras_to_world(viewer: Viewer) -> np.ndarray:
    """Return the 4 × 4 matrix that puts RAS positions upright, and on the atlas if its header places it."""
    layer, volume = workspace(viewer).volume or (None, None)
    if layer is None or volume is None or volume.axes is None:
        return np.linalg.inv(affine_of(_UPRIGHT, np.ones(3), np.zeros(3)))
    to_ras = affine_of(volume.axes, volume.spacing, np.zeros(3)) if volume.affine is None else volume.affine
    return voxels_to_world(viewer, layer) @ np.linalg.inv(to_ras)


def watch_volumes(viewer: Viewer) -> None:
    """Line up the volumes that are opened from now on, until the last has gone."""
    shared, camera = workspace(viewer), viewer.scene.camera
    if shared.watching:
        return
    shared.watching, orientation = Callbacks(), camera.orientation

    def on_inserted(event: Any) -> None:
        if DRAWN not in event.value.metadata:
            _line_up(viewer, event.value)

    def on_removed() -> None:
        if shared.volume and shared.volume[0] not in viewer.layers:
            shared.volume = None
        if not any(layer.ndim >= 3 for layer in data_layers(viewer)):
            shared.stop_watching()
            camera.orientation = orientation  # or the user's next picture would be mirrored

    shared.watching.connect(viewer.layers.events.inserted, on_inserted, position="last")
    shared.watching.connect(viewer.layers.events.removed, on_removed, position="last")


def use_atlas(viewer: Viewer, layer: Labels, volume: Volume) -> None:
    """Make this the atlas that images lie on. Atlases of other spaces are hidden."""
    watch_volumes(viewer)
    shared = workspace(viewer)
    before, shared.volume = shared.volume, (layer, volume)
    is_elsewhere = layer.metadata.get(ASIDE) or (before and not _may_overlap(before[1], volume))
    for other in data_layers(viewer, Labels):
        if other is layer or ATLAS in other.metadata:
            _set_aside(other, other is not layer and not _may_overlap(layer_volume(other), volume))
    for other in data_layers(viewer):
        if SURFACE in other.metadata and other.visible:
            _set_aside(other, True)
            viewer.dims.ndisplay, is_elsewhere = 2, True
    _lay_images(viewer)
    if is_elsewhere:
        _show_middle(viewer, layer, volume)


def use_surface(viewer: Viewer, layer: Layer) -> None:
    """Show a surface atlas, which takes three dimensions. The other atlases and their images are hidden."""
    for other in data_layers(viewer):
        if other.metadata.keys() & {ATLAS, IMAGE, SURFACE}:
            _set_aside(other, other is not layer)
    viewer.dims.ndisplay = 3
    viewer.scene.camera.angles = (0, 0, 0)
    bring_into_view(viewer, layer)


def _line_up(viewer: Viewer, layer: Layer) -> None:
    if SURFACE in layer.metadata:
        use_surface(viewer, layer)
        return
    shared = workspace(viewer)
    _adopt_voxels(viewer, layer)
    if IMAGE in layer.metadata and sum(each.visible for each in data_layers(viewer, Image)) > 1:
        layer.blending, layer.colormap, layer.opacity = "additive", "magenta", 1.0  # a signal on a template
    if ATLAS in layer.metadata and isinstance(layer, Labels) and layer.ndim == 3:
        is_first, volume = shared.volume is None, layer_volume(layer)
        if volume.axes or is_first:
            use_atlas(viewer, layer, volume)
        if is_first or not volume.axes:
            _show_middle(viewer, layer, volume)
    elif shared.volume is None:
        known = [each for each in data_layers(viewer, Labels) if each.ndim == 3 and layer_axes(each)]
        if known:
            use_atlas(viewer, known[-1], layer_volume(known[-1]))
    else:
        _lay_images(viewer)
    if shared.volume and shared.watching and data_layers(viewer, Points) and not any(viewer.dims.thickness):
        _show_points_in_slice(viewer, shared.volume[0], shared.watching)


def _show_points_in_slice(viewer: Viewer, atlas: Layer, until: Callbacks) -> None:
    """napari shows a point only within half a unit of the slice, which in µm is next to never."""
    thickness = np.zeros(viewer.dims.ndim)
    thickness[world_axes(viewer, atlas)] = 0.999 * np.abs(voxels_to_world(viewer, atlas).diagonal()[:3])
    viewer.dims.thickness = thickness.tolist()
    until.callback(lambda: setattr(viewer.dims, "thickness", (0,) * viewer.dims.ndim))


def _may_overlap(first: Volume, second: Volume) -> bool:
    if not (first.axes and second.axes):
        return True
    is_one_unit = len({first.unit, second.unit} - {""}) < 2
    return is_one_unit and first.orientation.stored_axis == second.orientation.stored_axis


def _set_aside(layer: Layer, is_aside: bool) -> None:
    if is_aside != layer.metadata.get(ASIDE, False):
        layer.metadata[ASIDE], layer.visible = is_aside, not is_aside


def _show_middle(viewer: Viewer, layer: Labels, volume: Volume) -> None:
    """Go to the fullest slice if the middle one falls between the hemispheres or beside the brain."""
    axis, middle = 0, (np.array(volume.voxels.shape) - 1) // 2
    if volume.axes:
        turn(viewer, directions(viewer, layer, volume), "transversal")
        axis = volume.orientation.upright("transversal").through
    if isinstance(volume.voxels, np.ndarray):
        filled = np.count_nonzero(np.moveaxis(volume.voxels, axis, 0)[:, ::4, ::4], axis=(1, 2))
        middle[axis] = filled.argmax() if filled[middle[axis]] < 0.6 * filled.max() else middle[axis]
    bring_into_view(viewer, layer)
    viewer.dims.set_point(world_axes(viewer, layer), (voxels_to_world(viewer, layer) @ [*middle, 1])[:3])


def _adopt_voxels(viewer: Viewer, new: Layer) -> None:
    """BrainGlobe's plugins and napari's readers give no scale, so an atlas of their box takes their voxels.

    It stays if the user has opened anything on it before.
    """
    layers = data_layers(viewer)
    foreign = [layer for layer in layers if not layer.metadata.keys() & {ATLAS, IMAGE}]
    if ATLAS not in new.metadata and foreign != [new]:
        return
    volumes = [layer for layer in foreign if isinstance(layer, Image | Labels) and layer.ndim == 3]
    unscaled = [layer for layer in volumes if np.array_equal(data_to_world(layer), np.eye(4))]
    for atlas in (layer for layer in layers if ATLAS in layer.metadata and layer.ndim == 3):
        for other in unscaled:
            steps = np.divide(other.data.shape[:3], atlas.data.shape)
            if np.ptp(steps) <= 0.01 * steps.mean() and not np.allclose(atlas.scale, steps):
                atlas.metadata[ATLAS] = {**atlas.metadata[ATLAS], "scale": tuple(steps)}
                atlas.scale, atlas.translate = steps, (steps - 1) / 2
                notify(f"{atlas.name} was laid on {other.name}, so positions are now in the voxels of that.")
                _show_middle(viewer, atlas, layer_volume(atlas))
                break


def _lay_images(viewer: Viewer) -> None:
    """Put the images that we read where `measure` has them, once for each place of the atlas."""
    atlas, volume = workspace(viewer).volume or (None, None)
    if atlas is None or volume is None or volume.axes is None:
        return
    to_world = voxels_to_world(viewer, atlas)
    place = (atlas.name, volume.axes, to_world.tolist())
    for layer in data_layers(viewer, Image):
        image, before = layer.metadata.get(IMAGE, (None, place))
        if before == place:
            continue
        layer.metadata[IMAGE] = image, place
        with shown_in_napari():
            try:
                _lay(layer, image, to_world @ place_image(Atlas(replace(volume, name=atlas.name)), image))
                layer.units = atlas.units[-3:]
                _set_aside(layer, False)
            except InputError as error:
                note(error)
                _set_aside(layer, before is not None)


def _lay(layer: Image, image: Volume, to_world: np.ndarray) -> None:
    """napari slices along an array's axes, so the image gets the order of the world's."""
    order = np.abs(to_world[:3, :3] / np.linalg.norm(to_world[:3, :3], axis=0)).argmax(axis=1).tolist()
    levels = [level.transpose(order) for level in (image.voxels, *image.coarser)]
    to_world = to_world[:, [*order, 3]]
    grid = np.diag(to_world.diagonal())
    grid[:, 3] = to_world[:, 3]
    layer.data = levels if layer.multiscale else levels[0]
    layer.scale, layer.translate = grid.diagonal()[:3], grid[:3, 3]
    layer.affine = (to_world @ np.linalg.inv(grid)).round(6)  # a tilt against the atlas
