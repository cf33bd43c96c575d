"""Read a surface parcellation as an atlas: FreeSurfer's .annot, GIFTI's .label.gii or CIFTI's .dlabel.nii."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.label_stats import DeepVoxels, all_positions
from napari_sdd.atlas.meshes import LabelledMesh, Mesh, fsaverage5
from napari_sdd.atlas.name_index import MatchReport, is_background
from napari_sdd.atlas.orientation import Volume
from napari_sdd.atlas.regions import WORDS, Hierarchy, Region, Side, split_side
from napari_sdd.atlas.voxels import STANDARD_AXES, affine_of
from napari_sdd.feedback import InputError, Message, Option, format_list, note
from napari_sdd.io.files import decoding, read_start
from napari_sdd.io.region_columns import hex_colours
from napari_sdd.io.region_tables import table_beside
from napari_sdd.io.surface_files import (
    CORTEX,
    Cifti,
    Given,
    agreed_side,
    all_given,
    both_hemispheres,
    chosen_map,
    gifti_fact,
    gifti_side,
    holding,
    map_names,
    open_cifti,
    open_gifti,
    with_content,
)
from napari_sdd.io.volumes import reading, require_content

# FreeSurfer's Desikan-Killiany labels call a part of the medial wall the corpus callosum.
_WALL = re.compile(r"medial[\W_]?wall|^(ctx[\W_]*)?(corpus[\W_]?callosum|unknown|unassigned)$", re.I)
_ONE_SIDED = 0.9
_UNLABELLED = -1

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


@dataclass(frozen=True, eq=False)
class _Labels:
    """What a file says of the vertices of one hemisphere, or of the deep voxels."""

    source: Given
    values: np.ndarray  # as in the file; below 0 where there is no region
    entries: Mapping[int, Region]  # by value
    side: Side | None = None

    @property
    def used(self) -> list[int]:
        return np.unique(self.values[self.values >= 0]).tolist()


def read_surface_atlas(source: Any, table: Hierarchy | None, surface: Any) -> Atlas:
    """`table` takes the place of the file's own names. `surface` gives the meshes, if it is not None."""
    # Labels without a table look like values.
    sources = [holding(each, "atlas", "values") for each in all_given(source, "the atlas")]
    first, deep = sources[0], None
    if first.kind == "cifti" and len(sources) == 1:
        parts, deep = _read_dlabel(first)
    else:
        parts = [_read_hemisphere(each) for each in both_hemispheres(sources)]
    parts, meshes = _with_meshes(parts, surface)
    labels, regions, values = _numbered([*parts, deep[0]] if deep else parts)
    surfaces = tuple(LabelledMesh(mesh, own) for mesh, own in zip(meshes, labels, strict=False) if own.any())
    if not surfaces:
        raise _no_cortex(first)
    if table is None:
        table = Hierarchy(regions, first.name)
        if not table and first.file:
            table = table_beside(first.file, sorted(values)) or table
    voxels = _deep_voxels(deep[1], labels[-1], surfaces) if deep else None
    frame = replace(_grid_around(surfaces, voxels, first.name, table), file=first.file)
    return Atlas(frame, surfaces=surfaces, deep=voxels, file_values=values)


def _grid_around(
    surfaces: Sequence[LabelledMesh], deep: DeepVoxels | None, name: str, table: Hierarchy
) -> Volume:
    """Return an empty grid whose cells are about as wide as the triangles, so that these leave no gaps."""
    mesh = surfaces[0].mesh
    lengths = np.linalg.norm(np.subtract(*mesh.vertices[mesh.edges.T]), axis=1)
    widths = np.linalg.norm(deep.affine[:3, :3], axis=0) if deep else []
    step = float(np.ceil(4 * max(lengths.mean(), *widths, 0)) / 4)
    corner = np.floor((all_positions(surfaces, deep) * [1, -1, -1]).min(axis=0) / step) * step
    affine = affine_of(STANDARD_AXES, [step] * 3, corner)
    return Volume(None, STANDARD_AXES, (step,) * 3, "mm", table=table, affine=affine, name=name, source="")


