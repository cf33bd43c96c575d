import numpy as np
from cohorts import SUBJECTS
from hypothesis import given
from hypothesis import strategies as st

from napari_sdd.groups.contrasts import classes, dividing_columns, sectors
from napari_sdd.io.subjects import read_subjects


def test_a_sunburst_nests_its_rings_and_cuts_numbers_at_round_values():
    assert dividing_columns(SUBJECTS) == ["state", "code", "age"]
    assert list(classes(SUBJECTS, "age")) == ["55", "61..69", "70..79", "88"]
    found = sectors(SUBJECTS, ["code", "age"], {"age": [70]})
    assert [(each.ring, each.start, each.group.name, each.group.members) for each in found[2:]] == [
        (1, 0, "code -1, age 55–69", (2, 3)),
        (1, 2, "code -1, age 70–88", (5,)),
        (1, 3, "code 0, age 55–69", (0, 1)),
        (1, 5, "code 0, age 70–88", (4, 6, 7)),
    ]


@given(st.lists(st.integers(-(10**5), 10**5), min_size=7, unique=True), st.sampled_from([1e-6, 0.1, 1, 1e4]))
def test_ranges_hold_every_subject_once(values, scale):
    numbers = np.array(values) * scale
    subjects = read_subjects({"id": values, "x": numbers})
    held = list(classes(subjects, "x").values())
    assert 1 <= len(held) <= 7
    assert (np.sum(held, axis=0) == 1).all()
