"""What colours and sizes a map's nodes, and which panels its values make."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_sdd.data.graph_measures import MEASURES
from napari_sdd.data.headings import words
from napari_sdd.feedback import InputError, Option, format_list, warn
from napari_sdd.flatmap.model import Layout, MapNode, NodeValues, SharedValues, partners_of, sharing
from napari_sdd.io.table_cells import MISSING
from napari_sdd.scene.marks import Tip

_GROUPS = {
    *("module", "modules", "community", "communities", "cluster", "group", "class", "category", "type"),
    *("network", "system", "lobe", "partition", "component", "label", "colour", "color", "id"),
}
_AMOUNTS = {"size", "count", "n", "degree", "strength", "score", "weight", "volume", "age", "rank", "level"}
_MOST_LINES = 12
_SIDES = {"L": "left", "R": "right"}
CATEGORIES = "categories"

# Which pictures a map's values make: one for each value and group, or for each side where one hides.


def panel_names(layout: Layout) -> list[str]:
    """Return what `show` and `split` can name."""
    return list(_panels(layout))


def panel_maps(maps: Sequence[Layout]) -> list[Layout]:
    """Return a map for each panel of each of these, under the panel's title. One alone stays as it is."""
    panels = panel_values(maps[0])
    if len(panels) < 2:
        return list(maps)
    return [
        replace(
            flat,
            values=(replace(values, corners=()),),
            title=f"{flat.title}: {values.panel}" if len(maps) > 1 else values.panel,
        )
        for flat in maps
        for values in panels
    ]


def panel_values(layout: Layout) -> list[SharedValues]:
    """Return the values of each panel that is drawn, whose `panel` is its title."""
    if all(isinstance(values, SharedValues) for values in layout.values):
        return list(layout.values)  # type: ignore[arg-type]
    panels, settings = _panels(layout), layout.settings
    if settings.split:
        left, right = (_named(panels, name, "split") for name in settings.split)
        return [sharing(_split(layout, left, right), [left, right], corners=(left.panel, right.panel))]
    chosen = [_named(panels, name, "show") for name in settings.show] or list(panels.values())
    # Groups keep their scale when some are left out, so that they can be compared.
    quantities = {values.quantity for values in chosen}
    pool = [*chosen, *(values for values in panels.values() if values.quantity in quantities)]
    return [sharing(values, pool, corners=(values.panel,)) for values in chosen]


def without_hidden_names(layout: Layout) -> tuple[NodeValues, ...]:
    """Return the map's values, with a number in place of each subject whose panel is not drawn."""
    settings = layout.settings
    wanted = settings.split or settings.show
    if not wanted or all(isinstance(values, SharedValues) for values in layout.values):
        return layout.values
    panels = _panels(layout)
    drawn = {_named(panels, name, "split" if settings.split else "show").title for name in wanted}
    drawn |= {settings.colour_by or "", settings.size_by or ""}
    numbers = {panel: n for n, panel in enumerate(dict.fromkeys(each.panel for each in layout.values), 1)}

    def unnamed(values: NodeValues) -> NodeValues:
        if values.title in drawn or not (values.panel and (values.personal or values.subjects == 1)):
            return values
        panel = f"unnamed subject {numbers[values.panel]}"
        return replace(values, title=values.title.removesuffix(values.panel) + panel, panel=panel)

    return tuple(map(unnamed, layout.values))


def _panels(layout: Layout) -> dict[str, NodeValues]:
    is_one_value = len({values.quantity or values.title for values in layout.values}) == 1
    panels = {}
    for values in layout.values:
        name = values.panel if is_one_value else values.title
        for side, seen in _by_side(layout, values).items():
            named = ", ".join(filter(None, (name, side)))
            count = f" (n = {values.subjects})" if values.subjects > 1 and values.panel else ""
            panels[named or values.title] = replace(seen, panel=named + count)
    return panels


def _named(panels: dict[str, NodeValues], name: str, option: str) -> NodeValues:
    for written in (str, str.casefold):
        for known, values in panels.items():
            if written(name).replace(", ", ",") in (written(known).replace(", ", ","), written(values.title)):
                return values
    raise InputError(
        Option(option), f": the map has no panel {name!r}. Choose from {format_list(panels, 30)}."
    )


def hidden_partners(layout: Layout) -> dict[int, int]:
    """In the sagittal view, a cell stands for a left node and for its partner too."""
    nodes, pairs = layout.nodes, enumerate(partners_of(layout).tolist())
    return {own: partner for own, partner in pairs if nodes[own].cell and not nodes[partner].cell}


def sides_differ(layout: Layout, values: NodeValues) -> bool:
    return any(
        each[cell] != each[hidden]
        for cell, hidden in hidden_partners(layout).items()
        for each in filter(None, (values.values, values.passes))
    )


