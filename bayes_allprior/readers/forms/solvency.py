"""Solvency II's template S.19.01, whose codes say what each row and column is in any language."""

import re

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.basis import MONEY
from bayes_allprior.readers.files.sheet import Sheet
from bayes_allprior.readers.forms.shared import clear
from bayes_allprior.readers.forms.solvency_columns import (
    age_edges,
    column_codes,
    is_past_diagonal,
    placed_cells,
    side_cells,
)
from bayes_allprior.readers.forms.solvency_rows import (
    PRIOR_LAG,
    TOTAL_LAG,
    Block,
    Row,
    blocks_on,
    is_template,
    years_of,
)
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.amounts import is_blank, is_number
from bayes_allprior.readers.tables.labels import parse, text
from bayes_allprior.readers.tables.stated import Said, agreed, only, stated
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import (
    bases,
    book_name,
    measures_in,
    says_cumulative,
    words,
)

_CEDED = "ceded"
# Each triangle takes 200 column codes: gross, then reinsurance, then net.
_MEASURES = ("paid", "provision", "case")
_TITLES = {"paid": "claims paid", "provision": "best estimate", "case": "RBNS"}
_SIDES = ["In current year", "Sum of years"]
_YEARS = {"accident": "1|ay|accident", "underwriting": "2|uw?y|underwriting"}
_LONGEST = 100_000


def take_templates(sheet: Sheet, options: Options) -> list[Table]:
    """Return the template's triangles, and blank their rows on the sheet."""
    if len(sheet.rows) > _LONGEST:
        return []
    tables: list[Table] = []
    headers = []
    blocks = []
    for block in blocks_on(sheet):
        if is_template(block, sheet):
            blocks.append(block)
        elif (
            sheet.printed
            and sum(bool(re.match(r"N\W+\d", r.label)) and r.coded for r in years_of(block)) > 4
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
        codes = column_codes(sheet, block)
        widest = max(len(side_cells(row, sheet)) for row in block.rows)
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
    block: Block, codes: dict[int, float], labels: list[str], sheet: Sheet, options: Options
) -> Table | None:
    measure, basis = _kind(codes, labels)
    width = len(years_of(block)) + 1
    numbers = [row.number for row in block.rows]
    figures = sum(is_number(word.text) for row in block.rows for word in row.cells)
    if measure == _CEDED:
        sheet.account.unread(
            sheet.place, sheet.span(numbers), figures, "it is the reinsurers' share"
        )
        return None
    edges = sorted(codes.values()) if len(codes) >= width else age_edges(sheet, block, width)
    placed = placed_cells(block, edges, width, bool(sheet.printed))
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
        if row.lag not in (PRIOR_LAG, TOTAL_LAG) and is_past_diagonal(row, cells, width):
            sheet.account.warn(
                "past diagonal",
                f"{sheet.place}, {sheet.span([row.number])}: a figure stands outside the "
                "template's triangle. Look for cells that have shifted.",
            )
        # A blank inside the triangle is zero.
        inside = range(0 if row.lag in (PRIOR_LAG, TOTAL_LAG) else (row.lag or 0) + 1)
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


def _origin(row: Row) -> str:
    parsed = parse(row.label)
    if row.lag in (PRIOR_LAG, TOTAL_LAG):
        return "Prior" if row.lag == PRIOR_LAG else "Total"
    return row.label if parsed and parsed.kind == "year" else f"N-{row.lag}"


def _add_sides(block: Block, tables: list[Table], sheet: Sheet) -> None:
    """Put columns that are printed beneath a triangle beside it, where they can be tied."""
    rows = {_origin(row): side_cells(row, sheet) for row in block.rows}
    table = tables[-1] if tables else None
    if table and table.holds == "paid" and all(len(cells) == 2 for cells in rows.values()):
        sides = list(table.headings)[-2:]
        for index, label in table.body[0].items():
            table.body.loc[index, sides] = rows.pop(label, ["", ""])
    figures = sum(is_number(cell) for cells in rows.values() for cell in cells)
    part = sheet.span([row.number for row in block.rows])
    sheet.account.unread(sheet.place, part, figures, "it is a summary beside the triangle")
