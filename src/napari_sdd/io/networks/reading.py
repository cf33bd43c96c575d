"""Take a network from any file or Python object that can hold one, and place it on an atlas."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.name_index import is_background, whole_number
from napari_sdd.data.network import Network, check_cells, place_circuit
from napari_sdd.data.subjects import weight_codes
from napari_sdd.feedback import InputError, Option, listening, memory_remedy, progress
from napari_sdd.io import workbooks
from napari_sdd.io.atlases import as_atlas
from napari_sdd.io.files import FilePath, read_start, short_name, split_selector, suffix_of
from napari_sdd.io.networks.arrays import as_floats, is_array_file, list_variables, read_array
from napari_sdd.io.networks.edge_lists import (
    check_p_values,
    edge_header,
    is_edge_list,
    is_synapse_table,
    named_edge_header,
    network_from_edge_list,
    network_from_networkx,
    read_dumped_edges,
    read_graphml,
)
from napari_sdd.io.networks.matrices import (
    array_matrix,
    matrix_header,
    network_from_matrix,
    read_matrix,
    table_matrix,
)
from napari_sdd.io.networks.node_tables import Names, read_corrections, read_names, read_node_table
from napari_sdd.io.settings import READ_NETWORK
from napari_sdd.io.surface_files import given, holding, kind_of, open_cifti, parcel_names
from napari_sdd.io.surfaces import require_same_parcels
from napari_sdd.io.table_cells import cell_text, is_number, is_word, origin
from napari_sdd.io.tables import Rows, as_table, is_path, top_rows, without_total
from napari_sdd.io.workbooks import is_workbook
from napari_sdd.origins import recorded, untracked
from napari_sdd.settings import takes

_DUMPED_EDGE = re.compile(rb"^[^#\s]\S* \S+ \{('.*)?\}\s*$", re.MULTILINE)
_READABLE = (
    "Give a matrix or an edge list (CSV, TSV, text, XLSX, NPY, NPZ, MAT, .edge), GraphML or .pconn.nii."
)
_OTHER_KINDS = {
    ".node": "holds nodes only. Give it as the atlas, and its .edge file as the network.",
    **dict.fromkeys(
        (".pkl", ".pickle", ".gpickle"),
        "is a pickle, which can run code and is never read. Save it as GraphML or CSV.",
    ),
    **dict.fromkeys(
        (".nii", ".nrrd", ".mgz", ".tif", ".tiff", ".json", ".gexf", ".gml"),
        f"is no network that can be read. {_READABLE}",
    ),
}


@takes(*READ_NETWORK)
@recorded("source", "contra", "node_names", "nodes", "column_names", "matches")
def read_network(
    source: Any,
    atlas: Any,
    contra: Any = None,
    node_names: Names | None = None,
    nodes: Any = None,
    *,
    column_names: Names | None = None,
    matches: Any = None,
    directed: bool | None = None,
) -> Network:
    """Read a network, and match its rows to the atlas's regions.

    Parameters
    ----------
    source : path, DataFrame, dict, array or networkx graph
        A matrix (a row is a source), an edge list, GraphML or .pconn.nii. `FILE#NAME` picks a sheet, a
        variable or a weight. With `nodes` it connects neurons, and may be None.
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.

    Returns
    -------
    Network
        Its `report` shows how each row was matched.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> network = sdd.read_network("sample_data/synthetic-structural.csv", atlas)
    >>> len(network.edges)
    672
    """
    atlas, corrections = as_atlas(atlas), read_corrections(matches)
    reader = NetworkReader(node_names, column_names, directed)
    if nodes is None:
        network = replace(reader, atlas=atlas).read(source, contra)
        progress("Matching rows to regions")
        network = network.placed(atlas, corrections)
        if kind_of(source) and node_names is None:
            require_same_parcels(open_cifti(given(source, network.name)), network.report, atlas)
        return network
    presences, table = read_node_table(nodes)
    wiring = None if source is None else replace(reader, by_region=True).read(source, contra)
    return place_circuit(wiring, presences, table, atlas, corrections)


def as_network(
    source: Any,
    node_names: Names | None = None,
    *,
    contra: Any = None,
    column_names: Names | None = None,
    directed: bool | None = None,
) -> Network:
    """Like `read_network`, without an atlas. With `contra`, each row becomes `L name` and `R name`."""
    return NetworkReader(node_names, column_names, directed).read(source, contra).both_sides()


@dataclass
class NetworkReader:
    """What the user has said about a network, for whichever file or object holds it."""

    node_names: Names | None = None
    column_names: Names | None = None
    directed: bool | None = None
    by_region: bool = False  # whether a neuron is a node of its own in each region
    atlas: Atlas | None = None

    def __post_init__(self) -> None:
        if isinstance(self.node_names, Iterator):  # they are needed more than once
            self.node_names = list(self.node_names)

    def read(self, source: Any, contra: Any = None) -> Network:
        progress("Reading the network")
        name, content = self.content(source)
        network = (
            content if isinstance(content, Network) else network_from_matrix(name, content, self.directed)
        )
        refuse_codes(name, network.edges.weight)
        if contra is None:
            return network
        if network.contra is not None:
            raise InputError(f"{name} already has contralateral columns. Leave out ", Option("contra"), ".")
        other = replace(self, directed=network.edges.directed or self.directed).read(contra)
        return network.with_contra(other.contra or other)

    @memory_remedy("Keep fewer of the network's edges, such as the strongest, or merge its nodes.")
    def content(self, source: Any) -> tuple[str, pd.DataFrame | Network]:
        """Return what messages call the source, and its matrix, or its network if it lists edges."""
        if kind_of(source):
            name, content = _read_pconn(source)
        else:
            name, content = (
                (short_name(source), self._file(source)) if is_path(source) else self._object(source)
            )
        if not isinstance(content, Network):
            return name, read_matrix(name, content, self.node_names, self.column_names)
        return name, content if self.node_names is None else _renumbered(content, self.node_names)

    def _sizes(self) -> set[int]:
        """Return how many rows a matrix without names may have."""
        if self.node_names is not None:
            names = read_names(self.node_names, None, "")
            return {len(names) - 1 if names and is_background(names[0]) else len(names)}
        if not self.atlas:
            return set()
        return {*map(len, self.atlas.parcellation.orders.values()), self.atlas.parcellation.labels[-1]}

    def _table(
        self, table: pd.DataFrame, weight: str | None = None, path: Path | None = None
    ) -> pd.DataFrame | Network:
        if is_edge_list(table):
            return network_from_edge_list(without_total(table), weight, self.directed, self.by_region)
        if weight:
            raise InputError(
                f"{origin(table).name} is one matrix, with nothing to pick. Leave out #{weight}."
            )
        return table_matrix(table, self.directed, self._sizes, path)

    def _file(self, source: FilePath) -> pd.DataFrame | Network:
        (path, selector), name = split_selector(source), short_name(source)
        if suffix_of(path) in _OTHER_KINDS:
            raise InputError(f"{path.name} {_OTHER_KINDS[suffix_of(path)]}")
        if suffix_of(path) in (".graphml", ".xml"):
            return read_graphml(path, selector, self.directed)
        if is_array_file(path):
            variable, values, lists = read_array(source)
            content = array_matrix(values, lists)
            if not selector:
                check_p_values(name, variable, values, is_picked=False)
        else:
            weight = None if is_workbook(path) else selector
            content = self._table(_read_table(path if weight else source, path), weight, path)
        if not isinstance(content, Network):
            # A file's name proves little: `conn_fdr.csv` may hold the correlations that passed the test.
            check_p_values(name, selector or path.name.partition(".")[0], content.to_numpy(), is_picked=True)
        return content

    def _object(self, source: Any) -> tuple[str, pd.DataFrame | Network]:
        if isinstance(source, Network):
            return source.name, source.without_atlas()
        # An object of a library that was never imported cannot have been passed.
        if "networkx" in sys.modules and isinstance(source, sys.modules["networkx"].Graph):
            name = source.name or "the graph"
            return name, network_from_networkx(source, name, None, self.directed)
        is_list = isinstance(source, list | tuple)
        if is_list and source and isinstance(source[0], list | tuple) and isinstance(source[0][0], str):
            source = pd.DataFrame(source).rename(columns={0: "node 1", 1: "node 2", 2: "weight"})
        elif is_list and source and isinstance(source[0], Mapping):
            source = pd.DataFrame(source)
        if isinstance(source, pd.DataFrame | pd.Series | Mapping):
            name = "the dict" if isinstance(source, Mapping) else "the DataFrame"
            return name, self._table(_object_table(source, name))
        if not (is_list or hasattr(source, "__array__") or hasattr(source, "toarray")):
            raise InputError(
                f"A network must be a path, an array, a DataFrame, a dict or a networkx graph; "
                f"got {type(source).__name__}."
            )
        values = as_floats(source, "the array")
        if values.ndim != 2:
            raise InputError(f"The array must be a 2D matrix; got the shape {values.shape}.")
        return "the array", array_matrix(values)


def _read_pconn(source: Any) -> tuple[str, pd.DataFrame]:
    file = given(source, "the CIFTI image")
    if file.kind == "cifti" and open_cifti(file).kind[0] == "Series":
        raise InputError(f"{file.name} holds time series. Make a network of it with the command correlate.")
    cifti = open_cifti(holding(file, "network"))
    check_cells(file.name, cifti.matrix.shape)
    names = parcel_names(cifti.rows), parcel_names(cifti.columns)
    return file.name, pd.DataFrame(cifti.numbers().astype(float), *names)


def refuse_codes(name: str, weights: np.ndarray) -> None:
    """A code for missing would be drawn as the strongest edge.

    No option can answer here, so what may be real passes: -1 for an inhibitory edge, or 999 among counts.
    """
    for code in weight_codes(weights):
        if code <= -99 or (code > 0 and (weights % 1).any()):
            raise InputError(
                f"{name} has the weight {code:g}, which looks like a code for missing. Leave it empty."
            )


def _read_table(source: FilePath, path: Path) -> pd.DataFrame:
    if _DUMPED_EDGE.search(read_start(path, 4096)) and not is_workbook(path):
        return read_dumped_edges(path)
    return as_table(source, header=lambda rows: edge_header(rows) or matrix_header(rows))


def _object_table(source: pd.DataFrame | pd.Series | Mapping[Any, Any], name: str) -> pd.DataFrame:
    """Give an edge list the headings that its file would get, and a matrix none."""
    if not len(source):
        raise InputError(f"{name.capitalize()} is empty. Check that it is the right one.")
    if isinstance(source, Mapping):
        source = _dict_table(source)
    if isinstance(source, pd.Series) and source.index.nlevels == 2:
        source = source.rename_axis(["node 1", "node 2"]).rename(source.name or "weight")
    table = as_table(source, name)
    rows = [list(map(cell_text, row)) for row in table.head(40).to_numpy(object, na_value=None)]
    is_headed = list(table) != list(map(str, range(table.shape[1])))
    header = edge_header([origin(table).above[0], *rows] if is_headed else rows)
    return table.set_axis(header.cells if header else range(table.shape[1]), axis=1).rename(columns=str)


def _dict_table(source: Mapping[Any, Any]) -> Any:
    """Take `{source: {target: weight}}` as edges. Any other dict is a table, or weights by pair."""
    if all(isinstance(key, tuple) for key in source):
        return pd.Series(source)
    if not all(isinstance(each, Mapping) for each in source.values()) or is_edge_list(list(map(str, source))):
        return source
    rows = [
        {"source": start, "target": end, **(facts if isinstance(facts, Mapping) else {"weight": facts})}
        for start, targets in source.items()
        for end, facts in targets.items()
    ]
    if all(each.keys() == source.keys() for each in source.values()):
        matrix = pd.DataFrame(source).loc[list(source)]
        if not np.array_equal(matrix, matrix.T) and not matrix.equals(matrix.T):
            raise InputError(
                "The dict is a whole matrix that is not symmetric. Its outer keys may be the sources, or the "
                "targets as in `DataFrame.to_dict`. Give it as a DataFrame with a row for each source."
            )
        return matrix
    return pd.DataFrame(rows)


def _renumbered(graph: Network, node_names: Names) -> Network:
    """Name the nodes of an edge list that counts them."""
    names = read_names(node_names, None, "")
    numbers = [number for number in map(whole_number, graph.names) if number is not None]
    if len(numbers) < len(graph.names):
        raise InputError(f"{graph.name} already names its nodes. Leave out ", Option("node_names"), ".")
    firsts = [first for first in (0, 1) if min(numbers) >= first and max(numbers) < len(names) + first]
    if len(firsts) != 1:
        cause = "may count from 0 or from 1" if firsts else f"do not fit the {len(names)} names"
        raise InputError(
            f"{graph.name}: its nodes {min(numbers)} to {max(numbers)} {cause}. "
            "Write the names into the file."
        )
    index = np.array(numbers) - firsts[0]
    return graph.over(names, index)


# Quick looks at a file, for drag-and-drop and for lists to choose from.

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".mat")
_LARGEST_SNIFFED = 2**24


@untracked()
def looks_like_network(source: FilePath) -> bool:
    """Tell a network from an image, a region table or other data. Never raises and reads little."""
    try:
        path, _ = split_selector(source)
        with listening(lambda note: None):
            if suffix_of(path) in (".graphml", ".edge") or path.name.endswith(".pconn.nii"):
                return True
            is_read_whole = workbooks.is_workbook(path) or path.suffix.lower() == ".mat"
            if is_read_whole and path.stat().st_size > _LARGEST_SNIFFED:
                return True
            if is_array_file(path):
                # A square .npy may as well be an image, but few images are as small as a parcellation.
                shapes = [each.shape for each in list_variables(path).values() if each.kind == "numbers"]
                sides = [shape[0] for shape in shapes if len(shape) == 2 and shape[0] == shape[1] > 1]
                return any(path.suffix.lower() != ".npy" or not _is_image_size(side) for side in sides)
            return (is_read_whole or suffix_of(path) in _TEXT_SUFFIXES) and _is_network(top_rows(source))
    except (InputError, OSError):
        return False


def _is_image_size(side: int) -> bool:
    return side > 1100 or (side >= 128 and side % 64 == 0)


def _is_network(top: Rows) -> bool:
    # Lists of points, as napari saves them, can happen to be square.
    if any("axis-0" in row or is_synapse_table(row) for row in top[:30]):
        return False
    if named_edge_header(top):
        return True
    rows, width = top[len(top) // 2 :], max(map(len, top))
    if any(is_word(cell) for row in rows for cell in row[1:50]):
        # Unlike a region table, an edge list names the same nodes in two columns.
        is_triples = all(len(row) == 3 and not is_number(row[1]) and is_number(row[2]) for row in rows)
        return is_triples and bool({row[0] for row in top} & {row[1] for row in top if row[1:]})
    return width > 1 and (width > 20 or abs(len(top) - width) <= 2)


@untracked()
def network_parts(source: FilePath) -> list[str]:
    """Return the sheets or matrices that `FILE#NAME` can pick; none if the file has no such parts."""
    path, _ = split_selector(source)
    if workbooks.is_workbook(path):
        return workbooks.sheet_names(path)
    if not is_array_file(path):
        return []
    return [
        name
        for name, variable in list_variables(path).items()
        if name and variable.kind == "numbers" and sum(length > 1 for length in variable.shape) == 2
    ]


@untracked()
def contra_partner(source: FilePath) -> str | None:
    """Return the sheet, variable or file that is named like this one, with `contra` for `ipsi`."""
    path, selector = split_selector(source)
    parts = network_parts(path)
    own = selector or next(iter(parts), "")
    if partner := _contra_among(own, parts):
        return f"{path}#{partner}"
    if "ipsi" not in path.name.lower():
        return None
    partner = _contra_among(path.name, [each.name for each in path.parent.iterdir()])
    return partner and str(Path(path.parent, partner)) + (f"#{selector}" if selector else "")


def _contra_among(name: str, others: list[str]) -> str | None:
    wanted = re.sub("ipsi", "contra", name.lower())
    return next((other for other in others if other.lower() == wanted != name.lower()), None)
