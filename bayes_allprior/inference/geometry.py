"""The coordinates in which the sampler moves, learned from a short pilot run.

They change how fast it mixes, and never the model. Each pooled value is centred as far as its data
outweighs its prior. Then the posterior's average curvature is made the same in all directions.
"""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial, reduce

import numpy as np

from bayes_allprior.compiler import Program
from bayes_allprior.model.parameters import Array, Parameter, Values
from bayes_allprior.model.specification import Specification

_DRAWS_FOR_EACH_CURVATURE = 12
# The squared correlation with the insurers' own parameters from which a direction is a ridge.
_RIDGE = 0.5
# The insurers from which their centrings can be compared.
_MANY = 20
_MOST_PACE = 3


class Geometry:
    """A linear map from the sampler's points to the variables of a recentred model.

    It has one block for the shared parameters and one for each insurer's, so it costs time in
    proportion to the insurers. Between the blocks it keeps only the ridges: the few directions in
    which the shared parameters cannot move unless every insurer's move with them.
    """

    def __init__(self, model: Specification, pilot: np.ndarray, threads: Executor) -> None:
        values = model.values(model.split(pilot))
        self._given, self._model = model, _recentred(model, values)
        points = model.convert(pilot, self._model)
        own = np.hstack([model.positions[p.name] for p in model.parameters if "insurer" in p.dims])
        self._places = [np.setdiff1d(np.arange(pilot.shape[-1]), own)[None], own]
        self._centre, sd = points.mean(axis=0), points.std(axis=0) + 1e-9
        program = Program(self._model.at, model.size, model.owners)
        chosen = points[:: max(_DRAWS_FOR_EACH_CURVATURE, len(points) // 32)]
        found = threads.map(partial(_curvature, program, self._places, sd), chosen)
        sums = reduce(lambda a, b: tuple(map(np.add, a, b)), found)
        parts = threads.map(partial(_slopes, program, own, sd), np.array_split(points, 4))
        slopes = np.concatenate(list(parts), axis=-1)
        blocks = _whitening(slopes, *(x / len(chosen) for x in sums))
        self._blocks = [sd[at][..., None] * x for at, x in zip(self._places, blocks, strict=True)]

    @property
    def owners(self) -> np.ndarray:
        """The insurer of each of these coordinates, or -1 where they share it."""
        return self._model.owners[np.concatenate(self._places, axis=None)]

    @property
    def pace(self) -> np.ndarray:
        """Each coordinate's step, against an insurer's.

        The shared ones are wider than their curvature says, since the insurers' follow them. They
        are few, so a longer step for them adds about as much error as the rest have together.
        """
        shared, own = (x.size for x in self._places)
        return np.repeat([np.clip((own / shared) ** 0.25, 1, _MOST_PACE), 1.0], [shared, own])

    def log_density(self, z: Array) -> list[Array]:
        """Return the traced log density in these coordinates, less a constant."""
        return self._model.at(self._mapped(z))

    def to_sampled(self, z: np.ndarray) -> np.ndarray:
        """Return points as the model's own flat vectors."""
        return self._model.convert(self._mapped(z), self._given)

    def from_sampled(self, point: np.ndarray) -> np.ndarray:
        """Undo `to_sampled` for one point."""
        gap = self._given.convert(point, self._model) - self._centre
        (shared, own), (first, rest) = self._blocks, (gap[at, None] for at in self._places)
        z, count = np.linalg.solve(shared, first)[0], own.shape[-1] - own.shape[-2]
        rest = np.linalg.solve(own[..., count:], rest - own[..., :count] @ z[:count])
        return np.concatenate([z, rest], axis=None)

    def _mapped(self, z: Array) -> Array:
        (shared, own), lead = self._blocks, z.shape[:-1]
        count, ridges = shared.shape[-1], own.shape[-1] - own.shape[-2]
        rest = count + np.arange(self._places[1].size).reshape(self._places[1].shape)
        at = np.hstack([np.tile(np.arange(ridges), (len(own), 1)), rest])
        moved = np.vecdot(z[..., None, :count], shared[0]), np.vecdot(z[..., at[:, None]], own)
        joined = np.concatenate([x.reshape((*lead, -1)) for x in moved], axis=-1)
        return joined[..., np.argsort(np.concatenate(self._places, axis=None))] + self._centre


def _curvature(
    program: Program, places: list[np.ndarray], sd: np.ndarray, point: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return the shared, cross and own blocks of the Hessian, negated and in units of `sd`.

    Insurers are independent given the shared parameters, so one difference of the gradient serves
    all of them.
    """
    density, (shared, own) = program.frame(), places
    slope = density(point)[1]

    def column(moved: np.ndarray) -> np.ndarray:
        nearby = point.copy()
        nearby[moved] += 1e-5 * sd[moved]
        return np.nan_to_num((slope - density(nearby)[1]) * sd / 1e-5, posinf=0.0, neginf=0.0)

    first, second = (np.column_stack([column(moved) for moved in at.T]) for at in places)
    return first[shared], first[own], second[own]


def _slopes(program: Program, own: np.ndarray, sd: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the gradient in units of `sd`, by insurer, parameter and point."""
    density, found = program.frame(), np.empty((*own.shape, len(points)))
    for k, point in enumerate(points):
        found[..., k] = np.nan_to_num((density(point)[1] * sd)[own], posinf=0.0, neginf=0.0)
    return found


def _whitening(
    slopes: np.ndarray, shared: np.ndarray, cross: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return the shared block, with the ridges first, and each insurer's, led by its ridges."""
    shared, own = _inverse_root(shared), _inverse_root(own)
    cross = own.mT @ cross @ shared
    flat = cross.reshape(-1, cross.shape[-1])
    squares, axes = (x[..., ::-1] for x in np.linalg.eigh(flat.T @ flat))
    is_ridge = squares > _RIDGE
    axes = axes / np.sqrt(1 - np.minimum(squares, 0.98) * is_ridge)
    ridges = -own @ cross @ axes[:, is_ridge]
    return shared @ axes, np.concatenate([ridges, _without_stiffness(own, slopes)], axis=-1)


def _without_stiffness(root: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Shrink the directions in which an insurer's slopes are steeper than its curvature explains.

    The curvature is from a few draws, and can miss a region that is rare and stiff. A few such
    regions would set the step for a whole pool. The slopes' mean square is that same curvature,
    from every draw, and counts where it is past the most that chance gives (Marchenko and Pastur).
    """
    size, count = slopes.shape[-2:]
    whitened, chance = root.mT @ slopes, 1.1 * (1 + np.sqrt(size / count)) ** 2
    squares, axes = np.linalg.eigh(whitened @ whitened.mT / count)
    shrunk = root @ axes / np.sqrt(1 + np.maximum(squares - chance, 0))[..., None, :]
    return np.linalg.qr(shrunk.mT).R.mT


def _inverse_root(curvature: np.ndarray) -> np.ndarray:
    """Return a triangular factor of the inverse, allowing no direction much more than its sd."""
    sizes, axes = np.linalg.eigh((curvature + curvature.mT) / 2)
    return np.linalg.cholesky(axes / np.clip(np.abs(sizes), 0.1, 1e8)[..., None, :] @ axes.mT)


def _recentred(model: Specification, values: Values) -> Specification:
    """Centre each pooled value by the share of its prior variance that the data has removed."""

    def centring(p: Parameter) -> np.ndarray:
        x, spread = values[p.name], p.sd * np.exp(values[str(p.spread)])
        scores = (x - p.prior_mean(values)) / spread

        def log_left(some: slice) -> np.ndarray:
            whole = x[some].var(axis=0) / np.square(spread[some]).mean(axis=0)
            return np.log(np.minimum(scores[some].var(axis=0), whole) + 1e-12)

        found = log_left(np.s_[:])
        if len(found) >= _MANY:
            # Every error in a centring slows the spread, and a large pool's errors add up. So they
            # are credibility-weighted across insurers, by how well the pilot's two halves agree.
            gap = log_left(np.s_[: len(x) // 2]) - log_left(np.s_[len(x) // 2 :])
            own = found - found.mean(axis=0)
            found = found - own * np.minimum(gap.var(axis=0) / (4 * own.var(axis=0) + 1e-12), 1)
        return np.clip(1 - np.exp(found), 0.0, 1.0)

    return model.recentred(centring)
