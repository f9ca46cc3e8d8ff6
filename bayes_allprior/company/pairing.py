"""The lines' draws in one dataset, paired within each company."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior.company.dependence import DRAWS, coupled
from bayes_allprior.inference.simulation import SAMPLE

_BATCHES, _STREAM = 20, 17


def side_by_side(
    lines: list[xr.Dataset], books: pd.DataFrame, correlation: pd.DataFrame, seed: int
) -> xr.Dataset:
    """Put the lines' draws side by side, and pair those of each company."""
    own = {str(name): x.sel(insurer=name) for x in lines for name in x.insurer.values}
    sizes = [x.run_off.size for x in own.values()]
    # Repeats make the pairing's own error small, as far as a market's many books leave room.
    count = max(sizes) * -(-min(DRAWS, 25 * DRAWS // len(sizes)) // max(sizes))
    means = xr.concat(
        [x[["mean", "payments"]] for x in lines], "insurer", join="outer", fill_value=0.0
    )
    found: dict[str, dict[str, np.ndarray]] = {}
    # In the order of their names, so that the order in the source changes no draw.
    for k, (_, company) in enumerate(books.sort_values("line").groupby("company")):
        matrix = correlation.loc[company.line, company.line].to_numpy()
        for name in {"run_off", "result", "error"} & {*lines[0]}:
            flat = [_in_order(own[book], name) for book in company.index]
            # Two lines' regressions share no error.
            pair = partial(coupled, flat, np.eye(len(flat)) if name == "error" else matrix)
            for label, batches in ((name, 1), (f"{name}_in_batches", _BATCHES)):
                paired = pair([seed, _STREAM, k], batches, count)
                found.setdefault(label, {}).update(zip(company.index, paired, strict=True))
    names = list(books.index)
    variables = {
        label: ((*SAMPLE, "insurer"), np.stack([x[name] for name in names], axis=-1)[None])
        for label, x in found.items()
    }
    labels = {name: ("insurer", list(x)) for name, x in books.items()}
    joined = means.sel(insurer=names).assign(variables)
    joined.attrs = {**lines[0].attrs, "sampled": count, "distinct": min(sizes) / count}
    return joined.assign_coords(labels | {"chain": [0], "draw": np.arange(count)})


def _in_order(amounts: xr.Dataset, name: str) -> np.ndarray:
    """Flatten draws so that the forecasts of one posterior draw lie together."""
    order = np.argsort(np.arange(amounts.sizes["draw"]) % amounts.sampled, kind="stable")
    return amounts[name].values[:, order].ravel()