def _read_hemisphere(source: Given) -> _Labels:
    kind, stated = source.kind, None
    if kind == "gifti":
        image = open_gifti(source)
        arrays, stated = image.darrays, gifti_side(image)
        values = arrays[chosen_map(source, map_names(each.meta.get("Name", "") for each in arrays))].data
        rows = image.labeltable.labels
        entries = {each.key: _entry(each.key, getattr(each, "label", ""), each.rgba) for each in rows}
    elif kind == "annot":
        values, entries = _read_annot(source)
    elif kind is None and source.content is not None:
        values, entries = source.content, {}
    elif kind == "overlay":
        raise _no_labels(source)
    else:
        raise InputError(f"{source.name} is no .annot or .label.gii file. Give one for each hemisphere.")
    labels = _without_walls(source, values, entries)
    named = {split_side(entries[value].name)[0] for value in labels.used if value in entries}
    claims = {"its name": source.side, "its metadata": stated}
    claims["the names of its regions"] = named.pop() if len(named) == 1 and len(labels.used) > 1 else None
    return replace(labels, side=agreed_side(source.name, claims))


def _read_annot(source: Given) -> tuple[np.ndarray, dict[int, Region]]:
    """A vertex holds a colour, and its value is the row that has this colour."""
    from nibabel.freesurfer import read_annot

    assert source.file
    chosen_map(source, ["1"])
    with reading(source.name, "FreeSurfer annotation"), decoding(ValueError, IndexError):
        require_content(source.file)
        words = np.fromfile(source.file, ">u4")  # a count, two for each vertex, and a flag for the table
        if not words[1 + 2 * int(words[0]) :][:1].any():
            raise ValueError("it lacks vertices or its colour table")
        colours, rows, names = read_annot(source.file, orig_ids=True)
        # nibabel lists only the names of the rows that are filled in, of which the first may be black.
        filled = np.flatnonzero(rows[:, :4].any(axis=1) | (len(names) == len(rows))).tolist()
        filled = [0, *filled] if len(filled) < len(names) else filled
        texts = [bytes(name).decode(errors="replace") for name in names]
        entries = {row: _entry(row, text, rows[row] / 255) for row, text in zip(filled, texts, strict=True)}
    values = np.full(len(colours), _UNLABELLED)
    for colour in np.unique(colours[colours != 0]):
        found = [row for row in filled if rows[row, 4] == colour]
        own = [row for row in found if split_side(entries[row].name)[0] in (None, source.side)] or found
        if len({entries[row].name for row in own if not _is_wall(entries[row].name)}) > 1:
            raise InputError(
                f"{source.name}: {format_list(entries[row].name for row in own)} have one colour, by which "
                "an annotation tells its regions apart. Save it again with a colour for each."
            )
        values[colours == colour] = own[0] if own else _UNLABELLED
    return values, entries


def _read_dlabel(source: Given) -> tuple[list[_Labels], tuple[_Labels, Any] | None]:
    """Return the hemispheres, and the labels of the voxels with nibabel's axis of them."""
    cifti = open_cifti(source)
    if cifti.kind not in (("Label", "BrainModel"), ("Scalar", "BrainModel")):
        raise _no_labels(source)
    row, models = chosen_map(source, map_names(cifti.rows.name)), cifti.columns
    table = cifti.rows.label[row] if cifti.kind[0] == "Label" else {}
    entries = {key: _entry(key, *entry) for key, entry in table.items()}
    labels, parts = _without_walls(source, cifti.numbers()[row], entries), []
    for side, structure in CORTEX.items():
        if (own := models.surface_mask & (models.name == structure)).any():
            values = np.full(models.nvertices[structure], _UNLABELLED)
            with reading(source.name, "CIFTI-2 file"), decoding(IndexError):
                values[models.vertex[own]] = labels.values[own]
            parts.append(replace(labels, values=values, side=side))
    if not parts:
        raise _no_cortex(source)
    if others := sorted(set(models.nvertices) - set(CORTEX.values())):
        note(f"{source.name}: the surfaces {format_list(others)} are no cerebral cortex, and were left out.")
    deep = models.volume_mask & (labels.values > 0)
    return parts, (replace(labels, values=labels.values[deep]), models[deep]) if deep.any() else None


def _no_cortex(source: Given) -> InputError:
    return InputError(f"{source.name} labels no cortex. If it labels voxels, save these as a NIfTI volume.")


def _no_labels(source: Given) -> InputError:
    return InputError(
        f"{source.name} holds data, and not one whole number per vertex. Give a .annot, .label.gii or "
        ".dlabel.nii file as the atlas, and this one as ",
        Option("values"),
        ".",
    )


def _entry(value: int, name: str | None, rgba: Sequence[float | None]) -> Region:
    name, channels = (name or "").strip(), [channel or 0 for channel in rgba[:3]]
    return Region(value, name, name, colour=hex_colours([channels])[0] if any(channels) else None)


