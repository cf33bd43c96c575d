"""About to go: import these from `network`."""

from napari_sdd.data.network import (
    Network,
    NetworkStack,
    both_ways,
    check_cells,
    is_symmetric,
    natural_order,
    positions,
)

Graph = Network.of_names
__all__ = ["Graph", "NetworkStack", "both_ways", "check_cells", "is_symmetric", "natural_order", "positions"]
