from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from networks import hearing, paired_atlas

from napari_sdd import Atlas, InputError, flatten, read_atlas, read_network
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.atlas.schemes.catalogue import (
    FILES,
    SCHAEFER,
    SUBCORTEX,
    completed,
    division_of,
    recognise,
    scheme,
    scheme_groups,
)
from napari_sdd.flatmap.levels import shown_network
from napari_sdd.flatmap.nodes import node_ids
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


def keys(title):
    return [each.key for each in scheme(title).regions]


def supplied(names, **columns):
    """Complete a flat table. Returns it, and its rows by their names."""
    table = Hierarchy(Region(label, name, name, **columns) for label, name in enumerate(names, 1))
    regions = completed(table, list(table))
    return regions, {name: regions[label] for label, name in enumerate(names, 1)}


def sided(pattern, stems, marks=("lh", "rh")):
    return [pattern.format(side=side, stem=stem) for side in marks for stem in stems]


def shown(atlas, *only):
    return node_ids(atlas, shown_network(atlas, None, MapSettings(only=only))[0].nodes)


def freesurfer_atlas():
    """Slabs with the ids of aparc+aseg, and no table."""
    left, right = [2, 4, 10, 11, 12, 17, *range(1000, 1036)], [41, 43, 49, 50, 51, 53, *range(2000, 2036)]
    volume = paired_atlas(left, midline=[16, 24], ids=[*left, *right, 16, 24]).volume
    return Atlas.from_labels(volume, "RPI")


@pytest.mark.parametrize(
    ("title", "count"),
    [
        ("Desikan-Killiany", 34),
        ("Destrieux", 74),
        ("Harvard-Oxford", 48),
        ("HCP-MMP", 180),
        ("Brainnetome", 123),
    ],
)
def test_a_scheme_has_its_published_number_of_regions(title, count):
    assert sum(not scheme_groups()[each.group].context for each in scheme(title).regions) == count


@pytest.mark.parametrize("title", [title for title in FILES if title != SCHAEFER])
def test_every_text_of_a_scheme_leads_to_its_own_region(title):
    regions = scheme(title).regions
    assert len({each.label for each in regions}) == len(regions)
    known = recognise({number: (each.key,) for number, each in enumerate(regions)})
    assert known.titles == (title,)
    for each in regions:
        assert {known.look_up(text) for text in (each.key, each.label, *each.aliases)} == {each}
        assert {each.group, *(text.split(":")[-1] for text in each.also)} <= scheme_groups().keys()


BRAINNETOME_NUMBERS = [each.aliases[0].replace("_", "_{side}_", 1) for each in scheme("Brainnetome").regions]
NETWORKS = ["Vis_1", "Vis_2", "SomMot_1", "Cont_Par_1", "Default_Par_1", "Default_pCunPCC_11"]
SEVENTEEN = ["VisCent_ExStr_1", "SomMotB_S2_3", "DefaultA_IPL_1", "DefaultB_IPL_1", "TempPar_2"]
DESIKAN = keys("Desikan-Killiany")[:34]


