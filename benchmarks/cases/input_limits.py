"""Networks and kinds of file at their limits under a cap of 4 GB of address space, and just past them.

The inputs are synthetic, and take up to 1.3 GB of disk.
"""

from __future__ import annotations

import json
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.utils import get_column_letter
from scipy.io import savemat

from benchmarks.harness import Row, capped
from napari_sdd.io import samples

MEGABYTE = 2**20
random = np.random.default_rng(0)


def _correlations(nodes: int) -> np.ndarray:
    signals = random.normal(size=(nodes, 6)) @ random.normal(size=(6, 99))
    return np.corrcoef(signals + 2 * random.normal(size=signals.shape))


def _embedding(folder: Path, nodes: int) -> str:
    np.save(folder / "all.npy", _correlations(nodes) ** 4)
    return "embed all.npy --kind structural -o out.svg"


def _series(folder: Path, steps: int, nodes: int) -> str:
    for step in range(steps):
        np.save(folder / f"{step}.npy", _correlations(nodes))
    return f"series {' '.join(f'{step}.npy' for step in range(steps))} -o out.svg"


def _betweenness(folder: Path, nodes: int) -> str:
    names = np.array([f"N{number}" for number in range(nodes)])
    centres = pd.DataFrame(random.normal(0, 40, (nodes, 3)), names, list("xyz"))
    centres.to_csv(folder / "centres.csv", index_label="name")
    pairs = np.unique(np.sort(random.integers(nodes, size=(10 * nodes, 2))), axis=0)
    edges = pd.DataFrame(names[pairs], columns=["source", "target"])
    edges.assign(weight=random.lognormal(size=len(edges))).to_csv(folder / "edges.csv", index=False)
    options = "--method projection --size-by betweenness --top 0.1%"
    return f"layout centres.csv --network edges.csv {options} -o out.csv"


def _graphml(folder: Path, megabytes: int) -> str:
    edge = '<edge source="n{:04}" target="n{:04}"><data key="w">{:.3f}</data></edge>\n'
    count = megabytes * MEGABYTE // len(edge.format(0, 0, 0))
    ends = np.array(np.triu_indices(2500, 1))[:, :count].tolist()
    with (folder / "graph.graphml").open("w") as file:
        file.write('<graphml xmlns="http://graphml.graphdrawing.org/xmlns">')
        file.write('<key id="w" for="edge" attr.name="weight" attr.type="double"/>')
        file.write('<graph edgedefault="undirected">')
        file.writelines(f'<node id="n{node:04}"/>' for node in range(2500))
        file.writelines(map(edge.format, *ends, random.uniform(0.01, 0.9, count).tolist()))
        file.write("</graph></graphml>")
    return "embed graph.graphml --kind functional -o out.svg"


def _json(folder: Path, megabytes: int) -> str:
    """A table of regions, nearly all of which have no voxels."""
    count = megabytes * MEGABYTE // 100
    rows = [{"id": row, "acronym": f"R{row:07}", "name": f"Region {row:07}"} for row in range(1, count)]
    rows = [row | {"color_hex_triplet": "AABBCC"} for row in rows]
    (folder / "regions.json").write_text(json.dumps(rows).ljust(megabytes * MEGABYTE))
    return f"layout {samples.VOLUME} --regions regions.json -o out.svg"


def _workbook(folder: Path, nodes: int) -> str:
    """openpyxl would take minutes, so it only writes what lies round the sheet."""
    openpyxl.Workbook().save(folder / "empty.xlsx")
    with zipfile.ZipFile(folder / "empty.xlsx") as empty, zipfile.ZipFile(folder / "book.xlsx", "w") as book:
        for name in empty.namelist():
            if not name.endswith("sheet1.xml"):
                book.writestr(name, empty.read(name))
        with book.open("xl/worksheets/sheet1.xml", "w") as sheet:
            sheet.write(b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">')
            letters = [get_column_letter(column + 1) for column in range(nodes)]
            sheet.write(f'<dimension ref="A1:{letters[-1]}{nodes}"/><sheetData>'.encode())
            for number, row in enumerate(_correlations(nodes).tolist(), 1):
                cells = map(f'<c r="{{}}{number}"><v>{{:.4f}}</v></c>'.format, letters, row)
                sheet.write(f"<row>{''.join(cells)}</row>".encode())
            sheet.write(b"</sheetData></worksheet>")
    return "embed book.xlsx --kind functional -o out.svg"


def _mat(folder: Path, steps: int) -> str:
    savemat(folder / "stack.mat", {"stack": np.dstack([_correlations(4000) for _ in range(steps)])})
    return "series stack.mat -o out.svg"


# What writes the input and gives the command, with its arguments at the limit and past it.
JOBS: list[tuple[Callable[..., str], str, tuple[int, ...], tuple[int, ...]]] = [
    (_embedding, "embed, {:,} nodes that are all joined", (6000,), (6001,)),
    (_series, "series, {} steps of {:,} nodes", (10, 4000), (11, 4000)),
    (_series, "series, {} steps of {:,} nodes", (4, 6000), (4, 6001)),
    (_betweenness, "Betweenness of {:,} nodes", (15_000,), (15_001,)),
    (_graphml, "GraphML of {} MB", (127,), (129,)),
    (_json, "JSON of {} MB", (127,), (129,)),
    (_workbook, "A sheet of {0:,} × {0:,} cells", (4000,), (4200,)),
    (_mat, "A MAT file with {} steps of 4,000 nodes", (10,), (11,)),
]


def run(data: Path | None) -> Iterator[Row]:
    for write, case, within, past in JOBS:
        for sizes in (within, past):
            with tempfile.TemporaryDirectory() as folder:
                command = write(Path(folder), *sizes).split()
                yield capped(case.format(*sizes), command, folder, sizes is within)
