import csv

import numpy as np
import pandas as pd
import pytest

from napari_sdd.io.files import write_table
from napari_sdd.io.tables import as_table

NAMES = ["=1+1", "+x", "-y", "@z", "'=a", "'b", '<b>&"', "CUL4, 5", "Área\u03bc"]


def rows(path, delimiter=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter))


def test_no_text_begins_like_a_formula_and_numbers_stay_numbers(tmp_path):
    write_table(
        tmp_path / "table.csv", {"=name": NAMES[:5], "value": np.array([-1.5, 0.1, np.nan, 2, 1e-30])}
    )
    assert rows(tmp_path / "table.csv") == [
        ["'=name", "value"],
        ["'=1+1", "-1.5"],
        ["'+x", "0.1"],
        ["'-y", ""],
        ["'@z", "2.0"],
        ["''=a", "1e-30"],
    ]


@pytest.mark.parametrize("suffix", [".csv", ".tsv"])
def test_our_own_reader_gets_the_names_back(tmp_path, suffix):
    write_table(tmp_path / f"table{suffix}", {"name": NAMES, "value": range(len(NAMES))})
    assert as_table(tmp_path / f"table{suffix}")["name"].tolist() == NAMES


def test_a_data_frame_keeps_whole_numbers_and_leaves_missing_cells_empty(tmp_path):
    frame = pd.DataFrame({"id": pd.array([614454277, None], "Int64"), "side": [None, "L"]})
    write_table(tmp_path / "table.tsv", frame)
    assert rows(tmp_path / "table.tsv", "\t") == [["id", "side"], ["614454277", ""], ["", "L"]]


@pytest.mark.parametrize(
    ("unit", "content"), [("mm", b"unit\r\nmm\r\n"), ("é", b"\xef\xbb\xbfunit\r\n\xc3\xa9\r\n")]
)
def test_only_text_beyond_ascii_gets_a_byte_order_mark(tmp_path, unit, content):
    write_table(tmp_path / "table.csv", {"unit": [unit]})
    assert (tmp_path / "table.csv").read_bytes() == content
