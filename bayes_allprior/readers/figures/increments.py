"""Add increments up, without ever adding across a period that is unknown."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.portfolio.validation import MAX_CELLS
from bayes_allprior.readers.options import BALANCES, setting
from bayes_allprior.readers.strict.reading import PRIOR_ORIGIN, ROW, Reading
from bayes_allprior.readers.strict.timing import period_anchor


class _Calendar(NamedTuple):
    """The dates at which increments are due, and those of them that are kept as valuations.

    An origin's first increment is due at the first date more than `lead` months after it begins.
    That is 3 where the ages are 15, 27, 39, and otherwise nothing.
    """

    dates: np.ndarray
    valued: np.ndarray
    lead: float

    def after(self, months: pd.Series) -> np.ndarray:
        """Return the position of the first date that is later."""
        return np.searchsorted(self.dates, months, side="right")

    def at(self, months: pd.Series) -> np.ndarray:
        """Return the position of a date."""
        return np.searchsorted(self.dates, months)


def accumulate(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Replace the incremental cells by cumulative ones."""
    if not losses.incremental.any():
        return losses
    mixed = losses.groupby(ROW, observed=True).incremental.transform("nunique") > 1
    reading.refuse(losses[mixed], "this origin is given partly as increments. Give it one way.")
    steps = losses[losses.incremental].sort_values([*ROW, "end"])
    due = _calendar(steps, losses.end.max(), reading.period)
    _check_not_cumulative(steps, reading)
    first = losses.origin.where(losses.origin != PRIOR_ORIGIN)
    first = first.groupby(losses.insurer, observed=True).transform("min")
    steps = _without_late_starts(steps.assign(first=first), due, reading)
    if reading.options.blanks == "zero":
        steps = _with_zeros(steps, due, reading)

    is_prior = steps.origin == PRIOR_ORIGIN
    previous = steps.groupby(ROW, observed=True).end.shift()
    opening = previous.isna()
    previous = previous.fillna((steps.origin + due.lead).mask(is_prior, steps.end))
    gap = pd.Series(due.at(steps.end) > due.after(previous), steps.index)
    if reading.options.blanks is None:
        reading.refuse(
            steps[gap],
            "an increment before this one is blank, so the total from there on is unknown. Say "
            f"{setting('blanks', 'zero')} if blanks mean that nothing was paid, or 'missing' to "
            "leave out the rest of such rows.",
        )
    steps = steps[~gap.groupby([steps[c] for c in ROW], observed=True).cummax()]
    totals = steps.assign(value=steps.groupby(ROW, observed=True).value.cumsum())

    # The Prior row needs a starting point, unless its first cell is one or runs from inception.
    starts = steps[(is_prior & opening)[steps.index] & (steps.measure == "paid")]
    is_start = (starts.value == 0) & (starts.end <= starts["first"] + reading.length + due.lead)
    starts = starts[~is_start & (starts.end > starts["first"])]
    starts = starts.assign(end=due.dates[due.at(starts.end) - 1], value=0.0)
    _check_shared_start(losses, starts, reading)
    adrift = (totals.origin == PRIOR_ORIGIN) & (totals.measure != "paid")
    adrift &= totals.insurer.isin(starts.insurer)
    reading.warn(
        "opening reserve",
        totals[adrift],
        "the Prior row's reported increments lack its opening case reserve and were left out. "
        "Begin the row with a paid amount of 0 and that reserve as reported.",
    )
    totals = totals[~adrift & totals.end.isin(due.valued)]
    # The row has no valuation from before its youngest year ended.
    starts = starts[starts.end >= starts["first"]]
    parts = [losses[~losses.incremental], starts, totals]
    return pd.concat(parts, ignore_index=True).drop(columns="first")


