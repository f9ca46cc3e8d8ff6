"""The plain chain ladder, from which the bridge and the credibility table start."""

from __future__ import annotations

import numpy as np

from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.link_ratios import latest_known, volume_weighted_factors


def losses_of(portfolio: Portfolio) -> np.ndarray:
    """Return the triangles that a fit develops: paid, or reported if nothing paid is known."""
    data = portfolio.data
    return (data.paid if data.paid.count() else data.reported).values


def chain_ladder(portfolio: Portfolio) -> tuple[np.ndarray, np.ndarray]:
    """Return each insurer's reserve, and by insurer and age the factors that were taken as 1.

    Those are the factors whose amounts, at either end, are missing or do not sum above zero.
    """
    losses = losses_of(portfolio)
    factors = volume_weighted_factors(losses)
    start = np.where(np.isnan(losses[..., 1:]), np.nan, losses[..., :-1])
    is_defined = (np.nansum(start, axis=1) > 0) & (factors > 0)
    ages, known = np.arange(1, losses.shape[-1]), latest_known(losses)[1]
    youngest = np.where(known > 0, known, np.inf).min(axis=1, keepdims=True)
    is_used = (ages >= youngest) & (ages < known.max(axis=1, keepdims=True))
    return developed(portfolio, np.where(is_defined, factors, 1.0)), is_used & ~is_defined


def developed(portfolio: Portfolio, factors: np.ndarray) -> np.ndarray:
    """Return what factors by insurer and age add after the valuation, in each triangle's ages."""
    latest, known = latest_known(losses_of(portfolio))
    ages, data = np.arange(1, factors.shape[-1] + 1), portfolio.data
    inside = ages < known.max(axis=1)[:, None, None]
    to_come = inside & (ages > (data.valuation.values[-1] - data.origin.values)[:, None])
    unrecorded = inside & (ages >= known[..., None]) & ~to_come
    so_far, onward = (np.where(x, factors[:, None], 1.0).prod(-1) for x in (unrecorded, to_come))
    return (np.nan_to_num(latest) * so_far * (onward - 1)).sum(axis=-1)
