"""Read values per region, carry them to the nodes of a map, and say how much of the table is on it."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Atlas, Parcellation
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.edges import Edges
from napari_sdd.data.headings import words
from napari_sdd.data.network import Network, NetworkNode
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.measure import Quantity
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import SubjectInputs, ValueSettings
from napari_sdd.feedback import (
    AmbiguousInputError,
    InputError,
    Option,
    format_list,
    listening,
    memory_remedy,
    note,
    pluralise,
    warn,
)
from napari_sdd.flatmap.model import Layout, NodeValues, Rule
from napari_sdd.io.atlases import as_atlas, read_atlas
from napari_sdd.io.networks.node_tables import read_corrections
from napari_sdd.io.settings import MatchSettings
from napari_sdd.io.subjects import read_subjects
from napari_sdd.io.surface_files import is_surface_file
from napari_sdd.io.values.reading import read_tables
from napari_sdd.io.values.surfaces import listed_parcels, read_surface_values
from napari_sdd.origins import Origin, missing_names, recorded, untracked
from napari_sdd.scene.text import number_text
from napari_sdd.settings import takes

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_PANELS = 100
_MIXED = "mixed classes"


@takes(SubjectInputs, ValueSettings, MatchSettings)
@recorded("source", "subjects", "matches")
@memory_remedy("Keep only the columns and subjects that you need.")
def read_values(
    source: Any, atlas: Any, *, subjects: Any = None, matches: Any = None, **settings: Any
) -> Values:
    """Read numbers per region.

    Parameters
    ----------
    source : path, DataFrame, Series, dict or array, or a list of such
        A long or a wide table. Several may be one for each subject or side. A CIFTI or GIFTI file, or its
        nibabel image, gives its parcels' numbers, or the mean of each region's vertices.
    atlas : Atlas, path, nibabel image or FlatMap
        The atlas whose regions the table names, or a finished map of it.

    Returns
    -------
    Values
        They can be painted by `flatten` or tested by `compare`.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> values = sdd.read_values("sample_data/synthetic-thickness.csv", atlas)
    >>> values.table().shape
    (48, 68)
    """
    sources, options = value_sources(source), ValueSettings.from_dict(settings)
    if isinstance(atlas, Layout) and _needs_vertices(sources, atlas):
        atlas = own_atlas(atlas, "Numbers per vertex")
    elif not isinstance(atlas, Parcellation):
        atlas = parcellation_of(atlas) if isinstance(atlas, Layout) else as_atlas(atlas)
    if not isinstance(subjects, Subjects | None):
        subjects = read_subjects(subjects)
    if any(map(is_surface_file, sources)):
        return read_surface_values(sources, atlas, options, subjects, read_corrections(matches))
    atlas = atlas.parcellation if isinstance(atlas, Atlas) else atlas
    return read_tables(sources, atlas, options, subjects, read_corrections(matches))


def _needs_vertices(sources: list[Any], flat: Layout) -> bool:
    is_of_surface = any(node.on_surface for node in flat.nodes)
    return is_of_surface and any(is_surface_file(each) and not listed_parcels(each) for each in sources[:1])


def own_atlas(flat: Layout, users: str) -> Atlas:
    """Read the atlas that a map was made from. `users` says what needs it, as in "Slices"."""
    origin = flat.recipe.atlas if flat.recipe else Origin("")
    is_call = {"path"} <= origin.arguments.keys() <= inspect.signature(read_atlas).parameters.keys()
    if origin.function != "read_atlas" or origin.in_memory or not is_call:
        raise InputError(
            f"{users} need an atlas, and this map does not say which file has its atlas. Give it."
        )
    if lost := missing_names(each for files in origin.files.values() for each in files):
        raise InputError(
            f"{users} need the map's atlas, but {format_list(lost)} is gone. Put it beside the map."
        )
    return read_atlas(**origin.arguments)


def value_sources(source: Any) -> list[Any]:
    are_several = isinstance(source, list | tuple) and not (source and _is_row(source[0]))
    if are_several and not source:
        raise InputError("source is an empty list. Give at least one table of values.")
    return list(source) if are_several else [source]


def _is_row(item: Any) -> bool:
    """Whether a list's item is a number, or a record with a name and a number, rather than a table."""
    cells = list(item.values()) if isinstance(item, dict) else item if isinstance(item, list | tuple) else []
    is_record = all(any(isinstance(cell, kind) for cell in cells) for kind in (str, Real))
    return is_record or isinstance(item, Real)


