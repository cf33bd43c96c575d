"""Neurites and their synapses, as subway maps and tables."""

from __future__ import annotations

import glob
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.atlas.orientation import Volume
from napari_sdd.data.network import natural_order
from napari_sdd.feedback import (
    InputError,
    Option,
    format_list,
    memory_remedy,
    pluralise,
    progress,
    warn,
)
from napari_sdd.io.atlases import is_volume, read_volume
from napari_sdd.io.files import FilePath, readable, split_selector, suffix_of
from napari_sdd.io.tables import is_path
from napari_sdd.neurites import circuit as queries
from napari_sdd.neurites.circuit import Circuit, hit_table, pair_table, site_table
from napari_sdd.neurites.draw.tracks import subway_figure
from napari_sdd.neurites.settings import READ_NEURITES, SubwaySettings
from napari_sdd.neurites.skeletonise import skeletonise
from napari_sdd.neurites.skeletons import Forest, Skeleton
from napari_sdd.neurites.swc import in_one_unit, is_node_table, read_catmaid, read_skeletons
from napari_sdd.neurites.synthetic import synthetic_circuit
from napari_sdd.neurites.tables import check_size, read_neuron_table, read_synapses
from napari_sdd.origins import recorded
from napari_sdd.result import FigureSettings, Result, TableMakers
from napari_sdd.scene.marks import FULL_PAGE, Scene
from napari_sdd.settings import takes

# What is within these limits can be drawn in 4 GB of memory.
_MOST_MEGABYTES, _MOST_NODES = 1024, 10_000_000
_SKELETON_SUFFIXES = (".swc", ".eswc", ".json")
_TABLE_SUFFIXES = (".csv", ".tsv")


