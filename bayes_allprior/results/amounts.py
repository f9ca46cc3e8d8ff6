"""A fit's discounted draws, as the tables in `risk` take them."""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayes_allprior.results import one_year
from bayes_allprior.results.cash_flows import Rate, discount_factors
from bayes_allprior.results.draws import Draws
from bayes_allprior.results.summaries import SAMPLE

_MOST_KEPT = 3


def stored_amounts(draws: Draws, rate: Rate) -> xr.Dataset:
    """Return the stored forecast's present values."""
    flows, per_year = draws.forecast.by_period, draws.portfolio.periods_per_year
    totals = xr.dot(flows, discount_factors(rate, flows.period, per_year), dim="period")
    amounts = {
        "run_off": totals,
        "mean": totals.mean(SAMPLE) * (np.nan if draws.reported_basis else 1),
        "payments": flows.mean(SAMPLE).assign_coords(period=np.arange(flows.sizes["period"])),
    }
    return xr.Dataset(amounts).assign_attrs(sampled=draws.sampled, per_year=per_year)


def simulated_amounts(draws: Draws, rate: Rate, count: int | None) -> xr.Dataset:
    """Return the stored means, with `count` new forecasts and their one-year results."""
    factors = discount_factors(rate, draws.forecast.period, draws.portfolio.periods_per_year).values
    if (factors != 1).any():
        draws.need_payments()
    rounds, kept = one_year.rounds_for(draws, count), draws.simulated_years
    if (key := (factors.tobytes(), rounds)) not in kept:
        if len(kept) == _MOST_KEPT:
            del kept[next(iter(kept))]
        year = one_year.simulate_year(draws, factors, rounds)
        kept[key] = one_year.development_result(year, draws.sampled)
    return stored_amounts(draws, rate).drop_dims(SAMPLE).merge(kept[key])
