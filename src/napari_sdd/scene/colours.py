"""Colours as (n, 4) arrays of RGBA from 0 to 1, and the palettes that all views share."""

from __future__ import annotations

import colorsys
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

INK = "#1c2026"  # text and unsigned edges
FAINT_INK = "#5b626b"
WHITE = "#ffffff"
CLEAR = "#00000000"
MISSING = "#d4d4d4"  # no value
POSITIVE = "#b2182b"
NEGATIVE = "#2166ac"
HIGHLIGHT = "#ff7a00"

# Okabe and Ito's palette without black, then colours from Paul Tol's "muted" and "light" schemes.
COLOURBLIND = (
    *("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00"),
    *("#332288", "#44bb99", "#882255", "#999933", "#ffaabb"),
)

GREYS = ("#f5f5f5", "#303030")


@lru_cache(maxsize=8192)
def _channels(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex((colour.removeprefix("#") + "ff")[:8]))


def rgba(colours: Iterable[str]) -> np.ndarray:
    """Read "#rrggbb" or "#rrggbbaa" strings."""
    return np.array([_channels(colour) for colour in colours], float).reshape(-1, 4) / 255


def solid(colour: str, count: int, alpha: float | np.ndarray | None = None) -> np.ndarray:
    """Return one colour `count` times, with an opacity for all or for each."""
    colours = np.repeat(rgba([colour]), count, axis=0)
    if alpha is not None:
        colours[:, 3] = alpha
    return colours


def to_hex(colours: np.ndarray) -> list[str]:
    """Return "#rrggbb" strings, dropping opacity."""
    return ["#" + bytes(row).hex() for row in np.round(colours[:, :3] * 255).astype(np.uint8)]


def mix(colours: np.ndarray, towards: str, share: float | np.ndarray) -> np.ndarray:
    """Move colours a share of the way to another, keeping their opacity."""
    mixed = colours.copy()
    mixed[:, :3] += (rgba([towards])[:, :3] - colours[:, :3]) * np.reshape(share, (-1, 1))
    return mixed


def deepened(colours: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    """Return a darker, fuller shade of each colour, with this share of its light."""
    deep, lightest = colours.copy(), colours[:, :3].max(axis=1, keepdims=True).clip(1e-6)
    deep[:, :3] = (colours[:, :3] / lightest) ** 2.2 * lightest * np.reshape(share, (-1, 1))
    return deep


def luminance(colours: np.ndarray) -> np.ndarray:
    """Relative luminance, as WCAG 2 defines it."""
    rgb = colours[:, :3]
    return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4) @ (0.2126, 0.7152, 0.0722)


def contrast(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    ratio = (luminance(first) + 0.05) / (luminance(second) + 0.05)
    return np.maximum(ratio, 1 / ratio)


def legible_on(fills: np.ndarray) -> np.ndarray:
    """Return black or white for each fill, whichever has more contrast: always at least 4.5 to 1."""
    return np.where(luminance(fills)[:, None] > 0.179, rgba(["#000000"]), rgba([WHITE]))


def categorical(count: int) -> np.ndarray:
    """Return distinct colours. The first twelve are chosen for colour-blind readers."""
    more = [
        (*colorsys.hls_to_rgb((0.11 + 0.381966 * turn) % 1, (0.45, 0.62, 0.76)[turn % 3], 0.55), 1.0)
        for turn in range(count - len(COLOURBLIND))
    ]
    return np.vstack([rgba(COLOURBLIND[:count]), *more])


def ramp(shares: np.ndarray, stops: tuple[str, ...]) -> np.ndarray:
    """Return the colour at each share, from 0 to 1, of the way along the stops. NaN is grey."""
    shares = np.asarray(shares, float)
    places = np.linspace(0, 1, len(stops))
    colours = np.stack([np.interp(shares, places, channel) for channel in rgba(stops).T], axis=-1)
    return np.where(np.isnan(shares)[:, None], rgba([MISSING]), colours)
