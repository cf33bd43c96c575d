"""Read values per region. The command, the dock and Python call these."""

from __future__ import annotations

import os
from numbers import Real
from typing import Any

from napari_sdd.atlas.atlas import Atlas, Parcellation
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import AmbiguousInputError, InputError, Option, listening, memory_remedy
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.values.merging import parcellation_of
from napari_sdd.io.atlases import as_atlas
from napari_sdd.io.files import untracked
from napari_sdd.io.networks.match_files import read_corrections
from napari_sdd.io.subjects import read_subjects
from napari_sdd.io.values.reading import read_tables
from napari_sdd.origins import recorded


@recorded("source", "subjects", "matches")
@memory_remedy("Keep only the columns and subjects that you need.")
def read_values(
    source: Any, atlas: Any, *, subjects: Any = None, matches: Any = None, **settings: Any
) -> Values:
    """Read numbers per region from a file, a DataFrame, a Series, a dict or an array, or from a list of such.

    `atlas` is what `read_atlas` takes or returns, or a finished map. `subjects` is a table with a row per
    subject, and `matches` corrects the matching of names. The settings are those of `napari-sdd layout`, such
    as `value="count"`, `subject="animal"`, `by="group"`, `per="volume"`, `missing="-999"` or `mark="q"`.
    """
    are_several = isinstance(source, list | tuple) and not (source and isinstance(source[0], Real))
    sources = list(source) if are_several else [source]
    if not sources:
        raise InputError("source is an empty list. Give at least one table of values.")
    options = ValueSettings.from_dict(settings)
    regions = parcellation_of(atlas) if isinstance(atlas, Layout) else as_atlas(atlas).parcellation
    if not isinstance(subjects, Subjects | None):
        subjects = read_subjects(subjects)
    return read_tables(sources, regions, options, subjects, read_corrections(matches))


def holds_values(path: str | os.PathLike[str], atlas: Atlas | Layout) -> bool:
    """Say whether a file has numbers for regions of this atlas, even if it leaves a question open."""
    with untracked(), listening(lambda _: None):
        try:
            values = read_values(path, atlas)
        except AmbiguousInputError as error:
            question = error.questions[0]
            return question.option != "region_column" or len(question.choices) == 1
        except InputError:
            return False
    return any(measure.is_finding for measure in values.measures.values())


def as_values(values: Any, atlas: Atlas | Layout, settings: dict[str, Any]) -> Values | None:
    """Read the values if they are a table still, and take their options out of a map's settings."""
    names = {"subjects", *(setting.name for setting in ValueSettings.describe())}
    own = {name: settings.pop(name) for name in names & settings.keys()}
    if values is None and own:
        raise InputError(Option(min(own)), " describes values. Give ", Option("values"), " as well.")
    if isinstance(values, Values):
        return values.choose(**own)
    return None if values is None else read_values(values, atlas, **own)


def require_same_regions(values: Values, atlas: Parcellation) -> None:
    """Values hold their regions' ids, which mean other regions in another atlas."""
    if values.atlas == atlas:
        return
    theirs = values.atlas.regions
    same = [region.id in theirs and theirs[region.id].name == region.name for region in atlas.rows]
    if 2 * sum(same) < min(len(same), len(theirs)) or not atlas.region_sides.keys() <= theirs.keys():
        raise InputError(
            f"{values.name} was read for {values.atlas.name}, whose regions are not those of {atlas.name}. "
            "Read it again with read_values(source, atlas)."
        )
