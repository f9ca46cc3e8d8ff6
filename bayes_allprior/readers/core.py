"""The functions `read` and `guess_layout`."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from bayes_allprior._files import PathLike
from bayes_allprior.errors import DataWarning, InputError, unknown
from bayes_allprior.portfolio import Portfolio, provenance
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.forms.run_off import as_accident_years
from bayes_allprior.readers.forms.schedule_p.books import settle_parts
from bayes_allprior.readers.forms.schedule_p.columns import Part
from bayes_allprior.readers.guess.core import guess, with_ignored
from bayes_allprior.readers.layout import SETTINGS, Amount, Layout
from bayes_allprior.readers.options import ROLES, Options
from bayes_allprior.readers.sources import load
from bayes_allprior.readers.statements import by_statement, joined
from bayes_allprior.readers.strict import facts
from bayes_allprior.readers.strict.assembly import assemble
from bayes_allprior.readers.strict.matching import matched, pieces_of
from bayes_allprior.readers.tables.table import NoRowsError, Table
from bayes_allprior.readers.tables.vocabulary import role_name, same

_GUESSING = ("measure", "columns", "cumulative", "ages", "decimal", "ignore")
_ARGUMENTS = {*_GUESSING, *SETTINGS, "as_of", "valued_at"}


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
    period: str | None = None,
    ignore: str | Iterable[str] | None = None,
    valued_at: str | None = None,
    basis: Mapping[str, str] | None = None,
    layout: Layout | PathLike | None = None,
) -> Portfolio:
    """Read loss triangles, Prior rows and premium into a portfolio.

    Unless a layout is given, `guess_layout` finds one from the headings and titles. The other
    keyword arguments are for files that leave something unsaid, and the error or warning names the
    one that is needed. The portfolio's `account` says what became of every figure.

    Parameters
    ----------
    source : path, file, DataFrame, chainladder.Triangle, list or mapping
        Schedule P, Solvency II's S.19.01 or a 10-K's tables as filed, a long table, triangles or a
        listing of claims, as PDF, HTML, text, CSV, Excel or Parquet. The plain form has the columns
        ``insurer, origin, valuation, paid, reported, premium``, and perhaps any of the counts
        ``reported_claims, open_claims, closed_claims``. A list is read as one. A mapping's keys are
        insurers, Parts such as "Part 3", or "premium", the counts and the measures below. A
        `Portfolio` is returned as it is. One company's Schedule P of several years, or a list of
        its portfolios at several dates, is read as one history, in which the later figures stand.
    prior_years : path, file or DataFrame, optional
        The years inside the Prior row, as ``insurer, origin, premium, loss_ratio``. The first and
        last may be absent. A premium of 0 in the oldest year means that the company began after it.
    measure : {"paid", "reported", "case", "incurred", "bulk", "booked", "provision"}, optional
        What a triangle holds, where nothing says. Booked is incurred with IBNR, and a provision is
        booked less paid.
    columns : mapping, optional
        The heading for each role, as in ``{"paid": "Net paid"}``, or None to leave a role unread.
        A measure's heading may also be a title or a sheet's name.
    where : mapping, optional
        Keep the rows with this value, or one of these values, under each heading. In Schedule P,
        ``{"line": "commercial auto"}`` keeps the lines whose titles have those words.
    sheet : str or iterable of str, optional
        The worksheets to read. The default is all that are visible.
    cumulative : bool or mapping, optional
        False for increments, or by measure, as in ``{"paid": False}``. The default is cumulative
        unless a heading, title, sheet or file name says "incremental".
    ages : {"months", "quarters", "from-0", "from-1"}, optional
        How ages are counted. The last two count the origins' own periods.
    as_of : int or str, optional
        The latest valuation to read, such as 2013, "2013Q2" or "2013-05-31". If it ends an
        origin period, only such valuations are read.
    prior_row : {"shifted", "aligned", "ignore"}, optional
        Whether a Prior row laid out by age has its first column a period before the oldest
        origin's, or at the same date. "ignore" leaves the row out.
    blanks : {"zero", "missing"}, optional
        What a blank increment, case reserve or bulk reserve means.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark.
    period : {"year", "half", "quarter"}, optional
        The period to sum to. The default is years for claims and months, or else the origins' own.
    ignore : str or iterable of str, optional
        Headings, titles, sheets or books to leave unread, each given whole or by some of its words.
    valued_at : str, optional
        The true date of a short latest diagonal that is labelled as a whole period, as under the
        ages 12, 24, 36. The earlier diagonals keep their dates.
    basis : mapping, optional
        What the amounts are, as in ``{"unit": "thousands", "reinsurance": "net"}``, with the keys
        of `Portfolio.with_basis`. It is laid over what the source states, and changes no amount.
    layout : Layout or path, optional
        What each block of the source holds. A block, column or entry that it does not list is
        refused. It takes the place of `measure`, `columns`, `cumulative`, `ages`, `decimal` and
        `ignore`, and the other arguments are laid over its settings.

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
    arguments = {name: value for name, value in locals().items() if name in _ARGUMENTS}
    if layout is not None and not isinstance(layout, Layout):
        layout = Layout.load(layout)
    options, account = _options(arguments, layout), Account()
    as_it_is = prior_years is None and layout is None and replace(options, basis={}) == Options()
    given = dict(options.basis)
    if isinstance(source, Portfolio) and as_it_is and not given:
        return source
    if isinstance(source, list | tuple) and {type(item) for item in source} == {Portfolio}:
        source = joined(list(source), account)
    earlier = source.data if isinstance(source, Portfolio) else None
    with _explaining(account):
        if earlier is None:
            portfolio = _read(source, prior_years, layout, options, account)
        elif as_it_is:
            portfolio = source
        else:
            years = source.prior_years if prior_years is None else prior_years
            data = _read(source.to_frame(), years, layout, options, account).data
            portfolio = Portfolio(facts.read_again(data, earlier, prior_years is not None))

    data, known = portfolio.data, provenance.books(portfolio.data)
    data = facts.with_given_basis(data, given, account) if given else data
    for message in account.messages():
        warnings.warn(message, DataWarning, stacklevel=2)
    entries: list[Any] = account.closed()
    if earlier is not None:
        # A table cannot say where it came from, or where a collapsed Prior row stops.
        entries = [
            *provenance.account(earlier),
            *(e for e in entries if e[::3] != ("source", "read")),
        ]
        known |= provenance.books(earlier)
        if "prior_row_last_age" in earlier.attrs:
            last_age = earlier.attrs["prior_row_last_age"] * portfolio.periods_per_year
            data.attrs["prior_row_last_age"] = -(-last_age // earlier.attrs["periods_per_year"])
    return Portfolio(provenance.recorded(data, entries, known))


def guess_layout(source: Any, prior_years: Any = None, **arguments: Any) -> Layout:
    """Work out what each block of a source holds, as `read` does, without reading its figures.

    Print the layout to see the evidence for each choice. Save it, correct it if need be, and give
    it to `read` for this source or a later one like it.

    Parameters
    ----------
    source, prior_years
        As for `read`.
    **arguments
        Those of `read`, for what the source leaves unsaid. The layout records them, apart from
        `as_of` and `valued_at`, which belong to one valuation.

    Returns
    -------
    Layout

    Raises
    ------
    InputError
        If the source leaves too much unsaid. The message names the argument that is needed.

    Warns
    -----
    DataWarning
        If something was assumed, or was left out and may be losses.

    Examples
    --------
    >>> import pandas as pd
    >>> paid = pd.DataFrame({12: [40, 45], 24: [70, None]}, index=[2022, 2023])
    >>> layout = guess_layout(paid, measure="paid")
    >>> read(paid, layout=layout)
    <Portfolio: 1 insurer, origins 2022 to 2023, valued at 2023; paid>
    """
    for name in arguments.keys() - _ARGUMENTS:
        raise unknown("argument", name, sorted(_ARGUMENTS))
    account = Account()
    with _explaining(account):
        statements, options = _tables(source, prior_years, _options(arguments, None), account)
        layout = guess(statements, options)
    for message in account.messages():
        warnings.warn(message, DataWarning, stacklevel=2)
    return layout


def _options(arguments: dict[str, Any], layout: Layout | None) -> Options:
    """Check the arguments, and lay them over a layout's settings."""
    given = {name: value for name, value in arguments.items() if not _is_unsaid(value)}
    options = Options(**given)
    if layout is None:
        return options
    for name in (name for name in _GUESSING if name in given):
        raise InputError(
            f"{name} only guides the guessing, and a layout was given. Say it in the layout's "
            "file, or leave the layout out."
        )
    options = Options(
        **{
            **layout.settings,
            **given,
            "basis": {**layout.settings.get("basis", {}), **options.basis},
        }
    )
    # The layout's headings show where its tables begin.
    named = {
        heading.casefold(): role
        for block in layout.blocks
        for heading, meaning in block.columns.items()
        if (role := (Amount.named(meaning) or [meaning])[0]) in ROLES
        and (role_name(heading) == "" or {"valuation", "age"} & {*block.columns.values()})
    }
    return replace(options, ignore=(), named=named)


def _is_unsaid(value: Any) -> bool:
    return value is None or (isinstance(value, dict | list | tuple) and not value)


@contextmanager
def _explaining(account: Account) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        # What was left out may be the very thing that is found lacking.
        error.args = (" ".join([str(error), *account.alarms()[:1]]),)
        raise
    except MemoryError:
        raise InputError(
            "The data needs more memory than is free. Split it, or sum it before reading it."
        ) from None


def _tables(
    source: Any, prior_years: Any, options: Options, account: Account
) -> tuple[list[list[Table]], Options]:
    """Return each statement's tables, oldest first. Most sources are one statement."""
    tables, older = load(source, options, account, "source"), []
    if not tables:
        raise InputError("source is empty. Give at least one file or table.")
    place, tables = tables[0].place, as_accident_years(tables, options)
    if not tables:
        raise InputError(f"{place} has no triangle of losses to read.")
    if options.sheet and not any(table.sheet for table in tables):
        raise InputError(f"{tables[0].place} is not a workbook, so leave out sheet= (--sheet).")
    if prior_years is not None:
        with suppress(NoRowsError):
            found = load(prior_years, replace(options, sheet=()), account, "prior_years")
            older = [
                replace(t, is_prior_years=True, key="prior_years")
                for t in settle_parts(found, options)
            ]
    tables += older
    headings = list(dict.fromkeys(h for table in tables for h in table.headings.values() if h))
    headings += ["line"] * any(isinstance(table, Part) for table in tables)
    for name in (x for x in options.where if not any(same(x, heading) for heading in headings)):
        raise InputError(f"{tables[0].place}: {unknown('heading', name, headings)}")
    options, statements = with_ignored(tables, options), []
    for own in by_statement(tables, options).values():
        statements.append(settle_parts(own, options))
        account.start_again()
    return statements, options


def _read(
    source: Any, prior_years: Any, layout: Layout | None, options: Options, account: Account
) -> Portfolio:
    """Follow the layout, or a guessed one. Each statement is assembled by itself."""
    statements, options = _tables(source, prior_years, options, account)
    layout = layout or guess(statements, options)
    recorded = Options(**layout.settings)
    is_narrowed = options.as_of is not None and any(b.form for b in layout.blocks)
    is_narrowed |= (options.where, options.sheet) != (recorded.where, recorded.sheet)
    blocks = iter(matched([table for own in statements for table in own], layout, is_narrowed))
    options, found = replace(options, ignored=frozenset(recorded.ignore)), []
    for tables in statements:
        own = options if tables is statements[-1] else replace(options, as_of=None, valued_at=None)
        portfolio, reading = assemble(*pieces_of(tables, [next(blocks) for _ in tables], own), own)
        found.append(Portfolio(provenance.recorded(portfolio.data, [], reading.known)))
        account.start_again()
    return joined(found, account)
