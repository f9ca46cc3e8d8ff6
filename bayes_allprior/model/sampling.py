"""Draw from the posterior with nutpie."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_allprior import _compat
from bayes_allprior._arguments import probability, whole_number
from bayes_allprior.model.fast import evaluate, layout
from bayes_allprior.model.parameters import Parameter
from bayes_allprior.model.structure import Structure

# nutpie's names for the statistics that are kept, and ArviZ's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "maxdepth_reached": "reached_max_treedepth",
}
# The thinning, least and greatest depth, and target acceptance of each run in turn. With few
# insurers the spreads are loosely known, which needs small steps, and each step is cheap. With very
# many, the slowest of thousands of quantities decides, and it needs long moves.
_FEW = ((1, 6, 10, 0.95), (2, 7, 10, 0.98), (4, 7, 10, 0.995))
_SEVERAL = ((1, 0, 10, 0.85), (1, 6, 10, 0.92), (2, 7, 10, 0.97), (5, 7, 10, 0.97))
_MANY = ((1, 6, 6, 0.8), (1, 7, 7, 0.92), (2, 7, 10, 0.97))
MANY_INSURERS = 25


@dataclass
class Request:
    """The user's settings, under PyMC's names. None leaves the choice to `plan`."""

    draws: int | None
    tune: int | None
    chains: int
    target_accept: float | None
    random_seed: int

    def __post_init__(self) -> None:
        self.draws = None if self.draws is None else whole_number("draws", self.draws, 1)
        self.tune = None if self.tune is None else whole_number("tune", self.tune, 1)
        self.chains = whole_number("chains", self.chains, 1)
        self.random_seed = whole_number("random_seed", self.random_seed, 0)
        if self.target_accept is not None:
            self.target_accept = probability("target_accept", self.target_accept)


@dataclass(frozen=True)
class Run:
    """One run of the sampler, which keeps `draws` from each chain, one in every `thin`.

    Each move takes at least ``2 ** min_depth - 1`` steps. Long moves help a slow direction far
    more than the same work spent on further draws.
    """

    draws: int
    thin: int
    min_depth: int
    max_depth: int
    tune: int
    chains: int
    target_accept: float
    random_seed: int


def plan(asked: Request, insurers: int, cores: int | None) -> list[Run]:
    """Return the runs to try until one converges."""
    if cores is not None:
        whole_number("cores", cores, 1)
    rungs = _FEW if insurers <= 6 else _SEVERAL if insurers <= MANY_INSURERS else _MANY
    ladder = [
        Run(
            draws=asked.draws or (700 if rungs is _MANY else 1000),
            thin=thin,
            min_depth=min_depth,
            max_depth=max_depth,
            tune=asked.tune or 300,
            chains=asked.chains,
            target_accept=max(asked.target_accept or 0, accept)
            if k
            else asked.target_accept or accept,
            random_seed=asked.random_seed,
        )
        for k, (thin, min_depth, max_depth, accept) in enumerate(rungs)
    ]
    return ladder[:1] if asked.draws is not None or asked.chains == 1 else ladder


def sample(
    structure: Structure, run: Run, cores: int | None, progressbar: bool, pymc_model: Any = None
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the sampled variables under their PyMC names, and the sampler's statistics."""
    if "bayes_allprior.model.fast.density" not in sys.modules:
        say(progressbar, "Loading the sampler. The first fit after installing also compiles it.")
    from bayes_allprior.model.fast import density

    packed, place = layout.pack(structure), layout.positions(structure)
    if pymc_model is not None:
        say(progressbar, "Compiling the edited PyMC model. This can take several minutes.")
        # PyMC's own jitter is far too wide for the small effects, and nutpie cannot start without.
        start = _initial_point(structure, packed, run.random_seed)
        own = {p.variable: p.to_draws(start[place[p.name]]) for p in structure.parameters}
        names = [variable.name for variable in pymc_model.free_RVs]
        added = {variable for variable in pymc_model.free_RVs if variable.name not in own}
        compiled = _compat.nutpie().compile_pymc_model(
            pymc_model, var_names=names, initial_points=own, jitter_rvs=added
        )
        posterior, statistics = _run(compiled, run, cores, progressbar)
        return posterior[names].drop_attrs(), statistics

    compiled = _compat.nutpie_model(
        density.log_density,
        density.keep_point,
        packed,
        lambda seed: _initial_point(structure, packed, seed),
    )
    posterior, statistics = _run(compiled, run, cores, progressbar)
    points = posterior.point.values
    variables = {
        p.variable: (("chain", "draw", *p.dims), p.to_draws(points[..., place[p.name]]))
        for p in structure.parameters
    }
    return xr.Dataset(variables, statistics.coords), statistics


def sample_prior(structure: Structure, draws: int, seed: int) -> xr.Dataset:
    """Return one chain of draws from the prior."""
    rng, variables = np.random.default_rng(seed), {}

    def draw(p: Parameter, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        sampled = mean + sd * rng.standard_normal((draws, *p.shape))
        variables[p.variable] = (("chain", "draw", *p.dims), p.to_draws(sampled[None]))
        return sampled

    structure.realise(draw)
    return xr.Dataset(variables, {"chain": [0], "draw": np.arange(draws)})


def _initial_point(structure: Structure, packed: np.ndarray, seed: int) -> np.ndarray:
    """Scatter a point about the prior's centre, then climb a short way with the spreads held.

    From a start that fits very badly, the sampler's first steps can fling a chain so far out that
    it never returns.
    """
    from scipy.optimize import minimize

    rng, starts, steps = np.random.default_rng(seed), [], []

    def scatter(parameter: Parameter, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        starts.append(mean + 0.4 * sd * rng.uniform(-1, 1, parameter.shape))
        steps.append(np.minimum(sd, 0.3) * (parameter.median is None))
        return starts[-1]

    structure.realise(scatter)
    start, step = (np.concatenate([x.ravel() for x in parts]) for parts in (starts, steps))

    def objective(moves: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = evaluate(packed, start + step * moves)
        return -logp, -gradient * step

    found = minimize(objective, 0 * start, jac=True, method="L-BFGS-B", options={"maxiter": 25})
    return start + step * found.x if np.isfinite(found.fun) else start


def _run(
    compiled: Any, run: Run, cores: int | None, progressbar: bool
) -> tuple[xr.Dataset, xr.Dataset]:
    # Blocking inside nutpie would swallow Ctrl-C and return the draws so far as if complete.
    sampler = _compat.nutpie().sample(
        compiled,
        draws=run.draws * run.thin,
        tune=run.tune,
        chains=run.chains,
        cores=cores,
        seed=run.random_seed,
        target_accept=run.target_accept,
        mindepth=run.min_depth,
        maxdepth=run.max_depth,
        progress_bar=progressbar,
        save_warmup=False,
        blocking=False,
    )
    try:
        result = sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    statistics = _compat.group(result, "sample_stats")[list(_STATISTICS)].rename(_STATISTICS)
    count = statistics.diverging.values.reshape(run.chains, run.draws, run.thin).sum(axis=-1)
    posterior, statistics = (
        group.thin(draw=run.thin).assign_coords(draw=np.arange(run.draws)).drop_attrs(deep=False)
        for group in (_compat.group(result, "posterior"), statistics)
    )
    dims = ("chain", "draw")
    statistics = statistics.assign(n_diverging=(dims, count), diverging=(dims, count > 0))
    return posterior, statistics.assign_attrs(thin=run.thin)


def say(progressbar: bool, text: str) -> None:
    """Tell the user what is happening, unless progress is hidden."""
    if progressbar:
        print(text, file=sys.stderr, flush=True)
