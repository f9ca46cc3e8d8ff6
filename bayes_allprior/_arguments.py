"""Checks on the numbers and choices that users pass."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from bayes_allprior.errors import InputError, unknown


def choice(kind: str, value: object, known: Iterable[str]) -> None:
    """Refuse a value that is not among the known names."""
    names = list(known)
    if not isinstance(value, str) or value not in names:
        raise unknown(kind, value, names)


def number(name: str, value: Any, above: float = 0.0, most: float = math.inf) -> float:
    """Return a finite number that lies above one bound and not above the other."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and above < value <= most):
        limit = f" and at most {most:g}" if math.isfinite(most) else ""
        raise InputError(f"{name} is {value!r}. Give a number above {above:g}{limit}.")
    return float(value)


def whole_number(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """Return a whole number within the bounds, which also fits in 64 bits."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and least <= value <= min(most, 2**63 - 1)):
        span = f"from {least} to {most}" if math.isfinite(most) else f"of at least {least}"
        raise InputError(f"{name} is {value!r}. Give a whole number {span}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    """Return a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(
            f"{name} is {value!r}. Give a probability between 0 and 1, such as 0.9 for 90%."
        )
    return float(value)
