"""What follows from the predictors: the tables that the cells use, and an actuary's quantities."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayes_allprior.model import ages, levels
from bayes_allprior.model.parameters import Array

QUANTITIES = {
    "development_factor": ("insurer", "age"),
    "tail_factor": ("insurer",),
    "tail_decay": ("insurer",),
    "reading_weight": ("insurer", "reading_age", "reading"),
    "expected_loss_ratio": ("insurer", "origin"),
    "origin_multiple": ("insurer", "origin"),
    "prior_loss_ratio": ("insurer", "prior_origin"),
}
"""The dimensions of each quantity that the posterior has beside the parameters."""


def _log_decay(m: Any) -> Array:
    # Indexing puts it in memory. Otherwise each formula that reads it would work it out again.
    return (-np.logaddexp(0.0, -m["logit_tail_decay"]) / m.data.periods_per_year)[...]


def _log_movement(m: Any) -> Array:
    """Return the log factors if all movement were upward."""
    data = m.data
    in_tail = np.arange(1, data.horizon + 1) >= max(data.tail_start, 2)
    step = np.exp(m["log_development"] + np.cumsum(np.where(in_tail, _log_decay(m), 0), -1))[...]
    # In the tail it is the payments that decay. Were it the factors, they would compound, and
    # a slow decay in a thin book would give an astronomical reserve.
    added = np.cumsum(late := np.where(in_tail, step, 0), axis=-1) - late
    return np.log1p(step / (1 + added))


def _log_factor(m: Any) -> Array:
    net = np.tanh(m["direction"]) if m.data.reported_basis else 1 - 2 * m["recovered_share"]
    return m["log_movement"] * net


def _log_share(m: Any) -> Array:
    """Return the log share of the horizon's amount that is reached at each age."""
    # The factor from the horizon onward sizes the case reserves there, and is never paid.
    to_come = m["log_factor"] * (np.arange(1, m.data.horizon + 1) < m.data.horizon)
    return -np.cumsum(to_come[:, ::-1], axis=-1)[:, ::-1]


def _years_left(m: Any) -> Array:
    """Return all that is left to pay at each age of the tail, in years of payments at its rate."""
    per_year, log_decay = m.data.periods_per_year, _log_decay(m)
    payments = np.exp(np.maximum(np.cumsum(log_decay, axis=-1), -100.0))
    beyond = payments[:, -1:] / np.expm1(-log_decay[:, -1:])
    return (np.cumsum(payments[:, ::-1], axis=-1)[:, ::-1] + beyond) / payments / per_year


def _ultimate_ratio(m: Any) -> Array:
    own, given = np.exp(m["log_loss_ratio"] + m["log_premium"]), m["judged_share"]
    return own * m["origin_multiple"] * (1 - given) + np.exp(m["log_judged_loss_ratio"]) * given


def _by_case(target: str, m: Any) -> Array:
    against, doubt = np.exp(-m[f"{target}_case_odds"]), m["case_doubt"]
    return (1 + m[f"{target}_by_premium"]) / (against * (1 + doubt) + doubt)


def _tail_factor(m: Any) -> Array:
    data = m.data
    oldest = ages.Stage(data.last_age - data.shortfall[-1])
    return np.exp(-ages.log_share(m, data, np.arange(len(data.insurers)), oldest, 1.0))


def _tail_decay(m: Any) -> Array:
    return 1 / (1 + np.exp(-m["logit_tail_decay"][:, min(m.data.tail_start, m.data.horizon) - 1]))


def _reading_weight(m: Any) -> Array:
    links = max(int(m.data.last_age.max()) - 1, 1)
    premium = m["payment_by_premium"][:, :links]
    case = m["payment_by_case"][:, :links] * m.data.has_case[:, None]
    odds = np.stack([np.ones(premium.shape), premium, case], axis=-1)
    return odds / odds.sum(axis=-1, keepdims=True)


def _loss_ratio(prefix: str, m: Any) -> Array:
    data = m.data
    known = data.prior_exposure > 0 if prefix else (data.exposure > 0) & ~data.sized_by_losses
    ratio = m[f"{prefix}ultimate_ratio"] * np.exp(-m[f"{prefix}log_premium"])
    return np.where(known & data.has_premium[:, None], ratio, np.nan)


# Many cells share each of these, so they are worked out here and not cell by cell.
DERIVED: dict[str, Callable[[Any], Array]] = {
    "log_movement": _log_movement,
    "log_factor": _log_factor,
    "log_share": _log_share,
    "years_left": _years_left,
    **ages.CURVE,
    "speed": lambda m: np.exp(m["log_speed"]),
    "prior_speed": lambda m: m["speed"][np.arange(len(m.insurer)), m.data.first_origin][:, None],
    "ultimate_ratio": _ultimate_ratio,
    "prior_ultimate_ratio": lambda m: np.exp(m["prior_log_loss_ratio"] + m["prior_log_premium"]),
    "payment_by_premium": lambda m: np.exp(m["payment_premium_odds"]),
    "case_by_premium": lambda m: np.exp(m["case_premium_odds"]),
    "payment_by_case": partial(_by_case, "payment"),
    "case_by_case": partial(_by_case, "case"),
    "log_trend": lambda m: m["log_calendar"] + m["log_cost"],
    "log_payment_level": lambda m: m["log_trend"] + m["log_timing"],
    # Were a calendar effect left in a row's size, the next factors would compound it.
    "log_deflator": lambda m: m["log_payment_level"],
    "rho": lambda m: np.tanh(m["correlation"]),
    "development_factor": lambda m: np.exp(m["log_factor"][:, :-1]),
    "tail_factor": _tail_factor,
    "tail_decay": _tail_decay,
    "reading_weight": _reading_weight,
    "expected_loss_ratio": partial(_loss_ratio, ""),
    "origin_multiple": lambda m: np.exp(m["log_origin_multiple"]),
    "prior_loss_ratio": partial(_loss_ratio, "prior_"),
}

IF_SUPPLIED = (*levels.LATE, "log_upward", "log_cell_payment", "log_cell_case")
"""The tables that a model has only if a term adds to them."""

TABLES = [
    *(name for name in DERIVED if name not in (*QUANTITIES, "years_left", "log_trend")),
    *("logit_tail_decay", "log_case_ratio", "early_case_ratio", "least_share", "log_cost"),
    *("log_case_adequacy", "log_inflation", "first_log_sd", "exceptional_chance"),
    *(f"{x}_{y}" for x in ("payment", "case") for y in ("log_noise", "power", "log_claim")),
    *("prior_log_noise", "prior_own_weight", *IF_SUPPLIED),
]
"""All that the cells, the Prior row and the forecast read. A saved fit holds their formula."""

BY_CALENDAR = {
    "log_payment_level",
    "log_deflator",
    "log_cost",
    "log_case_adequacy",
    "log_inflation",
    "log_trend",
    *levels.LATE,
    "log_upward",
}
