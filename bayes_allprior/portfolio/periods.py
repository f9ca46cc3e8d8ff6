"""Origins and valuations as period numbers, and their labels.

A period number is ``year * periods_per_year`` plus the half or quarter counted from zero, so an
annual period is its year and ``valuation - origin + 1`` is always the age in periods.
"""

import re

from bayes_allprior.errors import InputError

PRIOR = "Prior"
TOTAL = "Total"

_LETTERS = {1: "", 2: "H", 4: "Q"}


def period_label(period: int, periods_per_year: int) -> str:
    """Write a period number as ``2004``, ``2004H1`` or ``2004Q3``."""
    year, part = divmod(int(period), periods_per_year)
    return f"{year}{_LETTERS[periods_per_year]}{part + 1}" if periods_per_year > 1 else str(year)


def period_number(label: int | str, periods_per_year: int) -> int:
    """Read a label as a period number. A bare year is that year's last period."""
    match = re.fullmatch(r"(\d+)(?:\.0)?(?:([HQ])([1-4]))?", str(label).strip().upper())
    if match and not match[2]:
        return (int(match[1]) + 1) * periods_per_year - 1
    if match and match[2] == _LETTERS[periods_per_year] and int(match[3]) <= periods_per_year:
        return int(match[1]) * periods_per_year + int(match[3]) - 1
    example = period_label(2004 * periods_per_year, periods_per_year)
    raise InputError(f"{label!r} is not a period of this portfolio. Write it like {example}.")
