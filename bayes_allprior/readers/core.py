"""The `read` function."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from bayes_allprior.errors import DataWarning, InputError, unknown
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.readers.assembly import assemble
from bayes_allprior.readers.files.sources import NoRowsError, load
from bayes_allprior.readers.options import MEASURES, Options
from bayes_allprior.readers.tables.cells import read_cells
from bayes_allprior.readers.tables.labels import texts
from bayes_allprior.readers.tables.layout import find_layout
from bayes_allprior.readers.tables.naming import name_pieces
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import measures_in, role_name, same


def read(
    source: Any,
    prior_years: Any = None,
    *,
    measure: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | Iterable[str] | None = None,
    cumulative: bool | Mapping[str, bool] | None = None,
    ages: str | None = None,
    as_of: int | str | None = None,
    prior_row: str | None = None,
    blanks: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Portfolio:
    """Read loss triangles, Prior rows and premium into a portfolio.

    The layout is found from the headings and titles. The keyword arguments are for files that
    leave something unsaid, and the error or warning names the one that is needed.

    Parameters
    ----------
    source : path, file, DataFrame, chainladder.Triangle, list or mapping
        A long table or triangles, as CSV, TSV, Excel or Parquet. The plain form has the columns
        ``insurer, origin, valuation, paid, reported, premium``. A list is read as one. A mapping's
        keys are insurers, or the measures "paid", "reported", "case", "incurred", "bulk" and
        "premium". A `Portfolio` is returned as it is.
    prior_years : path, file or DataFrame, optional
        The years inside the Prior row, as ``insurer, origin, premium, loss_ratio``. The first and
        last may be absent. A premium of 0 in the oldest year means that the company began after it.
    measure : {"paid", "reported", "case", "incurred", "bulk"}, optional
        What a triangle holds, where nothing says.
    columns : mapping, optional
        The heading for each role, as in ``{"paid": "Net paid"}``, or None to leave a role unread.
        A measure's heading may also be a title or a sheet's name.
    where : mapping, optional
        Keep the rows with this value, or one of these values, under each heading.
    sheet : str or iterable of str, optional
        The worksheets to read. The default is all that are visible.
    cumulative : bool or mapping, optional
        False for increments, or by measure, as in ``{"paid": False}``. The default is cumulative
        unless a heading, title, sheet or file name says "incremental".
    ages : {"months", "quarters", "from-0", "from-1"}, optional
        How ages are counted. The last two count the origins' own periods.
    as_of : int or str, optional
        The latest valuation to read, such as 2013 or "2013Q2".
    prior_row : {"shifted", "aligned", "ignore"}, optional
        Whether a Prior row laid out by age has its first column a period before the oldest
        origin's, or at the same date. "ignore" leaves the row out.
    blanks : {"zero", "missing"}, optional
        What a blank increment, case reserve or bulk reserve means.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark.

    Returns
    -------
    Portfolio

    Raises
    ------
    InputError
        If the data is wrong or ambiguous. The message gives the file, row and column.

    Warns
    -----
    DataWarning
        If something was assumed or left out, or is legal but suspect.

    Examples
    --------
    >>> import pandas as pd
    >>> paid = pd.DataFrame({12: [40, 45], 24: [70, None]}, index=[2022, 2023])
    >>> read(paid, measure="paid")
    <Portfolio: 1 insurer, origins 2022 to 2023, valued at 2023; paid>
    """
    several = isinstance(sheet, Iterable) and not isinstance(sheet, str)
    sheets = [] if sheet is None else [str(name) for name in sheet] if several else [str(sheet)]
    options = Options(
        measure, columns or {}, where or {}, sheets, cumulative, ages, as_of,
        prior_row, blanks, decimal, encoding,
    )  # fmt: skip
    kept = {}
    if isinstance(source, Portfolio):
        if prior_years is None and options == Options():
            return source
        prior_years = source.prior_years if prior_years is None else prior_years
        # A table cannot say where a collapsed Prior row stops.
        source, kept = source.to_frame(), source.data.attrs

    tables = load(source, options, "source", sheets)
    if not tables:
        raise InputError("source is empty. Give at least one file or table.")
    if sheets and not any(table.sheet for table in tables):
        raise InputError(f"{tables[0].place} is not a workbook, so leave out sheet= (--sheet).")
    if prior_years is not None:
        tables += _prior_year_tables(prior_years, options)
    _check_names(tables, options)
    pieces = name_pieces([find_layout(table, options) for table in tables], options)
    portfolio = assemble(*read_cells(pieces, options))
    for message in options.warnings.values():
        warnings.warn(message, DataWarning, stacklevel=2)
    return Portfolio(portfolio.data.assign_attrs(kept))


def _prior_year_tables(source: Any, options: Options) -> list[Table]:
    try:
        found = load(source, options, "prior_years", [])
    except NoRowsError:
        return []
    # A workbook may hold the prior years beside the losses.
    tables = [table for table in found if not find_layout(table, options).has_time]
    if found and not tables:
        raise InputError(
            f"{found[0].place} has valuations or ages, but prior_years takes one row for each "
            "year, under the headings origin and premium."
        )
    for table in tables:
        table.is_prior_years = True
    return tables


def _check_names(tables: list[Table], options: Options) -> None:
    """Refuse a heading in `columns` or `where` that no table has, which would do nothing."""
    headings = list(dict.fromkeys(h for table in tables for h in table.headings.values() if h))
    labels = [label for table in tables for label in table.labels if label]
    labels += sorted({name for label in labels for name in measures_in(label)} & {"incurred"})
    for table in tables if options.columns else []:
        for column, heading in table.headings.items():
            if role_name(heading, options) == "measure":
                labels += list(texts(table.body[column]).unique())
    asked = [(name, role in MEASURES) for role, name in options.columns.items() if name is not None]
    for name, may_be_label in [*asked, *((name, False) for name in options.where)]:
        known = [*headings, *labels] if may_be_label else headings
        if not any(same(name, other) for other in known):
            raise InputError(f"{tables[0].place}: {unknown('heading', name, known)}")
