"""Neurites and their synapses, as subway maps and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_sdd.atlas.orientation import Volume
from napari_sdd.feedback import InputError, Option, format_list, listening, note
from napari_sdd.io.atlases import is_volume, read_volume
from napari_sdd.io.tables import is_path
from napari_sdd.neurites import browser as queries
from napari_sdd.neurites.circuit import Circuit, hit_table, pair_table, site_table
from napari_sdd.neurites.draw.figure import subway_figure
from napari_sdd.neurites.read import read_circuit, with_tables
from napari_sdd.neurites.settings import READ_NEURITES, SubwaySettings
from napari_sdd.neurites.skeletonise import traced_forest
from napari_sdd.neurites.synthetic import synthetic_circuit
from napari_sdd.origins import recorded
from napari_sdd.quantities import pluralise
from napari_sdd.result import FigureSettings, Result, TableMakers
from napari_sdd.scene.marks import FULL_PAGE, Scene
from napari_sdd.settings import takes


@dataclass(frozen=True, eq=False, repr=False)
class Neurites(Result):
    """A working set of neurites. Make one with `read_neurites`.

    Its tables are `pairs`, `distances` with a row for each end of a synapse, and `hits`.
    """

    circuit: Circuit
    order: np.ndarray
    pivot: int | None = None
    settings: SubwaySettings = SubwaySettings()

    @property
    def summary(self) -> str:
        pairs = self.circuit.pairs.among(self.order)
        return (
            f"{pluralise(len(self.order), 'neurite')}, with {pluralise(pairs.synapses.sum(), 'synapse')} on "
            f"{pluralise(len(pairs.source), 'pair')} among them"
        )

    def __repr__(self) -> str:
        return f"<Neurites: {self.summary}>"

    def choose(
        self,
        where: str | Sequence[str] | None = None,
        around: str | None = None,
        sort: str | Sequence[str] | None = None,
        pivot: str | None = None,
    ) -> Neurites:
        """Return another working set from all that was read. The keywords are those of `read_neurites`."""
        circuit = self.circuit
        wanted = (
            np.ones(len(circuit), bool) if around is None else queries.around(circuit, circuit.find(around))
        )
        for test in [where] if isinstance(where, str) else where or ():
            wanted &= queries.matching(circuit, *queries.split_condition(test))
        members, first = queries.members(wanted), None if pivot is None else circuit.find(pivot)
        members = members if first is None else np.union1d(members, [first])
        order = queries.sort_neurites(circuit, members, queries.sort_keys(circuit, sort or "name"), first)
        return replace(self, order=order, pivot=first)

    def restyle(self, **settings: Any) -> Neurites:
        """Return the same neurites with other settings of the figure, such as `rows=3`."""
        return replace(self, settings=self.settings.updated(settings))

    def _table_makers(self) -> TableMakers:
        makers = {"pairs": pair_table, "distances": site_table, "hits": hit_table}
        return {name: partial(make, self.circuit, self.order) for name, make in makers.items()}

    def _figure(self, given: Mapping[str, Any]) -> FigureSettings:
        figure = super()._figure(given)
        # Rather longer than a page than too small to read.
        return figure if figure.width or figure.height else replace(figure, width=FULL_PAGE[0])

    def _scene(self, figure: FigureSettings) -> Scene:
        return subway_figure(self.circuit, self.order, self.settings, self.pivot, figure.page)


@takes(*READ_NEURITES)
@recorded()
def read_neurites(
    skeletons: Any = None,
    synapses: Any = None,
    names: Any = None,
    *,
    unit: str | None = None,
    from_soma: bool = False,
    root: Mapping[Any, int | str] | Sequence[str] | None = None,
    spacing: Any = 1.0,
    labels: Sequence[int] = (),
    synthetic: int | None = None,
    seed: int = 0,
    where: str | Sequence[str] | None = None,
    around: str | None = None,
    sort: str | Sequence[str] | None = None,
    pivot: str | None = None,
    **settings: Any,
) -> Neurites:
    """Read skeletons and their synapses, to draw as subway maps and to list who connects to whom.

    Parameters
    ----------
    skeletons : path, DataFrame or array, or a list or dict of such
        SWC files, CATMAID JSON or folders of them; tables of nodes, or arrays of SWC's seven columns; or a
        label volume, which is traced.
    synapses : path or DataFrame, or a list of such, optional
        Tables of synapses, or folders of them.
    root : dict or list of str, optional
        Other nodes to measure from: by neurite, a node's id or "soma"; or texts such as "A02n:4711".
    spacing : float, sequence or array, optional
        For a label volume, the voxel size along z, y and x, or a 4 × 4 matrix from voxels to those axes. By
        default it is what the volume states.
    labels : list of int, optional
        The labels of the volume to trace. By default, all.

    Returns
    -------
    Neurites
        Its tables list connected pairs, multiple hits and distances.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> neurons = sdd.read_neurites(synthetic=4)
    >>> neurons.save("subway.svg")
    """
    looks = SubwaySettings.from_dict(settings)
    unit = "µm" if unit == "um" else unit
    if synthetic:
        if any(each is not None for each in (skeletons, synapses, names)):
            raise InputError(Option("synthetic"), " makes its own neurons. Leave it out, or the files.")
        circuit = synthetic_circuit(int(synthetic), int(seed))
    elif skeletons is None:
        raise InputError("Name the SWC or CATMAID files to draw, or try ", Option("synthetic", 3), ".")
    elif (volume := _label_volume(skeletons)) is not None:
        if np.array_equal(spacing, 1):
            spacing = _to_zyx(volume)
        forest = traced_forest(volume.voxels, spacing, labels, unit or volume.unit)
        circuit = with_tables(forest, synapses, names)
    else:
        circuit = read_circuit(skeletons, synapses, names, unit=unit)
    roots = {circuit.find(neurite): node for neurite, node in _roots(root).items()}
    stray = [each for each in circuit.forest.stray_somata if each not in roots]
    if from_soma:
        roots |= dict.fromkeys(stray, "soma")
    elif stray:
        ids = format_list(circuit.forest.ids[each] for each in stray)
        note(
            f"The soma is not the root of {ids}. Distances run from the root; see ",
            Option("from_soma", True),
            ".",
        )
    if roots:
        with listening(lambda _: None):  # the notes on placing synapses have been given
            circuit = circuit.rerooted(roots)
    return Neurites(circuit, np.arange(len(circuit)), None, looks).choose(where, around, sort, pivot)


def _label_volume(source: Any) -> Volume | None:
    only = source[0] if isinstance(source, list) and len(source) == 1 else None
    source = only if is_path(only) else source  # as the command gives it
    return read_volume(source, "the label volume") if is_volume(source) else None


def _to_zyx(volume: Volume) -> np.ndarray:
    """A volume that has an affine lies in RAS. Any other has x as its last axis, as in napari."""
    if volume.affine is not None:
        return volume.affine[[2, 1, 0, 3]]
    matrix = np.diag([*volume.spacing, 1.0])
    matrix[:3, 3] = volume.origin
    return matrix


def _roots(root: Mapping[Any, int | str] | Sequence[str] | None) -> Mapping[Any, int | str]:
    if isinstance(root, Mapping):
        return root
    pairs = [text.rpartition(":") for text in ([root] if isinstance(root, str) else root or ())]
    if wrong := [node for _, colon, node in pairs if not colon]:
        raise InputError(
            Option("root"), f" must name a neurite and its node, as in A02n:4711; got {wrong[0]!r}."
        )
    return {neurite: node for neurite, _, node in pairs}
