"""Load the papers' fixtures, and build small portfolios."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior.portfolio.core import from_tables

FIXTURES = Path(__file__).parent / "fixtures"
NAN = np.nan
SMALL = [[100, 180, 210, 220], [110, 205, 236, NAN], [130, 221, NAN, NAN], [120, NAN, NAN, NAN]]


def load(name):
    return json.loads((FIXTURES / name).read_text())


def wide(name):
    return pd.read_csv(FIXTURES / name, index_col="accident_year")


def losses(paid=None, reported=None, premium=None, insurer="a", first=2001):
    """Turn triangles by origin and age into the long table. A frame brings its own origins."""
    given = {"paid": paid, "reported": reported}
    given = {name: cells for name, cells in given.items() if cells is not None}
    shape = next(iter(given.values()))
    if isinstance(shape, pd.DataFrame):
        first = int(shape.index[0])
    row, column = np.indices(np.shape(shape)).reshape(2, -1)
    table = pd.DataFrame({name: np.asarray(cells, float).ravel() for name, cells in given.items()})
    table = table.assign(insurer=insurer, origin=first + row, valuation=first + row + column)
    if premium is not None:
        table["premium"] = np.broadcast_to(premium, len(shape))[row]
    return table.dropna(subset=list(given), how="all")


def build(*args, periods_per_year=1, **kwargs):
    return from_tables(losses(*args, **kwargs), periods_per_year=periods_per_year)


def join(*tables, **kwargs):
    return from_tables(pd.concat(tables), **kwargs)


def total(result, column="unpaid"):
    return result.reserves()[column].iloc[-1]


def by_origin(result, column="unpaid", insurer="a"):
    return result.reserves().loc[insurer][column].drop("Total").to_numpy()


def close(actual, expected, atol=0.0, rtol=0.0):
    """Compare with a printed list, whose blank cells are None."""
    printed = np.not_equal(np.asarray(expected, object), None)
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual[printed], expected[printed], atol=atol, rtol=rtol)


def close_rows(table, printed, **tolerance):
    """Compare a triangle with ragged rows keyed by label."""
    for label, row in printed.items():
        close(table.loc[label].dropna(), row, **tolerance)


def simulated(rng, origins=8, ages=8, size=1000.0):
    """Return noisy paid and reported triangles."""
    share = 1 - 0.6 ** np.arange(1, ages + 1)
    paid = (size * np.diff(share, prepend=0) * rng.gamma(25, 1 / 25, (origins, ages))).cumsum(1)
    reported = paid + 0.7 * size * (1 - share) * rng.gamma(25, 1 / 25, (origins, ages))
    future = np.add.outer(np.arange(origins), np.arange(ages)) >= origins
    return np.where(future, NAN, paid), np.where(future, NAN, reported)


class KnownFit:
    """Stands in for a fit. Every origin's draws are 1 to 1000 inside the triangle, plus 500."""

    def __init__(self, portfolio, horizon=30, converged=True):
        self.portfolio, self.horizon, self.converged = portfolio, horizon, converged
        origins = ["Prior"] * bool(portfolio.data.prior_paid.notnull().any()) + portfolio.origins
        cells = xr.DataArray(
            1.0, {"insurer": portfolio.insurers, "origin": origins}, ["insurer", "origin"]
        )
        draws = xr.DataArray(np.arange(1.0, 1001).reshape(2, 500), dims=["chain", "draw"])
        self.unpaid = (draws + 500) * cells
        self.unpaid_tail = self.unpaid.where(cells.origin == "Prior", 500.0)

    def diagnostics(self):
        return SimpleNamespace(converged=self.converged)


def with_prior_row(insurers=("a", "b", "c")):
    """Return six origins and a Prior row for each insurer."""
    rng = np.random.default_rng(8)
    tables = (losses(*simulated(rng, 12, 12), premium=1400, insurer=name) for name in insurers)
    return join(*tables).collapse(6)
