"""Tests of values per region on the flat map: the effect fills the cells, and what survives is marked."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_sdd.flatmap.draw.map_scene import MapPicture
from napari_sdd.flatmap.values.model import NodeValues, sharing
from napari_sdd.flatmap.values.panels import panel_values
from napari_sdd.groups.differences import Differences, differences
from napari_sdd.groups.draw.base_map import BaseMap
from napari_sdd.groups.draw.grid import Panel, panel_grid
from napari_sdd.groups.draw.maps import STATISTICS, columns_for, group_statistic, remarks
from napari_sdd.groups.draw.shading import facts
from napari_sdd.groups.findings import Finding
from napari_sdd.groups.settings import DisplaySettings
from napari_sdd.scene.legend import Block, ColourBar, Section
from napari_sdd.scene.model import Mark, Polygons, Scene
from napari_sdd.scene.page import Page
from napari_sdd.scene.scales import ColourScale

# ColorBrewer's PuOr without its darkest ends, on which a mark would be lost.
_PURPLES = "#f7f7f7,#d8daeb,#b2abd2,#8073ac,#623d96"
_ORANGES_TO_PURPLES = f"#c0620a,#e08214,#fdb863,#fee0b6,{_PURPLES}"
_PARTS = "A cell shows the mean of its parts, which were tested one by one; a mark holds for any of them"


class _Painted(NamedTuple):
    finding: Finding
    values: NodeValues  # those of one `quantity` share a scale
    heading: str
    remarks: Sequence[str]
    look: dict[str, object]


def effect_maps(
    base: BaseMap, findings: Sequence[Finding], display: DisplaySettings, focus: Collection[str], page: Page
) -> Scene:
    found, painted = [differences(finding, display) for finding in findings], []
    for each in found:
        finding, is_signed = each.finding, each.finding.study.design.terms == 1
        passes = np.isin(np.arange(len(each.strength)), each.edges)
        values = NodeValues(
            each.measure,
            base.on_nodes(np.where(each.in_first, each.strength, -each.strength), finding.feature),
            _bar_title(each, found),
            passes=[share > 0 for share in base.on_nodes(passes, finding.feature)] * bool(passes.any()),
            test=each.criterion.removeprefix("with "),
        )
        alike = np.concatenate(
            [other.strength for other in found if _bar_title(other, found) == _bar_title(each, found)]
        )
        look = _look(alike[~np.isnan(alike)], is_signed)
        painted.append(
            _Painted(finding, values, finding.title, remarks(each, display, len(each.edges)), look)
        )
    return _figure(base, painted, columns_for(findings), "Effects in the regions", page)


def _look(strengths: np.ndarray, is_signed: bool) -> dict[str, object]:
    """A few huge effects must not leave all others white, so they lie beyond the end of the bar."""
    greatest = strengths.max(initial=0) or 1
    usual = 1.5 * np.quantile(strengths, 0.95) if len(strengths) else 0
    end = ColourScale.covering(np.array([0, usual if 0 < usual < greatest / 1.5 else greatest])).high
    if is_signed:
        return {"colours": _ORANGES_TO_PURPLES, "centre": 0, "log": False, "limits": (-end, end)}
    return {"colours": _PURPLES, "log": False, "limits": (0, end)}


def _bar_title(own: Differences, found: Sequence[Differences]) -> str:
    """Say what is subtracted from what, or what the slope is on."""
    contrast, title = own.finding.contrast, own.measure
    title += f" in {own.finding.title}" * (own.shade == "effect")
    title = (
        f"Signed {title}" if own.shade in ("p", "weight", "accuracy") and len(contrast.groups) < 3 else title
    )
    title = title[0].upper() + title[1:] if len(title) > 1 else title
    if contrast.predictor:
        return f"{title}, by {contrast.predictor}"
    if len(contrast.groups) > 2:
        return title
    pairs = {each.finding.contrast for each in found if len(each.finding.contrast.groups) == 2}
    return f"{title}, {' − '.join(contrast.names) if len(pairs) == 1 else 'first − second group'}"


def mean_maps(
    base: BaseMap, findings: Sequence[Finding], display: DisplaySettings, focus: Collection[str], page: Page
) -> Scene:
    what, painted = STATISTICS[display.statistic], []
    for finding in findings:
        groups = finding.contrast.names, finding.study.sizes, group_statistic(finding, display.statistic)
        for name, size, numbers in zip(*groups, strict=True):
            values = NodeValues(what, base.on_nodes(numbers, finding.feature), f"{finding.title}, {what}")
            painted.append(_Painted(finding, values, f"{finding.title}: {name}", [f"n = {size}"], {}))
    return _figure(base, painted, None, "The groups side by side", page)


def _figure(base: BaseMap, painted: Sequence[_Painted], columns: int | None, title: str, page: Page) -> Scene:
    assert base.on_atlas
    layout, panels = base.on_atlas.layout, []
    blocks: dict[str, Block] = {}
    for each in painted:
        own = replace(
            layout,
            values=(each.values,),
            settings=layout.settings.from_dict(layout.settings.to_dict() | each.look),
        )
        pool = [other.values for other in painted if other.values.quantity == each.values.quantity]
        said = [*each.remarks, _PARTS * base.has_parts(each.finding.feature)]
        for seen in panel_values(own):  # the sagittal view has a panel for each side
            picture = MapPicture(replace(own, values=(sharing(seen, pool, panel=""),)))
            heading = ", ".join(filter(None, (each.heading, seen.panel)))
            panels.append(Panel(partial(_marks, base, picture, each.finding), heading, said))
            for block in picture.legend_blocks(picture.edge_scale()):
                if isinstance(block, ColourBar):
                    blocks[block.title] = block
                else:
                    blocks |= {entry.text: Section("", [entry]) for entry in block.entries}
    legend = sorted(blocks.values(), key=lambda block: isinstance(block, Section))
    return panel_grid(panels, base.bounds, columns if len(panels) == len(painted) else 2, legend, title, page)


def _marks(base: BaseMap, picture: MapPicture, finding: Finding, point: float) -> list[Mark]:
    def tip(key: str, own: str) -> str:
        column = base.column_at(key, finding)
        return own if column is None else f"{base.cohort.names[column]}\n{facts(finding, column)}"

    return [
        replace(mark, tips=list(map(tip, mark.keys, mark.tips)))
        if isinstance(mark, Polygons) and mark.role == "cells"
        else mark
        for mark in picture.panel(point).marks
        if mark.role not in ("neurons", "edges", "nodes", "roles")
    ]
