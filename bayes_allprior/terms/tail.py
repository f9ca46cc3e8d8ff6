"""How fast payments decay past the triangle."""

import numpy as np
from scipy.special import logit

from bayes_allprior.model.context import Context
from bayes_allprior.model.parameters import Array, at_most
from bayes_allprior.model.term import Term, adds_to
from bayes_allprior.priors.definition import Prior, Setting

# Real decays are halfway to the late one at age 9. A tail that starts early follows them to age 10.
_HALFWAY, _SETTLED = 9.0, 10.0
# A tail can be nothing at all, so its log size has a heavy lower side.
_CUBIC = 0.3
# In long triangles, a tail that is larger than expected is also one that slows.
_SHAPE_ON_SIZE = 0.4
_SOFTNESS = 0.1


class Tail(Term):
    """Payments past the triangle, with each year's a share of the last year's.

    The odds of that share are a straight line in age. Where it falls the tail stops, where it is
    level the decay is steady, and where it rises the decay slows, as a power of age does. The
    tail's size and its shape are separate parameters, since the Prior row's payments tell much of
    the first and little of the second. ``Tail(decay=0.8)`` or ``Tail(decay=(0.7, 0.9))`` gives a
    steady decay instead, and ``Tail(late_decay=False, shape=False)`` carries on the triangle's.
    """

    equation = r"""
        v_{iT} = \rho_{iT}\, v_{i,T-1}, \qquad \text{paid from age } d = \rho_{id} \times
            \text{paid from age } d - 1 \quad \text{for } d > T
        \frac{\rho_{id}}{1 - \rho_{id}} = \big[M_i\, (1 - s_i) + s_i\, (d - T)\big]^+, \qquad
            s_i = \tfrac12 \big(1 - e^{-\xi_i - 0.4\, \delta_i}\big)
        \log M_i = \delta_i + 0.3 \min(\delta_i, 0)^3 + (1 - t)\, 2 \log 2 r_i + t
            \operatorname{logit} \rho_\infty, \qquad t = \frac{T^6}{T^6 + 9^6}
    """
    priors = {
        "tail_decay": Prior(
            "triangle", sd=0.45, spread=0.35, scale="logit", more={"step": 0.0}, symbol=r"\delta",
            meaning="The tail's size M, as the steady decay that would pay as much",
        ),
        "late_decay": Prior(
            0.8, sd=0.15, scale="logit", optional=True, symbol=r"\rho_\infty",
            meaning="The decay that books come to, from long triangles",
        ),
        "tail_shape": Prior(
            0.0, sd=0.4, spread=0.25, optional=True, symbol=r"\xi",
            meaning="Below 0 the tail stops, at 0 its decay is steady, and above 0 it slows",
        ),
        "max_tail_decay": Setting(0.97, "The ceiling on the tail's decay", 0.5, 1, True),
    }  # fmt: skip
    _prefix, _absent = "tail_", {"logit_tail_decay": -30.0}

    @adds_to("logit_tail_decay")
    def _decay(self, m: Context) -> Array:
        most = m.prior("max_tail_decay")
        return at_most(self._curve(m), most and logit(most), 4)

    def _curve(self, m: Context) -> Array:
        if (prior := m.prior("tail_decay"))["median"] != "triangle":
            return m.parameter("tail_decay", np.inf)
        start = m.data.last_inside + 1 / m.data.periods_per_year
        usual = 2 * (m["log_decay"] + np.log(2))  # the logit's tangent at a half
        if m.prior("late_decay"):
            # What is open late is the slow claims, which run off alike whatever went before.
            age = np.minimum(m.age, max(start, _SETTLED))
            usual = usual + (m.parameter("late_decay") - usual) / (1 + (_HALFWAY / age) ** 6)
        step = m.parameter("tail_decay", np.inf, mean=prior["step"])
        log_size = usual + step + _CUBIC * np.minimum(step, 0.0) ** 3
        if not m.prior("tail_shape"):
            return log_size
        # Below a half, so that the time to payment has a finite variance.
        slope = -np.expm1(-m.parameter("tail_shape", np.inf) - _SHAPE_ON_SIZE * step) / 2
        first = np.exp(log_size) * (1 - slope)
        return np.log(first) + _log_positive_part(1 + slope * np.maximum(m.age - start, 0) / first)


def _log_positive_part(x: Array) -> Array:
    """Return the log of a smooth ``max(x, 0)``, which is exact at one."""
    return np.arcsinh(x / (2 * _SOFTNESS)) - np.arcsinh(1 / (2 * _SOFTNESS))
