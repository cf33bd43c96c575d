import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

from napari_sdd import InputError
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.settings import File, Settings, idle, setting, takes


def test_values_take_their_fields_types():
    settings = MapSettings(only="TH, HY", expand=["a", 5], top=0.3, detail=np.int64(4), shadow_ratio=1)
    assert (settings.only, settings.expand, settings.top) == (("TH", "HY"), ("a", "5"), "0.3")
    assert (type(settings.detail), type(settings.shadow_ratio)) == (int, float)
    assert MapSettings.from_dict(settings.to_dict()) == settings


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"view": "top"}, "one of auto, transversal, sagittal, coronal, unfolded, lateral-medial; got 'top'"),
        ({"shadow_ratio": -1}, "`shadow_ratio` must be a number from 0 up to 50; got -1"),
        ({"shadow_ratio": float("nan")}, "got nan"),
        ({"detail": 2.5}, "a whole number"),
        ({"repulsion": None}, "got None"),
        ({"muted": "no"}, "true or false"),
        ({"top": "120%"}, "percentage"),
        ({"colour": 1}, "Unknown setting colour"),
    ],
)
def test_bad_values_say_what_was_expected(values, message):
    with pytest.raises(InputError, match=message):
        MapSettings.from_dict(values)


@dataclass(frozen=True)
class Tests(Settings):
    __test__ = False

    names: File = setting(None, "A file.", needs="matrix")
    nbs: float | None = setting(None, "A threshold.", needs="matrix or edges")
    tail: Literal["both", "first"] = setting("both", "A choice.", needs="nbs")
    show: Literal["map", "path", "tree"] = setting("map", "Another.")
    hops: int = setting(1, "A number.", needs=("matrix", "show=path|tree"))


@takes(Tests)
def analyse(matrix=None, **settings):
    return Tests.among(settings)


def test_an_input_file_may_be_the_loaded_object():
    names = np.array(["a", "b"])
    assert analyse(np.eye(2), names=names).chosen()["names"] is names
    assert analyse.settings == (Tests,)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"names": np.arange(2)}, "Give `matrix` as well, or `names` would have no effect"),
        ({"matrix": "m.csv", "tail": "first"}, "Give `nbs` as well, or `tail` would"),
        ({"tail": "first", "nbs": 3}, "Give `matrix` as well, or `nbs` would"),
        ({"matrix": "m.csv", "hops": 2}, "Give `show='path'` or `show='tree'` as well"),
        ({"tial": "first"}, "Unknown setting tial. Did you mean `tail`?"),
        ({"matirx": "m.csv"}, "Did you mean `matrix`?"),
    ],
)
def test_a_keyword_that_can_have_no_effect_is_refused(keywords, message):
    with pytest.raises(InputError, match=re.escape(message)):
        analyse(**keywords)


def test_an_option_is_idle_if_what_it_needs_is():
    assert set(idle([Tests], {"matrix": None, "nbs": 3})) == {"names", "nbs", "tail", "hops"}
    assert not idle([Tests], {"matrix": "m.csv", "nbs": 3, "show": "tree"})


def test_stored_settings_and_defaults_may_be_idle_but_a_change_may_not():
    stored = Tests.from_dict({"tail": "first"})
    assert stored.updated({"show": "path", "hops": 2}).tail == "first"
    assert analyse(**Tests().to_dict()) == Tests()
    with pytest.raises(InputError, match="`hops` would have no effect"):
        stored.updated({"hops": 2})
