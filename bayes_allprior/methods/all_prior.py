"""Shapland's (2014) all-prior method: a chain ladder whose tail is calibrated to the Prior row."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_allprior._arguments import number, whole_number
from bayes_allprior.errors import DataWarning, InputError, listing
from bayes_allprior.methods.chain_ladder import developed
from bayes_allprior.methods.common import arguments
from bayes_allprior.methods.common.book import Book, books
from bayes_allprior.methods.common.pattern import (
    Pattern,
    Selections,
    average_factors,
    checked_selections,
    describe,
    select_factors,
    to_ultimate,
)
from bayes_allprior.methods.common.prior_row import PriorRow, read_prior_row
from bayes_allprior.methods.common.result import MethodResult, Part, assemble, reserve_rows
from bayes_allprior.methods.expected_losses import MAX_LOSS_RATIO
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.validation import MAX_PERIODS

LONGEST_TAIL_YEARS = 30
POOR_FIT = 0.5
# A tail is not lengthened for a gain in fit smaller than this.
IMMATERIAL = 1e-4


def all_prior(
    portfolio: Portfolio,
    *,
    measure: str = "paid",
    factors: Selections | None = None,
    exclude: Iterable[int] | None = None,
    horizon: int | None = None,
    growth: float | None = None,
    loss_ratio: float | None = None,
    weights: Sequence[float] | None = None,
) -> MethodResult:
    """Reserve the triangle and the Prior row with an exponential tail calibrated to that row.

    Whichever of `exclude` and `horizon` is not given is chosen for each insurer, to minimise the
    weighted absolute cumulative difference between the estimated and the actual Prior row.

    Parameters
    ----------
    portfolio : Portfolio
        The data, with a Prior row and some premium.
    measure : {"paid", "reported"}
        The amounts to develop.
    factors : mapping, optional
        Selections by starting age: a number, ``"latest 5"`` or ``"fitted"`` for the tail curve.
        A number at the oldest age or later overrides the curve in the tail.
    exclude : iterable of int, optional
        Starting ages to leave out of the curve. Factors of 1 or less are always left out.
    horizon : int, optional
        The last age: the triangle's oldest plus the length of the tail. If the Prior row stops at
        some age, that is the default.
    growth : float, optional
        The yearly growth by which premium is projected back. The default is the known premium's.
    loss_ratio : float, optional
        For the prior years that have none. The default is the mean of those that have one, or
        else the triangle's developed loss ratio.
    weights : sequence of float, optional
        One for each change in the Prior row, oldest first. The default is 0.25, 0.5, 1, 2, 3, ...

    Returns
    -------
    MethodResult
        With the exhibits ``factors``, ``tail``, ``prior_years``, ``prior_cumulative``,
        ``diagonals`` and ``calibration`` (by horizon).

    Warns
    -----
    DataWarning
        If the estimated Prior row is more than 50% from the actual one, on that measure of fit.
    """
    selections = checked_selections(factors, MAX_PERIODS)
    excluded = None if exclude is None else arguments.ages("exclude", exclude)
    if growth is not None:
        number("growth (0.03 for 3%)", growth, -1, 1)
    if loss_ratio is not None:
        number("loss_ratio (0.7 for 70%)", loss_ratio, 0, MAX_LOSS_RATIO)
    weighting = None if weights is None else _checked_weights(weights)

    parts = []
    for book in books(portfolio):
        book.require_period_ends()
        book.triangle(measure)
        horizons = _horizons(book, horizon, selections)
        longest = max(horizons[-1], book.last_age + LONGEST_TAIL_YEARS * book.periods_per_year)
        row = read_prior_row(book, measure, longest, growth, weighting)
        curves = _curves(book, measure, excluded)
        analyses = [_analysis(row, measure, curve, selections, loss_ratio) for curve in curves]
        trials = [analysis.trial(last) for last in horizons for analysis in analyses]
        best = min(trial.misfit for trial in trials)
        chosen = next(trial for trial in trials if trial.misfit <= best + IMMATERIAL)
        parts.append(_part(chosen, longest))
    assumptions = [
        describe(measure, factors, 1.0)[0],
        "The tail is an exponential decay fitted to the all-origin averages.",
        "Each prior year's ultimate is its premium times its loss ratio.",
    ]
    name = f"All-prior, {measure}"
    return assemble(name, portfolio, parts, "factor", assumptions, includes_prior_row=True)


@dataclass(frozen=True)
class _Curve:
    """Factors of ``1 + intercept * decay ** age``, fitted to those from `ages`."""

    ages: np.ndarray
    intercept: float
    decay: float

    def at(self, ages: np.ndarray) -> np.ndarray:
        return 1 + self.intercept * self.decay**ages


@dataclass(frozen=True)
class _Analysis:
    """Everything but the horizon. `factors` runs from age one to the longest horizon allowed."""

    row: PriorRow
    pattern: Pattern
    curve: _Curve
    factors: np.ndarray
    loss_ratio: float
    # Without a given loss ratio, the triangle's is used, and it grows with the tail.
    from_triangle: bool

    def trial(self, horizon: int) -> "_Trial":
        cumulative = to_ultimate(np.append(self.factors[: horizon - 1], 1.0))
        tail = float(cumulative[self.row.book.last_age - 1])
        default = self.loss_ratio * (tail if self.from_triangle else 1.0)
        ratios = np.where(np.isnan(self.row.loss_ratio), default, self.row.loss_ratio)
        share = np.append(0.0, 1 / cumulative)
        estimated, future = self.row.emergence(self.row.premium * ratios, share)
        misfit = self.row.misfit(estimated)
        return _Trial(self, horizon, tail, default, ratios, share, estimated, future, misfit)


@dataclass(frozen=True)
class _Trial:
    """An analysis carried to one horizon."""

    analysis: _Analysis
    horizon: int
    tail: float
    default_loss_ratio: float
    loss_ratios: np.ndarray
    share: np.ndarray
    estimated: np.ndarray
    future: float
    misfit: float

    @property
    def weighted_difference(self) -> float:
        row = self.analysis.row
        return row.average(row.differences(self.estimated))


def _checked_weights(weights: Sequence[float]) -> np.ndarray:
    values = np.array([number("A weight", w, -np.inf) for w in np.atleast_1d(weights)])
    if (values < 0).any() or not values.any():
        raise InputError("weights must not be negative or all zero.")
    return values


def _horizons(book: Book, horizon: int | None, selections: Selections) -> range:
    """Return the horizons to try, shortest first. Each takes in every override."""
    least = max(book.last_age, max(selections, default=0) + 1)
    if horizon is None:
        horizon = book.data.attrs.get("prior_row_last_age")
        if horizon is None:
            longest = book.last_age + LONGEST_TAIL_YEARS * book.periods_per_year
            return range(least, min(max(least, longest), MAX_PERIODS + 1) + 1)
        horizon = max(int(horizon), least)
    whole_number("horizon (the last age, past every factor)", horizon, least, MAX_PERIODS + 1)
    return range(horizon, horizon + 1)


def _curves(book: Book, measure: str, excluded: list[int] | None) -> list[_Curve]:
    """Fit the curve with the user's exclusions, or with each run of early ages left out."""
    averages = average_factors(book.triangle(measure))
    ages = np.flatnonzero(averages > 1) + 1
    if excluded is None:
        choices = [ages[skipped:] for skipped in range(len(ages))]
    else:
        choices = [np.setdiff1d(ages, arguments.ages("exclude", excluded, len(averages)))]
    curves = []
    for kept in (kept for kept in choices if len(kept) > 1):
        slope, level = np.polyfit(kept, np.log(averages[kept - 1] - 1), 1)
        if slope < 0:
            curves.append(_Curve(kept, np.exp(level), np.exp(slope)))
    if not curves:
        raise book.lacks(
            f"the tail curve needs two or more {measure} factors above 1 that fall with age. "
            "Change exclude=, or use the other measure."
        )
    return curves


