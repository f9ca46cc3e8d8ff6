"""The columns that a table has besides its labels and its main amounts."""

import re
from collections import defaultdict
from difflib import get_close_matches

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio import basis
from bayes_allprior.readers.guess.draft import Draft
from bayes_allprior.readers.layout import REMARKS, UNREAD
from bayes_allprior.readers.options import (
    BOOKED,
    COUNT_ROLES,
    MEASURES,
    Options,
    column_setting,
    setting,
)
from bayes_allprior.readers.tables.amounts import count_figures, has_figures, is_blank, is_number
from bayes_allprior.readers.tables.labels import CALENDAR, parse, text, texts
from bayes_allprior.readers.tables.vocabulary import (
    bases,
    count_named,
    is_summary_column,
    is_total,
    measures_in,
    names_other_figures,
    part_named,
    role_name,
    role_of,
    same,
    says,
    words,
)

_LABELS = ("insurer", "line", "origin", "valuation", "development", "age", "claim")


def describe_others(draft: Draft, rows: pd.Index, options: Options) -> None:
    """Give a meaning to each column that has none, and warn of unread ones that may be losses."""
    table = draft.table
    labels = {c for role, c in draft.roles.items() if role in (*_LABELS, "measure", "status")}
    used = {*labels, *draft.across, *draft.counts, *draft.measures, *draft.others}
    for column in table.column_names(used):
        heading, cells = table.headings[column], table.body[column]
        is_beside = draft.across and column > draft.across[-1]
        if found := _remark(draft, column, rows) if heading not in options.ignored else None:
            draft.others[column], draft.why[column] = found
            continue
        if is_beside and (evidence := says("total column", heading)):
            draft.others[column], draft.why[column] = "total", evidence
            continue
        if has_figures(cells[rows]):
            reason, cure = _reason(draft, column, rows, options)
        elif has_figures(cells):
            reason = "its figures are outside the rows that were read"
            cure = "Give them headings, or delete them." * (
                count_figures(cells) > 5 and not options.where
            )
        else:
            reason, cure = "it has no figures", ""
        draft.others[column] = f"{UNREAD}: {reason}"
        table.account.alarm(table.place, table.column(column), reason, cure)


def _remark(draft: Draft, column: int, rows: pd.Index) -> tuple[str, str] | None:
    """Know a column that gives each book's name, or one kind of its basis."""
    heading = words(draft.table.headings[column])
    if reason := says("name", heading):
        return ("name", reason) if "insurer" in draft.roles else None
    for entry in (
        filter(None, texts(draft.table.body[column][rows]).unique()) if heading in REMARKS else ()
    ):
        if is_number(entry) or (heading == "currency" and (is_total(entry) or not entry.isupper())):
            return None
        try:
            basis.checked({REMARKS[heading]: entry})
        except InputError:
            return None
    return (heading, "its heading and its entries are of the basis") if heading in REMARKS else None


def take_latest_figures(drafts: list[Draft], options: Options) -> None:
    """Read the IBNR and the counts that a 10-K prints beside its incurred losses."""
    held: dict[str, set[str]] = defaultdict(set)
    for draft in drafts:
        held[draft.insurer] |= {*draft.measures.values(), *draft.counts.values()}
    for draft in drafts:
        table, own = draft.table, held[draft.insurer]
        last = parse(table.headings[draft.across[-1]]) if draft.across else None
        if not (last and last.kind in CALENDAR and draft.losses == {BOOKED} and "paid" in own):
            continue
        latest = table.body[draft.across[-1]]
        for column, heading in table.headings.items():
            count, is_bulk = count_named(heading)[0], "bulk" in measures_in(heading)
            measure = "bulk" if is_bulk else count * ("unit" not in bases(heading))
            is_known = own & ({"bulk", "reported", "case"} if is_bulk else {*COUNT_ROLES})
            is_asked = (
                options.columns.get(measure, "") is not None and heading not in options.ignored
            )
            cells = table.body[column]
            is_plain = cells.map(
                lambda x: is_blank(x) or (is_number(x) and "%" not in text(x))
            ).all()
            if (
                column > draft.across[-1]
                and measure
                and is_asked
                and is_plain
                and not is_known
                and has_figures(latest)
            ):
                (draft.measures if is_bulk else draft.counts)[column] = measure
                draft.why[column] = "it stands beside booked losses, as of their last valuation"
                own.add(measure)


