"""Declare parameters once, for PyMC, for NumPy and for the fast density.

Every parameter is normal given the ones before it, and a spread is the exponential of one.
Values are shaped ``(..., insurer or 1, other dimension or 1)``, so formulas broadcast plainly and
leading dimensions can hold draws.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.priors import Priors, location

Array = Any
"""A NumPy array or a PyTensor variable."""
Values = dict[str, Array]

_FIXED = 1e-3


@dataclass(frozen=True)
class Parameter:
    """A normal with mean ``mean + parent + slope * covariate`` and sd ``sd * exp(spread)``.

    `parent`, `slope` and `spread` name earlier parameters, and a spread's value is its log against
    its median `median`, bent under any `ceiling`. The covariate is data, or the difference of two
    parameters.

    `centring` runs from 0, where the sampler moves the standardised deviation, to 1, where it moves
    the value. It changes how fast the sampler mixes and never the model.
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

    def to_draws(self, sampled: np.ndarray) -> np.ndarray:
        """Turn sampled values into the PyMC variable's, along its own dimensions."""
        draws = sampled.reshape(sampled.shape[:-2] + self.labelled_shape)
        return draws if self.median is None else self.median * np.exp(draws)

    def from_variable(self, variable: Array, xp: ModuleType = np, lead: tuple = ()) -> Array:
        """Undo `to_draws`. Any draws are given the leading shape `lead`."""
        sampled = variable.reshape(lead + self.shape)
        return sampled if self.median is None else xp.log(sampled / self.median)

    def value(self, sampled: Array, values: Values, xp: ModuleType = np) -> Array:
        """Return the value that a sampled variable stands for, given the earlier parameters."""
        if self.is_centred or not self.spread:
            return at_most(sampled, self.ceiling, 6, xp)
        mean, gain = self.prior_mean(values), xp.exp((1 - self.centring) * values[self.spread])
        return mean + (sampled - self.centring * mean) * gain

    def sampled(self, values: Values) -> np.ndarray:
        """Undo `value`, for a parameter that has a spread."""
        mean, gain = self.prior_mean(values), np.exp((1 - self.centring) * values[str(self.spread)])
        return self.centring * mean + (values[self.name] - mean) / gain

    def prior_mean(self, values: Values) -> Array:
        """Return the mean given the earlier parameters."""
        mean = self.mean + np.zeros(self.shape)
        if self.parent:
            mean = mean + values[self.parent]
        if self.slope and isinstance(self.covariate, tuple):
            own, industry = self.covariate
            return mean + values[self.slope] * (values[own] - values[industry])
        return mean + values[self.slope] * self.covariate if self.slope else mean


