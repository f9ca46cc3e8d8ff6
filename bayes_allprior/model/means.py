"""The mean and variance of a cell, written once for the likelihood, the checks and the forecast.

A cell's mean is linear in its row's paid and case amounts a period earlier, so `Step` holds the
coefficients. That makes the expected reserve exact: it is the same recursion without noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_allprior.model.data import ModelData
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
        *_noise(t, i, start, xp),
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
        premium, case = _odds(t, target, i, d, has_case, xp)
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
        case = blend("case", factor, factor * case_to_payment / (v + 1e-300))
    return Step(payment, movement, case, *_noise(t, i, d + 1, xp))


def prior_row_by_age(t: Values, data: ModelData, last_age: int, xp: ModuleType = np) -> Values:
    """Return what a unit of a prior year's ultimate pays in reaching each age, and holds there.

    The tables have a zero after the horizon, for the cells that lie outside the row.
    """
    age = np.arange(1, data.horizon + 1)
    speed = xp.exp(t["prior_log_speed"])
    share = xp.exp(t["log_share"] * speed)
    following = share * xp.expm1(t["log_factor"] * speed) * (age < last_age)
    gross = share * xp.expm1(t["log_movement"] * speed) * (age < last_age)
    held = following * xp.exp(t["log_case_ratio"])
    zero = 0 * speed
    return {
        "payment": xp.concatenate([zero, following], axis=-1),
        "movement": xp.concatenate([zero, gross], axis=-1),
        "case": xp.concatenate([held, zero], axis=-1),
    }


def diagonal_sum(t: Values, data: ModelData, by_age: Array, i: np.ndarray, c: np.ndarray) -> Array:
    """Sum the prior years' cells along calendar diagonals: formula 3.12 of Shapland (2014)."""
    age = c[:, None] - (data.prior_origins - data.origins[0])
    live = (age >= 1) & (age <= data.horizon)
    years = np.flatnonzero(live.any(axis=0))
    position = np.where(live, age - 1, data.horizon)[:, years]
    ultimate = (t["prior_ultimate_ratio"] * data.prior_exposure)[..., i[:, None], years]
    return (ultimate * by_age[..., i[:, None], position]).sum(axis=-1)


def prior_row_step(
    t: Values,
    data: ModelData,
    by_age: Values,
    i: np.ndarray,
    c: np.ndarray,
    has_case: np.ndarray,
    xp: ModuleType = np,
    case_by_age: Array = None,
) -> Step:
    """Return the Prior row's step in calendar periods `c`.

    Its diagonal sums are scaled by how its last case reserve compared with the expected one, as
    far as the case reading is trusted at the age of its youngest year. `case_by_age` describes
    that reserve, if it covers other ages than `by_age` does.
    """
    d = np.clip(c - data.first_origin[i] - 1, 0, data.horizon - 2)
    calendar = xp.exp(t["payment_calendar"][..., i, c])
    payment = movement = Line(calendar * diagonal_sum(t, data, by_age["payment"], i, c))
    case = Line(0 * calendar)
    if data.reported_basis:
        movement = Line(calendar * diagonal_sum(t, data, by_age["movement"], i, c))
    elif data.has_case.any():
        held = by_age["case"] if case_by_age is None else case_by_age
        before = diagonal_sum(t, data, held, i, c - 1)
        before = before * xp.exp(t["adequacy"][..., i, np.maximum(c - 1, 0)]) + 1e-300

        def scaled(target: str, expected: Array) -> Line:
            premium, case = _odds(t, target, i, d, has_case, xp)
            weight = case / (1 + premium + case)
            return Line(expected * (1 - weight), 0.0, expected / before * weight)

        expected_case = diagonal_sum(t, data, by_age["case"], i, c)
        payment = movement = scaled("payment", payment.constant)
        case = scaled("case", expected_case * xp.exp(t["adequacy"][..., i, c]))
    log_noise, power, correlation = _noise(t, i, d + 1, xp)
    extra = t["prior_log_noise"][..., i, 0 * i]
    return Step(
        payment, movement, case, (log_noise[0] + extra, log_noise[1] + extra), power, correlation
    )


def observed_moments(t: Values, data: ModelData, xp: ModuleType = np) -> dict[str, Moments]:
    """Return the moments of `data`'s first, later and Prior cells, given the cells before them."""
    found = {}
    for name in ("first", "later", "prior"):
        cells = getattr(data, f"{name}_cells")
        if not len(cells):
            continue
        i, w, c = cells.insurer, cells.origin, cells.calendar
        has_case = np.isfinite(cells.case_before)
        if name == "first":
            step = first_step(t, data, i, w, xp)
        elif name == "later":
            step = later_step(t, data, i, w, c, has_case, xp)
        else:
            by_age = prior_row_by_age(t, data, data.prior_row_last_age, xp)
            step = prior_row_step(t, data, by_age, i, c, has_case, xp)
        found[name] = step.moments(as_size(cells.paid_before), as_size(cells.case_before), xp)
    return found


def as_size(amount: np.ndarray) -> np.ndarray:
    """Read a recorded amount as a size: a negative or a missing one counts for nothing."""
    return np.fmax(amount, 0.0)


def _ultimate(t: Values, data: ModelData, i: np.ndarray, w: np.ndarray) -> Array:
    return t["ultimate_ratio"][..., i, w] * data.exposure[i, w]


def _odds(
    t: Values, target: str, i: np.ndarray, d: np.ndarray, has_case: np.ndarray, xp: ModuleType
) -> tuple[Array, Array]:
    """Return the odds of the premium and of the case reserve against the paid losses."""
    premium = xp.exp(t[f"{target}_premium_odds"][..., i, d])
    return premium, (1 + premium) * xp.exp(t[f"{target}_case_odds"][..., i, d]) * has_case


def _noise(t: Values, i: np.ndarray, d: np.ndarray, xp: ModuleType) -> tuple[Array, Array, Array]:
    return (
        (t["payment_log_noise"][..., i, d], t["case_log_noise"][..., i, d]),
        (t["payment_power"][..., i, 0 * i], t["case_power"][..., i, 0 * i]),
        xp.tanh(t["correlation"][..., i, d]),
    )
