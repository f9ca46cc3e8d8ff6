"""From whatever the caller passes, to tables."""

import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, listing, unknown
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.files.frames import PARQUET, read_frame, read_parquet
from bayes_allprior.readers.files.html import HTML, read_html
from bayes_allprior.readers.files.pdf import PDF, read_pdf
from bayes_allprior.readers.files.sheet import Sheet
from bayes_allprior.readers.files.text import decode, read_text
from bayes_allprior.readers.files.workbooks import OLE, ZIP, read_workbook
from bayes_allprior.readers.forms.chainladder import triangle_table
from bayes_allprior.readers.forms.schedule_p.pages import take_parts
from bayes_allprior.readers.forms.solvency import take_templates
from bayes_allprior.readers.forms.ten_k.tables import take_notes
from bayes_allprior.readers.options import (
    COUNT_ROLES,
    MAX_BYTES,
    MEASURES,
    Options,
    column_setting,
    setting,
)
from bayes_allprior.readers.tables.amounts import refuse_formulas
from bayes_allprior.readers.tables.blocks import find_tables
from bayes_allprior.readers.tables.headings import header_rank
from bayes_allprior.readers.tables.labels import text, texts
from bayes_allprior.readers.tables.table import NoRowsError, Table
from bayes_allprior.readers.tables.vocabulary import TIME_ROLES, part_named, role_name


def load(source: Any, options: Options, account: Account, name: str, key: str = "") -> list[Table]:
    """Return the tables in a source.

    `name` is what messages call it if it is not a file, and `key` is the measure or Part that the
    caller's mapping gave it.
    """
    if isinstance(source, Mapping):
        return _mapping(source, options, account, name)
    if isinstance(source, list | tuple):
        items = enumerate(source)
        return [t for i, item in items for t in load(item, options, account, f"{name}[{i}]", key)]
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        return _file(source, options, account, name, key)
    if isinstance(source, Portfolio):
        raise InputError(
            f"{name} is a Portfolio. Pass its to_frame() and its prior_years, or, to join "
            "statements of several dates, a list of portfolios alone."
        )
    # Nobody holds a Triangle without having imported chainladder, which is slow to import.
    if isinstance(source, getattr(sys.modules.get("chainladder"), "Triangle", ())):
        return [triangle_table(source, name, options, account)]
    if isinstance(source, pd.Series):
        frame = source.to_frame("value" if source.name is None else source.name)
    elif isinstance(source, np.ndarray) and source.ndim == 2:
        frame = pd.DataFrame(source)
    else:
        converts = not isinstance(source, pd.DataFrame) and hasattr(source, "to_pandas")
        frame = source.to_pandas() if converts else source
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{name} is of type {type(source).__name__}. Give a path, a DataFrame, a chainladder "
            "Triangle, or a list or mapping of them."
        )
    return _tables_on(read_frame(frame, name, options, account), name, "", key, options)


def _mapping(source: Mapping, options: Options, account: Account, name: str) -> list[Table]:
    parts = {key: part_named([str(key)])[0] for key in source}
    measures = (*MEASURES, *COUNT_ROLES)
    by_measure = any(str(key).lower() in measures or parts[key] for key in source)
    tables = []
    for key, item in source.items():
        found = load(item, options, account, f"{name}[{key!r}]", str(key) if by_measure else "")
        for table in found:
            table.key = " / ".join(filter(None, [text(key), table.key]))
            if not by_measure:
                table.insurer = text(key)
            elif parts[key]:
                table.titles.insert(0, key)
            elif str(key).lower() in measures:
                table.measure = key.lower()
            else:
                raise unknown("measure", key, measures)
        tables += found
    return tables


