"""The rows of a Part, from Prior down the years to the totals."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bayes_allprior.readers.files.sheet import Sheet, Word
from bayes_allprior.readers.tables.amounts import is_number
from bayes_allprior.readers.tables.headings import numbers_columns
from bayes_allprior.readers.tables.labels import parse, text, without_leaders
from bayes_allprior.readers.tables.vocabulary import words

PRIOR, TOTALS = "Prior", "Totals"
_LINE_NUMBER = re.compile(r"(\d{1,2})\.?")


class Row(NamedTuple):
    """A row's place on the sheet, its label with its line number and left edge, and its cells."""

    number: int
    label: str
    line: str
    edge: float
    cells: list[Word]


@dataclass
class Block:
    """A run of rows, and the places of the headings above it."""

    above: list[int]
    rows: list[Row] = field(default_factory=list)

    @property
    def body(self) -> list[Row]:
        """The rows without the totals."""
        return [row for row in self.rows if row.label != TOTALS]

    @property
    def is_filed(self) -> bool:
        """Whether it has the printed form's XXX."""
        return any(is_crossed(word.text) for row in self.rows for word in row.cells)


def line_text(sheet: Sheet, number: int) -> str:
    """Join a row's cells."""
    return " ".join(filter(None, map(text, sheet.rows[number])))


def is_crossed(cell: Any) -> bool:
    """Say whether a cell is the form's XXX."""
    return isinstance(cell, str) and "XX" in cell.upper()


def find_blocks(sheet: Sheet, numbers: range, part: int) -> list[Block]:
    """Gather the runs of rows that go from Prior down the years to the totals."""
    blocks: list[Block] = []
    above: list[int] = []
    for number in numbers:
        lines = {row.line: row.label for row in blocks[0].rows} if blocks and part == 1 else {}
        row = _row(sheet, number, lines)
        if row is None:
            above.append(number)
            continue
        last = blocks[-1].rows[-1].label if blocks else TOTALS
        # "Prior" sorts before "Totals", but after any year.
        if last == TOTALS or row.label == PRIOR or (last != PRIOR and row.label <= last):
            if row.label == TOTALS:
                continue
            blocks.append(Block(above))
        blocks[-1].rows.append(row)
        above = []
    return blocks


def _row(sheet: Sheet, number: int, lines: dict[str, str]) -> Row | None:
    """Read a row's label. Part 1's later blocks may have only the `lines` of its first."""
    # The stamp NONE is printed across the rows of a line that has no business.
    found = [w for w in sheet.words(number) if w.text not in ("NONE", "N", "O", "E")]
    while found and found[0].text == "":
        del found[0]
    if not found or year_edges(found):
        return None
    first = without_leaders(text(found[0].text))
    line = _LINE_NUMBER.match(first) if not first[:4].isdecimal() else None
    named = next((n for n in range(1, min(len(found), 3)) if found[n].text != ""), 0)
    at, label = 0, _label(first)
    if not label and line and line[0] == first:
        at, label = named, _label(text(found[named].text))
        known = lines.get(line[1], "")
        is_page_number = len(found) == 1 and first.isdecimal()
        if (
            known
            and label != known
            and not (is_page_number or numbers_columns([w.text for w in found]))
        ):
            at, label = 0, known
    if not label:
        return None
    return Row(number, label, line[1] if line else "", found[at].left, found[at + 1 :])


def _label(cell: str) -> str:
    if re.fullmatch(r"(?:\d{1,2} )?totals?", words(cell)):
        return TOTALS
    parsed = parse(cell)
    if parsed and parsed.kind == "prior":
        return PRIOR
    is_year = parsed and parsed.kind == "year" and re.search(r"\d{4}", cell)
    return str(parsed.number // 12) if parsed and is_year else ""


def year_edges(found: list[Word]) -> dict[int, float]:
    """Return the left edge of each year, if these words are the headings of a triangle."""
    labels = [(parse(text(word.text)), word) for word in found if word.text != ""]
    years = {x.number // 12: word.left for x, word in labels if x and x.kind == "year"}
    figures = sum(is_number(word.text) and not (x and x.kind == "year") for x, word in labels[:3])
    in_order = list(years) == list(range(min(years, default=0), max(years, default=0) + 1))
    return (
        years
        if len(years) > 1 and in_order and not figures and _label(text(found[0].text)) != PRIOR
        else {}
    )


def year_headings(sheet: Sheet, block: Block) -> dict[int, float]:
    """Return the left edge of each year in the nearest headings above a block."""
    return next(filter(None, (year_edges(sheet.words(n)) for n in reversed(block.above))), {})
