import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from sklearn.manifold import Isomap, smacof, trustworthiness
from spaces import by_networkx, embedded, sheet

from napari_sdd import embed
from napari_sdd.feedback import Cancelled, listening
from napari_sdd.space.points import connecting_neighbours

PLACES, WEIGHTS = sheet()
METHODS = ("isomap", "mds", "tsne")


def test_isomap_is_scikit_learns_on_those_rows():
    expected = Isomap(n_neighbors=12, n_components=3).fit_transform(by_networkx(WEIGHTS))
    np.testing.assert_allclose(pdist(embedded(WEIGHTS).points), pdist(expected), atol=1e-6)


@pytest.mark.parametrize("size", [4, 9, 15])
def test_k_rises_to_the_least_that_connects(size):
    points = np.random.default_rng(size).random((2 * size + 3, 2))
    points[size:] += 50  # the smaller cluster reaches out once it has run out of its own
    distances = squareform(pdist(points))
    assert connecting_neighbours(distances, 2) == size
    assert connecting_neighbours(distances, size + 1) == size + 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_planted_sheet_is_recovered(method, dimensions):
    points = embedded(WEIGHTS, method=method, dimensions=dimensions).points
    assert trustworthiness(PLACES, points, n_neighbors=6) > 0.95
    assert np.corrcoef(pdist(PLACES), pdist(points))[0, 1] > 0.85
    assert points[:, 2].any() == (dimensions == 3)


def test_mds_has_less_stress_than_classical_scaling():
    rows = by_networkx(WEIGHTS)
    centred = rows - rows.mean(axis=0)
    classical = centred @ np.linalg.svd(centred)[2][:2].T
    ours = embedded(WEIGHTS, method="mds", dimensions=2).points
    assert np.linalg.norm(pdist(ours) - pdist(rows)) < 0.8 * np.linalg.norm(pdist(classical) - pdist(rows))
    expected = smacof(squareform(pdist(rows)), init=classical, n_init=1)[0]
    np.testing.assert_allclose(pdist(ours), pdist(expected), atol=1e-6)


@pytest.mark.parametrize("method", ["mds", "tsne"])
def test_the_iterations_can_be_cancelled(method):
    def cancel(stage, done, total):
        if stage.startswith("Embedding with") and done == 3:
            raise Cancelled

    with listening(lambda note: None, cancel), pytest.raises(Cancelled):
        embed(WEIGHTS, kind="structural", method=method)


def test_tsne_repeats_itself():
    assert np.array_equal(*(embedded(WEIGHTS[:20, :20], method="tsne").points for _ in range(2)))


@pytest.mark.parametrize("count", [40, 600])
def test_a_ring_comes_out_round_though_its_two_axes_tie(count):
    ring = np.roll(np.eye(count), 1, axis=1)
    radii = np.hypot(*embedded(ring + ring.T, dimensions=2).points[:, :2].T)
    np.testing.assert_allclose(radii, radii.mean(), rtol=1e-6)
