"""What one origin, valuation or age label says."""

import calendar
import datetime as dt
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Label(NamedTuple):
    """A label's kind and its number.

    Calendar kinds count months from year zero to their first month, and ``prior`` to the first
    month that the row leaves out (0 if unstated). The other kinds hold the number as written.
    """

    kind: str
    number: int


LENGTHS = {"year": 12, "fiscal": 12, "half": 6, "quarter": 3, "month": 1}
DATES = ("first day", "last day", "mid-month")
CALENDAR = (*LENGTHS, *DATES)
# A span, such as 0-12, is the months up to an age.
AGES = ("number", "months", "years", "span")

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_LEADERS = re.compile(r"(?:\s*\.){2,}|…+")
_DECORATION = re.compile(
    r"^\d{1,2}[.)]?\s+(?=prior|\d{4}$)|^\d{1,2}\.\s*(?=prior|total)|^'"
    r"|(?<=\w)\s*(?:[*†:]+|[(\[]\w[)\]]|\(?unaudited\)?|\.)$"
)
_PREFIX = re.compile(
    r"^(?:[acfpru]y|uwy|ye|[vx]|d[yv]?|dev(?:elopment)?(?:[ _](?:year|period|lag))?|lag|age"
    r"|(?:accident |policy |report |calendar )?year|as (?:of|at))[ _.-]*(?=\d)"
)
_YEARS = r"(?: (?:accident )?(?:years?|yrs?|ays?|periods?))?"
_OLDER = rf"(?:all[ _-]?)?(?:prior|earlier|older|before|previous){_YEARS}"
_COUNTS = re.split(
    " ",
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen twenty",
)
_TIME_OF_DAY = re.compile(r"(?i)[ t]\d\d?:\d\d\S*(?: ?[ap]m| utc)?$")
_SPAN = re.compile(r"(?i)(\d{1,3}) ?(?:[-\u2013]|to) ?(\d{1,3}) ?(?:m|mos?|mths?|months?)?")
_MONTH = f"(?:{'|'.join(_MONTHS)})(?![a-z])"
_DATED = re.compile(
    r"(?<![\d,])(?:\d{4}(?:[-/._]\d\d?){2}|(?:\d\d?[-/.]){2}\d\d(?:\d\d)?|(?:19|20)\d\d(?:\d\d){0,2}"
    r"(?:[-/_]\d\d)?)(?![\d]|,\d)|(?<![a-z])(?:[qh][1-4]|[1-4][qh])(?:[-' ]?\d\d)?(?![a-z\d])"
    rf"|(?:\d\d?\W*)?(?<![a-z]){_MONTH}(?:\W*\d\d?(?!\d))?"
)
_EXCEL_EPOCH = dt.date(1899, 12, 30)


def text(cell: Any) -> str:
    """Write a cell as a person would have typed it."""
    if isinstance(cell, str):
        # An accent may be stored with its letter or after it, which must not make two insurers.
        return unicodedata.normalize("NFC", cell.strip())
    if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)):
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    if isinstance(cell, dt.date | np.datetime64):
        return str(cell)[:10]
    return str(cell)


def texts(column: pd.Series) -> pd.Series:
    """Apply `text` to a column, once for each distinct cell."""
    codes, distinct = pd.factorize(column)
    written = np.array([*map(text, distinct), ""], dtype=object)
    return pd.Series(written[codes], index=column.index, dtype=object)


def without_leaders(cell: str) -> str:
    """Remove a printed table's dot leaders, and tidy the spaces."""
    return " ".join(_LEADERS.sub(" ", cell).split())


def without_dates(label: str) -> str:
    """Reduce a label to what stays the same from one quarter to the next."""
    return " ".join(re.findall(r"[^\W_]+|[%#$€£]", _DATED.sub(" ", label.casefold())))


def without_time(label: str) -> str:
    """Remove the time of day from a date."""
    return _TIME_OF_DAY.sub("", label) if ":" in label else label


def parse(label: str) -> Label | None:
    """Read a label, or return None if it is no period, age or Prior row."""
    return _parse(without_time(label)) if len(label) <= 200 else None


@lru_cache(maxsize=65_536)
def _parse(label: str) -> Label | None:
    label = re.sub("[\u2010-\u2015]", "-", without_leaders(label).lower())
    label = _DECORATION.sub("", label)
    plain = _PREFIX.sub("", label)
    return _prior(label) or _period(plain) or _range(plain) or _years_later(label)


def parse_all(labels: Sequence[str], heading: str = "") -> list[Label | None]:
    """Read the distinct labels of one axis, some of which only the others explain.

    They show that 2004-05 is not May, that 200403 is a quarter, and that 12-24 is an age and not
    the heading of a factor.
    """
    parsed = [parse(label) for label in labels]
    years = {n: m for n, s in enumerate(labels) if (m := re.fullmatch(r"(\d{4})[-/](\d\d)", s))}
    if len(years) > 1 and all((int(m[1]) + 1) % 100 == int(m[2]) for m in years.values()):
        for n, match in years.items():
            parsed[n] = Label("fiscal", int(match[1]) * 12)
    parsed = _coded_periods(labels, parsed, heading)
    spans = {n: (int(m[1]), int(m[2])) for n, s in enumerate(labels) if (m := _SPAN.fullmatch(s))}
    first = min(spans.values(), default=(9, 0))
    if first[0] == 0 or (first[0] == 1 and first[1] in (3, 6, 12)):
        for n, (_, last) in spans.items():
            # 0-11 counts whole months from zero, and 0-1 counts periods.
            last += first[1] in (2, 5, 11)
            parsed[n] = Label("number" if first[1] == 1 else "span", last)
    return parsed


