import pickle

import pytest

from napari_sdd import InputWarning
from napari_sdd.cli.terminal import as_flag
from napari_sdd.feedback import InputError, Option, format_list, listening, note, progress


def test_notes_go_to_the_innermost_listener_and_else_become_warnings():
    outer, inner, stages = [], [], []
    with listening(outer.append, lambda *step: stages.append(step)):
        with listening(inner.append):
            note("one")
            progress("Working", 1, 2)
        note("two")
    assert (inner, outer, stages) == (["one"], ["two"], [("Working", 1, 2)])
    with pytest.warns(InputWarning, match="three"):
        note("three")


def test_a_long_listing_counts_the_rest():
    assert format_list(range(5), most=2) == "0, 1 and 3 more"


def test_a_message_keeps_its_options_when_it_is_added_to():
    cause = InputError("Give ", Option("node_names"), " or ", Option("top", "2%"), ".")
    error = pickle.loads(pickle.dumps(InputError("a.csv: ", cause)))
    assert str(error) == "a.csv: Give `node_names` or `top='2%'`."
    assert error.message.options == {"node_names", "top"}
    assert error.message.worded(as_flag) == "a.csv: Give --node-names or --top 2%."
    assert as_flag(Option("missing", "#DIV/0!")) == "--missing '#DIV/0!'"
