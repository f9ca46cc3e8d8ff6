"""Shi and Hartman's credibility chain ladder, which shrinks factors toward other insurers'.

Given the sigmas and the spread, the model is normal throughout, so the posterior moments that the
paper simulates are calculated here exactly.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_allprior._arguments import choice, number, whole_number
from bayes_allprior.errors import InputError
from bayes_allprior.methods.chain_ladder import (
    developed,
    factor_variances,
    fill_sigmas,
    has_errors,
    observed_sigmas,
)
from bayes_allprior.methods.common.book import Book, books
from bayes_allprior.methods.common.pattern import Pattern, describe, develop, tail_kind
from bayes_allprior.methods.common.result import MethodResult, Part, assemble, reserve_rows
from bayes_allprior.portfolio import TOTAL, Portfolio

# The paper's prior for the common factor once claims have settled is N(1, 0.0001^2).
SETTLED_VARIANCE = 1e-8
FEWEST_TO_ESTIMATE_SPREAD = 3


def credibility_chain_ladder(
    portfolio: Portfolio,
    *,
    measure: str = "paid",
    spread: float | None = None,
    prior: str = "conjugate",
    change_point: int | None = None,
    prior_mean: float = 1.0,
    prior_sd: float | None = None,
) -> MethodResult:
    """Develop each insurer with factors weighted between its own and the portfolio's.

    Parameters
    ----------
    portfolio : Portfolio
        The insurers to pool. A Prior row is left out, and there is no tail.
    measure : {"paid", "reported"}
        The amounts to develop.
    spread : float, optional
        The paper's theta: the standard deviation of true factors between insurers. Infinity gives
        the chain ladder. The default estimates it at each age, which takes three insurers.
    prior : {"conjugate", "change_point", "mixture"}
        The prior for each age's common factor: normal; normal until an unknown age and 1 from
        then on; or, age by age, either normal or 1.
    change_point : int, optional
        With that prior, fixes the starting age from which the common factor is 1. By default the
        result is averaged over the change point's posterior.
    prior_mean, prior_sd : float, optional
        The normal prior. It is flat by default, unless it must be weighed against a factor of 1,
        which a flat prior always loses to; `prior_sd` is then 1.

    Returns
    -------
    MethodResult
        With the exhibits ``factors`` (with their credibility), ``variance`` (process and
        estimation) and ``ultimates``.
    """
    choice("prior", prior, ["conjugate", "change_point", "mixture"])
    number("prior_mean", prior_mean)
    if spread not in (None, np.inf):
        number("spread", spread)
    if change_point is not None and prior != "change_point":
        raise InputError("change_point applies only with prior='change_point'. Set that too.")
    flat = prior == "conjugate" or change_point is not None
    if prior_sd is None:
        prior_sd = np.inf if flat else 1.0
    elif not (flat and prior_sd == np.inf):
        number("prior_sd", prior_sd)

    members = [member(book, measure) for book in books(portfolio)]
    if spread is None and len(members) < FEWEST_TO_ESTIMATE_SPREAD:
        raise InputError(
            f"Credibility needs {FEWEST_TO_ESTIMATE_SPREAD} insurers to estimate their spread. "
            "Add insurers, or give spread=."
        )
    pool = _pool(members, spread)
    if change_point is not None:
        whole_number("change_point", change_point, 1, len(pool.spread) + 1)
    chances, settled = _scenarios(pool, prior, change_point, prior_mean, prior_sd)
    common, common_variance = _common_factors(pool, settled, prior_mean, prior_sd)
    parts = [_part(own, pool.spread, chances, settled, common, common_variance) for own in members]
    width = "flat" if np.isinf(prior_sd) else f"N({prior_mean:g}, {prior_sd:g}^2)"
    fixed = "" if change_point is None else f", and 1 from age {change_point}"
    assumptions = [
        f"The {measure} factors of {len(members)} insurers share a mean at each age.",
        "Their spread is " + ("estimated at each age." if spread is None else f"{spread:g}."),
        f"The {prior.replace('_', '-')} prior for that mean is {width}{fixed}.",
        "Mack's sigmas and the spread are taken as known.",
        describe(measure, None, 1.0)[1],
    ]
    name = f"Credibility chain ladder, {measure}"
    return assemble(name, portfolio, parts, tail_kind(measure), assumptions)


@dataclass(frozen=True)
class Member:
    """An insurer's own factors, with their sigmas and sampling variances."""

    pattern: Pattern
    sigma: np.ndarray
    variance: np.ndarray

    @property
    def is_pooled(self) -> np.ndarray:
        """Mark the factors that span a whole period, and so are like other insurers'."""
        return np.diff(self.pattern.book.months) == self.pattern.book.length


