import pytest
from gui import click


def test_a_level_is_named_or_read_from_a_table_and_its_groups_can_be_clicked(made, weights, tmp_path):
    made.type("level", "divisions")
    assert made.finish().shown == {f"{side} {name}" for side in "LR" for name in ("FRONT", "MID", "BACK")}

    (tmp_path / "level.csv").write_text('region,group\nN1,"Ends, both"\nN12,"Ends, both"\nN5,\n')
    made.type("level", str(tmp_path / "level.csv"))
    assert made.finish().shown == {"L Ends, both", "R Ends, both", "L N5", "R N5"}
    edges, index = made.layout.connections, made.layout.index
    columns = ["R N1", "R N12", "L N5", "R N5"]
    merged = edges.weight[edges.source == index["L Ends, both"]].sum()
    assert merged == pytest.approx(weights.loc[["L N1", "L N12"], columns].to_numpy().sum())
    click(made.viewer, made.at("L Ends, both"))
    assert list(made.finish().selection.keys) == ["L Ends, both"]
