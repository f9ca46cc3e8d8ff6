"""Draw from the posterior with nutpie."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_allprior._arguments import probability, whole_number
from bayes_allprior.model.parameters import Parameter
from bayes_allprior.model.structure import Structure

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
    from concurrent.futures import ThreadPoolExecutor

    from bayes_allprior.inference.chains import Chain
    from bayes_allprior.inference.density import compile_density

    program, place, chains = compile_density(structure), structure.positions, []
    if pymc_model is not None:
        from bayes_allprior.inference.edits import EditedModel

        edited = EditedModel(pymc_model, structure)
    frames = [program.frame() for _ in range(run.chains)]
    seeds = np.random.default_rng(run.random_seed).integers(2**32, size=run.chains)
    for frame, seed in zip(frames, map(int, seeds), strict=True):
        target = frame, _initial_point(structure, frame, seed)
        if pymc_model is not None:
            target = edited, edited.start(seed)
        chains.append(
            Chain(
                *target,
                draws=10**6,
                tune=run.tune,
                seed=seed,
                target_accept=run.target_accept,
                mindepth=run.min_depth,
                maxdepth=run.max_depth,
            )
        )
    end = run.tune + run.draws * run.thin
    try:
        with ThreadPoolExecutor(cores or 2) as threads:
            list(threads.map(lambda chain: chain.advance(end, lambda: False), chains))
        points = np.array([chain.points[run.tune : end : run.thin] for chain in chains])
        moves = [chain.statistics() for chain in chains]
    finally:
        for chain in chains:
            chain.close()
    dims = ("chain", "draw")
    statistics = xr.Dataset(
        {k: (dims, [x[k][run.tune : end : run.thin] for x in moves]) for k in moves[0]},
        {"chain": np.arange(run.chains), "draw": np.arange(run.draws)},
    )
    count = np.reshape(
        [x["diverging"][run.tune : end] for x in moves], (run.chains, -1, run.thin)
    ).sum(-1)
    statistics = statistics.assign(
        n_diverging=(dims, count), diverging=(dims, count > 0)
    ).assign_attrs(thin=run.thin)
    if pymc_model is not None:
        return edited.draws(points).assign_coords(statistics.coords), statistics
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


def _initial_point(structure: Structure, frame: Any, seed: int) -> np.ndarray:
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
        logp, gradient = frame(start + step * moves)
        return -logp, -gradient * step

    found = minimize(objective, 0 * start, jac=True, method="L-BFGS-B", options={"maxiter": 25})
    return start + step * found.x if np.isfinite(found.fun) else start


def say(progressbar: bool, text: str) -> None:
    """Tell the user what is happening, unless progress is hidden."""
    if progressbar:
        print(text, file=sys.stderr, flush=True)
