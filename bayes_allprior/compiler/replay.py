"""A formula kept as data, which NumPy works out again for many draws at once.

It is a list of arithmetic steps on numbered slots. So it outlives the code that it was traced from,
and opening one runs nothing but the operations that are named here.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from bayes_allprior.compiler.tracing import ZERO, Expression, Step, Tape, needed_steps, reached_from

Arrays = dict[str, Any]

_NAMES = "add subtract multiply divide maximum where abs sqrt exp expm1 log log1p arcsinh"
OPERATIONS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _NAMES.split()}
OPERATIONS["less"] = lambda a, b: (a < b) * 1.0
# Draws go a few hundred at a time, so that the working memory stays in the cache.
_NUMBERS, _LEAST_DRAWS = 1_500_000, 64
_ADDITION = ("operand", 0), ("operand", 1), ("add", 0, 1)


class Formula:
    """Named arrays as functions of other named arrays. `inputs` and `outputs` hold their slots."""

    def __init__(self, tape: Tape, inputs: Arrays, outputs: Arrays) -> None:
        self.tape, self.inputs, self.outputs = tape, inputs, outputs
        self._plans: dict[tuple[str, ...], _Plan] = {}

    @classmethod
    def of(cls, function: Callable[[Arrays], Arrays], shapes: Mapping[str, tuple]) -> Formula:
        """Trace a function of arrays that have these shapes."""
        tape = Tape()
        inputs = {name: tape.allocate(shape) for name, shape in shapes.items()}
        found = function({name: tape.view(x) for name, x in inputs.items()})
        outputs = {name: tape.slots(x) for name, x in found.items()}
        steps, needed = needed_steps(tape, _flat(outputs.values(), int))
        constants = [(at[needed[at]], x[needed[at]]) for at, x in tape.constants]
        return cls(Tape(tape.size, steps, constants), inputs, outputs)

    def __call__(self, inputs: Arrays, names: Collection[str]) -> Arrays:
        """Return some outputs. Inputs may have leading axes of draws, and those not given are 0.

        The draws lie last in memory, so that picking out elements copies whole runs.
        """
        if (plan := self._plans.get(key := tuple(names))) is None:
            plan = self._plans[key] = _Plan(self, key)
        given = {name: inputs[name] for name in plan.inputs if name in inputs}
        lead = np.broadcast_shapes(
            *(np.shape(inputs[k])[: -x.ndim or None] for k, x in self.inputs.items() if k in inputs)
        )
        count = int(np.prod(lead))
        columns = {
            k: np.broadcast_to(x, lead + plan.inputs[k].shape).reshape(count, -1).T
            for k, x in given.items()
        }
        found = {k: np.empty((*x.shape[::-1], count)) for k, x in plan.outputs.items()}
        memory = np.zeros((plan.size, min(count, max(_NUMBERS // plan.size, _LEAST_DRAWS))))
        memory[plan.fixed] = plan.constants[:, None]
        for start in range(0, count, width := memory.shape[1]):
            part = slice(start := min(start, count - width), start + width)
            for name, x in columns.items():
                memory[plan.inputs[name].ravel()] = x[:, part]
            with np.errstate(over="ignore"):  # as in 1 / (1 + exp(x))
                for out, work in plan.steps:
                    memory[out] = work(memory)
            for name, slots in plan.outputs.items():
                found[name][..., part] = memory[slots.T]
        return {k: x.T.reshape(lead + plan.outputs[k].shape) for k, x in found.items()}

    def cut(self, name: str, index: Any) -> Formula:
        """Return the formula of some elements of one output, which does no work for the rest."""
        return Formula(self.tape, self.inputs, {name: self.outputs[name][index]})

    def changed_by(self, inputs: Collection[str]) -> list[str]:
        """Name the outputs that depend on some inputs."""
        reached = reached_from(self.tape, _flat((self.inputs[name] for name in inputs), int))
        return [name for name, slots in self.outputs.items() if reached[slots].any()]

    def needed_inputs(self, outputs: Collection[str]) -> list[str]:
        """Name the inputs that some outputs depend on."""
        return list(_Plan(self, tuple(outputs)).inputs)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plans": {}}

    def to_arrays(self) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
        """Return a layout that is fit for JSON, and the slots and the numbers that fill it.

        Each slot is given as its difference from the last, which compresses well.
        """
        steps, fixed = self.tape.steps, self.tape.constants
        layout = {
            "size": self.tape.size,
            "inputs": {name: x.shape for name, x in self.inputs.items()},
            "outputs": {name: x.shape for name, x in self.outputs.items()},
            "steps": [(x.kind, x.operands.shape, x.constants.shape) for x in steps],
        }
        slots = [*self.inputs.values(), *self.outputs.values()]
        slots += [x for step in steps for x in (step.out, step.operands)] + [x for x, _ in fixed]
        numbers = [step.constants for step in steps] + [x for _, x in fixed]
        return layout, np.diff(_flat(slots, int), prepend=0).astype("i4"), _flat(numbers, float)

    @classmethod
    def from_arrays(cls, layout: dict[str, Any], gaps: np.ndarray, numbers: np.ndarray) -> Formula:
        """Undo `to_arrays`."""
        slots, number = _reader(np.cumsum(gaps, dtype=int)), _reader(numbers)
        inputs, outputs = (
            {name: slots(shape) for name, shape in layout[side].items()}
            for side in ("inputs", "outputs")
        )
        steps = [
            Step(
                kind if isinstance(kind, str) else tuple(map(tuple, kind)),
                *(slots(operands[1:]), slots(operands), number(constants)),
            )
            for kind, operands, constants in layout["steps"]
        ]
        return cls(Tape(layout["size"], steps, [(slots(None), number(None))]), inputs, outputs)


class _Plan:
    """The steps that some outputs need, as functions of a memory that has only their slots."""

    def __init__(self, formula: Formula, names: tuple[str, ...]) -> None:
        tape, outputs = formula.tape, {name: formula.outputs[name] for name in names}
        steps, needed = needed_steps(tape, _flat(outputs.values(), int))
        inputs = {name: x for name, x in formula.inputs.items() if needed[x].any()}
        needed[_flat([ZERO, *inputs.values()], int)] = True
        place, self.size = np.cumsum(needed) - 1, int(needed.sum())
        slots, numbers = (
            _flat((x[k] for x in tape.constants), t) for k, t in enumerate((int, float))
        )
        self.fixed, self.constants = place[slots[needed[slots]]], numbers[needed[slots]]
        known = np.full(self.size, np.nan)
        known[self.fixed] = self.constants
        self.inputs, self.outputs = (
            {name: place[x] for name, x in side.items()} for side in (inputs, outputs)
        )
        renumbered = (Step(x.kind, place[x.out], place[x.operands], x.constants) for x in steps)
        self.steps = [self._work(x, known) for step in renumbered for x in in_turn(step)]

    def _work(self, step: Step, known: np.ndarray) -> tuple[np.ndarray, Callable[..., Any]]:
        if not isinstance(kind := step.kind, str):
            constants = step.constants[..., None]
            return step.out, lambda memory: evaluate(kind, memory[step.operands], constants)
        (a, b), (out, row) = step.operands, np.unique(step.out, return_inverse=True)
        if np.isfinite(known[b]).all():
            return out, sparse.csr_array((known[b], (row, a)), (len(out), self.size)).__matmul__
        adding = sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))))
        return out, lambda memory: adding @ (memory[a] * memory[b])


def in_turn(step: Step) -> Iterator[Step]:
    """Cut a running sum into additions that each need only the ones before. Others are whole."""
    if step.kind != "running sum":
        yield step
        return
    left = np.ones(len(step.out), bool)
    while left.any():
        ready = left & ~np.isin(step.operands[0], step.out[left])
        yield Step(_ADDITION, *(x[..., ready] for x in step.arrays))
        left &= ~ready


def evaluate(
    expression: Expression, operands: Any, constants: Any, operations: Mapping = OPERATIONS
) -> Any:
    """Work out an elementwise expression from its rows of operands and constants."""
    values: list[Any] = []
    leaves: dict[str, Any] = {
        "operand": operands.__getitem__,
        "constant": constants.__getitem__,
        "literal": float,
    }
    for name, *arguments in expression:
        if name in operations:
            values.append(operations[name](*(values[k] for k in arguments)))
        elif name in leaves:
            values.append(leaves[name](*arguments))
        else:
            raise ValueError(f"The formula has the unknown operation {name!r}.")
    return values[-1]


def _flat(arrays: Any, kind: type) -> np.ndarray:
    return np.concatenate([np.empty(0, kind), *arrays], axis=None)


def _reader(flat: np.ndarray) -> Callable[[Any], np.ndarray]:
    """Return a function that takes the next array of a shape from a vector, or all that is left."""
    start = 0

    def take(shape: Any) -> np.ndarray:
        nonlocal start
        shape = (len(flat) - start,) if shape is None else shape
        start += (size := int(np.prod(shape)))
        return flat[start - size : start].reshape(shape)

    return take
