import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_sdd.data.edges import Edges


@given(st.integers(0, 1000), st.booleans())
def test_merging_nodes_sums_blocks_of_the_matrix(seed, directed):
    random = np.random.default_rng(seed)
    matrix = random.random((9, 9)) * (1 - np.eye(9))
    listed = matrix if directed else np.triu(matrix)
    new_index = random.integers(-1, 4, 9)
    merged = Edges(*np.nonzero(listed), listed[listed != 0], directed).between(new_index)

    member = new_index[:, None] == np.arange(4)
    sums = member.T @ listed @ member * (1 - np.eye(4))
    found = np.zeros((4, 4))
    found[merged.source, merged.target] = merged.weight
    assert found == pytest.approx(sums if directed else np.triu(sums + sums.T))
