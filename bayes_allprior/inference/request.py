"""What the user asks of the sampler."""

from __future__ import annotations

import secrets
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bayes_allprior._arguments import number, probability, whole_number


def seed_of(random_seed: int | np.random.Generator | None) -> int:
    """Return a seed that can be recorded, drawing one if need be."""
    if isinstance(random_seed, np.random.Generator):
        return int(random_seed.integers(2**32))
    return secrets.randbits(32) if random_seed is None else random_seed


@dataclass
class Request:
    """The settings that decide a fit's draws, under PyMC's names. None is the default."""

    draws: int | None
    tune: int | None
    chains: int
    target_accept: float | None
    random_seed: int
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        self.draws = None if self.draws is None else whole_number("draws", self.draws, 1)
        self.tune = None if self.tune is None else whole_number("tune", self.tune, 1)
        self.chains = whole_number("chains", self.chains, 1)
        self.random_seed = whole_number("random_seed", self.random_seed, 0)
        if self.target_accept is not None:
            self.target_accept = probability("target_accept", self.target_accept)
        if self.max_seconds is not None:
            self.max_seconds = number("max_seconds", self.max_seconds)

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `fit` that ask for this."""
        return {k: x for k, x in asdict(self).items() if k != "max_seconds" or x is not None}
