import gzip

import pytest
from networks import hearing

from napari_sdd.feedback import InputError
from napari_sdd.io import files as text
from napari_sdd.io.files import decode, read_text, split_selector

WESTERN = "id,name\n1,Noyau caudé\n2,Hörrinde für µ\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_the_usual_encodings_need_no_note(encoding, line_end):
    with hearing() as notes:
        assert decode(WESTERN.replace("\n", line_end).encode(encoding), "a.csv") == WESTERN
    assert not notes


@pytest.mark.parametrize("word", ["±5", "€3", "×", "µm²", "Área", "“q”", "–"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_single_sign_is_enough(word, encoding):
    for content in (f"id,{word}\n", f"{word};v\n0;1e-3\n"):
        assert decode(content.encode(encoding), "a.csv") == content


def test_binary_and_truncated_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="not a text file"):
        decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a.csv")
    with pytest.raises(InputError, match="not a text file"):
        decode(WESTERN.encode("utf-16")[:-1], "a.csv")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(WESTERN.encode())[:-9])
    with pytest.raises(InputError, match="cut short"):
        read_text(tmp_path / "a.csv.gz")


def test_gzip_is_unpacked_up_to_the_limit(tmp_path, monkeypatch):
    path = tmp_path / "a.csv.gz"
    path.write_bytes(gzip.compress(b"1,2\n" * 2**20))
    assert len(read_text(path)) == 2**22
    monkeypatch.setattr(text, "MAX_UNPACKED_BYTES", 2**21)
    with pytest.raises(InputError, match="more data than the limit"):
        read_text(path)


def test_a_hash_may_be_part_of_the_path(tmp_path):
    path = tmp_path / "run #2.xlsx"
    path.touch()
    assert split_selector(path) == (path, None)
    assert split_selector(f"{path}#Sheet #1") == (path, "Sheet #1")
    with pytest.raises(InputError, match="no such file"):
        split_selector(tmp_path / "other.xlsx#W")
    with pytest.raises(InputError, match="is a folder"):
        split_selector(tmp_path)


def test_decomposed_accents_are_composed():
    assert decode("Ho\u0308r\u200b".encode(), "a.csv") == "Hör"
