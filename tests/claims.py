"""Single claims in continuous time, to be summed at any dates and in origins of any length.

It uses none of the package's formulas. Times are months from the start of year zero.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_allprior.portfolio.core import from_tables
from bayes_allprior.portfolio.periods import at_month

FIRST, LAST = 1986, 2021


def month(date):
    year, number = map(int, date.split("-")[:2])
    return 12 * year + number


def year_ends(date, years=10):
    """Year-end diagonals, and then one at the date."""
    now = month(date)
    return [*range(12 * ((now - 1) // 12 - years + 2), now, 12), now]


def every(months, date, years=10):
    now = month(date)
    return list(range(now, 12 * ((now - 1) // 12 - years + 1), -months))[::-1]


class Claims(NamedTuple):
    accident: np.ndarray
    report: np.ndarray
    paid_at: np.ndarray  # instalment, claim
    amount: np.ndarray
    estimate: np.ndarray  # of each instalment, while it is to come
    monthly_premium: np.ndarray
    strength: np.ndarray | None = None  # of the case reserves, by month

    def table(self, valuations, length=12, prior_row=True):
        """The plain table of origins of `length` months, with valuations in months."""
        first, count = (valuations[0] - 1) // 12 * 12 // length, 12 * (LAST + 1) // length
        origin = np.maximum(self.accident // length, first - 1).astype(int)
        start = np.arange(12 * FIRST, valuations[-1])
        premium = np.bincount(start // length, self.monthly_premium[: len(start)], count)
        parts = []
        for now in valuations:
            done, known = self.paid_at <= now, self.report <= now
            paid = np.bincount(origin, (self.amount * done).sum(axis=0), count)
            case = np.bincount(origin, (self.estimate * ~done).sum(axis=0) * known, count)
            case *= 1 if self.strength is None else self.strength[now]
            rows = np.arange(first - prior_row, (now - 1) // length + 1)
            cells = {"paid": paid[rows].round(), "case": case[rows].round()}
            parts.append(pd.DataFrame({"origin": rows, "valuation": now} | cells))
        table = pd.concat(parts, ignore_index=True)
        is_old = table.origin < first
        table.loc[is_old, "paid"] -= table.paid[0]
        table = table.assign(reported=table.paid + table.case, premium=premium[table.origin])
        table.loc[is_old, ["origin", "premium"]] = np.nan
        return table.drop(columns="case")

    def unpaid(self, date, first=FIRST):
        """What is later paid on accidents from the start of a year up to the date."""
        now = month(date)
        mine = (self.accident >= 12 * first) & (self.accident < now)
        return (self.amount * (self.paid_at > now))[:, mine].sum()


def claims(seed=0, yearly=1500, slowness=1.0):
    """Claims that are reported after a delay, and paid in three instalments."""
    rng = np.random.default_rng(seed)
    months = np.arange(12 * FIRST, 12 * (LAST + 1))
    volume = yearly / 12 * 1.03 ** (months / 12 - LAST)
    level = np.repeat(rng.lognormal(0, 0.06, LAST + 1 - FIRST), 12)
    accident = np.repeat(months, rng.poisson(volume * level))
    accident = accident + rng.random(count := len(accident))
    report = accident + rng.exponential(2 * slowness, count)
    size = rng.lognormal(-0.5, 1.0, count)
    duration = rng.gamma(1.1, 22 * slowness, count) * size**0.25
    paid_at = report + duration * np.vstack([rng.random((2, count)), np.ones(count)])
    amount = 20 * size * rng.dirichlet([1, 1, 2], count).T
    estimate = 0.7 * amount * rng.lognormal(-0.125, 0.5, count)
    return Claims(accident, report, paid_at, amount, estimate, (volume * 20 / 0.7).round())


def portfolio(books, valuations, length=12, prior_row=True):
    """A portfolio of books by name, made without the readers."""
    tables = [x.table(valuations, length, prior_row).assign(insurer=k) for k, x in books.items()]
    table = pd.concat(tables)
    table["valuation"] = at_month(table.valuation, 12 // length)
    return from_tables(table, periods_per_year=12 // length)
