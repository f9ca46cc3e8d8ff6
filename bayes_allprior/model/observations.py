"""The observed amounts, each with its distribution, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass
from types import ModuleType

import numpy as np
import pandas as pd

from bayes_allprior.model import means, noise
from bayes_allprior.model.data import ModelData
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
    in_prior_row: bool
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
        row = self.in_prior_row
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

    def log_density(self) -> np.ndarray:
        """Return the log density of each amount, with the Jacobian of its transformation."""
        z = (np.arcsinh(self.amount / self.bend) - self.conditional_centre) / self.conditional_sd
        jacobian = np.hypot(self.amount, self.bend)
        return -0.5 * z**2 - np.log(self.conditional_sd * jacobian * np.sqrt(2 * np.pi))

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        """Draw each amount again, given the row's earlier cells."""
        return self.bend * np.sinh(self.centre + self.sd * rng.standard_normal(self.centre.shape))


def observe(tables: Values, data: ModelData, xp: ModuleType = np) -> dict[str, Observed]:
    """Return the likelihood's terms by name, leaving out those with no data."""
    movement = "reported_change" if data.reported_basis else "payment"
    moments = means.observed_moments(tables, data, xp)
    found = {}
    for prefix, kinds in (("", ("first", "later")), ("prior_", ("prior",))):
        present = [kind for kind in kinds if kind in moments]
        if not present:
            continue
        i, w, c, payment, case = (
            np.concatenate([getattr(getattr(data, f"{kind}_cells"), name) for kind in present])
            for name in ("insurer", "origin", "calendar", "payment", "case")
        )
        parts = zip(*(moments[kind] for kind in present), strict=True)
        m = means.Moments(*(xp.concatenate(list(part), axis=-1) for part in parts))
        bend, floor = noise.bend_and_floor(data, i, c - w)
        first = noise.normal_form(m.payment, m.payment_variance + floor, bend, xp)
        second = noise.normal_form(m.case, m.case_variance + floor, bend, xp)
        rho = m.correlation * np.isfinite(payment)
        score = (np.arcsinh(np.nan_to_num(payment) / bend) - first[0]) / first[1]
        given = second[0] + second[1] * rho * score, second[1] * xp.sqrt(1 - rho**2)
        scale = data.scale[i]
        for name, amount, arrays in (
            (movement, payment, (m.payment * scale, *first, *first)),
            ("case_reserve", case, (m.case * scale, *second, *given)),
        ):
            k = np.flatnonzero(np.isfinite(amount))
            if len(k):
                found[prefix + name] = Observed(
                    i[k], w[k], c[k], bool(prefix), (amount * scale)[k], (bend * scale)[k],
                    (2 * np.sqrt(floor) * scale)[k],
                    *(array[..., k] for array in arrays),
                )  # fmt: skip
    return found
