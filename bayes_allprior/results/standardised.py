"""Every term of the log density as a standard score, whose covariances say what the term does.

Raise a term -z²/2 to a power, as ArviZ's ``psense`` does. In a normal posterior, a quantity's mean
then moves at the rate -E(z) Cov(z, q), and its variance falls at the rate Cov(z, q)². Those rates
add up to the variance over all terms, so each is a share. Importance weights estimate the same
rates, but with the noise of every other term in the sum.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayes_allprior.inference.simulation import natural_variables, thinned
from bayes_allprior.model.parameters import Parameter, Values
from bayes_allprior.model.predictors import LOG_DENSITY
from bayes_allprior.model.specification import Specification
from bayes_allprior.model.structure import Structure
from bayes_allprior.priors.definition import Z90
from bayes_allprior.results.draws import Draws
from bayes_allprior.terms.judgement import Benchmark, targets
from bayes_allprior.terms.opinion import Opinion

SHARED = -1
_NUMBERS, _LEAST_DRAWS, _MOST_DRAWS = 10_000_000, 1000, 4000


class Scores(NamedTuple):
    """Some terms by draw, with the insurer that each is of, or `SHARED`.

    `name` is that of their prior or opinion, and is empty for other judgement. `is_level` says that
    they are one number, or one for each insurer, and not deviations by age or by year.
    """

    name: str
    z: np.ndarray
    insurer: np.ndarray
    is_level: bool = False
    is_judgement: bool = False


class Sample:
    """As many of a fit's draws as its size allows, in two halves that are all but independent."""

    def __init__(self, draws: Draws) -> None:
        self.structure = draws.structure
        size = sum(int(np.prod(p.shape)) for p in self.structure.parameters)
        most = int(np.clip(_NUMBERS // size, _LEAST_DRAWS, _MOST_DRAWS))
        places = xr.Dataset(
            coords={dim: np.arange(draws.posterior.sizes[dim]) for dim in ("chain", "draw")}
        )
        self.kept = thinned(places, most).draw.values
        natural = natural_variables(self.structure, draws.posterior.isel(draw=self.kept))
        self.values = self.structure.values(natural)
        is_late = np.tile(self.kept > np.median(self.kept), places.sizes["chain"])
        self.halves = np.flatnonzero(~is_late), np.flatnonzero(is_late)
        extra = draws.record["model"].get("extra", ())
        scores = [
            *(self._of_prior(p, natural[p.name]) for p in self.structure.parameters),
            *of_judgement(self.structure, judged_tables(self.structure, self.values, extra), extra),
        ]
        # Judgement on an insurer that was set aside has no terms.
        self.scores = [x for x in scores if len(x.insurer)]

    def _of_prior(self, p: Parameter, x: np.ndarray) -> Scores:
        mean, sd = self.structure.prior(p, self.values)
        is_own = p.dims[:1] == ("insurer",)
        insurer = np.indices(p.shape)[0].ravel() if is_own else np.full(x[0].size, SHARED)
        z = ((x - mean) / sd).reshape(len(x), len(insurer))
        return Scores(p.prior, z, insurer, len(p.dims) == is_own, not p.prior)


def judged_tables(structure: Structure, values: Values, extra: Sequence) -> Values:
    """Return what the benchmarks are about, and the opinions among the `extra` terms."""
    names = {x.quantity for x in extra if type(x) is Opinion}
    found = structure.tables(values) if list(targets(structure.data)) else {}
    return found | (structure.tables(values, sorted(names)) if names else {})


def of_judgement(structure: Structure, tables: Values, extra: Sequence) -> Iterator[Scores]:
    """Yield the scores of those benchmarks and opinions, given their `judged_tables`."""
    data = structure.data
    for target in targets(data):
        z = (target.modelled(tables) - target.value) / target.sd
        insurer = np.repeat(target.insurer, z.shape[-1])
        yield Scores("", z.reshape(len(z), len(insurer)), insurer, is_judgement=True)
    for opinion in (x for x in extra if type(x) is Opinion):
        found = tables[opinion.quantity]
        for dim in structure.quantities[opinion.quantity][1:]:
            found = found[:, :, list(map(str, data.coords[dim])).index(str(getattr(opinion, dim)))]
        insurer = np.flatnonzero([opinion.insurer in (None, name) for name in data.insurers])
        z = (found[:, insurer] - np.mean(opinion.between)) * 2 * Z90 / np.ptp(opinion.between)
        yield Scores(repr(opinion), z, insurer, True, True)


def has_own_evidence(model: Specification) -> bool:
    """Say whether a user's term adds to the log density, which leaves no formula in a fit."""
    return any(
        to == LOG_DENSITY and type(term) not in (Benchmark, Opinion)
        for term in model.terms.values()
        for to, _, _ in term._formulas()
    )


def normal_scores(draws: np.ndarray) -> np.ndarray:
    """Replace draws by the normal scores of their ranks, so that a few wild ones cannot rule."""
    from scipy.stats import rankdata  # slow to import

    return ndtri((rankdata(np.nan_to_num(draws), axis=0) - 0.5) / len(draws))


def centred(x: np.ndarray) -> np.ndarray:
    """Return draws such that their products with others add up to the covariance."""
    count = max(len(x), 1)
    return (x - x.sum(axis=0) / count) / count


def own_shares(scores: Scores, q: np.ndarray, halves: Sequence[np.ndarray]) -> np.ndarray:
    """Return the sum of Cov(z, q)² over an insurer's terms, for `q` by draw, insurer and quantity.

    Each square is the product of the two halves' estimates, since squaring one would add its noise.
    """
    if (scores.insurer == SHARED).all():
        first, second = (np.tensordot(scores.z[k], centred(q[k]), (0, 0)) for k in halves)
        return (first * second).sum(axis=0)
    found = np.zeros(q.shape[1:])
    for i in np.unique(scores.insurer):
        z = scores.z[:, scores.insurer == i]
        first, second = (z[k].T @ centred(q[k, i]) for k in halves)
        found[i] = (first * second).sum(axis=0)
    return found


def from_peers(scores: Scores, among: Sequence[Scores], count: int) -> np.ndarray:
    """Return, by insurer, how far a pooled prior is what the other insurers have made it.

    An insurer's value is held to the industry's, or its deviations to a learned spread. That is
    the peers' doing as far as they, and not the prior, settle the industry's value or the spread.
    """
    above = [x for x in among if x.name == scores.name and x.is_level and x.insurer[0] == SHARED]
    if count == 1 or not above or scores.insurer[0] == SHARED:
        return np.zeros(count)
    unsettled = min(above[0].z.var(), 1.0)
    if unsettled < 1e-12:  # it was fixed in the PyMC model
        return np.zeros(count)
    told = np.bincount(scores.insurer, np.maximum(1 - scores.z.var(axis=0), 0.01), count)
    others = (1 - unsettled) * (1 - told / told.sum())
    return others / (others + unsettled)
