"""Steady the sds of a pool's dormant books, without more forecasts of the whole pool.

Such an sd rests on a few large forecasts. So the book alone is forecast again in several sets, each
from the same draws and the same shared shocks. The set whose mean and sd are nearest to those of
all the sets together is kept whole. Its errors count its distance from them, and their own error.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import xarray as xr

from bayes_allprior.inference import measures
from bayes_allprior.inference.run import Run
from bayes_allprior.inference.verdict import MAX_ERROR

_FIRST_SETS = 4
# One insurer's forecasts in all its sets, which take about ten seconds on two cores.
_MOST_FORECASTS = 256_000
_NOISY = ("future", "expected", "tail", "unrecorded", "by_period")


def steady(run: Run) -> xr.Dataset:
    """Change the run's forecasts in place where that is needed, and return their errors."""
    data = run.structure.data
    most = _MOST_FORECASTS // (run.forecasts * run.asked.chains)
    if most >= _FIRST_SETS and _loose(measures.precision(run.future, data, run.sampled)):
        run.know_shocks()
    errors = measures.precision(run.future, data, run.sampled)
    noisy, loose, count = run.future[list(_NOISY)], _loose(errors), 1
    sets = {
        i: [noisy.isel(insurer=i, drop=True).expand_dims("set", 2).copy(deep=True)] for i in loose
    }
    with suppress(TimeoutError):
        while loose and (count := max(2 * (had := count), _FIRST_SETS)) <= most:
            more = run.other_sets(loose, count - had)[list(_NOISY)]
            for k, i in enumerate(loose):
                sets[i].append(more.isel(insurer=k, drop=True))
                _keep_the_nearest(run, i, sets[i], errors)
                run.sets[data.insurers[i]] = count
            loose = _loose(errors)
            sets = {i: sets[i] for i in loose}
    return errors


def _loose(errors: xr.Dataset) -> list[int]:
    return np.flatnonzero(errors.sd_error.max("part") > MAX_ERROR["sd"]).tolist()


def _keep_the_nearest(run: Run, insurer: int, sets: list[xr.Dataset], errors: xr.Dataset) -> None:
    future = np.concatenate([x.future.values for x in sets], axis=2)
    labelled = xr.DataArray(future, {"origin": run.future.origin}, sets[0].future.dims)
    found = measures.errors(labelled, measures.book_size(run.structure.data)[insurer], run.sampled)
    shares = [found[f"{x}_error"].max("part") / most for x, most in MAX_ERROR.items()]
    best = int(np.max(shares, axis=0).argmin())
    for name, x in found.isel(set=best).items():
        errors[name][{"book": insurer}] = x
    chosen = [x.isel(set=k) for x in sets for k in range(x.sizes["set"])][best]
    for name in _NOISY:
        run.future[name].values[:, :, insurer] = chosen[name].values
