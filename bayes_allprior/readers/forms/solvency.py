"""Solvency II's template S.19.01, whose codes say what each row and column is in any language."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.basis import MONEY
from bayes_allprior.readers.files.sheet import Sheet, Word
from bayes_allprior.readers.forms.shared import clear, under
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.amounts import is_blank, is_number
from bayes_allprior.readers.tables.labels import parse, text
from bayes_allprior.readers.tables.stated import Said, agreed, only, stated
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import (
    bases,
    book_name,
    is_total,
    measures_in,
    says_cumulative,
    words,
)

_PRIOR, _TOTAL, _CEDED = 99, -1, "ceded"
# Each triangle takes 200 column codes: gross, then reinsurance, then net.
_MEASURES = ("paid", "provision", "case")
_TITLES = {"paid": "claims paid", "provision": "best estimate", "case": "RBNS"}
_SIDES = ["In current year", "Sum of years"]
_ROW_CODE, _COLUMN_CODE = re.compile(r"[Rr]0([1-6]\d)0"), re.compile(r"[Cc]([01]\d\d)0")
_YEARS = {"accident": "1|ay|accident", "underwriting": "2|uw?y|underwriting"}
_LONGEST = 100_000


class _Row(NamedTuple):
    number: int
    label: str
    # Years before N, which is None until a calendar year's place in its block is known.
    lag: int | None
    coded: bool
    cells: list[Word]


@dataclass
class _Block:
    above: list[int]
    rows: list[_Row] = field(default_factory=list)


def take_templates(sheet: Sheet, options: Options) -> list[Table]:
    """Return the template's triangles, and blank their rows on the sheet."""
    if len(sheet.rows) > _LONGEST:
        return []
    tables: list[Table] = []
    headers = []
    blocks = []
    for block in _blocks(sheet):
        if _is_template(block, sheet):
            blocks.append(block)
        elif (
            sheet.printed
            and sum(bool(re.match(r"N\W+\d", r.label)) and r.coded for r in _years(block)) > 4
        ):
            sheet.account.warn(
                "broken template",
                f"{sheet.place}, {sheet.span([row.number for row in block.rows])}: these rows of "
                "S.19.01 do not run year by year to N. Look for a missing row.",
            )
    said: Said = frozenset()
    for block in blocks:
        above = [" ".join(text(w.text) for w in sheet.words(n)) for n in reversed(block.above)]
        said = _heading(above, said)
        codes = _column_codes(sheet, block)
        widest = max(len(_side_cells(row, sheet)) for row in block.rows)
        if min(codes) % 20 > 15 if codes else widest < 3:
            _add_sides(block, tables, sheet)
        elif table := _triangle(block, codes, [*above, sheet.name, sheet.file], sheet, options):
            table.said |= said
            tables.append(table)
            headers.append(above)
    if blocks:
        taken = {n for b in blocks for n in (*b.above, *(row.number for row in b.rows))}
        is_report = sheet.printed and (sheet.row_names or blocks[0].rows[0].coded)
        clear(sheet, taken, "report" * bool(is_report))
    _name(tables, headers)
    return tables


def _heading(above: list[str], before: Said) -> Said:
    """Return the money and the kind of year, which a template states once for its triangles."""
    lines = [re.sub("accident year (?:or )?underwriting year", "z0020", words(x)) for x in above]
    # Z0030 is the currency of the claims, which Z0040 may say have been converted.
    converted = any(re.search(r"z0040 (?:2|reporting)\b", line) for line in lines)
    money = [stated(x) for x in above if not (converted and "Z0030" in x.upper())]
    years = {
        ("year", name)
        for name, value in _YEARS.items()
        for line in lines
        # The published template once had this under Z0010, where a number is a line of business.
        if re.search(rf"(?:z0020(?: z0010)?|z0010(?! \d)) (?:{value})\b(?! \d)", line)
    }
    own = only(frozenset().union(*money), *MONEY) | years
    is_new = any(re.search(r"z00[1-4]0|line of business", line) for line in lines)
    return own if is_new or only(own, *MONEY) else own | before


