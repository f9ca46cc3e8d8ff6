"""Account for the columns of figures that a table has besides those that are read."""

import re
from difflib import get_close_matches

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.options import MEASURES, Options, column_setting, setting
from bayes_allprior.readers.tables.amounts import count_figures, is_number
from bayes_allprior.readers.tables.labels import text
from bayes_allprior.readers.tables.layout import Layout
from bayes_allprior.readers.tables.totals import row_totals
from bayes_allprior.readers.tables.vocabulary import (
    bases,
    is_routine,
    is_summary_column,
    measures_in,
    names_other_figures,
    part_named,
    role_name,
    role_of,
    same,
    words,
)

_LABELS = ("insurer", "line", "origin", "valuation", "development", "age", "claim")


def account_for_columns(
    layout: Layout, amounts: list[int], rows: pd.Index, options: Options
) -> None:
    """Name each unread column with its reason, and warn of any that may be losses."""
    table = layout.table
    labels = {c for role, c in layout.roles.items() if role in (*_LABELS, "measure")}
    totals = row_totals(layout)
    for column in sorted(table.headings.keys() - labels - {*amounts, *layout.across}):
        if not (figures := count_figures(table.body[column])):
            continue
        entry = table.place, table.column(column), figures
        if column in totals:
            options.account.add(*entry, "checked", "totals")
        elif len(rows) == len(table.body) or count_figures(table.body[column][rows]):
            options.account.unread(*entry, *_reason(layout, column, rows, options))
        else:
            cure = "Give them headings, or delete them." * (figures > 5 and not options.where)
            options.account.unread(*entry, "its figures are outside the rows that were read", cure)


def _reason(layout: Layout, column: int, rows: pd.Index, options: Options) -> tuple[str, str]:
    """Say why a column is unread, and what to do about it if it may matter."""
    table, across = layout.table, layout.across
    heading = table.headings[column]
    role, plain_role = role_name(heading, options), role_name(heading, Options())
    chosen = options.columns.get(plain_role, "")
    if heading in options.ignored or chosen is None or (chosen and role in MEASURES):
        return "as asked", ""
    labels = not across and re.search(r"\b(?:year|age|date|code|id)$", words(heading))
    if (
        role in _LABELS
        or any(same(heading, name) for name in options.where)
        or (labels and not measures_in(heading))
    ):
        return "it labels the rows", ""
    if role and not across and role in layout.roles:
        if table.measure and role != table.measure:
            return f"the table was given for the {table.measure} amounts", ""
        reason = f"the {role} was taken from {table.column(layout.roles[role])}"
        restated = (role_of(heading, options) or ("", 0))[1] > _rank(layout, role, options)
        differs = (bases(heading) or not restated) and not is_routine(heading)
        return (
            reason,
            f"To read it instead, use {column_setting(role, heading)}." if differs else "",
        )
    if column < min(*layout.roles.values(), *across[:1], 10**9) and is_routine(heading):
        return "it numbers the rows", ""

    dismiss = f"say {setting('ignore', heading)}."
    if across:
        beside = not across[0] < column < across[-1]
        if beside and (role or is_summary_column(heading) or part_named(table.labels)[0]):
            return "it is a summary beside the triangle", ""
        # A heading with a digit, or none, just before the ages may be the first of them.
        first_age = column == across[0] - 1 and (not heading or re.search(r"\d", heading))
        if first_age or not beside:
            _refuse_stray(layout, column, rows)
        if not heading and column < across[0]:
            return "it numbers the rows", ""
    if not heading:
        if table.delimiter and column - 1 in (*across, *layout.roles.values()):
            _refuse_stray(layout, column, rows)
        return "it has no heading", "Give it one, or delete it."
    if across:
        return "its heading is not an age or a valuation", f"Correct it, or {dismiss}"
    if is_routine(heading) or role == "loss_ratio" or re.search("ratio|factor", words(heading)):
        return "the model does not use it", ""
    if not layout.has_time and "premium" in layout.roles:
        cure = "" if part_named(table.labels)[0] else f"To confirm that, {dismiss}"
        return "a table without ages or valuations gives only premium and loss ratios", cure
    if names_other_figures(heading):
        return "its heading is not that of losses", f"To confirm that, {dismiss}"
    wanted = ("paid", "reported", "premium") if layout.has_time else ("premium",)
    absent = [m for m in wanted if m not in {*layout.roles, *options.columns}]
    close = [*measures_in(heading), *get_close_matches(words(heading), absent, 1, 0.6), *absent]
    guess = next((m for m in close if m in absent), "booked")
    guess = "case" if "reserv" in heading.lower() and layout.has_time else guess
    return (
        "its heading is not one that is known",
        f"If it is the {guess} amount, say so with {column_setting(guess, heading)}. "
        f"If it is not needed, {dismiss}",
    )


def _rank(layout: Layout, role: str, options: Options) -> int:
    return (role_of(layout.table.headings[layout.roles[role]], options) or ("", 0))[1]


def _refuse_stray(layout: Layout, column: int, rows: pd.Index) -> None:
    table = layout.table
    row = next(row for row, cell in table.body[column][rows].items() if is_number(cell))
    if text(table.headings[column]):
        problem = "the heading is not an age or a valuation. Correct it."
    else:
        problem = (
            "this figure has no heading, so the row's cells may have shifted. "
            "Put quotes around amounts such as 1,234, or give the column a heading."
        )
    raise InputError(f"{table.at(row, column)}: {problem}")
