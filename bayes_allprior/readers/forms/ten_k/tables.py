"""Name each table's measure and line from the captions above it, and tie the liability."""

import re
from collections import Counter

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.basis import MONEY
from bayes_allprior.readers.files.sheet import Sheet
from bayes_allprior.readers.forms.shared import clear
from bayes_allprior.readers.forms.ten_k.rows import Line, Triangle, placed, ties, triangles
from bayes_allprior.readers.options import BOOKED, Options
from bayes_allprior.readers.tables.amounts import is_blank, is_number
from bayes_allprior.readers.tables.headings import LONG, header_rank
from bayes_allprior.readers.tables.lexicon import PHRASES, TEN_K
from bayes_allprior.readers.tables.stated import Said, carried, only, stated
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import measures_in, says, words

_STOCK = rf"(?:\W*\b(?:{PHRASES['ten-k caption'][0]})\b(?!-made))+\W*"
_BESIDE = {"IBNR": r"ibnr|not\W+reported|expected", "Number of reported claims": "number|counts?"}


def take_notes(sheet: Sheet, options: Options) -> list[Table]:
    """Return the tables, and blank the sheet."""
    if len(sheet.rows) > 200_000 or not _has_wording(sheet):
        return []
    found = [(x, measure) for x in triangles(sheet) if (measure := _measure(x))]
    if not found or all(_is_plain(x, sheet) for x, _ in found):
        return []
    tables, taken, seen = [], set[int](), Counter[str]()
    unpaired: list[tuple[str, Table]] = []
    said: Said = frozenset()
    for triangle, measure in found:
        table, name = _table(triangle, measure, sheet), _name(triangle, sheet)
        table.said = said = carried(said, _said(triangle))
        if measure == "paid" and unpaired:
            # Paid losses follow their incurred losses, and seldom repeat the line's name.
            at = max(range(len(unpaired)), key=lambda n: (unpaired[n][0] == name, n))
            incurred = unpaired.pop(at)[1]
            table.line = incurred.line
            _tie_liability(incurred, table, triangle)
        else:
            seen[name] += 1
            table.line = f"{name or 'Table'} ({seen[name]})" if seen[name] > 1 else name
            unpaired += [(name, table)] * (measure != "paid")
        table.titles = list(filter(None, [measure.replace(BOOKED, "incurred"), table.line]))
        tables.append(table)
        own = [*triangle.rows, *_footing(triangle).values()]
        own += [line for line in triangle.above if not line.figures or line.years]
        taken |= {number for line in own for number in line.numbers}
    for number in (n for n in range(len(sheet.rows)) if n not in taken):
        row = sheet.rows[number]
        if header_rank(row, options) >= LONG and says("accident", " ".join(map(str, row))):
            part, reason = f"the table at row {sheet.row_name(number)}", "it is not ASC 944's"
            sheet.account.alarm(sheet.place, part, reason, "To read it, copy it to a CSV file.")
    clear(sheet, taken, "report")
    return tables


def _has_wording(sheet: Sheet) -> bool:
    rows = (row for row in sheet.rows if len(row) < 400)
    return any(TEN_K.search(" ".join(x for x in row if isinstance(x, str))) for row in rows)


def _is_plain(triangle: Triangle, sheet: Sheet) -> bool:
    """Know a grid whose own headings should be read, as one with premium beside it is."""
    edges, cells = triangle.years, [x for r in triangle.rows for x in sheet.rows[r.numbers[0]]]
    lined_up = all(edges[max(edges)] in {w.left for w in row.figures} for row in triangle.rows)
    named = measures_in(" ".join(_text(_captions(triangle))))
    is_filed = sheet.spans or "$" in cells or "bulk" in named
    return lined_up and not sheet.printed and ("premium" in named or not is_filed)


def _captions(triangle: Triangle) -> list[Line]:
    """Return the lines above, nearest first, as far as any prose or figures."""
    found = []
    for line in reversed(triangle.above):
        whole = " ".join(w.text for w in line.words)
        if re.search(r"\d,\d{3}|\d\.\d|\d%|[a-z]{3}\.$", whole) or says("earlier reserve", whole):
            break
        found.append(line)
    return found


def _text(lines: list[Line]) -> list[str]:
    return [" ".join(w.text for w in line.words) for line in lines]


def _measure(triangle: Triangle) -> str:
    for caption in _text(_captions(triangle)):
        plain = re.sub(r"(?:incurred )?but not( \w+)?|reported claims?", "", words(caption))
        if len(named := measures_in(plain) & {"paid", "incurred"}) == 1:
            return BOOKED if named == {"incurred"} else "paid"
    return ""


