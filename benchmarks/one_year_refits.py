"""Hold the one-year result against really fitting again, on simulated diagonals of two books.

Run ``python benchmarks/one_year_refits.py [DIAGONALS]``. It needs the ``cas`` extra.
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from short_fits import reserve, short_fit

import bayes_allprior as bap
from bayes_allprior.inference.mixing import monte_carlo_error
from bayes_allprior.portfolio.core import from_tables
from bayes_allprior.portfolio.tables import to_tables
from bayes_allprior.results.fit import draws_of
from bayes_allprior.results.one_year import development_result, simulate_year

ROUNDS = 20


def books() -> dict[str, bap.AllPriorModel]:
    """Return one book with a Prior row, and one with a full triangle and a tail."""
    history = bap.peers.from_cas("workers_compensation", years=15, insurers=[18767])
    triangle = bap.peers.from_cas("commercial_auto", insurers=[1066])
    return {
        "workers' compensation": bap.AllPriorModel(history.collapse(5)),
        "commercial auto": bap.AllPriorModel(triangle, horizon=20),
    }


def refitted(fit: bap.Fit, year: xr.Dataset, seed: int) -> float:
    """Add one simulated diagonal, fit again, and return its payments plus the new reserve."""
    losses, prior_years = to_tables(fit.portfolio.data)
    latest = losses[losses.valuation == losses.valuation.max()]
    rows = (latest.origin - latest.origin.min() + 1).fillna(0).astype(int).to_numpy()
    paid, case = ((year[name] * year.scale).values[rows] for name in ("paid", "case"))
    later = latest.assign(
        valuation=latest.valuation + 1, paid=latest.paid + paid, reported=latest.paid + paid + case
    )
    both = pd.concat([losses, later]).drop(columns="booked")
    again = short_fit(from_tables(both, prior_years), 250, seed, horizon=fit.horizon)
    return paid.sum() + reserve(again).item()


def compared(fit: bap.Fit, count: int) -> dict[str, float]:
    """Refit on diagonals at evenly spaced quantiles of the regression's result."""
    draws = draws_of(fit)
    year = simulate_year(draws, np.ones(fit.horizon), ROUNDS)
    found = development_result(year, draws.sampled).squeeze("insurer")
    outlook, today = year.outlook * year.scale, fit.reserves().iloc[-1]
    places = ((np.arange(count) + 0.5) / count * found.result.size).astype(int)
    chosen = np.argsort(found.result.values, axis=None)[places]
    regressed = found.result.values.ravel()[chosen]
    real = np.array(
        [
            refitted(fit, year.isel(chain=chain, draw=draw, insurer=0), seed)
            for seed, (chain, draw) in enumerate(np.transpose(np.divmod(chosen, year.draw.size)))
        ]
    )
    real -= outlook.mean().item()
    return {
        "reserve": today.unpaid,
        "mean before centring": outlook.mean().item() - today.unpaid,
        "its Monte Carlo error": np.hypot(
            today.mcse, monte_carlo_error(outlook, draws.sampled).item()
        ),
        "sd of all draws": found.result.std().item(),
        "sd": regressed.std(),
        "sd, refitted": real.std(),
        "p95": np.quantile(regressed, 0.95),
        "p95, refitted": np.quantile(real, 0.95),
        "mean, refitted": real.mean(),
        "rms gap": np.sqrt(np.mean((real - regressed) ** 2)),
        "regression_error": np.sqrt((found.error**2).mean().item()),
    }


if __name__ == "__main__":
    diagonals = int(sys.argv[1]) if sys.argv[1:] else 200
    figures = {
        name: compared(model.fit(random_seed=1, progressbar=False), diagonals)
        for name, model in books().items()
    }
    print(pd.DataFrame(figures).round().to_string())
