"""Simulation-based calibration: test that the truth falls uniformly among the draws.

Each trial draws parameters from the prior, simulates every cell of two insurers over 30 ages,
collapses the history to ten origins and a Prior row, and fits it under the same prior. The older
years are simulated one by one, so this also tests treating their sum as one row.

Run ``python benchmarks/calibration.py [TRIALS]``.
"""

import dataclasses
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy import stats

import bayes_allprior as bap
from bayes_allprior.inference.simulation import extended
from bayes_allprior.model import means, noise, quantities
from bayes_allprior.model.structure import Structure

AGES, FIRST, LAST = 30, 2011, 2020
ORIGINS = np.arange(FIRST - AGES + 1, LAST + 1)
PREMIUM = {"A": 100_000.0, "B": 30_000.0}
# Narrower than the defaults, whose draws include books that no insurer could have written.
PRIORS = {
    "small_amount": 0.0003,
    "first_factor": {"sd": 0.3},
    "second_factor": {"sd": 0.3},
    "decay": {"median": 0.62, "sd": 0.1, "spread": 0.05},
    "loss_ratio": {"sd": 0.15},
    "noise": {"median": 0.002, "sd": 0.4},
    "case_ratio": {"median": 2.0, "sd": 0.2},
    **{f"{kind}_noise_power": {"sd": 0.1} for kind in ("payment", "case")},
    **{f"{kind}_noise_slope": {"sd": 0.2} for kind in ("payment", "case")},
}


def statement(paid: np.ndarray, case: np.ndarray) -> bap.Portfolio:
    """Collapse cumulative amounts by insurer, origin and age, as they were known at the end."""
    cells = pd.MultiIndex.from_product(
        [PREMIUM, ORIGINS, range(AGES)], names=["insurer", "origin", "lag"]
    ).to_frame(index=False)
    cells = cells.assign(
        valuation=cells.origin + cells.pop("lag"),
        paid=paid.ravel(),
        reported=(paid + case).ravel(),
        premium=cells.insurer.map(PREMIUM),
    )
    return bap.read(cells[cells.valuation <= LAST], cumulative=True).collapse(LAST - FIRST + 1)


def history(structure: Structure, tables: dict, rng: np.random.Generator) -> np.ndarray:
    """Simulate payments and case reserves, with the prior years as origins like any other."""
    older, shape = AGES - 1, (len(PREMIUM), len(ORIGINS))
    data = dataclasses.replace(structure.data, exposure=np.ones(shape))
    wide = tables | {
        "ultimate_ratio": np.concatenate(
            [tables["prior_ultimate_ratio"], tables["ultimate_ratio"]], -1
        ),
        "log_speed": np.concatenate(
            [tables["prior_log_speed"].repeat(older, -1), tables["log_speed"]], -1
        ),
        **{
            k: np.pad(tables[k], [(0, 0), (0, 0), (older, 0)], "edge")
            for k in ("payment_calendar", "adequacy")
        },
    }
    i, w = np.indices(shape).reshape(2, -1)
    amounts, paid, case = np.zeros((2, len(i), AGES)), np.zeros(len(i)), np.zeros(len(i))
    for age in range(1, AGES + 1):
        step = (
            means.first_step(wide, data, i, w)
            if age == 1
            else means.later_step(wide, data, i, w, w + age, i >= 0)
        )
        moments = step.moments(means.as_size(paid), means.as_size(case))
        payment, case = (x[0] for x in noise.draw(moments, data, i, age + 0 * i, rng))
        amounts[:, :, age - 1] = (paid := paid + payment), case
    return amounts.reshape(2, *shape, AGES) * data.scale[:, None, None]


def trial(seed: int) -> dict[str, float]:
    """Return the truth's rank among the draws of each quantity, from 0 to 1."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    shape = np.array(list(PREMIUM.values()))[:, None, None] * np.ones((len(ORIGINS), 1))
    growing = 0.7 * shape * (1 - 0.6 ** np.arange(1, AGES + 1))
    structure = bap.AllPriorModel(statement(growing, 0.1 * growing), AGES, PRIORS)._structure
    values = structure.realise(lambda p, mean, sd: mean + sd * rng.standard_normal((1, *p.shape)))
    tables = structure.tables(values)
    truth = {name: x[0, 0] for name, (_, x) in quantities.named(structure, values, tables).items()}
    paid, case = history(structure, extended(structure, values, tables, rng), rng)
    age_now = np.minimum(LAST - ORIGINS, AGES - 1)
    unpaid = paid[0, :, -1] - paid[0, np.arange(len(ORIGINS)), age_now]

    model = bap.AllPriorModel(statement(paid, case), AGES, PRIORS)
    fit = model.fit(
        150, tune=120, chains=1, cores=1, target_accept=0.85, random_seed=seed, progressbar=False
    )
    drawn, reserve = fit._posterior.sel(insurer="A"), fit.unpaid.sel(insurer="A")
    pairs = {
        "tail decay": (drawn.tail_decay, truth["tail_decay"]),
        "latest prior-year loss ratio": (
            drawn.prior_loss_ratio[..., -1],
            truth["prior_loss_ratio"][-1],
        ),
        "factor from age 3": (drawn.development_factor.sel(age=3), truth["development_factor"][2]),
        "all-prior reserve": (reserve.sel(origin="Prior"), unpaid[ORIGINS < FIRST].sum()),
        "total reserve": (reserve.sum("origin"), unpaid.sum()),
    }
    return {
        name: (float((x < true).sum()) + rng.random()) / (x.size + 1)
        for name, (x, true) in pairs.items()
    }


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        ranks = pd.DataFrame(pool.map(trial, range(int(sys.argv[1]) if sys.argv[1:] else 100)))
    table = {
        "mean rank": ranks.mean(),
        "inside 50%": ranks.apply(lambda x: x.between(0.25, 0.75).mean()),
        "inside 90%": ranks.apply(lambda x: x.between(0.05, 0.95).mean()),
        "KS p-value": ranks.apply(lambda x: stats.kstest(x, "uniform").pvalue),
    }
    print(f"{len(ranks)} trials\n{pd.DataFrame(table).round(2).to_string()}")
