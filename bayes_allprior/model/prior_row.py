"""The Prior row: older years' cells, summed along calendar diagonals as in Shapland (2014)."""

from __future__ import annotations

from types import ModuleType

import numpy as np

from bayes_allprior.model.cells import Line, Step, reading_odds, scatter_at
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array, Values


def by_age(t: Values, data: ModelData, last_age: int, xp: ModuleType = np) -> Values:
    """Return what a unit of a prior year's ultimate pays in reaching each age, and holds there.

    The tables have a zero after the horizon, for the cells that lie outside the row. ``ultimate``
    is by prior year, youngest first, so that ages rise along it.
    """
    age = np.arange(1, data.horizon + 1)
    speed = xp.exp(t["prior_log_speed"])
    share = xp.exp(t["log_share"] * speed)
    following = share * xp.expm1(t["log_factor"] * speed) * (age < last_age)
    gross = share * xp.expm1(t["log_movement"] * speed) * (age < last_age)
    zero = 0 * speed
    return {
        "ultimate": t["prior_ultimate_ratio"][..., ::-1] * data.prior_exposure[:, ::-1],
        "payment": xp.concatenate([zero, following], axis=-1),
        "movement": xp.concatenate([zero, gross], axis=-1),
        "case": xp.concatenate([following * xp.exp(t["log_case_ratio"]), zero], axis=-1),
    }


def diagonal_sum(
    row: Values, what: str, data: ModelData, i: np.ndarray, c: np.ndarray, xp: ModuleType = np
) -> Array:
    """Sum ultimate times share over the prior years: Shapland's formula 3.12."""
    age = c[:, None] - (data.prior_origins[::-1] - data.origins[0])
    live = (age >= 1) & (age <= data.horizon)
    years = np.flatnonzero(live.any(axis=0))
    position = np.where(live, age - 1, data.horizon)[:, years]
    return xp.vecdot(row["ultimate"][..., i[:, None], years], row[what][..., i[:, None], position])


def step(
    t: Values,
    data: ModelData,
    row: Values,
    i: np.ndarray,
    c: np.ndarray,
    has_case: np.ndarray,
    xp: ModuleType = np,
    row_before: Values | None = None,
) -> Step:
    """Return the Prior row's step in calendar periods `c`.

    Its diagonal sums are scaled by how its last case reserve compared with the expected one, as
    far as the case reading is trusted at the age of its youngest year. `row_before` describes
    that reserve, if it covers other ages than `row` does.
    """
    d = np.clip(c - data.first_origin[i] - 1, 0, data.horizon - 2)
    calendar = xp.exp(t["payment_calendar"][..., i, c])
    payment = movement = Line(calendar * diagonal_sum(row, "payment", data, i, c, xp))
    case = Line(0 * calendar)
    if data.reported_basis:
        movement = Line(calendar * diagonal_sum(row, "movement", data, i, c, xp))
    elif data.has_case.any():
        before = diagonal_sum(row_before or row, "case", data, i, c - 1, xp)
        before = before * xp.exp(t["adequacy"][..., i, np.maximum(c - 1, 0)]) + 1e-100

        def scaled(target: str, expected: Array) -> Line:
            premium, case = reading_odds(t, target, i, d, has_case, xp)
            weight = case / (1 + premium + case)
            return Line(expected * (1 - weight), 0.0, expected / before * weight)

        expected_case = diagonal_sum(row, "case", data, i, c, xp)
        payment = movement = scaled("payment", payment.constant)
        case = scaled("case", expected_case * xp.exp(t["adequacy"][..., i, c]))
    extra = t["prior_log_noise"][..., i, 0 * i]
    return Step(payment, movement, case, *scatter_at(t, data, i, d + 1, xp, extra_log_noise=extra))
