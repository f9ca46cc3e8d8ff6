"""Move one insurer's parameters further in every draw, with all the others held.

A few erratic books mix ten times more slowly than the rest of a large pool, and longer chains would
pay for every insurer to serve those few. These moves are Metropolis within Gibbs: they leave the
posterior as it is, and only make the insurer's draws less alike. They are plain Hamiltonian moves,
since each draw has a conditional density of its own and nutpie cannot change density as it runs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import numpy as np
import xarray as xr

from bayes_allprior.compiler import Part
from bayes_allprior.inference.simulation import SAMPLE, natural_variables
from bayes_allprior.model.specification import Specification

# The draws that move together, and those whose whole vectors are in memory at once.
_BATCH, _READ = 16, 100
_ACCEPT, _TUNE = 0.75, 15
# A quarter turn of a standard normal, which ends independent of where it began.
_LENGTH = math.pi / 2
_LEAST_STEP = 0.05


class OneInsurer:
    """An insurer's conditional density, in the coordinates in which its draws are round."""

    def __init__(self, model: Specification, posterior: xr.Dataset, insurer: int) -> None:
        self._own = [p for p in model.parameters if "insurer" in p.dims]
        moved = np.concatenate([model.positions[p.name][insurer] for p in self._own])
        self._model, self._insurer, self._size = model, insurer, len(moved)
        self._part = Part(model.at, model.size, moved, _BATCH)
        self._points = np.vstack(
            [x[:, self._part.inputs] for _, x in _flat_vectors(model, posterior)]
        )
        own, held = np.split(self._points - self._points.mean(axis=0), [self._size], axis=1)
        left = own - held @ np.linalg.lstsq(held, own, rcond=None)[0]
        self._scale = np.linalg.qr(left / math.sqrt(len(left))).R

    def moved(
        self, gradients: float, rng: np.random.Generator, threads: Executor
    ) -> Iterator[np.ndarray]:
        """Yield the insurer's parameters in batches of draws, each after so many gradients."""
        count = len(self._points)
        step = self._tuned_step(self._points[rng.integers(count, size=_BATCH)], rng)

        def batch(start: int, rng: np.random.Generator) -> np.ndarray:
            points = self._points[np.arange(start, start + _BATCH) % count]
            move = self._mover(points, rng)
            for _ in range(math.ceil(gradients * step / _LENGTH)):
                move(step)
            return points[: count - start, : self._size]

        starts = range(0, count, _BATCH)
        return threads.map(batch, starts, rng.spawn(len(starts)))

    def write(self, moved: np.ndarray, posterior: xr.Dataset) -> None:
        """Put the insurer's parameters into the draws that they came from."""
        model, found = self._model, {p.name: list[np.ndarray]() for p in self._own}
        for start, points in _flat_vectors(model, posterior):
            points[:, self._part.inputs[: self._size]] = moved[start : start + len(points)]
            natural = model.natural(model.split(points))
            for name, parts in found.items():
                parts.append(natural[name][:, self._insurer].copy())
        for name, parts in found.items():
            place = posterior[name].values[:, :, self._insurer]
            place[...] = np.vstack(parts).reshape(place.shape)

    def _tuned_step(self, points: np.ndarray, rng: np.random.Generator) -> float:
        """Learn the step on copies of some draws, so that it is fixed for those that are kept."""
        move, step = self._mover(points, rng), 0.3
        for k in range(_TUNE):
            step = max(step * math.exp((move(step) - _ACCEPT) * 4.5 / (3 + k)), _LEAST_STEP)
        return step

    def _mover(self, points: np.ndarray, rng: np.random.Generator) -> Callable[[float], float]:
        """Return a function that moves `points` in place, and gives the chance of acceptance."""
        density, size = self._part.frame(), self._size

        def at(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            logp, gradient = density(points)
            return logp, gradient[:, :size] @ self._scale.T

        logp, slope = at(points)

        @np.errstate(all="ignore")  # a move that runs away is rejected
        def move(step: float) -> float:
            steps = step * rng.uniform(0.6, 1.2, (len(points), 1))
            momentum, new, new_slope = rng.standard_normal(slope.shape), points.copy(), slope
            before = logp - np.square(momentum).sum(axis=1) / 2
            for _ in range(math.ceil(_LENGTH / step * rng.uniform(0.6, 1.4))):
                momentum += steps / 2 * new_slope
                new[:, :size] += (steps * momentum) @ self._scale
                new_logp, new_slope = at(new)
                momentum += steps / 2 * new_slope
            gain = new_logp - np.square(momentum).sum(axis=1) / 2 - before
            chance = np.where(np.isfinite(gain), np.exp(np.minimum(gain, 0)), 0)
            taken = rng.random(len(points)) < chance
            points[taken], logp[taken], slope[taken] = new[taken], new_logp[taken], new_slope[taken]
            return float(chance.mean())

        return move


def _flat_vectors(model: Specification, posterior: xr.Dataset) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the draws as the sampler has them, a few at a time, with the first one's number."""
    for start in range(0, math.prod(posterior.sizes[dim] for dim in SAMPLE), _READ):
        part = slice(start, start + _READ)
        yield start, model.points(natural_variables(model.structure, posterior, part))
