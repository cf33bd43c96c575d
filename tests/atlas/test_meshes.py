import nibabel
import numpy as np
import pytest

from napari_sdd.atlas.meshes import fsaverage5


@pytest.mark.parametrize("side", "LR")
def test_fsaverage5_is_a_closed_surface_on_its_side(side):
    mesh = fsaverage5(side)
    assert len(mesh.vertices) == 10242 == 2 + len(mesh.edges) - len(mesh.triangles)
    assert np.sign(mesh.vertices[:, 0].mean()) == {"L": -1, "R": 1}[side]
    assert not mesh.patches(np.zeros(10242)).any()


def test_the_midthickness_lies_between_white_and_pial(data):
    white, pial = (
        nibabel.load(data / "human/surfaces" / name).agg_data()[0]
        for name in ("white_left.gii.gz", "fsaverage5-pial-lh.surf.gii.gz")
    )
    assert abs(fsaverage5("L").vertices - (white + pial) / 2).max() < 0.01
