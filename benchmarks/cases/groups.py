"""The linear model beside nilearn, the network-based statistic beside bctpy, and a streamed connectome."""

from __future__ import annotations

import contextlib
import io
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd

from benchmarks.harness import Row, Timing, in_turns, timed
from napari_sdd.feedback import listening
from napari_sdd.groups.cohort import Cohort
from napari_sdd.groups.connectome import connectome, read_parcellation, read_tracts
from napari_sdd.groups.contrasts import choose_contrasts
from napari_sdd.groups.design import make_study
from napari_sdd.groups.findings import find_effects
from napari_sdd.groups.matrices import read_cohort
from napari_sdd.groups.settings import ComparisonSettings, ConnectomeSettings, DisplaySettings
from napari_sdd.io.networks.arrays import read_array
from napari_sdd.io.subjects import join_subjects, read_subjects
from napari_sdd.stats import Test
from napari_sdd.stats.inference import ComponentSearch, run_tests
from napari_sdd.stats.linear import Design

PERMUTATIONS, FEW_PERMUTATIONS = 5000, 1000
PEER_PERMUTATIONS = 50  # bctpy would take minutes for all, so its time per permutation is scaled up
MANY_SUBJECTS = 40_000
COPIES = 40  # of the phantom's 5,000 streamlines


def run(data: Path | None) -> Iterator[Row]:
    yield from _linear_model()
    yield _joining()
    if data is None:
        return
    with listening(lambda note: None):
        rows = [_tests(sclerosis(data, ("FA", "RS", "GM"))), _nbs(data / "human/cohort_nbs_schizophrenia")]
        rows.append(_connectome(data / "human/tracts/phantom"))
    yield from rows


def sclerosis(data: Path, features: Sequence[str]) -> Cohort:
    source = data / "human/cohort_ms"
    subjects = read_subjects(source / "demographics.csv")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(source / "all_143_subjects.tar.xz") as archive:
        archive.extractall(folder, filter="data")
        patterns = {name: f"{folder}/data/{name}/{{id}}.csv" for name in features}
        return read_cohort(subjects, patterns, range(len(subjects)))


def _linear_model() -> Iterator[Row]:
    from nilearn.mass_univariate import permuted_ols

    random = np.random.default_rng(0)
    values, score, covariates = (random.normal(size=(200, count)) for count in (20_000, 1, 2))
    design, case = Design(score, covariates), "200 subjects × 20,000 tests, two covariates"

    def peer_run() -> np.ndarray:
        return permuted_ols(score, values, covariates, n_perm=PERMUTATIONS, random_state=0, verbose=0)["t"][0]

    def ours(test: Test, count: int) -> Timing:
        return timed(partial(run_tests, values, design, test, count), 1)

    few = ours("robust", FEW_PERMUTATIONS)
    many, peer = in_turns(partial(ours, "robust", PERMUTATIONS), partial(timed, peer_run, 1), rounds=2)
    failure = "" if len(many.result.draws) > 1 else "one kind of draw was made"
    bounds = {"min_speedup": 5, "max_bytes": 1.25 * few.peak_bytes, "failure": failure}
    yield Row(f"{case}, robust, {PERMUTATIONS:,} draws of each kind", many, peer, "permuted_ols", **bounds)
    plain = ours("student", PERMUTATIONS)
    failure = "" if np.allclose(plain.result.statistic, peer.result, atol=1e-6) else "t is not nilearn's"
    yield Row(f"{case}, Student's", plain, peer, "permuted_ols", 10, failure=failure)


def _joining() -> Row:
    """Ten times the subjects may take up to twenty times as long. No id is spelt as the values spell it."""

    def joining(count: int) -> Timing:
        own = pd.DataFrame({"id": [f"sub-{number:06}" for number in range(count)]})
        given = pd.DataFrame({"id": np.arange(count)[::-1], "age": np.arange(count)[::-1] / 2})
        return timed(lambda: join_subjects(own, "the values", given), 1)

    ours, tenth = in_turns(partial(joining, MANY_SUBJECTS), partial(joining, MANY_SUBJECTS // 10))
    is_right = np.array_equal(ours.result.numbers["age"], np.arange(MANY_SUBJECTS) / 2)
    return Row(
        f"Joining {MANY_SUBJECTS:,} subjects",
        ours,
        replace(tenth, seconds=10 * tenth.seconds),
        "10 × a tenth of them",
        min_speedup=0.5,
        failure="" if is_right else "a subject has another's row",
    )


def _tests(cohort: Cohort) -> Row:
    (contrast,) = choose_contrasts(cohort.subjects, "mstype", ["0,-1"])
    settings = ComparisonSettings(test="student", quality_filter=True, permutations=0)
    ours = timed(
        lambda: find_effects(
            cohort, make_study(cohort.subjects, contrast, settings), settings, DisplaySettings()
        )
    )
    counts = [int((each.unfiltered.p < 0.001).sum()) for each in ours.result]
    failure = "" if counts == [224, 24, 0] else f"{counts} edges have p < 0.001"
    return Row("Quality and t tests, 143 subjects × 3 features", ours, max_seconds=2, failure=failure)


def _nbs(source: Path) -> Row:
    from bct import nbs_bct

    stack = read_array(source / "matrices.mat", (3,)).values
    ends, is_control = np.triu_indices(len(stack), 1), np.arange(27) >= 12
    design, search = Design.of_groups(1 - is_control), ComponentSearch(*ends, 3.1, "first")
    ours = timed(
        lambda: run_tests(stack[ends].T, design, permutations=PERMUTATIONS, search=search).components
    )

    def peer_run(count: int) -> np.ndarray:
        with contextlib.redirect_stdout(io.StringIO()):
            return nbs_bct(stack[..., is_control], stack[..., ~is_control], 3.1, count, "right", seed=0)[1]

    # The difference of two runs leaves out what bctpy does only once.
    short, long = timed(lambda: peer_run(10), 1), timed(lambda: peer_run(10 + PEER_PERMUTATIONS), 1)
    peer = replace(long, seconds=(long.seconds - short.seconds) * PERMUTATIONS / PEER_PERMUTATIONS)
    labels = long.result[ends].astype(int)
    largest = labels == 1 + np.bincount(labels)[1:].argmax()
    same = largest.sum() == 40 and np.array_equal(largest, ours.result.of_edge == 1)
    return Row(
        f"Network-based statistic, {PERMUTATIONS:,} permutations",
        ours,
        peer,
        f"bctpy, scaled from {PEER_PERMUTATIONS}",
        min_speedup=10,
        failure="" if same else "the largest component is not bctpy's",
    )


def _connectome(source: Path) -> Row:
    lines = list(nibabel.streamlines.load(source / "tracks.tck").streamlines)
    regions = read_parcellation(source / "parc.nii.gz")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tracts.tck")
        copies = nibabel.streamlines.LazyTractogram(lambda: iter(lines * COPIES), affine_to_rasmm=np.eye(4))
        nibabel.streamlines.save(copies, path)
        ours = timed(lambda: connectome(path.name, read_tracts(path), regions, {}, ConnectomeSettings()), 2)
    same = np.array_equal(np.triu(ours.result["count"]), COPIES * np.loadtxt(source / "out.csv"))
    case = f"Connectome of {COPIES * len(lines):,} streamlines, five features"
    return Row(case, ours, failure="" if same else "the counts are not MRtrix's")
