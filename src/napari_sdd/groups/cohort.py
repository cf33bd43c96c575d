"""Every subject's value of every feature, on every edge or in every region."""

from __future__ import annotations

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas, Parcellation
from napari_sdd.atlas.matching import NameList
from napari_sdd.atlas.name_index import unique_rows
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.atlas.selection import find_nodes
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network, NetworkNode, NetworkStack, is_symmetric, positions
from napari_sdd.data.subjects import Subjects, code_question, weight_codes, without_codes
from napari_sdd.data.values.measure import Quantity
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import TableSettings
from napari_sdd.feedback import AmbiguousInputError, InputError, Option, format_list, listening, note, warn
from napari_sdd.flatmap.levels import shown_network, stem_path
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.io.files import short_name, split_selector
from napari_sdd.io.networks.stacks import is_stacked, read_stack, unstack
from napari_sdd.io.settings import MatrixSettings
from napari_sdd.io.subjects import match_ids
from napari_sdd.io.tables import is_path

_Places = tuple[RegionSide, ...]
_Shares = dict[int, float]  # the table's rows in a tested region: each whole, or half of it on each side


@dataclass(frozen=True, eq=False)
class Cohort:
    """The subjects' values on the nodes that are named here, or between them. Each column gets a test."""

    unit: ClassVar[str]  # what a column is called in words

    subjects: Subjects
    rows: np.ndarray  # the subjects that were read, in rising order
    names: tuple[str, ...]
    features: Mapping[str, np.ndarray]  # (rows, columns), with NaN where a value is missing

    @cached_property
    def unique_names(self) -> list[str]:
        return unique_rows(self.names)

    def title(self, feature: str) -> str:
        return feature

    def column_name(self, column: int) -> str:
        return self.names[column]

    def measured(self, feature: str) -> np.ndarray:
        """Mark the columns that a feature has."""
        return np.ones(self.features[feature].shape[1], bool)

    def present(self, values: np.ndarray) -> np.ndarray:
        """Mark the values that are measurements."""
        return ~np.isnan(values)

    def values(self, feature: str, members: np.ndarray) -> np.ndarray:
        """Return the values of some rows of the subject table, which must have been read."""
        return self.features[feature][np.searchsorted(self.rows, members)]

    def log_step(self, feature: str, members: np.ndarray) -> tuple[float | np.ndarray, str]:
        """Return what is added before the logarithm is taken, so that zeros count; and the formula."""
        values = self.values(feature, members)
        known = values[~np.isnan(values)]
        if (known < 0).any():
            raise InputError(
                f"{feature} has negative values, which have no logarithm. Leave out ", Option("log"), "."
            )
        is_count = (known == known.round()).all()
        step = 1.0 if is_count else 0.0 if known.all() else float(known[known > 0].min())
        return step, f"ln(x + {step:.3g})" if step else "ln(x)"


@dataclass(frozen=True, eq=False)
class EdgeCohort(Cohort):
    """The columns are all pairs of distinct nodes: once each, or both ways if directed."""

    unit = "edge"

    edges: Edges
    named: bool  # whether the names were given, and are not just the rows' numbers

    @classmethod
    def of(
        cls,
        subjects: Subjects,
        rows: Sequence[int],
        stacks: Mapping[str, Sequence[np.ndarray]],
        names: Sequence[str] | None = None,
        directed: bool = False,
    ) -> EdgeCohort:
        """Take a matrix for each row, per feature."""
        count = len(next(iter(stacks.values()))[0])
        asymmetric = [
            f"{name} of subject {subjects.ids[row]}"
            for name, stack in stacks.items()
            for row, matrix in zip(rows, stack, strict=True)
            if not is_symmetric(matrix)
        ]
        if asymmetric and not directed:
            note(
                f"{asymmetric[0]} is not symmetric, "
                "so each direction (row to column) is tested as an edge of its own."
            )
        edges = all_pairs(count, directed or bool(asymmetric))
        features = {name: np.empty((len(rows), len(edges))) for name in stacks}
        for name, values in features.items():
            for own, matrix in zip(values, stacks[name], strict=True):
                own[:] = matrix[edges.source, edges.target]
            if (missing := ~np.isfinite(values)).any():
                values[missing] = np.nan
                warn(f"{name}: {missing.sum():,} missing or infinite values are left out of the tests.")
        labels = tuple(names or (str(number + 1) for number in range(count)))
        return cls(subjects, np.array(rows), labels, features, edges, bool(names))

    def present(self, values: np.ndarray) -> np.ndarray:
        """Zero is an edge's absence."""
        return ~np.isnan(values) & (values != 0)

    def column_name(self, column: int) -> str:
        return (" → " if self.edges.directed else " – ").join(
            self.names[end] for end in self.edges.pairs[column]
        )

    def name_list(self) -> NameList:
        present = np.any([self.present(values).any(axis=0) for values in self.features.values()], axis=0)
        filled = np.isin(np.arange(len(self.names)), self.edges.pairs[present])
        source = f"the matrix of {next(iter(self.features))}"
        return NameList(source, self.names, named=self.named, filled=filled)


