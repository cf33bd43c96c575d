"""Flatten a 3D brain atlas and a brain network into a 2D map that still looks like the brain.

The names in `__all__` are the public interface. Every submodule is internal.
"""

import lazy_loader

__version__ = "0.1.0"

# Each name is imported on first use, so that plugin discovery and `--help` load nothing heavy.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "atlas.atlas": ["Atlas"],
        "data.network": ["Network"],
        "data.values.model": ["Values"],
        "feedback": ["AmbiguousInputError", "InputError", "InputWarning"],
        "flatmap.maps": ["FlatMap", "MapPanels", "flatten", "flatten_together", "load_map"],
        "flatmap.slices": ["SliceFigure", "slice_figure"],
        "flatmap.tracks": ["Track", "trace"],
        "flatmap.values": ["read_values"],
        "groups.comparison": ["GroupComparison", "compare"],
        "groups.connectome": ["Connectome", "count_streamlines"],
        "groups.correlations": ["CorrelationNetworks", "correlate"],
        "io.atlases": ["read_atlas"],
        "io.networks.reading": ["read_network"],
        "measuring": ["count_contacts", "measure"],
        "neurites.neurites": ["Neurites", "read_neurites"],
        "result": ["Result"],
        "space.embedding": ["Embedding", "SeriesEmbedding", "embed", "embed_series"],
        "viewer.atlas_layers": ["atlas_from_layer"],
    },
)