def _analysis(
    row: PriorRow, measure: str, curve: _Curve, selections: Selections, loss_ratio: float | None
) -> _Analysis:
    book = row.book
    factors = curve.at(np.arange(1, 2 * MAX_PERIODS))
    chosen = {age: factors[age - 1] if f == "fitted" else f for age, f in selections.items()}
    inside = {age: factor for age, factor in chosen.items() if age < book.last_age}
    pattern = Pattern(book, measure, select_factors(book, measure, inside))
    factors[: book.last_age - 1] = pattern.factors
    for age in chosen.keys() - inside.keys():
        factors[age - 1] = number(f"The tail's factor from age {age}", chosen[age])
    if np.isnan(factors).any():
        gaps = listing(np.flatnonzero(np.isnan(factors)) + 1)
        raise book.lacks(f"there is no {measure} factor from age {gaps}. Select one with factors=.")

    given = book.data.prior_loss_ratio.values
    if loss_ratio is None and not np.isnan(given).all():
        loss_ratio = float(np.nanmean(given))
    if loss_ratio is not None:
        return _Analysis(row, pattern, curve, factors, loss_ratio, False)
    written = book.premium > 0
    losses = (pattern.to_date * pattern.remaining)[written].sum()
    if losses <= 0:
        raise book.lacks("nothing shows the prior years' loss ratio. Give loss_ratio=.")
    return _Analysis(row, pattern, curve, factors, losses / book.premium[written].sum(), True)


