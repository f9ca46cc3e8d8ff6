"""Hamiltonian moves of a given length, for a density that has been made nearly round.

A pool's posterior is so nearly round that NUTS learns nothing from its search for a turn, and its
paths end half as far from where they began. docs/speed.md has the measurements.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

OfRows = Callable[[np.ndarray], np.ndarray]
Leapfrog = Callable[[np.ndarray, np.ndarray, np.ndarray, int], np.ndarray]
"""Advances positions and then momenta by some steps so many times, and returns the gradient."""

# Half a turn of a standard normal, since the slow directions are those that are wider than that.
_LENGTH = 3.0
# A rejected move leaves a point as it was, so a draw after two is about as fresh as one of NUTS.
_MOVES = 2
_DIVERGENCE = 1000


class Walkers:
    """Independent points, one in each row, and the acceptance test that keeps their density.

    Only `density` need be exact. An error in the gradient can only make moves fail more often.
    """

    def __init__(self, points: np.ndarray, density: OfRows, leapfrog: Leapfrog) -> None:
        self._density, self._leapfrog = density, leapfrog
        self.points, self.logp = points, density(points)
        self._slope = leapfrog(points, np.zeros_like(points), np.zeros(1), 1)
        self.energy = -self.logp

    @np.errstate(all="ignore")  # a move that runs away is rejected
    def move(self, steps: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Propose `count` leapfrog `steps`, and return the log of each point's acceptance ratio."""
        momentum, new = rng.standard_normal(self.points.shape), self.points.copy()
        before = np.square(momentum).sum(axis=1) / 2 - self.logp
        momentum += steps / 2 * self._slope
        slope = self._leapfrog(new, momentum, steps, count)
        momentum -= steps / 2 * slope
        after = np.square(momentum).sum(axis=1) / 2 - (logp := self._density(new))
        gain = np.where(np.isfinite(after), before - after, -np.inf)
        taken = gain > -rng.standard_exponential(len(gain))
        self.points[taken], self.logp[taken] = new[taken], logp[taken]
        self._slope[taken], self.energy = slope[taken], np.where(taken, after, before)
        return gain


def along(gradient: OfRows) -> Leapfrog:
    """Return the leapfrog along a gradient that is a Python function."""

    def leapfrog(points: np.ndarray, momentum: np.ndarray, steps: np.ndarray, count: int) -> Any:
        for _ in range(count):
            points += steps * momentum
            momentum += steps * (slope := gradient(points))
        return slope

    return leapfrog


def jitter(rng: np.random.Generator, count: int) -> np.ndarray:
    """Return a column of multiples of a step. A few are small, to leave a stiff region by."""
    return 1.25 * rng.random((count, 1)) ** 0.25


def steps_in(length: float, step: float, rng: np.random.Generator) -> int:
    """Return a number of steps that go about that far. It varies, so that no path keeps closing."""
    return math.ceil(length / step * rng.uniform(0.6, 1.3))


def adapted(step: float, gain: np.ndarray, target_accept: float, turn: int) -> float:
    """Return the step after one more turn of tuning, by Robbins and Monro's rule."""
    miss = float(np.exp(np.minimum(gain, 0)).mean()) - target_accept
    return step * math.exp(miss / math.sqrt(1 - target_accept) * 2 / (5 + turn))


class HamiltonianChain:
    """A chain of such moves, which is used as a `Chain` is.

    `pace` multiplies the step of each coordinate, and a move takes about `most_steps` at most.
    """

    def __init__(
        self, density: Callable[[np.ndarray], float], leapfrog: Leapfrog, start: np.ndarray,
        pace: np.ndarray, seed: int, tune: int, target_accept: float, most_steps: int,
    ) -> None:  # fmt: skip
        self.points, self._statistics = list[np.ndarray](), list[dict[str, float]]()
        self._walker = Walkers(start[None].copy(), lambda x: np.array([density(x[0])]), leapfrog)
        self._pace, self._rng = pace, np.random.default_rng(seed)
        self._tune, self._target, self._most_steps = tune, target_accept, most_steps
        self._step = 2 * (1 - target_accept) ** 0.5 * (pace**4).sum() ** -0.25

    def advance(self, count: int, stop: Callable[[], bool]) -> None:
        """Run until there are `count` points, those of tuning included, or until `stop()`."""
        walker, rng = self._walker, self._rng
        while (turn := len(self.points)) < count and not stop():
            steps, worst, length = 0, 0.0, min(_LENGTH, self._most_steps * self._step)
            for _ in range(1 if turn < self._tune else _MOVES):
                steps += (more := steps_in(length, self._step, rng))
                gain = walker.move(self._step * jitter(rng, 1) * self._pace, more, rng)
                worst = min(worst, gain[0])
                if turn < self._tune:
                    self._step = adapted(self._step, gain, self._target, turn)
            self._statistics.append(
                {
                    "diverging": worst < -_DIVERGENCE,
                    "energy": walker.energy[0],
                    "lp": walker.logp[0],
                    "tree_depth": steps.bit_length(),  # that of NUTS for as many steps
                    "n_steps": steps,
                    "step_size": self._step,
                    "reached_max_treedepth": length < _LENGTH,
                }
            )
            self.points.append(walker.points[0].copy())

    def take(self, start: int, stop: int, step: int) -> np.ndarray:
        """Return some of the points, and free the memory of all those before `stop`."""
        taken = np.reshape(self.points[start:stop:step], (-1, len(self._pace)))
        self.points[:stop] = [np.empty(0)] * stop
        return taken

    def statistics(self) -> dict[str, np.ndarray]:
        """Return the sampler's statistics so far, under ArviZ's names."""
        return {name: np.array([x[name] for x in self._statistics]) for name in self._statistics[0]}

    def close(self) -> None:
        """Do nothing, since it has no thread of its own."""
