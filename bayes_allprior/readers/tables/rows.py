"""Which rows of a table are data, and the account of the others."""

import re

import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.files.sheet import span
from bayes_allprior.readers.options import Options, where_setting
from bayes_allprior.readers.tables.amounts import count_figures, is_number, refuse_formulas
from bayes_allprior.readers.tables.headings import numbers_columns
from bayes_allprior.readers.tables.labels import is_origin, parse, text, texts
from bayes_allprior.readers.tables.layout import Layout
from bayes_allprior.readers.tables.totals import tie_totals
from bayes_allprior.readers.tables.unread import account_for_columns
from bayes_allprior.readers.tables.vocabulary import is_summary_row, is_total, same, words

_NAMES = ("insurer", "line", "measure")
_PROJECTED = re.compile(
    r"(?:is )?(?:proj\w*|forecast\w*|fcst|estimated?|expected|predicted|future)"
)
_ACTUAL = re.compile(r"actuals?|observed|historical|history|known|act")
_YES, _NO = {"true", "yes", "y", "1"}, {"false", "no", "n", "0", ""}


def data_rows(layout: Layout, amounts: list[int], options: Options) -> pd.DataFrame:
    """Return the labels of the rows that are data, as text, in columns named by role."""
    table, roles = layout.table, layout.roles
    wanted = (*_NAMES, "origin", layout.time_role)
    keys = pd.DataFrame({role: texts(table.body[roles[role]]) for role in roles if role in wanted})
    if layout.time_role:
        times = keys[layout.time_role]
        dated = times.isin([label for label in times.unique() if parse(label)])
        keys["origin"] = _fill_down(keys.origin, dated)
    is_data = keys.origin.isin([label for label in keys.origin.unique() if is_origin(label)])
    last = is_data[is_data].index.max() if is_data.any() else -1

    def leave(rows: pd.Series, reason: str, outcome: str = "unread") -> None:
        if rows.any():
            names = [table.row_names[row] for row in keys.index[rows][[0, -1]]]
            part = span(*names) if rows.sum() < 3 else f"{rows.sum():,} of {span(*names)}"
            figures = count_figures(table.body.loc[rows, amounts])
            options.account.add(table.place, part, figures, outcome, reason)

    for row, *cells in table.body.loc[~is_data, amounts].itertuples():
        refuse_formulas(table.at(row, roles["origin"]), [keys.origin[row]])
        # A row of units, such as $000, has no figures of its own.
        if any(is_number(cell) and re.search("[1-9]", text(cell)) for cell in cells):
            _pass_over(layout, row, keys.origin[row], row > last, options)
    if layout.time_role:
        is_data &= ~times.isin([label for label in times[~dated].unique() if is_total(label)])
    for role in set(_NAMES) & set(keys):
        keys[role] = _fill_down(keys[role], is_data)
    tied = tie_totals(layout, amounts, is_data, options)
    leave(~is_data & keys.index.isin(tied), "totals", "checked")
    leave(~is_data & ~keys.index.isin(tied), "no origin heads these rows")

    asked = pd.Series(True, keys.index)
    for heading, value in options.where.items():
        values = value if isinstance(value, list | tuple | set) else [value]
        for column in [c for c, h in table.headings.items() if same(h, heading)]:
            key = next((r for r in keys if roles[r] == column), None)
            found = keys[key] if key else _fill_down(texts(table.body[column]), is_data)
            asked &= found.isin([text(item) for item in values])
    for role in set(_NAMES) & set(keys) if options.ignored else ():
        asked &= ~keys[role].isin(options.ignored)
    leave(is_data & ~asked, "not among the rows asked for")
    later, flags = _projected(layout, keys[is_data & asked], options)
    projected = pd.Series(keys.index.isin(later), keys.index)
    leave(projected, "marked as projected")

    keys = keys[is_data & asked & ~projected]
    for role in set(_NAMES) & set(keys):
        blank = keys[role] == ""
        if blank.any() and not blank.all():
            raise InputError(
                f"{table.at(blank.idxmax(), roles[role])}: the {role} is blank. Fill it in."
            )
    account_for_columns(layout, [*amounts, *flags], keys.index, options)
    return keys


