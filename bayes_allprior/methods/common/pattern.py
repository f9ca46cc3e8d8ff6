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
        return self.book.diagonal(self.projected)

    @property
    def remaining(self) -> np.ndarray:
        """Each origin's factor from the valuation to ultimate."""
        return self.to_ultimate[self.book.age - 1]

    def exhibit(self) -> pd.DataFrame:
        """Tabulate the factors by starting age. The last is the tail factor."""
        columns = {"factor": np.append(self.factors, self.tail), "to_ultimate": self.to_ultimate}
        return pd.DataFrame(columns, self.book.ages)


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
    amounts = book.triangle(measure)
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
    position = latest_known(amounts)[1]
    if (gaps := np.isnan(factors) & (steps >= position[position > 0].min())).any():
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
    if not isinstance(tail, str) or tail != "case" or measure != "paid":
        if isinstance(tail, str):
            tail = curve_tail(book, measure, factors, tail)
        if number("tail", tail) != 1 and book.closed.any():
            book.caution("Origins past the oldest age get no tail, since its timing is unknown.")
        return Pattern(book, measure, factors, float(tail))
    ratio = average_factors(np.column_stack([book.paid[:, -1], book.reported[:, -1]]))[0]
    if np.isnan(ratio):
        raise book.lacks(
            f"a tail from case reserves needs paid and reported amounts above zero at age "
            f"{book.last_age}. Add them, or give a tail factor."
        )
    book.note(f"The tail factor is reported over paid at age {book.last_age}: {ratio:.4f}.")
    return Pattern(book, measure, factors, float(ratio))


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
