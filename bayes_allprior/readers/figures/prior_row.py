"""Date the Prior row's cells, under each of the conventions in use."""

import pandas as pd

from bayes_allprior.readers.options import setting
from bayes_allprior.readers.tables.cells import PRIOR_ORIGIN, Reading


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
    rows = pd.concat([rows[~by_age], *placed])
    # Zeros pad the cells before the row can begin, and its ages that are still to come.
    padding = (rows.end < rows.start) | (rows.by_age & (rows.end > rows.latest))
    rows = rows[~padding | (rows.value != 0)]
    _check(rows, reading)
    return pd.concat([rows.drop(columns=["start", "latest"]), triangle]).sort_index()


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
    opens_at_zero = len(paid) > 1 and paid.end.iloc[0] == first and paid.value.iloc[0] == 0
    last = row.end[(row.value != 0) | row.incremental].max()
    if opens_at_zero and last == latest - length:
        # Schedule P's row, left where it was when the other rows were moved to their ages.
        return row.assign(end=row.end + length)
    if opens_at_zero and paid.value.iloc[1] == 0:
        # Shapland's row, with a zero in the empty cell at its start.
        return row[row.end > first]
    if last < latest and row.end.min() <= first and row.prior_end.isna().all():
        reading.refuse(
            row,
            f"the Prior row's first column could be the end of {reading.origin(first)}, as for "
            f"the oldest origin, or a period earlier. Say {setting('prior_row', 'aligned')} for "
            "the first, or 'shifted' for the second.",
        )
    return row
