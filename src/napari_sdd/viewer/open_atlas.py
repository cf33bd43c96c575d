"""Read an atlas as a layer, with its notes and progress shown in napari."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from napari_sdd.feedback import collecting, listening
from napari_sdd.origins import Origin

if TYPE_CHECKING:
    from napari_sdd.io.text import Source


def read_labels(
    path: Source,
    regions: Source | None = None,
    name: str | None = None,
    *,
    axes: str | None = None,
    spacing: float | Sequence[float] | None = None,
) -> list[Any]:
    """Return the layer of an atlas, which remembers this call. The keywords are those of `read_atlas`."""
    from napari_sdd.io.atlases import given_table, read_labelled, resized, with_true_axes
    from napari_sdd.viewer.volume_layer import (
        ATLAS,
        labels_layer,
        layer_name,
        require_atlas,
        with_axes_if_sure,
    )

    with shown_in_napari(), collecting() as notes:
        volume = read_labelled(path, given_table(regions))
        if not axes:
            require_atlas(volume)
        volume = with_true_axes(volume, volume.name, axes) if axes else with_axes_if_sure(volume)
    layer = labels_layer(resized(volume, spacing), name or layer_name(volume))
    origin = Origin.of("read_atlas", {"path": path, "regions": regions}, axes=axes, spacing=spacing)
    layer[1]["metadata"][ATLAS] |= {"origin": origin, "notes": tuple(notes)}
    _start_at_a_full_slice(layer[1]["metadata"])
    return [layer]


def _start_at_a_full_slice(metadata: dict[str, Any]) -> None:
    """napari starts in the middle, where a slice may fall between the hemispheres or beside the brain."""
    import napari

    from napari_sdd.viewer.volume_layer import ATLAS, fullest_slice

    if (viewer := napari.current_viewer()) is None:
        return
    entry = metadata[ATLAS]

    def move(event: Any) -> None:
        viewer.layers.events.inserted.disconnect(move)
        layer = event.value
        if layer.metadata.get(ATLAS) is entry and (index := fullest_slice(layer)) is not None:
            viewer.dims.set_point(viewer.dims.ndim - 3, layer.data_to_world((index, 0, 0))[0])

    viewer.layers.events.inserted.connect(move, position="last")


@contextmanager
def shown_in_napari() -> Iterator[None]:
    """Show notes as one notification, and progress in napari's activity panel."""
    from napari.utils import progress

    notes: list[str] = []
    bars: dict[str, Any] = {}
    with ExitStack() as stack:

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in bars:
                bars[stage] = stack.enter_context(progress(total=total, desc=stage))
            bars[stage].update(done - bars[stage].n)

        with listening(notes.append, advance):
            yield
    if notes:
        notify("\n".join(notes))


def notify(message: str) -> None:
    from napari.utils.notifications import show_info

    # Qt would take a file or region named like a tag for markup.
    show_info(message.replace("<", "<\N{WORD JOINER}"))
