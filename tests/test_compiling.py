import numba
import pytest
from numba.core import caching

from napari_sdd.compiling import kernel


def double(number):
    return 2 * number


def is_compiled():
    """A new kernel stands for a new process."""
    compiled = kernel(double)
    assert compiled(21) == 42
    return not compiled.dispatcher().stats.cache_hits


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda raw: raw[:20]),
        ("nbc", lambda raw: b""),
        ("nbc", lambda raw: raw[:500] + b"\xff" * 200 + raw[700:]),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(folder, suffix, damage):
    assert [is_compiled(), is_compiled()] == [True, False]
    [entry] = folder.rglob(f"*.{suffix}")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [is_compiled(), is_compiled()] == [True, False]


def test_a_kernel_runs_where_no_folder_can_be_written(folder, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(caching.os, "makedirs", refuse)
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(double)
    assert is_compiled()
    assert not list(folder.iterdir())
