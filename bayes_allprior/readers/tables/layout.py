"""Which columns of a table are which, and which of its rows are data."""

import re
from dataclasses import dataclass
from difflib import get_close_matches

import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.forms import schedule_p
from bayes_allprior.readers.options import MEASURES, Options, column_setting
from bayes_allprior.readers.tables.amounts import is_number
from bayes_allprior.readers.tables.blocks import TIME_ROLES, time_columns
from bayes_allprior.readers.tables.labels import AGES, is_origin, parse, text, texts
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import (
    is_summary_column,
    is_summary_row,
    is_total,
    measures_in,
    names_other_figures,
    role_of,
    same,
    words,
)


@dataclass
class Layout:
    """A table with its columns' roles, and the columns that are ages or valuations if wide."""

    table: Table
    roles: dict[str, int]
    across: list[int]

    @property
    def time_role(self) -> str | None:
        """The role of the column that dates a long table's rows."""
        return next((role for role in TIME_ROLES if role in self.roles), None)

    @property
    def has_time(self) -> bool:
        """Whether the amounts belong to valuations, and not only to origins."""
        return bool(self.across or self.time_role)


def find_layout(table: Table, options: Options) -> Layout:
    """Give the columns their roles."""
    candidates: dict[str, list[tuple[int, int]]] = {}
    for column, heading in table.headings.items():
        if found := role_of(heading, options):
            candidates.setdefault(found[0], []).append((found[1], column))
    times = time_columns(table.headings)
    is_long = "origin" in candidates and any(role in candidates for role in TIME_ROLES)
    across = [] if is_long and len(times) < 2 else list(times)
    wanted = set(candidates)
    if across:
        wanted &= {"insurer", "line", "origin", "measure", "premium"}
    elif table.is_prior_years or not is_long:
        wanted &= {"insurer", "line", "origin", "premium", "loss_ratio", "value"}
    else:
        wanted -= {"loss_ratio"}
        # A time column that the user named outranks the others.
        named = [r for r in TIME_ROLES if r in candidates and min(candidates[r])[0] < 0]
        wanted -= set(TIME_ROLES) - {named[0] if named else min(wanted, key=_time_order)}
        if wanted & set(MEASURES) - {"premium"}:
            wanted -= {"value", "measure"} - set(options.columns)
    roles = {role: _surest(table, role, candidates[role]) for role in candidates if role in wanted}

    if across:
        roles["origin"] = _origin_column(table, roles, across[0], options)
    if "origin" not in roles:
        raise InputError(
            f"{table.place}: none of the headings {_headings(table)} is known as the origin. "
            f"Name it with {column_setting('origin')}."
        )
    if "line" in roles and _counts_rows(table.body[roles["line"]]):
        del roles["line"]
    if "measure" in roles and "measure" not in options.columns:
        kinds = texts(table.body[roles["measure"]]).unique()
        if not any(measures_in(kind) for kind in kinds):
            del roles["measure"]
    layout = Layout(table, roles, across)
    _adopt_lone_column(layout, options)
    return layout


def data_rows(layout: Layout, amounts: list[int], options: Options) -> pd.DataFrame:
    """Return the labels of the rows that are data, as text, in columns named by role."""
    table, roles = layout.table, layout.roles
    wanted = ("insurer", "line", "origin", "measure", layout.time_role)
    keys = pd.DataFrame({role: texts(table.body[roles[role]]) for role in roles if role in wanted})
    dated = keys[layout.time_role].map(_is_period) if layout.time_role else None
    if dated is not None:
        keys["origin"] = _fill_down(keys.origin, dated.astype(bool))
    distinct = keys.origin.unique()
    is_data = keys.origin.isin([label for label in distinct if is_origin(label)])
    last = is_data[is_data].index.max() if is_data.any() else -1

    for row in keys.index[~is_data]:
        cells = table.body.loc[row]
        figures = [text(cells[column]) for column in amounts if is_number(cells[column])]
        # A row of units, such as $000, has no figures of its own.
        if any(re.search("[1-9]", figure) for figure in figures):
            _pass_over(layout, row, keys.origin[row], cells, row > last, options)
    if dated is not None:
        notes = [label for label in keys[layout.time_role][~dated].unique() if is_total(label)]
        is_data &= ~keys[layout.time_role].isin(notes)
    for role in {"insurer", "line", "measure"} & set(keys):
        keys[role] = _fill_down(keys[role], is_data)

    for heading, value in options.where.items():
        values = value if isinstance(value, list | tuple | set) else [value]
        for column in [c for c, h in table.headings.items() if same(h, heading)]:
            key = next((r for r in keys if roles[r] == column), None)
            found = keys[key] if key else _fill_down(texts(table.body[column]), is_data)
            is_data &= found.isin([text(item) for item in values])
    keys = keys[is_data]
    for role in {"insurer", "line", "measure"} & set(keys):
        blank = keys[role] == ""
        if blank.any() and not blank.all():
            raise InputError(
                f"{table.at(blank.idxmax(), roles[role])}: the {role} is blank. Fill it in."
            )
    _check_unread_columns(layout, keys.index, options)
    return keys


def _time_order(role: str) -> int:
    return TIME_ROLES.index(role) if role in TIME_ROLES else len(TIME_ROLES)


def _is_period(label: str) -> bool:
    return parse(label) is not None


def _headings(table: Table) -> str:
    return listing((repr(heading) for heading in table.headings.values() if heading), 20)


