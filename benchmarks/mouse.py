"""The atlas and network that several cases share."""

from __future__ import annotations

from pathlib import Path

from napari_sdd import Atlas, read_atlas, read_network
from napari_sdd.data.network import Network
from napari_sdd.feedback import listening


def read_mouse(data: Path) -> tuple[Atlas, Network]:
    """Return the Allen atlas at 50 µm and the Oh connectome."""
    folder = data / "mouse"
    book = folder / "nature13186-s4.xlsx"
    with listening(lambda _: None):
        atlas = read_atlas(folder / "annotation_50.nrrd", regions=folder / "structure_graph_1.json")
        return atlas, read_network(f"{book}#W_ipsi", atlas, contra=f"{book}#W_contra")
