"""From a stream of streamlines to a matrix for each feature of their shape (Shi et al., section 4.1)."""

from __future__ import annotations

import re
import struct
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from nibabel import streamlines
from scipy.ndimage import binary_erosion
from scipy.spatial import KDTree
from scipy.special import entr

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.orientation import Volume, extent_text, with_true_axes
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.atlas.sampling import label_halves_in_box
from napari_sdd.data.network import NetworkNode, check_cells
from napari_sdd.data.values.measure import ratio
from napari_sdd.feedback import InputError, Option, listening, note, progress, warn
from napari_sdd.flatmap.draw.map_scene import map_scene
from napari_sdd.flatmap.levels import place_order
from napari_sdd.flatmap.maps import flatten
from napari_sdd.flatmap.nodes import node_ids
from napari_sdd.groups.matrices import MatrixResult
from napari_sdd.groups.settings import CONNECTOME, ConnectomeSettings
from napari_sdd.io.atlases import as_image, atlas_of, given_table, read_atlas, read_labelled
from napari_sdd.io.files import FilePath, decoding, short_name, split_selector, suffix_of
from napari_sdd.io.networks.reading import read_network
from napari_sdd.io.tables import is_path
from napari_sdd.io.volumes import UnreadableFile, reading
from napari_sdd.origins import recorded
from napari_sdd.result import FigureSettings
from napari_sdd.scene.marks import Scene
from napari_sdd.settings import takes

# Closer points bend by rounding alone, so finely sampled streamlines are thinned to about this step,
_STEP = 0.5  # mm
_FEWEST_POINTS = 24  # but not below this many points.
_STRAIGHT = 2e-3  # radians; a slighter turn spans no plane that could twist
_ORIENTATIONS = 32
_BATCH = 2000  # streamlines that are read at a time
_SHAPE_FEATURES = ("length", "curvature", "torsion", "entropy")
_FEATURES = ("count", *_SHAPE_FEATURES)
_REMEDY = "Register both to one space."


@takes(*CONNECTOME)
@recorded()
def count_streamlines(
    tracts: Any, atlas: Any, scalars: Any = None, regions: Any = None, **settings: Any
) -> Connectome:
    """Turn a tractogram into matrices of count, length, curvature, torsion and entropy.

    Parameters
    ----------
    tracts : path or list of arrays
        A .tck or .trk file, or each streamline as (points, 3) in RAS mm.
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    scalars : dict, optional
        Maps to average along the streamlines, as in `{"FA": image}`. Each is a path, a nibabel image, or a
        pair of an array and its affine.

    Returns
    -------
    Connectome
        Its `matrices` have an entry for each feature.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> connectome = sdd.count_streamlines("sample_data/synthetic-tracts.tck", atlas)
    >>> connectome.save("edges.csv")
    """
    how, scalars = ConnectomeSettings.from_dict(settings), scalars or {}
    for name in scalars:
        if name.lower() in _FEATURES or not re.fullmatch(r"\w[\w .+-]*", name):
            raise InputError(
                f"The map {name!r} cannot name a file beside those of {', '.join(_FEATURES)}. "
                "Choose another name, of letters and digits."
            )
    title = short_name(tracts) if is_path(tracts) else "the tracts"
    progress("Reading the atlas")
    nodes = read_parcellation(atlas, regions, how.split_sides, how.axes)
    maps = {name: read_scalar_map(source, name) for name, source in scalars.items()}
    return Connectome(title, nodes, connectome(title, read_tracts(tracts), nodes, maps, how))


