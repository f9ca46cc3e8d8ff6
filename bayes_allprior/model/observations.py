"""The observed amounts, each with its distribution given the cells before it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior.model import cells, prior_row
from bayes_allprior.model.inputs.data import Cells, ModelData
from bayes_allprior.model.noise import Moments, Noise
from bayes_allprior.model.parameters import Array, Values
from bayes_allprior.portfolio import PRIOR


@dataclass(frozen=True)
class Observed:
    """Some amounts in the user's unit, with their noise in units of `scale`.

    `noise` knows the row's earlier cells. For a case reserve, `conditional` also knows the payment
    beside it.
    """

    insurer: np.ndarray
    origin: np.ndarray
    calendar: np.ndarray
    in_prior_row: bool
    scale: np.ndarray
    amount: np.ndarray
    small: np.ndarray
    mean: Array
    noise: Noise
    conditional: Noise

    def places(self, data: ModelData) -> pd.DataFrame:
        """Return each amount's insurer, origin, valuation and age. A Prior cell has no one age."""
        row, age = self.in_prior_row, self.calendar - self.origin
        if data.shortfall.any():
            age = age - data.short_by(self.calendar)
        return pd.DataFrame(
            {
                "insurer": np.array(data.insurers)[self.insurer],
                "origin": PRIOR if row else data.labels(data.origins[self.origin]),
                "valuation": data.calendar_labels(self.calendar),
                "age": np.nan if row else age,
            }
        )

    def labels(self, data: ModelData) -> list[str]:
        """Return each amount's place as one label."""
        places = self.places(data)
        return list(places.insurer + ", " + places.origin + " at " + places.valuation)

    def score(self, amount: np.ndarray) -> np.ndarray:
        """Return the normal score of an amount, given the row's earlier cells."""
        return self.noise.score(amount / self.scale)

    def log_density(self) -> np.ndarray:
        """Return the log density of each amount."""
        jacobian = np.log(self.scale) * self.noise.is_continuous(self.amount)
        return self.conditional.weigh(self.amount / self.scale)[0] - jacobian

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        """Draw each amount again, given the row's earlier cells."""
        return self.noise.random(self.mean.shape, rng) * self.scale


def log_likelihood(tables: Any, data: ModelData) -> list[Array]:
    """Return the log density of every cell, with its payment and case reserve together.

    Amounts are in units of each insurer's scale, so that the unit of money cannot alter a draw.
    """
    found = []
    for seen, moments in _groups(tables, data):
        first, given = moments.given(seen.payment)
        second = given.weigh(np.nan_to_num(seen.case))[0] * np.isfinite(seen.case)
        found.append(first * np.isfinite(seen.payment) + second)
    return found


def log_unit(observed: dict[str, Observed]) -> float:
    """Return what `log_likelihood` gains when amounts are in the user's unit."""
    return -sum(
        (np.log(x.scale) * x.noise.is_continuous(x.amount)).sum() for x in observed.values()
    )


def observe(tables: Any, data: ModelData) -> dict[str, Observed]:
    """Return the likelihood's terms by name, leaving out those with no data."""
    movement = "reported_change" if data.reported_basis else "payment"
    parts: dict[str, list[list[Array]]] = {}
    for seen, m in _groups(tables, data):
        small = data.law.small_amount(data, seen.insurer, seen.age)
        for name, amount, mean, own, given in (
            (movement, seen.payment, m.payment_mean, m.payment, m.payment),
            ("case_reserve", seen.case, m.case_mean, m.case, m.given(seen.payment)[1]),
        ):
            if len(k := np.flatnonzero(np.isfinite(amount))):
                arrays = seen.insurer, seen.origin, seen.calendar, amount, small, mean, *own, *given
                row = parts.setdefault("prior_" * (seen is data.prior_cells) + name, [])
                row.append([x[..., k] for x in arrays])

    found = {}
    for name, rows in parts.items():
        i, w, c, amount, small, mean, *shape = (
            np.concatenate(x, axis=-1) for x in zip(*rows, strict=True)
        )
        scale, half = data.scale[i], len(shape) // 2
        found[name] = Observed(
            i, w, c, name.startswith("prior_"), scale, amount * scale, small * scale, mean * scale,
            data.law.noise(*shape[:half]), data.law.noise(*shape[half:]),
        )  # fmt: skip
    return found


def non_recurring(t: Values, data: ModelData) -> tuple[Array, np.ndarray]:
    """Return how much of each row's paid amount says nothing of its size.

    That is what was exceptional, and what calendar effects added. The amounts are a list, and come
    with their places in it by insurer, origin and calendar period. Each cell's mean depends on what
    did not recur before it, so this goes one age at a time.
    """
    amounts, place = 0 * t["first_log_sd"][..., :1, 0], np.zeros(data.paid.shape, int)
    count, later = 1, data.later_cells
    groups = [data.first_cells, *(later[later.age == age] for age in np.unique(later.age))]
    for seen in filter(len, groups):
        i, w, c = seen.insurer, seen.origin, seen.calendar
        before = amounts[..., place[i, w, c]]
        step, moments = _triangle(t, data, seen, before)
        more = seen.payment - moments.payment.normalised(seen.payment) * step.deflator
        amounts = np.concatenate([amounts, before + more], axis=-1)
        onward = np.arange(data.n_calendar) >= c[:, None]
        place[i, w] = np.where(onward, count + np.arange(len(i))[:, None], place[i, w])
        count += len(i)
    return amounts, place


def _triangle(t: Values, data: ModelData, seen: Cells, apart: Array) -> tuple[cells.Step, Moments]:
    i, w, c = seen.insurer, seen.origin, seen.calendar
    if seen is data.first_cells:
        step = cells.first_step(t, data, i, w, c - w)
        return step, step.moments(0.0, 0.0, data, (i, c - w))
    step = cells.later_step(t, data, i, w, c, np.isfinite(seen.case_before), data.stride)
    paid = np.maximum(seen.paid_before - apart, 0.0)
    return step, step.moments(paid, cells.as_size(seen.case_before), data, (i, c - w))


def _groups(t: Values, data: ModelData) -> Iterator[tuple[Cells, Moments]]:
    """Yield the first, the later and the Prior cells."""
    amounts, place = non_recurring(t, data)
    for seen in filter(len, (data.first_cells, data.later_cells)):
        apart = amounts[..., place[seen.insurer, seen.origin, seen.calendar - 1]]
        yield seen, _triangle(t, data, seen, apart)[1]
    if len(seen := data.prior_cells):
        row, i = prior_row.by_age(t, data, data.prior_row_last_age), seen.insurer
        step = prior_row.step(t, data, row, i, seen.calendar, np.isfinite(seen.case_before))
        yield seen, step.moments(0.0, cells.as_size(seen.case_before), data, (i, seen.age))
