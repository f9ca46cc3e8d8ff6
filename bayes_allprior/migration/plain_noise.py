"""The noise of format 1, in which every amount is ordinary and none is exactly zero."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.noise import (
    REFERENCE,
    TINY,
    Mixture,
    Moments,
    Noise,
    Place,
    Scatter,
    log_normal,
    normal_form,
)
from bayes_allprior.model.parameters import Array


class _Ordinary(Noise):
    def is_continuous(self, amount: Array, xp: Any = np) -> Array:
        return np.ones(np.shape(amount))

    def weigh(self, amount: Array, xp: Any = np) -> tuple[Array, Array]:
        sd = self.sd * np.hypot(amount, self.scale)
        return log_normal(self.ordinary_score(amount), sd), 1.0

    def normalised(self, amount: Array) -> Array:
        return amount

    def score(self, amount: np.ndarray) -> np.ndarray:
        return self.ordinary_score(amount)

    def at(self, normal: Array, uniform: Array, xp: Any = np) -> Array:
        return self.scale * np.sinh(self.centre + self.sd * normal)

    def random(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return self.at(rng.standard_normal(shape), None)


class Plain(Mixture):
    """That family, with the methods of today's."""

    noise = _Ordinary

    @staticmethod
    def small_amount(data: ModelData, i: np.ndarray, age: np.ndarray) -> np.ndarray:
        """Let it fade in the tail, or every empty cell would add noise."""
        years_in_tail = np.maximum(age - data.tail_start, 0) / data.periods_per_year
        return data.small[i] * 0.6 ** np.minimum(years_in_tail, 100)

    @staticmethod
    def least_size(data: ModelData, i: np.ndarray) -> Array:
        """Return nil."""
        return 0.0

    @staticmethod
    def noiseless(amount: np.ndarray) -> np.ndarray:
        """Return nil."""
        return 0 * amount

    @staticmethod
    def around(
        mean: Array,
        size: Array,
        scatter: Scatter,
        data: ModelData,
        place: Place,
        beside: Array = 0.0,
    ) -> Noise:
        """Return the noise of cells whose gross movement is `size`."""
        size, small = np.abs(size) + TINY, Plain.small_amount(data, *place)
        process = REFERENCE * np.exp(scatter.log_noise + scatter.power * np.log(size / REFERENCE))
        shape = normal_form(mean, process + scatter.relative_variance * size**2, small, data)
        return _Ordinary(*shape, *[0 * small] * 6)

    @classmethod
    def draw(
        cls, means: Sequence[Array], scatters: Sequence[Scatter], correlation: Array,
        data: ModelData, place: Place, rng: np.random.Generator,
    ) -> np.ndarray:  # fmt: skip
        """Draw payments, case reserves and what the payments add to their rows' sizes."""
        moments = cls.moments(means, scatters, correlation, data, place)
        normals = rng.standard_normal((len(data.targets), *means[0].shape[::-1])).swapaxes(1, 2)
        return np.stack(cls.amounts(moments, normals, None))

    @staticmethod
    def amounts(moments: Moments, normals: Array, uniforms: Array) -> tuple[Array, Array, Array]:
        """Return those three from standard normals."""
        _, first, _, second, rho = moments
        payment = first.at(normals[0], None)
        case = second.at(rho * normals[0] + np.sqrt(1 - rho**2) * normals[-1], None)
        return payment, case * (len(normals) > 1), payment
