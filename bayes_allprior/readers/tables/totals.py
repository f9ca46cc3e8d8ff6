"""Tie the totals that a table prints to the figures that it holds."""

import re

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.amounts import read_amounts, rounding
from bayes_allprior.readers.tables.labels import parse, text, texts
from bayes_allprior.readers.tables.layout import Layout
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import words

_TOTAL_ROW = re.compile(r"(?:\d+ )?(?:grand )?(?:totals?|sum|all years)")
_TOTAL_COLUMN = re.compile(
    r"(?:grand )?totals?|sum(?: of years)?(?: cumulative)?|in current year|latest(?: diagonal)?"
)


def row_totals(layout: Layout) -> list[int]:
    """Return the columns beside a triangle that hold each row's sum or latest amount."""
    after = [c for c in layout.table.headings if layout.across and c > layout.across[-1]]
    return [c for c in after if _TOTAL_COLUMN.fullmatch(words(layout.table.headings[c]))]


def tie_totals(
    layout: Layout, amounts: list[int], is_data: pd.Series, options: Options
) -> list[int]:
    """Warn of a printed total that is no sum of its figures, and return the rows of totals."""
    table, sides = layout.table, row_totals(layout)
    labels = table.body.loc[~is_data, [c for c in table.headings if c <= layout.roles["origin"]]]
    totals = [
        row
        for row, *cells in labels.itertuples()
        if _TOTAL_ROW.fullmatch(words(" ".join(map(text, cells))))
    ]
    if not (totals or sides) or not is_data.any() or len(totals) > 1000:
        return []
    columns = [*amounts, *sides]
    try:
        values = _amounts(table, is_data.index[is_data], columns, options)
        printed = _amounts(table, pd.Index(totals), columns, options)
    except InputError:
        # What is wrong with an amount is said when it is read.
        return []
    origins = texts(table.body[layout.roles["origin"]][is_data])
    prior = origins.isin([x for x in origins.unique() if (p := parse(x)) and p.kind == "prior"])
    unit = rounding(values.to_numpy().ravel())

    def tie(row: int, column: int, figure: float, sums: list[float], terms: int) -> None:
        slack = max(unit, rounding(np.array([figure]))) * (terms + 1) / 2
        if figure and np.abs(np.subtract(sums, figure)).min() > slack:
            options.warn(
                "total does not tie",
                f"{table.at(row, column)}: the printed total is {figure:,.10g}, but the figures "
                f"come to {sums[0]:,.10g}, so it does not tie. Look for a missing or mistyped "
                "figure, or correct the total.",
            )

    latest = (
        values[layout.across].replace(0, np.nan).ffill(axis=1).iloc[:, -1]
        if layout.across
        else None
    )
    for column in sides:
        # Solvency II's Prior row has a sum of years that are not shown.
        for row, figure in values[column][~prior].dropna().items():
            own = values.loc[row, layout.across].dropna()
            # Zeros may pad a row past its latest amount.
            sums = [own.sum(), *own[own != 0].tail(1)]
            order = -1 if re.search("current|latest", words(table.headings[column])) else 1
            tie(row, column, figure, sums[::order], len(layout.across))
    for previous, row in zip([-1, *totals], totals, strict=False):
        # A total may close a group, or all that is above it.
        above = values.index < row
        groups = [above & (values.index > previous), above] if above.any() else [~above]
        groups += [group & ~prior.to_numpy() for group in groups]
        for column, figure in printed.loc[row].dropna().items():
            sums = []
            for group in groups:
                own = values[column][group].dropna()
                last = own.groupby(origins).last() if latest is None else latest[group]
                # Sums for a factor leave out the latest diagonal, and a reserve's take only it.
                sums += [own.sum(), own.iloc[:-1].sum(), last.sum()]
            tie(row, column, figure, sums, int(groups[0].sum()))
    return totals


def _amounts(table: Table, rows: pd.Index, columns: list[int], options: Options) -> pd.DataFrame:
    values = read_amounts(table, table.body.loc[rows, columns], [], options)[0]
    return pd.DataFrame(values, rows, columns)
