"""Tables as other tools saved them, with values that were read from the files by other means."""

import pandas as pd
import pytest
from value_tables import asked

from napari_sdd import InputError, flatten, read_atlas, read_values

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

KET_PA = (1340 + 28 + 17 + 806 + 164 + 978) / 6
QUPATH = "abba_qupath/cells_measurements_annotations.tsv"


@pytest.fixture(scope="module")
def atlases(data):
    mouse, human = data / "mouse", data / "human/desikan/atlas-desikankilliany"
    return {
        "mouse": read_atlas(mouse / "annotation_100.nrrd", mouse / "structure_graph_1.json"),
        "mouse csv": read_atlas(mouse / "annotation_100.nrrd", mouse / "structure_tree_safe_2017.csv"),
        "human": read_atlas(f"{human}.nii.gz", f"{human}.csv"),
    }


@pytest.fixture
def nodes(data, atlases):
    def nodes(files, atlas, **settings):
        paths = sorted((data / "values").glob(files))
        return flatten(atlases[atlas], values=paths, method="projection", **settings).node_table()

    return nodes


# The files, the atlas, the settings, the node table's column, its total, and some nodes' numbers.
KNOWN = [
    ("cfos/*.csv", "mouse", {"by": "group"}, "count: Ket", 1_632_658 / 6, {"L PA": KET_PA / 2}),
    (
        "cfos/*.csv",
        "mouse csv",
        {"by": "group", "per": "volume"},
        "count: Ket",
        None,
        {"R PA": KET_PA / 0.965953},
    ),
    ("quint/test17*", "mouse", {"value": "Load"}, "Load", None, {"L CP": 0.364416, "R CA1": 0.091247}),
    ("quint/test_*", "mouse", {"value": "Object count"}, "Object count", 16, {"L CA1": 1, "R CA1": 1}),
    (
        "quint/*cellpose/*",
        "mouse",
        {"value": "object_count"},
        "object_count",
        8141 - 640,
        {"L CA1": 31, "R CA1": 76},
    ),
    (
        "quint/*coordinates/*",
        "mouse csv",
        {"value": "object_count"},
        "object_count",
        None,
        {"L CP": 923, "R CP": 4914},
    ),
    (
        QUPATH,
        "mouse",
        {"value": "Cells: marker+ Count"},
        "Cells: marker+ Count",
        1420,
        {"L CB": 2, "L GRN": 44},
    ),
    (
        QUPATH,
        "mouse csv",
        {"value": "Num Cells: marker+", "collapse": "CB"},
        "Num Cells: marker+",
        1420,
        {"L CB": 141, "L GRN": 44},
    ),
    ("ibl/*.csv", "mouse", {"value": "choice_dec"}, "choice_dec", None, {"L MOp": 0.14, "R VISp": 0.06}),
    ("ibl/*.csv", "mouse", {"value": "choice_dec", "mark": "choice_dec_sig"}, "choice_dec_sig", 2 * 172, {}),
    ("brainmapper/*.csv", "mouse csv", {"value": "cell_count"}, "cell_count", 2, {"L PVHd": 0, "R PVHd": 2}),
    ("enigma/metr2*", "human", {"by": "SubjID"}, "thickavg: sub-PX003", None, {"L bankssts": 2.564}),
    (
        "enigma/metr1*",
        "human",
        {"by": "SubjID", "value": "mm3"},
        "mm3: sub-PX003",
        None,
        {"L hippocampus": 4209.5},
    ),
    (
        "enigma/scz*",
        "human",
        {"value": "d_icv"},
        "d_icv",
        None,
        {"R fusiform": -0.536, "L hippocampus": -0.43},
    ),
    (
        "enigma/tle*",
        "human",
        {"value": "d_icv"},
        "d_icv",
        None,
        {"R fusiform": -0.197, "L precuneus": -0.536},
    ),
    ("freesurfer/aomic/lh*", "human", {"value": "ThickAvg"}, "ThickAvg", None, {"L bankssts": 2.451}),
    ("freesurfer/bert/aparc.area*", "human", {}, "area", None, {"R bankssts": 735}),
    ("freesurfer/bert/aparc.*", "human", {"value": "volume"}, "volume", None, {"R bankssts": 1969}),
    ("freesurfer/bert/aseg.v*", "human", {}, "volume", None, {"L hippocampus": 4308.9}),
    (
        "freesurfer/bert/aseg.stats",
        "human",
        {"value": "Volume_mm3"},
        "Volume_mm3",
        None,
        {"L hippocampus": 4308.9},
    ),
    (
        "freesurfer/bert/?h.*",
        "human",
        {"value": "SurfArea"},
        "SurfArea",
        None,
        {"L bankssts": 831, "R bankssts": 735},
    ),
]


