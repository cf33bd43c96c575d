import numpy as np
import pytest
from brains import brain_atlas, brain_labels

from napari_sdd import Atlas, InputError, InputWarning, flatten
from napari_sdd.atlas.regions import MAX_DEPTH, Hierarchy, Region, RegionSide
from napari_sdd.feedback import listening

VOLUME = brain_labels()


def notes_for(ids):
    notes = []
    with listening(notes.append):
        table = Hierarchy(Region(label, f"N{label}", "") for label in ids)
        regions = Atlas.from_labels(VOLUME, "RPI", regions=table).regions
    assert set(range(1, 25)) <= set(regions)
    return " ".join(notes)


def test_a_label_that_the_table_lacks_is_kept_under_its_number():
    assert (
        notes_for(range(2, 25)) == "the region table lacks the labels 1. They are kept under their numbers."
    )


@pytest.mark.parametrize("ids", [range(12, 40), range(1, 49), range(1, 11), range(2001, 2025)])
def test_a_table_of_another_volume_is_reported(ids):
    assert "seems to belong to another volume" in notes_for(ids)


def test_a_table_that_lists_none_of_the_labels_leaves_them_their_numbers():
    table = Hierarchy(Region(label, f"N{label}", "") for label in range(2001, 2025))
    with pytest.warns(InputWarning, match="lacks the labels|another volume"):
        assert Atlas.from_labels(VOLUME, "RPI", regions=table, unit="mm").regions[3].name == "Label 3"


def test_a_general_lookup_table_raises_no_doubt():
    assert notes_for([*range(1, 30), *range(1000, 1200)]) == ""


def test_a_table_that_counts_from_zero_is_reported():
    assert "shifted by one" in notes_for(range(24))


def test_a_part_goes_to_the_innermost_place():
    atlas = brain_atlas()
    owners = atlas.assign([RegionSide(1001, None), RegionSide(2, "R")])
    for label, side, owner in zip(atlas.survey.labels, atlas.sides, owners, strict=True):
        assert owner == (1 if (label, side) == (2, "R") else 0 if label <= 8 else -1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "RLS"}, "axes must be three letters"),
        ({"axes": None}, "axes must be three letters"),
        ({"spacing": (1, 2)}, "spacing must be one or three"),
        ({"spacing": "fine"}, "spacing must be one or three"),
        ({"spacing": 0}, "spacing must be one or three"),
        ({"regions": "table.csv"}, "regions must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Atlas.from_labels(VOLUME, **options)


def test_too_many_labels_are_refused(monkeypatch):
    monkeypatch.setattr("napari_sdd.atlas.hemispheres.MAX_LABELS", 20)
    with pytest.raises(InputError, match="over 20 labels"):
        Atlas.from_labels(VOLUME).survey  # noqa: B018


@pytest.mark.parametrize(
    ("parents", "message"),
    [
        ({1: 2, 2: 1}, "cycle"),
        ({1: 1}, "cycle"),
        ({n: n - 1 or None for n in range(1, MAX_DEPTH + 3)}, "nest"),
    ],
)
def test_cycles_and_endless_nesting_are_refused(parents, message):
    with pytest.raises(InputError, match=message):
        Hierarchy(Region(label, str(label), "", parent) for label, parent in parents.items())


@pytest.mark.parametrize(
    "stored",
    [
        VOLUME.astype(">i4"),
        VOLUME.astype(">f4"),
        VOLUME[..., None],
        np.where(VOLUME > 0, VOLUME, np.nan),
        np.rint(VOLUME * 255 / 84) * 84 / 255,  # 1 becomes 0.9882, and others are off by up to 0.16
    ],
)
def test_whole_numbers_are_labels_however_they_are_stored(stored):
    if not np.array_equal(stored, np.rint(stored), equal_nan=True):
        stored = np.concatenate([stored, np.full((1, *stored.shape[1:]), 84.0)])
    volume = Atlas.from_labels(stored).volume
    assert volume.dtype.kind in "iu"
    assert volume.dtype.isnative
    np.testing.assert_array_equal(volume[: len(VOLUME)], VOLUME)


@pytest.mark.parametrize("values", [VOLUME / 24, VOLUME / 1000, VOLUME * 1.5, np.where(VOLUME, 0.7, 0)])
def test_amounts_are_no_labels(values):
    with pytest.raises(InputError, match="probability map"):
        Atlas.from_labels(values)


def test_ids_that_float32_cannot_hold_are_reported():
    with pytest.warns(InputWarning, match="32-bit floats"):
        Atlas.from_labels(np.where(VOLUME, VOLUME + np.int64(614454277), 0).astype(np.float32))


def test_repeated_and_numeric_acronyms_give_distinct_nodes():
    rows = [
        Region(label, acronym, f"Area {label}") for label, acronym in enumerate(["V1", "V1", "3", "1"], 1)
    ]
    nodes = flatten(Atlas.from_labels(brain_labels(4), "RPI", regions=Hierarchy(rows))).nodes
    assert len({node.id for node in nodes}) == 8
    assert {node.id: node.labels for node in nodes}["L 1"] == (4,)