def holds_values(path: str | os.PathLike[str], atlas: Atlas | Layout) -> bool:
    """Say whether a file has numbers for regions of this atlas, even if it leaves a question open."""
    with untracked(), listening(lambda _: None):
        try:
            values = read_values(path, atlas)
        except AmbiguousInputError as error:
            question = error.questions[0]
            return question.option != "region_column" or len(question.choices) == 1
        except InputError:
            return False
    return any(measure.is_finding for measure in values.measures.values())


def as_values(values: Any, atlas: Atlas | Layout, settings: dict[str, Any]) -> Values | None:
    """Read the values if they are a table still, and take their options out of a map's settings."""
    names = {"subjects", *(setting.name for setting in ValueSettings.describe())}
    own = {name: settings.pop(name) for name in sorted(names & settings.keys())}
    if values is None and own:
        raise InputError(Option(min(own)), " describes values. Give ", Option("values"), " as well.")
    if isinstance(values, Values):
        return values.choose(**own)
    return None if values is None else read_values(values, atlas, **own)


def require_same_regions(values: Values, atlas: Parcellation) -> None:
    """Values hold their regions' ids, which mean other regions in another atlas."""
    if values.atlas == atlas:
        return
    theirs = values.atlas.regions
    own = [region for region in atlas.rows if not region.members]
    same = [region.id in theirs and theirs[region.id].name == region.name for region in own]
    is_lacking = any(region.id in atlas.region_sides and region.id not in theirs for region in own)
    if 2 * sum(same) < min(len(same), len(theirs)) or is_lacking:
        raise InputError(
            f"{values.name} was read for {values.atlas.name}, whose regions are not those of {atlas.name}. "
            "Read it again with read_values(source, atlas)."
        )


# Which of a table's regions each node of a map shows.
#
# A region that lies within a node is that node's own, and merges with the others there. A region that the
# map divides is not shared out, since nobody measured its parts. A part that has no regions of its own shows
# the parent's number under the parent's name.


