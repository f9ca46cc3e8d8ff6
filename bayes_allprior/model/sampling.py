"""Draw from the posterior with nutpie."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_allprior import _compat
from bayes_allprior.model.fast import layout
from bayes_allprior.model.parameters import Parameter
from bayes_allprior.model.structure import Structure

_STATISTICS = ["diverging", "energy", "logp", "depth", "n_steps", "step_size", "maxdepth_reached"]


@dataclass(frozen=True)
class Settings:
    """The sampler's settings, under PyMC's names."""

    draws: int
    tune: int
    chains: int
    target_accept: float
    random_seed: int
    cores: int | None = None
    progressbar: bool = False


@dataclass(frozen=True)
class Trace:
    """Draws shaped ``(chain, draw, *parameter.shape)``, with each spread as a log ratio."""

    draws: dict[str, np.ndarray]
    statistics: xr.Dataset


def sample_fast(structure: Structure, settings: Settings) -> Trace:
    """Sample the compiled density."""
    from nutpie.compiled_pyfunc import from_pyfunc

    from bayes_allprior.model.fast.density import log_density

    arguments = layout.arguments(structure)
    start = initial_point(structure, 0)
    # Compile here, where Ctrl-C works, and not in the sampler's threads.
    log_density(start, *arguments)
    compiled = from_pyfunc(
        len(start),
        lambda: lambda point: log_density(point, *arguments),
        lambda *_: lambda point: {"point": point.copy()},
        [np.dtype("float64")],
        [start.shape],
        ["point"],
        make_initial_point_fn=lambda seed: initial_point(structure, seed),
    )
    posterior, statistics = _run(compiled, settings)
    points = posterior["point"].values
    draws = {
        name: points[..., index.flat[0] : index.flat[-1] + 1].reshape(*points.shape[:2], *index.shape)
        for name, index in layout.positions(structure).items()
    }
    return Trace(draws, statistics)


def initial_point(structure: Structure, seed: int) -> np.ndarray:
    """Return a point scattered about the prior's centre."""
    rng, parts = np.random.default_rng(seed), []

    def scatter(parameter: Parameter, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        parts.append(mean + 0.4 * sd * rng.uniform(-1, 1, parameter.shape))
        return parts[-1]

    structure.realise(scatter)
    return np.concatenate([part.ravel() for part in parts])


def _run(compiled: Any, settings: Settings) -> tuple[xr.Dataset, xr.Dataset]:
    import nutpie

    # Blocking inside nutpie would swallow Ctrl-C and return the draws so far as if complete.
    sampler = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores,
        seed=settings.random_seed,
        target_accept=settings.target_accept,
        progress_bar=settings.progressbar,
        save_warmup=False,
        blocking=False,
    )
    try:
        result = sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    statistics = _compat.group(result, "sample_stats")[_STATISTICS].drop_attrs()
    names = {"logp": "lp", "depth": "tree_depth", "maxdepth_reached": "reached_max_treedepth"}
    return _compat.group(result, "posterior"), statistics.rename(names)
