"""Run every row forward to the horizon, one calendar period at a time.

Each row is run twice from the same parameters: with noise, for the predictive draws, and without,
for their expected value. The spread of the second is the parameter risk.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_allprior.model import cells, observations, prior_row, stated_reserves
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.noise import Place
from bayes_allprior.model.parameters import Array, Values
from bayes_allprior.portfolio.link_ratios import latest_known

BY_ORIGIN = ("future", "expected", "tail", "unrecorded")
Draw = Callable[..., Sequence[Array]]
"""Is `draw`, with its random numbers supplied."""


class Movement(NamedTuple):
    """One period of some rows, with the Prior row as row zero.

    The amounts are shaped (with and without noise, draw, row).
    """

    calendar: int
    insurer: np.ndarray
    row: np.ndarray
    payments: np.ndarray
    case: np.ndarray


def draw(
    step: cells.Step,
    paid: Array,
    case: Array,
    data: ModelData,
    place: Place,
    rng: np.random.Generator,
) -> Array:
    """Draw payments, case reserves and what the payments add to their rows' sizes."""
    means = step.means(paid, case, data, place[0])
    scatters = step.payment_scatter, step.case_scatter
    return data.law.draw(means, scatters, step.correlation, data, place, rng)


def advanced(
    step: cells.Step, paid: Array, case: Array, data: ModelData, place: Place, draw: Draw
) -> tuple[list[Array], list[Array], list[Array]]:
    """Return rows' payments, sizes and case reserves a period on, with noise and then without."""
    owed = [data.law.noiseless(x[0]) for x in (paid, case)]
    if data.case_noise_up_to:
        # Noise upon noise would let a reopened reserve wander for decades, and rule a quiet book's
        # sd. The means are linear in the reserve, so none of them changes.
        most = data.case_noise_up_to * np.maximum(case[1], 0.0)
        owed[1] = owed[1] + np.maximum(case[0] - most, 0.0)
    payment, held, normalised = draw(step, paid[0] - owed[0], case[0] - owed[1], data, place)
    back, mean = step.payment._replace(constant=0.0).at(*owed), step.payment.at(paid[1], case[1])
    return (
        [payment + back, mean],
        [paid[0] + (normalised + back) * step.deflator, paid[1] + mean * step.deflator],
        [held + step.case._replace(constant=0.0).at(*owed), step.case.at(paid[1], case[1])],
    )


