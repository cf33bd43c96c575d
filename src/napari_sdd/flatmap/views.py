"""The views of a flat map: how each projects the brain, pairs its sides and letters its directions."""

from __future__ import annotations

from enum import StrEnum


class View(StrEnum):
    """A view equals its name, which is what users write and saved maps hold."""

    axes: tuple[int, int, int]  # of right, posterior and inferior, those along x, along y and in depth
    letters: str  # the directions at the map's left, top, right and bottom

    TRANSVERSAL = "transversal", (0, 1, 2), "LARP"
    SAGITTAL = "sagittal", (1, 2, 0), "ASPI"
    CORONAL = "coronal", (0, 2, 1), "LSRI"
    UNFOLDED = "unfolded", (0, 1, 2), "LARP"

    def __new__(cls, name: str, axes: tuple[int, int, int] = (0, 1, 2), letters: str = "") -> View:
        view = str.__new__(cls, name)
        view._value_, view.axes, view.letters = name, axes, letters
        return view

    @property
    def mirrored(self) -> bool:
        """Whether the sides lie left and right of the midline. If not, homologues share one place."""
        return self.axes[0] == 0

    @property
    def unfolds(self) -> bool:
        """Whether the cortex is opened out flat, rather than projected."""
        return self is View.UNFOLDED
