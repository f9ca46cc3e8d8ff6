"""Date the Prior row's cells, under each of the conventions in use."""

import numpy as np
import pandas as pd

from bayes_allprior.readers.options import setting
from bayes_allprior.readers.strict.reading import PRIOR_ORIGIN, Reading


def place_prior_rows(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Settle the valuations of Prior rows that were given by age, and check all of them."""
    is_prior = losses.origin == PRIOR_ORIGIN
    triangle = losses[~is_prior]
    if reading.options.prior_row == "ignore" or not is_prior.any():
        return triangle
    books = triangle.groupby("insurer", observed=False)
    rows = losses[is_prior]
    rows = rows.assign(
        start=books.origin.min().reindex(rows.insurer).to_numpy(),
        opening=books.end.min().reindex(rows.insurer).to_numpy(),
        latest=books.end.max().reindex(rows.insurer).to_numpy(),
    )
    reading.refuse(
        rows[rows.prior_end > rows.start],
        "the Prior row's label takes in an origin that has a row of its own. "
        "Correct the label, or remove the rows that it repeats.",
    )
    by_age = rows.by_age & rows.start.notna()
    placed = [
        _by_age(row, row.start.iloc[0], row.latest.iloc[0], reading)
        for _, row in rows[by_age].groupby("insurer", observed=True)
    ]
    for row in filter(len, placed):
        reading.shifts[row.insurer.iloc[0]] = row.end.iloc[0] - rows.end[row.index[0]]
    rows = pd.concat([rows[~by_age], *placed])
    # Zeros pad the cells before the row can begin, and its ages that are still to come.
    padding = (rows.end < rows.start) | (rows.by_age & (rows.end > rows.latest))
    # A row that ages like its youngest year has a cell at 6 months, before it held all its claims.
    unfinished = rows.by_age & ~rows.incremental & rows.prior_end.notna()
    unfinished &= (rows.end < rows.start) & (rows.end > rows.start - reading.length)
    rows = rows[(~padding | (rows.value != 0)) & ~unfinished]
    _check(rows, reading)
    rows = _without_all_payments(rows, triangle, reading)
    return pd.concat([rows.drop(columns=["start", "opening", "latest"]), triangle]).sort_index()


def _check(rows: pd.DataFrame, reading: Reading) -> None:
    reading.refuse(
        rows[rows.end < rows.start],
        "the Prior row is valued before its youngest year ended. Drop the cell or correct it.",
    )
    reading.refuse(
        rows[rows.end > rows.latest],
        "the Prior row runs past the triangle's latest valuation. Correct its dates or ages, "
        f"or drop the row with {setting('prior_row', 'ignore')}.",
    )
    paid = rows[rows.measure == "paid"].drop_duplicates("insurer", keep=False)
    reading.warn(
        "lone prior",
        paid[~paid.incremental & (paid.value != 0)],
        "the Prior row has a single paid amount, and only its changes count. If this is the "
        "latest period's payment, put 0 in the period before.",
    )


def _without_all_payments(
    rows: pd.DataFrame, triangle: pd.DataFrame, reading: Reading
) -> pd.DataFrame:
    """Drop a Prior row whose one payment is the sum of all that older years have ever paid."""
    lone = rows[rows.measure == "paid"]
    lone = lone[lone.value != 0].drop_duplicates("insurer", keep=False)
    lone = lone[lone.incremental & (lone.end == lone.latest)]
    if lone.empty:
        return rows
    paid = triangle[(triangle.measure == "paid") & triangle.incremental & (triangle.value != 0)]
    origins = paid.sort_values("end").groupby(["insurer", "origin"], observed=True).value
    sizes = origins.agg(["sum", "last", "size"]).abs().groupby("insurer", observed=True).head(3)
    oldest = sizes.groupby("insurer", observed=False).max().reindex(lone.insurer)
    # Old years together pay more than one year's last payment, but not more than all it has paid.
    limit = np.maximum(oldest["sum"], 10 * oldest["last"]).where(oldest["size"] > 2)
    huge = lone[lone.value > limit.to_numpy()]
    reading.warn(
        "prior from inception",
        huge,
        "the Prior row's payment is more than any of the oldest origins has paid in all, so it "
        "seems to be cumulative from inception, and the row was left out. Give the latest year's "
        f"payments in its place, or confirm this with {setting('prior_row', 'ignore')}.",
    )
    return rows[~rows.insurer.isin(huge.insurer)]


def _by_age(row: pd.DataFrame, first: float, latest: float, reading: Reading) -> pd.DataFrame:
    """Choose between ageing like the year before the triangle and like its oldest year."""
    length, stated = reading.length, reading.options.prior_row
    if stated:
        return row.assign(end=row.end + length * (stated == "aligned"))
    figures = row[~row.dash & (row.measure == "paid")]
    if len(figures) == 1 and figures.incremental.all() and figures.end.max() >= latest - length:
        # Solvency II gives one figure, the latest year's payments, in the last column.
        others = row[row.measure != "paid"]
        shift = latest - figures.end.max()
        return pd.concat([figures, others[~others.dash]]).assign(end=lambda t: t.end + shift)
    paid = row[row.measure == "paid"].sort_values("end")
    # The date that the first column has been given, which is `first` if its age is a whole period.
    column = min(row.opening.iloc[0] - length, first + latest % length)
    opens_at_zero = (
        len(paid) > 1 and paid.end.iloc[0] in (first, column) and paid.value.iloc[0] == 0
    )
    last = row.end[(row.value != 0) | row.incremental].max()
    if opens_at_zero and last == latest - length:
        # Schedule P's row, left where it was when the other rows were moved to their ages.
        return row.assign(end=row.end + length)
    if opens_at_zero and paid.end.iloc[0] == first and paid.value.iloc[1] == 0:
        # Shapland's row, with a zero in the empty cell at its start.
        return row[row.end > first]
    if last < latest and row.end.min() <= max(first, column) and row.prior_end.isna().all():
        reading.refuse(
            row,
            f"the Prior row's first column could be valued in {reading.origin(first)}, as for "
            f"the oldest origin, or a period earlier. Say {setting('prior_row', 'aligned')} for "
            "the first, or 'shifted' for the second.",
        )
    return row
