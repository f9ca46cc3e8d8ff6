"""The coordinates in which the sampler moves, learned from a short pilot run.

They change how fast it mixes, and never the model. Each pooled value is centred as far as its data
outweighs its prior. Then the posterior's average curvature is made the same in all directions.
"""

from __future__ import annotations

import dataclasses
from concurrent.futures import Executor
from functools import partial
from types import ModuleType

import numpy as np

from bayes_allprior.compiler import tracing
from bayes_allprior.compiler.program import Program
from bayes_allprior.inference.density import compile_density, log_density
from bayes_allprior.model.parameters import Array, Values
from bayes_allprior.model.structure import Structure

_DRAWS_FOR_EACH_CURVATURE = 12


class Geometry:
    """A linear map from the sampler's points to the variables of a recentred model.

    It has one block for the shared parameters and one for each insurer's, so it costs time in
    proportion to the insurers. The terms between the blocks gain no more than they cost.
    """

    def __init__(self, structure: Structure, pilot: np.ndarray, threads: Executor) -> None:
        values = structure.values(structure.split(pilot))
        self._structure, self._model = structure, _recentred(structure, values)
        points = structure.convert(pilot, self._model)
        own = np.hstack(
            [structure.positions[p.name] for p in structure.parameters if "insurer" in p.dims]
        )
        self._places = [np.setdiff1d(np.arange(pilot.shape[-1]), own)[None], own]
        self._centre, sd = points.mean(axis=0), points.std(axis=0) + 1e-9
        program = compile_density(self._model)
        chosen = points[:: max(_DRAWS_FOR_EACH_CURVATURE, len(points) // 32)]
        self._blocks = []
        for at in self._places:
            total: Array = sum(threads.map(partial(_curvature, program, at, sd), chosen))
            self._blocks.append(sd[at][..., None] * _inverse_root(total / len(chosen)))

    def compile(self) -> Program:
        """Return the log density in these coordinates, less a constant."""
        model = self._model
        return Program(
            lambda z: log_density(model, model.split(self._mapped(z, tracing)), tracing),
            len(self._centre),
        )

    def to_sampled(self, z: np.ndarray) -> np.ndarray:
        """Return points as the model's own flat vectors."""
        return self._model.convert(self._mapped(z, np), self._structure)

    def from_sampled(self, point: np.ndarray) -> np.ndarray:
        """Undo `to_sampled` for one point."""
        gap = self._structure.convert(point, self._model) - self._centre
        parts = zip(self._blocks, self._places, strict=True)
        return np.concatenate([np.linalg.solve(x, gap[at, None]) for x, at in parts], axis=None)

    def _mapped(self, z: Array, xp: ModuleType) -> Array:
        lead, count = z.shape[:-1], self._places[0].size
        parts = zip((z[..., :count], z[..., count:]), self._blocks, strict=True)
        moved = [xp.vecdot(x.reshape((*lead, len(block), 1, -1)), block) for x, block in parts]
        joined = xp.concatenate([x.reshape((*lead, -1)) for x in moved], axis=-1)
        return joined[..., np.argsort(np.concatenate(self._places, axis=None))] + self._centre


def _curvature(program: Program, at: np.ndarray, sd: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Return the Hessian's blocks, negated and in units of `sd`, by differences of the gradient.

    Insurers are independent given the shared parameters, so one difference serves all of them.
    """
    density, columns = program.frame(), []
    slope = density(point)[1]
    for moved in at.T:
        nearby = point.copy()
        nearby[moved] += 1e-5 * sd[moved]
        columns.append((slope - density(nearby)[1])[at] * sd[at] / 1e-5)
    return np.nan_to_num(np.stack(columns, axis=-1), posinf=0.0, neginf=0.0)


def _inverse_root(curvature: np.ndarray) -> np.ndarray:
    """Return a triangular factor of the inverse, allowing no direction much more than its sd."""
    sizes, axes = np.linalg.eigh((curvature + curvature.mT) / 2)
    return np.linalg.cholesky(axes / np.clip(np.abs(sizes), 0.1, 1e8)[..., None, :] @ axes.mT)


def _recentred(structure: Structure, values: Values) -> Structure:
    """Centre each pooled value by the share of its prior variance that the data has removed."""
    changed = Structure(structure.data, structure.priors)
    for k, p in enumerate(structure.parameters):
        if p.spread:
            x, spread = values[p.name], p.sd * np.exp(values[p.spread])
            left = np.minimum(
                ((x - p.prior_mean(values)) / spread).var(axis=0),
                x.var(axis=0) / np.square(spread).mean(axis=0),
            )
            changed.parameters[k] = dataclasses.replace(p, centring=np.clip(1 - left, 0.0, 1.0))
    return changed
