"""Hamiltonian moves of a given length, for a density that has been made nearly round.

A pool's posterior is so nearly round that NUTS learns nothing from its search for a turn, and its
paths end half as far from where they began. docs/speed.md has the measurements.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

OfRows = Callable[[np.ndarray], np.ndarray]
Leapfrog = Callable[[np.ndarray, np.ndarray, np.ndarray, int], np.ndarray]
"""Advances positions and then momenta by some steps so many times, and returns the gradient."""

LENGTH = 3.0
"""Half a turn of a standard normal, since the slow directions are those that are wider."""
# A rejected move leaves a point as it was, so a draw after two is about as fresh as one of NUTS.
_MOVES = 2
_DIVERGENCE, _FINER = 1000, 4


class _End(NamedTuple):
    """Where a path ends. `gain` is the log of its acceptance ratio."""

    points: np.ndarray
    logp: np.ndarray
    slope: np.ndarray
    momentum: np.ndarray
    gain: np.ndarray


class Walkers:
    """Independent points, one in each row, and the acceptance test that keeps their density.

    Only `density` need be exact. An error in the gradient can only make moves fail more often.
    """

    def __init__(self, points: np.ndarray, density: OfRows, leapfrog: Leapfrog) -> None:
        self._density, self._leapfrog = density, leapfrog
        self.points, self.logp = points, density(points)
        self._slope = leapfrog(points, np.zeros_like(points), np.zeros(1), 1)
        self.energy = -self.logp

    def move(
        self, steps: np.ndarray, count: int, rng: np.random.Generator, retry: bool = False
    ) -> tuple[np.ndarray, bool]:
        """Try `count` leapfrog `steps`. Return the log acceptance ratios, and whether all diverged.

        Somewhere in a large pool a path often meets a region that is too stiff for its steps. A
        `retry` then takes it again in finer ones, and it has diverged only if they fail too. That
        is the delayed rejection of Modi, Barnett and Carpenter.
        """
        momentum = rng.standard_normal(self.points.shape)
        start = _End(self.points, self.logp, self._slope, momentum, 0 * self.logp)
        end = first = self._path(start, steps, count)
        if retry and _has_diverged(first):
            end = self._path(start, steps / _FINER, count * _FINER)
            # The way back must come to the finer steps too, or the density would not be kept.
            if not _has_diverged(self._path(end._replace(momentum=-end.momentum), steps, count)):
                return first.gain, _has_diverged(end)
        taken = end.gain > -rng.standard_exponential(len(end.gain))
        self.energy = _energy(start) - np.where(taken, end.gain, 0.0)
        for own, new in zip(start[:3], end, strict=False):
            own[taken] = new[taken]
        return first.gain, _has_diverged(end)

    @np.errstate(all="ignore")  # a path that runs away is rejected
    def _path(self, start: _End, steps: np.ndarray, count: int) -> _End:
        points, momentum = start.points.copy(), start.momentum + steps / 2 * start.slope
        slope = self._leapfrog(points, momentum, steps, count)
        end = _End(points, self._density(points), slope, momentum - steps / 2 * slope, start.gain)
        gain = _energy(start) - _energy(end)
        return end._replace(gain=np.where(np.isfinite(gain), gain, -np.inf))


def _energy(at: _End) -> np.ndarray:
    return np.square(at.momentum).sum(axis=1) / 2 - at.logp


def _has_diverged(end: _End) -> bool:
    return bool((end.gain < -_DIVERGENCE).all())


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
            steps, diverged, length = 0, False, min(LENGTH, self._most_steps * self._step)
            for _ in range(1 if turn < self._tune else _MOVES):
                steps += (more := steps_in(length, self._step, rng))
                sizes = self._step * jitter(rng, 1) * self._pace
                gain, has_diverged = walker.move(sizes, more, rng, retry=turn >= self._tune)
                diverged |= has_diverged
                if turn < self._tune:
                    self._step = adapted(self._step, gain, self._target, turn)
            self._statistics.append(
                {
                    "diverging": diverged,
                    "energy": walker.energy[0],
                    "lp": walker.logp[0],
                    "tree_depth": steps.bit_length(),  # that of NUTS for as many steps
                    "n_steps": steps,
                    "step_size": self._step,
                    "reached_max_treedepth": length < LENGTH,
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