def _is_wall(name: str) -> bool:
    return is_background(name) or bool(_WALL.search(split_side(name)[1]))


def _without_walls(source: Given, stored: Any, entries: Mapping[int, Region]) -> _Labels:
    numbers = np.nan_to_num(np.asarray(stored, float).squeeze(), nan=_UNLABELLED, posinf=0.5, neginf=0.5)
    if numbers.ndim != 1 or (numbers != np.rint(numbers)).any():
        raise _no_labels(source)
    named = {key: entry for key, entry in entries.items() if entry.name}
    walls = [key for key, entry in named.items() if _is_wall(entry.name)] + ([] if 0 in named else [0])
    return _Labels(source, np.where(np.isin(numbers, walls), _UNLABELLED, numbers).astype(np.int64), named)


def _with_meshes(parts: list[_Labels], surface: Any) -> tuple[list[_Labels], list[Mesh]]:
    """Return the hemispheres that have a mesh, the left one first, and their meshes."""
    meshes = _own_meshes(parts[0]) if surface is None else _read_meshes(surface)
    sided: dict[Side, _Labels] = {}
    for part in parts:
        side = part.side or (next(iter(meshes)) if len(meshes) == len(parts) == 1 else None)
        if side is None:
            raise InputError(
                f"{part.source.name} does not say which hemisphere it labels. Put lh or rh in its name. "
                'In Python, a dict with the keys "left" and "right" says it too.'
            )
        if side in sided:
            names = format_list(each.source.name for each in parts)
            raise InputError(f"{names} label the same hemisphere. Give one file for each.")
        if side in meshes or not meshes:
            sided[side] = part
        elif len(parts) > 1:
            note(f"There is no mesh of the {WORDS[side]} hemisphere, so its labels were left out.")
        else:
            raise InputError(
                f"{part.source.name} labels the {WORDS[side]} hemisphere, but the mesh is of the other. "
                f"Give the {WORDS[side]} one's mesh with ",
                Option("surface"),
                ".",
            )
    chosen = [meshes.get(side) or _template(sided[side], side) for side in sorted(sided)]
    return [_fitted(sided[mesh.side], mesh) for mesh in chosen], chosen


def _own_meshes(part: _Labels) -> dict[Side, Mesh]:
    """FreeSurfer keeps a subject's annotations in the folder label, and the surfaces in surf beside it."""
    file = part.source.file
    if not file or not part.side or len(part.values) == FSAVERAGE5_VERTICES:
        return {}
    folder = file.absolute().parent
    white = folder.parent / "surf" / f"{part.side.lower()}h.white"
    if folder.name != "label" or not white.is_file():
        return {}
    note(f"{part.source.name} was measured on its subject's white surface.")
    return _read_meshes(white)


def _template(part: _Labels, side: Side) -> Mesh:
    if len(part.values) != FSAVERAGE5_VERTICES:
        raise InputError(
            f"{part.source.name} labels a hemisphere of {vertex_count(len(part.values))}, but does not say "
            "where they lie. Give the midthickness, white or pial mesh with ",
            Option("surface"),
            ". Only fsaverage5 is built in.",
        )
    return fsaverage5(side)


def _fitted(part: _Labels, mesh: Mesh) -> _Labels:
    """Return the labels as they lie on a mesh, and refuse those that were made for another."""
    name = part.source.name
    remedy = Message("Give the mesh that the labels were made on, with ", Option("surface"), ".")
    if len(part.values) != len(mesh.vertices):
        raise InputError(
            f"{name} labels {vertex_count(len(part.values))}, but {mesh.name} has "
            f"{vertex_count(len(mesh.vertices))}. ",
            remedy,
        )
    # A 0 with a name of its own is a region, unless it lies where the medial wall does.
    if _is_medial_wall(mesh, part.values == 0):
        part = replace(part, values=np.where(part.values == 0, _UNLABELLED, part.values))
    first, second = part.values[mesh.edges.T]
    if ((first == second) & (first >= 0)).sum() < _LEAST_COHERENCE * (np.maximum(first, second) >= 0).sum():
        raise InputError(
            f"{name} does not fit {mesh.name}: its regions fall to pieces there, so the vertices are in "
            "another order. ",
            remedy,
        )
    is_bare = part.values < 0
    patches = mesh.patches(is_bare)
    wall = patches == np.bincount(patches, is_bare).argmax()
    if 0 < is_bare.mean() < _WALL_SHARES[1] and _is_medial_wall(mesh, wall) is False:
        raise InputError(
            f"{name} does not fit the {WORDS[mesh.side]} hemisphere of {mesh.name}: its medial wall would "
            "not face the midline. Check whether the files of the two hemispheres were swapped. ",
            remedy,
        )
    return part


