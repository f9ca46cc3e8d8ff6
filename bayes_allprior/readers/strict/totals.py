"""Tie the totals that a table prints to the figures that it holds."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.tables.amounts import read_amounts, rounding
from bayes_allprior.readers.tables.labels import parse, text, texts
from bayes_allprior.readers.tables.piece import Piece
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import says, words


def tie_totals(piece: Piece, is_data: pd.Series) -> list[int]:
    """Warn of a printed total that is no sum of its figures, and return the rows of totals."""
    table, amounts = piece.table, list(piece.measures)
    across = [column for column in piece.across if column in amounts]
    sides = [column for column, meaning in piece.others.items() if meaning == "total" and across]
    labels = table.body.loc[~is_data, [c for c in table.headings if c <= piece.roles["origin"]]]
    totals = [
        row for row, *cells in labels.itertuples() if says("total row", " ".join(map(text, cells)))
    ]
    if not (totals or sides) or not is_data.any() or len(totals) > 1000:
        return []
    columns = [*amounts, *sides]
    try:
        values = _amounts(table, is_data.index[is_data], columns)
        printed = _amounts(table, pd.Index(totals), columns)
    except InputError:
        # What is wrong with an amount is said when it is read.
        return []
    origins = texts(table.body[piece.roles["origin"]][is_data])
    prior = origins.isin([x for x in origins.unique() if (p := parse(x)) and p.kind == "prior"])
    unit = rounding(values.to_numpy().ravel())

    def tie(row: int, column: int, figure: float, sums: list[float], terms: int) -> None:
        slack = max(unit, rounding(np.array([figure]))) * (terms + 1) / 2
        if figure and np.abs(np.subtract(sums, figure)).min() > slack:
            table.account.warn(
                "total does not tie",
                f"{table.at(row, column)}: the printed total is {figure:,.10g}, but the figures "
                f"come to {sums[0]:,.10g}, so it does not tie. Look for a missing or mistyped "
                "figure, or correct the total.",
            )

    latest = values[across].replace(0, np.nan).ffill(axis=1).iloc[:, -1] if across else None
    for column in sides:
        # Solvency II's Prior row has a sum of years that are not shown.
        for row, figure in values[column][~prior].dropna().items():
            own = values.loc[row, across].dropna()
            # Zeros may pad a row past its latest amount.
            sums = [own.sum(), *own[own != 0].tail(1)]
            order = -1 if re.search("current|latest", words(table.headings[column])) else 1
            tie(row, column, figure, sums[::order], len(across))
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


def _amounts(table: Table, rows: pd.Index, columns: list[int]) -> pd.DataFrame:
    values = read_amounts(
        replace(table, decimal=table.decimal or None), table.body.loc[rows, columns]
    )[0]
    return pd.DataFrame(values, rows, columns)
