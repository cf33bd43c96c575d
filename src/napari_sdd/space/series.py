"""A series of networks in the one space that their average spans (Ganglberger et al. 2021).

That space is the locality-preserving projection of an affinity matrix X, which is both the data and the
graph. With D the row sums of X and L = D − X, it solves XᵀLX a = λ XᵀDX a. Put y = X a, and that is
L y = λ D y: a well-conditioned problem of which only two vectors are needed. One linear solve then gives a.
The direct way squares the condition of X, finds all n vectors, and fails when X is singular.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack, lu_factor, lu_solve
from scipy.sparse import csr_array, vstack
from scipy.special import fdtri
from threadpoolctl import threadpool_limits

from napari_sdd.compiling import in_threads, kernel
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import NetworkStack
from napari_sdd.feedback import InputError, Option, format_list, memory_remedy, progress, warn
from napari_sdd.space.nodes import Nodes
from napari_sdd.space.points import FEWER_NODES, MOST_DENSE, check_nodes, leading_eigenvectors, signed, spread
from napari_sdd.space.settings import Average, SeriesSettings

# The affinities (steps 1 and 2 of the paper).
_TOP, _KERNEL_WIDTH = 0.1, 3.0
_TRIMMED = 0.2  # from each end of a trimmed mean
_FEW_ROWS, _BAND, _TILE = 64, 256, 512  # rows that are worked on at once, so as to stay in the cache

# The projection.
_DAMPINGS = (0.0, 1e-4, 1e-3, 1e-2)  # to choose from
_TOLERATED = 0.05  # how much less well the exact solution may agree with the average, and still be kept
_LEAST_DAMPING = 1e-10  # weaker directions are lost to rounding
_SINGULAR = 1e-12  # a reciprocal condition number
_MILD = 1e-4  # a damping that lets an iteration settle soon
_BLOCK, _ACCURACY = 16, 1e-4  # of that iteration

_CONFIDENCE = 0.95  # of a move by chance


@dataclass(frozen=True, eq=False)
class Series:
    steps: NetworkStack
    settings: SeriesSettings
    nodes: Nodes
    points: np.ndarray  # (steps, nodes, 2)

    @property
    def titles(self) -> tuple[str, ...]:
        return self.steps.titles

    @property
    def summary(self) -> str:
        what = f"{len(self.titles)} steps of {len(self.nodes):,} nodes."
        if np.isnan(radius := node_chance(self.points)):
            return f"{what} It takes three steps to tell a move from chance."
        beyond = (np.linalg.norm(self.points[-1] - self.points[0], axis=1) > radius).mean()
        return (
            f"{what} By chance a node moves up to {radius / spread(self.points.reshape(-1, 2)):.2g} times "
            f"the nodes' spread. From the first step to the last, {beyond:.0%} move further; chance gives 5%."
        )

    def moves(self, groups: Mapping[str, np.ndarray] | None = None) -> dict[str, Any]:
        """Return how far each node, or each group's centre, has moved, beside how far it might by chance."""
        steps = len(self.points)
        if groups is None:
            heading, names, tracks = "node", self.nodes.names, self.points
            chance = np.full(len(names), node_chance(tracks))
        else:
            heading, names = "group", tuple(groups)
            tracks = np.stack([self.points[:, members].mean(axis=1) for members in groups.values()], axis=1)
            chance = track_chance(tracks)
        return {
            "step": np.repeat(np.arange(2, steps + 1), len(names)),
            heading: names * (steps - 1),
            "from_previous": np.linalg.norm(np.diff(tracks, axis=0), axis=2).ravel(),
            "from_first": np.linalg.norm(tracks[1:] - tracks[0], axis=2).ravel(),
            "by_chance": np.tile(chance, steps - 1),
        }


