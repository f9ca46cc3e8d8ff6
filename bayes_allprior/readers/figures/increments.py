"""Add increments up, without ever adding across a period that is unknown."""

import numpy as np
import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.portfolio.validation import MAX_CELLS
from bayes_allprior.readers.options import BALANCES, setting
from bayes_allprior.readers.tables.cells import PRIOR_ORIGIN, ROW, Reading


def accumulate(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Replace the incremental cells by cumulative ones."""
    if not losses.incremental.any():
        return losses
    mixed = losses.groupby(ROW, observed=True).incremental.transform("nunique") > 1
    reading.refuse(losses[mixed], "this origin is given partly as increments. Give it one way.")
    steps = losses[losses.incremental].sort_values([*ROW, "end"])
    step = _step(steps, reading.period)
    _check_not_cumulative(steps, reading)
    first = losses.origin.where(losses.origin != PRIOR_ORIGIN)
    first = first.groupby(losses.insurer, observed=True).transform("min")
    steps = _without_late_starts(steps.assign(first=first), step, reading)
    if reading.options.blanks == "zero":
        steps = _with_zeros(steps, losses.end.max(), step, reading)

    is_prior = steps.origin == PRIOR_ORIGIN
    previous = steps.groupby(ROW, observed=True).end.shift()
    opening = previous.isna()
    previous = previous.fillna(steps.origin.mask(is_prior, steps.end - step))
    gap = steps.end - previous > step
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
    is_start = (starts.value == 0) & (starts.end <= starts["first"] + reading.length)
    starts = starts[~is_start & (starts.end > starts["first"])]
    starts = starts.assign(end=starts.end - step, value=0.0)
    _check_shared_start(losses, starts, reading)
    adrift = (totals.origin == PRIOR_ORIGIN) & (totals.measure != "paid")
    adrift &= totals.insurer.isin(starts.insurer)
    reading.warn(
        "opening reserve",
        totals[adrift],
        "the Prior row's reported increments lack its opening case reserve and were left out. "
        "Begin the row with a paid amount of 0 and that reserve as reported.",
    )
    totals = totals[~adrift]
    parts = [losses[~losses.incremental], starts, totals]
    return pd.concat(parts, ignore_index=True).drop(columns="first")


def _check_not_cumulative(steps: pd.DataFrame, reading: Reading) -> None:
    """Warn of amounts that a label calls increments, but that rise and level off as totals do."""
    options = reading.options
    if (
        options.stated_cumulative("paid") is not None
        or "read as increments" in options.account.warnings
    ):
        return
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


def _step(steps: pd.DataFrame, length: int) -> int:
    """Return the months between valuations. A part-year last diagonal does not set them."""
    ends = np.unique(steps.end).astype(int)
    return int(np.gcd.reduce(ends[:-1], initial=length))


def _without_late_starts(steps: pd.DataFrame, step: int, reading: Reading) -> pd.DataFrame:
    """Drop the origins that began before the records did, whose totals cannot be known."""
    in_triangle = steps.origin != PRIOR_ORIGIN
    begins = steps.end.where(in_triangle).groupby([steps.table, steps.measure], observed=True)
    late = in_triangle & (steps.origin + step < begins.transform("min"))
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


def _with_zeros(steps: pd.DataFrame, latest: float, step: int, reading: Reading) -> pd.DataFrame:
    """Add a zero for each blank, from a row's start to the diagonal or the last age given."""
    is_prior = steps.origin == PRIOR_ORIGIN
    oldest = (steps.end - steps.origin)[~is_prior].max()
    rows = steps.drop_duplicates(ROW)
    in_triangle = rows.origin != PRIOR_ORIGIN
    start = ((rows.origin // step + 1) * step).where(in_triangle, rows.end)
    stop = np.minimum(rows.origin + oldest, latest).where(
        in_triangle & rows.by_age & rows.wide, latest
    )
    counts = ((stop - start) // step + 1).clip(lower=0).astype(int)
    if counts.sum() > MAX_CELLS:
        reading.refuse(rows, f"filling the blanks would pass the limit of {MAX_CELLS:,} cells.")
    zeros = rows.assign(end=start, value=0.0).loc[rows.index.repeat(counts)]
    zeros["end"] += zeros.groupby(level=0).cumcount() * step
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
