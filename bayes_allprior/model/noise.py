"""The distribution of an amount around its mean: nothing, ordinary, or now and then exceptional.

For an ordinary amount ``asinh(amount / bend)`` is normal, so large ones are lognormal and negative
ones are legal. An exceptional one is far wider and leans upward. The three are placed so that the
mean is exact. Fits of the first release have ordinary amounts only.
"""

from __future__ import annotations

import math
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array

REFERENCE = 0.1
"""The cell mean, as a share of premium, at which the variance does not depend on its power."""
TINY = 1e-12
# Reported losses move both ways, so their bend is far above any movement and their noise is normal.
_REPORTED_BEND = 10.0
# An exceptional amount's density falls as a power of its size. So however wild a cell is, its pull
# on the fit is limited, and yet the forecast has the moments that a steady sd needs.
_INDEX = 6.0
_OFFSET = (math.pi / _INDEX) / math.sin(math.pi / _INDEX)  # the mean of `exceptional`
# Its squared width is made of its squared mean and of an ordinary amount's variance, and it lies
# so many widths above an ordinary one. These are round figures from fits to Schedule P that learned
# them. They are fixed, so that one erratic insurer cannot change them for its peers.
_OF_SIZE, _OF_VARIANCE, _LEAN = 0.3, 3.0, 0.5


class Scatter(NamedTuple):
    """The parameters of the noise of payments, or of case reserves, at some cells."""

    log_noise: Array
    relative_variance: Array
    power: Array
    log_claim: Array
    chance: Array


class Noise(NamedTuple):
    """The distribution of some amounts. `chance` is that of being exceptional, if not zero."""

    centre: Array
    sd: Array
    bend: Array
    moves: Array = None
    chance: Array = None
    width: Array = None
    middle: Array = None
    ordinary_mean: Array = None
    moving_mean: Array = None

    @property
    def is_plain(self) -> bool:
        """Whether every amount is ordinary."""
        return self.moves is None

    def ordinary_score(self, amount: Array, xp: ModuleType = np) -> Array:
        """Return the normal score that an amount has if it is ordinary."""
        return (xp.arcsinh(amount / self.bend) - self.centre) / self.sd

    def is_continuous(self, amount: Array, xp: ModuleType = np) -> Array:
        """Return 1 where an amount has a density, and 0 where it has a probability."""
        return 1.0 if self.is_plain else xp.abs(xp.sign(amount))

    def weigh(self, amount: Array, xp: ModuleType = np) -> tuple[Array, Array]:
        """Return an amount's log density, and the probability that it is not exceptional."""
        slope = 1 / (self.sd * xp.sqrt(2 * math.pi * (amount**2 + self.bend**2)))
        exponent = -0.5 * self.ordinary_score(amount, xp) ** 2
        if self.is_plain:
            return exponent + xp.log(slope), 1.0
        odds, per_amount = self._odds(amount, xp)
        rare = self.chance * 2 * odds * per_amount / (1 + odds) ** 3
        density = (1 - self.chance) * slope * xp.exp(exponent) + rare + 1e-150
        moved = self.is_continuous(amount, xp)
        whole = moved * self.moves * density + (1 - moved) * (1 - self.moves + 1e-150)
        return xp.log(whole), 1 - moved * rare / density

    def carried(self, amount: Array, xp: ModuleType = np) -> Array:
        """Return what a payment adds to its row's size, which is all but any exceptional surprise.

        By Bayes' rule this averages to the mean exactly, so setting cells apart adds no bias.
        """
        if self.is_plain:
            return amount
        surprise = self.weigh(amount, xp)[1] * (amount - self.ordinary_mean)
        return (self.moving_mean + surprise) * self.is_continuous(amount, xp)

    def score(self, amount: np.ndarray) -> np.ndarray:
        """Return the normal score of an amount's percentile. A zero takes the middle of its own."""
        z = self.ordinary_score(amount)
        if self.is_plain:
            return z
        below = ndtr(z) + self.chance * ((1 + self._odds(amount, np)[0]) ** -2 - ndtr(z))
        below = self.moves * below + (1 - self.moves) * (1 + np.sign(amount)) / 2
        return ndtri(np.clip(below, 1e-15, 1 - 1e-15))

    def at(self, score: Array, luck: Array, xp: ModuleType = np) -> Array:
        """Return the amount that a normal `score` and a uniform `luck` give."""
        amount = self.bend * xp.sinh(self.centre + self.sd * score)
        if self.is_plain:
            return amount
        rank = luck / (self.moves * self.chance)
        rare = self.middle + self.width * exceptional(xp.minimum(rank, 1 - 1e-15), xp)
        return xp.where(rank < 1, rare, amount * (luck < self.moves))

    def _odds(self, amount: Array, xp: ModuleType) -> tuple[Array, Array]:
        """Undo `exceptional` as far as the odds in it, and give the size of their log's slope."""
        x = (amount - self.middle) / (_INDEX * self.width)
        return xp.exp(-_INDEX * xp.arcsinh(x)), 1 / (self.width * xp.sqrt(x * x + 1))


