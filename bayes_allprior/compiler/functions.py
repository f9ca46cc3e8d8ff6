"""The NumPy and SciPy functions that a formula may apply to a traced array.

All are built from the few operations of `tracing`, and so need no derivatives of their own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from bayes_allprior.compiler.tracing import (
    FormulaError,
    Traced,
    broadcast_to,
    cumsum,
    elementwise,
    tape_of,
    vecdot,
)


def rule(name: str) -> Callable[..., Any]:
    """Return what stands in for the function of this name."""
    if name not in _RULES:
        raise FormulaError(
            f"{name} cannot be applied to a parameter. It can be applied to data. For parameters "
            f"there are: {', '.join(sorted(_RULES))}."
        )
    return _RULES[name]


def _power(x: Any, power: Any) -> Any:
    if isinstance(power, Traced) or np.ndim(power) or power % 1 or abs(power) > 64:
        return np.exp(power * np.log(x))
    if power < 1:
        return 1 / _power(x, -power) if power else np.ones(x.shape)
    return x if power == 1 else x * _power(x, power - 1)


def _truth(x: Any) -> Any:
    """Return 1 where an array is not zero, and 0 elsewhere."""
    return np.less(0, np.abs(x))


def _where(test: Any, a: Any, b: Any) -> Any:
    if isinstance(test, Traced):
        return elementwise("where", test if test.operation == "less" else _truth(test), a, b)
    return _joined(lambda both: np.where(test, *both), (a, b))


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for bound, limit in (
        (np.maximum, a_min),
        (np.maximum, min),
        (np.minimum, a_max),
        (np.minimum, max),
    ):
        x = x if limit is None else bound(x, limit)
    return x


def _gammaln(x: Any) -> Any:
    """Use Stirling's series eight steps up, where it is exact to 1e-12. It needs x above zero."""
    z = x + 8
    terms = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]
    rest = (
        _horner(terms, 1 / (z * z)) / z - np.log(x) - np.log(math.prod(x + k for k in range(1, 8)))
    )
    return (z - 0.5) * np.log(z) - z + math.log(2 * math.pi) / 2 + rest


def _horner(coefficients: Any, x: Any) -> Any:
    return coefficients[0] + (x * _horner(coefficients[1:], x) if len(coefficients) > 1 else 0)


@cache
def _scaled_erfc() -> list[float]:
    """Return a polynomial in (2 - x) / (2 + x) for exp(x ** 2) * erfc(x), with x from 0 up."""
    from scipy.special import erfcx

    series = np.polynomial.Chebyshev.interpolate(lambda t: erfcx(2 * (1 - t) / (1 + t)), 24)
    return np.polynomial.chebyshev.cheb2poly(series.coef).tolist()


def _erfc(x: Any) -> Any:
    size = np.abs(x)
    tail = np.exp(-x * x) * _horner(_scaled_erfc(), (2 - size) / (2 + size))
    return np.where(x < 0, 2 - tail, tail)


def _sum(x: Traced, axis: int | None = None, *, keepdims: bool = False) -> Any:
    terms = x.slots.ravel() if axis is None else np.moveaxis(x.slots, axis, -1)
    total = vecdot(x.tape.view(terms), np.ones(terms.shape[-1]))
    return total.reshape(np.sum(x.slots, axis, keepdims=keepdims).shape)


def _mean(x: Traced, axis: int | None = None, *, keepdims: bool = False) -> Any:
    return _sum(x, axis, keepdims=keepdims) / (x.size if axis is None else x.shape[axis])


def _matmul(a: Any, b: Any) -> Any:
    if np.ndim(b) == 1:
        return vecdot(a, b)
    columns = np.swapaxes(b, -1, -2)
    return vecdot(a[..., None, :], columns[..., None, :, :] if np.ndim(a) > 1 else columns)


def _joined(function: Callable[..., Any], arrays: Any, *more: Any, **options: Any) -> Traced:
    """Apply to the slots of several arrays a function that only moves numbers about."""
    tape = tape_of(arrays)
    assert tape is not None
    return tape.view(function([tape.slots(x) for x in arrays], *more, **options))


def _moved(function: Callable[..., Any], x: Traced, *more: Any, **options: Any) -> Traced:
    return x.tape.view(function(x.slots, *more, **options))


_OPERATIONS = "add subtract multiply divide maximum less exp expm1 log log1p sqrt arcsinh"
_MOVES = "reshape ravel transpose moveaxis swapaxes expand_dims squeeze take repeat tile flip roll"
_JOINS = "concatenate stack hstack vstack"
_RULES: dict[str, Callable[..., Any]] = {
    **{name: partial(elementwise, name) for name in _OPERATIONS.split()},
    **{name: partial(_moved, getattr(np, name)) for name in _MOVES.split()},
    **{name: partial(_joined, getattr(np, name)) for name in _JOINS.split()},
    "absolute": partial(elementwise, "abs"),
    "negative": lambda x: x * -1.0,
    "sign": lambda x: np.less(0, x) - np.less(x, 0),
    "positive": lambda x: x,
    "square": lambda x: x * x,
    "power": _power,
    "minimum": lambda a, b: -np.maximum(-a, -b),
    "clip": _clip,
    "where": _where,
    "greater": lambda a, b: np.less(b, a),
    "less_equal": lambda a, b: 1 - np.less(b, a),
    "greater_equal": lambda a, b: 1 - np.less(a, b),
    "bitwise_and": lambda a, b: _truth(a) * _truth(b),
    "bitwise_or": lambda a, b: np.maximum(_truth(a), _truth(b)),
    "invert": lambda x: 1 - _truth(x),
    "tanh": lambda x: 1 - 2 / (1 + np.exp(2 * x)),
    "sinh": lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-np.abs(a - b))),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "logit": lambda x: np.log(x / (1 - x)),
    "gammaln": _gammaln,
    "erf": lambda x: 1 - _erfc(x),
    "erfc": _erfc,
    "ndtr": lambda x: _erfc(x * -math.sqrt(0.5)) / 2,
    "sum": _sum,
    "mean": _mean,
    "cumsum": cumsum,
    "matmul": _matmul,
    "vecdot": vecdot,
    "broadcast_to": broadcast_to,
    "shape": lambda x: x.shape,
    "ndim": lambda x: len(x.shape),
    "size": lambda x: math.prod(x.shape),
    "zeros_like": lambda x: np.zeros(x.shape),
    "ones_like": lambda x: np.ones(x.shape),
}
