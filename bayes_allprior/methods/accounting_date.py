"""Reserving by accounting date: develop the run-off of whole past reserves, recast to today."""

import numpy as np
import pandas as pd

from bayes_allprior._arguments import choice, number
from bayes_allprior.errors import InputError, listing
from bayes_allprior.methods.common import arguments
from bayes_allprior.methods.common.arguments import ByOrigin
from bayes_allprior.methods.common.book import Book, books
from bayes_allprior.methods.common.pattern import describe, pairs, tail_kind, to_ultimate
from bayes_allprior.methods.common.result import MethodResult, Part, assemble, reserve_rows
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.periods import period_number

METHODS = ["development", "expected", "bornhuetter_ferguson", "cape_cod"]


def accounting_date(
    portfolio: Portfolio,
    *,
    measure: str = "paid",
    method: str = "development",
    exposure: str | pd.DataFrame = "case",
    trend: float = 0.0,
    expected_unpaid: ByOrigin | None = None,
) -> MethodResult:
    """Estimate the whole reserve from how earlier year-ends' reserves ran off.

    Each past accounting date needs all of the origins that were then open. With n ages that takes
    2n - 2 origins and the latest n valuations, so a plain triangle is not enough.

    Parameters
    ----------
    portfolio : Portfolio
        The data. A Prior row is left out, and there is no tail.
    measure : {"paid", "reported"}
        The emergence to develop. Reported emergence is payments plus case reserves still open.
    method : {"development", "expected", "bornhuetter_ferguson", "cape_cod"}
        ``"expected"`` takes `expected_unpaid` as it is. Bornhuetter-Ferguson needs reported
        amounts, since no payment has yet emerged from the latest date.
    exposure : {"case", "premium"} or pandas.DataFrame
        What recasts past dates to today's size. For claim counts or any other, give a table with
        the columns ``origin``, ``valuation``, ``exposure`` and, for several, ``insurer``.
    trend : float
        The yearly growth in losses per unit of exposure, from origin to origin.
    expected_unpaid : mapping or pandas.Series, optional
        Amounts keyed by origin or by ``(insurer, origin)``, for the two methods that need them.

    Returns
    -------
    MethodResult
        With the exhibits ``emerged`` and ``recast`` (by date and lag), ``factors``, ``dates``
        and ``exposure``.
    """
    choice("method", method, METHODS)
    number("trend", trend, -1, 1)
    if not isinstance(exposure, pd.DataFrame):
        choice("exposure", exposure, ["case", "premium"])
    if (expected_unpaid is None) == (method in ("expected", "bornhuetter_ferguson")):
        raise InputError(
            "Give expected_unpaid with method='expected' or 'bornhuetter_ferguson', and only then."
        )
    if expected_unpaid is not None and not hasattr(expected_unpaid, "items"):
        raise InputError("expected_unpaid must hold an amount for each origin, keyed by origin.")
    if method == "bornhuetter_ferguson" and measure == "paid":
        raise InputError("Bornhuetter-Ferguson by accounting date needs measure='reported'.")

    parts = [
        _part(book, measure, method, exposure, trend, expected_unpaid) for book in books(portfolio)
    ]
    basis = exposure if isinstance(exposure, str) else "the exposure given"
    assumptions = [
        f"The method is {method}, on {measure} emergence recast by {basis} with trend {trend:g}.",
        "Factors are weighted by the amounts that emerged before recasting.",
        describe(measure, None, 1.0)[1],
    ]
    name = f"Accounting date, {measure}"
    return assemble(name, portfolio, parts, tail_kind(measure), assumptions)


