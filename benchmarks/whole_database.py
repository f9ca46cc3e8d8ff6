"""Fit every insurer of the six CAS lines at 2007, unscreened, and count what happens.

Run ``python benchmarks/whole_database.py [LINE ...]``. It needs Linux and the ``cas`` extra.
"""

import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayes_allprior as bap
from bayes_allprior.peers.cas import LINES


def measure(line: str) -> dict[str, object]:
    """Fit one line with default settings."""
    portfolio, start = bap.peers.from_cas(line), time.perf_counter()
    fit = bap.AllPriorModel(portfolio).fit(random_seed=1, progressbar=False)
    seconds = time.perf_counter() - start
    totals = fit.reserves().xs("Total", level="origin").drop("Total")
    premium = fit.portfolio.data.premium.clip(min=0).sum("origin").to_series()
    size = np.fmax(premium, totals.paid.abs() + totals.case.abs())
    tail = fit.tail().xs("tail_factor", level="quantity")["median"]
    for reason, count in pd.Series(fit.set_aside).value_counts().items():
        print(f"{line}: {count} set aside, since {reason}", flush=True)
    return {
        "insurers": len(portfolio.insurers),
        "fitted": len(totals),
        "set aside": len(fit.set_aside),
        "finite": int(np.isfinite(totals[["unpaid", "sd", "p99.5"]]).all(axis=1).sum()),
        # Against the larger of ten years' premium and reported losses.
        "largest reserve": round((totals.unpaid.abs() / size).max(), 2),
        "negative reserves": int((totals.unpaid < 0).sum()),
        "largest tail factor": round(tail.max(), 2),
        "converged": fit.diagnostics().converged,
        "r_hat": round(fit.diagnostics().r_hat, 3),
        "target_accept": fit._record["run"]["target_accept"],
        "seconds": round(seconds),
        "peak GB so far": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 1),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = {}
    for name in sys.argv[1:] or LINES:
        rows[name] = measure(name)
        print(name, rows[name], flush=True)
    print(pd.DataFrame(rows).T.to_string())