def exceptional(probability: Array, xp: ModuleType = np) -> Array:
    """Return the quantile of an exceptional amount, in widths: a stretched skew-logistic."""
    return _INDEX * xp.sinh(-xp.log(1 / xp.sqrt(probability) - 1) / _INDEX)


def around(
    mean: Array,
    size: Array,
    scatter: Scatter,
    data: ModelData,
    place: tuple[np.ndarray, np.ndarray],
    xp: ModuleType = np,
    beside: Noise | None = None,
) -> Noise:
    """Return the noise of cells at a `place` of insurers and ages. `size` is their gross movement.

    An amount is exceptional whenever the one `beside` it is.
    """
    size, small = xp.abs(size) + TINY, small_amount(data, *place)
    if not data.has_exceptions:
        process = REFERENCE * xp.exp(scatter.log_noise + scatter.power * xp.log(size / REFERENCE))
        variance = process + scatter.relative_variance * size**2
        return Noise(*_normal_form(mean, variance, small, data, xp))
    gain, largest = one_in(size, scatter, data, place[0], xp), data.largest[place[0]]
    mean, size = mean * gain, size * gain
    # A large amount's variance grows only in proportion, and its sd levels off at the book's
    # largest amount. So a forecast's noise cannot feed on itself.
    limited, ceiling = size / (1 + size * (1 / data.linear_from)), largest**-2.0
    process = size * xp.exp(scatter.log_noise + (scatter.power - 1) * xp.log(limited / REFERENCE))
    variance = process + scatter.relative_variance * size**2
    square = _OF_SIZE * size * limited + _OF_VARIANCE * (process + small**2 / 4)
    width = xp.sqrt(square / (1 + square * (4 * ceiling)))
    chance = scatter.chance + (1 - scatter.chance) * (
        beside.moves * beside.chance if beside else 0.0
    )
    ordinary = mean - chance * _LEAN * width
    shape = _normal_form(ordinary, variance / (1 + variance * ceiling), small, data, xp)
    middle = ordinary + (_LEAN - _OFFSET) * width
    return Noise(*shape, 1 / gain, chance, width, middle, ordinary, mean)


def one_in(
    size: Array, scatter: Scatter, data: ModelData, i: np.ndarray, xp: ModuleType = np
) -> Array:
    """Return one over the chance that an amount is not zero.

    It is as with claims that arrive at random: where little is expected, an amount that does come
    is still about one claim, and they come more rarely. No claim is over half the largest amount.
    """
    claims = size * (xp.exp(-scatter.log_noise - scatter.log_claim) + 2 / data.largest[i])
    return 1 + 1 / (claims * (1 + claims / 2))


def small_amount(data: ModelData, i: np.ndarray, age: np.ndarray) -> np.ndarray:
    """Return the amount below which noise stops being proportional, by insurer and age.

    Where no cell is exactly zero it must fade in the tail, or every empty cell would add noise.
    """
    if data.has_exceptions:
        return data.small[i]
    years_in_tail = np.maximum(age - data.tail_start, 0) / data.periods_per_year
    return data.small[i] * 0.6 ** np.minimum(years_in_tail, 100)


def _normal_form(
    mean: Array, variance: Array, small: np.ndarray, data: ModelData, xp: ModuleType
) -> tuple[Array, Array, Array]:
    """Return the mean and the sd of ``asinh(amount / bend)``, and the bend."""
    bend = np.full_like(small, _REPORTED_BEND) if data.reported_basis else small
    variance = variance + small**2 / 4
    # The squared coefficient of variation levels off. Otherwise a thin book's small amounts could
    # be explained by a vast mean with a vaster variance, and the data would not pin the mean down.
    excess = variance / (mean**2 + bend**2 + variance * (1 / data.noise_limit))
    return xp.arcsinh(mean / (bend * xp.sqrt(1 + excess))), xp.sqrt(xp.log1p(excess)), bend


def log_normal(score: Array, sd: Array, xp: ModuleType = np) -> Array:
    """Return a normal's log density, `score` sds from its mean."""
    return -0.5 * score**2 - xp.log(sd * math.sqrt(2 * math.pi))
