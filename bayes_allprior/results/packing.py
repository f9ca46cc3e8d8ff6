"""What a saved fit leaves out or shortens, and how that is restored exactly."""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayes_allprior.inference.simulation import with_named
from bayes_allprior.model import quantities
from bayes_allprior.model.structure import Structure
from bayes_allprior.results.storage import Groups


def is_packable(groups: Groups) -> bool:
    """Whether the fit was made to be packed. Those of format 1 are kept as they came."""
    return "scale" in groups["forecast"]


def packed(groups: Groups, structure: Structure) -> Groups:
    """Drop the named quantities, and store in four bytes each array that loses nothing by it."""
    named = quantities.named_dims(structure)
    posterior, forecast = groups["posterior"].drop_vars(named), groups["forecast"]
    short = {name: x.astype(np.float32) for name, x in posterior.items()}
    scaled = {
        name: (x / forecast.scale).astype(np.float32)
        for name, x in forecast.items()
        if "draw" in x.dims
    }
    return groups | {
        "posterior": posterior.assign(
            {k: x for k, x in short.items() if (x == posterior[k]).all()}
        ),
        "forecast": forecast.assign(scaled),
    }


def unpacked(groups: Groups, structure: Structure) -> Groups:
    """Undo `packed`."""
    posterior, forecast = groups["posterior"], groups["forecast"]
    wide = {k: x.astype(float) for k, x in posterior.items() if x.dtype == np.float32}
    money: dict[object, xr.DataArray] = {
        k: x * forecast.scale for k, x in forecast.items() if "draw" in x.dims
    }
    return groups | {
        "posterior": with_named(structure, posterior.assign(wide)),
        "forecast": forecast.assign(money),
    }
