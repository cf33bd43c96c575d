import numpy as np
import pytest
import trimesh
from spaces import embedded, sheet, sided_names

from napari_sdd.space.gltf import ROD, solid, write_gltf
from napari_sdd.space.plots import GLYPHS, SpaceDrawing
from napari_sdd.space.settings import SpacePicture


@pytest.fixture(scope="module")
def geometry():
    return embedded(sheet()[1], sided_names())


@pytest.mark.parametrize("suffix", [".glb", ".gltf"])
def test_trimesh_finds_the_shown_nodes_and_rods_between_them(tmp_path, geometry, suffix):
    drawing = SpaceDrawing(geometry, SpacePicture(glyph_by="side", hide="top", top="5%"))
    write_gltf(drawing, tmp_path / f"model{suffix}")
    model = trimesh.load(tmp_path / f"model{suffix}")
    poses = {name: model.graph[name][0] for name in model.graph.nodes_geometry}
    shown = [node for node, name in enumerate(geometry.nodes.names) if "top" not in name]
    places = np.array([poses.pop(geometry.nodes.names[node])[:3, 3] for node in shown])
    metres = 0.5 / np.linalg.norm(geometry.points, axis=1).max()
    np.testing.assert_allclose(places, geometry.points[shown] * (1, -1, -1) * metres, atol=1e-6)
    assert len(poses) == len(drawing.edges_in(drawing.clouds[0])) > 5
    for name, pose in poses.items():
        ends = sorted(model.graph[end][0][:3, 3].tolist() for end in name.split(" – "))
        np.testing.assert_allclose(
            sorted((pose @ (0, y, 0, 1))[:3].tolist() for y in (-0.5, 0.5)), ends, atol=1e-6
        )


@pytest.mark.parametrize("name", [*GLYPHS, ROD])
def test_solids_are_closed_and_face_outwards(name):
    corners, normals = solid(name)
    mesh = trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3))
    assert mesh.is_volume and mesh.volume > 1
    assert ((np.repeat(mesh.face_normals, 3, axis=0) * normals).sum(axis=1) > 0.9).all()
