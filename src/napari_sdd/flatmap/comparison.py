"""Several networks on one layout."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network
from napari_sdd.feedback import InputError, Option, format_list, listening, note, progress
from napari_sdd.flatmap.cells.background import with_background
from napari_sdd.flatmap.levels import shown_network
from napari_sdd.flatmap.model import Layout, Point, drawn_connections
from napari_sdd.flatmap.pipeline import lay_out, move_node, restyle, with_edges
from napari_sdd.flatmap.settings import MapSettings


@dataclass(frozen=True, eq=False)
class MapSet:
    """A map per network, titled with its name. The maps differ only in their edges. There may be one."""

    maps: tuple[Layout, ...]
    covered: np.ndarray  # (maps, nodes): whether the network has the node

    @classmethod
    def of(cls, flat: Layout) -> MapSet:
        return cls((flat,), np.ones((1, len(flat.nodes)), bool))

    def moved(self, moves: Mapping[str, Point]) -> MapSet:
        """Put nodes at these points in every map. Unknown ids and moves already made are passed over."""
        bare = replace(self.maps[0], connections=Edges())  # so that edges are routed once, not per move
        if not (due := [key for key in moves if key in bare.index and bare.moves.get(key) != moves[key]]):
            return self
        for key in due:
            bare = move_node(bare, key, *moves[key])
        placed = {key: to for key, to in bare.moves.items() if key not in due}
        placed |= {key: (float(moves[key][0]), float(moves[key][1])) for key in due}
        maps = (with_edges(replace(flat, nodes=bare.nodes, moves=placed)) for flat in self.maps)
        return replace(self, maps=tuple(maps))

    def captioned(self, like: Layout) -> MapSet:
        return replace(self, maps=tuple(replace(flat, captions=like.captions) for flat in self.maps))

    def restyled(self, settings: MapSettings) -> MapSet:
        return replace(self, maps=_on_one_background([restyle(flat, settings) for flat in self.maps]))

    def difference(self, first: int = 0, second: int = 1) -> Layout:
        """Return the map of the second network's weights minus the first's, where both have the nodes."""
        if first == second or not all(0 <= number < len(self.maps) for number in (first, second)):
            raise InputError(
                f"A difference needs two of the {len(self.maps)} networks; got numbers {first} and {second}."
            )
        before, after = self.maps[first], self.maps[second]
        if len(unmatched := np.flatnonzero(self.covered[first] != self.covered[second])):
            names = format_list(before.nodes[number].id for number in unmatched)
            note(
                f"Only one of {before.title} and {after.title} has {names}, so no difference is drawn there."
            )
        if before.connections.type_column or after.connections.type_column:
            note("The difference is that of each pair's summed weight, whatever the types of its edges.")
        directed = before.connections.directed or after.connections.directed
        old, new = (
            _both_ways(layout.connections) if directed else layout.connections for layout in (before, after)
        )
        both = self.covered[first] & self.covered[second]
        change = Edges(
            np.r_[old.source, new.source],
            np.r_[old.target, new.target],
            np.r_[-old.weight, new.weight],
            directed,
        ).between(np.where(both, np.arange(len(both)), -1))
        # What summing in another order leaves of equal weights is no difference.
        change = change.take(abs(change.weight) > 1e-13 * abs(old.weight).max(initial=0))
        titles, title = (before.title, after.title), f"{after.title} − {before.title}"
        recipe = before.recipe and replace(before.recipe, network=second, baseline=first)
        return with_edges(replace(before, connections=change, title=title, difference=titles, recipe=recipe))


def layout_together(atlas: Atlas, networks: Sequence[Network], settings: MapSettings) -> MapSet:
    """Lay out all the networks' nodes once, and give each network its own edges."""
    if len(networks) < 2:
        raise InputError(f"A comparison needs at least two networks; got {len(networks)}.")
    nodes = {(node.place, node.neuron): node for network in reversed(networks) for node in network.nodes}
    numbers = {key: number for number, key in enumerate(nodes)}
    union = Network(" and ".join(network.name for network in networks), tuple(nodes.values()), Edges())
    shared = lay_out(atlas, union, settings)
    with listening(lambda _: None):  # `lay_out` has given these notes
        shown_as = shown_network(atlas, union, settings)[1]
    maps = []
    covered = np.zeros((len(networks), len(shared.nodes)), bool)
    for row, (network, title) in enumerate(zip(networks, _titles(networks), strict=True)):
        progress("Comparing networks", row, len(networks))
        own = shown_as[[numbers[node.place, node.neuron] for node in network.nodes]]
        covered[row, own[own >= 0]] = True
        maps.append(with_edges(replace(shared, connections=network.edges.between(own), title=title)))
    if cut := [
        layout.title
        for layout in maps
        if settings.top is None and len(layout.edges) < len(layout.connections)
    ]:
        note(
            f"Only the strongest edges of {format_list(cut)} are drawn. Set ",
            Option("top"),
            " for more or fewer.",
        )
    return MapSet(_on_one_background(maps), covered)


def _titles(networks: Sequence[Network]) -> list[str]:
    """Return the names without files' suffixes, unless only those tell them apart; namesakes are numbered."""
    names = [network.name or "Network" for network in networks]
    bare = [re.sub(r"\.[A-Za-z]\w{1,6}(\.gz)?(?=#|$)", "", name).replace("#", " ") for name in names]
    names = bare if len(set(bare)) == len(set(names)) else names
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]


def _on_one_background(maps: list[Layout]) -> tuple[Layout, ...]:
    """Where the background follows the edges, let it follow those of all networks."""
    if len(maps) == 1 or maps[0].settings.background_by != "edges":
        return tuple(maps)
    drawn = Edges.joined([drawn_connections(layout) for layout in maps])
    pooled = with_background(
        replace(maps[0], connections=drawn, settings=replace(maps[0].settings, top="100%"))
    )
    return tuple(with_edges(replace(layout, nodes=pooled.nodes)) for layout in maps)


def _both_ways(edges: Edges) -> Edges:
    if edges.directed:
        return edges
    return Edges(
        np.r_[edges.source, edges.target], np.r_[edges.target, edges.source], np.tile(edges.weight, 2), True
    )
