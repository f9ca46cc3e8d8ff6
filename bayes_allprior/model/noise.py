"""The distribution of an amount around its mean.

``asinh(amount / bend)`` is normal, placed so that the amount's mean is exact. Amounts well above
the bend are lognormal, and zeros and negative amounts are legal.
"""

from types import ModuleType

import numpy as np

from bayes_allprior.model.data import ModelData
from bayes_allprior.model.means import Moments
from bayes_allprior.model.parameters import Array

# Reported losses move both ways, so their bend is far above any movement and their noise is normal.
_REPORTED_BEND = 10.0


def bend_and_floor(data: ModelData) -> tuple[np.ndarray, np.ndarray]:
    """Return each insurer's bend, and the variance that even a cell with no mean has."""
    bend = np.full_like(data.small, _REPORTED_BEND) if data.reported_basis else data.small
    return bend, data.small**2 / 4


def normal_form(mean: Array, variance: Array, bend: Array, xp: ModuleType = np) -> tuple[Array, Array]:
    """Return the mean and the sd of ``asinh(amount / bend)``."""
    excess = variance / (mean**2 + bend**2)
    return xp.arcsinh(mean / (bend * xp.sqrt(1 + excess))), xp.sqrt(xp.log1p(excess))


def draw(
    moments: Moments,
    data: ModelData,
    insurers: np.ndarray,
    rng: np.random.Generator,
    fade: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw payments and case reserves. `fade` scales down what counts as a small amount."""
    bend, floor = (x[insurers] for x in bend_and_floor(data))
    bend, floor = bend * (1.0 if data.reported_basis else fade), floor * fade**2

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
