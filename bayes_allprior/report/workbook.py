"""The Excel workbook."""

from __future__ import annotations

from typing import Any

import pandas as pd

from bayes_allprior import _display
from bayes_allprior._files import PathLike, replacing
from bayes_allprior.company import CompanyFit, result
from bayes_allprior.report import company, contents
from bayes_allprior.results.fit import Fit, draws_of


def write_workbook(fit: Fit | CompanyFit, path: PathLike) -> None:
    """Write a fit's tables to an Excel workbook, a formatted sheet for each.

    Parameters
    ----------
    fit : Fit or CompanyFit
    path : str or path
        Such as ``reserves.xlsx``.
    """
    from openpyxl import Workbook

    if isinstance(fit, CompanyFit):
        sheets, first = company.sheets(fit), next(iter(fit.fits.values()))
        subject, verdict = result.title(fit), " ".join(result.verdicts(fit))
    else:
        first, subject, verdict = fit, draws_of(fit).title, str(fit.diagnostics())
        sheets = contents.tables(fit) | {"Convergence": fit.diagnostics().table}
    sheets["Assumptions"] = pd.DataFrame({"assumption": fit.assumptions}).set_index("assumption")
    sheets["Settings"] = sheets.pop("Settings", contents.settings(first))
    if len(account := first.portfolio.account):
        sheets["Account"] = account.set_index("source")
    book = Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        _fill(book.create_sheet(title), f"{title}. {subject}", verdict, table)
    with replacing(path) as partial:
        book.save(partial)


def _fill(sheet: Any, title: str, verdict: str, table: pd.DataFrame) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    def put(row: int, column: int, value: Any) -> Any:
        if isinstance(value, str):
            cell = sheet.cell(row, column, _display.printable(value))
            cell.data_type = "s"  # or text that starts with "=" would be stored as a formula
            return cell
        return sheet.cell(row, column, None if pd.isna(value) else value)

    put(1, 1, title).font = Font(bold=True, size=12)
    put(2, 1, verdict)
    put(3, 1, table.attrs.get("basis"))
    places, cells = _display.decimal_places(table), table.reset_index()
    shown = _display.formatted(table).reset_index()
    for k, name in enumerate(cells, 1):
        heading = put(4, k, str(name))
        heading.font, heading.fill = Font(bold=True), PatternFill("solid", fgColor="E8EEF4")
        heading.alignment = Alignment(horizontal="right" if name in places else "left")
        for row, value in enumerate(cells[name].tolist(), 5):
            cell = put(row, k, value)
            if name in places:
                cell.number_format = "#,##0" + ("." + "0" * places[name]) * (places[name] > 0)
        widest = max(len(str(text)) for text in (name, *shown[name]))
        sheet.column_dimensions[get_column_letter(k)].width = min(widest + 3, 150)
    sheet.freeze_panes = sheet.cell(5, min(table.index.nlevels + 1, cells.shape[1]))
