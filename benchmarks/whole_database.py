"""Fit every insurer of the six CAS lines at 2007, unscreened, and count what happens.

Run ``python benchmarks/whole_database.py [LINE ...]``. It needs the ``cas`` extra.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayes_allprior as bap
from bayes_allprior.checks.scores import score, summarise
from bayes_allprior.peers.cas import LAST_YEAR, LINES, all_cells


def measure(line: str) -> dict[str, object]:
    """Fit one line with default settings."""
    portfolio, start = bap.peers.from_cas(line), time.perf_counter()
    fit = bap.AllPriorModel(portfolio).fit(random_seed=1, progressbar=False)
    seconds = time.perf_counter() - start
    print(f"{line}: {fit.diagnostics()}", file=sys.stderr, flush=True)
    for reason, count in pd.Series(fit.set_aside).value_counts().items():
        print(f"{line}: {count} set aside, since {reason}", flush=True)

    totals = fit.reserves().xs("Total", level="origin").drop("Total")
    written = portfolio.data.premium.clip(min=0).sum("origin").to_series()
    premium = written[totals.index]
    size = np.fmax(premium, totals.paid.abs() + totals.case.abs())
    tail = fit.tail().xs("tail_factor", level="quantity")["median"]
    scores = against_outcomes(fit, line, premium)
    return {
        "insurers": len(portfolio.insurers),
        "set aside": len(fit.set_aside),
        "fitted": len(totals),
        "their share of premium": round(premium.sum() / written.sum(), 4),
        "finite": int(np.isfinite(totals[["unpaid", "sd", "p99.5"]]).all(axis=1).sum()),
        "converged": fit.diagnostics().converged,
        "r_hat": round(fit.diagnostics().r_hat, 3),
        "largest reserve over size": round((totals.unpaid / size).max(), 2),
        "smallest reserve over size": round((totals.unpaid / size).min(), 3),
        "largest tail factor": round(tail.max(), 2),
        "outcomes known": int(scores.forecasts),
        "cover90": round(scores.cover90, 2),
        "forecast over actual": round(scores.total, 2),
        "seconds": round(seconds),
    }


def against_outcomes(fit: bap.Fit, line: str, premium: pd.Series) -> pd.Series:
    """Score the reserves through age 10 against what was later paid, where all of that is known."""
    cells = all_cells()
    cells = cells[(cells.line == line) & (cells.origin > LAST_YEAR - 10)]
    paid = cells.set_index(["insurer", "origin"]).paid
    to_date = paid[(cells.valuation == LAST_YEAR).to_numpy()]
    later = paid[(cells.valuation == cells.origin + 9).to_numpy()].reindex(to_date.index) - to_date
    actual = later.groupby("insurer").agg(lambda origins: origins.sum(skipna=False)).dropna()
    draws = (fit.unpaid - fit.unpaid_tail).sum("origin")
    cases = pd.DataFrame(
        score(draws.sel(insurer=name).values.ravel(), actual[name]) | {"premium": premium[name]}
        for name in actual.index.intersection(premium.index)
    )
    return pd.Series({**summarise(cases), "total": cases["mean"].sum() / cases.actual.sum()})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = {}
    for name in sys.argv[1:] or LINES:
        rows[name] = measure(name)
        print(name, rows[name], flush=True)
    print(pd.DataFrame(rows).to_string())
