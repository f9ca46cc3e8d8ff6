"""Amounts as people write them, to numbers."""

import re
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.options import setting
from bayes_allprior.readers.tables.labels import text, without_leaders
from bayes_allprior.readers.tables.table import Table

_MISSING = re.compile(r"(?i)|\.|x{1,6}|x x x|#?n[/.]?a\.?|nan|<na>|null|none")
_DASH = re.compile("[-\u2010-\u2015\u2212]{1,3}")
_CURRENCY = re.compile(r"(?:US|[ACR])?[$€£¥₹]|\b(?:USD|EUR|GBP|CAD|AUD|CHF)\b")
_SIGNED = re.compile(r"\((?P<bracket>.+)\)|-(?P<before>.+)|(?P<after>.+)-|\+?(?P<plain>.+)")
_PLAIN = re.compile(r"-?\d+(\.\d+)?")
# The commonest ways to write an amount under each decimal mark, which are read ten times faster.
_USUAL: dict[str | None, tuple[re.Pattern, dict]] = {
    None: (re.compile(r"-?\d+"), {}),
    ".": (
        re.compile(r"-?\$?(?:\d+|[1-9]\d?\d?(?:,\d{3})+)(?:\.\d+)?"),
        str.maketrans("", "", "$,"),
    ),
    ",": (re.compile(r"-?(?:\d+|[1-9]\d?\d?(?:\.\d{3})+)(?:,\d+)?"), str.maketrans(",", ".", ".")),
}
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+"
        rf"|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
        rf"(?:[{mark}]\d*)?(?<=[\d.])(?:[eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", r"\."))
}


# So many cells settle the decimal mark, or that a column is text.
_SAMPLE = 5_000


def is_number(cell: Any) -> bool:
    """Say whether a cell holds a number in any notation."""
    if not isinstance(cell, str):
        return _is_numeric(cell) and not pd.isna(cell)
    if not cell or _PLAIN.fullmatch(cell):
        return bool(cell)
    digits = _split(cell)[1].rstrip("% ")
    return bool(re.search(r"\d", digits)) and any(n.fullmatch(digits) for n in _NUMBER.values())


def is_figure(cell: Any) -> bool:
    """Say whether a cell is a number other than zero."""
    return is_number(cell) and bool(re.search("[1-9]", text(cell)))


def is_dash(cell: Any) -> bool:
    """Say whether a cell is a dash, which stands for zero."""
    return not _split(text(cell))[0]


def is_blank(cell: Any) -> bool:
    """Say whether a cell is empty, or holds a dash or a mark such as NA."""
    sign, digits = _split(text(cell))
    return not sign or not digits


