"""DataFrames and Parquet files, as tables or as sheets in which to look for them."""

import io

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.files.sheet import Sheet, check_size, check_width
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.labels import parse, text
from bayes_allprior.readers.tables.table import NoRowsError, Table
from bayes_allprior.readers.tables.vocabulary import TIME_ROLES, role_name, role_of

PARQUET = b"PAR1"


def read_parquet(content: bytes, place: str) -> pd.DataFrame:
    """Open a Parquet file, unless it is too large."""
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


def read_frame(
    frame: pd.DataFrame, place: str, options: Options, account: Account
) -> list[Table | Sheet]:
    """Return a frame as a table, or as a sheet if its headings may be anywhere in it."""
    check_size(place, *frame.shape)
    check_width(place, frame.shape[1])
    if frame.empty:
        raise NoRowsError(f"{place} has no rows.")
    if frame.columns.nlevels == 2:
        return _pivoted(frame, place, options, account)
    headings = ["" if text(c).startswith("Unnamed: ") else text(c) for c in frame.columns]
    roles = [found[0] for h in headings if (found := role_of(h, options))]
    default_index = frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.name is None
    # A filed Part's rows are numbered, and begin with Prior.
    is_part = text(frame.iloc[0, 0]).lower().startswith("1. prior")
    if default_index and (is_part or "origin" not in roles):
        # As read with header=None, or with a title taken for the headings.
        numbered = headings == [str(number) for number in range(len(headings))]
        cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        rows = [[c.strip() if isinstance(c, str) else c for c in row] for row in cells]
        rows.insert(0, [] if numbered else headings)
        return [Sheet(place, rows, account, row_names=range(-1, len(rows) - 1))]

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
    headings = [*(levels[i] for i in kept), *headings]
    return [Table(place, dict(enumerate(headings)), body, names, account)]


def _pivoted(
    frame: pd.DataFrame, place: str, options: Options, account: Account
) -> list[Table | Sheet]:
    """Split a frame that has measures or insurers above its ages or valuations."""
    level = 1 if all(parse(text(top)) for top in frame.columns.unique(0)) else 0
    found = []
    for title in frame.columns.unique(level):
        own = frame.xs(title, axis=1, level=level)
        for grid in read_frame(own, f"{place}[{title!r}]", options, account):
            if isinstance(grid, Table):
                grid.titles.append(text(title))
            else:
                grid.name = text(title)
            found.append(grid)
    return found
