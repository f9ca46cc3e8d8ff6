"""Mack's forecast of a run of diagonals, as the yardstick of a back-test."""

import numpy as np
from scipy.special import ndtri

from bayes_allprior.errors import InputError
from bayes_allprior.methods.chain_ladder import factor_variances, fill_sigmas, observed_sigmas
from bayes_allprior.methods.common.book import Book
from bayes_allprior.methods.common.pattern import develop, to_ultimate


def mack_draws(book: Book, measure: str, end_age: np.ndarray) -> np.ndarray | None:
    """Return draws of the total movement as each origin goes on to its `end_age`.

    Returns None where the chain ladder or its errors cannot be estimated.
    """
    try:
        pattern = develop(book, measure)
    except InputError:
        return None
    sigma, steps = fill_sigmas(observed_sigmas(pattern)), np.arange(1, book.last_age)
    ahead = (book.age[:, None] <= steps) & (steps < end_age[:, None])
    start = np.where(ahead, pattern.projected[:, :-1], 0.0)
    onward = to_ultimate(np.append(pattern.factors, 1.0))
    effect = np.where(ahead, onward[1:] / onward[end_age - 1, None], 0.0)
    used = ahead.any(axis=0)
    mean = (start * (pattern.factors - 1)).sum(axis=0)[used].sum()
    process = sigma**2 * (np.abs(start) * effect**2).sum(axis=0)
    estimation = np.nan_to_num(factor_variances(pattern, sigma)) * (start * effect).sum(axis=0) ** 2
    variance = (process + estimation)[used].sum()
    return lognormal_draws(pattern.to_date[ahead.any(axis=1)].sum(), mean, variance)


def lognormal_draws(to_date: float, mean: float, variance: float) -> np.ndarray | None:
    """Return evenly spaced quantiles of the movement, taking the later amount as lognormal."""
    later = to_date + mean
    if not (np.isfinite(later + variance) and later > 0):
        return None
    spread = np.log1p(variance / later**2)
    scores = ndtri((np.arange(4000) + 0.5) / 4000)
    return later * np.exp(np.sqrt(spread) * scores - spread / 2) - to_date
