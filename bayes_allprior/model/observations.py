"""The observed amounts, each with its distribution, in the user's units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from types import ModuleType

import numpy as np
import pandas as pd

from bayes_allprior.model import cells, noise, prior_row
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array, Values
from bayes_allprior.portfolio import PRIOR


@dataclass(frozen=True)
class Observed:
    """Some amounts, for which ``asinh(amount / bend)`` is normal given the row's earlier cells.

    A case reserve's conditional moments also know the payment beside it.
    """

    insurer: np.ndarray
    origin: np.ndarray
    calendar: np.ndarray
    in_prior_row: np.ndarray
    amount: np.ndarray
    bend: np.ndarray
    small: np.ndarray
    mean: Array
    centre: Array
    sd: Array
    conditional_centre: Array
    conditional_sd: Array

    def places(self, data: ModelData) -> pd.DataFrame:
        """Return each amount's insurer, origin, valuation and age. A Prior cell has no one age."""
        row = self.in_prior_row.any()
        return pd.DataFrame(
            {
                "insurer": np.array(data.insurers)[self.insurer],
                "origin": PRIOR if row else data.labels(data.origins[self.origin]),
                "valuation": data.calendar_labels(self.calendar),
                "age": np.nan if row else self.calendar - self.origin,
            }
        )

    def labels(self, data: ModelData) -> list[str]:
        """Return each amount's place as one label."""
        places = self.places(data)
        return list(places.insurer + ", " + places.origin + " at " + places.valuation)

    def score(self, amount: np.ndarray) -> np.ndarray:
        """Return the normal score of an amount, given the row's earlier cells."""
        return (np.arcsinh(amount / self.bend) - self.centre) / self.sd

    def log_density(self, xp: ModuleType = np) -> Array:
        """Return the log density of each amount, with the Jacobian of its transformation."""
        z = (np.arcsinh(self.amount / self.bend) - self.conditional_centre) / self.conditional_sd
        jacobian = np.log(np.hypot(self.amount, self.bend))
        return noise.log_normal(z, self.conditional_sd, xp) - jacobian

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        """Draw each amount again, given the row's earlier cells."""
        return self.bend * np.sinh(self.centre + self.sd * rng.standard_normal(self.centre.shape))


def log_likelihood(tables: Values, data: ModelData, xp: ModuleType = np) -> list[Array]:
    """Return the log density of every cell, with its payment and case reserve together.

    Amounts are in units of each insurer's scale, so that the unit of money cannot alter a draw.
    """
    return [
        sum(seen.log_density(xp) * known for known, seen in pair.values())
        for pair in _groups(tables, data, np.ones_like(data.scale), xp)
    ]


def log_unit(data: ModelData) -> float:
    """Return what `log_likelihood` gains when amounts are in the user's unit."""
    return -sum(
        np.log(data.scale[seen.insurer]) @ np.isfinite([seen.payment, seen.case]).sum(axis=0)
        for seen in (data.first_cells, data.later_cells, data.prior_cells)
    )


def observe(tables: Values, data: ModelData, xp: ModuleType = np) -> dict[str, Observed]:
    """Return the likelihood's terms by name, leaving out those with no data."""
    parts: dict[str, list[tuple[np.ndarray, Observed]]] = {}
    for pair in _groups(tables, data, data.scale, xp):
        for name, part in pair.items():
            parts.setdefault(name, []).append(part)

    def joined(part: list[tuple[np.ndarray, Observed]], field: str) -> Array:
        kept = [getattr(seen, field)[..., np.flatnonzero(known)] for known, seen in part]
        return (np if isinstance(kept[0], np.ndarray) else xp).concatenate(kept, axis=-1)

    return {
        name: Observed(*(joined(part, field.name) for field in fields(Observed)))
        for name, part in parts.items()
        if any(known.any() for known, _ in part)
    }


def _groups(
    t: Values, data: ModelData, unit: np.ndarray, xp: ModuleType
) -> Iterator[dict[str, tuple[np.ndarray, Observed]]]:
    """Yield the first, later and Prior cells' amounts by term, each with which are known."""
    for kind in ("first", "later", "prior"):
        seen = getattr(data, f"{kind}_cells")
        if not len(seen):
            continue
        i, w, c, has_case = seen.insurer, seen.origin, seen.calendar, np.isfinite(seen.case_before)
        if kind == "first":
            step = cells.first_step(t, data, i, w, xp)
        elif kind == "later":
            step = cells.later_step(t, data, i, w, c, has_case, xp)
        else:
            row = prior_row.by_age(t, data, data.prior_row_last_age, xp)
            step = prior_row.step(t, data, row, i, c, has_case, xp)
        m = step.moments(cells.as_size(seen.paid_before), cells.as_size(seen.case_before), xp)
        bend, floor = noise.bend_and_floor(data, i, c - w)
        first = noise.normal_form(m.payment, m.payment_variance + floor, bend, xp)
        second = noise.normal_form(m.case, m.case_variance + floor, bend, xp)
        rho = m.correlation * np.isfinite(seen.payment)
        score = (np.arcsinh(np.nan_to_num(seen.payment) / bend) - first[0]) / first[1]
        given = second[0] + second[1] * rho * score, second[1] * xp.sqrt(1 - rho**2)
        scale = unit[i]
        movement = "reported_change" if data.reported_basis else "payment"
        yield {
            "prior_" * (kind == "prior") + name: (np.isfinite(amount), Observed(
                i, w, c, np.full(len(i), kind == "prior"), np.nan_to_num(amount) * scale,
                bend * scale, 2 * np.sqrt(floor) * scale, *arrays,
            ))
            for name, amount, arrays in (
                (movement, seen.payment, (m.payment * scale, *first, *first)),
                ("case_reserve", seen.case, (m.case * scale, *second, *given)),
            )
        }  # fmt: skip
