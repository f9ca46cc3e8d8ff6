"""The posterior's variables under the names that an actuary knows."""

from __future__ import annotations

from types import ModuleType

import numpy as np
import xarray as xr

from bayes_allprior.model import ages
from bayes_allprior.model.parameters import Array, Values
from bayes_allprior.model.structure import Structure

READINGS = ["chain ladder", "Bornhuetter-Ferguson", "case reserve"]


def coords(structure: Structure) -> dict[str, list]:
    """Label every dimension of the parameters and of the named quantities."""
    data = structure.data
    found: dict[str, list] = {
        "insurer": data.insurers,
        "origin": data.labels(data.origins),
        "age": list(range(1, data.horizon)),
        "reading": READINGS,
        "reading_age": list(range(1, max(data.last_age.max(), 2))),
    }
    if len(data.prior_origins):
        found["prior_origin"] = data.labels(data.prior_origins)
    known = {
        "valuation": data.calendar_labels(np.arange(data.n_calendar)),
        "projection": ["back", "forward"],
    }
    for parameter in structure.parameters:
        for dim, length in zip(parameter.dims, parameter.labelled_shape, strict=True):
            start = 3 if dim == "deviation_age" else 1
            found.setdefault(dim, known.get(dim, list(range(start, start + length))))
    return found


def labelled(draws: xr.Dataset, structure: Structure) -> xr.Dataset:
    """Attach the labels to draws."""
    return draws.assign_coords({d: x for d, x in coords(structure).items() if d in draws.dims})


def named_dims(structure: Structure) -> dict[str, tuple[str, ...]]:
    """Return the dimensions of each quantity that `named` gives."""
    found = named(structure, structure.centres, structure.tables(structure.centres))
    return {name: dims for name, (dims, _) in found.items()}


def named(
    structure: Structure, values: Values, t: Values, xp: ModuleType = np
) -> dict[str, tuple[tuple[str, ...], Array]]:
    """Return each quantity's dimensions and value.

    A factor runs from its age to the next, for an insurer's average origin. The tail factor runs
    from the insurer's oldest age to the horizon, and the tail decay is annual.
    """
    data, insurers = structure.data, np.arange(len(structure.data.insurers))
    links = max(int(data.last_age.max()) - 1, 1)
    premium = t["payment_by_premium"][..., :links]
    case = t["payment_by_case"][..., :links] * data.has_case[:, None]
    odds = xp.concatenate([x[..., None] for x in (1 + 0 * premium, premium, case)], axis=-1)
    has_premium = data.has_premium[:, None]
    oldest = ages.Stage(data.last_age - data.shortfall[-1])
    start = min(data.tail_start, data.horizon) - 1
    found = {
        "development_factor": (("insurer", "age"), xp.exp(t["log_factor"][..., :-1])),
        "tail_factor": (("insurer",), xp.exp(-ages.log_share(t, data, insurers, oldest, 1.0))),
        "tail_decay": (
            ("insurer",),
            1 / (1 + xp.exp(-t["tail_logit"][..., start])),
        ),
        "reading_weight": (
            ("insurer", "reading_age", "reading"),
            odds / odds.sum(axis=-1, keepdims=True),
        ),
        "expected_loss_ratio": (
            ("insurer", "origin"),
            t["ultimate_ratio"]
            * xp.exp(-t["log_premium"])
            * np.where(has_premium & (data.exposure > 0) & ~data.sized_by_losses, 1.0, np.nan),
        ),
    }
    if len(data.prior_origins):
        found["prior_loss_ratio"] = (
            ("insurer", "prior_origin"),
            t["prior_ultimate_ratio"]
            * xp.exp(-t["prior_log_premium"])
            * np.where(has_premium & (data.prior_exposure > 0), 1.0, np.nan),
        )
    for parameter in structure.parameters:
        if parameter.parent and not parameter.is_centred:
            found[parameter.name] = (parameter.dims, values[parameter.name][..., 0])
    return found