def _file(source: Any, options: Options, account: Account, name: str, key: str) -> list[Table]:
    if hasattr(source, "read"):
        path = getattr(source, "name", None)
        place, stem = (path, Path(path).stem) if isinstance(path, str) else (name, "")
        content = source.read(MAX_BYTES + 1)
        size = len(content)
    else:
        path = Path(source).expanduser()
        place, stem, size = str(source), path.stem, path.stat().st_size
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1) if size <= MAX_BYTES else b""
    if max(size, len(content)) > MAX_BYTES:
        raise InputError(
            f"{place} is over the limit of {MAX_BYTES // 10**6} MB. "
            "Sum it by insurer, origin and valuation, or split it."
        )
    account.paths += [place] * bool(stem)
    grids: Iterable[Table | Sheet]
    if content[:4] == PARQUET:
        grids = read_frame(read_parquet(content, place), place, options, account)
    elif content[:4] in (ZIP, OLE):
        grids = read_workbook(content, place, options, account)
    elif isinstance(content, bytes) and PDF in content[:1024]:
        sheet = read_pdf(content, place, account)
        sheet.file, sheet.key, sheet.decimal = stem, key, options.decimal
        return _forms_in_pdf(sheet, options)
    else:
        # Decoded in place, so that a long file is not held twice.
        content = decode(content, place, options, account)
        if HTML.match(content):
            grids = [read_html(content, place, account)]
        else:
            grids = [read_text(content, place, options, account)]
    del content
    return _tables_on(list(grids), place, stem, key, options)


def _with_dates(table: Table, options: Options) -> Table:
    """Restore the columns of dates that have lost their format in Excel."""
    for column, heading in table.headings.items():
        if "date" in heading.lower() and role_name(heading, options) in ("origin", *TIME_ROLES):
            cells = table.body[column]
            if texts(cells.head(50)).str.fullmatch(r"[3-6]\d{4}(\.\d+)?").all():
                days = pd.to_numeric(cells, errors="coerce")
                dates = pd.to_datetime(
                    days.where(days.between(1, 80_000)), unit="D", origin="1899-12-30"
                )
                table.body[column] = dates.dt.strftime("%Y-%m-%d").astype(object).fillna(cells)
    return table


def _forms(sheet: Sheet, options: Options) -> list[Table]:
    """Let each form take its own rows off the sheet."""
    filed = [*take_parts(sheet, options), *take_templates(sheet, options)]
    return filed or take_notes(sheet, options)


def _forms_in_pdf(sheet: Sheet, options: Options) -> list[Table]:
    if tables := _forms(sheet, options):
        return tables
    raise InputError(
        f"{sheet.place}: found neither Schedule P's Parts 1 to 4 nor Solvency II's S.19.01, nor a "
        "10-K's tables, which are the forms read from a PDF. Copy any other triangle to a CSV file."
    )


def _tables_on(
    grids: list[Table | Sheet], place: str, stem: str, key: str, options: Options
) -> list[Table]:
    tables, sheets = [], [grid for grid in grids if isinstance(grid, Sheet)]
    for grid in grids:
        grid.file, grid.decimal = stem, options.decimal
        if isinstance(grid, Table):
            tables.append(grid)
            continue
        grid.key = key
        forms = _forms(grid, options)
        if grid.hides_errors and forms and not options.blanks:
            grid.account.warn(
                "hidden errors",
                f"{grid.place}: a blank in this form is read as zero, and in this kind of workbook "
                "an error such as #REF! cannot be told from a blank. Save it as .xlsx, or look for "
                f"errors and confirm with {setting('blanks', 'zero')}.",
            )
        tables += [*forms, *find_tables(grid, options)]
    if tables:
        return [_with_dates(table, options) for table in tables]
    rows = [row for sheet in sheets for row in sheet.rows[:30] if any(map(text, row))]
    if not rows:
        raise InputError(f"{place} is empty.")
    refuse_formulas(place, (cell for row in rows for cell in row))
    if any(header_rank(row, options) for row in rows):
        raise NoRowsError(f"{place} has headings but no rows beneath them.")
    widest = max(rows, key=lambda row: sum(bool(text(cell)) for cell in row))
    raise InputError(
        f"{place}: found no row of headings. A table needs a column of origins, and either a "
        "valuation or age column or ages or year-ends across the top. The first full row is "
        f"{listing((repr(text(cell)[:40]) for cell in widest), 12)}. "
        f"Name the origins' column with {column_setting('origin')}."
    )
