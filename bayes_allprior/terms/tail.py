"""How fast payments decay past the triangle."""

import numpy as np
from scipy.special import logit

from bayes_allprior.model.context import Context
from bayes_allprior.model.parameters import Array, at_most
from bayes_allprior.model.term import Term, adds_to
from bayes_allprior.priors.definition import Prior, Setting


class Tail(Term):
    """Payments past the triangle, with each year's a share of the last year's.

    By default that share moves with age from the book's own decay to a late one.
    ``Tail(decay=0.8)`` or ``Tail(decay=(0.7, 0.9))`` gives a steady decay instead, and
    ``Tail(late_decay=False)`` carries on the triangle's.
    """

    equation = r"""
        \text{paid from age } d = \rho_{id} \times \text{paid from age } d - 1 \quad \text{for } d
            \ge T
        \operatorname{logit} \rho_{id} = \delta_i + (1 - s_d)\, 2 \log 2 r_i + s_d
            \operatorname{logit} \rho_\infty, \qquad s_d = \frac{d^4}{d^4 + 10^4}
    """
    priors = {
        "tail_decay": Prior(
            "triangle", sd=0.45, spread=0.35, scale="logit", more={"step": 0.0}, symbol=r"\rho_T",
            meaning="A year's payments over the last year's, as the tail begins",
        ),
        "late_decay": Prior(
            0.8, sd=0.15, scale="logit", optional=True, symbol=r"\rho_\infty",
            meaning="The decay that every book comes to, from long triangles",
        ),
        "tail_shape": Prior(
            0.0, sd=0.4, spread=0.25, optional=True, symbol=r"\xi", meaning="Shape",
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
        own = 2 * (m["log_decay"] + np.log(2))  # the logit's tangent at a half
        if m.prior("late_decay"):
            # What is open late is the slow claims, which run off alike whatever went before.
            age = np.minimum(m.age, max(start, 10))
            own = own + (m.parameter("late_decay") - own) / (1 + (9 / age) ** 6)
        step = m.parameter("tail_decay", np.inf, mean=prior["step"])
        log_size = own + step + 0.3 * np.minimum(step, 0.0) ** 3
        slope = -np.expm1(-m.parameter("tail_shape", np.inf) - 0.4 * step) / 2
        first = np.exp(log_size) * (1 - slope)
        x = 1 + slope * np.maximum(m.age - start, 0) / first
        return np.log(first) + np.arcsinh(x / 0.2) + np.log(0.1) - np.log1p(0.01)
