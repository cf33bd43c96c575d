"""What the result of every view offers: tables, a figure, files, and a picture in a notebook."""

from __future__ import annotations

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from napari_sdd.feedback import InputError, Option, listing
from napari_sdd.io.atomic import check_output
from napari_sdd.io.figures import FIGURE_SUFFIXES, FigureSettings, write_figure, write_png
from napari_sdd.io.tables.writing import TABLE_SUFFIXES, write_table
from napari_sdd.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from napari_sdd.scene.model import Scene

# By each table's name, what makes its columns. The first is the main table.
TableMakers = Mapping[str, Callable[[], Mapping[str, Any]]]
_MM_PER_INCH, _SCREEN_DPI = 25.4, 96


class Result(ABC):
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
        from napari_sdd.scene.writers.axes import page_of

        if ax is not None:
            figure = vars(page_of(ax)) | figure
        settings = self._figure(figure)
        return _plot_scene(self._scene(settings), ax, settings)

    def save(self, path: str | os.PathLike[str], table: str | None = None, **figure: Any) -> None:
        """Write the figure or one of `tables`, by the path's suffix.

        A figure takes `width` and `height` in mm, `dpi` and `transparent`.
        """
        path = check_output(path, self.suffixes if table is None else TABLE_SUFFIXES)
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
            raise InputError(Option("table"), f" must be one of {listing(makers, 20)}; got {name!r}.")
        return makers[name or next(iter(makers))]()


def _plot_scene(scene: Scene, ax: Axes | None, figure: FigureSettings) -> Axes:
    from napari_sdd.scene.legibility import legible
    from napari_sdd.scene.writers.axes import draw_scene, page_of

    if ax is None:
        from matplotlib import pyplot

        width, height = figure.size(scene)
        ax = pyplot.figure(figsize=(width / _MM_PER_INCH, height / _MM_PER_INCH)).add_axes((0, 0, 1, 1))
    draw_scene(legible(scene, page_of(ax)), ax)
    return ax


def _notebook_picture(scene: Scene, figure: FigureSettings) -> tuple[bytes, dict[str, int]]:
    """Draw at twice the screen's resolution, so that small labels stay sharp."""
    file = io.BytesIO()
    write_png(scene, file, FigureSettings(figure.width, figure.height, dpi=2 * _SCREEN_DPI))
    return file.getvalue(), {"width": round(figure.size(scene)[0] / _MM_PER_INCH * _SCREEN_DPI)}


def split_settings(values: Mapping[str, Any], *kinds: type[Settings]) -> list[Any]:
    """Share out one call's keywords among the classes of settings that declare them."""
    names = [[field.name for field in kind.describe()] for kind in kinds]
    known = [name for own in names for name in own]
    if unknown := [name for name in values if name not in known]:
        raise InputError(f"Unknown setting {listing(unknown)}. The settings are {', '.join(known)}.")
    return [
        kind(**{name: values[name] for name in own if name in values})
        for kind, own in zip(kinds, names, strict=True)
    ]