@memory_remedy(FEWER_NODES)
def project_series(steps: NetworkStack, settings: SeriesSettings, nodes: Nodes | None = None) -> Series:
    _check(steps)
    mean = affinity(average(steps.matrices, settings.average), "Comparing the average's nodes")
    target = eigenmap(mean)
    dampings = _DAMPINGS if settings.damping is None else (settings.damping,)
    projections = projections_onto(mean, target, dampings)
    del mean
    projected = [
        affinity_times(matrix, projections, f"Projecting {title}")
        for title, matrix in zip(steps.titles, steps.matrices, strict=True)
    ]
    trials = np.split(np.array(projected), len(dampings), axis=2)
    fits = np.array([_agreement(points, target) for points in trials])
    chosen = 0 if fits[0] >= fits.max() - _TOLERATED else int(np.argmax(fits >= fits.max() - 1e-3))
    if chosen:
        warn(
            f"The exact projection magnifies noise, so it was damped by {dampings[chosen]:g}. On the weaker "
            f"axis the steps then agree with their average by r = {fits[chosen]:.2f}, and not {fits[0]:.2f}. "
            "For the exact one, set ",
            Option("damping", 0),
            ".",
        )
    nodes = nodes or Nodes.of(steps.rows)
    nodes = nodes.with_communities(lambda: _positive_edges(average(steps.matrices, settings.average)))
    return Series(steps, replace(settings, damping=dampings[chosen]), nodes, trials[chosen])


def _positive_edges(matrix: np.ndarray) -> Edges:
    weights = np.triu(matrix.clip(0) + matrix.clip(0).T, 1)
    source, target = np.nonzero(weights)
    return Edges(source, target, weights[source, target])


def _agreement(points: np.ndarray, target: np.ndarray) -> float:
    """Return how well the steps correlate with the average's own embedding, on the worse axis.

    Real change is smooth over the network, so damping keeps it, and only noise tells dampings apart.
    """
    points, target = (each - each.mean(axis=-2, keepdims=True) for each in (points, target))
    lengths = np.linalg.norm(points, axis=1) * np.linalg.norm(target, axis=0)
    return float(((points * target).sum(axis=1) / lengths.clip(1e-300)).mean(axis=0).min())


def _check(steps: NetworkStack) -> None:
    check_nodes(steps.titles[0], len(steps.names))
    for title, matrix in zip(steps.titles, steps.matrices, strict=True):
        empty = np.flatnonzero(matrix.max(axis=1) <= 0)
        if len(empty) == len(matrix):
            raise InputError(f"{title} has no positive weights. Check that it is the right file.")
        if len(empty):
            warn(
                f"{title}: {format_list(steps.names[row] for row in empty)} have no positive weight, "
                "and are taken as unlike all other nodes."
            )


def average(matrices: Sequence[np.ndarray], kind: Average) -> np.ndarray:
    steps, most = len(matrices), (len(matrices) - 1) // 2
    dropped = {"mean": 0, "trimmed": min(max(int(_TRIMMED * steps), 1), most), "median": most}[kind]
    result = np.empty(matrices[0].shape)

    def fill(rows: slice) -> None:
        parts = [matrix[rows] for matrix in matrices]
        kept = np.sort(parts, axis=0)[dropped:-dropped] if dropped else parts
        result[rows] = sum(kept) / len(kept)

    in_threads(fill, len(result), _FEW_ROWS, "Averaging")
    return result


def top_rows(matrix: np.ndarray) -> csr_array:
    """Keep what lies above each row's 90th percentile and above 0, and scale the rows to length 1."""
    count = matrix.shape[1]
    below = int((1 - _TOP) * (count - 1) + 1e-9)  # the percentile lies between this rank and the next
    ranked = np.partition(matrix, below, axis=1)
    limit, top = ranked[:, below], ranked[:, below + 1 :]
    # Where the top is mostly tied, as in a binary matrix, that rule would empty the row.
    is_tied = (top > limit[:, None]).mean(axis=1) <= 0.5
    limit = np.where(is_tied, np.nextafter(limit, -np.inf), limit).clip(0)
    cells = np.flatnonzero(matrix > limit[:, None])
    starts = cells.searchsorted(np.arange(len(matrix) + 1) * count)
    row = np.repeat(np.arange(len(matrix)), np.diff(starts))
    values = matrix.take(cells) / top.max(axis=1)[row]  # so that squares stay in range
    values /= np.sqrt(np.bincount(row, values**2))[row]
    return csr_array((values, cells - row * count, starts), matrix.shape)


