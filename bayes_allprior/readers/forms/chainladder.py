"""To and from the `Triangle` of the chainladder package."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.core import as_portfolio
from bayes_allprior.portfolio.tables import MEASURES, to_tables
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.files.sheet import check_size
from bayes_allprior.readers.options import BALANCES, FLOWS, Options
from bayes_allprior.readers.strict.timing import never_valued
from bayes_allprior.readers.tables.labels import month_end, texts
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import role_name


def to_chainladder(portfolio: Portfolio) -> Any:
    """Convert a portfolio to a cumulative ``chainladder.Triangle``.

    A Triangle has no place for the Prior row, which is left out with a warning, and it stores
    zero as missing. Every diagonal goes to its true age in months.

    Parameters
    ----------
    portfolio : Portfolio
        As returned by `read`.

    Returns
    -------
    chainladder.Triangle
        Indexed by insurer, with those of the columns paid, reported and premium that have amounts.
    """
    as_portfolio(portfolio)
    try:
        import chainladder
    except ImportError as error:
        raise ImportError("to_chainladder needs a package: pip install chainladder") from error

    losses = to_tables(portfolio.data)[0]
    if losses.origin.isna().any():
        message = "A chainladder Triangle has no place for the Prior row, so it was left out."
        warnings.warn(message, DataWarning, stacklevel=2)
    losses = losses.dropna(subset="origin").dropna(axis=1, how="all")
    per_year = portfolio.periods_per_year
    if losses.origin.min() < 1700 * per_year:
        raise InputError("chainladder needs calendar origins. Label the origins with their years.")

    def first_day(periods: pd.Series) -> np.ndarray:
        months = np.round(periods.to_numpy() * (12 // per_year)).astype(int) - 1970 * 12
        return months.astype("datetime64[M]").astype("datetime64[ns]")

    build: Any = chainladder.Triangle  # Its annotations make it look abstract.
    return build(
        losses.assign(
            origin=first_day(losses.origin),
            valuation=first_day(losses.valuation + 1) - np.timedelta64(1, "D"),
        ),
        origin="origin",
        development="valuation",
        columns=[name for name in (*MEASURES, "premium") if name in losses],
        index="insurer",
        cumulative=True,
    )


def triangle_table(triangle: Any, place: str, options: Options, account: Account) -> Table:
    """Lay a Triangle out as a long table."""
    if triangle.is_pattern or triangle.is_ultimate:
        raise InputError(f"{place} holds factors or projections. Pass the Triangle of losses.")
    check_size(place, int(np.prod(triangle.shape)), 1)
    dense = triangle.set_backend("numpy")
    origins = pd.DatetimeIndex(dense.odims)
    values, inside, valuations = _by_valuation(
        dense, np.asarray(origins.year * 12 + origins.month - 1)
    )

    names = [str(name) for name in dense.columns]
    roles = [role_name(name, options) for name in names]
    _restore_zeros(values, inside, roles, triangle.is_cumulative is not False, place, account)

    book, origin, valuation = np.nonzero(np.broadcast_to(inside, values[:, 0].shape))
    keys = dense.index.reset_index(drop=True).apply(texts)
    if [role_name(key, options) for key in keys] not in _PLAIN_INDEXES:
        keys["insurer"] = keys.agg(" / ".join, axis=1)
    body = keys.iloc[book].reset_index(drop=True)
    body["origin"], body["valuation"] = (
        origins[origin],
        np.array(valuations, dtype=object)[valuation],
    )
    amounts = pd.DataFrame(values[book, :, origin, valuation], columns=names)
    body = pd.concat([body, amounts], axis=1)
    row_names = pd.MultiIndex.from_arrays(
        [texts(body.iloc[:, 0]), texts(body.origin), texts(body.valuation)]
    )
    headings = dict(enumerate(body.columns))
    body = body.set_axis(list(headings), axis=1)
    return Table(place, headings, body, row_names, account, cumulative=triangle.is_cumulative)


def _by_valuation(triangle: Any, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the amounts by valuation, the cells that the Triangle has, and the valuations.

    chainladder's own conversion takes the ages to be consecutive, which a slice's may not be.
    """
    given = np.where(np.asarray(triangle.values) == 0, np.nan, triangle.values)
    filled = ~np.isnan(given).all(axis=(0, 1))
    if triangle.is_val_tri:
        dates = pd.DatetimeIndex(triangle.ddims)
        ends = np.broadcast_to(np.asarray(dates.year * 12 + dates.month), filled.shape)
    else:
        ends = starts[:, None] + np.asarray(triangle.ddims, dtype=int)
    ages, latest = ends - starts[:, None], pd.Timestamp(triangle.valuation_date)
    own = (
        (ages > 0)
        & (ends <= latest.year * 12 + latest.month)
        & (ages <= ages[filled].max(initial=0))
    )
    if triangle.is_val_tri:
        # By valuation, nothing but the amounts shows which ages were cut away.
        own &= np.isin(ages, ages[filled])
    # A short latest diagonal gives every origin its ages, at dates when none was valued.
    months, length = np.unique(ends[own]), _GRAINS[triangle.origin_grain]
    is_whole, is_cumulative = (
        (months - starts[0]) % length == 0,
        triangle.is_cumulative is not False,
    )
    months = months[~never_valued(np.isin(months, ends[filled]), is_whole, is_cumulative)]
    own &= np.isin(ends, months)
    if (ages[filled] % length).all():
        # To the ages 15, 27, 39 chainladder adds an empty 3, which is not a time without claims.
        own &= ages >= ages[filled].min(initial=ages.max())
        months = np.unique(ends[own])
    origin, column = np.nonzero(own)
    valuation = np.searchsorted(months, ends[own])
    values = np.full((*given.shape[:3], len(months)), np.nan)
    values[:, :, origin, valuation] = given[:, :, origin, column]
    inside = np.zeros(values.shape[2:], dtype=bool)
    inside[origin, valuation] = True
    return values, inside, list(map(month_end, months))


_GRAINS = {"Y": 12, "S": 6, "Q": 3, "M": 1}
_PLAIN_INDEXES = (["insurer"], ["line"], ["insurer", "line"], ["line", "insurer"])


def _restore_zeros(
    values: np.ndarray,
    inside: np.ndarray,
    roles: list[str],
    cumulative: bool,
    place: str,
    account: Account,
) -> None:
    """Put back the zeros that chainladder stores as missing, where zero is the likelier."""
    known = ~np.isnan(values)
    # Cells before a book's records begin are a missing corner, not a time without claims.
    recorded = np.logical_or.accumulate(known.any(axis=(1, 2)), axis=-1)[:, None]
    writing = np.logical_or.accumulate(known.any(axis=(1, 3)), axis=-1)[..., None]
    paid = known[:, roles.index("paid")] if "paid" in roles else False
    has_losses = known[:, [role in (*FLOWS, "value") for role in roles]].any(axis=(1, 2, 3))
    for column, role in enumerate(roles):
        own = known[:, column]
        zero = inside & recorded & writing & ~own
        if role in BALANCES:
            zero &= has_losses[:, None, None]
            values[~has_losses, column] = np.nan
        else:
            zero &= own.any(axis=(1, 2), keepdims=True)
            if cumulative:
                zero &= ~np.logical_or.accumulate(own | paid, axis=-1)
        if role not in ("", "premium") and zero.any():
            values[:, column][zero] = 0.0
            if cumulative and role not in BALANCES:
                account.warn(
                    "chainladder zeros",
                    f"{place}: chainladder stores zero as missing, so empty cells before an "
                    "origin's first amount were read as zero. Pass a table if they are unknown.",
                )