@dataclass(frozen=True, eq=False, repr=False)
class Connectome(MatrixResult):
    """Make one with `count_streamlines`. It has a table per feature; its figure is the counts' flat map."""

    name: str
    nodes: TractNodes
    arrays: Mapping[str, np.ndarray]

    def __repr__(self) -> str:
        count = self.arrays["count"]
        return f"<Connectome of {self.name}: {len(count)} nodes, {np.count_nonzero(count) // 2:,} edges>"

    @property
    def matrices(self) -> dict[str, pd.DataFrame]:
        """Each feature with the nodes' names as its index and columns, as `read_network` takes it."""
        names = list(self.nodes.names)
        return {feature: pd.DataFrame(matrix, names, names) for feature, matrix in self.arrays.items()}

    def _scene(self, figure: FigureSettings) -> Scene:
        with listening(lambda _: None):  # the names are the atlas's own
            network = read_network(self.matrices["count"], self.nodes.atlas)
        return map_scene(flatten(self.nodes.atlas, replace(network, name=self.name)), page=figure.page)


def _even_axes(count: int) -> np.ndarray:
    """Spread directions evenly over a hemisphere, on a Fibonacci spiral."""
    height, turn = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(1 - height**2)
    return np.array([across * np.cos(turn), across * np.sin(turn), height], np.float32)


_AXES = _even_axes(_ORIENTATIONS)