def _numbered(parts: Sequence[_Labels]) -> tuple[list[np.ndarray], list[Region], dict[int, int]]:
    """Return each part's ids with 0 for none, the regions that have names, and each id's value in its file.

    An id is the file's value. But if 0 is a region, all count from 1, and if the two hemispheres' files give
    one value different names, the right one's ids follow the left one's.
    """
    shift = int(any(0 in part.used for part in parts))
    labels, regions, values = [], dict[int, Region](), dict[int, int]()
    for part in parts:
        names = {value: entry for value in part.used if (entry := part.entries.get(value))}
        clash = any(regions[key + shift].name != names[key].name for key in names if key + shift in regions)
        offset = shift + (max(values) if clash else 0)
        labels.append(np.where(part.values < 0, 0, part.values + offset))
        values |= {value + offset: value for value in part.used}
        for value, entry in names.items():
            regions.setdefault(value + offset, replace(entry, id=value + offset))
    return labels, list(regions.values()), values


def _deep_voxels(models: Any, labels: np.ndarray, surfaces: Sequence[LabelledMesh]) -> DeepVoxels:
    """A region has the side of the structures that it lies in, but for stray voxels."""
    signs = np.char.endswith(models.name, "_RIGHT").astype(int) - np.char.endswith(models.name, "_LEFT")
    deep = DeepVoxels(models.voxel, labels, signs, tuple(models.volume_shape), models.affine)
    by_place = np.where(signs == 0, np.where(deep.positions[:, 0] > 0, 1, -1), signs)
    in_cortex = np.isin(labels, np.concatenate([each.labels for each in surfaces]))
    for label in np.unique(labels).tolist():
        own = labels == label
        right = (by_place[own] > 0).mean()
        if max(right, 1 - right) >= _ONE_SIDED:
            signs[own] = 1 if right > 0.5 else -1
        else:
            signs[own] = by_place[own] if in_cortex[own].any() or signs[own].astype(bool).mean() > 0.5 else 0
    return deep


def require_same_parcels(cifti: Cifti, report: MatchReport, atlas: Atlas) -> None:
    """A file of parcels lists their vertices, which on the atlas's mesh show whether the names mean the same.

    The parcellations of Schaefer and others use the same names for other parcels at each resolution.
    """
    parcels, agreeing, listed = cifti.columns, 0, 0
    for surface in atlas.surfaces:
        structure = CORTEX[surface.mesh.side]
        if parcels.nvertices.get(structure) != len(surface.labels):
            continue
        for vertices, match in zip(parcels.vertices, report.rows, strict=False):
            labels = surface.labels.take(np.asarray(vertices.get(structure, ()), int), mode="clip")
            regions = {place.region for place in match.places}
            if regions & set(atlas.parcellation.labels):
                agreeing, listed = agreeing + np.isin(labels, list(regions)).sum(), listed + len(labels)
    if 2 * listed > sum(np.count_nonzero(each.labels) for each in atlas.surfaces) and 2 * agreeing < listed:
        raise InputError(
            f"{cifti.name} was made with another parcellation than {atlas.name}: only "
            f"{agreeing / listed:.0%} of its vertices lie in the regions of the same names. Give the atlas "
            "that it was made with."
        )


def vertex_count(count: int) -> str:
    return f"{count:,} vertices" + (f", as {TEMPLATES[count]} has" if count in TEMPLATES else "")


def _read_meshes(source: Any) -> dict[Side, Mesh]:
    """Return the meshes that the user gives, in any order. One finds the other."""
    sources = [with_content(each) for each in both_hemispheres(all_given(source, "the mesh"))]
    geometries = list(map(_geometry, sources))
    # In a scanner's coordinates the midline may lie anywhere, but it lies between two hemispheres.
    middles = [each.vertices[:, 0].mean() for each in geometries]
    midline = float(np.mean(middles)) if np.ptp(middles) > np.ptp(geometries[0].vertices[:, 0]) / 2 else 0.0
    meshes: dict[Side, Mesh] = {}
    for each, geometry in zip(sources, geometries, strict=True):
        mesh = _checked_mesh(each, geometry, midline)
        if mesh.side in meshes:
            names = format_list(each.name for each in sources)
            raise InputError(
                f"{names} are of the same hemisphere, the {WORDS[mesh.side]} one. Give ",
                Option("surface"),
                " one mesh for each side.",
            )
        meshes[mesh.side] = mesh
    return meshes


