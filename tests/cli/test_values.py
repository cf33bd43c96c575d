from xml.etree import ElementTree

import pandas as pd
import pytest
from command_line import napari_sdd, refusal

from napari_sdd.cli.program import with_repeated_flags
from napari_sdd.io import samples

ATLAS = (samples.VOLUME, "--regions", samples.REGIONS)


def groups(path):
    return {each.get("id"): each for each in ElementTree.parse(path).iterfind(".//{*}g")}


def texts(path):
    return ["".join(each.itertext()) for each in ElementTree.parse(path).iterfind(".//{*}text")]


def test_a_table_gives_a_panel_and_a_column_for_each_group_and_a_saved_map_takes_another(tmp_path):
    outputs = [part for name in ("map.svg", "nodes.csv", "map.json") for part in ("-o", tmp_path / name)]
    table = ("--values", samples.THICKNESS, "--subjects", samples.SUBJECTS, "--by", "stage")
    assert napari_sdd("layout", *ATLAS, *table, "--limits", "2,3", *outputs).status == 0
    assert {"control (n = 20)", "late (n = 14)", "≥ 3"} <= set(texts(tmp_path / "map.svg"))
    rows = pd.read_csv(samples.THICKNESS, comment="#").merge(pd.read_csv(samples.SUBJECTS))
    assert pd.read_csv(tmp_path / "nodes.csv", index_col="id").loc[
        "R ENT", "thickness: late"
    ] == pytest.approx(rows.query("stage == 'late'").rh_entorhinal_thickness.mean())
    again = ("--values", samples.EFFECTS, "--mark", "q", "--bar-title", "Cohen's d", "-o", tmp_path / "d.svg")
    assert napari_sdd("layout", tmp_path / "map.json", *again).status == 0
    assert {"Cohen's d", "q < 0.05"} <= set(texts(tmp_path / "d.svg"))


def test_the_match_report_covers_values_and_corrects_them(tmp_path):
    table, report, nodes = (tmp_path / name for name in ("table.csv", "report.csv", "nodes.csv"))
    table.write_text("region,n\nL CUN,3\nL INS,4\nleft smell,5\n")
    outcome = napari_sdd("layout", *ATLAS, "--values", table, "--match-report", report, "-o", nodes)
    assert "7 of 12 in n are on the map" in outcome.err
    pd.read_csv(report).assign(region=["L CUN", "L INS", "L ENT"]).to_csv(report, index=False)
    assert napari_sdd("layout", *ATLAS, "--values", table, "--matches", report, "-o", nodes).status == 0
    assert pd.read_csv(nodes, index_col="id").n["L ENT"] == 5


def test_questions_name_the_flag_that_answers_them(tmp_path):
    layout = ("layout", *ATLAS, "-o", tmp_path / "map.svg")
    assert "d, q. Choose with --value" in refusal(*layout, "--values", samples.EFFECTS)
    assert "--subjects" in refusal(*layout, "--values", samples.THICKNESS, "--by", "stage")
    assert "Give --values or --image or --points as well" in refusal(*layout, "--per", "volume")


def test_codes_for_missing_may_be_given_one_by_one(tmp_path):
    table, nodes = tmp_path / "table.csv", tmp_path / "nodes.csv"
    table.write_text("region,thickness\nL CUN,2.5\nL INS,-999\nL ENT,0\nL FUS,2.6\n")
    layout = ("layout", *ATLAS, "--method", "projection", "--values", table, "-o", nodes)
    assert "--missing" in refusal(*layout)
    assert napari_sdd(*layout, "--missing", "0,n.d.", "--missing", "-999").status == 0
    assert pd.read_csv(nodes, index_col="id").thickness.dropna().to_dict() == {"L CUN": 2.5, "L FUS": 2.6}


def test_networks_in_panels_share_one_scale_for_the_colours_of_nodes(tmp_path):
    (tmp_path / "a.csv").write_text("source,target,weight\nL PUT,R LOC,1\nL PUT,L THA,2\n")
    (tmp_path / "b.csv").write_text("source,target,weight\nL PUT,R LOC,5\nL PUT,L THA,3\nR LOC,L PUT,1\n")
    networks = [part for name in "ab" for part in ("--network", tmp_path / f"{name}.csv")]
    assert (
        napari_sdd(
            "layout", *ATLAS, *networks, "--directed", "--colour-by", "strength", "-o", tmp_path / "m.svg"
        ).status
        == 0
    )
    found = groups(tmp_path / "m.svg")
    first, second = (
        {each.get("data-key"): each.get("fill") for each in found[f"panel-{n}-nodes"]} for n in (1, 2)
    )
    assert first["L PUT"] == second["L THA"] != second["L PUT"]  # strengths 3, 3 and 9
    assert texts(tmp_path / "m.svg").count("Strength") == 1


def test_one_flag_takes_several_files_or_columns():
    typed = ["layout", "atlas", "--values", "a", "b", "--value", "x", "y", "z", "-o", "out"]
    assert (
        " ".join(with_repeated_flags(typed))
        == "layout atlas --values a --values b --value x --value y --value z -o out"
    )
    assert with_repeated_flags(["layout", "--values", "a", "atlas"]) == ["layout", "--values", "a", "atlas"]
