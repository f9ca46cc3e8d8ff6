"""The ratio of a case reserve to the next period's expected payment."""

import numpy as np

from bayes_allprior.model.context import Context
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array
from bayes_allprior.model.term import Term, adds_to
from bayes_allprior.priors.definition import Prior
from bayes_allprior.terms.bases import (
    error_by_row,
    joint_error,
    off_trend,
    own_error,
    random_walk_basis,
)


class CaseReserves(Term):
    """The usual size of case reserves, against the payments that follow them.

    It takes a number, a range or a table for any of its priors, as in ``CaseReserves(ratio=2.0)``.
    """

    equation = r"""
        \text{expected case reserve over paid} \quad k_{idc} = v_{id}\, h_{id}\, e^{A_{ic}}
        \log h_{id} = u_d \big(\log h_i + \gamma_i \log \tfrac{d}{3} + H_d\big) + (1 - u_d) \log
            \lambda_i Y_{id}, \qquad u_d = \min(1, T / d)^6
        Y_{id} = 1 + \rho_{i,d+1} + \rho_{i,d+1}\, \rho_{i,d+2} + \dots
    """
    priors = {
        "case_ratio": Prior(
            1.6, sd=0.5, spread=0.27, scale="log", symbol="h",
            meaning="The case reserve at 36 months over the next year's payments",
        ),
        "case_ratio_slope": Prior(
            0.2, sd=0.3, spread=0.13, symbol=r"\gamma", optional=True,
            meaning="The power of age by which that ratio grows",
        ),
        "case_ratio_curvature": Prior(
            spread=0.1, more={"by_age": []}, symbol="H", optional=True,
            meaning="The yearly sd of the industry's walk away from that power",
        ),
        "early_case_ratio": Prior(
            0.2, sd=0.2, spread=0.15,
            meaning="The power inside a first year, when fewer claims have been reported",
        ),
        "late_case_share": Prior(
            0.85, sd=0.2, spread=0.2, scale="log", symbol=r"\lambda", optional=True,
            meaning="Far in the tail, case reserves over all that is left to pay",
        ),
    }  # fmt: skip
    _prefix = "case_"

    @adds_to("log_case_ratio")
    def _ratio(self, m: Context) -> Array:
        ratio = self._inside(m)
        if m.prior("late_case_share"):
            # Late on, case reserves are most of what is left to pay, and so tell of the decay.
            share = m.parameter("late_case_share", np.inf)
            log_left, weight = self._late(m)
            ratio = ratio + (share + log_left - ratio) * weight
        return ratio + np.log(m.data.periods_per_year)

    def _late(self, m: Context) -> tuple[Array, np.ndarray]:
        return np.log(m["years_left"]), 1 - m.data.age_over_tail_start**-6

    def _inside(self, m: Context) -> Array:
        error = np.where(m.data.has_case[:, None], own_error(m.data), np.inf)
        level = m.parameter("case_ratio", 0.7 * error)
        line = level + m.parameter("case_ratio_slope", error + 0.05) * m.data.log_age
        basis = case_curvature_basis(m.data)
        error = 3 * joint_error(m.data) * error_by_row(basis)
        return line + m.deviations("case_ratio_curvature", "case_wave", basis=basis, error=error)

    @adds_to("early_case_ratio")
    def _early(self, m: Context) -> Array:
        return m.parameter("early_case_ratio")


def case_curvature_basis(data: ModelData) -> np.ndarray:
    """Return a random walk over the ages before the tail, held level in it."""
    count = data.tail_start
    trend = np.log(np.arange(count) + (1 + data.periods_per_year) / 2)
    weights, walk = np.linspace(1, 0.1, count) ** 2, random_walk_basis(count, data.periods_per_year)
    for covariate in (np.ones(count), trend - np.average(trend, weights=weights)):
        walk = off_trend(walk, covariate, weights)
    return walk[:, np.minimum(np.arange(data.horizon), count - 1)]
