import numpy as np
import pytest

from napari_sdd.neurites.circuit import SortKey, sort_neurites


def test_several_keys_sort_as_python_does(circuit):
    function, inputs = circuit.attributes["function"], circuit.attributes["inputs"]
    order = sort_neurites(circuit, np.arange(160), [SortKey("function"), SortKey("inputs", True)])
    assert order.tolist() == sorted(range(160), key=lambda each: (function[each], -inputs[each]))


@pytest.mark.parametrize(
    ("key", "order"),
    [
        (("name",), [3, 2, 1, 0]),
        (("size",), [0, 3, 2, 1]),
        (("size", True), [2, 0, 3, 1]),
        (("kind", True), [2, 3, 0, 1]),
    ],
)
def test_numbers_in_names_count_and_missing_values_come_last(four, key, order):
    assert sort_neurites(four, np.arange(4), [SortKey(*key)]).tolist() == order
