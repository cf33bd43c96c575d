"""Recognise the Allen mouse annotation by its content. Its published header names the wrong axes."""

from __future__ import annotations

import numpy as np

# Large structures, by their ids in the Allen ontology.
_FRONT = (507, 961, 672)  # olfactory bulb, piriform area, caudoputamen
_BACK = (728, 1007, 1056, 354)  # arbor vitae, two cerebellar lobules, medulla
_TOP = (382, 1007)  # field CA1, simple lobule
_BOTTOM = (961, 354)
_PUBLISHED_SIZE = np.array([13200.0, 8000.0, 11400.0])  # µm, along P, I and R


def allen_axes(sample: np.ndarray) -> str | None:
    """Return the axes that the anatomy shows, or None for any other atlas.

    The atlas is symmetric, so its voxels cannot tell left from right: ? stands for that axis.
    """
    # NumPy 2.0 to 2.2.0 crash on comparing a strided array of bytes with an id above 255.
    sample = sample.astype(np.int64)
    filled = np.count_nonzero(sample)
    centres = {}
    for label in {*_FRONT, *_BACK, *_TOP, *_BOTTOM}:
        voxels = np.argwhere(sample == label)
        # An even parcellation into a thousand regions has these ids too, but none so large.
        if len(voxels) <= filled * (0.025 if label == 672 else 0.003):
            return None
        centres[label] = voxels.mean(axis=0) / sample.shape

    def towards(start: tuple[int, ...], end: tuple[int, ...]) -> np.ndarray:
        return np.mean([centres[key] for key in end], 0) - np.mean([centres[key] for key in start], 0)

    backwards, downwards = towards(_FRONT, _BACK), towards(_TOP, _BOTTOM)
    long, high = int(np.abs(backwards).argmax()), int(np.abs(downwards).argmax())
    if long == high:
        return None
    letters = ["?"] * 3
    letters[long] = "P" if backwards[long] > 0 else "A"
    letters[high] = "I" if downwards[high] > 0 else "S"
    return "".join(letters)


def has_allen_grid(shape: tuple[int, ...], spacing: tuple[float, ...]) -> bool:
    """Whether this is the grid of the published files, which renumbered and older volumes share."""
    size = np.multiply(shape, spacing)
    return any(np.allclose(size * scale, _PUBLISHED_SIZE, rtol=1e-3) for scale in (1, 1000))
