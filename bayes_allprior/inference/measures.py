"""Measure how well a fit's draws have mixed, and how precise its means and sds are."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr

from bayes_allprior.inference.mixing import monte_carlo_error, r_hat_and_ess
from bayes_allprior.inference.simulation import SAMPLE, over_draws, thinned
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.observations import observe
from bayes_allprior.model.structure import Structure
from bayes_allprior.portfolio import PRIOR
from bayes_allprior.portfolio.link_ratios import latest_known

# Half a chain's mean log density of a cell varies by about 0.1 by chance.
_DISPUTED = 0.5


def mixing(
    data: ModelData, posterior: xr.Dataset, named: xr.Dataset, future: xr.Dataset, cores: int
) -> xr.Dataset:
    """Compute R-hat and ESS for each watched quantity that varies. A shared one has no insurer.

    A reserve is watched through its expected value, since process noise would hide poor mixing.
    Each insurer's total is watched with its noise as well.
    """
    factors = named.development_factor.assign_coords(age=1 + np.arange(named.sizes["age"]))
    shared = [x for x in posterior.data_vars if set(posterior[x].dims) == set(SAMPLE)]
    watched = {
        "expected reserve": future.expected,
        "expected total reserve": _total(future.expected),
        "total reserve": _total(future.future),
        "development factor": factors.where(
            factors.age < xr.DataArray(data.last_age, dims="insurer")
        ),
        "tail factor": named.tail_factor,
        "tail decay": named.tail_decay,
        "shared parameter": posterior[shared]
        .astype(float)
        .to_dataarray()
        .expand_dims(insurer=[""]),
    }
    parts, keys = [], []
    for quantity, x in watched.items():
        x = x.transpose("insurer", ..., *SAMPLE)
        at = [str(label) for label in x[x.dims[1]].values] if x.ndim > 3 else [""]
        names = [
            (quantity, insurer, label) for insurer in x.insurer.values.tolist() for label in at
        ]
        rows = x.values.reshape(len(names), *x.shape[-2:])
        varies = np.flatnonzero(np.nan_to_num(np.ptp(rows, axis=(1, 2))) > 0)
        keys += [names[k] for k in varies]
        parts += [(rows, chosen) for chosen in np.array_split(varies, len(varies) // 40 + 1)]
    with ThreadPoolExecutor(cores) as threads:
        r_hat, ess = np.hstack(
            list(threads.map(lambda x: r_hat_and_ess(x[0][x[1]].astype(float)), parts))
        )
    labels = dict(
        zip(
            ("quantity", "insurer", "at"),
            np.array(keys, dtype=object).reshape(-1, 3).T,
            strict=True,
        )
    )
    return xr.Dataset(
        {k: ("watched", x) for k, x in ({"r_hat": r_hat, "ess_bulk": ess} | labels).items()}
    )


def precision(future: xr.Dataset, data: ModelData, sampled: int) -> xr.Dataset:
    """Return every insurer's `errors`, from forecasts that are in units of its scale."""
    size = xr.DataArray(book_size(data), dims="insurer")
    found = errors(future.future.expand_dims("set"), size, sampled).squeeze("set")
    return found.drop_vars("insurer").rename(insurer="book")


def errors(future: xr.DataArray, size: xr.DataArray | float, sampled: int) -> xr.Dataset:
    """Return the Monte Carlo errors of each total's and Prior row's mean and sd, over that sd.

    They are those of each ``set`` of forecasts, and count its distance from all the sets together.
    An sd counts as at least a tenth of its insurer's total's, and a two-hundredth of the book's
    `size`. So an error that could change no opinion is not held against next to no reserve.
    """
    parts = {"total": _total(future)}
    if PRIOR in future.origin:
        parts[PRIOR] = future.sel(origin=PRIOR, drop=True)
    x, every = xr.Dataset(parts).to_dataarray("part") / size, ["set", *SAMPLE]
    mean, sd = x.mean(every), x.std(every)
    yardstick = np.maximum(np.maximum(sd, sd.sel(part="total", drop=True) / 10), 0.005)
    of_mean = monte_carlo_error(x.mean("set", skipna=False), sampled)
    of_variance = monte_carlo_error(((x - mean) ** 2).mean("set", skipna=False), sampled)
    square = (x**2).mean(SAMPLE, skipna=False).sel(part="total", drop=True)
    found = {
        "mean_error": np.hypot(of_mean, x.mean(SAMPLE) - mean) / yardstick,
        "sd_error": np.hypot(of_variance / (2 * sd + 1e-100), x.std(SAMPLE) - sd) / yardstick,
        "reserve_ratio": (square**0.5).fillna(1e300),
    }
    return xr.Dataset(found)


def disputed_cells(structure: Structure, posterior: xr.Dataset) -> np.ndarray:
    """Name each insurer's cell whose fit changes most between and along the chains, if by much."""
    data, found = structure.data, np.full(len(structure.data.insurers), "", dtype=object)
    fits = over_draws(
        structure,
        thinned(posterior, 400),
        lambda _, t, __: {
            "fit": (("cell",), np.hstack([x.log_density() for x in observe(t, data).values()]))
        },
        0,
    ).fit.values
    halves = np.array_split(fits, min(2, fits.shape[1]), axis=1)
    change = np.concatenate([x.mean(axis=1) for x in halves]).std(axis=0)
    owner = np.concatenate([seen.insurer for seen in structure.observed.values()])
    names = [
        f"the {term.replace('_', ' ')} of {place.origin} at {place.valuation}"
        for term, seen in structure.observed.items()
        for place in seen.places(data).itertuples()
    ]
    order = np.argsort(change)
    order = order[change[order] > _DISPUTED]
    found[owner[order]] = np.array(names, dtype=object)[order]
    return found


def _total(amounts: xr.DataArray) -> xr.DataArray:
    return amounts.sum("origin", skipna=False, dtype=float)


def book_size(data: ModelData) -> np.ndarray:
    """Return each insurer's premium, or its losses where larger, in units of its scale."""
    reported = np.abs(np.nan_to_num(latest_known(np.fmax(data.paid, data.paid + data.case))[0]))
    in_row = sum(np.nan_to_num(np.abs(x)).max(axis=1) for x in (data.prior_paid, data.prior_case))
    return np.maximum(data.exposure, reported).sum(axis=1) + in_row
