"""R-hat, effective sample size and divergences, and what to do about them."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior import _compat
from bayes_allprior._display import Table
from bayes_allprior.errors import listing
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.portfolio.link_ratios import latest_known

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENCE_RATE = 0.001
MAX_RESERVE = 5
"""The most that a reserve's root mean square can be, as a multiple of its book's size."""


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Whether a fit's draws can be relied on. Print it for the verdict and the cure.

    Attributes
    ----------
    table : pandas.DataFrame
        ``r_hat`` and ``ess_bulk`` of the reserves, the factors, the tail factor and the decay.
    divergences, transitions : int
        How many of the sampler's moves after tuning diverged, and how many there were.
    unstable : list of str
        The insurers whose data leaves the reserve all but unbounded.
    """

    table: pd.DataFrame
    divergences: int
    transitions: int
    unstable: list[str]

    @property
    def r_hat(self) -> float:
        """The largest R-hat, or NaN if there are too few chains or draws to tell."""
        return float(self.table.r_hat.max(skipna=False))

    @property
    def ess_bulk(self) -> float:
        """The smallest bulk effective sample size."""
        return float(self.table.ess_bulk.min(skipna=False))

    @property
    def problems(self) -> list[str]:
        """What failed, each with its cure."""
        found = []
        if np.isnan(self.r_hat + self.ess_bulk):
            found.append("R-hat cannot be computed. Run at least 2 chains, with more draws.")
        if self.r_hat > MAX_R_HAT:
            found.append(
                f"R-hat is {self.r_hat:.3f} for {self._place(self.table.r_hat.idxmax())}, above "
                f"{MAX_R_HAT}: the chains disagree. Raise draws and tune."
            )
        if self.ess_bulk < MIN_ESS:
            found.append(
                f"The effective sample size is {self.ess_bulk:.0f} for "
                f"{self._place(self.table.ess_bulk.idxmin())}, below {MIN_ESS}. Raise draws."
            )
        if self.divergences >= MAX_DIVERGENCE_RATE * self.transitions:
            found.append(
                f"{self.divergences} of {self.transitions} transitions diverged, "
                f"{MAX_DIVERGENCE_RATE:.1%} or more. Raise target_accept towards 0.99, and look "
                "for cells to exclude."
            )
        if self.unstable:
            found.append(
                f"The reserve of {listing(self.unstable)} is unstable: its mean or sd is over "
                f"{MAX_RESERVE} times the whole book's premium and losses. Exclude the erratic "
                "cells, add peers or narrow the priors."
            )
        return found

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, ESS 400 or more, divergences under 0.1%, none unstable."""
        return not self.problems

    def __repr__(self) -> str:
        if self.problems:
            return " ".join(
                ["The fit has NOT converged: do not rely on its figures.", *self.problems]
            )
        return (
            f"Converged: R-hat at most {self.r_hat:.3f}, effective sample size at least "
            f"{self.ess_bulk:,.0f}, {self.divergences} divergences in "
            f"{self.transitions:,} transitions."
        )

    @staticmethod
    def _place(key: tuple[str, str, str]) -> str:
        quantity, insurer, at = key
        return f"{quantity} ({insurer}{', ' * bool(at)}{at})"


def measure(posterior: xr.Dataset, future: xr.Dataset, data: ModelData) -> xr.Dataset:
    """Compute R-hat and ESS for each watched quantity that varies.

    A reserve is watched through its expected value, since process noise would hide poor mixing.
    Each insurer's total is watched with its noise as well.
    """
    in_triangle = posterior.age < xr.DataArray(data.last_age, dims="insurer")
    watched = {
        "expected reserve": future.expected,
        "expected total reserve": future.expected.sum("origin"),
        "total reserve": future.future.sum("origin"),
        "development factor": posterior.development_factor.where(in_triangle, drop=True),
        "tail factor": posterior.tail_factor,
        "tail decay": posterior.tail_decay,
    }
    columns, keys = [], []
    for quantity, x in watched.items():
        at = [str(label) for label in x[x.dims[3]].values] if x.ndim > 3 else [""]
        keys += [(quantity, insurer, label) for insurer in x.insurer.values for label in at]
        columns.append(x.values.reshape(*x.shape[:2], -1))
    stacked = np.concatenate(columns, axis=-1)
    varies = np.nan_to_num(np.ptp(stacked, axis=(0, 1))) > 0
    draws = xr.Dataset({"x": (("chain", "draw", "watched"), stacked[..., varies])})
    r_hat = ess = np.full(varies.sum(), np.nan)
    if draws.sizes["draw"] >= 4:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ess = _compat.arviz().ess(draws, method="bulk").x.values
            if draws.sizes["chain"] > 1:
                r_hat = _compat.arviz().rhat(draws).x.values
    names = np.array(keys, dtype=object)[varies]
    return xr.Dataset(
        {"r_hat": ("watched", r_hat), "ess_bulk": ("watched", ess)}
        | {"reserve_ratio": ("book", reserve_ratio(future, data))}
        | {name: ("watched", names[:, k]) for k, name in enumerate(("quantity", "insurer", "at"))}
    )


def reserve_ratio(future: xr.Dataset, data: ModelData) -> np.ndarray:
    """Return the root mean square of each insurer's reserve, against the size of its book."""
    return np.nan_to_num(np.sqrt(np.mean(_against_book(future, data) ** 2, axis=0)), nan=1e300)


def implausible(future: xr.Dataset, data: ModelData) -> list[str]:
    """Name the insurers for which one draw in 100 is vast, or recovers more than the whole book.

    These are the books that a longer run finds unstable. Percentiles pick out much the same ones
    on any seed, where a short run's root mean square rests on its one wildest draw.
    """
    low, high = np.quantile(_against_book(future, data), [0.01, 0.99], axis=0)
    return [data.insurers[i] for i in np.flatnonzero(~((low >= -1) & (high <= MAX_RESERVE)))]


def _against_book(future: xr.Dataset, data: ModelData) -> np.ndarray:
    """Return draws of each insurer's reserve over its premium, or its losses where larger."""
    reported = np.abs(np.nan_to_num(latest_known(np.fmax(data.paid, data.paid + data.case))[0]))
    in_row = sum(np.nan_to_num(np.abs(x)).max(axis=1) for x in (data.prior_paid, data.prior_case))
    size = (np.maximum(data.exposure, reported).sum(axis=1) + in_row) * data.scale
    return future.future.values.sum(axis=-1).reshape(-1, len(size)) / size


def diagnose(measured: xr.Dataset, statistics: xr.Dataset, insurers: list[str]) -> Diagnostics:
    """Put stored measurements into words."""
    table = measured.drop_dims("book").to_dataframe().set_index(["quantity", "insurer", "at"])
    moves = statistics.diverging.size * int(statistics.attrs["thin"])
    unstable = [insurers[i] for i in np.flatnonzero(measured.reserve_ratio > MAX_RESERVE)]
    return Diagnostics(
        Table(table[["r_hat", "ess_bulk"]]), int(statistics.n_diverging.sum()), moves, unstable
    )
