"""Lay a traced formula out for the runtime: only what its outputs need, like steps together."""

from __future__ import annotations

import ctypes
import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayes_allprior.compiler import kernels, runtime
from bayes_allprior.compiler.kernels import LANES
from bayes_allprior.compiler.tracing import ZERO, Step, Tape, Traced, needed_steps

Function = Callable[[Traced], Sequence[Any]]
Recording = tuple[Tape, list[np.ndarray]]


def recorded(formula: Function, size: int) -> Recording:
    """Return the steps of a formula of `size` numbers, and the slots of its arrays."""
    tape = Tape()
    return tape, [tape.slots(x) for x in formula(tape.view(tape.allocate((size,))))]


class Program:
    """A compiled ``formula(point)``, which returns a sequence of arrays."""

    def __init__(self, formula: Function | Recording, size: int) -> None:
        tape, results = recorded(formula, size) if callable(formula) else formula
        self.size, self.shapes = size, [x.shape for x in results]
        outputs = np.concatenate([x.ravel() for x in results])

        # Slots are numbered afresh, so that each step's results lie together.
        moved, values = np.arange(tape.size), [np.zeros(1 + size)]
        steps, needed = needed_steps(tape, outputs)
        for slots, constant in tape.constants:
            slots, constant = slots[needed[slots]], constant[needed[slots]]
            moved[slots] = sum(map(len, values)) + np.arange(len(slots))
            values.append(constant)
        free = fixed = sum(map(len, values))
        table, index, constants, partials = [], [np.empty(0)], [np.empty(0)], 0
        self._kinds = []
        for step in _merged(steps, tape.size):
            self._kinds.append(step.kind)
            slots = step.out[np.diff(step.out, prepend=-1) != 0]
            moved[slots] = free + np.arange(len(slots))
            operands, kernel, taken = moved[step.operands], 0, len(slots)
            starts = [sum(map(len, index)), sum(map(len, constants)), partials]
            if step.kind == "running sum":
                kind, count, rows = runtime.RUNNING_SUM, len(slots), 2
            elif step.kind == "products":
                is_scaled = ((operands[1] > size) & (operands[1] < fixed)).all()
                kind = runtime.SCALED_PRODUCTS if is_scaled else runtime.PRODUCTS
                operands = _runs(moved[step.out], operands)
                count, rows = len(operands), len(slots)
            else:
                assert not isinstance(step.kind, str)
                kind, kernel, operands = (
                    runtime.KERNEL,
                    kernels.address(step.kind),
                    _marked(_blocks(operands)),
                )
                count, rows = operands.shape[:2]
                constants.append(_blocks(step.constants).ravel())
                taken, partials = count * LANES, partials + operands.size
            table.append([kind, count, rows, free, starts[0], kernel, *starts[1:]])
            index.append(operands.ravel())
            free += taken
        self._outputs = moved[outputs].astype(np.uint32)
        self._code: list[np.ndarray] = [
            np.array(table, np.int64),
            np.concatenate(index).astype(np.uint32),
            self._outputs,
            np.concatenate(constants),
        ]
        self._memory = np.concatenate([*values, np.zeros(2 * free - fixed)])
        self._partials = partials

    def digest(self) -> str:
        """Return a checksum that two programs share only if they do the very same sums."""
        found = hashlib.sha256(repr(self._kinds).encode())
        for array in (self._code[0][:, :5], *self._code[1:], self._memory):
            found.update(array.tobytes())
        return found.hexdigest()

    def frame(self, weights: np.ndarray | None = None) -> Frame:
        """Return working memory for one thread. The outputs' `weights` are one by default."""
        weights = np.ones(len(self._outputs)) if weights is None else weights
        own: list[np.ndarray] = [
            np.array(weights, float),
            self._memory.copy(),
            np.empty(self._partials),
        ]
        return Frame([*self._code, *own])

    def values(self, point: np.ndarray) -> list[np.ndarray]:
        """Return the formula's arrays."""
        frame = self.frame(np.empty(0))
        frame(point)
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes])
        parts = np.split(frame.outputs(), ends[:-1])
        return [x.reshape(shape) for x, shape in zip(parts, self.shapes, strict=True)]


class Frame:
    """A program with its working memory, as the table of addresses that the runtime takes."""

    def __init__(self, arrays: list[np.ndarray]) -> None:
        self.arrays = arrays
        self.table = np.array([(x.ctypes.data, x.size) for x in arrays], np.int64)

    @property
    def callback(self) -> Any:
        """The C function, by nutpie's convention for a density, that takes `table` as its data."""
        return runtime.run.ctypes

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the weighted sum of the outputs, and its gradient."""
        arrays = np.ascontiguousarray(point, float), np.empty(len(point)), np.empty(1)
        pointers = (x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in arrays)
        self.callback(len(point), *pointers, self.table.ctypes.data)
        return float(arrays[2][0]), arrays[1]

    def outputs(self) -> np.ndarray:
        """Return every output at the latest point."""
        return self.arrays[-2][self.arrays[2]]


def _merged(steps: list[Step], size: int) -> list[Step]:
    """Put each step as late as it can be, and join those of one kind that then fall together."""
    lead, groups = np.zeros(size, int), dict[tuple[int, Any], list[Step]]()
    for step in reversed(steps):
        turn = int(lead[step.out].max())
        lead[step.operands] = np.maximum(lead[step.operands], turn + 1)
        lead[ZERO] = 0
        groups.setdefault((turn, step.kind), []).append(step)
    return [
        Step(kind, *(np.concatenate(x, -1) for x in zip(*(y.arrays for y in same), strict=True)))
        for (_, kind), same in sorted(groups.items(), key=lambda group: -group[0][0])
    ]


def _blocks(rows: np.ndarray) -> np.ndarray:
    """Arrange by block, row and lane. The spare lanes repeat the last, so they stay finite."""
    count = -(-rows.shape[1] // LANES)
    filled = rows[:, np.minimum(np.arange(count * LANES), rows.shape[1] - 1)]
    return filled.reshape(len(rows), count, LANES).swapaxes(0, 1)


def _marked(blocks: np.ndarray) -> np.ndarray:
    """Mark the rows that need no look-up lane by lane."""
    gaps, marked = np.diff(blocks), blocks.astype(np.int64)
    for gap, mark in enumerate((runtime.REPEATED, runtime.NEIGHBOURS)):
        marked[(gaps == gap).all(axis=-1), 1] = mark
    return marked


def _runs(targets: np.ndarray, operands: np.ndarray) -> np.ndarray:
    """Return the target, both starts and the length of each run of neighbouring products."""
    goes_on = (np.diff(targets) == 0) & (np.diff(operands) == 1).all(axis=0)
    starts = np.flatnonzero(np.append(True, ~goes_on))
    lengths = np.diff(starts, append=len(targets))
    return np.column_stack([targets[starts], *operands[:, starts], lengths])
