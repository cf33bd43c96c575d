import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import eigh
from spaces import drifting, noisy, plain_affinity, projected

from napari_sdd.feedback import InputError
from napari_sdd.space.series import node_chance, track_chance


def direct(matrices, mean):
    """The generalised eigenproblem as He and Niyogi write it."""
    x = plain_affinity(mean)
    d = np.diag(x.sum(axis=1))
    vectors = eigh(x.T @ (d - x) @ x, x.T @ d @ x)[1][:, 1:3]
    return np.array([plain_affinity(matrix) @ vectors for matrix in matrices])


def assert_same_but_for_signs(ours, expected, tolerance):
    signs = np.sign((ours * expected).reshape(-1, 2).sum(axis=0))
    np.testing.assert_allclose(ours * signs, expected, atol=tolerance * abs(expected).max())


@pytest.mark.parametrize(("count", "kind"), [(60, "mean"), (150, "median"), (520, "mean")])
def test_it_is_the_direct_generalised_eigen_solution(count, kind):
    matrices = noisy(count)
    expected = direct(matrices, getattr(np, kind)(matrices, axis=0))
    assert_same_but_for_signs(projected(matrices, average=kind).points, expected, 2e-3)


def test_magnified_noise_is_damped_unless_the_exact_solution_is_asked_for():
    random, notes = np.random.default_rng(0), []
    shared = random.normal(size=(200, 2))
    matrices = [
        np.corrcoef(shared @ random.normal(size=(2, 30)) + random.normal(size=(200, 30))) for _ in "abc"
    ]
    exact, chosen = projected(matrices, notes=notes, damping=0), projected(matrices, notes=notes)
    assert_same_but_for_signs(exact.points, direct(matrices, np.mean(matrices, axis=0)), 2e-3)
    assert len(notes) == 1 and f"damped by {chosen.settings.damping:g}" in notes[0]
    np.testing.assert_allclose(chosen.points, projected(matrices, damping=chosen.settings.damping).points)
    assert np.diff(chosen.points, axis=0).std() < 0.7 * np.diff(exact.points, axis=0).std()


@pytest.mark.parametrize("steps", [3, 5, 12])
def test_one_move_in_twenty_exceeds_chance_whatever_the_steady_drift(steps):
    random = np.random.default_rng(0)
    noise = random.normal(size=(steps, 20_000, 2)) * (1, 0.7)
    drifted = noise + np.arange(steps)[:, None, None] * random.normal(0, 5, noise.shape[1:])
    moves = np.linalg.norm(noise[-1] - noise[0], axis=1)
    assert (moves > node_chance(drifted)).mean() == pytest.approx(0.05, abs=0.01)
    assert (moves > track_chance(drifted)).mean() == pytest.approx(0.05, abs=0.02)


def test_only_the_planted_drift_is_beyond_chance_and_two_steps_cannot_tell():
    cluster, matrices = drifting(steps=8)
    noise = np.random.default_rng(0).normal(0, 0.02, np.shape(matrices))
    moves = pd.DataFrame(
        projected(list(matrices + noise)).moves({"still": cluster == 2, "drifting": cluster == 3})
    )
    still, moved = (moves.from_first / moves.by_chance)[-2:]
    assert still < 1 < moved
    two = projected(matrices[:2])
    assert np.isnan(two.moves()["by_chance"]).all() and "three steps" in two.summary


@pytest.mark.parametrize("seed", range(4))
def test_a_planted_cluster_drifts_from_one_neighbour_to_the_other(seed):
    cluster, matrices = drifting(seed=seed)
    points = projected(matrices).points
    centres = np.array([points[:, cluster == each].mean(axis=1) for each in range(4)])
    to_first, to_second = np.linalg.norm(centres[3] - centres[:2], axis=2)
    assert to_first[0] < to_second[0] / 2 and to_second[-1] < to_first[-1] / 2
    travelled = np.linalg.norm(centres[:, -1] - centres[:, 0], axis=1)
    assert travelled[3] > 2 * travelled[2]


