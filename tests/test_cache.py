import os

import numpy as np
import pytest

from napari_sdd import cache


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setenv("NAPARI_SDD_CACHE", str(tmp_path))
    return tmp_path / "results"


def is_computed(key):
    calls = []
    result = cache.disk_cached("atlas", (key,), lambda: calls.append(1) or {"values": np.full(1000, key)})
    assert result.keys() == {"values"} and (result["values"] == key).all()
    return bool(calls)


def test_a_result_is_computed_once_per_input(folder):
    assert [is_computed(key) for key in (1, 1, 2, 1)] == [True, False, True, False]


@pytest.mark.parametrize(
    "damage", [lambda raw: raw[:100], lambda raw: b"", lambda raw: raw[:500] + b"\xff" + raw[501:]]
)
def test_a_damaged_entry_is_computed_again_and_mended(folder, damage):
    is_computed(1)
    [entry] = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [is_computed(1), is_computed(1)] == [True, False]


def test_other_code_does_not_see_old_results(folder, monkeypatch):
    is_computed(1)
    monkeypatch.setattr(cache, "_code_version", lambda package: "next")
    assert is_computed(1)


def test_the_entry_used_longest_ago_makes_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 20_000)
    is_computed(1), is_computed(2)
    for entry in folder.iterdir():
        os.utime(entry, (0, 0))
    is_computed(1), is_computed(3)
    assert sum(entry.stat().st_size for entry in folder.iterdir()) <= 20_000
    assert [is_computed(1), is_computed(3), is_computed(2)] == [False, False, True]


@pytest.mark.parametrize("place", ["off", "a-file"])
def test_work_goes_on_without_a_cache(place, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a-file").touch()
    monkeypatch.setenv("NAPARI_SDD_CACHE", place)
    assert is_computed(1) and is_computed(1)
    assert [path.name for path in tmp_path.iterdir()] == ["a-file"]