@memory_remedy("Give fewer neurons, or only their synapses.")
def read_circuit(
    skeletons: Any, synapses: Any = None, names: Any = None, *, unit: str | None = None
) -> Circuit:
    """A skeleton's id is its file's name. A folder stands for its skeletons, or their tables ID.csv."""
    found: list[Skeleton] = []
    origins: dict[str, object] = {}
    by_id = isinstance(skeletons, Mapping) and not is_node_table(list(skeletons))
    sources = [(str(key), each) for key, each in skeletons.items()] if by_id else _skeleton_sources(skeletons)
    size = sum(split_selector(source)[0].stat().st_size for _, source in sources if is_path(source))
    check_size(size // 2**20, _MOST_MEGABYTES, "MB of skeletons")
    nodes = 0
    for done, (neuron, source) in enumerate(sources):
        progress("Reading skeletons", done, len(sources))
        where = source if is_path(source) else f"table {done + 1}"
        if is_path(source) and suffix_of(Path(source)) == ".json":
            read = read_catmaid(split_selector(source)[0], neuron)
        else:
            read = read_skeletons(source, neuron, not by_id)
        for skeleton in read:
            if skeleton.id in origins:
                raise InputError(
                    f"{origins[skeleton.id]} and {where} both hold the neuron {skeleton.id}. Rename one."
                )
            origins[skeleton.id] = where
            check_size(nodes := nodes + len(skeleton.parent), _MOST_NODES, "nodes")
        found += read
    if not found:
        files = format_list(source for _, source in sources) or "An empty list"
        raise InputError(f"{files}: there is no skeleton. Check the files.")
    forest = in_one_unit(found, unit)
    if broken := [each.id for each in found if (each.parent < 0).sum() > 1]:
        warn(f"Several roots in {format_list(broken)}: each island is measured from its own.")
    connectors = {each.id: each.connectors for each in found if each.connectors is not None}
    return _with_tables(forest, synapses, names, connectors)


def _with_tables(forest: Forest, synapses: Any, names: Any, connectors: Mapping[str, Any]) -> Circuit:
    titles, attributes = read_neuron_table(names, forest) if names is not None else (list(forest.ids), {})
    tables = _synapse_files(_several(synapses), forest)
    return Circuit.assemble(forest, read_synapses(tables, connectors, forest, titles), titles, attributes)


def _several(sources: Any) -> list[Any]:
    """Tell a list of tables from one table, which may be a dict of columns or a list of rows."""
    if is_path(sources) or isinstance(sources, Mapping) or hasattr(sources, "shape"):
        return [sources]
    if not isinstance(sources, Iterable):
        return [] if sources is None else [sources]
    listed = list(sources)
    first = next(iter(listed), None)
    cells = list(first.values()) if isinstance(first, Mapping) else first
    return [listed] if isinstance(cells, list | tuple) and all(map(pd.api.types.is_scalar, cells)) else listed


def _skeleton_sources(skeletons: Any) -> list[tuple[str, Any]]:
    """Return each neuron's id with its file or its table of nodes. Tables without ids count from 1."""
    given = _several(skeletons)
    tables = [each for each in given if not is_path(each)]
    files = _skeleton_files([each for each in given if is_path(each)])
    return [*((_stem(path), path) for path in files), *((str(at), each) for at, each in enumerate(tables, 1))]


def _skeleton_files(sources: Sequence[FilePath]) -> list[Path]:
    files: list[Path] = []
    for source in sources:
        path = Path(source).expanduser()
        if path.is_dir():
            inside = _files_in(path, _SKELETON_SUFFIXES)
            if not inside:
                raise InputError(
                    f"The folder {path} holds no .swc or .json file. Check that it is the right one."
                )
            files += inside
        elif not path.exists() and (matches := glob.glob(str(path))):  # noqa: PTH207
            files += map(Path, sorted(matches, key=natural_order))  # Windows leaves wildcards to the program
        else:
            files.append(split_selector(source)[0])
    return list({path.absolute(): path for path in files}.values())


def _synapse_files(sources: Sequence[FilePath], forest: Forest) -> list[FilePath]:
    files: list[FilePath] = []
    wanted = set(forest.ids)
    for source in {each if is_path(each) else id(each): each for each in sources}.values():
        if not is_path(source) or not (folder := Path(source).expanduser()).is_dir():
            files.append(source)
        elif inside := [path for path in _files_in(folder, _TABLE_SUFFIXES) if _stem(path) in wanted]:
            files += inside
        else:
            raise InputError(
                f"The folder {folder} holds no table named after a skeleton, such as {forest.ids[0]}.csv. "
                "Name the synapse table itself."
            )
    return files


def _files_in(folder: Path, suffixes: Sequence[str]) -> list[Path]:
    paths = [
        path for path in folder.iterdir() if suffix_of(path) in suffixes and not path.name.startswith(".")
    ]
    return sorted(paths, key=lambda path: natural_order(path.name))


def _stem(path: Path) -> str:
    return readable(Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem)


@dataclass(frozen=True, eq=False, repr=False)
class Neurites(Result):
    """A working set of neurites. Make one with `read_neurites`.

    Its tables are `pairs`, `distances` with a row for each end of a synapse, and `hits`.
    """

    circuit: Circuit
    order: np.ndarray
    pivot: int | None = None
    settings: SubwaySettings = SubwaySettings()

    @property
    def summary(self) -> str:
        pairs = self.circuit.pairs.among(self.order)
        return (
            f"{pluralise(len(self.order), 'neurite')}, with {pluralise(pairs.synapses.sum(), 'synapse')} on "
            f"{pluralise(len(pairs.source), 'pair')} among them"
        )

    def __repr__(self) -> str:
        return f"<Neurites: {self.summary}>"

    def choose(
        self,
        where: str | Sequence[str] | None = None,
        around: str | None = None,
        sort: str | Sequence[str] | None = None,
        pivot: str | None = None,
    ) -> Neurites:
        """Return another working set from all that was read. The keywords are those of `read_neurites`."""
        circuit = self.circuit
        wanted = (
            np.ones(len(circuit), bool) if around is None else queries.around(circuit, circuit.find(around))
        )
        for test in [where] if isinstance(where, str) else where or ():
            wanted &= queries.matching(circuit, *queries.split_condition(test))
        members, first = queries.members(wanted), None if pivot is None else circuit.find(pivot)
        members = members if first is None else np.union1d(members, [first])
        order = queries.sort_neurites(circuit, members, queries.sort_keys(circuit, sort or "name"), first)
        return replace(self, order=order, pivot=first)

    def restyle(self, **settings: Any) -> Neurites:
        """Return the same neurites with other settings of the figure, such as `rows=3`."""
        return replace(self, settings=self.settings.updated(settings))

    def _table_makers(self) -> TableMakers:
        makers = {"pairs": pair_table, "distances": site_table, "hits": hit_table}
        return {name: partial(make, self.circuit, self.order) for name, make in makers.items()}

    def _figure(self, given: Mapping[str, Any]) -> FigureSettings:
        figure = super()._figure(given)
        # Rather longer than a page than too small to read.
        return figure if figure.width or figure.height else replace(figure, width=FULL_PAGE[0])

    def _scene(self, figure: FigureSettings) -> Scene:
        return subway_figure(self.circuit, self.order, self.settings, self.pivot, figure.page)


@takes(*READ_NEURITES)
@recorded()
def read_neurites(
    skeletons: Any = None,
    synapses: Any = None,
    names: Any = None,
    *,
    unit: str | None = None,
    from_soma: bool = False,
    root: Mapping[Any, int | str] | Sequence[str] | None = None,
    spacing: Any = 1.0,
    labels: Sequence[int] = (),
    synthetic: int | None = None,
    seed: int = 0,
    where: str | Sequence[str] | None = None,
    around: str | None = None,
    sort: str | Sequence[str] | None = None,
    pivot: str | None = None,
    **settings: Any,
) -> Neurites:
    """Read skeletons and their synapses, to draw as subway maps and to list who connects to whom.

    Parameters
    ----------
    skeletons : path, DataFrame or array, or a list or dict of such
        SWC files, CATMAID JSON or folders of them; tables of nodes, or arrays of SWC's seven columns; or a
        label volume, which is traced.
    synapses : path or DataFrame, or a list of such, optional
        Tables of synapses, or folders of them.
    root : dict or list of str, optional
        Other nodes to measure from: by neurite, a node's id or "soma"; or texts such as "A02n:4711".
    spacing : float, sequence or array, optional
        For a label volume, the voxel size along z, y and x, or a 4 × 4 matrix from voxels to those axes. By
        default it is what the volume states.
    labels : list of int, optional
        The labels of the volume to trace. By default, all.

    Returns
    -------
    Neurites
        Its tables list connected pairs, multiple hits and distances.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> neurons = sdd.read_neurites(synthetic=4)
    >>> neurons.save("subway.svg")
    """
    looks = SubwaySettings.from_dict(settings)
    unit = "µm" if unit == "um" else unit
    if synthetic:
        if any(each is not None for each in (skeletons, synapses, names)):
            raise InputError(Option("synthetic"), " makes its own neurons. Leave it out, or the files.")
        circuit = synthetic_circuit(int(synthetic), int(seed))
    elif skeletons is None:
        raise InputError("Name the SWC or CATMAID files to draw, or try ", Option("synthetic", 3), ".")
    elif (volume := _label_volume(skeletons)) is not None:
        if np.array_equal(spacing, 1):
            spacing = _to_zyx(volume)
        forest = skeletonise(volume.voxels, spacing, labels, unit or volume.unit)
        circuit = _with_tables(forest, synapses, names, {})
    else:
        circuit = read_circuit(skeletons, synapses, names, unit=unit)
    roots = {circuit.find(neurite): node for neurite, node in _roots(root).items()}
    stray = [each for each in circuit.forest.stray_somata if each not in roots]
    if from_soma:
        roots |= dict.fromkeys(stray, "soma")
    elif stray:
        ids = format_list(circuit.forest.ids[each] for each in stray)
        warn(
            f"The soma is not the root of {ids}. Distances run from the root; see ",
            Option("from_soma", True),
            ".",
        )
    if roots:
        circuit = circuit.rerooted(roots)
    return Neurites(circuit, np.arange(len(circuit)), None, looks).choose(where, around, sort, pivot)


def _label_volume(source: Any) -> Volume | None:
    only = source[0] if isinstance(source, list) and len(source) == 1 else None
    source = only if is_path(only) else source  # as the command gives it
    return read_volume(source, "the label volume") if is_volume(source) else None


def _to_zyx(volume: Volume) -> np.ndarray:
    """A volume that has an affine lies in RAS. Any other has x as its last axis, as in napari."""
    if volume.affine is not None:
        return volume.affine[[2, 1, 0, 3]]
    matrix = np.diag([*volume.spacing, 1.0])
    matrix[:3, 3] = volume.origin
    return matrix


def _roots(root: Mapping[Any, int | str] | Sequence[str] | None) -> Mapping[Any, int | str]:
    if isinstance(root, Mapping):
        return root
    pairs = [text.rpartition(":") for text in ([root] if isinstance(root, str) else root or ())]
    if wrong := [node for _, colon, node in pairs if not colon]:
        raise InputError(
            Option("root"), f" must name a neurite and its node, as in A02n:4711; got {wrong[0]!r}."
        )
    return {neurite: node for neurite, _, node in pairs}
