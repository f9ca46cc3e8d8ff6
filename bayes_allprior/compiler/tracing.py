"""Record what a formula does to its arrays. Pass this module as the formula's ``xp``.

Every number has a slot in one flat memory, and a traced array is an array of slots. So NumPy itself
does all indexing, broadcasting and joining, once, and they cost nothing when the program runs.
Elementwise arithmetic gathers into one expression until its result is needed in memory.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any

import numpy as np

ZERO = 0
"""The slot of the constant zero."""

# By operation and place, the argument that leaves the other as it is.
_NEUTRAL = {("add", 0): 0, ("add", 1): 0, ("subtract", 1): 0}
_NEUTRAL |= {("multiply", 0): 1, ("multiply", 1): 1, ("divide", 1): 1}

Expression = tuple[tuple[Any, ...], ...]
"""Rows of an operation and the earlier rows it acts on. The last is the result."""


@dataclass
class Step:
    """Fill the slots `out` from `operands`, whose last axis runs along `out`."""

    kind: str | Expression
    out: np.ndarray
    operands: np.ndarray
    constants: np.ndarray


@dataclass
class Tape:
    """The steps so far, and the constants that need slots."""

    size: int = 1
    steps: list[Step] = field(default_factory=list)
    constants: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    _known: dict[Any, np.ndarray] = field(default_factory=dict)

    def once(self, make: Callable[[], np.ndarray], kind: Any, *arrays: np.ndarray) -> np.ndarray:
        """Return the slots that `make` fills, unless the same work has been recorded before."""
        key = kind, *((x.shape, blake2b(x.tobytes()).digest()) for x in arrays)
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]

    def allocate(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return new slots."""
        start, self.size = self.size, self.size + int(np.prod(shape))
        return np.arange(start, self.size).reshape(shape)

    def slots(self, x: Any) -> np.ndarray:
        """Return the slots of a traced array or a constant."""
        if isinstance(x, Traced):
            return x.slots
        x = np.asarray(x, float)

        def make() -> np.ndarray:
            slots = self.allocate(x.shape)
            self.constants.append((slots.ravel(), x.ravel()))
            return np.where(x == 0, ZERO, slots)

        return self.once(make, "constant", x)

    def record(self, kind: str | Expression, out: np.ndarray, *rows: np.ndarray) -> np.ndarray:
        """Add a step with its rows of operands and of any constants, and return its slots."""
        operands, constants = (*rows, np.empty((0, out.size)))[:2]
        self.steps.append(Step(kind, out.ravel(), operands, constants))
        return out

    def view(self, slots: np.ndarray) -> Traced:
        """Return the array that lives in `slots`."""
        return Traced(self, np.shape(slots), "slots", (np.asarray(slots),))


def _operator(name: str, reflected: bool = False) -> Callable[[Traced, Any], Any]:
    return lambda a, b: _elementwise(name, *((b, a) if reflected else (a, b)))


@dataclass(eq=False, repr=False)
class Traced:
    """An array that is either in memory or an operation on others."""

    tape: Tape
    shape: tuple[int, ...]
    operation: str
    arguments: tuple[Any, ...]

    __array_ufunc__ = None  # so that NumPy's arrays defer to the reflected operators
    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)

    @property
    def slots(self) -> np.ndarray:
        """Where the array is in memory. This records the step that puts it there."""
        if self.operation != "slots":
            self.operation, self.arguments = "slots", (_fused(self).reshape(self.shape),)
        return self.arguments[0]

    def __neg__(self) -> Any:
        return self * -1.0

    def __pow__(self, power: Any) -> Any:
        if isinstance(power, int) and power > 0:
            return self if power == 1 else self * self ** (power - 1)
        return exp(power * log(self))

    def __matmul__(self, matrix: np.ndarray) -> Traced:
        return vecdot(self[..., None, :], matrix.T)

    def __getitem__(self, index: Any) -> Traced:
        return self.tape.view(self.slots[index])

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on a parameter's value. Use xp.maximum or xp.abs.")

    def reshape(self, shape: Any) -> Traced:
        """Return the same numbers in another shape."""
        return self.tape.view(self.slots.reshape(shape))

    def sum(self, axis: int, keepdims: bool = False) -> Traced:
        """Add along an axis."""
        total = vecdot(self.tape.view(np.moveaxis(self.slots, axis, -1)), np.ones(self.shape[axis]))
        return self.tape.view(np.expand_dims(total.slots, axis)) if keepdims else total


def _tape(arrays: Sequence[Any]) -> Tape | None:
    for x in arrays:
        if type(x) is Traced:
            return x.tape
    return None