def _coded_periods(
    labels: Sequence[str], parsed: list[Label | None], heading: str
) -> list[Label | None]:
    """Read codes such as 200403 as quarters or halves, where they would be odd as months."""
    codes = {
        n: divmod(x.number, 12)
        for n, x in enumerate(parsed)
        if x and x.kind == "month" and re.fullmatch(r"\d{6}(?:\.0+)?", labels[n])
    }
    years, parts = ({code[k] for code in codes.values()} for k in (0, 1))
    is_named = bool(re.search(r"(?i)quarter|qtr", heading))
    if len(parts) < 2 or max(parts) > 3 or heading == "months" or not (is_named or len(years) > 1):
        return parsed
    kind = "quarter" if is_named or max(parts) > 1 else "half"
    starts = {n: year * 12 + part * LENGTHS[kind] for n, (year, part) in codes.items()}
    # Two months of each year, such as January and April, do not follow on as periods would.
    if len(parts) == 2 and {*np.diff(sorted({*starts.values()}))} != {LENGTHS[kind]}:
        return parsed
    return [Label(kind, starts[n]) if n in starts else x for n, x in enumerate(parsed)]


def is_span(label: str) -> bool:
    """Say whether a label runs from one age to another."""
    return bool(_SPAN.fullmatch(label))


def is_origin(label: str) -> bool:
    """Say whether a label could head a row."""
    parsed = parse(label)
    return parsed is not None and parsed.kind not in ("months", "years")


def counts_months(ages: Iterable[int], length: int = 12) -> bool:
    """Say whether ages are months that fall inside periods, as in 5, 17, 29 or 5, 12, 17, 24."""
    inside = sorted({age for age in ages if age % length})
    return len(inside) > 1 and all(b - a == length for a, b in pairwise(inside))


def near_month_end(label: str) -> Label | None:
    """Return the month's last day, for a date in its last week or just after it."""
    found = set()
    for year, month, day in filter(None, days(_PREFIX.sub("", without_time(label).lower()))):
        is_late = day > calendar.monthrange(year, month)[1] - 7
        found.add(year * 12 + month - 1 - (day < 5) if is_late or day < 5 else 0)
    return Label("last day", found.pop()) if len(found) == 1 and 0 not in found else None


def month_end(months: float) -> str:
    """Write the date at which a count of months from year zero is complete."""
    year, month = divmod(int(months) - 1, 12)
    return f"{year}-{month + 1:02}-{calendar.monthrange(year, month + 1)[1]}"


def _prior(label: str) -> Label | None:
    if re.fullmatch(rf"(?:total )?{_OLDER}(?: total| \(.*\))?|a ?[-/.]? ?p", label):
        return Label("prior", 0)
    through = re.fullmatch(rf"(.+?) ?(?:&|and|or|\+|/|-)? ?{_OLDER}|(?:<=|≤|up to) ?(.+)", label)
    before = re.fullmatch(rf"(?:<|pre|(?:years )?{_OLDER}(?: to| than)?)[ -]?(.+)", label)
    match = through or before
    period = _period(_PREFIX.sub("", match[match.lastindex or 1])) if match else None
    if period is None or period.kind not in (*CALENDAR, "number"):
        return None
    if period.kind not in LENGTHS:
        return Label("prior", 0)
    return Label("prior", period.number + (LENGTHS[period.kind] if through else 0))


def _period(label: str) -> Label | None:
    if match := re.fullmatch(r"(\d{1,8})(?:[.,]0+|st|nd|rd|th)?(?: ?&? ?\+)?", label):
        return _whole_number(int(match[1]))
    if match := re.fullmatch(r"([12])[,. ](\d{3})", label):
        return _whole_number(int(match[1] + match[2]))
    if match := re.fullmatch(r"(\d{1,4})[ -]?(?:m|mos?|mths?|months?)|(?:m|months?) ?(\d+)", label):
        return Label("months", int(match[1] or match[2]))
    if match := re.fullmatch(r"(\d{1,3}) ?(?:y|yrs?|years?)", label):
        return Label("years", int(match[1]))
    if match := re.fullmatch(r"n(?: ?- ?(\d{1,2}))?", label):
        return Label("relative", int(match[1] or 0))
    return _part_of_year(label) or _month(label) or _date(label)


