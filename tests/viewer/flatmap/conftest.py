"""The dock on a small synthetic brain, stored with unusual axes in a scaled and shifted layer."""

import numpy as np
import pandas as pd
import pytest
from brains import brain_labels, brain_regions
from gui import click, drag, finish, press
from qtpy.QtWidgets import QApplication, QLineEdit, QMessageBox

from napari_sdd.feedback import listening
from napari_sdd.viewer.hooks import open_dock
from napari_sdd.viewer.workspace import workspace

LABELS = 12


class Bench:
    """The layer's axes are PIL, so the subject's left has the high indices of the last one."""

    def __init__(self, viewer, qtbot, folder):
        self.viewer, self.qtbot, self.folder = viewer, qtbot, folder
        self.voxels = brain_labels(LABELS).transpose(1, 2, 0)[:, :, ::-1].copy()
        self.selection = workspace(viewer).selection

    def with_layer(self):
        placed = {"scale": (2, 3, 2.5), "translate": (-40, 7, 100)}
        self.layer = self.viewer.add_labels(self.voxels, name="brain", **placed)
        self.with_dock().dock.inputs.axes.letters = "PIL"
        return self.with_tables()

    def with_dock(self):
        self.dock = open_dock(self.viewer)
        self.explorer = self.dock.explorer
        return self

    def with_tables(self):
        self.dock.inputs.regions.value = self.folder / "regions.csv"
        self.dock.inputs.network.value = self.folder / "first.csv"
        return self

    def make(self):
        press(self.dock.make_button)
        return self.finish()

    def finish(self):
        finish(self.qtbot, self.dock.jobs, self.dock.file_jobs, self.dock.side_jobs)
        assert self.dock.jobs.error.value == ""
        self.dock.view.settle()
        return self

    @property
    def layout(self):
        return self.dock.workspace.layout

    @property
    def scene(self):
        return self.dock.view.scene

    @property
    def shown(self):
        return {node.id for node in self.layout.nodes if not node.shadow}

    def place(self, key):
        return self.layout.positions[self.layout.index[key]]

    def at(self, key):
        return self.dock.view.to_world(self.place(key))

    def mask(self, key):
        """A node's voxels, by brute force."""
        node = self.layout.nodes[self.layout.index[key]]
        is_left = np.arange(self.voxels.shape[2]) >= self.voxels.shape[2] / 2
        return np.isin(self.voxels, node.labels) & (is_left == (node.side == "L"))

    def export(self, path):
        self.dock.export.export(path)
        assert self.finish().dock.file_jobs.notes[0] == f"Wrote {path}."
        return path

    def drag(self, key, shift):
        click(self.viewer, self.at(key))
        drag(self.viewer, self.at(key), self.dock.view.to_world(self.place(key) + shift))
        return self.finish()

    def run_copied(self):
        """Run the clipboard's lines, but for the one that saves, and return their map."""
        names = {"viewer": self.viewer}
        with listening(lambda _: None):
            exec(QApplication.clipboard().text().rpartition("flat.save")[0], names)
        return names["flat"]

    def restart(self):
        """Close the dock and remove every layer, as at the end of a day."""
        self.viewer.window.remove_dock_widget(self.dock)
        self.viewer.layers.clear()
        self.dock.workspace.set_map(None, None)
        self.selection.set([])
        return self.with_dock()

    def type(self, setting, text):
        line = self.dock.findChild(QLineEdit, setting)
        line.selectAll()
        self.qtbot.keyClicks(line, f"\b{text}\r")


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    rows = [
        (each.id, each.acronym, each.name, each.parent, each.colour, each.id % 5)
        for each in brain_regions(LABELS).values()
    ]
    table = pd.DataFrame(rows, columns=["id", "acronym", "name", "parent_id", "colour", "score"])
    table.astype({"parent_id": "Int64"}).to_csv(folder / "regions.csv", index=False)
    names = [f"{side} N{label}" for label in range(1, LABELS + 1) for side in "LR"]
    for seed, name in enumerate(("first", "second")):
        random = np.random.default_rng(seed)
        weights = random.lognormal(size=(len(names),) * 2) * (random.random((len(names),) * 2) < 0.25)
        np.fill_diagonal(weights, 0)
        pd.DataFrame(weights, names, names).to_csv(folder / f"{name}.csv")
    return folder


@pytest.fixture(autouse=True)
def answers(monkeypatch):
    """A test lists the answers to the questions that it expects. Any other question fails it."""
    listed, buttons = [], QMessageBox.StandardButton
    monkeypatch.setattr(QMessageBox, "question", lambda *_: buttons.Yes if listed.pop(0) else buttons.No)
    yield listed
    assert listed == []


@pytest.fixture
def bare_bench(viewer, qtbot, files):
    """Without a layer or a dock."""
    return Bench(viewer, qtbot, files)


@pytest.fixture
def bench(bare_bench):
    return bare_bench.with_layer()


@pytest.fixture
def made(bench):
    return bench.make()


@pytest.fixture(scope="session")
def weights(files):
    return pd.read_csv(files / "first.csv", index_col=0)