def _elementwise(name: str, *arguments: Any) -> Any:
    if (tape := _tape(arguments)) is None:
        return getattr(np, name)(*arguments)
    shapes = {getattr(x, "shape", ()) for x in arguments} - {()}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    # A term that the data switches off then costs nothing.
    for k, x in enumerate(arguments):
        if name == "multiply" and _is_all(x, 0):
            return np.zeros(shape)
        if (name, k) in _NEUTRAL and _is_all(x, _NEUTRAL[name, k]):
            return broadcast_to(arguments[1 - k], shape)
    spread = [broadcast_to(x, shape) if type(x) is Traced else x for x in arguments]
    return Traced(tape, shape, name, tuple(spread))


def _is_all(x: Any, value: int) -> bool:
    if isinstance(x, np.ndarray):
        return not np.count_nonzero(x != value)
    return type(x) is not Traced and x == value


def _fused(result: Traced) -> np.ndarray:
    """Record the step that evaluates an expression, with each distinct part in it once."""
    rows: dict[tuple[Any, ...], int] = {}
    leaves: dict[str, dict[bytes, np.ndarray]] = {"operand": {}, "constant": {}}
    visited: dict[int, int] = {}

    def leaf(kind: str, x: np.ndarray) -> tuple[str, int]:
        flat = (x if x.shape == result.shape else np.broadcast_to(x, result.shape)).ravel()
        leaves[kind].setdefault(key := flat.tobytes(), flat)
        return kind, list(leaves[kind]).index(key)

    def visit(x: Any) -> int:
        if id(x) not in visited:
            row: tuple[Any, ...]
            if type(x) in (int, float):
                row = "literal", float(x)
            elif not isinstance(x, Traced):
                row = leaf("constant", np.asarray(x, float))
            elif x.operation == "slots":
                row = leaf("operand", x.slots)
            else:
                row = x.operation, *map(visit, x.arguments)
            visited[id(x)] = rows.setdefault(row, len(rows))
        return visited[id(x)]

    visit(result)
    tape, kind, size = result.tape, tuple(rows), int(np.prod(result.shape))
    used = [np.reshape(list(found.values()), (len(found), size)) for found in leaves.values()]
    return tape.once(lambda: tape.record(kind, tape.allocate((size,)), *used), kind, *used)


def _function(name: str) -> Callable[..., Any]:
    return lambda *arguments: _elementwise(name, *arguments)


exp, expm1, log, log1p = map(_function, ("exp", "expm1", "log", "log1p"))
sqrt, abs, arcsinh, maximum = map(_function, ("sqrt", "abs", "arcsinh", "maximum"))
sign = np.sign  # of data alone


def tanh(x: Any) -> Any:
    """Return the hyperbolic tangent."""
    return 1 - 2 / (1 + exp(2 * x))


def logaddexp(a: Any, b: Any) -> Any:
    """Return log(exp(a) + exp(b))."""
    return maximum(a, b) + log1p(exp(-abs(a - b)))


def broadcast_to(x: Any, shape: tuple[int, ...]) -> Any:
    """Repeat an array, whose own arithmetic is then done once and not for each repeat."""
    if not isinstance(x, Traced):
        return np.broadcast_to(x, shape)
    return x if x.shape == shape else x.tape.view(np.broadcast_to(x.slots, shape))


def concatenate(arrays: Sequence[Any], axis: int) -> Any:
    """Join arrays along an axis."""
    if (tape := _tape(arrays)) is None:
        return np.concatenate(arrays, axis)
    return tape.view(np.concatenate([tape.slots(x) for x in arrays], axis))


def cumsum(x: Any, axis: int) -> Any:
    """Return running sums along an axis."""
    if not isinstance(x, Traced):
        return np.cumsum(x, axis)
    terms = np.moveaxis(x.slots, axis, 0)

    def make() -> np.ndarray:
        out = x.tape.allocate(terms.shape)
        before = np.concatenate([np.full_like(out[:1], ZERO), out[:-1]])
        return x.tape.record("running sum", out, np.stack([before.ravel(), terms.ravel()]))

    return x.tape.view(np.moveaxis(x.tape.once(make, "running sum", terms), 0, axis))


def vecdot(a: Any, b: Any) -> Any:
    """Return sums of products along the last axis. Runs of neighbouring slots are fastest."""
    if (tape := _tape((a, b))) is None:
        return np.vecdot(a, b)
    pairs = np.stack(np.broadcast_arrays(tape.slots(a), tape.slots(b)))

    def make() -> np.ndarray:
        used = (pairs != ZERO).all(axis=0)
        out = np.full(used.shape[:-1], ZERO)
        out[used.any(axis=-1)] = tape.allocate((used.any(axis=-1).sum(),))
        tape.record("products", np.broadcast_to(out[..., None], used.shape)[used], pairs[:, used])
        return out

    return tape.view(tape.once(make, "products", pairs))
