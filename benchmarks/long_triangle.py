"""Collapse a long paid triangle to ten years, and set the posterior tail beside what was hidden.

Run ``python benchmarks/long_triangle.py FILE``, where FILE has incremental payments by age.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayes_allprior as bap
from bayes_allprior.portfolio.link_ratios import volume_weighted_factors

HOLDOUT = 4


def compare(history: bap.Portfolio, use_prior_row: bool) -> dict[str, object]:
    """Check the tail against the long triangle's own, and the Prior row against later payments."""
    options = {"use_prior_row": use_prior_row}
    sampler = {"random_seed": 1, "progressbar": False}
    factors = volume_weighted_factors(history.data.paid.values[0])
    fit = bap.AllPriorModel(history.collapse(10), **options).fit(**sampler)
    tail = fit.idata.posterior.development_factor.sel(age=slice(10, len(factors))).prod("age")
    test = bap.checks.backtest(history, HOLDOUT, collapse=10, model=options, **sampler)
    prior = test.table.loc["prior"].iloc[0]
    return {
        f"chain ladder, age 10 to {len(factors) + 1}": round(np.prod(factors[9:]), 3),
        "posterior 5%, 50%, 95%": np.quantile(tail, [0.05, 0.5, 0.95]).round(3).tolist(),
        f"Prior row, last {HOLDOUT} years: actual": round(prior.actual),
        "forecast": round(prior["mean"]),
        "percentile of the actual": round(prior.percentile),
        "converged": fit.diagnostics().converged and bool(prior.converged),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    long = bap.read(sys.argv[1], measure="paid", cumulative=False, blanks="zero")
    print(long)
    cases = {"with the Prior row": compare(long, True), "without": compare(long, False)}
    print(pd.DataFrame(cases).to_string())
