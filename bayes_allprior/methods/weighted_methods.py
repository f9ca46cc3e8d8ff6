"""Sahasrabuddhe's (2014) weights: each method's chance of having the smallest error."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.methods.common.arguments import labelled
from bayes_allprior.methods.common.book import Book, books
from bayes_allprior.methods.common.result import MethodResult, Part, assemble, reserve_rows
from bayes_allprior.portfolio.link_ratios import latest_known


def method_weights(sd: Sequence[float] | Mapping[Any, float] | pd.Series) -> pd.Series:
    """Weight methods by the chance that each one's error is the smallest.

    The errors are taken as independent and normal, with mean zero.

    Parameters
    ----------
    sd : sequence, mapping or pandas.Series
        Each method's standard error. Methods with none share all of the weight.

    Returns
    -------
    pandas.Series
        Weights that sum to one.
    """
    errors = labelled("sd", sd)
    if (errors < 0).any():
        raise InputError("A standard error is negative. Correct it.")
    return pd.Series(_weights(errors.to_numpy()), errors.index, name="weight")


def weighted_methods(results: Sequence[MethodResult]) -> MethodResult:
    """Combine methods origin by origin, with weights from their past errors at the origin's age.

    A past error is the ultimate that a method gives from an earlier cell, less the one it gives
    from that origin's latest cell.

    Parameters
    ----------
    results : sequence of MethodResult
        Two or more results of `chain_ladder`, `bornhuetter_ferguson`, `cape_cod` or
        `credibility_chain_ladder` on one portfolio. All must include a tail, or none.

    Returns
    -------
    MethodResult
        With the exhibits ``errors``, ``sd`` and ``weights``.
    """
    if not isinstance(results, Sequence) or len(results) < 2:
        raise InputError("Give a list of two or more results to weight.")
    for result in results:
        if not isinstance(result, MethodResult) or "ultimates" not in result.exhibits:
            raise InputError(
                f"{getattr(result, 'name', result)} has no past ultimates to measure errors by. "
                "Weight chain ladder, Bornhuetter-Ferguson, Cape Cod or credibility results."
            )
        if result.portfolio != results[0].portfolio:
            raise InputError("The results come from different portfolios. Run them on one.")
    if len({result.includes_tail for result in results}) > 1:
        raise InputError(
            f"{listing(r.name for r in results if not r.includes_tail)} has no tail and the others "
            "have one, so they estimate different things. Give it a tail, such as tail='case'."
        )
    names = [result.name for result in results]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, start=1)]
    portfolio, named = results[0].portfolio, dict(zip(names, results, strict=True))
    assumptions = [
        f"The methods are {'; '.join(names)}.",
        "Their errors are taken as independent, normal and unbiased.",
        *dict.fromkeys(text for result in results for text in result.assumptions),
    ]
    tail = "factor" if any(result.tail == "factor" for result in results) else results[0].tail
    parts = [_part(book, named) for book in books(portfolio)]
    return assemble("Weighted methods", portfolio, parts, tail, assumptions)


def _weights(sd: np.ndarray) -> np.ndarray:
    from scipy.integrate import quad_vec
    from scipy.special import erfc

    if (sd == 0).any():
        return (sd == 0) / np.count_nonzero(sd == 0)
    sd = sd / sd.min()

    def smallest_at(x: float) -> np.ndarray:
        larger = np.where(np.eye(len(sd)), 1.0, erfc(x / sd / np.sqrt(2))).prod(axis=1)
        return np.exp(-((x / sd) ** 2) / 2) / sd * larger

    # The smallest error is all but certain to lie within ten of the smallest sd.
    chances = quad_vec(smallest_at, 0, 10)[0]
    return chances / chances.sum()


def _part(book: Book, results: dict[str, MethodResult]) -> Part:
    errors, ultimates = {}, {}
    for name, result in results.items():
        past = result.exhibit("ultimates").loc[book.name, book.ages]
        error = past.sub(latest_known(past.to_numpy())[0], axis=0)
        # Rounding dust must not decide between two methods that made no error.
        error = error.mask(error.abs() < 1e-12 * past.abs(), 0.0)
        errors[name] = error.where(book.cell_months == book.months)
        ultimates[name] = result.reserves().ultimate[book.name][book.origins]
    sd = pd.DataFrame({name: table.std() for name, table in errors.items()})
    # Errors at the oldest age are zero by construction, and say nothing about the tail.
    usable = sd.iloc[:-1].dropna()
    if usable.empty:
        raise book.lacks("no age has two past errors for every method. Add origins.")
    weights = pd.DataFrame([_weights(row) for row in usable.to_numpy()], usable.index, sd.columns)
    weights = weights.reindex(book.ages).ffill().bfill()
    now = [np.interp(book.diagonal(book.cell_months), book.months, weights[x]) for x in weights]
    ultimate = (pd.DataFrame(ultimates).to_numpy() * np.transpose(now)).sum(axis=1)

    first = next(iter(results.values())).reserves().loc[book.name].loc[book.origins]
    measure = "reported" if first.paid.isna().all() else "paid"
    to_date = first.paid if measure == "paid" else first.ultimate - first.ibnr
    rows = reserve_rows(book, measure, to_date.to_numpy(), ultimate)
    book.notes.clear()  # the methods' own assumptions already hold them
    if not book.is_aligned:
        book.note("The weights are interpolated linearly to each origin's age in months.")
    doubts = (text for result in results.values() for text in result.cautions.get(book.name, ()))
    book.cautions.extend(dict.fromkeys(doubts))
    exhibits = {"errors": pd.concat(errors, names=["method"]), "sd": sd, "weights": weights}
    return Part(book, rows, exhibits)
