"""Find the rows of S.19.01 on a sheet, and the years that they stand for."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from bayes_allprior.readers.files.sheet import Sheet, Word
from bayes_allprior.readers.tables.amounts import is_blank, is_number
from bayes_allprior.readers.tables.labels import parse, text
from bayes_allprior.readers.tables.vocabulary import (
    is_total,
)

PRIOR_LAG, TOTAL_LAG = 99, -1
_ROW_CODE = re.compile(r"[Rr]0([1-6]\d)0")


class Row(NamedTuple):
    """A row of the template, by its number on the sheet."""

    number: int
    label: str
    # Years before N, which is None until a calendar year's place in its block is known.
    lag: int | None
    coded: bool
    cells: list[Word]


@dataclass
class Block:
    """Rows that run year by year, with the numbers of the lines above them."""

    above: list[int]
    rows: list[Row] = field(default_factory=list)


def blocks_on(sheet: Sheet) -> list[Block]:
    """Return the runs of rows that could each be one triangle."""
    blocks: list[Block] = []
    above: list[int] = []
    if not sheet.printed and not any(
        isinstance(cell, str) and _ROW_CODE.fullmatch(cell)
        for row in sheet.rows
        for cell in row[:6]
    ):
        return []
    for number in range(len(sheet.rows)):
        if (row := _row(sheet, number)) is None:
            above.append(number)
            continue
        last = blocks[-1].rows[-1] if blocks else None
        if last is None or not _follows(last, row):
            blocks.append(Block(above[-12:]))
        blocks[-1].rows.append(row)
        above = []
    for block in blocks:
        latest = max((int(row.label) for row in block.rows if row.lag is None), default=0)
        block.rows = [
            r._replace(lag=latest - int(r.label)) if r.lag is None else r for r in block.rows
        ]
    return blocks


def _follows(last: Row, row: Row) -> bool:
    if last.lag is None or row.lag is None:
        both = last.lag is None and row.lag is None
        return (
            int(row.label) > int(last.label)
            if both
            else last.lag == PRIOR_LAG or row.lag == TOTAL_LAG
        )
    return row.lag < last.lag


def _row(sheet: Sheet, number: int) -> Row | None:
    found = [word for word in sheet.words(number) if word.text != ""]
    texts = [text(word.text) for word in found[:5]]
    at = next((n for n, cell in enumerate(texts) if _ROW_CODE.fullmatch(cell)), None)
    if at is not None:
        code = (int(texts[at][2:4]) - 10) % 20
        lag = {0: PRIOR_LAG, 16: TOTAL_LAG}.get(code, 15 - code)
        label = "".join(texts[:at])
        # The label may also follow its code.
        if not at and texts[1:] and (x := parse(texts[1])) and x.kind in ("relative", "prior"):
            label, at = texts[1], 1
        return Row(number, label, lag, True, found[at + 1 :]) if code <= 16 else None
    if not sheet.printed or not texts:
        return None
    at = 2 if texts[:2] in (["N", "-"], ["N", "\u2013"]) and texts[2:] else 0
    label, parsed = "".join(texts[: at + 1]), parse("".join(texts[: at + 1]))
    cells = found[at + 1 :]
    if not all(
        is_number(word.text) or is_blank(word.text) or word.text.isdecimal() for word in cells
    ):
        return None
    if is_total(label):
        return Row(number, label, TOTAL_LAG, False, cells)
    if parsed is None or parsed.kind not in ("prior", "relative", "year"):
        return None
    lags = {"prior": PRIOR_LAG, "relative": parsed.number, "year": None}
    return Row(
        number,
        label if parsed.kind != "year" else str(parsed.number // 12),
        lags[parsed.kind],
        False,
        cells,
    )


def years_of(block: Block) -> list[Row]:
    """Return the rows that are of one year each."""
    return [row for row in block.rows if row.lag not in (PRIOR_LAG, TOTAL_LAG)]


def is_template(block: Block, sheet: Sheet) -> bool:
    """Tell S.19.01 from the other templates, which use the same codes."""
    years = years_of(block)
    if len(years) < 3 or [row.lag for row in years] != list(range(len(years)))[::-1]:
        return False
    kinds = {x.kind if (x := parse(row.label)) else row.label for row in years}
    if years[0].coded:
        return kinds in ({"relative"}, {"year"}) or (kinds == {""} and len(years) in (10, 15))
    above = " ".join(text(cell) for n in block.above for cell in sheet.rows[n])
    named = re.search(r"(?i)S\.19\.01|claims paid \(non.cumulative|best estimate|C0\d\d0", above)
    return bool(named)
