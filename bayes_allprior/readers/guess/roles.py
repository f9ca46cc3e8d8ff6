"""Which columns of a table are which."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.guess.draft import Draft
from bayes_allprior.readers.options import MEASURES, Options, column_setting
from bayes_allprior.readers.tables.headings import time_columns
from bayes_allprior.readers.tables.labels import AGES, is_origin, parse, texts
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import (
    TIME_ROLES,
    is_summary_column,
    measures_in,
    role_name,
    role_of,
    same,
    says,
)

_SAMPLE = 2_000


def find_roles(table: Table, options: Options, hidden: Iterable[int] = ()) -> Draft:
    """Give the columns their roles, apart from those that are `hidden`."""
    whole, table = table, replace(table, headings=table.headings | dict.fromkeys(hidden, ""))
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
        # Beside ages, a posting date is that of the run, unless the rows are single claims.
        heading = table.headings[min(candidates["origin"])[1]]
        dates = min(candidates.get("valuation", [(-1, 0)]))
        by_event = dates[0] >= 0 and says("event", table.headings[dates[1]])
        if (
            by_event
            and wanted & {"age", "development"}
            and not re.search(r"(?i)date|^do[ali]$", heading)
        ):
            wanted -= {"valuation"}
        # A time column that the user named outranks the others.
        named = [r for r in TIME_ROLES if r in candidates and min(candidates[r])[0] < 0]
        wanted -= set(TIME_ROLES) - {named[0] if named else min(wanted, key=_time_order)}
        if wanted & set(MEASURES) - {"premium"}:
            wanted -= {"value", "measure"} - set(options.columns)
        if "claim" not in options.columns and len(candidates.get("claim", ())) > 1:
            candidates["claim"] = candidates["claim"][:1]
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
    draft = Draft(table, roles, across)
    _adopt_measure_column(draft, options)
    _adopt_lone_column(draft, options)
    draft.table = replace(whole)
    for role, column in roles.items():
        known = role_of(table.headings[column], options)
        draft.why[column] = known[2] if known and known[0] == role else "its entries show it"
    return draft


def _time_order(role: str) -> int:
    return TIME_ROLES.index(role) if role in TIME_ROLES else len(TIME_ROLES)


def _headings(table: Table) -> str:
    return listing((repr(heading) for heading in table.headings.values() if heading), 20)


def _surest(table: Table, role: str, candidates: list[tuple[int, int]]) -> int:
    (rank, column), *others = sorted(candidates)
    # An accident date outranks a report date, but a policy year does not outrank it.
    unsure = role == "origin" and rank > 0 and not says("accident", table.headings[column])
    for other in [
        c for r, c in others if r == rank or (unsure and says("accident", table.headings[c]))
    ]:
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


def _adopt_measure_column(draft: Draft, options: Options) -> None:
    """Know a column of measures by its entries, whatever its heading."""
    table, roles = draft.table, draft.roles
    is_settled = roles.keys() & {"measure", *MEASURES} - {"premium"}
    if is_settled or table.measure or table.holds or options.measure or not draft.has_time:
        return
    asked = [*options.where, *options.ignored]
    spare = [
        c
        for c, h in table.headings.items()
        if c not in (*roles.values(), *draft.across) and not any(same(h, x) for x in asked)
    ]
    is_titled = any(map(measures_in, table.labels))
    for column in (c for c in spare if c < min(draft.across, default=c + 1)):
        entries = texts(table.body[column].head(_SAMPLE))
        kinds = [role_name(x, options) for x in entries.unique() if x]
        named = {kind for kind in kinds if kind in MEASURES}
        # One word may be a note, or may mean something else if a title names the measure.
        is_one = len(kinds) == len(named) == 1 and entries.iloc[0] and not is_titled
        if len(named) > 1 or is_one:
            others = [c for c in spare if c != column and table.headings[c]]
            if not draft.across and "value" not in roles:
                if len(others) != 1:
                    return
                roles["value"] = others[0]
            roles["measure"] = column
            return


def _adopt_lone_column(draft: Draft, options: Options) -> None:
    """Take the one unknown column for the amounts, when the caller has said what they are."""
    table, roles = draft.table, draft.roles
    stated = table.measure or (options.measure if draft.has_time else None)
    if draft.across or not stated or stated in roles or "value" in roles:
        return
    named = {c: h for c, h in table.headings.items() if h and h not in options.ignored}
    spare = [c for c, h in named.items() if not role_of(h, options)]
    losses = [roles[name] for name in MEASURES if name in roles and name != "premium"]
    if stated == "reported" and "incurred" in roles and "bulk" not in roles:
        roles["reported"] = roles.pop("incurred")
    elif len(spare) == 1 and not losses:
        roles["value"] = spare[0]
