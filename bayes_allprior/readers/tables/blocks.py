"""Find the tables on a sheet, among its titles, gaps and notes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.forms import schedule_p
from bayes_allprior.readers.options import MEASURES, Options
from bayes_allprior.readers.tables.amounts import is_number
from bayes_allprior.readers.tables.labels import AGES, CALENDAR, Label, is_origin, parse, text
from bayes_allprior.readers.tables.table import Sheet, Table, check_size
from bayes_allprior.readers.tables.vocabulary import is_summary_row, role_name, role_of

# How surely a row is a table's headings. Of several stacked rows, the surest is taken.
_NONE, _NAMED, _LONG, _BY_AGE, _BY_CALENDAR = range(5)
_SPLIT = re.compile(r"(?<![\d.])\d{1,3},\d{3}(?!\d)")
TIME_ROLES = ("valuation", "development", "age")


def time_columns(headings: dict[int, str]) -> dict[int, Label]:
    """Return the headings that are ages, or those that are calendar periods."""
    parsed = {column: label for column, h in headings.items() if (label := parse(h))}
    ages = {column: label for column, label in parsed.items() if label.kind in AGES}
    dates = {column: label for column, label in parsed.items() if label.kind in CALENDAR}
    # Ages in months pass 999 only after a long run of smaller ones, and then look like years.
    return dates if len(dates) >= min(len(ages), 2) and len(ages) < 80 and dates else ages


def header_rank(row: Sequence[Any], options: Options) -> int:
    """Judge a row as headings. Zero means that it is not."""
    cells = {column: written for column, cell in enumerate(row) if (written := text(cell))}
    if len(cells) < 2:
        return _NONE
    roles = {found[0] for cell in cells.values() if (found := role_of(cell, options))}
    times = time_columns(cells)
    wide = _BY_AGE if times and next(iter(times.values())).kind in AGES else _BY_CALENDAR
    if "origin" in roles:
        if times and not (roles & set(TIME_ROLES) and len(times) == 1):
            return wide
        return _LONG if roles & {*TIME_ROLES, *MEASURES, "loss_ratio"} else _NAMED
    if len(times) < 2 or min(times) == 0:
        return _NONE
    left = [cell for column, cell in cells.items() if column < min(times)]
    if any(is_origin(cell) or is_number(cell) or _is_total(cell) for cell in left):
        return _NONE
    stray = any(is_number(cell) and not parse(cell) for cell in cells.values())
    return wide if not stray and _is_axis(list(_runs(times)[0].values())) else _NONE


def find_tables(sheet: Sheet, options: Options) -> list[Table]:
    """Cut a sheet into tables, whether they are stacked or side by side."""
    filled = [number for number, row in enumerate(sheet.rows) if _filled(row)]
    rows = sheet.rows[: filled[-1] + 1] if filled else []
    width = max(map(len, rows), default=0)
    check_size(sheet.place, len(rows), width)
    tables = []
    for left, right in pairwise([*_strips(rows, width, options), width]):
        strip = rows if right - left == width else [[""] * left + r[left:right] for r in rows]
        for first, last, part in schedule_p.sections(strip, sheet):
            found = [
                table
                for block in _blocks(strip, first, last, options)
                for table in _tables(block, strip, sheet, options)
            ]
            if part == 1 and not any(_has_role(t, "premium", options) for t in found):
                found = schedule_p.part_one(strip, first, last, sheet)
            tables += found if part < 5 else []
    return tables


@dataclass
class _Block:
    header: int
    rank: int
    above: list[int]
    keys: list[int]
    rows: list[int] = field(default_factory=list)


def _has_role(table: Table, role: str, options: Options) -> bool:
    return any(role_name(h, options) == role for h in table.headings.values())


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _is_total(cell: str) -> bool:
    return is_summary_row(cell) and not re.search(r"(?i)paid|reported|incurred|case|bulk", cell)


def _runs(times: dict[int, Label]) -> list[dict[int, Label]]:
    """Split time headings where they start over, as they do for triangles side by side."""
    runs: list[dict[int, Label]] = []
    for column, label in times.items():
        if not runs or (len(runs[-1]) > 1 and label == next(iter(runs[-1].values()))):
            runs.append({})
        runs[-1][column] = label
    return runs


def _is_axis(labels: list[Label]) -> bool:
    steps = [b.number - a.number for a, b in pairwise(labels)]
    if labels[0].kind in CALENDAR:
        return all(0 < step <= 12 for step in steps) or all(-12 <= step < 0 for step in steps)
    return steps[0] in (1, 3, 6, 12) and labels[0].number <= 2 * steps[0] and min(steps) > 0


def _strips(rows: list[list[Any]], width: int, options: Options) -> list[int]:
    """Return the columns at which tables start that an empty column parts from their neighbours."""
    starts = [0]
    for column in range(2, width):
        if any(len(row) >= column and row[column - 1] != "" for row in rows):
            continue
        cells = [text(row[column]) if len(row) > column else "" for row in rows]
        years = [p.number if (p := parse(cell)) and p.kind == "year" else 0 for cell in cells]
        counts_up = any(
            b - a == c - b == 12 for a, b, c in zip(years, years[1:], years[2:], strict=False)
        )
        named = any(role_name(cell, options) == "origin" for cell in cells)
        if (named or counts_up) and all(
            any(header_rank(row[part], options) > _NAMED for row in rows)
            for part in (slice(starts[-1], column), slice(column, None))
        ):
            starts.append(column)
    return starts


def _blocks(rows: list[list[Any]], first: int, last: int, options: Options) -> list[_Block]:
    blocks: list[_Block] = []
    block: _Block | None = None
    since: list[int] = []
    seen: set[tuple[str, ...]] = set()
    for number in range(first, last):
        row = rows[number]
        keys = tuple(text(row[c]) for c in block.keys if c < len(row)) if block else ()
        if block and any(map(is_origin, keys)):
            if since and keys in seen and block.rank > _LONG:
                # The origins start over beneath a new title, under the same headings.
                block = _Block(block.header, block.rank, _titles(rows, since), block.keys)
                blocks.append(block)
                since, seen = [], set()
            elif not block.rows:
                # A title may stand between the headings and the first row.
                block.above += [n for n in _titles(rows, since) if _filled(rows[n]) == 1]
            block.rows += [*since, number]
            since = []
            seen.add(keys)
            continue
        rank = header_rank(row, options)
        inside_long = block and block.rank == _LONG and block.rows and not since
        if inside_long and rank > _LONG and not _key_columns(row, _LONG, options):
            rank = _NONE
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
                block.rows += since
        block = _Block(number, rank, above, _key_columns(row, rank, options))
        blocks.append(block)
        since, seen = [], set()
    if block:
        block.rows += since
    return [block for block in blocks if block.rows]


def _key_columns(row: list[Any], rank: int, options: Options) -> list[int]:
    """Return the columns in which a row of data has its origin."""
    cells = dict(enumerate(map(text, row)))
    named = [c for c, cell in cells.items() if role_name(cell, options) == "origin"]
    if rank <= _LONG:
        return named
    return sorted({*named, *range(min(time_columns(cells)))})


def _titles(rows: list[list[Any]], numbers: list[int]) -> list[int]:
    """Return the rows after the last one that has figures."""
    figures = [n for n in numbers if any(is_number(cell) for cell in rows[n][1:])]
    return [number for number in numbers if not figures or number > figures[-1]]


def _check_lengths(block: _Block, rows: list[list[Any]], sheet: Sheet) -> None:
    """Refuse a row of a long table whose cells may stand under the wrong headings."""
    width = len(rows[block.header])
    lengths = {n: len(rows[n]) for n in block.rows if _filled(rows[n]) > 1}
    usual = max(width, min(lengths.values(), default=0))
    for number, length in lengths.items():
        if sheet.delimiter == " " and length < width:
            problem = "a cell is missing, and spaces do not show which. Write NA in it"
        elif sheet.delimiter == "," and length > usual and _SPLIT.search(",".join(rows[number])):
            problem = "there are more cells than headings. Put quotes around amounts such as 1,234"
        else:
            continue
        raise InputError(f"{sheet.place}, row {number + 1}: {problem}.")


def _tables(
    block: _Block, rows: list[list[Any]], sheet: Sheet, options: Options
) -> Iterator[Table]:
    header = [text(cell) for cell in rows[block.header]]
    width = max(len(rows[number]) for number in [block.header, *block.rows])
    body = pd.DataFrame([rows[n] + [""] * (width - len(rows[n])) for n in block.rows], dtype=object)
    headings = {column: header[column] if column < len(header) else "" for column in body}
    if block.rank == _LONG:
        _check_lengths(block, rows, sheet)
    runs = _runs(time_columns(headings)) if block.rank > _LONG else []
    if runs:
        # The headings of the columns beside a triangle often stand a row or two higher.
        for column in [c for c in headings if not headings[c] and c > max(runs[-1])]:
            over = [text(rows[n][column]) for n in block.above[-4:] if column < len(rows[n])]
            headings[column] = " ".join(filter(None, over))

        for column in [c for c in headings if not headings[c] and c < min(runs[0])]:
            near = [rows[n] for n in (block.rows[0], *block.above[-1:]) if column < len(rows[n])]
            names = [text(row[column]) for row in near]
            headings[column] = next((name for name in names if _is_key(name, options)), "")

    edges = [0, *(max(run) + 1 for run in runs[:-1]), len(headings)]
    for index, (left, right) in enumerate(pairwise(edges)):
        columns = list(range(left, right))
        own = [c for c in columns if runs and c < min(runs[index])]
        if index and not any(is_origin(text(cell)) for c in own for cell in body[c]):
            columns = [*range(min(runs[0])), *columns]
        end = max(runs[index]) + 1 if runs else right
        lines = [rows[number][left:end] for number in reversed(block.above)]
        corner = [headings[c] for c in own if not _is_key(headings[c], options)]
        titles = [" ".join(filter(None, map(text, line))) for line in [corner, *lines]]
        yield Table(
            sheet.place,
            {column: headings[column] for column in columns},
            body[columns],
            [number + 1 for number in block.rows],
            list(filter(None, titles)),
            sheet.name,
            sheet.file,
            sheet.delimiter,
        )


def _is_key(heading: str, options: Options) -> bool:
    found = role_of(heading, options)
    return found is not None and found[0] not in set(MEASURES) - {"premium"}
