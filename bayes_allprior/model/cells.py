"""The mean and variance of a cell, written once for the likelihood, the checks and the forecast.

A cell's mean is linear in its row's paid and case amounts a period earlier, so `Step` holds the
coefficients. That makes the expected reserve exact: it is the same recursion without noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array, Values

TINY = 1e-12
REFERENCE = 0.1
"""The cell mean, as a share of premium, at which the variance does not depend on its power."""
LEAST_ERROR = 0.03
"""However large an insurer, a cell's sd is at least this share of its mean."""


class Line(NamedTuple):
    """An amount as ``constant + on_paid * paid + on_case * case``."""

    constant: Array
    on_paid: Array = 0.0
    on_case: Array = 0.0

    def at(self, paid: Array, case: Array) -> Array:
        """Evaluate the line."""
        return self.constant + self.on_paid * paid + self.on_case * case


class Moments(NamedTuple):
    """The distribution of a payment and of the case reserve that follows it."""

    payment: Array
    payment_variance: Array
    case: Array
    case_variance: Array
    correlation: Array


@dataclass(frozen=True)
class Step:
    """Everything about some cells that does not depend on their rows' amounts."""

    payment: Line
    movement: Line
    case: Line
    log_noise: tuple[Array, Array]
    power: tuple[Array, Array]
    correlation: Array
    relative_variance: Array = LEAST_ERROR**2

    def moments(self, paid: Array, case: Array, xp: ModuleType = np) -> Moments:
        """Return the cells' moments, given the amounts a period earlier."""
        next_case = self.case.at(paid, case)
        variances = [
            REFERENCE * xp.exp(log_noise + power * xp.log((xp.abs(size) + TINY) / REFERENCE))
            + self.relative_variance * size**2
            for size, log_noise, power in zip(
                (self.movement.at(paid, case), next_case), self.log_noise, self.power, strict=True
            )
        ]
        payment = self.payment.at(paid, case)
        return Moments(payment, variances[0], next_case, variances[1], self.correlation)


def first_step(
    t: Values, data: ModelData, i: np.ndarray, w: np.ndarray, xp: ModuleType = np
) -> Step:
    """Return the step to age one of insurers `i` and origins `w`, from premium alone."""
    start = np.zeros_like(i)
    speed = xp.exp(t["log_speed"][..., i, w])
    paid = _ultimate(t, data, i, w) * xp.exp(t["log_share"][..., i, start] * speed)
    v = xp.expm1(t["log_factor"][..., i, start] * speed)
    ratio = xp.exp(t["log_case_ratio"][..., i, start] + t["adequacy"][..., i, w + 1])
    return Step(
        Line(paid),
        Line(paid),
        Line(paid * v * ratio),
        *noise_at(t, i, start, xp),
        relative_variance=xp.exp(2 * t["first_log_sd"][..., i, start]),
    )


def later_step(
    t: Values,
    data: ModelData,
    i: np.ndarray,
    w: np.ndarray,
    c: np.ndarray,
    has_case: np.ndarray,
    xp: ModuleType = np,
) -> Step:
    """Return the step that origins `w` take in calendar periods `c`, past age one.

    There are three readings of an origin's size: its paid losses, its premium and, where
    `has_case`, its case reserve. Each mean is a factor times a weighted average of them.
    """
    d = c - w - 2
    speed = xp.exp(t["log_speed"][..., i, w])
    by_premium = _ultimate(t, data, i, w) * xp.exp(t["log_share"][..., i, d] * speed)
    v = xp.expm1(t["log_factor"][..., i, d] * speed)
    case_to_payment = xp.exp(-t["log_case_ratio"][..., i, d] - t["adequacy"][..., i, c - 1])

    def blend(target: str, factor: Array, from_case: Array) -> Line:
        premium, case = reading_odds(t, target, i, d, has_case, xp)
        total = 1 + premium + case
        return Line(factor * premium * by_premium / total, factor / total, from_case * case / total)

    calendar = xp.exp(t["payment_calendar"][..., i, c])
    payment = movement = blend("payment", calendar * v, calendar * case_to_payment)
    case = Line(0 * v)
    if data.reported_basis:
        gross = xp.expm1(t["log_movement"][..., i, d] * speed)
        movement = blend("payment", calendar * gross, 0.0)
    elif data.has_case.any():
        ratio = xp.exp(t["log_case_ratio"][..., i, d + 1] + t["adequacy"][..., i, c])
        factor = ratio * xp.expm1(t["log_factor"][..., i, d + 1] * speed) * (1 + v)
        case = blend("case", factor, factor * case_to_payment / (v + 1e-100))
    return Step(payment, movement, case, *noise_at(t, i, d + 1, xp))


def as_size(amount: np.ndarray) -> np.ndarray:
    """Read a recorded amount as a size: a negative or a missing one counts for nothing."""
    return np.fmax(amount, 0.0)


def _ultimate(t: Values, data: ModelData, i: np.ndarray, w: np.ndarray) -> Array:
    return t["ultimate_ratio"][..., i, w] * data.exposure[i, w]


def reading_odds(
    t: Values, target: str, i: np.ndarray, d: np.ndarray, has_case: np.ndarray, xp: ModuleType
) -> tuple[Array, Array]:
    """Return the odds of the premium and of the case reserve against the paid losses."""
    premium = xp.exp(t[f"{target}_premium_odds"][..., i, d])
    return premium, (1 + premium) * xp.exp(t[f"{target}_case_odds"][..., i, d]) * has_case


def noise_at(t: Values, i: np.ndarray, d: np.ndarray, xp: ModuleType) -> tuple[Array, Array, Array]:
    """Return the log noises, variance powers and correlation at positions `d` of the ages."""
    return (
        (t["payment_log_noise"][..., i, d], t["case_log_noise"][..., i, d]),
        (t["payment_power"][..., i, 0 * i], t["case_power"][..., i, 0 * i]),
        xp.tanh(t["correlation"][..., i, d]),
    )
