"""The distribution of an amount around its mean.

``asinh(amount / bend)`` is normal, placed so that the amount's mean is exact. Amounts well above
the bend are lognormal, and zeros and negative amounts are legal.
"""

import math
from types import ModuleType

import numpy as np

from bayes_allprior.model.cells import Moments
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array

# The squared coefficient of variation levels off here. Without a limit, a thin book's zeros could
# be explained by a vast mean with a vaster variance, and the data would not pin the mean down.
MAX_EXCESS = 8.0
# Reported losses move both ways, so their bend is far above any movement and their noise is normal.
_REPORTED_BEND = 10.0
# In the tail, what counts as small shrinks by this much a year. Otherwise every empty cell would
# add noise, and a reserve's spread would grow for ever with the horizon.
_FADE = 0.6


def bend_and_floor(
    data: ModelData, i: np.ndarray, age: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bend of cells by insurer and age, and the variance they have even with no mean."""
    years_in_tail = np.maximum(age - data.tail_start, 0) / data.periods_per_year
    small = data.small[i] * _FADE ** np.minimum(years_in_tail, 100)
    bend = np.full_like(small, _REPORTED_BEND) if data.reported_basis else small
    return bend, small**2 / 4


def normal_form(
    mean: Array, variance: Array, bend: Array, xp: ModuleType = np
) -> tuple[Array, Array]:
    """Return the mean and the sd of ``asinh(amount / bend)``."""
    excess = variance / (mean**2 + bend**2 + variance / MAX_EXCESS)
    return xp.arcsinh(mean / (bend * xp.sqrt(1 + excess))), xp.sqrt(xp.log1p(excess))


def log_normal(score: Array, sd: Array, xp: ModuleType = np) -> Array:
    """Return a normal's log density, `score` sds from its mean."""
    return -0.5 * score**2 - xp.log(sd * math.sqrt(2 * math.pi))


def draw(
    moments: Moments,
    data: ModelData,
    insurers: np.ndarray,
    ages: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw payments and case reserves."""
    bend, floor = bend_and_floor(data, insurers, ages)

    def amount(mean: np.ndarray, variance: np.ndarray, score: np.ndarray) -> np.ndarray:
        centre, sd = normal_form(mean, variance + floor, bend)
        return bend * np.sinh(centre + sd * score)

    first = rng.standard_normal(moments.payment.shape[::-1]).T
    payment = amount(moments.payment, moments.payment_variance, first)
    if not data.has_case.any():
        return payment, np.zeros_like(payment)
    rho = moments.correlation
    second = rho * first + np.sqrt(1 - rho**2) * rng.standard_normal(first.shape[::-1]).T
    return payment, amount(moments.case, moments.case_variance, second)
