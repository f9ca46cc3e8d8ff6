"""Work on the sampler's draws, a batch at a time."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Parameter, Values
from bayes_allprior.model.structure import Structure

Labelled = dict[str, tuple[tuple[str, ...], np.ndarray]]

Work = Callable[[Values, Values, np.random.Generator], Labelled]

Tick = Callable[[int, int], None]
"""Is told how many draws are done, and of how many. It may raise, to drop the rest."""

SAMPLE = ["chain", "draw"]
FORECAST_STREAM = 1
_CELLS_IN_A_BATCH = 80_000


def natural_variables(
    structure: Structure, posterior: xr.Dataset, part: slice = slice(None)
) -> Values:
    """Return the parameters, with a `part` of all the chains' draws along the first axis."""
    chain, draw = np.indices([posterior.sizes[dim] for dim in SAMPLE]).reshape(2, -1)[:, part]
    return {
        p.name: p.from_draws(
            posterior.variables[p.name].values[chain, draw].astype(float), lead=chain.shape
        )
        for p in structure.parameters
    }


def values_of(structure: Structure, posterior: xr.Dataset, part: slice = slice(None)) -> Values:
    """Return those as the formula takes them."""
    return structure.values(natural_variables(structure, posterior, part))


def as_draws(structure: Structure, natural: Values, kind: str = "f8") -> xr.Dataset:
    """Undo `natural_variables`, for arrays that lead with a chain and a draw."""
    return xr.Dataset(
        {
            p.name: ((*SAMPLE, *p.dims), p.to_draws(natural[p.name]).astype(kind))
            for p in structure.parameters
        }
    )


def labelled(draws: xr.Dataset, structure: Structure) -> xr.Dataset:
    """Attach the labels to draws."""
    return draws.assign_coords({d: x for d, x in structure.coords.items() if d in draws.dims})


def joined(*parts: xr.Dataset) -> xr.Dataset:
    """Append draws and number them all. Each array is freed once it has been copied."""
    last, parts = parts[-1], tuple(x for x in parts if x)
    variables = {name: last.variables[name] for name in last.data_vars}
    for name in [name for name, x in variables.items() if "draw" in x.dims and parts[1:]]:
        dims, sizes = variables[name].dims, [part[name].sizes["draw"] for part in parts]
        shape = dict(variables[name].sizes) | {"draw": sum(sizes)}
        variables[name] = xr.Variable(dims, np.empty([*shape.values()], variables[name].dtype))
        for part, start, size in zip(parts, np.cumsum([0, *sizes]), sizes, strict=False):
            variables[name][{"draw": slice(start, start + size)}] = part.variables[name]
            del part[name]
    found = xr.Dataset(variables, {k: x for k, x in last.coords.items() if k not in SAMPLE})
    return found.assign_coords({dim: np.arange(found.sizes[dim]) for dim in SAMPLE})


def over_draws(
    structure: Structure,
    posterior: xr.Dataset,
    work: Work,
    seed: int | list[int],
    cores: int | None = None,
    tick: Tick | None = None,
    tables: Collection[str] | None = None,
) -> xr.Dataset:
    """Apply ``work(values, tables, rng)`` to batches of draws and label what it returns.

    The batches and their random numbers depend on the seed alone, not on the number of cores.
    `tables` names those that are wanted, if they are not the usual ones.
    """
    shape = tuple(posterior.sizes[dim] for dim in SAMPLE)
    count, size = int(np.prod(shape)), batch_size(structure.data)
    starts = range(0, count, size)

    def batch(start: int, rng: np.random.Generator) -> Labelled:
        values = values_of(structure, posterior, slice(start, start + size))
        return work(values, {} if tables == () else structure.tables(values, tables), rng)

    found: Labelled = {}
    with ThreadPoolExecutor(cores or available_cores()) as threads:
        rngs = np.random.default_rng(seed).spawn(len(starts))
        for start, part in zip(starts, threads.map(batch, starts, rngs), strict=True):
            for name, (dims, value) in part.items():
                if name not in found:
                    kind = value.dtype if value.dtype.kind == "f" else float
                    found[name] = dims, np.empty((count, *value.shape[1:]), kind)
                found[name][1][start : start + size] = value
            if tick:
                tick(min(start + size, count), count)
    return xr.Dataset(
        {
            name: ((*SAMPLE, *dims), x.reshape(shape + x.shape[1:]))
            for name, (dims, x) in found.items()
        },
        {dim: posterior[dim].values for dim in SAMPLE},
    )


def batch_size(data: ModelData) -> int:
    """Return how many draws to work on at once."""
    return max(_CELLS_IN_A_BATCH // (len(data.insurers) * max(len(data.origins), 10)), 1)


def available_cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def mean_of(draws: xr.DataArray, function: Callable = np.positive) -> xr.DataArray:
    """Return the mean of a function of some draws. A large pool's are read a chain at a time."""
    chains = range(draws.sizes["chain"])
    means = (function(draws.isel(chain=k, drop=True)).mean("draw", skipna=False) for k in chains)
    return xr.concat(means, "chain").mean("chain", skipna=False)


def thinned(posterior: xr.Dataset, most: int) -> xr.Dataset:
    """Keep about `most` draws."""
    return posterior.thin(draw=max(posterior.sizes["chain"] * posterior.sizes["draw"] // most, 1))


def sample_prior(structure: Structure, draws: int, seed: int | list[int]) -> xr.Dataset:
    """Return one chain of draws from the prior."""
    rng = np.random.default_rng(seed)

    def source(p: Parameter, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return mean + sd * rng.standard_normal((1, draws, *p.shape))

    found = as_draws(structure, structure.realise(source))
    return found.assign_coords(chain=[0], draw=np.arange(draws))


def with_named(structure: Structure, sampled: xr.Dataset) -> xr.Dataset:
    """Add the quantities that follow from the sampled variables, and every label."""
    dims = structure.quantities

    def work(_: Values, tables: Values, __: np.random.Generator) -> Labelled:
        return {name: (dims[name], x) for name, x in tables.items()}

    named = over_draws(structure, sampled, work, 0, tables=list(dims))
    return labelled(sampled.merge(named, compat="override"), structure)
