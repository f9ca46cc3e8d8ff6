"""A prior or a setting as a term defines it, and the values that it may be given."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from bayes_allprior._arguments import choice
from bayes_allprior.errors import InputError, unknown

Priors = dict[str, Any]
"""The values in force, by name, as plain data. A prior's value is a dict, or False if it is off."""

Z90 = 1.6448536269514722
"""Half a 90% interval, in sds."""


class Scale(NamedTuple):
    """How a value in an actuary's units reaches the scale on which its prior is normal."""

    forward: Callable[[float], float]
    back: Callable[[float], float]
    low: float = -math.inf
    high: float = math.inf


SCALES = {
    "plain": Scale(float, float),
    "log": Scale(math.log, math.exp, 0),
    "factor": Scale(lambda f: math.log(f - 1), lambda x: 1 + math.exp(x), 1),
    "rate": Scale(math.log1p, math.expm1, -1, 1),
    "logit": Scale(lambda r: math.log(r / (1 - r)), lambda x: (1 + math.tanh(x / 2)) / 2, 0, 1),
    "correlation": Scale(math.atanh, math.tanh, -1, 1),
}


@dataclass(frozen=True)
class Prior:
    """A term's prior for one of its parameters, which is normal on some scale.

    Parameters
    ----------
    median : float or (float, float), optional
        The median in an actuary's units, or a range that holds 90% of the prior.
    sd : float, optional
        The doubt about that median, on the `scale`. A range needs none.
    spread : float, optional
        The median of a standard deviation that is learned. With a median, it pools one value for
        each insurer. Alone, it is that of some deviations around zero.
    scale : {"plain", "log", "factor", "rate", "logit", "correlation"}
        Where the prior is normal, and the formula gets the parameter: x, log x, log(x - 1),
        log(1 + x), log(x / (1 - x)) or arctanh x.
    meaning, symbol : str
        What it is in words, and its LaTeX in the term's equation.
    spread_sd : float
        The doubt about the spread, on the log scale.
    most : float
        A limit on the median, which catches a percentage given as a whole number.
    optional : bool
        Whether ``False`` may take it out of the model.
    more : mapping, optional
        Further numbers that the formula reads, with their defaults.

    Examples
    --------
    >>> import bayes_allprior as bap
    >>> reform = bap.terms.Prior((0.8, 1.25), scale="log", meaning="Costs after over costs before")
    """

    median: float | tuple[float, float] | str | None = None
    sd: float | None = None
    spread: float | None = None
    _: KW_ONLY
    scale: str = "plain"
    meaning: str = ""
    symbol: str = ""
    spread_sd: float = 0.5
    most: float = math.inf
    optional: bool = False
    more: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        choice("scale", self.scale, SCALES)
        is_point = self.median is not None and not _is_pair(self.median)
        if self.sd is None and (is_point or (self.median is None and self.spread is None)):
            raise InputError("A Prior needs a range such as (0.7, 0.9), or a median and an sd.")
        self._default("here")

    def _default(self, name: str) -> dict[str, Any]:
        """Return its value before anything is laid over it."""
        keys = {"median": self.median, "sd": self.sd, "spread": self.spread}
        found: dict[str, Any] = {key: x for key, x in keys.items() if x is not None}
        found |= dict(self.more or {}) | ({"spread_sd": self.spread_sd} if self.spread else {})
        if not _is_pair(self.median):
            return self._changed(name, found, found)
        # The range sets the sd and any spread together, and keeps their proportion.
        found |= {"median": 0.0, "sd": self.sd or self.spread or 1.0}
        return self._ranged(name, self.median, found)

    def _changed(self, name: str, given: Any, before: dict[str, Any]) -> dict[str, Any]:
        """Lay a number, a range or a table over an earlier value."""
        if _is_pair(given):
            return self._ranged(name, given, before)
        table = dict(given) if isinstance(given, Mapping) else {next(iter(before)): given}
        for key, x in table.items():
            place = f"{name}.{key}"
            if key not in before:
                raise unknown(f"setting of the prior {name!r},", key, before)
            if isinstance(before[key], list):
                if not isinstance(x, list | tuple):
                    raise InputError(f"The prior {place} is {x!r}. Give a list of numbers.")
                table[key] = [bounded(place, each, -5, 5, before[key]) for each in x]
            elif not (key == "median" and isinstance(x, str) and x == self.median):
                limits = (-5.0, 5.0) if key in (self.more or ()) else (0.0, math.inf)
                low, high = self._limits if key == "median" else limits
                table[key] = bounded(place, x, low, high, before[key])
        return before | table

    @property
    def _limits(self) -> tuple[float, float]:
        return SCALES[self.scale].low, min(SCALES[self.scale].high, self.most)

    def _ranged(self, name: str, pair: Any, before: dict[str, Any]) -> dict[str, Any]:
        """Return the value whose `_range` is a pair of numbers."""
        is_spread, scale = "sd" not in before, SCALES[self.scale]
        ends = [
            bounded(f"{name}'s range", x, *((0, math.inf) if is_spread else self._limits))
            for x in pair
        ]
        if not ends[0] < ends[1]:
            raise InputError(
                f"The prior {name} is {pair!r}. Give the lower end of the range first."
            )
        low, high = map(math.log if is_spread else scale.forward, ends)
        middle, sd = (low + high) / 2, (high - low) / (2 * Z90)
        if is_spread:
            return before | {"spread": math.exp(middle), "spread_sd": sd}
        shrink = sd / math.hypot(before["sd"], root_mean_square(before))
        widths = {key: before[key] * shrink for key in ("sd", "spread") if key in before}
        if "median" in before:
            return before | widths | {"median": scale.back(middle)}
        if abs(middle) > 0.25 * sd:
            raise InputError(
                f"The prior {name} is of deviations around {scale.back(0):g}, and {pair!r} is not. "
                f"Give a range such as ({scale.back(-Z90 * sd):.3g}, {scale.back(Z90 * sd):.3g})."
            )
        return before | widths

    def _range(self, value: dict[str, Any]) -> tuple[float, ...]:
        """Return the median and the 90% interval, of one insurer's value if it is pooled."""
        if "sd" not in value:
            return tuple(value["spread"] * math.exp(z * value["spread_sd"]) for z in (0, -Z90, Z90))
        scale, sd = SCALES[self.scale], math.hypot(value["sd"], root_mean_square(value))
        middle = scale.forward(value["median"]) if "median" in value else 0.0
        return tuple(scale.back(middle + z * sd) for z in (0, -Z90, Z90))