@dataclass(frozen=True, eq=False)
class Carrier:
    """The arrays are regions × nodes."""

    quantity: Quantity
    nodes: list[RegionSide]
    own: csr_array  # the share of a region that counts for a node: 1, or a half on each side
    parts: csr_array  # the share of a divided region's volume that lies in a node

    @classmethod
    def of(cls, layout: Layout, quantity: Quantity) -> Self:
        from scipy.sparse import csr_array

        nodes, atlas = [RegionSide(node.region, node.side) for node in layout.nodes], quantity.nesting.atlas
        if groups := [region for region in layout.regions.values() if region.members]:
            atlas = replace(atlas, rows=(*(row for row in atlas.rows if not row.members), *groups))
        shares = quantity.nesting.shares(nodes, atlas).tocoo()
        pairs = list(zip(shares.row.tolist(), shares.col.tolist(), strict=True))
        regions = [{place.region for place in places} for places in quantity.places]
        divided = {
            (row, nodes[node].side)
            for row, node in pairs
            if not any(nodes[node].region in atlas.regions.path(region) for region in regions[row])
        }
        # What other nodes leave of a divided region still bears its name, and so keeps its number.
        is_part = np.array(
            [
                (row, nodes[node].side) in divided and nodes[node].region not in regions[row]
                for row, node in pairs
            ],
            bool,
        )
        weights = np.where(is_part, 0, shares.data)
        for row in {row for row, _ in divided}:
            kept = (shares.row == row) & ~is_part
            is_half = _has_both_sides(quantity, row) and all(nodes[node].side for node in shares.col[kept])
            weights[kept] = 1 / max(kept.sum(), 2 if is_half else 1)

        def on_shown(numbers: np.ndarray) -> csr_array:
            kept = layout.shown[shares.col] & (numbers > 0)
            return csr_array((numbers[kept], (shares.row[kept], shares.col[kept])), shares.shape)

        return cls(quantity, nodes, on_shown(weights), on_shown(shares.data * is_part))

    @cached_property
    def _own_rows(self) -> list[list[int]]:
        return self._rows_by_node(self.own)

    @cached_property
    def _parent_rows(self) -> list[list[int]]:
        """The divided regions that each node shows, for want of its own."""
        parts = self._rows_by_node(self.parts)
        return [[] if own else rows for own, rows in zip(self._own_rows, parts, strict=True)]

    def _rows_by_node(self, shares: csr_array) -> list[list[int]]:
        """Regions without numbers do not count, nor parents that their listed subregions fill."""
        nesting = self.quantity.nesting
        counts = ~np.isnan(self.quantity.amounts).all(axis=0) & (nesting.innermost | (nesting.volumes > 0))
        rows: list[list[int]] = [[] for _ in self.nodes]
        pairs = np.transpose(shares.nonzero())
        for row, node in pairs[counts[pairs[:, 0]]].tolist():
            rows[node].append(row)
        return rows

    @cached_property
    def merges(self) -> bool:
        return any(len(rows) > 1 for rows in (*self._own_rows, *self._parent_rows))

    @property
    def halves(self) -> bool:
        """Whether a count for both sides is halved between two nodes."""
        return self.quantity.adds and self.quantity.is_count and bool((self.own.data < 1 - 1e-9).any())

    @cached_property
    def parents(self) -> list[str]:
        """For each node, the region whose number it shows, or nothing if the number is its own."""
        return [
            " and ".join(dict.fromkeys(map(self._name, rows))) if rows else "" for rows in self._parent_rows
        ]

    def _name(self, row: int) -> str:
        quantity = self.quantity
        name = quantity.nesting.atlas.stem(quantity.places[row][0].region)
        is_whole = quantity.innermost[row] or (quantity.stated is not None and quantity.is_inclusive)
        return name if is_whole else f"the rest of {name}"

    def counted(self, subjects: np.ndarray) -> np.ndarray:
        """Return the mean of some subjects at each node, with each count standing once among the nodes."""
        return _rounded(self.quantity.on(self.nodes, self.own, subjects))

    def shown(self, subjects: np.ndarray) -> np.ndarray:
        """Return the mean of some subjects at each node, with a count for both sides whole on each."""
        quantity = self.quantity
        numbers = quantity.on(self.nodes, self.own.sign() if quantity.adds else self.own, subjects)
        if any(self._parent_rows):
            places = [
                RegionSide(quantity.places[rows[0]][0].region, node.side) if rows else node
                for node, rows in zip(self.nodes, self._parent_rows, strict=True)
            ]
            of_parents = quantity.on(places, self.parts.sign() if quantity.adds else self.parts, subjects)
            numbers = np.where(list(map(bool, self._parent_rows)), of_parents, numbers)
        return _rounded(numbers)

    def distinct(self, subjects: np.ndarray) -> list[list[float]]:
        """Return the different numbers that some subjects have in each node's regions."""
        numbers = self.quantity.numbers[subjects]
        found = (
            np.unique(numbers[:, own or rows])
            for own, rows in zip(self._own_rows, self._parent_rows, strict=True)
        )
        return [each[~np.isnan(each)].tolist() for each in found]


