"""A run-off by balance-sheet year, which looks like a triangle of accident years.

Each of its periods holds that year and all earlier ones, and counts payments from its year-end.
So the first period is a Prior row, and the difference of two is an accident year, but for what
that year had paid by its own end.
"""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.basis import MONEY
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.amounts import count_figures, is_number, read_amounts
from bayes_allprior.readers.tables.labels import parse, text, texts
from bayes_allprior.readers.tables.rearranged import turned
from bayes_allprior.readers.tables.stated import of_origins, only, stated
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import measures_in, says, words

RUN_OFF = "run-off"
_ONE_YEAR_LATER = re.compile(r"(?:one|1) years? later|after (?:one|1) year")
_HEAD = 30
_WHAT = (
    "it is a run-off by balance-sheet year, where each period holds that year and all earlier "
    "years, and not accident years. Its differences would lack "
)


def as_accident_years(tables: list[Table], options: Options) -> list[Table]:
    """Convert each run-off whose figures allow it, and say what any other lacks."""
    kept: list[Table] = []
    group: list[Table] = []
    for table in [*tables, None]:
        if group and table and _goes_on(group[0], table):
            group.append(table)
            continue
        kept += _converted(group) if group else []
        is_own = table is not None and "origin" not in options.columns and _is_run_off(table)
        group = [table] if table and is_own else []
        kept += [table] if table and not is_own else []
    return kept


def _side(table: Table) -> list[str]:
    return [text(cell) for cell in table.body.iloc[:_HEAD, 0]] if len(table.body.columns) else []


def _goes_on(first: Table, table: Table) -> bool:
    """Know the re-estimated reserves, which stand beneath the payments or beside them."""
    if table.place != first.place:
        return False
    if table.headings == first.headings:
        return _before_ages(_side(table)) == [""]
    return table.start == first.start and bool(_before_ages(list(table.headings.values())))


def _is_run_off(table: Table) -> bool:
    corner, side = next(filter(None, table.headings.values()), ""), _side(table)
    # Its ages may run either way. Only what comes before them describes the table.
    before = _before_ages(side) or _before_ages(list(table.headings.values()))
    labels = [corner, *table.titles, *before]
    says_so = any(says("run-off", label) for label in labels)
    by_origin = of_origins(corner) or any(
        only(stated(x), "year") for x in labels if not says("first year", x)
    )
    has_first_year = any(parse(label) == ("years", 1) for label in before)
    from_reserve = before and any(says("reserve", label) for label in labels)
    # Amounts by valuation may well be headed "balance sheet date", so there must be ages.
    has_ages = bool(before) or any((x := parse(label)) and x.kind == "number" for label in side)
    is_one = (says_so and has_ages) or (from_reserve and not (by_origin or has_first_year))
    return bool(is_one) and not table.form and not table.holds


def _before_ages(labels: list[str]) -> list[str]:
    """Return the labels that come before "one year later", or none if that is not among them."""
    at = next((n for n, x in enumerate(labels) if _ONE_YEAR_LATER.match(words(x))), None)
    return [] if at is None else labels[:at] or [""]


def _series(tables: list[Table]) -> tuple[list[int], dict[tuple[str, int], np.ndarray]]:
    """Return the years, and each row of figures by its kind and the years that have passed."""
    found: dict[tuple[str, int], np.ndarray] = {}
    kind = ""
    for table in tables:
        with suppress(InputError):
            table = turned(table) if _before_ages(_side(table)) else table
        ends = [parse(label) for label in texts(table.body.iloc[:, 0])]
        rows = [n for n, x in enumerate(ends) if x and x.kind in ("year", "last day")]
        years = [x.number // 12 for n, x in enumerate(ends) if x and n in rows]
        cells = table.body.iloc[rows, 1:]
        values = read_amounts(table, cells.where(cells.map(is_number)))[0]
        labels = [(x, np.array([np.nan])) for x in reversed(table.titles)]
        labels += [(table.headings[c], own) for c, own in zip(cells, values.T, strict=True)]
        for label, own in labels:
            age = parse(label)
            if np.isnan(own).all():
                is_paid = "paid" in measures_in(label) and not says("incremental", label)
                kind = (
                    "booked" if re.search("(?i)re-?estimat", label) else "paid" if is_paid else kind
                )
            elif says("first year", label):
                found.setdefault(("first", 0), np.abs(own))
            elif age and age.kind == "years":
                found.setdefault((kind, age.number - 1), own)
            elif says("reserve", label) and not any(lag for _, lag in found):
                # Gross reserves and recoveries come first, and the one that is run off comes last.
                found["booked", 0] = own
    return years, found


def _converted(tables: list[Table]) -> list[Table]:
    table, (years, found) = tables[0], _series(tables)
    figures, size = sum(count_figures(x.body.iloc[:, 1:]) for x in tables), len(years)
    found["paid", 0] = np.zeros(size)
    paid, booked = (
        np.array([found.get((kind, lag), np.full(size, np.nan)) for lag in range(size)]).T
        for kind in ("paid", "booked")
    )
    first = found.get(("first", 0), np.full(size, np.nan))[1:]
    is_whole = size > 2 and (np.diff(years) == 1).all() and not np.isnan(paid[:-1, 1]).any()
    if not is_whole or np.isnan(first).any():
        lacking = "" if is_whole else "the cumulative payments after each year-end in turn, and "
        cure = (
            "Add those as a row headed 'Paid in the current accident year', from the report's "
            "reconciliation of reserves. If these are accident years, head them 'Accident year'."
        )
        reason = f"{_WHAT}{lacking}what each accident year paid in its own first year"
        table.unread(reason, figures, cure=cure)
        return []
    rows = []
    for n, year in enumerate(years):
        for lag in range(size - n):
            own = np.array([paid[n, lag], booked[n, lag]])
            if n:
                own += (
                    first[n - 1] + paid[n - 1, 1] - [paid[n - 1, lag + 1], booked[n - 1, lag + 1]]
                )
            rows.append([str(year) if n else "Prior", str(year + lag), *own.round(9)])
    body = pd.DataFrame(rows).dropna(axis=1, how="all")
    body = body if (body[0] != "Prior")[body.iloc[:, -1].notna()].any() else body.iloc[:, :-1]
    table.account.add(table.place, table.part, figures, "read", "a run-off, as accident years")
    table.account.assume(
        table.place,
        "The source is a run-off by balance-sheet year. Its first period is the Prior row, and the "
        "differences of the others are the accident years.",
    )
    return [
        replace(
            table,
            headings=dict(
                zip(body, ["Accident year", "valuation", "paid", "booked"], strict=False)
            ),
            body=body,
            row_names=(body[0] + " at " + body[1] + " of its differences").tolist(),
            titles=[RUN_OFF],
            said=only(
                frozenset().union(*map(stated, table.titles)), *MONEY, "reinsurance", "expenses"
            ),
            form=RUN_OFF,
            cumulative=True,
            is_sums=True,
        )
    ]
