"""What a column's heading proves, for all readers. A word that it merely contains proves nothing."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

from napari_sdd.feedback import AmbiguousInputError, InputError, Message, Option, Question, format_list

UNNAMED = "value"  # numbers without a heading

_VOLUMES = {"volume", "volumes", "vol", "voxels", "voxel", "nvoxels"}
_SIZES = _VOLUMES | {"area", "areas", "pixels", "pixel"}
_LENGTH_UNITS = {"mm", "cm", "um", "µm", "μm", "micron", "microns"}
_UNITS = _LENGTH_UNITS | {"px", "ml", "cc", "sq", "in", "total", "2", "3", "²", "³"}
_OF_REGION = {"region", "structure", "roi", "atlas"}
_TISSUES = {"surf", "surface", "gray", "grey", "gm", "wm", "matter", "cortical", "object"}
_COUNTS = {"count", "counts"}
_NUMBER_OF = {"n", "num", "number", "nr", "#"}
_OBJECTS = {
    *("cell", "cells", "object", "objects", "detections", "neurons", "nuclei", "spots", "puncta", "synapses"),
    *("plaques", "points", "streamlines", "vert", "vertices"),
}
_PEOPLE = {"subjects", "participants", "patients", "controls", "cases", "animals", "mice", "studies"}
_SHARES = {"%", "percent", "percentage", "pct", "fraction", "proportion", "share"}
_DENSITIES = {"per", "/", "density", "densities", "dens"}
_AVERAGES = {
    *_SHARES,
    *_DENSITIES,
    *("load", "ratio", "mean", "avg", "average", "median", "min", "max", "range", "std", "sd", "sem", "se"),
    *("thick", "thickness", "thickavg", "intensity", "index", "ind", "score", "zscore", "age", "rank"),
    *("rate", "log", "norm", "normalised", "normalized", "relative", "fold", "change", "perimeter"),
    *("p", "q", "z", "t", "d"),
}
_P_VALUES = {"p", "q", "pval", "qval", "pvalue", "qvalue", "pvals", "pobs", "padj", "fdr", "fwe", "pcorr"}
_NO_VALUE = {"index", "x", "y", "red", "green", "blue", "rgb", "graph", "order", "depth", "level", "row"}
QUANTITY_WORDS = _SIZES | _COUNTS | _OBJECTS | {word for word in _AVERAGES if len(word) > 3}

# The words that head the columns which tell rows apart, and those that may go with them.
SUBJECT_WORDS = {
    *("subject", "subjects", "subj", "sub", "participant", "patient", "case", "individual", "eid", "ptid"),
    *("animal", "mouse", "rat", "fish", "larva", "monkey", "brain", "sample", "specimen", "donor"),
}
CONDITION_WORDS = {
    *("visit", "session", "ses", "scan", "time", "timepoint", "day", "run", "wave", "group", "condition"),
    *("task", "band", "window"),
}
IMAGE_WORDS = {"image", "slide", "file", "filename"}
SECTION_WORDS = {"section", "slice", "plane", "tile", "fov", "bregma", *IMAGE_WORDS}
SIDE_WORDS = ("hemisphere", "hemi", "side", "hemispheres", "laterality")
LABEL_WORDS = {"id", "name", "no", "number", "nr", "num", "code", "index", "#"}

_ANATOMICAL = {"ap": "A", "ml": "R", "dv": "S"}  # each with one end of the line that it names
_SYSTEMS = (("x", "y", "z"), tuple(_ANATOMICAL), ("r", "a", "s"), ("0", "1", "2"))
_AXIS_SPELLINGS = {
    r"antero ?posterior|anterior posterior": "ap",
    r"medio ?lateral|medial lateral|left right|\blr\b": "ml",
    r"dorso ?ventral|dorsal ventral|superior inferior": "dv",
    r"^([xyz])t$": r"\1 transformed",  # ClearMap
    r"^(mni|tal|pos|coord|centroid|center|centre)([xyz])\b": r"\1 \2",
    r"^([xyz])(mni|coord|mm|um)$": r"\1 \2",
}
_POINT_UNITS = {"um": "um", "μm": "um", "µm": "um", "microns": "um", "mm": "mm"}
_REGISTERED = {"atlas", "ccf", "mni", "transformed"}
_BRAINMAPPER = ("coordinate", "atlas", "axis")
_POSITIONS = {
    "pos",
    "position",
    "coord",
    "coordinate",
    "centroid",
    "center",
    "centre",
    "axis",
    "raw",
    "tal",
    "nlin",
}


def words(heading: str) -> list[str]:
    """Split `ThickAvg`, `cells/mm3` and `left_count` into their words, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?=[²³])", " ", heading)
    return re.findall(r"[^\W\d_]+|\d+|[#%/]", spaced.lower())


