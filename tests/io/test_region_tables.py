import json

import nibabel
import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from networks import hearing

from napari_sdd import InputError, InputWarning, flatten, read_atlas
from napari_sdd.atlas.schemes.catalogue import scheme
from napari_sdd.feedback import listening


def volume_of(path, labels):
    """Write a synthetic volume with a slab for each label, from back to front."""
    voxels = np.pad(np.broadcast_to(np.array(labels, np.int32)[:, None], (4, len(labels), 2)), 1)
    nibabel.Nifti1Image(voxels, np.eye(4)).to_filename(path)
    return path


def read_regions(path):
    return read_atlas(volume_of(path.with_name("volume.nii"), [1, 2]), regions=path).table


def table_beside(volume, labels):
    return read_atlas(volume_of(volume, labels)).table


@pytest.fixture
def read(tmp_path):
    def rows(text, encoding="utf-8"):
        (tmp_path / "table.txt").write_bytes(text.encode(encoding))
        return {
            r.id: (r.acronym, r.name, r.parent, r.colour)
            for r in read_regions(tmp_path / "table.txt").values()
        }

    return rows


TREE = {8: ("CH", "Cerebrum", None, "#019399"), 5: ("NA", "Nucleus, a", 8, "#ff0010")}
CHILD = {"id": 5, "acronym": "NA", "name": "Nucleus, a", "color_hex_triplet": "FF0010"}
ROOT = {"id": 8, "acronym": "CH", "name": "Cerebrum", "color_hex_triplet": "019399"}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"success": True, "id": 0, "msg": [ROOT | {"children": [CHILD]}]}),
        json.dumps([ROOT | {"structure_id_path": [8]}, CHILD | {"structure_id_path": [8, 5]}]),
        "id,name,acronym,parent_structure_id,color_hex_triplet\n"
        '8,Cerebrum,CH,,19399\n5,"Nucleus, a",NA,8.0,FF0010',
        "Title\n\nID ; Abbreviation;Full Name;Parent;R;G;B\r\n"
        "5;NA;Nucleus, a;CH;255;0;16\r\n8;CH;Cerebrum;;1;147;153",
        "index\tname\tabbreviation\tparent_id\tcolor\n0\tBackground\tn/a\tn/a\tn/a\n"
        "8\tCerebrum\tCH\t0\t#019399\n5\tNucleus, a\tNA\t8\t#ff0010",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_hierarchies(read, text, encoding):
    assert read(text, encoding) == TREE


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            '# ITK-SnAP\n0 0 0 0 0 0 0 "Clear Label"\n3 255 0 16 1 1 0 "pons, dorsal"',
            ("pons, dorsal", "#ff0010"),
        ),
        ("#No. Label Name: R G B A\n0 Unknown 0 0 0 0\n3   Left-Pons  255 0 16 0", ("Left-Pons", "#ff0010")),
        ("3 Precentral_L 2001\r\n", ("Precentral_L", None)),
        ("FAG\tFAG\t3\n", ("FAG", None)),
        ("3 1 0 0.0627 Left pons", ("Left pons", "#ff0010")),
        ("label,region\n3,None", ("None", None)),
        ('{"3": "Pons"}', ("Pons", None)),
        (
            '<atlas><data><label index="3">A &amp; B</label></data></atlas>',
            ("A & B", None),
        ),
        (
            "<atlas><header><type>Probabilistic</type></header>"
            '<data><label index="2">Pons </label></data></atlas>',
            ("Pons", None),
        ),
    ],
)
def test_flat_lists(read, text, expected):
    name, colour = expected
    assert read(text) == {3: (name, name, None, colour)}


def test_numeric_names_and_names_like_headings_are_regions(read):
    rows = read(" 2 8Bm\n 16 29\n 72 R\n 82 7m (PGm)\n 35 G\n")
    assert {label: row[0] for label, row in rows.items()} == {
        2: "8Bm",
        16: "29",
        72: "R",
        82: "7m (PGm)",
        35: "G",
    }


def test_mrtrix_has_an_acronym_and_may_repeat_an_id(read):
    with pytest.warns(InputWarning, match="ids 1 more than once"):
        rows = read("1  L.TH  Left-Thalamus  0 118 14 255\n1  L.TH  Left-Thalamus-Proper  0 118 14 255")
    assert rows == {1: ("L.TH", "Left-Thalamus", None, "#00760e")}


def test_obo_follows_part_of_within_its_own_terms(read):
    text = """format-version: 1.2

[Term]
id: HBA:8
name: cerebrum
synonym: "CH" EXACT []

[Term]
id: HBA:5
name: nucleus, left
is_a: UBERON:0000008
relationship: BFO:0000050 NCBITaxon:9606
relationship: BFO:0000050 HBA:8 ! cerebrum
property_value: IAO:0000028 "Nu" xsd:string

[Term]
id: UBERON:0000008
name: other

[Typedef]
id: BFO:0000050
name: part of
"""
    assert read(text) == {8: ("CH", "cerebrum", None, None), 5: ("Nu", "nucleus, left", 8, None)}


