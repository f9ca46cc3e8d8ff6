"""Back-test Schedule P books that nobody chose for being well behaved.

    python benchmarks/unscreened.py pooled        # one fit for each line
    python benchmarks/unscreened.py alone [N]     # the first N books, each by itself
    python benchmarks/unscreened.py steady [N]    # the same with four seeds, to the usual horizon

It needs the ``cas`` extra, and docs/accuracy.md has the protocol.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from short_fits import known_at

import bayes_allprior as bap
from bayes_allprior.checks.scores import score, summarise
from bayes_allprior.peers.cas import LAST_YEAR, all_cells

FIRST = LAST_YEAR - 9


def fitted(cells: pd.DataFrame, seed: int = 1, horizon: int | None = 10) -> bap.Fit:
    """Fit what was known at the last valuation."""
    model = bap.AllPriorModel(known_at(cells, LAST_YEAR, FIRST), horizon)
    return model.fit(random_seed=seed, progressbar=False)


def scored(cells: pd.DataFrame) -> pd.DataFrame:
    """Score each book's unpaid through age 10, and print how the total fared."""
    latest = cells[cells.valuation == LAST_YEAR].groupby("insurer")[["paid", "reported", "premium"]]
    latest = latest.sum()
    actual = cells[cells.valuation == cells.origin + 9].groupby("insurer").paid.sum() - latest.paid
    try:
        fit = fitted(cells)
    except bap.InputError:  # every book was set aside
        return pd.DataFrame({"answered": False}, latest.index)
    draws = fit.unpaid.sum("origin")
    rows = {x: score(draws.sel(insurer=x).values.ravel(), actual[x]) for x in draws.insurer.values}
    cases = pd.DataFrame(rows).T.assign(premium=np.fmax(latest.premium, latest.reported))
    if len(cases) > 1:
        total = score(draws.sum("insurer").values.ravel(), cases.actual.sum())
        print(
            f"{cells.line.iloc[0]}: the total is {total['mean'] / total['actual']:.2f} of the "
            f"actual, which is at percentile {total['percentile']:.0f}",
            flush=True,
        )
    is_answered = latest.index.isin(cases.index) & fit.diagnostics().converged
    return cases.reindex(latest.index).assign(answered=is_answered)


def is_steady(cells: pd.DataFrame) -> bool:
    """Say whether four seeds converge and agree, in all that is material."""
    fits = [fitted(cells, seed, None) for seed in range(1, 5)]
    totals = pd.DataFrame(fit.reserves((5, 95)).iloc[-1] for fit in fits)
    sd = (totals.p95 - totals.p5).mean() / 3.29
    slight = max(0.02 * sd, 0.001 * totals.paid.iloc[0])
    agree = np.ptp(totals.unpaid) <= max(sd / 4, slight)
    agree &= np.ptp(totals.sd) <= max(totals.sd.min() / 4, slight)
    return bool(agree and totals.converged.all())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    test, count = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else None
    listed = pd.read_csv(Path(__file__).with_name("unscreened.csv"), dtype=str).iloc[:count]
    market = all_cells().merge(listed).query("@FIRST <= origin <= @LAST_YEAR")
    groups = market.groupby("line" if test == "pooled" else ["line", "insurer"])
    if test == "steady":
        unsteady = [key for key, own in groups if not is_steady(own)]
        print(f"{len(groups) - len(unsteady)} of {len(groups)} are steady. Not steady: {unsteady}")
    else:
        every = pd.concat([scored(own) for _, own in groups], ignore_index=True)
        print(f"{every.answered.sum()} of {len(every)} answered")
        every = every.dropna(subset="mean")
        thirds = every.groupby(pd.qcut(every.premium, 3, labels=["small", "middle", "large"]))
        table = {"all": summarise(every)} | {name: summarise(x) for name, x in thirds}
        print(pd.DataFrame(table).T.round(2))
