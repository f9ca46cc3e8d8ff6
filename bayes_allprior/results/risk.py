"""Tail risk and margins, as tables of some insurers' draws and of their total.

Each function takes a dataset by insurer. ``run_off`` has draws of the present value of all future
payments, ``result`` and ``error`` are those of `one_year`, and ``payments`` and ``mean`` are the
reserve by period and its present value.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior._arguments import probability
from bayes_allprior.errors import InputError
from bayes_allprior.inference.mixing import monte_carlo_error
from bayes_allprior.results.cash_flows import Rate, discount_at
from bayes_allprior.results.summaries import SAMPLE, frame, with_total

CAPITAL_LEVEL = 0.995
LEAST_TAPER = 0.5


def checked_levels(levels: Iterable[float]) -> list[float]:
    """Check some probabilities, or one."""
    chosen = [
        probability("level", x) for x in (levels if isinstance(levels, Iterable) else [levels])
    ]
    if not chosen:
        raise InputError("levels is empty. Give probabilities, such as (0.95, 0.995).")
    return chosen


def in_batches(amounts: xr.Dataset, name: str) -> xr.DataArray:
    """Return draws in the sampler's order, which their Monte Carlo error needs."""
    return amounts.get(f"{name}_in_batches", amounts[name])


def tail(amounts: xr.Dataset, name: str, level: float) -> dict[str, xr.DataArray]:
    """Return the value at risk and the mean of the draws at or above it, with their errors."""
    draws, ordered = (with_total(x, "insurer") for x in (amounts[name], in_batches(amounts, name)))
    var = draws.quantile(level, SAMPLE, skipna=False).drop_vars("quantile")
    beyond = draws >= var
    # The error of the share of draws past the quantile, carried through the draws' own quantiles.
    share = monte_carlo_error((ordered >= var) * 1.0, amounts.sampled).values
    columns = draws.transpose("insurer", *SAMPLE).values
    ends = [
        np.quantile(x, np.clip([level - error, level + error], 0, 1))
        if error >= 0
        else np.full(2, np.nan)
        for x, error in zip(columns, share, strict=True)
    ]
    excess = monte_carlo_error((ordered - var).clip(min=0), amounts.sampled)
    return {
        "VaR": var,
        "TVaR": draws.where(beyond).mean(SAMPLE),
        # A company repeats its lines' draws to pair them, and a repeat is no new evidence.
        "draws_beyond": (beyond.sum(SAMPLE) * amounts.attrs.get("distinct", 1)).round().astype(int),
        "VaR_mcse": var.copy(data=np.ptp(ends, axis=1) / 2),
        "TVaR_mcse": excess / beyond.mean(SAMPLE),
    }


def risk_table(amounts: xr.Dataset, name: str, levels: list[float]) -> pd.DataFrame:
    """Tabulate the tail of the ``run_off`` or of the one-year ``result``."""
    tails = [xr.Dataset(tail(amounts, name, level)) for level in levels]
    columns = {str(k): x for k, x in xr.concat(tails, pd.Index(levels, name="level")).items()}
    mean = with_total(amounts["mean"], "insurer")
    if name == "run_off":
        return frame({"mean": mean} | columns, ["insurer", "level"])
    first = {"unpaid": mean, "sd": with_total(amounts.result, "insurer").std(SAMPLE)}
    error = (with_total(amounts.error, "insurer") ** 2).mean(SAMPLE) ** 0.5
    return frame(first | columns | {"regression_error": error}, ["insurer", "level"])


def cost_of_capital_table(
    amounts: xr.Dataset, rate: Rate, cost: float, taper: float
) -> pd.DataFrame:
    """Charge for capital that starts at the one-year VaR, and runs off with the best estimate."""
    payments, per_year = with_total(amounts.payments, "insurer"), amounts.per_year
    paying = payments.values * discount_at(rate, (np.arange(payments.shape[1]) + 0.5) / per_year)
    years = np.arange(0, payments.shape[1], per_year) // per_year
    held = paying[:, ::-1].cumsum(axis=1)[:, ::-1][:, ::per_year] / discount_at(rate, years)
    charges = cost * np.maximum(taper**years, LEAST_TAPER) * discount_at(rate, years + 1)
    for_a_unit = np.maximum(held, 0) @ charges / np.where(held[:, 0] > 0, held[:, 0], np.nan)

    risk = tail(amounts, "result", CAPITAL_LEVEL)
    capital = risk["VaR"].clip(min=0)
    for_a_unit = np.where(capital > 0, for_a_unit, 0.0)
    first = {"capital": capital, "capital_mcse": risk["VaR_mcse"]}
    return _margin_table(amounts, first, capital * for_a_unit, risk["VaR_mcse"] * for_a_unit)


def confidence_level_table(amounts: xr.Dataset, level: float) -> pd.DataFrame:
    """Take the margin from a quantile of the whole run-off."""
    risk = tail(amounts, "run_off", level)
    margin = risk["VaR"] - with_total(amounts.run_off, "insurer").mean(SAMPLE)
    return _margin_table(amounts, {}, margin, risk["VaR_mcse"])


def _margin_table(
    amounts: xr.Dataset, first: dict[str, xr.DataArray], margin: xr.DataArray, mcse: xr.DataArray
) -> pd.DataFrame:
    mean, draws = (with_total(amounts[name], "insurer") for name in ("mean", "run_off"))
    covered = (draws - draws.mean(SAMPLE) <= margin).mean(SAMPLE)
    columns = {
        "best_estimate": mean,
        **first,
        "margin": margin,
        "margin_mcse": mcse,
        "with_margin": mean + margin,
        "confidence": covered.where(margin.notnull()),
    }
    return frame(columns, ["insurer"])