@dataclass(frozen=True, eq=False)
class RegionCohort(Cohort):
    """The columns are the regions of one level of the hierarchy."""

    unit = "region"

    places: Sequence[_Places]
    sizes: Mapping[str, np.ndarray]  # for a count per size, what it was divided by
    titles: Mapping[str, str]  # the features with their units

    def title(self, feature: str) -> str:
        return self.titles[feature]

    def measured(self, feature: str) -> np.ndarray:
        """One value may have other regions than the next."""
        return ~np.isnan(self.features[feature]).all(axis=0)

    def log_step(self, feature: str, members: np.ndarray) -> tuple[float | np.ndarray, str]:
        if feature in self.sizes and not (self.values(feature, members) < 0).any():
            return 1 / self.sizes[feature][members], "ln((count + 1) / size)"
        return super().log_step(feature, members)


def all_pairs(count: int, directed: bool = False) -> Edges:
    """Return the complete graph, in the order of a matrix's rows."""
    source, target = np.nonzero(~np.eye(count, dtype=bool)) if directed else np.triu_indices(count, 1)
    return Edges(source, target, np.ones(len(source)), directed)


class _RegionColumn(NamedTuple):
    numbers: np.ndarray
    size: np.ndarray | None = None  # what they were divided by, if they are counts per size
    is_merged: bool = False


def regional_cohort(values: Values, atlas: Atlas | None, level: MapSettings) -> RegionCohort:
    """Without an atlas no regions merge, and `only` chooses among their names."""
    subjects = values.subjects.without(values.settings.missing)
    if len(subjects) < 2:
        raise InputError(
            f"{values.name} holds one subject's numbers, so there is nothing to test. Give a table of all "
            "subjects, or name their column with ",
            Option("subject"),
            ".",
        )
    quantities = {name: values.quantity(name) for name in values.chosen}
    found = {name: _one_level(quantity, atlas, level) for name, quantity in quantities.items()}
    keys = list(dict.fromkeys(key for each in found.values() for key in each))
    if level.only and not atlas:
        called = [[name, without_measure(name, found)] for _, name in keys]
        keys = [keys[number] for number in sorted(find_nodes(level.only, called))]
    blank = np.full(len(subjects), np.nan)
    features, sizes = {}, {}
    for feature, each in found.items():
        columns = [each.get(key, _RegionColumn(blank, blank)) for key in keys]
        features[feature] = np.column_stack([column.numbers for column in columns])
        divisors = [column.size for column in columns if column.size is not None]
        if len(divisors) == len(columns):
            sizes[feature] = np.column_stack(divisors)
    places, names = zip(*keys, strict=True)
    titles = {name: _title(quantities[name], atlas or values.atlas, each) for name, each in found.items()}
    return RegionCohort(subjects, np.arange(len(subjects)), names, features, places, sizes, titles)


