"""The published methods' reserves, made comparable with the posterior's."""

from __future__ import annotations

from itertools import takewhile
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bayes_allprior import _display
from bayes_allprior.errors import InputError
from bayes_allprior.methods import MethodResult
from bayes_allprior.methods.comparison.lineup import Outcome, run_methods
from bayes_allprior.portfolio import PRIOR, TOTAL
from bayes_allprior.results.fit import Fit, draws_of
from bayes_allprior.results.summaries import SAMPLE

_AMOUNTS = ["reserve", "left_out", "like_for_like"]
# The methods take seconds, and the page and the workbook both show them.
_RUN: WeakKeyDictionary[Fit, dict[str, dict[str, Outcome]]] = WeakKeyDictionary()


def published(books: list[tuple[Fit, str]]) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Add up each method over some books. Also list, by reason, those that some book cannot take.

    Most methods have no tail or no Prior row. ``left_out`` is the model's mean for those.
    """
    rows: dict[str, list[tuple[list[float], str]]] = {}
    skipped: dict[str, str] = {}
    for fit, name in books:
        where = f"{name}: " * (len(books) > 1)
        if name not in (run := _RUN.setdefault(fit, {})):
            run[name] = _outcomes(fit, name)
        for method, outcome in run[name].items():
            if isinstance(outcome, InputError):
                reason = str(outcome).removeprefix(f"Insurer {name!r}: ")
                skipped.setdefault(method, where + reason[0].upper() + reason[1:])
            elif np.isnan(amounts := _amounts(fit, name, outcome)).any():
                skipped.setdefault(method, f"{where}Some origin's paid amount is unknown.")
            else:
                caution = " ".join(where + text for text in outcome.cautions.get(name, ()))
                rows.setdefault(method, []).append((amounts, caution))
    whole = {method: parts for method, parts in rows.items() if len(parts) == len(books)}
    sums = [np.sum([amounts for amounts, _ in parts], axis=0) for parts in whole.values()]
    table = pd.DataFrame(sums, pd.Index(whole, name="method"), _AMOUNTS, float).assign(
        caution=[" ".join(text for _, text in parts if text) for parts in whole.values()],
        converged=all(draws_of(fit).stands(name) for fit, name in books),
    )
    reasons: dict[str, list[str]] = {}
    for method, reason in skipped.items():
        reasons.setdefault(reason, []).append(method)
    return _display.stated(table), reasons


def _outcomes(fit: Fit, name: str) -> dict[str, Outcome]:
    """Run the methods for one insurer, with its peers at hand for the one that pools."""
    try:
        first = fit.portfolio.select([name, *fit.portfolio.insurers])
        found = list(takewhile(lambda x: x[0] == name, run_methods(first, None, fit.horizon, [])))
    except InputError as error:
        found = [(name, "Every method", error)]
    # A kept error's traceback would keep the fit alive. Merz and Wuthrich's reserve is the chain
    # ladder's.
    return {
        method: InputError(str(x)) if isinstance(x, InputError) else x
        for _, method, x in found
        if not method.startswith("Merz")
    }


def _amounts(fit: Fit, name: str, result: MethodResult) -> list[float]:
    draws = draws_of(fit)
    reserve = result.reserves().at[(name, TOTAL), "ibnr" if draws.reported_basis else "unpaid"]
    late = draws.forecast["tail"].sel(insurer=name).mean(SAMPLE).to_series()
    # Case reserves can stand for a tail of payments, but not for one of reported losses.
    has_tail = result.tail == "factor" if draws.reported_basis else result.includes_tail
    is_lacking = np.where(late.index == PRIOR, not result.includes_prior_row, not has_tail)
    left_out = late[is_lacking].sum()
    return [reserve, left_out, reserve + left_out]
