"""Find the tables' rows, and the year that each figure belongs to."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from bayes_allprior.readers.files.sheet import Sheet, Word
from bayes_allprior.readers.forms.shared import under
from bayes_allprior.readers.tables.amounts import is_blank, is_number
from bayes_allprior.readers.tables.labels import parse, text

# A footnote's mark may have been run into the year, as in 20211.
_YEAR = re.compile(r"(?i)((?:19|20)\d\d)(?:[ *†(\[]*(?:\w|unaudited)?[)\]]?)")
_MARK = re.compile(r"\(\d\)")
_MOST_ABOVE, _MOST_BESIDE = 40, 5


class Line(NamedTuple):
    """A row as its leading words and its figures, and the sheet's rows that it was made of."""

    numbers: list[int]
    words: list[Word]

    @property
    def figures(self) -> list[Word]:
        """The amounts and dashes, without the years."""
        own = (w for w in self.words if is_number(w.text) or is_blank(w.text))
        return [w for w in own if not self.years or w is not self.words[0]]

    @property
    def label(self) -> str:
        """What comes before the figures that end the row."""
        own = [w.text for w in self.words]
        while own[1:] and (is_blank(own[-1]) or is_number(own[-1])):
            own.pop()
        return " ".join(own)

    @property
    def years(self) -> dict[int, float]:
        """The first run of years, with their left edges."""
        found: dict[int, float] = {}
        for word in self.words:
            if (year := _year(word.text)) and (not found or year == max(found) + 1):
                found[year] = word.left
        return found

    @property
    def origin(self) -> str:
        """The accident year or the Prior row that this is, or ""."""
        is_prior = (x := parse(self.label)) and x.kind == "prior"
        year = len(self.years) < 3 and not is_prior and _year(self.words[0].text)
        is_row = is_number(self.words[-1].text) or is_blank(self.words[-1].text)
        return (str(year) if year else self.label * bool(is_prior)) * (is_row and len(self[1]) > 1)


@dataclass
class Triangle:
    """Rows of accident years, with the lines around them."""

    above: list[Line]
    years: dict[int, float]
    rows: list[Line] = field(default_factory=list)
    below: list[Line] = field(default_factory=list)


def triangles(sheet: Sheet) -> list[Triangle]:
    """Return each run of accident years that ends in the last of the years above it."""
    found: list[Triangle] = []
    since: list[Line] = []
    years: dict[int, float] = {}
    for line in _lines(sheet):
        if len(own := line.years) > 2 or (len(own) == 2 and not line.origin):
            years = own
        elif years and line.origin:
            last = found[-1].rows[-1] if found and not since else None
            if not last or not (_is_prior(last) or last.origin < line.origin):
                found.append(Triangle(since[-_MOST_ABOVE:], years))
            found[-1].rows.append(line)
            since = []
            continue
        if found and len(since) < 8:
            found[-1].below.append(line)
        since.append(line)
    return [x for x in found if x.rows[1:] and x.rows[-1].origin == str(max(x.years))]


def _is_prior(line: Line) -> bool:
    return bool(line.origin) and not line.origin.isdecimal()


def _year(word: str) -> int:
    return int(match[1]) if (match := _YEAR.fullmatch(word)) else 0


def _lines(sheet: Sheet) -> list[Line]:
    lines: list[Line] = []
    is_loose = False
    for number in range(len(sheet.rows)):
        found = [w._replace(text=x) for w in sheet.words(number) if (x := text(w.text))]
        first = found[0].text if found else ""
        # Some browsers paste each cell on a line of its own.
        is_lone = len(found) == 1 or (len(found) == 2 and first == "$")
        last = lines[-1].words[-1].text if lines and lines[-1].words else ""
        if _year(first):
            follows = is_loose and _year(last) + 1 == _year(first)
        else:
            follows = first in "$()" or is_number(first) or is_blank(first)
            is_lone &= is_loose or not (is_number(last) or is_blank(last))
        if found and not (lines and is_lone and follows):
            lines.append(Line([], []))
        for word in found:
            _add(lines[-1].words, word)
        if found:
            lines[-1].numbers.append(number)
            is_loose = is_lone or bool(len(found) == 1 and _year(first))
    return [line for line in lines if line.words]


