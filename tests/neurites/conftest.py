import numpy as np
import pytest
from skeletons import skeleton

from napari_sdd.data.edges import text_column
from napari_sdd.neurites.circuit import Circuit
from napari_sdd.neurites.skeletons import Forest
from napari_sdd.neurites.synthetic import synthetic_circuit


@pytest.fixture(scope="module")
def circuit():
    return synthetic_circuit(40, seed=1, steps=10)


@pytest.fixture
def four():
    forest = Forest.of_skeletons([skeleton([-1], [(0, 0, 0)], name) for name in "abcd"])
    attributes = {"size": np.array([2, np.nan, 30, 2]), "kind": text_column(["KC", "", "PN [a]", "kc"])}
    return Circuit.assemble(forest, None, ["N10", "n2", "N1", "M"], attributes)
