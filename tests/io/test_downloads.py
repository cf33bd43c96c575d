import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from napari_sdd import InputError
from napari_sdd.feedback import Cancelled, listening
from napari_sdd.io.samples import Remote, fetch

CONTENT = bytes(range(256)) * 1000


@pytest.fixture
def remote(tmp_path, monkeypatch):
    monkeypatch.setenv("NAPARI_SDD_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "served").write_bytes(CONTENT)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield Remote(
            "a.nrrd", f"http://127.0.0.1:{server.server_port}/served", hashlib.sha256(CONTENT).hexdigest()
        )
        server.shutdown()


def test_a_file_is_downloaded_once_with_progress(remote, tmp_path):
    steps = []
    with listening(pytest.fail, lambda *step: steps.append(step)):
        assert fetch(remote).read_bytes() == CONTENT
    assert 0 < steps[0][1] < len(CONTENT)
    assert steps[-1] == ("Downloading a.nrrd", len(CONTENT), len(CONTENT))
    (tmp_path / "served").unlink()
    assert fetch(remote).read_bytes() == CONTENT


def test_a_damaged_copy_is_replaced(remote):
    fetch(remote).write_bytes(b"damaged")
    assert fetch(remote).read_bytes() == CONTENT


def test_a_wrong_checksum_leaves_nothing_behind(remote, tmp_path):
    (tmp_path / "served").write_bytes(b"other")
    with pytest.raises(InputError, match="does not match its checksum"):
        fetch(remote)
    assert not list((tmp_path / "cache/downloads").iterdir())


def test_a_missing_file_names_its_address(remote, tmp_path):
    (tmp_path / "served").unlink()
    with pytest.raises(InputError, match=f"could not be downloaded.*{remote.url}"):
        fetch(remote)


def test_a_cancelled_download_leaves_nothing_behind(remote, tmp_path):
    def cancel(*step):
        raise Cancelled

    with listening(pytest.fail, cancel), pytest.raises(Cancelled):
        fetch(remote)
    assert not list((tmp_path / "cache/downloads").iterdir())
