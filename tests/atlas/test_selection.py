import pytest

from napari_sdd.atlas.selection import find_nodes
from napari_sdd.feedback import InputError

NAMES = [("L CM", "CM"), ("R CM", "CM"), ("L cm",), ("L Area 1, deep",), ("R Area 1, deep",), ("7",)]


@pytest.mark.parametrize(
    ("wanted", "nodes"),
    [
        ("R CM, L cm", [1, 2]),
        ("CM", [0, 1]),
        ("l CM", [0, 2]),
        ("area 1, deep", [3, 4]),
        ([7, "R CM", "CM"], [5, 1, 0]),
        ((), []),
    ],
)
def test_nodes_are_found_by_their_closest_name(wanted, nodes):
    assert find_nodes(wanted, NAMES) == nodes


def test_an_unknown_name_is_asked_of_the_caller_and_then_refused():
    assert find_nodes("thalamus,7", NAMES, lambda name: [0] if name == "thalamus" else []) == [0, 5]
    with pytest.raises(InputError, match=r"Cannot select nobody: .* Name one of L CM, R CM"):
        find_nodes("CM,nobody", NAMES)
