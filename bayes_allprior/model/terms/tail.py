"""How fast payments decay past the triangle."""

from types import ModuleType

import numpy as np
from scipy.special import logit

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array, Declarations, Values, at_most
from bayes_allprior.model.priors import Priors


def declare(model: Declarations) -> None:
    """Declare each insurer's decay, its slowing, and the decay that all come to."""
    prior = model.priors["tail_decay"]
    follows_triangle = prior["median"] == "triangle"
    model.pooled("tail_decay", np.inf, median=prior["step"] if follows_triangle else None)
    model.industry("tail_slowing")
    if follows_triangle and model.priors["late_decay"]:
        model.industry("late_decay")


def decay_inside(p: Values, priors: Priors, xp: ModuleType) -> Array:
    """Return the log of the yearly decay inside the triangle."""
    return at_most(p["insurer_decay"], priors["max_decay"] and np.log(priors["max_decay"]), 20, xp)


def decay_logit(p: Values, data: ModelData, priors: Priors, xp: ModuleType) -> Array:
    """Return the logit of a year's payments over the last year's, by age."""
    found = p["insurer_tail_decay"]
    if priors["tail_decay"]["median"] == "triangle":
        own = 2 * (decay_inside(p, priors, xp) + np.log(2))  # the logit's tangent at a half
        if "late_decay" in p:
            # What is open late is the slow claims, which run off alike whatever went before.
            own = own + (p["late_decay"] - own) / (1 + (priors["late_from"] / data.years) ** 4)
        found = found + own
    found = found + p["tail_slowing"] * np.log(age_over_start(data))
    return at_most(found, priors["max_tail_decay"] and logit(priors["max_tail_decay"]), 4, xp)


def last_inside(data: ModelData) -> float:
    """Return the age in years at which the last factor before the tail starts."""
    return (max(data.tail_start, 2) - 1.5) / data.periods_per_year + 0.5


def age_over_start(data: ModelData) -> np.ndarray:
    """Return each age as a multiple of that at which the tail starts, or 1 before it."""
    return np.maximum(data.years / (last_inside(data) + 1 / data.periods_per_year), 1)
