"""How a table's amounts are written: as totals or increments, with which mark, on what basis."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio import basis
from bayes_allprior.portfolio.basis import MONEY
from bayes_allprior.readers.guess.draft import Draft
from bayes_allprior.readers.layout import Amount
from bayes_allprior.readers.options import (
    BOOKED,
    COUNT_FLOWS,
    COUNT_ROLES,
    FLOWS,
    PART_MEASURES,
    Options,
)
from bayes_allprior.readers.tables.amounts import decimal_mark, read_amounts
from bayes_allprior.readers.tables.labels import is_span
from bayes_allprior.readers.tables.stated import Said, of_origins, of_schedule_p, only, stated
from bayes_allprior.readers.tables.vocabulary import (
    hints_increments,
    measures_in,
    part_named,
    says,
    says_cumulative,
)

_SAY = "cumulative=True (--cumulative)", "cumulative=False (--incremental)"


def describe_amounts(draft: Draft, keys: pd.DataFrame, options: Options) -> None:
    """Settle each column and each entry among the measures, and the decimal mark and basis."""
    table, measures = draft.table, draft.measures | draft.counts
    cells = [table.body[c][keys.index] for c in measures if table.body[c].dtype.kind not in "iuf"]
    mark = options.decimal or decimal_mark([x.to_numpy(object) for x in cells], table)
    table.decimal = mark if cells and mark else ""
    draft.settle(
        "decimal",
        table.decimal,
        "you said so" if options.decimal else "the figures or the separator show it",
    )
    draft.amounts |= {c: Amount(m, ratio=draft.is_ratio(c)) for c, m in measures.items() if m}
    times = [table.headings[c] for c in draft.across] or list(
        keys.get(draft.time_role, pd.Series()).unique()
    )
    spans = times[0] if any(map(is_span, times)) else ""
    for key, amount in draft.amounts.items():
        label = key if isinstance(key, str) else draft.label(key)
        if amount.measure in ("premium", "loss_ratio"):
            continue
        if draft.found["origins"] == "claims":
            is_total, reason = _of_claims(draft, key, keys, options)
        else:
            is_total, reason = _of_origins(draft, amount.measure, label, spans, options)
        draft.amounts[key] = amount._replace(incremental=not is_total)
        if reason:
            place = "holds" if key in draft.across else key
            draft.why[place] = "; ".join(
                dict.fromkeys([*filter(None, draft.why.get(place, "").split("; ")), reason])
            )
    said = any(options.stated_cumulative(x.measure) is not None for x in draft.amounts.values())
    confirmed = ["cumulative"] * said + ["ages"] * bool(options.ages)
    draft.settle("confirmed", confirmed, "you said so, and no warning will question it")
    draft.settle("basis", _basis(draft), "its titles and headings state it")


def _first(*rules: tuple[bool | None, str]) -> tuple[bool, str] | None:
    """Return the first answer to whether amounts are cumulative, with its reason."""
    return next(((answer, reason) for answer, reason in rules if answer is not None), None)


def _of_origins(
    draft: Draft, measure: str, label: str, spans: str, options: Options
) -> tuple[bool, str]:
    table, role = draft.table, draft.time_role
    if measure not in (*FLOWS, *COUNT_FLOWS):
        is_change = (says("incremental", label) or hints_increments(label)) and len(
            measures_in(label)
        ) < 2
        return not is_change, "a reserve is a balance, but this label says not" * bool(is_change)
    is_template = any("S.19.01" in x for x in table.labels)
    is_template |= "sum of years" in " ".join(table.headings.values()).lower()
    if found := _first(
        (options.stated_cumulative(measure), "you said whether it is cumulative"),
        (options.stated_cumulative("incurred") if measure == BOOKED else None, "you said so"),
        (table.cumulative, "its form says whether it is cumulative"),
        (says_cumulative([label] * (not draft.across) + table.labels), "a label says how it runs"),
        (False if is_template else None, "Solvency II's claims paid are increments"),
    ):
        return found
    if hints_increments(label):
        table.account.warn(
            "read as increments",
            f"{table.place}: {label!r} was read as increments, and added up. Confirm that with "
            f"{_SAY[1]}, or else say {_SAY[0]}.",
        )
        return False, says("in period", label)
    heading = table.headings[draft.roles[role]] if role else ""
    if (
        spans
        or says("event", heading)
        or (heading and re.fullmatch("(?i)(claims? )?payments", label))
    ):
        table.account.warn(
            "increments",
            f"{table.place}: {measure} amounts by {(heading or spans)!r} are often increments, but "
            f"nothing says so, and they were read as cumulative. Confirm that with {_SAY[0]}, or "
            f"else say {_SAY[1]}.",
        )
    return True, "nothing says that they are increments"


def _of_claims(
    draft: Draft, key: int | str, keys: pd.DataFrame, options: Options
) -> tuple[bool, str]:
    table, measure = draft.table, draft.amounts[key].measure
    label, is_flow = key if isinstance(key, str) else table.headings[key], measure in FLOWS
    if found := _first(
        (options.stated_cumulative(measure) if is_flow else None, "you said whether it is to date"),
        (says_cumulative([label] + table.labels * is_flow), "a label says how it runs"),
        (False if hints_increments(label) else None, says("in period", label)),
        (True if draft.found["times"] != "transactions" else None, "it is each claim's to date"),
    ):
        return found
    heading = table.headings[draft.roles[str(draft.time_role)]]
    if is_flow and not says("event", heading):
        raise InputError(
            f"{table.place}: nothing says whether {label!r} is each claim's amount to date at "
            f"{heading!r}, or a transaction. Say {_SAY[0]} for the first, or {_SAY[1]}."
        )
    if is_flow:
        return False, "each row is a transaction"
    rows = keys.index[keys.measure == key] if isinstance(key, str) else keys.index
    column = draft.roles["value"] if isinstance(key, str) else key
    values = read_amounts(table, table.body.loc[rows, [column]])[0]
    is_level = bool((values < 0).sum() <= 0.02 * (np.abs(values) > 0).sum())
    meaning = "each claim's reserve after the row" if is_level else "the change in a reserve"
    table.account.warn(
        "reserve in listing",
        f"{table.place}: {label!r} was read as {meaning}. To settle that, end its heading with "
        '"change" or with "to date".',
    )
    return is_level, "changes in a reserve are often negative, and its level is not"


def _basis(draft: Draft) -> dict[str, Any]:
    """Return what the labels state, with a list of values for a kind that they dispute."""
    table = draft.table
    said: dict[bool, Said] = defaultdict(frozenset)
    for key, amount in draft.amounts.items():
        # A file's name counts only if it is what says which measure this is.
        labels = [key if isinstance(key, str) else draft.label(key), *table.labels[:-1]]
        number, title = part_named(labels)
        is_filed = number in PART_MEASURES and "sched" in title.lower()
        own = table.said.union(
            *map(stated, labels), of_origins(table.headings[draft.roles["origin"]])
        )
        if amount.measure not in ("loss_ratio", *COUNT_ROLES):
            said[amount.measure == "premium"] |= own | (
                of_schedule_p(" ".join(labels)) if is_filed else set()
            )
    # Premium may dispute the basis of the losses, but cannot state it.
    kinds = {kind for kind, _ in said[False]} & {*MONEY, "reinsurance"}
    pairs = said[False] | only(said[True], *kinds) if draft.losses else said[True]
    values = {kind: sorted(x for k, x in pairs if k == kind) for kind in basis.KINDS}
    return {kind: x if len(x) > 1 else x[0] for kind, x in values.items() if x}
