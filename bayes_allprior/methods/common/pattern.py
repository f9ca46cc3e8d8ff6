"""Age-to-age factors as selected, and the development pattern that they imply."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_allprior._arguments import number
from bayes_allprior.errors import InputError, listing
from bayes_allprior.methods.common import arguments
from bayes_allprior.methods.common.book import Book
from bayes_allprior.methods.common.interpolation import interpolated
from bayes_allprior.methods.common.tail_curve import PERIODS, curve_named, curve_tail
from bayes_allprior.portfolio.link_ratios import latest_known, volume_weighted_factors

Selections = Mapping[int, float | str]


@dataclass(frozen=True)
class Pattern:
    """One measure of a book, with the factor from each age to the next and a tail factor."""

    book: Book
    measure: str
    factors: np.ndarray
    tail: float = 1.0

    @property
    def amounts(self) -> np.ndarray:
        """The cumulative triangle."""
        return getattr(self.book, self.measure)

    @property
    def to_ultimate(self) -> np.ndarray:
        """The factor from each age to ultimate."""
        return to_ultimate(np.append(self.factors, self.tail))

    @property
    def by_cell(self) -> np.ndarray:
        """The factor from each cell, at its true age, to its origin's ultimate.

        The ultimate of an origin that is still being earned is that of its accidents to date.
        """
        book, cells = self.book, np.tile(self.to_ultimate, (len(self.amounts), 1))
        if not book.is_aligned:
            known, others = ~np.isnan(self.to_ultimate), book.cell_months != book.months
            ages = book.cell_months[others] / book.length
            found = interpolated(ages, book.months[known] / book.length, self.to_ultimate[known])
            cells[others] = found / np.minimum(ages, 1)
        return cells * book.exposed[:, None]

    @property
    def projected(self) -> np.ndarray:
        """The triangle, with each origin carried from its last amount to the oldest age."""
        cells = self.amounts.copy()
        position = latest_known(cells)[1]
        for age, factor in enumerate(self.factors, start=1):
            cells[:, age] = np.where(position <= age, cells[:, age - 1] * factor, cells[:, age])
        return cells

    @property
    def to_date(self) -> np.ndarray:
        """Each origin's amount at the valuation, projected if that cell is missing."""
        if self.book.is_aligned:
            return self.book.diagonal(self.projected)
        latest = self.book.diagonal(self.amounts)
        ultimate = latest_known(self.amounts * self.by_cell)[0]
        return np.where(np.isnan(latest), ultimate / self.remaining, latest)

    @property
    def remaining(self) -> np.ndarray:
        """Each origin's factor from the valuation to ultimate."""
        return self.book.diagonal(self.by_cell)

    def exhibit(self) -> pd.DataFrame:
        """Tabulate the factors by starting age. The last is the tail factor."""
        columns = {"factor": np.append(self.factors, self.tail), "to_ultimate": self.to_ultimate}
        if self.book.is_part_period:
            columns = {"months": self.book.months} | columns
        return pd.DataFrame(columns, self.book.ages)

    def dated_exhibits(self) -> dict[str, pd.DataFrame]:
        """Tabulate each origin's age and factor at the valuation, if they are not a column's."""
        book = self.book
        columns = {
            "months": book.diagonal(book.cell_months),
            "exposed": book.exposed,
            "to_ultimate": self.remaining,
        }
        table = pd.DataFrame(columns, book.origins)[~book.closed]
        return {"to_date": table} if book.is_part_period else {}


def to_ultimate(factors: np.ndarray) -> np.ndarray:
    """Multiply each factor by all that follow it."""
    return np.cumprod(factors[::-1])[::-1]


