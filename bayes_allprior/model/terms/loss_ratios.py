"""Loss ratios of the triangle's origins and of the prior years, and unknown premium.

The data pins down the share of premium paid by an early age far better than the loss ratio, which
also depends on the whole pattern. So that share is sampled, as `LEVEL`, and the hierarchical prior
applies to the loss ratio that it implies.
"""

from types import ModuleType

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.inputs.exposure import TYPICAL_LOSS_RATIO
from bayes_allprior.model.parameters import (
    Declarations,
    Parameter,
    Values,
    error_by_row,
    random_walk_basis,
    spread_prior,
)
from bayes_allprior.model.priors import Priors

LEVEL = "log_early_paid_ratio"

# Prior years further back than this share the market cycle's value at that point.
_CYCLE_YEARS = 10


def declare(model: Declarations) -> None:
    """Declare the loss ratios' parameters. `LEVEL` is last, since its prior needs the pattern."""
    data = model.data
    walk = _origin_walk(data)
    cycle = _cycle_basis(data)
    seen = np.arange(len(cycle)) < len(walk)
    error = np.where(seen, 0.15 / np.sqrt(len(data.insurers)) * error_by_row(cycle), np.inf)
    model.deviations("loss_ratio_cycle", ("cycle_wave",), len(cycle), error)
    error = (model.own_error(1.0) + 0.08) * error_by_row(walk)
    model.deviations("loss_ratio_drift", ("insurer", "origin_wave"), len(walk), error)
    if data.distance.any() or data.prior_distance.any():
        model.pooled("premium_growth", np.where(data.distance.any(axis=1), 0.02, np.inf)[:, None])
        model.deviations("premium_shift", ("insurer", "projection"), 2)
    if len(data.prior_origins):
        years = len(data.prior_origins)
        model.deviations("prior_loss_ratio_level", ("insurer",))
        model.deviations("prior_loss_ratio_noise", ("insurer", "prior_origin"), years)
        if np.isfinite(data.prior_loss_ratio).any():
            model.deviations("supplied_loss_ratio", ("insurer",))
    model.industry("industry_loss_ratio")
    model.spread("loss_ratio", pools=True, between_insurers=True)
    model.parameters.append(Parameter(LEVEL, ("insurer",), (len(data.insurers), 1), sd=np.inf))


def predictors(p: Values, data: ModelData, priors: Priors, xp: ModuleType = np) -> Values:
    """Return each origin's log share of exposure paid by the anchor age, and that share's prior."""
    older = len(data.prior_origins)
    cycle = p["loss_ratio_cycle"] @ _cycle_basis(data)
    drift = p["loss_ratio_drift"] @ _origin_walk(data)
    premium = _log_growth(p, data.distance, data)
    share = data.in_book / data.in_book.sum(axis=1, keepdims=True)
    level = p[LEVEL] - (premium * share).sum(axis=-1, keepdims=True)

    # Without premium there is no loss ratio to pool, only a rough size.
    pooled = data.has_premium[:, None] * 1.0
    expected = p["industry_loss_ratio"] * pooled + np.log(TYPICAL_LOSS_RATIO) * (1 - pooled)
    median, _ = spread_prior(priors, data, "loss_ratio", pools=True, between_insurers=True)
    tables = {
        "log_level": level + cycle[..., older:] + drift + premium + np.log(data.uplift),
        "log_premium": premium,
        "level_gap": level - expected,
        "level_log_sd": (p["loss_ratio_spread"] + np.log(median)) * pooled,
    }
    if not older:
        return tables

    supplied = np.isfinite(data.prior_loss_ratio) * 1.0
    oldest = np.eye(len(data.origins))[data.first_origin]
    estimated = (
        level
        + cycle[..., :older]
        + (drift * oldest).sum(axis=-1, keepdims=True)
        + p["prior_loss_ratio_level"]
        + p["prior_loss_ratio_noise"]
    )
    prior_premium = _log_growth(p, data.prior_distance, data)
    log_prior = estimated * (1 - supplied) + prior_premium
    if supplied.any():
        given = np.log(np.where(supplied, data.prior_loss_ratio, 1.0))
        trust = priors["supplied_loss_ratio"]["sd"] / priors["prior_loss_ratio_noise"]["spread"]
        error = p["supplied_loss_ratio"] + trust * p["prior_loss_ratio_noise"]
        log_prior = log_prior + (given + error) * supplied
    return tables | {"log_prior": log_prior, "prior_log_premium": prior_premium}


def _log_growth(p: Values, distance: np.ndarray, data: ModelData) -> np.ndarray:
    """Return the log of projected premium against the nearest known one."""
    if "insurer_premium_growth" not in p:
        return np.zeros(distance.shape)
    back, forward = (np.sqrt(np.maximum(sign * distance, 0)) for sign in (-1, 1))
    shift = p["premium_shift"]
    return p["insurer_premium_growth"] * distance + shift[..., :1] * back + shift[..., 1:] * forward


def _origin_walk(data: ModelData) -> np.ndarray:
    return random_walk_basis(len(data.origins)) / np.sqrt(data.periods_per_year)


def _cycle_basis(data: ModelData) -> np.ndarray:
    """Return a random walk over the prior origins and then the triangle's."""
    position = np.concatenate([data.prior_origins, data.origins]) - data.origins[0]
    inside = _origin_walk(data)[:, np.maximum(position, 0)]
    years_back = np.ceil(-position / data.periods_per_year)
    steps = np.arange(1, min(_CYCLE_YEARS, years_back.max()) + 1)
    return np.vstack([inside, years_back >= steps[:, None]])
