"""Fit every insurer of the six CAS lines at 2007, unscreened, and count what happens.

Run ``python benchmarks/whole_database.py [--dask] [LINE ...]``. It needs the ``cas`` extra, and
the ``dask`` one to fit the lines on a local cluster.
"""

import sys
import tempfile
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
    return counted(line, portfolio, fit) | {"seconds": round(seconds)}


def on_a_cluster(lines: list[str]) -> dict[str, dict[str, object]]:
    """Fit the lines as a study, on a worker for each core."""
    from dask.distributed import Client, LocalCluster

    books = {line: bap.peers.from_cas(line) for line in lines}
    largest_first = sorted(lines, key=lambda line: -len(books[line].insurers))
    jobs = {line: {"portfolio": books[line]} for line in largest_first}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        study = bap.peers.run_study(jobs, folder, executor=client.get_executor(), cores=1)
        print(study.drop(columns="file").to_string(), file=sys.stderr, flush=True)
        return {line: counted(line, books[line], bap.load(study.file[line])) for line in lines}


def counted(line: str, portfolio: bap.Portfolio, fit: bap.Fit) -> dict[str, object]:
    """Say what became of a line's insurers."""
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
        "draws": fit.diagnostics().transitions,
        "forecasts": fit.unpaid.sizes["chain"] * fit.unpaid.sizes["draw"],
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
    names = [x for x in sys.argv[1:] if x != "--dask"] or list(LINES)
    rows = on_a_cluster(names) if "--dask" in sys.argv else {x: measure(x) for x in names}
    print(pd.DataFrame(rows).to_string())