def affinity(matrix: np.ndarray, stage: str = "") -> np.ndarray:
    """Return exp(−(1 − s)² / 3) of the rows' cosine similarity s. An empty row is like itself alone."""
    result = np.empty(matrix.shape)

    def fill(rows: slice, band: np.ndarray) -> None:
        result[rows.start :, rows], result[rows, rows.start :] = band, band.T

    _affinity_bands(matrix, fill, stage)
    return result


def affinity_times(matrix: np.ndarray, vectors: np.ndarray, stage: str = "") -> np.ndarray:
    """Return `affinity(matrix) @ vectors`, without the time and memory for the whole affinity."""

    def share(rows: slice, band: np.ndarray) -> np.ndarray:
        band, product = band.astype(float), np.zeros(vectors.shape)
        product[rows.start :] = band @ vectors[rows]
        product[rows] += band[band.shape[1] :].T @ vectors[rows.stop :]
        return product

    with threadpool_limits(1):  # the threads of linear algebra would keep the cores busy while they wait
        return np.sum(_affinity_bands(matrix, share, stage), axis=0)


def _affinity_bands(matrix: np.ndarray, use: Callable[[slice, np.ndarray], Any], stage: str) -> list[Any]:
    """Pass on a few columns of the affinity at a time, from the diagonal down, and list what is returned."""
    count = len(matrix)
    tops = vstack(in_threads(lambda rows: top_rows(matrix[rows]), count, _FEW_ROWS, stage))
    # Single precision is enough for large networks, and twice as fast.
    weights, columns = tops.data.astype(np.float32), tops.indices.astype(np.uint32)

    def work(rows: slice) -> Any:
        if count <= MOST_DENSE:  # not worth loading numba
            band = tops[rows.start :] @ tops[rows].toarray().T
        else:
            own = tops[rows].astype(np.float32).T.toarray(order="C")
            band = np.zeros((count - rows.start, own.shape[1]), np.float32)
            _multiply(tops.indptr[rows.start :], columns, weights, own, band)
        np.fill_diagonal(band, 1)
        band -= 1
        band *= band / -_KERNEL_WIDTH
        return use(rows, np.exp(band, out=band))

    return in_threads(work, count, _BAND, stage)


@kernel(fastmath=True)
def _multiply(
    starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, dense: np.ndarray, product: np.ndarray
) -> None:
    """Add a CSR matrix times `dense` to `product`, three times as fast as SciPy or a dense product.

    It goes through `dense` by tiles, and takes four entries of a row at a time.
    """
    reached = starts.copy()
    for tile_end in range(_TILE, len(dense) + _TILE, _TILE):
        for row in range(len(product)):
            at = reached[row]
            while at + 3 < starts[row + 1] and columns[at + 3] < tile_end:
                i, j, k, m = columns[at], columns[at + 1], columns[at + 2], columns[at + 3]
                a, b, c, d = weights[at], weights[at + 1], weights[at + 2], weights[at + 3]
                for n in range(dense.shape[1]):
                    product[row, n] += a * dense[i, n] + b * dense[j, n] + c * dense[k, n] + d * dense[m, n]
                at += 4
            reached[row] = at
    for row in range(len(product)):
        for at in range(reached[row], starts[row + 1]):
            for n in range(dense.shape[1]):
                product[row, n] += weights[at] * dense[columns[at], n]


def eigenmap(affinity: np.ndarray) -> np.ndarray:
    """Return the two y of least λ after the constant one, scaled so that yᵀDy = 1."""
    progress("Embedding the average")
    count, roots = len(affinity), np.sqrt(affinity.sum(axis=1))
    trivial = roots / np.linalg.norm(roots)

    def apply(vectors: np.ndarray) -> np.ndarray:
        """Multiply by X over the roots of D, whose eigenvalues are 1 − λ, with the trivial 1 moved to −1."""
        columns = vectors.reshape(count, -1)
        product = affinity @ (columns / roots[:, None]) / roots[:, None]
        return product - 2 * np.outer(trivial, trivial @ columns)

    return signed(leading_eigenvectors(apply, count, 2)[1] / roots[:, None])