def without_measure(name: str, features: Iterable[str]) -> str:
    """Shorten a heading such as `lh_cuneus_thickness`, where no atlas has a name for it."""
    start, _, end = name.rpartition("_")
    return start if start and end in features else name


def drawn_places(atlas: Atlas | Parcellation, places: _Places) -> list[RegionSide]:
    """Return where a value is drawn: on both sides if it has none, and nowhere if it has no voxels."""
    return [
        each
        for place in places
        for each in atlas.places(place.region)
        if not (place.side and each.side) or each.side == place.side
    ]


def _title(
    quantity: Quantity, atlas: Atlas | Parcellation, columns: dict[tuple[_Places, str], _RegionColumn]
) -> str:
    """Say what a painted map's bar does: how regions merged, and that a sum holds both sides."""
    remarks = []
    if any(column.is_merged for column in columns.values()):
        remarks.append("sum" if quantity.adds else "mean")
    counts = [len(drawn_places(atlas, own)) for own, _ in columns if not own[0].side or len(own) > 1]
    if quantity.adds and len(counts) == len(columns) and max(counts) > 1:
        remarks.append("both sides")
    return f"{quantity.title} ({', '.join(remarks)})" if remarks else quantity.title


def _one_level(
    quantity: Quantity, atlas: Atlas | None, level: MapSettings
) -> dict[tuple[_Places, str], _RegionColumn]:
    """Take the innermost regions, or the nodes into which a map merges them. None of these holds another."""
    if quantity.classes:
        raise InputError(
            f"{quantity.name} holds classes ({format_list(quantity.classes, 4)}), and a test needs numbers. "
            "Choose a column of numbers with ",
            Option("value"),
            ".",
        )
    known = atlas or quantity.nesting.atlas
    listed = defaultdict(list)  # several rows are numbered parts of one region
    for row, own in enumerate(quantity.places):
        listed[own].append(row)
    targets: dict[_Places, _Shares] = {}
    for row in np.flatnonzero(quantity.innermost).tolist():
        # The rows for the two sides of a midline nucleus merge into one.
        whole = tuple(known.regions.place(*place) for place in quantity.places[row])
        targets.setdefault(whole, {})[row] = 1.0
    merges = level.detail or level.level not in (None, "labels")
    if atlas and (merges or level.only):
        targets = _merged_targets(quantity, atlas, level, targets)
    columns: dict[tuple[_Places, str], _RegionColumn] = {}
    for own, shares in targets.items():
        if len(listed[own]) > 1 and not merges:
            columns |= {
                (own, quantity.regions[row]): _RegionColumn(quantity.numbers[:, row]) for row in shares
            }
        elif len(listed[own]) == 1:
            columns[own, quantity.regions[listed[own][0]]] = _column(quantity, shares, listed[own][0])
        else:
            side = own[0].side if len(own) == 1 else None
            columns[own, f"{side or ''} {known.stem(own[0].region)}".strip()] = _column(quantity, shares)
    covered = {row for shares in targets.values() for row in shares}
    if parents := [
        quantity.regions[row] for row in reversed(quantity.nesting.children) if row not in covered
    ]:
        (note if merges else warn)(
            f"{quantity.name} is tested at one level, so these regions that hold others are not: "
            f"{format_list(parents)}. For a coarser level, set ",
            Option("level"),
            " or ",
            Option("detail"),
            ".",
        )
    return columns


