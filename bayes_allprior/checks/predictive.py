"""Prior and posterior predictive checks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior import _compat, _display
from bayes_allprior._arguments import whole_number
from bayes_allprior._ranks import percentile_of
from bayes_allprior.allprior_model import AllPriorModel, structure_of
from bayes_allprior.checks.statistics import MEANINGS, Amounts, statistics
from bayes_allprior.errors import InputError, listing
from bayes_allprior.inference.simulation import Labelled
from bayes_allprior.model.observations import observe
from bayes_allprior.model.parameters import Values
from bayes_allprior.portfolio import TOTAL
from bayes_allprior.results.fit import Fit, draws_of

LEVEL = 0.01
"""A check fails below this p-value, which is shared out among the insurers."""

_INDEX = ["term", "statistic", "insurer"]


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck:
    """Statistics of the data beside those of replicates. Print it to read what failed.

    Attributes
    ----------
    table : pandas.DataFrame
        By term, statistic and insurer: the ``observed`` value, the replicates' ``median`` and 90%
        interval, the ``percentile`` of the observed among them, a ``p_value``, and ``failed``.
    failures : list of str
        What failed, in words.
    """

    table: pd.DataFrame
    failures: list[str]
    _title: str
    _groups: Callable[[], Any]

    @property
    def passed(self) -> bool:
        """Whether nothing failed."""
        return not self.failures

    @cached_property
    def idata(self) -> Any:
        """The replicates and the data, for ArviZ's predictive plots."""
        return self._groups()

    def _lines(self) -> list[str]:
        unreliable = "converged" in self.table and not self.table.converged.all()
        return [_display.NOT_CONVERGED] * unreliable + (self.failures or ["Nothing failed."])

    def __repr__(self) -> str:
        return "\n".join([self._title, *(f"- {_display.printable(x)}" for x in self._lines())])

    def _repr_html_(self) -> str:
        table = self.table.drop(columns="converged", errors="ignore")
        whole = table.xs(table.index[-1][-1], level="insurer")
        return _display.html(self._title, self._lines(), whole, {"By insurer": table})


def posterior_predictive(fit: Fit) -> PredictiveCheck:
    """Test the fit for calendar effects, zeros, outliers and a misfitting tail.

    The fitted calendar effects would absorb the very patterns in question. So residuals here are
    taken without them, and each replicate has fresh ones, drawn with the learned spreads.

    Parameters
    ----------
    fit : Fit

    Returns
    -------
    PredictiveCheck
    """
    structure = draws_of(fit).structure
    data, scopes = structure.data, _scopes(structure.data.insurers)
    keys: dict[str, tuple[str, str, str]] = {}

    def work(values: Values, _: Values, rng: np.random.Generator) -> Labelled:
        def with_calendar(scatter: float) -> dict:
            changed = structure.redrawn(values, lambda p: p.term == "calendar", rng, scatter)
            # Following its own payments, or calling them exceptional, would hide a wrong tail.
            tables = structure.tables(changed)
            found = observe(tables | {"prior_own_weight": 0 * tables["prior_own_weight"]}, data)
            if row := found.get("prior_payment"):
                found["prior_payment"] = replace(row, noise=row.noise._replace(chance=1e-12))
            return found

        plain, fresh, found = with_calendar(0.0), with_calendar(1.0), {}
        for term, seen in plain.items():
            if term == "prior_case_reserve":
                continue
            both = np.stack(np.broadcast_arrays(seen.amount, fresh[term].replicate(rng)))
            amounts = Amounts(both, seen.score(both))
            for insurer, members in scopes.items():
                if len(cells := np.flatnonzero(np.isin(seen.insurer, members))):
                    for name, value in statistics(seen, cells, amounts, data.n_calendar - 1):
                        found[term, name, insurer] = value.T
        keys.update({repr(key): key for key in found})
        return {"x": (("check", "kind"), np.stack(list(found.values()), axis=1))}

    drawn = draws_of(fit).apply(work, 3, 2000).x.values
    observed, replicated = drawn.reshape(-1, *drawn.shape[2:]).transpose(2, 0, 1)
    table = _tested(list(keys.values()), observed, replicated, len(data.insurers))
    failures = _in_words(table, lambda name, high: MEANINGS[name][high])
    return PredictiveCheck(
        draws_of(fit).flagged(table), failures, "Posterior predictive check", lambda: fit.idata
    )