def _by_side(layout: Layout, values: NodeValues) -> dict[str, NodeValues]:
    if not (values.sided and sides_differ(layout, values)):
        return {"": values}
    hidden = hidden_partners(layout)
    seen = {}
    for name, other in (("left side", "R"), ("right side", "L")):
        sources = [
            hidden.get(number) if node.side == other else number for number, node in enumerate(layout.nodes)
        ]
        seen[name] = _gathered(values, [None if source is None else (values, source) for source in sources])
    return seen


def _split(layout: Layout, left: NodeValues, right: NodeValues) -> NodeValues:
    if hidden_partners(layout) or not {"L", "R"} <= {node.side for node in layout.nodes}:
        raise InputError(Option("split"), " needs a view that shows both sides.")
    sides = {"L": left, "R": right}
    sources = [(sides[node.side], number) if node.side else None for number, node in enumerate(layout.nodes)]
    return _gathered(left, sources)


def _gathered(like: NodeValues, sources: Sequence[tuple[NodeValues, int] | None]) -> NodeValues:
    values = [source[0].values[source[1]] if source else None for source in sources]
    passes = [source[0].passes[source[1]] if source else False for source in sources] if like.passes else ()
    parents = [source[0].parents[source[1]] if source and source[0].parents else "" for source in sources]
    return replace(like, values=values, shares=(), passes=passes, parents=parents)


# What a map's nodes can be coloured and sized by: a column of its tables, or a measure of its network.


def _columns(layout: Layout, node: MapNode) -> Mapping[str, str]:
    region = layout.regions.get(node.region)
    return {**(region.columns if region else {}), **node.columns}


def column_names(layout: Layout) -> list[str]:
    """Return the further columns of the region table and the node table."""
    return list(dict.fromkeys(name for node in layout.nodes for name in _columns(layout, node)))


def named_values(layout: Layout, name: str) -> NodeValues:
    """Return the column of this name or, failing that, the graph measure."""
    columns, measures = column_names(layout), list(MEASURES) if len(layout.connections) else []
    for written in (str, str.casefold):
        if painted := [each for each in layout.values if written(each.title) == written(name)]:
            return painted[0]
        for known, read in ((columns, _column_values), (measures, _measure_values)):
            if found := [each for each in known if written(each) == written(name)]:
                return read(layout, found[0])
    if name.casefold() in MEASURES:
        raise InputError(f"{name} is a measure of a network, and the map has no edges. Give a network.")
    choices = list(dict.fromkeys([*(each.title for each in layout.values), *columns, *measures]))
    remedy = f"Choose from {format_list(choices, 25)}." if choices else "Add it to the region or node table."
    raise InputError(f"The map's tables have no column {name!r}. {remedy}")


def _column_values(layout: Layout, name: str) -> NodeValues:
    """A column is kept as its table wrote it. It holds numbers if all its entries are, or else categories."""
    written = [_columns(layout, node).get(name, "") for node in layout.nodes]
    cells = [None if cell.strip().lower() in MISSING else cell for cell in written]
    try:
        return NodeValues(name, [cell and float(cell) for cell in cells])
    except ValueError:
        return NodeValues(name, cells)


def _measure_values(layout: Layout, name: str) -> NodeValues:
    """Measure the whole network, whatever the threshold."""
    known, key = layout.connections.measures, (name, len(layout.nodes))
    if key not in known:
        known[key] = MEASURES[name](layout.connections, len(layout.nodes))
    numbers = known[key].tolist()
    if name == "community":
        numbers = [str(number) if number else None for number in numbers]
    return NodeValues(name.capitalize(), numbers)


def chosen_values(layout: Layout) -> tuple[NodeValues | None, NodeValues | None]:
    """Return what the map's settings colour and size its nodes by."""
    names = layout.settings.colour_by, layout.settings.size_by
    values = {name: named_values(layout, name) for name in dict.fromkeys(names) if name}
    colour, size = (values.get(name or "") for name in names)
    if size:
        require_numbers(size)
    if colour and not colour.is_categorical and _numbers_groups(layout, colour):
        colour = NodeValues(colour.title, [None if n is None else f"{n:.0f}" for n in colour.values])
    return colour, size


def _numbers_groups(layout: Layout, values: NodeValues) -> bool:
    """Whether whole numbers stand for groups, such as modules: by their heading, or as they run from 1."""
    known = values.numbers[layout.shown & ~np.isnan(values.numbers)]
    kinds, said, settings = np.unique(known), set(words(values.title)), layout.settings
    if not len(known) or (kinds != kinds.round()).any():
        return False
    if not layout.values and (settings.colours or settings.limits or settings.log):
        return settings.colours == CATEGORIES
    if values.title not in column_names(layout) or said & _AMOUNTS:
        return False
    is_run = kinds[0] in (0, 1) and (np.diff(kinds) == 1).all() and len(kinds) <= min(20, len(known) / 2)
    return bool(said & _GROUPS) or bool(is_run)