def _merged_targets(
    quantity: Quantity, atlas: Atlas, level: MapSettings, inner: dict[_Places, _Shares]
) -> dict[_Places, _Shares]:
    """Merge as a map does. A parent's own number goes to the node that holds it, and never to its parts."""
    drawn = [(own, place) for own in inner for place in drawn_places(atlas, own)]
    network = Network(quantity.name, tuple(NetworkNode(place) for _, place in drawn), Edges())
    shown, went = shown_network(atlas, network, level)
    nodes = [node.place for node in shown.nodes]
    within: dict[RegionSide, _Shares] = defaultdict(dict)
    entries = quantity.nesting.shares(nodes, atlas.parcellation).tocoo()
    for row, node, share in zip(entries.row.tolist(), entries.col.tolist(), entries.data, strict=True):
        if any(nodes[node].region in atlas.regions.path(place.region) for place in quantity.places[row]):
            within[nodes[node]][row] = round(share, 9)
    twins = defaultdict(list)
    for place in nodes:
        twins[stem_path(atlas, place.region)].append(place)
    stated = [len(own) == 1 and bool(own[0].side) for own in quantity.places]
    midline = [any(atlas.regions[place.region].midline for place in own) for own in quantity.places]
    targets = {}
    for (own, place), node in zip(drawn, went.tolist(), strict=True):
        if node < 0:
            continue
        merged = nodes[node]
        pair = twins[stem_path(atlas, merged.region)]
        rows = {row: share for twin in pair for row, share in within[twin].items()}
        if merged.region == place.region and within[merged].keys() <= inner[own].keys():
            targets[own] = inner[own]
        elif not any(stated[row] for row in rows) and any(rows[row] < 1 or midline[row] for row in rows):
            # No row tells the sides apart, so there is one test for both.
            whole = tuple(dict.fromkeys(RegionSide(twin.region, None) for twin in pair))
            targets[whole] = dict.fromkeys(rows, 1.0)
        else:
            targets[(merged,)] = within[merged]
    return targets


def _column(quantity: Quantity, shares: _Shares, listed: int | None = None) -> _RegionColumn:
    """`listed` is the row of the tested region itself, if the table has one."""
    rows, weights = list(shares), np.array(list(shares.values()))
    is_merged = len(rows) > 1 and not (listed is not None and quantity.is_inclusive)
    if is_merged:
        quantity.require_rule()
    parts, size = quantity.amounts[:, rows] * weights, None
    if quantity.sizes is not None:
        size = np.nansum(quantity.sizes[:, rows] * weights, axis=1)
        size = np.where(size > 0, size, np.nan)
    if listed is not None and (quantity.is_inclusive or (weights == 1).all()):
        numbers = quantity.numbers[:, listed]
    else:
        # A sum that lacks a part which others have would pass for a low one.
        complete = parts[:, ~np.isnan(parts).all(axis=0)].sum(axis=1)
        numbers = complete if size is None else np.nansum(parts, axis=1) / size
        numbers[np.isnan(parts).all(axis=1)] = np.nan
    if quantity.divisors is not None:
        return _RegionColumn(numbers, np.where(quantity.divisors > 0, quantity.divisors, np.nan), is_merged)
    is_count = quantity.stated is None and not np.nansum(quantity.amounts[:, rows] % 1)
    return _RegionColumn(numbers, size if is_count else None, is_merged)


# Read every subject's matrices, from a file each or from one stack.

_FIELD = re.compile(r"\{([^{}]+)\}")


def is_pattern(source: str) -> bool:
    return bool(_FIELD.search(source))


def located(source: str, folder: Path | None) -> str:
    """Look for a relative path in the current folder, then beside the table of subjects."""
    beside = os.path.join(folder or "", source)  # noqa: PTH118
    return beside if not _exists(source) and _exists(beside) else source


