"""Flatten a 3D brain atlas and a brain network into a 2D map that still looks like the brain.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import Any

# Imported on first use, so that plugin discovery and `--help` load nothing heavy.
_HOMES = {
    "Atlas": "atlas.atlas",
    "FlatMap": "flatmap.model",
    "InputError": "feedback",
    "InputWarning": "feedback",
    "atlas_from_layer": "viewer.atlas_layers",
    "compare": "api.groups",
    "correlate": "api.groups",
    "count_contacts": "atlas.survey.scan",
    "count_streamlines": "api.groups",
    "embed": "api.space",
    "embed_series": "api.space",
    "flatten": "api.maps",
    "flatten_together": "api.maps",
    "load_map": "api.maps",
    "measure": "api.measuring",
    "read_atlas": "io.atlases",
    "read_network": "io.networks.reading",
    "read_neurites": "api.neurites",
    "read_values": "api.values",
    "slice_figure": "api.slices",
    "trace": "api.tracks",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
