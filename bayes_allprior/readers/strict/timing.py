"""Place a table's origins and valuations on one scale: months since year zero."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.layout import Block
from bayes_allprior.readers.options import Options, column_setting, setting
from bayes_allprior.readers.tables.axis import Axis
from bayes_allprior.readers.tables.labels import (
    AGES,
    CALENDAR,
    DATES,
    LENGTHS,
    month_end,
    near_month_end,
    parse,
    text,
)


@dataclass
class Origins:
    """Each entry's first month, NaN for the Prior row, and the months in a period."""

    start: np.ndarray
    length: int
    # The first month after the Prior row's years, where its label gives it.
    prior_end: np.ndarray
    # How many months after January a fiscal year begins, or None if its label does not say.
    offset: int | None = 0
    numbered: bool = False


def as_of_month(options: Options) -> int | None:
    """Return the `as_of` argument in months."""
    return None if options.as_of is None else month_named("as_of", options.as_of)


def month_named(argument: str, value: object) -> int:
    """Return the months complete at the period or the date that an argument gives."""
    label = parse(text(value))
    if label and label.kind == "number":
        return (label.number + 1) * 12
    if label and label.kind in (*LENGTHS, "last day"):
        return label.number + LENGTHS.get(label.kind, 1)
    raise InputError(
        f"{argument}={value!r} is not a period or a month-end. "
        "Write it like 2013, 2013Q2 or 2013-06-30."
    )


def read_origins(
    axis: Axis, length: int, valuations: Iterable[str], options: Options, account: Account
) -> Origins:
    """Read the labels of origins that are so many months long."""
    prior, family, offset = axis.among("prior"), axis.family, 0
    start = np.where(prior, np.nan, axis.numbers)
    axis.refuse(
        ~prior & (axis.families != family), "is not written like the other origins. Correct it."
    )
    axis.refuse(
        ~prior & (family != "date" and LENGTHS.get(family, 12) != length),
        f"is not a period of {length} months, as the layout says. Correct one of them.",
    )

    if family == "relative":
        year_end = as_of_month(options)
        axis.refuse(
            ~prior & (year_end is None or year_end % 12 > 0),
            f"needs the year N. Give the report's year, as in {setting('as_of', 2023)}.",
        )
        start = (year_end or 0) - 12 * (start + 1)
    elif family == "number":
        gaps = np.diff(np.sort(start[~prior]))
        axis.refuse(
            (start == np.nanmax(start)) & (gaps.max(initial=0) > 5),
            "is far from the other origins. Put origins down the side, with years in four digits.",
        )
        start = start * 12
    elif family == "date":
        start, offset = _dated_origins(axis, start, length, valuations)
        warn_of_fiscal_years(axis.place(0), offset, account)
    prior_end = np.where(prior & (axis.numbers > 0), axis.numbers, np.nan)
    return Origins(
        start[axis.codes],
        length,
        prior_end[axis.codes],
        None if family == "fiscal" else offset,
        family == "number",
    )


def _dated_origins(
    axis: Axis, months: np.ndarray, length: int, valuations: Iterable[str]
) -> tuple[np.ndarray, int]:
    cure = "Give years, halves, quarters or months, or a listing of claims with their dates."
    axis.refuse(axis.among("mid-month"), f"is not the first or last day of a period. {cure}")
    known = ~np.isnan(months)
    # A date stands for the period that it begins or ends. 1 December may begin a fiscal year, or
    # be a spreadsheet's way to write December, as it is if the valuations are in December too.
    days = {x.number % 12: x.kind for x in map(parse, valuations) if x and x.kind in CALENDAR}
    month = int(months[known][0] % 12)
    year_ends = days.get(0) == "year" and month == 11
    names_month = length < 12 or year_ends or (month in days and (month - 1) % 12 not in days)
    closes = axis.among("last day") | ((months % 3 == 2) & (axis.among("month") | names_month))
    start = np.where(closes, months + 1 - length, months)
    offset = int(np.bincount((start[known] % length).astype(int)).argmax())
    axis.refuse(
        known & (start % length != offset), f"is out of step with the other origins. {cure}"
    )
    axis.refuse(
        known & (length < 12) & (offset > 0), f"does not begin or end a calendar period. {cure}"
    )
    return start - offset, offset


def warn_of_fiscal_years(place: str, offset: int, account: Account) -> None:
    """Say how years are named that begin so many months after January."""
    if offset:
        account.warn(
            "fiscal",
            f"{place}: the origins are years that begin in month {offset + 1}. Each is named "
            "after the calendar year in which it begins, and so is the valuation ending it.",
        )


