"""Test valuations inside a year, and the grain of the data.

Run ``python -m benchmarks.part_years simulated [POOLS]`` for books with a known truth. With
``dates FILE`` or ``grain FILE``, FILE is a CSV file of cumulative ``insurer, origin, valuation,
paid`` by quarter. docs/accuracy.md has the protocols.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

import bayes_allprior as bap
from bayes_allprior.checks.scores import score
from bayes_allprior.portfolio.core import from_tables
from bayes_allprior.portfolio.periods import at_month, period_number
from bayes_allprior.results.fit import draws_of
from benchmarks.short_fits import short_fit
from tests.claims import Claims, claims, portfolio, year_ends

POOL, AHEAD = 10, 4


def varied(seed: int) -> Claims:
    """Return a book of its own size and speed, whose costs and reserving wander over time."""
    rng = np.random.default_rng([seed, 1])
    book = claims(seed, np.exp(rng.uniform(np.log(50), np.log(2000))), rng.uniform(0.6, 1.4))
    steps = rng.normal(0, [[0.03], [0.04]], (2, 12 * 2200)) / np.sqrt(12)
    cost, adequacy = np.exp(steps.cumsum(axis=1) - steps[:, : 12 * 2016].sum(1, keepdims=True))
    amount = book.amount * cost[book.paid_at.astype(int)]
    return book._replace(amount=amount, strength=cost * adequacy)


def simulated(pools: str = "10") -> pd.DataFrame:
    """Score the total unpaid of ten-year statements whose last diagonal is at each quarter-end."""
    rows = []
    for pool in range(int(pools)):
        books = {f"book {k}": varied(POOL * pool + k) for k in range(POOL)}
        for month in (3, 6, 9, 12):
            date = f"2021-{month:02}"
            unpaid = short_fit(portfolio(books, year_ends(date))).unpaid.sum("origin")
            rows += [
                score(unpaid.sel(insurer=name).values.ravel(), book.unpaid(date)) | {"month": month}
                for name, book in books.items()
            ]
    return _summary(pd.DataFrame(rows), "month")


def dates(file: str) -> pd.DataFrame:
    """Score four years' payments from year-ends, and from the mid-years between them."""
    rows = []
    for name, cells, last in _books(file):
        for now in range(last - 4 * (AHEAD + 4), last - 4 * AHEAD + 1, 2):
            kinds = {"year-end": now % 4 == 3, "mid-year": now % 4 == 1}
            kinds["mid-years throughout"] = kinds["mid-year"]
            for kind in filter(kinds.get, kinds):
                quarter = 1 if kind == "mid-years throughout" else 3
                kept = cells[(cells.valuation % 4 == quarter) | (cells.valuation == now)]
                fit = short_fit(_by_year(kept[kept.valuation <= now]), 600)
                rows.append(_scored(fit, cells, now) | {"from": kind, "book": name, "at": now})
    table = pd.DataFrame(rows)
    print(table.pivot_table("error", "book", "from").round(3))
    errors = table[table["from"] != "mid-years throughout"].pivot_table("error", "at", "book")
    rises, falls = errors.diff().iloc[1::2], errors.diff(-1).iloc[1::2]
    sides = np.sign(rises) + np.sign(falls)
    words = {-2: "below both", 0: "between", 2: "above both"}
    print("Mid-years against the year-ends beside them:", sides.stack().map(words).value_counts())
    return _summary(table, "from")


def grain(file: str) -> pd.DataFrame:
    """Fit the same payments by year and by quarter, at every other year-end."""
    rows = []
    for name, cells, last in _books(file):
        for now in range(last - 4 * (AHEAD + 4), last - 4 * AHEAD + 1, 8):
            known = cells[cells.valuation <= now]
            fits = {
                "year": short_fit(_by_year(known[known.valuation % 4 == 3]), 600),
                "quarter": short_fit(from_tables(known, periods_per_year=4), 600),
            }
            yearly, quarterly = (x.unpaid.sum(["insurer", "origin"]) for x in fits.values())
            gap = {"gap": float((quarterly.mean() - yearly.mean()) / yearly.std())}
            place = {"book": name, "year": now // 4}
            rows += [_scored(x, cells, now) | gap | place | {"by": by} for by, x in fits.items()]
    table = pd.DataFrame(rows)
    print("By quarter less by year, in sds:", table.pivot_table("gap", "book", "year").round(2))
    return _summary(table, "by")


def _books(file: str) -> Iterator[tuple[str, pd.DataFrame, int]]:
    cells = pd.read_csv(file)[["insurer", "origin", "valuation", "paid"]].dropna()
    cells[["origin", "valuation"]] = cells[["origin", "valuation"]].map(
        period_number, periods_per_year=4
    )
    for name, own in cells.groupby("insurer"):
        yield str(name), own, own.valuation.max()


def _by_year(cells: pd.DataFrame) -> bap.Portfolio:
    cells = cells.assign(origin=cells.origin // 4, valuation=at_month(3 * cells.valuation + 3, 1))
    return from_tables(cells.groupby(["insurer", "origin", "valuation"]).sum().reset_index())


def _scored(fit: bap.Fit, cells: pd.DataFrame, now: int) -> dict[str, float]:
    paid = cells[cells.origin <= now].groupby("valuation").paid.sum()
    flows = draws_of(fit).forecast.by_period[..., : AHEAD * fit.portfolio.periods_per_year]
    found = score(
        flows.sum(["insurer", "period"]).values.ravel(), paid[now + 4 * AHEAD] - paid[now]
    )
    return found | {"error": found["crps"] / found["actual"]}


def _summary(table: pd.DataFrame, by: str) -> pd.DataFrame:
    def row(cases: pd.DataFrame) -> pd.Series:
        found = {
            "forecasts": len(cases),
            "crps / actual": (cases.crps / cases.actual).mean(),
            "cover90": cases.percentile.between(5, 95).mean(),
            "bias": cases["mean"].sum() / cases.actual.sum(),
        }
        return pd.Series(found)

    return table.groupby(by)[["crps", "actual", "percentile", "mean"]].apply(row).round(3)


if __name__ == "__main__":
    print({"simulated": simulated, "dates": dates, "grain": grain}[sys.argv[1]](*sys.argv[2:]))
