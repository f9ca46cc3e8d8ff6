"""The distribution of an amount around its mean: zero, ordinary, or now and then exceptional.

An ordinary amount is Johnson's SU: ``asinh(amount / scale)`` is normal, so large ones are lognormal
and negative ones are legal. An exceptional one is far wider and leans upward. The three are placed
so that the mean is exact. `xp` is NumPy, or PyTensor for the PyMC model's variables.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array

REFERENCE = 0.1
"""The cell mean, as a share of premium, at which the variance does not depend on its power."""
TINY = 1e-12
# Reported losses move both ways, so their scale is far above any movement: their noise is normal.
_REPORTED_SCALE = 10.0
# An exceptional amount's density falls as a power of its size. So however wild a cell is, its pull
# on the fit is limited, and yet the forecast has the moments that a steady sd needs.
_INDEX = 6.0
_OFFSET = (math.pi / _INDEX) / math.sin(math.pi / _INDEX)  # its mean, in widths
# Its squared width is made of its squared mean and of an ordinary amount's variance, and it lies
# so many widths above an ordinary one. These are round figures from fits to Schedule P that learned
# them. They are fixed, so that one erratic insurer cannot change them for its peers.
_OF_SIZE, _OF_VARIANCE, _LEAN = 0.3, 3.0, 0.5

Place = tuple[np.ndarray, np.ndarray]
"""Some cells' insurers and ages."""


class Scatter(NamedTuple):
    """The parameters of the noise of payments, or of case reserves, at some cells."""

    log_noise: Array
    relative_variance: Array
    power: Array
    log_claim: Array
    chance: Array


