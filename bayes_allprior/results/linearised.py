"""The fitted model as a linear one, in which a refit is a piece of linear algebra.

Every mean is taken to be a straight line in the parameters, through the posterior's middle. With
the normal priors that makes a multivariate Buhlmann model. It says how an answer would move if some
cells were larger or were left out, and unlike a covariance of draws it has next to no Monte Carlo
error, which a weight near one could not bear.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_allprior.inference.simulation import batch_size
from bayes_allprior.model.parameters import Values
from bayes_allprior.model.structure import Structure
from bayes_allprior.results.standardised import SHARED, judged_tables, of_judgement

# A secant across so many sds has the mean slope of a cubic, as a heavy-tailed effect is.
_REACH = math.sqrt(3)
_STEP = 1e-5


class Rows(NamedTuple):
    """Normal observations of the parameters: `slopes` by direction and row, and whose each is."""

    slopes: np.ndarray
    information: np.ndarray
    insurer: np.ndarray


class Linearised:
    """A direction moves one shared parameter, or the same one of every insurer's own at once.

    An insurer's figures depend only on the shared ones and its own, so one pass serves them all.
    Slopes are for a move of one posterior sd. `extra` is the model's further terms.
    """

    def __init__(self, structure: Structure, values: Values, extra: Sequence) -> None:
        self.structure, self._values, self._extra = structure, values, extra
        self._middle = {name: x.mean(axis=0, keepdims=True) for name, x in values.items()}
        self.tables = structure.tables(self._middle)
        # A spread moves no mean. It counts through the prior variance that it sets.
        self._free = [p for p in structure.parameters if p.median is None]
        self._places = [(p, k) for p in self._free for k in range(p.shape[1])]
        self._is_own = np.array(["insurer" in p.dims for p, _ in self._places])

    def slopes(self, function: Callable[[Values], Values]) -> Values:
        """Return the slopes of a function of the tables, with the direction as the first axis."""
        return self._slopes(function, self.structure.tables)

    def _slopes(
        self, function: Callable[[Values], Values], tables: Callable[[Values], Values]
    ) -> Values:
        middle = tables(self._middle)
        at, found = function(middle), []
        for ends in self._secants():
            up, down = map(tables, ends)
            # The cells take a far shorter step, since a long one would make some look exceptional.
            near = {k: x + _STEP * _secant(k, x, up[k], down[k]) for k, x in middle.items()}
            found.append({k: (x - at[k]) / _STEP for k, x in function(near).items()})
        return {name: np.concatenate([x[name] for x in found]) for name in at}

    def precisions(self, seen: Rows) -> Iterator[np.ndarray]:
        """Yield the posterior precision of the shared parameters and each insurer's in turn."""
        rows = Rows(*map(np.hstack, zip(seen, self._beliefs(), strict=True)))
        insurers, own = range(len(self.structure.data.insurers)), self._is_own
        shared = np.ix_(~own, ~own)

        def of(insurer: int) -> np.ndarray:
            slopes = rows.slopes[:, (mine := rows.insurer == insurer)]
            return (slopes * rows.information[mine]) @ slopes.T

        def lent(x: np.ndarray) -> np.ndarray:
            across = x[np.ix_(own, ~own)]
            return x[shared] - across.T @ np.linalg.solve(x[np.ix_(own, own)], across)

        lends = [lent(of(i)) for i in insurers]
        everyone = of(SHARED)[shared] + sum(lends)
        for i in insurers:
            found = of(i)
            found[shared] += everyone - lends[i]
            yield found

    def _beliefs(self) -> Rows:
        """Return each prior and each judgement, as an observation that it is met exactly."""
        structure, extra = self.structure, self._extra

        def gaps(values: Values) -> np.ndarray:
            found = [values[p.name] - structure.prior(p, values)[0] for p in self._free]
            return np.hstack([x.reshape(len(x), x[0].size) for x in found])

        def tables(values: Values) -> Values:
            return judged_tables(structure, values, extra)

        def judged(tables: Values) -> Values:
            return {str(k): x.z for k, x in enumerate(of_judgement(structure, tables, extra))}

        slopes = [(gaps(up) - gaps(down)) / (2 * _REACH) for up, down in self._secants()]
        # Judgement takes its slopes as the cells do, or the data could move what it has fixed.
        slopes = [np.concatenate(slopes), *self._slopes(judged, tables).values()]
        variances, owners = [], []
        for p in self._free:
            sd = np.broadcast_to(structure.prior(p, self._values)[1], self._values[p.name].shape)
            variances.append(np.square(sd).mean(axis=0).ravel())
            owners.append(np.where("insurer" in p.dims, np.indices(p.shape)[0].ravel(), SHARED))
        for scores in of_judgement(structure, tables(self._middle), extra):
            variances.append(np.ones(len(scores.insurer)))
            owners.append(scores.insurer)
        return Rows(np.hstack(slopes), 1 / np.hstack(variances), np.hstack(owners))

    def _secants(self) -> Iterator[tuple[Values, Values]]:
        """Yield the two ends of a batch of directions."""
        size = batch_size(self.structure.data)
        for start in range(0, len(self._places), size):
            places = self._places[start : start + size]
            moves = {k: np.zeros((len(places), *x.shape[1:])) for k, x in self._middle.items()}
            for row, (p, k) in enumerate(places):
                # A chain that never moved has no spread, and any short step will do.
                sd = np.maximum(self._values[p.name][..., k].std(axis=0), 1e-6)
                moves[p.name][row, :, k] = _REACH * sd
            yield (
                {name: x + moves[name] for name, x in self._middle.items()},
                {name: x - moves[name] for name, x in self._middle.items()},
            )


def _secant(name: str, middle: np.ndarray, up: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Return a table's slope. Where it keeps its sign that is by logs, as most are exponentials."""
    if name in ("development_factor", "tail_factor"):
        middle, up, down = middle - 1, up - 1, down - 1
    keeps = (up * down > 0) & (up * middle > 0)
    ratio = np.divide(up, down, out=np.ones(keeps.shape), where=keeps)
    return np.where(keeps, middle * np.log(ratio), up - down) / (2 * _REACH)
