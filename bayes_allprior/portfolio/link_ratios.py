"""Volume-weighted age-to-age factors."""

import numpy as np


def volume_weighted_factors(cumulative: np.ndarray) -> np.ndarray:
    """Return the chain-ladder factors of triangles shaped ``(..., origin, age)``.

    Only origins known at both ages count. A factor is NaN where they start from a sum of zero.
    """
    start, end = cumulative[..., :-1], cumulative[..., 1:]
    paired = ~np.isnan(start + end)
    below, above = (np.where(paired, amounts, 0.0).sum(axis=-2) for amounts in (start, end))
    return np.divide(above, below, out=np.full_like(above, np.nan), where=below != 0)


def latest_known(cumulative: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the last known amount along the final axis, and its position counted from one.

    A row with no amount gives NaN and position zero.
    """
    position = (~np.isnan(cumulative) * np.arange(1, cumulative.shape[-1] + 1)).max(axis=-1)
    return np.take_along_axis(cumulative, position[..., None] - 1, axis=-1)[..., 0], position
