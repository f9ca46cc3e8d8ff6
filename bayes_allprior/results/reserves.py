"""The reserve table."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior.errors import InputError
from bayes_allprior.inference.mixing import monte_carlo_error
from bayes_allprior.inference.simulation import mean_of
from bayes_allprior.portfolio import PRIOR, TOTAL, Portfolio
from bayes_allprior.portfolio.link_ratios import latest_known
from bayes_allprior.results.summaries import SAMPLE, frame, quantiles, with_total


def to_date(portfolio: Portfolio) -> xr.Dataset:
    """Return the latest ``paid``, ``case`` and ``reported`` by origin, and which rows are ``held``.

    A row that is not held is zero, and what the data does not give is NaN.
    """
    data = portfolio.data
    has_paid = bool(data.paid.notnull().any())
    found: dict[str, list[np.ndarray]] = {"paid": [], "reported": [], "case": [], "held": []}
    for prefix in ("prior_", ""):
        paid, reported = data[f"{prefix}paid"].values, data[f"{prefix}reported"].values
        if prefix:
            paid, reported = paid[:, None], reported[:, None]
        latest, position = latest_known(paid if has_paid else reported)
        held = np.isfinite(np.fmax(paid, reported)).any(axis=-1)
        if not prefix:
            held |= data.premium.notnull().values
        # A Prior row's forecast starts at the valuation date, wherever its paid amounts stop.
        at = np.full_like(position, -1) if prefix else position - 1
        case = np.take_along_axis(reported - paid, at[..., None], axis=-1)[..., 0]
        latest, case = np.nan_to_num(latest), np.where(held, case, 0.0)
        found["held"].append(held)
        found["case"].append(case if has_paid else latest * np.nan)
        found["paid"].append(latest if has_paid else latest * np.nan)
        found["reported"].append(latest + case if has_paid else latest)
    return xr.Dataset(
        {name: (("insurer", "origin"), np.hstack(parts)) for name, parts in found.items()},
        {"insurer": portfolio.insurers, "origin": [PRIOR, *portfolio.origins]},
    )


def reserve_table(
    portfolio: Portfolio,
    forecast: xr.Dataset,
    sampled: int,
    reported_basis: bool,
    percentiles: Iterable[float],
) -> pd.DataFrame:
    """Summarise the draws by insurer and origin, with totals. They come from `sampled` draws."""
    levels = checked_percentiles(percentiles)
    known = to_date(portfolio).sel(origin=forecast.origin)

    def totalled(amounts: xr.DataArray) -> xr.DataArray:
        return with_total(with_total(amounts, "origin"), "insurer")

    of_expected = totalled(forecast.expected).std(SAMPLE)
    # IBNR is counted from the last amount recorded, and the unpaid from the valuation.
    draws = totalled(forecast.future + forecast.unrecorded if reported_basis else forecast.future)
    paid, case, reported = (totalled(known[name]) for name in ("paid", "case", "reported"))
    mean, sd = draws.mean(SAMPLE), draws.std(SAMPLE)
    unrecorded = totalled(mean_of(forecast.unrecorded))
    ultimate = (reported if reported_basis else paid + unrecorded) + mean
    parameter_sd = np.minimum(of_expected, sd)
    columns: dict[str, Any] = {
        "paid": paid,
        "case": case,
        **({"unrecorded": unrecorded} if unrecorded.any() else {}),
        "ultimate": ultimate,
        "unpaid": mean * np.nan if reported_basis else mean,
        "ibnr": ultimate - reported,
        "sd": sd,
        "process_sd": np.sqrt(sd**2 - parameter_sd**2),
        "parameter_sd": parameter_sd,
        "mcse": monte_carlo_error(draws, sampled),
    }
    shown = quantiles(draws, [level / 100 for level in levels]) if levels else []
    columns |= {f"p{level:g}": value for level, value in zip(levels, shown, strict=True)}
    table = frame(columns, ["insurer", "origin"])
    held = totalled(known.held.astype(int)).to_series() > 0
    return table[held.reindex(table.index) | (table.index.get_level_values("origin") == TOTAL)]


def checked_percentiles(percentiles: Iterable[float]) -> list[float]:
    """Check percentiles, which a user may mistake for probabilities."""
    levels = list(percentiles) if isinstance(percentiles, Iterable) else [percentiles]
    in_range = all(isinstance(level, Real) and 0 < level < 100 for level in levels)
    if not in_range or (levels and max(levels) < 1):
        raise InputError(
            f"percentiles is {percentiles!r}. Give numbers between 0 and 100, such as (5, 99.5)."
        )
    return list(dict.fromkeys(levels))
