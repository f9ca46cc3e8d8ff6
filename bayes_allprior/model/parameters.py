"""A model's parameters. Each is normal given those before it, and a spread is the exp of one.

Values are shaped ``(..., insurer or 1, other dimension or 1)``, so formulas broadcast plainly and
leading dimensions can hold draws.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

Array = Any
"""A NumPy array, or one that the compiler is tracing."""
Values = dict[str, Array]


@dataclass(frozen=True)
class Parameter:
    """A normal with mean ``mean + parent + slope * covariate`` and sd ``sd * exp(spread)``.

    `parent`, `slope` and `spread` name earlier parameters. A spread's value is its log against its
    `median`, under any `ceiling`. The covariate is data, or the difference of two parameters. If it
    `has_formula`, its term works out the mean and the sd instead.

    `centring` runs from 0, where the sampler moves the standardised deviation, to 1, where it moves
    the value. With a `stretch` it moves z + stretch * z ** 3, for a deviation z whose effect grows
    as its cube. These change how fast it mixes, and never the model or what a fit stores.
    """

    name: str
    dims: tuple[str, ...] = ()
    shape: tuple[int, int] = (1, 1)
    mean: np.ndarray | float = 0.0
    sd: np.ndarray | float = 1.0
    parent: str | None = None
    slope: str | None = None
    covariate: np.ndarray | tuple[str, str] | None = None
    spread: str | None = None
    centring: np.ndarray | float = 1.0
    median: float | None = None
    ceiling: float | bool = False
    stretch: float = 0.0
    has_formula: bool = False
    term: str = ""
    prior: str = ""

    @property
    def is_centred(self) -> bool:
        """Whether the sampled variable is the value itself."""
        return bool(np.all(np.equal(self.centring, 1)))

    @property
    def variable(self) -> str:
        """The name of the sampled variable."""
        return self.name if self.is_centred else f"{self.name}_raw"

    @property
    def labelled_shape(self) -> tuple[int, ...]:
        """The shape along `dims`."""
        if len(self.dims) != 1:
            return self.shape[: len(self.dims)]
        return (self.shape[0] if self.dims == ("insurer",) else self.shape[1],)

    @property
    def given(self) -> set[str]:
        """The earlier parameters that its prior names."""
        pair = self.covariate if isinstance(self.covariate, tuple) else ()
        return {name for name in (self.parent, self.slope, self.spread, *pair) if name}

    def to_draws(self, x: np.ndarray) -> np.ndarray:
        """Lay an array along the parameter's own dimensions, with a spread in its own units."""
        draws = x.reshape(x.shape[:-2] + self.labelled_shape)
        return draws if self.median is None else self.median * np.exp(draws)

    def from_draws(self, draws: Array, lead: tuple = ()) -> Array:
        """Undo `to_draws`. Any draws are given the leading shape `lead`."""
        x = draws.reshape(lead + self.shape)
        return x if self.median is None else np.log(x / self.median)

    def value(self, sampled: Array, values: Values, xp: Any = np) -> Array:
        """Return the value that a sampled variable stands for, given the earlier parameters."""
        if self.is_centred or not self.spread:
            return at_most(sampled, self.ceiling, 6, xp)
        mean, gain = self.prior_mean(values), xp.exp((1 - self.centring) * values[self.spread])
        return mean + (sampled - self.centring * mean) * gain

    def sampled(self, values: Values) -> np.ndarray:
        """Undo `value`, for a parameter that has a spread."""
        mean, gain = self.prior_mean(values), np.exp((1 - self.centring) * values[str(self.spread)])
        return self.centring * mean + (values[self.name] - mean) / gain

    def stretched(self, x: Array) -> Array:
        """Return a sampled variable's place in the sampler's vector."""
        return x + self.stretch / self.sd**2 * x**3 if self.stretch else x

    def unstretched(self, place: Array, xp: Any = np) -> Array:
        """Undo `stretched`, by the cubic's one real root."""
        if not self.stretch:
            return place
        unit = self.sd / np.sqrt(3 * self.stretch)
        return 2 * unit * xp.sinh(xp.arcsinh(1.5 * place / unit) / 3)

    def log_slope(self, x: Array, xp: Any = np) -> Array:
        """Return the log of the slope of `stretched`."""
        return xp.log1p(3 * self.stretch / self.sd**2 * x**2)

    def prior_mean(self, values: Values) -> Array:
        """Return the mean given the earlier parameters."""
        mean = self.mean + np.zeros(self.shape)
        if self.parent:
            mean = mean + values[self.parent]
        if self.slope and isinstance(self.covariate, tuple):
            own, industry = self.covariate
            return mean + values[self.slope] * (values[own] - values[industry])
        return mean + values[self.slope] * self.covariate if self.slope else mean

    def sampled_prior(self, values: Values, xp: Any = np) -> tuple[Array, Array]:
        """Return the mean and the sd of the sampled variable, given the earlier parameters."""
        sd = self.sd + np.zeros(self.shape)
        if self.spread:
            sd = sd * xp.exp(self.centring * values[self.spread])
        return self.centring * self.prior_mean(values), sd


def at_most(x: Array, ceiling: float | bool, sharpness: int, xp: Any = np) -> Array:
    """Return a smooth minimum of a value and any ceiling, which leaves it alone well below."""
    if ceiling is False:
        return x
    return xp.logaddexp(-sharpness * x, -sharpness * ceiling) / -sharpness
