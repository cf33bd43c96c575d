"""CIFTI, GIFTI and FreeSurfer files as values and networks."""

import nibabel
import numpy as np
import pandas as pd
import pytest
from command_line import napari_sdd
from cortices import (
    NAMES,
    data_gifti,
    greyordinates,
    labels,
    parcels,
    write_annots,
    write_cifti,
    write_dlabel,
)
from nibabel.cifti2 import ParcelsAxis, ScalarAxis, SeriesAxis

import napari_sdd as sdd

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.InputWarning")

MODELS, KEYS, KEY_NAMES = greyordinates()
IDS = [name.replace("_", " ") for key, name in KEY_NAMES.items() if key]
NOISE = {side: np.float32(np.random.default_rng(ord(side)).normal(3, 0.3, 10_242)) for side in "LR"}
MEANS = {
    f"{side} {name}": NOISE[side][labels(side) == number].mean(dtype=float)
    for side in "LR"
    for number, name in enumerate(NAMES, 1)
}


@pytest.fixture(scope="module")
def annot(tmp_path_factory):
    return sdd.read_atlas(write_annots(tmp_path_factory.mktemp("annot")))


@pytest.fixture(scope="module")
def dlabel(tmp_path_factory):
    return sdd.read_atlas(write_dlabel(tmp_path_factory.mktemp("dlabel")))


def first_row(source, atlas, **options):
    return sdd.read_values(source, atlas, **options).table().iloc[0].dropna().to_dict()


def write_overlay(path, numbers):
    if path.suffix == ".gii":
        nibabel.save(data_gifti(numbers), path)
    elif path.suffix == ".mgh":
        nibabel.save(nibabel.MGHImage(numbers.reshape(-1, 1, 1), np.eye(4)), path)
    else:
        nibabel.freesurfer.write_morph_data(path, numbers)
    return path


@pytest.mark.parametrize("ending", ["shape.gii", "func.gii", "thickness", "sig.mgh"])
def test_numbers_per_vertex_give_each_regions_mean(tmp_path, annot, dlabel, ending):
    path, _ = (write_overlay(tmp_path / f"{side.lower()}h.{ending}", NOISE[side]) for side in "LR")
    assert first_row(path, annot) == pytest.approx(MEANS)
    assert first_row(path, dlabel) == pytest.approx(MEANS)


def test_a_dscalar_gives_the_means_of_vertices_and_voxels_in_any_order(tmp_path, annot, dlabel):
    numbers = np.float32(np.random.default_rng(0).normal(KEYS, 0.2))
    means = dict(zip(IDS, pd.Series(numbers, dtype=float).groupby(KEYS).mean(), strict=True))
    path = write_cifti(tmp_path / "z.dscalar.nii", [numbers[::-1]], ScalarAxis(["z"]), MODELS[::-1])
    assert first_row(path, dlabel) == pytest.approx(means)
    assert first_row(path, annot) == pytest.approx({name: means[name] for name in MEANS})


def test_zeros_outside_a_mask_are_asked_about(annot):
    masked = {"left": np.where(np.arange(10_242) % 2, 5.0, 0)}
    with pytest.raises(sdd.AmbiguousInputError, match="0 at 50%"):
        sdd.read_values(masked, annot)
    assert set(first_row(masked, annot, missing="0").values()) == {5}


def test_a_saved_map_finds_its_atlas_for_numbers_per_vertex(tmp_path):
    path, _ = (write_overlay(tmp_path / f"{side.lower()}h.thickness", NOISE[side]) for side in "LR")
    sdd.flatten(write_annots(tmp_path), method="projection").save(tmp_path / "map.json")
    assert napari_sdd("layout", tmp_path / "map.json", "--values", path, "-o", tmp_path / "t.csv").status == 0
    assert pd.read_csv(tmp_path / "t.csv", index_col="id").thickness.to_dict() == pytest.approx(MEANS)


def test_parcels_are_matched_by_name_and_each_map_is_a_value(tmp_path, dlabel):
    numbers = np.arange(30).reshape(2, 15) + 0.5
    path = write_cifti(tmp_path / "a.pscalar.nii", numbers, ScalarAxis(["a", "b"]), parcels(np.s_[::-1]))
    table = sdd.flatten(dlabel, values=path, value="b", method="projection").table().set_index("id")
    assert table.b[IDS].tolist() == numbers[1, ::-1].tolist()


