import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from networks import hearing

from napari_sdd.feedback import InputError
from napari_sdd.io import delimited
from napari_sdd.io import tables as reading
from napari_sdd.io.files import write_table
from napari_sdd.io.table_cells import integers, numbers, texts, typed, where
from napari_sdd.io.tables import Header, as_table, find_columns, find_header, parse_table, top_rows

COLUMNS = {"id": ["id", "index"], "name": ["name"], "size": ["volume mm"]}


@pytest.fixture(params=["short", "long"], scope="module", autouse=True)
def length(request):
    """Every table is also read in the way of long ones, whose numbers pandas parses."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "long":
            patch.setattr(reading, "_LONG_TEXT", 0)
        yield request.param


def table_of(text):
    table = parse_table(text, "t.csv", header=lambda rows: find_header(rows, COLUMNS))
    return table.rename(columns={name: key for key, name in find_columns(table, COLUMNS, ["id"]).items()})


@pytest.mark.parametrize(
    "text",
    [
        "id,name,volume_mm\n1,NA,0.5\n2,None,1234.5",
        "ID ; Name ; Volume (mm)\n\n1 ; NA ; 0,5\n;;\n2;None;1.234,5\n",
        "Regions, as of May\n\nindex\tname\tvolumeMm\n1\tNA\t.5\n2\tNone\t1,234.5",
        "id,name,volume_mm\n,-,(cells/mm³)\n1,NA,\uff10\uff0e\uff15\n2,None,1234.5",
        "sep=|\nid|name|volume mm\n1|NA|5e-1\n2|None|1 234.5",
        '"id","name","volume_mm",\n"1","NA","0,5",\n"2","None","1234,5",',
        "# id name volume_mm\n1 NA 0.5\n# a remark\n2\tNone   1234.5",
        '"id" "name" "volume_mm"\n"a" 1 "NA" 0.5\n"b" 2 "None" 1234.5',
        "id,name,volume_mm\n1,NA,0.5\nid,name,volume_mm\n2,None,1234.5",
    ],
)
def test_one_table_saved_in_many_ways(text):
    table = table_of(text)
    assert integers(table["id"]).tolist() == [1, 2]
    assert texts(table["name"]).tolist() == ["NA", "None"]
    assert numbers(table["size"]).tolist() == [0.5, 1234.5]


@given(
    st.lists(st.text('ab ,;"\n#é', min_size=1).map(lambda text: f"x{text}y"), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
)
@example(["x;y", "x;\ny"], ",")
def test_whatever_the_csv_module_writes_comes_back(names, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows([("id", "name"), *enumerate(names)])
    assert texts(table_of(text.getvalue())["name"]).tolist() == names


def test_text_guarded_against_spreadsheets_comes_back(tmp_path):
    names = ["=1+1", "-x", "'=a", "'plain"]
    write_table(tmp_path / "t.csv", {"id": range(4), "name": names})
    assert texts(as_table(tmp_path / "t.csv")["name"]).tolist() == names


def test_large_ids_stay_exact():
    assert integers(table_of("id,name\n720575940621039145,a\n7.0,b")["id"]).tolist() == [
        720575940621039145,
        7,
    ]


def test_missing_values_and_further_columns():
    table = table_of("id,volume mm,lobe\n1,n/a,x\n2,−3\n3,,z")
    np.testing.assert_array_equal(numbers(table["size"]), [np.nan, -3, np.nan])
    assert texts(table["lobe"]).tolist() == ["x", "", "z"]
    assert "name" not in table


@pytest.mark.parametrize(
    "text",
    ["id\tv\n1\t1,234", 'id,v\n1,"1,234"', "id;v\n1;1.234", "id;v\n1;1,234\n2;12", "id\tv\n1\t1.234\n2\t12"],
)
def test_a_doubtful_mark_is_refused(text):
    with pytest.raises(InputError, match=r"line 2: v '1.234' may have a decimal \w+ or a thousands mark"):
        numbers(table_of(text)["v"])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("id;v\n1;1,234", 1.234),
        ("id\tv\n1\t1.234", 1.234),
        ("id,v\n1,1.234\n2,12", 1.234),
        ("id;v;w\n1;1.234;0,5", 1234),
        ("id;v;w\n1;1.234;0.5", 1.234),
        ("id\tv\n1\t1,234\n2\t1,234,567", 1234),
    ],
)
def test_the_separator_or_another_cell_settles_the_mark(text, value):
    assert numbers(table_of(text)["v"])[0] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\nid,name\n\n1,a\n2.5,b", "t.csv, line 5: id must be a whole number; got '2.5'"),
        ("id,name\n1_0,a", "line 2: id must be a number"),
        ("id,name\n7.2E+17,a", "all its digits"),
        ("id,name\n1,a\n2,b, c", "line 3 has 3 cells, but the header has 2"),
        ("id,size\n1,0,5\n2,1,25", "line 2 has 3 cells, but the header has 2"),
        ('id,name\n1,"a\n2,b', "line 2: a quote"),
        ("key,name\n1,a", r"no column for id \(named id, index\). Its header reads: key, name"),
        ("\n,,\n", "is empty"),
    ],
)
def test_faults_name_their_line(text, message):
    with pytest.raises(InputError, match=message):
        integers(table_of(text)["id"]).tolist()


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    for name, rows in {
        "Regions": [["Title"], [], ["id", "name"], [614454277, " NA "], ["x"]],
        "B": [[1]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    return tmp_path / "t.xlsx"


def test_sheets(workbook):
    table = as_table(f"{workbook}#regions")
    assert texts(table["id"]).tolist()[0] == "614454277" and texts(table["name"]).tolist()[0] == "NA"
    assert where(table, table.index[1]) == "t.xlsx#regions, row 5"
    with hearing() as notes:
        assert top_rows(workbook)[0][0] == "Title"
    assert "Regions was read" in notes[0]
    with pytest.raises(InputError, match=r"no sheet 'C'. Choose from: Sheet, Regions, B"):
        as_table(f"{workbook}#C")


def test_broken_workbooks(workbook):
    book = openpyxl.load_workbook(workbook)
    workbook.write_bytes(workbook.read_bytes()[:2000])
    with pytest.raises(InputError, match="cut short"):
        as_table(workbook)
    book["B"]["ZZ900000"] = "stray"
    book.save(workbook)
    with pytest.raises(InputError, match="reaches to cell ZZ900000"):
        as_table(f"{workbook}#B")


def test_text_under_a_spreadsheet_suffix(tmp_path):
    (tmp_path / "t.xls").write_text("id\tname\n1\ta")
    assert texts(as_table(tmp_path / "t.xls")["name"]).tolist() == ["a"]


@pytest.mark.parametrize("states_extent", [True, False])
def test_a_stray_cell_spoils_only_its_own_sheet(tmp_path, states_extent):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = "notes & more"
    book.active["A1"] = book.active["XFD2000"] = "stray"
    sheet = book.create_sheet("data")
    for row in (["id", "name"], [1, "a"]):
        sheet.append(row)
    sheet["XFD3000"].number_format = "0.0"  # only formatted
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path := tmp_path / "a.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(b"(?!)" if states_extent else b"<dimension[^>]*>", b"", old.read(name)))
    assert texts(as_table(f"{path}#data")["name"]).tolist() == ["a"]
    with pytest.warns(UserWarning, match="passed over|data was read"):
        assert texts(as_table(path)["name"]).tolist() == ["a"]
    with pytest.raises(InputError, match="the sheet notes & more reaches to cell XFD2000"):
        as_table(f"{path}#notes & more")


def test_a_cell_of_spaced_numbers_stays_one_where_tabs_fit_the_header():
    assert texts(table_of("id\tname\tcolour\n1\tM1\t255 0 0")["colour"]).tolist() == ["255 0 0"]


@given(
    names=st.lists(
        st.sampled_from(["a", "b c", "x,y", "two\nlines", 'say "so"', "Área", "5'"]), min_size=9, max_size=40
    ),
    separator=st.sampled_from(",;\t"),
    random=st.randoms(),
)
def test_comments_gaps_and_repeated_headers_may_stand_anywhere(length, names, separator, random):
    text, lines = io.StringIO(), []
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerow(["name", "size"])
    for size, name in enumerate(names):
        text.write(random.choice(["", "", "", "\n", "# remark\n", f"name{separator}size\n"]))
        lines.append(text.getvalue().count("\n") + 1)
        writer.writerow([name, f" {size}.5"])
    table = parse_table(text.getvalue(), "t.csv", separator=separator)
    assert texts(table["name"]).tolist() == names
    assert numbers(table["size"]).tolist() == [size + 0.5 for size in range(len(names))]
    if length == "short" or "two\nlines" not in names:
        assert table.index.tolist() == lines


def test_what_lies_far_down_is_read_as_at_the_top():
    text = "id;size\n" + "1;1\n" * 500
    with pytest.raises(InputError, match="line 502: size must be a number; got '1x'"):
        numbers(table_of(text + "2;1x\n")["size"])
    with pytest.raises(InputError, match="line 502 has 3 cells"):
        table_of(text + "2;1;2\n3\n")
    with pytest.raises(InputError, match="thousands mark"):
        numbers(table_of(text + "2;1.234\n")["size"])
    table = table_of(text + "\n720575940621039145;0,5;;\n")
    assert integers(table["id"]).iloc[-1] == 720575940621039145 and numbers(table["size"])[-1] == 0.5


def test_codes_stay_text():
    table = table_of("id,a,b\n007,1,x\n8,,2")
    assert [typed(table[name]).dtype for name in table] == [object, float, object]
    assert texts(table["id"]).tolist() == ["007", "8"]


def test_rows_without_a_header_may_differ_in_length():
    table = parse_table("1\n2 3\n4 True 6\n", "t.txt", header=lambda rows: Header(0), separator=" ")
    np.testing.assert_array_equal(numbers(table), [[1, np.nan, np.nan], [2, 3, np.nan], [4, 1, 6]])


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"size": pd.array([1, None, 3], "Int64")}, ["a", "b", " c "]),
        pd.DataFrame({"name": ["a", None, "c"], "size": [0.5, 1.0, np.nan]}).set_index("name"),
        pd.DataFrame(np.eye(2), [985, 993], [985, 993]),
    ],
)
def test_a_dataframe_is_read_like_its_file(tmp_path, frame):
    frame.to_csv(tmp_path / "t.csv")
    held, saved = as_table(frame), as_table(tmp_path / "t.csv")
    assert list(held) == list(saved) and texts(held.iloc[:, 0]).tolist() == texts(saved.iloc[:, 0]).tolist()
    np.testing.assert_array_equal(numbers(held.iloc[:, 1:]), numbers(saved.iloc[:, 1:]))


def test_dicts_and_arrays_are_tables():
    assert as_table({"CP": 1, "MD": 2}).to_numpy().tolist() == [["CP", 1], ["MD", 2]]
    assert as_table({"id": [1, 2]})["id"].tolist() == [1, 2]
    np.testing.assert_array_equal(numbers(as_table(np.eye(3))), np.eye(3))
    with pytest.raises(InputError, match="the points must be a path, a DataFrame"):
        as_table(3, "the points")


def test_too_many_lines_are_refused_before_any_is_split(monkeypatch):
    monkeypatch.setattr(delimited, "MAX_LINES", 10)
    with pytest.raises(InputError, match="has 12 lines of up to 2 cells, past the limit of 10 lines"):
        parse_table('a,"never closed\n' + "a,b\n" * 11, "t.csv")


def test_spaces_after_commas_part_no_cells():
    table = parse_table("AP, ML, DV\n7.175, 5.125, 4.275\n", "t.csv")
    assert numbers(table).tolist() == [[7.175, 5.125, 4.275]]


def test_a_first_row_with_a_gap_is_no_header():
    assert len(parse_table("1 NaN 3\n4 5 6\n", "t.txt")) == 2


def test_a_sheet_may_hold_numbers_as_text_with_decimal_commas(tmp_path):
    pd.DataFrame({"a": ["25.593", "12"], "b": ["2.572,21", 1.234]}).to_excel(tmp_path / "t.xlsx", index=False)
    assert numbers(as_table(tmp_path / "t.xlsx")).tolist() == [[25593, 2572.21], [12, 1.234]]


def test_a_heading_may_be_empty_at_the_end():
    table = parse_table("type,z,\ncell,2,7\ncell,3,8\n", "t.csv")
    assert numbers(table["z"]).tolist() == [2, 3]


def test_whole_numbers_that_grow_further_down_keep_their_value():
    ids = np.r_[np.arange(2**16) % 100, 40_000, -(2**40), 7]
    table = parse_table("id,size\n" + "".join(f"{each},1\n" for each in ids.tolist()), "t.csv")
    assert integers(table["id"]).tolist() == ids.tolist()


def test_an_error_cell_of_a_sheet_is_read_as_in_its_csv_file(tmp_path):
    pd.DataFrame({"a": [1.5, "#N/A"], "b": [2, "#DIV/0!"]}).to_excel(tmp_path / "t.xlsx", index=False)
    table = as_table(tmp_path / "t.xlsx")
    np.testing.assert_array_equal(numbers(table["a"]), [1.5, np.nan])
    with pytest.raises(InputError, match="row 3: b must be a number; got '#DIV/0!'"):
        numbers(table["b"])