def subject_files(what: str, pattern: str, subjects: Subjects, rows: Sequence[int]) -> list[str]:
    """Fill in `{id}`, or any other `{column}`, for each row. Every subject needs a file of their own."""

    def column(field: str) -> Sequence[str]:
        is_id = field.lower() == "id" and subjects.id_column
        return subjects.columns[subjects.column(subjects.id_column or "" if is_id else field)]

    names = [_FIELD.sub(lambda field: column(field[1])[row], pattern) for row in rows]  # noqa: B023
    folder = subjects.folder
    # One folder serves all, so that a missing file is never replaced by a namesake elsewhere.
    options = [names, *([[os.path.join(folder, name) for name in names]] if folder else ())]  # noqa: PTH118
    found = [[_exists(name) for name in option] for option in options]
    best = next((number for number, each in enumerate(found) if any(each)), 0)
    files = options[best]
    if lacking := [number for number, exists in enumerate(found[best]) if not exists]:
        ids = [subjects.ids[rows[number]] for number in lacking]
        remedy = "Add the file, or take the subject out of the table."
        if 2 * len(lacking) > len(rows):
            remedy = "Check the pattern, and that the ids in the table have kept their leading zeros."
        raise InputError(
            f"The {what} file of subject {format_list(ids)} is missing: "
            f"there is no {files[lacking[0]]}{' and so on' if len(ids) > 1 else ''}. {remedy}"
        )
    owners: dict[str, int] = {}
    for row, file in zip(rows, files, strict=True):
        if (other := owners.setdefault(file, row)) != row:
            raise InputError(
                f"The subjects {subjects.ids[other]} and {subjects.ids[row]} of {subjects.source} have the "
                f"same {what} file, {file}. Give each row its own id, or put more columns into the pattern."
            )
    return files


def _exists(source: str) -> bool:
    try:
        return bool(split_selector(source))
    except InputError:
        return False


def named_sources(texts: Sequence[str], option: str, example: str) -> dict[str, str]:
    """Split the values of an option that is written NAME=FILE."""
    sources: dict[str, str] = {}
    for text in texts:
        name, _, source = (part.strip() for part in text.partition("="))
        if not name or not source:
            raise InputError(f"{option} must be NAME=FILE, such as {example}; got {text!r}.")
        if name.casefold() in map(str.casefold, sources):
            raise InputError(f"{option} names {name} twice. Give each its own name.")
        sources[name] = source
    return sources