@pytest.mark.parametrize(
    ("names", "name", "expected"),
    [
        (sided("ctx-{side}-{stem}", DESIKAN), "ctx-rh-cuneus", ("CUN", "Cuneus", "Occipital")),
        (
            sided("{side}_{stem}", set(DESIKAN) - {"bankssts", "frontalpole", "temporalpole"}, "LR"),
            "L_insula",
            ("INS", "Insula", "Insular"),
        ),
        (
            sided("{side}_{stem}_part2", DESIKAN),
            "lh_lingual_part2",
            ("LING2", "Lingual gyrus, part 2", "Occipital"),
        ),
        (
            sided("{side}.{stem}", [key.replace("_and_", "&") for key in keys("Destrieux")]),
            "lh.G&S_paracentral",
            ("PCL", "Paracentral lobule and sulcus", "Frontal"),
        ),
        (sided("{stem}_{side}", keys("AAL"), "LR"), "Heschl_R", ("HES", "Heschl's gyrus", "Temporal")),
        (
            sided("ctx-lh-L_{stem}_ROI", keys("HCP-MMP"), "L"),
            "ctx-lh-L_4_ROI",
            ("4", "Primary motor cortex", "Central"),
        ),
        (
            sided("{side}_{stem}", [*keys("HCP-MMP"), "hippocampus"], "LR"),
            "L_hippocampus",
            ("HIP", "Hippocampus", "Subcortex"),
        ),
        (keys("Harvard-Oxford"), "Cuneal Cortex", ("CUN", "Cuneal Cortex", "Occipital")),
        (sided("{side}_{stem}_ROI", keys("HCP-MMP"), "LR"), "R_44_ROI", ("44", "Area 44", "Frontal")),
        (sided("{stem}_{side}", keys("HCP-MMP"), "LR"), "V1_L", ("V1", "Primary visual cortex", "Occipital")),
        (
            sided("{stem}_{side}", keys("Brainnetome"), "LR"),
            "A9/46d_L",
            ("A9/46d", "Dorsal area 9/46", "Frontal"),
        ),
        (
            [each.format(side=side) for side in "LR" for each in BRAINNETOME_NUMBERS],
            "Hipp_R_2_1",
            ("rHipp", "Rostral hippocampus", "Subcortex"),
        ),
        (
            sided("7Networks_{side}_{stem}", NETWORKS, ("LH", "RH")),
            "7Networks_RH_Cont_Par_1",
            ("Con Par1", "Control network, parietal 1", "Cont"),
        ),
        (
            sided("17Networks_{side}_{stem}", SEVENTEEN, ("LH", "RH")),
            "17Networks_LH_SomMotB_S2_3",
            ("S2.3", "Somatomotor network B, secondary somatosensory 3", "SomMotB"),
        ),
        (
            [*sided("{side}_{stem}", NETWORKS, ("LH", "RH")), "aHIP-lh", "THA-DP-lh"],
            "THA-DP-lh",
            ("THA-DP", "Dorsoposterior thalamus", "Subcortex"),
        ),
        (
            sided("{side}_{stem}", [f"{key}_{n}" for key in keys("Gordon") for n in (1, 2)], "LR"),
            "L_Default_2",
            ("Def2", "Default network, part 2", "Default"),
        ),
        (
            sided("{side}_{stem}_ROI", keys("HCP-MMP"), "LR"),
            "R_9m_ROI",
            ("9m", "Area 9 middle", "AntCingulate"),
        ),
        (
            sided("{side}-{stem}", keys(SUBCORTEX)[1:9], ("Left", "Right")),
            "Left-VentralDC",
            ("VDC", "Ventral diencephalon", "Subcortex"),
        ),
    ],
)
def test_usual_spellings_get_a_label_a_name_and_a_division(names, name, expected):
    regions, rows = supplied(names)
    row = rows[name]
    assert (row.label, row.name, regions[division_of(regions, row.id)].acronym) == expected
    assert row.acronym == name
    assert max(Counter(each.label for each in rows.values()).values()) <= 2


def test_networks_have_yeos_colours():
    rows = supplied(sided("7Networks_{side}_{stem}", NETWORKS, ("LH", "RH")))[1]
    assert tuple(bytes.fromhex(rows["7Networks_LH_Default_Par_1"].colour[1:])) == (205, 62, 78)


def test_a_few_shared_names_are_no_scheme():
    macaque = ["V1", "V2", "V4", "MT", "MST", "FST", "VIP", "LIPd", "Lv", "TEO"]
    assert not any(each.parent or each.context for each in supplied(macaque)[1].values())


def test_the_users_table_wins_and_a_note_says_what_was_supplied():
    with hearing() as notes:
        rows = supplied(DESIKAN, colour="#010203")[1]
    assert {each.colour for each in rows.values()} == {"#010203"}
    assert "Desikan-Killiany" in notes[0] and "hierarchy" in notes[0] and "colours" not in notes[0]
    own = [Region(label, f"A{label}", name, 99) for label, name in enumerate(DESIKAN, 1)]
    table = Hierarchy([*own, Region(99, "All", "All")])
    with hearing() as notes:
        assert completed(table, range(1, 35)) == table
    assert not notes


def test_an_unknown_scheme_is_grouped_by_first_words():
    names = sided(
        "{side}_{stem}", [f"{word}_{n}" for word in ("Auditory", "Salience") for n in range(4)], "LR"
    )
    regions, rows = supplied(names)
    assert {regions[each.parent].acronym for each in rows.values()} == {"Auditory", "Salience"}
    directions = [name.replace("Auditory", "Superior") for name in names]
    assert not any(each.parent for each in supplied(directions)[1].values())