@pytest.mark.parametrize(("files", "atlas", "settings", "heading", "total", "known"), KNOWN)
def test_known_values(nodes, files, atlas, settings, heading, total, known):
    table = nodes(files, atlas, **settings)
    assert table.loc[list(known), heading].to_dict() == pytest.approx(known, rel=1e-6)
    assert total is None or table[heading].sum() == pytest.approx(total)


@pytest.mark.parametrize(
    ("value", "detail"), [("Cells: marker+ Count", 12), ("Num Cells: marker+", 1), ("Num Cells: marker+", 60)]
)
def test_no_cell_is_lost_or_counted_twice_at_any_detail(nodes, value, detail):
    assert nodes(QUPATH, "mouse", value=value, detail=detail)[value].sum() == pytest.approx(1420)


def test_sections_in_several_files_add_up_per_animal(data, atlases):
    paths = sorted((data / "values/abba_qupath").glob("mouse*.csv"))
    table = read_values(paths, atlases["mouse"], value="Num Fibers: EGFP").table()
    rows = pd.concat(pd.read_csv(path, sep="\t") for path in paths[2:]).query("Classification == 'Left: CB'")
    assert table.index.tolist() == ["mouse0", "mouse1"]
    assert table.loc["mouse1", "Left: CB"] == rows["Num Fibers: EGFP"].sum()


def test_lifecanvas_headings_give_mice_with_counts_and_densities(data, atlases):
    folder = data / "values/kwan"
    source, mice = f"{folder}/fezf2_488.xlsx#All Samples", folder / "fezf2_subjects.csv"
    values = read_values(source, atlases["mouse"], subjects=mice)
    assert sorted(values.findings) == ["count", "density (cells/mm^3)"]
    assert len(values.subjects) == 16
    assert values.table("count")["right root"].mean() == pytest.approx(402_404, abs=1)


def test_a_tables_own_volumes_give_its_density(data, atlases):
    path = data / "values/kwan/all_cfos_data.csv"
    table = read_values(path, atlases["mouse"], value="count", per="volume", absent="missing").table()
    assert table[~table.index.str.startswith("lightsheet")].iloc[:, 0].mean() == pytest.approx(670, abs=0.5)


def test_abides_thicknesses_of_zero_are_asked_about(data, atlases):
    values = read_values(sorted((data / "values/abide").glob("?h.*")), atlases["human"])
    assert asked(values.table) == {"missing": ("0", "none")}
    assert values.choose(missing="0").table().isna().sum().sum() == 16


def test_a_file_per_side_joins_its_participants(data, atlases):
    folder = data / "values/freesurfer/aomic"
    values = read_values(
        sorted(folder.glob("data-*")), atlases["human"], subjects=folder / "participants.tsv"
    )
    table = values.table()
    assert table.shape == (226, 68)
    assert table.loc["sub-0001", ["lh_bankssts_thickness", "rh_bankssts_thickness"]].tolist() == [
        2.451,
        2.435,
    ]
    assert values.subjects.columns["age"].count("") == 2


def test_a_coordinate_is_not_the_area_postrema(atlases):
    wide = pd.DataFrame({"animal": ["m1", "m2", "m3"], "CP": [5, 8, 9], "ACB": [7, 2, 4], "AP": [1, 3, 2]})

    def regions(table, **settings):
        return list(read_values(table, atlases["mouse"], **settings).table())

    for coordinates in ({"AP": [-1, 0, 2]}, {"AP": [1.2, 0.4, 2]}, {"ML": [1, 2, 1], "DV": [4, 3, 3]}):
        assert regions(wide.assign(**coordinates)) == ["CP", "ACB"]
    assert regions(wide.assign(NTS=[3, 4, 6], x=[1, 0, 2], y=[0, 5, 1]))[2:] == ["AP", "NTS", "x", "y"]
    with pytest.raises(InputError, match="whether AP is a coordinate or the region Area postrema"):
        regions(wide)
    assert regions(wide, matches={"AP": ""}) == ["CP", "ACB"]
    assert set(regions(wide, matches={"AP": "AP"})) == {"CP", "ACB", "AP"}