def _reason(draft: Draft, column: int, rows: pd.Index, options: Options) -> tuple[str, str]:
    """Say why a column is unread, and what to do about it if it may matter."""
    table, across = draft.table, draft.across
    heading = table.headings[column]
    role, plain_role = role_name(heading, options), role_name(heading)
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
    if role and not across and role in draft.roles:
        if table.measure and role != table.measure:
            return f"the table was given for the {table.measure} amounts", ""
        reason = f"the {role} was taken from {table.column(draft.roles[role])}"
        restated = (role_of(heading, options) or ("", 0))[1] > _rank(draft, role, options)
        differs = (bases(heading) or not restated) and not says("routine", heading)
        return (
            reason,
            f"To read it instead, use {column_setting(role, heading)}." if differs else "",
        )
    is_routine = not heading or says("routine", heading)
    if column < min(*draft.roles.values(), *across[:1], 10**9) and is_routine:
        return "it numbers the rows", ""

    dismiss = f"say {setting('ignore', heading)}."
    if across:
        beside = not across[0] < column < across[-1]
        if beside and (role or is_summary_column(heading) or part_named(table.labels)[0]):
            return "it is a summary beside the triangle", ""
        # A heading with a digit, or none, just before the ages may be the first of them.
        first_age = column == across[0] - 1 and (not heading or re.search(r"\d", heading))
        if first_age or not beside:
            _refuse_stray(draft, column, rows)
        if not heading and column < across[0]:
            return "it numbers the rows", ""
    if not heading:
        if table.delimiter and column - 1 in (*across, *draft.roles.values()):
            _refuse_stray(draft, column, rows)
        return "it has no heading", "Give it one, or delete it."
    if across:
        return "its heading is not an age or a valuation", f"Correct it, or {dismiss}"
    if (
        says("routine", heading)
        or role == "loss_ratio"
        or re.search("ratio|factor", words(heading))
    ):
        return "the model does not use it", ""
    if not draft.has_time and "premium" in draft.roles:
        cure = "" if part_named(table.labels)[0] else f"To confirm that, {dismiss}"
        return "a table without ages or valuations gives only premium and loss ratios", cure
    if names_other_figures(heading):
        return "its heading is not that of losses", f"To confirm that, {dismiss}"
    wanted = ("paid", "reported", "premium") if draft.has_time else ("premium",)
    absent = [m for m in wanted if m not in {*draft.roles, *options.columns}]
    close = [*measures_in(heading), *get_close_matches(words(heading), absent, 1, 0.6), *absent]
    guess = next((m for m in close if m in absent), "booked")
    guess = "case" if "reserv" in heading.lower() and draft.has_time else guess
    return (
        "its heading is not one that is known",
        f"If it is the {guess} amount, say so with {column_setting(guess, heading)}. "
        f"If it is not needed, {dismiss}",
    )


def _rank(draft: Draft, role: str, options: Options) -> int:
    return (role_of(draft.table.headings[draft.roles[role]], options) or ("", 0))[1]


def _refuse_stray(draft: Draft, column: int, rows: pd.Index) -> None:
    table = draft.table
    row = next(row for row, cell in table.body[column][rows].items() if is_number(cell))
    if text(table.headings[column]):
        problem = "the heading is not an age or a valuation. Correct it."
    else:
        problem = (
            "this figure has no heading, so the row's cells may have shifted. "
            "Put quotes around amounts such as 1,234, or give the column a heading."
        )
    raise InputError(f"{table.at(row, column)}: {problem}")
