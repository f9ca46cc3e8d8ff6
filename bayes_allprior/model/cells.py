"""The mean and variance of a cell, written once for the likelihood, the checks and the forecast.

A cell's mean is linear in its row's paid and case amounts a period earlier, so `Step` holds the
coefficients. That makes the expected reserve exact: it is the same recursion without noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_allprior.model import ages, levels
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.noise import Moments, Scatter
from bayes_allprior.model.parameters import Array, Values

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

    def plus(self, other: Line, sign: int = 1) -> Line:
        """Add another line, or take it away."""
        return Line(*(x + sign * y for x, y in zip(self, other, strict=True)))


class Step(NamedTuple):
    """Everything about some cells that does not depend on their rows' amounts."""

    payment: Line
    movement: Line
    case: Line
    payment_scatter: Scatter
    case_scatter: Scatter
    correlation: Array
    deflator: Array = 1.0
    """Takes the calendar effect out of a payment before it adds to the row's size."""

    def means(self, paid: Array, case: Array, data: ModelData, i: np.ndarray) -> tuple[Array, ...]:
        """Return the mean payment and case reserve, and then the sizes that set their noise."""
        payment, held = self.payment.at(paid, case), self.case.at(paid, case)
        moved = self.movement.at(paid, case)
        least = data.law.least_size(data, i)
        return (
            payment,
            held,
            moved + self.movement.on_paid * least,
            held + self.case.on_paid * least,
        )

    def moments(
        self,
        paid: Array,
        case: Array,
        data: ModelData,
        place: tuple[np.ndarray, np.ndarray],
    ) -> Moments:
        """Return the cells' distribution, given the amounts a period earlier."""
        scatters = self.payment_scatter, self.case_scatter
        means = self.means(paid, case, data, place[0])
        return data.law.moments(means, scatters, self.correlation, data, place)


def first_step(
    t: Values,
    data: ModelData,
    i: np.ndarray,
    w: np.ndarray,
    age: np.ndarray | int = 1,
) -> Step:
    """Return the first step of insurers `i` and origins `w`, from premium alone."""
    end, speed = ages.stage(data, w, w + age), t["speed"][..., i, w]
    paid = _ultimate(t, data, i, w) * np.exp(ages.log_share(t, data, i, end, speed))
    v = flows(t, data, i, end, end.next(), speed)[0]
    ratio = np.exp(ages.log_case_ratio(t, data, i, end) + _case_level(t, data, i, w, w + age))
    scatter = scatter_at(t, data, i, end.age, np.exp(2 * t["first_log_sd"][..., i, 0 * i]))
    own = levels.of_cell(t, "log_cell_payment", data, i, w, w + age)
    cost = np.exp(t["log_cost"][..., i, w + age] + own)
    return Step(payment := Line(paid * cost), payment, Line(paid * v * ratio), *scatter, 1 / cost)


def later_step(
    t: Values,
    data: ModelData,
    i: np.ndarray,
    w: np.ndarray,
    c: np.ndarray,
    has_case: np.ndarray,
    back: int = 1,
) -> Step:
    """Return the step that origins `w` take to calendar positions `c`, from `back` before them.

    There are three readings of an origin's size: its paid losses, its premium and, where
    `has_case`, its case reserve. Each mean is a factor times a weighted average of them.
    """
    start, end = ages.stage(data, w, c - back), ages.stage(data, w, c)
    length = data.length(c, back) / data.stride
    speed = t["speed"][..., i, w]

    def next_outflow(at: ages.Stage) -> Array:
        return flows(t, data, i, at, at.next(), speed)[0]

    share = np.exp(ages.log_share(t, data, i, start, speed))
    by_premium = _ultimate(t, data, i, w) * share
    # As in Benktander's method, an origin that has barely begun to pay leans on its premium.
    # Otherwise a slow pattern could multiply one early amount a thousandfold.
    immature = (t["least_share"][..., i, 0 * i] / (share + 1e-12)) ** 2
    immature = immature + (end.exposed / start.exposed - 1)  # so do accidents yet to happen
    v, back_in = flows(t, data, i, start, end, speed)
    log_ratio = ages.log_case_ratio(t, data, i, start)
    case_to_payment = np.exp(-log_ratio - _case_level(t, data, i, w, c - back))
    if data.has_case.any() and not start.is_whole_step(end):
        case_to_payment = case_to_payment * v / (next_outflow(start) + 1e-100)

    def blend(target: str, factor: Array, from_case: Array = None) -> Line:
        trust, from_case = (0.0, 0.0) if from_case is None else (has_case / length, from_case)
        premium, case = reading_odds(t, data, target, i, start.age, trust)
        premium = premium + immature * (1 + premium + case)
        total = 1 + premium + case
        return Line(factor * premium * by_premium / total, factor / total, from_case * case / total)

    own = levels.of_cell(t, "log_cell_payment", data, i, w, c)
    calendar, inflator = (np.exp(x + own) for x in levels.of_payment(t, data, i, w, c, back))
    up = np.exp(t["log_upward"][..., i, c]) if "log_upward" in t else 1.0
    paid_out = blend("payment", calendar * v * up, calendar * case_to_payment)
    # A case reserve is for claims to be paid, and says nothing of what will be recovered.
    recovered = blend("payment", calendar * back_in)
    payment, movement, case = paid_out.plus(recovered, -1), paid_out.plus(recovered), Line(0 * v)
    if data.has_case.any():
        ratio = np.exp(ages.log_case_ratio(t, data, i, end) + _case_level(t, data, i, w, c))
        factor = ratio * next_outflow(end) * (1 + v - back_in)
        case = blend("case", factor, factor * case_to_payment / (v + 1e-100))
    scatter = scatter_at(t, data, i, end.age, length=length)
    return Step(payment, movement, case, *scatter, 1 / inflator)


