"""Put the terms together: from sampled variables to the tables that the cells use."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from types import ModuleType

import numpy as np

from bayes_allprior.model import ages
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.observations import Observed, observe
from bayes_allprior.model.parameters import Array, Declarations, Parameter, Values
from bayes_allprior.model.priors import Priors
from bayes_allprior.model.terms import (
    calendar,
    case_reserves,
    declared,
    development,
    exceptional,
    first_period,
    judged,
    loss_ratios,
    variance,
    weights,
)

# Saved fits record this. Raise it when their sampled variables would mean something else.
MODEL_VERSION = 2

TERMS = (
    development,
    case_reserves,
    weights,
    calendar,
    variance,
    exceptional,
    first_period,
    judged,
    declared,
    loss_ratios,
)

# Each predictor's second axis. One that no term supplies is zero, and one not listed has none.
AXES = {
    "log_v": "age",
    "tail_logit": "age",
    "direction": "age",
    "log_case_ratio": "age",
    "payment_premium_odds": "age",
    "payment_case_odds": "age",
    "case_premium_odds": "age",
    "case_case_odds": "age",
    "payment_log_noise": "age",
    "case_log_noise": "age",
    "correlation": "age",
    "log_speed": "origin",
    "log_level": "origin",
    "log_premium": "origin",
    "log_prior": "prior_origin",
    "prior_log_premium": "prior_origin",
    "payment_calendar": "calendar",
    "adequacy": "calendar",
    "prior_log_speed": None,
    "prior_log_noise": None,
    "prior_own_weight": None,
    "first_log_sd": None,
    "payment_power": None,
    "case_power": None,
    "payment_log_claim": None,
    "case_log_claim": None,
    "exceptional_chance": None,
    "level_gap": None,
    "level_log_sd": None,
}

Source = Callable[[Parameter, Array, Array], Array]
"""Supplies a sampled variable, given its parameter, its prior mean and its prior sd."""


class Structure:
    """A model's parameters and formulas. `xp` is ``numpy`` or ``pytensor.tensor``."""

    def __init__(self, data: ModelData, priors: Priors) -> None:
        self.data, self.priors = data, priors
        model = Declarations(priors, data)
        for term in TERMS:
            term.declare(model)
        self.parameters = model.parameters
        self.size = sum(int(np.prod(p.shape)) for p in self.parameters)
        self.lengths = {
            "age": data.horizon,
            "origin": len(data.origins),
            "prior_origin": len(data.prior_origins),
            "calendar": data.n_calendar,
            None: 1,
        }

    @cached_property
    def positions(self) -> dict[str, np.ndarray]:
        """Each parameter's places in the sampler's flat vector, in its own shape."""
        ends = np.cumsum([np.prod(p.shape) for p in self.parameters])
        return {
            p.name: np.arange(end - np.prod(p.shape), end).reshape(p.shape)
            for p, end in zip(self.parameters, ends, strict=True)
        }

    @cached_property
    def centres(self) -> Values:
        """The parameters' values at the middle of their priors."""
        return self.realise(lambda _, mean, __: mean)

    @cached_property
    def observed(self) -> dict[str, Observed]:
        """The likelihood's terms, for their places and amounts."""
        return observe(self.tables(self.centres), self.data)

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

    def prior(
        self, parameter: Parameter, values: Values, xp: ModuleType = np
    ) -> tuple[Array, Array]:
        """Return the mean and sd of a sampled variable, given the earlier parameters' values."""
        if parameter.name == loss_ratios.LEVEL:
            return self._level_prior(values, xp)
        sd = parameter.sd + np.zeros(parameter.shape)
        if parameter.spread:
            sd = sd * xp.exp(parameter.centring * values[parameter.spread])
        return parameter.centring * parameter.prior_mean(values), sd

    def realise(self, source: Source, xp: ModuleType = np) -> Values:
        """Take each sampled variable from `source` in turn, and return the parameters' values."""
        values: Values = {}
        for p in self.parameters:
            values[p.name] = p.value(source(p, *self.prior(p, values, xp)), values, xp)
        return values

    def values(self, sampled: Values, xp: ModuleType = np) -> Values:
        """Return the values of the parameters that are in `sampled`."""
        values: Values = {}
        for p in self.parameters[: len(sampled)]:
            values[p.name] = p.value(sampled[p.name], values, xp)
        return values

    def split(self, points: Array) -> Values:
        """Cut flat vectors into the sampled variables."""
        return {name: points[..., at] for name, at in self.positions.items()}

    def convert(self, points: np.ndarray, other: Structure) -> np.ndarray:
        """Return flat vectors as those of the same model with other centring."""
        sampled = self.split(points)
        values = self.values(sampled)
        parts = [p.sampled(values) if p.spread else sampled[p.name] for p in other.parameters]
        return np.concatenate([x.reshape(*x.shape[:-2], -1) for x in parts], axis=-1)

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

    def spreads(self, values: Values) -> Values:
        """Return the learned standard deviations, by the name of their prior."""
        return {
            p.name.removesuffix("_spread"): p.median * np.exp(values[p.name])
            for p in self.parameters
            if p.median is not None
        }

    def predictors(self, values: Values, xp: ModuleType = np) -> Values:
        """Return every predictor, over all insurers and its whole axis."""
        found: Values = {}
        for term in TERMS:
            found |= term.predictors(values, self.data, self.priors, xp)
        zero = 0 * values[loss_ratios.LEVEL]
        return {
            name: zero + (found.get(name, 0.0) + np.zeros(self.lengths[AXES.get(name)]))
            for name in {**AXES, **found}
        }

    def tables(self, values: Values, xp: ModuleType = np) -> Values:
        """Return the predictors, with the pattern and the ultimates that follow from them."""
        data = self.data
        tables = self.predictors(values, xp)
        tables |= self.pattern(tables, xp)
        if data.is_between_ages:
            tables |= ages.curve(tables, xp)
        early_share = tables["log_share"][..., data.anchor_age - 1 : data.anchor_age]
        estimated = np.isnan(data.prior_loss_ratio)
        tables["ultimate_ratio"] = xp.exp(tables["log_level"] - early_share)
        tables["ultimate_ratio"] = judged.with_loss_ratios(tables, data, xp)
        tables["prior_ultimate_ratio"] = xp.exp(tables["log_prior"] - early_share * estimated)
        # Many cells share each of these, so they are worked out here and not cell by cell.
        tables |= {"speed": xp.exp(tables["log_speed"]), "rho": xp.tanh(tables.pop("correlation"))}
        return weights.with_odds(tables, self.priors, xp)

    def pattern(self, tables: Values, xp: ModuleType = np) -> Values:
        """Return the log factors and the log share of the horizon's amount reached at each age.

        `log_movement` is the log factor if all movement were upward. On the reported basis the
        direction nets it down, to below zero where case reserves are being released.
        """
        data = self.data
        age = np.arange(1, data.horizon + 1)
        log_decay = -xp.logaddexp(0.0, -tables["tail_logit"]) / data.periods_per_year
        in_tail = age >= max(data.tail_start, 2)
        step = xp.exp(tables["log_v"] + xp.cumsum(log_decay * in_tail, axis=-1))
        # In the tail it is the payments that decay. Were it the factors, they would compound, and
        # a slow decay in a thin book would give an astronomical reserve.
        added = xp.cumsum(step * in_tail, axis=-1) - step * in_tail
        log_movement = xp.log1p(step / (1 + added))
        log_factor = log_movement
        if data.reported_basis:
            log_factor = log_movement * xp.tanh(tables["direction"])
        # The factor from the horizon onward sizes the case reserves there, and is never paid.
        to_come = (log_factor * (age < data.horizon))[..., ::-1]
        return {
            "log_movement": log_movement,
            "log_factor": log_factor,
            "log_share": -xp.cumsum(to_come, axis=-1)[..., ::-1],
        }

    def _level_prior(self, values: Values, xp: ModuleType) -> tuple[Array, Array]:
        zero = np.zeros((len(self.data.insurers), 1))
        terms = loss_ratios.predictors(values | {loss_ratios.LEVEL: zero}, self.data, self.priors)
        pattern = self.pattern(development.predictors(values, self.data, self.priors, xp), xp)
        early_share = pattern["log_share"][..., self.data.anchor_age - 1 : self.data.anchor_age]
        return early_share - terms["level_gap"], xp.exp(terms["level_log_sd"])
