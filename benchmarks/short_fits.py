"""Fits of one short chain, for the benchmarks that need hundreds."""

import warnings
from typing import Any

import pandas as pd

import bayes_allprior as bap
from bayes_allprior.results.fit import draws_of


def short_fit(portfolio: bap.Portfolio, draws: int = 300, seed: int = 1, **model: Any) -> bap.Fit:
    """Fit one chain. It is too short for the verdict, and enough for a mean or a 90% interval."""
    with warnings.catch_warnings(action="ignore"):
        return bap.AllPriorModel(portfolio, **model).fit(
            draws, tune=100, chains=1, cores=1, random_seed=seed, progressbar=False
        )


def known_at(cells: pd.DataFrame, valuation: int, first: int) -> bap.Portfolio:
    """Return the CAS cells of one line as they stood at a valuation, from an origin on."""
    known = cells[(cells.origin >= first) & (cells.valuation <= valuation)]
    with warnings.catch_warnings(action="ignore"):
        return bap.read(known.drop(columns=["line", "booked"]))


def reserve(fit: bap.Fit, but: str | None = None) -> pd.Series:
    """Return each insurer's mean unpaid, from the forecast without noise, leaving out an origin."""
    expected = draws_of(fit).forecast.expected.mean(["chain", "draw"])
    return expected.where(expected.origin != but).sum("origin").to_series()
