"""The Excel workbook."""

from __future__ import annotations

from typing import Any

import pandas as pd

from bayes_allprior import _display
from bayes_allprior._files import PathLike, replacing
from bayes_allprior.company import CompanyFit, result
from bayes_allprior.report import company, contents
from bayes_allprior.report.headings import PERCENTAGES, UNIT, headings
from bayes_allprior.report.published import published
from bayes_allprior.results.fit import Fit, as_fit, draws_of

# Programs find the columns by the names in this row, so people's headings go above it.
_NAMES = 4


def write_workbook(fit: Fit | CompanyFit, path: PathLike, *, insurer: str | None = None) -> None:
    """Write a fit's tables to an Excel workbook, a formatted sheet for each.

    Row 3 has plain headings. Row 4 is hidden, and has the DataFrames' column names for programs.

    Parameters
    ----------
    fit : Fit or CompanyFit
    path : str or path
        Such as ``reserves.xlsx``.
    insurer : str, optional
        Keep this insurer's rows, and sum up the others on a sheet of peers. For a `CompanyFit` it
        names a company.
    """
    from openpyxl import Workbook

    if isinstance(fit, CompanyFit):
        name, first = company.subject(fit, insurer), next(iter(fit.fits.values()))
        sheets, subject = company.sheets(fit, name), company.heading(fit, name)
        verdict = " ".join(result.verdicts(fit))
        books = [(line, own[0]) for line, own in company.books(fit, name).values()]
    else:
        name = contents.chosen(as_fit(fit).portfolio.insurers, insurer, fit.set_aside)
        first, subject, verdict = fit, contents.title(fit, name), str(fit.diagnostics())
        whole = contents.tables(fit, name) | {"Convergence": fit.diagnostics().table}
        sheets = {title: contents.rows_of(table, name) for title, table in whole.items()}
        if len(sheets["Summary"]) < len(whole["Summary"]):
            sheets["Peers"] = whole["Summary"]
        books = [(fit, str(name))]
    if name is not None:
        sheets["Methods"] = _methods(books)
    sheets["Assumptions"] = pd.DataFrame({"assumption": fit.assumptions}).set_index("assumption")
    sheets["Settings"] = sheets.pop("Settings", contents.settings(first))
    if len(account := first.portfolio.account):
        sheets["Account"] = account.set_index("source")
    book = Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        basis = f". {table.attrs['basis']} {UNIT}" if "basis" in table.attrs else ""
        top = f"{title}. {subject}{basis}", verdict
        _fill(book.create_sheet(title), top, table, first.portfolio.periods_per_year)
    with replacing(path) as partial:
        book.save(partial)


def _methods(books: list[tuple[Fit, str]]) -> pd.DataFrame:
    table, skipped = published(books)
    reasons = {name: f"Not applied. {why}" for why, names in skipped.items() for name in names}
    stands = all(draws_of(fit).stands(name) for fit, name in books)
    table = table.reindex([*table.index, *reasons]).assign(converged=stands)
    return table.fillna({"caution": pd.Series(reasons, dtype=str)})


def _fill(sheet: Any, top: tuple[str, str], table: pd.DataFrame, periods_per_year: int) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    def put(row: int, column: int, value: Any) -> Any:
        if isinstance(value, str):
            cell = sheet.cell(row, column, _display.printable(value))
            cell.data_type = "s"  # or text that starts with "=" would be stored as a formula
            return cell
        return sheet.cell(row, column, None if pd.isna(value) else value)

    put(1, 1, top[0]).font = Font(bold=True, size=12)
    put(2, 1, top[1])
    places, cells = _display.decimal_places(table, ratios=False), table.reset_index()
    shown = _display.formatted(table, ratios=False).reset_index()
    formats = {name: "#,##0" + ("." + "0" * n) * (n > 0) for name, n in places.items()}
    formats |= dict.fromkeys(PERCENTAGES, "0.0%")
    for k, (name, words) in enumerate(
        zip(cells, headings(table, periods_per_year), strict=True), 1
    ):
        put(_NAMES, k, str(name))
        heading = put(_NAMES - 1, k, words)
        heading.font, heading.fill = Font(bold=True), PatternFill("solid", fgColor="E8EEF4")
        side = "right" if name in formats else "left"
        heading.alignment = Alignment(horizontal=side, vertical="bottom", wrap_text=True)
        for row, value in enumerate(cells[name].tolist(), _NAMES + 1):
            put(row, k, value).number_format = formats.get(name, "General")
        widest = max(len(str(text)) for text in (*words.split(), words[::2], *shown[name]))
        sheet.column_dimensions[get_column_letter(k)].width = min(widest + 3, 150)
    sheet.row_dimensions[_NAMES - 1].height, sheet.row_dimensions[_NAMES].hidden = 46, True
    sheet.freeze_panes = sheet.cell(_NAMES + 1, min(table.index.nlevels + 1, cells.shape[1]))
