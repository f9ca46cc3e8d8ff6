"""The size of each origin: its premium, or what stands in for it."""

import warnings
from dataclasses import dataclass

import numpy as np

from bayes_allprior.portfolio.link_ratios import latest_known, volume_weighted_factors

TYPICAL_LOSS_RATIO = 0.67
MAX_LOSS_RATIO = 5
"""Past this, an origin's premium is too small to stand for its size."""
LEAST_UPLIFT = 1.5
_SMOOTH = 0.2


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


def uplift(
    payments: np.ndarray, case: np.ndarray, exposure: np.ndarray, age_by_age: bool = False
) -> np.ndarray:
    """Return how far each origin's losses stand from its neighbours' for its exposure, or 1.

    One odd amount is an exceptional cell. When most of a row's are high, or most are low, it is the
    origin that is not the size that its premium says, as after a change of reinsurance. With
    `age_by_age` it must also stand out at the very ages that it has reached. Otherwise a pattern
    that has sped up makes a young quarter look large.
    """
    found = np.ones(len(exposure))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        shares = np.hstack([payments, case]) / np.where(exposure > 0, exposure, np.nan)[:, None]
        typical = np.nanmedian(shares, axis=0)
        # Late amounts are too few and too small to speak for a row.
        telling = (typical > 0.2 * np.nanmax(typical)) & (np.isfinite(shares).sum(axis=0) > 2)
        # In a book so thin that it is often empty, any claim at all would stand out.
        if (
            not telling.any()
            or (shares[:, telling] <= 0).sum() > 0.1 * (shares[:, telling] > 0).sum()
        ):
            return found
        logs = np.log(np.maximum(shares[:, telling] / typical[telling], 0.01))
        # A lumpy book's rows are often low by chance, and one that has barely begun may be late.
        is_under_way = (payments > 0).sum(axis=1) > 1
        high, low = _excess(logs, np.inf, age_by_age), _excess(-logs, _SMOOTH, age_by_age)
        return np.exp(high - low * is_under_way)


def _excess(logs: np.ndarray, most_scatter: float, age_by_age: bool) -> np.ndarray:
    """Return how far most of each row stands above the rows near it, or 0 if that is usual."""
    level = np.nanquantile(logs, 0.5, axis=1, method="lower")
    distance = np.abs(np.arange(len(level)) - np.arange(len(level))[:, None])
    is_near = (distance > 0) & (distance < 4)
    jump = level - np.nanmedian(np.where(is_near, level, np.nan), axis=1)
    scatter = np.nanmedian(np.abs(jump))
    stands_out = (jump > max(np.log(LEAST_UPLIFT), 4.5 * scatter)) & (scatter < most_scatter)
    if age_by_age:
        gaps = logs - np.nanmedian(np.where(is_near[..., None], logs, np.nan), axis=1)
        stands_out &= np.nanquantile(gaps, 0.5, axis=1, method="lower") > np.log(LEAST_UPLIFT) / 2
    return np.where(stands_out & (level > 0), np.minimum(jump, level + np.log(LEAST_UPLIFT)), 0.0)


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
