"""The data as formats 1 and 2 prepared it, where that differs from today."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from bayes_allprior.migration.plain_noise import Plain
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.inputs.prepare import prepare, rounded
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.priors.definition import Priors
from bayes_allprior.terms.lineup import Options, data_options

LEAST_UPLIFT = 1.5
_SMOOTH = 0.2


def prepared(
    portfolio: Portfolio, priors: Priors, options: Options
) -> tuple[ModelData, np.ndarray]:
    """Return the data, and what multiplied each origin's loss ratio."""
    more: Options = {} if priors["exceptional"] else {"most_growth": np.inf}
    data = prepare(portfolio, priors, **data_options(options), **more)
    losses = portfolio.data["reported" if data.reported_basis else "paid"].values
    origin = np.arange(len(data.origins))[:, None]
    at = np.minimum(origin + portfolio.data.age.values, data.n_calendar - 1)
    seen = np.where(data.excluded[:, origin, at], np.nan, losses)

    def scaled(amounts: np.ndarray) -> np.ndarray:
        return rounded(amounts / data.scale[:, None, None])

    if not priors["exceptional"]:
        steps = np.abs(scaled(np.diff(seen)))
        unit = np.where(steps > 0, steps, np.inf).min(axis=(1, 2), initial=np.inf)
        small = np.maximum(0.2 * data.dispersion, np.minimum(unit, 0.5 * data.dispersion))
        small = small if priors["small_amount"] == "data" else data.small
        plain = replace(data, law=Plain, small=small, begun=np.ones_like(data.begun))
        return plain, np.ones(data.exposure.shape)
    is_odd = (data.shortfall != np.quantile(data.shortfall, 0.5, method="lower"))[at]
    payments = scaled(np.diff(np.where(is_odd, np.nan, seen), prepend=0.0))
    case = np.where(is_odd | np.isnan(seen), np.nan, data.case[:, origin, at])
    rows = zip(payments, case, data.exposure, strict=True)
    return data, rounded(np.stack([uplift(*row, data.stride > 1) for row in rows]))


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
