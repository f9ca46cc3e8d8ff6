"""The actuary's judgement in the model. `inputs/judgement.py` has its form.

A loss ratio replaces what the model would expect of an origin. A benchmark is further evidence on
the pattern. Inflation scales the forecast, and leaves the fit alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.noise import log_normal
from bayes_allprior.model.parameters import Array, Declarations, Parameter, Values
from bayes_allprior.model.priors import Priors

SCORE = "judged_loss_ratio_score"
BENCHMARK = "benchmark"
_LEAST_SD = 0.0002  # of a factor, so that one of exactly 1 is not taken for certain


def declare(model: Declarations) -> None:
    """Declare the error of each loss ratio that was given, in sds."""
    if count := len(model.data.judgement.get("loss_ratio", ())):
        shape = (len(model.data.insurers), count)
        model.parameters.append(Parameter(SCORE, ("insurer", "judgement"), shape))


def predictors(p: Values, data: ModelData, priors: Priors, xp: ModuleType = np) -> Values:
    """Return the log of the loss ratios that were given, and zero for the other origins."""
    if SCORE not in p:
        return {}
    found = 0.0
    for k, entry in enumerate(data.judgement["loss_ratio"]):
        sd = np.sqrt(np.log1p((entry["sd"] / entry["value"]) ** 2))
        level = np.log(entry["value"]) - sd**2 / 2 + sd * p[SCORE][..., k : k + 1]
        found = found + level * _covered(entry, data)
    return {"log_judged": found}


def with_loss_ratios(t: Values, data: ModelData, xp: ModuleType) -> Array:
    """Return each origin's ultimate over its exposure, with the given ones in their places."""
    if "log_judged" not in t:
        return t["ultimate_ratio"]
    given = sum(_covered(entry, data) for entry in data.judgement["loss_ratio"])
    return t["ultimate_ratio"] * (1 - given) + xp.exp(t["log_judged"]) * given


class Target(NamedTuple):
    """A benchmark's factors or its tail factor, on the log scale, with the ages that they span."""

    entry: dict[str, Any]
    part: str
    insurer: np.ndarray
    start: np.ndarray
    end: np.ndarray
    value: np.ndarray
    sd: np.ndarray

    def modelled(self, t: Values) -> Array:
        """Return the model's own log factors, by insurer and span."""
        i = self.insurer[:, None]
        return t["log_share"][..., i, self.end - 1] - t["log_share"][..., i, self.start - 1]


def targets(data: ModelData) -> Iterator[Target]:
    """Yield the parts of every benchmark."""
    for entry in data.judgement.get(BENCHMARK, ()):
        ages = np.arange(1, len(entry["factors"]) + 1)
        spans = {"factors": (ages, ages + 1), "tail": ([entry.get("tail_from")], [data.horizon])}
        for part in filter(entry.get, spans):
            factors, (start, end) = np.atleast_1d(entry[part]), map(np.array, spans[part])
            sd = np.maximum(entry["error"] * np.abs(factors - 1), _LEAST_SD) / factors
            yield Target(entry, part, insurers_of(entry, data), start, end, np.log(factors), sd)


def log_likelihood(t: Values, data: ModelData) -> list[Array]:
    """Return the log density of the benchmarks, given the model's pattern."""
    return [log_normal((x.modelled(t) - x.value) / x.sd, x.sd) for x in targets(data)]


def inflation(count: int, data: ModelData, rng: np.random.Generator) -> Values:
    """Draw what multiplies the payments of each future position, by insurer.

    Each view's rate is out by one amount in all years, which widens the forecast and leaves its
    mean alone.
    """
    if "inflation" not in data.judgement:
        return {}
    lengths = data.length(data.n_calendar + np.arange(data.last_step)) / data.periods_per_year
    years = np.cumsum(lengths) - lengths / 2
    (rng,) = rng.spawn(1)  # so that the rest of the forecast is the same with and without it
    index = np.ones((count, len(data.insurers), len(years)))
    for entry in data.judgement["inflation"]:
        rates = np.log1p(entry["excess"])
        spans = np.clip(years - np.arange(len(rates))[:, None], 0, None)
        spans[:-1] = np.minimum(spans[:-1], 1)  # the last rate goes on
        sd = entry["sd"] * years
        logs = rates @ spans + sd * rng.standard_normal((count, 1, 1)) - sd**2 / 2
        index[:, insurers_of(entry, data)] = np.exp(logs)
    return {"inflation": index}


def insurers_of(entry: dict[str, Any], data: ModelData) -> np.ndarray:
    """Return the positions of the insurers that an entry is for."""
    return np.flatnonzero(np.isin(data.insurers, entry["insurer"]))


def _covered(entry: dict[str, Any], data: ModelData) -> np.ndarray:
    rows = np.isin(data.insurers, entry["insurer"])
    return np.outer(rows, np.isin(data.labels(data.origins), entry["origin"])) * 1.0
