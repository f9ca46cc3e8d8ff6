"""Carry a formula on with variables that change in place, and run it for many draws.

Each slot holds several draws side by side, so every look-up reads a whole vector. There are no
derivatives.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bayes_allprior.compiler import kernels, runtime
from bayes_allprior.compiler.lanes import DOUBLE, LANES, aligned
from bayes_allprior.compiler.replay import Formula
from bayes_allprior.compiler.tracing import (
    ZERO,
    Expression,
    FormulaError,
    Step,
    Tape,
    Traced,
    flattened,
    needed_steps,
)

_OPERANDS = ("operand", 0), ("operand", 1)
_ADD = (*_OPERANDS, ("add", 0, 1))
_ADD_PRODUCT = (*_OPERANDS, ("operand", 2), ("multiply", 1, 2), ("add", 0, 3))


class _Loop(NamedTuple):
    """For each element in turn, put the `results` of an expression into the slots `out`."""

    expression: Expression
    results: tuple[int, ...]
    operands: np.ndarray
    out: np.ndarray
    constants: np.ndarray


class Loops:
    """A formula whose traced `outputs` can be built on."""

    def __init__(self, formula: Formula) -> None:
        self._tape = Tape(formula.tape.size, [*formula.tape.steps], [*formula.tape.constants])
        self._inputs, self._loops = formula.inputs, list[_Loop]()
        self._variates: dict[str, list[np.ndarray]] = {"standard_normal": [], "random": []}
        self.outputs = {name: self._tape.view(x) for name, x in formula.outputs.items()}

    def variable(self, *shape: int) -> Any:
        """Return an array that starts each draw at zero, and that `assign` changes."""
        return self._tape.view(self._tape.allocate(shape))

    def variates(self, method: str, *shape: int) -> Any:
        """Return random numbers, from NumPy's ``standard_normal`` or ``random``."""
        self._variates[method].append(slots := self._tape.allocate(shape))
        return self._tape.view(slots)

    def assign(self, *pairs: tuple[Traced, Any]) -> None:
        """Give variables new values, one element after another, so that each sees the last's."""
        shape = pairs[0][0].shape
        expression, results, operands, constants = flattened([x for _, x in pairs], shape)
        out = np.array([target.slots.ravel() for target, _ in pairs])
        self._loops.append(_Loop(expression, results, operands.astype(np.int32), out, constants))

    def compiled(self, results: Mapping[str, Any]) -> Batches:
        """Return the function from the formula's inputs to some arrays."""
        tape, wanted = self._tape, {name: self._tape.slots(x) for name, x in results.items()}
        assigned = _needed(self._loops, wanted.values(), tape.size)
        read = [np.array([ZERO]), *wanted.values(), *(x.operands for x in assigned)]
        steps, needed = needed_steps(tape, np.concatenate(read, axis=None))
        changed = np.zeros(tape.size, bool)
        for loop in self._loops:
            changed[loop.out] = True
        if any(changed[step.operands].any() for step in steps):
            raise FormulaError("Only elementwise arithmetic can read a variable.")
        loops = [*map(_as_loop, steps), *assigned]
        sums = [step.out for step in steps if step.kind == "products"]
        cleared = np.unique(
            np.concatenate(
                [*(x.out for x in assigned), np.flatnonzero(changed & needed), *sums], axis=None
            )
        )
        used = {name: needed[x] for name, x in self._inputs.items() if needed[x].any()}
        inputs = {name: self._inputs[name][at] for name, at in used.items()}
        variates = {k: np.concatenate(x, axis=None) for k, x in self._variates.items() if x}
        variates = {method: x[needed[x]] for method, x in variates.items()}

        # Slots are numbered afresh, so that what is filled at once lies together.
        groups = [np.array([ZERO]), cleared, *variates.values(), *inputs.values()]
        first = np.concatenate(groups, axis=None)
        needed[first] = False
        order, place = np.append(first, np.flatnonzero(needed)), np.zeros(tape.size, np.uint32)
        place[order] = np.arange(len(order))
        ends = np.cumsum([x.size for x in groups])
        parts = [slice(*pair) for pair in pairwise(ends)]
        start = np.zeros(len(order))
        for slots, constant in tape.constants:
            start[place[slots[needed[slots]]]] = constant[needed[slots]]
        return Batches(
            [_Kernel.of(loop, place) for loop in loops if loop.out.size],
            start,
            parts[0],
            dict(zip(variates, parts[1:], strict=False)),
            {k: (at, used[k]) for k, at in zip(used, parts[1 + len(variates) :], strict=True)},
            {name: place[x] for name, x in wanted.items()},
        )


