"""The Prior row as Shapland rebuilds it: a sum of older origins along each diagonal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.methods.common.book import Book


@dataclass(frozen=True)
class PriorRow:
    """The row's known amounts, and the origins inside it, oldest first.

    ``loss_ratio`` is NaN where none is given. ``last_age`` is the oldest age that the row's
    amounts cover, if they do not cover all.
    """

    book: Book
    valuations: np.ndarray
    actual: np.ndarray
    weights: np.ndarray
    periods: np.ndarray
    premium: np.ndarray
    loss_ratio: np.ndarray
    last_age: int | None

    def emergence(self, ultimates: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the expected change between the known valuations, and after the latest.

        `share` is the part of the ultimate that has emerged at each age from zero, ending in one.
        """
        horizon = len(share) - 1
        age = np.clip(self.valuations[:, None] - self.periods + 1, 0, self.last_age or horizon)
        past = np.diff(share[np.minimum(age, horizon)] @ ultimates)
        now = np.minimum(self.book.valuation - self.periods + 1, horizon)
        return past, float((1 - share[now]) @ ultimates)

    def differences(self, estimated: np.ndarray) -> np.ndarray:
        """Return the relative excess of the estimates, summed from the latest diagonal back."""
        actual = np.abs(np.cumsum(self.actual[::-1])[::-1])
        excess = np.cumsum((estimated - self.actual)[::-1])[::-1]
        return excess / np.where(actual > 0, actual, np.nan)

    def average(self, differences: np.ndarray) -> float:
        """Weight the differences that are defined."""
        weights = np.where(np.isnan(differences), 0.0, self.weights)
        return np.nansum(weights * differences) / weights.sum() if weights.any() else np.nan

    def misfit(self, estimated: np.ndarray) -> float:
        """Score an estimate. Differences count by size, so that opposite ones cannot cancel."""
        score = self.average(np.abs(self.differences(estimated)))
        # A row that never moves has no relative differences.
        return float(np.abs(estimated - self.actual).sum()) if np.isnan(score) else score

    def diagonals(self, estimated: np.ndarray) -> pd.DataFrame:
        """Set the estimates against the row, by the valuation that ends each interval."""
        columns = {
            "estimated": estimated,
            "actual": self.actual,
            "difference": estimated - self.actual,
            "cumulative_difference": self.differences(estimated),
            "weight": self.weights,
        }
        index = pd.Index(self.book.labels(self.valuations[1:]), name="valuation")
        return pd.DataFrame(columns, index)


def read_prior_row(
    book: Book, measure: str, horizon: int, growth: float | None, weights: np.ndarray | None
) -> PriorRow:
    """Gather a book's Prior row, with as many older origins as develop within `horizon`."""
    row = book.data[f"prior_{measure}"].to_series().dropna()
    if len(row) < 2:
        raise book.lacks(
            f"the method needs a Prior row with {measure} amounts at two valuations or more. "
            "Add it, or make one from a long history with collapse()."
        )
    if book.closed.any():
        raise book.lacks(
            f"the records of origin {book.named(book.closed)} stop before the valuation. "
            "Fold these origins into the Prior row with collapse()."
        )
    count = len(row) - 1
    if weights is None:
        weights = np.concatenate([[0.25, 0.5], np.arange(1.0, count)])[:count]
    elif len(weights) != count:
        raise book.lacks(f"the Prior row has {count} changes. Give that many weights.")
    first = book.data.premium.to_series().dropna().index.to_numpy().min(initial=book.periods[0])
    periods = np.arange(min(row.index[0] - horizon + 2, first - 1), first)
    return PriorRow(
        book,
        row.index.to_numpy(),
        np.diff(row.to_numpy()),
        weights,
        periods,
        _premium(book, periods, growth),
        book.data.prior_loss_ratio.to_series().reindex(periods).to_numpy(),
        book.data.attrs.get("prior_row_last_age"),
    )


def _premium(book: Book, periods: np.ndarray, growth: float | None) -> np.ndarray:
    """Return the prior origins' premium: as given, interpolated, or projected back."""
    given = book.data.prior_premium.to_series().dropna().clip(lower=0)
    written = book.premium > 0
    years = np.concatenate([given.index.to_numpy(int), book.periods[written]])
    amounts = np.concatenate([given.to_numpy(), book.premium[written]])
    if not len(years):
        raise book.lacks("there is no premium to size the prior years by. Add prior_years.")
    inside = periods[(periods > years[0]) & ~np.isin(periods, years)]
    if len(inside):
        book.note(f"The premium of {listing(book.labels(inside))} is filled from its neighbours.")
    premium = np.interp(periods, years, amounts)
    if amounts[0] == 0 or years[0] <= periods[0]:
        return premium
    if growth is None:
        positive = amounts > 0
        if positive.sum() < 2:
            raise book.lacks("one premium cannot show a rate of growth. Give growth=.")
        slope = np.polyfit(years[positive], np.log(amounts[positive]), 1)[0]
        growth = float(np.expm1(slope * book.periods_per_year))
    book.note(
        f"Premium before {book.labels(years[:1])[0]} is projected back at {growth:.1%} a year."
    )
    return premium / (1 + growth) ** (np.maximum(years[0] - periods, 0) / book.periods_per_year)