@dataclass
class Declarations:
    """The growing list of a model's parameters, with a method for each kind."""

    priors: Priors
    data: ModelData
    parameters: list[Parameter] = field(default_factory=list)

    def industry(self, name: str, median: float | None = None) -> str:
        """Declare one number that all insurers share."""
        prior = name.removeprefix("industry_")
        mean = location(self.priors, prior) if median is None else median
        self.parameters.append(Parameter(name, mean=mean, sd=self.priors[prior]["sd"]))
        return name

    def spread(
        self, name: str, pools: bool = False, between_insurers: bool = False
    ) -> tuple[str, float]:
        """Declare a learned standard deviation, and return its name and its prior median."""
        median, sd = spread_prior(self.priors, self.data, name, pools, between_insurers)
        # A few erratic books would otherwise lend their own swings over time to every peer.
        most = not (pools or between_insurers) and self.priors["max_spread"]
        ceiling = most and float(np.log(most))
        self.parameters.append(Parameter(f"{name}_spread", sd=sd, median=median, ceiling=ceiling))
        return f"{name}_spread", median

    def pooled(
        self,
        name: str,
        error: np.ndarray | float,
        slope: str | None = None,
        covariate: np.ndarray | tuple[str, str] | None = None,
        median: float | None = None,
        pools: bool = True,
    ) -> None:
        """Declare an industry mean, a spread and each insurer's value, ``insurer_<name>``.

        `error` is roughly the standard error that an insurer's own data leaves. `pools` says
        whether the user's ``pooling`` setting applies.
        """
        parent = self.industry(f"industry_{name}", median)
        spread, sd = self.spread(name, pools, between_insurers=True)
        self.parameters.append(
            Parameter(
                f"insurer_{name}",
                ("insurer",),
                (len(self.data.insurers), 1),
                sd=sd,
                parent=parent,
                slope=slope,
                covariate=covariate,
                spread=spread,
                centring=_centring(sd, error),
            )
        )

    def deviations(
        self,
        name: str,
        dims: tuple[str, ...],
        length: int = 1,
        error: np.ndarray | float = np.inf,
        pools: bool = False,
    ) -> None:
        """Declare deviations around zero, with a learned spread if the prior has one."""
        if "spread" in self.priors[name]:
            spread, sd = self.spread(name, pools)
            centring = _centring(sd, error)
        else:
            spread, sd, centring = None, self.priors[name]["sd"], np.ones(())
        shape = (len(self.data.insurers) if "insurer" in dims else 1, length)
        self.parameters.append(
            Parameter(name, dims, shape, sd=sd, spread=spread, centring=centring)
        )

    def own_error(self, multiple: np.ndarray | float) -> np.ndarray:
        """Return a standard error for each insurer that grows with its noise, as a column."""
        cells = np.bincount(self.data.later_cells.insurer, minlength=len(self.data.insurers))
        return multiple * np.sqrt(self.data.dispersion * 45 / (cells + 0.01))[:, None]

    def joint_error(self, multiple: np.ndarray | float) -> np.ndarray:
        """Return the standard error that all the insurers' data leaves together."""
        return (self.own_error(multiple) ** -2).sum(axis=0, keepdims=True) ** -0.5


def spread_prior(
    priors: Priors, data: ModelData, name: str, pools: bool, between_insurers: bool
) -> tuple[float, float]:
    """Return a spread's prior median, and the sd of its log."""
    median, sd = priors[name]["spread"], priors[name]["spread_sd"]
    if pools and priors["pooling"] != "learned":
        return median / priors["pooling"], _FIXED
    if between_insurers and len(data.insurers) == 1:
        # One insurer says nothing of it, and doubt about it only makes the sampler diverge.
        # Fixing it at its root mean square leaves the insurer's prior variance as it was.
        return median * float(np.exp(sd**2)), _FIXED
    return median, sd


def at_most(x: Array, ceiling: float | bool, sharpness: int, xp: ModuleType) -> Array:
    """Bend a value under any ceiling, by a corner that leaves it alone well below."""
    if ceiling is False:
        return x
    return xp.logaddexp(-sharpness * x, -sharpness * ceiling) / -sharpness


def _centring(spread: float, error: np.ndarray | float) -> np.ndarray:
    """Centre a value as far as its data outweighs its prior."""
    return np.round(spread**2 / (spread**2 + np.square(error)), 2)


def random_walk_basis(length: int) -> np.ndarray:
    """Return rows that turn independent steps into a random walk less its mean.

    These cosines are the walk's principal components, so their weights stay nearly independent
    in the posterior, where the steps themselves would not.
    """
    k = np.arange(1, max(length, 2))[:, None]
    waves = np.cos(np.pi * k * (np.arange(length) + 0.5) / length) * (length > 1)
    return waves * np.sqrt(2 / length) / (2 * np.sin(np.pi * k / (2 * length)))


def off_trend(basis: np.ndarray, covariate: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Remove from each row its weighted regression on `covariate`, which a parameter carries."""
    weighted = weights * covariate
    return basis - np.outer(basis @ weighted, covariate) / (weighted @ covariate or 1.0)


def error_by_row(basis: np.ndarray) -> np.ndarray:
    """Return the standard error of each row's weight, if each column is seen with an error of 1."""
    return 1 / (np.linalg.norm(basis, axis=1) + 1e-9)
