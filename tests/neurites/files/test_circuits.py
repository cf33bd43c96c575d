import gzip

import pytest
from skeletons import FORKED_SWC, write_files

from napari_sdd import read_neurites
from napari_sdd.feedback import InputError
from napari_sdd.neurites.neurites import read_circuit

DISTANCES = [0, 10, 30, 14, 22, 17]


def test_islands_are_measured_from_their_own_roots(tmp_path):
    with pytest.warns(UserWarning, match="Several roots in a"):
        circuit = read_circuit(write_files(tmp_path, a_swc=FORKED_SWC + "8 3 0 9 9 1 -1\n9 3 2 9 9 1 8"))
    assert circuit.forest.distance.tolist() == [*DISTANCES, 0, 2]
    assert circuit.attributes["islands"].tolist() == [1]


def test_the_soma_becomes_the_root_only_on_request(tmp_path):
    files = write_files(tmp_path, a_swc=FORKED_SWC.replace("1 1 0", "1 3 0").replace("3 3 30", "3 1 30"))
    with pytest.warns(UserWarning, match="soma is not the root"):
        assert read_neurites(files).circuit.forest.distance.tolist() == DISTANCES
    assert read_neurites(files, from_soma=True).circuit.forest.distance.tolist() == [30, 20, 0, 24, 32, 27]


def test_folders_patterns_and_gzip(tmp_path):
    write_files(tmp_path, n10_swc=FORKED_SWC, notes_txt="no")
    (tmp_path / "n2.swc.gz").write_bytes(gzip.compress(FORKED_SWC.encode()))
    assert read_circuit([tmp_path, tmp_path / "n10.swc"]).forest.ids == ["n2", "n10"]
    assert read_circuit([tmp_path / "*.swc"]).forest.ids == ["n10"]
    write_files(tmp_path, n2_swc=FORKED_SWC)
    with pytest.raises(InputError, match="both hold the neuron n2"):
        read_circuit([tmp_path])