def member(book: Book, measure: str) -> Member:
    """Measure an insurer for the pool, or say why it cannot join."""
    pattern = develop(book, measure)
    sigma = observed_sigmas(pattern)
    if not (sigma > 0).any():
        raise book.lacks("there are too few differing ratios to measure its credibility. Drop it.")
    if (sigma == 0).any():
        # A few equal ratios would otherwise count as certainty, and rule the whole pool.
        book.note("A sigma of zero is replaced from the other ages.")
    sigma = fill_sigmas(np.where(sigma > 0, sigma, np.nan))
    variance = np.where(np.isnan(pattern.factors), np.nan, factor_variances(pattern, sigma))
    return Member(pattern, sigma, variance)


@dataclass(frozen=True)
class _Pool:
    """By step: the spread, and the insurers' weighted mean factor with its precision."""

    spread: np.ndarray
    mean: np.ndarray
    precision: np.ndarray


def _pool(members: list[Member], spread: float | None) -> _Pool:
    factors = pd.DataFrame([pd.Series(own.pattern.factors) for own in members]).to_numpy()
    variances = pd.DataFrame(
        [pd.Series(own.variance).where(own.is_pooled) for own in members]
    ).to_numpy()
    if spread is None:
        spreads = np.array([_spread(f, v) for f, v in zip(factors.T, variances.T, strict=True)])
    else:
        spreads = np.full(factors.shape[1], float(spread))
    weights = np.nan_to_num(1 / (variances + spreads**2))
    precision = weights.sum(axis=0)
    mean = np.nansum(weights * factors, axis=0) / np.where(precision > 0, precision, 1.0)
    return _Pool(spreads, mean, precision)


def _spread(factors: np.ndarray, variances: np.ndarray) -> float:
    """Maximise the restricted likelihood times the spread, which keeps the estimate off zero."""
    from scipy.optimize import minimize_scalar

    known = ~np.isnan(variances)
    if known.sum() < FEWEST_TO_ESTIMATE_SPREAD:
        return np.inf
    factors, variances = factors[known], variances[known]

    def loss(log_spread: float) -> float:
        weights = 1 / (variances + np.exp(2 * log_spread))
        squares = weights @ (factors - np.average(factors, weights=weights)) ** 2
        return (squares + np.log(weights.sum()) - np.log(weights).sum()) / 2 - log_spread

    # The grid guards against a second, lower peak.
    start = min(np.arange(-16, 8, 0.25), key=loss)
    best = minimize_scalar(loss, bounds=(start - 0.25, start + 0.25), method="bounded")
    return float(np.exp(best.x))


