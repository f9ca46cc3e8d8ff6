"""The worksheets of a workbook, as grids of cells."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from typing import Any

from bayes_allprior.errors import InputError, unknown
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.files.sheet import Sheet, check_size
from bayes_allprior.readers.options import MAX_BYTES, Options, setting
from bayes_allprior.readers.tables.labels import parse
from bayes_allprior.readers.tables.vocabulary import role_name, same

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED_BYTES = 5 * MAX_BYTES
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")
_DAYS_TO_1904, _DATED = 1462, ("origin", "valuation", "development")
_TRANSITIONAL = rb"http://schemas.openxmlformats.org/\1/2006/"


def read_workbook(content: bytes, place: str, options: Options, account: Account) -> list[Sheet]:
    """Return the sheets that are wanted, or else all that are visible."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            reader = _xlsx if _is_xlsx(content, place) else _other_format
            grids = reader(content, place, options, account)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries raise many types for a damaged file.
        raise InputError(
            f"{place} cannot be opened as a workbook ({error}). "
            "Save it again as .xlsx, without a password."
        ) from error
    return [
        Sheet(f"{place}, sheet {name!r}", rows, account, name, hides_errors=reader is _other_format)
        for name, rows in grids.items()
    ]


def _is_xlsx(content: bytes, place: str) -> bool:
    if not content.startswith(ZIP):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(
                f"{place} unpacks to more than the limit of {_MAX_UNPACKED_BYTES // 10**6:,} MB. "
                "Copy the triangles to a workbook of their own."
            )
        return "xl/workbook.xml" in archive.namelist()


def _chosen(visible: dict[str, bool], place: str, options: Options, account: Account) -> list[str]:
    wanted = options.sheet
    for name in wanted:
        if not any(same(name, known) for known in visible):
            raise InputError(f"{place}: {unknown('sheet', name, visible)}")
    named = [known for known in visible if any(same(name, known) for name in wanted)]
    chosen = named if wanted else [name for name, shown in visible.items() if shown]
    for name in [name for name in visible if name not in chosen]:
        reason = "not among the sheets asked for" if wanted else "hidden"
        account.add(f"{place}, sheet {name!r}", "the sheet", 0, "note", f"unread: {reason}")
        if not wanted:
            account.warn(
                "hidden sheet",
                f"{place}: hidden sheets such as {name!r} were left out. "
                f"Name the sheets to read with {setting('sheet', 'NAME')}.",
            )
    return chosen


def _xlsx(content: bytes, place: str, options: Options, account: Account) -> dict[str, list]:
    # Unlike faster readers, openpyxl tells #REF! and an uncalculated formula from a blank.
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        settings = archive.read("xl/workbook.xml")
        if _STRICT.search(settings):
            content = _transitional(archive)
    # A program that cannot calculate stores 0 for each formula, and asks Excel to do it on opening.
    uncalculated = bool(re.search(rb"fullCalcOnLoad=.(?:1|true)", settings))
    book = load_workbook(io.BytesIO(content), read_only=True)
    results = None
    visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    grids = {}
    for name in _chosen(visible, place, options, account):
        own = f"{place}, sheet {name!r}"
        rows, formulas = _grid(book[name], own)
        if formulas:
            results = results or load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            saved = _saved_results(results[name], formulas)
            if uncalculated and not any(saved.values()):
                saved = {at: value for at, value in saved.items() if value == ""}
            elif uncalculated and (zeros := [row for (row, _), v in saved.items() if v == 0]):
                account.warn(
                    "formula",
                    f"{own}, row {zeros[0] + 1}: a formula's saved result is 0, and Excel has not "
                    "calculated this workbook. Open it in Excel and save it.",
                )
            for (row, column), value in saved.items():
                rows[row][column] = value
        if book.epoch.year == 1904:
            _from_1904(rows, options)
        grids[name] = rows
    return grids


def _from_1904(rows: list[list[Any]], options: Options) -> None:
    """Count from 1900 the dates that have lost their format, which are read as if they did."""
    lines: dict[tuple[str, int], list[tuple[int, int]]] = defaultdict(list)
    headed, dates = set(), set()
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if isinstance(cell, str) and role_name(cell, options) in _DATED:
                headed.add(c)
            elif isinstance(cell, int | float) and 23_000 < cell < 73_000:
                dates.update([(r, c)] * (c in headed))
                lines["row", r].append((r, c))
                lines["column", c].append((r, c))
    for line in lines.values():
        # Amounts do not all fall on the ends of quarters.
        if len(line) > 1 and all(parse(f"{rows[r][c] + _DAYS_TO_1904:g}") for r, c in line):
            dates.update(line)
    for r, c in dates:
        rows[r][c] += _DAYS_TO_1904


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """Rename Strict OOXML's namespaces, in which openpyxl finds no sheets."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name in archive.namelist():
            new.writestr(name, _STRICT.sub(_TRANSITIONAL, archive.read(name)))
    return copy.getvalue()


def _grid(sheet: Any, place: str) -> tuple[list[list[Any]], dict[int, list[int]]]:
    """Return the rows down to the last that has a value, and the columns of their formulas."""
    rows: list[list[Any]] = []
    formulas: dict[int, list[int]] = {}
    width = 0
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows()):
        if not cells or not (row := _tidy([cell.value for cell in cells])):
            continue
        width = max(width, len(row))
        check_size(place, number + 1, width)
        for at in [at for at in range(len(row)) if cells[at].data_type == "f"]:
            formulas.setdefault(number, []).append(at)
            # An array formula is an object.
            row[at] = row[at] if isinstance(row[at], str) else getattr(row[at], "text", "=TABLE()")
        rows += [*[[]] * (number - len(rows)), row]
    return rows, formulas


def _saved_results(sheet: Any, formulas: dict[int, list[int]]) -> dict[tuple[int, int], Any]:
    sheet.reset_dimensions()
    return {
        (number, at): _cell(cells[at].value)
        for number, cells in enumerate(sheet.iter_rows(max_row=max(formulas) + 1))
        for at in formulas.get(number, ())
        if cells[at].value is not None or cells[at].data_type != "n"
    }


def _other_format(
    content: bytes, place: str, options: Options, account: Account
) -> dict[str, list]:
    try:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum
    except ImportError:
        raise InputError(
            f"{place} is not an .xlsx workbook. Save it as one, or for .xls, .xlsb and .ods "
            "run: pip install python-calamine"
        ) from None
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    visible = {s.name: s.visible == SheetVisibleEnum.Visible for s in book.sheets_metadata}
    grids = {}
    for name in _chosen(visible, place, options, account):
        sheet = book.get_sheet_by_name(name)
        check_size(f"{place}, sheet {name!r}", *(sheet.end or (0, 0)))
        grids[name] = [_tidy(row) for row in sheet.to_python(skip_empty_area=False)]
    return grids


def _cell(value: Any) -> Any:
    return "" if value is None else value.strip() if isinstance(value, str) else value


def _tidy(values: list[Any]) -> list[Any]:
    filled = [at for at, value in enumerate(values) if value is not None and _cell(value) != ""]
    return [_cell(value) for value in values[: filled[-1] + 1]] if filled else []
