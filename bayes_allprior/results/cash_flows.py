"""Payments by calendar period, their present value, and its tail risk."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior._arguments import probability
from bayes_allprior.errors import InputError
from bayes_allprior.results.summaries import (
    SAMPLE,
    frame,
    interval,
    quantiles,
    with_total,
)

Rate: TypeAlias = float | Sequence[float] | Mapping[float, float] | pd.Series


def discount_factors(rate: Rate, periods: xr.DataArray, periods_per_year: int) -> xr.DataArray:
    """Discount from the middle of each period, at one annual rate or along a spot curve."""
    try:
        if isinstance(rate, Mapping | pd.Series):
            terms, rates = np.array(sorted(rate.items()), dtype=float).T
        else:
            rates = np.atleast_1d(np.array(rate, dtype=float))
            terms = np.arange(1.0, len(rates) + 1)
        valid = rates.ndim == 1 and len(rates) > 0 and np.all((rates > -0.2) & (rates < 0.5))
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            f"rate is {rate!r}. Give an annual rate from -0.2 to 0.5, with 4% as 0.04, or spot "
            "rates by term in years, such as {1: 0.03, 10: 0.04}."
        )
    if not np.all((terms >= 0) & (terms <= 200)):
        raise InputError("The curve's terms must be years from the valuation, not calendar years.")
    years = (np.arange(len(periods)) + 0.5) / periods_per_year
    return periods.copy(data=(1 + np.interp(years, terms, rates)) ** -years)


def cash_flow_table(payments: xr.DataArray, factors: xr.DataArray, prob: float) -> pd.DataFrame:
    """Summarise the payments by insurer and period, with totals."""
    payments = with_total(payments, "insurer")
    columns = interval(with_total(payments, "period"), prob)
    columns["present_value"] = with_total(payments.mean(SAMPLE) * factors, "period")
    return frame(columns, ["insurer", "period"])


def risk_table(totals: xr.DataArray, levels: Iterable[float]) -> pd.DataFrame:
    """Return the value at risk, and the mean of the draws at or above it."""
    chosen = [
        probability("level", x) for x in (levels if isinstance(levels, Iterable) else [levels])
    ]
    if not chosen:
        raise InputError("levels is empty. Give probabilities, such as (0.95, 0.995).")
    totals = with_total(totals, "insurer")
    var = xr.concat(quantiles(totals, chosen), pd.Index(chosen, name="level"))
    beyond = totals >= var
    columns = {
        "mean": totals.mean(SAMPLE),
        "VaR": var,
        "TVaR": totals.where(beyond).mean(SAMPLE),
        "draws_beyond": beyond.sum(SAMPLE),
    }
    return frame(columns, ["insurer", "level"])
