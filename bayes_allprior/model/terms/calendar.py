"""What moves a whole diagonal: the level of payments, and the adequacy of case reserves."""

from types import ModuleType

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Declarations, Values, error_by_row
from bayes_allprior.model.priors import Priors


def declare(model: Declarations) -> None:
    """Declare the calendar effects of the past."""
    data, own = model.data, ("insurer", "calendar_wave")
    error = 4 * error_by_row(_path(data, model.priors["calendar_persistence"]))
    model.deviations("payment_calendar", own, len(error), model.own_error(error))
    model.deviations("market_calendar", ("calendar_wave",), len(error), model.joint_error(error))
    if data.has_case.any():
        error = 4 * error_by_row(_path(data, 0.0))
        model.deviations("case_adequacy", own, len(error), model.own_error(error))


def predictors(p: Values, data: ModelData, priors: Priors, xp: ModuleType = np) -> Values:
    """Return the log effects by calendar period."""
    path = _path(data, priors["calendar_persistence"])
    tables = {"payment_calendar": (p["payment_calendar"] + p["market_calendar"]) @ path}
    if data.has_case.any():
        tables["adequacy"] = p["case_adequacy"] @ _path(data, 0.0)
    return tables


def extend(
    tables: Values, spreads: Values, data: ModelData, priors: Priors, rng: np.random.Generator
) -> Values:
    """Continue the effects to the horizon.

    New shocks have mean one on the money scale, so they widen the forecast and do not move it.
    They fade, so that the walk's variance has a limit whatever the horizon.
    """
    periods = np.arange(max(data.horizon, data.last_step - 1))

    def continued(past: np.ndarray, persistence: float, **rows: int) -> np.ndarray:
        carry, size = _steps(persistence, data.periods_per_year)
        lag = periods - periods[:, None]
        reach = np.cumsum(np.where(lag >= 0, carry ** np.abs(lag), 0.0), axis=1)
        future = past[..., -1:] + (past[..., -1:] - past[..., -2:-1]) * carry * reach[0]
        reach *= priors["calendar_fade"] ** (periods[:, None] / data.periods_per_year)
        reach[0] *= np.sqrt(data.length(data.n_calendar))
        for name, count in rows.items():
            sd = spreads.get(name, 0.0) * size
            scores = rng.standard_normal((len(past) * count, len(periods))) @ reach
            future = future + sd * scores.reshape(len(past), count, -1)
            future -= sd**2 / 2 * (reach**2).sum(axis=0)
        return np.asfortranarray(np.concatenate([past, future], axis=-1))

    count = len(data.insurers)
    return {
        "payment_calendar": continued(
            tables["payment_calendar"],
            priors["calendar_persistence"],
            payment_calendar=count,
            market_calendar=1,
        ),
        "adequacy": continued(tables["adequacy"], 0.0, case_adequacy=count),
    }


def _steps(persistence: float, periods_per_year: int) -> tuple[float, float]:
    """Return one period's share of the last step, and its shock against a year's."""
    carry = persistence ** (1 / periods_per_year)
    return carry, (1 - carry) / (1 - persistence) / np.sqrt(periods_per_year)


def _path(data: ModelData, persistence: float) -> np.ndarray:
    """Return the principal components of a walk whose steps persist, less its mean.

    The calendar axis's first position has no triangle cell, and repeats the second.
    """
    count = data.n_calendar - 1
    if count == 1:
        return np.zeros((1, 2))
    carry, size = _steps(persistence, data.periods_per_year)
    lag = np.abs(np.arange(count) - np.arange(count)[:, None])
    summed = np.tril(np.ones((count, count))) * np.sqrt(data.length(np.arange(count) + 1))
    summed -= summed.mean(axis=0)
    variances, waves = np.linalg.eigh(summed @ (carry**lag / (1 - carry**2)) @ summed.T)
    path = (waves * np.sign(waves[0]) * np.sqrt(np.abs(variances))).T[:0:-1] * size
    return np.hstack([path[:, :1], path])
