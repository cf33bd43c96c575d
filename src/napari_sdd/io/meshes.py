"""Find the mesh for each hemisphere's labels, and prove that it is one on which they can be measured."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from napari_sdd.atlas.meshes import Mesh, fsaverage5
from napari_sdd.atlas.regions import Side
from napari_sdd.atlas.symmetry import WORDS
from napari_sdd.feedback import InputError, Option, note
from napari_sdd.io.files import decoding
from napari_sdd.io.surface_files import (
    Given,
    agreed_side,
    all_given,
    gifti_fact,
    gifti_side,
    open_gifti,
    other_hemisphere,
)
from napari_sdd.io.volumes import reading, require_content

FSAVERAGE5_VERTICES = 10_242
TEMPLATES = {FSAVERAGE5_VERTICES: "fsaverage5", 40_962: "fsaverage6", 32_492: "fsLR 32k"}
TEMPLATES |= {59_292: "fsLR 59k", 163_842: "fsaverage or fsLR 164k"}
_REMEDY = "Give a midthickness, white or pial surface"
_DISTORTED = re.compile(r"(?<![a-z])(?:very)?(infl(?:ated)?|spher(?:e|ical)|flat)(?![a-z])")
_FREESURFER_TRIANGLES = b"\xff\xff\xfe"
# A human cortex, which is longer than this in mm, has about twice the area of its convex hull.
_HUMAN_LENGTH, _LEAST_FOLDING, _FEWEST_TO_FOLD = 120, 1.2, 5000
# Of neighbouring vertices, 0.6 or more share a label even in 1,000 parcels on fsaverage5.
_LEAST_COHERENCE = 0.35
_WALL_SHARES = (0.03, 0.15)


class _Geometry(NamedTuple):
    vertices: np.ndarray
    triangles: np.ndarray
    side: Side | None  # as the file states it
    kind: str  # of surface, as the file states it


def vertex_count(count: int) -> str:
    return f"{count:,} vertices" + (f", as {TEMPLATES[count]} has" if count in TEMPLATES else "")


def read_meshes(source: Any) -> dict[Side, tuple[Mesh, str]]:
    """Return the meshes that the user gives, in any order, with their names. One finds the other."""
    sources = all_given(source, "the mesh")
    if len(sources) == 1 and (other := other_hemisphere(sources[0])):
        sources.append(other)
    meshes: dict[Side, tuple[Mesh, str]] = {}
    geometries = list(map(_geometry, sources))
    across = [each.vertices[:, 0] for each in geometries]
    # In a scanner's coordinates the midline may lie anywhere, but it lies between two hemispheres.
    middles = [each.mean() for each in across]
    midline = float(np.mean(middles)) if np.ptp(middles) > np.ptp(across[0]) / 2 else 0.0
    for each, geometry in zip(sources, geometries, strict=True):
        mesh, name = _checked_mesh(each, geometry, midline)
        if mesh.side in meshes:
            raise InputError(
                f"{meshes[mesh.side][1]} and {name} are both of the {WORDS[mesh.side]} hemisphere. Give ",
                Option("surface"),
                " one mesh for each side.",
            )
        meshes[mesh.side] = mesh, name
    return meshes


def _checked_mesh(source: Given, geometry: _Geometry, midline: float) -> tuple[Mesh, str]:
    vertices, triangles, stated, kind = geometry
    claims = {"its name": source.side, "its metadata": stated}
    across = vertices[:, 0] - midline
    # A hemisphere lies to one side of the midline, unless it was centred for display.
    lies: Side | None = "L" if across.mean() < 0 else "R"
    lies = lies if abs(across.mean()) > 0.15 * np.ptp(across) else None
    said = _DISTORTED.search((kind or source.name).lower())
    shape = _distortion(vertices, triangles, said[1] if said else "")
    side = agreed_side(source.name, claims if shape else claims | {"where it lies": lies})
    if shape and side and _is_fsaverage5(vertices, triangles):
        note(f"{source.name} is {shape}, so areas and places were taken from the midthickness of fsaverage5.")
        return fsaverage5(side), "fsaverage5"
    if shape:
        raise InputError(f"{source.name} is {shape}, so areas and places on it would be wrong. {_REMEDY}.")
    if not side or not lies:
        raise InputError(
            f"{source.name} lies on both sides of x = 0, so it is not one hemisphere in its anatomical "
            f"place. {_REMEDY} of each hemisphere."
        )
    return Mesh(side, vertices, triangles), source.name


def _geometry(source: Given) -> _Geometry:
    content, side, kind = source.content, None, ""
    if source.kind == "gifti":
        image = open_gifti(source)
        content = [
            each.data for intent in ("pointset", "triangle") for each in image.get_arrays_from_intent(intent)
        ]
        # Some programs leave the intents out.
        content = content or [each.data for each in image.darrays]
        side, kind = gifti_side(image), gifti_fact(image, "GeometricType")
    elif content is None and source.file:
        from nibabel.freesurfer import read_geometry

        with reading(source.name, "FreeSurfer surface"), decoding(ValueError, IndexError):
            require_content(source.file)
            with source.file.open("rb") as file:
                start = file.read(3)
            content = read_geometry(source.file) if start == _FREESURFER_TRIANGLES else ()
    elif hasattr(content, "faces"):  # nilearn's
        content = content.coordinates, content.faces
    arrays = [np.asarray(each) for each in content] if isinstance(content, list | tuple) else []
    if len(arrays) != 2 or any(each.ndim != 2 or each.shape[1] != 3 or not each.size for each in arrays):
        raise InputError(
            f"{source.name} is no mesh of vertices and triangles. Give ",
            Option("surface"),
            " a .surf.gii file, or a FreeSurfer surface such as lh.white.",
        )
    vertices, triangles = arrays[0].astype(float), arrays[1].astype(np.int64)
    if not np.isfinite(vertices).all() or triangles.min() < 0 or triangles.max() >= len(vertices):
        raise InputError(f"{source.name} has triangles whose corners have no position. Save it again.")
    return _Geometry(vertices, triangles, side, kind)


def _distortion(vertices: np.ndarray, triangles: np.ndarray, said: str) -> str:
    """Say how a mesh differs from the folded cortex, if it does. `said` is what its file calls it."""
    used = vertices[np.unique(triangles)]
    spreads = np.linalg.eigvalsh(np.cov(used.T))
    radii = np.linalg.norm(used - (used.min(axis=0) + used.max(axis=0)) / 2, axis=1)
    if said == "flat" or spreads[0] <= 1e-3 * spreads[2]:
        return "flat"
    if said.startswith("spher") or radii.std() < 0.02 * radii.mean():
        return "a sphere"
    if len(used) >= _FEWEST_TO_FOLD and np.ptp(used, axis=0).max() > _HUMAN_LENGTH:
        hull = ConvexHull(used[:: len(used) // 2000])
        if Mesh("L", vertices, triangles).vertex_areas.sum() < _LEAST_FOLDING * hull.area:
            return "inflated"
    return "inflated" if said else ""


def _is_fsaverage5(vertices: np.ndarray, triangles: np.ndarray) -> bool:
    if len(vertices) != FSAVERAGE5_VERTICES:
        return False
    own, theirs = (
        mesh.edges @ [len(vertices), 1] for mesh in (Mesh("L", vertices, triangles), fsaverage5("L"))
    )
    return bool(np.isin(own, theirs).mean() > 0.99)


def is_medial_wall(mesh: Mesh, among: np.ndarray) -> bool | None:
    """Whether these vertices lie where the medial wall does. None if they are too few or many to be it."""
    if not _WALL_SHARES[0] < among.mean() < _WALL_SHARES[1]:
        return None
    inwards = mesh.vertices * [1 if mesh.side == "L" else -1, 1, 1]
    low, high = inwards.min(axis=0), inwards.max(axis=0)
    x, y, z = ((inwards[among] - low) / (high - low)).T
    return bool(((x > 0.45) & (np.abs(y - 0.55) < 0.27) & (z < 0.72)).mean() > 0.6)


def require_fit(mesh: Mesh, mesh_name: str, labels: np.ndarray, name: str) -> None:
    """Refuse labels that were made for another mesh. 0 stands for the vertices that have none."""
    remedy = "Give the mesh that the labels were made on, with ", Option("surface"), "."
    first, second = labels[mesh.edges.T]
    if ((first == second) & (first != 0)).sum() < _LEAST_COHERENCE * ((first != 0) | (second != 0)).sum():
        raise InputError(
            f"{name} does not fit {mesh_name}: its regions fall to pieces there, so the vertices are in "
            "another order. ",
            *remedy,
        )
    patches = mesh.patches(labels)
    wall = patches == np.bincount(patches, labels == 0).argmax()
    if (labels == 0).any() and (labels == 0).mean() < _WALL_SHARES[1] and is_medial_wall(mesh, wall) is False:
        raise InputError(
            f"{name} does not fit the {WORDS[mesh.side]} hemisphere of {mesh_name}: its medial wall would "
            "not face the midline. Check whether the files of the two hemispheres were swapped. ",
            *remedy,
        )
