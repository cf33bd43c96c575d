"""How a table of values is read and reduced, and the questions that it may leave open."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from napari_sdd.feedback import InputError, Option
from napari_sdd.settings import File, Settings, setting

Combine = Literal["sum", "mean"]
Parents = Literal["own", "inclusive"]
Absent = Literal["missing", "zero"]
BREGMA = "bregma"
_VALUES = "values or image or points"
_VALUES_OR_EDGES = f"{_VALUES} or features"


@dataclass(frozen=True)
class SubjectInputs(Settings):
    heading = "Values"

    subjects: File = setting(
        None, "A row per subject, with its group, age and so on.", placeholder="TABLE", needs=_VALUES_OR_EDGES
    )


@dataclass(frozen=True)
class ValueInputs(SubjectInputs):
    heading = "Values"

    values: File = setting(
        None,
        "Numbers per region. Several files may be one per animal or per side.",
        placeholder="TABLE",
        repeated=True,
    )


@dataclass(frozen=True)
class TableSettings(Settings):
    """How numbers per region are read and reduced, whether for a map or for a test."""

    heading = "Values"

    value: tuple[str, ...] = setting(
        (),
        "The columns to show; several get a panel each.",
        placeholder="COLUMN",
        repeated=True,
        needs=_VALUES,
    )
    subject: str | None = setting(
        None,
        "The column that names the animal or person; `columns` or `file` if each has its own; a pattern such "
        "as `{id}_*` that finds it in the names of sections; or `none` if all are of one brain.",
        unset="automatic",
        placeholder="COLUMN",
        changes="reading",
        needs=_VALUES_OR_EDGES,
    )
    region_column: str | None = setting(
        None,
        "The column that names the regions.",
        unset="automatic",
        placeholder="COLUMN",
        changes="reading",
        needs=_VALUES,
    )
    side_codes: tuple[str, ...] = setting(
        (),
        "What a column of sides writes for left and for right, such as 1,2. Anything else is both.",
        placeholder="LEFT,RIGHT",
        changes="reading",
        needs=_VALUES,
    )
    missing: tuple[str, ...] = setting(
        (),
        "The codes for a missing number, such as -999,0. `none` says that every other number is real.",
        placeholder="CODE,CODE",
        needs=_VALUES_OR_EDGES,
    )
    absent: Absent | None = setting(
        None,
        "What a region counts as in a subject that has no row for it.",
        unset="automatic",
        needs=_VALUES_OR_EDGES,
    )
    parents: Parents | None = setting(
        None,
        "Whether a parent's number leaves its children out, or holds them.",
        unset="automatic",
        needs=_VALUES,
    )
    combine: Combine | None = setting(
        None,
        "How regions merge: counts add, and other measures take a mean weighted by volume.",
        unset="automatic",
        needs=_VALUES,
    )
    per: str | None = setting(
        None,
        "Divide by `volume` (the table's own, or else the `atlas-volume`), by each subject's `total` (a "
        "column of that name, or else the `regions-total`), by another column, or by a column of the "
        "subjects.",
        unset="nothing",
        placeholder="volume|total|COLUMN",
        needs=_VALUES,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        # The flag may be repeated, each time with several codes.
        codes = (code.strip() for entry in self.missing for code in entry.split(","))
        object.__setattr__(self, "missing", tuple(filter(None, codes)))
        if len(self.side_codes) not in (0, 2):
            raise InputError(
                Option("side_codes"), " takes two entries: the left side's and the right side's."
            )


@dataclass(frozen=True)
class ValueSettings(TableSettings):
    heading = "Values"

    by: str | None = setting(
        None,
        "A panel for each group or subject in this column, with its mean.",
        unset="nothing",
        placeholder="COLUMN",
        needs=_VALUES,
    )
    mark: str | None = setting(
        None,
        "Star the regions that pass a test: a column of 0 and 1, of p-values (below 0.05), "
        "or a condition such as `q<0.01`. In `*_sig`, the * is each value's name.",
        unset="nothing",
        placeholder="TEST",
        needs=_VALUES,
    )
    mask: str | None = setting(
        None,
        "Colour only the regions that pass such a test.",
        unset="nothing",
        placeholder="TEST",
        needs=_VALUES,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mark and self.mask:
            raise InputError("Give ", Option("mark"), " or ", Option("mask"), ", not both.")


@dataclass(frozen=True)
class MeasureInputs(Settings):
    heading = "Images and points"

    image: File = setting(
        None,
        "An image, whose mean or sum per region is taken. Several are one per subject.",
        placeholder="VOLUME",
        repeated=True,
    )
    points: File = setting(
        None,
        "Points to count, in a table, .npy or cellfinder's file. Several files are one per subject.",
        repeated=True,
    )


@dataclass(frozen=True)
class PointSettings(Settings):
    """What a user says about a file of points, where the file itself does not."""

    heading = "Images and points"

    point_columns: tuple[str, ...] = setting(
        (),
        "The three columns that hold the coordinates, by heading or number.",
        placeholder="A,B,C",
        needs="points or track",
    )
    point_axes: str | None = setting(
        None,
        "The direction that each coordinate of the points runs towards.",
        unset="by the headings",
        placeholder="PIR",
        needs="points or track",
    )
    point_unit: str | None = setting(
        None,
        "voxel, um, mm, or a voxel size such as 25um.",
        unset="by the headings",
        placeholder="UNIT",
        needs="points or track",
    )
    point_origin: tuple[str, ...] = setting(
        (),
        "Where the points have their zero: at the Allen mouse's bregma, or at these coordinates, "
        "in the points' own axes and unit.",
        placeholder="bregma|X,Y,Z",
        needs="points or track",
    )
    point_types: tuple[str, ...] = setting(
        (),
        "Count only the points with these entries in the column `type`.",
        placeholder="TYPE,TYPE",
        needs="points or track",
    )
    points_outside: Literal["ignore"] | None = setting(
        None,
        "Go on although most points lie in no region of the atlas.",
        unset="stop if most",
        needs="points or track",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.point_columns and (len(self.point_columns), len(set(self.point_columns))) != (3, 3):
            raise InputError(Option("point_columns"), " takes three different columns, such as x,y,z.")
        if self.point_origin and not self.is_from_bregma and not _is_position(self.point_origin):
            raise InputError(
                Option("point_origin"),
                f" must be bregma or three numbers; got {','.join(self.point_origin)!r}.",
            )

    @property
    def is_from_bregma(self) -> bool:
        return [word.lower() for word in self.point_origin] == [BREGMA]


READING = ValueSettings.changing("reading")


def _is_position(words: tuple[str, ...]) -> bool:
    try:
        return len(words) == 3 and all(math.isfinite(float(word)) for word in words)
    except ValueError:
        return False
