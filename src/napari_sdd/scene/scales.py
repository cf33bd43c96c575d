"""From numbers to colours, with the bar that explains them, and round ticks for any axis.

Only a colour map that the user names needs matplotlib, so that a plain SVG does not wait for its import.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

import numpy as np

from napari_sdd.feedback import InputError, Option, round_step
from napari_sdd.scene.colours import GREYS, luminance, ramp, to_hex
from napari_sdd.scene.legend import BarRange, ColourBar
from napari_sdd.scene.text import number_text

Stops = tuple[str, ...]  # evenly spaced colours
Limits = tuple[float | None, float | None]  # None for an end that follows the data

_BAR_STOPS = 33
_DECADES = 4  # about the most that a log scale spans by itself
# The default colours: stretches of viridis, of RdBu, and twice of magma.
_PALETTES = {
    "sequential": "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725",
    "diverging": "#2166ac #4393c3 #92c5de #d1e5f0 #f7f7f7 #fddbc7 #f4a582 #d6604d #b2182b",
    "amounts": "#fcfdbf #feca8d #fd9668 #f2625d #cf4070 #a1307e #752181 #471078 #1a1042",
    "lines": "#feb77e #fc8961 #ed5a5f #ca3e72 #a1307e #782281 #51127c #251255 #06051a",
}


def palette(kind: str) -> Stops:
    """Return the default colours for "sequential" or "diverging" numbers, for "amounts" or for "lines"."""
    return tuple(_PALETTES[kind].split())


def round_ticks(low: float, high: float, most: float = 5) -> np.ndarray:
    """Return round numbers from `low` to `high`, with at most `most` steps between them."""
    step = round_step((high - low) / most)
    return step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)


@dataclass(frozen=True)
class ColourScale:
    """Equal steps from a `centre` are equally strong, so one side may not reach its last colour.

    With `two_slopes` both sides do, as with matplotlib's `TwoSlopeNorm`.
    """

    low: float
    high: float
    stops: Stops = GREYS
    log: bool = False
    centre: float | None = None
    two_slopes: bool = False
    extremes: tuple[float, float] | None = None  # the least and the greatest number

    @classmethod
    def covering(cls, numbers: np.ndarray) -> Self:
        """Return a linear scale that holds all the numbers, and whose ends and middle are round."""
        if not len(numbers):
            return cls(0.0, 1.0)
        low, high = float(numbers.min()), float(numbers.max())
        step = 10.0 ** math.floor(math.log10(((high - low) or abs(high) or 1.0) / 2))
        low, high = _outwards(low, high, step)
        return cls(low, max(high, low + step))

    @classmethod
    def fitted(
        cls,
        known: np.ndarray,
        colours: str | None = None,
        limits: Limits | None = None,
        centre: float | None = None,
        log: bool | None = None,
        *,
        greyscale: bool = False,
        fills: bool = False,
    ) -> Self:
        """Take what the user chose, and fit the rest to the numbers.

        Numbers of both signs diverge from 0, and negative ones take the blue half. Where the scale `fills`
        cells with amounts that rise from next to nothing, little is pale.
        """
        least, greatest = float(known.min()), float(known.max())
        log = _is_log(known, limits, centre, log)
        low, high = limits or (None, None)
        if log and low is not None and low <= 0:
            low = None
        two_slopes = low is not None and high is not None and centre is not None and low < centre < high
        ends = _log_ends(known[known > 0]) if log else (least, greatest)
        stops = named_stops(colours) if colours else ()
        has_negatives = (ends[0] if low is None else low) < 0
        if centre is None and has_negatives and (not stops or (_diverges(stops) and not limits)):
            centre = 0
        if centre is not None:
            ends = _about(centre, *ends, log)
        if not log and ends[0] < ends[1]:  # round to two digits of the span
            ends = _outwards(*ends, step=10.0 ** (math.floor(math.log10(ends[1] - ends[0])) - 1))
        low, high = ends[0] if low is None else low, ends[1] if high is None else high
        if low >= high and limits:
            raise InputError(
                Option("limits"), f" leave no room: the numbers run from {least:g} to {greatest:g}."
            )
        if greyscale and not stops:
            stops, centre = GREYS, None
        rising = "amounts" if fills and least < greatest / 5 else "sequential"
        stops = stops or palette(rising if centre is None else "diverging")
        return cls(low, high, stops, log, centre, two_slopes, (least, greatest))

    def shares(self, numbers: np.ndarray | float, beyond: float = 0) -> np.ndarray:
        """Return how far along the bar the numbers lie, from 0 to 1, or as far `beyond` these."""
        low, high, numbers = self.low, self.high, np.asarray(numbers, float)
        if low == high:
            return np.where(np.isnan(numbers), np.nan, 0.5)
        if self.log:
            low, high, numbers = np.log10(low), np.log10(high), np.log10(numbers.clip(1e-300))
        return np.clip((numbers - low) / (high - low), -beyond, 1 + beyond)

    def strengths(self, numbers: np.ndarray) -> np.ndarray:
        """Return from 0 to 1 how far the numbers lie from the centre, or else from the bar's place for 0."""
        shares, origin = self.shares(numbers), float(self.shares(self.centre or 0))
        return abs(shares - origin) / max(origin, 1 - origin)

    def colours(self, numbers: np.ndarray) -> np.ndarray:
        return self._colours_at(self.shares(numbers))

    def _colours_at(self, shares: np.ndarray) -> np.ndarray:
        if self.centre is None:
            return ramp(shares, self.stops)
        if self.low == self.high:
            return ramp(shares + np.sign(self.low - self.centre) / 4, self.stops)
        # Only the centre is white, but a centre far off must leave the colours apart.
        middle = float(self.shares(self.centre, beyond=0.25))
        if self.two_slopes:
            return ramp(np.interp(shares, (0, middle, 1), (0, 0.5, 1)), self.stops)
        return ramp(0.5 + (shares - middle) / (2 * max(middle, 1 - middle)), self.stops)

    def bar(self, title: str) -> ColourBar:
        """Return the bar with round ticks. ≤ and ≥ say that numbers lie beyond its ends."""
        low, high = self.low, self.high
        if self.log:
            title, digits, inner = f"{title} (log scale)", 3, _log_ticks(low, high)
        else:
            digits = 3 + max(0, int(math.log10(max(abs(low), abs(high)) / (high - low))))
            inner = round_ticks(low, high)
        least, greatest = self.extremes or (low, high)
        ticks = [(float(self.shares(at)), number_text(at, digits)) for at in inner]
        ticks = [
            (0.0, ("≤ " if least < low else "") + number_text(low, digits)),
            *(tick for tick in ticks if 0.14 < tick[0] < 0.86),
            (1.0, ("≥ " if greatest > high else "") + number_text(high, digits)),
        ]
        stops = tuple(to_hex(self._colours_at(np.linspace(0, 1, _BAR_STOPS))))
        return ColourBar(title, stops, ticks, range=BarRange((low, high), (least, greatest), self.log))