@contextmanager
def naming_subject(subject: str | None, what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if subject is None:
            raise
        raise InputError(f"{what} of subject {subject}: ", error) from None


def read_cohort(
    subjects: Subjects,
    features: Mapping[str, Any],
    rows: Iterable[int],
    matrices: MatrixSettings = MatrixSettings(),  # noqa: B008
    table: TableSettings = TableSettings(),  # noqa: B008
    check: Callable[[int], None] = lambda columns: None,
) -> EdgeCohort:
    """Read the given rows' subjects. A feature is a pattern such as `FA/{id}.csv`, or a stack.

    `check` may refuse the number of edges in all features, as soon as one matrix tells it.
    """
    if not features:
        raise InputError("There is no feature to compare. Name one, such as FA=FA/{id}.csv.")
    rows = sorted(set(rows))
    # Every file is looked for before any is read.
    found = {name: _sources(name, source, subjects, rows) for name, source in features.items()}
    stacks: dict[str, NetworkStack] = {}
    for name, (sources, lists) in found.items():
        titles = [f"{name} of subject {subjects.ids[row]}" for row in rows]
        read = partial(
            read_stack, lists=lists, column_names=matrices.column_names, directed=matrices.directed
        )
        if not stacks:
            with listening(lambda _: None):
                size = len(read(sources[:1], titles[:1], [matrices.node_names]).names)
            check(len(found) * math.comb(size, 2))
        stacks[name] = read(sources, titles, [matrices.node_names] * len(rows))
    first = next((name for name, stack in stacks.items() if stack.named), next(iter(stacks)))
    names = stacks[first].names
    if len(names) < 2:
        raise InputError(f"The matrices of {first} have one row, and so no edges. Check the files.")
    arrays = {name: _in_order(name, stack, first, names) for name, stack in stacks.items()}
    if table.absent == "zero":
        arrays = {
            name: [np.where(np.isnan(each), 0, each) if np.isnan(each).any() else each for each in own]
            for name, own in arrays.items()
        }
    cohort = EdgeCohort.of(
        subjects, rows, arrays, names if stacks[first].named else None, bool(matrices.directed)
    )
    codes = (*table.missing, "0") if table.absent == "missing" else table.missing
    for own in (row for values in cohort.features.values() for row in values):
        own[:] = without_codes(own, codes, is_value=True)
    _refuse_codes(cohort, table.missing)
    return cohort


def _refuse_codes(cohort: EdgeCohort, missing: tuple[str, ...]) -> None:
    """Ask about a number that looks like a code for missing, and is not among those given."""
    for name, numbers in cohort.features.items():
        # A code lies beyond all real numbers, so the extremes of each subject and edge are enough.
        extremes = [end.reduce(numbers, axis) for end in (np.fmin, np.fmax) for axis in (0, 1)]
        if suspects := weight_codes(np.concatenate(extremes), missing):
            row, edge = np.argwhere(numbers == suspects[0])[0]
            place = (
                f"{name} of {cohort.subjects.ids[cohort.rows[row]]} on the edge {cohort.column_name(edge)}"
            )
            raise AmbiguousInputError(code_question(place, suspects, missing))


def _sources(
    feature: str, source: Any, subjects: Subjects, rows: Sequence[int]
) -> tuple[Sequence[Any], list[list[str]]]:
    """Return each row's network, and the lists of text in the file that stacks them."""
    if is_path(source) and is_pattern(os.fspath(source)):
        return subject_files(feature, os.fspath(source), subjects, rows), []
    if isinstance(source, Mapping):
        return _by_id(feature, list(map(str, source)), list(source.values()), subjects, rows), []
    if is_path(source):
        source = located(os.fspath(source), subjects.folder)
    matrices: Any = source
    lists: list[list[str]] = []
    if isinstance(source, list | tuple):
        size = f"{len(source)} matrices"
    elif is_stacked(source):
        matrices, lists = unstack(source)
        size = f"the size {' × '.join(map(str, np.shape(matrices)))}"
    else:
        raise InputError(
            f"{feature}: {short_name(source) if is_path(source) else 'it'} is one network for all subjects, "
            "and no stacked array (MAT, NPY, NPZ). Write {id} where the subject's id stands in the path, "
            "as in FA/{id}.csv."
        )
    for ids in lists:
        if len(set(ids)) == len(ids) == len(matrices) and any(match_ids(subjects.ids, ids)):
            return _by_id(feature, ids, matrices, subjects, rows), [each for each in lists if each != ids]
    if len(matrices) != len(subjects):
        raise InputError(
            f"{feature} has {size}, but {subjects.source} lists {len(subjects)} subjects. Give one square "
            "matrix for each row of the table."
        )
    if is_path(source):
        warn(
            f"The matrices in {short_name(source)} were taken in the order of the rows of {subjects.source}."
        )
    return [matrices[row] for row in rows], lists


def _by_id(feature: str, ids: list[str], matrices: Any, subjects: Subjects, rows: Sequence[int]) -> list[Any]:
    wanted = [subjects.ids[row] for row in rows]
    matches = match_ids(wanted, ids)
    if lacking := [name for name, found in zip(wanted, matches, strict=True) if len(found) != 1]:
        raise InputError(
            f"{feature} has no matrix, or several, for the subjects {format_list(lacking)}. Give one each."
        )
    if len({found[0] for found in matches}) < len(wanted):
        raise InputError(
            f"{subjects.source} repeats ids, so give {feature} in the order of its rows, without ids."
        )
    return [matrices[found[0]] for found in matches]


def _in_order(feature: str, stack: NetworkStack, first: str, names: tuple[str, ...]) -> Sequence[np.ndarray]:
    """Order the nodes as the first named feature does. A feature without names can only be in that order."""
    if len(stack.names) != len(names):
        raise InputError(
            f"The matrices of {feature} have {len(stack.names)} rows, but those of {first} have "
            f"{len(names)}. Use one parcellation for all."
        )
    if not stack.named or stack.names == names:
        return stack.matrices
    if set(stack.names) != set(names) or len(set(names)) < len(names):
        odd = sorted(set(names) ^ set(stack.names)) or ["repeated names in another order"]
        raise InputError(
            f"The matrices of {feature} name other regions than those of {first}: {format_list(odd, 4)}. "
            "Name them alike."
        )
    order = positions(names, stack.names)
    return [matrix[np.ix_(order, order)] for matrix in stack.matrices]