def _surest(table: Table, role: str, candidates: list[tuple[int, int]]) -> int:
    (rank, column), *others = sorted(candidates)
    for other in [c for r, c in others if r == rank]:
        if not texts(table.body[column]).equals(texts(table.body[other])):
            first, second = table.headings[column], table.headings[other]
            raise InputError(
                f"{table.place}: the columns {first!r} and {second!r} could both be the {role}. "
                + (
                    "Rename one."
                    if same(first, second)
                    else f"Choose with {column_setting(role, first)}."
                )
            )
    return column


def _origin_column(table: Table, roles: dict[str, int], end: int, options: Options) -> int:
    """Go by content, since a printed table's heading may stand over its line numbers."""

    def periods(column: int) -> int:
        labels = filter(None, map(parse, texts(table.body[column])))
        return sum(label.kind not in AGES for label in labels)

    named = roles.get("origin")
    if named is not None and ("origin" in options.columns or periods(named)):
        return named
    free = [c for c in table.headings if c < end and (c == named or c not in roles.values())]
    free = [c for c in free if c == named or not is_summary_column(table.headings[c])] or free
    if named is not None:
        free = [named, *(c for c in free if not table.headings[c])]
    if not free:
        raise InputError(f"{table.start}: the triangle has no column of origins. Add one.")
    return max(free, key=lambda c: (periods(c), sum(map(is_origin, texts(table.body[c])))))


def _counts_rows(column: pd.Series) -> bool:
    labels = [label for label in texts(column) if label]
    return len(set(labels)) == len(labels) and all(re.fullmatch(r"\d+\.?", s) for s in labels)


def _adopt_lone_column(layout: Layout, options: Options) -> None:
    """Take the one unknown column for the amounts, when the caller has said what they are."""
    table, roles = layout.table, layout.roles
    stated = table.measure or (options.measure if layout.has_time else None)
    if layout.across or not stated or stated in roles or "value" in roles:
        return
    spare = [c for c, h in table.headings.items() if h and not role_of(h, options)]
    losses = [roles[name] for name in MEASURES if name in roles and name != "premium"]
    if stated == "reported" and "incurred" in roles and "bulk" not in roles:
        roles["reported"] = roles.pop("incurred")
    elif len(spare) == 1 and not losses:
        roles["value"] = spare[0]


def _fill_down(labels: pd.Series, among: pd.Series) -> pd.Series:
    """Repeat labels that are written once for a group of rows, as in a pivot table."""
    own = labels[among]
    blank = own == ""
    repeats = ((own == own.shift()) & ~blank).any()
    if not len(own) or repeats or blank.iloc[0] or blank.mean() < 0.3:
        return labels
    return labels.mask(among, own.mask(blank).ffill())


def _pass_over(
    layout: Layout, row: int, label: str, cells: pd.Series, is_below: bool, options: Options
) -> None:
    """Let a row with figures but no origin go only if it is plainly not data."""
    table = layout.table
    first = next((text(cell) for cell in cells if text(cell)), "")
    if is_summary_row(label) or (not label and is_summary_row(first)):
        return
    numbers = [text(cells[column]) for column in layout.across]
    if not label and numbers and numbers == [str(n + 1) for n in range(len(numbers))]:
        return
    place = table.at(row, layout.roles["origin"])
    dated = layout.time_role and _is_period(text(cells[layout.roles[layout.time_role]]))
    mistyped = sum(map(str.isdigit, label)) > len(label) / 2 or label[:4].isdecimal()
    if not is_below or dated or mistyped:
        problem = f"{label!r} is not an origin" if label else "the origin is blank"
        raise InputError(
            f"{place}: {problem}. Write a year, a period such as 2004Q1, or Prior, "
            "or delete the row."
        )
    options.warn(
        "row left out",
        f"{place}: the row {label or first!r} beneath the table has no origin and was left out.",
    )


def _check_unread_columns(layout: Layout, rows: pd.Index, options: Options) -> None:
    table, across = layout.table, layout.across
    used = {*layout.roles.values(), *across}
    absent = [
        m for m in ("paid", "reported", "premium") if m not in {*layout.roles, *options.columns}
    ]
    is_part = schedule_p.part_named(table.labels)[0] > 0
    for column, heading in table.headings.items():
        if column in used or column < min(used) or role_of(heading, options):
            continue
        if heading and not across:
            close = measures_in(heading) or get_close_matches(words(heading), absent, 1, 0.8)
            lacking = [m for m in close if m in absent and layout.has_time]
            if lacking and not names_other_figures(heading):
                options.warn(
                    f"unread {lacking[0]}",
                    f"{table.place}: the column {heading!r} was not read. If it is the "
                    f"{lacking[0]} amount, say so with {column_setting(lacking[0], heading)}.",
                )
            continue
        figures = [row for row, cell in table.body[column][rows].items() if is_number(cell)]
        beside = bool(across) and not across[0] < column < across[-1]
        if not figures or (beside and (is_part or is_summary_column(heading))):
            continue
        if beside and column == across[0] - 1 and (not heading or re.search(r"\d", heading)):
            # This may be the first age, and not a column beside the triangle.
            beside = False
        elif beside and column < across[0] and not heading:
            continue
        place = table.at(figures[0], column)
        if not heading and (table.delimiter or (across and not beside)):
            raise InputError(
                f"{place}: this figure has no heading, so the row's cells may have shifted. "
                "Put quotes around amounts such as 1,234, or give the column a heading."
            )
        if across and not beside:
            raise InputError(f"{place}: the heading is not an age or a valuation. Correct it.")
        options.warn("column left out", f"{place}: the column is not one known, and was left out.")
