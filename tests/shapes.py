"""Every shape of data that the model must take, as (portfolio, options)."""

from functools import cache

import numpy as np
import pandas as pd

import bayes_allprior as bap
from tests.books import edited, simulate, without
from tests.claims import claims, every, portfolio, year_ends


def _ragged(table):
    late_start = (table.insurer == "B") & table.origin.isin(["2015", "Prior"])
    hole = (table.origin == "2016") & (table.valuation == 2018)
    stale = (table.insurer == "A") & (table.origin == "2017") & (table.valuation == 2020)
    row_hole = (table.origin == "Prior") & (table.valuation == 2017)
    table = table[~(late_start | hole | stale | row_hole)].copy()
    table.loc[(table.insurer == "B") & (table.valuation == 2019), "reported"] = np.nan
    table.loc[(table.insurer == "A") & (table.origin == "2020"), ["paid", "reported"]] = np.nan
    table.loc[table.origin == "2018", "premium"] = np.nan
    return table


def _zeros_and_negatives(table):
    table = table.copy()
    table.loc[table.origin == "2019", ["paid", "reported"]] = 0.0
    table.loc[(table.origin == "2016") & (table.valuation >= 2019), ["paid", "reported"]] -= 900
    table.loc[table.origin == "2020", "premium"] = -5.0
    return table


def quarterly():
    """Sixteen quarters whose claims are paid at a steady 50% a year, and the true unpaid."""
    rng, rows, unpaid = np.random.default_rng(3), [], 0.0
    shares = np.diff(1 - 0.5 ** (np.maximum(np.arange(161) - 0.5, 0) / 4))
    labels = [f"{2017 + q // 4}Q{q % 4 + 1}" for q in range(16)]
    for w, origin in enumerate(labels):
        payments = rng.gamma(7000 * shares / 3, 3)
        unpaid += payments[16 - w :].sum()
        rows += [(origin, labels[w + d], payments[: d + 1].sum(), 10_000) for d in range(16 - w)]
    return bap.read(pd.DataFrame(rows, columns=["origin", "valuation", "paid", "premium"])), unpaid


@cache
def later_shapes():
    """Those that the first release could not take, or took otherwise."""
    books = {"A": claims(0, 200), "B": claims(1, 40)}
    views = {
        "loss_ratio": {"insurer": "B", "origin": [2020, 2021], "value": 0.8, "sd": 0.05},
        "benchmark": {"factors": [2.5, 1.3], "tail": 1.4, "error": 0.2},
    }
    reported = without(portfolio(books, every(12, "2021-09", 5)), "paid")
    return {
        "part of a year, with judgement": (
            portfolio(books, year_ends("2021-04", 5)),
            {"judgement": views},
        ),
        "reported at nine months": (reported, {}),
        "quarters in yearly steps": (portfolio(books, every(3, "2021-06", 6), 3), {"horizon": 60}),
    }


@cache
def shapes():
    history = simulate(sizes=(50_000, 4_000)).history
    book = edited(history.collapse(6))
    cases = {
        "everything": book,
        "one insurer": book.select("A"),
        "paid only": without(book, "reported"),
        "reported only": without(book, "paid"),
        "no Prior row": edited(book, lambda t: t[t.origin != "Prior"]),
        "no prior-year premium": edited(book, prior_years=lambda t: None),
        "no premium in the triangle": without(book, "premium"),
        "no premium at all": edited(book, lambda t: t.drop(columns="premium"), lambda t: None),
        "loss ratios given": edited(book, prior_years=lambda t: t.tail(8).assign(loss_ratio=0.7)),
        "young company": simulate(origins=8).history.collapse(6),
        "more origins than ages": edited(
            history, lambda t: t[(t.valuation - t.origin.astype(int) < 5) & (t.origin > "2011")]
        ),
        "ragged": edited(book, _ragged),
        "zeros and negatives": edited(book, _zeros_and_negatives),
        "two origins": simulate(origins=2).history,
        "quarterly": quarterly()[0],
    }
    found = {name: (case, {}) for name, case in cases.items()}
    return found | {
        "no tail": (book, {"horizon": 6}),
        "row not observed": (book, {"use_prior_row": False, "horizon": 12}),
        "excluded": (book, {"exclude": [{"valuation": 2018}], "horizon": 12}),
        "row shorter than the horizon": (
            bap.load_example("commercial_auto").select(["1767", "2712"]),
            {"horizon": 14},
        ),
        "other priors": (book, {"priors": {"pooling": 5, "tail_decay": 0.8, "tail_start": 4}}),
    }
