"""Which rows are headings, and which headings are ages or valuations."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from bayes_allprior.readers.options import MEASURES, Options
from bayes_allprior.readers.tables.amounts import is_number
from bayes_allprior.readers.tables.labels import (
    AGES,
    CALENDAR,
    LENGTHS,
    Label,
    counts_months,
    is_origin,
    parse,
    parse_all,
    text,
)
from bayes_allprior.readers.tables.vocabulary import TIME_ROLES, is_summary_row, role_of

# How surely a row is a table's headings. Of several stacked rows, the surest is taken.
NONE, NAMED, LONG, BY_AGE, BY_CALENDAR = range(5)


def time_columns(headings: dict[int, str]) -> dict[int, Label]:
    """Return the headings that are ages, or those that are calendar periods."""
    labels = zip(headings, parse_all(list(headings.values())), strict=True)
    parsed = {column: label for column, label in labels if label}
    ages = {column: label for column, label in parsed.items() if label.kind in AGES}
    dates = {column: label for column, label in parsed.items() if label.kind in CALENDAR}
    # Ages in months pass 999 only after a long run of smaller ones, and then look like years.
    return dates if len(dates) >= min(len(ages), 2) and len(ages) < 80 and dates else ages


def header_rank(row: Sequence[Any], options: Options) -> int:
    """Judge a row as headings. Zero means that it is not."""
    cells = {column: written for column, cell in enumerate(row) if (written := text(cell))}
    if len(cells) < 2:
        return NONE
    roles = {found[0] for cell in cells.values() if (found := role_of(cell, options))}
    times = time_columns(cells)
    wide = BY_AGE if times and next(iter(times.values())).kind in AGES else BY_CALENDAR
    if "origin" in roles:
        if times and not (roles & set(TIME_ROLES) and len(times) == 1):
            return wide
        return LONG if roles & {*TIME_ROLES, *MEASURES, "loss_ratio"} else NAMED
    if len(times) < 2 or min(times) == 0:
        return NONE
    left = [cell for column, cell in cells.items() if column < min(times)]
    if any(is_origin(cell) or is_number(cell) or _is_total(cell) for cell in left):
        return NONE
    stray = any(is_number(cell) and not parse(cell) for cell in cells.values())
    return wide if not stray and _is_axis(list(runs(times)[0].values())) else NONE


def continues(before: dict[int, str], after: dict[int, str]) -> bool:
    """Say whether one row's ages or valuations go on where another's stop."""
    old, new = (list(time_columns(headings).values()) for headings in (before, after))
    if len(old) < 2 or not new:
        return False
    step = old[-1].number - old[-2].number
    return step > 0 and new == [
        Label(old[-1].kind, old[-1].number + step * n) for n in range(1, len(new) + 1)
    ]


def numbers_columns(row: Sequence[Any]) -> bool:
    """Say whether a row only counts its columns, as in 1, 2, 3 or (1), (2), (3)."""
    cells = [text(cell).strip("()") for cell in row if is_number(cell)]
    first = int(cells[0]) if cells[1:] and cells[0].isdecimal() and len(cells[0]) < 3 else None
    return first is not None and cells == [str(first + n) for n in range(len(cells))]


def _is_total(cell: str) -> bool:
    return is_summary_row(cell) and not re.search(r"(?i)paid|reported|incurred|case|bulk", cell)


def runs(times: dict[int, Label]) -> list[dict[int, Label]]:
    """Split time headings where they start over, as they do for triangles side by side."""
    found: list[dict[int, Label]] = []
    for column, label in times.items():
        if not found or (len(found[-1]) > 1 and label == next(iter(found[-1].values()))):
            found.append({})
        found[-1][column] = label
    return found


def _is_axis(labels: list[Label]) -> bool:
    numbers = [label.number for label in labels]
    if labels[0].kind in CALENDAR:
        # A year may be followed by a date, so it is their ends that are at most a year apart.
        ends = [label.number + LENGTHS.get(label.kind, 1) for label in labels]
        return _advances(numbers) or _advances(ends)
    steps = [b - a for a, b in pairwise(numbers)]
    is_regular = steps[0] in (1, 3, 6, 12) and numbers[0] <= 2 * steps[0]
    return min(steps) > 0 and (is_regular or (numbers[0] < 12 and counts_months(numbers)))


def _advances(months: list[int]) -> bool:
    steps = [b - a for a, b in pairwise(months)]
    return all(0 < step <= 12 for step in steps) or all(-12 <= step < 0 for step in steps)
