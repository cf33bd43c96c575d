import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_sdd.scene.text import number_text, shared_prefix, shortened, text_width, wrapped, wrappings


@pytest.mark.parametrize(
    ("name", "tightest"),
    [
        ("MOp2/3", "MOp2/3"),
        ("caudalanteriorcingulate", "caudal\nanterior\ncingulate"),
        ("DorsAttn_Post", "Dors\nAttn\nPost"),
    ],
)
def test_names_break_between_their_words(name, tightest):
    assert [text for text, hyphens in wrappings(name) if not hyphens][-1] == tightest


@given(st.text("abcdeXYZ12 _", max_size=18))
def test_wrapping_loses_no_character(name):
    for text, _ in wrappings(name):
        assert [letter for letter in text if letter.isalnum()] == [
            letter for letter in name if letter.isalnum()
        ]


def test_a_very_long_name_stays_whole():
    name = "contralateral projection neuron of the calyx number 117"
    assert {" ".join(text.split()) for text, hyphens in wrappings(name) if not hyphens} == {name}


def test_only_a_prefix_of_whole_words_in_many_long_names_is_dropped():
    assert shared_prefix([f"7Networks_Vis{end}" for end in ("_1", "_2", "ual", "_10")]) == "7Networks_"
    assert shared_prefix(["SSp-n", "SSp-m", "SSp-ll", "SSp-bfd"]) == ""


def test_widths_are_helveticas():
    assert text_width("i\nMé") == pytest.approx(0.833 + 0.556)


@given(st.text(max_size=80), st.floats(12, 30))
def test_text_is_cut_to_its_room(text, ems):
    assert text_width(shortened(text, ems)) <= ems + 1e-9
    assert text_width(wrapped(text, ems)) <= ems + 1e-9


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.012345, "0.0123"), (-4.5, "−4.5"), (12345.6, "12,346"), (1.2e-7, "1.2e−7"), (3e9, "3e9")],
)
def test_numbers_are_short(value, text):
    assert number_text(value) == text
