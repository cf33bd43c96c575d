"""Controls for edges on demand."""

from __future__ import annotations

from collections.abc import Sequence

from magicgui.widgets import CheckBox, FloatSpinBox, SpinBox

from napari_sdd.data.edges import Edges
from napari_sdd.data.graph_measures import EdgeQuery
from napari_sdd.viewer.controls.fields import Choice, Form, PlainLabel


class EdgePanel(Form):
    def __init__(self) -> None:
        usual = EdgeQuery()
        modes = {
            "its connections": "connections",
            "shortest path": "path",
            "shortest-path tree": "tree",
            "the usual edges": "unchanged",
        }
        self.mode = Choice(
            modes.items(),
            label="Show",
            tooltip="What to show for the selected nodes. In a path, an edge is as long as 1 / |weight|.",
        )
        self.direction = Choice(
            [("inputs and outputs", "both"), ("inputs", "inputs"), ("outputs", "outputs")],
            label="Direction",
            tooltip="Follow edges into the node, out of it, or both.",
        )
        self.steps = SpinBox(
            value=usual.steps, min=1, max=10, label="Steps", tooltip="Follow the flow for this many steps."
        )
        self.most = SpinBox(
            value=usual.most,
            min=1,
            max=100_000,
            label="At most",
            tooltip="Show at most this many edges per node and step: the strongest.",
        )
        self.hops = FloatSpinBox(
            value=0,
            max=1000,
            step=1,
            label="Hops",
            tooltip="Keep the nodes within this many hops of the selected one.",
        )
        self.hops.native.setDecimals(0)
        self.hops.native.setSpecialValueText("any")
        self.reach = SpinBox(
            value=100,
            min=1,
            max=100,
            label="Distance, %",
            tooltip="Keep the nodes within this share of the greatest distance.",
        )
        self.rescale = CheckBox(
            value=True,
            text="Scale opacity to the edges shown",
            tooltip="Spread opacity over the edges shown. Otherwise it keeps the scale of the whole picture.",
        )
        self.summary = PlainLabel()
        self._directed = True
        super().__init__(
            self.mode,
            self.direction,
            self.steps,
            self.most,
            self.hops,
            self.reach,
            self.rescale,
            self.summary,
        )
        self.mode.changed.connect(self._show_relevant)
        self._show_relevant()

    @property
    def query(self) -> EdgeQuery:
        return EdgeQuery(
            self.mode.value,
            self.direction.value,
            self.steps.value,
            self.most.value,
            int(self.hops.value) or None,
            self.reach.value / 100,
        )

    def choose(self, edges: Edges, names: Sequence[str], chosen: Sequence[int]) -> Edges | None:
        """Return the edges to show for the chosen nodes, or None for the usual ones, and describe them."""
        if edges.directed != self._directed:
            self._directed = edges.directed
            self._show_relevant()
        answer = self.query.answer(edges, names, chosen)
        self.summary.value = answer.summary
        return answer.edges

    def _show_relevant(self) -> None:
        mode = self.mode.value
        self.direction.visible = self._directed and mode in ("connections", "tree")
        self.steps.visible = self.most.visible = mode == "connections"
        self.hops.visible = self.reach.visible = mode == "tree"
        self.rescale.visible = mode != "unchanged"
