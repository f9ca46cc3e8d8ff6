"""Terms, priors and data together: a model that can be sampled."""

from __future__ import annotations

import copy
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayes_allprior.compiler import Formula
from bayes_allprior.model import noise, observations
from bayes_allprior.model.context import FUTURE_LENGTHS, VOLATILITY, Context
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array, Parameter, Values
from bayes_allprior.model.structure import Structure
from bayes_allprior.model.tables import QUANTITIES, TABLES
from bayes_allprior.model.term import Term
from bayes_allprior.priors.definition import Priors

MODEL_VERSION = 5
"""Raise it when the same terms and priors would give another model."""


class Specification:
    """The `terms` by their labels. `structure` is what they come to, as data.

    `aliases` names any table that is to be read as another.
    """

    def __init__(
        self,
        terms: Mapping[str, Term],
        data: ModelData,
        priors: Priors,
        aliases: Mapping[str, str] | None = None,
    ) -> None:
        self.terms, self.data, self.priors, self._aliases = terms, data, priors, aliases or {}
        first = self.run(None).whole()
        self.parameters, self.active = list(first.parameters.values()), first.active
        self.potentials, self._shocks = list(first.densities), first.shock_shapes
        self.size = sum(int(np.prod(p.shape)) for p in self.parameters)
        # Recording it now finds whatever cannot be compiled, before anything is sampled.
        formula = Formula.of(self._outputs, self._input_shapes())
        shocks = {name: apart for name, (_, apart) in self._shocks.items()}
        centred = [replace(p, centring=1.0, stretch=0.0) for p in self.parameters]
        self.structure = Structure(data, centred, formula, shocks, self._coords())

    @cached_property
    def positions(self) -> dict[str, np.ndarray]:
        """Each parameter's places in the sampler's flat vector, in its own shape."""
        ends = np.cumsum([np.prod(p.shape) for p in self.parameters])
        return {
            p.name: np.arange(end - np.prod(p.shape), end).reshape(p.shape)
            for p, end in zip(self.parameters, ends, strict=True)
        }

    @cached_property
    def owners(self) -> np.ndarray:
        """The insurer of each place in that vector, or -1 where they share it."""
        found = np.full(self.size, -1)
        for p in self.parameters:
            if "insurer" in p.dims:
                found[self.positions[p.name]] = np.arange(p.shape[0])[:, None]
        return found

    def run(self, values: Values | None) -> Context:
        """Return the terms' formulas at one set of values, which may be traced."""
        return Context(self.terms, self.data, self.priors, self._aliases, values)

    def log_density(self, sampled: Values, fixed: Container[str] = ()) -> list[Array]:
        """Return arrays that add up to the log density of the sampled variables and the data.

        The `fixed` parameters have no prior.
        """
        m = self.run(self.values(sampled)).whole()
        found = observations.log_likelihood(m, self.data) + self.log_priors(m, sampled, fixed)
        return found + list(m.densities.values())

    def log_priors(self, m: Context, sampled: Values, fixed: Container[str] = ()) -> list[Array]:
        """Return the priors' part of that, given the run of the formulas at those variables."""
        found = []
        for p in self.parameters:
            if p.name not in fixed:
                mean, sd = m.formula_priors.get(p.name) or p.sampled_prior(m.values)
                found.append(noise.log_normal((sampled[p.name] - mean) / sd, sd))
        return found

    def at(self, point: Array) -> list[Array]:
        """Return `log_density` at the sampler's flat vector."""
        sampled = self.split(point)
        slopes = [-p.log_slope(sampled[p.name]) for p in self.parameters if p.stretch]
        return self.log_density(sampled) + slopes

    def split(self, points: Array) -> Values:
        """Cut flat vectors into the sampled variables."""
        return {p.name: p.unstretched(points[..., self.positions[p.name]]) for p in self.parameters}

    def values(self, sampled: Values) -> Values:
        """Return the values that the sampled variables stand for."""
        values: Values = {}
        for p in self.parameters:
            values[p.name] = p.value(sampled[p.name], values)
        return values

    def natural(self, sampled: Values) -> Values:
        """Return the sampled variables as a fit stores them, which owes nothing to the centring."""
        values = self.values(sampled)
        return {p.name: (values if p.spread else sampled)[p.name] for p in self.parameters}

    def points(self, natural: Values) -> np.ndarray:
        """Undo `natural`, and return the sampler's flat vectors."""
        values = self.structure.values(natural)
        parts = [
            p.sampled(values) if p.spread else p.stretched(natural[p.name]) for p in self.parameters
        ]
        return np.concatenate([x.reshape(*x.shape[:-2], -1) for x in parts], axis=-1)

    def convert(self, points: np.ndarray, other: Specification) -> np.ndarray:
        """Return flat vectors as those of the same model with other centring."""
        return other.points(self.natural(self.split(points)))

    def recentred(self, centring: Callable[[Parameter], np.ndarray]) -> Specification:
        """Return the same model, with each parameter that has a spread sampled otherwise."""
        other = copy.copy(self)
        other.parameters = [
            replace(p, centring=centring(p)) if p.spread else p for p in self.parameters
        ]
        return other

    def _input_shapes(self) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = {p.name: p.shape for p in self.parameters}
        shapes |= {name: shape for name, (shape, _) in self._shocks.items()}
        return shapes | {FUTURE_LENGTHS: (self.data.horizon,), VOLATILITY: ()}

    def _outputs(self, inputs: Values) -> Values:
        m = self.run(inputs).whole()
        names = [x for x in QUANTITIES if x != "prior_loss_ratio" or self.data.has_prior_row.any()]
        found = {name: m[name] for name in (*TABLES, *names, "log_trend") if name in m}
        for p in self.parameters:
            for part, x in zip(("mean", "sd"), m.formula_priors.get(p.name, ()), strict=False):
                found[f"{p.name} {part}"] = np.broadcast_to(x, p.shape)
        return found | {f"{name} curve": x for name, x in m.curves.items()}

    def _coords(self) -> dict[str, list]:
        """Label every dimension of the parameters and of the quantities."""
        data, found = self.data, self.data.coords
        known = {
            "period": data.calendar_labels(np.arange(data.n_calendar + data.horizon)),
            "projection": ["back", "forward"],
        }
        for parameter in self.parameters:
            for dim, length in zip(parameter.dims, parameter.labelled_shape, strict=True):
                start = 3 if dim == "deviation_age" else 1
                found.setdefault(dim, known.get(dim, list(range(start, start + length))))
        return found