def _log_ticks(low: float, high: float) -> np.ndarray:
    decades = math.log10(high / low)
    powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high) + 1, math.ceil(decades / 5))
    return np.outer(powers, (1, 2, 5) if decades < 1.5 else (1,)).ravel()


def _diverges(stops: Stops) -> bool:
    """Whether the middle is lighter than both ends, or darker."""
    first, middle, last = luminance(ramp(np.array([0, 0.5, 1]), stops))
    return bool((middle - first) * (middle - last) > 0)


def _is_log(known: np.ndarray, limits: Limits | None, centre: float | None, log: bool | None) -> bool:
    least, greatest = known.min(), known.max()
    is_possible = least >= 0 and greatest > 0
    low, high = limits or (None, None)
    if log is None:  # on a linear scale, a few large values would leave the others in one colour
        is_free = centre is None and all(end is None or end > 0 for end in (low, high))
        return bool(is_free and is_possible and greatest > 30 * np.median(known[known > 0]))
    given = [number for number in (high, centre) if number is not None]
    if log and not (is_possible and min(given, default=1) > 0):
        raise InputError(
            f"A log scale needs numbers above 0, and these run from {least:g} to {greatest:g}. Leave out ",
            Option("log"),
            ", or change the limits and the centre.",
        )
    return log


def _log_ends(positive: np.ndarray) -> tuple[float, float]:
    """Round ends, which a few stray numbers among hundreds do not stretch."""
    high = round_step(np.quantile(positive, 0.998, method="higher"))
    low = np.quantile(positive, 0.03, method="lower")
    if high < 100 * low:
        return _exact(1 / round_step(1 / low)), _exact(high)
    return 10.0 ** max(math.floor(math.log10(2 * low)), math.floor(math.log10(high)) - _DECADES), high


def _about(centre: float, low: float, high: float, log: bool) -> tuple[float, float]:
    """Reach equally far to both sides of the centre, unless one side has next to nothing."""
    if log:
        far = max(high / centre, centre / low)
        return centre / far, centre * far
    far = max(high - centre, centre - low)
    if min(high - centre, centre - low) >= far / 4:
        return centre - far, centre + far
    is_near = min(abs(low - centre), abs(high - centre)) < 1.5 * (high - low)
    return (min(low, centre), max(high, centre)) if is_near else (low, high)


def _outwards(low: float, high: float, step: float) -> tuple[float, float]:
    """Round both ends away from each other, to multiples of the step."""
    return _exact(math.floor(low / step + 1e-9) * step), _exact(math.ceil(high / step - 1e-9) * step)


def _exact(number: float) -> float:
    """Drop the rounding error of a round number, which would part two equal ends."""
    return float(f"{number:.14g}")


def named_stops(name: str) -> Stops:
    """Return the stops of one of matplotlib's colour maps, or of a list of colours such as `white,red`."""
    from matplotlib import colormaps
    from matplotlib.colors import is_color_like, to_rgba_array

    known = {each.casefold(): each for each in colormaps}
    if name.casefold() in known:
        blend = colormaps[name if name in colormaps else known[name.casefold()]]
        return tuple(to_hex(blend(np.linspace(0, 1, 256))))
    if len(named := [each.strip() for each in name.split(",")]) > 1 and all(map(is_color_like, named)):
        return tuple(to_hex(to_rgba_array(named)))
    near = [known[each] for each in get_close_matches(name.casefold(), known)]
    raise InputError(
        Option("colours"),
        f": there is no colour map {name!r}. Try {' or '.join(near or ['viridis', 'magma', 'RdBu_r'])}, "
        "or colours to blend, such as white,red.",
    )
