"""Random portfolios, written out in each layout by code that shares nothing with the readers."""

import warnings

import numpy as np
import pandas as pd
import pytest

from bayes_allprior.errors import DataWarning
from bayes_allprior.portfolio.core import from_tables
from bayes_allprior.readers import read

KEYS = ["insurer", "origin", "valuation"]


def random_portfolio(seed, holes):
    """Draw books with Prior rows, zeros, recoveries, late starters, run-off and perhaps holes."""
    rng = np.random.default_rng(seed)
    per_year, size = (1, 4, 2)[seed % 3], rng.integers(4, 9)
    first = rng.integers(1980 * per_year, 2010 * per_year)
    latest, cells = first + size - 1, []
    for insurer in rng.permutation(["007", "NA", "Zürich Süd"])[: rng.integers(2, 4)]:
        start, stop = first + rng.integers(2), latest - rng.integers(2)
        for origin in [np.nan] * (rng.random() < 0.7) + list(range(start, stop + 1)):
            valuations = np.arange(start if np.isnan(origin) else origin, latest + 1)
            steps = rng.integers(-400, 9000, len(valuations)) * (rng.random(len(valuations)) > 0.15)
            if np.isnan(origin):
                steps[:2] = 0, 700
            paid = steps.cumsum() / 4
            both = np.stack([paid, paid + rng.integers(1, 4000, len(paid))])
            both[:, 2:-1][rng.random(both[:, 2:-1].shape) < holes] = np.nan
            premium = np.nan if np.isnan(origin) else rng.integers(5000, 20000)
            cells += [(insurer, origin, v, *both[:, i], premium) for i, v in enumerate(valuations)]
    losses = pd.DataFrame(cells, columns=[*KEYS, "paid", "reported", "premium"])
    years = pd.DataFrame({"insurer": insurer, "origin": [first - 1], "premium": 9000})
    return from_tables(losses, years.assign(loss_ratio=0.7) if seed % 2 else None, per_year)


def number(label, per_year):
    return int(label[:4]) * per_year + int(label[5:] or 1) - 1


def with_ages(portfolio):
    """Add ages in periods, with the Prior row as the origin before the first."""
    table, per_year = portfolio.to_frame(), portfolio.periods_per_year
    origin = table.origin.map(lambda s: np.nan if s == "Prior" else number(s, per_year))
    origin = origin.fillna(origin.groupby(table.insurer).transform("min") - 1)
    end = table.valuation.astype(str).map(lambda s: number(s, per_year))
    return table.assign(age=(end - origin + 1).astype(int), months=(end + 1) * 12 // per_year)


def wide(table, measure, across):
    """Pivot, keeping the insurers in their order."""
    pivoted = table.pivot(index=["insurer", "origin"], columns=across, values=measure)
    return pivoted.loc[table.insurer.unique()].reset_index()


def premium(table):
    return table[["insurer", "origin", "premium"]].dropna().drop_duplicates()


def by_measure(table, across):
    triangles = {measure: wide(table, measure, across) for measure in ("paid", "reported")}
    return triangles | {"premium": premium(table)}


def increments(table):
    amounts = table[["paid", "reported"]]
    before = amounts.groupby([table.insurer, table.origin]).shift(fill_value=0)
    return table.assign(**(amounts - before))


def plain(portfolio, save):
    return portfolio.to_frame()


def shuffled_csv(portfolio, save):
    table = portfolio.to_frame()
    rest = table[table.duplicated("insurer")].sample(frac=1, random_state=0)
    return save(pd.concat([table.drop_duplicates("insurer"), rest]).to_csv())


def european(portfolio, save):
    return save(portfolio.to_frame().to_csv(sep=";", decimal=",", index=False), encoding="utf-16")


def accounting(portfolio, save):
    def money(value):
        return f"$({-value:,.2f})" if value < 0 else f"${value:,.2f}"

    return save("Losses\n\n" + portfolio.to_frame().to_csv(float_format=money, index=False))


def long_by_age(portfolio, save):
    return with_ages(portfolio).drop(columns=["valuation", "months"])


def long_by_date(portfolio, save):
    table = with_ages(portfolio)
    months = (table.months.to_numpy() - 1970 * 12).astype("datetime64[M]")
    return table.drop(columns=["age", "months"]).assign(valuation=months - np.timedelta64(1, "D"))


def wide_by_valuation(portfolio, save):
    return by_measure(portfolio.to_frame(), "valuation")


def wide_by_months(portfolio, save):
    table = with_ages(portfolio)
    return by_measure(table.assign(age=table.age * 12 // portfolio.periods_per_year), "age")


def wide_from_zero(portfolio, save):
    table = with_ages(portfolio)
    return by_measure(table.assign(age=table.age - 1), "age")


def stacked_blocks(portfolio, save):
    blocks = by_measure(with_ages(portfolio), "age").items()
    return save("\n".join(f"{name}\n{block.to_csv(index=False)}" for name, block in blocks))


def sheet_per_insurer(portfolio, save):
    sheets = {}
    for name, table in portfolio.to_frame().groupby("insurer", sort=False):
        for measure, block in by_measure(table, "valuation").items():
            cells = block.drop(columns="insurer").astype(object)
            lines = cells.where(cells.notna(), None).to_numpy().tolist()
            sheets.setdefault(name, []).extend([[measure], list(cells.columns), *lines, []])
    return save(sheets)


def schedule_p_parts(portfolio, save):
    table = portfolio.to_frame().assign(bulk=125, booked=lambda t: t.reported + 125)
    parts = {"Part 2": "booked", "Part 3": "paid", "Part 4": "bulk"}
    files = {
        part: save(wide(table, name, "valuation").to_csv(index=False, na_rep="XXX"), part)
        for part, name in parts.items()
    }
    return files | {"premium": premium(table)}


def zero_padded(portfolio, save):
    return {name: t.fillna(0) for name, t in by_measure(with_ages(portfolio), "age").items()}


def long_increments(portfolio, save):
    return increments(portfolio.to_frame())


def wide_increments(portfolio, save):
    return by_measure(increments(with_ages(portfolio)), "age")


WITH_HOLES = [
    plain, shuffled_csv, european, accounting, long_by_age, long_by_date, wide_by_valuation,
    wide_by_months, wide_from_zero, stacked_blocks, sheet_per_insurer, schedule_p_parts,
]  # fmt: skip
INCREMENTAL = [long_increments, wide_increments]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("layout", [*WITH_HOLES, zero_padded, *INCREMENTAL])
def test_round_trip(layout, seed, save):
    seed += 2 * len(layout.__name__)
    portfolio = random_portfolio(seed, holes=0.2 if layout in WITH_HOLES else 0)
    source = layout(portfolio, save)
    with warnings.catch_warnings():
        # Random amounts may well be suspect.
        warnings.simplefilter("ignore", DataWarning)
        again = read(source, portfolio.prior_years, cumulative=layout not in INCREMENTAL)
    assert again == portfolio