def projections_onto(affinity: np.ndarray, target: np.ndarray, dampings: Sequence[float]) -> np.ndarray:
    """For each damping, return the two columns a that minimise |X a − y|² + ε²|a|².

    ε is the damping times the mean row sum of X. That a is (X² + ε²)⁻¹ X y: the real part of (X + iε)⁻¹ y,
    which needs no X² and is never singular.
    """
    unit = affinity.sum(axis=1).mean()
    mild = [damping for damping in dampings if damping >= _MILD and len(affinity) > MOST_DENSE]
    with threadpool_limits(1):  # NumPy's threads and SciPy's would get in each other's way
        found = dict(zip(mild, _by_iteration(affinity, target, unit * np.array(mild)), strict=False))
    for damping in set(dampings) - found.keys():
        progress("Solving the projection")
        if not damping:
            factors, pivots, _ = lapack.dgetrf(affinity.T)
            if lapack.dgecon(factors, affinity.sum(axis=1).max())[0] > _SINGULAR:
                found[damping] = lu_solve((factors, pivots), target, check_finite=False)
                continue
            del factors
        found[damping] = _shifted_solution(affinity, target, max(damping, _LEAST_DAMPING) * unit).real
    return np.hstack([found[damping] for damping in dampings])


def _shifted_solution(matrix: np.ndarray, target: np.ndarray, shift: float) -> np.ndarray:
    shifted = matrix.astype(complex)
    shifted[np.diag_indices(len(matrix))] += 1j * shift
    return lu_solve(lu_factor(shifted.T, overwrite_a=True, check_finite=False), target.astype(complex))


def _by_iteration(affinity: np.ndarray, target: np.ndarray, shifts: np.ndarray) -> list[np.ndarray]:
    """Solve for all shifts in one growing Krylov space; none if it would grow too large to pay.

    Few eigenvalues of X exceed a mild shift, and a block of random vectors soon finds those.
    """
    count = len(affinity)
    block = np.c_[target, np.random.default_rng(0).normal(size=(count, _BLOCK - target.shape[1]))]
    basis, images = np.empty((2, count, 0))
    while len(shifts) and basis.shape[1] < count / 3:
        progress("Solving the projection")
        for _ in range(2):  # once leaves rounding errors that grow
            block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
        basis, block = np.c_[basis, block], (block.T @ affinity).T  # quicker than `affinity @ block`
        images = np.c_[images, block]
        if basis.shape[1] % (4 * _BLOCK):
            continue
        small, aim = basis.T @ images, basis.T @ target
        least = _shifted_solution(small, aim, shifts.min())  # the slowest to settle
        error = (images @ least + 1j * shifts.min() * (basis @ least) - target) / shifts.min()
        if (np.linalg.norm(error, axis=0) < _ACCURACY * np.linalg.norm(least.real, axis=0)).all():
            return [basis @ _shifted_solution(small, aim, shift).real for shift in shifts]
    return []


def node_chance(points: np.ndarray) -> float:
    """Return the 95th percentile of a move by chance, pooled over (steps, nodes, 2). Two steps give NaN.

    A matrix does not say how noisy it is, so this is read from the series: steady change leaves no second
    differences, and noise leaves three times the squared length that it gives a move. Change that is not
    steady counts as noise too, which errs on the safe side.
    """
    return float(np.quantile(_jitters(points), _CONFIDENCE)) if len(points) > 2 else np.nan


def track_chance(tracks: np.ndarray) -> np.ndarray:
    """Judge each of (steps, tracks, 2) by itself, as a group's centre must be: its nodes' noise is shared."""
    count = len(tracks) - 2
    if count < 1:
        return np.full(tracks.shape[1], np.nan)
    # Second differences overlap, and correlate by −2/3 and 1/6, so they count as fewer independent ones.
    df = count**2 / (count + 2 * (count - 1) * 4 / 9 + 2 * max(count - 2, 0) / 36)
    return np.sqrt(fdtri(2, 2 * df, _CONFIDENCE) * (_jitters(tracks) ** 2).mean(axis=0))


def _jitters(points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.diff(points, 2, axis=0), axis=2) / np.sqrt(3)