def usual_case_ratio(
    t: Values, data: ModelData, i: np.ndarray, w: np.ndarray, c: np.ndarray
) -> Array:
    """Return the case reserve that is expected at calendar positions, over the amount paid."""
    at = ages.stage(data, w, c)
    ratio = np.exp(ages.log_case_ratio(t, data, i, at) + _case_level(t, data, i, w, c))
    return ratio * flows(t, data, i, at, at.next(), t["speed"][..., i, w])[0]


def flows(
    t: Values, data: ModelData, i: np.ndarray, start: ages.Stage, end: ages.Stage, speed: Array
) -> tuple[Array, Array]:
    """Return what moves up between two stages and what moves down, over the amount at the first."""
    net, gross = (
        ages.log_growth(t, data, i, start, end, speed, steps)
        for steps in ("log_factor", "log_movement")
    )
    # No more can be recovered than has been paid. Reported losses can swing without limit.
    is_paid = not data.reported_basis
    down = -np.expm1((net - gross) / 2) if is_paid else (np.expm1(gross) - np.expm1(net)) / 2
    return np.expm1(net) + down, down


def as_size(amount: np.ndarray) -> np.ndarray:
    """Read a recorded amount as a size: a negative or a missing one counts for nothing."""
    return np.fmax(amount, 0.0)


def _case_level(t: Values, data: ModelData, i: np.ndarray, w: np.ndarray, c: np.ndarray) -> Array:
    return t["log_case_adequacy"][..., i, c] + levels.of_cell(t, "log_cell_case", data, i, w, c)


def _ultimate(t: Values, data: ModelData, i: np.ndarray, w: np.ndarray) -> Array:
    return t["ultimate_ratio"][..., i, w] * data.exposure[i, w]


def reading_odds(
    t: Values, data: ModelData, target: str, i: np.ndarray, age: np.ndarray, trust: Array
) -> tuple[Array, Array]:
    """Return the odds of the premium and of the case reserve against the paid losses.

    `trust` is zero without a case reserve, and rises as the step shortens.
    """
    premium, case = (
        ages.at_age(t[f"{target}_by_{name}"], i, age, data.horizon) for name in ("premium", "case")
    )
    return premium, case * trust


def scatter_at(
    t: Values,
    data: ModelData,
    i: np.ndarray,
    age: np.ndarray,
    relative_variance: Array = LEAST_ERROR**2,
    extra_log_noise: Array = 0.0,
    length: np.ndarray | float = 1.0,
) -> tuple[Scatter, Scatter, Array]:
    """Return the payment's and case reserve's scatter, and their correlation.

    They are for a step that ends at an `age`, whose `length` is against that of a fitted cell.
    """

    def of(target: str) -> Scatter:
        log_noise = ages.at_age(t[f"{target}_log_noise"], i, age, data.horizon) + extra_log_noise
        names = f"{target}_power", f"{target}_log_claim", "exceptional_chance"
        power, claim, chance = (t[name][..., i, 0 * i] for name in names)
        if np.all(length == 1):
            return Scatter(log_noise, relative_variance, power, claim, chance)
        # A payment's variance is in proportion to the time, whatever its power, with claims of the
        # same size. A case reserve forgets, so its variance grows a little more slowly.
        if target == "payment":
            shift = (1 - power) * np.log(length)
            return Scatter(
                log_noise + shift, relative_variance, power, claim - shift, chance * length
            )
        gain = length**0.75
        return Scatter(
            log_noise + np.log(gain), relative_variance * gain, power, claim, chance * length
        )

    return of("payment"), of("case"), ages.at_age(t["rho"], i, age, data.horizon)
