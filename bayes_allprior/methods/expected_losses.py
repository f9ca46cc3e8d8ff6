"""Bornhuetter-Ferguson and Cape Cod, which develop expected losses in place of actual ones."""

import numpy as np
import pandas as pd

from bayes_allprior._arguments import number
from bayes_allprior.methods.common import arguments
from bayes_allprior.methods.common.arguments import ByOrigin
from bayes_allprior.methods.common.book import Book, books
from bayes_allprior.methods.common.pattern import Pattern, Selections, describe, develop, tail_kind
from bayes_allprior.methods.common.result import MethodResult, Part, assemble, reserve_rows
from bayes_allprior.portfolio import Portfolio

MAX_LOSS_RATIO = 10


def bornhuetter_ferguson(
    portfolio: Portfolio,
    loss_ratio: ByOrigin,
    *,
    measure: str = "paid",
    factors: Selections | None = None,
    tail: float | str = 1.0,
) -> MethodResult:
    """Add the undeveloped share of expected losses to the losses to date.

    Parameters
    ----------
    portfolio : Portfolio
        The data, with premium. A Prior row is left out.
    loss_ratio : float, mapping or pandas.Series
        The expected loss ratio, as a fraction: one number, or numbers keyed by origin, by insurer
        or by ``(insurer, origin)``.
    measure, factors, tail
        As in `chain_ladder`.

    Returns
    -------
    MethodResult
        With the exhibits ``factors``, ``expected`` and ``ultimates`` (from every cell).
    """
    parts = []
    for book in books(portfolio):
        pattern = develop(book, measure, factors, tail)
        parts.append(_part(pattern, given_loss_ratios(book, loss_ratio)))
    assumptions = [*describe(measure, factors, tail), "The expected loss ratios are as given."]
    name = f"Bornhuetter-Ferguson, {measure}"
    return assemble(name, portfolio, parts, tail_kind(measure, tail), assumptions)


def cape_cod(
    portfolio: Portfolio,
    *,
    measure: str = "paid",
    factors: Selections | None = None,
    tail: float | str = 1.0,
    trend: float = 0.0,
    decay: float = 1.0,
) -> MethodResult:
    """Apply Bornhuetter-Ferguson with a loss ratio estimated from the insurer's own triangle.

    Parameters
    ----------
    portfolio : Portfolio
        The data, with premium, which is taken to be at one rate level. A Prior row is left out.
    measure, factors, tail
        As in `chain_ladder`.
    trend : float
        The yearly change in the loss ratio, as a fraction.
    decay : float
        The weight of an origin one year away, above 0 and at most 1.

    Returns
    -------
    MethodResult
        With the exhibits ``factors``, ``expected`` and ``ultimates`` (from every cell).
    """
    number("trend", trend, -1, 1)
    number("decay", decay, 0, 1)
    parts = []
    for book in books(portfolio):
        pattern = develop(book, measure, factors, tail)
        used = premiums(book) / pattern.remaining
        counted = (used > 0) & ~np.isnan(pattern.to_date)
        if not counted.any():
            raise book.lacks("no origin has both losses and premium above zero. Add premium.")
        if not counted.all():
            book.note(
                f"The loss ratio omits {book.named(~counted)}, for want of premium or losses."
            )
        middle = book.periods + book.exposed / 2
        years = (middle[:, None] - middle[counted]) / book.periods_per_year
        weights = decay ** np.abs(years)
        losses = (weights * (1 + trend) ** years) @ pattern.to_date[counted]
        parts.append(_part(pattern, losses / (weights @ used[counted])))
    assumptions = [
        *describe(measure, factors, tail),
        f"The loss ratio is losses over used-up premium, with trend {trend:g} and decay {decay:g}.",
    ]
    return assemble(f"Cape Cod, {measure}", portfolio, parts, tail_kind(measure, tail), assumptions)


def premiums(book: Book) -> np.ndarray:
    """Return the premium, which every open origin must have."""
    missing = np.isnan(book.premium) & ~book.closed
    if np.isnan(book.premium).all():
        raise book.lacks("there is no premium for the triangle's origins. Add it.")
    if missing.any():
        raise book.lacks(f"there is no premium for origin {book.named(missing)}. Add it.")
    if (negative := (book.premium < 0) & ~book.closed).any():
        book.note(f"The premium of {book.named(negative)} is negative, and is taken as zero.")
    return np.maximum(book.premium, 0.0)


def given_loss_ratios(book: Book, loss_ratio: ByOrigin) -> np.ndarray:
    """Spread the user's loss ratios over the origins, refusing percentages."""
    ratios = arguments.by_origin("loss_ratio", loss_ratio, book, ~book.closed)
    for ratio in ratios[~np.isnan(ratios)]:
        number("loss_ratio (0.7 for 70%)", float(ratio), 0, MAX_LOSS_RATIO)
    return ratios


def blended_ultimates(pattern: Pattern, expected: np.ndarray) -> np.ndarray:
    """Return the Bornhuetter-Ferguson ultimate from every cell of the triangle."""
    return pattern.amounts + expected[:, None] * (1 - 1 / pattern.by_cell)


def _part(pattern: Pattern, loss_ratio: np.ndarray) -> Part:
    book = pattern.book
    premium = premiums(book)
    expected = premium * loss_ratio
    ultimate = pattern.to_date + expected * (1 - 1 / pattern.remaining)
    columns = {"premium": premium, "loss_ratio": loss_ratio, "expected": expected}
    exhibits = {
        "factors": pattern.exhibit(),
        "expected": pd.DataFrame(columns, book.origins),
        "ultimates": book.frame(blended_ultimates(pattern, expected)),
        **pattern.dated_exhibits(),
    }
    return Part(book, reserve_rows(book, pattern.measure, pattern.to_date, ultimate), exhibits)