def test_lobes_become_parents_and_sides_are_read(tmp_path):
    table = {
        "id": [1, 2],
        "label": ["insula"] * 2,
        "hemi": ["lh", "Right"],
        "lobe": ["insula"] * 2,
        "x": [3, 4],
    }
    pd.DataFrame(table).to_excel(tmp_path / "a.xlsx", index=False)
    regions = read_regions(tmp_path / "a.xlsx")
    assert [regions[label].side for label in (1, 2)] == ["L", "R"]
    assert regions.children(*regions.roots) == [1, 2]
    assert regions[2].columns == {"x": "4"}


def test_bare_names_are_numbered_and_the_user_is_told(read, tmp_path):
    assert [row[0] for row in read("Left pons\nRight pons\n").values()] == ["Left pons", "Right pons"]
    with pytest.warns(InputWarning, match="numbered in order, from 1"):
        atlas = read_atlas(volume_of(tmp_path / "v.nii", [2]), tmp_path / "table.txt")
        assert atlas.regions[2].name == "Right pons"


def test_a_parent_that_is_not_listed_is_reported(read):
    with pytest.warns(InputWarning, match="does not list the parents 9"):
        assert read("id,name,parent\n1,A,9")[1][2] is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,name,parent\n1,A,2\n2,B,1", "cycle"),
        ("id,name\n1,A\n1,B", "id 1 stands for two regions"),
        ("id,name\n1,A\n2,B\nx,C", "line 4: id must be a number"),
        ("id,name,parent\n1,A,\n2,A,\n3,B,A", "could be any of the ids 1, 2"),
        ("name,acronym\nPons,P", "no column of voxel values"),
        ("id,name\n", "no regions"),
        ("0,1,2\n1,0,3\n2,3,0", "no region table"),
        ("1 Pons\n2 Medulla\nCerebellum\n4 Thalamus", "line 3 should hold a voxel value"),
        ('{"msg": [{"id": 1, "na', "cut short"),
        ('{"format": "napari-sdd-map"}', "no region table"),
        pytest.param("[" * 200_000, "nests too deeply", id="deep"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><atlas/>', "entities"),
        ("<atlas><data>", "cut short"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=rf"table\.txt.*{message}"):
        read(text)


def found_beside(folder, volume, files, labels=(1, 2, 3)):
    for name, ids in files.items():
        (folder / name).write_text("id,name\n" + "".join(f"{label},{name}{label}\n" for label in ids))
    notes = []
    with listening(notes.append):
        table = table_beside(folder / volume, labels)
    assert not table or table.source in notes[0]
    return table.source if table else " ".join(notes)


@pytest.mark.parametrize(
    ("volume", "table"),
    [
        ("aal.nii.gz", "aal.nii.txt"),
        ("rois.nii", "rois_labels.csv"),
        ("atlas-A_space-MNI_res-2_dseg.nii.gz", "atlas-A_dseg.tsv"),
    ],
)
def test_the_table_named_after_the_volume_wins(tmp_path, volume, table):
    assert found_beside(tmp_path, volume, {"atlas-B_dseg.tsv": [1, 2, 3], table: [1, 2]}) == table


def test_another_table_must_fit_the_labels(tmp_path):
    assert found_beside(tmp_path, "a.nii", {"subjects.csv": range(1, 50), "few.csv": [1]}) == ""
    assert found_beside(tmp_path, "a.nii", {"names.csv": [1, 2, 3]}) == "names.csv"
    assert "Several tables" in found_beside(tmp_path, "a.nii", {"other.csv": [1, 2, 3]})


def test_a_workbench_label_list(tmp_path):
    (tmp_path / "labels.txt").write_text(
        "L_V1_ROI\n1 255 0 16 255\nBrain stem\n16 0 0 255 255\n10pp\n7 0 0 0 255\n"
    )
    regions = read_regions(tmp_path / "labels.txt")
    assert [(region.id, region.name, region.colour) for region in map(regions.get, (1, 16, 7))] == [
        (1, "L_V1_ROI", "#ff0010"),
        (16, "Brain stem", "#0000ff"),
        (7, "10pp", "#000000"),
    ]


def test_workbench_names_of_two_words(read):
    text = "Frontal pole\n1 30 120 200 255\nMotor cortex\n2 0 0 1 255\n"
    assert read(text) == {
        1: ("Frontal pole",) * 2 + (None, "#1e78c8"),
        2: ("Motor cortex",) * 2 + (None, "#000001"),
    }
    with pytest.raises(InputError, match=r"pairs of lines.*'Insula'"):
        read(text + "Insula\n")


def test_obo_modifiers_are_no_part_of_a_name(read):
    text = (
        '[Term]\nid: T:1\nname: Pole \\{a\\} {source="T:ref"} ! note\n'
        'relationship: part_of T:100 {source="T:ref"} ! brain\n\n[Term]\nid: T:100\nname: Brain\n'
    )
    assert read(text)[1][1:3] == ("Pole {a}", 100)


def test_an_id_column_under_any_heading(read):
    assert read("Stack id,Name,Lobe id\n2,Back,1\n30,Front,1\n")[30][1] == "Front"
    for text in ("Stack id,Old id,Name\n2,1,Back\n", "Stack id\n2\n30\n"):
        with pytest.raises(InputError):
            read(text)


def test_bare_names_follow_sparse_labels(tmp_path):
    (tmp_path / "nuclei_label.txt").write_text("Back\nMiddle\nFront\n")
    with hearing() as notes:
        table = read_atlas(volume_of(tmp_path / "nuclei.nii.gz", [2, 4, 30])).regions
    assert {key: each.name for key, each in table.items()} == {2: "Back", 4: "Middle", 30: "Front"}
    assert "nuclei_label.txt" in notes[0] and "rising order" in " ".join(notes[1:])
    assert not table_beside(tmp_path / "nuclei.nii.gz", [2, 30])
    with pytest.raises(InputError, match=r"3 names and no ids.*cannot be paired"):
        flatten(read_atlas(tmp_path / "nuclei.nii.gz", tmp_path / "nuclei_label.txt"))


@pytest.mark.parametrize("output", ["atlas.json", "atlas.csv"])
def test_our_own_output_is_not_taken_for_the_table(tmp_path, output):
    flatten(brain_atlas(6), method="projection").save(tmp_path / output)
    (tmp_path / "names.csv").write_text("id,name\n" + "".join(f"{n},Own {n}\n" for n in range(1, 7)))
    with hearing():
        assert table_beside(tmp_path / "atlas.nii.gz", range(1, 7))[1].name == "Own 1"


def test_a_stock_table_that_was_only_found_leaves_the_colours_to_the_lobes(tmp_path):
    names = {1001 + number: each.key for number, each in enumerate(scheme("Desikan-Killiany").regions)}
    text = "".join(f"{label} {names.get(label, f'x{label}')} 9 9 9 0\n" for label in range(1001, 1300))
    for name, colour in (("StockLUT.txt", None), ("aparc.txt", "#090909")):
        (tmp_path / name).write_text(text)
        with hearing():
            assert table_beside(tmp_path / "aparc.nii", list(names))[1001].colour == colour


ROWS = {"id": [8, 5], "acronym": ["CH", "NA"], "name": ["Cerebrum", "Nucleus, a"], "parent": [None, 8]}
ROWS |= {"colour": ["#019399", "#ff0010"]}


def given(regions):
    table = read_atlas(np.pad(np.full((2, 2, 2), 5), 1), regions, "RAS").table
    return {each.id: (each.acronym, each.name, each.parent, each.colour) for each in table.values()}


@pytest.mark.parametrize(
    "regions",
    [
        ROWS,
        pd.DataFrame(ROWS),
        pd.DataFrame(ROWS).set_index("id"),
        pd.DataFrame(ROWS).to_dict("records"),
        pd.DataFrame(ROWS).set_index("id").to_dict("index"),
        ROOT | {"children": [CHILD]},
    ],
)
def test_a_table_in_memory_is_read_as_its_file_is(regions):
    assert given(regions) == TREE


@pytest.mark.parametrize(
    "regions", [{5: "Pons"}, {"Pons": 5}, {np.int64(5): "Pons"}, pd.Series({5: "Pons"}), [(5, "Pons")]]
)
def test_ids_and_names_in_memory(regions):
    assert given(regions) == {5: ("Pons", "Pons", None, None)}


@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
def test_bare_names_in_memory(kind):
    assert [row[1] for row in given(kind(["Left pons", "Right pons"])).values()] == [
        "Left pons",
        "Right pons",
    ]


@pytest.mark.parametrize("regions", [{}, [], 7, pd.DataFrame(), pd.DataFrame({"name": ["A"], "size": [3]})])
def test_what_is_no_table_in_memory_is_refused(regions):
    with pytest.raises(InputError, match="the region table"):
        given(regions)


def test_a_row_of_totals_is_no_region(read):
    with pytest.warns(InputWarning, match="line 3 was set aside as a total"):
        assert list(read("id,name,voxels\n1,Pons,20\nTotal,,20\n")) == [1]


def test_a_wide_table_with_gaps_is_no_list_of_regions(read):
    with pytest.raises(InputError, match="no region table"):
        read("".join(f"{row},site{',' * 40}7\n" for row in range(1, 4)))
