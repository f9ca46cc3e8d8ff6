"""Find Parts 1 to 4 on a sheet, and put each figure in its column."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.files.sheet import Sheet, Word
from bayes_allprior.readers.forms.shared import clear, extended, under
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.amounts import is_blank, is_number, read_amounts
from bayes_allprior.readers.tables.headings import NAMED, header_rank, numbers_columns
from bayes_allprior.readers.tables.labels import parse, text, without_leaders
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import part_named, role_name, words

PRIOR, TOTALS = "Prior", "Totals"
# Part 1 is printed in three blocks: the number of each one's first column, and its width.
_BLOCKS = {1: 12, 13: 13, 26: 11}
_KEYS = {"premium": 1, "incurred": 2, "booked": 2, "paid": 3, "bulk": 4}
_TITLE = re.compile("(?i)part|sched")
_COMPANY = re.compile(r"(?i)annual statement for the year \d{4} of(?: the)? (?!the$)(.+?)[ \d]*$")
_LINE_NUMBER = re.compile(r"(\d{1,2})\.?")
_OTHER_SCHEDULE = 9
_LONGEST = 100_000


@dataclass
class Part(Table):
    """A Part of one line. Column 0 has the rows' labels, and the others are numbered as printed.

    Parts 2 to 4 have a column for each of `years`. A Part stamped NONE may have no rows.
    """

    number: int = 0
    # The title, or else the name of the sheet or file, that says which Part this is.
    label: str = ""
    years: list[int] = field(default_factory=list)
    # Whether it has the printed form's XXX, and whether it ends in columns of development.
    is_filed: bool = False
    has_development: bool = False


class _Row(NamedTuple):
    number: int
    label: str
    line: str
    edge: float
    cells: list[Word]


@dataclass
class _Block:
    above: list[int]
    rows: list[_Row] = field(default_factory=list)

    @property
    def body(self) -> list[_Row]:
        return [row for row in self.rows if row.label != TOTALS]

    @property
    def is_filed(self) -> bool:
        return any(_is_crossed(word.text) for row in self.rows for word in row.cells)


def take_parts(sheet: Sheet, options: Options) -> list[Table]:
    """Return the Parts that are laid out as filed, and blank their rows on the sheet."""
    parts: list[Table] = []
    taken: set[int] = set()
    headers: dict[int, dict[int, float]] = {}
    is_statement = False
    for numbers, number, label, company in _sections(sheet):
        is_statement |= bool(company and sheet.printed)
        if not number:
            continue
        blocks = _blocks(sheet, numbers, number)
        stamped = any("none" in words(_line(sheet, n)).split() for n in numbers)
        part, used = None, blocks[: 3 if number == 1 else 1]
        if number > 4:
            figures = sum(is_number(cell) for n in numbers[1:] for cell in sheet.rows[n])
            options.account.unread(sheet.place, repr(label), figures, "it is outside Parts 1 to 4")
            taken.update(numbers)
        elif blocks and number == 1:
            part = _part_one(sheet, used, options)
        elif blocks:
            headers[number] = _header(sheet, blocks[0]) or headers.get(number, {})
            part = _triangle(sheet, blocks[0], number, headers[number])
        elif stamped:
            part = Part.on(sheet, {0: "origin"}, pd.DataFrame({0: []}), [])
        if part:
            part.number, part.label, part.company, part.titles = number, label, company, [label]
            parts.append(part)
            taken.update(range(numbers[0], used[-1].rows[-1].number + 1) if used else numbers)
        elif 1 < number < 5 and options.blanks is None and _has_blanks(sheet, numbers):
            options.warn(
                "not as filed",
                f"{sheet.place}: {label!r} is not laid out as filed, so its blanks were read as "
                "unknown. Write 0 where they are zero.",
            )
        # Nothing else will look at a statement's rows, so none may be passed over.
        whole = sheet.printed and number < 5 and (is_statement or sheet.row_names)
        for lost in [b for b in blocks[len(used) if part else 0 :] if whole and b.is_filed]:
            if any(_is_figure(word.text) for row in lost.rows for word in row.cells):
                raise InputError(
                    f"{sheet.place}, row {sheet.row_name(lost.rows[0].number)}: these rows of "
                    f"{label!r} are not Prior and then each year to the last, under their own "
                    "title. Look for a missing page, or copy the Part to a CSV file."
                )
    clear(sheet, taken, "statement" * bool(parts and is_statement), options)
    return parts


def _line(sheet: Sheet, number: int) -> str:
    return " ".join(filter(None, map(text, sheet.rows[number])))


def _is_crossed(cell: Any) -> bool:
    return isinstance(cell, str) and "XX" in cell.upper()


def _is_figure(cell: Any) -> bool:
    return is_number(cell) and bool(re.search("[1-9]", text(cell)))


def _has_blanks(sheet: Sheet, numbers: range) -> bool:
    """Say whether a row of a grid has both XXX and an empty cell among its figures."""
    rows = (sheet.words(n) for n in numbers if any(map(_is_crossed, sheet.rows[n])))
    return not sheet.printed and any(row[-1].left - row[0].left >= len(row) for row in rows)


def _sections(sheet: Sheet) -> list[tuple[range, int, str, str]]:
    """Split rows at the titles of Parts, into rows, Part, title and company."""
    if len(sheet.rows) > _LONGEST:
        return []
    starts, company = {0: (*_outer_part(sheet), "")}, ""
    for number, row in enumerate(sheet.rows):
        lead = next((cell for cell in row if cell != ""), "")
        if not isinstance(lead, str) or not re.match(r"\W*[A-Za-z]", lead):
            continue
        line = " ".join(filter(None, (text(word.text) for word in sheet.words(number))))
        if match := _COMPANY.search(line):
            company = match[1]
        is_title = _TITLE.search(lead) and (sheet.printed or sum(map(is_number, row)) < 2)
        if is_title and (part := part_named([line])[0]):
            if line.count("(") > line.count(")") and number + 1 < len(sheet.rows):
                line += " " + _line(sheet, number + 1)
            starts[number] = (part, re.sub(r"(?i)\W+none$", "", line), company)
        elif company and re.match(r"(?i)schedule (?!p\b)[a-z]{1,2}\b", line):
            starts[number] = (_OTHER_SCHEDULE, line, company)
    return [(range(a, b), *starts[a]) for a, b in pairwise([*starts, len(sheet.rows)])]


def _outer_part(sheet: Sheet) -> tuple[int, str]:
    """Return the Part that a sheet's key or name says it is, if it has no title."""
    if part_named([sheet.key])[0]:
        return part_named([sheet.key])
    # A file or sheet called "part 1" may be just the first piece of a long table.
    crossed = any(map(_is_crossed, (cell for row in sheet.rows[:30] for cell in row)))
    for name in (sheet.name, sheet.file):
        match = re.search(
            r"(?:\b|(?<=schedule p)|(?<=schedulep))(?:part|pt) ?([1-7])(?!\d)", words(name)
        )
        if match and (crossed or "sched" in name.lower()):
            return int(match[1]), name
    numbered = any(re.match(r"1\.\s*prior", text(row[0]).lower()) for row in sheet.rows[:30] if row)
    return (_KEYS.get(sheet.key.lower(), 0) if crossed and numbered else 0), ""