@dataclass(frozen=True)
class Setting:
    """A fixed number in a formula, with the bounds that it must lie between."""

    value: float | str
    meaning: str
    low: float = 0.0
    high: float = math.inf
    optional: bool = False

    def _default(self, _: str) -> float | str:
        return self.value

    def _changed(self, name: str, given: Any, _: Any) -> float | str:
        if isinstance(given, str) and given == self.value:
            return given
        return bounded(name, given, self.low, self.high, self.value)


Definitions = Mapping[str, Prior | Setting]


def root_mean_square(value: dict[str, Any]) -> float:
    """Return that of a prior's spread, or zero if it has none."""
    return value["spread"] * math.exp(value["spread_sd"] ** 2) if "spread" in value else 0.0


def bounded(place: str, value: Any, low: float, high: float, default: Any = None) -> float:
    """Return a number that lies strictly between two bounds."""
    if isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high:
        return float(value)
    bounds = [f"above {low:g}"] * (low > -math.inf) + [f"below {high:g}"] * (high < math.inf)
    raise InputError(
        f"The prior {place} is {value!r}. Give a number {' and '.join(bounds)}".rstrip()
        + ("." if default is None or default is value else f", or leave it at {default!r}.")
    )


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray) and np.shape(np.array(value, object)) == (
        2,
    )
