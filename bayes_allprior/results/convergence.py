"""R-hat, effective sample size and divergences, and what to do about them."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior import _compat

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENCE_RATE = 0.001


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Whether a fit's draws can be relied on. Print it for the verdict and the cure.

    Attributes
    ----------
    table : pandas.DataFrame
        ``r_hat`` and ``ess_bulk`` of the reserves, the factors, the tail factor and the decay.
    divergences, transitions : int
        How many of the sampler's moves after tuning diverged, and how many there were.
    """

    table: pd.DataFrame
    divergences: int
    transitions: int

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
        return found

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, ESS at least 400, and under 0.1% of moves diverged."""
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


def measure(posterior: xr.Dataset, future: xr.Dataset, last_age: np.ndarray) -> xr.Dataset:
    """Compute R-hat and ESS for each watched quantity that varies.

    A reserve is watched through its expected value, since process noise would hide poor mixing.
    Each insurer's total is watched with its noise as well.
    """
    in_triangle = posterior.age < xr.DataArray(last_age, dims="insurer")
    watched = {
        "expected reserve": future.expected,
        "expected total reserve": future.expected.sum("origin"),
        "total reserve": future.future.sum("origin"),
        "development factor": posterior.development_factor.where(in_triangle, drop=True),
        "tail factor": posterior.tail_factor,
        "tail decay": posterior.tail_decay,
    }
    columns, keys = [], []
    for quantity, draws in watched.items():
        at = [str(label) for label in draws[draws.dims[3]].values] if draws.ndim > 3 else [""]
        keys += [(quantity, insurer, label) for insurer in draws.insurer.values for label in at]
        columns.append(draws.values.reshape(*draws.shape[:2], -1))
    stacked = np.concatenate(columns, axis=-1)
    varies = np.nan_to_num(np.ptp(stacked, axis=(0, 1))) > 0
    data = xr.Dataset({"x": (("chain", "draw", "watched"), stacked[..., varies])})
    r_hat = ess = np.full(varies.sum(), np.nan)
    if data.sizes["draw"] >= 4:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ess = _compat.arviz().ess(data, method="bulk").x.values
            if data.sizes["chain"] > 1:
                r_hat = _compat.arviz().rhat(data).x.values
    names = np.array(keys, dtype=object)[varies]
    return xr.Dataset(
        {"r_hat": ("watched", r_hat), "ess_bulk": ("watched", ess)}
        | {name: ("watched", names[:, k]) for k, name in enumerate(("quantity", "insurer", "at"))}
    )


def diagnose(measured: xr.Dataset, statistics: xr.Dataset) -> Diagnostics:
    """Put stored measurements into words."""
    table = measured.to_dataframe().set_index(["quantity", "insurer", "at"])
    moves = statistics.diverging.size * int(statistics.attrs["thin"])
    return Diagnostics(table[["r_hat", "ess_bulk"]], int(statistics.n_diverging.sum()), moves)