def _check_not_cumulative(steps: pd.DataFrame, reading: Reading) -> None:
    """Warn of amounts that a label calls increments, but that rise and level off as totals do."""
    steps = reading.unconfirmed(steps)
    paid = steps[(steps.measure == "paid") & (steps.origin != PRIOR_ORIGIN) & (steps.value > 0)]
    rows = paid.groupby(ROW, observed=True)
    growth = (paid.value / rows.value.shift())[rows.cumcount() > 0]
    late = growth[rows.cumcount() >= 3]
    if len(late) > 2 and growth.min() > 0.98 and late.median() < 1.15 and growth.max() > 1.15:
        reading.warn(
            "totals as increments",
            paid,
            "these are labelled as increments, but they rise with age and level off, as "
            "cumulative amounts do. Say cumulative=True (--cumulative) if they are, or else "
            "cumulative=False (--incremental).",
        )


def _calendar(steps: pd.DataFrame, latest: float, length: int) -> _Calendar:
    """Take the valuations' rhythm from their history, and the latest period's as they come."""
    ends = np.unique(steps.end).astype(int)
    anchor = period_anchor(ends, length)
    history = ends[:-1][ends[:-1] <= ends[-1] - (ends[-1] - anchor) % length]
    step = int(np.gcd.reduce(history - anchor, initial=length))
    cells = steps[steps.origin != PRIOR_ORIGIN]
    start = np.min(cells.origin.to_numpy(), initial=ends[0]) // length * length - length + anchor
    given = np.append(ends, latest)
    youngest = (cells.end - cells.origin).min()
    return _Calendar(
        np.union1d(np.arange(start - length, latest, step), given),
        np.union1d(np.arange(start, latest, length), given),
        youngest - step if anchor and step < youngest < 2 * step else 0,
    )


def _without_late_starts(steps: pd.DataFrame, due: _Calendar, reading: Reading) -> pd.DataFrame:
    """Drop the origins that began before the records did, whose totals cannot be known."""
    in_triangle = steps.origin != PRIOR_ORIGIN
    begins = steps.end.where(in_triangle).groupby([steps.table, steps.measure], observed=True)
    late = in_triangle & (due.after(steps.origin + due.lead) < due.at(begins.transform("min")))
    if steps.origin[late].nunique() < 2:
        # One origin alone is a blank like any other.
        return steps
    reading.warn(
        "late start",
        steps[late],
        f"the increments of {listing(map(reading.origin, np.unique(steps.origin[late])))} start "
        "after their first period, so their totals are unknown and they were left out. To use "
        "their payments, sum them by calendar period into a Prior row.",
    )
    return steps[~late]


def _with_zeros(steps: pd.DataFrame, due: _Calendar, reading: Reading) -> pd.DataFrame:
    """Add a zero for each blank, from a row's start to the diagonal or the last age given."""
    is_prior = steps.origin == PRIOR_ORIGIN
    oldest = (steps.end - steps.origin)[~is_prior].max()
    rows = steps.drop_duplicates(ROW)
    in_triangle = rows.origin != PRIOR_ORIGIN
    start = np.where(in_triangle, due.after(rows.origin + due.lead), due.at(rows.end))
    stop = due.after((rows.origin + oldest).where(in_triangle & rows.by_age & rows.wide, np.inf))
    counts = np.maximum(stop - start, 0)
    if counts.sum() > MAX_CELLS:
        reading.refuse(rows, f"filling the blanks would pass the limit of {MAX_CELLS:,} cells.")
    zeros = rows.assign(end=start, value=0.0).loc[rows.index.repeat(counts)]
    zeros["end"] = due.dates[zeros.end + zeros.groupby(level=0).cumcount()]
    filled = pd.concat([steps, zeros]).drop_duplicates([*ROW, "end"])
    return filled.sort_values([*ROW, "end"], ignore_index=True)


def _check_shared_start(losses: pd.DataFrame, starts: pd.DataFrame, reading: Reading) -> None:
    """Refuse a Prior row whose reported amount counts payments that its paid amount lacks."""
    paid = starts.set_index("insurer").end
    others = losses[(losses.origin == PRIOR_ORIGIN) & ~losses.measure.isin(["paid", *BALANCES])]
    reading.refuse(
        others[others.end < paid.reindex(others.insurer).to_numpy()],
        "the Prior row starts earlier here than its payments do, so its case reserve cannot be "
        "found. Give the earlier payments, or give case reserves in place of reported amounts.",
    )
