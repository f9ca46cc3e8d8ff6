"""Sample until the answer is precise enough, then stop.

The chains are extended until they pass the verdict's tests of mixing. Then the forecast, which
costs less than a draw of the posterior, is repeated until its means and sds are steady.
"""

from __future__ import annotations

import math
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_allprior.inference import measures, verdict
from bayes_allprior.inference.progress import Progress
from bayes_allprior.inference.request import Request
from bayes_allprior.inference.sampler import Sampler
from bayes_allprior.inference.simulation import FORECAST_STREAM, SAMPLE, simulate
from bayes_allprior.model.structure import Structure

if TYPE_CHECKING:
    from bayes_allprior.inference.edits import EditedModel

FIRST_LOOK = 2000
"""Draws of the posterior, over all chains."""
FORECASTS = 4000
"""The least draws of the forecast."""
AIM = 0.03
"""The Monte Carlo error of an sd at which the forecast stops, as a share of it."""
# Draws times insurers, past which a fit no longer grows for the sake of `AIM` alone.
_ROOM = 64_000
_RESTARTS = 2


class _Run:
    """The draws kept so far, each with one forecast, and then any further forecasts."""

    def __init__(self, structure: Structure, sampler: Sampler, asked: Request, cores: int) -> None:
        self.structure, self.sampler, self.asked, self.cores = structure, sampler, asked, cores
        self.posterior = self.future = xr.Dataset()
        self.thin, self._stream = 1, 0

    def extend(self, count: int, most_kept: float) -> None:
        """Bring the chains to `count` draws, and thin all so that at most `most_kept` remain."""
        while count / self.thin > most_kept:
            self.thin *= 2
            if self.posterior:
                self.posterior, self.future = self.posterior.thin(draw=2), self.future.thin(draw=2)
        count = min(-(-count // self.thin) * self.thin, self.sampler.most)
        sampled = self.sampler.extend(count, self.thin)
        if sampled.sizes["draw"]:
            posterior, future = self._simulated(sampled, True)
            self.posterior, self.future = (
                _joined(self.posterior, posterior),
                _joined(self.future, future),
            )

    def forecast(self, count: int) -> None:
        """Go round the posterior's draws again, until each chain has `count` forecasts."""
        if len(more := np.arange(self.future.sizes["draw"], count)):
            variables = [p.variable for p in self.structure.parameters]
            again = self.posterior[variables].isel(draw=more % self.posterior.sizes["draw"])
            self.future = _joined(self.future, self._simulated(again, False)[1])

    def groups(self, mixing: xr.Dataset | None = None) -> dict[str, xr.Dataset]:
        """Return what a fit stores of the run. Any `mixing` was measured on the same posterior."""
        count = self.posterior.sizes["draw"]
        if mixing is None:
            first = self.future.isel(draw=slice(count))
            mixing = measures.mixing(self.structure, self.posterior, first, self.cores)
        measured = mixing.merge(measures.precision(self.future, self.structure.data, count))
        marks = {"untuned": not self.sampler.is_tuned, "out_of_time": self.sampler.is_out_of_time}
        return {
            "posterior": self.posterior,
            "sample_stats": self.sampler.statistics(self.thin).assign_coords(
                {dim: self.posterior[dim] for dim in SAMPLE}
            ),
            "forecast": self.future,
            "convergence": measured.assign_attrs({name: 1 for name, x in marks.items() if x}),
        }

    def _simulated(self, sampled: xr.Dataset, named: bool) -> tuple[xr.Dataset, xr.Dataset]:
        seed = [self.asked.random_seed, FORECAST_STREAM, self._stream]
        self._stream += 1
        return simulate(self.structure, sampled, seed, self.cores, named)


def sample(
    structure: Structure, asked: Request, cores: int, progress: Progress, edited: EditedModel | None
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """Return the groups of draws and measures that a fit stores, and a record of the run."""
    with closing(Sampler(structure, asked, cores, progress, edited)) as sampler:
        sampler.start()
        run = _Run(structure, sampler, asked, cores)
        if asked.draws is not None or asked.chains == 1:
            run.extend(asked.draws or 1000, math.inf)
            groups = run.groups()
        else:
            run, groups = _until_precise(run, progress)
    progress.precision = _in_words(structure, groups)
    if not _verdict(structure, groups).converged:
        groups["convergence"]["disputed"] = (
            "book",
            measures.disputed_cells(structure, run.posterior),
        )
    record = {"draws": sampler.count, "thin": run.thin, "tune": sampler.tune}
    return groups, record | {"target_accept": sampler.target_accept}


def _until_precise(run: _Run, progress: Progress) -> tuple[_Run, dict[str, xr.Dataset]]:
    structure, sampler, chains = run.structure, run.sampler, run.asked.chains
    least = -(-FORECASTS // chains)
    roomy = max(least, _ROOM // (chains * len(structure.data.insurers)))
    count, restarts = -(-FIRST_LOOK // chains), 0
    while True:
        run.extend(count, 1.5 * least if roomy < 4 * least else roomy)
        progress.show("Checking")
        groups = run.groups()
        found, progress.precision = _verdict(structure, groups), _in_words(structure, groups)
        if sampler.is_out_of_time:
            return run, groups
        diverging = found.divergences / found.transitions / verdict.MAX_DIVERGENCE_RATE
        # More draws can dilute a stray divergence, but only smaller steps cure a steady rate.
        if diverging >= (1 if found.divergences > 5 else 3) and restarts < _RESTARTS:
            sampler.start_again()
            run, count, restarts = (
                _Run(structure, sampler, run.asked, run.cores),
                -(-FIRST_LOOK // chains),
                restarts + 1,
            )
            continue
        needed = verdict.shortfall(found)
        needed = max(needed, diverging + 0.01) if restarts < _RESTARTS else needed
        is_hopeless = sampler.count >= 3 * least and needed * sampler.count > 3 * sampler.most
        if not needed > 1 or is_hopeless or sampler.count >= sampler.most:
            break
        count = math.ceil(sampler.count * np.clip(needed, 1.25, 2))

    mixing, count = groups["convergence"].drop_dims(["book", "part"]), least
    while True:
        progress.show("Forecasting")
        run.forecast(count)
        groups, count = run.groups(mixing), run.future.sizes["draw"]
        error, progress.precision = (
            float(groups["convergence"].sd_error.max()),
            _in_words(structure, groups),
        )
        most = 4 * roomy if error > verdict.MAX_ERROR["sd"] else roomy
        if not error > AIM or count >= most or sampler.is_out_of_time:
            return run, groups
        count = min(count * math.ceil(min((error / AIM) ** 2, 2 if most > roomy else 4)), most)


def _verdict(structure: Structure, groups: dict[str, xr.Dataset]) -> verdict.Diagnostics:
    return verdict.diagnose(groups["convergence"], groups["sample_stats"], structure.data.insurers)


def _in_words(structure: Structure, groups: dict[str, xr.Dataset]) -> str:
    found, error = _verdict(structure, groups), groups["convergence"].sd_error.max()
    return f"R-hat {found.r_hat:.3f}, ESS {found.ess_bulk:,.0f}, sd within {error:.0%}"


def _joined(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """Append draws and number them all. Each array is freed once it has been copied."""
    variables = {name: second.variables[name] for name in second.data_vars}
    for name in [name for name in first.data_vars if "draw" in first.variables[name].dims]:
        variables[name] = xr.Variable.concat([first.variables[name], variables[name]], "draw")
        del first[name], second[name]
    joined = xr.Dataset(variables, {k: x for k, x in second.coords.items() if k not in SAMPLE})
    return joined.assign_coords({dim: np.arange(joined.sizes[dim]) for dim in SAMPLE})
