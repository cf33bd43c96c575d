import io
import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from networks import read_rows
from scipy.io import savemat

from napari_sdd import InputError, embed_series
from napari_sdd.io.networks import arrays

MATRIX = np.array([[0, 1, 0], [2, 0, 3], [4, 0, 0]], float)
STACK = np.arange(1.0, 37).reshape(3, 3, 4)
NAMES = ["MOp", "Hör", "NA"]

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


def read_array(source):
    return read_rows(source).matrix


def save_v73(path):
    """Lay out variables as MATLAB's `save -v7.3` does."""

    def add(group, name, values, kind):
        item = group.create_dataset(name, data=np.asarray(values).T)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        add(file, "W", MATRIX, "double")
        add(file.create_group("study"), "stack", STACK, "double")
        hidden = file.create_group("#refs#")
        cells = [add(hidden, name, np.array([list(map(ord, name))], "u2"), "char").ref for name in NAMES]
        add(file, "names", np.array([cells], h5py.ref_dtype), "cell")
        sparse, group = scipy.sparse.csc_array(2 * MATRIX), file.create_group("S")
        group.attrs["MATLAB_sparse"] = np.uint64(3)
        group.update(data=sparse.data, ir=sparse.indices.astype("u8"), jc=sparse.indptr.astype("u8"))
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def save_v5(path):
    sparse = scipy.sparse.csc_array(2 * MATRIX)
    scipy.io.savemat(
        path, {"W": MATRIX, "study": {"stack": STACK}, "names": np.array(NAMES, object), "S": sparse}
    )


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_matlab_files_of_both_kinds(tmp_path, save):
    save(path := tmp_path / "a.mat")
    np.testing.assert_array_equal(read_array(f"{path}#W"), MATRIX)
    np.testing.assert_array_equal(read_array(f"{path}#S"), 2 * MATRIX)
    steps = embed_series(f"{path}#study.stack").series.steps
    np.testing.assert_array_equal(steps.matrices, np.moveaxis(STACK, 2, 0))
    assert read_rows(f"{path}#W").names == tuple(NAMES)
    with pytest.raises(InputError, match=r"several 2D arrays.*W \(3 × 3\).*a.mat#NAME"):
        read_array(path)
    with pytest.raises(InputError, match="shape 3 × 3 × 4, but must be 2D"):
        read_array(f"{path}#study.stack")


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(MATRIX.astype(">i2"))[..., None])
    np.savez_compressed(tmp_path / "b.npz", xy=np.ones((3, 2)), weights=MATRIX, labels=NAMES)
    scipy.sparse.save_npz(tmp_path / "c.npz", scipy.sparse.csr_array(MATRIX))
    for name in ("a.npy", "b.npz", "c.npz"):
        np.testing.assert_array_equal(read_array(tmp_path / name), MATRIX)
    graph = read_rows(tmp_path / "b.npz")
    assert graph.names == tuple(NAMES) and "weights was read, of xy, weights" in graph.notes[0]


def test_objects_are_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", MATRIX.astype(object))
    with pytest.raises(InputError, match="never unpickled"):
        read_array(tmp_path / "a.npy")
    np.savez(tmp_path / "b.npz", weights=MATRIX, labels=np.array(NAMES, object))
    assert not read_rows(tmp_path / "b.npz").named


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "v5.mat", "v73.mat"])
@pytest.mark.parametrize("share", [0, 0.02, 0.3, 0.9])
def test_files_that_are_cut_short(tmp_path, name, share):
    path, values = tmp_path / name, np.random.default_rng(0).random((30, 30))
    savers = {
        "a.npy": lambda: np.save(path, values),
        "a.npz": lambda: np.savez(path, values),
        "v5.mat": lambda: scipy.io.savemat(path, {"W": values}, do_compression=True),
        "v73.mat": lambda: save_v73(path),
    }
    savers[name]()
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(
        InputError, match=f"{name} is " + ("cut short" if share or ".np" in name else "empty")
    ):
        read_array(path)


def test_sizes_are_checked_before_anything_is_allocated(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
        )
    with pytest.raises(InputError, match="promises 1000000 × 1000000 values"):
        read_array(tmp_path / "a.npy")
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("W", (10**6,) * 2, float, chunks=(10, 10))
    with pytest.raises(InputError, match="past the limit"):
        read_array(tmp_path / "a.mat")


def test_complex_numbers_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", MATRIX * 1j)
    with pytest.raises(InputError, match="real numbers"):
        read_array(tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["T", "labels"])
@pytest.mark.parametrize("packed", [False, True])
def test_a_matlab_object_beside_the_matrix_does_no_harm(tmp_path, name, packed):
    def element(kind, content):
        if len(content) <= 4:
            return struct.pack("<HH4s", kind, len(content), content)
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def saved(**variables):
        savemat(file := io.BytesIO(), variables, do_compression=packed and "W" in variables)
        return file.getvalue()

    texts = b"".join(element(1, text) for text in (name.encode(), b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + texts + saved(x=np.ones(6, "u4"))[128:])
    opaque = struct.pack("<II", 15, len(small := zlib.compress(opaque))) + small if packed else opaque
    content, path = saved(W=MATRIX), tmp_path / "a.mat"
    path.write_bytes(content[:128] + opaque + content[128:])
    assert read_array(path).tolist() == read_array(f"{path}#W").tolist() == MATRIX.tolist()
    with pytest.raises(InputError, match=f"#{name} holds a MATLAB object"):
        read_array(f"{path}#{name}")


def test_only_the_matlab_variable_that_is_needed_is_loaded(tmp_path, monkeypatch):
    large = np.zeros((40, 50, 60))
    variables = {"scan": large, "study": {"scan": large}, "runs": np.array([large, 0], object), "W": MATRIX}
    savemat(path := tmp_path / "a.mat", {**variables, "names": np.array(NAMES, object)}, do_compression=True)
    monkeypatch.setattr(arrays, "MAX_ARRAY_BYTES", 10**5)
    monkeypatch.setattr(arrays, "_SMALL_BYTES", 10**4)
    network = read_rows(f"{path}#W")
    assert network.matrix.tolist() == MATRIX.tolist() and network.names == tuple(NAMES)
    for name in ("scan", "study.scan"):
        with pytest.raises(InputError, match="holds more data than the limit"):
            embed_series(f"{path}#{name}")


def test_a_matlab_file_of_version_4(tmp_path):
    savemat(tmp_path / "a.mat", {"W": MATRIX}, format="4")
    assert read_array(tmp_path / "a.mat").tolist() == MATRIX.tolist()
