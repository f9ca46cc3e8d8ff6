"""Find the tables on a sheet, among its titles, gaps and notes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import dropwhile, pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.basis import MONEY
from bayes_allprior.readers.files.sheet import Sheet, check_size, check_width
from bayes_allprior.readers.options import MEASURES, Options, setting
from bayes_allprior.readers.tables.amounts import is_number, refuse_formulas
from bayes_allprior.readers.tables.headings import (
    BY_CALENDAR,
    LONG,
    NAMED,
    NONE,
    continues,
    header_rank,
    numbers_columns,
    runs,
    time_columns,
)
from bayes_allprior.readers.tables.labels import is_origin, is_span, parse, text
from bayes_allprior.readers.tables.rearranged import bare_matrix, joined
from bayes_allprior.readers.tables.stated import only, stated
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import role_name, role_of, without_continued

_SPLIT = re.compile(r"(?<![\d.])\d{1,3},\d{3}(?!\d)")


def find_tables(sheet: Sheet, options: Options) -> list[Table]:
    """Cut a sheet into tables, whether they are stacked or side by side."""
    end = next((n + 1 for n in reversed(range(len(sheet.rows))) if _filled(sheet.rows[n])), 0)
    rows = sheet.rows[:end]
    width = max(map(len, rows), default=0)
    check_size(sheet.place, len(rows), width)
    check_width(sheet.place, max(map(_filled, rows), default=0))
    tables: list[Table] = []
    for left, right in pairwise([*_strips(rows, width, options), width]):
        strip = rows if right - left == width else [[""] * left + r[left:right] for r in rows]
        blocks = _blocks(strip, options)
        if not blocks and right - left == width and (matrix := bare_matrix(sheet, options)):
            return [matrix]
        tables += joined([t for block in blocks for t in _tables(block, strip, sheet, options)])
        _account_for_the_rest(blocks, strip, sheet, options)
    return tables


@dataclass
class _Block:
    header: int
    rank: int
    above: list[int]
    keys: list[int]
    rows: list[int] = field(default_factory=list)


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _strips(rows: list[list[Any]], width: int, options: Options) -> list[int]:
    """Return the columns at which tables start that an empty column parts from their neighbours."""
    starts = [0]
    empty = set(range(width))
    for row in rows:
        if not (empty := {c for c in empty if c >= len(row) or row[c] == ""} if row else empty):
            break
    for column in sorted(c + 1 for c in empty - {0} if c + 1 not in empty):
        cells = [text(row[column]) if len(row) > column else "" for row in rows]
        years = [p.number if (p := parse(cell)) and p.kind == "year" else 0 for cell in cells]
        counts_up = any(
            b - a == c - b == 12 for a, b, c in zip(years, years[1:], years[2:], strict=False)
        )
        named = any(role_name(cell, options) == "origin" for cell in cells)
        if (named or counts_up) and all(
            any(header_rank(row[part], options) > NAMED for row in rows)
            for part in (slice(starts[-1], column), slice(column, None))
        ):
            starts.append(column)
    return starts


def _blocks(rows: list[list[Any]], options: Options) -> list[_Block]:
    blocks: list[_Block] = []
    block: _Block | None = None
    since: list[int] = []
    seen: set[tuple[str, ...]] = set()
    for number, row in enumerate(rows):
        if not row:
            since.append(number)
            continue
        keys = tuple([text(row[c]) for c in block.keys if c < len(row)]) if block else ()
        # Beneath calendar periods, the rows may be ages.
        if block and any(map(_is_period if block.rank == BY_CALENDAR else is_origin, keys)):
            if since and keys in seen and block.rank > LONG:
                # The origins start over beneath a new title, under the same headings.
                block = _Block(block.header, block.rank, _titles(rows, since), block.keys)
                blocks.append(block)
                since, seen = [], set()
            elif not block.rows:
                # A title may stand between the headings and the first row.
                block.above += [n for n in _titles(rows, since) if _filled(rows[n]) == 1]
            block.rows += [*since, number]
            since = []
            if block.rank > LONG:
                seen.add(keys)
            continue
        rank = header_rank(row, options)
        if not rank and block and block.rows and block.rank > LONG:
            before, after = (dict(enumerate(map(text, r))) for r in (rows[block.header], row))
            rank = block.rank if continues(before, after) else NONE
        inside_long = block and block.rank == LONG and block.rows and not since
        if inside_long and rank > LONG and not _key_columns(row, LONG, options):
            rank = NONE
        # A line such as "Year, 2023" above the headings does not outrank them.
        outranked = block and not block.rows and rank < block.rank
        if not rank or (block and outranked and _filled(rows[block.header]) > 2):
            since.append(number)
            continue
        if block and not block.rows:
            above = [*blocks.pop().above, block.header, *since]
        else:
            above = _titles(rows, since) if block else since
            if block:
                block.rows += since[: len(since) - len(above)]
        block = _Block(number, rank, above, _key_columns(row, rank, options))
        blocks.append(block)
        since, seen = [], set()
    if block:
        block.rows += since
    return [block for block in blocks if block.rows]


def _is_period(label: str) -> bool:
    return parse(label) is not None or is_span(label)


def _account_for_the_rest(
    blocks: list[_Block], rows: list[list[Any]], sheet: Sheet, options: Options
) -> None:
    """Name the figures that belong to no table."""
    loose = np.ones(len(rows), dtype=bool)
    for block in blocks:
        loose[[block.header, *block.rows]] = False
    counts = {
        int(n): count
        for n in np.flatnonzero(loose)
        if (count := sum(map(is_number, rows[n])))
        and not (numbers_columns(rows[n]) or header_rank(rows[n], options))
    }
    if counts:
        # A date or a page number in a title is no cause for alarm.
        many = sum(counts.values()) > 5 or max(counts.values()) > 2
        cure = "If these are losses, put a row of headings above them."
        if sheet.name and not blocks:
            cure += f" If not, name the other sheets with {setting('sheet', 'NAME')}."
        part, reason = f"the block in {sheet.span(list(counts))}", "it has no known headings"
        sheet.account.unread(sheet.place, part, sum(counts.values()), reason, cure * many)


def _key_columns(row: list[Any], rank: int, options: Options) -> list[int]:
    """Return the columns in which a row of data has its origin."""
    cells = dict(enumerate(map(text, row)))
    named = [c for c, cell in cells.items() if role_name(cell, options) == "origin"]
    if rank <= LONG:
        return named
    return sorted({*named, *range(min(time_columns(cells)))})


def _titles(rows: list[list[Any]], numbers: list[int]) -> list[int]:
    """Return the rows after the last one that has figures."""
    figures = [n for n in numbers if any(is_number(cell) for cell in rows[n][1:])]
    return [number for number in numbers if not figures or number > figures[-1]]


def _check_lengths(block: _Block, rows: list[list[Any]], sheet: Sheet) -> None:
    """Refuse a row of a long table whose cells may stand under the wrong headings."""
    width = len(rows[block.header])
    if sheet.delimiter not in (" ", ",") or all(len(rows[n]) == width for n in block.rows):
        return
    lengths = {n: len(rows[n]) for n in block.rows if _filled(rows[n]) > 1}
    usual = max(width, min(lengths.values(), default=0))
    for number, length in lengths.items():
        if sheet.delimiter == " " and length < width:
            problem = "a cell is missing, and spaces do not show which. Write NA in it"
        elif sheet.delimiter == "," and length > usual and _SPLIT.search(",".join(rows[number])):
            problem = "there are more cells than headings. Put quotes around amounts such as 1,234"
        else:
            continue
        raise InputError(f"{sheet.place}, row {sheet.row_name(number)}: {problem}.")


def _tables(
    block: _Block, rows: list[list[Any]], sheet: Sheet, options: Options
) -> Iterator[Table]:
    header = [text(cell) for cell in rows[block.header]]
    refuse_formulas(f"{sheet.place}, row {sheet.row_name(block.header)}", header)
    block.rows = [number for number in block.rows if rows[number]] or block.rows[:1]
    block.rows = list(dropwhile(lambda n: not _filled(rows[n]), block.rows)) or block.rows
    if unit := _unit(rows[block.rows[0]]) if block.rows[1:] else "":
        block = replace(block, rows=block.rows[1:])
    width = max(len(rows[number]) for number in [block.header, *block.rows])
    full = [r if len(r := rows[n]) == width else r + [""] * (width - len(r)) for n in block.rows]
    body = pd.DataFrame(full, dtype=object)
    del full
    headings = {column: header[column] if column < len(header) else "" for column in body}
    if block.rank == LONG:
        _check_lengths(block, rows, sheet)
    spans = runs(time_columns(headings)) if block.rank > LONG else []
    if spans:
        # The headings of the columns beside a triangle often stand a row or two higher.
        for column in [c for c in headings if not headings[c] and c > max(spans[-1])]:
            over = [text(rows[n][column]) for n in block.above[-4:] if column < len(rows[n])]
            headings[column] = " ".join(filter(None, over))

        for column in [c for c in headings if not headings[c] and c < min(spans[0])]:
            near = [rows[n] for n in (block.rows[0], *block.above[-1:]) if column < len(rows[n])]
            names = [text(row[column]) for row in near]
            headings[column] = next((name for name in names if _is_key(name, options)), "")

    # A stray cell far to the right brings thousands of empty columns with it.
    empty = (body.to_numpy() == "").all(axis=0) if width > 100 else np.zeros(width, dtype=bool)
    edges = [0, *(max(run) + 1 for run in spans[:-1]), len(headings)]
    for index, (left, right) in enumerate(pairwise(edges)):
        columns = list(range(left, right))
        own = [c for c in columns if spans and c < min(spans[index])]
        if index and not any(is_origin(text(cell)) for c in own for cell in body[c]):
            columns = [*range(min(spans[0])), *columns]
        end = max(spans[index]) + 1 if spans else right
        lines = [rows[n][left:end] for n in reversed(block.above) if not numbers_columns(rows[n])]
        corner = [headings[c] for c in own if not _is_key(headings[c], options)]
        titles = [" ".join(filter(None, map(text, line))) for line in [corner, *lines]]
        titles = list(map(without_continued, titles))
        columns = [c for c in columns if headings[c] or not empty[c]]
        own_body = body if len(columns) == width else body[columns]
        table = Table.on(sheet, {c: headings[c] for c in columns}, own_body, block.rows)
        table.titles, table.corner = list(filter(None, [*titles, unit])), titles[0]
        yield table


def _unit(row: list[Any]) -> str:
    """Return the unit of money that a row repeats beneath the headings, or else ""."""
    marks = {text(cell) for cell in row[1:]} - {""}
    mark = marks.pop() if len(marks) == 1 else ""
    if _is_period(text(row[0])) or re.search(r"[1-9]|0[.,]", mark):
        return ""
    return mark if len(mark) < 20 and (mark == "$" or only(stated(mark), *MONEY)) else ""


def _is_key(heading: str, options: Options) -> bool:
    found = role_of(heading, options)
    return found is not None and found[0] not in set(MEASURES) - {"premium"}
