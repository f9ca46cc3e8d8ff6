"""Spedicato, Clemente and Schewe's location-and-scale regression (GAMLSS) on increments."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from bayes_allprior._arguments import choice, number, whole_number
from bayes_allprior.methods.common.book import Book, books
from bayes_allprior.methods.common.location_scale import FAMILIES, Regression
from bayes_allprior.methods.common.pattern import describe, tail_kind
from bayes_allprior.methods.common.result import MethodResult, Part, assemble, reserve_rows
from bayes_allprior.portfolio import TOTAL, Portfolio

SCALES = ["constant", "origin", "age"]
# One cell is always fitted exactly, and two nearly so: neither can have a scale of its own.
FEWEST_CELLS_FOR_A_SCALE = 3
# Above this typical size, rounding increments for a discrete family is immaterial.
ROUNDABLE = 100


def gamlss(
    portfolio: Portfolio,
    *,
    measure: str = "paid",
    family: str | None = None,
    scale: str | None = None,
    penalty: float = 2.0,
    min_increment: float | None = None,
    draws: int = 1000,
    random_seed: int | np.random.Generator | None = None,
) -> MethodResult:
    """Regress increments on origin and age, with a scale that may vary by either.

    Parameters
    ----------
    portfolio : Portfolio
        The data. A Prior row is left out, and there is no tail.
    measure : {"paid", "reported"}
        The amounts whose increments are modelled.
    family : str, optional
        ``"poisson"``, ``"negative_binomial"``, ``"gamma"``, ``"weibull"``, ``"lognormal"`` or
        ``"inverse_gaussian"``. The default takes the lowest GAIC.
    scale : {"constant", "origin", "age"}, optional
        What the scale varies by. The default takes the lowest GAIC. A varying scale has no
        maximum-likelihood estimate, so it is fitted by a penalised, restricted likelihood.
    penalty : float
        The GAIC's charge for a parameter. 2 gives the AIC.
    min_increment : float, optional
        No family allows a negative increment, and only the first two allow zero. With this, the
        regression sees each cumulative amount raised to at least this much above the last.
    draws : int
        Bootstrap refits for ``sd``; 0 skips them. The Poisson's ``sd`` is always the
        over-dispersed Poisson's analytic error.
    random_seed : int or numpy.random.Generator, optional
        For the bootstrap and the discrete families' residuals.

    Returns
    -------
    MethodResult
        The reserves are the fitted means. The exhibits are ``selection``, ``fitted``, ``scale``,
        ``residuals`` (normalised quantile residuals) and, with draws, ``bootstrap``.
    """
    if family is not None:
        choice("family", family, FAMILIES)
    if scale is not None:
        choice("scale", scale, SCALES)
    if min_increment is not None:
        number("min_increment", min_increment)
    number("penalty", penalty)
    whole_number("draws", draws, 0)
    if not isinstance(random_seed, np.random.Generator | None):
        whole_number("random_seed", random_seed, 0)
    rng = np.random.default_rng(random_seed)
    models = list(product([family] if family else FAMILIES, [scale] if scale else SCALES))

    parts = []
    for book in books(portfolio):
        book.require_period_ends()
        increments = _increments(book, measure, min_increment)
        chosen, selection = _select(book, increments, models, penalty)
        parts.append(_part(book, measure, chosen, draws, rng))
        parts[-1].exhibits["selection"] = selection
    assumptions = [
        f"The log location of {measure} increments is an origin effect plus an age effect.",
        "A scale that varies is fitted by a penalised, restricted likelihood.",
        describe(measure, None, 1.0)[1],
    ]
    return assemble(f"GAMLSS, {measure}", portfolio, parts, tail_kind(measure), assumptions)


@dataclass(frozen=True)
class _Fit:
    """A regression over every cell of the rectangle, fitted to those that are known."""

    family: str
    regression: Regression
    known: np.ndarray
    amounts: np.ndarray
    coefficients: np.ndarray

    @property
    def observed(self) -> Regression:
        return self.regression.rows(self.known)


def _increments(book: Book, measure: str, least: float | None) -> np.ndarray:
    amounts = book.triangle(measure)
    if least is not None:
        rise = least * np.arange(1, book.last_age + 1)
        raised = np.fmax.accumulate(np.maximum(amounts - rise, 0), axis=1) + rise
        changed = np.count_nonzero(raised - amounts > least * 1e-6)
        book.note(f"{changed} cumulative amounts are raised, so that each rises by {least:g}.")
        amounts = np.where(np.isnan(amounts), np.nan, raised)
    increments = np.diff(amounts, axis=1, prepend=0.0)
    if (falls := (increments < 0).sum(axis=1) > 0).any():
        raise book.lacks(
            f"the {measure} amount of {book.named(falls)} falls, which no family allows. "
            "Give min_increment= to raise it."
        )
    return increments


def _location_design(book: Book, known: np.ndarray) -> np.ndarray:
    """Return origin and age indicators for every cell, if the known cells can identify them."""
    origin, age = np.indices(known.shape).reshape(2, -1)
    estimated = np.flatnonzero(known.any(axis=1) | ~book.closed)
    design = 1.0 * np.hstack([origin[:, None] == estimated, age[:, None] == age[1 : book.last_age]])
    observed = design[known.ravel()]
    if len(observed) < design.shape[1] + 2 or np.linalg.matrix_rank(observed) < design.shape[1]:
        raise book.lacks("there are too few increments to estimate every origin and age. Add more.")
    return design


def _scale_design(known: np.ndarray, scale: str) -> np.ndarray:
    """Return indicators of the groups that share a scale. Sparse ones join their neighbours."""
    if scale == "constant":
        return np.ones((known.size, 1))
    axis = ["origin", "age"].index(scale)
    groups, group, cells = [], 0, 0
    for count in known.sum(axis=1 - axis):
        groups.append(group)
        cells += count
        if cells >= FEWEST_CELLS_FOR_A_SCALE:
            group, cells = group + 1, 0
    members = np.minimum(groups, group - 1)[np.indices(known.shape)[axis].ravel()]
    return np.eye(group)[members]


def _select(
    book: Book, increments: np.ndarray, models: list[tuple[str, str]], penalty: float
) -> tuple[_Fit, pd.DataFrame]:
    """Fit each model, and return the one with the lowest GAIC beside the table of all."""
    known = ~np.isnan(increments)
    location, amounts = _location_design(book, known), increments[known]
    fits, table = {}, {}
    for name, scale in models:
        fit = _fit(name, scale, location, known, amounts)
        if isinstance(fit, str):
            table[name, scale] = {"parameters": np.nan, "gaic": np.nan, "problem": fit}
            continue
        count = len(fit.coefficients)
        gaic = penalty * count - 2 * fit.observed.log_likelihood(fit.coefficients, fit.amounts)
        fits[name, scale] = fit
        table[name, scale] = {"parameters": count, "gaic": gaic, "problem": ""}
    selection = pd.DataFrame.from_dict(table, orient="index").rename_axis(["family", "scale"])
    if not fits:
        problems = "; ".join(selection.problem.unique())
        raise book.lacks(f"no model fits ({problems}). Try another, or give min_increment=.")
    name, scale = selection.gaic.idxmin()
    book.note(
        f"The family is {name}, with scale: {scale}; {len(fits)} of {len(models)} models fit."
    )
    return fits[name, scale], selection.assign(selected=selection.index.isin([(name, scale)]))


def _fit(
    name: str, scale: str, location: np.ndarray, known: np.ndarray, amounts: np.ndarray
) -> _Fit | str:
    """Fit one model, or say why it cannot be."""
    family, cells = FAMILIES[name], known.ravel()
    if family.discrete:
        if np.median(amounts) < ROUNDABLE and not np.allclose(amounts, amounts.round()):
            return "the increments are not whole numbers"
        amounts = amounts.round()
    elif (amounts == 0).any():
        return "an increment is zero"
    if family.start is None and scale != "constant":
        return "the Poisson has no scale"
    constant = np.ones((known.size, 0 if family.start is None else 1))
    regression = Regression(family, location, constant)
    coefficients = regression.rows(cells).fit(amounts, regression.rows(cells).start(amounts))
    if coefficients is not None and scale != "constant":
        regression = Regression(family, location, _scale_design(known, scale))
        start = np.append(coefficients[:-1], np.full(regression.scale.shape[1], coefficients[-1]))
        coefficients = regression.rows(cells).fit(amounts, start)
    if coefficients is None:
        return "the likelihood has no maximum"
    return _Fit(name, regression, cells, amounts, coefficients)


def _part(book: Book, measure: str, fit: _Fit, draws: int, rng: np.random.Generator) -> Part:
    from scipy.special import ndtri

    cumulative = book.triangle(measure)
    means = fit.regression.call("mean", fit.coefficients).reshape(cumulative.shape)
    future = np.arange(book.last_age) >= book.age[:, None]
    filled = cumulative.copy()
    for age in range(1, book.last_age):
        gaps = np.isnan(filled[:, age])
        filled[gaps, age] = filled[gaps, age - 1] + means[gaps, age]
    to_date = book.diagonal(filled)

    probabilities = _probabilities(fit, rng)
    residuals = np.full(cumulative.size, np.nan)
    residuals[fit.known] = ndtri(probabilities)
    exhibits = {
        "fitted": book.frame(means),
        "scale": book.frame(fit.regression.parameters(fit.coefficients)[1].reshape(means.shape)),
        "residuals": book.frame(residuals.reshape(means.shape)),
    }
    if (empty := (to_date == 0) & future.any(axis=1)).any():
        book.caution(f"There are no {measure} losses to size the future of {book.named(empty)} by.")
    sd = None
    if draws:
        outcomes = _bootstrap(book, fit, probabilities, future, draws, rng)
        exhibits["bootstrap"] = outcomes
        sd = outcomes.std().to_numpy() if len(outcomes) >= draws / 2 else None
    if fit.family == "poisson":
        book.note("sd is the over-dispersed Poisson's. The residuals and bootstrap are Poisson.")
        sd = _over_dispersed_errors(fit, means, future)
    ultimate = to_date + (means * future).sum(axis=1)
    return Part(book, reserve_rows(book, measure, to_date, ultimate, sd), exhibits)


def _probabilities(fit: _Fit, rng: np.random.Generator) -> np.ndarray:
    """Return each increment's place in its distribution, drawn within a discrete one's jump."""
    upper = fit.observed.call("cdf", fit.coefficients, fit.amounts)
    if fit.regression.family.discrete:
        lower = fit.observed.call("cdf", fit.coefficients, fit.amounts - 1)
        upper = lower + rng.random(len(upper)) * (upper - lower)
    return np.clip(upper, 1e-12, 1 - 1e-12)


def _bootstrap(
    book: Book,
    fit: _Fit,
    probabilities: np.ndarray,
    future: np.ndarray,
    draws: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Resample the residuals, refit, and simulate each origin's future increments."""
    observed, ahead = fit.observed, fit.regression.rows(future.ravel())
    origin, outcomes = np.nonzero(future)[0], []
    for _ in range(draws):
        amounts = observed.call(
            "ppf", fit.coefficients, rng.choice(probabilities, len(fit.amounts))
        )
        coefficients = observed.fit(amounts, fit.coefficients)
        if coefficients is not None:
            cells = ahead.call("ppf", coefficients, rng.random(len(origin)))
            outcomes.append(np.bincount(origin, cells, len(future)))
    if len(outcomes) < draws:
        effect = "sd is left blank" if len(outcomes) < draws / 2 else "sd leaves them out"
        book.note(f"{draws - len(outcomes)} of {draws} bootstrap refits failed, and {effect}.")
    table = pd.DataFrame(outcomes, columns=book.origins, dtype=float).rename_axis("draw")
    return table.assign(**{TOTAL: table.sum(axis=1)})


def _over_dispersed_errors(fit: _Fit, means: np.ndarray, future: np.ndarray) -> np.ndarray:
    """Return the analytic prediction error for each origin and then for their total."""
    design, fitted = fit.observed.location, means.ravel()[fit.known]
    dispersion = ((fit.amounts - fitted) ** 2 / fitted).sum() / (len(fitted) - design.shape[1])
    ahead = means * future
    slopes = np.einsum("oa,oap->op", ahead, fit.regression.location.reshape(*means.shape, -1))
    slopes = np.vstack([slopes, slopes.sum(axis=0)])
    estimation = (slopes * np.linalg.solve(design.T * fitted @ design, slopes.T).T).sum(axis=1)
    return np.sqrt(dispersion * (np.append(ahead.sum(axis=1), ahead.sum()) + estimation))
