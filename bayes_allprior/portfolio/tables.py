"""Between the tidy tables and the labelled arrays that a portfolio holds.

The *losses* table has the columns ``insurer`` (str), ``origin`` (a period number, NaN for the
Prior row), ``valuation`` (a period number), ``paid``, ``reported``, ``premium`` and ``booked``. The
*prior years* table has ``insurer``, ``origin``, ``premium`` and ``loss_ratio``. NaN means missing.
"""

import numpy as np
import pandas as pd
import xarray as xr

MEASURES = ["paid", "reported"]
LOSS_COLUMNS = ["insurer", "origin", "valuation", *MEASURES, "premium", "booked"]
PRIOR_YEAR_COLUMNS = ["insurer", "origin", "premium", "loss_ratio"]


def has_amount(losses: pd.DataFrame) -> pd.Series:
    """Mark the rows that hold a paid or a reported amount."""
    return losses[MEASURES].notna().any(axis=1)


def has_prior_row(data: xr.Dataset) -> np.ndarray:
    """Mark the insurers whose Prior row holds a paid or a reported amount."""
    return (data.prior_paid.notnull() | data.prior_reported.notnull()).any("valuation").values


def to_dataset(losses: pd.DataFrame, prior_years: pd.DataFrame) -> xr.Dataset:
    """Spread validated tables over ``insurer``, ``origin``, ``age`` and the Prior row's axes."""
    known = losses[has_amount(losses)]
    cells = known[known.origin.notna()].assign(age=lambda t: t.valuation - t.origin + 1)
    row = known[known.origin.isna()]
    premium = losses.dropna(subset=["origin", "premium"])
    origins = pd.concat([cells.origin, premium.origin])
    first = origins.min()
    coords = {
        "insurer": np.array(losses.insurer.unique().tolist(), dtype=object),
        "origin": _span(first, origins.max()),
        "age": _span(1, cells.age.max()),
        "valuation": _span(min([first, *row.valuation]), known.valuation.max()),
        "prior_origin": _span(prior_years.origin.min(), prior_years.origin.max()),
    }

    def spread(table: pd.DataFrame, column: str, *dims: str) -> xr.Variable:
        values = np.full([len(coords[dim]) for dim in dims], np.nan)
        values[tuple(pd.Index(coords[dim]).get_indexer(table[dim]) for dim in dims)] = table[column]
        return xr.Variable(dims, values)

    older = prior_years.rename(columns={"origin": "prior_origin"})
    data = xr.Dataset(
        {
            **{name: spread(cells, name, "insurer", "origin", "age") for name in MEASURES},
            "premium": spread(premium, "premium", "insurer", "origin"),
            **{f"prior_{name}": spread(row, name, "insurer", "valuation") for name in MEASURES},
            "prior_premium": spread(older, "premium", "insurer", "prior_origin"),
            "prior_loss_ratio": spread(older, "loss_ratio", "insurer", "prior_origin"),
        },
        coords,
    )
    # Booked amounts are never fitted, so they fill the axes but do not stretch them.
    booked = losses[losses.booked.notna() & losses.valuation.isin(coords["valuation"])]
    booked = booked.assign(age=booked.valuation - booked.origin + 1)
    inside = booked[booked.origin.isin(coords["origin"]) & booked.age.isin(coords["age"])]
    if len(inside) or booked.origin.isna().any():
        data["booked"] = spread(inside, "booked", "insurer", "origin", "age")
        data["prior_booked"] = spread(
            booked[booked.origin.isna()], "booked", "insurer", "valuation"
        )
    return data


def to_tables(data: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Undo `to_dataset`."""
    amounts = [name for name in (*MEASURES, "booked") if name in data]
    cells = data[[*amounts, "premium"]].to_dataframe(["insurer", "origin", "age"]).reset_index()
    cells["valuation"] = cells.origin + cells.age - 1
    known = cells[amounts].notna().any(axis=1)
    # An origin with premium but no losses keeps one row, to carry the premium.
    bare = ~known.groupby([cells.insurer, cells.origin]).transform("any")
    cells = cells[known | (bare & cells.premium.notna() & (cells.age == 1))]
    row = data[[f"prior_{name}" for name in amounts]].to_dataframe(["insurer", "valuation"])
    row = row.rename(columns=lambda name: name.removeprefix("prior_")).dropna(how="all")
    losses = pd.concat([row.reset_index(), cells]).reindex(columns=LOSS_COLUMNS)
    order = pd.Index(data.insurer.values).get_indexer(losses.insurer).argsort(kind="stable")

    older = data[["prior_premium", "prior_loss_ratio"]].to_dataframe(["insurer", "prior_origin"])
    older = older.dropna(how="all").reset_index()
    older = older.rename(columns=lambda name: name.removeprefix("prior_"))
    return losses.iloc[order].reset_index(drop=True), older[PRIOR_YEAR_COLUMNS]


def _span(first: float, last: float) -> np.ndarray:
    return np.arange(0) if np.isnan(first) else np.arange(int(first), int(last) + 1)
