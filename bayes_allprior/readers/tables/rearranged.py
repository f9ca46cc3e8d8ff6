"""Triangles that are not laid out the usual way: turned, without headings, or cut in two."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.files.sheet import Sheet
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.amounts import is_blank, is_figure, is_number
from bayes_allprior.readers.tables.headings import continues, header_rank, time_columns
from bayes_allprior.readers.tables.labels import (
    AGES,
    CALENDAR,
    counts_months,
    is_origin,
    parse,
    parse_all,
    text,
    texts,
)
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import TIME_ROLES, role_name

_LONGEST = 5_000


def is_turned(table: Table) -> bool:
    """Say whether a triangle has its origins across the top."""
    side = _side(table)
    return side is not None and not table.form and _has_times_down(table, side)


def _side(table: Table) -> int | None:
    """Return the column that labels a triangle's rows, if there is just one."""
    across = time_columns(table.headings)
    left = [column for column in table.headings if across and column < min(across)]
    if len(across) < 2 or len(table.body) > _LONGEST:
        return None
    filled = [column for column in left if texts(table.body[column]).any()]
    return filled[0] if len(filled) == 1 else None


def turned(table: Table) -> Table:
    """Put the origins down the side."""
    if (side := _side(table)) is None:
        raise InputError(
            f"{table.start}: the layout says that the origins are across the top, but this table "
            "has no periods there, with one column of labels to their left. Correct one of them."
        )
    columns = [column for column in table.headings if column > side]
    rows = [row for row in table.body.index if any(map(text, table.body.loc[row]))]
    body = table.body.loc[rows, columns].astype(object).T.reset_index(drop=True)
    body = body.set_axis(range(1, len(rows) + 1), axis=1)
    body.insert(0, 0, pd.Series([table.headings[c] for c in columns], dtype=object))

    def locate(row: int, column: int | None) -> str:
        if column:
            return table.at(rows[column - 1], columns[row])
        return f"{table.place}, {table.column(columns[row])}"

    ages = [text(table.body[side][row]) for row in rows]
    for at in (n for n, age in enumerate(ages[1:]) if parse(age) == ("years", 2)):
        # Whatever comes before "one year later" is the origin's own year-end.
        if ages[at] and not parse(ages[at]) and not role_name(ages[at]):
            ages[at] = "1 year"
    return replace(
        table,
        headings=dict(enumerate([f"origin ({table.corner})" if table.corner else "origin", *ages])),
        body=body,
        row_names=[table.row_names[rows[0]]] * (len(body) - 1) + [table.row_names[rows[-1]]],
        locate=locate,
    )


