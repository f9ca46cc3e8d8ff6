"""The chain ladder, with Mack's standard errors."""

import numpy as np

from bayes_allprior._arguments import choice
from bayes_allprior.errors import InputError
from bayes_allprior.methods.common.book import Book, books
from bayes_allprior.methods.common.pattern import (
    Pattern,
    Selections,
    describe,
    develop,
    pairs,
    tail_kind,
    to_ultimate,
)
from bayes_allprior.methods.common.result import MethodResult, Part, assemble, reserve_rows
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.link_ratios import latest_known


def chain_ladder(
    portfolio: Portfolio,
    *,
    measure: str = "paid",
    factors: Selections | None = None,
    tail: float | str = 1.0,
    last_sigma: str = "log-linear",
) -> MethodResult:
    """Develop each insurer's triangle by the chain ladder, with Mack's standard errors.

    Parameters
    ----------
    portfolio : Portfolio
        The data. A Prior row is left out.
    measure : {"paid", "reported"}
        The amounts to develop.
    factors : mapping, optional
        Selections by starting age, such as ``{1: 2.25, 2: "latest 5"}``. Other ages take the
        volume-weighted average of all origins. Mack's errors hold for that average only, so a
        selection leaves ``sd`` blank.
    tail : float, "case", "exponential" or "inverse_power"
        The factor from the oldest age to ultimate, taken as certain. For paid amounts,
        ``"case"`` is the ratio of reported to paid at that age. A curve is fitted to the factors
        above 1, or to the later ones as in ``"exponential from 3"``, and runs for 100 periods.
        One that does not converge is refused.
    last_sigma : {"log-linear", "mack"}
        How to fill a sigma that has too few ratios: from a line through the others' logarithms,
        or by Mack's minimum rule.

    Returns
    -------
    MethodResult
        With the exhibits ``factors`` and ``ultimates`` (every cell developed to ultimate).
        Data valued inside a period adds ``to_date``, with each origin's age and factor. Its ``sd``
        is blank unless the diagonals are a whole period apart.
    """
    choice("last_sigma", last_sigma, ["log-linear", "mack"])
    parts = []
    for book in books(portfolio):
        pattern = develop(book, measure, factors, tail)
        sigma = fill_sigmas(observed_sigmas(pattern), last_sigma)
        sd = None if factors or not has_errors(book) else _standard_errors(pattern, sigma)
        if sd is not None and np.isnan(sd[-1]):
            book.note("There are too few ratios to estimate Mack's errors.")
        exhibits = {
            "factors": pattern.exhibit().assign(sigma=np.append(sigma, np.nan)),
            "ultimates": book.frame(pattern.amounts * pattern.by_cell),
            **pattern.dated_exhibits(),
        }
        rows = reserve_rows(book, measure, pattern.to_date, developed(pattern), sd)
        parts.append(Part(book, rows, exhibits))
    errors = (
        "Mack's errors do not hold for selected factors, and are left blank."
        if factors
        else f"sd is Mack's, with the {last_sigma} rule for the last sigma and none for the tail."
    )
    assumptions = [*describe(measure, factors, tail), errors]
    name = f"Chain ladder, {measure}"
    return assemble(name, portfolio, parts, tail_kind(measure, tail), assumptions)


def future_development(portfolio: Portfolio, measure: str) -> np.ndarray:
    """Return the chain ladder's change in `measure` still to come, at any valuation date.

    It is shaped by insurer and origin like the portfolio's data, has no tail, and covers accidents
    to date. An insurer to which the method does not apply has NaN.
    """
    origins = portfolio.data.origin.values
    found = np.zeros((len(portfolio.insurers), len(origins)))
    for row, book in zip(found, books(portfolio), strict=True):
        try:
            pattern = develop(book, measure)
        except InputError:
            row[:] = np.nan
        else:
            change = pattern.to_date * (pattern.remaining - 1)
            row[book.periods - origins[0]] = np.where(book.closed, 0.0, change)
    return found


