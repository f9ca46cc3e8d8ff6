"""Loss ratios of the triangle's origins and of the prior years, and unknown premium."""

import numpy as np

from bayes_allprior.model.context import Context
from bayes_allprior.model.inputs.exposure import TYPICAL_LOSS_RATIO
from bayes_allprior.model.parameters import Array, Parameter
from bayes_allprior.model.term import Term, adds_to
from bayes_allprior.priors.definition import Prior
from bayes_allprior.terms.bases import error_by_row, heavy, own_error, random_walk_basis, skew


class LossRatios(Term):
    """Each origin's expected loss ratio, the prior years' too, and any premium that is unknown.

    It takes a number, a range or a table for any of its priors, as in
    ``LossRatios(loss_ratio=(0.6, 0.9))``.
    """

    equation = r"""
        \log L_{iw} = \log L_i + B_{iw} - \tfrac12 \operatorname{Var} B_{iw} + O_{iw}
        \log L_{iw} = \log L_i + B_{i1} + \ell_i + \ell_{iw} \quad \text{for a prior year}
    """
    priors = {
        "loss_ratio": Prior(
            0.55, sd=0.35, spread=0.35, scale="log", most=10, symbol="L",
            meaning="An insurer's usual loss ratio, to the horizon",
        ),
        "loss_ratio_drift": Prior(
            spread=0.072, symbol="B", optional=True,
            meaning="The yearly sd of its random walk over origins",
        ),
        "origin_effect": Prior(
            sd=0.1, scale="log", symbol="e^O", optional=True,
            meaning="One origin's own multiple, with heavy tails for a catastrophe or a change of "
            "reinsurance",
        ),
        "prior_loss_ratio_level": Prior(
            spread=0.15, symbol=r"\ell",
            meaning="The sd of how the prior years as a whole differ from the triangle, and each "
            "from the rest",
        ),
        "supplied_loss_ratio": Prior(
            sd=0.07, scale="log",
            meaning="The error of loss ratios given in prior_years: one shared, and one for each "
            "year",
        ),
        "premium_growth": Prior(
            0.04, sd=0.03, spread=0.04, scale="rate",
            meaning="The yearly growth of premium, where it is unknown",
        ),
        "premium_shift": Prior(
            sd=0.08, scale="log",
            meaning="The error of premium projected a year: once for the trend, and once for each "
            "origin, with heavy tails for a book that grows or shrinks abruptly",
        ),
    }  # fmt: skip
    _prefix = "loss_ratio_"

    @adds_to("log_loss_ratio")
    def _of_origins(self, m: Context) -> Array:
        return self._level(m) + self._drift(m)

    @adds_to("log_origin_multiple")
    def _origin_effect(self, m: Context) -> Array:
        return heavy(m, "origin_effect", "insurer", "origin")

    @adds_to("prior_log_loss_ratio")
    def _of_prior_years(self, m: Context) -> Array:
        data, oldest = m.data, np.eye(len(m.origin))[m.data.first_origin]
        each, usual = self._each_prior_year(m)
        found = (
            self._level(m)
            + (self._drift(m) * oldest).sum(axis=-1, keepdims=True)
            + m.deviations("prior_loss_ratio_level", "insurer")
            + each
        )
        if not (supplied := np.isfinite(data.prior_loss_ratio)).any():
            return found
        trust = m.prior("supplied_loss_ratio")["sd"] / usual
        error = m.deviations("supplied_loss_ratio", "insurer") + trust * each
        return np.where(
            supplied, np.log(np.where(supplied, data.prior_loss_ratio, 1)) + error, found
        )

    def _each_prior_year(self, m: Context) -> tuple[Array, float]:
        """Return how each prior year differs from the others, and the usual size of that."""
        name = "prior_loss_ratio_level"
        each = m.deviations(name, "insurer", "prior_origin", called="prior_loss_ratio_noise")
        return each, m.prior(name)["spread"]

    @adds_to("log_premium")
    def _premium(self, m: Context) -> Array:
        return self._growth(m, m.data.distance) + self._steps(m)

    @adds_to("prior_log_premium")
    def _prior_premium(self, m: Context) -> Array:
        oldest = np.eye(len(m.origin))[m.data.first_origin]
        start = (self._steps(m) * oldest).sum(axis=-1, keepdims=True)
        return self._growth(m, m.data.prior_distance) + start * (m.data.prior_distance != 0)

    def _steps(self, m: Context) -> Array:
        """Return the sum of the steps between each origin and the nearest known premium."""
        distance = m.data.distance
        if not distance.any():
            return 0.0
        steps = heavy(m, "premium_shift", "insurer", "origin", called="premium_step")
        steps = steps / np.sqrt(m.data.periods_per_year)
        back = np.cumsum((steps * (distance < 0))[:, ::-1], axis=-1)[:, ::-1]
        return back + np.cumsum(steps * (distance > 0), axis=-1)

    def _level(self, m: Context) -> Array:
        """Return each insurer's log loss ratio.

        The data pins down the share of premium paid by an early age far better, since the loss
        ratio also depends on the whole pattern. So that share is sampled, with the prior implied.
        """
        data, known = m.data, m.data.has_premium[:, None]
        share = data.in_book / data.in_book.sum(axis=1, keepdims=True)
        gap = m["log_share"][:, [data.anchor_age - 1]] + (m["log_premium"] * share).sum(
            -1, keepdims=True
        )
        # Without premium there is no loss ratio to pool, only a rough size.
        mean = np.where(
            known, m.industry("loss_ratio", "industry_loss_ratio"), np.log(TYPICAL_LOSS_RATIO)
        )
        m.spread("loss_ratio", pools=True, between_insurers=True)
        sd = np.where(known, m.sd_of("loss_ratio"), 1.0)
        early = Parameter("log_early_paid_ratio", ("insurer",), known.shape)
        return m.declare(early, "loss_ratio", mean + gap, sd) - gap

    def _drift(self, m: Context) -> Array:
        basis = random_walk_basis(len(m.origin), m.data.periods_per_year)
        error = (own_error(m.data) + 0.08) * error_by_row(basis)
        walk = m.deviations("loss_ratio_drift", "insurer", "origin_wave", basis=basis, error=error)
        return walk - self._skew(m, "loss_ratio_drift", basis)

    _skew = staticmethod(skew)

    def _growth(self, m: Context, distance: np.ndarray) -> Array:
        """Return the log of projected premium against the nearest known one."""
        if not distance.any():
            return 0.0
        error = np.where(m.data.distance.any(axis=1, keepdims=True), 0.02, np.inf)
        trend = m.parameter("premium_growth", error) * distance
        shift = m.deviations("premium_shift", "insurer", "projection", basis=np.eye(2))
        back, forward = (np.sqrt(np.maximum(sign * distance, 0)) for sign in (-1, 1))
        return trend + shift[:, :1] * back + shift[:, 1:] * forward
