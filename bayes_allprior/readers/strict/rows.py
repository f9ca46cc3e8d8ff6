"""Which rows of a table are data, and the account of the others."""

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.files.sheet import span
from bayes_allprior.readers.layout import UNREAD, Amount, unread_for
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.strict.matching import meanings
from bayes_allprior.readers.strict.totals import tie_totals
from bayes_allprior.readers.tables.amounts import count_figures, is_figure, refuse_formulas
from bayes_allprior.readers.tables.headings import numbers_columns
from bayes_allprior.readers.tables.labels import is_origin, parse, text, texts
from bayes_allprior.readers.tables.piece import NAMES, Piece
from bayes_allprior.readers.tables.vocabulary import is_summary_row


def data_rows(piece: Piece, options: Options) -> pd.DataFrame:
    """Return the labels of the rows that are read, as text, in columns named by role."""
    table, roles, amounts = piece.table, piece.roles, list(piece.measures)
    keys, is_data, asked = piece.labelled(options)
    last = is_data[is_data].index.max() if is_data.any() else -1

    def leave(rows: pd.Series, reason: str, outcome: str = UNREAD) -> None:
        if rows.any():
            names = [table.row_names[row] for row in keys.index[rows][[0, -1]]]
            part = span(*names) if rows.sum() < 3 else f"{rows.sum():,} of {span(*names)}"
            figures = count_figures(table.body.loc[rows, amounts])
            table.account.add(table.place, part, figures, outcome, reason)

    for row, *cells in table.body.loc[~is_data, amounts].itertuples():
        refuse_formulas(table.at(row, roles["origin"]), [keys.origin[row]])
        # A row of units, such as $000, has no figures of its own.
        if any(map(is_figure, cells)) and not is_origin(keys.origin[row]):
            _pass_over(piece, row, keys.origin[row], row > last)
    tied = tie_totals(piece, is_data)
    leave(~is_data & keys.index.isin(tied), "totals", "checked")
    leave(~is_data & ~keys.index.isin(tied), "no origin heads these rows")
    leave(is_data & ~asked, "not among the rows asked for")
    kept = is_data & asked

    for role in (role for role in NAMES if role in keys):
        blank = kept & (keys[role] == "")
        if 0 < blank.sum() < kept.sum():
            raise InputError(
                f"{table.at(blank.idxmax(), roles[role])}: the {role} is blank. Fill it in."
            )
    for role in (role for role in ("status", "measure") if role in roles):
        labels = keys[role] if role in keys else texts(table.body[roles[role]])
        distinct = list(labels[kept].unique())
        own = meanings(distinct, piece.entries.get(roles[role], {}))
        for n, label in enumerate(distinct):
            meaning = own.get(n, "")
            if reason := unread_for(meaning):
                leave(kept & (labels == label), f"{label!r}: {reason}")
                kept &= labels != label
            elif role == "measure" and (amount := Amount.named(meaning)):
                piece.amounts[label] = amount
            elif (role, meaning) != ("status", "actual"):
                raise InputError(
                    f"{table.at((kept & (labels == label)).idxmax(), roles[role])}: the layout "
                    f"does not say what {label!r} is. Add it to that column's entries, as "
                    f"{'a measure' if role == 'measure' else 'actual'} or as unread."
                )
    return keys[kept]


def _pass_over(piece: Piece, row: int, label: str, is_below: bool) -> None:
    """Let a row with figures but no origin go only if it is plainly not data."""
    table = piece.table
    cells = table.body.loc[row]
    first = next((text(cell) for cell in cells if text(cell)), "")
    mostly_digits = sum(map(str.isdigit, label)) > len(label) / 2
    if is_summary_row(label or first) and not mostly_digits:
        return
    if not label and piece.across and numbers_columns(cells[piece.across]):
        return
    place = table.at(row, piece.roles["origin"])
    dated = piece.time_role and parse(text(cells[piece.roles[piece.time_role]]))
    if not is_below or dated or mostly_digits or label[:4].isdecimal():
        problem = f"{label!r} is not an origin" if label else "the origin is blank"
        raise InputError(
            f"{place}: {problem}. Write a year, a period such as 2004Q1, a date or Prior, "
            "or delete the row."
        )
    table.account.warn(
        "row left out",
        f"{place}: the row {label or first!r} beneath the table has no origin and was left out.",
    )