def _checked_mesh(source: Given, mesh: Mesh, midline: float) -> Mesh:
    """Settle a mesh's side, and refuse one on which areas and places would be wrong."""
    claims, kind = {"its name": source.side}, ""
    if source.kind == "gifti":
        claims["its metadata"], kind = gifti_side(source.content), gifti_fact(source.content, "GeometricType")
    if shape := _distortion(mesh, kind or source.name):
        if (side := agreed_side(source.name, claims)) and _is_fsaverage5(mesh):
            note(f"{source.name} is {shape}, so areas and places were taken from fsaverage5's midthickness.")
            return fsaverage5(side)
        raise InputError(f"{source.name} is {shape}, so areas and places on it would be wrong. {_REMEDY}.")
    across = mesh.vertices[:, 0] - midline
    # A hemisphere lies to one side of the midline, unless it was centred for display.
    if abs(across.mean()) <= 0.15 * np.ptp(across):
        raise InputError(
            f"{source.name} lies on both sides of x = 0, so it is not one hemisphere in its anatomical "
            f"place. {_REMEDY} of each hemisphere."
        )
    lies: Side = "L" if across.mean() < 0 else "R"
    agreed_side(source.name, claims | {"where it lies": lies})
    return replace(mesh, side=lies)


def _geometry(source: Given) -> Mesh:
    """Read the vertices and the triangles. The side is settled later."""
    content = source.content
    if source.kind == "gifti":
        marked = content.get_arrays_from_intent("pointset") + content.get_arrays_from_intent("triangle")
        content = [each.data for each in marked or content.darrays]  # some programs leave the intents out
    elif content is None and source.file:
        from nibabel.freesurfer import read_geometry

        with reading(source.name, "FreeSurfer surface"), decoding(ValueError, IndexError):
            require_content(source.file)
            if read_start(source.file, 3) == _FREESURFER_TRIANGLES:
                content = read_geometry(source.file)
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
    return Mesh("L", vertices, triangles, source.name)


def _distortion(mesh: Mesh, called: str) -> str:
    """Say how a mesh differs from the folded cortex, by its shape or by what its file calls it."""
    said = found[1] if (found := _DISTORTED.search(called.lower())) else ""
    used = mesh.vertices[np.unique(mesh.triangles)]
    spreads = np.linalg.eigvalsh(np.cov(used.T))
    radii = np.linalg.norm(used - (used.min(axis=0) + used.max(axis=0)) / 2, axis=1)
    if said == "flat" or spreads[0] <= 1e-3 * spreads[2]:
        return "flat"
    if said.startswith("spher") or radii.std() < 0.02 * radii.mean():
        return "a sphere"
    if len(used) >= _FEWEST_TO_FOLD and np.ptp(used, axis=0).max() > _HUMAN_LENGTH:
        hull = scipy.spatial.ConvexHull(used[:: len(used) // 2000])
        if mesh.vertex_areas.sum() < _LEAST_FOLDING * hull.area:
            return "inflated"
    return "inflated" if said else ""


def _is_fsaverage5(mesh: Mesh) -> bool:
    """Whether it has the template's edges, of which a flat one lacks some."""
    own, theirs = (each.edges @ [FSAVERAGE5_VERTICES, 1] for each in (mesh, fsaverage5("L")))
    return len(mesh.vertices) == FSAVERAGE5_VERTICES and bool(np.isin(own, theirs).mean() > 0.99)


def _is_medial_wall(mesh: Mesh, among: np.ndarray) -> bool | None:
    """Whether these vertices lie where the medial wall does. None if they are too few or many to be it."""
    if not _WALL_SHARES[0] < among.mean() < _WALL_SHARES[1]:
        return None
    inwards = mesh.vertices * [1 if mesh.side == "L" else -1, 1, 1]
    low, high = inwards.min(axis=0), inwards.max(axis=0)
    x, y, z = ((inwards[among] - low) / (high - low)).T
    return bool(((x > 0.45) & (np.abs(y - 0.55) < 0.27) & (z < 0.72)).mean() > 0.6)
