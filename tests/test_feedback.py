import pickle
import subprocess
import sys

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


def test_python_shows_warnings_and_leaves_routine_notes_to_a_filter():
    program = """
import warnings
from napari_sdd.feedback import InputWarning, note, warn
note("Hidden."); warn("Lost.")
warnings.simplefilter("always", InputWarning)
note("Asked for.")
"""
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert [line.rpartition(": ")[2] for line in said.splitlines()] == ["Lost.", "Asked for."]
