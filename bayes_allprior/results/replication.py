"""The observed cells as the posterior sees them: replicates, means and log likelihoods."""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayes_allprior.inference.simulation import Labelled, over_draws, sample_prior, with_named
from bayes_allprior.model.observations import observe
from bayes_allprior.model.parameters import Values
from bayes_allprior.model.structure import Structure


def prior_group(structure: Structure, draws: int, seed: int | list[int]) -> xr.Dataset:
    """Return draws from the prior, with the named quantities."""
    return with_named(structure, sample_prior(structure, draws, seed))


def predictive_groups(
    structure: Structure, posterior: xr.Dataset, seed: int
) -> dict[str, xr.Dataset]:
    """Return ArviZ's groups for the observed cells, one variable for each likelihood term."""
    data = structure.data

    def work(_: Values, tables: Values, rng: np.random.Generator) -> Labelled:
        found: Labelled = {}
        for name, seen in observe(tables, data).items():
            found[f"posterior_predictive {name}"] = ((f"{name}_cell",), seen.replicate(rng))
            found[f"log_likelihood {name}"] = ((f"{name}_cell",), seen.log_density())
        return found

    cells = structure.observed
    labels = {f"{name}_cell": seen.labels(data) for name, seen in cells.items()}
    drawn = over_draws(structure, posterior, work, [seed, 2]).assign_coords(labels)
    groups = {
        group: xr.Dataset({name: drawn[f"{group} {name}"] for name in cells})
        for group in ("posterior_predictive", "log_likelihood")
    }
    amounts = {name: (f"{name}_cell", seen.amount) for name, seen in cells.items()}
    return groups | {"observed_data": xr.Dataset(amounts, labels)}