def test_freesurfers_ids_prove_the_scheme_and_fluid_is_context():
    atlas = freesurfer_atlas()
    with hearing() as notes:
        nodes = shown(atlas)
    assert len(nodes) == 68 + 8 + 1 and "L Hippocampus" in nodes
    assert "CSF" in notes[-1] and "ctx-unknown" in notes[-1]
    assert shown(atlas, "cortex") == [name for name in nodes if "ctx" in name]
    assert shown(atlas, "CSF") == ["CSF"]
    assert len(shown(atlas, "all")) == 86 == len(shown(atlas, "Brain", "context"))
    named = read_network(np.ones((2, 2)), atlas, node_names=["CSF", "Left-Hippocampus"])
    assert len(shown_network(atlas, named, MapSettings())[0].nodes) == 2


@pytest.mark.parametrize("first", [1, 1001])
def test_labels_that_count_up_prove_nothing(first):
    atlas = Atlas.from_labels(paired_atlas(range(32), ids=range(first, first + 64)).volume, "RPI")
    assert atlas.regions[first + 16].name == f"Label {first + 16}"


def test_only_takes_lobes_networks_and_sides_in_any_scheme():
    desikan = read_atlas(samples.VOLUME)
    assert len(left := shown(desikan, "L")) == 41 and all(name.startswith("L ") for name in left)
    assert shown(desikan, "left") == left
    assert sum(node.shadow for node in flatten(desikan, only=["L"], method="projection").nodes) == 42
    assert shown(desikan, "R", "occipital") == ["R CUN", "R LOC", "R LING", "R CAL"]
    with hearing() as notes:
        default = set(shown(desikan, "Default"))
    assert {"L PCUN", "R PCUN", "L cMFG"} < default and "R cMFG" not in default
    assert "overlap" in notes[0]
    assert set(shown(desikan, "R Default")) == {name for name in default if name.startswith("R ")}
    schaefer = paired_atlas([*SEVENTEEN, "ContA_PFCl_1"])
    assert shown(schaefer, "L Default") == ["L DefaultA_IPL_1", "L DefaultB_IPL_1"]
    assert shown(schaefer, "frontal") == ["L ContA_PFCl_1", "R ContA_PFCl_1"]
    assert len(shown(schaefer, "cortex")) == 12
    other = paired_atlas(["entorhinal cortex", "neocortex", "thalamus"])
    assert len(shown(other, "cortex")) == 4
    with pytest.raises(InputError, match="no region 'frontal'"):
        shown(other, "frontal")


# The column Yeo_7network of the atlas's subregion_func_network_Yeo_updated.csv, for its labels 1 to 210.
BRAINNETOME_NETWORKS = (
    "64767733227677 46666666763356 636677764444 777756555577 223322224433 4222 552222225577 76773377 "
    "55335575336655 551131 555111555511 7744 3333332233 116633763722 66231177 22223222 220644442244 "
    "77007471444477 1111111111 113111111111"
).replace(" ", "")
YEO = ["Vis", "SomMot", "DorsAttn", "SalVentAttn", "Limbic", "Cont", "Default"]


def test_brainnetomes_networks_are_those_of_its_own_table_on_each_side():
    atlas = paired_atlas(keys("Brainnetome"))
    listed = [f"{side} {key}" for key in keys("Brainnetome")[:105] for side in "LR"]
    for number, network in enumerate(YEO, 1):
        expected = {
            name for name, own in zip(listed, BRAINNETOME_NETWORKS, strict=True) if int(own) == number
        }
        assert set(shown(atlas, network)) == expected


def test_glassers_medial_areas_are_in_their_own_lobes():
    atlas = paired_atlas(keys("HCP-MMP"))
    cingulate = set(shown(atlas, "cingulate"))
    assert {"L p24", "R 23d"} < cingulate and not cingulate & {"L 9m", "L 7m", "L 10r", "L 8BM"}
    assert "L 9m" in shown(atlas, "frontal") and "L 7m" in shown(atlas, "parietal")


