"""Where the chains start."""

from __future__ import annotations

import warnings

import numpy as np

from bayes_allprior.compiler import Program
from bayes_allprior.inference.chains import Density
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array, Parameter
from bayes_allprior.model.specification import Specification

_STEPS = 25


def initial_points(model: Specification, density: Density, seeds: list[int]) -> list[np.ndarray]:
    """Scatter points about the prior's centre, and climb a short way with the spreads held.

    The first climb is towards each book's own factors. Without it, a book that is far from the
    priors can settle where all its cells are taken for exceptional ones. The second is up the
    density, since from a bad fit the first steps can fling a chain so far that it never returns.
    """
    factors, error = own_factors(model.data)
    clearness = np.minimum((factors / error) ** 2 / 2, 20.0)

    def rough(point: Array) -> list[Array]:
        sampled = model.split(point)
        m = model.run(model.values(sampled)).whole()
        net, gross = (m[x][:, : factors.shape[1]] for x in ("log_factor", "log_movement"))
        # A factor cannot climb through one by getting smaller, so its sign counts apart.
        agrees = np.log1p((1 - 1e-9) * np.sign(factors) * net / (gross + 1e-100))
        closeness = -2 * np.sqrt(4 + ((net - factors) / error) ** 2)
        return [*model.log_priors(m, sampled), closeness, agrees * clearness]

    climbs = Program(rough, model.size, model.owners).frame(), density
    return [_climbed(model, climbs, np.random.default_rng(seed)) for seed in seeds]


def own_factors(data: ModelData) -> tuple[np.ndarray, np.ndarray]:
    """Return the median log link ratio by insurer and age, and its rough error, or infinity."""
    origin, age = np.arange(len(data.origins))[:, None], np.arange(1, data.last_age.max() + 1)
    at = np.minimum(origin + age, data.n_calendar - 1)
    is_whole = (origin + age == at) & (data.shortfall[at] == data.shortfall[1:].min())
    paid = np.where(data.excluded, np.nan, data.paid)[:, origin, at]
    paid = np.where(is_whole & (paid > 0), paid, np.nan)
    ratios = np.diff(np.log(paid), axis=-1)
    with warnings.catch_warnings(action="ignore"):  # an age with no ratio
        factors = np.nan_to_num(np.nanmedian(ratios, axis=1))
    volume = np.nansum(paid[..., :-1] * np.isfinite(ratios), axis=1) + 1e-300
    variance = data.dispersion[:, None] * (np.abs(factors) + data.small[:, None] / volume**0.5)
    return factors, np.sqrt(variance) / np.sqrt(volume) + 0.05 * np.abs(factors)


def _climbed(
    model: Specification, densities: tuple[Density, ...], rng: np.random.Generator
) -> np.ndarray:
    from scipy.optimize import minimize

    def scatter(parameter: Parameter, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return mean + 0.4 * sd * rng.uniform(-1, 1, parameter.shape)

    natural = model.structure.realise(scatter)
    point, values = model.points(natural), model.structure.values(natural)
    steps = [
        np.minimum(p.sampled_prior(values)[1], 0.3) * (p.median is None) for p in model.parameters
    ]
    step = np.concatenate(steps, axis=None)

    def objective(moves: np.ndarray, start: np.ndarray, density: Density) -> tuple:
        logp, gradient = density(start + step * moves)
        return -logp, -gradient * step

    for density, count in zip(densities, (4 * _STEPS, _STEPS), strict=True):
        found = minimize(
            objective, 0 * point, (point, density), "L-BFGS-B", True, options={"maxiter": count}
        )
        point = point + step * found.x if np.isfinite(found.fun) else point
    return point