def _has_both_sides(quantity: Quantity, row: int) -> bool:
    sides = quantity.nesting.atlas.region_sides
    covered = [
        {place.side} if place.side else sides.get(place.region, set()) for place in quantity.places[row]
    ]
    return {"L", "R"} <= set().union(*covered)


def _rounded(numbers: np.ndarray) -> np.ndarray:
    """Weighting a number and dividing the weight out again must give the number back."""
    return np.array([float(f"{number:.13g}") for number in numbers.tolist()])


# Tell the user how much of a table is on the map, where the rest went, and what was merged.


def _note_means(values: Values, groups: dict[str, np.ndarray]) -> None:
    by = values.settings.by
    if not by and len(values.subjects) > 1 and values.subjects.are_time_points:
        warn(
            f"{values.name}: the map shows the mean of {len(values.subjects):,} time points. For their "
            "network, use the command correlate."
        )
    elif not by and len(values.subjects) > 1:
        columns = [name for name in values.subjects.columns if name not in values.subjects.numbers]
        warn(
            f"{values.name}: the map shows the mean of {len(values.subjects):,} subjects. For panels, set ",
            Option("by"),
            f" to a column such as {format_list(columns[::-1] or values.subjects.columns, 4)}.",
        )
    cells = values.subjects.columns
    for name in (name for name in values.conditions if name in cells):
        if any(len({cells[name][row] for row in rows}) > 1 for rows in groups.values()):
            warn(
                f"{values.name}: the mean is over {name} too ({format_list(dict.fromkeys(cells[name]), 4)})."
            )


def _note_coverage(values: Values, carrier: Carrier, rule: Rule) -> None:
    quantity = carrier.quantity
    source, nesting, on_map = values.name, quantity.nesting, (carrier.own + carrier.parts).sum(axis=1)
    if not on_map.any():
        raise InputError(
            f"No region with {quantity.name} in {source} is a node of this map. Make the map anew."
        )
    if carrier.merges and rule != "class" and not (values.settings.combine or values.settings.per):
        how = "is added up" if quantity.adds else "takes a weighted mean"
        warn(f"{source}: {quantity.name} {how} where regions merge. Or set ", Option("combine"), ".")
    if parents := format_list(dict.fromkeys(filter(None, carrier.parents))):
        warn(
            f"{source} has {quantity.name} for {parents}, but not for the nodes within. These show their "
            f"parent's value, and the node table has no {quantity.name} for them."
        )
    if quantity.stated is None:
        _note_total(source, quantity, carrier.own.sum(axis=1), on_map.clip(max=1))
        return
    lost = nesting.innermost & ((on_map == 0) | (nesting.volumes == 0)) & ~np.isnan(quantity.stated).all(0)
    if lost.any():
        names = format_list(compress(quantity.regions, lost))
        warn(
            f"{source}: {quantity.name} is not on the map for {pluralise(lost.sum(), 'region')}: {names}. "
            "Only nodes are painted. For other nodes, make the map anew from its atlas."
        )