def _needed(loops: list[_Loop], wanted: Iterable[np.ndarray], size: int) -> list[_Loop]:
    """Cut assignments down to the elements that can reach a wanted slot."""
    needed, count = np.zeros(size, bool), -1
    for slots in wanted:
        needed[slots] = True
    while count < (count := needed.sum()):
        kept = [needed[loop.out].any(axis=0) for loop in loops]
        for loop, some in zip(loops, kept, strict=True):
            needed[loop.operands[:, some]] = True
    return [
        loop if some.all() else _Loop(*loop[:2], *(x[:, some] for x in loop[2:]))
        for loop, some in zip(loops, kept, strict=True)
    ]


def _as_loop(step: Step) -> _Loop:
    kind, operands = step.kind, step.operands
    if kind == "products":
        kind, operands = _ADD_PRODUCT, np.vstack([step.out, operands])
    expression = _ADD if isinstance(kind, str) else kind
    return _Loop(expression, (len(expression) - 1,), operands, step.out[None], step.constants)


class _Kernel(NamedTuple):
    code: kernels.AcrossDraws
    slots: np.ndarray
    constants: np.ndarray

    @classmethod
    def of(cls, loop: _Loop, place: np.ndarray) -> _Kernel:
        slots = np.ascontiguousarray(place[np.vstack([loop.operands, loop.out]).T])
        code = kernels.AcrossDraws(loop.expression, loop.results)
        return cls(code, slots, np.ascontiguousarray(loop.constants.T, float))


class Batches:
    """Compiled `Loops`. Each thread that calls it has working memory of its own."""

    def __init__(
        self,
        loops: Sequence[_Kernel],
        start: np.ndarray,
        cleared: slice,
        variates: dict[str, slice],
        inputs: dict[str, tuple[slice, np.ndarray]],
        results: dict[str, np.ndarray],
    ) -> None:
        self._loops, self._start, self._cleared = loops, start, cleared
        self._variates, self._inputs, self._results = variates, inputs, results
        found = zip(loops, kernels.addresses([x.code for x in loops]), strict=True)
        calls = [
            (at, len(x.slots), x.slots.ctypes.data, x.constants.ctypes.data) for x, at in found
        ]
        self._calls = np.array(calls, np.int64)
        self._own = threading.local()

    def __call__(
        self, inputs: Mapping[str, np.ndarray], count: int, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Return `count` draws. Inputs lead with draws or serve them all, and absent ones are 0."""
        memory, whole = self._memory(), -(-count // LANES) * LANES
        # The inputs lie together in memory, so a block of draws takes them in one copy.
        first = min((at.start for at, _ in self._inputs.values()), default=0)
        given = np.zeros((whole, sum(at.stop - at.start for at, _ in self._inputs.values())))
        for name, (at, used) in self._inputs.items():
            if name in inputs:
                x = np.reshape(inputs[name], (-1, used.size))
                given[:count, at.start - first : at.stop - first] = x[:, used.ravel()]
        given[count:] = given[count - 1]
        slots = np.concatenate([np.empty(0, int), *self._results.values()], axis=None)
        found, address = np.empty((whole, len(slots))), memory.ctypes.data
        for start in range(0, count, LANES):
            memory[self._cleared] = 0.0
            memory[first : first + given.shape[1]] = given[start : start + LANES].T
            for method, at in self._variates.items():
                getattr(rng, method)(out=memory[at])
            runtime.in_turn.ctypes(len(self._calls), self._calls.ctypes.data, address)
            found[start : start + LANES] = memory[slots].T
        ends = np.cumsum([x.size for x in self._results.values()])
        return {
            name: found[:count, end - x.size : end].reshape(count, *x.shape)
            for (name, x), end in zip(self._results.items(), ends, strict=True)
        }

    def reads(self, name: str) -> np.ndarray:
        """Mark the elements of an input on which the results depend."""
        return self._inputs[name][1] if name in self._inputs else np.zeros(1, bool)

    def _memory(self) -> np.ndarray:
        if not hasattr(self._own, "memory"):
            shape = len(self._start), LANES
            self._own.memory = aligned(np.broadcast_to(self._start[:, None], shape), DOUBLE)
        return self._own.memory
