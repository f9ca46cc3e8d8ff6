"""What the horizon leaves out, and how long a one would hold it."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior.errors import listing
from bayes_allprior.inference.simulation import mean_of, thinned, values_of
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.inputs.prepare import MAX_HORIZON_YEARS
from bayes_allprior.model.structure import Structure
from bayes_allprior.portfolio import PRIOR, Portfolio

_MATERIAL = 0.01
_DRAWS = 200
_OPENING = "Development past the horizon of"
# The tail's odds are a straight line in age only once it has begun, and is so many years old.
_SETTLED = 10
_SHORT = 5


def ends_with_the_records(portfolio: Portfolio, horizon: int) -> bool:
    """Say whether the horizon is where the Prior row's records stop, and so not a choice."""
    return portfolio.data.attrs.get("prior_row_last_age") == horizon


def advice(assumptions: list[str]) -> list[str]:
    """Pick out what a fit said of a horizon that could be raised."""
    return [text for text in assumptions if text.startswith(_OPENING)]


def cut_off(
    portfolio: Portfolio,
    structure: Structure,
    posterior: xr.Dataset,
    forecast: xr.Dataset,
    names: Collection[str] | None = None,
) -> list[str]:
    """Name the insurers, or those of some, with material development past the horizon."""
    horizon, per_year = structure.data.horizon, structure.data.periods_per_year
    is_fixed = ends_with_the_records(portfolio, horizon)
    reserve = mean_of(forecast.expected, abs).sum("origin")
    shares = (_beyond(structure, posterior, is_fixed) / reserve.where(reserve > 0)).to_pandas()
    held, given = _prior_rows(structure.data, forecast)
    # So short a tail cannot be extrapolated, and what the row's case reserves lack is surer.
    if not is_fixed and horizon <= structure.data.last_age.max() + _SHORT * per_year:
        shares[horizon] = np.fmax(shares[horizon], (held - given) / reserve.to_series())
    shares = shares[shares.index.isin(names or shares.index) & (shares[horizon] > _MATERIAL)]
    if shares.empty:
        return []
    short = shares[horizon].sort_values(ascending=False)
    whose = listing(f"{portfolio.names[name]} ({value:.0%})" for name, value in short.items())
    if is_fixed:
        return [
            f"The records end at age {horizon}, and so does the reserve. Later development, by "
            f"extrapolation alone, would add to that of {whose}."
        ]
    # A longer fit finds a slightly other tail, so the advice leaves room.
    enough = shares.columns[
        (shares.max() < _MATERIAL / 2) & (shares.columns % (10 * per_year) == 0)
    ]
    cure = "The tail is too slow for any horizon to hold it, so give a benchmark for it."
    if len(enough):
        cure = f"Raise the horizon to {enough[0]} to include it."
    return [
        f"{_OPENING} {horizon} would add over {_MATERIAL:.0%} to the reserve of {whose}. "
        f"{_short_rows(held[short.index], given[short.index], len(held) > 1)}{cure}"
    ]


def _prior_rows(data: ModelData, forecast: xr.Dataset) -> tuple[pd.Series, pd.Series]:
    """Return the Prior rows' case reserves, and their expected reserves."""
    reserve = mean_of(forecast.expected).reindex(origin=[PRIOR]).squeeze("origin", drop=True)
    return pd.Series(data.prior_case[:, -1] * data.scale, data.insurers), reserve.to_series()


def _short_rows(case: pd.Series, reserve: pd.Series, is_pool: bool) -> str:
    """Say whose Prior rows are left below their case reserves."""
    if not (is_short := reserve < 0.9 * case).any():
        return ""
    held, given = (x[is_short].sum() for x in (case, reserve))
    whose = f" of {listing(case.index[is_short])}" * is_pool
    return f"The Prior row{whose} gets {given:,.0f}, and holds case reserves of {held:,.0f}. "


def _beyond(structure: Structure, posterior: xr.Dataset, is_fixed: bool) -> xr.DataArray:
    """Return what lies past each longer horizon, if the tail goes on as it ends."""
    data, per_year = structure.data, structure.data.periods_per_year
    names = [
        "logit_tail_decay",
        "log_factor",
        "log_share",
        "ultimate_ratio",
        "prior_ultimate_ratio",
    ]
    t = structure.tables(values_of(structure, thinned(posterior, _DRAWS)), names)
    more = np.arange(max(MAX_HORIZON_YEARS * per_year - data.horizon, 0) + 1)
    age = data.origins[0] + data.n_calendar - 1 - data.prior_origins
    # Years of the Prior row that are already past the horizon have only the rest of it left.
    at = np.clip(age[:, None] - data.horizon, more, more[-1])
    has_slope = data.horizon - 1 > max(data.tail_start, _SETTLED * per_year)
    is_squeezed = np.isin(np.arange(len(data.insurers)), data.prior_cells.insurer)
    is_squeezed &= (data.horizon > data.last_age) & (data.prior_row_last_age == data.horizon)
    found = []
    for i in range(len(data.insurers)):
        before, odds = np.exp(t["logit_tail_decay"][:, i, -2:, None]).swapaxes(0, 1)
        odds = np.maximum(odds + has_slope * (odds - before) * (more + 1), 1e-9)
        decay = (odds / (1 + odds)) ** (1 / per_year)
        paying = np.cumprod(decay, axis=1) / decay * t["log_factor"][:, i, -1:]
        left = paying[:, ::-1].cumsum(axis=1)[:, ::-1]
        older = (
            t["prior_ultimate_ratio"][:, i] * data.prior_exposure[i] * (i not in data.rows_at_case)
        )
        row = np.einsum("sy,syk->sk", older, left[:, at])
        whole = row + (t["ultimate_ratio"][:, i] @ (data.exposure[i] * data.earned))[:, None] * left
        amount = np.median(whole, axis=0)
        if is_squeezed[i] and not is_fixed and amount[0]:
            # The row's payments measure the whole tail, which the fit has squeezed into the ages
            # that it has. So the triangle loses little, and the row loses the tail's length.
            inside = -t["log_share"][:, i]
            tail = np.abs(inside[:, data.last_age[i] - 1])
            kept = tail / (tail + np.abs(left[:, 0]) + 1e-300)
            reserve = (older * inside[:, np.minimum(age, data.horizon) - 1]).sum(axis=1)
            amount *= np.median(kept * row[:, 0] - (1 - kept) * reserve) / amount[0]
        found.append(np.abs(amount) * data.scale[i])
    return xr.DataArray(found, {"insurer": data.insurers, "horizon": data.horizon + more})
