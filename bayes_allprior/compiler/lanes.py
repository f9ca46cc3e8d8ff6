"""Vectors of numbers whose arithmetic writes LLVM's instructions, with each operation's slopes."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

LANES = 8
"""How many elements a kernel takes at once. LLVM splits them to suit the processor."""

_LOG_2 = math.log(2)
# Rough cycles until an instruction's result is ready.
_LATENCY = {"fdiv": 11, "call": 6, "fmul": 3, "fadd": 3, "fsub": 3}


class Format(NamedTuple):
    """A kind of floating-point number, and the terms that its exp and its log need.

    A positive literal is at least `least`, so that it still keeps a sum from zero.
    """

    real: str
    width: int
    mantissa: int
    root_half: int
    largest_log: int
    least: float
    exp_terms: int
    log_terms: int

    @property
    def reals(self) -> str:
        """LLVM's type for a vector of them."""
        return f"<{LANES} x {self.real}>"

    @property
    def bits(self) -> str:
        """The same for their bits."""
        return f"<{LANES} x i{self.width}>"


DOUBLE = Format("double", 64, 52, 0x3FE6A09E667F3BCD, 700, 0.0, 12, 9)
SINGLE = Format("float", 32, 23, 0x3F3504F3, 69, 1e-30, 6, 4)


