"""What a user says about a file of points, where the file itself does not."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from napari_sdd.feedback import InputError, Option
from napari_sdd.settings import Settings, setting

BREGMA = "bregma"


@dataclass(frozen=True)
class PointSettings(Settings):
    point_columns: tuple[str, ...] = setting(
        (), "The three columns that hold the coordinates, by heading or number.", placeholder="A,B,C"
    )
    point_axes: str | None = setting(
        None,
        "The direction that each coordinate of the points runs towards.",
        unset="by the headings",
        placeholder="PIR",
    )
    point_unit: str | None = setting(
        None, "voxel, um, mm, or a voxel size such as 25um.", unset="by the headings", placeholder="UNIT"
    )
    point_origin: tuple[str, ...] = setting(
        (),
        "Where the points have their zero: at the Allen mouse's bregma, or at these coordinates, "
        "in the points' own axes and unit.",
        placeholder="bregma|X,Y,Z",
    )
    point_types: tuple[str, ...] = setting(
        (), "Count only the points with these entries in the column `type`.", placeholder="TYPE,TYPE"
    )
    points_outside: Literal["ignore"] | None = setting(
        None, "Go on although most points lie in no region of the atlas.", unset="stop if most"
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


def _is_position(words: tuple[str, ...]) -> bool:
    try:
        return len(words) == 3 and all(math.isfinite(float(word)) for word in words)
    except ValueError:
        return False