class _Rows:
    """The running amounts of some rows, shaped (with and without noise, draw, row)."""

    def __init__(self, paid: np.ndarray, case: np.ndarray) -> None:
        # Draws lie last in memory, which makes picking rows fast.
        self.paid, self.case = (
            np.moveaxis(np.zeros((len(case), 2, len(paid))), 0, -1) for _ in range(2)
        )
        self.paid[:], self.case[:] = cells.as_size(paid), cells.as_size(case)

    def advance(
        self,
        rows: np.ndarray,
        insurers: np.ndarray,
        step: cells.Step,
        ages: np.ndarray,
        data: ModelData,
        rng: np.random.Generator,
        is_seen: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move `rows` on by one period and return their payments and case reserves."""
        before, drawn = (self.paid[..., rows], self.case[..., rows]), partial(draw, rng=rng)
        payments, (paid, case) = np.empty_like(before[0]), before
        after = advanced(step, *before, data, (insurers, ages), drawn)
        (payments[0], payments[1]), (paid[0], paid[1]), (case[0], case[1]) = after
        if is_seen:
            payments[1], paid[1], case[1] = payments[0], paid[0], case[0]
        self.paid[..., rows], self.case[..., rows] = paid, case
        return payments, case


def forecast(tables: Values, data: ModelData, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Simulate what is still to come, in units of each insurer's scale.

    `tables` come from `Structure.extended`. ``future``, ``expected``,
    ``tail`` and ``unrecorded`` are shaped (draw, insurer, origin) with the Prior row first, and
    ``by_period`` (draw, insurer, period). ``unrecorded`` is what moved between a row's last known
    amount and the valuation date.
    """
    draws, insurers = tables["log_factor"].shape[:2]
    shapes = dict.fromkeys(BY_ORIGIN, len(data.origins) + 1) | {"by_period": data.last_step - 1}
    found = {k: np.moveaxis(np.zeros((insurers, n, draws)), -1, 0) for k, n in shapes.items()}
    for movement in movements(tables, data, rng):
        add(found, movement, data)
    return found


def shares(
    payments: Array, data: ModelData, i: np.ndarray, row: np.ndarray, c: np.ndarray | int
) -> Values:
    """Return what payments, with noise and without, add to each of the forecast's sums."""
    is_future, in_tail = c >= data.n_calendar, (row == 0) | (c - row + 1 > data.last_age[i])
    return {
        "future": (future := payments[0] * is_future),
        "expected": payments[1] * is_future,
        "tail": future * in_tail,
        "unrecorded": payments[0] * (1 - is_future),
        "by_period": future,
    }


def add(sums: Values, movement: Movement, data: ModelData) -> None:
    """Add a movement's payments to the forecast's sums."""
    c, i, row, payments, _ = movement
    more, starts = shares(payments, data, i, row, c), np.flatnonzero(np.diff(i, prepend=-1))
    for name in BY_ORIGIN:
        sums[name][:, i, row] += more[name]
    by_insurer = np.add.reduceat(more["by_period"].T, starts, axis=0).T
    sums["by_period"][:, i[starts], max(c - data.n_calendar, 0)] += by_insurer


def movements(
    tables: Values, data: ModelData, rng: np.random.Generator, seen_to: int = -1
) -> Iterator[Movement]:
    """Yield every row's movements from its last known amount to the horizon.

    Up to the calendar position `seen_to`, the run without noise takes the other's amounts. After
    that it is what would then be expected. A row with a stated reserve has further movements.
    """
    is_open = stated_reserves.is_open(data)
    for rows in (_triangle_rows, _prior_rows):
        for step in rows(tables, data, rng, seen_to):
            if step.calendar >= data.n_calendar:
                inflation = np.exp(tables["log_inflation"][:, step.insurer, step.calendar])
                step.payments[...] *= inflation * (kept := is_open[step.insurer, step.row])
                step.case[..., ~kept] = 0.0
            yield step
    for stated in stated_reserves.run_off(data, len(tables["log_factor"]), rng, seen_to):
        yield Movement(*stated)


def _triangle_rows(
    tables: Values, data: ModelData, rng: np.random.Generator, seen_to: int
) -> Iterator[Movement]:
    apart, place = observations.non_recurring(tables, data)
    i, w, known = opening(data)
    paid = data.paid[i, w, known] - apart[..., place[i, w, known]]
    rows = _Rows(paid, data.case[i, w, known])
    for c, live, step in steps(tables, data):
        amounts = rows.advance(live, i[live], step, c - w[live], data, rng, c <= seen_to)
        yield Movement(c, i[live], w[live] + 1, *amounts)


def opening(data: ModelData) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the insurer and origin of each row of the triangles, and where it was last known."""
    i, w = np.nonzero(data.written)
    return i, w, np.maximum(latest_known(data.paid[i, w])[1] - 1, w)


def future_cells(data: ModelData, tail: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Return the calendar position and the `opening` row of each cell to come, in order of time."""
    i, w, known = opening(data)
    last = np.full(len(i), data.last_step) if tail else data.last_age[i]
    c = np.arange(known.min() + 1, (w + last).max() + 1)[:, None]
    due = (known < c) & (c - w <= last) & (c - w - 1 - data.short_by(c - 1) < data.horizon)
    when, rows = np.nonzero(due)
    return c[when, 0], rows


def later_step(tables: Values, data: ModelData, rows: np.ndarray, c: np.ndarray) -> cells.Step:
    """Return the step of some `opening` rows to calendar positions past their first."""
    i, w, known = (x[rows] for x in opening(data))
    has_case = np.where(known == c - 1, np.isfinite(data.case[i, w, known]), data.has_case[i])
    return cells.later_step(tables, data, i, w, c, has_case)


def steps(
    tables: Values, data: ModelData, tail: bool = True
) -> Iterator[tuple[int, np.ndarray, cells.Step]]:
    """Yield each calendar position in turn, with some of the `opening` rows and their step."""
    (i, w, _), (when, rows) = opening(data), future_cells(data, tail)
    for c in np.unique(when).tolist():
        due = rows[when == c]
        if len(live := due[c - w[due] == 1]):
            yield c, live, cells.first_step(tables, data, i[live], w[live])
        if len(live := due[c - w[due] > 1]):
            yield c, live, later_step(tables, data, live, np.full(len(live), c))


def prior_steps(
    tables: Values, data: ModelData, together: bool = False
) -> Iterator[tuple[np.ndarray, np.ndarray, cells.Step]]:
    """Yield the Prior rows' future diagonals, whose sum is formula 3.13 of Shapland (2014).

    Each comes with its insurers and calendar positions. All but the first may come `together`.
    """
    if not len(i := np.flatnonzero(data.has_prior_row)):
        return
    by_age = prior_row.by_age(tables, data, data.horizon)
    held = prior_row.by_age(tables, data, data.prior_row_last_age)
    has_case = np.isfinite(data.prior_case[:, -1]) & data.use_prior_row
    periods = np.arange(data.n_calendar, data.first_origin[i].max() + data.last_step)
    for some in filter(len, np.split(periods, [1] if together else range(1, len(periods)))):
        own, c = np.tile(i, len(some)), np.repeat(some, len(i))
        yield own, c, prior_row.step(tables, data, by_age, own, c, has_case[own], row_before=held)
        held, has_case = held | by_age, data.has_case


def _prior_rows(
    tables: Values, data: ModelData, rng: np.random.Generator, seen_to: int
) -> Iterator[Movement]:
    case = data.prior_case[data.has_prior_row, -1] * data.use_prior_row
    rows = _Rows(np.zeros((len(tables["log_factor"]), len(case))), case)
    for i, when, step in prior_steps(tables, data):
        youngest, c = when - data.first_origin[i] + 1, int(when[0])
        amounts = rows.advance(np.arange(len(i)), i, step, youngest, data, rng, c <= seen_to)
        yield Movement(c, i, 0 * i, *amounts)
