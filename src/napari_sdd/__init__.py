"""Flatten a 3D brain atlas and a brain network into a 2D map that still looks like the brain.

The names in `__all__` are the public interface. Every submodule is internal.
"""

import lazy_loader

# The stub file lists the names. Each is imported on first use, so that plugin discovery and `--help` load
# nothing heavy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
