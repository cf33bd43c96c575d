import numpy as np
import pandas as pd
import pytest
from spaces import heard

from napari_sdd import InputError, embed


def grouped(groups, names):
    with heard() as notes:
        result = embed(
            1 + np.add.outer(range(4), range(4)), node_names=list(names), node_groups=groups, method="mds"
        )
    found = result.geometry.nodes.groupings
    own = {name: list(each.values) for name, each in found.items() if name not in ("name", "side")}
    return own, " ".join(notes)


def read(tmp_path, text, names="abcd"):
    (tmp_path / "groups.csv").write_text(text)
    return grouped(tmp_path / "groups.csv", names)


@pytest.mark.parametrize(
    "text",
    [
        "node,group\nd,y\nc,y\nb,x\na,x\n",
        "Table 1\n\nnode,group\nd,y\nc,y\nb,x\na,x\n",
        "group;ROI\ny;d\ny;c\nx;b\nx;a\n",
        "d\ty\nc\ty\nb\tx\na\tx\n",
        "x\nx\ny\ny\n",
        "group\nx\nx\ny\ny\n",
        "x,x,y,y\n",
    ],
)
def test_the_usual_shapes_of_a_table(tmp_path, text):
    assert read(tmp_path, text)[0] == {"group": list("xxyy")}


def test_spaces_within_a_plain_list(tmp_path):
    assert read(tmp_path, "default mode\nvisual\nvisual\nvisual\n")[0]["group"][0] == "default mode"


def test_numbered_groups_are_not_taken_for_numbered_nodes(tmp_path):
    assert read(tmp_path, "module,node\n2,4\n2,3\n1,2\n1,1\n", "1234")[0] == {"module": list("1122")}
    assert read(tmp_path, "2,4\n2,3\n1,2\n1,1\n", "1234")[0] == {"group": list("1122")}


def test_missing_and_unknown_nodes_are_named(tmp_path):
    groupings, notes = read(tmp_path, "node,lobe,age\na,x,old\nb,y,old\nz,y,new\n")
    assert groupings["lobe"] == ["x", "y", "", ""] and "lacks: z" in notes and "no group for c, d" in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("node,group\nw,1\nx,1\ny,2\nz,2\n", "neither names the nodes"),
        ("x\ny\n", "plain list of 4"),
        ("node,group\na,1\na,2\nb,1\nc,1\n", "lists a twice"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "groups",
    [
        list("xxyy"),
        dict(zip("dcba", "yyxx", strict=True)),
        {"node": list("dcba"), "group": list("yyxx")},
        pd.DataFrame({"node": list("dcba"), "group": list("yyxx")}),
        pd.Series(list("yyxx"), list("dcba")),
    ],
)
def test_groups_in_memory(groups):
    assert grouped(groups, "abcd")[0] == {"group": list("xxyy")}


def test_nodes_are_found_under_another_spelling(tmp_path):
    names = ["Left Cuneus", "Right Cuneus", "CM", "cm"]
    groupings, _ = read(tmp_path, "node,group\nrh_cuneus,r\nlh_cuneus,l\ncm,tract\nCM,nucleus\n", names)
    assert groupings["group"] == ["l", "r", "nucleus", "tract"]


def test_a_group_that_is_typed_in_two_ways_is_one(tmp_path):
    groupings, notes = read(tmp_path, "node,group\na,visual\nb,Visual.\nc,aL\nd,AL\n")
    assert groupings["group"] == ["visual", "visual", "aL", "AL"] and "Visual. as visual" in notes


def test_names_alone_are_no_groups(tmp_path):
    with pytest.raises(InputError, match="columns node and group"):
        read(tmp_path, "node\nd\nc\nb\na\n")
