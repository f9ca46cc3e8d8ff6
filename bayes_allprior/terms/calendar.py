"""What moves a whole diagonal: the level of payments, and the adequacy of case reserves."""

import numpy as np

from bayes_allprior.model.context import Context
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Array
from bayes_allprior.model.term import Term, adds_to
from bayes_allprior.priors.definition import Prior, Setting
from bayes_allprior.terms.bases import error_by_row, joint_error, own_error, skew


class Calendar(Term):
    """Random walks over calendar years, in the level of payments and in case adequacy.

    It takes a number, a range or a table for any of its priors, as in
    ``Calendar(market_calendar=0.03)``.
    """

    equation = r"""
        \kappa_{ic} - \kappa_{i,c-1} = \pi\,(\kappa_{i,c-1} - \kappa_{i,c-2}) + \varepsilon_{ic} +
            \varepsilon_c
        A_{ic} - A_{i,c-1} = \alpha_{ic}, \qquad \text{each less half its variance}
    """
    priors = {
        "payment_calendar": Prior(
            spread=0.03, symbol=r"\varepsilon_{ic}", optional=True,
            meaning="The sd of an insurer's own yearly shock to the log level of payments",
        ),
        "market_calendar": Prior(
            spread=0.015, symbol=r"\varepsilon_c", optional=True,
            meaning="The sd of the shock that all insurers share",
        ),
        "case_adequacy": Prior(
            spread=0.04, symbol=r"\alpha", optional=True,
            meaning="The sd of a year's strengthening or weakening of case reserves",
        ),
        "calendar_persistence": Setting(
            0.6, "The share π of a year's change in payments that recurs the next", 0, 1,
        ),
        "calendar_fade": Setting(
            0.95, "In the forecast, each year's new shocks over the last year's", 0, 1.000001,
        ),
    }  # fmt: skip
    _prefix, _absent = "calendar_", {"log_calendar": 0.0, "log_case_adequacy": 0.0}

    @adds_to("log_calendar")
    def _payments(self, m: Context) -> Array:
        persistence = m.prior("calendar_persistence")
        own = self._walk(m, "payment_calendar", persistence, "insurer")
        return own + self._walk(m, "market_calendar", persistence)

    @adds_to("log_case_adequacy")
    def _adequacy(self, m: Context) -> Array:
        return self._walk(m, "case_adequacy", 0.0, "insurer")

    def _walk(self, m: Context, name: str, persistence: float, *dims: str) -> Array:
        """Return a walk's past, and its future.

        It has a mean of one on the money scale, so doubt widens the forecast and does not move it.
        New shocks fade, so that the walk's variance has a limit whatever the horizon.
        """
        if not m.prior(name):
            return 0.0
        data, periods = m.data, np.arange(m.data.horizon)
        waves = past_waves(data, persistence)
        error = 4 * error_by_row(waves) * (own_error(data) if dims else joint_error(data))
        past = m.deviations(name, *dims, "calendar_wave", basis=waves, error=error)
        recurs, size = _steps(persistence, data.periods_per_year)
        lag = periods - periods[:, None]
        reach = np.cumsum(np.where(lag >= 0, recurs ** np.abs(lag), 0.0), axis=1)

        def carried_on(x: Array) -> Array:
            future = x[:, -1:] + (x[:, -1:] - x[:, -2:-1]) * (recurs * reach[0])
            return np.concatenate([x, future], axis=-1)

        known = carried_on(past) - self._skew(m, name, carried_on(waves))
        reach *= m.prior("calendar_fade") ** (periods[:, None] / data.periods_per_year)
        sd, lengths = m.sd_of(name) * size * m.volatility, m.future_lengths
        shocks = m.shocks(name, len(past), len(periods), apart=False) * np.sqrt(lengths)
        future = sd * (shocks @ reach) - sd**2 / 2 * (lengths @ reach**2)
        return known + np.concatenate([np.zeros(past.shape), future], axis=-1)

    _skew = staticmethod(skew)


def _steps(persistence: float, periods_per_year: int) -> tuple[float, float]:
    """Return one period's share of the last step, and its shock against a year's."""
    recurs = persistence ** (1 / periods_per_year)
    return recurs, (1 - recurs) / (1 - persistence) / np.sqrt(periods_per_year)


def past_waves(data: ModelData, persistence: float) -> np.ndarray:
    """Return the principal components of a walk whose steps persist, less its mean.

    The calendar axis's first position has no triangle cell, and repeats the second.
    """
    count = data.n_calendar - 1
    if count == 1:
        return np.zeros((1, 2))
    recurs, size = _steps(persistence, data.periods_per_year)
    lag = np.abs(np.arange(count) - np.arange(count)[:, None])
    summed = np.tril(np.ones((count, count))) * np.sqrt(data.length(np.arange(count) + 1))
    summed -= summed.mean(axis=0)
    variances, waves = np.linalg.eigh(summed @ (recurs**lag / (1 - recurs**2)) @ summed.T)
    path = (waves * np.sign(waves[0]) * np.sqrt(np.abs(variances))).T[:0:-1] * size
    return np.hstack([path[:, :1], path])
