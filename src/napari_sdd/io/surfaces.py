"""Read a surface parcellation as an atlas: FreeSurfer's .annot, GIFTI's .label.gii or CIFTI's .dlabel.nii."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.meshes import LabelledMesh, Mesh, fsaverage5
from napari_sdd.atlas.name_index import MatchReport, is_background
from napari_sdd.atlas.regions import Hierarchy, Region, Side, split_side
from napari_sdd.atlas.surfaces import DeepVoxels, grid_around
from napari_sdd.atlas.symmetry import WORDS
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.io.files import decoding
from napari_sdd.io.meshes import FSAVERAGE5_VERTICES, is_medial_wall, read_meshes, require_fit, vertex_count
from napari_sdd.io.region_tables import table_beside
from napari_sdd.io.surface_files import (
    CORTEX,
    Cifti,
    Given,
    agreed_side,
    all_given,
    chosen_map,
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
    if not any(each.any() for each in labels):
        raise InputError(f"{first.name} labels no region. Give a file with a parcellation.")
    if table is None:
        table = Hierarchy(regions, first.name)
        if not table and first.file:
            table = table_beside(first.file, sorted(values)) or table
    surfaces = tuple(LabelledMesh(*pair) for pair in zip(meshes, labels, strict=False) if pair[1].any())
    if not surfaces:
        raise InputError(f"{first.name} labels no cortex. Save its voxels as a NIfTI volume, and give that.")
    voxels = _deep_voxels(deep[1], labels[-1], surfaces) if deep else None
    frame = replace(grid_around(surfaces, voxels, first.name, table), file=first.file)
    return Atlas(frame, surfaces=surfaces, deep=voxels, file_values=values)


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
        raise InputError(f"{source.name} labels no cortex. Save its voxels as a NIfTI volume, and give that.")
    if others := sorted(set(models.nvertices) - set(CORTEX.values())):
        note(f"{source.name}: the surfaces {format_list(others)} are no cerebral cortex, and were left out.")
    deep = models.volume_mask & (labels.values > 0)
    return parts, (replace(labels, values=labels.values[deep]), models[deep]) if deep.any() else None


def _no_labels(source: Given) -> InputError:
    return InputError(
        f"{source.name} holds data, and not one whole number per vertex. Give a .annot, .label.gii or "
        ".dlabel.nii file as the atlas, and this one as ",
        Option("values"),
        ".",
    )


def _entry(name: str | None, rgba: Sequence[float | None]) -> _Entry:
    channels = [round(255 * min(max(channel or 0, 0), 1)) for channel in rgba[:3]]
    return _Entry((name or "").strip(), f"#{bytes(channels).hex()}" if any(channels) else None)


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
