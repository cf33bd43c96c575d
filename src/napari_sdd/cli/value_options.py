"""The options that say which values per region to read, and how."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

from napari_sdd.cli.option_groups import option
from napari_sdd.cli.outputs import write_outputs
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import InputError, note

if TYPE_CHECKING:
    from pathlib import Path

    from napari_sdd.atlas.atlas import Atlas
    from napari_sdd.data.values.model import Values
    from napari_sdd.flatmap.maps import FlatMap

_SETTINGS = {setting.name: setting for setting in ValueSettings.describe()}


def _setting(name: str, placeholder: str = "COLUMN") -> Any:
    return option("Values", "|".join(_SETTINGS[name].choices) or placeholder, _SETTINGS[name].help)


@dataclass(frozen=True)
class ValueOptions:
    values: Annotated[
        list[str] | None,
        option("Values", "TABLE", "Numbers per region. Several files may be one per animal or per side."),
    ] = None
    value: Annotated[list[str] | None, _setting("value")] = None
    subject: Annotated[str | None, _setting("subject")] = None
    subjects: Annotated[
        str | None, option("Values", "TABLE", "A row per subject, with its group, age and so on.")
    ] = None
    region_column: Annotated[str | None, _setting("region_column")] = None
    side_codes: Annotated[str | None, _setting("side_codes", "LEFT,RIGHT")] = None
    missing: Annotated[list[str] | None, _setting("missing", "CODE,CODE")] = None
    absent: Annotated[str | None, _setting("absent")] = None
    parents: Annotated[str | None, _setting("parents")] = None
    combine: Annotated[str | None, _setting("combine")] = None
    per: Annotated[str | None, _setting("per", "volume|COLUMN")] = None

    def read(
        self, atlas: Atlas | FlatMap, matches: str | None = None, reports: Sequence[Path] = (), **more: Any
    ) -> Values | None:
        """Read the tables, if any are given, and write their match report even if it fails."""
        given = {each.name: getattr(self, each.name) for each in fields(self)} | more
        given = {name: value for name, value in given.items() if value}
        if not (sources := given.pop("values", None)):
            if given:
                raise InputError(f"--{min(given).replace('_', '-')} describes values. Give --values as well.")
            return None
        from napari_sdd.atlas.name_index import MatchError
        from napari_sdd.flatmap.values import read_values
        from napari_sdd.io.networks.match_files import write_match_report

        try:
            values = read_values(sources, atlas, matches=matches, **given)
        except MatchError as error:
            report = error.report
            write_outputs(reports, lambda path: write_match_report(report, path))
            raise
        note(values.summary())
        write_outputs(reports, lambda path: write_match_report(values.report, path))
        return values


@dataclass(frozen=True)
class PaintOptions(ValueOptions):
    by: Annotated[str | None, _setting("by")] = None
    mark: Annotated[str | None, _setting("mark", "TEST")] = None
    mask: Annotated[str | None, _setting("mask", "TEST")] = None


def with_repeated_flags(arguments: Sequence[str]) -> list[str]:
    """Let one --values or --value take several words, as a shell's `mouse*.csv` gives them.

    If the atlas does not come first, it may be among those words, and they stay as they are.
    """
    if len(arguments) < 2 or (arguments[0] == "layout" and arguments[1].startswith("-")):
        return list(arguments)
    words, flag = [], ""
    for word, before in zip(arguments, ["", *arguments], strict=False):
        if word.startswith("-"):
            flag = word if word in ("--values", "--value") else ""
        words += [flag, word] if flag and flag not in (word, before) else [word]
    return words