class Noise(NamedTuple):
    """The distribution of some amounts. `chance` is that of being exceptional, if `nonzero`."""

    centre: Array
    sd: Array
    scale: Array
    zero_odds: Array
    chance: Array
    width: Array
    middle: Array
    ordinary_mean: Array
    nonzero_mean: Array

    @property
    def nonzero(self) -> Array:
        """The chance that an amount is not zero."""
        return 1 / (1 + self.zero_odds)

    def ordinary_score(self, amount: Array, xp: Any = np) -> Array:
        """Return the normal score that an amount has if it is ordinary."""
        return (xp.arcsinh(amount / self.scale) - self.centre) / self.sd

    def is_continuous(self, amount: Array, xp: Any = np) -> Array:
        """Return 1 where an amount has a density, and 0 where it has a probability."""
        return xp.abs(xp.sign(amount))

    def weigh(self, amount: Array, xp: Any = np) -> tuple[Array, Array]:
        """Return an amount's log density, and the probability that it is not exceptional."""
        slope = 1 / (self.sd * xp.sqrt(2 * math.pi * (amount**2 + self.scale**2)))
        ordinary = slope * xp.exp(-0.5 * self.ordinary_score(amount, xp) ** 2)
        below, above, per_amount = self._logistic(amount, xp)
        rare = self.chance * 2 * per_amount * above * below * below
        density, moved = (
            (1 - self.chance) * ordinary + rare + 1e-150,
            self.is_continuous(amount, xp),
        )
        whole = self.nonzero * (moved * density + (1 - moved) * (self.zero_odds + 1e-150))
        return xp.log(whole), 1 - moved * rare / density

    def normalised(self, amount: Array) -> Array:
        """Return what a payment adds to its row's size, which is all but any exceptional surprise.

        By Bayes' rule this averages to the mean exactly, so it adds no bias.
        """
        surprise = self.weigh(amount)[1] * (amount - self.ordinary_mean)
        return (self.nonzero_mean + surprise) * self.is_continuous(amount)

    def score(self, amount: np.ndarray) -> np.ndarray:
        """Return the normal score of an amount's percentile. A zero takes the middle of its own."""
        below = ndtr(self.ordinary_score(amount))
        below = below + self.chance * (self._logistic(amount, np)[0] ** 2 - below)
        below = self.nonzero * below + (1 - self.nonzero) * (1 + np.sign(amount)) / 2
        return ndtri(np.clip(below, 1e-15, 1 - 1e-15))

    def at(self, normal: Array, uniform: Array, xp: Any = np) -> Array:
        """Return the amount that a standard normal and a standard uniform variate give."""
        rank = uniform / (self.nonzero * self.chance)
        logistic = -xp.log(1 / xp.sqrt(xp.minimum(rank, 1 - 1e-15)) - 1)
        rare = self.middle + self.width * _INDEX * xp.sinh(logistic / _INDEX)
        ordinary = self.scale * xp.sinh(self.centre + self.sd * normal)
        return xp.where(rank < 1, rare, ordinary * (uniform < self.nonzero))

    def random(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Draw amounts."""
        return self.at(rng.standard_normal(shape), rng.random(shape))

    def _logistic(self, amount: Array, xp: Any) -> tuple[Array, Array, Array]:
        """Return the logistic of ``_INDEX * asinh(x)``, one less that, and the argument's slope.

        The first, squared, is an exceptional amount's percentile. Neither can overflow.
        """
        x = (amount - self.middle) / (_INDEX * self.width)
        root = xp.sqrt(x * x + 1)
        odds = ((1 / (xp.abs(x) + root)) ** 2) ** (_INDEX / 2)
        most, is_low = 1 / (1 + odds), x < 0
        below, above = (most * xp.where(is_low, *pair) for pair in ((odds, 1.0), (1.0, odds)))
        return below, above, 1 / (self.width * root)


class Moments(NamedTuple):
    """The distribution of a payment and of the case reserve that follows it.

    They are correlated while both are ordinary. After an exceptional payment, the case reserve is
    exceptional too.
    """

    payment_mean: Array
    payment: Noise
    case_mean: Array
    case: Noise
    correlation: Array

    def given(self, payment: np.ndarray) -> tuple[Array, Noise]:
        """Return a payment's log density, and the case reserve's noise given it. NaN is unknown."""
        known, payment, case = np.isfinite(payment), np.nan_to_num(payment), self.case
        log_density, is_ordinary = self.payment.weigh(payment)
        rho = self.correlation * (known * self.payment.is_continuous(payment))
        centre = case.centre + case.sd * rho * self.payment.ordinary_score(payment)
        update = is_ordinary / (1 - self.payment.nonzero * self.payment.chance) * known + ~known
        chance = 1 - (1 - case.chance) * update
        return log_density, case._replace(
            centre=centre, sd=case.sd * np.sqrt(1 - rho**2), chance=chance
        )


class Mixture:
    """That family of distributions, as the cells and the forecast use it."""

    noise = Noise

    @staticmethod
    def small_amount(data: ModelData, i: np.ndarray, age: np.ndarray) -> np.ndarray:
        """Return the amount below which noise stops being proportional."""
        return data.small[i]

    @staticmethod
    def least_size(data: ModelData, i: np.ndarray) -> Array:
        """Return the size of a row that has paid nothing. At nil, the density has a cliff."""
        return data.small[i]

    @staticmethod
    def noiseless(amount: np.ndarray) -> np.ndarray:
        """Return what is no size, and so runs off without noise or bias: any negative amount."""
        return np.minimum(amount, 0.0)

    @classmethod
    def moments(
        cls, means: Sequence[Array], scatters: Sequence[Scatter], correlation: Array,
        data: ModelData, place: Place,
    ) -> Moments:  # fmt: skip
        """Return the distribution of cells that have these `Step.means`."""
        payment, case, payment_size, case_size = means
        first = second = cls.around(payment, payment_size, scatters[0], data, place)
        if data.has_case.any():
            second = cls.around(
                case, case_size, scatters[1], data, place, first.nonzero * first.chance
            )
        return Moments(payment, first, case, second, correlation)

    @staticmethod
    def around(
        mean: Array,
        size: Array,
        scatter: Scatter,
        data: ModelData,
        place: Place,
        beside: Array = 0.0,
    ) -> Noise:
        """Return the noise of cells whose gross movement is `size`.

        An amount is exceptional whenever the one `beside` it is, which has that chance.
        """
        size, small, largest = np.abs(size) + TINY, data.small[place[0]], data.largest[place[0]]
        gain = 1 + (odds := odds_of_zero(size, scatter, largest))
        mean, size = mean * gain, size * gain
        # A large amount's variance grows only in proportion, and its sd levels off at the book's
        # largest amount. So a forecast's noise cannot feed on itself.
        limited, ceiling = size / (1 + size * (1 / data.linear_from)), largest**-2.0
        process = size * np.exp(
            scatter.log_noise + (scatter.power - 1) * np.log(limited / REFERENCE)
        )
        variance = process + scatter.relative_variance * size**2
        square = _OF_SIZE * size * limited + _OF_VARIANCE * (process + small**2 / 4)
        width = np.sqrt(square / (1 + square * (4 * ceiling)))
        chance = scatter.chance + (1 - scatter.chance) * beside
        ordinary = mean - chance * _LEAN * width
        shape = normal_form(ordinary, variance / (1 + variance * ceiling), small, data)
        middle = ordinary + (_LEAN - _OFFSET) * width
        return Noise(*shape, odds, chance, width, middle, ordinary, mean)

    @classmethod
    def draw(
        cls, means: Sequence[Array], scatters: Sequence[Scatter], correlation: Array,
        data: ModelData, place: Place, rng: np.random.Generator,
    ) -> np.ndarray:  # fmt: skip
        """Draw payments, case reserves and what the payments add to their rows' sizes."""
        shape, count = means[0].shape[::-1], len(data.targets)  # draws lie last in memory
        # Most of the tail is zeros, so the rest of the work is done only where something moves.
        uniforms, moves = 1 - rng.random((count, *shape)), np.zeros(shape, bool)
        for uniform, size, scatter in zip(uniforms, means[2:], scatters, strict=False):
            odds = odds_of_zero(np.abs(size) + TINY, scatter, data.largest[place[0]])
            moves |= uniform * (1 + odds).T < 1
        chosen = np.flatnonzero(moves)

        def picked(x: Array) -> Array:
            return np.broadcast_to(x, shape[::-1]).T.ravel()[chosen] if np.ndim(x) else x

        rows, rho = chosen // shape[1], picked(correlation)
        few = [Scatter(*map(picked, scatter)) for scatter in scatters]
        at = place[0][rows], place[1][rows]
        moments = cls.moments(list(map(picked, means)), few, rho, data, at)
        normals, found = rng.standard_normal((count, len(chosen))), np.zeros((3, moves.size))
        amounts = cls.amounts(moments, normals, uniforms.reshape(count, -1)[:, chosen])
        for row, amount in zip(found, amounts, strict=True):
            row[chosen] = amount
        return found.reshape(3, *shape).swapaxes(1, 2)

    @staticmethod
    def amounts(moments: Moments, normals: Array, uniforms: Array) -> tuple[Array, Array, Array]:
        """Return those three from standard variates, of which a case reserve takes the second."""
        _, first, _, second, rho = moments
        payment, case = first.at(normals[0], uniforms[0]), 0.0
        if len(normals) > 1:
            rare = first.nonzero * first.chance
            second = second._replace(
                chance=1 - (1 - second.chance) * (uniforms[0] >= rare) / (1 - rare)
            )
            case = second.at(rho * normals[0] + np.sqrt(1 - rho**2) * normals[1], uniforms[1])
        return payment, case, first.normalised(payment)


def odds_of_zero(size: Array, scatter: Scatter, largest: np.ndarray) -> Array:
    """Return the odds that an amount is zero, much as if claims arrived at random.

    Where little is expected, an amount that does come is still about one claim, and they come more
    rarely. No claim is over half the `largest` amount.
    """
    claims = size * (np.exp(-scatter.log_noise - scatter.log_claim) + 2 / largest)
    return 1 / (claims * (1 + claims / 2))


def normal_form(
    mean: Array, variance: Array, small: np.ndarray, data: ModelData
) -> tuple[Array, Array, Array]:
    """Return the mean and the sd of ``asinh(amount / scale)``, and the scale."""
    scale = np.full_like(small, _REPORTED_SCALE) if data.reported_basis else small
    variance = variance + small**2 / 4
    # The squared coefficient of variation levels off. Otherwise a thin book's small amounts could
    # be explained by a vast mean with a vaster variance, and the data would not pin the mean down.
    excess = variance / (mean**2 + scale**2 + variance * (1 / data.noise_limit))
    return np.arcsinh(mean / (scale * np.sqrt(1 + excess))), np.sqrt(np.log1p(excess)), scale


def log_normal(score: Array, sd: Array) -> Array:
    """Return a normal's log density, `score` sds from its mean."""
    return -0.5 * score**2 - np.log(sd * math.sqrt(2 * math.pi))
