"""The scatter of the cells and of the Prior row. `model/noise.py` has the distribution."""

import numpy as np

from bayes_allprior.model.context import Context
from bayes_allprior.model.parameters import Array
from bayes_allprior.model.term import Term, adds_to
from bayes_allprior.priors.definition import Prior, Setting

# Were most of a book's cells exceptional, the two kinds could change places.
_MOST_EXCEPTIONAL = 0.3


class Noise(Term):
    """The scatter of each amount, which is zero, ordinary or now and then exceptional.

    It takes a number, a range or a table for any of its priors, as in ``Noise(power=(1, 1.5))``.
    """

    equation = r"""
        \text{odds of zero} = \frac{1}{x + x^2 / 2}, \qquad x = \frac{\mu}{\chi_i \phi_i},
            \qquad m = \operatorname{E}(y \mid y \ne 0)
        \operatorname{Var}(y \mid \text{ordinary}) = \phi_i \Big(\frac{\min(d, T)}{3}\Big)^{\nu}
            m \Big(\frac{m}{0.1}\Big)^{q - 1} + (0.03\, m)^2 + \frac{u_i^2}{4}
    """
    priors = {
        "noise": Prior(
            0.011, sd=1.5, spread=0.55, scale="log", symbol=r"\phi",
            meaning="Variance over mean, in premiums, of a payment of 10% of premium",
        ),
        "noise_power": Prior(
            1.2, sd=0.3, symbol="q",
            meaning="The power of its mean by which an amount's variance grows",
        ),
        "noise_growth": Prior(
            0.3, sd=0.5, symbol=r"\nu", optional=True,
            meaning="The power of age by which it grows: one for payments, and one for case "
            "reserves",
        ),
        "case_noise": Prior(
            1.5, sd=0.7, spread=0.3, scale="log",
            meaning="A case reserve's variance over a payment's",
        ),
        # Its spread is all but fixed: steady books say next to nothing of it, so one book with a
        # break in its premium could drag it for all.
        "loss_ratio_noise": Prior(
            0.12, sd=0.5, spread=0.364, spread_sd=0.01, scale="log",
            meaning="The relative scatter of an origin's first cell, in place of the 0.03",
        ),
        "correlation": Prior(
            0.0, sd=0.3, scale="correlation", optional=True,
            meaning="The correlation of a payment with the case reserve beside it",
        ),
        "exceptional": Prior(
            0.015, sd=1.0, spread=0.7, spread_sd=0.3, scale="log", optional=True,
            meaning="The odds that an amount is exceptional",
        ),
        "claim_size": Prior(
            0.09, sd=0.5, spread=0.65, spread_sd=0.3, scale="log", symbol=r"\chi",
            meaning="An amount where next to none is expected, over the variance-to-mean ratio",
        ),
        "small_amount": Setting(
            "data", "The share u of premium below which noise is no longer proportional",
        ),
        "largest_amount": Setting(
            "data", "The share of premium at which an amount's sd levels off",
        ),
        "noise_limit": Setting(
            2.0, "Where an ordinary amount's squared coefficient of variation levels off",
        ),
        "noise_linear_from": Setting(
            0.2, "The share of premium past which variance grows only in proportion",
        ),
        "case_noise_up_to": Setting(
            5.0, "The multiple of its forecast past which a case reserve runs off without noise",
            optional=True,
        ),
        "largest_first_recovery": Setting(
            5.0, "The multiple of its premium past which an origin's first cell, if negative, is "
            "not fitted", optional=True,
        ),
    }  # fmt: skip
    _prefix = "noise_"

    @adds_to("payment_log_noise", "case_log_noise")
    def _level(self, m: Context) -> Array:
        return m.parameter("noise", 0.0, pools=False) + self._log_grain(m)

    @adds_to("case_log_noise")
    def _of_case(self, m: Context) -> Array:
        return m.parameter("case_noise", pools=False)

    @adds_to("payment_log_noise")
    def _payments_with_age(self, m: Context) -> Array:
        return _with_age(m, "payment")

    @adds_to("case_log_noise")
    def _case_with_age(self, m: Context) -> Array:
        return _with_age(m, "case")

    @adds_to("payment_power", "case_power")
    def _power(self, m: Context) -> Array:
        return m.parameter("noise_power")

    @adds_to("first_log_sd")
    def _first(self, m: Context) -> Array:
        return m.parameter("loss_ratio_noise", 0.5, pools=False) + self._log_grain(m) / 2

    @adds_to("correlation")
    def _correlation(self, m: Context) -> Array:
        return m.parameter("correlation")

    @adds_to("exceptional_chance")
    def _chance(self, m: Context) -> Array:
        odds = np.exp(self._log_odds(m)) if m.prior("exceptional") else 1e-100
        return 1 / (1 / _MOST_EXCEPTIONAL + 1 / odds)

    def _log_odds(self, m: Context) -> Array:
        steps = np.log(m.data.periods_per_year / m.data.stride) if self._log_grain(m) else 0.0
        return m.parameter("exceptional", 1.0, pools=False) - self._log_grain(m) - steps

    def _log_grain(self, m: Context) -> float:
        """Return the log of the origins in a year.

        The priors are of a year's cell. A quarter's has the same claims against a quarter of the
        premium, so it is lumpier by nature, and holds a quarter of the exceptional events.
        """
        return np.log(m.data.periods_per_year)

    @adds_to("payment_log_claim", "case_log_claim")
    def _claim(self, m: Context) -> Array:
        return m.parameter("claim_size", 0.7, pools=False)


def _with_age(m: Context, target: str) -> Array:
    """Return the growth of noise with age, since the claims that stay open are the large ones."""
    if not m.prior("noise_growth"):
        return 0.0
    log_age = np.log(np.minimum(m.age, m.data.last_inside + 1 / m.data.periods_per_year) / 3)
    return m.industry("noise_growth", f"{target}_noise_growth") * log_age


class PriorRow(Term):
    """The Prior row as sums along calendar diagonals, after Shapland (2014).

    It takes a number, a range or a table for its prior, as in ``PriorRow(weight=(0.1, 0.5))``.
    Without it, the row is predicted but not observed.
    """

    equation = r"""
        D_{ic} = \textstyle\sum_{w \text{ prior}} \text{premium}_{iw}\, L_{iw}\, (G_{i,c-w+1} -
            G_{i,c-w})
        \operatorname{E} \text{payment}_{ic} = D_{ic}\, e^{\kappa_{ic}} \Big[(1 - y) \Big(1 - z +
            z\, \frac{\text{last case reserve}}{\text{its expected value}}\Big) + y\,
            \frac{\text{recent payments}}{\text{their expected value}}\Big]
    """
    priors = {
        "prior_row_weight": Prior(
            0.25, sd=0.5, scale="logit", symbol="y", optional=True,
            meaning="The weight of the row's own recent payments in its next ones",
        ),
    }  # fmt: skip
    _prefix = "prior_row_"

    @adds_to("prior_own_weight")
    def _weight(self, m: Context, name: str = "prior_row_weight") -> Array:
        follows = m.prior(name) and m.data.use_prior_row and not m.data.reported_basis
        return 1 / (1 + np.exp(-m.parameter(name))) if follows else 0.0
