"""Estimate how a company's lines err together, and back-test the intervals of its total.

Run ``python benchmarks/company_totals.py``. It needs the ``cas`` extra. companies.csv lists the
books, and docs/company.md has the protocol.
"""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri
from short_fits import known_at, short_fit

from bayes_allprior._ranks import percentile_of
from bayes_allprior.company.dependence import CORRELATION, coupled
from bayes_allprior.peers.cas import all_cells

VALUATIONS = (1997, 2002, 2007)
POOL, DRAWS = 16, 300


def forecasts(cells: pd.DataFrame, valuation: int) -> pd.DataFrame:
    """Return each book's draws and outcome through age 10, pooled with its like in size."""
    cells, rows = cells[cells.origin.between(valuation - 9, valuation)], []
    for line, own in cells.groupby("line"):
        by_size = own.groupby("insurer").premium.sum().sort_values(kind="stable").index
        paid = own.pivot(index=["insurer", "origin"], columns="valuation", values="paid")
        outcome = (paid.ffill(axis=1).iloc[:, -1] - paid.ffill(axis=1)[valuation]).groupby(
            "insurer"
        )
        for pool in np.array_split(by_size.to_numpy(), -(-len(by_size) // POOL)):
            known = known_at(own[own.insurer.isin(pool)], valuation, valuation - 9)
            unpaid = short_fit(known, DRAWS, horizon=10).unpaid.sum("origin")
            rows += [
                (
                    valuation,
                    name,
                    line,
                    unpaid.sel(insurer=name).values.ravel(),
                    outcome.sum()[name],
                )
                for name in unpaid.insurer.values
            ]
    return pd.DataFrame(rows, columns=["valuation", "company", "line", "draws", "actual"])


def pairs(books: pd.DataFrame) -> pd.DataFrame:
    """Return the normal scores of the outcomes, for each two lines of one company."""
    below = np.array(list(map(percentile_of, books.actual, books.draws))) / 100
    books = books.assign(score=ndtri((below * DRAWS + 0.5) / (DRAWS + 1)))
    return pd.DataFrame(
        [
            (*key, f"{a.line}, {b.line}", a.score, b.score)
            for key, own in books.groupby(["valuation", "company"])
            for a, b in combinations(own.itertuples(), 2)
        ],
        columns=["valuation", "company", "lines", "x", "y"],
    )


def correlation(both: pd.DataFrame) -> pd.Series:
    """Return the correlation about zero, so that an error which all companies share counts."""
    sums = both.assign(xy=both.x * both.y, xx=(both.x**2 + both.y**2) / 2)
    sums = sums.groupby("company")[["xy", "xx"]].sum()
    value = sums.xy.sum() / sums.xx.sum()
    # One company's pairs are not independent, so the error counts companies.
    error = np.sqrt(((sums.xy - value * sums.xx) ** 2).sum()) / sums.xx.sum()
    return pd.Series({"pairs": len(both), "correlation": value, "se": error})


def total_percentiles(books: pd.DataFrame, rho: float) -> list[float]:
    """Return the place of each company's outcome among its lines' summed draws."""
    found = []
    for _, own in books.groupby("company"):
        if len(own) > 1:
            matrix = np.where(np.eye(len(own)), 1, rho)
            draws = coupled(list(own.draws), matrix, 1, count=20 * DRAWS).sum(axis=0)
            found.append(percentile_of(own.actual.sum(), draws))
    return found


def coverage(books: pd.DataFrame) -> pd.DataFrame:
    """Score each valuation's totals, with the correlation that the other valuations give."""
    found = {}
    for year, own in books.groupby("valuation"):
        held_out = correlation(pairs(books[books.valuation != year])).correlation
        found["one line", year] = list(map(percentile_of, own.actual, own.draws))
        for name, rho in (("independent", 0.0), ("estimated", held_out), ("comonotonic", 1.0)):
            found[f"total, {name}", year] = total_percentiles(own, rho)
    ranks = pd.concat({key: pd.Series(x) for key, x in found.items()}, names=["case", "valuation"])
    sides = pd.DataFrame({"cover90": ranks.between(5, 95), "below": ranks < 5, "above": ranks > 95})
    both = pd.concat([sides, sides.rename(lambda _: "all", level="valuation")])
    groups = both.groupby(["case", "valuation"], sort=False)
    return groups.mean().assign(count=groups.size())


if __name__ == "__main__":
    listed = all_cells().merge(pd.read_csv(Path(__file__).with_name("companies.csv"), dtype=str))
    cases = pd.concat([forecasts(listed, year) for year in VALUATIONS])
    scores = pairs(cases)
    parts = {"all": scores} | dict([*scores.groupby("valuation"), *scores.groupby("lines")])
    table = pd.DataFrame({name: correlation(x) for name, x in parts.items() if len(x) >= 40}).T
    print(f"{table.round(3).to_string()}\nThe package's default is {CORRELATION}.\n")
    print(coverage(cases).round(3).to_string())
