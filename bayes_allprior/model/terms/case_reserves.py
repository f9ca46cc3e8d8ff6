"""The ratio of a case reserve to the next period's expected payment."""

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
    """Declare the case ratio's parameters, if any insurer has case reserves."""
    data = model.data
    if not data.has_case.any():
        return
    unseen = np.where(data.has_case, 0.0, np.inf)[:, None]
    model.pooled("case_ratio", model.own_error(0.7) + unseen)
    model.pooled("case_ratio_slope", model.own_error(1.0) + 0.05 + unseen)
    curvature = curvature_basis(data)
    error = model.joint_error(3) * error_by_row(curvature)
    model.deviations("case_ratio_curvature", ("case_wave",), len(curvature), error)
    if model.priors["first_case_ratio"]:
        model.deviations("first_case_ratio", ("insurer",))
    if model.priors["late_case_share"]:
        model.pooled("late_case_share", np.inf)


def predictors(p: Values, data: ModelData, priors: Priors, xp: ModuleType = np) -> Values:
    """Return the log case ratio by age."""
    if not data.has_case.any():
        return {}
    ratio = (
        p["insurer_case_ratio"]
        + p["insurer_case_ratio_slope"] * data.log_age
        + p.get("first_case_ratio", 0.0) * np.clip(2 - data.years, 0, 1)
        + p["case_ratio_curvature"] @ curvature_basis(data)
        + data.by_age(priors["case_ratio_curvature"]["by_age"])
    )
    if priors["late_case_share"]:
        # Late on, case reserves are most of what is left to pay. So their size tells of the decay.
        years_left = xp.log1p(xp.exp(tail.decay_logit(p, data, priors, xp)))
        late = p["insurer_late_case_share"] + years_left
        ratio = ratio + (late - ratio) * (1 - tail.age_over_start(data) ** -3)
    return {"log_case_ratio": ratio + np.log(data.periods_per_year)}


def curvature_basis(data: ModelData) -> np.ndarray:
    """Return a random walk over the ages before the tail, held level in it."""
    count = data.tail_start
    trend = np.log(np.arange(count) + (1 + data.periods_per_year) / 2)
    weights = np.linspace(1, 0.1, count) ** 2
    walk = random_walk_basis(count) / np.sqrt(data.periods_per_year)
    for covariate in (np.ones(count), trend - np.average(trend, weights=weights)):
        walk = off_trend(walk, covariate, weights)
    return walk[:, np.minimum(np.arange(data.horizon), count - 1)]