def count_figures(cells: pd.DataFrame | pd.Series) -> int:
    """Count the cells that hold a number."""
    if isinstance(cells, pd.DataFrame):
        return sum(count_figures(column) for _, column in cells.items())
    if cells.dtype.kind in "iufmMb":
        return int(cells.notna().sum()) * (cells.dtype.kind in "iuf")
    filled = [cell for cell in cells.dropna().tolist() if cell != ""]
    if len(filled) > _SAMPLE and not any(map(is_number, filled[:: len(filled) // _SAMPLE])):
        return 0
    return sum(map(is_number, filled))


def has_figures(cells: pd.Series) -> bool:
    """Say whether a column holds a number, going by a sample if it is long."""
    filled = cells[cells.notna() & (cells != "")]
    return bool(count_figures(filled.iloc[:: len(filled) // _SAMPLE + 1]))


def refuse_formulas(place: str, cells: Iterable[Any]) -> None:
    """Refuse a formula that was never calculated, where a label belongs."""
    for cell in cells:
        if isinstance(cell, str) and re.match(r"=[-+(]*\$?\w", cell):
            raise InputError(f"{place}: {_complaint(cell, None)}")


def rounding(values: np.ndarray) -> float:
    """Return the unit to which amounts seem to have been rounded, such as 1 or 0.01."""
    known = values[np.isfinite(values)][:_SAMPLE]
    whole = (d for d in range(7) if np.allclose(known, known.round(d), rtol=1e-13, atol=0))
    return max(10.0 ** -next(whole, 300), 1e-11 * np.abs(known).max(initial=0))


def read_amounts(
    table: Table, body: pd.DataFrame, ratios: Collection[int] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Return the amounts in part of a table's body, and a mask of the dashes, which count as 0.

    Only the columns in `ratios` may hold percentages.
    """
    values = np.full(body.shape, np.nan)
    written = {}
    for position, column in enumerate(body.columns):
        if body[column].dtype.kind in "iuf":
            values[:, position] = body[column].to_numpy(dtype=float, na_value=np.nan) + 0.0
        else:
            written[position] = body[column].to_numpy(dtype=object)
    is_open = table.decimal is None
    mark = decimal_mark(list(written.values()), table) if is_open else table.decimal or None

    usual, to_plain = _USUAL[mark]
    for position, cells in written.items():
        column, numbers = body.columns[position], []
        is_ratio = column in ratios
        try:
            for cell in cells:
                if isinstance(cell, str) and usual.fullmatch(cell):
                    numbers.append(float(cell.translate(to_plain)) + 0.0)
                else:
                    numbers.append(_amount(cell, mark, is_ratio))
        except (ValueError, TypeError):
            place = table.at(body.index[len(numbers)], column)
            raise InputError(f"{place}: {_complaint(text(cell), mark)}") from None
        values[:, position] = numbers
    dashes = (values == 0) & np.signbit(values)
    values[dashes] = 0.0

    for row, position in np.argwhere(np.isinf(values))[:1]:
        raise InputError(
            f"{table.at(body.index[row], body.columns[position])}: the value is infinite. "
            "Correct it, or leave it blank if it is unknown."
        )
    return values, dashes


@lru_cache(maxsize=1024, typed=True)
def _amount(cell: Any, mark: str | None, is_ratio: bool) -> float:
    """Read one cell. Only a dash gives a zero with a minus sign."""
    if not isinstance(cell, str):
        return np.nan if pd.isna(cell) else float(cell if _is_numeric(cell) else "no number") + 0.0
    sign, digits = _split(cell)
    return _number(sign, digits, mark, is_ratio) + 0.0 if sign else -0.0


def _evidence(columns: list[np.ndarray]) -> list[str]:
    """Return the digits of some cells that have a mark, and of some that have none."""

    def cells(marked: bool) -> Iterator[str]:
        for column in columns:
            found = (
                c for c in column if isinstance(c, str) and c and ("." in c or "," in c) == marked
            )
            yield from islice(found, _SAMPLE)

    return [_split(cell)[1] for cell in dict.fromkeys([*cells(True), *cells(False)])]


def _is_numeric(cell: Any) -> bool:
    return isinstance(cell, int | float | np.number | Decimal) and not isinstance(cell, bool)


def _split(cell: str) -> tuple[int, str]:
    """Return a cell's sign, which is 0 for a dash, and its digits, which are "" if missing."""
    if cell.replace(".", "", 1).isdecimal():
        return 1, cell
    cell = _CURRENCY.sub("", without_leaders(cell)).strip().removeprefix("'")
    if _DASH.fullmatch(cell):
        return 0, "0"
    match = _SIGNED.fullmatch(re.sub("[\u2212\u2013]", "-", cell))
    if not match or _MISSING.fullmatch(cell):
        return 1, ""
    return (1 if match.lastgroup == "plain" else -1), match[str(match.lastgroup)].strip()


def _number(sign: int, digits: str, mark: str | None, is_ratio: bool) -> float:
    if not digits:
        return np.nan
    if is_ratio and digits.endswith("%"):
        # Decimal keeps 74.4% the same float as 0.744.
        return float(Decimal(str(_number(sign, digits[:-1].strip(), mark, False))) / 100)
    if digits.isdecimal() or digits.lower() in ("inf", "infinity"):
        return sign * float(digits)
    if not _NUMBER[mark or "."].fullmatch(digits) or (not mark and _EITHER.fullmatch(digits)):
        raise ValueError(digits)
    whole, _, fraction = digits.partition(mark or ".")
    whole = re.sub("[., '\u2019]", "", whole)
    return sign * float(f"{whole}.{fraction}" if fraction else whole)


def decimal_mark(columns: list[np.ndarray], table: Table) -> str | None:
    """Find the decimal mark, or return None if nothing shows how 1.234 or 1,234 would be read."""
    cells = _evidence(columns)
    marked = [cell.rstrip("% ") for cell in cells if "." in cell or "," in cell]
    votes = {".": 0, ",": 0}
    for cell in marked:
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(fits) == 1:
            votes[fits[0]] += 1
    doubtful = [cell for cell in marked if _EITHER.fullmatch(cell)]
    commas = sum("," in cell for cell in doubtful)
    if votes[","] > votes["."]:
        # One slip such as 12,34 must not turn every 1,234 around it into a fraction.
        return "," if votes[","] >= commas or votes[","] > 2 else None
    if votes["."]:
        return "."
    if commas and table.form == "Schedule P":
        return "."
    if not doubtful or table.delimiter == ";":
        return "." if table.delimiter == "," or (marked and not doubtful) else None
    bare = [len(cell) for cell in cells if cell.isdecimal() and int(cell)]
    if commas:
        return "." if table.delimiter == "," or max(bare, default=0) < 4 else None
    # Points that stand only in amounts of four digits or more are likely to group thousands.
    grouped = bool(bare) and max(bare) < 4 and len(doubtful) > 2
    return None if grouped or table.delimiter != "," else "."


def _complaint(cell: str, mark: str | None) -> str:
    cure = f"Say which is the decimal mark, with {setting('decimal', '.')} or decimal=','."
    if cell.startswith("="):
        return f"the formula {cell} has no saved result. Open the workbook in Excel and save it."
    if not is_number(cell):
        return f"{cell!r} is not a number. Correct it, or leave it blank if it is unknown."
    if cell.endswith("%"):
        cure = "Give amounts, or title it as loss ratios and give premium."
        return f"{cell!r} is a percentage, where an amount belongs. {cure}"
    if mark is None:
        return f"the mark in {cell!r} may be a decimal mark or may group thousands. {cure}"
    return f"{cell!r} is not a number if {mark!r} is the decimal mark. Correct it. Or: {cure}"
