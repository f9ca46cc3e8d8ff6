"""Portfolios with a known truth, simulated without any of the package's formulas."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayes_allprior as bap

AGES = 30
VALUATION = 2020


class Simulated(NamedTuple):
    history: bap.Portfolio
    cells: pd.DataFrame  # the future too
    shares: np.ndarray

    def unpaid(self, before=9999):
        """The payments after the valuation on origins before a year, by insurer."""
        later = self.cells[(self.cells.valuation > VALUATION) & (self.cells.origin < before)]
        return later.groupby("insurer", sort=False).payment.sum()


def simulate(sizes=(100_000,), decay=0.75, origins=35, claim=8.0, seed=0, names="ABCDEFGHIJKL"):
    """Gamma payments that shrink by `decay` a year from age five, and noisy case reserves."""
    rng = np.random.default_rng(seed)
    shares = np.append([0.25, 0.25, 0.15, 0.09], 0.06 * decay ** np.arange(AGES - 4))
    shares /= shares.sum()
    rows = []
    for name, size in zip(names, sizes, strict=False):
        for origin in range(VALUATION - origins + 1, VALUATION + 1):
            premium = round(size * 1.03 ** (origin - VALUATION))
            expected = premium * 0.7 * rng.lognormal(0, 0.05) * shares
            payments = np.round(rng.gamma(expected / claim, claim))
            left = payments[::-1].cumsum()[::-1] - payments
            case = np.round(0.6 * left * rng.lognormal(0, 0.05, AGES))
            paid = payments.cumsum()
            for d in range(AGES):
                rows.append(
                    (name, origin, origin + d, paid[d], paid[d] + case[d], premium, payments[d])
                )
    columns = ["insurer", "origin", "valuation", "paid", "reported", "premium", "payment"]
    cells = pd.DataFrame(rows, columns=columns)
    known = cells[cells.valuation <= VALUATION].drop(columns="payment")
    return Simulated(bap.read(known), cells, shares)


def edited(portfolio, change=lambda table: table, prior_years=lambda table: table):
    """Apply functions to a portfolio's tables."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bap.DataWarning)
        return bap.read(
            change(portfolio.to_frame()), prior_years=prior_years(portfolio.prior_years)
        )


def without(portfolio, *columns):
    return edited(portfolio, lambda table: table.drop(columns=list(columns)))


def resized(portfolio, origin, multiple):
    """Multiply one origin's losses, and leave its premium."""

    def change(table):
        factor = np.where(table.origin == origin, multiple, 1.0)
        return table.assign(paid=table.paid * factor, reported=table.reported * factor)

    return edited(portfolio, change)


def quick(portfolio, draws=150, tune=150, random_seed=1, **options):
    """A short fit, whose warnings are beside the point."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = bap.AllPriorModel(portfolio, **options)
        return model.fit(draws, tune=tune, chains=2, random_seed=random_seed, progressbar=False)


def with_booked(fit, multiple, change=lambda table: table, **record):
    """The same draws, as if a multiple of the case reserves had been booked."""

    def booked(table):
        return change(table.assign(booked=table.paid + multiple * (table.reported - table.paid)))

    groups = fit._groups | {"portfolio": edited(fit.portfolio, booked).data}
    return bap.Fit(groups, fit._record | record)


def total(fit):
    return float(fit.unpaid.sum(["insurer", "origin"]).mean())