def pairs(amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each step's starting and ending amounts, with NaN unless both are known."""
    start, end = amounts[:, :-1], amounts[:, 1:]
    paired = ~np.isnan(start + end)
    return np.where(paired, start, np.nan), np.where(paired, end, np.nan)


def average_factors(amounts: np.ndarray, latest: int | None = None) -> np.ndarray:
    """Return volume-weighted factors over all origins or the latest few; NaN if meaningless."""
    start, end = pairs(amounts)
    if latest is not None:
        older = np.cumsum(~np.isnan(start[::-1]), axis=0)[::-1] > latest
        start, end = np.where(older, np.nan, start), np.where(older, np.nan, end)
    factors = volume_weighted_factors(np.stack([start.T, end.T], axis=-1))[:, 0]
    return np.where((np.nansum(start, axis=0) > 0) & (factors > 0), factors, np.nan)


def select_factors(book: Book, measure: str, selections: Selections | None) -> np.ndarray:
    """Apply the user's selections to the all-origin averages, and refuse a gap that matters."""
    position = latest_known(book.triangle(measure))[1]
    amounts = book.comparable(book.triangle(measure))
    factors = average_factors(amounts)
    start, end = pairs(amounts)
    idle = (start == 0).any(axis=0) & (np.nansum(np.abs(start) + np.abs(end), axis=0) == 0)
    factors[idle] = 1.0
    for age, selection in checked_selections(selections, book.last_age - 1).items():
        idle[age - 1] = False
        if not isinstance(selection, str):
            factors[age - 1] = number(f"The factor from age {age}", selection)
        elif match := re.fullmatch(r"latest ([1-9]\d*)", selection):
            factors[age - 1] = average_factors(amounts, int(match[1]))[age - 1]
        else:
            raise InputError(
                f"The factor from age {age} is {selection!r}. "
                "Give a number, or an average such as 'latest 5'."
            )
    steps = np.arange(1, book.last_age)
    if idle.any():
        book.note(f"The {measure} factor from age {listing(steps[idle])} is 0/0, taken as 1.")
    # Interpolating takes two ages, even if no origin is younger than the last.
    youngest = min(position[position > 0].min(), book.last_age - (not book.is_aligned))
    if (gaps := np.isnan(factors) & (steps >= youngest)).any():
        raise book.lacks(
            f"there is no {measure} factor from age {listing(steps[gaps])}, since the amounts at "
            "that age or the next are missing or do not sum above zero. Fill the cells, or "
            "select a factor where the method takes factors=."
        )
    return factors


def checked_selections(selections: Selections | None, most: float = np.inf) -> Selections:
    """Check that selections are keyed by age."""
    if selections is None:
        return {}
    if not isinstance(selections, Mapping):
        raise InputError("factors must map starting ages to selections, such as {1: 2.25}.")
    arguments.ages("factors", selections, most)
    return selections


def develop(
    book: Book, measure: str, selections: Selections | None = None, tail: float | str = 1.0
) -> Pattern:
    """Build a book's pattern from the arguments that most methods share."""
    factors = select_factors(book, measure, selections)
    pattern = Pattern(book, measure, factors, _tail(book, measure, factors, tail))
    if book.is_part_period:
        _note_dates(pattern)
    return pattern


def _note_dates(pattern: Pattern) -> None:
    """Say how a pattern was brought to a valuation inside a period."""
    book, known = pattern.book, pattern.book.months[~np.isnan(pattern.to_ultimate)]
    ages = book.diagonal(book.cell_months)
    measured = f"Factors are measured between the ages {listing(known, 12)} months"
    if book.is_aligned:
        book.note(f"{measured}, which are those of the latest diagonal. Nothing is interpolated.")
    else:
        book.note(
            f"{measured}. The factors to ultimate at other ages are interpolated: the share "
            "developed follows a Weibull curve in the accidents' average age through the two "
            "nearest of those, or a power curve where either share is 1 or more."
        )
        if (young := ages < known[0]).any():
            book.caution(
                f"The factor of {book.named(young)} is extrapolated below {known[0]} months, and "
                "may be far out. Diagonals a whole period apart would measure it."
            )
    if (partial := book.exposed < 1).any():
        book.note(
            f"Origin {book.named(partial)} is reserved for accidents up to "
            f"{book.labels(book.dates)[-1]} only, taken as {ages[-1]}/{book.length} of a whole "
            "origin's. Its premium is taken as earned to date."
        )
        if pattern.measure == "paid" and pattern.remaining[-1] < 1:
            book.caution(
                f"The factor of {book.named(partial)} is below 1, so accidents may not fall "
                "evenly through a period, and its reserve may be too low."
            )


def _tail(book: Book, measure: str, factors: np.ndarray, tail: float | str) -> float:
    if not isinstance(tail, str) or tail != "case" or measure != "paid":
        if isinstance(tail, str):
            tail = curve_tail(book, measure, factors, tail)
        if number("tail", tail) != 1 and book.closed.any():
            book.caution("Origins past the oldest age get no tail, since its timing is unknown.")
        return float(tail)
    oldest = [book.comparable(cells)[:, -1] for cells in (book.paid, book.reported)]
    ratio = average_factors(np.column_stack(oldest))[0]
    if np.isnan(ratio):
        raise book.lacks(
            f"a tail from case reserves needs paid and reported amounts above zero at age "
            f"{book.last_age}. Add them, or give a tail factor."
        )
    book.note(f"The tail factor is reported over paid at age {book.last_age}: {ratio:.4f}.")
    return float(ratio)


def describe(measure: str, selections: Selections | None, tail: float | str) -> list[str]:
    """Put the shared arguments into words."""
    text = f"Factors are volume-weighted averages of {measure} amounts over all origins"
    if selections:
        chosen = ", ".join(f"{age}: {value}" for age, value in sorted(selections.items()))
        text += f", except as selected by age ({chosen})"
    if isinstance(tail, str) and tail != "case":
        ending = f"The tail extends those factors by {PERIODS} periods of an "
        ending += f"{curve_named(tail)[0]} curve."
    elif tail_kind(measure, tail) == "factor":
        ending = f"The tail factor is {tail}, as given."
    elif tail_kind(measure, tail) == "case":
        ending = "The tail is only the case reserves expected at the triangle's oldest age."
    else:
        ending = "There is no tail: nothing is paid past the triangle's oldest age."
    return [text + ".", ending]


def tail_kind(measure: str, tail: float | str = 1.0) -> str:
    """Name what stands for payments past the oldest age: none, case or factor."""
    if tail not in (1.0, "case"):
        return "factor"
    return "case" if tail == "case" or measure == "reported" else "none"
