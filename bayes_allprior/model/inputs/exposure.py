"""The size of each origin: its premium, or what stands in for it."""

from dataclasses import dataclass

import numpy as np

from bayes_allprior.portfolio.link_ratios import latest_known, volume_weighted_factors

TYPICAL_LOSS_RATIO = 0.67
MAX_LOSS_RATIO = 5
"""Past this, an origin's premium is too small to stand for its size."""


@dataclass(frozen=True)
class Exposure:
    """One insurer's exposure over a run of origins."""

    amount: np.ndarray
    """Premium where it is known, else the nearest known premium, before any growth."""
    distance: np.ndarray
    """Signed periods from the premium that `amount` repeats, and zero where it is known."""


def project(origins: np.ndarray, premium: dict[int, float]) -> Exposure:
    """Extend known premium to all `origins`, filling gaps along a straight line."""
    years = np.array(sorted(premium))
    amounts = np.maximum([premium[year] for year in years], 0.0)
    return Exposure(
        amount=np.interp(origins, years, amounts),
        distance=(origins - np.clip(origins, years[0], years[-1])).astype(float),
    )


def premium_implied(losses: np.ndarray) -> np.ndarray:
    """Return a rough premium for each origin of a triangle, from its developed losses."""
    factors = np.clip(np.nan_to_num(volume_weighted_factors(losses), nan=1.0), 1.0, 5.0)
    to_ultimate = np.append(np.cumprod(factors[::-1])[::-1], 1.0)
    latest, age = latest_known(losses)
    return np.maximum(latest, 0.0) * to_ultimate[age - 1] / TYPICAL_LOSS_RATIO


def dispersion(losses: np.ndarray) -> float:
    """Return a rough variance-to-mean ratio of a triangle's increments.

    It sets the size of a "small" amount and helps choose a parameterisation that samples well.
    The model's own noise is estimated separately.
    """
    start, step = losses[:, :-1], np.diff(losses, axis=1)
    expected = start * (volume_weighted_factors(losses) - 1)
    usable = np.isfinite(step + expected) & (start > 0)
    freedom = usable.sum() - usable.any(axis=0).sum()
    size = (np.abs(expected) + np.abs(step))[usable].sum() / 2
    if freedom < 3 or size == 0:
        return 0.01
    # Absolute errors, so that one large claim does not set the scale.
    error = np.abs(step - expected)[usable].sum() * np.sqrt(usable.sum() / freedom * np.pi / 2)
    root_size = np.sqrt((np.abs(expected) + np.abs(step))[usable] / 2).sum()
    return float(np.clip((error / root_size) ** 2, 1e-5, 0.3))


def anchor_age(losses: np.ndarray) -> int:
    """Return the first age by which the triangles together show a fifth of their losses."""
    factors = volume_weighted_factors(losses.reshape(-1, losses.shape[-1]))
    to_last = np.cumprod(np.clip(np.nan_to_num(factors, nan=1.0), 1.0, None)[::-1])
    return int((to_last > 5).sum()) + 1
