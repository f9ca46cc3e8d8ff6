"""Put each figure of a Part in its column."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.files.sheet import Sheet
from bayes_allprior.readers.forms.schedule_p.rows import (
    PRIOR,
    TOTALS,
    Block,
    Row,
    is_crossed,
    line_text,
    year_edges,
    year_headings,
)
from bayes_allprior.readers.forms.shared import extended, under
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.amounts import is_blank, is_figure, read_amounts
from bayes_allprior.readers.tables.headings import NAMED, header_rank, numbers_columns
from bayes_allprior.readers.tables.labels import text
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import part_named, role_name, words

# Part 1 is printed in three blocks: the number of each one's first column, and its width.
_BLOCKS = {1: 12, 13: 13, 26: 11}


@dataclass
class Part(Table):
    """A Part of one line. Column 0 has the rows' labels, and the others are numbered as printed.

    Parts 2 to 5 have a column for each of `years`. A Part stamped NONE may have no rows.
    """

    form: str = "Schedule P"
    number: int = 0
    # The title, or else the name of the sheet or file, that says which Part this is.
    label: str = ""
    years: list[int] = field(default_factory=list)
    # Whether it has the printed form's XXX, and whether it ends in columns of development.
    is_filed: bool = False
    has_development: bool = False
    # A section of Part 5 has its line's code, as the other Parts would write it.
    code: str = ""


def triangle_part(sheet: Sheet, block: Block, number: int, header: dict[int, float]) -> Part | None:
    """Read Part 2, 3, 4 or 5. None leaves any other layout to be read as an ordinary table."""
    origins = [int(row.label) for row in block.body if row.label != PRIOR]
    own = bool(year_headings(sheet, block))
    if not origins or origins != list(range(origins[0], origins[-1] + 1)):
        return None
    for found in map(sheet.words, block.above):
        # Figures among the headings are a row whose label is not known.
        figures = [word.text for word in found if is_figure(word.text)]
        if len(figures) > 2 and not (year_edges(found) or numbers_columns(figures)):
            return None
    youngest = [word.text for word in block.body[-1].cells if word.text != ""]
    crossed = next((n for n, cell in enumerate(youngest) if not is_crossed(cell)), len(youngest))
    years = list(header or range(origins[-1] - min(crossed, 9), origins[-1] + 1))
    if years[-1] != origins[-1] or years[0] > origins[0] or not (own or crossed):
        return None

    count = len(years)
    edges = list(header.values())
    if sheet.printed:
        widths = [count] if number >= 4 else [count + 2, count + 1, count]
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
    heading = words(" ".join(line_text(sheet, n) for n in block.above))
    part.has_development = number == 2 and (
        not own or bool(re.search(r"\bone\b|development", heading))
    )
    return part


def _placed(
    block: Block, widths: list[int], edges: list[float], years: list[int]
) -> list[dict[int, Any] | None]:
    """Place the cells of printed rows, trying the surest evidence first."""
    slots = [[word.text for word in row.cells] for row in block.rows]
    # A label's leader may stand apart from it, and then looks like a blank before an XXX.
    if any(len(cells) > 1 and cells[0] == "" and is_crossed(cells[1]) for cells in slots):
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
        if whole is None and not any(map(is_figure, filled)):
            whole = {}
        counted.append(whole if whole is None or _in_shape(row, whole, years) else None)
    return counted


def _in_shape(row: Row, cells: dict[int, Any], years: list[int]) -> bool:
    """Say whether a year's XXX are before it began, and its figures are not."""
    if not row.label.isdecimal():
        return True
    return all(
        not (is_figure if year < int(row.label) else is_crossed)(cells.get(column, ""))
        for column, year in enumerate(years)
    )


def _as_part(sheet: Sheet, block: Block, rows: list[dict[int, Any]], width: int) -> Part:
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


def part_one(sheet: Sheet, blocks: list[Block], options: Options) -> Part | None:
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


def _premium(row: Row) -> dict[int, Any]:
    """Take the first three figures of a row whose blanks do not show. Two alike have no ceded."""
    cells = [word.text for word in row.cells if word.text != ""]
    if len(cells) > 1 and cells[0] == cells[1] and not any(map(is_blank, cells[2:3])):
        ceded_all = cells[2:3] == ["0"]
        cells = cells if ceded_all else [cells[0], "", cells[1]]
    return dict(enumerate(cells[:3]))


def _numbered_edges(sheet: Sheet, block: Block, start: int) -> list[float]:
    """Return the left edges of the column numbers, which may be scattered over several lines."""
    found: dict[int, float] = {}
    for number in block.above:
        if part_named([line_text(sheet, number)])[0]:
            continue
        for word in sheet.words(number):
            match = re.match(r"\(?(\d{1,2})\)?(?:\s|$)", text(word.text))
            if match and word.left > block.rows[0].edge:
                found.setdefault(int(match[1]), word.left)
    edges: list[float] = []
    while (edge := found.get(start + len(edges))) is not None and edge > max(edges, default=-1e9):
        edges.append(edge)
    return edges


def _begins_with_premium(part: Part, sheet: Sheet, block: Block, options: Options) -> bool:
    """Confirm that the third column is the first less the second, apart from rounding."""
    named = [sheet.rows[n] for n in block.above if header_rank(sheet.rows[n], options) > NAMED]
    has_heading = any(role_name(text(cell), options) == "premium" for row in named for cell in row)
    years = part.body[~part.body[0].isin([PRIOR, TOTALS])]
    if (
        has_heading
        and not block.is_filed
        and not any("ceded" in line_text(sheet, n).lower() for n in block.above)
    ):
        return False
    amounts = pd.DataFrame(read_amounts(part, years[[1, 2, 3]])[0], years.index).fillna(0)
    for row, direct, ceded, net in amounts.itertuples():
        if abs(direct - ceded - net) > 2:
            if has_heading and not any("ceded" in line_text(sheet, n).lower() for n in block.above):
                return False
            raise InputError(
                f"{part.at(row)}: Part 1 should begin with direct and assumed, ceded and net "
                f"premium, but {direct:,.0f} less {ceded:,.0f} is not {net:,.0f}. "
                "Correct it, or give a table with the headings origin and premium."
            )
    return True
