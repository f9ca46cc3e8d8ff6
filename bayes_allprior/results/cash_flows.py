"""Payments by calendar period, and their present value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior._display import UNDISCOUNTED
from bayes_allprior.errors import InputError
from bayes_allprior.results.summaries import SAMPLE, frame, interval, with_total

Rate: TypeAlias = float | Sequence[float] | Mapping[float, float] | pd.Series


def discount_factors(rate: Rate, periods: xr.DataArray, periods_per_year: int) -> xr.DataArray:
    """Discount from the middle of each period, at one annual rate or along a spot curve."""
    return periods.copy(data=discount_at(rate, (np.arange(len(periods)) + 0.5) / periods_per_year))


def discount_at(rate: Rate, years: np.ndarray) -> np.ndarray:
    """Return today's value of a unit that is paid after so many years."""
    return (1 + np.interp(years, *_curve(rate))) ** -years


def basis(rate: Rate, margin: str = "", column: str = "") -> str:
    """Say how a table, or one `column` of it, is discounted, and how any margin was set."""
    terms, rates = _curve(rate)
    first, last = (f"{100 * rates[k]:g}%" for k in (0, -1))
    at = f"at {first}"
    if np.ptp(rates):
        at = f"on a curve from {first} at year {terms[0]:g} to {last} at year {terms[-1]:g}"
    text = f"Undiscounted, but for {column} {at}" if column else f"Discounted {at}"
    if margin:
        text = text if rates.any() else "Undiscounted"
        return f"{text}. Only with_margin includes the margin, which is set by {margin}."
    return f"{text}, with no margin." if rates.any() else UNDISCOUNTED


def _curve(rate: Rate) -> tuple[np.ndarray, np.ndarray]:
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
    return terms, rates


def cash_flow_table(payments: xr.DataArray, factors: xr.DataArray, prob: float) -> pd.DataFrame:
    """Summarise the payments by insurer and period, with totals."""
    payments = with_total(payments, "insurer")
    columns = interval(with_total(payments, "period"), prob)
    columns["present_value"] = with_total(payments.mean(SAMPLE) * factors, "period")
    return frame(columns, ["insurer", "period"])