@dataclass(frozen=True, eq=False)
class Streamlines:
    """The shape of many streamlines at once. All their points lie in one array."""

    points: np.ndarray  # (points, 3) in mm, towards right, anterior and superior
    sizes: np.ndarray  # at least 1 each

    @classmethod
    def of(cls, lines: Sequence[np.ndarray]) -> Streamlines:
        return cls(np.concatenate(lines, dtype=float), np.array([len(line) for line in lines]))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def owner(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def starts(self) -> np.ndarray:
        return self.sizes.cumsum() - self.sizes

    @property
    def ends(self) -> np.ndarray:
        """(streamlines, 2, 3)"""
        return self.points[np.column_stack([self.starts, self.starts + self.sizes - 1])]

    def lines(self) -> list[np.ndarray]:
        return np.split(self.points, self.starts[1:]) if len(self) else []

    def take(self, chosen: np.ndarray) -> Streamlines:
        return Streamlines(self.points[chosen[self.owner]], self.sizes[chosen])

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each segment's vector, length and streamline. A repeated point makes no segment."""
        vectors = np.diff(self.points, axis=0)
        lengths = _norm(vectors)
        real = (self.owner[1:] == self.owner[:-1]) & (lengths > 0)
        return vectors[real], lengths[real], self.owner[1:][real]

    @cached_property
    def length(self) -> np.ndarray:
        return np.bincount(self._steps[2], self._steps[1], len(self))

    def bending(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean curvature and the mean absolute torsion, per mm; NaN where points are too few."""
        vectors, lengths, owner = self._thinned()._steps
        # The circle through each three points gives the curvature,
        normals = np.cross(vectors[:-1], vectors[1:])
        sines = _norm(normals) / (lengths[:-1] * lengths[1:])
        curvature = 2 * sines / np.maximum(_norm(vectors[:-1] + vectors[1:]), 1e-12)
        inner = owner[:-1] == owner[1:]
        spans = (lengths[:-1] + lengths[1:]) * inner
        # and the angle between successive circles' planes the torsion. A plane has no front, so a flat
        # S has none.
        twist = np.arctan2(
            _norm(np.cross(normals[:-1], normals[1:])), abs(np.einsum("ij,ij->i", normals[:-1], normals[1:]))
        )
        twist[np.minimum(sines[:-1], sines[1:]) < _STRAIGHT] = 0
        middles = (lengths[:-2] + lengths[1:-1] + lengths[2:]) / 3
        return (
            self._mean(owner[1:], curvature, spans),
            self._mean(owner[2:], twist / middles, middles * (inner[:-1] & inner[1:])),
        )

    def entropy(self) -> np.ndarray:
        """Return the entropy in bits of the length along each of 32 axes: 0 if straight, and 5 at most."""
        vectors, lengths, owner = self._steps
        nearest = abs(vectors.astype(np.float32) @ _AXES).argmax(axis=1)
        along = np.bincount(owner * _ORIENTATIONS + nearest, lengths, len(self) * _ORIENTATIONS)
        return entr(ratio(along.reshape(-1, _ORIENTATIONS), self.length[:, None])).sum(axis=1) / np.log(2)

    def mean_along(self, samples: np.ndarray) -> np.ndarray:
        """Average a value at each point over the length of each streamline, leaving out NaN."""
        halves = _norm(np.diff(self.points, axis=0)) * (self.owner[1:] == self.owner[:-1])
        weights = (np.r_[0, halves] + np.r_[halves, 0]) * np.isfinite(samples)
        return self._mean(self.owner, np.where(weights > 0, samples, 0), weights)

    def _mean(self, owner: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return ratio(np.bincount(owner, values * weights, len(self)), np.bincount(owner, weights, len(self)))

    def _thinned(self) -> Streamlines:
        per_step = _STEP * (self.sizes - 1) / np.maximum(self.length, 1e-12)
        stride = np.minimum(per_step.round(), self.sizes // _FEWEST_POINTS).clip(1).astype(int)
        if (stride == 1).all():
            return self
        kept = (np.arange(len(self.points)) - self.starts[self.owner]) % stride[self.owner] == 0
        return Streamlines(self.points[kept], np.bincount(self.owner[kept], minlength=len(self)))


def _norm(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


@dataclass(frozen=True, eq=False)
class TractNodes:
    """An atlas as nodes: every label, or every label on each side."""

    atlas: Atlas
    image: Volume  # of node numbers; -1 is background
    places: tuple[RegionSide, ...]
    names: tuple[str, ...]  # as the flat map calls them, or the bare labels if nothing names them

    @classmethod
    def of(cls, atlas: Atlas, split_sides: bool) -> TractNodes:
        parts = list(map(RegionSide, atlas.survey.labels.tolist(), atlas.sides))
        sides = Counter(place.region for place in set(parts))
        if not split_sides and (shared := sum(count > 1 for count in sides.values())):
            warn(
                f"{shared} labels of {atlas.name} lie on both sides of the brain, and each makes one node. "
                "For a node per side, add ",
                Option("split_sides", True),
                ".",
            )
            parts = [RegionSide(part.region, None) if sides[part.region] > 1 else part for part in parts]
        places = sorted(set(parts), key=place_order)
        number = {place: node for node, place in enumerate(places)}
        node_of = np.array([*map(number.get, parts), -1], np.int16 if len(places) < 2**15 else np.int32)
        nodes = np.empty(atlas.volume.shape, node_of.dtype)
        for plane in range(len(nodes)):
            box = (slice(plane, plane + 1), *(slice(0, length) for length in nodes.shape[1:]))
            nodes[box] = node_of[label_halves_in_box(atlas, box)]
        ids = tuple(node_ids(atlas, [NetworkNode(place) for place in places]))
        is_bare = not atlas.table and len(places) == len(sides)
        names = tuple(str(place.region) for place in places) if is_bare else ids
        return cls(atlas, replace(atlas.image, voxels=nodes), tuple(places), names)

    def nodes_at(self, points: np.ndarray, radius: float) -> np.ndarray:
        """Return each point's node: its voxel's, or else the nearest labelled voxel's in reach, or -1."""
        indices = self.image.indices(points)
        inside = self.image.holds(indices)
        nodes = np.full(len(points), -1)
        nodes[inside] = self.image.voxels[tuple(np.floor(indices[inside] + 0.5).astype(int).T)]
        if radius > 0 and len(astray := np.flatnonzero(nodes < 0)):
            tree, owners = self._surface
            nodes[astray] = owners[tree.query(points[astray], distance_upper_bound=radius)[1]]
        return nodes

    @cached_property
    def _surface(self) -> tuple[KDTree, np.ndarray]:
        """A tree of the labelled voxels that face the background, and their nodes followed by -1."""
        labelled = self.image.voxels >= 0
        facing = labelled & ~binary_erosion(labelled)
        return KDTree(self.image.positions(np.argwhere(facing))), np.r_[self.image.voxels[facing], -1]


def assigned(
    name: str, batches: Iterable[Streamlines], regions: TractNodes, radius: float
) -> Iterator[tuple[Streamlines, np.ndarray]]:
    """Yield each batch with the (streamlines, 2) nodes at its ends, lesser first; -1 is none.

    After the last, refuse tracts that lie outside the atlas.
    """
    total = outside = 0
    corners = np.empty((0, 3))
    for batch in batches:
        ends = batch.ends.reshape(-1, 3)
        nodes = regions.nodes_at(ends, radius)
        astray = ~regions.image.holds(regions.image.indices(ends)) & (nodes < 0)
        total, outside = total + len(batch), outside + int(astray.reshape(-1, 2).any(axis=1).sum())
        corners = np.vstack([corners, ends])
        corners = np.array([corners.min(axis=0), corners.max(axis=0)])
        yield batch, np.sort(nodes.reshape(-1, 2), axis=1)
    if not total:
        raise InputError(f"{name} holds no streamlines. Check that the tracking finished.")
    where = f"{outside:,} of the {total:,} streamlines of {name} end outside the atlas {regions.image.name}"
    if 2 * outside > total:
        raise InputError(
            f"{where}: their ends span {extent_text(corners)} mm, "
            f"and the atlas {regions.image.extent}. {_REMEDY}"
        )
    if outside:
        warn(f"{where}.")


def connectome(
    name: str,
    batches: Iterable[Streamlines],
    regions: TractNodes,
    scalars: Mapping[str, Volume],
    settings: ConnectomeSettings,
) -> dict[str, np.ndarray]:
    """Return symmetric matrices of the count, and of each feature's mean over an edge's streamlines.

    An edge without streamlines is 0, and so is the diagonal.
    """
    size = len(regions.names)
    check_cells(f"A connectome of {regions.image.name}", (size, size))
    counts = np.zeros(size * size, np.int64)
    sums = {feature: np.zeros(size * size) for feature in (*_SHAPE_FEATURES, *scalars)}
    measured = {feature: np.zeros(size * size, np.int32) for feature in sums}
    total = loops = 0
    for batch, nodes in assigned(name, batches, regions, settings.radius):
        placed = nodes[:, 0] >= 0
        joining = placed & (nodes[:, 0] != nodes[:, 1])
        total, loops = total + len(batch), loops + int((placed & ~joining).sum())
        if not joining.any():
            continue
        lines, cells = batch.take(joining), nodes[joining] @ (size, 1)
        np.add.at(counts, cells, 1)
        measures = [lines.length, *lines.bending(), lines.entropy()]
        measures += [lines.mean_along(image.sample(lines.points)) for image in scalars.values()]
        for feature, values in zip(sums, measures, strict=True):
            np.add.at(sums[feature], cells, np.nan_to_num(values))
            np.add.at(measured[feature], cells[~np.isnan(values)], np.int32(1))
    joined = int(counts.sum())
    if not joined:
        raise InputError(
            f"None of the {total:,} streamlines of {name} joins two regions of {regions.image.name}; "
            f"{total - loops:,} end outside the atlas's regions. {_REMEDY} If they are, raise ",
            Option("radius"),
            ".",
        )
    lost = total - joined - loops
    (warn if lost > 0.1 * total else note)(  # all tractography loses a few
        f"{name}: {joined:,} of {total:,} streamlines join two regions; {loops:,} stay within one, and "
        f"{lost:,} have an end more than {settings.radius:g} mm from any."
    )
    for feature, image in scalars.items():
        lacking = joined - int(measured[feature].sum())
        where = f"{lacking:,} of {joined:,} streamlines of {name} lie outside the values of {image.name}"
        if 2 * lacking > joined:
            raise InputError(f"{where}, which spans {image.extent} mm. {_REMEDY}")
        if lacking:
            warn(f"{where}, and do not count towards its means.")
    means = {feature: np.where(counts, ratio(sums[feature], measured[feature]), 0) for feature in sums}
    halves = {feature: each.reshape(size, size) for feature, each in ({"count": counts} | means).items()}
    return {feature: half + half.T for feature, half in halves.items()}


def read_tracts(source: Any) -> Iterator[Streamlines]:
    """Yield the streamlines of a `.tck` or `.trk` file, or of a sequence, in RAS mm, a batch at a time."""
    name, broken = short_name(source) if is_path(source) else "The tracts", 0
    for lines in _file_batches(source) if is_path(source) else _batches(source):
        if lines := [line for line in lines if len(line)]:
            batch = Streamlines.of(lines)
            faulty = np.bincount(batch.owner, ~np.isfinite(batch.points).all(axis=1)) > 0
            broken += int(faulty.sum())
            if not faulty.all():
                yield batch.take(~faulty) if faulty.any() else batch
    if broken:
        warn(f"{name}: {broken:,} streamlines have points that are not finite and are left out.")


def _batches(source: Any) -> Iterator[list[np.ndarray]]:
    try:
        stream = iter(getattr(source, "streamlines", source))
        while lines := list(islice(stream, _BATCH)):
            yield [np.asarray(line, float).reshape(len(line), 3) for line in lines]
    except (TypeError, ValueError):
        raise InputError(
            Option("tracts"), " must be a file, or a sequence of arrays of (points, 3) numbers."
        ) from None


def _file_batches(source: FilePath) -> Iterator[list[np.ndarray]]:
    path, _ = split_selector(source)
    if suffix_of(path) not in (".tck", ".trk"):
        raise InputError(f"{path.name} is no tractogram that can be read. Give a .tck or .trk file.")
    with reading(path.name, "tractogram"), warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", streamlines.tractogram_file.HeaderWarning)
        with decoding(ValueError):
            file: Any = streamlines.load(path, lazy_load=True)
        promised = int(file.header.get("count") or file.header.get("nb_streamlines") or 0)
    for doubt in doubts:
        warn(f"{path.name}: {' '.join(str(doubt.message).split())}")
    stream, done = iter(file.streamlines), 0
    while True:
        progress(f"Reading {path.name}", min(done, promised), promised)
        with reading(path.name, "tractogram"), decoding(ValueError, struct.error):
            lines = list(islice(stream, _BATCH))
        if not lines:
            break
        done += len(lines)
        yield lines
    if done < promised and suffix_of(path) == ".trk":  # a .tck file has an end mark, which nibabel checks
        raise InputError(
            f"{path.name} is cut short: it holds {done:,} of its {promised:,} streamlines. Copy it again."
        )


def read_parcellation(
    source: Any, regions: Any = None, split_sides: bool = False, axes: str | None = None
) -> TractNodes:
    """Take whatever `read_atlas` takes, if it says where its voxels lie."""
    if isinstance(source, Atlas):
        atlas = source if regions is None and not axes else read_atlas(source, regions, axes)
    else:  # `read_atlas` would ask for axes, which place no voxel
        volume = read_labelled(source, given_table(regions))
        atlas = atlas_of(with_true_axes(_placed(volume), volume.name, axes), volume.name)
    _placed(atlas.image)
    return TractNodes.of(atlas, split_sides)


def read_scalar_map(source: Any, name: str = "") -> Volume:
    image = _placed(as_image(source, f"the map {name}".strip()))
    return replace(image, voxels=np.asarray(image.voxels, np.float32))


def _placed(volume: Volume) -> Volume:
    if volume.affine is None:
        raise unplaced_error(volume.name)
    return volume


def unplaced_error(name: str) -> UnreadableFile:
    return UnreadableFile(
        f"{name} does not say where its voxels lie, so streamlines cannot be placed in it. Give a NIfTI or "
        "MGZ volume in the space of the tracts, or in Python a pair of an array and its affine."
    )
