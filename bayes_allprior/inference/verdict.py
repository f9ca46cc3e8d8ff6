"""Whether a fit's figures can be relied on, insurer by insurer, and what to do if not."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior._display import Table
from bayes_allprior.errors import listing

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENCE_RATE = 0.001
MAX_RESERVE = 5
"""The most that a reserve's root mean square can be, as a multiple of its book's size."""
MAX_ERROR = {"mean": 0.1, "sd": 0.25}
"""The largest Monte Carlo errors of a reserve's mean and sd, as shares of its sd."""
STUCK_R_HAT = 1.05
"""The limit for a shared parameter, which no table shows, while every insurer's figures pass."""

_SHARED = ""
_LONG = 2000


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
    _books: xr.Dataset = field(default_factory=lambda: xr.Dataset(coords={"book": []}))
    _shared: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["r_hat", "ess_bulk"])
    )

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
        return [text for text, _ in self._faults]

    @property
    def unreliable(self) -> list[str]:
        """The insurers whose own figures must not be relied on: all, if a fault is shared."""
        blamed = {name for _, names in self._faults for name in names}
        return [name for name in self._books.book.values.tolist() if blamed & {name, _SHARED}]

    @property
    def converged(self) -> bool:
        """Whether every insurer's figures, and so the totals, can be relied on.

        R-hat is at most 1.01, ESS 400 or more, and divergences under 0.1%. No reserve is unstable,
        and no mean or sd has a large Monte Carlo error.
        """
        return not self._faults

    def __repr__(self) -> str:
        if self.converged:
            return (
                f"Converged: R-hat at most {self.r_hat:.3f}, effective sample size at least "
                f"{self.ess_bulk:,.0f}, {self.divergences} "
                f"divergence{'s' * (self.divergences != 1)} in {self.transitions:,} transitions."
            )
        opening = "The fit has NOT converged: do not rely on its figures."
        if len(self.unreliable) < self._books.sizes["book"]:
            opening = (
                f"The fit has NOT converged for {listing(self.unreliable)}: do not rely on their "
                "figures or on the totals. The other insurers' figures stand."
            )
        return " ".join([opening, *self.problems])

    @cached_property
    def _faults(self) -> list[tuple[str, list[str]]]:
        """Each problem in words, with the insurers that it concerns."""
        found = [*self._of_the_run(), *self._of_mixing(), *self._of_reserves()]
        if found and self._books.attrs.get("out_of_time"):
            found.append(("Sampling stopped at max_seconds. Allow more time.", []))
        return found

    def _of_the_run(self) -> Iterator[tuple[str, list[str]]]:
        if self._books.attrs.get("untuned"):
            yield "The sampler had not finished tuning.", [_SHARED]
        if np.isnan(self.r_hat + self.ess_bulk):
            yield "R-hat cannot be computed. Run at least 2 chains, with more draws.", [_SHARED]
        if self.divergences >= MAX_DIVERGENCE_RATE * self.transitions:
            text = (
                f"{self.divergences} of {self.transitions} transitions diverged, "
                f"{MAX_DIVERGENCE_RATE:.1%} or more. Raise tune, and target_accept towards 0.99."
            )
            yield text, [_SHARED]

    def _of_mixing(self) -> Iterator[tuple[str, list[str]]]:
        table, shared = self.table, self._shared
        # Once one insurer fails, the others stand only if what they share with it passes in full.
        has_failed = self.r_hat > MAX_R_HAT or self.ess_bulk < MIN_ESS
        if len(counted := shared[has_failed | (shared.r_hat > STUCK_R_HAT)]):
            table = pd.concat([table, counted])
        r_hat, ess = table.r_hat, table.ess_bulk
        insurers = table.index.get_level_values("insurer")
        if (apart := r_hat > MAX_R_HAT).any():
            text = (
                f"R-hat is {r_hat.max():.3f} for {_place(r_hat.idxmax())}, above {MAX_R_HAT}: the "
                "chains disagree. Raise draws and tune."
            )
            yield text, list(insurers[apart])
        if (few := ess < MIN_ESS).any():
            text = (
                f"The effective sample size is {ess.min():.0f} for {_place(ess.idxmin())}, below "
                f"{MIN_ESS}. Raise draws."
            )
            yield text, list(insurers[few])
        slow = list(ess[apart | few].sort_values().index.unique("insurer"))
        # Short chains differ everywhere, and one cell by chance differs most.
        is_long = self.transitions >= _LONG and not self._books.attrs.get("untuned")
        disputed = self._books.disputed.to_series() if is_long and "disputed" in self._books else {}
        slow = [name for name in slow if disputed.get(name)]
        if 0 < len(slow) <= (self._books.sizes["book"] + 1) / 2:
            cells = (f"{disputed[name]} ({name})" for name in slow)
            yield f"The chains explain {listing(cells, 3)} in different ways. Check it.", []

    def _of_reserves(self) -> Iterator[tuple[str, list[str]]]:
        if self.unstable:
            text = (
                f"The reserve of {listing(self.unstable)} is unstable: its mean or sd is over "
                f"{MAX_RESERVE} times the whole book's premium and losses. Exclude the erratic "
                "cells, add peers or narrow the priors."
            )
            yield text, self.unstable
        for name, limit in MAX_ERROR.items() if "sd_error" in self._books else ():
            error = self._books[f"{name}_error"].to_series()
            if len(loose := error[error > limit]):
                places = listing(f"{book} ({part})" for part, book in loose.index)
                text = (
                    f"The {name} of the reserve of {places} has a Monte Carlo error over "
                    f"{limit:.0%} of its sd, since it rests on a few large draws. Raise draws."
                )
                yield text, list(loose.index.unique("book"))


def shortfall(found: Diagnostics, in_full: bool = False) -> tuple[pd.Series, float]:
    """Estimate how many times as many draws would mix each insurer, and the shared parameters.

    Those are to pass `in_full`, as they must once an insurer has failed, or only not to be stuck.
    """

    def needed(table: pd.DataFrame) -> pd.Series:
        r_hat, ess = (pd.Series(table[name]) for name in ("r_hat", "ess_bulk"))
        return np.maximum((r_hat - 1) / (MAX_R_HAT - 1), MIN_ESS / ess)

    shared = needed(found._shared) if in_full else (found._shared.r_hat - 1) / (STUCK_R_HAT - 1)
    return needed(found.table).groupby("insurer").max(), np.max(shared.to_numpy(), initial=0.0)


def _place(key: tuple[str, str, str]) -> str:
    quantity, *rest = key
    return f"{quantity} ({', '.join(filter(None, rest))})"


def diagnose(measured: xr.Dataset, statistics: xr.Dataset, insurers: list[str]) -> Diagnostics:
    """Put stored measurements into words."""
    index = ["quantity", "insurer", "at"]
    table = measured[[*index, "r_hat", "ess_bulk"]].to_dataframe().set_index(index)
    moves = statistics.diverging.size * int(statistics.attrs["thin"])
    books = measured.drop_dims("watched").assign_coords(book=insurers)
    unstable = [insurers[i] for i in np.flatnonzero(books.reserve_ratio > MAX_RESERVE)]
    shared, diverged = (
        table.index.isin([_SHARED], level="insurer"),
        int(statistics.n_diverging.sum()),
    )
    return Diagnostics(Table(table[~shared]), diverged, moves, unstable, books, table[shared])
