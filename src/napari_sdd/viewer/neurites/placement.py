"""Where the skeletons lie in the viewer's world, which is its last three axes."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels

from napari_sdd.feedback import InputError
from napari_sdd.neurites.circuit import Circuit
from napari_sdd.neurites.forest import Forest
from napari_sdd.neurites.queries import NANOMETRES
from napari_sdd.viewer.canvas.stage import data_layers

SAMPLE_LAYER = "synthetic segmentation"
SAMPLE_VOXEL = 2.0

_UNITS = {"nanometer": "nm", "micrometer": "µm", "millimeter": "mm"}


@dataclass(frozen=True, eq=False)
class SkeletonTransform:
    axes: list[int] = field(default_factory=lambda: [2, 1, 0])  # which of x, y and z each world axis is
    unit_size: np.ndarray | float = 1.0  # one unit of the world, in the skeletons' x, y and z
    origin: np.ndarray | float = 0.0

    def to_world(self, xyz: np.ndarray) -> np.ndarray:
        return (xyz / self.unit_size)[..., self.axes] + self.origin

    def from_world(self, world: np.ndarray) -> np.ndarray:
        return (world - self.origin)[..., np.argsort(self.axes)] * self.unit_size

    def misses(self, xyz: np.ndarray, box: np.ndarray) -> bool:
        """Whether the skeletons belong to another space: hardly any node is in the box."""
        world = self.to_world(xyz[:: 1 + len(xyz) // 10_000])
        return bool(((world >= box[0]) & (world <= box[1])).all(axis=1).mean() < 0.01)

    def beside(self, xyz: np.ndarray, box: np.ndarray) -> SkeletonTransform:
        """Bring the skeletons to the size of the box, and to its left."""
        corners = np.array([xyz.min(axis=0), xyz.max(axis=0)])
        scaled = SkeletonTransform(
            self.axes, float(np.ptp(corners, axis=0).max() / (np.ptp(box, axis=0).max() or 1)) or 1.0
        )
        world = scaled.to_world(corners)
        origin = box.mean(axis=0) - world.mean(axis=0)
        origin[-1] = box[0, -1] - world[1, -1]
        return replace(scaled, origin=origin)


def volume_layers(viewer: Viewer) -> list[Any]:
    return [layer for layer in data_layers(viewer, (Image, Labels)) if layer.ndim >= 3]


def volume_box(viewer: Viewer) -> np.ndarray | None:
    volumes = volume_layers(viewer)
    return viewer.layers.get_extent(volumes).world[:, -3:] if volumes else None


def world_unit(viewer: Viewer) -> str:
    return _UNITS.get(str(viewer.dims.units[-1]), "") if viewer.dims.units else ""


def unit_size(viewer: Viewer, forest: Forest, typed: str) -> np.ndarray:
    """Return one unit of the world in the forest's unit.

    What is typed is in the unit of the skeletons' files, if they share one. Known units need no typing.
    """
    if not typed.strip() and forest.unit in NANOMETRES and volume_layers(viewer) and world_unit(viewer):
        return np.full(3, NANOMETRES[world_unit(viewer)] / NANOMETRES[forest.unit])
    scales = np.unique(forest.file_scales, axis=0)
    return _parse_sizes(typed) / (scales[0] if len(scales) == 1 else 1)


def _parse_sizes(text: str) -> np.ndarray:
    try:
        sizes = np.broadcast_to(np.array(re.findall(r"[^\s,;×x]+", text) or [1], float), 3)
    except ValueError:
        sizes = np.zeros(3)
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(f"The unit size must be one positive number, or three for x, y and z; got {text!r}.")
    return sizes


def add_sample_layer(viewer: Viewer, circuit: Circuit, labels: np.ndarray) -> SkeletonTransform:
    """Add the synthetic neurons' segmentation, beside any volume that is open, and say where it went."""
    if SAMPLE_LAYER in viewer.layers:
        viewer.layers.remove(SAMPLE_LAYER)
    box = volume_box(viewer)
    placement = SkeletonTransform() if box is None else SkeletonTransform().beside(circuit.forest.xyz, box)
    viewer.add_labels(
        labels,
        name=SAMPLE_LAYER,
        scale=np.full(3, SAMPLE_VOXEL) / placement.unit_size,
        translate=np.zeros(3) + placement.origin,
        units=(viewer.dims.units[-1] if viewer.layers else "µm",) * 3,
        opacity=0.6,
    )
    return placement
