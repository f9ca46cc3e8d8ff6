"""The part of a Bayesian fit that a method's reserve can fairly be set against."""

import warnings
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior._ranks import percentile_of
from bayes_allprior.errors import ConvergenceWarning
from bayes_allprior.methods.common.book import Book
from bayes_allprior.portfolio import PRIOR, TOTAL, Portfolio


@runtime_checkable
class Fit(Protocol):
    """What the comparison needs of a fit."""

    @property
    def portfolio(self) -> Portfolio:
        """The data."""

    @property
    def horizon(self) -> int:
        """The last age."""

    @property
    def unpaid(self) -> xr.DataArray:
        """Draws over chain, draw, insurer and origin, tail included."""

    @property
    def unpaid_tail(self) -> xr.DataArray:
        """The part of `unpaid` that is paid past the insurer's oldest age."""

    def diagnostics(self) -> Any:
        """Return an object that has ``converged``, and whose text says what is wrong."""


class Posterior:
    """A fit's draws of the unpaid, with and without the tail."""

    def __init__(self, fit: Fit) -> None:
        self.horizon = int(fit.horizon)
        self._draws = {True: fit.unpaid, False: fit.unpaid - fit.unpaid_tail}
        diagnostics = fit.diagnostics()
        self.converged = bool(diagnostics.converged)
        if not self.converged:
            message = f"The fit has not converged: do not rely on its figures. {diagnostics}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def scopes(self, book: Book) -> dict[str, tuple[bool, list[str]]]:
        """Name the views of an insurer's posterior: whether each has the tail, and its origins."""
        draws = self._draws[True].sel(insurer=book.name)
        predicted = draws.notnull().any(["chain", "draw"]).to_series()
        origins = [origin for origin in predicted.index[predicted] if origin != PRIOR]
        scopes = {"Posterior without the tail": (False, origins)}
        if self.horizon > book.last_age:
            scopes["Posterior with the tail"] = (True, origins)
            if predicted.get(PRIOR, False):
                scopes["Posterior with the Prior row"] = (True, [PRIOR, *origins])
        return scopes

    def draws(self, book: Book, tail: bool, origins: list[str]) -> pd.DataFrame:
        """Return draws by origin with their total; NaN if a tail is wanted and there is none."""
        own = self._draws[tail].sel(insurer=book.name).reindex(origin=origins)
        values = own.transpose("chain", "draw", "origin").values.reshape(-1, len(origins))
        if tail and self.horizon <= book.last_age:
            values = np.full(values.shape, np.nan)
        return pd.DataFrame(
            np.column_stack([values, values.sum(axis=1)]), columns=[*origins, TOTAL]
        )


def place(unpaid: pd.Series, draws: pd.DataFrame) -> pd.DataFrame:
    """Return the draws' mean, and the percentage of them below each estimate."""
    values, estimates = draws.to_numpy(), unpaid.to_numpy()
    # Where the posterior is a single point, such as zero, a percentile means nothing.
    varies = np.ptp(values, axis=0) > 0
    columns = {
        "posterior_mean": values.mean(axis=0),
        "percentile": np.where(varies, percentile_of(estimates, values), np.nan),
    }
    return pd.DataFrame(columns, unpaid.index)
