"""One insurer's share of a portfolio, as the plain arrays that the methods work on."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior.errors import InputError, listing, unknown
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.core import as_portfolio
from bayes_allprior.portfolio.periods import period_label
from bayes_allprior.portfolio.tables import MEASURES, valuations


@dataclass
class Book:
    """An insurer's triangles, cut to its own origins and ages, and the notes made on them."""

    name: str
    data: xr.Dataset
    periods: np.ndarray
    paid: np.ndarray
    reported: np.ndarray
    premium: np.ndarray
    valuation: int
    periods_per_year: int
    shared: bool  # whether the portfolio has other insurers
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @property
    def origins(self) -> pd.Index:
        """The origins' labels."""
        return pd.Index(self.labels(self.periods), name="origin")

    @property
    def last_age(self) -> int:
        """The oldest age with an amount."""
        return self.paid.shape[1]

    @property
    def ages(self) -> pd.Index:
        """The ages from one to the oldest."""
        return pd.RangeIndex(1, self.last_age + 1, name="age")

    @property
    def age(self) -> np.ndarray:
        """Each origin's age at the valuation, held at the oldest age."""
        return np.minimum(self.valuation - self.periods + 1, self.last_age)

    @property
    def closed(self) -> np.ndarray:
        """Mark the origins that had passed the oldest age before the valuation."""
        return self.valuation - self.periods + 1 > self.last_age

    @cached_property
    def dates(self) -> np.ndarray:
        """Each diagonal's valuation, up to the latest."""
        return valuations(self.data)

    @property
    def is_part_period(self) -> bool:
        """Whether any diagonal falls inside an origin period."""
        return "elapsed_months" in self.data

    @property
    def length(self) -> int:
        """The months in a period."""
        return 12 // self.periods_per_year

    @cached_property
    def cell_months(self) -> np.ndarray:
        """Each cell's true age in months. Future cells are dated like the latest diagonal."""
        steps = np.arange(self.last_age)
        diagonal = self.periods[:, None] + steps - self.valuation + len(self.dates) - 1
        return steps * self.length + self._elapsed[np.minimum(diagonal, len(self.dates) - 1)]

    @cached_property
    def months(self) -> np.ndarray:
        """The ages in months between which factors are measured, one for each column.

        They are those of most diagonals. If the oldest column has no such cell, it keeps the age
        that it has, and the last factor is over more or less than a period.
        """
        steps = self._elapsed[1:][np.diff(self._elapsed) == 0][::-1]
        usual = max(steps, key=list(steps).count, default=self._elapsed[0])
        months = np.arange(self.last_age) * self.length + usual
        oldest = self.cell_months[self._has_amount[:, -1], -1]
        months[-1] = months[-1] if months[-1] in oldest else oldest[0]
        return months

    @property
    def is_aligned(self) -> bool:
        """Whether the diagonals are all a period apart, so that no age needs interpolating."""
        return bool(np.ptp(self._elapsed) == 0)

    @property
    def exposed(self) -> np.ndarray:
        """The share of each origin's period that has passed at the valuation."""
        return np.where(self.periods == self.valuation, self._elapsed[-1] / self.length, 1.0)

    @cached_property
    def _elapsed(self) -> np.ndarray:
        return np.round((self.dates - self.data.valuation.values + 1) * self.length).astype(int)

    @property
    def _has_amount(self) -> np.ndarray:
        return ~np.isnan(self.paid) | ~np.isnan(self.reported)

    def comparable(self, cells: np.ndarray) -> np.ndarray:
        """Blank the cells whose age is not that of their column."""
        return np.where(self.cell_months == self.months, cells, np.nan)

    def lacks_whole_periods(self, need: str) -> InputError:
        """Build the error for a method that does not apply at these valuation dates."""
        dates = np.union1d(self.dates, self.data.coords.get("interim", []))
        held = dates[(dates % 1 == 0) & (dates < self.dates[-1])]
        cure = "Give valuations at the ends of periods."
        if len(held) and self.dates[-1] % 1:
            last = self.labels(held)[-1]
            cure = f"Go back to the last whole period with as_of({last!r}) (--as-of {last})."
        return self.lacks(
            f"the method does not apply to the data valued at {self.labels(self.dates)[-1]}, since "
            f"it needs {need}. {cure}"
        )

    def require_period_ends(self) -> None:
        """Refuse data that has a diagonal inside an origin period."""
        if self.is_part_period:
            raise self.lacks_whole_periods("every diagonal at the end of an origin period")

    def labels(self, periods: np.ndarray) -> list[str]:
        """Write period numbers as labels."""
        return [period_label(period, self.periods_per_year) for period in periods]

    def named(self, chosen: np.ndarray) -> str:
        """List the marked origins for a message."""
        return listing(self.origins[chosen])

    def note(self, text: str) -> None:
        """Record an assumption that this insurer's data made necessary."""
        if text not in self.notes:
            self.notes.append(text)

    def caution(self, text: str) -> None:
        """Record a note that gives reason to doubt the reserve, to be shown beside it."""
        self.note(text)
        self.cautions.append(text)

    def lacks(self, problem: str) -> InputError:
        """Build the error for a method that cannot apply to this insurer."""
        return InputError(f"Insurer {self.name!r}: {problem}")

    def triangle(self, measure: str) -> np.ndarray:
        """Return the cumulative amounts, which every open origin must have."""
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        amounts = getattr(self, measure)
        empty = np.isnan(amounts).all(axis=1)
        if empty.all():
            raise self.lacks(f"there are no {measure} amounts. Add them, or use the other measure.")
        if (empty & ~self.closed).any():
            raise self.lacks(
                f"there is no {measure} amount for origin {self.named(empty & ~self.closed)}. "
                "Add it, as 0 if there were no losses."
            )
        if self.last_age < 2:
            raise self.lacks("there is one age only, so no development to measure. Add more.")
        return amounts

    def diagonal(self, cells: np.ndarray) -> np.ndarray:
        """Pick each origin's cell at the valuation, or at the oldest age if that came first."""
        return cells[np.arange(len(cells)), self.age - 1]

    def frame(self, cells: np.ndarray) -> pd.DataFrame:
        """Label an array by origin and age."""
        return pd.DataFrame(cells, self.origins, self.ages)


def books(portfolio: Portfolio) -> Iterator[Book]:
    """Split a portfolio by insurer."""
    data = as_portfolio(portfolio).data
    periods, valuation = data.origin.values, int(data.valuation[-1])
    for position, name in enumerate(portfolio.insurers):
        own = data.isel(insurer=position)
        paid, reported, premium = own.paid.values, own.reported.values, own.premium.values
        known = ~np.isnan(paid) | ~np.isnan(reported)
        last_age = np.flatnonzero(known.any(axis=0))[-1] + 1
        is_open = valuation - periods + 1 <= last_age
        kept = known.any(axis=1) | ((premium > 0) & is_open)
        book = Book(
            name,
            own,
            periods[kept],
            paid[kept, :last_age],
            reported[kept, :last_age],
            premium[kept],
            valuation,
            portfolio.periods_per_year,
            data.sizes["insurer"] > 1,
        )
        absent = np.setdiff1d(np.arange(book.periods[0], valuation + 1), book.periods)
        if len(absent):
            book.note(f"No losses are given for {listing(book.labels(absent))}: no reserve is set.")
        yield book
