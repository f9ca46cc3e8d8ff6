"""From whatever the caller passes, to tables."""

import io
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_allprior.errors import InputError, listing, unknown
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.readers.files.text import read_text
from bayes_allprior.readers.files.workbooks import OLE, ZIP, read_workbook
from bayes_allprior.readers.forms import schedule_p
from bayes_allprior.readers.forms.chainladder import triangle_table
from bayes_allprior.readers.options import MAX_BYTES, MEASURES, Options, column_setting
from bayes_allprior.readers.tables.blocks import TIME_ROLES, find_tables, header_rank
from bayes_allprior.readers.tables.labels import parse, text
from bayes_allprior.readers.tables.table import Sheet, Table, check_size
from bayes_allprior.readers.tables.vocabulary import role_name, role_of


class NoRowsError(InputError):
    """A table has headings only."""


def load(source: Any, options: Options, name: str, sheets: list[str]) -> list[Table]:
    """Return the tables in a source. `name` is what messages call it if it is not a file."""
    if isinstance(source, Mapping):
        return _mapping(source, options, name, sheets)
    if isinstance(source, list | tuple):
        items = enumerate(source)
        return [t for i, item in items for t in load(item, options, f"{name}[{i}]", sheets)]
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        return _file(source, options, name, sheets)
    if isinstance(source, Portfolio):
        raise InputError(f"{name} is a Portfolio. Pass its to_frame() and its prior_years.")
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return _frame(source, options, name)
    # Nobody holds a Triangle without having imported chainladder, which is slow to import.
    if isinstance(source, getattr(sys.modules.get("chainladder"), "Triangle", ())):
        return [triangle_table(source, name, options)]
    if hasattr(source, "to_pandas") and isinstance(frame := source.to_pandas(), pd.DataFrame):
        return _frame(frame, options, name)
    raise InputError(
        f"{name} is of type {type(source).__name__}. Give a path, a DataFrame, a chainladder "
        "Triangle, or a list or mapping of them."
    )


def _mapping(source: Mapping, options: Options, name: str, sheets: list[str]) -> list[Table]:
    parts = {key: schedule_p.part_named([str(key)])[0] for key in source}
    by_measure = any(str(key).lower() in MEASURES or parts[key] for key in source)
    tables = []
    for key, item in source.items():
        found = load(item, options, f"{name}[{key!r}]", sheets)
        for table in found:
            if not by_measure:
                table.insurer = text(key)
            elif parts[key]:
                table.titles.insert(0, key)
            elif str(key).lower() in MEASURES:
                table.measure = key.lower()
            else:
                raise unknown("measure", key, MEASURES)
        tables += found
    return tables


def _file(source: Any, options: Options, name: str, sheets: list[str]) -> list[Table]:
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
    if content[:4] == b"PAR1":
        tables = _frame(_parquet(content, place), options, place)
    elif content[:4] in (ZIP, OLE):
        grids = read_workbook(content, place, sheets, options)
        tables = _tables_on(grids, place, stem, options)
    else:
        tables = _tables_on([read_text(content, place, options)], place, stem, options)
    for table in tables:
        table.file = stem
    return tables


def _parquet(content: bytes, place: str) -> pd.DataFrame:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise InputError(f"{place} is a Parquet file. To read it: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        check_size(place, file.metadata.num_rows, file.metadata.num_columns)
        return file.read().to_pandas()
    except (ArrowException, OSError) as error:
        raise InputError(f"{place} cannot be opened as Parquet ({error}).") from error


def _tables_on(sheets: list[Sheet], place: str, stem: str, options: Options) -> list[Table]:
    tables = []
    for sheet in sheets:
        sheet.file = stem
        found = find_tables(sheet, options)
        tables += found
        figures = sum(isinstance(cell, int | float) for row in sheet.rows[:50] for cell in row)
        if not found and figures > 5:
            options.warn(
                f"no table in {sheet.place}",
                f"{sheet.place} has figures but no headings that were recognised, so it was left "
                "out. Name the sheets to read with sheet= (--sheet).",
            )
    if tables:
        return tables
    rows = [row for sheet in sheets for row in sheet.rows[:30] if any(map(text, row))]
    if not rows:
        raise InputError(f"{place} is empty.")
    if any(header_rank(row, options) for row in rows):
        raise NoRowsError(f"{place} has headings but no rows beneath them.")
    widest = max(rows, key=lambda row: sum(bool(text(cell)) for cell in row))
    raise InputError(
        f"{place}: found no row of headings. A table needs a column of origins, and either a "
        "valuation or age column or ages or year-ends across the top. The first full row is "
        f"{listing((repr(text(cell)[:40]) for cell in widest), 12)}. "
        f"Name the origins' column with {column_setting('origin')}."
    )


def _frame(frame: pd.DataFrame, options: Options, place: str) -> list[Table]:
    check_size(place, *frame.shape)
    if frame.empty:
        raise NoRowsError(f"{place} has no rows.")
    if frame.columns.nlevels == 2:
        return _pivoted(frame, options, place)
    headings = ["" if text(c).startswith("Unnamed: ") else text(c) for c in frame.columns]
    roles = [found[0] for h in headings if (found := role_of(h, options))]
    default_index = frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.name is None
    if default_index and "origin" not in roles:
        # As read with header=None, or with a title taken for the headings.
        numbered = headings == [str(number) for number in range(len(headings))]
        cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        rows = [[c.strip() if isinstance(c, str) else c for c in row] for row in cells]
        tables = _tables_on(
            [Sheet(place, [[] if numbered else headings, *rows])], place, "", options
        )
        for table in tables:
            table.row_names = [number - 2 for number in table.row_names]
        return tables

    body, names = frame.reset_index(drop=True), frame.index
    levels = [text(name) for name in names.names]
    has_origin = "origin" in roles or any(role_name(x, options) == "origin" for x in levels)
    kept = [i for i, level in enumerate(levels) if level and level not in headings]
    # An unnamed index is only a row count, unless nothing else is named as the origins.
    if not has_origin and not levels[-1] and not set(roles) & set(TIME_ROLES):
        # In a triangle, the origins are found by their content.
        levels[-1] = "" if any(map(parse, headings)) else "origin"
        if len(levels) == 2:
            levels[0] = levels[0] or "insurer"
        kept = list(range(len(levels)))
    keys = [pd.Series(names.get_level_values(i)) for i in kept]
    body = pd.concat([*keys, body], axis=1, ignore_index=True)
    return [Table(place, dict(enumerate([*(levels[i] for i in kept), *headings])), body, names)]


def _pivoted(frame: pd.DataFrame, options: Options, place: str) -> list[Table]:
    """Split a frame that has measures or insurers above its ages or valuations."""
    level = 1 if all(parse(text(top)) for top in frame.columns.unique(0)) else 0
    tables = []
    for title in frame.columns.unique(level):
        for table in _frame(frame.xs(title, axis=1, level=level), options, f"{place}[{title!r}]"):
            table.titles.append(text(title))
            tables.append(table)
    return tables
