"""A synthetic parcellation of fsaverage5, written in each of the surface formats."""

from functools import cache

import nibabel
import numpy as np
from nibabel import cifti2, gifti

from napari_sdd.atlas.meshes import fsaverage5

NAMES = ["front", "top", "back", "side", "under", "inner"]
_SEEDS = [(25, 50, 10), (25, -20, 65), (20, -90, 5), (58, -25, 10), (35, -25, -25), (5, -45, 35)]
STRUCTURES = {"L": "CortexLeft", "R": "CortexRight"}
# Two nuclei of 2 mm voxels, which touch on the left: their side, and their corners in the grid.
GRID = np.array([[-2.0, 0, 0, 40], [0, 2, 0, -40], [0, 0, 2, -20], [0, 0, 0, 1]])
NUCLEI = {"L_core": ("LEFT", 22, 26), "L_shell": ("LEFT", 26, 29), "R_core": ("RIGHT", 14, 18)}


@cache
def labels(side):
    """Each vertex has the number of the nearest seed, from 1, or 0 on the medial wall."""
    x, y, z = fsaverage5(side).vertices.T
    points = np.column_stack([abs(x), y, z])
    nearest = np.linalg.norm(points[:, None] - _SEEDS, axis=2).argmin(axis=1) + 1
    is_wall = (abs(x) < 22) & (((y + 12) / 38) ** 2 + ((z - 2) / 24) ** 2 < 1)
    return np.where(is_wall, 0, nearest).astype(np.int32)


def write_annot(path, values, names=("unknown", *NAMES)):
    colours = np.array([[20 + 30 * row, 200 - 20 * row, 90, 0] for row in range(len(names))])
    nibabel.freesurfer.write_annot(path, values, colours, list(names))
    return path


def write_annots(folder, sides="LR"):
    paths = [write_annot(folder / f"{side.lower()}h.six.annot", labels(side)) for side in sides]
    return paths[0]


def label_gifti(values, names=("???", *NAMES), side=None):
    table = gifti.GiftiLabelTable()
    for key, name in enumerate(names):
        table.labels.append(gifti.GiftiLabel(key, key / 10, 0.5, 0.2, 1))
        table.labels[-1].label = name
    meta = gifti.GiftiMetaData({"AnatomicalStructurePrimary": STRUCTURES[side]} if side else {})
    return gifti.GiftiImage(darrays=[gifti.GiftiDataArray(values, "label")], labeltable=table, meta=meta)


def data_gifti(*maps, intent="shape"):
    return gifti.GiftiImage(darrays=[gifti.GiftiDataArray(np.float32(each), intent) for each in maps])


def mesh_gifti(vertices, triangles):
    arrays = (np.float32(vertices), "pointset"), (np.int32(triangles), "triangle")
    return gifti.GiftiImage(darrays=[gifti.GiftiDataArray(*each) for each in arrays])


@cache
def greyordinates():
    """Return CIFTI's axis without the medial wall, the key of each of its entries, and the keys' names."""
    models, keys, names = [], [], {0: "???"}
    for side, structure in STRUCTURES.items():
        own = labels(side)
        models.append(cifti2.BrainModelAxis.from_mask(own > 0, structure))
        keys.append(own[own > 0] + len(names) - 1)
        names |= dict(enumerate((f"{side}_{name}" for name in NAMES), len(names)))
    for name, (side, start, end) in NUCLEI.items():
        mask = np.zeros((40, 40, 20), bool)
        mask[start:end, 10:15, 8:12] = True
        structure = f"{'THALAMUS' if 'core' in name else 'PUTAMEN'}_{side}"
        models.append(cifti2.BrainModelAxis.from_mask(mask, structure, GRID))
        keys.append(np.full(mask.sum(), len(names)))
        names[len(names)] = name
    return sum(models[1:], models[0]), np.concatenate(keys), names


def parcels(order=slice(None)):
    models, keys, names = greyordinates()
    listed = [(name, models[keys == key]) for key, name in names.items() if key]
    return cifti2.ParcelsAxis.from_brain_models(listed[order])


def write_cifti(path, numbers, *axes):
    cifti2.Cifti2Image(np.float32(numbers), axes).to_filename(path)
    return path


def write_dlabel(folder):
    models, keys, names = greyordinates()
    table = {key: (name, (key / 20, 0.4, 0.6, 1)) for key, name in names.items()}
    return write_cifti(folder / "six.dlabel.nii", [keys], cifti2.LabelAxis(["six"], [table]), models)