def _projected(layout: Layout, keys: pd.DataFrame, options: Options) -> tuple[pd.Index, list[int]]:
    """Return the rows that a column of statuses or flags says are forecasts, and that column."""
    table, time = layout.table, layout.time_role
    for column, heading in table.headings.items() if layout.has_time else ():
        if column in (*layout.roles.values(), *layout.across):
            continue
        if (
            any(same(heading, name) for name in options.where)
            or table.body[column].head(1000).nunique() > 6
        ):
            continue
        labels = texts(table.body[column][keys.index])
        kinds = {label: words(label) for label in labels.unique()[:7]}
        is_flag = _PROJECTED.fullmatch(words(heading)) and {*kinds.values()} <= _YES | _NO
        actual = [
            x
            for x, plain in kinds.items()
            if (plain in _NO if is_flag else _ACTUAL.fullmatch(plain))
        ]
        said = [
            x
            for x, plain in kinds.items()
            if (plain in _YES if is_flag else _PROJECTED.fullmatch(plain))
        ]
        if {*kinds.values()} in ({"a", "f"}, {"a", "p"}, {"a", "e"}):
            actual, said = (
                [x for x in kinds if kinds[x] == "a"],
                [x for x in kinds if kinds[x] != "a"],
            )
        # Beside "actual", any other word may mean projected.
        marks = said or [x for x in kinds if actual and x not in (*actual, "")]
        if not marks or len(marks) == len(kinds) or len(kinds) > 6:
            continue
        marked, follow = labels.isin(marks), bool(said)
        if time:
            # A projection follows all that is known of its origin.
            when = keys[time].map({x: (parse(x) or (0, 0))[1] for x in keys[time].unique()})
            follow = not (when <= when.mask(marked).groupby(keys.origin).transform("max"))[
                marked
            ].any()
        if follow or said:
            kept = (actual or [x for x in kinds if x not in marks])[0]
            options.warn(
                "projected",
                f"{table.at(marked.idxmax(), column)}: the rows marked {listing(map(repr, marks))} "
                + ("are projected, so they were left out. " if follow else "may be projected. ")
                + f"Choose rows yourself with {where_setting(heading, kept)}.",
            )
            return keys.index[marked & follow], [column]
    return keys.index[:0], []


def _fill_down(labels: pd.Series, among: pd.Series) -> pd.Series:
    """Repeat labels that are written once for a group of rows, as in a pivot table."""
    own = labels[among]
    blank = own == ""
    if not len(own) or blank.iloc[0] or blank.mean() < 0.3 or ((own == own.shift()) & ~blank).any():
        return labels
    return labels.mask(among, own.mask(blank).ffill())


def _pass_over(layout: Layout, row: int, label: str, is_below: bool, options: Options) -> None:
    """Let a row with figures but no origin go only if it is plainly not data."""
    table = layout.table
    cells = table.body.loc[row]
    first = next((text(cell) for cell in cells if text(cell)), "")
    mostly_digits = sum(map(str.isdigit, label)) > len(label) / 2
    if is_summary_row(label or first) and not mostly_digits:
        return
    if not label and layout.across and numbers_columns(cells[layout.across]):
        return
    place = table.at(row, layout.roles["origin"])
    dated = layout.time_role and parse(text(cells[layout.roles[layout.time_role]]))
    if not is_below or dated or mostly_digits or label[:4].isdecimal():
        problem = f"{label!r} is not an origin" if label else "the origin is blank"
        raise InputError(
            f"{place}: {problem}. Write a year, a period such as 2004Q1, a date or Prior, "
            "or delete the row."
        )
    options.warn(
        "row left out",
        f"{place}: the row {label or first!r} beneath the table has no origin and was left out.",
    )