def _blocks(sheet: Sheet, numbers: range, part: int) -> list[_Block]:
    """Gather the runs of rows that go from Prior down the years to the totals."""
    blocks: list[_Block] = []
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
            blocks.append(_Block(above))
        blocks[-1].rows.append(row)
        above = []
    return blocks


def _row(sheet: Sheet, number: int, lines: dict[str, str]) -> _Row | None:
    """Read a row's label. Part 1's later blocks may have only the `lines` of its first."""
    # The stamp NONE is printed across the rows of a line that has no business.
    found = [w for w in sheet.words(number) if w.text not in ("NONE", "N", "O", "E")]
    while found and found[0].text == "":
        del found[0]
    if not found or _years(found):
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
    return _Row(number, label, line[1] if line else "", found[at].left, found[at + 1 :])


def _label(cell: str) -> str:
    if re.fullmatch(r"(?:\d{1,2} )?totals?", words(cell)):
        return TOTALS
    parsed = parse(cell)
    if parsed and parsed.kind == "prior":
        return PRIOR
    is_year = parsed and parsed.kind == "year" and re.search(r"\d{4}", cell)
    return str(parsed.number // 12) if parsed and is_year else ""


def _years(found: list[Word]) -> dict[int, float]:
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


def _header(sheet: Sheet, block: _Block) -> dict[int, float]:
    return next(filter(None, (_years(sheet.words(n)) for n in reversed(block.above))), {})


def _triangle(sheet: Sheet, block: _Block, number: int, header: dict[int, float]) -> Part | None:
    """Read Part 2, 3 or 4. None leaves any other layout to be read as an ordinary table."""
    origins = [int(row.label) for row in block.body if row.label != PRIOR]
    own = bool(_header(sheet, block))
    if not origins or origins != list(range(origins[0], origins[-1] + 1)):
        return None
    for found in map(sheet.words, block.above):
        # Figures among the headings are a row whose label is not known.
        figures = [word.text for word in found if _is_figure(word.text)]
        if len(figures) > 2 and not (_years(found) or numbers_columns(figures)):
            return None
    youngest = [word.text for word in block.body[-1].cells if word.text != ""]
    crossed = next((n for n, cell in enumerate(youngest) if not _is_crossed(cell)), len(youngest))
    years = list(header or range(origins[-1] - min(crossed, 9), origins[-1] + 1))
    if years[-1] != origins[-1] or years[0] > origins[0] or not (own or crossed):
        return None

    count = len(years)
    edges = list(header.values())
    if sheet.printed:
        widths = [count] if number == 4 else [count + 2, count + 1, count]
        placed = _placed(block, widths, extended(edges, 2) if edges else [], years)
    else:
        if not own:
            start = int(block.body[-1].cells[0].left)
            edges = list(range(start, start + count))
        last = max(word.left for row in block.rows for word in row.cells)
        edges += range(int(edges[-1]) + 1, int(last) + 1)
        placed = [under(row.cells, edges) for row in block.rows]
    for row, cells in zip(block.body, placed, strict=False):
        if cells is None and not (sheet.printed and block.is_filed):
            return None
        if cells is None:
            raise InputError(
                f"{sheet.place}, row {sheet.row_name(row.number)}: this row of Part {number} has "
                "blanks, and neither leaders nor spacing show which. Give the PDF as it was filed, "
                "or write 0 in each blank."
            )
    if sheet.printed and number == 2 and placed[-1] is None:
        totals = [word.text for word in block.rows[-1].cells if word.text != ""]
        placed[-1] = dict(enumerate(totals, count)) if len(totals) == 2 else None
    part = _as_part(
        sheet, block, [{c + 1: x for c, x in (cells or {}).items()} for cells in placed], count
    )
    part.headings |= {n: str(year) for n, year in enumerate(years, 1)}
    part.years = years
    heading = words(" ".join(_line(sheet, n) for n in block.above))
    part.has_development = number == 2 and (
        not own or bool(re.search(r"\bone\b|development", heading))
    )
    return part


def _placed(
    block: _Block, widths: list[int], edges: list[float], years: list[int]
) -> list[dict[int, Any] | None]:
    """Place the cells of printed rows, trying the surest evidence first."""
    slots = [[word.text for word in row.cells] for row in block.rows]
    # A label's leader may stand apart from it, and then looks like a blank before an XXX.
    if any(len(cells) > 1 and cells[0] == "" and _is_crossed(cells[1]) for cells in slots):
        slots = [cells[1:] if cells[:1] == [""] else cells for cells in slots]

    def fits(placed: list[dict[int, Any] | None]) -> bool:
        rows = zip(block.body, placed, strict=False)
        return all(cells is not None and _in_shape(row, cells, years) for row, cells in rows)

    width = len(slots[0])
    in_order = [dict(enumerate(cells)) if len(cells) == width else None for cells in slots]
    if (width in widths or not years) and fits(in_order):
        return in_order
    if edges and fits(by_place := [under(row.cells, edges) for row in block.rows]):
        return by_place
    width = next((w for w in widths if any(len(cells) >= w for cells in slots)), widths[0])
    counted: list[dict[int, Any] | None] = []
    for row, cells in zip(block.rows, slots, strict=True):
        filled = [cell for cell in cells if cell != ""]
        whole = next((dict(enumerate(x)) for x in (filled, cells) if len(x) == width), None)
        if whole is None and not any(map(_is_figure, filled)):
            whole = {}
        counted.append(whole if whole is None or _in_shape(row, whole, years) else None)
    return counted


def _in_shape(row: _Row, cells: dict[int, Any], years: list[int]) -> bool:
    """Say whether a year's XXX are before it began, and its figures are not."""
    if not row.label.isdecimal():
        return True
    return all(
        not (_is_figure if year < int(row.label) else _is_crossed)(cells.get(column, ""))
        for column, year in enumerate(years)
    )


def _as_part(sheet: Sheet, block: _Block, rows: list[dict[int, Any]], width: int) -> Part:
    columns = range(max([width, *(column for cells in rows for column in cells)]) + 1)
    grid = [
        [row.label, *(cells.get(column, "") for column in columns[1:])]
        for row, cells in zip(block.rows, rows, strict=True)
    ]
    headings = {column: str(column) if column else "origin" for column in columns}
    body = pd.DataFrame(grid, dtype=object)
    part = Part.on(sheet, headings, body, [row.number for row in block.rows])
    part.is_filed = block.is_filed
    return part


def _part_one(sheet: Sheet, blocks: list[_Block], options: Options) -> Part | None:
    """Read Part 1. A cell that cannot be placed is XXX, so that nothing is tied to it."""
    first = blocks[0]
    rows: dict[str, dict[int, Any]] = {row.label: {} for row in first.rows}
    for (start, width), block in zip(_BLOCKS.items(), blocks, strict=False):
        edges = _numbered_edges(sheet, block, start)
        if sheet.printed:
            placed = _placed(block, [width], edges if len(edges) == width else [], [])
        else:
            columns = [int(word.left) for row in block.rows for word in row.cells]
            if len(edges) < 3:
                edges = list(range(int(block.rows[0].edge) + 1, max(columns, default=0) + 1))
            edges += range(int(max(edges, default=0)) + 1, max(columns, default=0) + 1)
            placed = [under(row.cells, edges) for row in block.rows]
        count = max([0, *(max(cells) + 1 for cells in placed if cells)])
        count = max(count, len(edges) if len(edges) == width or not sheet.printed else 0)
        for row, cells in zip(block.rows, placed, strict=True):
            if cells is None:
                cells = dict.fromkeys(range(count), "XXX") | (_premium(row) if start == 1 else {})
            rows.get(row.label, {}).update(
                {start + c: cells.get(c, "") for c in range(max(count, len(cells)))}
            )
    width = max(max(cells, default=0) for cells in rows.values())
    crossed = dict.fromkeys(range(1, width + 1), "XXX")
    part = _as_part(sheet, first, [crossed | rows[row.label] for row in first.rows], width)
    return part if width >= 3 and _begins_with_premium(part, sheet, first, options) else None


def _premium(row: _Row) -> dict[int, Any]:
    """Take the first three figures of a row whose blanks do not show. Two alike have no ceded."""
    cells = [word.text for word in row.cells if word.text != ""]
    if len(cells) > 1 and cells[0] == cells[1] and not any(map(is_blank, cells[2:3])):
        ceded_all = cells[2:3] == ["0"]
        cells = cells if ceded_all else [cells[0], "", cells[1]]
    return dict(enumerate(cells[:3]))


def _numbered_edges(sheet: Sheet, block: _Block, start: int) -> list[float]:
    """Return the left edges of the column numbers, which may be scattered over several lines."""
    found: dict[int, float] = {}
    for number in block.above:
        if part_named([_line(sheet, number)])[0]:
            continue
        for word in sheet.words(number):
            match = re.match(r"\(?(\d{1,2})\)?(?:\s|$)", text(word.text))
            if match and word.left > block.rows[0].edge:
                found.setdefault(int(match[1]), word.left)
    edges: list[float] = []
    while (edge := found.get(start + len(edges))) is not None and edge > max(edges, default=-1e9):
        edges.append(edge)
    return edges


def _begins_with_premium(part: Part, sheet: Sheet, block: _Block, options: Options) -> bool:
    """Confirm that the third column is the first less the second, apart from rounding."""
    named = [sheet.rows[n] for n in block.above if header_rank(sheet.rows[n], options) > NAMED]
    has_heading = any(role_name(text(cell), options) == "premium" for row in named for cell in row)
    years = part.body[~part.body[0].isin([PRIOR, TOTALS])]
    if (
        has_heading
        and not block.is_filed
        and not any("ceded" in _line(sheet, n).lower() for n in block.above)
    ):
        return False
    amounts = pd.DataFrame(
        read_amounts(part, years[[1, 2, 3]], [], options)[0], years.index
    ).fillna(0)
    for row, direct, ceded, net in amounts.itertuples():
        if abs(direct - ceded - net) > 2:
            if has_heading and not any("ceded" in _line(sheet, n).lower() for n in block.above):
                return False
            raise InputError(
                f"{part.at(row)}: Part 1 should begin with direct and assumed, ceded and net "
                f"premium, but {direct:,.0f} less {ceded:,.0f} is not {net:,.0f}. "
                "Correct it, or give a table with the headings origin and premium."
            )
    return True