def _name(tables: list[Table], headers: list[list[str]]) -> None:
    """Title each triangle with no more than sets its book apart: its line, and gross or net."""
    paid = [above for table, above in zip(tables, headers, strict=True) if table.holds == "paid"]
    line = ""
    for table, above in zip(tables, headers, strict=True):
        given = [
            m[1] for x in above if (m := re.match(r"(?i)line of business\W*(?:Z0\d{3})?\W*(.+)", x))
        ]
        own = [x for x in above if not all(x in others for others in paid) and book_name(x)]
        own = [x for x in own if not (re.search(r"(?i)C\d{4}|Z0020", x) or bases(x))]
        own = [x for x in own if not only(stated(x), "year")]
        own *= table.holds == "paid"
        line = table.line = next(iter(given or map(book_name, own)), line)
    lines, sides = {table.line for table in tables}, {table.titles[1] for table in tables}
    years = [agreed(table.said).get("year") for table in tables]
    for table, year in zip(tables, years, strict=True):
        names = [table.line] * (len(lines) > 1) + [table.titles[1]] * (len(sides) > 1)
        names += [f"by {year} year"] * bool(year and {"accident", "underwriting"} <= {*years})
        table.titles = [" ".join([*names, table.titles[0]])]


def _blocks(sheet: Sheet) -> list[_Block]:
    blocks: list[_Block] = []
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
            blocks.append(_Block(above[-12:]))
        blocks[-1].rows.append(row)
        above = []
    for block in blocks:
        latest = max((int(row.label) for row in block.rows if row.lag is None), default=0)
        block.rows = [
            r._replace(lag=latest - int(r.label)) if r.lag is None else r for r in block.rows
        ]
    return blocks


def _follows(last: _Row, row: _Row) -> bool:
    if last.lag is None or row.lag is None:
        both = last.lag is None and row.lag is None
        return int(row.label) > int(last.label) if both else last.lag == _PRIOR or row.lag == _TOTAL
    return row.lag < last.lag


