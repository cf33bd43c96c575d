"""What the result of every view offers: tables, a figure, files, and a picture in a notebook."""

from __future__ import annotations

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, ClassVar

from napari_sdd.feedback import InputError, Option, format_list, warn
from napari_sdd.io.files import TABLE_SUFFIXES, atomic_write, check_output, write_table, write_text
from napari_sdd.origins import Sourced
from napari_sdd.settings import Settings, setting

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from napari_sdd.scene.marks import Page, Scene
    from napari_sdd.scene.page import Links


FIGURE_SUFFIXES = (".svg", ".pdf", ".png", ".html")
_MOST_PIXELS = 250_000_000  # 1 GB while it is drawn
_LONGEST_SIDE = 65_000  # pixels
# By each table's name, what makes its columns. The first is the main table.
TableMakers = Mapping[str, Callable[[], Mapping[str, Any]]]
_MM_PER_INCH, _SCREEN_DPI = 25.4, 96


@dataclass(frozen=True)
class FigureSettings(Settings):
    width: float | None = setting(
        None,
        "Width of the figure in mm. If width and height are unset, it fits a page of 180 × 240 mm.",
        label="Width (mm)",
        minimum=10,
        maximum=5000,
        unset="automatic",
    )
    height: float | None = setting(
        None,
        "Height of the figure in mm. With a width as well, the picture is centred in that size.",
        label="Height (mm)",
        minimum=10,
        maximum=5000,
        unset="automatic",
    )
    dpi: int = setting(300, "Pixels per inch of a PNG.", label="Resolution (dpi)", minimum=10, maximum=4800)
    transparent: bool = setting(False, "Leave out the white paper behind the figure.")

    @property
    def page(self) -> Page:
        from napari_sdd.scene.marks import Page

        return Page(self.width, self.height)

    def size(self, scene: Scene) -> tuple[float, float]:
        """Return the figure's width and height in mm."""
        return self.page.size(scene.bounds)


def write_figure(
    scene: Scene,
    path: str | os.PathLike[str],
    settings: FigureSettings | None = None,
    links: Links | None = None,
) -> None:
    """Write the scene as SVG, PDF, PNG or HTML, by the path's suffix. HTML shows `links` on demand."""
    path = check_output(path, FIGURE_SUFFIXES)
    settings = settings or FigureSettings()
    match path.suffix.lower():
        case ".svg":
            from napari_sdd.scene.svg import scene_svg

            svg = scene_svg(_legible(scene, settings), settings.size(scene), settings.transparent)
            write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{svg}')
        case ".html":
            from napari_sdd.scene.page import scene_page

            write_text(path, scene_page(scene, links))
        case suffix:
            with atomic_write(path) as file:
                (_write_png if suffix == ".png" else _write_pdf)(scene, file, settings)
            _note_missing_letters(scene, path.name)


def _write_png(scene: Scene, file: BinaryIO, settings: FigureSettings) -> None:
    from matplotlib.backends.backend_agg import RendererAgg
    from PIL import Image

    from napari_sdd.scene.mpl import MM_PER_INCH, scene_figure

    pixel = MM_PER_INCH / settings.dpi
    width, height = (max(1, round(side / pixel)) for side in settings.size(scene))
    if width * height > _MOST_PIXELS or max(width, height) > _LONGEST_SIDE:
        raise InputError(
            f"A PNG of {width:,} × {height:,} pixels is too large. Lower the resolution (",
            Option("dpi"),
            ") or the size, or write SVG or PDF.",
        )
    figure = scene_figure(_legible(scene, settings), (width * pixel, height * pixel), settings.dpi)
    figure.patch.set_visible(not settings.transparent)
    renderer = RendererAgg(width, height, settings.dpi)
    figure.draw(renderer)
    image = Image.frombuffer("RGBA", (width, height), renderer.buffer_rgba())
    # Journals refuse an alpha channel. Harder compression takes longer than all the drawing.
    image = image if settings.transparent else image.convert("RGB")
    image.save(file, "png", dpi=(settings.dpi, settings.dpi), compress_level=2)


