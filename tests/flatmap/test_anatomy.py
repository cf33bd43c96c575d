import numpy as np
import pytest
from brains import brain_atlas, brain_labels

from napari_sdd.atlas.regions import RegionSide
from napari_sdd.flatmap.levels import measure_anatomy

PLACES = [RegionSide(1001, "L"), RegionSide(1001, "R"), RegionSide(1002, "L"), RegionSide(20, None)]


@pytest.fixture(scope="module")
def masks():
    labels = brain_labels()
    left = (np.arange(len(labels)) < len(labels) / 2)[:, None, None]
    front, middle = np.isin(labels, range(1, 9)), np.isin(labels, range(9, 17))
    return [front & left, front & ~left, middle & left, labels == 20]


def test_contact_is_shared_faces_over_both_volumes_at_any_level(masks):
    close = measure_anatomy(brain_atlas(), PLACES, "contact").closeness
    expected = {}
    for second in range(4):
        for first in range(second):
            a, b = masks[first], masks[second]
            if faces := sum((a & np.roll(b, way, axis)).sum() for axis in range(3) for way in (1, -1)):
                expected[first, second] = faces / (a.sum() + b.sum())
    assert dict(
        zip(zip(close.source, close.target, strict=True), close.weight, strict=True)
    ) == pytest.approx(expected)


def test_distance_is_the_reciprocal_distance_of_centres(masks):
    close = measure_anatomy(brain_atlas(), PLACES, "distance").closeness
    centres = np.array([np.argwhere(mask).mean(axis=0) for mask in masks])
    assert len(close) == 6
    assert close.weight == pytest.approx(
        1 / np.linalg.norm(centres[close.source] - centres[close.target], axis=1)
    )
