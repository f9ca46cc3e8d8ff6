"""Set the posterior, on paid losses alone, beside the paid analyses of Shapland (2014).

Run ``python benchmarks/shapland.py``.
"""

import pandas as pd

import bayes_allprior as bap

# His printed totals, and his all-prior reserves recomputed as docs/methods.md describes.
PAPER = {
    "medium": {"Prior": 1_289, "Total": 633_661},
    "low": {"Prior": 6_383, "Total": 1_156_658},
    "high": {"Prior": 7_923, "Total": 4_436_510},
}

if __name__ == "__main__":
    model = bap.AllPriorModel(bap.load_example("shapland"), use_case_reserves=False)
    fit = model.fit(random_seed=1, progressbar=False)
    paper = pd.DataFrame(PAPER).unstack()
    table = fit.reserves((10, 90)).loc[paper.index, ["unpaid", "p10", "p90"]].assign(paper=paper)
    print(fit.diagnostics(), table.round().to_string(), sep="\n")