def test_parcels_with_the_same_names_in_other_places_are_refused(tmp_path, dlabel):
    moved = ParcelsAxis.from_brain_models(
        [(KEY_NAMES[key], MODELS[key % 12 + 1 == KEYS]) for key in range(1, 13)]
    )
    values = write_cifti(tmp_path / "a.pscalar.nii", np.ones((1, 12)), ScalarAxis(["a"]), moved)
    network = write_cifti(tmp_path / "a.pconn.nii", np.ones((12, 12)), moved, moved)
    for read, path in ((sdd.read_values, values), (sdd.read_network, network)):
        with pytest.raises(sdd.InputError, match="made with another parcellation"):
            read(path, dlabel)


def test_a_pconn_is_a_network(tmp_path, dlabel):
    matrix = np.zeros((15, 15))
    matrix[0, 13] = matrix[13, 0] = 0.5
    path = write_cifti(tmp_path / "fc.pconn.nii", matrix, *[parcels(np.s_[::-1])] * 2)
    table = sdd.flatten(dlabel, path, method="projection").table().set_index("id")
    assert table.strength[table.degree > 0].to_dict() == {"R core": 0.5, "L top": 0.5}


@pytest.mark.parametrize("has_atlas", [True, False])
def test_a_file_for_each_subject_is_compared(tmp_path, dlabel, has_atlas):
    numbers, ids = np.random.default_rng(0).normal(3, 0.1, (8, 15)), [f"sub-0{n}" for n in range(8)]
    axes = ScalarAxis(["mm"]), parcels()
    paths = [
        write_cifti(tmp_path / f"{name}_thickness.pscalar.nii", [own], *axes)
        for name, own in zip(ids, numbers, strict=True)
    ]
    subjects = pd.DataFrame({"id": ids, "group": list("aaaabbbb")}).iloc[[5, 0, 7, 1, 2, 6, 3, 4]]
    result = sdd.compare(
        subjects, values=paths, atlas=dlabel if has_atlas else None, by="group", permutations=0
    )
    assert result.table().first_mean.tolist() == pytest.approx(numbers[:4].mean(axis=0).tolist())


@pytest.mark.parametrize("form", ["ptseries", "dtseries", "tsv"])
def test_a_time_series_is_correlated_across_time_points(tmp_path, dlabel, form):
    signals, time = np.float32(np.random.default_rng(0).normal(size=(40, 15))), SeriesAxis(0, 2, 40)

    def write(stem):
        if form == "tsv":
            pd.DataFrame(signals, columns=IDS).to_csv(tmp_path / f"{stem}.tsv", sep="\t", index=False)
            return tmp_path / f"{stem}.tsv"
        numbers, columns = (signals, parcels()) if form == "ptseries" else (signals[:, KEYS - 1], MODELS)
        return write_cifti(tmp_path / f"{stem}.{form}.nii", numbers, time, columns)

    path = write("sub-01_timeseries")
    result = sdd.correlate(path, dlabel, method="pearson")
    assert result.table().r.tolist() == pytest.approx(
        np.corrcoef(signals.T)[np.triu_indices(15, 1)], abs=1e-5
    )
    assert "across 40 time points" in result.methods and "subject" not in result.methods
    with pytest.raises(sdd.InputError, match="correlate"):
        sdd.read_network(path, dlabel)
    with pytest.raises(sdd.InputError, match="one time series at a time"):
        sdd.correlate([path, write("sub-02_timeseries")], dlabel)
    blocks = pd.DataFrame({"id": [f"time point {n + 1}" for n in range(40)], "task": list("ab") * 20})
    for analyse in (sdd.compare, sdd.correlate):
        with pytest.raises(sdd.InputError, match="independent"):
            analyse(values=path, atlas=dlabel, subjects=blocks, by="task")


def test_data_that_does_not_fit_is_refused(tmp_path, annot):
    with pytest.raises(sdd.InputError, match=r"32,492 vertices.*10,242"):
        sdd.read_values(write_overlay(tmp_path / "lh.big.shape.gii", np.ones(32_492)), annot)
    with pytest.raises(sdd.InputError, match="which hemisphere"):
        sdd.read_values(write_overlay(tmp_path / "a.shape.gii", NOISE["L"]), annot)
    with pytest.raises(sdd.InputError, match="holds labels"):
        sdd.read_values(write_dlabel(tmp_path), annot)
    with pytest.raises(sdd.InputError, match="needs the labels of those vertices"):
        sdd.read_values(
            write_overlay(tmp_path / "lh.a.gii", NOISE["L"]), "sample_data/desikan-killiany.nii.gz"
        )


def test_areas_and_volumes_never_share_a_scale_of_densities(dlabel):
    counts = pd.DataFrame({"region": ["L top", "L core"], "count": [100, 64]})
    assert first_row(counts[1:], dlabel, per="volume") == pytest.approx({"L core": 0.1})
    with pytest.raises(sdd.InputError, match="cannot share a scale"):
        first_row(counts, dlabel, per="volume")
