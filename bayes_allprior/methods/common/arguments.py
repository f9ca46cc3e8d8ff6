"""Checks on the methods' arguments that are given by age, by origin or by label."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayes_allprior._arguments import number, whole_number
from bayes_allprior.errors import InputError
from bayes_allprior.methods.common.book import Book

ByOrigin: TypeAlias = float | Mapping[Any, float] | pd.Series


def ages(name: str, values: Iterable[int], most: float = np.inf) -> list[int]:
    """Return a list of ages, counted in periods from one."""
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise InputError(f"{name} is {values!r}. Give a list of ages, such as [1, 2].")
    return [whole_number(f"An age in {name} (counted in periods)", age, 1, most) for age in values]


def by_origin(name: str, value: ByOrigin, book: Book, needed: np.ndarray) -> np.ndarray:
    """Spread one number, or numbers keyed by origin, insurer or both, over a book's origins."""
    if not isinstance(value, Mapping | pd.Series):
        return np.full(len(book.periods), number(name, value, -np.inf))
    given = {
        tuple(map(str, key)) if isinstance(key, tuple) else str(key): amount
        for key, amount in value.items()
    }
    values = np.full(len(book.periods), np.nan)
    for position, origin in enumerate(book.origins):
        found = [given[key] for key in ((book.name, origin), origin, book.name) if key in given]
        if found and not pd.isna(found[0]):
            values[position] = number(f"{name} for {origin}", found[0], -np.inf)
    if (missing := np.isnan(values) & needed).any():
        raise book.lacks(
            f"{name} has no value for origin {book.named(missing)}. "
            "Give one number, or numbers keyed by origin, by insurer or by (insurer, origin)."
        )
    return values


def labelled(name: str, values: Any) -> pd.Series:
    """Return a list, a mapping or a series as finite numbers with distinct labels."""
    try:
        series = pd.Series(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list or a mapping of numbers.") from None
    if series.empty or not np.isfinite(series).all() or series.index.has_duplicates:
        raise InputError(f"{name} must hold finite numbers, at least one, with distinct labels.")
    return series
