"""The Prior row's tables: its past diagonals, and whether its case reserves suffice."""

import pandas as pd
import xarray as xr

from bayes_allprior._ranks import percentile_of
from bayes_allprior.portfolio import PRIOR, Portfolio
from bayes_allprior.portfolio.periods import period_label
from bayes_allprior.portfolio.tables import valuations
from bayes_allprior.results.reserves import to_date
from bayes_allprior.results.summaries import SAMPLE, frame, interval


def diagonal_table(
    portfolio: Portfolio, forecast: xr.Dataset, reported_basis: bool, prob: float
) -> pd.DataFrame:
    """Set each recorded movement of the Prior row beside the model's."""
    actual = portfolio.data["prior_reported" if reported_basis else "prior_paid"].diff("valuation")
    labels = [period_label(x, portfolio.periods_per_year) for x in valuations(portfolio.data)[1:]]
    actual = actual.assign_coords(valuation=labels).reindex(valuation=forecast.valuation)
    means = forecast[["diagonal_mean", "diagonal_sum"]]
    if "draw" in means.dims:  # as format 1 stored them
        means = means.mean(SAMPLE)
    expected, band = means.diagonal_mean, interval(forecast.diagonal, prob)
    draws = forecast.diagonal.values.reshape(-1, *actual.shape)
    columns = {
        "actual": actual,
        "expected": expected,
        "difference": actual - expected,
        "lower": band["lower"],
        "upper": band["upper"],
        "percentile": expected.copy(data=percentile_of(actual, draws)),
        "diagonal_sum": means.diagonal_sum,
    }
    return frame(columns, ["insurer", "valuation"]).dropna(subset="actual")


def adequacy_table(
    portfolio: Portfolio, forecast: xr.Dataset, reported_basis: bool
) -> pd.DataFrame:
    """Return the chance that the Prior row's case reserves cover what it has yet to pay."""
    known = to_date(portfolio).sel(origin=PRIOR, drop=True)
    future = forecast.future.sel(origin=PRIOR, drop=True)
    shortfall = future if reported_basis else future - known.case
    columns = {
        "case": known.case,
        "unpaid": (shortfall + known.case if reported_basis else future).mean(SAMPLE, skipna=False),
        "ibnr": shortfall.mean(SAMPLE, skipna=False),
        "probability_adequate": (shortfall <= 0)
        .where(shortfall.notnull())
        .mean(SAMPLE, skipna=False),
    }
    return frame(columns, ["insurer"])[known.held.values]
