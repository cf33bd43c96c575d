"""How a brain is stored and numbered must not show in the result."""

import itertools
from dataclasses import replace

import nibabel.orientations as nib
import numpy as np
import pytest
from brains import brain_atlas, brain_labels, brain_regions
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_sdd import Atlas, flatten
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.atlas.voxels import Orientation

CODES = [
    "".join(letters)
    for pairs in itertools.permutations(["RL", "AP", "SI"])
    for letters in itertools.product(*pairs)
]
SPACING = np.array([1.0, 1.5, 2.0])


def stored_as(volume, code):
    """Turn an RPI volume with nibabel, and return it with its spacing."""
    turn = nib.ornt_transform(nib.axcodes2ornt("RPI"), nib.axcodes2ornt(code))
    return np.ascontiguousarray(nib.apply_orientation(volume, turn)), SPACING[np.argsort(turn[:, 0])]


def arrays_of(survey):
    return [
        survey.midline,
        survey.labels,
        survey.in_right_half,
        survey.contacts,
        *itertools.chain(*survey.slices),
    ]


def uneven_brain(width):
    """Holes break the symmetry, so that a wrong flip shows. A stray region moves the extent's middle."""
    volume = np.pad(brain_labels(shape=(width, 30, 16)), ((1, 9), (2, 0), (0, 3)))
    volume[np.random.default_rng(0).random(volume.shape) < 0.05] = 0
    volume[-3:, 10:12, 5:7] = 99
    return volume


@pytest.mark.parametrize("width", [24, 25])
def test_all_48_axis_orders_give_one_survey(width):
    volume = uneven_brain(width)
    expected = Atlas.from_labels(volume, "RPI", SPACING)
    assert expected.survey.midline == 1 + (width - 1) / 2
    assert len(set(CODES)) == 48
    for code in CODES:
        stored, spacing = stored_as(volume, code)
        atlas = Atlas.from_labels(stored, code, spacing)
        np.testing.assert_equal(arrays_of(atlas.survey), arrays_of(expected.survey))
        assert atlas.sides == expected.sides
        assert atlas.standard_spacing.tolist() == SPACING.tolist()
        assert atlas.orientation.code == code
        np.testing.assert_array_equal(Orientation.parse(code).standard_view(stored), volume)


def placed(atlas):
    return {node.id: (node.x, node.y) for node in flatten(atlas).nodes}


@settings(max_examples=3)
@given(st.sampled_from(CODES))
def test_axis_order_leaves_the_map_unchanged(code):
    volume = brain_labels(8, (20, 26, 12))
    stored, spacing = stored_as(volume, code)
    assert placed(Atlas.from_labels(stored, code, spacing)) == placed(
        Atlas.from_labels(volume, "RPI", SPACING)
    )


@given(st.lists(st.integers(1, 2**62), min_size=48, max_size=48, unique=True), st.booleans())
def test_relabelling_leaves_parts_and_contacts_unchanged(ids, sides_share_ids):
    volume = brain_labels(shape=(20, 26, 12)).astype(np.int64)
    if not sides_share_ids:
        volume[10:] += 24 * (volume[10:] > 0)
    new = np.array([0, *ids])

    def facts(atlas, name):
        parts = [(name(label), side) for label, side in zip(atlas.survey.labels, atlas.sides, strict=True)]
        contacts = {frozenset([parts[a], parts[b]]): faces for a, b, faces in atlas.survey.contacts}
        return atlas.survey.midline, dict(zip(parts, atlas.survey.centres.tolist(), strict=True)), contacts

    before = facts(Atlas.from_labels(volume, "RPI"), new.__getitem__)
    assert facts(Atlas.from_labels(new[volume], "RPI"), int) == before


@settings(max_examples=3)
@given(st.permutations(list(brain_regions(8).values())))
def test_the_order_of_table_rows_leaves_the_map_unchanged(rows):
    atlas = brain_atlas(8, shape=(20, 26, 12))
    assert placed(Atlas.from_labels(atlas.volume, "RPI", regions=Hierarchy(rows))) == placed(atlas)


@settings(max_examples=3)
@given(st.permutations(range(1, 9)))
def test_relabelling_leaves_the_map_unchanged(ids):
    atlas = brain_atlas(8, shape=(20, 26, 12))
    new = np.array([0, *ids])
    rows = [replace(row, id=int(new[row.id])) if row.id < 9 else row for row in atlas.table.values()]
    relabelled = placed(Atlas.from_labels(new[atlas.volume], "RPI", regions=Hierarchy(rows)))
    for node, position in placed(atlas).items():
        assert relabelled[node] == pytest.approx(position, abs=0.1)  # sums run in another order