def readout(layout: Layout, node: int) -> list[str]:
    """Return a line for each painted value of a node, and of its partner if that has no cell."""
    return _readout(layout, without_hidden_names(layout), node)


def _readout(layout: Layout, painted: Sequence[NodeValues], node: int) -> list[str]:
    own = layout.nodes[node]
    partner = layout.index.get(own.partner or "", node)
    both = [node, partner] if own.cell and not layout.nodes[partner].cell else [node]
    lines = []
    for values in painted[:_MOST_LINES] if not own.shadow else ():
        name = ", ".join(filter(None, (values.quantity or values.title, values.panel)))
        texts = [_reading(values, each) for each in both]
        if len(set(texts)) > 1:
            texts = [f"{layout.nodes[each].side} {text}" for each, text in zip(both, texts, strict=True)]
        lines.append(f"{name}: {', '.join(dict.fromkeys(texts))}")
    return lines


def node_tips(layout: Layout, further: Sequence[NodeValues] = ()) -> list[Tip]:
    """Return for each node its names, its `further` values and its painted ones."""
    painted, tips = without_hidden_names(layout), []
    for node, own in enumerate(layout.nodes):
        regions = [layout.regions[step] for step in layout.regions.path(own.region)]
        tip = Tip(
            own.id,
            *(f"{values.title}: {values.texts[node]}" for values in further if values.texts[node]),
            *_readout(layout, painted, node),
            full_name="" if own.name == own.label else own.name,
            aliases=(own.label, _SIDES.get(own.side or "", "")),
            within=(own.group, *(name for region in regions for name in (region.acronym, region.name))),
        )
        tips.append(tip)
    return tips


def _reading(values: NodeValues, node: int) -> str:
    text = values.texts[node]
    if text and values.parents and values.parents[node]:
        text += f" of {values.parents[node]}"
    if values.passes and values.passes[node]:
        text += f" ({values.test})"
    return text or "no value"


def value_columns(layout: Layout) -> dict[str, list[Any]]:
    """Return the painted values for a table of nodes, with only what was measured under a value's name."""
    columns: dict[str, list[Any]] = {}
    for values in without_hidden_names(layout):
        columns[values.title] = list(values.shares or values.values)
        if values.shares:
            columns[f"{values.title} (as painted)"] = list(values.values)
        if values.parents:
            columns[f"{values.title} (painted for)"] = [parent or None for parent in values.parents]
        if values.coverage:
            columns[": ".join(filter(None, ("coverage", values.panel)))] = list(values.coverage)
        if values.passes:
            columns[": ".join(filter(None, (values.test, values.panel)))] = list(values.passes)
    return columns


def chosen_columns(layout: Layout) -> dict[str, list[Any]]:
    """Return, for a table of nodes, the columns and graph measures that colour or size them."""
    columns: dict[str, list[Any]] = {}
    for name in filter(None, (layout.settings.colour_by, layout.settings.size_by)):
        values = named_values(layout, name)
        if values in layout.values:
            continue
        if values.title in column_names(layout):
            columns[values.title] = [_columns(layout, node).get(values.title) for node in layout.nodes]
        elif values.title not in ("Degree", "Strength"):  # always listed
            columns[values.title.lower()] = list(values.values)
    return columns


def note_unshown(layout: Layout) -> None:
    """A column of the region table shows each node's own row, and merges nothing."""
    shown = {node.region for node in layout.nodes if not node.shadow}
    names = {name.casefold() for name in (layout.settings.colour_by, layout.settings.size_by) if name}
    for values in (_column_values(layout, name) for name in column_names(layout) if name.casefold() in names):
        regions = layout.parcellation.rows if layout.parcellation else ()
        rows = [row for row in regions if row.columns.get(values.title, "").strip().lower() not in MISSING]
        if not values.is_categorical and (lost := [row.acronym for row in rows if row.id not in shown]):
            warn(
                f"{len(lost):,} of the {len(rows):,} numbers in {values.title} are not shown, since their "
                "regions are "
                f"no nodes: {format_list(lost, 4)}. To merge them into the nodes, give the table as ",
                Option("values"),
                ".",
            )


def check_values(layout: Layout) -> None:
    """Raise an error if what a saved map holds about values does not fit it."""
    for values in layout.values:
        values.check(layout)
    if atlas := layout.parcellation:
        wanted = {label for label, _, _ in atlas.volumes} | {node.region for node in layout.nodes}
        if lacking := wanted - atlas.regions.keys():
            raise InputError(f"its parcellation lacks the regions {format_list(sorted(lacking))}")


def require_numbers(values: NodeValues) -> None:
    if values.is_categorical:
        raise InputError(f"{values.title} holds categories, which have no size. Colour by it instead.")