def _part(
    book: Book,
    measure: str,
    method: str,
    exposure: str | pd.DataFrame,
    trend: float,
    expected_unpaid: ByOrigin | None,
) -> Part:
    book.require_period_ends()
    to_date = book.diagonal(book.triangle(measure))
    book.triangle("paid")
    span = book.last_age - 1
    if np.count_nonzero(book.periods > book.valuation - 2 * span) < 2 * span:
        raise book.lacks(
            f"with {book.last_age} ages the method needs the latest {2 * span} origins, so that "
            "past reserves can be followed to their end. Add older origins."
        )
    units = _exposure(book, exposure)
    years = (book.periods - book.valuation) / book.periods_per_year
    emerged, recast, ratios = _recast(book, measure, units * (1 + trend) ** years[:, None])
    factors = _factors(book, emerged, recast)
    dates = _indications(book, emerged, recast, factors.to_ultimate, method)

    is_open = book.age < book.last_age
    development = np.zeros(len(to_date))
    if expected_unpaid is None:
        development[is_open] = _allocate(book, dates.remaining.to_numpy()[-span:], ratios)
    else:
        expected = arguments.by_origin("expected_unpaid", expected_unpaid, book, is_open)[is_open]
        # On reported amounts, what is left to develop is the IBNR.
        implied = expected - (to_date - book.diagonal(book.paid))[is_open]
        if method == "bornhuetter_ferguson":
            if implied.sum() <= 0:
                raise book.lacks(
                    "expected_unpaid must exceed the case reserves, to share out IBNR."
                )
            implied *= (1 - 1 / dates.to_ultimate.iloc[-1]) * expected.sum() / implied.sum()
        development[is_open] = implied

    rows = reserve_rows(book, measure, to_date, to_date + development)
    if (negative := rows.unpaid.to_numpy()[:-1] < 0).any():
        book.caution(f"The allocation leaves {book.named(negative)} with a negative unpaid.")
    current = pd.DataFrame({"exposure": book.diagonal(units)}, book.origins)[is_open]
    per_unit = rows.unpaid / current.exposure.where(current.exposure != 0)
    exhibits = {
        "emerged": emerged,
        "recast": recast,
        "factors": factors,
        "dates": dates,
        "exposure": current.assign(unpaid_per_exposure=per_unit),
    }
    return Part(book, rows, exhibits)


def _exposure(book: Book, exposure: str | pd.DataFrame) -> np.ndarray:
    """Return the exposure by origin and age."""
    if isinstance(exposure, pd.DataFrame):
        cells = _exposure_table(book, exposure)
    elif exposure == "case":
        cells = book.reported - book.paid
    else:
        cells = np.tile(book.premium[:, None], book.last_age)
    if np.isnan(cells).all():
        kind = exposure if isinstance(exposure, str) else "given"
        raise book.lacks(f"there is no {kind} exposure. Add it, or choose another exposure=.")
    return cells


def _exposure_table(book: Book, table: pd.DataFrame) -> np.ndarray:
    if missing := sorted({"origin", "valuation", "exposure"} - set(table.columns)):
        raise InputError(f"The exposure table lacks the column {listing(missing)}. Add it.")
    if "insurer" in table:
        table = table[table.insurer.astype(str) == book.name]
    elif book.shared:
        raise InputError("There are several insurers. Add an insurer column to the exposure table.")
    origin, valuation = (
        np.array([period_number(label, book.periods_per_year) for label in table[column]], int)
        for column in ("origin", "valuation")
    )
    values = pd.to_numeric(table.exposure, errors="coerce").astype(float)
    if (table.exposure.notna() & ~np.isfinite(values)).any():
        raise book.lacks("the exposure table has a value that is not a number. Correct it.")
    cells = pd.Series(values.to_numpy(), [origin, valuation - origin + 1])
    if cells.index.has_duplicates:
        raise book.lacks("the exposure table gives a cell twice. Keep one.")
    wanted = pd.MultiIndex.from_product([book.periods, book.ages])
    return cells.reindex(wanted).to_numpy().reshape(book.paid.shape)


