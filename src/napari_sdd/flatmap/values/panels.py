"""Which pictures a map's values make: one for each value and group, or for each side where one hides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from napari_sdd.feedback import InputError, Option, listing
from napari_sdd.flatmap.model import FlatMap
from napari_sdd.flatmap.values.model import NodeValues, SharedValues, sharing


def panel_names(layout: FlatMap) -> list[str]:
    """Return what `show` and `split` can name."""
    return list(_panels(layout))


def panel_maps(maps: Sequence[FlatMap]) -> list[FlatMap]:
    """Return a map for each panel of each of these, under the panel's title. One alone stays as it is."""
    panels = panel_values(maps[0])
    if len(panels) < 2:
        return list(maps)
    return [
        replace(
            flat,
            values=(replace(values, corners=()),),
            title=f"{flat.title}: " * (len(maps) > 1) + values.panel,
        )
        for flat in maps
        for values in panels
    ]


def panel_values(layout: FlatMap) -> list[SharedValues]:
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


def without_hidden_names(layout: FlatMap) -> tuple[NodeValues, ...]:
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


def _panels(layout: FlatMap) -> dict[str, NodeValues]:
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
    raise InputError(Option(option), f": the map has no panel {name!r}. Choose from {listing(panels, 30)}.")


def hidden_partners(layout: FlatMap) -> dict[int, int]:
    """In the sagittal view, a cell stands for a left node and for its partner too."""
    pairs = ((number, layout.index.get(node.partner or "")) for number, node in enumerate(layout.nodes))
    return {
        number: partner
        for number, partner in pairs
        if partner is not None and layout.nodes[number].cell and not layout.nodes[partner].cell
    }


def sides_differ(layout: FlatMap, values: NodeValues) -> bool:
    return any(
        each[cell] != each[hidden]
        for cell, hidden in hidden_partners(layout).items()
        for each in filter(None, (values.values, values.passes))
    )


def _by_side(layout: FlatMap, values: NodeValues) -> dict[str, NodeValues]:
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


def _split(layout: FlatMap, left: NodeValues, right: NodeValues) -> NodeValues:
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