def _name(triangle: Triangle, sheet: Sheet) -> str:
    for line in _captions(triangle):
        whole = (" " if sheet.printed else " - ").join(w.text for w in line.words)
        parts = []
        for part in re.split(r" [-\u2013] |[\u2014:()]", whole):
            if measures_in(part) or line.years or re.fullmatch(f"(?i){_STOCK}", part):
                part = re.sub(f"(?i)^{_STOCK}|{_STOCK}$", "", part)
            parts += [part.strip()] * bool(re.search(r"[^\W\d]{2}", part))
        if parts and len(" ".join(parts).split()) < 13:
            return " - ".join(parts)
    return ""


def _said(triangle: Triangle) -> Said:
    # The unit may close the sentence that brings the tables in.
    near = _text(triangle.above[::-1][: len(_captions(triangle)) + 1])
    units = (only(stated(re.split(r"(?i)except|number|count", x)[0]), *MONEY) for x in near)
    captions = (stated(x) for x in near[: len(_captions(triangle))] if measures_in(x))
    own = only(frozenset().union(*captions), "reinsurance", "expenses")
    return own | next(filter(None, units), frozenset())


def _footing(triangle: Triangle) -> dict[str, Line]:
    """Return the lines of the total, the reserve for earlier years and the liability, by label."""
    found, before = dict[str, Line](), ""
    for line in triangle.below:
        label = line.label * any(map(str.isalpha, line.label))
        # A long label may wrap.
        label = f"{before} {label}".strip() if label[:1].islower() else label
        if len(line.years) > 1 or not (not label or says("summary row", label)):
            break
        last = line.words[-1].text
        if (is_number(last) or is_blank(last)) and not (line.years and last.isdecimal()):
            found.setdefault(label or "Total", line)
        before = " ".join(w.text for w in line.words)
    return found


def _table(triangle: Triangle, measure: str, sheet: Sheet) -> Table:
    above, footing = " ".join(_text(_captions(triangle)[::-1])), _footing(triangle)
    beside = [x for x, said in _BESIDE.items() if re.search(rf"(?i)\b(?:{said})\b", above)]
    beside = beside if measure == BOOKED else []
    total = next((x for x in footing if re.match("(?i)total(?!.*(liabilit|reserve))", x)), "")
    totals = [w.text for w in footing[total].figures if is_number(w.text)] if total else []
    numbers, width = [row.numbers[0] for row in triangle.rows], len(triangle.years)
    if not (grid := placed(triangle, len(beside), totals)):
        raise InputError(
            f"{sheet.place}, {sheet.span(numbers)}: a 10-K's table was found, but its spacing does "
            "not show which year each figure is in. Give the report's HTML, or a CSV file."
        )
    more = len(grid[0]) - width
    if more != len(beside) or re.search(r"(?i)(?:number|count)[^\n]*\bibnr\W*$", above):
        beside = [f"Beside {n}" for n in range(1, more + 1)]
    elif re.search(r"(?i)(?:reported claims|counts?|number of claims)\W+in thousands", above):
        beside[-1] += " (thousands)"
    rows = [[row.origin, *cells] for row, cells in zip(triangle.rows, grid, strict=True)]
    latest = [row[width] for row in rows]
    for label, line in footing.items():
        if label == total and totals:
            label, figure = "Total", next((x for x in totals if ties(latest, x)), totals[0])
        else:
            figure = line.words[-1].text
        rows.append([label, *[""] * (width - 1), figure, *[""] * more])
        numbers.append(line.numbers[0])
    headings = dict(enumerate(["Accident year", *map(str, triangle.years), *beside]))
    table = Table.on(sheet, headings, pd.DataFrame(rows, dtype=object), numbers)
    table.form, table.holds, table.cumulative = "10-K", measure, True
    table.decimal = table.decimal or "."
    return table


def _tie_liability(incurred: Table, paid: Table, triangle: Triangle) -> None:
    """Check that the two tables are of one line, by the liability that is printed beneath."""
    cells, printed = [], []
    for table, sign in ((incurred, ""), (paid, "-")):
        column = max(c for c, heading in table.headings.items() if heading.isdecimal())
        for label, cell in zip(table.body[0], table.body[column], strict=True):
            if label == "Total":
                break
            is_negative = bool(sign) != cell.startswith(("(", "-"))
            cells += ["-" * is_negative + cell.strip("(-)")] * bool(label[:4].isdecimal())
    for label, line in _footing(triangle).items():
        if says("earlier reserve", label):
            cells.append(line.words[-1].text)
        elif says("reserve", label):
            printed.append(line.words[-1].text)
    if printed and not any(ties(cells, figure) for figure in printed):
        paid.account.warn(
            f"liability {paid.line}",
            f"{paid.start}: incurred less paid, with the earlier years, does not tie to the "
            f"printed liability of {printed[-1]}. Look for an adjustment that was not read.",
        )
