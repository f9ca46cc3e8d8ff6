"""Find Parts 1 to 5 on a sheet."""

import re
from itertools import pairwise

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.basis import MONEY
from bayes_allprior.readers.files.sheet import Sheet
from bayes_allprior.readers.forms.schedule_p.columns import Part, part_one, triangle_part
from bayes_allprior.readers.forms.schedule_p.counts import count_parts
from bayes_allprior.readers.forms.schedule_p.rows import (
    find_blocks,
    is_crossed,
    line_text,
    year_headings,
)
from bayes_allprior.readers.forms.shared import clear
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.amounts import is_figure, is_number
from bayes_allprior.readers.tables.labels import text
from bayes_allprior.readers.tables.stated import Said, carried, of_schedule_p, only, stated
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import part_named, words

_KEYS = {"premium": 1, "incurred": 2, "booked": 2, "paid": 3, "bulk": 4}
_TITLE = re.compile("(?i)part|sched")
_COMPANY = re.compile(r"(?i)annual statement for the year \d{4} of(?: the)? (?!the$)(.+?)[ \d]*$")
_OTHER_SCHEDULE = 9
_LONGEST = 100_000


def take_parts(sheet: Sheet, options: Options) -> list[Table]:
    """Return the Parts that are laid out as filed, and blank their rows on the sheet."""
    parts: list[Table] = []
    taken: set[int] = set()
    headers: dict[int, dict[int, float]] = {}
    is_statement = False
    said: Said = frozenset()
    for numbers, number, label, company in _sections(sheet):
        is_statement |= bool(company and sheet.printed)
        if not number:
            continue
        blocks = find_blocks(sheet, numbers, number)
        stamped = any("none" in words(line_text(sheet, n)).split() for n in numbers)
        part, used = None, blocks[: 3 if number == 1 else 1]
        if number == 5 and blocks:
            for section in count_parts(sheet, blocks, label, headers):
                section.company = company
                parts.append(section)
            taken.update(numbers)
        elif number > 4:
            figures = sum(is_number(cell) for n in numbers[1:] for cell in sheet.rows[n])
            reason = "it is outside Parts 1 to 5" if number > 5 else "it is not laid out as filed"
            sheet.account.unread(sheet.place, repr(label), figures, reason)
            taken.update(numbers)
        elif blocks and number == 1:
            part = part_one(sheet, used, options)
        elif blocks:
            headers[number] = year_headings(sheet, blocks[0]) or headers.get(number, {})
            part = triangle_part(sheet, blocks[0], number, headers[number])
        elif stamped:
            part = Part.on(sheet, {0: "origin"}, pd.DataFrame({0: []}), [])
        if part:
            part.number, part.label, part.company, part.titles = number, label, company, [label]
            caption = " ".join(line_text(sheet, n) for block in used for n in block.above)
            said = carried(said, of_schedule_p(f"{label} {caption}"))
            # Part 1 has gross columns too. Another Part may have been retyped on another basis.
            retyped = only(stated(caption), "reinsurance", "expenses")
            part.said = only(said, *MONEY, "reinsurance") if number == 1 else said | retyped
            parts.append(part)
            taken.update(range(numbers[0], used[-1].rows[-1].number + 1) if used else numbers)
        elif 1 < number < 5 and options.blanks is None and _has_blanks(sheet, numbers):
            sheet.account.warn(
                "not as filed",
                f"{sheet.place}: {label!r} is not laid out as filed, so its blanks were read as "
                "unknown. Write 0 where they are zero.",
            )
        # Nothing else will look at a statement's rows, so none may be passed over.
        whole = sheet.printed and number < 5 and (is_statement or sheet.row_names)
        for lost in [b for b in blocks[len(used) if part else 0 :] if whole and b.is_filed]:
            if any(is_figure(word.text) for row in lost.rows for word in row.cells):
                raise InputError(
                    f"{sheet.place}, row {sheet.row_name(lost.rows[0].number)}: these rows of "
                    f"{label!r} are not Prior and then each year to the last, under their own "
                    "title. Look for a missing page, or copy the Part to a CSV file."
                )
    clear(sheet, taken, "statement" * bool(parts and is_statement))
    return parts


def _has_blanks(sheet: Sheet, numbers: range) -> bool:
    """Say whether a row of a grid has both XXX and an empty cell among its figures."""
    rows = (sheet.words(n) for n in numbers if any(map(is_crossed, sheet.rows[n])))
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
                line += " " + line_text(sheet, number + 1)
            starts[number] = (part, re.sub(r"(?i)\W+none$", "", line), company)
        elif company and re.match(r"(?i)schedule (?!p\b)[a-z]{1,2}\b", line):
            starts[number] = (_OTHER_SCHEDULE, line, company)
    return [(range(a, b), *starts[a]) for a, b in pairwise([*starts, len(sheet.rows)])]


def _outer_part(sheet: Sheet) -> tuple[int, str]:
    """Return the Part that a sheet's key or name says it is, if it has no title."""
    if part_named([sheet.key])[0]:
        return part_named([sheet.key])
    # A file or sheet called "part 1" may be just the first piece of a long table.
    crossed = any(map(is_crossed, (cell for row in sheet.rows[:30] for cell in row)))
    for name in (sheet.name, sheet.file):
        match = re.search(
            r"(?:\b|(?<=schedule p)|(?<=schedulep))(?:part|pt) ?([1-7])(?!\d)", words(name)
        )
        if match and (crossed or "sched" in name.lower()):
            return int(match[1]), name
    numbered = any(re.match(r"1\.\s*prior", text(row[0]).lower()) for row in sheet.rows[:30] if row)
    return (_KEYS.get(sheet.key.lower(), 0) if crossed and numbered else 0), ""