def _part(trial: _Trial, longest: int) -> Part:
    analysis = trial.analysis
    row, curve, book = analysis.row, analysis.curve, analysis.row.book
    pattern = replace(analysis.pattern, tail=trial.tail)
    # Origins that had run off before the row begins play no part.
    active = (row.valuations[0] - row.periods + 1 < trial.horizon) & (row.premium > 0)
    if np.isnan(row.loss_ratio[active]).any():
        book.note(f"Prior years without a loss ratio take {trial.default_loss_ratio:.1%}.")
    book.note(
        f"The tail factor is {trial.tail:.4f}, to age {trial.horizon}, with a decay of "
        f"{curve.decay:.3f} from the factors at ages {listing(curve.ages, 12)}."
    )
    if np.isnan(trial.weighted_difference):
        book.note("The Prior row does not move, so the tail that adds least to it is taken.")
    elif trial.misfit > POOR_FIT:
        poor = (
            f"The estimated Prior row misses the actual {pattern.measure} one by "
            f"{trial.misfit:.0%}, so the all-prior tail is poorly calibrated."
        )
        book.caution(poor)
        warnings.warn(f"Insurer {book.name!r}: {poor}", DataWarning, stacklevel=3)

    origins = pd.Index(book.labels(row.periods[active]), name="origin")
    years = pd.DataFrame({"premium": row.premium, "loss_ratio": trial.loss_ratios})[active]
    years = years.set_axis(origins).assign(ultimate=lambda t: t.premium * t.loss_ratio)
    ages = pd.RangeIndex(1, trial.horizon + 1, name="age")
    summary = {
        "horizon": trial.horizon,
        "tail_factor": trial.tail,
        "decay": curve.decay,
        "intercept": curve.intercept,
        "weighted_difference": trial.weighted_difference,
        "absolute_difference": row.average(np.abs(row.differences(trial.estimated))),
    }
    exhibits = {
        "factors": _factor_table(trial),
        "tail": pd.DataFrame(summary, pd.Index([pattern.measure], name="measure")),
        "prior_years": years,
        "prior_cumulative": pd.DataFrame(np.outer(years.ultimate, trial.share[1:]), origins, ages),
        "diagonals": row.diagonals(trial.estimated),
        "calibration": _calibration(analysis, longest),
    }
    ultimate = developed(pattern)
    rows = reserve_rows(book, pattern.measure, pattern.to_date, ultimate, None, trial.future)
    return Part(book, rows, exhibits)


def _factor_table(trial: _Trial) -> pd.DataFrame:
    analysis, ages = trial.analysis, np.arange(1, trial.horizon)
    spans = {"average": None, "latest_5": 5, "latest_3": 3}
    averages = {name: average_factors(analysis.pattern.amounts, n) for name, n in spans.items()}
    table = pd.DataFrame(averages).reindex(ages - 1).set_axis(pd.Index(ages, name="age"))
    return table.assign(
        in_curve=np.isin(ages, analysis.curve.ages),
        fitted=analysis.curve.at(ages),
        factor=analysis.factors[ages - 1],
        to_ultimate=1 / trial.share[ages],
    )


def _calibration(analysis: _Analysis, longest: int) -> pd.DataFrame:
    """Show how the fit and the IBNR move with the horizon."""
    row, pattern, book = analysis.row, analysis.pattern, analysis.row.book
    to_date = pattern.to_date
    at_oldest_age = (to_date * pattern.remaining).sum()
    # The paid method's development includes the case reserves, and the reported one's does not.
    prior_case = case = 0.0
    if pattern.measure == "paid":
        prior_case = float(book.data.prior_reported[-1] - book.data.prior_paid[-1])
        case = (book.diagonal(book.reported) - to_date).sum()
    table = {}
    for horizon in range(book.last_age, longest + 1):
        trial = analysis.trial(horizon)
        development = trial.future + at_oldest_age * trial.tail - to_date.sum()
        table[horizon] = {
            "tail_factor": trial.tail,
            "difference": (trial.estimated - row.actual).sum(),
            "cumulative_difference": row.differences(trial.estimated)[0],
            "weighted_difference": trial.weighted_difference,
            "prior_development": trial.future,
            "prior_ibnr": trial.future - prior_case,
            "total_development": development,
            "total_ibnr": development - prior_case - case,
        }
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("horizon")
