"""Test that a roll-forward's percentiles are uniform, on books rolled forward by a year.

python -m benchmarks.roll_forward model [TRIALS]    # parameters and books drawn from the model
python -m benchmarks.roll_forward gamma [TRIALS]    # the tests' books, which owe it nothing
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayes_allprior as bap
from bayes_allprior.allprior_model import structure_of
from benchmarks.calibration import AGES, LAST, ORIGINS, PREMIUM, PRIORS, history, statement
from tests.books import simulate


def from_the_model(rng: np.random.Generator) -> tuple[bap.Portfolio, dict]:
    """Return a history that runs a year past `LAST`, and the priors that it was drawn from."""
    shape = np.array(list(PREMIUM.values()))[:, None, None] * np.ones((len(ORIGINS), 1))
    growing = 0.7 * shape * (1 - 0.6 ** np.arange(1, AGES + 1))
    structure = structure_of(bap.AllPriorModel(statement(growing, 0.1 * growing), AGES, PRIORS))
    values = structure.realise(lambda p, mean, sd: mean + sd * rng.standard_normal((1, *p.shape)))
    values = structure.values(values)
    paid, case = history(structure, structure.extended(values, structure.tables(values), rng), rng)
    i, w, lag = np.indices(paid.shape).reshape(3, -1)
    cells = pd.DataFrame({"insurer": np.array(list(PREMIUM))[i], "origin": ORIGINS[w]}).assign(
        valuation=ORIGINS[w] + lag,
        paid=paid.ravel(),
        reported=(paid + case).ravel(),
        premium=lambda table: table.insurer.map(PREMIUM),
    )
    return bap.read(cells[cells.valuation <= LAST + 1], cumulative=True), PRIORS


def trial(kind: str, seed: int) -> pd.DataFrame:
    """Return the roll-forward of two insurers' ten-year statements."""
    if kind == "model":
        book, priors = from_the_model(np.random.default_rng(seed))
    else:
        book, priors = simulate(sizes=(100_000, 30_000), origins=25, seed=seed).history, {}
    fits = [
        bap.AllPriorModel(book.as_of(int(book.valuation) - back).collapse(10), AGES, priors).fit(
            draws, tune=tune, chains=1, cores=1, random_seed=seed, progressbar=False
        )
        # The percentiles owe nothing to the later fit but its data.
        for back, draws, tune in ((1, 200, 200), (0, 4, 4))
    ]
    return bap.roll_forward(*fits, progressbar=False).table.drop("Total", level="insurer")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    trials = int(sys.argv[2]) if sys.argv[2:] else 30
    found = pd.concat({seed: trial(sys.argv[1], seed) for seed in range(trials)}, names=["trial"])
    ranks = found.filter(like="_percentile") / 100
    rows = {}
    for name, rank in ranks.items():
        is_total = rank.index.get_level_values("origin") == "Total"
        for level, own in (("origins", rank[~is_total]), ("totals", rank[is_total])):
            own = own.dropna()
            rows[name, level] = {
                "count": len(own),
                "mean": own.mean(),
                "inside 50%": own.between(0.25, 0.75).mean(),
                "inside 90%": own.between(0.05, 0.95).mean(),
                "KS distance": stats.kstest(own, "uniform").statistic,
            }
    print(f"{trials} trials\n{pd.DataFrame(rows).T.round(2).to_string()}")
    gap = (found.loc[:, :"unmatched"].sum(axis=1) - found.closing).abs() / found.opening.max()
    print(f"The walk misses the closing reserve by at most {gap.max():.0e} of the largest opening.")
