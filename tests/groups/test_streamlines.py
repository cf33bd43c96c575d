from functools import partial

import nibabel
import numpy as np
import pandas as pd
import pytest
from cohorts import helix
from command_line import napari_sdd, refusal
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from napari_sdd import compare
from napari_sdd.atlas.orientation import Volume
from napari_sdd.feedback import InputError
from napari_sdd.groups.connectome import Streamlines
from napari_sdd.groups.fibres import voxel_tests
from napari_sdd.io import samples
from napari_sdd.stats.inference import run_tests
from napari_sdd.stats.linear import Design

LINE = np.linspace((0, 0, 0), (30, 17, 5), 40)


@given(
    st.floats(2, 15), st.floats(1, 6), st.sampled_from([100, 300, 5000]), st.booleans(), st.integers(0, 99)
)
def test_a_helix_has_its_curvature_and_torsion_however_it_is_stored(radius, rise, points, is_left, seed):
    line = Rotation.random(rng=seed).apply(helix(radius, -rise if is_left else rise, points)) + 80
    lines = Streamlines.of([LINE, line.astype(np.float32), line[::-1]])
    curvature, torsion = lines.bending()
    square = radius**2 + rise**2
    np.testing.assert_allclose(curvature[1:], radius / square, 0.01)
    np.testing.assert_allclose(torsion[1:], rise / square, 0.01)
    np.testing.assert_allclose(lines.length[1:], 4 * np.pi * np.sqrt(square), 0.002)


def test_lines_do_not_bend_and_flat_curves_do_not_twist():
    x = np.linspace(0, 40, 80)
    wave = Rotation.random(rng=1).apply(np.column_stack([x, 5 * np.sin(x / 4), 0 * x]))
    repeated = np.repeat(helix(8, 0, 40), 2, axis=0)
    curvature, torsion = Streamlines.of([(LINE + 90).astype(np.float32), wave, repeated]).bending()
    np.testing.assert_allclose(curvature[[0, 2]], [0, 1 / 8], atol=1e-4)
    np.testing.assert_allclose(torsion, 0, atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_too_few_points_give_no_value():
    lines = Streamlines.of([LINE[:1], LINE[:2], LINE[:3], LINE[:4]])
    assert np.isnan(lines.bending()).tolist() == [[True, True, False, False], [True, True, True, False]]
    assert np.isnan(Streamlines.of([LINE[:1]]).bending()).all()


def test_entropy_is_0_when_straight_1_bit_at_a_corner_and_5_for_a_random_walk():
    corner = np.array([(0, 0, 0), (1, 0, 0), (10, 0, 0), (10, 0, 10)])
    walk = np.random.default_rng(0).normal(size=(5000, 3)).cumsum(axis=0)
    entropy = Streamlines.of([LINE, np.vstack([LINE, LINE[::-1]]), corner, walk, walk[::-1]]).entropy()
    np.testing.assert_allclose(entropy, [0, 0, 1, 5, 5], atol=0.02)
    assert entropy[3] == pytest.approx(entropy[4])


def test_a_mean_weighs_length_not_points():
    line = np.array([(x, 0, 0) for x in (0, 0.1, 0.2, 10)])
    assert Streamlines.of([line]).mean_along(line[:, 0]) == pytest.approx([5])


def test_voxels_along_fibres_are_tested_as_scipy_does():
    from scipy import ndimage, stats

    maps = np.random.default_rng(0).normal(size=(10, 30, 9, 9)).astype(np.float32)
    affine, in_first = np.diag([-2.0, 2, 2, 1]), np.arange(10) < 4
    images, fibres = (
        [Volume(each, affine=affine, name="map") for each in maps],
        [np.array([(-22.0, 8, 6), (-32, 8, 6)])],
    )
    for width in (0, 4):
        found = voxel_tests(fibres, images, partial(run_tests, design=Design.of_groups(1 - in_first)), width)
        assert found.voxels.tolist() == [[x, 4, 3] for x in range(11, 17)]
        values = ndimage.gaussian_filter(maps, width / 2 / 2.35482, axes=(1, 2, 3))[:, 11:17, 4, 3]
        np.testing.assert_allclose(
            found.tests.statistic, stats.ttest_ind(values[:4], values[4:]).statistic, 1e-3
        )
    with pytest.raises(InputError, match="outside map"):
        voxel_tests([fibres[0] + 500], images, print)


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
def test_a_comparison_tests_the_voxels_along_one_edges_fibres(tmp_path):
    from scipy import stats

    subjects, maps = (
        samples.FOLDER / "synthetic-subjects.csv",
        samples.FOLDER / "synthetic-fa-subjects.nii.gz",
    )
    options = {"by": "stage", "groups": ("late", "control"), "permutations": 0}
    result = compare(subjects, "synthetic-cohort.npz#FA", atlas=samples.VOLUME, **options)
    edge = result.table().nsmallest(1, "p").iloc[0]
    table = result.fibres(edge.source, edge.target, "synthetic-tracts.tck", maps).table().dropna()
    image, stage = nibabel.load(maps), pd.read_csv(subjects, comment="#").stage
    voxels = nibabel.affines.apply_affine(np.linalg.inv(image.affine), table[list("xyz")]).round().astype(int)
    values = image.get_fdata()[tuple(voxels.T)].T
    assert len(table) > 5
    np.testing.assert_allclose(
        table.t,
        stats.ttest_ind(values[stage == "late"], values[stage == "control"], equal_var=False).statistic,
        atol=1e-3,
    )
    with pytest.raises(InputError, match="`maps`"):
        result.fibres(edge.source, edge.target, "synthetic-tracts.tck").table()

    command = ["compare", "--subjects", subjects, "--feature", "FA=synthetic-cohort.npz#FA", "--by", "stage"]
    command += [
        "--groups=late,control",
        "--groups=control,late",
        "--permutations=0",
        "--atlas",
        samples.VOLUME,
    ]
    command += [
        "--fibres",
        f"{edge.source},{edge.target}",
        "--maps",
        maps,
        "--fibre-table",
        tmp_path / "v.csv",
    ]
    assert "--tracts" in refusal(*command)
    assert napari_sdd(*command, "--tracts", "synthetic-tracts.tck").status == 0
    written = pd.read_csv(tmp_path / "v.csv").dropna().groupby("comparison", sort=False).t
    np.testing.assert_allclose([t for _, t in written], [table.t, -table.t])