def prior_predictive(
    model: AllPriorModel, draws: int = 1000, *, random_seed: int = 1
) -> PredictiveCheck:
    """Test whether the priors could have given the data, and show what they say of the pattern.

    Parameters
    ----------
    model : AllPriorModel
    draws : int
        Draws from the prior.
    random_seed : int

    Returns
    -------
    PredictiveCheck
        Each term's ``total`` as a multiple of the insurer's mean premium, then under the term
        ``prior`` the first factor, the tail and the loss ratio, which have no observed value.
    """
    if not isinstance(model, AllPriorModel):
        raise InputError(f"Expected an AllPriorModel, not {type(model).__name__}.")
    structure = structure_of(model)
    data = structure.data
    seed = whole_number("random_seed", random_seed, 0)
    drawn = model.sample_prior_predictive(whole_number("draws", draws, 10), random_seed=seed)
    prior, replicated_cells = (_compat.group(drawn, x) for x in ("prior", "prior_predictive"))

    found = {}
    scopes = _scopes(data.insurers)
    for term, seen in structure.observed.items():
        replicates = replicated_cells[term].values[0]
        for insurer, members in scopes.items():
            if (cells := np.isin(seen.insurer, members)).any():
                totals = (
                    seen.amount[cells].sum() + np.zeros(draws),
                    replicates[:, cells].sum(axis=1),
                )
                found[term, "total", insurer] = np.array(totals) / data.scale[members].sum()
    shown = {
        "first factor": prior.development_factor.isel(age=0),
        "tail factor": prior.tail_factor,
        "tail decay": prior.tail_decay,
        "loss ratio": prior.expected_loss_ratio.mean("origin"),
    }
    for name, value in shown.items():
        for insurer, members in scopes.items():
            typical = value.isel(insurer=members[0]).values[0]
            found["prior", name, insurer] = np.array([typical * np.nan, typical])
    observed, replicated = np.stack(list(found.values()), axis=-1)
    table = _tested(list(found), observed, replicated, len(data.insurers))
    sides = [f"the total is {side} than the priors allow" for side in ("lower", "higher")]
    failures = _in_words(table, lambda _, high: sides[high])
    return PredictiveCheck(table, failures, "Prior predictive check", lambda: drawn)


def _scopes(insurers: list[str]) -> dict[str, list[int]]:
    """Each insurer, and then all of them together."""
    scopes = {name: [i] for i, name in enumerate(insurers)}
    return scopes | {TOTAL: list(range(len(insurers)))} if len(insurers) > 1 else scopes


def _tested(
    keys: list, observed: np.ndarray, replicated: np.ndarray, insurers: int
) -> pd.DataFrame:
    """Compare draws shaped (draw, check)."""
    index = pd.MultiIndex.from_tuples(keys, names=_INDEX)
    share = percentile_of(observed, replicated) / 100
    one_sided = [not MEANINGS.get(name, "both")[0] for name in index.get_level_values("statistic")]
    p_value = np.where(one_sided, 1 - share, 2 * np.minimum(share, 1 - share))
    level = np.where(index.get_level_values("insurer") == TOTAL, LEVEL, LEVEL / insurers)
    lower, median, upper = np.quantile(replicated, [0.05, 0.5, 0.95], axis=0)
    columns = {
        "observed": observed.mean(axis=0),
        "median": median,
        "lower": lower,
        "upper": upper,
        "percentile": 100 * share,
        "p_value": p_value,
        "failed": p_value < level,
    }
    return _display.Table(columns, index)


def _in_words(table: pd.DataFrame, meaning: Callable[[str, int], str]) -> list[str]:
    failed = table[table.failed].reset_index()
    failed["high"] = (failed.percentile > 50).astype(int)
    failed["who"] = failed.insurer.replace(TOTAL, "all insurers together")
    return [
        f"{term.replace('_', ' ').capitalize()}s of {listing(rows.who[::-1])}: "
        f"{meaning(name, high)} ({name})."
        for (term, name, high), rows in failed.groupby(["term", "statistic", "high"], sort=False)
    ]
