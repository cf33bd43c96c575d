import dask.array
import numpy as np
import pytest
from brains import brain_labels

from napari_sdd import Atlas, flatten
from napari_sdd.atlas import label_stats as scan
from napari_sdd.atlas.label_stats import survey_volume
from napari_sdd.atlas.voxels import Orientation

RPI = Orientation.parse("RPI")


@pytest.fixture
def scans(monkeypatch, tmp_path):
    monkeypatch.setenv("NAPARI_SDD_CACHE", str(tmp_path))
    calls, real = [], scan.scan_volume
    monkeypatch.setattr(scan, "scan_volume", lambda *arguments: calls.append(1) or real(*arguments))
    return calls


def test_equal_voxels_are_surveyed_once(scans):
    first, second = (survey_volume(brain_labels(), RPI) for _ in range(2))
    assert len(scans) == 1
    assert np.array_equal(first.centres, second.centres) and np.array_equal(first.contacts, second.contacts)


def test_one_painted_voxel_or_other_axes_are_surveyed_again(scans):
    labels = brain_labels()
    survey_volume(labels, RPI)
    labels[20, 20, 12] = 99
    assert 99 in survey_volume(labels, RPI).labels
    survey_volume(labels, Orientation.parse("RAI"))
    assert len(scans) == 3


def test_a_lazy_volume_is_not_trusted_by_its_name(scans):
    for labels in (brain_labels(), 2 * brain_labels()):
        survey = survey_volume(dask.array.from_array(labels, name="same"), RPI)
        assert survey.labels.max() == labels.max()


def test_an_atlas_keeps_its_survey_from_map_to_map_without_the_disk_cache(scans, monkeypatch):
    monkeypatch.setenv("NAPARI_SDD_CACHE", "off")
    atlas = Atlas.from_labels(brain_labels(), "RPI")
    flatten(atlas, method="projection")
    first = len(scans)
    flatten(atlas, method="projection")
    assert len(scans) == first > 0
