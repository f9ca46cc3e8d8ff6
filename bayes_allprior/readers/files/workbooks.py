"""The worksheets of a workbook, as grids of cells."""

import io
import warnings
import zipfile
from typing import Any

from bayes_allprior.errors import InputError, unknown
from bayes_allprior.readers.options import MAX_BYTES, Options, setting
from bayes_allprior.readers.tables.table import Sheet, check_size
from bayes_allprior.readers.tables.vocabulary import same

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED_BYTES = 5 * MAX_BYTES


def read_workbook(content: bytes, place: str, wanted: list[str], options: Options) -> list[Sheet]:
    """Return the sheets that are wanted, or else all that are visible."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            reader = _xlsx if _is_xlsx(content, place) else _other_format
            grids = reader(content, place, wanted, options)
    except InputError:
        raise
    except Exception as error:  # The libraries raise many types for a damaged file.
        raise InputError(
            f"{place} cannot be opened as a workbook ({error}). "
            "Save it again as .xlsx, without a password."
        ) from error
    return [Sheet(f"{place}, sheet {name!r}", rows, name) for name, rows in grids.items()]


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


def _chosen(visible: dict[str, bool], place: str, wanted: list[str], options: Options) -> list[str]:
    for name in wanted:
        if not any(same(name, known) for known in visible):
            raise InputError(f"{place}: {unknown('sheet', name, visible)}")
    if wanted:
        return [known for known in visible if any(same(name, known) for name in wanted)]
    for name in [name for name, shown in visible.items() if not shown]:
        options.warn(
            "hidden sheet",
            f"{place}: hidden sheets such as {name!r} were left out. "
            f"Name the sheets to read with {setting('sheet', 'NAME')}.",
        )
    return [name for name, shown in visible.items() if shown]


def _xlsx(content: bytes, place: str, wanted: list[str], options: Options) -> dict[str, list]:
    # Unlike faster readers, openpyxl tells #REF! and an uncalculated formula from a blank.
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True)
    results = None
    visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    grids = {}
    for name in _chosen(visible, place, wanted, options):
        rows: list[list[Any]] = []
        formulas: dict[int, list[int]] = {}
        width = 0
        book[name].reset_dimensions()
        for cells in book[name].iter_rows():
            row = _tidy([cell.value for cell in cells])
            if found := [at for at, cell in enumerate(cells) if cell.data_type == "f"]:
                formulas[len(rows)] = found
            rows.append(row)
            width = max(width, len(row))
            check_size(f"{place}, sheet {name!r}", len(rows), width if row else 1)
        if formulas:
            results = results or load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            results[name].reset_dimensions()
            for number, cells in enumerate(results[name].iter_rows()):
                for at in formulas.get(number, ()):
                    if cells[at].value is not None or cells[at].data_type != "n":
                        rows[number][at] = _cell(cells[at].value)
        grids[name] = rows
    return grids


def _other_format(
    content: bytes, place: str, wanted: list[str], options: Options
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
    for name in _chosen(visible, place, wanted, options):
        sheet = book.get_sheet_by_name(name)
        check_size(f"{place}, sheet {name!r}", *(sheet.end or (0, 0)))
        grids[name] = [_tidy(row) for row in sheet.to_python(skip_empty_area=False)]
    return grids


def _cell(value: Any) -> Any:
    return "" if value is None else value.strip() if isinstance(value, str) else value


def _tidy(values: list[Any]) -> list[Any]:
    row = [_cell(value) for value in values]
    while row and row[-1] == "":
        row.pop()
    return row
