"""How long a table's origins are, and whether its times are ages, valuations or transactions."""

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.guess.draft import Draft
from bayes_allprior.readers.layout import AGE_UNITS, ORIGINS
from bayes_allprior.readers.options import PERIODS, Options, setting
from bayes_allprior.readers.tables.amounts import is_figure
from bayes_allprior.readers.tables.axis import Axis
from bayes_allprior.readers.tables.labels import (
    AGES,
    CALENDAR,
    LENGTHS,
    counts_months,
    parse,
    texts,
)
from bayes_allprior.readers.tables.piece import NAMES
from bayes_allprior.readers.tables.vocabulary import role_name, says


def is_listing(draft: Draft) -> bool:
    """Say whether the rows are claims, by their days of the month or a column that names them."""
    table, roles, time = draft.table, draft.roles, draft.time_role
    if draft.across or not time:
        return False

    def has_days(role: str) -> bool:
        some = texts(table.body[roles[role]].iloc[:: len(table.body) // 2000 + 1])
        kinds = [label.kind for label in map(parse, some) if label]
        return kinds.count("mid-month") > 0.3 * len(kinds)

    by_claim = "claim" in roles or says("event", table.headings[roles[time]])
    if has_days("origin") or (by_claim and has_days(time)):
        return True
    keys = [c for role, c in roles.items() if role in (*NAMES, "origin", time)]
    # Rows that repeat a cell under one claim's name are a mistake, and not two claims.
    return "claim" in roles and (
        table.body[roles["claim"]][table.body[keys].duplicated(keep=False)].nunique() > 1
    )


def find_periods(draft: Draft, keys: pd.DataFrame, usual: int, options: Options) -> int:
    """Settle the origins and the times, and return the months in an origin.

    `usual` is that of the first triangle, or 0. A few dates in a table of premium may not show it.
    """
    table, rows, role = draft.table, keys.index, draft.time_role
    side = draft.roles["origin"]
    origins = Axis(keys.origin, lambda i: table.at(rows[i], side), table.headings[side])
    length = LENGTHS.get(origins.family, 12) if origins.family else usual or 12
    if of_claims := is_listing(draft):
        length = PERIODS.get(options.period or "", 12 if length == 1 else length)
        draft.settle("origins", "claims", "its rows have days of the month, or claims' numbers")
    else:
        length = _spacing(origins, usual) if origins.family == "date" else length
        name = next(name for name, months in ORIGINS.items() if months == length)
        draft.settle("origins", name, f"they are written like {listing(origins.texts[-2:])}")
    if not draft.has_time:
        return length
    if role:
        column = draft.roles[role]
        times = Axis(keys[role], lambda i: table.at(rows[i], column), table.headings[column])
    else:
        written = pd.Series([table.headings[c] for c in draft.across], dtype=object)
        times = Axis(written, lambda i: f"{table.start}, the headings above")
    like = f"they are written like {listing(times.texts[:3])}"
    is_age = role != "valuation" and times.among(*AGES).all()
    if len(keys) and (is_age if of_claims else _is_by_age(draft, origins, times)):
        unit = options.ages or _age_unit(times, length)
        in_years = "year" in times.heading.lower() and unit.startswith("from") and length < 12
        name = AGE_UNITS[unit].replace("from", "in years from" if in_years else "from")
        draft.settle("times", name, "you said so" if options.ages else like)
    elif of_claims and (reason := _by_event(times, options)):
        draft.settle("times", "transactions", reason)
    else:
        draft.settle("times", "valuations", like)
    return length


def _spacing(origins: Axis, usual: int) -> int:
    gaps = np.diff(np.unique(origins.numbers[origins.families == "date"])).astype(int)
    spacing = int(np.gcd.reduce(gaps, initial=0))
    # A table of premium may be in longer periods than monthly losses.
    length = int(np.gcd(spacing, 12 if usual == 1 and spacing else usual or 12))
    # One mistyped date among quarters is left for the reader to refuse.
    is_stray = length in (2, 4) or (length == 1 and len(gaps) and np.median(gaps) > 2)
    return 3 if is_stray else length


def _by_event(times: Axis, options: Options) -> str:
    is_valuation = role_name(times.heading) and options.cumulative is None
    any_day = times.among("mid-month", "first day").any() and not is_valuation
    return says("event", times.heading) or "they fall on any day" * bool(any_day)


def _is_by_age(draft: Draft, origins: Axis, times: Axis) -> bool:
    if draft.time_role in ("age", "valuation"):
        return draft.time_role == "age"
    if np.mean(times.among(*CALENDAR)[times.codes]) > 0.5:
        return False
    if origins.family != "number":
        return True
    # With origins 1, 2, 3, only the shape tells valuations 1, 2, 3 from ages.
    columns = draft.across or [
        c for c, m in (draft.measures | draft.counts).items() if m != "premium"
    ]
    filled = draft.table.body.loc[origins.written.index, columns].map(is_figure).to_numpy(bool)
    start = np.where(origins.among("prior"), np.nan, origins.numbers)[origins.codes]
    when = np.expand_dims(times.numbers[times.codes], 0 if draft.across else 1)
    lag = np.broadcast_to(when - start[:, None], filled.shape)[filled]
    return not (len(np.unique(start)) > 1 and np.nanmin(lag, initial=1) == 0)


def _age_unit(axis: Axis, length: int) -> str:
    # An age in months past 999 is written like a year.
    numbers = np.where(axis.among("year"), axis.numbers / 12, axis.numbers)
    ordered, heading = np.unique(numbers).astype(int), axis.heading.lower()
    rules = [
        # What is no age at all is left for the reader to refuse.
        (not axis.among(*AGES, "year").all() or ordered[-1] > 1500, "months"),
        (axis.among("months", "span").any() or (ordered[-1] and not (ordered % 3).any()), "months"),
        (axis.among("years").all() and ordered[0] > 0, "from-1"),
        ("month" in heading, "months"),
        ("quarter" in heading or "qtr" in heading, "quarters"),
        (ordered[0] > (length < 12) and counts_months(ordered, length), "months"),
        (ordered[0] in (0, 1), f"from-{ordered[0]}"),
    ]
    for _, unit in (rule for rule in rules if rule[0]):
        return unit
    if np.mean(ordered % 3 == 0) > 0.7:
        axis.refuse(axis.numbers % 3 != 0, "is out of step with the other ages in months.")
    raise InputError(
        f"{axis.place(0)}: the ages {listing(ordered)} could be months, or periods counted from 0 "
        f"or from 1. Say which with {setting('ages', 'from-1')}, 'from-0' or 'months'."
    )
