"""The methods that the comparison runs, and their settings."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.methods.accounting_date import accounting_date
from bayes_allprior.methods.all_prior import all_prior
from bayes_allprior.methods.chain_ladder import chain_ladder
from bayes_allprior.methods.common.arguments import ByOrigin
from bayes_allprior.methods.common.book import books
from bayes_allprior.methods.common.result import MethodResult
from bayes_allprior.methods.credibility_chain_ladder import credibility_chain_ladder, member
from bayes_allprior.methods.expected_losses import bornhuetter_ferguson, cape_cod
from bayes_allprior.methods.gamlss import gamlss
from bayes_allprior.methods.merz_wuthrich import merz_wuthrich
from bayes_allprior.methods.weighted_methods import weighted_methods
from bayes_allprior.methods.whole_triangle import whole_triangle
from bayes_allprior.portfolio import Portfolio

Outcome = MethodResult | InputError
WEIGHTED = "Weighted methods"
# The weighted combination's candidates, which must all have a tail or all lack one.
WEIGHABLE = ("Chain ladder", "Bornhuetter-Ferguson", "Cape Cod")


def run_methods(
    portfolio: Portfolio, loss_ratio: ByOrigin | None, horizon: int | None, tails: list[float | str]
) -> Iterator[tuple[str, str, Outcome]]:
    """Yield each insurer and method, with its result or the reason why there is none."""
    pooled = _credibility(portfolio)
    for insurer in portfolio.insurers:
        own = portfolio.select(insurer)
        base: dict[str, Callable[..., MethodResult]] = {
            "Chain ladder": partial(chain_ladder, own),
            "Bornhuetter-Ferguson": partial(_bornhuetter_ferguson, own, loss_ratio),
            "Cape Cod": partial(cape_cod, own),
        }
        has_premium = bool(own.data.premium.notnull().any())
        by_date = partial(accounting_date, own, exposure="premium" if has_premium else "case")
        outcomes = {f"{name}, paid": _attempt(method) for name, method in base.items()}
        outcomes["Merz-Wuthrich (one-year sd), paid"] = _attempt(merz_wuthrich, own)
        outcomes["Credibility chain ladder, paid"] = pooled[insurer]
        outcomes["Whole triangle, paid"] = _attempt(whole_triangle, own)
        outcomes["Accounting date, paid"] = _attempt(by_date)
        outcomes["GAMLSS, paid"] = _attempt(gamlss, own, draws=0, random_seed=0)
        for name, method in base.items():
            outcomes[f"{name}, paid with case tail"] = _attempt(method, tail="case")
        for name, method in (base | {"Accounting date": by_date}).items():
            outcomes[f"{name}, reported"] = _attempt(method, measure="reported")
        outcomes[WEIGHTED] = _attempt(_weighted, outcomes)
        for tail, measure, name in product(tails, ("paid", "reported"), base):
            title = f"{name}, {measure} with {tail} tail".replace("_", " ")
            outcomes[title] = _attempt(base[name], measure=measure, tail=tail)
        for measure in ("paid", "reported"):
            outcomes[f"All-prior, {measure}"] = _attempt(_all_prior, own, measure, horizon)
        yield from ((insurer, name, outcome) for name, outcome in outcomes.items())


def _attempt(method: Callable[..., MethodResult], *args: object, **kwargs: object) -> Outcome:
    try:
        # The comparison shows these warnings as cautions, beside the figures that they concern.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return method(*args, **kwargs)
    except InputError as error:
        return error


def _bornhuetter_ferguson(
    portfolio: Portfolio, loss_ratio: ByOrigin | None, measure: str = "paid", tail: float | str = 1
) -> MethodResult:
    if loss_ratio is None:
        raise InputError("The method needs an expected loss ratio. Give one.")
    return bornhuetter_ferguson(portfolio, loss_ratio, measure=measure, tail=tail)


def _credibility(portfolio: Portfolio) -> dict[str, Outcome]:
    """Pool the insurers that can join, so that one that cannot does not stop the rest."""
    outcomes: dict[str, Outcome] = {}
    for book in books(portfolio):
        try:
            member(book, "paid")
        except InputError as error:
            outcomes[book.name] = error
    members = [insurer for insurer in portfolio.insurers if insurer not in outcomes]
    if members:
        pooled = _attempt(credibility_chain_ladder, portfolio.select(members))
        outcomes |= dict.fromkeys(members, pooled)
    return outcomes


def _weighted(outcomes: dict[str, Outcome]) -> MethodResult:
    results = [
        replace(outcome, name=name)
        for name, outcome in outcomes.items()
        if name.startswith(WEIGHABLE) and isinstance(outcome, MethodResult)
    ]
    with_tail = [result for result in results if result.includes_tail]
    chosen = with_tail if len(with_tail) > 1 else [r for r in results if not r.includes_tail]
    if len(chosen) < 2:
        raise InputError("Fewer than two methods can be weighted. Add premium or reported amounts.")
    return weighted_methods(chosen)


def _all_prior(portfolio: Portfolio, measure: str, horizon: int | None) -> MethodResult:
    """Calibrate the tail, keeping it within the horizon of the fit that it is compared with."""
    if horizon is None or horizon <= portfolio.data.sizes["age"]:
        return all_prior(portfolio, measure=measure)
    if "prior_row_last_age" not in portfolio.data.attrs:
        result = all_prior(portfolio, measure=measure)
        if np.all(result.exhibit("tail").horizon <= horizon):
            return result
    return all_prior(portfolio, measure=measure, horizon=horizon)