def _note_total(source: str, quantity: Quantity, on_map: np.ndarray, reached: np.ndarray) -> None:
    """`on_map` is the share of each region that nodes count, and `reached` includes what they divide."""
    nesting, name, amounts = quantity.nesting, quantity.name, np.nansum(quantity.amounts, axis=0)
    placed, is_empty = amounts[nesting.placed].sum(), nesting.placed & (nesting.volumes == 0)

    def largest(parts: np.ndarray) -> str:
        rows = np.flatnonzero(abs(parts) > 1e-9 * abs(placed))
        return format_list(
            (quantity.regions[row] for row in rows[np.argsort(-abs(parts[rows]), stable=True)]), 4
        )

    # A row that repeats the sum of the others is their total.
    is_total = abs(amounts - placed) <= 0.02 * abs(placed)
    for row in np.flatnonzero(~nesting.placed):
        is_total[row] |= bool({"total", "sum", "all"} & set(words(quantity.regions[row])))
    apart = amounts * (~nesting.placed & ~is_total)
    unmatched = "in rows that match no region, but that a parent may hold"
    rests = {
        unmatched if quantity.is_inclusive else "in no region of the atlas": apart,
        "in regions without voxels": amounts * (1 - on_map) * is_empty,
        "in parents that the map divides": amounts * (reached - on_map),
        "outside the regions shown": amounts * (1 - reached) * (nesting.volumes > 0),
    }
    shown, total = amounts @ on_map, placed if quantity.is_inclusive else placed + apart.sum()
    text = f"all {_amount(total)} in {name} are on the map"
    if total and not np.isclose(shown, total, rtol=1e-9):
        percent = np.floor(1000 * shown / total) / 10
        text = f"{_amount(shown)} of {_amount(total)} in {name} are on the map ({percent:g} %)"
    if len(quantity.amounts) > 1:
        text += f", over {len(quantity.amounts):,} subjects"
    said = [
        f"{_amount(rest.sum())} {where} ({largest(rest)})" for where, rest in rests.items() if largest(rest)
    ]
    (warn if said else note)(f"{source}: {'; '.join([text, *said])}.")
    if largest(moved := amounts * on_map * (is_empty & nesting.innermost)):
        warn(
            f"{source}: {largest(moved)} have no voxels in {nesting.atlas.name}, so their "
            f"{_amount(moved.sum())} in {name} count for the regions round them."
        )
    if quantity.is_overdrawn and largest(excess := np.minimum(amounts, 0)):
        warn(
            f"{source}: the subregions of {largest(excess)} hold {_amount(-excess.sum())} more in {name} "
            "than their parents do, so what they leave of those is painted as 0."
        )


def _amount(number: float) -> str:
    return number_text(number, 6)


# Turn a table's values into a map's: one value per node, for each column and group.


def parcellation_of(layout: Layout) -> Parcellation:
    """A map that was saved without one knows only its nodes."""
    if layout.parcellation:
        return layout.parcellation
    name = f"the map of {layout.title}, which was saved with only its own regions"
    volumes = {RegionSide(node.region, node.side): node.volume for node in layout.nodes if node.volume}
    return Parcellation.measured(name, layout.regions.values(), volumes, layout.unit)


def with_value_nodes(networks: Sequence[Network], values: Values) -> list[Network]:
    """The table's regions become nodes, but for those within the nodes of a network."""
    taken = {node.place for network in networks for node in network.nodes}
    listed = [place for name in values.chosen for own in values.quantity(name).places for place in own]
    drawn = values.atlas.drawable([*taken, *(p for p in listed if not values.atlas.innermost(taken, *p))])
    added = [NetworkNode(place) for place in drawn if not values.atlas.innermost(taken, *place)]
    # A map without a network takes the atlas's name, since a table's may be that of a subject.
    networks = networks or [Network(values.atlas.name, (), Edges())]
    return [replace(each, nodes=(*each.nodes, *added)) for each in networks]


def read_as_classes(values: Values) -> Values:
    """Return the values with each region's number as the table states it, as codes of classes need."""
    return values.choose(combine="mean", parents="inclusive")


@memory_remedy("Keep only the columns and subjects that you need.")
def node_values(layout: Layout, values: Values, as_classes: bool = False) -> tuple[NodeValues, ...]:
    """Return one for each chosen value and each group. With `as_classes`, numbers are codes."""
    groups, names = values.groups(), values.chosen
    if len(groups) * len(names) > _MOST_PANELS:
        raise InputError(
            f"{values.name} would make {len(groups) * len(names):,} panels, and the limit is {_MOST_PANELS}. "
            "Choose fewer values, or a column of groups for ",
            Option("by"),
            ".",
        )
    quantities = [values.quantity(name) for name in names]
    carriers = [Carrier.of(layout, quantity) for quantity in quantities]
    if questions := [each.quantity.question for each in carriers if each.quantity.question and each.merges]:
        raise AmbiguousInputError(*questions)
    _note_means(values, groups)
    return tuple(
        each for carrier in carriers for each in _panels(layout, values, carrier, groups, as_classes)
    )