def _add(words: list[Word], word: Word) -> None:
    """Mend a figure whose signs stand in cells of their own."""
    plain = word.text.lstrip("$ ")
    if words and (plain in (")", "%", ")%") or words[-1].text == "("):
        words[-1] = words[-1]._replace(text=words[-1].text + plain)
    elif plain:
        words.append(word._replace(text=plain))


def amount(cell: str) -> float:
    """Read a figure as a US report prints it, well enough to tie a total."""
    digits = re.sub(r"[^\d.]", "", cell) if is_number(cell) else "0"
    return float(digits if digits.count(".") < 2 else "nan") * (-1 if cell[:1] in "(-\u2212" else 1)


def ties(cells: list[str], total: str) -> bool:
    """Say whether some figures come to a total, but for their rounding."""
    unit = 10.0 ** -len(total.rstrip(")").partition(".")[2])
    return abs(sum(map(amount, cells)) - amount(total)) <= unit * (len(cells) + 1) / 2


def placed(triangle: Triangle, beside: int, totals: list[str]) -> list[list[str]] | None:
    """Give each row a cell for each year, and then those beside. None if that is in doubt.

    Pasting may lose the columns, and a row may start late or lack its IBNR. So a way of placing
    must make a triangle, and be borne out by the printed total or else be the only plain one.
    `beside` is the number of columns that the headings name after the years.
    """
    width, rows = len(triangle.years), [[w.text for w in row.figures] for row in triangle.rows]
    starts = [
        0 if _is_prior(row) else max(int(row.origin) - min(triangle.years), 0)
        for row in triangle.rows
    ]

    def shaped(grid: list[list[str]]) -> list[list[str]]:
        result = []
        for start, row in zip(starts, grid, strict=True):
            row = [""] * (width - len(row)) + row
            outside, inside = row[:start], row[start:width]
            if any(map(_counts, outside)) or not inside[-1]:
                return []
            if not all(inside[next(n for n, x in enumerate(inside) if x) :]):
                return []
            result.append([""] * start + row[start:])
        return result

    def from_right(more: int) -> list[list[str]]:
        if any(_counts(x) for row in rows for x in row[: -width - more]):
            return []
        return shaped([([""] * (width + more) + row)[-width - more :] for row in rows])

    by_place = shaped(grid) if (grid := _by_place(triangle)) else []
    by_count = [from_right(more) for more in range(_MOST_BESIDE + 1)]
    for grid in filter(None, [by_place, by_count[beside], *by_count]):
        if any(ties([row[width - 1] for row in grid], total) for total in totals):
            return grid
    is_whole = all(row[start] for start, row in zip(starts, by_count[beside], strict=False))
    counted = by_count[beside] if is_whole or not beside else []
    return counted * is_whole or by_place or counted or None


def _counts(cell: str) -> bool:
    return bool(re.search("[1-9]", cell)) and not _MARK.fullmatch(cell)


def _by_place(triangle: Triangle) -> list[list[str]]:
    edges = list(triangle.years.values())
    # The columns at the side begin where their figures do, after the last year's.
    end = edges[-1] + min(b - a for a, b in pairwise(edges))
    for word in sorted((w for row in triangle.rows for w in row.figures), key=lambda w: w.left):
        if word.left >= end - 0.5:
            edges.append(word.left)
        end = max(end, word.right + 0.75) if word.left >= edges[-1] else end
    cells = [under(row.figures, edges) for row in triangle.rows]
    if None in cells or edges != sorted(set(edges)):
        return []
    return [[own.get(n, "") for n in range(len(edges))] for own in cells if own is not None]
