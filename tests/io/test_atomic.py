import errno
import os

import pytest

from napari_sdd.feedback import InputError
from napari_sdd.io.files import atomic_write, check_output, write_text

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links and file modes")


@pytest.fixture
def old(tmp_path):
    (tmp_path / "map.svg").write_text("old")
    return tmp_path / "map.svg"


def test_the_file_changes_only_at_the_end(old):
    with atomic_write(old) as file:
        file.write(b"new")
        file.flush()
        assert old.read_text() == "old"
    assert (old.read_text(), list(old.parent.iterdir())) == ("new", [old])


@pytest.mark.parametrize(
    ("failure", "reported"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left"), InputError)],
)
def test_a_failure_keeps_the_old_file_and_leaves_no_draft(old, failure, reported):
    with pytest.raises(reported), atomic_write(old) as file:
        file.write(b"half")
        raise failure
    assert (old.read_text(), list(old.parent.iterdir())) == ("old", [old])


@posix_only
def test_links_and_modes_are_kept(old):
    old.chmod(0o640)
    link = old.with_name("link.svg")
    link.symlink_to(old)
    write_text(link, "new")
    assert (link.is_symlink(), old.read_text(), old.stat().st_mode & 0o777) == (True, "new", 0o640)


def test_a_new_file_gets_the_usual_mode(old):
    write_text(old.with_name("new.svg"), "new")
    assert old.with_name("new.svg").stat().st_mode == old.stat().st_mode


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (".", "it is a folder"),
        ("absent/map.svg", "absent does not exist"),
        ("map.svg/a.svg", "does not exist"),
    ],
)
def test_unusable_places_are_named(old, name, message):
    with pytest.raises(InputError, match=message):
        check_output(old.parent / name)


def test_a_read_only_place_is_refused(old, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # modes do not bind the root user
    with pytest.raises(InputError, match="read-only"):
        check_output(old)


def test_two_drafts_in_one_folder_leave_each_other_alone(old):
    with atomic_write(old) as file:
        file.write(b"first")
        write_text(old.with_name("other.svg"), "second")
    assert sorted(path.read_text() for path in old.parent.iterdir()) == ["first", "second"]