def _row(sheet: Sheet, number: int) -> _Row | None:
    found = [word for word in sheet.words(number) if word.text != ""]
    texts = [text(word.text) for word in found[:5]]
    at = next((n for n, cell in enumerate(texts) if _ROW_CODE.fullmatch(cell)), None)
    if at is not None:
        code = (int(texts[at][2:4]) - 10) % 20
        lag = {0: _PRIOR, 16: _TOTAL}.get(code, 15 - code)
        label = "".join(texts[:at])
        # The label may also follow its code.
        if not at and texts[1:] and (x := parse(texts[1])) and x.kind in ("relative", "prior"):
            label, at = texts[1], 1
        return _Row(number, label, lag, True, found[at + 1 :]) if code <= 16 else None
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
        return _Row(number, label, _TOTAL, False, cells)
    if parsed is None or parsed.kind not in ("prior", "relative", "year"):
        return None
    lags = {"prior": _PRIOR, "relative": parsed.number, "year": None}
    return _Row(
        number,
        label if parsed.kind != "year" else str(parsed.number // 12),
        lags[parsed.kind],
        False,
        cells,
    )


def _years(block: _Block) -> list[_Row]:
    return [row for row in block.rows if row.lag not in (_PRIOR, _TOTAL)]


def _is_template(block: _Block, sheet: Sheet) -> bool:
    """Tell S.19.01 from the other templates, which use the same codes."""
    years = _years(block)
    if len(years) < 3 or [row.lag for row in years] != list(range(len(years)))[::-1]:
        return False
    kinds = {x.kind if (x := parse(row.label)) else row.label for row in years}
    if years[0].coded:
        return kinds in ({"relative"}, {"year"}) or (kinds == {""} and len(years) in (10, 15))
    above = " ".join(text(cell) for n in block.above for cell in sheet.rows[n])
    named = re.search(r"(?i)S\.19\.01|claims paid \(non.cumulative|best estimate|C0\d\d0", above)
    return bool(named)


def _column_codes(sheet: Sheet, block: _Block) -> dict[int, float]:
    """Return the left edge of each column's code, which counts in tens."""
    for number in reversed(block.above):
        matches = [(_COLUMN_CODE.fullmatch(text(w.text)), w.left) for w in sheet.words(number)]
        if codes := {int(match[1]): left for match, left in matches if match}:
            # Only the first triangle's codes start at 10 and not at 0.
            return {code - (code < 20): left for code, left in codes.items()}
    return {}


def _kind(codes: dict[int, float], labels: list[str]) -> tuple[str | None, str]:
    """Return a triangle's measure, and whether it is gross or net if anything says."""
    if codes:
        side, measure = divmod(min(codes) // 20, 3)
        return (_MEASURES[measure], "net" if side else "gross") if side != 1 else (_CEDED, "")
    for label in labels:
        plain = words(label)
        if re.search("reinsurance (?:recover|rbns)", plain):
            return _CEDED, ""
        if named := [name for name in _MEASURES if name in measures_in(label)]:
            return named[-1], bases(label).get("reinsurance", "")
    headings = words(" ".join(labels))
    return (
        "paid" if "sum of years" in headings else "provision" if "discounted" in headings else None,
        "",
    )


def _triangle(
    block: _Block, codes: dict[int, float], labels: list[str], sheet: Sheet, options: Options
) -> Table | None:
    measure, basis = _kind(codes, labels)
    width = len(_years(block)) + 1
    numbers = [row.number for row in block.rows]
    figures = sum(is_number(word.text) for row in block.rows for word in row.cells)
    if measure == _CEDED:
        sheet.account.unread(
            sheet.place, sheet.span(numbers), figures, "it is the reinsurers' share"
        )
        return None
    edges = sorted(codes.values()) if len(codes) >= width else _age_edges(sheet, block, width)
    placed = _placed(block, edges, width, bool(sheet.printed))
    if placed is None:
        problem = "its spacing does not show which development year each figure is in"
        cure = "Copy the triangle to a CSV file or a workbook."
        if measure in ("paid", None):
            raise InputError(
                f"{sheet.place}, {sheet.span(numbers)}: S.19.01 was found, but {problem}. {cure}"
            )
        sheet.account.unread(
            sheet.place, f"the {_TITLES[measure]} triangle", figures, problem, cure
        )
        return None

    sides = _SIDES if measure == "paid" else ["Year end (discounted)"]
    headings = ["origin", *map(str, range(width)), *sides]
    grid = []
    for row, cells in zip(block.rows, placed, strict=True):
        if row.lag not in (_PRIOR, _TOTAL) and _past_diagonal(row, cells, width):
            sheet.account.warn(
                "past diagonal",
                f"{sheet.place}, {sheet.span([row.number])}: a figure stands outside the "
                "template's triangle. Look for cells that have shifted.",
            )
        # A blank inside the triangle is zero.
        inside = range(0 if row.lag in (_PRIOR, _TOTAL) else (row.lag or 0) + 1)
        cells = {c: x for c, x in cells.items() if not is_blank(x) or (c >= width and x != "")}
        cells = dict.fromkeys(inside if options.blanks != "missing" else (), "0") | cells
        grid.append([_origin(row), *(cells.pop(c, "") for c in range(len(headings) - 1))])
        stray = sum(map(is_number, cells.values()))
        sheet.account.unread(
            sheet.place, sheet.span([row.number]), stray, "it is beside the template"
        )
    table = Table.on(sheet, dict(enumerate(headings)), pd.DataFrame(grid, dtype=object), numbers)
    table.form = "S.19.01"
    table.holds, table.titles = measure, [_TITLES.get(measure or "", "S.19.01"), basis or "gross"]
    # The gross triangles' rows are R0100 to R0260.
    is_gross = any(re.fullmatch(r"[Rr]0[12]\d0", text(cell)) for cell in sheet.rows[numbers[-1]])
    table.said = frozenset({("reinsurance", basis or "gross")} if basis or is_gross else ())
    # The template is incremental, but someone may have added it up.
    table.cumulative = bool(
        says_cumulative(x for x in labels if "paid" in measures_in(x) and "sum of" not in words(x))
    )
    return table


def _origin(row: _Row) -> str:
    parsed = parse(row.label)
    if row.lag in (_PRIOR, _TOTAL):
        return "Prior" if row.lag == _PRIOR else "Total"
    return row.label if parsed and parsed.kind == "year" else f"N-{row.lag}"


def _age_edges(sheet: Sheet, block: _Block, width: int) -> list[float]:
    """Return the left edges of the development years, and of the columns after them on a grid."""
    for number in reversed(block.above):
        found = [word for word in sheet.words(number) if re.match(r"\d{1,2}\b", text(word.text))]
        ages = [int(re.split(r"\D", text(word.text))[0]) for word in found]
        if ages[: width - 1] == list(range(width - 1)):
            edges = [word.left for word in found[:width]]
            step = edges[-1] - edges[-2]
            return edges + [edges[-1] + step * n for n in range(1, width + 4 - len(edges))]
    return []


def _joined(cells: list[Word], space: float) -> list[Word]:
    """Join groups of digits that are no more than `space` characters apart, as in 1 234 567."""
    whole: list[Word] = []
    for word in cells:
        gap = (
            (word.left - whole[-1].right) / ((word.right - word.left) / len(word.text))
            if whole
            else 9
        )
        opens = whole and re.fullmatch(r"[-\u2212(]?\d{1,3}(?: \d{3})*", whole[-1].text)
        if opens and gap <= space and re.fullmatch(r"\d{3}(?:[.,]\d+)?\)?", word.text):
            word = Word(f"{whole[-1].text} {word.text}", whole.pop().left, word.right)
        whole.append(word)
    return whole


def _figures(row: _Row) -> list[Word]:
    """Leave out the row's code, which is repeated before the columns at the side."""
    return [
        w
        for w in row.cells
        if not re.fullmatch(r"(?i)R0\d\d0|N(?:-\d+)?|[^\W\dXx]{2,}|\|", text(w.text))
    ]


def _placed(
    block: _Block, edges: list[float], width: int, printed: bool
) -> list[dict[int, Any]] | None:
    """Place each row's cells by their edges, or else by counting if no row has a blank."""
    for space in (1.05, 0.7, 0) if printed else (0,):
        rows = [_joined(_figures(row), space) if space else _figures(row) for row in block.rows]
        placed = [under(cells, edges) for cells in rows] if edges else [None]
        if None not in placed and all(
            not (printed and _past_diagonal(row, cells or {}, width))
            for row, cells in zip(block.rows, placed, strict=True)
        ):
            return [_compact(cells or {}, width) for cells in placed]
        if printed and (
            counted := _counted(block, [[w.text for w in cells] for cells in rows], width)
        ):
            return counted
    return None


def _past_diagonal(row: _Row, cells: dict[int, Any], width: int) -> bool:
    lag = row.lag or 0
    columns = range(width - 1) if lag == _PRIOR else range(lag + 1, width)
    return any(re.search("[1-9]", text(cells.get(column, ""))) for column in columns)


def _compact(cells: dict[int, Any], width: int) -> dict[int, Any]:
    """Close up the columns at the side, between which a grid may have empty ones."""
    sides = [cell for column, cell in sorted(cells.items()) if column >= width]
    return {c: x for c, x in cells.items() if c < width} | dict(enumerate(sides, width))


def _counted(block: _Block, rows: list[list[str]], width: int) -> list[dict[int, Any]] | None:
    def inside(row: _Row, padded: bool) -> range:
        if row.lag in (_PRIOR, _TOTAL):
            return range(width - 1, width) if row.lag == _PRIOR else range(0)
        return range(width if padded else (row.lag or 0) + 1)

    years = [
        (row, cells) for row, cells in zip(block.rows, rows, strict=True) if row in _years(block)
    ]
    for padded in (False, True):
        spare = Counter(len(cells) - len(inside(row, padded)) for row, cells in years)
        (sides, count), *others = spare.most_common()
        # One row may end in the page's number.
        if 0 <= sides <= 2 and others in ([], [(sides + 1, 1)]) and count > 2:
            placed = []
            for row, cells in zip(block.rows, rows, strict=True):
                columns = [*inside(row, padded), *range(width, width + sides)]
                if row.lag == _PRIOR and len(cells) not in (0, 1, len(columns)):
                    if len(cells) != width + sides:
                        return None
                    columns = list(range(width + sides))
                placed.append(dict(zip([*columns, width + 2], cells, strict=False)))
            return placed
    return None


def _side_cells(row: _Row, sheet: Sheet) -> list[Any]:
    return [w.text for w in (_joined(_figures(row), 1.05) if sheet.printed else _figures(row))]


def _add_sides(block: _Block, tables: list[Table], sheet: Sheet) -> None:
    """Put columns that are printed beneath a triangle beside it, where they can be tied."""
    rows = {_origin(row): _side_cells(row, sheet) for row in block.rows}
    table = tables[-1] if tables else None
    if table and table.holds == "paid" and all(len(cells) == 2 for cells in rows.values()):
        sides = list(table.headings)[-2:]
        for index, label in table.body[0].items():
            table.body.loc[index, sides] = rows.pop(label, ["", ""])
    figures = sum(is_number(cell) for cells in rows.values() for cell in cells)
    part = sheet.span([row.number for row in block.rows])
    sheet.account.unread(sheet.place, part, figures, "it is a summary beside the triangle")
