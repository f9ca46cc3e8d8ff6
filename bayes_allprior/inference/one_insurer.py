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

from bayes_allprior.compiler import tracing
from bayes_allprior.compiler.part import Part
from bayes_allprior.compiler.program import recorded
from bayes_allprior.inference.density import log_density
from bayes_allprior.inference.simulation import SAMPLE, sampled_variables
from bayes_allprior.model.structure import Structure

# The draws that move together, and those whose whole vectors are in memory at once.
_BATCH, _READ = 16, 100
_ACCEPT, _TUNE = 0.75, 15
# A quarter turn of a standard normal, which ends independent of where it began.
_LENGTH = math.pi / 2
_LEAST_STEP = 0.05


class OneInsurer:
    """An insurer's conditional density, in the coordinates in which its draws are round."""

    def __init__(self, structure: Structure, posterior: xr.Dataset, insurer: int) -> None:
        self._own = [p for p in structure.parameters if "insurer" in p.dims]
        moved = np.concatenate([structure.positions[p.name][insurer] for p in self._own])
        whole = recorded(
            lambda x: log_density(structure, structure.split(x), tracing), structure.size
        )
        self._insurer, self._size = insurer, len(moved)
        self._part = Part(whole, structure.size, moved, _BATCH)
        self._points = _columns(structure, posterior, self._part.inputs)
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
        ends = np.cumsum([p.shape[1] for p in self._own])[:-1]
        for p, x in zip(self._own, np.split(moved, ends, axis=1), strict=True):
            place = posterior[p.variable].values[:, :, self._insurer]
            place[...] = x.reshape(place.shape)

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


def _columns(structure: Structure, posterior: xr.Dataset, places: np.ndarray) -> np.ndarray:
    """Return some places of the flat vector in every draw."""
    found = []
    for start in range(0, math.prod(posterior.sizes[dim] for dim in SAMPLE), _READ):
        sampled = sampled_variables(structure, posterior, slice(start, start + _READ))
        found.append(np.hstack([x.reshape(len(x), -1) for x in sampled.values()])[:, places])
    return np.vstack(found)
