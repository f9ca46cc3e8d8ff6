"""The terms of format 3, as far as they differ from today's. Earlier formats build on these.

A prior that came later is absent from an old fit, and so is off.
"""

from __future__ import annotations

import numpy as np

from bayes_allprior import terms
from bayes_allprior.model.context import Context
from bayes_allprior.model.parameters import Array
from bayes_allprior.model.term import Term
from bayes_allprior.priors.definition import Prior
from bayes_allprior.terms.lineup import ROLES


class Tail(terms.Tail):
    """A decay that moves with age from the book's own to the late one."""

    priors = {k: x for k, x in terms.Tail.priors.items() if k != "tail_shape"}

    def _curve(self, m: Context, halfway: float = 10.0) -> Array:
        if (prior := m.prior("tail_decay"))["median"] != "triangle":
            return m.parameter("tail_decay", np.inf)
        own = 2 * (m["log_decay"] + np.log(2))
        if m.prior("late_decay"):
            own = own + (m.parameter("late_decay") - own) / (1 + (halfway / m.age) ** 4)
        return own + m.parameter("tail_decay", np.inf, mean=prior["step"])


class CaseReserves(terms.CaseReserves):
    """Late case reserves against what a steady decay would leave to pay."""

    def _late(self, m: Context) -> tuple[Array, np.ndarray]:
        return np.log1p(np.exp(m["logit_tail_decay"])), 1 - m.data.age_over_tail_start**-3


class LossRatios(terms.LossRatios):
    """A walk whose median is one, and projected premium without abrupt steps."""

    _skew = staticmethod(lambda m, name, basis: 0.0)

    def _steps(self, m: Context) -> Array:
        return 0.0


class Calendar(terms.Calendar):
    """Past walks whose medians are one."""

    _skew = staticmethod(lambda m, name, basis: 0.0)


class Noise(terms.Noise):
    """A correlation that changes with age."""

    priors = terms.Noise.priors | {"correlation_slope": Prior(0.0, sd=0.3, optional=True)}

    def _correlation(self, m: Context) -> Array:
        return m.parameter("correlation") + m.parameter("correlation_slope") * log_age(m)


def log_age(m: Context) -> np.ndarray:
    """Return log age against 3. Nothing is known past the triangle, so it stays level."""
    return m.data.log_age[np.minimum(np.arange(m.data.horizon), m.data.tail_start - 1)]


TERMS: dict[str, type[Term]] = {role: x for role, x in ROLES.items() if role != "recoveries"} | {
    "tail": Tail,
    "case_reserves": CaseReserves,
    "loss_ratios": LossRatios,
    "calendar": Calendar,
    "noise": Noise,
}
