"""Reading long edge lists, and reading and measuring the Oh connectome, beside pandas and networkx."""

from __future__ import annotations

import multiprocessing
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import psutil

from benchmarks.harness import Row, Timing, timed
from napari_sdd.data import graph_measures as measures
from napari_sdd.feedback import InputError
from napari_sdd.io.delimited import MAX_LINES
from napari_sdd.io.networks.reading import as_network


def run(data: Path | None) -> Iterator[Row]:
    yield from _edge_lists()
    if data is None:
        return
    path = data / "mouse" / "nature13186-s4.xlsx"
    ours = timed(lambda: as_network(f"{path}#W_ipsi", contra=f"{path}#W_contra"))
    peer = timed(lambda: _read_with_pandas(path))
    ipsi, contra = (sheet.to_numpy() for sheet in peer.result.values())
    same = np.array_equal(ours.result.matrix(), np.block([[ipsi, contra], [contra, ipsi]]))
    yield Row(
        "Read the Oh workbook",
        ours,
        peer,
        "pandas",
        min_speedup=2,
        failure="" if same else "the weights differ",
    )

    edges, count = ours.result.edges, len(ours.result.names)
    graph = nx.empty_graph(count, nx.DiGraph)
    for source, target, weight in zip(
        edges.source.tolist(), edges.target.tolist(), edges.weight.tolist(), strict=True
    ):
        graph.add_edge(source, target, weight=weight, length=1 / weight)
    ours = timed(lambda: measures.betweenness(edges, count))
    peer = timed(lambda: nx.betweenness_centrality(graph, weight="length"), repeats=1)
    same = np.allclose(ours.result, list(peer.result.values()))
    yield Row(
        "Betweenness of the Oh network",
        ours,
        peer,
        "networkx",
        min_speedup=10,
        failure="" if same else "the values differ",
    )


def _edge_lists() -> Iterator[Row]:
    """Each is read in a process of its own, whose memory counts from after its imports."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.csv"
        for millions in (1, 10):
            _write_edges(path, millions)
            ours, peer = (_in_fresh_process(read, path) for read in (_our_total, _pandas_rows))
            size = path.stat().st_size
            yield Row(
                f"Read {millions} million edges, in {ours.peak_bytes / size:.1f} times their size",
                ours,
                peer,
                "pandas.read_csv",
                min_speedup=1 / 4,
                max_bytes=5 * size,
                failure="" if ours.result == _pandas_total(path) else "the edges differ",
            )
        path.write_text("source,target\n" + "1,2\n" * (MAX_LINES + 1))
        refused = _in_fresh_process(_our_total, path)
        failure = "" if refused.result is None else "it was read"
        yield Row("Refuse an edge list past the limit", refused, max_seconds=2, failure=failure)


def _write_edges(path: Path, millions: int) -> None:
    """Short rows are the hard case: five-digit ids and a small count."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("source,target,weight\n")
        for _ in range(millions):
            columns = *random.integers(10_000, 100_000, (2, 10**6)), random.integers(1, 100, 10**6)
            file.writelines(map("{},{},{}\n".format, *(column.tolist() for column in columns)))


def _our_total(path: Path) -> tuple[int, float] | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            edges = as_network(path).edges
    except InputError:
        return None
    return len(edges), edges.weight.sum()


def _pandas_rows(path: Path) -> int:
    return len(pd.read_csv(path))


def _pandas_total(path: Path) -> tuple[int, float]:
    frame = pd.read_csv(path)
    sums = frame[frame.source != frame.target].groupby(["source", "target"]).weight.sum()
    return len(sums), sums.sum()


def _in_fresh_process(read: Callable[[Path], object], path: Path) -> Timing:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_growth, (read, path))


def _growth(read: Callable[[Path], object], path: Path) -> Timing:
    before = psutil.Process().memory_info().rss
    timing = timed(lambda: read(path), repeats=1)
    # Sampling can miss a short peak, which Linux records.
    status = Path("/proc/self/status")
    recorded = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return replace(timing, peak_bytes=(1024 * int(recorded[1]) if recorded else timing.peak_bytes) - before)


def _read_with_pandas(path: Path) -> dict[str, pd.DataFrame]:
    with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on the page headers
        return pd.read_excel(path, ["W_ipsi", "W_contra"], index_col=0)
