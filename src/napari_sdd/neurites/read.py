"""Read skeletons, and the tables that go with them, into one circuit."""

from __future__ import annotations

import glob
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from napari_sdd.data.network import natural_order
from napari_sdd.feedback import InputError, format_list, note, progress
from napari_sdd.io.files import Source, readable, split_selector, suffix_of
from napari_sdd.io.tables import is_path
from napari_sdd.neurites.circuit import Circuit
from napari_sdd.neurites.skeletons import Forest, Skeleton
from napari_sdd.neurites.swc import Connectors, in_one_unit, is_node_table, read_catmaid, read_skeletons
from napari_sdd.neurites.synapses import Ends, Synapses, join_ends
from napari_sdd.neurites.tables import neuron_numbers, read_neuron_table, read_synapse_table

_SKELETON_SUFFIXES = (".swc", ".eswc", ".json")
_TABLE_SUFFIXES = (".csv", ".tsv")


def read_circuit(
    skeletons: Any, synapses: Any = None, names: Any = None, *, unit: str | None = None
) -> Circuit:
    """A skeleton's id is its file's name. A folder stands for its skeletons, or their tables ID.csv."""
    found: dict[str, tuple[object, Skeleton]] = {}
    connectors: dict[int, Connectors] = {}
    by_id = isinstance(skeletons, Mapping) and not is_node_table(list(skeletons))
    sources = [(str(key), each) for key, each in skeletons.items()] if by_id else _skeleton_sources(skeletons)
    for done, (neuron, source) in enumerate(sources):
        progress("Reading skeletons", done, len(sources))
        read: Sequence[tuple[Skeleton, Connectors | None]]
        if is_path(source) and suffix_of(Path(source)) == ".json":
            read = read_catmaid(split_selector(source)[0], neuron)
        else:
            read = [(skeleton, None) for skeleton in read_skeletons(source, neuron, not by_id)]
        for skeleton, links in read:
            where = source if is_path(source) else f"table {done + 1}"
            if skeleton.id in found:
                raise InputError(
                    f"{found[skeleton.id][0]} and {where} both hold the neuron {skeleton.id}. Rename one."
                )
            if links:
                connectors[len(found)] = links
            found[skeleton.id] = where, skeleton
    if not found:
        files = format_list(source for _, source in sources) or "An empty list"
        raise InputError(f"{files}: there is no skeleton. Check the files.")
    forest = in_one_unit([skeleton for _, skeleton in found.values()], unit)
    if broken := [name for name, (_, skeleton) in found.items() if (skeleton.parent < 0).sum() > 1]:
        note(f"Several roots in {format_list(broken)}: each island is measured from its own.")
    return with_tables(forest, synapses, names, connectors)


def with_tables(
    forest: Forest,
    synapses: Any = None,
    names: Any = None,
    connectors: Mapping[int, Connectors] | None = None,
) -> Circuit:
    titles, attributes = read_neuron_table(names, forest) if names is not None else (list(forest.ids), {})
    numbers = neuron_numbers(forest.ids, titles)
    parts: list[Synapses | Ends] = []
    tables = _synapse_files(_several(synapses), forest)
    for done, source in enumerate(tables):
        progress("Reading synapses", done, len(tables))
        parts.append(read_synapse_table(source, forest, numbers))
    listed = {neurite for part in parts for neurite in part.neurite.ravel().tolist()}
    connectors = connectors or {}
    if replaced := [forest.ids[neurite] for neurite in connectors if neurite in listed]:
        note(f"The synapse table takes the place of the connectors in {format_list(replaced)}.")
    parts += [links.ends(forest, neurite) for neurite, links in connectors.items() if neurite not in listed]
    whole = [part for part in parts if isinstance(part, Synapses)]
    if ends := [part for part in parts if isinstance(part, Ends)]:
        whole.append(join_ends(forest, ends))
    return Circuit.assemble(forest, Synapses.joined(whole), titles, attributes)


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


def _skeleton_files(sources: Sequence[Source]) -> list[Path]:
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


def _synapse_files(sources: Sequence[Source], forest: Forest) -> list[Source]:
    files: list[Source] = []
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
