from hypothesis import given
from hypothesis import strategies as st

from napari_sdd.atlas.schemes.words import short_labels


def test_the_word_that_tells_two_names_apart_stays():
    names = [f"Middle Temporal Gyrus, {part} division" for part in ("anterior", "posterior")]
    assert list(short_labels([*names, "Other"]).values()) == [
        "Mid Temp Gyr ant",
        "Mid Temp Gyr post",
        "Other",
    ]


def test_names_that_would_be_cut_alike_stay_longer():
    labels = short_labels(["hippocampal commissure", "hippocampus commissure", "anterior commissure"])
    assert list(labels.values()) == ["hippocampal commissure", "hippocampus commissure", "ant comm"]


WORDS = [
    "anterior",
    "ant",
    "of",
    "the",
    "part",
    "thalamus",
    "thalamic",
    "mammillary",
    "mammillothalamic",
    "2",
]


@given(st.sets(st.lists(st.sampled_from(WORDS), min_size=1, max_size=5).map(" ".join), max_size=20))
def test_labels_stay_distinct_and_never_grow(names):
    labels = short_labels(names)
    assert len(set(labels.values())) == len(names)
    assert all(0 < len(label) <= len(name) for name, label in labels.items())