def test_networks_measured_on_volumes_hold_on_the_surface(data):
    schaefer = read_atlas(data / "human/surfaces/fsa5_lh_schaefer_200.annot")
    for name in ("aparc", "glasser_360"):
        atlas = read_atlas(data / f"human/surfaces/fsa5_lh_{name}.annot")
        listed, agree = {node: network for network in YEO for node in shown(atlas, network)}, []
        for own, theirs in zip(atlas.surfaces, schaefer.surfaces, strict=True):
            for label in np.unique(own.labels[own.labels > 0]).tolist():
                under = theirs.labels[(own.labels == label) & (theirs.labels > 0)].tolist()
                counts = Counter(schaefer.regions[key].acronym.split("_")[2] for key in under)
                agree.append(counts[listed.get(f"{own.mesh.side} {atlas.stem(label)}")] > 0.25 * len(under))
        assert np.mean(agree) > 0.85


@pytest.mark.parametrize("axes", ["RAS", "RSP"])
def test_a_table_whose_names_contradict_their_places_is_refused(axes):
    own = read_atlas(samples.VOLUME)
    rows = [each for each in own.table.values() if each.id < 100]
    cortex = [each.id for each in rows if each.columns["structure"] == "cortex" and each.side == "L"]

    def read(shift):
        moved = dict(zip(cortex, np.roll(cortex, shift).tolist(), strict=True))
        table = Hierarchy(
            [replace(each, id=moved.get(each.id, each.id), parent=None) for each in rows], "t.csv"
        )
        return Atlas.from_labels(own.volume[::2, ::2, ::2], axes, 2.2, regions=table, unit="mm").regions

    assert read(0)
    with pytest.raises(InputError, match=r"t\.csv seems to belong to another volume"):
        read(1)


def test_seventeen_networks_do_not_name_a_volume_of_seven(data):
    folder = data / "human/more_atlases"
    volume, (seventeen, seven) = next(folder.glob("Schaefer*.gz")), sorted(folder.glob("Schaefer*.txt"))
    assert len(shown(read_atlas(volume, seven))) == 232
    with pytest.raises(InputError, match="seems to belong to another volume"):
        shown(read_atlas(volume, seventeen))


def test_a_supplied_group_takes_nothing_from_a_region_of_its_name():
    atlas = paired_atlas([*keys("AAL")[:40], "Thalamus"])
    assert "L Thalamus" in shown(atlas)
    rows = read_network(
        np.ones((3, 3)), atlas, node_names=["L thalamus", "PreCG.R", "Left parietal lobe"]
    ).report.rows
    assert [row.region_name for row in rows] == ["Thalamus", "Precentral gyrus", "Parietal lobe"]
    assert rows[0].places[0].region == 41


def test_a_saved_maps_regions_are_not_completed_twice():
    regions = supplied(DESIKAN)[0]
    assert completed(regions, range(1, 35)) == regions


def test_the_bundled_volume_under_a_bare_table_has_the_bundled_lobes():
    atlas = read_atlas(samples.VOLUME)
    bare = [
        Region(key, each.columns["label"], each.columns["label"], side=each.side)
        for key, each in atlas.table.items()
        if key < 100
    ]
    flat = flatten(atlas.with_table(Hierarchy(bare)), method="projection")
    for node in flat.nodes[:-1]:
        own = atlas.table[node.region]
        assert (node.label, node.name, node.group) == (own.acronym, own.name, atlas.table[own.parent].acronym)
    assert flat.nodes[0].id == "L bankssts"


def test_real_atlases(data):
    def nodes(path):
        atlas = read_atlas(data / "human" / path)
        regions = atlas.regions
        places = [node.place for node in shown_network(atlas, None, MapSettings())[0].nodes]
        assert len({(regions[region].label, side) for region, side in places}) == len(places)
        return Counter(regions[division_of(regions, region)].acronym for region, _ in places)

    schaefer = nodes("schaefer/atlas-Schaefer4007_space-MNI152NLin6Asym_res-2_dseg.nii.gz")
    assert (len(schaefer), schaefer["Default"], schaefer.total()) == (7, 91, 400)
    assert nodes("fsl/HarvardOxford/HarvardOxford-cort-maxprob-thr25-2mm.nii.gz").total() == 96
    assert nodes("aal/aal.nii.gz")["Cerebellum"] == 26
    assert nodes("freesurfer/aparc+aseg.mgz")["Occipital"] == 8