def plain_heading(heading: str) -> str:
    """Case and spacing do not count, but `marker+` is not `marker-`."""
    return re.sub(r"[\s_]+", "", heading.casefold().replace("μ", "u"))


def plain_word(cell: str) -> str:
    """Make equal the ways of typing one word, such as `WT`, `wt` and `wt.`."""
    return unicodedata.normalize("NFKC", cell).casefold().rstrip(".")


def without_unit(heading: str) -> str:
    """Return the plain heading without a bracket at its end, as in `density (cells/mm^3)`."""
    return re.sub(r"(?<=.)[(\[].*[)\]]$", "", plain_heading(heading))


def find_name(names: Collection[str], wanted: str, *, numbered: bool = False) -> str | None:
    """Return the one name that the user means, which if they are `numbered` may be by its place from 1."""
    if wanted in names:
        return wanted
    alike = [name for name in names if plain_heading(name) == plain_heading(wanted)]
    if numbered and not alike:
        alike = [name for number, name in enumerate(names, 1) if wanted == str(number)]
    return alike[0] if len(alike) == 1 else None


def pick(file: str, kind: str, wanted: str, names: Collection[str], *, numbered: bool = False) -> str:
    """Return the sheet, variable or column that the user means, or list them all."""
    if (found := find_name(names, wanted, numbered=numbered)) is None:
        raise InputError(f"{file} has no {kind} {wanted!r}. Choose from: {format_list(names, 20) or 'none'}.")
    return found


def no_column(option: str, text: str, choices: Iterable[str]) -> AmbiguousInputError:
    """Ask again for an option that names a column which is not there."""
    return AmbiguousInputError(Question(Message(Option(option), ": ", text), option, tuple(choices)))


def is_called(heading: str, names: Collection[str]) -> bool:
    """Whether it is wholly one of the names, as `Animal`, `animal no` and `animalid` are."""
    said = {word if word in names else re.sub(r"(?<=...)(id|name|no)$", "", word) for word in words(heading)}
    return not said.isdisjoint(names) and said <= {*names, *LABEL_WORDS, "mm"}


def is_region_size(heading: str) -> bool:
    """Whether it says how large the region is, or how much of it was looked at."""
    said = set(words(heading))
    return bool(said & _SIZES) and said <= _SIZES | _OF_REGION | _UNITS


def is_pixel_count(heading: str) -> bool:
    """Whether it gives a size as `n_pixels` or `voxel count` do."""
    said, pixels = set(words(heading)), {"pixels", "pixel", "px", "npixels", "npix", "voxels", "voxel"}
    return bool(said & pixels) and said <= pixels | _COUNTS | _NUMBER_OF | _OF_REGION | {"of", "total"}


def is_density_of(density: str, count: str) -> bool:
    """Whether the two are of the same objects, as `cFos density` and `cFos count` are."""
    general = _COUNTS | _NUMBER_OF | _OBJECTS | _DENSITIES | _UNITS | {"of"}
    marks = [(set(words(each)) - general, re.findall(r"[+-](?!\w)", each)) for each in (density, count)]
    return is_density(density) and marks[0] == marks[1]


def names_region(heading: str) -> bool:
    return bool(_OF_REGION.intersection(words(heading)))


def is_volume(heading: str) -> bool:
    return is_region_size(heading) and bool(_VOLUMES.intersection(words(heading)))


def is_extent(heading: str) -> bool:
    """Whether it is wholly a volume or an area, as `GrayVol` and `mm3` are and `soma_area` is not."""
    said = set(words(heading))
    is_power = bool(said & _LENGTH_UNITS and said & {"2", "3", "²", "³"})
    return (is_power or bool(said & _SIZES)) and said <= _SIZES | _OF_REGION | _UNITS | _TISSUES


def is_count(heading: str) -> bool:
    """Whether it is wholly a count, such as `n`, `total_cells` or `cell count`."""
    said = set(words(heading)) - {"of", "total", "raw"}
    return bool(said - {"cell", "object"}) and said <= _COUNTS | _NUMBER_OF | _OBJECTS


def is_count_of_something(heading: str) -> bool:
    """Whether it is like `cFos count` or `Num PV+`. That proves a count only with whole numbers."""
    said = words(re.sub(r"\(.*\)", "", heading)) or [""]
    if is_average(heading) or _PEOPLE.intersection(said):
        return False
    return said[0] in _NUMBER_OF or said[-1] in _COUNTS | (_OBJECTS - {"cell", "object", "points"})


