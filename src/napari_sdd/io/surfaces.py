"""Read a surface parcellation as an atlas: FreeSurfer's .annot, GIFTI's .label.gii or CIFTI's .dlabel.nii."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.label_stats import DeepVoxels, all_positions
from napari_sdd.atlas.meshes import LabelledMesh, Mesh, fsaverage5
from napari_sdd.atlas.name_index import MatchReport, is_background
from napari_sdd.atlas.orientation import Volume
from napari_sdd.atlas.regions import WORDS, Hierarchy, Region, Side, split_side
from napari_sdd.atlas.voxels import STANDARD_AXES, affine_of
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.io.files import decoding, read_start
from napari_sdd.io.region_columns import hex_colours
from napari_sdd.io.region_tables import table_beside
from napari_sdd.io.surface_files import (
    CORTEX,
    Cifti,
    Given,
    agreed_side,
    all_given,
    chosen_map,
    gifti_fact,
    gifti_side,
    holding,
    map_names,
    open_cifti,
    open_gifti,
    other_hemisphere,
)
from napari_sdd.io.volumes import reading, require_content

# FreeSurfer's Desikan-Killiany labels call a part of the medial wall the corpus callosum.
_WALL = re.compile(r"medial[\W_]?wall|^(ctx[\W_]*)?(corpus[\W_]?callosum|unknown|unassigned)$", re.I)
_ONE_SIDED = 0.9
_UNLABELLED = -1


class _Entry(NamedTuple):
    name: str
    colour: str | None


@dataclass(frozen=True, eq=False)
class _Labels:
    """What a file says of the vertices of one hemisphere, or of the deep voxels."""

    source: Given
    values: np.ndarray  # as in the file; below 0 where there is no region
    entries: Mapping[int, _Entry]  # by value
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
        others = [other_hemisphere(first)] if len(sources) == 1 else []
        parts = [_read_hemisphere(each) for each in (*sources, *filter(None, others))]
    parts, meshes = _with_meshes(parts, surface)
    if deep:
        parts.append(deep[0])
    labels, regions, values = _numbered(parts)
    surfaces = tuple(LabelledMesh(*pair) for pair in zip(meshes, labels, strict=False) if pair[1].any())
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
        entries = {
            each.key: _entry(getattr(each, "label", ""), each.rgba) for each in image.labeltable.labels
        }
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


def _read_annot(source: Given) -> tuple[np.ndarray, dict[int, _Entry]]:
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
        entries = {row: _entry(text, rows[row] / 255) for row, text in zip(filled, texts, strict=True)}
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
    entries = {key: _entry(*entry) for key, entry in table.items()}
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


def _entry(name: str | None, rgba: Sequence[float | None]) -> _Entry:
    channels = [channel or 0 for channel in rgba[:3]]
    return _Entry((name or "").strip(), hex_colours([channels])[0] if any(channels) else None)


def _is_wall(name: str) -> bool:
    return is_background(name) or bool(_WALL.search(split_side(name)[1]))


def _without_walls(source: Given, stored: Any, entries: Mapping[int, _Entry]) -> _Labels:
    numbers = np.nan_to_num(np.asarray(stored, float).squeeze(), nan=_UNLABELLED, posinf=0.5, neginf=0.5)
    if numbers.ndim != 1 or (numbers != np.rint(numbers)).any():
        raise _no_labels(source)
    named = {key: entry for key, entry in entries.items() if entry.name}
    walls = [key for key, entry in named.items() if _is_wall(entry.name)] + ([] if 0 in named else [0])
    return _Labels(source, np.where(np.isin(numbers, walls), _UNLABELLED, numbers).astype(np.int64), named)


def _with_meshes(parts: list[_Labels], surface: Any) -> tuple[list[_Labels], list[Mesh]]:
    """Return the hemispheres that have a mesh, the left one first, and their meshes."""
    meshes = _own_meshes(parts[0]) if surface is None else read_meshes(surface)
    sides = [part.side or (next(iter(meshes)) if len(meshes) == len(parts) == 1 else None) for part in parts]
    if None in sides:
        raise InputError(
            f"{parts[sides.index(None)].source.name} does not say which hemisphere it labels. Put lh or rh "
            'in its name. In Python, a dict with the keys "left" and "right" says it too.'
        )
    if len(set(sides)) < len(sides):
        names = format_list(part.source.name for part in parts)
        raise InputError(f"{names} label the same hemisphere. Give one file for each.")
    fitted = {}
    for side, part in zip(filter(None, sides), parts, strict=True):
        if side in meshes or not meshes:
            fitted[side] = _fitted(replace(part, side=side), *meshes.get(side) or _template(part, side))
        elif len(parts) > 1:
            note(f"There is no mesh of the {WORDS[side]} hemisphere, so its labels were left out.")
        else:
            raise InputError(
                f"{part.source.name} labels the {WORDS[side]} hemisphere, but the mesh is of the other. "
                f"Give the {WORDS[side]} one's mesh with ",
                Option("surface"),
                ".",
            )
    return [fitted[side][0] for side in sorted(fitted)], [fitted[side][1] for side in sorted(fitted)]


def _own_meshes(part: _Labels) -> dict[Side, tuple[Mesh, str]]:
    """FreeSurfer keeps a subject's annotations in the folder label, and the surfaces in surf beside it."""
    file = part.source.file
    if not file or not part.side or len(part.values) == FSAVERAGE5_VERTICES:
        return {}
    folder = file.absolute().parent
    white = folder.parent / "surf" / f"{part.side.lower()}h.white"
    if folder.name != "label" or not white.is_file():
        return {}
    note(f"{part.source.name} was measured on its subject's white surface.")
    return read_meshes(white)


def _template(part: _Labels, side: Side) -> tuple[Mesh, str]:
    if len(part.values) != FSAVERAGE5_VERTICES:
        raise InputError(
            f"{part.source.name} labels a hemisphere of {vertex_count(len(part.values))}, but does not say "
            "where they lie. Give the midthickness, white or pial mesh with ",
            Option("surface"),
            ". Only fsaverage5 is built in.",
        )
    return fsaverage5(side), "fsaverage5"


def _fitted(part: _Labels, mesh: Mesh, name: str) -> tuple[_Labels, Mesh]:
    if len(part.values) != len(mesh.vertices):
        raise InputError(
            f"{part.source.name} labels {vertex_count(len(part.values))}, but {name} has "
            f"{vertex_count(len(mesh.vertices))}. Give the mesh that the labels were made on, with ",
            Option("surface"),
            ".",
        )
    # A 0 with a name of its own is a region, unless it lies where the medial wall does.
    if is_medial_wall(mesh, part.values == 0):
        part = replace(part, values=np.where(part.values == 0, _UNLABELLED, part.values))
    require_fit(mesh, name, np.maximum(part.values + 1, 0), part.source.name)
    return part, mesh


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
        for value, (name, colour) in names.items():
            regions.setdefault(value + offset, Region(value + offset, name, name, colour=colour))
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


# Find the mesh for each hemisphere's labels, and prove that it is one on which they can be measured.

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
            content = (
                read_geometry(source.file) if read_start(source.file, 3) == _FREESURFER_TRIANGLES else ()
            )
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
        hull = scipy.spatial.ConvexHull(used[:: len(used) // 2000])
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
