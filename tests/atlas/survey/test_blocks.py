import os
import time

import dask.array
import numpy as np
import pytest
from brains import brain_labels

from napari_sdd import count_contacts
from napari_sdd.atlas import counting as blocks
from napari_sdd.feedback import Cancelled, listening


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_VOXELS", 8000)


@pytest.mark.parametrize("chunked", [False, True])
def test_a_progress_listener_can_cancel(chunked):
    def cancel(stage, done, total):
        assert done < total
        raise Cancelled

    labels = brain_labels()
    with listening(print, cancel), pytest.raises(Cancelled):
        count_contacts(dask.array.from_array(labels, 20) if chunked else labels)


def test_counts_survive_a_worker_that_dies_mid_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    labels, died = brain_labels(), tmp_path / "died"

    def die_once(block, block_id=None):
        time.sleep(0.02)
        if block_id == (1, 1, 0) and not died.exists():
            died.write_text(str(os.getpid()))
            os._exit(1)
        return block

    volume = dask.array.from_array(labels, 20).map_blocks(die_once, meta=np.empty((0, 0, 0), labels.dtype))
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster),
    ):
        on_cluster = count_contacts(volume)
    assert int(died.read_text()) != os.getpid()
    assert on_cluster.equals(count_contacts(labels))
