"""How a table of values is read and reduced, and the questions that it may leave open."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from napari_sdd.feedback import InputError, Option
from napari_sdd.settings import Settings, setting

Combine = Literal["sum", "mean"]
Parents = Literal["own", "inclusive"]
Absent = Literal["missing", "zero"]
# A change of these needs the table again.
READING = ("subject", "region_column", "side_codes")


@dataclass(frozen=True)
class ValueSettings(Settings):
    value: tuple[str, ...] = setting((), "The columns to show; several get a panel each.")
    subject: str | None = setting(
        None,
        "The column that names the animal or person; `columns` or `file` if each has its own; a pattern such "
        "as `{id}_*` that finds it in the names of sections; or `none` if all are of one brain.",
        unset="automatic",
    )
    region_column: str | None = setting(None, "The column that names the regions.", unset="automatic")
    side_codes: tuple[str, ...] = setting(
        (), "What a column of sides writes for left and for right, such as 1,2. Anything else is both."
    )
    missing: tuple[str, ...] = setting(
        (), "The codes for a missing number, such as -999,0. `none` says that every other number is real."
    )
    absent: Absent | None = setting(
        None, "What a region counts as in a subject that has no row for it.", unset="automatic"
    )
    parents: Parents | None = setting(
        None, "Whether a parent's number leaves its children out, or holds them.", unset="automatic"
    )
    combine: Combine | None = setting(
        None,
        "How regions merge: counts add, and other measures take a mean weighted by volume.",
        unset="automatic",
    )
    per: str | None = setting(
        None,
        "Divide by `volume` (the table's own, or else the `atlas-volume`), by another column, "
        "or by a column of the subjects.",
        unset="nothing",
    )
    by: str | None = setting(
        None, "A panel for each group or subject in this column, with its mean.", unset="nothing"
    )
    mark: str | None = setting(
        None,
        "Star the regions that pass a test: a column of 0 and 1, of p-values (below 0.05), "
        "or a condition such as `q<0.01`. In `*_sig`, the * is each value's name.",
        unset="nothing",
    )
    mask: str | None = setting(None, "Colour only the regions that pass such a test.", unset="nothing")

    def __post_init__(self) -> None:
        super().__post_init__()
        # The flag may be repeated, each time with several codes.
        codes = (code.strip() for entry in self.missing for code in entry.split(","))
        object.__setattr__(self, "missing", tuple(filter(None, codes)))
        if len(self.side_codes) not in (0, 2):
            raise InputError(
                Option("side_codes"), " takes two entries: the left side's and the right side's."
            )
        if self.mark and self.mask:
            raise InputError("Give ", Option("mark"), " or ", Option("mask"), ", not both.")