def has_errors(book: Book) -> bool:
    """Say whether Mack's errors hold at a book's valuation dates, and note how they do."""
    if not book.is_aligned:
        book.note("sd is blank, since Mack's errors need diagonals a whole period apart.")
    elif book.exposed[-1] < 1:
        book.note(
            f"The sd of {book.origins[-1]} takes a whole origin's process variance and estimation "
            "error, each in proportion to the part exposed."
        )
    return book.is_aligned


def developed(pattern: Pattern) -> np.ndarray:
    """Return the chain-ladder ultimates, noting the origins that have nothing to develop."""
    book, to_date = pattern.book, pattern.to_date
    if (empty := (to_date <= 0) & (pattern.remaining != 1) & ~book.closed).any():
        book.caution(
            f"The {pattern.measure} amount of {book.named(empty)} is zero or negative, "
            "so development adds nothing for losses still to come."
        )
    return to_date * pattern.remaining


def observed_sigmas(pattern: Pattern) -> np.ndarray:
    """Estimate Mack's sigma at each step that has two ratios from amounts above zero."""
    start, end = pairs(pattern.book.comparable(pattern.amounts))
    start = np.where(start > 0, start, np.nan)
    freedom = (start > 0).sum(axis=0) - 1.0
    squares = np.nansum(start * (end / start - pattern.factors) ** 2, axis=0)
    sigma = np.sqrt(squares / np.where(freedom > 0, freedom, np.nan))
    # Equal ratios leave rounding dust, whose logarithm would rule the extrapolation.
    dust = sigma < 1e-12 * np.sqrt(np.nansum(start, axis=0))
    return np.where(np.isnan(pattern.factors), np.nan, np.where(dust, 0.0, sigma))


def fill_sigmas(sigma: np.ndarray, rule: str = "log-linear") -> np.ndarray:
    """Fill the sigmas that could not be estimated. They stay NaN if none could."""
    sigma, steps = sigma.copy(), np.arange(len(sigma))
    known, positive = ~np.isnan(sigma), sigma > 0
    if not known.any():
        return sigma
    if rule == "log-linear" and positive.sum() > 1:
        line = np.polyfit(steps[positive], np.log(sigma[positive]), 1)
        return np.where(known, sigma, np.exp(np.polyval(line, steps)))
    for step in steps[~known]:
        if step < 2:
            sigma[step] = np.nanmax(sigma)
        else:
            earlier, later = sigma[step - 2 : step]
            sigma[step] = min(later**2 / earlier, earlier, later) if earlier else 0.0
    return sigma


def factor_variances(pattern: Pattern, sigma: np.ndarray) -> np.ndarray:
    """Return the sampling variance of each volume-weighted factor; NaN if it has no volume."""
    start = pairs(pattern.book.comparable(pattern.amounts))[0]
    volume = np.nansum(start, axis=0)
    return sigma**2 * np.nansum(np.abs(start), axis=0) / np.where(volume > 0, volume, np.nan) ** 2


def _standard_errors(pattern: Pattern, sigma: np.ndarray) -> np.ndarray:
    """Return Mack's standard error for each origin and then for their total."""
    book, steps = pattern.book, np.arange(1, pattern.book.last_age)
    ahead = (latest_known(pattern.amounts)[1][:, None] <= steps) & ~book.closed[:, None]
    start = np.where(ahead, pattern.projected[:, :-1], 0.0) * book.exposed[:, None]
    # What one more unit at the end of a step adds to the reserve. If the latest cell is
    # missing, part of it was paid before the valuation.
    effect = np.tile(pattern.to_ultimate[1:], (len(start), 1))
    if pattern.measure == "paid":
        onward = to_ultimate(np.append(pattern.factors, 1.0))
        effect -= (steps < book.age[:, None]) * onward[1:] / onward[book.age - 1, None]
    effect = np.where(ahead, effect, 0.0)

    process = np.where(ahead, sigma**2 * np.abs(start) * effect**2, 0.0).sum(axis=1)
    exposed = np.vstack([start * effect, (start * effect).sum(axis=0)])
    estimation = exposed**2 @ np.nan_to_num(factor_variances(pattern, sigma))
    return np.sqrt(np.append(process, process.sum()) + estimation)
