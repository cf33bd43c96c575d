"""Counts in words, and round steps for axes and ranges."""

import math


def pluralise(count: float, noun: str, ending: str = "s") -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else ending}"


def round_step(least: float) -> float:
    """Return the smallest step of 1, 2 or 5 times a power of ten that is at least this long."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor >= least / power - 1e-9)
