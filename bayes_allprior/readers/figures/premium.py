"""One premium for each origin: what had been earned of it by the valuation."""

import numpy as np
import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.readers.strict.reading import ROW, Reading
from bayes_allprior.readers.strict.timing import as_of_month
from bayes_allprior.readers.tables.labels import month_end

_AUDITED = 2 / 3, 2.5
"""The multiples by which audits may move a premium. A policy year's doubles as it is earned."""


def by_origin(cells: pd.DataFrame, latest: float, reading: Reading) -> pd.DataFrame:
    """Return the premium and loss ratio cells, once for each insurer and origin.

    `latest` is the last valuation in the source, to which a premium with no date of its own has
    been earned.
    """
    if cells.empty:
        return cells
    valuation = min(as_of_month(reading.options) or latest, latest)
    lengths = np.array([reading.lengths.get(n, 0) for n in range(len(reading.tables))])
    dated = cells.assign(close=cells.origin + lengths[cells["table"]])
    dated = reading.keep(dated, _as_audited(dated, valuation, reading), "the premium was restated")
    figures = _figures(dated.assign(earned=np.minimum(dated.valued, dated.close)), reading)
    # Of a premium that grows, the figure at the valuation stands, or else the nearest after it.
    is_past = figures.until < np.minimum(valuation, figures.close)
    own = figures[~(is_past & figures.duplicated(ROW, keep="last"))].drop_duplicates(ROW)
    own = reading.keep(figures, own, "the premium earned by another date")
    reading.warn(
        "premium behind",
        own[own.grows & is_past[own.index]],
        "this origin's premium grows as it is earned, but its later rows have none, so this "
        "figure was used. Give the premium on its latest row.",
    )
    own = own.sort_index()
    if valuation % reading.period:
        own = _to_date(own, valuation, latest, reading)
    return own[cells.columns]


def _as_audited(cells: pd.DataFrame, valuation: float, reading: Reading) -> pd.DataFrame:
    """Drop the figures that audits have replaced, of a premium that changes once it is earned."""
    whole = cells[(cells.measure == "premium") & (cells.valued >= cells.close) & ~cells.dash]
    rows = [whole.insurer, whole.origin, whole["table"]]
    # The figure at the valuation stands, or else the nearest after it.
    rank = whole.valued.where(whole.valued <= valuation, -whole.valued)
    stands = rank == rank.groupby(rows, observed=True).transform("max")
    latest = whole.value.where(stands).groupby(rows, observed=True).transform("first")
    old = ~stands & (whole.value != latest)
    if not old.any():
        return cells
    # Increments, a slip or a calendar year's premium are left to be refused.
    diagonals = whole.groupby(["insurer", "valued"], observed=True).value
    is_shared = (diagonals.transform("nunique") == 1) & (diagonals.transform("size") > 1)
    if is_shared[old].mean() > 0.5:
        return cells
    old &= (latest / whole.value).between(*_AUDITED)
    if old.any():
        reading.account.assume(
            reading.tables[whole["table"][old].iloc[0]].place,
            "Premium changes after its origin has ended, and the latest figure is used.",
        )
    return cells.drop(whole.index[old])


def _figures(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Return each origin's distinct figures in order, with the dates at which each is given."""
    cells = cells[~(cells.dash & (cells.measure == "loss_ratio"))]
    # Dashes may pad the other rows of an origin that gives its premium once.
    cells = cells[~cells.dash | cells.groupby(ROW, observed=True).dash.transform("all")]
    dates = cells.groupby([*ROW, "value"], observed=True).earned
    figures = cells.assign(
        since=dates.transform("min").fillna(-np.inf), until=dates.transform("max").fillna(np.inf)
    )
    figures = figures.drop_duplicates([*ROW, "value"]).sort_values("until", kind="stable")
    before = figures.groupby(ROW, observed=True)[["until", "value", "id"]].shift()
    clash = (figures.since <= before.until) | (figures.value < before.value)
    if clash.any():
        second = figures[clash].iloc[0]
        first = figures[figures["id"] == before["id"][clash].iloc[0]].iloc[0]
        reading.refuse(
            figures[clash],
            f"the {second.measure.replace('_', ' ')} of {reading.origin(second.origin)} is "
            f"{second.value:,.10g} here but {first.value:,.10g} at {reading.place(first)}. "
            "Give one figure for each origin. It may only grow while the origin is being earned, "
            "or be adjusted at a later valuation, as by an audit.",
        )
    return figures.assign(grows=figures.duplicated(ROW, keep=False))


def _to_date(own: pd.DataFrame, valuation: float, latest: float, reading: Reading) -> pd.DataFrame:
    """Bring the premium of the period in progress to the valuation."""
    to_come = (own.origin >= valuation) & (
        own.origin // reading.period == valuation // reading.period
    )
    if reading.options.as_of is None:
        warn_of_premium_ahead(own[to_come], reading)
    own = reading.keep(own, own[~to_come], "the origin had not begun")

    is_open = (own.measure == "premium") & (own.origin < valuation) & (valuation < own.close)
    newest = own[is_open]
    date = np.minimum(np.maximum(newest.since, valuation).where(newest.grows, newest.close), latest)
    _warn_if_whole(newest.assign(date=date)[~newest.grows], own, reading)
    share = (valuation - newest.origin) / (date - newest.origin)
    reading.warn(
        "premium cut",
        newest[(share < 1) & (newest.value != 0)],
        f"this premium was taken as earned to a later valuation in the data, and was cut in "
        f"proportion to the months up to {month_end(valuation)}. To avoid that, give on each row "
        "the premium earned by its valuation.",
    )
    return own.assign(value=own.value * share.reindex(own.index, fill_value=1.0))


def _warn_if_whole(newest: pd.DataFrame, cells: pd.DataFrame, reading: Reading) -> None:
    """Warn of a premium that is nearer to a whole period's than to the part that has passed."""
    known = cells[cells.measure == "premium"].set_index(["insurer", "origin"]).value
    length = newest.close - newest.origin
    last, before = (
        known.where(known > 0)
        .reindex(pd.MultiIndex.from_arrays([newest.insurer, newest.origin - back * length]))
        .to_numpy()
        for back in (1, 2)
    )
    whole = last * np.clip(np.nan_to_num(last / before, nan=1.0), 0.8, 1.25)
    share = (newest.date - newest.origin) / length
    odd = newest.assign(previous=last)[(share < 1) & (newest.value > whole * np.sqrt(share))]
    for cell in odd.head(1).itertuples():
        several = len(odd.insurer.cat.categories) > 1
        reading.warn(
            "whole premium",
            odd,
            f"the premium of {reading.origin(cell.origin)} is {cell.value:,.10g} against "
            f"{cell.previous:,.10g} for the origin before, so it looks like a whole period's, but "
            f"only {cell.date - cell.origin:.0f} of its {cell.close - cell.origin:.0f} months have "
            "passed. That would overstate the reserve. Give the premium earned to "
            f"{month_end(cell.date)}." + f" This concerns {listing(odd.insurer)}." * several,
        )


def warn_of_premium_ahead(cells: pd.DataFrame, reading: Reading) -> None:
    """Say that the premium of these origins is not read."""
    reading.warn(
        "premium ahead",
        cells[cells.value != 0],
        "this origin begins after the latest valuation, so its premium was left out.",
    )
