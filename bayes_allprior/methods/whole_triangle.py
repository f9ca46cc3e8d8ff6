"""Pierson's whole triangle: an ultimate from every cell, not from the latest diagonal alone."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_allprior._arguments import choice, whole_number
from bayes_allprior.errors import InputError
from bayes_allprior.methods.common import arguments
from bayes_allprior.methods.common.arguments import ByOrigin
from bayes_allprior.methods.common.book import Book, books
from bayes_allprior.methods.common.pattern import Selections, describe, develop, tail_kind
from bayes_allprior.methods.common.result import MethodResult, Part, assemble, reserve_rows
from bayes_allprior.methods.expected_losses import blended_ultimates, given_loss_ratios, premiums
from bayes_allprior.portfolio import Portfolio


def whole_triangle(
    portfolio: Portfolio,
    *,
    measure: str = "paid",
    method: str = "development",
    latest: int | None = 4,
    adjust: Iterable[int] = (),
    mature_age: int = 3,
    loss_ratio: ByOrigin | None = None,
    factors: Selections | None = None,
    tail: float | str = 1.0,
) -> MethodResult:
    """Average the ultimates that each of an origin's valuations implies.

    Parameters
    ----------
    portfolio : Portfolio
        The data. A Prior row is left out.
    measure : {"paid", "reported"}
        The amounts to develop.
    method : {"development", "bornhuetter_ferguson"}
        How a cell becomes an ultimate.
    latest : int or None
        How many of each origin's latest ultimates to average. None takes all.
    adjust : iterable of int
        Early ages to correct for bias, in the origins younger than `mature_age`. The correction
        is a trend line through the older origins' ratios of mature to early ultimates.
    mature_age : int
        The first age whose ultimates are taken as unbiased.
    loss_ratio : float, mapping or pandas.Series, optional
        As in `bornhuetter_ferguson`. Without it, that method expects the development average.
    factors, tail
        As in `chain_ladder`.

    Returns
    -------
    MethodResult
        With the exhibits ``factors``, ``projections`` (the triangle of ultimates, unadjusted),
        ``running_average``, ``averages`` and ``errors``; and, with `adjust`, ``ratios`` and
        ``adjustment``.
    """
    choice("method", method, ["development", "bornhuetter_ferguson"])
    if latest is not None:
        whole_number("latest", latest)
    early = arguments.ages("adjust", adjust, whole_number("mature_age", mature_age, 2) - 1)
    if loss_ratio is not None and method == "development":
        raise InputError(
            "loss_ratio applies only with method='bornhuetter_ferguson'. Set that too."
        )

    parts = []
    for book in books(portfolio):
        pattern = develop(book, measure, factors, tail)
        ultimates, expected = pattern.amounts * pattern.by_cell, None
        if method == "bornhuetter_ferguson":
            if loss_ratio is None:
                expected = _average(ultimates, latest)
            else:
                expected = premiums(book) * given_loss_ratios(book, loss_ratio)
            ultimates = blended_ultimates(pattern, expected)
        adjusted, exhibits = _adjust(book, ultimates, early, mature_age)
        selected, triangle = _average(adjusted, latest), book.frame(ultimates)
        if (below := (selected < pattern.to_date * (1 - 1e-9)) & ~book.closed).any():
            book.note(f"The average ultimate of {book.named(below)} is below {measure} to date.")
        if (empty := (selected == 0) & (pattern.remaining != 1) & ~book.closed).any():
            book.caution(f"There are no {measure} losses to develop for {book.named(empty)}.")
        averages = {
            "diagonal": _average(ultimates, 1),
            "all": _average(ultimates, None),
            "latest": _average(ultimates, latest),
            "selected": selected,
        }
        fitted = (selected if expected is None else expected)[:, None] / pattern.by_cell
        exhibits |= {
            "factors": pattern.exhibit(),
            **pattern.dated_exhibits(),
            "projections": triangle,
            "running_average": triangle.cumsum(axis=1) / triangle.notna().cumsum(axis=1),
            "averages": pd.DataFrame(averages, book.origins),
            "errors": book.frame(fitted / np.where(pattern.amounts, pattern.amounts, np.nan) - 1),
        }
        parts.append(Part(book, reserve_rows(book, measure, pattern.to_date, selected), exhibits))

    span = "all" if latest is None else f"the latest {latest}"
    assumptions = [
        *describe(measure, factors, tail),
        f"Each ultimate averages {span} of the origin's projections by {method}.",
    ]
    if method == "bornhuetter_ferguson":
        source = "the development average" if loss_ratio is None else "premium times loss_ratio"
        assumptions.append(f"Expected losses are {source}.")
    if early:
        assumptions.append(f"Ages {early} are corrected to the level of age {mature_age} on.")
    name = f"Whole triangle, {measure}"
    return assemble(name, portfolio, parts, tail_kind(measure, tail), assumptions)


def _average(ultimates: np.ndarray, latest: int | None) -> np.ndarray:
    """Average each row's last few known values."""
    from_end = np.cumsum(~np.isnan(ultimates[:, ::-1]), axis=1)[:, ::-1]
    return pd.DataFrame(ultimates).where(from_end <= (latest or np.inf)).mean(axis=1).to_numpy()


def _adjust(
    book: Book, ultimates: np.ndarray, early: list[int], mature_age: int
) -> tuple[np.ndarray, dict[str, pd.DataFrame]]:
    """Correct the young origins' early ultimates, and show every early age's regression."""
    if not early:
        return ultimates, {}
    from scipy.stats import linregress

    if not book.is_aligned:
        raise book.lacks_whole_periods("diagonals a whole period apart for adjust=")
    if mature_age > book.last_age:
        raise book.lacks(f"the triangle stops before age {mature_age}. Lower mature_age.")
    mature = _average(ultimates[:, mature_age - 1 :], None)
    serial, young = book.periods - book.periods[0] + 1, book.age < mature_age
    adjusted, ratios, lines = ultimates.copy(), {"mature": mature}, {}
    for age in range(1, mature_age):
        ratio = mature / np.where(ultimates[:, age - 1] > 0, ultimates[:, age - 1], np.nan)
        known = ~np.isnan(ratio)
        if known.sum() < 3:
            raise book.lacks(f"adjusting needs three mature origins with losses at age {age}.")
        line = linregress(serial[known], ratio[known])
        fitted = line.intercept + line.slope * serial
        ratios |= {f"ratio_{age}": ratio, f"fitted_{age}": fitted}
        lines[age] = {
            "intercept": line.intercept,
            "slope": line.slope,
            "slope_se": line.stderr,
            "residual_se": np.sqrt(np.nansum((ratio - fitted) ** 2) / (known.sum() - 2)),
            "r_squared": line.rvalue**2,
            "applied": age in early,
        }
        if age in early:
            if (fitted[young] <= 0).any():
                raise book.lacks(
                    f"the trend in age {age}'s bias falls below zero. Do not adjust it."
                )
            adjusted[young, age - 1] *= fitted[young]
    return adjusted, {
        "ratios": pd.DataFrame(ratios, book.origins),
        "adjustment": pd.DataFrame.from_dict(lines, orient="index").rename_axis("age"),
    }
