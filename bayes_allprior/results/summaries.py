"""Small steps that every table shares."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd
import xarray as xr

from bayes_allprior._arguments import probability
from bayes_allprior.inference.simulation import SAMPLE
from bayes_allprior.portfolio import TOTAL


def with_total(amounts: xr.DataArray, dim: str) -> xr.DataArray:
    """Append the sum along `dim`, which a missing part leaves missing. One insurer needs none."""
    if dim == "insurer" and amounts.sizes[dim] == 1:
        return amounts
    total = amounts.sum(dim, skipna=False).expand_dims({dim: [TOTAL]})
    return xr.concat([amounts, total.transpose(*amounts.dims)], dim)


def frame(columns: dict[str, xr.DataArray], dims: list[str]) -> pd.DataFrame:
    """Lay arrays out as the columns of a table, in the order of their labels."""
    return xr.Dataset(
        {name: x.reset_coords(drop=True) for name, x in columns.items()}
    ).to_dataframe(dims)


def quantiles(draws: xr.DataArray, levels: Iterable[float]) -> list[xr.DataArray]:
    """Return quantiles over the draws."""
    found = draws.quantile(list(levels), SAMPLE, skipna=False)
    return [found.isel(quantile=k, drop=True) for k in range(found.sizes["quantile"])]


def interval(draws: xr.DataArray, prob: float) -> dict[str, xr.DataArray]:
    """Return the mean, the median and the central interval that holds `prob` of the draws."""
    outside = (1 - probability("prob", prob)) / 2
    lower, median, upper = quantiles(draws, [outside, 0.5, 1 - outside])
    mean = draws.mean(SAMPLE, skipna=False)
    return {"mean": mean, "median": median, "lower": lower, "upper": upper}
