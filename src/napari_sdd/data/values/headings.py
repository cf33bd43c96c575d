"""What a column's heading proves about its numbers. A word that it merely contains proves nothing."""

from __future__ import annotations

import re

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
MEASURE_WORDS = _SIZES | _COUNTS | _OBJECTS | {word for word in _AVERAGES if len(word) > 3}


def words(heading: str) -> list[str]:
    """Split `ThickAvg`, `cells/mm3` and `left_count` into their words, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?=[²³])", " ", heading)
    return re.findall(r"[^\W\d_]+|\d+|[#%/]", spaced.lower())


def plain_heading(heading: str) -> str:
    """Case and spacing do not count, but `marker+` is not `marker-`."""
    return re.sub(r"[\s_]+", "", heading.casefold().replace("μ", "u"))


def without_unit(heading: str) -> str:
    """Return the plain heading without a bracket at its end, as in `density (cells/mm^3)`."""
    return re.sub(r"(?<=.)[(\[].*[)\]]$", "", plain_heading(heading))


def is_region_size(heading: str) -> bool:
    """Whether it says how large the region is, or how much of it was looked at."""
    said = set(words(heading))
    return bool(said & _SIZES) and said <= _SIZES | _OF_REGION | _UNITS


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