def may_be_amount(heading: str) -> bool:
    """Whether it is like `lesion volume` or `soma volume`, of which one adds and the other does not."""
    said = [word for word in words(heading) if word not in _UNITS] or [""]
    is_summed = bool({"sum", "integrated"}.intersection(said))
    return is_summed or said[-1] in _SIZES | _COUNTS | _OBJECTS | {"length"}


def is_density(heading: str) -> bool:
    """`cells_mm3` is one too: a count has no unit of length."""
    said = set(words(heading))
    return bool(said & _DENSITIES or (said & (_COUNTS | _OBJECTS) - {"object"} and said & _LENGTH_UNITS))


def is_average(heading: str) -> bool:
    return is_density(heading) or bool(_AVERAGES.intersection(words(heading)))


def is_share(heading: str) -> bool:
    return bool(_SHARES.intersection(words(heading)))


def is_thickness(heading: str) -> bool:
    said = set(words(heading))
    return bool(said & {"thick", "thickness", "thickavg"}) and said <= {
        *("thick", "thickness", "thickavg", "avg", "mean", "cortical", "mm")
    }


def is_p_value(heading: str) -> bool:
    return bool(_P_VALUES.intersection(words(heading)))


def is_bookkeeping(heading: str) -> bool:
    """Whether it is an id, a place or a position in a list, which nobody measured."""
    said = set(words(heading))
    return said <= _NO_VALUE or bool(said & {"id", "idx", "centroid"})


class Coordinate(NamedTuple):
    """A column. In `centroid x (µm)`, the axis is x and the stem has the other words."""

    heading: str
    axis: str = ""
    stem: tuple[str, ...] = ()

    @property
    def direction(self) -> str:
        """The letter that it runs towards, if the heading states it."""
        if self.stem == _BRAINMAPPER:
            return dict(zip("012", "PIL", strict=True)).get(self.axis, "")
        if self.is_stereotaxic:
            return dict(zip("xyz", "RAS", strict=True)).get(self.axis, "")
        return self.axis.upper() if self.axis in ("r", "a", "s") else ""

    @property
    def line(self) -> str:
        """Either end of the line that it runs along: `DV` does not say whether up or down."""
        return self.direction or _ANATOMICAL.get(self.axis, "")

    @property
    def unit(self) -> str:
        return (
            "mm"
            if self.is_stereotaxic
            else next((_POINT_UNITS[w] for w in self.stem if w in _POINT_UNITS), "")
        )

    @property
    def is_registered(self) -> bool:
        return not _REGISTERED.isdisjoint(self.stem)

    @property
    def is_stereotaxic(self) -> bool:
        return set(self.stem) - {"mm", "coord", "coordinate", "nlin"} in ({"mni"}, {"tal"})

    @property
    def is_position(self) -> bool:
        """Whether nothing in the heading says that it is anything else, as in `z score` or `x min`."""
        is_axis = self.axis in ("x", "y", "z", *_ANATOMICAL) or (self.axis.isdigit() and bool(self.stem))
        return is_axis and set(self.stem) <= {*_POSITIONS, *_REGISTERED, *_POINT_UNITS, "px", "nm", "cm", "m"}


@lru_cache(maxsize=4096)
def coordinate(heading: str) -> Coordinate:
    text = " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))
    for spelling, usual in _AXIS_SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    said = text.split()
    axes = [word for word in said if word in ("x", "y", "z", *_ANATOMICAL)]
    # A digit or another single letter is an axis only in `axis-0`, `centroid-0` or a bare `R`.
    if not axes and (len(said) == 1 or said[-2:-1] in (["axis"], ["centroid"])):
        axes = said[-1:]
    if len(axes) != 1:
        return Coordinate(heading)
    return Coordinate(heading, axes[0], tuple(word for word in said if word != axes[0]))


def coordinate_sets(
    headings: Iterable[str], systems: Collection[tuple[str, ...]] = _SYSTEMS
) -> list[tuple[Coordinate, ...]]:
    """Return each complete set of axes. AP, ML and DV have no usual order, and keep the file's."""
    stems: dict[tuple[str, ...], dict[str, Coordinate]] = defaultdict(dict)
    for column in map(coordinate, headings):
        stems[column.stem][column.axis] = column
    return [
        tuple(found[axis] for axis in (found if "ap" in system else system) if axis in system)
        for found in stems.values()
        for system in systems
        if found.keys() >= set(system)
    ]


def has_positions(headings: Iterable[str]) -> bool:
    return sum(coordinate(heading).is_position for heading in headings) > 1