def _has_times_down(table: Table, side: int) -> bool:
    across = time_columns(table.headings)
    written = [text(cell) for cell in table.body[side]]
    down = {row: x for row, x in enumerate(parse_all(written)) if x and x.kind != "prior"}
    if len(down) < 2:
        return False
    top, first = next(iter(across.values())), next(iter(down.values()))
    if top.kind in AGES:
        # Both sides are numbered, so only a heading can tell.
        named = role_name(table.headings[side]) in TIME_ROLES
        return top.kind == "number" and first.kind in AGES and (named or first.kind != "number")
    if all(label.kind in AGES for label in down.values()):
        # Small numbers down the side may also be the same years in two digits.
        ages = {label.number for label in down.values()}
        years = {label.number // 12 % 100 for label in across.values()}
        are_ages = min(ages) in (0, 1, 2, 3, 6, 12) or counts_months(ages)
        return first.kind != "number" or (are_ages and ages != years)
    # With periods both ways, an amount's valuation is the one that is never the earlier.
    lags = [
        across[column].number - label.number
        for row, label in down.items()
        for column in across
        if label.kind in CALENDAR and is_figure(table.body[column].iloc[row])
    ]
    oldest_row = min(down.values(), key=lambda label: label.number)
    starts = min(label.number for label in across.values()) <= oldest_row.number
    return starts and max(lags, default=1) <= 0 and min(lags) <= -12


def bare_matrix(sheet: Sheet, options: Options) -> Table | None:
    """Give headings to a sheet that is only a triangle of figures, perhaps beneath a title."""
    if len(sheet.rows) > _LONGEST:
        return None
    numbers = [n for n, row in enumerate(sheet.rows) if any(map(is_number, row))]
    rows = [sheet.rows[n] for n in numbers]
    if len(rows) < 3 or not all(is_number(c) or is_blank(c) for row in rows for c in row):
        return None
    width = max(map(len, rows))
    body = pd.DataFrame([row + [""] * (width - len(row)) for row in rows], dtype=object)
    # The ages may be there, with no column of origins to their left.
    ages = [text(cell) for cell in rows[0] if cell != ""]
    if (
        has_ages := header_rank(["", *ages], options) > 0
        and len({*np.diff([float(a) for a in ages if a.isdecimal()])}) == 1
    ):
        body, numbers = body[1:].reset_index(drop=True), numbers[1:]
    filled = body.map(is_figure).to_numpy()
    lengths = (filled * np.arange(1, body.shape[1] + 1)).max(axis=1)
    if len(lengths) < 3 or not (np.diff(lengths[-3:]) == -1).all() or (np.diff(lengths) > 0).any():
        return None
    body = body.iloc[:, int(filled.any(axis=0).argmax()) : lengths[0]]
    labels = [parse(text(cell)) for cell in body.iloc[:, 0]]
    steps = set(np.diff([label.number if label else np.nan for label in labels]))
    labelled = is_origin(text(body.iloc[0, 0])) and steps in ({1}, {12})
    if not labelled:
        body.insert(0, "origin", np.arange(1, len(body) + 1))
    body = body.set_axis(range(body.shape[1]), axis=1)
    ages = ages if has_ages else [str(age) for age in range(1, body.shape[1])]
    if len(ages) < body.shape[1] - 1:
        return None
    headings = dict(zip(body.columns, ["origin", *ages], strict=False))
    table = Table.on(sheet, headings, body, numbers)
    above = reversed(sheet.rows[: numbers[0] - has_ages])
    table.titles = list(filter(None, (" ".join(filter(None, map(text, row))) for row in above)))
    sheet.account.warn(
        "bare matrix",
        f"{sheet.place} is a bare matrix, so its rows were read as origins"
        f"{'' if labelled else ' numbered from 1'} and its columns as the ages {ages[0]} to "
        f"{ages[-1]}. To be sure, put the origins down the side and the ages across the top.",
    )
    return table


def joined(tables: list[Table]) -> list[Table]:
    """Join a triangle whose later ages are printed beneath its earlier ones."""
    whole: list[Table] = []
    for table in tables:
        both = (
            _join(whole[-1], table) if whole and set(table.titles) <= {*whole[-1].titles} else None
        )
        whole = [*whole[:-1], both] if both else [*whole, table]
    return whole


def _join(first: Table, second: Table) -> Table | None:
    if not continues(first.headings, second.headings):
        return None

    def keys(table: Table) -> dict[tuple[str, ...], int]:
        left = [c for c in table.headings if c < min(time_columns(table.headings))]
        return {tuple(map(text, row)): n for n, *row in table.body[left].itertuples()}

    theirs, ours = keys(second), keys(first)
    if any(any(map(is_origin, key)) for key in theirs.keys() - ours.keys()):
        return None
    rows = {ours[key]: row for key, row in theirs.items() if key in ours}
    later = [c for c in second.headings if c >= min(time_columns(second.headings))]
    columns = {max(first.headings) + 1 + n: column for n, column in enumerate(later)}
    added = (
        second.body.loc[list(rows.values()), later].set_axis(list(rows)).set_axis(columns, axis=1)
    )

    def locate(row: int, column: int | None) -> str:
        moved = column is not None and column in columns and row in rows
        return second.at(rows[row], columns[column or 0]) if moved else first.at(row, column)

    return replace(
        first,
        headings=first.headings | {new: second.headings[old] for new, old in columns.items()},
        body=first.body.join(added.reindex(first.body.index, fill_value="")),
        locate=locate,
    )
