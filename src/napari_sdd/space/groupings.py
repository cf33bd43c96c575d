"""Ways to put nodes into groups."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from napari_sdd.atlas.sides.names import is_habit, split_side
from napari_sdd.data.network.edges import Edges
from napari_sdd.data.network.graph import natural_order
from napari_sdd.data.network.measures import communities

NO_GROUP = "no group"
SIDE_NAMES = {"L": "left", "R": "right", None: ""}


@dataclass(frozen=True, eq=False)
class Grouping:
    title: str
    values: Sequence[str]  # one per node; empty for a node without a group
    colours: Mapping[str, str] = field(default_factory=dict)  # where an atlas has its own

    @cached_property
    def members(self) -> dict[str, np.ndarray]:
        """The nodes of each group, in the order of the legend."""
        values = np.array([value or NO_GROUP for value in self.values])
        names = sorted(
            set(values.tolist()), key=lambda name: (name == NO_GROUP, natural_order(name.lower()), name)
        )
        return {name: np.flatnonzero(values == name) for name in names}

    @property
    def is_useful(self) -> bool:
        """Whether it neither lumps all nodes together nor gives most a group to themselves."""
        return 1 < len(self.members) <= max(len(self.values) / 3, 2)


def name_groupings(names: Sequence[str]) -> dict[str, Grouping]:
    """Read groups out of names such as `7Networks_LH_Vis_1`: the first telling word, and the side."""
    sides, stems = zip(*map(split_side, names), strict=True)
    is_sided = is_habit(sides)
    words = [re.split(r"[\s_.-]+", stem) for stem in (stems if is_sided else names)]
    shared = len(os.path.commonprefix(words))  # noqa: RUF071
    found = {"name": Grouping("Name", [(own[shared:] or [""])[0].rstrip("0123456789") for own in words])}
    if is_sided:
        found["side"] = Grouping("Side", [SIDE_NAMES[side] for side in sides])
    return {key: grouping for key, grouping in found.items() if grouping.is_useful}


def community_grouping(edges: Edges, count: int) -> Grouping:
    return Grouping("Community", [str(number or "") for number in communities(edges, count).tolist()])
