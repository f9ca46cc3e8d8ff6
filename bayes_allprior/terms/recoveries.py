"""Salvage and subrogation, which can take a paid factor below one."""

import numpy as np

from bayes_allprior.model.context import Context
from bayes_allprior.model.parameters import Array
from bayes_allprior.model.term import Term, adds_to
from bayes_allprior.priors.definition import Prior, Setting


class Recoveries(Term):
    """Money that comes back, as a share of all that moves at each age.

    It takes a number, a range or a table for any of its priors, as in ``Recoveries(share=0.3)``.
    Where that share is over a half, the factor is below one. Without this term it never is.
    """

    equation = r"""
        \operatorname{logit} c_{id} = \operatorname{logit} c_i + \zeta \log \tfrac{\min(d, T)}{3}
        \log f_{id} = (1 - 2\, c_{id}) \log \Big(1 + \frac{v_{id}}{c_{id}^2 + (1 - c_{id})^2}\Big)
    """
    # Its spread is all but fixed: most books say only that they have no recoveries, and doubt about
    # it makes the sampler diverge.
    priors = {
        "recovery_share": Prior(
            0.004, sd=1.0, spread=1.3, spread_sd=0.01, scale="logit", symbol="c",
            meaning="Recoveries after 36 months, over payments and recoveries together",
        ),
        "recovery_slope": Setting(1.5, "The power ζ of age that their odds grow by", optional=True),
    }  # fmt: skip
    _prefix = "recovery_"

    @adds_to("recovered_share")
    def _share(self, m: Context) -> Array:
        return 1 / (1 + np.exp(-self._log_odds(m)))

    @adds_to("log_development")
    def _grossed_up(self, m: Context) -> Array:
        # The pattern's priors are of net factors, which a few recoveries then leave as they were.
        share = m["recovered_share"]
        return -np.log1p(-2 * share * (1 - share))

    @adds_to("log_case_ratio")
    def _of_outflow(self, m: Context) -> Array:
        # The cells read this ratio against what is paid out, and its priors are against the net.
        return -np.logaddexp(0.0, self._log_odds(m))

    def _log_odds(self, m: Context) -> Array:
        log_age = np.log(np.minimum(m.age, m.data.last_inside) / 3)
        return m.parameter("recovery_share", 2.0) + m.prior("recovery_slope") * log_age
