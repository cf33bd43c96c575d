from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import shapely
from brains import brain_atlas, brain_labels, brain_network

from napari_sdd import Atlas, flatten, read_atlas
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.io import samples


def groups(flat):
    return {node.group for node in flat.nodes}


@pytest.mark.parametrize("count", [1, 2, 3, 7, 24])
@pytest.mark.parametrize("with_hierarchy", [True, False])
def test_there_are_as_many_background_regions_as_asked(count, with_hierarchy):
    atlas = brain_atlas() if with_hierarchy else Atlas.from_labels(brain_labels(), axes="RPI")
    flat = flatten(atlas, background_regions=count)
    assert len(groups(flat)) == count
    assert all(flat.nodes[flat.index[node.partner]].group == node.group for node in flat.nodes)


def test_by_default_lobes_stay_whole():
    assert groups(flatten(read_atlas(samples.VOLUME), method="projection")) >= {
        "Frontal",
        "Temporal",
        "Parietal",
    }


def test_divisions_keep_their_names_and_colours():
    flat = flatten(brain_atlas(), background_regions=3)
    assert {(node.group, node.colour) for node in flat.nodes} == {
        ("FRONT", "#4daf7c"),
        ("MID", "#e8766d"),
        ("BACK", "#e6cf5c"),
    }


def test_without_a_hierarchy_clusters_are_whole_and_coloured_apart():
    flat = flatten(Atlas.from_labels(brain_labels(60), axes="RPI"), background_regions=6)
    assert all(shapely.get_num_geometries(shape) == 1 for shape in group_shapes(flat).values())
    assert len({(node.colour, node.group) for node in flat.nodes}) == len(
        {node.colour for node in flat.nodes}
    )


def test_by_edges_the_background_is_divided_where_the_edges_are():
    atlas = brain_atlas()
    network = brain_network(atlas, density=0.5)
    back = [node.place.region > 16 for node in network.nodes]
    within = network.edges.take(
        [back[a] and back[b] for a, b in zip(network.edges.source, network.edges.target, strict=True)]
    )
    flat = flatten(
        atlas, replace(network, edges=within), top="100%", background_regions=6, background_by="edges"
    )
    assert {"FRONT", "MID"} < groups(flat)
    assert not {"FRONT", "MID"} < groups(flat.restyle(background_by="size"))


def test_a_cluster_with_nodes_is_not_named_after_a_shadow():
    words = ("Shadowy", "Visible")
    table = Hierarchy(Region(label, f"N{label}", f"{words[label % 2]} {label}") for label in range(1, 61))
    atlas = Atlas.from_labels(brain_labels(60), axes="RPI", regions=table)
    flat = flatten(atlas, only=[str(label) for label in range(1, 61, 2)], shadow_ratio=1)
    for group in {node.group for node in flat.nodes if not node.shadow}:
        assert "shadowy" not in group.lower() and (group[0] != "N" or int(group[1:]) % 2)


def test_clusters_are_named_by_shared_words_or_else_by_place():
    words = {label: "Antennal glomerulus" if label <= 12 else "Ganglion" for label in range(1, 25)}
    table = Hierarchy(Region(label, f"N{label}", f"{word} {label}") for label, word in words.items())
    flat = flatten(Atlas.from_labels(brain_labels(), axes="RPI", regions=table), background_regions=2)
    assert {group.lower().removeprefix("mostly ") for group in groups(flat)} == set(
        map(str.lower, words.values())
    )
    for node in flat.nodes:
        assert node.group == words[node.region] or node.group.startswith("Mostly")
    flat = flatten(Atlas.from_labels(brain_labels(60), axes="RPI"), background_regions=5)
    middle = np.mean([node.centre[1] for node in flat.nodes])
    for word, sign in (("Anterior", -1), ("Posterior", 1)):
        named = [node.centre[1] for node in flat.nodes if node.group.startswith(word)]
        assert named and sign * (np.mean(named) - middle) > 0


def group_shapes(flat):
    members = defaultdict(list)
    for node, cell in zip(flat.nodes, node_cells(flat), strict=True):
        members[node.group, node.side].append(cell)
    return {key: shapely.union_all(cells) for key, cells in members.items()}
