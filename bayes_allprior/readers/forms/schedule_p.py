"""What is peculiar to Schedule P as printed."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.tables.amounts import is_number
from bayes_allprior.readers.tables.labels import parse, text
from bayes_allprior.readers.tables.table import Sheet, Table
from bayes_allprior.readers.tables.vocabulary import words

PART_MEASURES = {2: "incurred", 3: "paid", 4: "bulk"}
_TITLE = re.compile("(?i)part|sched")
PART_ONE_HEADINGS = ["origin", "Direct and assumed", "Ceded", "premium"]


def part_named(labels: Iterable[str]) -> tuple[int, str]:
    """Return the number of the first Part that the labels name, and that label, or 0 and ""."""
    for label in labels:
        if match := re.search(r"(?:^|\bsched(?:ule)? ?p )part ([1-7])(?![\d])", words(label)):
            return int(match[1]), label
    return 0, ""


def sections(rows: list[list[Any]], sheet: Sheet) -> list[tuple[int, int, int]]:
    """Split rows at the titles of Parts, into first row, row after the last, and Part."""
    # A file or sheet called "part 1" may be just the first piece of a long table.
    named = [name for name in (sheet.name, sheet.file) if name]
    outer, label = part_named(named)
    printed = any("XXX" in str(cell).upper() for row in rows[:30] for cell in row)
    starts = {0: outer if printed or "sched" in label.lower() else 0}
    for number, row in enumerate(rows):
        lead = next((cell for cell in row if cell != ""), "")
        if isinstance(lead, str) and _TITLE.search(lead):
            cells = list(filter(None, map(text, row)))
            part = 0 if sum(map(is_number, cells)) > 1 else part_named([" ".join(cells)])[0]
            if part:
                starts[number] = part
    return [(first, last, starts[first]) for first, last in pairwise([*starts, len(rows)])]


def part_one(rows: list[list[Any]], first: int, last: int, sheet: Sheet) -> list[Table]:
    """Take the three columns of premium from Part 1, whose headings span many rows."""
    found: dict[int, list[Any]] = {}
    for number in range(first, last):
        cells = rows[number]
        years = [c for c, cell in enumerate(cells[:3]) if _is_year(cell)]
        if years and len(cells) > years[0] + 3:
            found[number + 1] = cells[years[0] : years[0] + 4]
        elif found and any(cell != "" for cell in cells):
            # The Part goes on with further columns, in blocks of their own.
            break
    if not found:
        return []
    title = " ".join(filter(None, map(text, rows[first])))
    body = pd.DataFrame(list(found.values()), dtype=object)
    headings = dict(enumerate(PART_ONE_HEADINGS))
    origin = (sheet.name, sheet.file, sheet.delimiter)
    return [Table(sheet.place, headings, body, list(found), [title], *origin)]


def check_net_premium(table: Table, amounts: np.ndarray) -> None:
    """Confirm that Part 1's third column is the first less the second, apart from rounding."""
    direct, ceded, net = np.nan_to_num(amounts).T
    for row in np.flatnonzero(np.abs(direct - ceded - net) > 2)[:1]:
        raise InputError(
            f"{table.at(row)}: Part 1 should begin with direct and assumed, ceded and net premium, "
            f"but {direct[row]:,.0f} less {ceded[row]:,.0f} is not {net[row]:,.0f}. "
            "Correct it, or give a table with the headings origin and premium."
        )


def _is_year(cell: Any) -> bool:
    label = parse(text(cell))
    return label is not None and label.kind == "year"
