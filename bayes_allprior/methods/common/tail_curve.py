"""Tail factors from a curve through the age-to-age factors."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from bayes_allprior._arguments import number
from bayes_allprior.errors import InputError, listing
from bayes_allprior.methods.common.book import Book

Tails: TypeAlias = float | str | Sequence[float | str] | None

# These two are the chainladder package's defaults, so that the tail factors are its own.
PERIODS = 100
_LEAST_FACTOR = 1.00001
_MATERIAL = 0.01


def curve_named(tail: str) -> tuple[str, int]:
    """Return the curve that `tail` names, and the first age whose factor it is fitted to."""
    match = re.fullmatch(r"(exponential|inverse[_ ]power)(?: from ([1-9]\d*))?", tail)
    if not match:
        raise InputError(
            f"tail is {tail!r}. Give a factor, 'exponential', 'inverse_power', a curve's first age "
            "as in 'exponential from 3', or 'case' for paid amounts."
        )
    return match[1].replace("_", " "), int(match[2] or 1)


def listed(tails: Tails) -> list[float | str]:
    """Check some tails before any is used. The case tail is left out, as it is always compared."""
    given = [] if tails is None else tails if isinstance(tails, list | tuple) else [tails]
    found: list = [tail for tail in given if tail != "case"]
    for tail in found:
        curve_named(tail) if isinstance(tail, str) else number("tail", tail)
    return found


def curve_tail(book: Book, measure: str, factors: np.ndarray, tail: str) -> float:
    """Regress log(factor - 1) on age or on its log, and multiply out the factors that follow."""
    curve, first = curve_named(tail)
    ages = np.arange(1, book.last_age)
    # A factor is unlike the others if it is over part of a period, or takes in new accidents.
    starts, spans = book.months / book.length, np.diff(book.months) / book.length
    alike = (ages >= first) & (spans == 1) & (starts[:-1] >= 1)
    used = alike & (factors > _LEAST_FACTOR)
    if used.sum() < 2:
        raise book.lacks(
            f"the {curve} tail needs two or more {measure} factors above 1 from age {first} on. "
            "Give a tail factor, or start the curve earlier."
        )
    is_power = curve != "exponential"
    scaled = np.log if is_power else np.asarray
    slope, level = np.polyfit(scaled(starts[:-1][used]), np.log(factors[used] - 1), 1)
    # The product of the factors is finite only if the sum of their excesses over 1 is.
    limit = -1 if is_power else 0
    later = np.arange(book.last_age, book.last_age + PERIODS + 1)
    with np.errstate(over="ignore"):
        excess = np.exp(level + slope * scaled(later + starts[0] - 1))
        # The curve also completes a last factor that is over part of a period.
        rest_of_last = (1 + np.exp(level + slope * scaled(starts[-2]))) ** (1 - spans[-1])
        factor = float(np.prod(1 + excess[:-1]) * rest_of_last)
    if slope > limit - 1e-9 or np.isinf(factor):
        raise book.lacks(
            f"the {curve} curve through the {measure} factors does not converge: its slope is "
            f"{slope:z.3f}, and only one below {limit} gives a finite tail. Give a tail factor, "
            "or try the other curve or a later start, as in 'exponential from 3'."
        )

    book.note(
        f"The tail factor is {factor:.4f}, to age {later[-1]}, from a slope of {slope:.3f} "
        f"through the factors at ages {listing(ages[used], 12)}."
    )
    if (flat := alike & (factors <= _LEAST_FACTOR)).any():
        book.caution(
            f"The {curve} curve cannot use the {measure} factor from age {listing(ages[flat])}, "
            "which is not above 1, so the tail may be too high."
        )
    rest = excess[-1] * ((later[-1] / (-1 - slope)) if is_power else 1 / -np.expm1(slope))
    if rest > _MATERIAL:
        book.caution(
            f"The {curve} curve is cut off at age {later[-1]}, although it would add over "
            f"{_MATERIAL:.0%} more to every ultimate."
        )
    return factor
