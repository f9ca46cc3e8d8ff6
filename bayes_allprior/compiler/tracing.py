"""Record what a formula, written in plain NumPy, does to its arrays.

Every number has a slot in one flat memory, and a traced array is an array of slots. So NumPy itself
does all indexing, broadcasting and joining, once, and they cost nothing when the program runs.
Elementwise arithmetic gathers into one expression until its result is needed in memory.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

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

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """Everything whose last axis runs along `out`."""
        return self.out, self.operands, self.constants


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


class FormulaError(TypeError):
    """A formula did something to a traced array that cannot be recorded."""


def _refusal(text: str) -> Callable[..., Any]:
    def refuse(*_: Any, **__: Any) -> Any:
        raise FormulaError(text)

    return refuse


@dataclass(eq=False, repr=False)
class Traced(NDArrayOperatorsMixin):
    """An array that is either in memory or an operation on others."""

    tape: Tape
    shape: tuple[int, ...]
    operation: str
    arguments: tuple[Any, ...]

    @property
    def slots(self) -> np.ndarray:
        """Where the array is in memory. This records the step that puts it there."""
        if self.operation != "slots":
            self.operation, self.arguments = "slots", (_fused(self).reshape(self.shape),)
        return self.arguments[0]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arrays: Any, **options: Any) -> Any:
        if (out := options.pop("out", None)) and out[0] is not self:  # `x += y` only rebinds x
            raise FormulaError(
                "An array of data cannot take a parameter in place. Write x = x + y."
            )
        return _rule(ufunc.__name__ + f".{method}" * (method != "__call__"))(*arrays, **options)

    def __array_function__(self, function: Any, _: Any, arrays: Any, options: Any) -> Any:
        return _rule(function.__name__)(*arrays, **options)

    def __getitem__(self, index: Any) -> Traced:
        return self.tape.view(self.slots[index])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        if name in ("ndim", "size", "T"):
            return _rule(name.replace("T", "transpose"))(self)
        return partial(_rule(name), self)

    def __len__(self) -> int:
        return self.shape[0]

    def reshape(self, *shape: Any) -> Traced:
        """Return the same numbers in another shape."""
        return self.tape.view(self.slots.reshape(*shape))

    __bool__ = _refusal("A formula cannot branch on a parameter's value. Use numpy.where.")
    __setitem__ = _refusal("A formula cannot assign into an array. Use numpy.where.")
    __array__ = __float__ = __index__ = _refusal(
        "A parameter has no one value, so it cannot be made a number or a plain array, as the "
        "math module, pandas and scipy.stats would. Write the formula with NumPy's functions."
    )


def _rule(name: str) -> Callable[..., Any]:
    from bayes_allprior.compiler.functions import rule  # which is built on this module

    return rule(name)


def tape_of(arrays: Sequence[Any]) -> Tape | None:
    """Return the tape of the first array that is traced."""
    for x in arrays:
        if type(x) is Traced:
            return x.tape
    return None


def elementwise(name: str, *arguments: Any) -> Any:
    """Apply one of the operations that `kernels` has a rule for."""
    if (tape := tape_of(arguments)) is None:
        return getattr(np, name)(*arguments)
    arguments = tuple(np.asarray(x) if isinstance(x, list | tuple) else x for x in arguments)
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


def flattened(
    results: Sequence[Any], shape: tuple[int, ...]
) -> tuple[Expression, tuple[int, ...], np.ndarray, np.ndarray]:
    """Return one expression with each distinct part in it once, its results' rows, and its leaves.

    The leaves are the rows of operands' slots, and then those of constants.
    """
    rows: dict[tuple[Any, ...], int] = {}
    leaves: dict[str, dict[bytes, np.ndarray]] = {"operand": {}, "constant": {}}
    visited: dict[int, int] = {}

    def leaf(kind: str, x: np.ndarray) -> tuple[str, int]:
        flat = (x if x.shape == shape else np.broadcast_to(x, shape)).ravel()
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

    last, size = tuple(map(visit, results)), int(np.prod(shape))
    operands, constants = (np.reshape([*x.values()], (len(x), size)) for x in leaves.values())
    return tuple(rows), last, operands, constants


def _fused(result: Traced) -> np.ndarray:
    """Record the step that evaluates an expression."""
    tape, (kind, _, *used) = result.tape, flattened([result], result.shape)
    size = int(np.prod(result.shape))
    return tape.once(lambda: tape.record(kind, tape.allocate((size,)), *used), kind, *used)


def broadcast_to(x: Any, shape: tuple[int, ...]) -> Any:
    """Repeat an array, whose own arithmetic is then done once and not for each repeat."""
    if not isinstance(x, Traced):
        return np.broadcast_to(x, shape)
    return x if x.shape == shape else x.tape.view(np.broadcast_to(x.slots, shape))


def cumsum(x: Traced, axis: int | None = None) -> Traced:
    """Return running sums along an axis."""
    if axis is None:
        x, axis = x.reshape(-1), 0
    terms = np.moveaxis(x.slots, axis, 0)

    def make() -> np.ndarray:
        out = x.tape.allocate(terms.shape)
        before = np.concatenate([np.full_like(out[:1], ZERO), out[:-1]])
        return x.tape.record("running sum", out, np.stack([before.ravel(), terms.ravel()]))

    return x.tape.view(np.moveaxis(x.tape.once(make, "running sum", terms), 0, axis))


def vecdot(a: Any, b: Any) -> Any:
    """Return sums of products along the last axis. Runs of neighbouring slots are fastest."""
    if (tape := tape_of((a, b))) is None:
        return np.vecdot(a, b)
    pairs = np.stack(np.broadcast_arrays(tape.slots(a), tape.slots(b)))

    def make() -> np.ndarray:
        used = (pairs != ZERO).all(axis=0)
        out = np.full(used.shape[:-1], ZERO)
        out[used.any(axis=-1)] = tape.allocate((used.any(axis=-1).sum(),))
        tape.record("products", np.broadcast_to(out[..., None], used.shape)[used], pairs[:, used])
        return out

    return tape.view(tape.once(make, "products", pairs))


def needed_steps(tape: Tape, outputs: np.ndarray) -> tuple[list[Step], np.ndarray]:
    """Cut each step down to the elements that an output depends on, and mark the slots used."""
    needed, steps = np.zeros(tape.size, bool), []
    needed[outputs] = True
    for step in reversed(tape.steps):
        # A running sum needs the sums before it, which the same step makes.
        while step.kind == "running sum" and not needed[step.operands[0, needed[step.out]]].all():
            needed[step.operands[0, needed[step.out]]] = True
        if (kept := needed[step.out]).any():
            steps.append(Step(step.kind, *(x[..., kept] for x in step.arrays)))
            needed[steps[-1].operands] = True
    return steps[::-1], needed


def reached_from(tape: Tape, inputs: np.ndarray) -> np.ndarray:
    """Mark the slots whose values depend on some inputs."""
    reached = np.zeros(tape.size, bool)
    reached[inputs] = True
    for step in tape.steps:
        # A running sum passes it on within the step.
        while (new := reached[step.operands].any(axis=0) & ~reached[step.out]).any():
            reached[step.out[new]] = True
    return reached