def _recast(
    book: Book, measure: str, exposure: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """Return the emergence by date and lag, before and after recasting, and the exposure ratios.

    The ratios run over the latest dates and over the ages that are open at a date, youngest first.
    """
    span = book.last_age - 1
    periods = np.arange(book.periods[0], book.valuation + 1)
    paid, amounts, exposure = (
        pd.DataFrame(cells, book.periods).reindex(periods).to_numpy()
        for cells in (book.paid, getattr(book, measure), exposure)
    )
    ages = np.arange(span)
    current = exposure[len(periods) - 1 - ages, ages]
    emerged, recast, ratios = {}, {}, []
    for position in range(span - 1, len(periods)):
        date, rows = book.labels(periods[[position]])[0], position - ages
        elapsed = len(periods) - 1 - position
        lags = np.arange(min(elapsed, span) + 1)
        flows = amounts[rows, np.minimum(ages + lags[:, None], span)] - paid[rows, ages]
        then = exposure[rows, ages]
        ratio = np.where(current == 0, 0.0, current / np.where(then > 0, then, np.nan))
        if np.isnan(flows @ ratio).any() or (ratio < 0).any():
            if elapsed <= span:
                raise book.lacks(
                    f"an origin open at {date} lacks an amount, or an exposure above zero. "
                    "Fill it, or choose another exposure=."
                )
            continue
        emerged[date], recast[date] = pd.Series(flows.sum(axis=1)), pd.Series(flows @ ratio)
        ratios.append(ratio)

    first_lag = 1 if measure == "paid" else 0
    before, after = (
        pd.DataFrame(by_date).T.loc[:, first_lag:].rename_axis(index="date", columns="lag")
        for by_date in (emerged, recast)
    )
    if before.shape[1] < 2:
        raise book.lacks("two ages show no development of payments. Use measure='reported'.")
    return before, after, np.array(ratios[-span:])


def _factors(book: Book, emerged: pd.DataFrame, recast: pd.DataFrame) -> pd.DataFrame:
    start, end = pairs(recast.to_numpy())
    weights = emerged.to_numpy()[:, :-1]
    counted = (start > 0) & (weights > 0)
    links = np.where(counted, end, 0.0) / np.where(counted, start, 1.0)
    weights = np.where(counted, weights, 0.0)
    if not ((links * weights).sum(axis=0) > 0).all():
        raise book.lacks("at some lag nothing above zero has emerged, so it has no factor.")
    if (~counted & ~np.isnan(start)).any():
        book.note("Ratios that start from zero or less are left out of the factors.")
    weighted = np.append(np.average(links, axis=0, weights=weights), 1.0)
    columns = {
        "simple": np.append(links.sum(axis=0) / counted.sum(axis=0), 1.0),
        "factor": weighted,
        "to_ultimate": to_ultimate(weighted),
    }
    return pd.DataFrame(columns, recast.columns)


def _indications(
    book: Book, emerged: pd.DataFrame, recast: pd.DataFrame, cumulative: pd.Series, method: str
) -> pd.DataFrame:
    """Develop each date's recast emergence. Each is an estimate of today's reserve."""
    latest, actual = recast.ffill(axis=1).iloc[:, -1], emerged.ffill(axis=1).iloc[:, -1]
    lag = recast.notna().sum(axis=1) - 1 + recast.columns[0]
    table = pd.DataFrame({"recast": latest, "to_ultimate": lag.map(cumulative)})
    table["indicated"] = table.recast * table.to_ultimate
    if method == "cape_cod":
        table["weight"] = (actual / latest / table.to_ultimate).where((latest > 0) & (actual > 0))
        table["expected"] = (table.weight * table.indicated).sum() / table.weight.sum()
        table["remaining"] = table.expected * (1 - 1 / table.to_ultimate.fillna(np.inf))
        return table
    # Nothing has been paid since the latest date, so it borrows the previous one's indication.
    table["indicated"] = table.indicated.ffill()
    if table.indicated.iloc[-1] <= 0:
        book.caution(
            "The latest emergence is zero or negative, so nothing is added for what is to come."
        )
    table["remaining"] = table.indicated - table.recast.fillna(0.0)
    return table


def _allocate(book: Book, remaining: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Solve for the open origins' amounts, oldest first, from what remains of each date."""
    shares = np.zeros(len(remaining))
    for newest, ratio in enumerate(ratios):
        if ratio[0] == 0:
            raise book.lacks("the latest origin has no exposure. Choose another exposure=.")
        older = ratio[1 : newest + 1] @ shares[:newest][::-1]
        shares[newest] = (remaining[newest] - older) / ratio[0]
    return shares