def _scenarios(
    pool: _Pool, prior: str, change_point: int | None, mean: float, sd: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scenarios' probabilities, and in each the chance that each step is settled."""
    from scipy.special import expit, softmax

    steps = np.arange(1, len(pool.mean) + 1)
    if prior == "conjugate" or change_point is not None:
        return np.ones(1), 1.0 * (steps >= (change_point or np.inf))[None]

    def evidence(centre: float, variance: float) -> np.ndarray:
        widening = 1 + variance * pool.precision
        return -(np.log(widening) + pool.precision * (pool.mean - centre) ** 2 / widening) / 2

    log_odds = evidence(1.0, SETTLED_VARIANCE) - evidence(mean, sd**2)
    if prior == "mixture":
        return np.ones(1), expit(log_odds)[None]
    settled = 1.0 * (steps >= np.arange(1, len(steps) + 2)[:, None])
    return softmax(settled @ log_odds), settled


def _common_factors(
    pool: _Pool, settled: np.ndarray, mean: float, sd: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the common factors' posterior means and variances, by scenario and step."""

    def posterior(centre: float, variance: float) -> tuple[np.ndarray, np.ndarray]:
        precision = pool.precision + 1 / variance
        # With no information at all, no insurer gives the common factor any weight.
        scale = 1 / np.where(precision > 0, precision, np.inf)
        return centre + pool.precision * (pool.mean - centre) * scale, scale

    low, low_variance = posterior(1.0, SETTLED_VARIANCE)
    high, high_variance = posterior(mean, sd**2)
    within = settled * low_variance + (1 - settled) * high_variance
    between = settled * (1 - settled) * (high - low) ** 2
    return settled * low + (1 - settled) * high, within + between


def _part(
    own: Member,
    spread: np.ndarray,
    chances: np.ndarray,
    settled: np.ndarray,
    common: np.ndarray,
    common_variance: np.ndarray,
) -> Part:
    book, steps = own.pattern.book, len(own.sigma)
    spread, settled = np.where(own.is_pooled, spread[:steps], np.inf), settled[:, :steps]
    common, common_variance = common[:, :steps], common_variance[:, :steps]
    pooled, measured = np.isfinite(spread), ~np.isnan(own.variance)
    variance = np.nan_to_num(own.variance)
    credibility = np.where(measured | ~pooled, 1 / (1 + variance / spread**2), 0.0)
    means = np.where(credibility > 0, credibility * own.pattern.factors, 0.0)
    means = means + (1 - credibility) * common
    variances = np.where(credibility > 0, credibility * variance, spread**2)
    variances = variances + (1 - credibility) ** 2 * common_variance

    blended, to_date = replace(own.pattern, factors=chances @ means), own.pattern.to_date
    # The amount at its column's age that has the same ultimate as each origin's amount to date.
    start = to_date * (blended.remaining / blended.to_ultimate[book.age - 1])
    moments = [_moments(own, start, m, v) for m, v in zip(means, variances, strict=True)]
    mean, square, process = np.tensordot(chances, moments, 1)
    estimation = np.maximum(square - mean**2, 0.0)
    if not has_errors(book):
        process = estimation = np.full(len(process), np.nan)
    developed(blended)
    factors = {
        "own": own.pattern.factors,
        "sigma": own.sigma,
        "spread": spread,
        "common": np.where(pooled, chances @ common, np.nan),
        "settled": chances @ settled,
        "credibility": credibility,
        "factor": blended.factors,
    }
    split = {"process": process, "estimation": estimation, "total": process + estimation}
    exhibits = {
        "factors": pd.DataFrame(factors, book.ages[:-1]),
        "variance": pd.DataFrame(split, pd.Index([*book.origins, TOTAL], name="origin")),
        "ultimates": book.frame(blended.amounts * blended.by_cell),
        **blended.dated_exhibits(),
    }
    ultimate = np.where(book.age < book.last_age, mean[:-1], start)
    rows = reserve_rows(book, blended.measure, to_date, ultimate, np.sqrt(split["total"]))
    return Part(book, rows, exhibits)


def _moments(
    own: Member, to_date: np.ndarray, means: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Roll the developing origins, then their total, forward through independent factors.

    Returns the expected ultimate's mean and mean square, and the process variance.
    """
    age = own.pattern.book.age
    mean, square, process, volume = np.zeros((4, len(age) + 1))
    for step in range(age.min(), len(means) + 1):
        joining = np.where(age == step, to_date, 0.0)
        volume = volume + np.append(np.abs(joining), np.abs(joining).sum())
        joining = np.append(joining, joining.sum())
        factor = means[step - 1]
        second_moment = factor**2 + variances[step - 1]
        process = process * second_moment + own.sigma[step - 1] ** 2 * volume
        square = (square + 2 * mean * joining + joining**2) * second_moment
        mean, volume = (mean + joining) * factor, volume * abs(factor)
    return np.array([mean, square, process])
