"""Move, fade and join scenes."""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from napari_sdd.scene.colours import WHITE, mix
from napari_sdd.scene.marks import Bounds, Discs, Paths, Polygons, Scene, Texts

AnyMark = TypeVar("AnyMark", bound=Polygons | Paths | Discs | Texts)

_PLACES = {"centres", "positions"}
_LISTS_OF_PLACES = {"rings", "lines"}
_LENGTHS = {"stroke_width", "width", "dash", "arrowhead", "radii", "sizes"}


def moved_mark(mark: AnyMark, offset: tuple[float, float], scale: float = 1.0, prefix: str = "") -> AnyMark:
    """Scale a mark about the origin, then shift it."""
    changes: dict[str, Any] = {"name": prefix + mark.name} | {
        name: value * scale for name, value in vars(mark).items() if name in _LENGTHS
    }
    for name, value in vars(mark).items():
        if name in _PLACES:
            changes[name] = np.reshape(value, (-1, 2)) * scale + offset
        elif name in _LISTS_OF_PLACES:
            changes[name] = [points * scale + offset for points in value]
        elif name == "holes":
            changes[name] = [[ring * scale + offset for ring in rings] for rings in value]
        elif name == "for_screen" and value:
            changes[name] = lambda least, set_anew=value: moved_mark(
                set_anew(least / scale), offset, scale, prefix
            )
    return replace(mark, **changes)


def moved(scene: Scene, offset: tuple[float, float], scale: float = 1.0, prefix: str = "") -> Scene:
    """Scale a scene about the origin, then shift it. `prefix` goes before each mark's name."""
    left, top, right, bottom = (np.reshape(scene.bounds, (2, 2)) * scale + offset).ravel().tolist()
    marks = tuple(moved_mark(mark, offset, scale, prefix) for mark in scene.marks)
    return replace(scene, marks=marks, bounds=(left, top, right, bottom))


def overlaid(scenes: Iterable[Scene], title: str = "") -> Scene:
    """Join scenes where they are. Their marks must have distinct names."""
    scenes = list(scenes)
    lefts, tops, rights, bottoms = zip(*(scene.bounds for scene in scenes), strict=True)
    marks = tuple(mark for scene in scenes for mark in scene.marks)
    bounds: Bounds = min(lefts), min(tops), max(rights), max(bottoms)
    return Scene(marks, bounds, title)


def dimmed(mark: AnyMark, lit: Container[str], strength: float = 0.8) -> AnyMark:
    """Fade the items whose key is not lit. A line also stays if both its ends are lit."""
    ends = mark.ends if isinstance(mark, Paths) else ()
    if not len(mark.keys) and not len(ends):
        return mark
    stays = np.array([key in lit for key in mark.keys] or False)
    if len(ends):
        stays = stays | np.array([source in lit and target in lit for source, target in ends])
    fade = strength * ~stays
    if isinstance(mark, Polygons | Discs):
        # Fills turn pale and stay opaque, because they hide what lies under them.
        return replace(mark, fill=mix(mark.fill, WHITE, fade), stroke=mix(mark.stroke, WHITE, fade))
    colour = mark.colour.copy()
    colour[:, 3] *= 1 - fade
    if isinstance(mark, Paths):
        return replace(mark, colour=colour)
    colour[~stays, :3] = 0  # white text would vanish on its pale cell
    set_anew = mark.for_screen
    return replace(
        mark,
        colour=colour,
        halo=mix(mark.halo, WHITE, fade) if len(mark.halo) else mark.halo,
        for_screen=set_anew and (lambda least: dimmed(set_anew(least), lit, strength)),
    )
