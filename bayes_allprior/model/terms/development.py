"""Development factors f = 1 + v, and the drift in settlement speed."""

from types import ModuleType

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import (
    Declarations,
    Values,
    error_by_row,
    off_trend,
    random_walk_basis,
)
from bayes_allprior.model.priors import Priors
from bayes_allprior.model.terms import tail


def declare(model: Declarations) -> None:
    """Declare the pattern's parameters."""
    data = model.data
    model.pooled("first_factor", model.own_error(0.5))
    model.pooled(
        "second_factor",
        model.own_error(0.7),
        slope=model.industry("second_on_first_factor"),
        covariate=("insurer_first_factor", "industry_first_factor"),
    )
    model.pooled(
        "decay",
        model.own_error(0.4),
        slope=model.industry("decay_on_second_factor"),
        covariate=("insurer_second_factor", "industry_second_factor"),
    )
    curvature = curvature_basis(data)
    error = model.joint_error(3) * error_by_row(curvature)
    model.deviations("pattern_curvature", ("pattern_wave",), len(curvature), error)
    ages = len(_deviation_basis(data))
    error = (
        model.own_error(1.6 ** np.minimum(np.arange(ages) / data.periods_per_year + 2, 12)) + 0.08
    )
    model.deviations("pattern_deviation", ("insurer", "deviation_age"), ages, error, pools=True)
    model.pooled("settlement_drift", model.own_error(0.15) + 0.01)
    if model.priors["settlement_walk"]:
        error = error_by_row(_speed_walk(data))
        model.deviations(
            "settlement_walk", ("insurer", "speed_wave"), len(error), model.own_error(error)
        )
    tail.declare(model)
    if data.reported_basis:
        model.pooled("direction", 0.7)
        model.pooled("direction_slope", 0.7)
        model.deviations("direction_deviation", ("insurer", "deviation_age"), ages, 0.4, pools=True)


def predictors(p: Values, data: ModelData, priors: Priors, xp: ModuleType = np) -> Values:
    """Return log v before the tail's decay, that decay, and each origin's speed."""
    years = data.years
    inside = np.minimum(years, tail.last_inside(data))
    first = np.clip(2 - inside, 0, 1)
    log_v = (
        p["insurer_first_factor"] * first
        + p["insurer_second_factor"] * (1 - first)
        + tail.decay_inside(p, priors, xp) * np.maximum(inside - 2, 0)
        + p["pattern_curvature"] @ curvature_basis(data)
        + data.by_age(priors["pattern_curvature"]["by_age"])
        + p["pattern_deviation"] @ _deviation_basis(data)
        + _period_offset(inside, data.periods_per_year)
    )

    origin = np.arange(len(data.origins)) / data.periods_per_year
    origin = origin - (origin * data.written).sum(1, keepdims=True) / data.written.sum(
        1, keepdims=True
    )
    speed = p["insurer_settlement_drift"] * origin
    if "settlement_walk" in p:
        speed = speed + p["settlement_walk"] @ _speed_walk(data)
    direction = np.zeros(data.horizon)
    if data.reported_basis:
        direction = (
            p["insurer_direction"]
            + p["insurer_direction_slope"] * np.log(inside)
            + p["direction_deviation"] @ _deviation_basis(data)
        )
    return {
        "log_v": log_v,
        "tail_logit": tail.decay_logit(p, data, priors, xp),
        "direction": direction,
        "log_speed": speed,
        "prior_log_speed": speed[..., np.arange(len(origin))[:, None], data.first_origin[:, None]],
    }


def _speed_walk(data: ModelData) -> np.ndarray:
    """Return a random walk over origins, without its waves of under five years."""
    count = max(round(0.4 * len(data.origins) / data.periods_per_year), 1)
    return random_walk_basis(len(data.origins))[:count] / np.sqrt(data.periods_per_year)


def curvature_basis(data: ModelData) -> np.ndarray:
    """Return a random walk over the factors from the second to the last, held level in the tail."""
    count = max(data.tail_start - 2, 1)
    walk = random_walk_basis(count) / np.sqrt(data.periods_per_year)
    walk = off_trend(walk - walk[:, :1], np.arange(count), _early_weights(count, data))
    return walk[:, np.clip(np.arange(data.horizon) - 1, 0, count - 1)]


def _early_weights(count: int, data: ModelData) -> np.ndarray:
    return 0.5 ** (np.arange(count) / data.periods_per_year)


def _deviation_basis(data: ModelData) -> np.ndarray:
    """Return one row for each factor, after the second, that has a deviation of its own."""
    count = max(min(max(data.tail_start, data.last_age.max()), data.horizon) - 3, 1)
    return np.eye(count, data.horizon, k=2)


def _period_offset(years: np.ndarray, periods_per_year: int) -> np.ndarray:
    """Return what turns an annual log v into a shorter period's, for claims paid exponentially."""

    def log_v(claim_age: np.ndarray, step: float) -> np.ndarray:
        return np.log(-np.expm1(-0.6 * step) / np.expm1(0.6 * claim_age))

    return log_v(years - 0.5, 1 / periods_per_year) - log_v(np.maximum(years, 1) - 0.5, 1)
