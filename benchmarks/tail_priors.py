"""Estimate the priors of the late tail from long paid triangles.

Run ``python benchmarks/tail_priors.py FILE [KIND=NAME,NAME ...]``. FILE is a CSV file of
``insurer, origin, valuation, paid``. docs/model.md says how the figures are used.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import optimize, special

import bayes_allprior as bap
from bayes_allprior.portfolio.link_ratios import volume_weighted_factors

TAIL_START, LEAST_TAIL = 10, 0.005


def decay(amounts: np.ndarray, weights: np.ndarray) -> float:
    """Fit a geometric run-off by quasi-likelihood, which allows zeros and recoveries."""
    k = np.arange(len(amounts))

    def mean_lag(ratio: float) -> float:
        return np.average(k, weights=weights * ratio**k)

    seen = np.average(k, weights=weights * amounts)
    return optimize.brentq(lambda ratio: mean_lag(ratio) - seen, 0.01, 3)


def estimates(paid: np.ndarray) -> dict[str, float]:
    """Return a triangle's yearly decay at each stage, if it has a tail."""
    factors = volume_weighted_factors(paid)
    factors = factors[np.isfinite(factors)]
    origins = np.isfinite(np.diff(paid)).sum(axis=0)[: len(factors)]
    payments = np.diff(np.cumprod(np.append(1, factors)))
    if np.prod(factors[TAIL_START - 1 :]) < 1 + LEAST_TAIL:
        return {}
    inside = decay(factors[1 : TAIL_START - 1] - 1, origins[1 : TAIL_START - 1])
    late = decay(payments[TAIL_START - 2 : 16], origins[TAIL_START - 2 : 16])
    found = {"inside": inside, "late": late}
    if len(payments) >= 24:
        later = decay(payments[15:], origins[15:])
        found["slowing"] = (special.logit(later) - special.logit(late)) / np.log(22 / 12)
    return found


def summary(table: pd.DataFrame) -> str:
    """Give the median, and a spread that one wild triangle cannot rule."""
    logit = special.logit(table.late.clip(upper=0.97))
    spread = 1.48 * (logit - logit.median()).abs().median()
    return f"{len(table)} triangles, late_decay {table.late.median():.2f}, spread {spread:.2f}"


def by_triangle(path: str) -> pd.DataFrame:
    """Return the estimates of each triangle that has a tail."""
    cells, rows = pd.read_csv(path).dropna(subset="paid"), {}
    for name, own in cells.groupby("insurer"):
        paid = bap.read(own[["origin", "valuation", "paid"]], cumulative=True).data.paid.values[0]
        if paid.shape[1] > TAIL_START + 3 and (found := estimates(paid)):
            rows[name] = found
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    everything = by_triangle(sys.argv[1])
    print(f"{everything.round(2)}\nall: {summary(everything)}")
    print(f"rank correlation of inside with late: {everything.corr('spearman').inside.late:.2f}")
    for kind, names in (x.split("=") for x in sys.argv[2:]):
        print(f"{kind}: {summary(everything.loc[names.split(',')])}")
