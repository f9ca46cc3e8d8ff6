"""Take Taylor and Ashe's triangle from the default model to the chain ladder, a term at a time.

Run ``python benchmarks/taylor_ashe.py``. It needs chainladder, which has the data.
"""

import warnings

import chainladder
import pandas as pd

import bayes_allprior as bap

STEPS = {
    "the default model": {},
    "without settlement": {"settlement": None},
    "and without calendar": {"calendar": None},
    "and on paid losses alone": {"priors": {"premium_weight": {"median": 1e-6, "sd": 0.01}}},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    book, options, rows = bap.read(chainladder.load_sample("genins")), {}, {}
    for name, change in STEPS.items():
        options |= change
        fit = bap.AllPriorModel(book, 10, **options).fit(random_seed=1, progressbar=False)
        rows[name] = fit.reserves().iloc[-1][["unpaid", "sd", "p5", "p95", "converged"]]
    rows["Mack"] = bap.methods.chain_ladder(book).reserves().iloc[-1][["unpaid", "sd"]]
    print(pd.DataFrame(rows).T.to_string())
