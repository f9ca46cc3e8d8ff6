"""A traced formula as machine code for its values, and for the gradient of their sum."""

from __future__ import annotations

import copy
import ctypes
import hashlib
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, reduce
from operator import iadd
from typing import Any

import numpy as np

from bayes_allprior.compiler import runtime, teams
from bayes_allprior.compiler.lanes import DOUBLE, SINGLE, aligned
from bayes_allprior.compiler.lowering import lowered
from bayes_allprior.compiler.piece import Piece
from bayes_allprior.compiler.tracing import Tape, Traced

Function = Callable[[Traced], Sequence[Any]]
Recording = tuple[Tape, list[np.ndarray]]
# How far out a slope may be in single precision, as a share of the usual slope.
_ROUGHNESS = 0.02


def recorded(formula: Function, size: int) -> Recording:
    """Return the steps of a formula of `size` numbers, and the slots of its arrays."""
    tape = Tape()
    return tape, [tape.slots(x) for x in formula(tape.view(tape.allocate((size,))))]


class Program:
    """A compiled ``formula(point)``, which returns a sequence of arrays.

    `owners` numbers the independent part that each input belongs to, or is -1 for one that they
    share. It only makes the program faster.
    """

    def __init__(
        self, formula: Function | Recording, size: int, owners: np.ndarray | None = None
    ) -> None:
        tape, results = recorded(formula, size) if callable(formula) else formula
        self.size, self.shapes = size, [x.shape for x in results]
        outputs = np.concatenate([x.ravel() for x in results])
        tape, self._count = lowered(tape, outputs), len(outputs)
        owners = teams.owners_of_slots(tape, np.empty(0) if owners is None else owners)
        self._pieces = [
            Piece(tape, size, outputs, places, crew, owners)
            for crew in teams.crews(tape, owners)
            if len(places := np.flatnonzero(np.isin(owners[outputs], crew.members)))
        ]
        self._kind = DOUBLE

    def in_single_precision(self, points: Iterable[np.ndarray] = ()) -> Program:
        """Return the same program with four bytes to a number, which is nearly twice as fast.

        It can overflow or lose digits, so it is only for proposing moves. If its gradient is wrong
        at any of some `points`, this program is returned instead.
        """
        other = copy.copy(self)
        other._kind = SINGLE
        vars(other).pop("_code", None)
        exact, rough = self.frame(), other.frame()
        for point in points:
            slope = exact(point)[1]
            if not np.abs(rough(point)[1] - slope).max() <= _ROUGHNESS * np.sqrt(np.mean(slope**2)):
                return self
        return other

    @cached_property
    def _code(self) -> list[list[np.ndarray]]:
        return [piece.arrays(self._kind) for piece in self._pieces]

    def digest(self) -> str:
        """Return a checksum that two programs share only if they do the very same sums."""
        return hashlib.sha256(b"".join(x.checksum() for x in self._pieces)).hexdigest()

    def frame(self, weights: np.ndarray | None = None, part: slice = slice(None)) -> Frame:
        """Return working memory for one thread. The outputs' `weights` are one by default."""
        weights = np.ones(self._count) if weights is None else np.array(weights, float)
        size = max((x.size for x in self._pieces), default=0)
        partials = max((x.partials for x in self._pieces), default=0)
        memory = [aligned(np.zeros(n), self._kind) for n in (size, size, partials)]
        return Frame(self.size, [weights, np.zeros(self._count), *memory], self._code[part])

    def summing(self) -> Callable[[np.ndarray], float]:
        """Return the outputs' sum as a function for one caller, which takes no gradient."""
        frame = self.frame(np.empty(0))

        def total(point: np.ndarray) -> float:
            frame(point)
            return frame.outputs.sum()

        return total

    def shared_among(
        self, count: int, apply: Callable[..., Iterable]
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return the gradient as a function, which `apply` runs in `count` parts.

        That is ``map``, or an executor's. The result does not depend on which.
        """
        frames = [self.frame(part=slice(k, None, count)) for k in range(count)]

        def gradient(point: np.ndarray) -> np.ndarray:
            parts = apply(lambda frame: frame(point.ravel())[1], frames)
            return reduce(iadd, parts).reshape(point.shape)

        return gradient

    def values(self, point: np.ndarray) -> list[np.ndarray]:
        """Return the formula's arrays."""
        frame = self.frame(np.empty(0))
        frame(point)
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes])
        parts = np.split(frame.outputs, ends[:-1])
        return [x.reshape(shape) for x, shape in zip(parts, self.shapes, strict=True)]


class Frame:
    """A program with its working memory, as the table of addresses that the runtime takes.

    `callback` is the C function, by nutpie's convention for a density, with `table` as its data.
    `outputs` has every output at the latest point, or points.
    """

    def __init__(self, size: int, own: list[np.ndarray], code: list[list[np.ndarray]]) -> None:
        self._arrays = [*own, *(x for piece in code for x in piece)]  # which must outlive the table
        addresses = [(x.ctypes.data, x.size) for x in self._arrays]
        self.table = np.array([(len(code), size), *addresses], np.int64)
        self.callback = (runtime.run if own[-1].itemsize == 8 else runtime.run_single).ctypes
        self._size, self._count, self.outputs = size, len(own[1]), own[1]

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the weighted sum of the outputs, and its gradient. Points may lie end to end."""
        if len(self.outputs) != (count := len(point) // self._size * self._count):
            self.outputs = np.zeros(count)
            self.table[2] = self.outputs.ctypes.data, count
        arrays = np.ascontiguousarray(point, float), np.empty(len(point)), np.empty(1)
        self.callback(len(point), *map(_pointer, arrays), self.table.ctypes.data)
        return float(arrays[2][0]), arrays[1]

    def leapfrog(
        self, position: np.ndarray, momentum: np.ndarray, steps: np.ndarray, count: int
    ) -> np.ndarray:
        """Advance a position and then its momentum `count` times in place. Return the gradient."""
        state = np.empty((5, self._size))
        state[0], state[1], state[2] = position, momentum, steps
        density = ctypes.cast(self.callback, ctypes.c_void_p).value
        runtime.leapfrog.ctypes(density, self.table.ctypes.data, self._size, count, _pointer(state))
        position[...], momentum[...] = state[:2]
        return state[3].reshape(position.shape)


def _pointer(array: np.ndarray) -> Any:
    return array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))
