"""What moves a whole diagonal: payment levels, case adequacy and news about open claims."""

import numpy as np

from bayes_allprior.model.data import ModelData
from bayes_allprior.model.parameters import Declarations, Values, error_by_row, random_walk_basis
from bayes_allprior.model.priors import Priors


def declare(model: Declarations) -> None:
    """Declare the calendar effects of the past."""
    data = model.data
    walk = _walk(data)
    error = model.own_error(2.0) * error_by_row(walk)
    own = ("insurer", "calendar_wave")
    model.deviations("payment_calendar", own, len(walk), 2 * error)
    joint = model.joint_error(4.0) * error_by_row(walk)
    model.deviations("market_calendar", ("calendar_wave",), len(walk), joint)
    if data.has_case.any():
        model.deviations("case_adequacy", own, len(walk), 2 * error)
        model.deviations("case_shock", ("insurer", "valuation"), data.n_calendar)


def predictors(p: Values, data: ModelData, priors: Priors) -> Values:
    """Return the log effects by calendar period."""
    tables = {"payment_calendar": (p["payment_calendar"] + p["market_calendar"]) @ _walk(data)}
    if data.has_case.any():
        adequacy = p["case_adequacy"] @ _walk(data)
        tables |= {"adequacy": adequacy, "case_calendar": adequacy + p["case_shock"]}
    return tables


def extend(
    tables: Values, sds: Values, data: ModelData, periods: int, rng: np.random.Generator
) -> Values:
    """Continue the effects into the future. `sds` holds each spread's draws.

    A future payment effect has mean one, so that calendar risk widens the forecast and does not
    move it.
    """
    draws, insurers = tables["payment_calendar"].shape[:2]

    def shocks(name: str, rows: int) -> np.ndarray:
        sd = sds[name] / np.sqrt(data.periods_per_year)
        return sd * rng.standard_normal((draws, rows, periods)) - sd**2 / 2

    future = {
        "payment_calendar": tables["payment_calendar"][..., -1:]
        + np.cumsum(shocks("payment_calendar", insurers) + shocks("market_calendar", 1), axis=-1)
    }
    if data.has_case.any():
        adequacy = tables["adequacy"][..., -1:] + np.cumsum(shocks("case_adequacy", insurers), -1)
        future |= {"adequacy": adequacy, "case_calendar": adequacy + shocks("case_shock", insurers)}
    return {
        name: np.concatenate([tables[name], future.get(name, np.zeros((draws, insurers, periods)))], -1)
        for name in ("payment_calendar", "adequacy", "case_calendar")
    }


def _walk(data: ModelData) -> np.ndarray:
    """Return a random walk over the calendar axis, whose first position has no triangle cell."""
    walk = random_walk_basis(data.n_calendar - 1) / np.sqrt(data.periods_per_year)
    return np.hstack([walk[:, :1], walk])
