import pandas as pd
import pytest

from napari_sdd import InputError, InputWarning, read_atlas, read_network

pytestmark = pytest.mark.filterwarnings("error::napari_sdd.feedback.InputWarning")


def nodes(atlas):
    rows = zip(atlas.survey.labels.tolist(), atlas.sides, atlas.survey.centres.tolist(), strict=True)
    return [(label, atlas.stem(label), side, centre) for label, side, centre in rows]


def written(folder, name, text):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


def test_brainnet_rows_are_numbered_in_file_order(tmp_path):
    text = "#three nodes\n30\t-5  9 1 2 Pre.R\n-40 5 9 1 2 Pre.L\n0.5 -9 -9 2 2 -\n"
    assert nodes(read_atlas(written(tmp_path, "a.node", text))) == [
        (1, "Pre", "R", [30, 5, -9]),
        (2, "Pre", "L", [-40, -5, -9]),
        (3, "3", None, [0.5, 9, 9]),
    ]


@pytest.mark.parametrize(
    "text", ["Name;X;Y;Z\nA;1,5;2;3\nB;7;2;3", "A 1.5 2 3\nB 7 2 3", "id,x,y,z\nA,1.5,2,3\nB,7,2,3"]
)
def test_plain_coordinates_are_taken_as_ras_and_the_user_is_told(tmp_path, text):
    with pytest.warns(InputWarning, match="taken to run right, anterior and superior"):
        atlas = read_atlas(written(tmp_path, "a.csv", text))
    assert nodes(atlas) == [(1, "A", "L", [1.5, -2, -3]), (2, "B", "R", [7, -2, -3])]
    assert read_atlas(tmp_path / "a.csv", axes="LAS").sides == ["R", "L"]


def test_one_hemisphere_in_stereotaxic_space_is_not_split(tmp_path):
    path = written(tmp_path, "a.csv", "name,mni_x,mni_y,mni_z\nA,-60,-20,-5\nB,-8,30,40\nC,-30,0,0")
    assert read_atlas(path).sides == ["L"] * 3


def test_donors_are_pooled_under_the_ontology_beside_them(tmp_path):
    header = "structure_id,structure_acronym,structure_name,mni_x,mni_y,mni_z\n"
    written(
        tmp_path,
        "1_SampleAnnot.csv",
        header + '5,Cl,"claustrum, left",-30,2,0\n6,Cl,"claustrum, right",30,-4,0',
    )
    written(tmp_path, "2_SampleAnnot.csv", header + '5,Cl,"claustrum, left",-20,4,0')
    terms = {5: "claustrum, left", 6: "claustrum, right", 7: "claustrum"}
    stanza = '[Term]\nid: HBA:{}\nname: {}\nsynonym: "Cl" EXACT []\n'
    part_of = "relationship: part_of HBA:7\n"
    written(
        tmp_path, "hba.obo", "".join(stanza.format(n, name) + part_of * (n < 7) for n, name in terms.items())
    )
    with pytest.warns(InputWarning, match=r"taken from hba\.obo"):
        atlas = read_atlas(tmp_path)
    assert nodes(atlas) == [(5, "Cl", "L", [-25, -3, 0]), (6, "Cl", "R", [30, 4, 0])]
    assert atlas.region_sides[7] == {"L", "R"}


def test_rows_without_coordinates_are_reported(tmp_path):
    with pytest.warns(InputWarning, match=r"left out \(ids 9\)"):
        atlas = read_atlas(written(tmp_path, "a.csv", "id,name,R,A,S\n4,A,1,2,3\n9,B,,2,3"))
    assert atlas.survey.labels.tolist() == [4]


def test_a_table_is_paired_in_order_only_if_the_counts_agree(tmp_path):
    centres = written(tmp_path, "a.txt", "1 2 3\n4 5 6\n7 8 9")
    with pytest.raises(InputError, match=r"3 rows without ids, but b\.csv lists 2"):
        read_atlas(centres, written(tmp_path, "b.csv", "id,name\n1,A\n2,B"), "RAS")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.node", "1 2 3 1 1 A\n1 2", "line 2 lacks a coordinate"),
        ("a.node", "1 2 3 1 1 A\n1 x 3 1 1 B", "line 2: column 2 must be a number"),
        ("a.csv", "id,name\n1,A", "If it is a region table"),
        ("a.csv", "id,name,R,A,S\n1,A,1,2,3\n1,B,1,2,3", "id 1 stands for both A and B"),
    ],
)
def test_faults_are_named(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read_atlas(written(tmp_path, name, text))


def test_named_rows_on_unnamed_centres_ask_for_the_table(tmp_path):
    (tmp_path / "centres.txt").write_text("-9 0 0\n9 0 0\n")
    with pytest.raises(InputError, match="Give the region table"):
        read_network(
            [[0, 1], [1, 0]], read_atlas(tmp_path / "centres.txt", axes="RAS"), node_names=["L_a", "R_a"]
        )


ONE_SIDE = [(50, 20, 15), (42, 2, 50), (54, -8, -16), (58, -42, 4), (44, -66, 26)]


@pytest.mark.parametrize("headings", ["mni_x,mni_y,mni_z", "x,y,z"])
@pytest.mark.parametrize(("sign", "side"), [(-1, "L"), (1, "R")])
def test_centres_far_on_one_side_stay_there(tmp_path, headings, sign, side):
    rows = "".join(f"N{n},{sign * x},{y},{z}\n" for n, (x, y, z) in enumerate(ONE_SIDE))
    assert read_atlas(written(tmp_path, "a.csv", f"name,{headings}\n{rows}"), axes="RAS").sides == [side] * 5


def test_centres_without_an_origin_or_pairs_are_not_divided_in_silence(tmp_path):
    rows = "".join(f"N{n},{x},{y + 90},{z + 90}\n" for n, (x, y, z) in enumerate(ONE_SIDE))
    with pytest.warns(InputWarning, match="divided at the middle of their width"):
        read_atlas(written(tmp_path, "a.csv", f"name,x,y,z\n{rows}"), axes="RAS").sides  # noqa: B018


def test_flipped_centres_keep_the_sides_of_their_names(tmp_path):
    text = "name,R,A,S\nlAMY,24,-4,-18\nrAMY,-24,-4,-18\nlIPL,45,-55,45\nrIPL,-45,-55,45"
    with pytest.warns(InputWarning, match="calls left lie on the right.*LAS"):
        assert read_atlas(written(tmp_path, "a.csv", text)).sides == ["L", "R", "L", "R"]


CENTRES = pd.DataFrame({"name": ["A", "B"], "x": [-1.5, 7], "y": [2, 2], "z": [3, 3]})


@pytest.mark.parametrize(
    "centres",
    [
        CENTRES,
        CENTRES.set_index("name"),
        CENTRES.set_index("name").rename_axis(None),
        CENTRES.to_dict("list"),
        {"A": (-1.5, 2, 3), "B": (7, 2, 3)},
    ],
)
def test_centres_in_memory_are_read_as_their_file_is(centres):
    assert nodes(read_atlas(centres, axes="RAS")) == [
        (1, "A", "L", [-1.5, -2, -3]),
        (2, "B", "R", [7, -2, -3]),
    ]


def test_a_row_of_totals_is_no_centre(tmp_path):
    with pytest.warns(InputWarning, match="line 4 was set aside as a total"):
        atlas = read_atlas(written(tmp_path, "a.csv", "name,R,A,S\nA,1,2,3\nSUM,4,5,6\nTotal,5,7,9"))
    assert [region.name for region in atlas.table.values()] == ["A", "SUM"]
