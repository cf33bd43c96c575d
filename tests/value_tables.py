"""Values on the synthetic brain, for tests that need no real data."""

import numpy as np
import pandas as pd
import pytest

from napari_sdd.feedback import AmbiguousInputError, listening


def long_table(regions=8, seed=0):
    """Counts of four mice in two groups, on both sides of N1, N2, ..."""
    levels = [["m1", "m2", "m3", "m4"], [f"N{n}" for n in range(1, regions + 1)], ["L", "R"]]
    table = pd.MultiIndex.from_product(levels, names=["animal", "region", "side"]).to_frame(index=False)
    return table.assign(
        group=np.where(table.animal < "m3", "saline", "drug"),
        count=np.random.default_rng(seed).integers(2, 900, len(table)),
    )


def by_place(values, name=None):
    """Return {(subject, acronym, side): number} for the regions that were matched."""
    quantity = values.quantity(name)
    return {
        (subject, values.atlas.regions[places[0].region].acronym, places[0].side): number
        for subject, row in zip(values.subjects.ids, quantity.numbers.tolist(), strict=True)
        for places, number in zip(quantity.places, row, strict=True)
        if places and number == number
    }


def voxels(atlas, region, side=None):
    """Count a region's voxels in the volume itself, with its subregions'."""
    labels = [label for label in atlas.regions if region in atlas.regions.path(label)]
    half = len(atlas.volume) // 2
    volume = {None: atlas.volume, "L": atlas.volume[:half], "R": atlas.volume[half:]}[side]
    return int(np.isin(volume, labels).sum())


def noted(job, *arguments, **keywords):
    """Return a job's result, and its notes as one text."""
    notes = []
    with listening(notes.append):
        return job(*arguments, **keywords), "\n".join(notes)


def asked(job, *arguments, **keywords):
    """Return the option of each question that a job stops with, and its choices."""
    with pytest.raises(AmbiguousInputError) as stopped:
        job(*arguments, **keywords)
    assert all(question.option in stopped.value.message.options for question in stopped.value.questions)
    return {question.option: question.choices for question in stopped.value.questions}
