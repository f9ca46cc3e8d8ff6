"""A forecast is kept in four bytes a number, in units of each insurer's scale, and read in money.

Seven digits are far finer than the forecast, and halve a fit in memory and on disk.
"""

from __future__ import annotations

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing


class _Scaled(BackendArray):
    """The product of an array and its scale, worked out for whatever part is read."""

    def __init__(self, amounts: xr.Variable, scale: xr.Variable) -> None:
        self._amounts = amounts.values
        self._scale = scale.set_dims(amounts.dims).values
        self.shape, self.dtype = amounts.shape, np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple) -> np.ndarray:
        return self._amounts[key] * np.broadcast_to(self._scale, self.shape)[key]


def in_money(forecast: xr.Dataset) -> xr.Dataset:
    """Return a view of a kept forecast in the user's unit. Fits of format 1 are kept in it."""
    if "scale" not in forecast:
        return forecast
    scale = forecast.scale.variable
    return forecast.assign(
        {
            name: (x.dims, indexing.LazilyIndexedArray(_Scaled(x.variable, scale)))
            for name, x in forecast.items()
            if "draw" in x.dims
        }
    )
