"""Begin a fit from an earlier one of the same data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_allprior.inference.chains import Density
from bayes_allprior.inference.request import Request
from bayes_allprior.inference.simulation import SAMPLE
from bayes_allprior.model.parameters import Array, Parameter
from bayes_allprior.model.specification import Specification

_PILOT_DRAWS = 50
# The mean slope of the density at its own draws is nil. Over its sd, it is how far they are out.
_MOST_SHIFT = 1.0


@dataclass(frozen=True)
class Earlier:
    """A fit's draws, its sampler's statistics, and the record of its run."""

    posterior: xr.Dataset
    statistics: xr.Dataset
    run: dict[str, Any]

    def can_stand(self, digest: str, asked: Request) -> bool:
        """Say whether these are draws of the very same density, and no others were asked for."""
        is_usual = asked.draws is asked.tune is asked.target_accept is None
        same_chains = asked.chains == self.posterior.sizes["chain"] > 1
        return is_usual and same_chains and self.run.get("density") == digest

    def pilot(
        self, model: Specification, density: Density, chains: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """Return draws by chain, and whether they are near enough to need no further pilot.

        Each chain goes on from one of the earlier chains, which began far apart. A parameter that
        the earlier fit lacks is drawn from its prior.
        """
        known, sampled = (self.posterior.sizes[dim] for dim in SAMPLE)
        chosen = np.linspace(0, sampled - 1, min(_PILOT_DRAWS, sampled)).astype(int)
        draws = self.posterior.isel(chain=np.arange(chains) % known, draw=chosen)
        draws = draws.sel(insurer=model.data.insurers)
        lead, lacking = (chains, len(chosen)), list[str]()

        def source(p: Parameter, mean: Array, sd: Array) -> Array:
            if p.name in draws and draws[p.name].shape == (*lead, *p.labelled_shape):
                return p.from_draws(draws[p.name].values.astype(float), lead=lead)
            lacking.append(p.name)
            return mean + sd * rng.standard_normal((*lead, *p.shape))

        points = model.points(model.structure.realise(source))
        slopes = np.array([density(x)[1] for x in points.reshape(-1, model.size)])
        is_near = (np.abs(slopes.mean(axis=0)) <= _MOST_SHIFT * slopes.std(axis=0)).all()
        return points, bool(is_near) and not lacking and len(chosen) == _PILOT_DRAWS
