"""What changes when the same data is fitted another way."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior._arguments import probability
from bayes_allprior.allprior_model import AllPriorModel
from bayes_allprior.errors import HorizonWarning, InputError
from bayes_allprior.inference.mixing import monte_carlo_error
from bayes_allprior.model.inputs.judgement import for_insurers
from bayes_allprior.model.priors import PriorSource, load_priors
from bayes_allprior.portfolio import PRIOR, Portfolio
from bayes_allprior.results.fit import Fit, as_fit, draws_of
from bayes_allprior.results.summaries import SAMPLE, frame, interval, with_total


def refit(fit: Fit, progressbar: bool, portfolio: Portfolio | None = None, **changes: Any) -> Fit:
    """Fit again with the same seed and settings, but for `changes` to the model's arguments."""
    if draws_of(fit).record["edited"]:
        raise InputError("This fit's PyMC model was edited. Fit the other case yourself.")
    settings, portfolio = fit.settings, portfolio or fit.portfolio
    options = for_insurers(settings["model"] | changes, portfolio.insurers)
    model = AllPriorModel(portfolio, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HorizonWarning)
        return model.fit(**settings["sampler"], progressbar=progressbar)


def prior_row_effect(fit: Fit, prob: float = 0.9, *, progressbar: bool = True) -> pd.DataFrame:
    """Return the tail and the reserves with and without the Prior row. This fits once more.

    Parameters
    ----------
    fit : Fit
    prob : float
        The interval's probability.
    progressbar : bool

    Returns
    -------
    pandas.DataFrame
        By quantity, insurer and ``prior_row``, which is ``"without"`` or ``"with"``.
    """
    draws_of(fit).need_prior_row()
    probability("prob", prob)
    used = fit.settings["model"]["use_prior_row"]
    fits = {used: fit, not used: refit(fit, progressbar, use_prior_row=not used)}
    tables = {}
    for label, one in (("without", fits[False]), ("with", fits[True])):
        reserve = draws_of(one).forecast.future
        draws = {
            "tail_decay": draws_of(one).named.tail_decay,
            "tail_factor": draws_of(one).named.tail_factor,
            "prior_reserve": with_total(reserve.sel(origin=PRIOR, drop=True), "insurer"),
            "total_reserve": with_total(reserve.sum("origin"), "insurer"),
        }
        parts = {name: frame(interval(x, prob), ["insurer"]) for name, x in draws.items()}
        tables[label] = draws_of(one).flagged(pd.concat(parts, names=["quantity"]))
    return _interleaved(tables, "prior_row")


def sensitivity(
    fit: Fit, scenarios: Mapping[str, PriorSource] | None = None, *, progressbar: bool = True
) -> pd.DataFrame:
    """Return each insurer's total reserve under other priors. This fits once for each.

    Parameters
    ----------
    fit : Fit
    scenarios : mapping, optional
        A name for each set of overrides, which are laid over the fit's own priors. The default
        moves the tail decay and the loss ratio by one prior sd each way, pools more and less, and
        doubles the calendar-year risk.
    progressbar : bool

    Returns
    -------
    pandas.DataFrame
        By insurer and scenario: the ``mean``, ``sd`` and ``mcse``, and the mean's relative
        ``change`` from the scenario ``"as fitted"``.
    """
    own = as_fit(fit).settings["model"]["priors"]
    if scenarios is None:
        scenarios = _usual_scenarios(own)
    if not isinstance(scenarios, Mapping) or "as fitted" in scenarios:
        raise InputError("Give scenarios by name, such as {'long tail': {'tail_decay': 0.85}}.")
    priors = {name: load_priors(changes, own) for name, changes in scenarios.items()}

    def row(one: Fit) -> pd.DataFrame:
        draws = with_total(draws_of(one).forecast.future.sum("origin"), "insurer")
        columns = {"mean": draws.mean(SAMPLE), "sd": draws.std(SAMPLE)}
        return draws_of(one).flagged(
            frame(columns | {"mcse": monte_carlo_error(draws, draws_of(one).sampled)}, ["insurer"])
        )

    tables = {"as fitted": row(fit)}
    tables |= {name: row(refit(fit, progressbar, priors=each)) for name, each in priors.items()}
    for table in tables.values():
        table.insert(3, "change", table["mean"] / tables["as fitted"]["mean"] - 1)
    return _interleaved(tables, "scenario")


def _usual_scenarios(priors: dict[str, Any]) -> dict[str, PriorSource]:
    tail, ratio = priors["tail_decay"], priors["loss_ratio"]

    def decay(sign: int) -> dict[str, Any]:
        if tail["median"] == "triangle":
            return {"tail_decay": {"step": tail["step"] + sign * tail["sd"]}}
        odds = tail["median"] / (1 - tail["median"]) * np.exp(sign * tail["sd"])
        return {"tail_decay": odds / (1 + odds)}

    calendars = ("payment_calendar", "market_calendar")
    return {
        "longer tail": decay(1),
        "shorter tail": decay(-1),
        "higher loss ratio": {"loss_ratio": ratio["median"] * np.exp(ratio["sd"])},
        "lower loss ratio": {"loss_ratio": ratio["median"] * np.exp(-ratio["sd"])},
        "harder pooling": {"pooling": 3},
        "looser pooling": {"pooling": 1 / 3},
        "more calendar risk": {name: 2 * priors[name]["spread"] for name in calendars},
    }


def _interleaved(tables: dict[str, pd.DataFrame], level: str) -> pd.DataFrame:
    """Join tables that share an index, with each row's cases together."""
    joined = pd.concat(tables, names=[level])
    rows = len(joined) // len(tables)
    joined = joined.iloc[np.argsort(np.arange(len(joined)) % rows, kind="stable")]
    return joined.reorder_levels([*joined.index.names[1:], level])