def aligned(values: np.ndarray, kind: Format) -> np.ndarray:
    """Return a copy in which no vector straddles two cache lines, which would slow its reading."""
    spare = np.empty(values.size + 16, f"f{kind.width // 8}")
    found = spare[-spare.ctypes.data % 64 // spare.itemsize :][: values.size].reshape(values.shape)
    found[...] = values
    return found


@cache
def _literal(x: float, kind: Format) -> str:
    if kind is SINGLE:
        x = max(x, kind.least) if x > 0 else x
        x = struct.unpack("f", struct.pack("f", x))[0] if abs(x) < 3e38 else x * math.inf
    return _repeated(f"{kind.real} 0x{struct.pack('>d', x).hex()}")


def _repeated(lane: str) -> str:
    return f"<{', '.join([lane] * LANES)}>"


class Code:
    """The instructions of a loop's body."""

    def __init__(self, kind: Format) -> None:
        self.kind, self._lines = kind, list[tuple[int, str]]()

    def write(self, text: str, *arguments: Lanes) -> Lanes:
        """Add an instruction, in whose `text` braces stand for the arguments."""
        ready = max((x.ready for x in arguments), default=0) + _LATENCY.get(text[:4], 1)
        found = Lanes(self, f"%v{len(self._lines)}", ready)
        self._lines.append((ready, f"{found.name} = {text.format(*(x.name for x in arguments))}"))
        return found

    def literal(self, x: float) -> Lanes:
        """Return a number as a vector."""
        return Lanes(self, _literal(float(x), self.kind), 0)

    def lines(self) -> list[str]:
        """Return them as their results can be ready, so that the processor can overlap them."""
        return [text for _, text in sorted(self._lines, key=lambda line: line[0])]


def _instruction(name: str, reflected: bool = False) -> Callable[[Lanes, Any], Lanes]:
    def write(a: Lanes, b: Any) -> Lanes:
        if name == "fmul" and b == 1:
            return a
        pair = (a, a.like(b))[:: -1 if reflected else 1]
        return a.code.write(f"{name} contract {a.code.kind.reals} {{}}, {{}}", *pair)

    return write


class Lanes:
    """A value in some `code`, by its `name` there, and the cycle at which it can be `ready`."""

    def __init__(self, code: Code, name: str, ready: int) -> None:
        self.code, self.name, self.ready = code, name, ready

    __add__ = __radd__ = _instruction("fadd")
    __mul__ = __rmul__ = _instruction("fmul")
    __sub__, __rsub__ = _instruction("fsub"), _instruction("fsub", True)
    __truediv__, __rtruediv__ = _instruction("fdiv"), _instruction("fdiv", True)

    def like(self, x: Any) -> Lanes:
        """Return a number as a vector."""
        return x if isinstance(x, Lanes) else self.code.literal(x)

    def below(self, limit: Any, then: Any, otherwise: Any) -> Lanes:
        """Choose lane by lane. A NaN is not below anything."""
        write, reals = self.code.write, self.code.kind.reals
        test = write(f"fcmp olt {reals} {{}}, {{}}", self, self.like(limit))
        choice = f"select <{LANES} x i1> {{}}, {reals} {{}}, {reals} {{}}"
        return write(choice, test, self.like(then), self.like(otherwise))

    def call(self, name: str) -> Lanes:
        """Apply one of the `declarations`."""
        kind = self.code.kind
        return self.code.write(f"call {_function(name, kind)}({kind.reals} {{}})", self)

    def cast(self, name: str, source: str, target: str) -> Lanes:
        """Convert between two of LLVM's types."""
        return (
            self if source == target else self.code.write(f"{name} {source} {{}} to {target}", self)
        )

    def on_bits(self, name: str, other: Lanes | int) -> Lanes:
        """Apply an instruction for whole numbers."""
        kind = self.code.kind
        if isinstance(other, int):
            other = Lanes(self.code, _repeated(f"i{kind.width} {other}"), 0)
        return self.code.write(f"{name} {kind.bits} {{}}, {{}}", self, other)


def _function(name: str, kind: Format) -> str:
    return f"{kind.reals} @llvm.{name}.v{LANES}f{kind.width}"


def declarations(kind: Format) -> list[str]:
    """Return those of LLVM's own functions that the operations use."""
    return [f"declare {_function(name, kind)}({kind.reals})" for name in ("fabs", "sqrt")]


# The C library's exp and log take one number at a time, which would triple a gradient's cost.
def _polynomial(x: Lanes, coefficients: list[Any]) -> Lanes:
    """Evaluate in pairs (Estrin's scheme), so that the processor can overlap the terms."""
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = [low + high * x for low, high in zip(coefficients[::2], coefficients[1::2])]  # noqa: B905
    return _polynomial(x * x, pairs + coefficients[2 * len(pairs) :])


def _exp(x: Lanes, less: float = 0.0) -> Lanes:
    """Return exp(x) - `less`, from a power of two and the relative amount by which it is more."""
    kind, most = x.code.kind, x.code.kind.largest_log
    x = x.below(-most, -most, x)
    x = x.like(most).below(x, most, x)
    # Adding this leaves a whole number in the sum's low bits, with the bias that an exponent has.
    rounder = 1.5 * 2**kind.mantissa + 2 ** (kind.width - kind.mantissa - 2) - 1
    rounded = x * (1 / _LOG_2) + rounder
    rest = x - (rounded - rounder) * _LOG_2
    bits = rounded.cast("bitcast", kind.reals, kind.bits).on_bits("shl", kind.mantissa)
    power = bits.cast("bitcast", kind.bits, kind.reals)
    series = _polynomial(rest, [1 / math.factorial(k + 1) for k in range(kind.exp_terms)])
    return power * (rest * series) + (power - less)


def _log(x: Lanes, less_one: Lanes | None = None) -> Lanes:
    """Return log(x). `less_one` is x - 1, if that is known more exactly than x is."""
    kind = x.code.kind
    bits = x.cast("bitcast", kind.reals, kind.bits)
    exponent = bits.on_bits("sub", kind.root_half).on_bits("ashr", kind.mantissa)
    twos = exponent.cast("trunc", kind.bits, SINGLE.bits).cast("sitofp", SINGLE.bits, kind.reals)
    rest = bits.on_bits("sub", exponent.on_bits("shl", kind.mantissa))
    rest = rest.cast("bitcast", kind.bits, kind.reals)
    r = (twos.call("fabs").below(0.5, less_one, rest - 1) if less_one else rest - 1) / (rest + 1)
    found = twos * _LOG_2 + r * _polynomial(r * r, [2 / (2 * k + 1) for k in range(kind.log_terms)])
    return x.like(0).below(x, x.below(math.inf, found, x), math.nan)


def _divide(a: Lanes, b: Lanes) -> tuple[Any, ...]:
    quotient = a * (inverse := 1 / b)
    # The square of the inverse could overflow, so the chain rule takes these factors in turn.
    return quotient, inverse, (inverse, quotient * -1)


def _arcsinh(x: Lanes) -> tuple[Any, ...]:
    size = x.call("fabs")
    root = size.below(1e9, (x * x + 1).call("sqrt"), size)
    return _log(size + root) * x.below(0, -1, 1), 1 / root


RULES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda a, b: (a + b, 1, 1),
    "subtract": lambda a, b: (a - b, 1, -1),
    "multiply": lambda a, b: (a * b, b, a),
    "divide": _divide,
    "maximum": lambda a, b: (a.below(b, b, a), a.below(b, 0, 1), a.below(b, 1, 0)),
    "less": lambda a, b: (a.below(b, 1, 0), 0, 0),
    "where": lambda test, a, b: (test.below(0.5, b, a), 0, test, 1 - test),
    "abs": lambda x: (x.call("fabs"), x.below(0, -1, 1)),
    "sqrt": lambda x: (y := x.call("sqrt"), 0.5 / y),
    "exp": lambda x: (y := _exp(x), y),
    "expm1": lambda x: (y := _exp(x, less=1.0), y + 1),
    "log": lambda x: (_log(x), 1 / x),
    "log1p": lambda x: (_log(x + 1, x), 1 / (x + 1)),
    "arcsinh": _arcsinh,
}
"""Each operation's value, then its derivative by each argument. The package has no others."""
