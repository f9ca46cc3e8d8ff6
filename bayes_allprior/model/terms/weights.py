"""How much the premium and the case reserve say about an origin's size, against its paid losses."""

from types import ModuleType

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Declarations, Parameter, Values
from bayes_allprior.model.priors import Priors


def declare(model: Declarations) -> None:
    """Declare the premium's log odds against paid losses, and the case reserve's against both."""
    for name in _odds(model.data):
        for part in ("", "_slope", "_on_size"):
            model.industry(name + part)
    if model.data.distance.any():
        model.industry("odds_without_premium")
    if model.data.follows_prior_payments:
        model.industry("prior_row_payment_odds")


def declare_deviations(model: Declarations) -> None:
    """Declare each insurer's departure from those odds, which depends on its noise."""
    if not (prior := model.priors["odds_deviation"]):
        return
    shape, noise = (len(model.data.insurers), 1), ("insurer_noise", "industry_noise")
    for reading in ("premium", "case")[: len(model.data.targets)]:
        slope = model.industry(f"{reading}_odds_on_noise")
        name = f"{reading}_odds_deviation"
        own = Parameter(name, ("insurer",), shape, sd=prior["sd"], slope=slope, covariate=noise)
        model.parameters.append(own)


def predictors(p: Values, data: ModelData, priors: Priors, xp: ModuleType = np) -> Values:
    """Return the log odds by age."""
    projected = (data.distance != 0).sum(axis=1, keepdims=True) / data.in_book.sum(1, keepdims=True)
    tables = {}
    for name in _odds(data):
        odds = p[name] + p[f"{name}_slope"] * data.log_age + p[f"{name}_on_size"] * data.size
        odds = odds + p.get(name.partition("_")[2] + "_deviation", 0.0)
        if name.endswith("premium_odds"):
            odds = odds + p.get("odds_without_premium", 0.0) * projected
        else:
            odds = odds + np.log(data.periods_per_year / data.stride)
        tables[name] = odds
    if data.follows_prior_payments:
        tables["prior_own_weight"] = 1 / (1 + xp.exp(-p["prior_row_payment_odds"]))
    return tables


def with_odds(t: Values, priors: Priors, xp: ModuleType) -> Values:
    """Replace the log odds by those of the premium and the case reserve against paid losses."""
    t, doubt = dict(t), 0.0
    if most := priors["case_multiple"]:
        # A case reserve that is a small part of what is left says little of the rest. Otherwise one
        # claim's reserve in a thin book could be multiplied twentyfold.
        held = xp.expm1(t["log_movement"]) * xp.exp(t["log_case_ratio"])
        doubt = (xp.expm1(-t["log_share"]) / (most * held + 1e-30)) ** 4
    for target in ("payment", "case"):
        premium = t[f"{target}_by_premium"] = xp.exp(t.pop(f"{target}_premium_odds"))
        against = xp.exp(-t.pop(f"{target}_case_odds"))
        t[f"{target}_by_case"] = (1 + premium) / (against * (1 + doubt) + doubt)
    return t


def _odds(data: ModelData) -> list[str]:
    if not data.has_case.any():
        return ["payment_premium_odds"]
    return [
        f"{mean}_{reading}_odds" for mean in ("payment", "case") for reading in ("premium", "case")
    ]
