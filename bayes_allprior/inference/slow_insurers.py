"""Move some insurers' parameters further in every draw, with all the others held.

A few erratic books mix ten times more slowly than the rest of a large pool, and longer chains would
pay for every insurer to serve those few. These moves are Metropolis within Gibbs: they leave the
posterior as it is, and only make the insurer's draws less alike.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor

import numpy as np
import xarray as xr

from bayes_allprior.compiler import Part, recorded
from bayes_allprior.inference.hamiltonian import LENGTH, Walkers, adapted, along, jitter, steps_in
from bayes_allprior.inference.simulation import SAMPLE, natural_variables
from bayes_allprior.model.parameters import Values
from bayes_allprior.model.specification import Specification

# The draws that move together, and those on which the step is tuned.
_BATCH, _TUNED_ON = 128, 32
_ACCEPT, _TUNE = 0.75, 10
_LEAST_STEP = 0.05
_NUMBERS_AT_ONCE = 1_000_000


def move(
    model: Specification,
    posterior: xr.Dataset,
    gradients: Mapping[int, float],
    rng: np.random.Generator,
    threads: Executor,
    tick: Callable[[int, int], None],
) -> None:
    """Move each of some insurers by so many `gradients` in every draw of the `posterior`.

    `tick` is told how many are done. If it raises, nothing has changed.
    """
    formula, chosen = recorded(model.at, model.size), list(gradients)
    kept = np.flatnonzero(np.isin(model.owners, [-1, *chosen]))
    points = np.vstack([x[:, kept] for _, x in _flat_vectors(model, posterior)])
    for done, insurer in enumerate(chosen):
        own = np.flatnonzero(model.owners == insurer)
        part = Part(formula, model.size, own)
        found = np.empty((len(points), len(part.inputs)))
        # A user's term can tie it to other insurers, which may or may not have been moved.
        if not (is_kept := np.isin(part.inputs, kept)).all():
            found = np.vstack([x[:, part.inputs] for _, x in _flat_vectors(model, posterior)])
        found[:, is_kept] = points[:, np.searchsorted(kept, part.inputs[is_kept])]
        for _ in _Conditional(part, found, len(own)).moved(gradients[insurer], rng, threads):
            tick(done, len(chosen))
        points[:, np.searchsorted(kept, own)] = found[:, : len(own)]
    for start, whole in _flat_vectors(model, posterior):
        whole[:, kept] = points[start : start + len(whole)]
        _write(model, model.natural(model.split(whole)), posterior, start, chosen)


class _Conditional:
    """An insurer's density given all else, in the coordinates in which its draws are round.

    The first `size` columns of `points` are its parameters, which `moved` changes in place.
    """

    def __init__(self, part: Part, points: np.ndarray, size: int) -> None:
        self._part, self._points, self._size = part, points, size
        part.speed_up(points[:: -(-len(points) // _TUNED_ON)])
        own, held = np.split(points - points.mean(axis=0), [size], axis=1)
        left = own - held @ np.linalg.lstsq(held, own, rcond=None)[0]
        self._scale = np.linalg.qr(left / math.sqrt(len(left))).R

    def moved(self, gradients: float, rng: np.random.Generator, threads: Executor) -> Iterator:
        """Move each draw by so many gradients, and yield after each batch."""
        count = len(self._points)
        step = self._tuned_step(self._points[rng.integers(count, size=_TUNED_ON)], rng)

        def batch(start: int, rng: np.random.Generator) -> None:
            points = self._points[start : start + _BATCH]
            walkers, left = self._walkers(points), gradients
            while left > 0:
                left -= (steps := steps_in(LENGTH, step, rng))
                walkers.move(step * jitter(rng, len(points)), steps, rng)
            points[:, : self._size] += walkers.points @ self._scale

        starts = range(0, count, _BATCH)
        return threads.map(batch, starts, rng.spawn(len(starts)))

    def _tuned_step(self, points: np.ndarray, rng: np.random.Generator) -> float:
        """Learn the step on copies of some draws, so that it is fixed for those that are kept."""
        walkers, step = self._walkers(points), 0.3
        for turn in range(_TUNE):
            count = steps_in(LENGTH, step, rng)
            gain, _ = walkers.move(step * jitter(rng, len(points)), count, rng)
            step = max(adapted(step, gain, _ACCEPT, turn), _LEAST_STEP)
        return step

    def _walkers(self, points: np.ndarray) -> Walkers:
        """Return a walker for each of some draws, whose place is its distance from that draw."""
        (density, gradient), size, moved = self._part.frame(), self._size, points.copy()

        def at(distance: np.ndarray) -> np.ndarray:
            np.add(points[:, :size], distance @ self._scale, out=moved[:, :size])
            return moved

        return Walkers(
            np.zeros((len(points), size)),
            lambda x: density(at(x)),
            along(lambda x: gradient(at(x))[:, :size] @ self._scale.T),
        )


def _flat_vectors(model: Specification, posterior: xr.Dataset) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the draws as the sampler has them, a few at a time, with the first one's number."""
    count = max(_NUMBERS_AT_ONCE // model.size, 1)
    for start in range(0, math.prod(posterior.sizes[dim] for dim in SAMPLE), count):
        part = slice(start, start + count)
        yield start, model.points(natural_variables(model.structure, posterior, part))


def _write(
    model: Specification, natural: Values, posterior: xr.Dataset, start: int, insurers: list[int]
) -> None:
    """Put some insurers' parameters into the draws from the `start`-th on."""
    for p in model.parameters:
        if "insurer" in p.dims:
            draws = p.to_draws(natural[p.name])[:, insurers]
            chain, draw = divmod(start + np.arange(len(draws))[:, None], posterior.sizes["draw"])
            posterior[p.name].values[chain, draw, insurers] = draws
