"""Small synthetic cohorts and tractograms."""

from dataclasses import replace

import nibabel
import numpy as np

from napari_sdd.data.subjects import Subjects
from napari_sdd.groups.contrasts import Contrast, Group
from napari_sdd.groups.design import make_study
from napari_sdd.groups.findings import find_effects
from napari_sdd.groups.matrices import edge_cohort
from napari_sdd.groups.settings import ComparisonSettings, DisplaySettings
from napari_sdd.io.subjects import read_subjects

NAMES = [f"{side} N{number}" for side in "LR" for number in range(1, 7)]


def symmetric(stack):
    upper = np.triu(stack, 1)
    return upper + upper.swapaxes(-1, -2)


def stacks(subjects=24, nodes=12, seed=0):
    """In the first half of the subjects, node 0's edges to nodes 1 to 4 are higher in A and lower in B."""
    random = np.random.default_rng(seed)
    values = {name: random.normal(10, 1, (subjects, nodes, nodes)) for name in "AB"}
    values["A"][: subjects // 2, 0, 1:5] += 4
    values["B"][: subjects // 2, 0, 1:4] -= 4
    return {name: symmetric(stack) for name, stack in values.items()}


def cohort_of(features=None, names=NAMES):
    """Return the cohort, and the contrast of its two halves."""
    features = features or stacks()
    count = len(next(iter(features.values())))
    subjects = Subjects.named("subjects.csv", [f"s{row}" for row in range(count)])
    halves = Group("ill", tuple(range(count // 2))), Group("well", tuple(range(count // 2, count)))
    return edge_cohort(subjects, range(count), features, names), Contrast.of(subjects, *halves)


def findings_of(cohort, contrast, thresholds=None, **settings):
    settings = ComparisonSettings(
        **{"test": "student", "quality_filter": True, "permutations": 19} | settings
    )
    study = make_study(cohort.subjects, contrast, settings)
    return find_effects(cohort, study, settings, DisplaySettings(), None, thresholds)


def write_cohort(folder, features=None):
    """Write subjects.csv, whose ids have leading zeros, and NAME/ID.csv for each feature."""
    features = features or stacks()
    count = len(next(iter(features.values())))
    rows = [
        f"{row:03},{'ill' if row < count // 2 else 'well'},{'FM'[row % 2]},{50 + row}" for row in range(count)
    ]
    (folder / "subjects.csv").write_text("\n".join(["id,state,sex,age", *rows]))
    for name, stack in features.items():
        (folder / name).mkdir()
        for row, matrix in enumerate(stack):
            np.savetxt(folder / name / f"{row:03}.csv", matrix, delimiter=",")
    return features


def helix(radius, rise, points=200, turns=2):
    angle = np.linspace(0, 2 * np.pi * turns, points)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), rise * angle])


def write_tracts(path, lines, affine=None):
    header = {}
    if affine is not None:
        header = {
            "voxel_to_rasmm": affine,
            "voxel_sizes": nibabel.affines.voxel_sizes(affine),
            "voxel_order": "".join(nibabel.aff2axcodes(affine)),
            "dimensions": (20, 20, 20),
        }
    tractogram = nibabel.streamlines.Tractogram(lines, affine_to_rasmm=np.eye(4))
    nibabel.streamlines.save(tractogram, path, header=header or None)
    return path


def write_volume(path, voxels, affine):
    nibabel.save(nibabel.Nifti1Image(voxels, affine), path)
    return path


AGES = [55, 61, 64, 69, 70, 75, 79, 88]


SUBJECTS = read_subjects(
    {
        "id": list("abcdefgh"),
        "age": list(map(str, AGES)),
        "state": ["AD", "AD", "A+", "A+", "well, old", "well, old", "MCI", "AD"],
        "code": ["0", "0.0", "-1", "-1", "0", "-1", "0", "0"],
    }
)
SUBJECTS = replace(SUBJECTS, source="people.csv")