def _write_pdf(scene: Scene, file: BinaryIO, settings: FigureSettings) -> None:
    from napari_sdd.scene.mpl import scene_pdf

    file.write(scene_pdf(_legible(scene, settings), settings.size(scene), settings.transparent))


def _legible(scene: Scene, settings: FigureSettings) -> Scene:
    from napari_sdd.scene.labels import legible

    return legible(scene, settings.page)


def _note_missing_letters(scene: Scene, name: str) -> None:
    from napari_sdd.scene.mpl import missing_letters

    if missing := missing_letters(scene):
        warn(
            f"{name} shows boxes for {format_list(missing)}, which its fonts lack. "
            "Write SVG or HTML, which use the fonts of the program that opens them."
        )


class Result(Sourced, ABC):
    """A subclass says what its tables and its scene are."""

    suffixes: ClassVar[tuple[str, ...]] = (*TABLE_SUFFIXES, *FIGURE_SUFFIXES)

    @abstractmethod
    def _table_makers(self) -> TableMakers: ...

    @abstractmethod
    def _scene(self, figure: FigureSettings) -> Scene: ...

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """All tables by their names, the main one first."""
        return {name: self.table(name) for name in self._table_makers()}

    def table(self, name: str | None = None) -> pd.DataFrame:
        """Return one of `tables`; by default the main one."""
        import pandas as pd

        return pd.DataFrame(self._columns(name))

    def plot(self, ax: Axes | None = None, **figure: Any) -> Axes:
        """Draw the figure into matplotlib's axes, or into new ones of the given `width` and `height`."""
        from napari_sdd.scene.mpl import page_of

        if ax is not None:
            figure = vars(page_of(ax)) | figure
        settings = self._figure(figure)
        return _plot_scene(self._scene(settings), ax, settings)

    def save(self, path: str | os.PathLike[str], table: str | None = None, **figure: Any) -> None:
        """Write the figure or one of `tables`, by the path's suffix.

        A figure takes `width` and `height` in mm, `dpi` and `transparent`.
        """
        path = check_output(path, self.suffixes if table is None else TABLE_SUFFIXES, self.source.files)
        settings = self._figure(figure)
        if path.suffix.lower() in TABLE_SUFFIXES:
            write_table(path, self._columns(table))
        else:
            self._write_picture(path, settings)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        settings = self._figure({})
        return _notebook_picture(self._scene(settings), settings)

    def _figure(self, given: Mapping[str, Any]) -> FigureSettings:
        """A view may have a usual size of its own."""
        return FigureSettings.from_dict(given)

    def _write_picture(self, path: Path, figure: FigureSettings) -> None:
        write_figure(self._scene(figure), path, figure)

    def _columns(self, name: str | None) -> Mapping[str, Any]:
        makers = self._table_makers()
        if name is not None and name not in makers:
            raise InputError(Option("table"), f" must be one of {format_list(makers, 20)}; got {name!r}.")
        return makers[name or next(iter(makers))]()


def _plot_scene(scene: Scene, ax: Axes | None, figure: FigureSettings) -> Axes:
    from napari_sdd.scene.labels import legible
    from napari_sdd.scene.mpl import draw_scene, page_of

    if ax is None:
        from matplotlib import pyplot

        width, height = figure.size(scene)
        ax = pyplot.figure(figsize=(width / _MM_PER_INCH, height / _MM_PER_INCH)).add_axes((0, 0, 1, 1))
    draw_scene(legible(scene, page_of(ax)), ax)
    return ax


def _notebook_picture(scene: Scene, figure: FigureSettings) -> tuple[bytes, dict[str, int]]:
    """Draw at twice the screen's resolution, so that small labels stay sharp."""
    file = io.BytesIO()
    _write_png(scene, file, FigureSettings(figure.width, figure.height, dpi=2 * _SCREEN_DPI))
    return file.getvalue(), {"width": round(figure.size(scene)[0] / _MM_PER_INCH * _SCREEN_DPI)}
