"""Every setting that names a region takes the names that a table's rows may have."""

from pathlib import Path

import pytest
from brains import brain_atlas

from napari_sdd import InputError, flatten, read_atlas
from napari_sdd.flatmap.labels.wording import named_nodes

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

NAMES = {
    "inferior temporal": {"L ITG", "R ITG"},
    "lh_cuneus": {"L CUN"},
    "Left-Hippocampus": {"L HIP"},
    "Ramyg": {"R AMY"},
    "supramarginal (R)": {"R SMG"},
}


@pytest.fixture(scope="module")
def atlas():
    return read_atlas(Path(__file__).parents[3] / "sample_data" / "desikan-killiany.nii.gz")


@pytest.fixture(scope="module")
def flat(atlas):
    return flatten(atlas, method="projection", cells="voronoi")


@pytest.mark.parametrize(("name", "nodes"), NAMES.items())
def test_own_labels_and_the_choice_of_labels(flat, name, nodes):
    assert flat.relabel({name: "Mine"}).captions.keys() == nodes
    named = named_nodes(flat.restyle(labels=name))
    assert {node.id for node, has_label in zip(flat.nodes, named, strict=True) if has_label} == nodes


def test_the_choice_of_regions(atlas):
    flat = flatten(atlas, only=list(NAMES), method="projection", cells="voronoi")
    assert {node.id for node in flat.nodes if not node.shadow} == set().union(*NAMES.values())


def test_own_labels_may_share_an_affix(flat):
    captions = flat.relabel({"lh_cuneus_thickness": "A", "rh_insula_thickness": "B"}).captions
    assert {key: caption.text for key, caption in captions.items()} == {"L CUN": "A", "R INS": "B"}


def test_own_labels_by_signed_ids():
    flat = flatten(brain_atlas(6), method="projection", cells="voronoi")
    captions = flat.relabel({-2: "A", 3: "B"}).captions
    assert {key: caption.text for key, caption in captions.items()} == {"L N2": "A", "R N3": "B"}
    with pytest.raises(InputError, match="none of N9 is on the map"):
        flat.relabel({"N9": "A"})