def _panels(
    layout: Layout, values: Values, carrier: Carrier, groups: dict[str, np.ndarray], as_classes: bool
) -> Iterator[NodeValues]:
    quantity, name = carrier.quantity, carrier.quantity.name
    test, coverage = values.test(name), values.coverage()
    tested, covered = (each and Carrier.of(layout, each) for each in (test, coverage))
    as_classes = as_classes or bool(quantity.classes)
    rule: Rule = "class" if as_classes else "sum" if quantity.adds else "mean"
    _note_coverage(values, carrier, rule)
    sided = _is_sided(quantity)
    people = values.subjects.columns.get(values.subjects.id_column or "", values.subjects.ids)
    for group, subjects in groups.items():
        shown: Any = _classes(layout, carrier, subjects) if as_classes else carrier.shown(subjects)
        measured: Any = [None if of else each for of, each in zip(carrier.parents, shown, strict=True)]
        if quantity.adds and quantity.is_count:
            measured = carrier.counted(subjects)
        if quantity.is_overdrawn:
            shown = np.maximum(shown, 0)
        is_as_shown = not (any(carrier.parents) or quantity.is_overdrawn or carrier.halves)
        count = 1 if values.subjects.are_time_points else len({people[subject] for subject in subjects})
        yield NodeValues(
            f"{name}: {group}" if values.settings.by else name,
            shown,
            quantity=f"{quantity.title}, both sides" if quantity.adds and not sided else quantity.title,
            panel=group,
            subjects=count,
            sided=sided,
            shares=() if is_as_shown else measured,
            passes=_passes(layout, tested, subjects, shown) if tested else (),
            test=test.title if test else "",
            masks=bool(values.settings.mask),
            merged=rule if carrier.merges else None,
            parents=carrier.parents if any(carrier.parents) else (),
            coverage=covered.shown(subjects).tolist() if covered else (),
            personal=count == 1,
        )


def _classes(layout: Layout, carrier: Carrier, subjects: np.ndarray) -> list[Any]:
    """A node has the class that all its regions and subjects have. Codes that all agree stay numbers."""
    found, words = carrier.distinct(subjects), carrier.quantity.classes
    mixed = [node.id for node, codes in zip(layout.nodes, found, strict=True) if len(codes) > 1]
    if mixed:
        warn(
            f"{carrier.quantity.name} differs within {format_list(mixed)}, so the class there is {_MIXED!r}."
        )

    def named(code: float) -> str | float:
        return words[round(code)] if words else f"{code:.15g}" if mixed else code

    return [_MIXED if len(codes) > 1 else named(codes[0]) if codes else None for codes in found]


def _is_sided(quantity: Quantity) -> bool:
    """Whether a row states its side, or none covers both, as where left and right have ids of their own."""
    is_stated = any(place.side for own in quantity.places for place in own)
    return is_stated or not any(_has_both_sides(quantity, row) for row in range(len(quantity.places)))


def _passes(layout: Layout, tested: Carrier, subjects: np.ndarray, shown: Sequence[Any]) -> list[bool | None]:
    """A node passes only if all of it does."""
    test, passing = tested.quantity, tested.shown(subjects).round(9)
    if mixed := ((passing > 0) & (passing < 1)).sum():
        warn(
            f"{pluralise(mixed, 'node')} merge regions or subjects of which only some pass {test.title}. "
            "They count as failing."
        )
    if (untested := np.isnan(passing) & pd.notna(shown)).any():
        names = format_list(node.id for node in compress(layout.nodes, untested))
        warn(
            f"{test.title} is unknown for {pluralise(untested.sum(), 'node')}, "
            "since the table has no result: "
            f"{names}."
        )
    return [None if unknown else bool(share >= 1) for unknown, share in zip(untested, passing, strict=True)]
