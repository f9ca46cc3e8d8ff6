"""A model as plain data: its inputs, its parameters, and the formula from those to its tables.

This is all that the forecast and the checks use, and all that a saved fit needs. It holds no term.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_allprior.compiler import Formula
from bayes_allprior.model import ages
from bayes_allprior.model.context import FUTURE_LENGTHS, VOLATILITY
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.observations import Observed, observe
from bayes_allprior.model.parameters import Array, Parameter, Values
from bayes_allprior.model.tables import BY_CALENDAR, QUANTITIES, TABLES

Source = Callable[[Parameter, Array, Array], Array]
"""Supplies a variable, given its parameter, its prior mean and its prior sd."""


@dataclass(eq=False)
class Structure:
    """`shocks` says of each input that a forecast draws whether it is drawn apart."""

    data: ModelData
    parameters: list[Parameter]
    formula: Formula
    shocks: dict[str, bool]
    coords: dict[str, list]

    @cached_property
    def observed(self) -> dict[str, Observed]:
        """The likelihood's terms, for their places and amounts."""
        return observe(self.tables(self.centres), self.data)

    @cached_property
    def centres(self) -> Values:
        """The parameters' values at the middle of their priors."""
        return self.values(self.realise(lambda _, mean, __: mean))

    @property
    def quantities(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each quantity that follows from the parameters."""
        return {name: x for name, x in QUANTITIES.items() if name in self.formula.outputs}

    def tables(self, values: Values, names: Collection[str] | None = None) -> Values:
        """Return what the cells use, or other things by name. The future has no new shocks."""
        if names is None:
            names = [x for x in TABLES if self.data.is_between_ages or x not in ages.CURVE]
            names = [x for x in names if x in self.formula.outputs]
        found = self.formula(values | {FUTURE_LENGTHS: self.data.future_lengths}, names)
        for name in found.keys() & BY_CALENDAR if self._overrun else ():
            found[name] = np.concatenate([found[name], found[name][..., -1:]], axis=-1)
        return found

    @property
    def _overrun(self) -> bool:
        """Whether a short step by `towards` leaves one at the horizon, past the formula's last."""
        return self.data.last_step > self.data.horizon + 1

    def extended(
        self, values: Values, tables: Values, rng: np.random.Generator, volatility: float = 1.0
    ) -> Values:
        """Return the tables with the terms' shocks drawn on into the future."""
        drawn = self.drawn_shocks(len(tables["log_factor"]), rng)
        changed = [name for name in self._shocked if name in tables]
        return tables | self.tables(values | drawn | {VOLATILITY: volatility}, changed)

    def drawn_shocks(self, count: int, rng: np.random.Generator) -> Values:
        """Return so many draws of the terms' shocks."""
        (apart,), drawn = rng.spawn(1), {}
        for name, is_apart in self.shocks.items():
            *lead, length = self.formula.inputs[name].shape
            shape = count, *lead, length + (self._overrun and not is_apart)
            drawn[name] = (apart if is_apart else rng).standard_normal(shape)[..., :length]
        return drawn

    @cached_property
    def _shocked(self) -> list[str]:
        return self.formula.changed_by([*self.shocks, VOLATILITY])

    def towards(self, periods: float) -> tuple[Structure, int]:
        """Return the same model with a forecast that stops so many periods on, and that position.

        Its first step is the short one, and an origin that is partly earned goes on earning.
        """
        data, steps = self.data, math.ceil(round(periods, 9))
        shortfall = round(12 * (data.shortfall[-1] + steps - periods)) / 12
        other = copy.copy(self)
        earned = np.minimum(data.earned + periods, 1.0)
        other.data = replace(data, later_shortfall=shortfall, earned=earned)
        return other, data.n_calendar - 1 + steps

    def prior(self, parameter: Parameter, values: Values) -> tuple[Array, Array]:
        """Return the mean and the sd of a variable, given the earlier parameters."""
        if not parameter.has_formula:
            return parameter.sampled_prior(values)
        mean, sd = self.tables(values, [f"{parameter.name} {x}" for x in ("mean", "sd")]).values()
        return mean, sd

    def realise(self, source: Source) -> Values:
        """Take each variable from `source` in turn."""
        natural: Values = {}
        values: Values = {}
        for p in self.parameters:
            natural[p.name] = source(p, *self.prior(p, values))
            values[p.name] = p.value(natural[p.name], values)
        return natural

    def values(self, natural: Values) -> Values:
        """Return what the formula takes: the variables, with each spread under its ceiling."""
        return {p.name: p.value(natural[p.name], {}) for p in self.parameters}

    def redrawn(
        self,
        values: Values,
        chosen: Callable[[Parameter], bool],
        rng: np.random.Generator,
        scatter: float = 1.0,
    ) -> Values:
        """Draw the chosen parameters afresh from their spreads. No `scatter` centres them."""
        found = dict(values)
        for parameter in self.parameters:
            if parameter.spread and chosen(parameter):
                sd = scatter * parameter.sd * np.exp(values[parameter.spread])
                scores = rng.standard_normal(values[parameter.name].shape)
                found[parameter.name] = parameter.prior_mean(found) + sd * scores
        return found