@pytest.mark.parametrize("jitter", [0, 1e-9, 1e-5])
def test_twin_nodes_defeat_the_direct_solution_but_not_this_one(jitter):
    twins, random = np.repeat(np.arange(50), 2), np.random.default_rng(0)
    matrices = [matrix[np.ix_(twins, twins)] + jitter * random.normal(size=(100, 1)) for matrix in noisy(50)]
    with pytest.raises(np.linalg.LinAlgError):
        direct(matrices, np.mean(matrices, axis=0))
    points = projected(matrices).points
    np.testing.assert_allclose(points[:, ::2], points[:, 1::2], atol=1e-3 * points.std())
    # Without the twins the problem has full rank, and each node counts for two.
    x = plain_affinity(np.mean(matrices, axis=0))[::2, ::2]
    d = np.diag(x.sum(axis=1))
    vectors = eigh(x @ (d - x) @ x, x @ d @ x)[1][:, 1:3]
    expected = np.array([plain_affinity(matrix)[::2, ::2] @ vectors for matrix in matrices]) / 2
    assert_same_but_for_signs(points[:, ::2], expected, 0.02)


def test_steps_that_part_the_twins_of_the_average_stay_in_bounds():
    blocks = np.kron(np.eye(10), np.ones((6, 6))) * np.repeat(np.linspace(1, 2, 10), 6) + 0.1
    change = np.random.default_rng(0).normal(0, 0.2, blocks.shape)
    points = projected([blocks + change, blocks, blocks - change], average="median").points
    assert abs(points).max() < 3 * abs(points[1]).max()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(
    st.integers(3, 14).flatmap(
        lambda count: arrays(
            float, (2, count, count), elements=st.sampled_from([0, 1, -1, 0.5, 1e-200, 1e200])
        )
    )
)
def test_no_series_yields_nan_or_runs_away(stack):
    stack[:, 0, 1] = 1
    assert abs(projected(list(stack)).points).max() < 100


def test_empty_rows_are_named_and_an_empty_matrix_is_refused():
    matrices, notes = noisy(30), []
    matrices[1][7] = -1
    projected(matrices, notes=notes)
    assert notes[0].startswith("step 1: 7 have no positive weight")
    with pytest.raises(InputError, match="step 1 has no positive weights"):
        projected([matrices[0], np.zeros((30, 30))])


def test_the_five_age_groups_of_nspn(data):
    folder = data / "human/development_nspn"
    people = pd.read_csv(folder / "PARC_500aparc_thickness_behavmerge.csv")
    parts = [name for name in people.filter(regex=r"_part\d+_thickness$") if "unknown" not in name]
    matrices = [group[parts].corr().to_numpy() for _, group in people.groupby("age_bin")]
    exact, series = projected(matrices, damping=0).points, projected(matrices)
    points = series.points
    assert exact.shape == (5, 308, 2) and series.settings.damping == 1e-3
    assert_same_but_for_signs(exact, direct(matrices, np.mean(matrices, axis=0)), 2e-3)
    front = np.loadtxt(folder / "500.centroids.txt")[41:, 1]
    assert all(abs(np.corrcoef(step[:, 0], front)[0, 1]) > 0.5 for step in points)
    agreement = [np.corrcoef(each[..., 1])[np.triu_indices(5, 1)].mean() for each in (exact, points)]
    assert agreement[1] > 0.69 and agreement[0] < 0.2

    # Chance as the matrices tell it, against shuffling the people among the age groups.
    bins = np.random.default_rng(0).permutation(people.age_bin)
    shuffled = projected([group[parts].corr().to_numpy() for _, group in people.groupby(bins)], damping=1e-3)
    true = np.quantile(np.linalg.norm(np.diff(shuffled.points, axis=0), axis=2), 0.95)
    assert node_chance(points) == pytest.approx(true, rel=0.15)


def test_a_code_for_missing_is_no_weight():
    from napari_sdd import InputError, embed_series

    steps = np.random.default_rng(0).random((2, 12, 12))
    steps += steps.transpose(0, 2, 1)
    steps[1, 2, 3] = steps[1, 3, 2] = -999
    with pytest.raises(InputError, match="-999, which looks like a code for missing"):
        embed_series(list(steps))
