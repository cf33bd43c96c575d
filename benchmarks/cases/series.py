"""A synthetic series of the paper's size, beside the plain dense solution of the same problem."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.linalg import eigh

from benchmarks.harness import Row, timed
from napari_sdd.feedback import listening
from napari_sdd.io.networks.stacks import read_series
from napari_sdd.space.series import project_series
from napari_sdd.space.settings import SeriesSettings

STEPS, NODES, GENES = 8, 3702, 300
DAMPING = 1e-3  # what the dense solution's ridge amounts to


def write_series(folder: Path, nodes: int = NODES) -> list[Path]:
    """Correlate noisy signals that share a few gradients, along which a fifth of the nodes drift."""
    random = np.random.default_rng(0)
    loadings = random.normal(size=(nodes, 6)) * np.linspace(1.5, 0.5, 6)
    paths = [folder / f"step-{step}.npy" for step in range(STEPS)]
    for path in paths:
        loadings[: nodes // 5, 0] += 0.2
        signals = loadings @ random.normal(size=(6, GENES)) + 2 * random.normal(size=(nodes, GENES))
        np.save(path, np.corrcoef(signals))
    return paths


def dense_affinity(matrix: np.ndarray) -> np.ndarray:
    top = np.where(matrix > np.quantile(matrix, 0.9, axis=1, keepdims=True), matrix, 0).clip(0)
    top /= np.linalg.norm(top, axis=1, keepdims=True)
    return np.exp(-((1 - top @ top.T) ** 2) / 3)


def dense(paths: list[Path]) -> np.ndarray:
    """The steps of the paper as written, with the diagonal D applied by rows.

    At this size XᵀDX is singular to working precision, and without a ridge the result is rounding noise.
    """
    matrices = [np.load(path) for path in paths]
    x = dense_affinity(sum(matrices) / len(matrices))
    weighted = x.sum(axis=1, keepdims=True) * x
    ridge = DAMPING**2 * x.sum(axis=1).mean() ** 3 * np.eye(len(x))
    vectors = eigh(x.T @ (weighted - x @ x) + ridge, x.T @ weighted + ridge)[1][:, 1:3]
    return np.array([dense_affinity(matrix) @ vectors for matrix in matrices])


def exact(paths: list[Path]) -> np.ndarray:
    """The solution without a ridge, by way of L y = λ D y and X a = y, all in double precision."""
    x = dense_affinity(sum(map(np.load, paths)) / len(paths))
    d = np.diag(x.sum(axis=1))
    vectors = np.linalg.solve(x, eigh(d - x, d, subset_by_index=(1, 2))[1])
    return np.array([dense_affinity(np.load(path)) @ vectors for path in paths])


def least_correlation(ours: np.ndarray, theirs: np.ndarray) -> float:
    pairs = zip(ours.reshape(-1, 2).T, theirs.reshape(-1, 2).T, strict=True)
    return min(abs(np.corrcoef(*pair)[0, 1]) for pair in pairs)


def run(data: Path | None) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, listening(lambda note: None):
        paths = write_series(Path(folder))
        ours = timed(lambda: project_series(read_series(paths), SeriesSettings()).points, repeats=1)
        peer = timed(lambda: dense(paths), repeats=1)
        damped = project_series(read_series(paths), SeriesSettings(damping=DAMPING)).points
        undamped = project_series(read_series(paths), SeriesSettings(damping=0)).points
        agreement = min(least_correlation(undamped, exact(paths)), least_correlation(damped, peer.result))
    yield Row(
        f"Project {STEPS} networks of {NODES:,} nodes",
        ours,
        peer,
        "dense eigh",
        min_speedup=1,
        max_seconds=60,
        max_bytes=3e9,
        failure=""
        if agreement > 0.99
        else f"the coordinates agree with the dense ones by only r = {agreement:.3f}",
    )