def _range(label: str) -> Label | None:
    """Read a policy period, such as 7/1/2019-6/30/2020 or 7/1/19-20, as its first month."""
    for cut in re.finditer(r" ?(?:[-/]| to | through | thru ) ?", label):
        first, last = _period(label[: cut.start()]), label[cut.end() :]
        if not first or first.kind not in (*DATES, "month"):
            continue
        if re.fullmatch(r"\d\d|\d{4}", last) and _year(last) == first.number // 12 + 1:
            return Label("first day", first.number)
        end = _period(last)
        if end and end.kind in (*DATES, "month") and end.number - first.number in _RANGE_MONTHS:
            return Label("first day", first.number + (first.kind == "last day"))
    return None


_RANGE_MONTHS = (2, 3, 5, 6, 11, 12)


def _years_later(label: str) -> Label | None:
    """Read the ages of a table of claims development under IFRS."""
    label = label.lstrip("- ")
    if re.fullmatch(
        r"(?:(?:as )?at |in )?(?:the )?end of (?:the )?(?:\w+ )?year(?: of \w+)?", label
    ):
        return Label("years", 1)
    match = re.fullmatch(r"(\w+) years? later|after (\w+) years?", label)
    count = match[1] or match[2] if match else ""
    if count.isdecimal() or count in _COUNTS:
        return Label("years", 1 + (int(count) if count.isdecimal() else _COUNTS.index(count)))
    return None


def _whole_number(number: int) -> Label | None:
    if number < 1000:
        return Label("number", number)
    if number < 10_000:
        return Label("year", number * 12)
    if 25_000 < number < 75_000:
        # A date that has lost its format in Excel. Anything else this long is a mistyped year.
        date = _EXCEL_EPOCH + dt.timedelta(number)
        day = _day(date.year, date.month, date.day)
        return day if (date.month % 3, day and day.kind) in _QUARTER_EDGES else None
    if 180_000 < number < 220_000 and 1 <= number % 100 <= 12:
        return Label("month", number // 100 * 12 + number % 100 - 1)
    return _day(number // 10_000, number // 100 % 100, number % 100) if number > 1e7 else None


_QUARTER_EDGES = ((0, "last day"), (1, "first day"))


def _part_of_year(label: str) -> Label | None:
    match = (
        re.fullmatch(r"(?P<year>\d{4})[ /_-]?(?P<unit>[qhs])(?P<part>[1-4])", label)
        or re.fullmatch(r"(?P<unit>[qhs])(?P<part>[1-4])[ /_'-]*(?P<year>\d{4}|\d\d)", label)
        or re.fullmatch(r"(?P<part>[1-4])(?P<unit>[qh])[ /_'-]*(?P<year>\d{4}|\d\d)", label)
    )
    if not match:
        return None
    kind = "quarter" if match["unit"] == "q" else "half"
    month = (int(match["part"]) - 1) * LENGTHS[kind]
    return Label(kind, _year(match["year"]) * 12 + month) if month < 12 else None


def _month(label: str) -> Label | None:
    if match := re.fullmatch(r"([a-z]+)[ ,./'-]*(\d{4}|\d\d)", label):
        year, month = _year(match[2]), _MONTHS.get(match[1], 0)
    elif match := re.fullmatch(r"(\d\d?)[-/](\d{4})", label):
        year, month = int(match[2]), int(match[1])
    elif match := re.fullmatch(r"(\d{4}) ?[-/] ?(\d{4}|\d\d?)", label):
        year, month = int(match[1]), int(match[2])
        if month in (year + 1, (year + 1) % 100) and not 1 <= month <= 12:
            return Label("fiscal", year * 12)
    else:
        return None
    return Label("month", year * 12 + month - 1) if 1 <= month <= 12 else None


def _date(label: str) -> Label | None:
    # Periods begin and end at the edge of a month, which tells 1/4/2004 from 4/1/2004.
    readings = filter(None, (_day(*day) for day in days(label) if day))
    return min(readings, key=lambda day: day.kind == "mid-month", default=None)


def days(label: str) -> list[tuple[int, int, int] | None]:
    """Read a date as its year, month and day: with the month first, and with the day first."""
    label = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", label.lower())
    parts = re.split(r"[ ,./-]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", label))
    if len(parts) != 3 or not parts[2].isdecimal():
        return [None, None]
    one, two, three = (_MONTHS.get(p, int(p) if p.isdecimal() else 0) for p in parts)
    if len(parts[0]) == 4 and parts[0].isdecimal():
        readings = [(one, two, three)] * 2
    elif len(parts[2]) in (2, 4):
        readings = [(_year(parts[2]), one, two), (_year(parts[2]), two, one)]
        if parts[0] in _MONTHS or parts[1] in _MONTHS:
            readings = [readings[parts[1] in _MONTHS]] * 2
    else:
        return [None, None]
    return [day if _day(*day) else None for day in readings]


def _day(year: int, month: int, day: int) -> Label | None:
    if not (1000 <= year <= 9999 and 1 <= month <= 12):
        return None
    last = calendar.monthrange(year, month)[1]
    kind = "first day" if day == 1 else "last day" if day == last else "mid-month"
    return Label(kind, year * 12 + month - 1) if 1 <= day <= last else None


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 60 else 2000)
