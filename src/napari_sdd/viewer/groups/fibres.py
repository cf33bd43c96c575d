"""An edge's fibres in 3D, between its two regions, with the voxels in which the groups differ."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Vectors
from napari.utils import Colormap
from nibabel import orientations
from nibabel.affines import from_matvec
from scipy.ndimage import find_objects, gaussian_filter

from napari_sdd.atlas.voxels import moved
from napari_sdd.groups.draw.base_map import EdgeMap
from napari_sdd.groups.draw.panels import ORANGE, ORANGES, PURPLE, PURPLES
from napari_sdd.groups.fibres import Fibres, find_fibres
from napari_sdd.groups.findings import EffectTests
from napari_sdd.groups.settings import FibreSettings
from napari_sdd.scene import colours
from napari_sdd.viewer.alignment import ras_to_world
from napari_sdd.viewer.controls.dock import Dock
from napari_sdd.viewer.controls.fields import Form, ask_for_file, button, row
from napari_sdd.viewer.controls.options import OptionForms
from napari_sdd.viewer.groups.panels import FeatureList, as_pattern

_FAINTEST = -np.log10(0.05)
_BRAIN_VOXELS = 64  # along its longest side


def _image(voxels: np.ndarray, affine: np.ndarray, **look: Any) -> Image:
    """Turn a volume to the world's axes, since napari slices along the array's."""
    turn = orientations.io_orientation(affine)
    return Image(
        np.ascontiguousarray(orientations.apply_orientation(voxels, turn), np.float32),
        affine=affine @ orientations.inv_ornt_aff(turn, voxels.shape),
        blending="translucent_no_depth",
        **look,
    )


def _anatomy(fibres: Fibres, to_world: np.ndarray) -> list[Layer]:
    nodes, affine = fibres.regions.image.voxels, fibres.regions.image.affine
    assert affine is not None
    step = max(1, max(nodes.shape) // _BRAIN_VOXELS)
    brain = _image(
        nodes[::step, ::step, ::step] >= 0,
        to_world @ affine @ from_matvec(step * np.eye(3)),
        name="fibres brain",
        colormap=Colormap([(0.55, 0.58, 0.63, 0), (0.55, 0.58, 0.63, 0.9)], name="glass"),
        contrast_limits=(0, 1),
        rendering="average",
    )
    inside = np.isin(nodes, fibres.ends)
    (box,) = find_objects(inside.view(np.uint8))
    # An image, since napari fails on adding Labels in 3D under a mouse that has not moved yet.
    ends = _image(
        gaussian_filter(np.pad(inside[box], 3).astype(np.float32), 0.8),
        to_world @ affine @ from_matvec(np.eye(3), [side.start - 3 for side in box]),
        name="fibres regions",
        colormap=Colormap(["#7fb7c900", "#7fb7c9", "#7fb7c9"], name="regions", controls=[0, 0.3, 1]),
        contrast_limits=(0, 1),
        rendering="iso",
        iso_threshold=0.4,
        opacity=0.45,
    )
    return [brain, ends]


def _lines(fibres: Fibres, to_world: np.ndarray) -> Layer:
    """Fibres are grey behind a voxel-wise difference. Otherwise they show their group, or their direction."""
    starts = np.vstack([line[:-1] for line in fibres.lines])
    steps = np.vstack([np.diff(line, axis=0) for line in fibres.lines])
    colour = colours.solid("#9aa1ab", len(steps))
    if fibres.voxels is None and fibres.in_first is not None:
        in_first = np.repeat(fibres.in_first, [len(line) - 1 for line in fibres.lines])
        colour = colours.rgba([ORANGE, PURPLE])[in_first.astype(int)]
    elif fibres.voxels is None:
        colour[:, :3] = abs(steps) / np.linalg.norm(steps, axis=1, keepdims=True).clip(1e-9)
    image = fibres.regions.image
    size = np.multiply(image.spacing, image.voxels.shape)
    return Vectors(
        np.stack([moved(to_world, starts), steps @ to_world[:3, :3].T], axis=1),
        name=f"fibres {fibres.name}",
        edge_color=colour,
        edge_width=float(size.max()) / (300 if len(fibres.lines) < 50 else 600),
        vector_style="line",
        opacity=1.0,
        blending="translucent_no_depth",
    )


def _differences(fibres: Fibres, to_world: np.ndarray) -> list[Layer]:
    """A maximum projection of −log10 p for each direction, clear below p = 0.05."""
    if (found := fibres.voxels) is None:
        return []
    low = found.voxels.min(axis=0) - 1
    strength = np.nan_to_num(-np.log10(found.tests.p.clip(1e-300)))
    layers: list[Layer] = []
    for sign, direction, stops in zip((1, -1), fibres.study.directions, (PURPLES, ORANGES), strict=False):
        volume = np.zeros(found.voxels.max(axis=0) - low + 2)
        volume[tuple((found.voxels - low).T)] = strength * (sign * found.tests.statistic > 0)
        shades = colours.rgba([stops[0], *stops[:3]])
        shades[:, 3] = 0, 0.75, 0.9, 1
        image = _image(
            volume,
            to_world @ found.affine @ from_matvec(np.eye(3), low),
            name=f"−log p, {direction[0].lower()}{direction[1:]}",
            colormap=Colormap(shades, name="purples" if sign > 0 else "oranges", controls=[0, 0.08, 0.4, 1]),
            contrast_limits=(_FAINTEST, max(float(strength.max()), 2 * _FAINTEST)),
            rendering="mip",
        )
        layers.append(image)
    return layers[::-1]


class FibrePanel(Form):
    """The files from which a selected edge's fibres are shown."""

    def __init__(self, dock: Dock, features: FeatureList) -> None:
        self._viewer, self._features = dock.viewer, features
        self._shown: object = None
        self._was_flat = False
        self.layers: list[Layer] = []
        self.jobs = dock.new_runner()
        dock.callbacks.callback(self._show, None, None)
        dock.drawings.append(lambda: self.layers)
        self.form = OptionForms(FibreSettings)
        tip = "From one subject's file, the others' are found by their ids."
        browse = [button(f"Pick {name}…", tip, partial(self._pick, name)) for name in ("tracts", "maps")]
        super().__init__(self.form.rest(), row(*browse))

    def forget(self) -> None:
        self.jobs.cancel()
        self.jobs.say()
        self._show(None, None)

    def show_edge(self, base: EdgeMap, finding: EffectTests, edge: int) -> None:
        with self.jobs.complaining():
            settings = FibreSettings(**self.form.values())
            key = (settings, edge, finding.study, finding.settings.test)
            if not settings.tracts:
                self.forget()
            elif key == self._shown and all(layer in self._viewer.layers for layer in self.layers):
                self.jobs.cancel()  # a tractogram takes long to read, and few settings change the fibres
            else:
                work, show = partial(find_fibres, base, finding, edge, settings), partial(self._show, key)
                self.jobs.run(work, show, "Finding the fibres", on_error=lambda _: self._show(None, None))

    def _show(self, key: object, fibres: Fibres | None) -> None:
        viewer, old = self._viewer, self.layers
        self._shown, self.layers = key, []
        is_shown = bool(fibres and fibres.lines)
        if self._was_flat and not is_shown:
            viewer.dims.ndisplay, self._was_flat = 2, False
        for layer in old:
            if layer in viewer.layers:
                viewer.layers.remove(layer)
        if fibres and is_shown:
            self._was_flat |= viewer.dims.ndisplay == 2
            self._add(fibres)
        elif old and len(viewer.layers):
            viewer.reset_view()

    def _add(self, fibres: Fibres) -> None:
        """The camera turns about the fibres, with most of the brain in view."""
        viewer, camera, to_world = self._viewer, self._viewer.scene.camera, ras_to_world(self._viewer)
        self.layers = [*_anatomy(fibres, to_world), _lines(fibres, to_world), *_differences(fibres, to_world)]
        viewer.layers.extend(self.layers)
        viewer.dims.ndisplay = 3
        points, brain = moved(to_world, np.vstack(fibres.lines)), self.layers[0].extent.world
        centre = (points.min(axis=0) + points.max(axis=0) + brain.mean(axis=0)) / 3
        camera.center = tuple(centre[[max(axis - viewer.dims.ndim, -3) for axis in viewer.dims.displayed]])
        camera.zoom = min(viewer.canvas.size) / float(np.ptp(brain, axis=0).max())

    def _pick(self, name: str) -> None:
        if path := ask_for_file(self.native, "Pick the file, or one subject's"):
            self.form.set_values(**{name: as_pattern(path, self._features.subjects)})
            self.form.edited.emit(name)