def read_valuations(axis: Axis, origins: Origins, account: Account) -> np.ndarray:
    """Return the months complete at each entry's valuation."""
    axis.refuse(
        axis.among(*AGES) & (bool(axis.heading) and not origins.numbered),
        f"is not a valuation date. If the column holds ages, use {column_setting('age')}.",
    )
    legal = (*CALENDAR, "number") if origins.numbered else CALENDAR
    axis.refuse(~axis.among(*legal), "is not a valuation. Write a year, 2004Q1 or a date.")
    for at in np.flatnonzero(axis.among("mid-month")):
        # Many firms close their books on a weekday.
        if near := near_month_end(axis.texts[at]):
            axis.kinds[at], axis.numbers[at] = near
            account.assume(
                "", "Valuations within a few days of a month's end were read as at that end."
            )
    axis.refuse(axis.among("mid-month"), "is not the end of a month. Give the period's last day.")
    axis.refuse(
        axis.among(*CALENDAR) & origins.numbered,
        "is a calendar period, but the origins are not. Put origins down the side, as full years.",
    )
    end = axis.numbers + np.array([LENGTHS.get(kind, 1) for kind in axis.kinds])
    end = np.where(axis.among("number"), (axis.numbers + 1) * 12, end)
    # Jan-21 and Apr-21 may stand for the quarters that they open, but Apr-21 and Apr-22 do not.
    begin = origins.offset is None or ((axis.numbers - origins.offset) % origins.length == 0).any()
    opens = axis.among("first day") | (axis.among("month") & (axis.numbers % 3 == 0).all() & begin)
    if opens.any():
        end = np.where(opens, _first_days(axis, opens, origins), end)
        first = int(np.argmax(opens))
        account.warn(
            "first day",
            f"{axis.place(int(np.argmax(axis.codes == first)))}: the valuation "
            f"{axis.texts[first]!r} was read as {month_end(end[first])}, and the others likewise. "
            "Give each period's last day to be sure.",
        )
    dated = axis.among(*DATES, "month", "quarter", "half")
    offset = origins.offset
    if offset is None:
        offset = int(end[dated][0] % 12) if len(set(end[dated] % 12)) == 1 else 0
    axis.refuse(
        axis.among("year") & (origins.offset != 0),
        "may be the year in which a fiscal year begins or ends. Give dates or ages.",
    )
    return np.where(dated, end - offset, end)[axis.codes]


def _first_days(axis: Axis, opens: np.ndarray, origins: Origins) -> np.ndarray:
    """Read first days as naming their month, their period, or the close of the day before."""
    months = axis.numbers
    if ((months[opens] - (origins.offset or 0)) % 3 != 0).any():
        return months + 1
    age = months[axis.codes] - (origins.offset or 0) - origins.start
    if not (age[opens[axis.codes]] == 0).any():
        return months
    spacing = np.diff(np.unique(months[opens])).astype(int)
    return months + np.gcd.reduce(spacing, initial=origins.length)


def period_anchor(ends: np.ndarray, length: int) -> int:
    """Return how far into each period the valuations fall, or zero if any is at a period's end."""
    return int(ends[0] % length) if (ends % length).all() else 0


def never_valued(filled: np.ndarray, whole: np.ndarray, is_cumulative: bool) -> np.ndarray:
    """Mark the diagonals, given in order, that exist only since a layout by age has room for them.

    `filled` marks those with an amount, and `whole` those that end an origin period.
    """
    empty = ~filled & ~whole
    if is_cumulative and (empty & np.logical_or.accumulate(filled)).any():
        return empty
    # A quarter may well have no payments, but not every quarter before the latest period's.
    earlier = np.logical_or.accumulate((whole & filled)[::-1])[::-1]
    return empty & earlier & ~(filled & ~whole & earlier).any()


def read_ages(axis: Axis, origins: Origins, filled: np.ndarray, block: Block) -> np.ndarray:
    """Return each entry's age in months at the valuation. `filled` marks those with amounts."""
    # An age in months past 999 is written like a year.
    numbers = np.where(axis.among("year"), axis.numbers / 12, axis.numbers)
    axis.refuse(
        ~axis.among(*AGES, "year") | (numbers > 1500),
        "is not an age. Write a whole number of months or periods.",
    )
    ordered, unit = np.unique(numbers).astype(int), block.times
    step = {"ages in months": 1, "ages in quarters": 3}.get(unit, origins.length)
    step = 12 if axis.among("years").any() or "years" in unit else step
    in_months, from_0 = unit.endswith("months"), unit.endswith("0")
    is_in_doubt = not in_months and "ages" not in block.confirmed
    if ordered[0] == 0 and not filled[numbers[axis.codes] == 0].any() and filled.any():
        # Age 0 may be the empty start of a row counted from 1, or a first period without claims.
        axis.refuse(
            (numbers == 0) & is_in_doubt,
            f"is an age with no amounts. Say {setting('ages', 'from-0')} if it is the first "
            "period, or 'from-1' if age 1 is.",
        )
        numbers = numbers + from_0
    elif from_0 or ordered[0] == 0:
        axis.refuse((numbers == 0) & unit.endswith("1"), "cannot be an age counted from 1.")
        numbers = numbers + ((np.gcd.reduce(ordered) or origins.length) if in_months else 1)
    if is_in_doubt:
        _check_slope(axis, numbers[axis.codes] * step, origins, filled)
    return numbers[axis.codes] * step


def _check_slope(axis: Axis, age: np.ndarray, origins: Origins, filled: np.ndarray) -> None:
    """Refuse ages whose latest diagonal shows that they are not in the origins' periods."""
    last = pd.Series(age[filled]).groupby(origins.start[filled]).max()
    slope = -np.diff(last.to_numpy()) / np.diff(last.index.to_numpy())
    if len(slope) and slope[-1] >= 2 and (slope[-3:] == slope[-1]).all():
        raise InputError(
            f"{axis.place(0)}: each origin has {slope[-1]:g} more ages than the next, so the ages "
            f"are shorter than the origins. Give their unit with {setting('ages', 'quarters')} "
            "or 'months', or write them in months."
        )
