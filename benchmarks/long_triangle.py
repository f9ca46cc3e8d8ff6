"""Collapse long triangles to ten-year statements, and forecast the Prior row's next three years.

Run ``python benchmarks/long_triangle.py FILE [--no-prior-row]``. FILE is a CSV file of cumulative
``insurer, origin, valuation, paid``, with ``reported`` and ``premium`` if there are any.
docs/accuracy.md has the protocol.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayes_allprior as bap
from bayes_allprior.checks.scores import summarise

KEPT, AHEAD, FALL = 10, 3, 0.75
COLUMNS = ["insurer", "origin", "valuation", "paid", "reported", "premium"]


def forecast(cells: pd.DataFrame, valuation: int, model: dict, sampler: dict) -> pd.Series:
    """Score the model, beside the rule that lets the row's last two payments fall by a quarter."""
    cells = cells[(cells.origin <= valuation) & (cells.valuation <= valuation + AHEAD)]
    test = bap.checks.backtest(
        bap.read(cells.dropna(axis=1, how="all")),
        AHEAD,
        collapse=KEPT,
        model=model,
        **sampler,
    )
    paid, first = cells.pivot(index="origin", columns="valuation", values="paid"), valuation - 9
    recent = paid.loc[: first - 1].diff(axis=1).sum().loc[valuation - 1 : valuation].mean()
    found = test.table.loc["prior"].iloc[0].copy()
    found["rule"] = max(recent, 0) * sum(FALL ** (year + 1.5) for year in range(AHEAD))
    # Many long triangles have no premium, so errors are set against a mature year's losses.
    found["premium"] = paid.loc[first : first + 2, valuation].mean()
    return found


def valuations(cells: pd.DataFrame) -> list[int]:
    """Return up to three, spaced so that no outcome is used twice."""
    years = cells.valuation.max() - AHEAD * np.arange(1, 4)
    return [x for x in years if x > cells.origin.min() + KEPT and x >= cells.valuation.min() + 4]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--no-prior-row", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    books = pd.read_csv(args.file).filter(COLUMNS).dropna(subset="paid").groupby("insurer")
    model = {"use_prior_row": not args.no_prior_row}
    rows = {
        (name, year): forecast(own, year, model, {"random_seed": 1, "progressbar": False})
        for name, own in books
        for year in valuations(own)
    }
    cases = pd.DataFrame(rows).T.astype(float)
    print(cases[["actual", "mean", "rule", "percentile", "converged"]].round(1).to_string())
    rule = summarise(cases.assign(mean=cases.rule))[["mae", "bias"]]
    print(pd.DataFrame({"model": summarise(cases), "rule": rule}).round(2))
