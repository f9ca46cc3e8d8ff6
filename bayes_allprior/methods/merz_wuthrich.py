"""The chain ladder's one-year standard error, of Merz and Wuthrich (2008)."""

import numpy as np

from bayes_allprior._arguments import choice
from bayes_allprior.methods.chain_ladder import (
    developed,
    factor_variances,
    fill_sigmas,
    observed_sigmas,
)
from bayes_allprior.methods.common.book import books
from bayes_allprior.methods.common.pattern import Pattern, develop, pairs
from bayes_allprior.methods.common.result import MethodResult, Part, assemble, reserve_rows
from bayes_allprior.portfolio import Portfolio


def merz_wuthrich(
    portfolio: Portfolio, *, measure: str = "paid", last_sigma: str = "mack"
) -> MethodResult:
    """Develop each triangle by the chain ladder, with the standard error of next year's result.

    Parameters
    ----------
    portfolio : Portfolio
        Annual data with the whole latest diagonal. A Prior row is left out, and there is no tail.
    measure : {"paid", "reported"}
        The amounts to develop.
    last_sigma : {"mack", "log-linear"}
        As in `chain_ladder`. The paper uses Mack's rule.

    Returns
    -------
    MethodResult
        Its ``sd`` is that of the claims development result over one year, not of the run-off.
    """
    choice("last_sigma", last_sigma, ["log-linear", "mack"])
    parts = []
    for book in books(portfolio):
        if book.periods_per_year > 1:
            raise book.lacks("the formula looks one period ahead, not a year. Give annual data.")
        if not book.is_aligned or book.exposed[-1] < 1:
            raise book.lacks_whole_periods("diagonals a year apart, and every origin all earned")
        pattern = develop(book, measure)
        if (missing := np.isnan(book.diagonal(pattern.amounts)) & ~book.closed).any():
            raise book.lacks(
                f"the latest {measure} amount of {book.named(missing)} is missing. Add it."
            )
        sigma = fill_sigmas(observed_sigmas(pattern), last_sigma)
        sd = _standard_errors(pattern, sigma)
        if np.isnan(sd[-1]):
            book.note("There are too few ratios to estimate the errors.")
        factors = pattern.exhibit().assign(sigma=np.append(sigma, np.nan))
        rows = reserve_rows(book, measure, pattern.to_date, developed(pattern), sd)
        parts.append(Part(book, rows, {"factors": factors}))
    assumptions = [
        f"Factors are volume-weighted averages of {measure} amounts over all origins.",
        "There is no tail factor.",
        f"sd is that of one year's result, with the {last_sigma} rule for the last sigma.",
    ]
    tail = "case" if measure == "reported" else "none"
    return assemble(f"Merz-Wuthrich, {measure}", portfolio, parts, tail, assumptions)


def _standard_errors(pattern: Pattern, sigma: np.ndarray) -> np.ndarray:
    """Return the paper's linear approximation for each origin, and then for their total.

    Each step of the new diagonal holds one surprise. It moves its own origin's ultimate in full,
    and the younger origins' as far as it moves the factor.
    """
    book, steps = pattern.book, np.arange(1, pattern.book.last_age)
    next_step, later = book.age[:, None] == steps, book.age[:, None] < steps
    used = (next_step | later).any(axis=0)
    start = pattern.projected[:, :-1]
    latest = np.where(next_step, start, 0.0).sum(axis=0)
    variance = sigma**2 * np.abs(latest) + latest**2 * factor_variances(pattern, sigma)
    volume = np.nansum(pairs(pattern.amounts)[0], axis=0) + latest
    reach = next_step + np.where(later, start / np.where(volume > 0, volume, np.inf), 0.0)
    effect = np.vstack([reach, reach.sum(axis=0)]) * pattern.to_ultimate[1:]
    # A factor of 0/0 has no sampling variance, and nothing that it could move.
    variance = np.where(latest == 0, 0 * sigma, variance)
    return np.sqrt(effect[:, used] ** 2 @ variance[used])
