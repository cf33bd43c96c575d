"""One value per node of a map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np

from napari_sdd.feedback import InputError
from napari_sdd.scene.text import number_text

Rule = Literal["sum", "mean", "class"]


@dataclass(frozen=True)
class NodeValues:
    """Numbers, or the names of categories, with None where a node has none."""

    title: str
    values: Sequence[float | str | None]  # an array will do; kept as a tuple
    quantity: str = ""  # what the colour bar says, if more than the title
    panel: str = ""  # the group or subject
    subjects: int = 1  # how many the numbers are the mean of
    sided: bool = True  # False if each number is for both sides together
    # What was measured, if that is not what is shown: half of a count for both sides, and none of a parent's.
    shares: Sequence[float | None] = ()
    passes: Sequence[bool | None] = ()  # whether each node passes the `test`; None if it has only a value
    test: str = ""
    masks: bool = False  # whether the nodes that fail go without colour, rather than those that pass marked
    merged: Rule | None = None  # how regions were merged, if any were
    parents: Sequence[str] = ()  # for each node, the region whose value it shows, if not its own
    coverage: Sequence[float | None] = ()  # the share of each node that an image measured
    personal: bool = False  # whether the panel is one subject's
    notes: tuple[str, ...] = field(default=(), compare=False)  # those of the map that go with these values

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _typed(self.values))
        object.__setattr__(self, "shares", _typed(self.shares))
        object.__setattr__(self, "coverage", _typed(self.coverage))
        object.__setattr__(self, "parents", tuple(self.parents))
        object.__setattr__(
            self, "passes", tuple(None if each is None else bool(each) for each in self.passes)
        )

    def check(self, layout: Any) -> None:
        further = filter(None, (self.shares, self.passes, self.parents, self.coverage))
        if {len(self.values), *map(len, further)} != {len(layout.nodes)}:
            raise InputError(
                f"{self.title}: got {len(self.values)} values for {len(layout.nodes)} nodes. "
                "Give one per node of the map, shadows included."
            )

    @cached_property
    def is_categorical(self) -> bool:
        return any(isinstance(value, str) for value in self.values)

    @cached_property
    def numbers(self) -> np.ndarray:
        return np.array(self.values, float)

    @cached_property
    def texts(self) -> list[str]:
        """Each value as text; empty where it is missing."""
        return [number_text(value, 6) if isinstance(value, float) else value or "" for value in self.values]


@dataclass(frozen=True)
class SharedValues(NodeValues):
    """The values of one panel, with those of all panels, whose scale they share."""

    pool: Sequence[NodeValues] = field(default=(), compare=False)
    corners: tuple[str, ...] = ()  # the titles at the top left and right of a panel that stands alone


def sharing(values: NodeValues, pool: Sequence[NodeValues], **changes: Any) -> SharedValues:
    own = {each.name: getattr(values, each.name) for each in fields(NodeValues)}
    return SharedValues(**own | changes, pool=pool)


def pool_of(values: NodeValues) -> Sequence[NodeValues]:
    return values.pool if isinstance(values, SharedValues) else [values]


def _typed(given: Sequence[Any] | np.ndarray) -> tuple[float | str | None, ...]:
    """Texts and truth values are categories. NaN and infinities are missing."""
    values = given.tolist() if isinstance(given, np.ndarray) else given
    if set(map(type, values)) <= {float, type(None)}:  # as a table's are, at every repaint
        return tuple([value if value is not None and math.isfinite(value) else None for value in values])
    values = [None if isinstance(value, float) and not math.isfinite(value) else value for value in values]
    if any(isinstance(value, str | bool | np.bool_) for value in values):
        return tuple(None if value is None else str(value) or None for value in values)
    return tuple(None if value is None else float(value) for value in values)
