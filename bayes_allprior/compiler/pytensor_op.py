"""A formula as one node of a PyTensor graph, which PyTensor then need not compile."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.tensor.basic import Join
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.shape import Reshape, SpecifyShape
from pytensor.tensor.subtensor import Subtensor

from bayes_allprior.compiler import replay
from bayes_allprior.compiler.program import Program, Recording, recorded
from bayes_allprior.compiler.tracing import needed_steps

Formula = Callable[[Sequence[Any]], Sequence[Any]]
"""Takes arrays and returns arrays."""

_OPERATIONS = replay.OPERATIONS | {
    name: getattr(pt, {"subtract": "sub", "multiply": "mul", "divide": "true_div"}.get(name, name))
    for name in replay.OPERATIONS.keys() - {"less"}
}


class CompiledFormula(Op):
    """``formula(inputs)``, for inputs of fixed shapes. `source` says whose formula it is."""

    def __init__(self, formula: Formula, shapes: list[tuple[int, ...]], source: object) -> None:
        self.formula, self.shapes, self.source = formula, shapes, source
        self.size = sum(int(np.prod(shape)) for shape in shapes)

    @cached_property
    def program(self) -> Program:
        """The machine code. Its address means nothing in another process, so it is not pickled."""
        return Program(self._recorded(), self.size)

    def _recorded(self) -> Recording:
        return recorded(lambda point: self.formula(split(point, self.shapes)), self.size)

    @staticmethod
    def split(flat: Any, shapes: list[tuple[int, ...]]) -> list[Any]:
        """Cut a vector into arrays, in the way that lets the node take it whole."""
        return split(flat, shapes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "program"}

    def make_node(self, *inputs: Any) -> Apply:
        """Return the node."""
        outputs = [pt.tensor(dtype="float64", shape=shape) for shape in self.program.shapes]
        return Apply(self, [pt.as_tensor(x) for x in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        """Evaluate it."""
        for output, x in zip(outputs, self.program.values(_flat(inputs)), strict=True):
            output[0] = x

    def written_out(self, inputs: Sequence[Any]) -> list[Any]:
        """Return the same outputs, from PyTensor's own operations."""
        tape, results = self._recorded()
        numbers = np.zeros(tape.size)
        for slots, constant in tape.constants:
            numbers[slots] = constant
        memory = pt.as_tensor(numbers)[1 : 1 + self.size].set(
            pt.concatenate([x.ravel() for x in inputs])
        )
        for whole in needed_steps(tape, _flat(results))[0]:
            for step in replay.in_turn(whole):
                rows = [memory[x] for x in step.operands]
                if isinstance(step.kind, str):
                    memory = memory[step.out].inc(rows[0] * rows[1])
                else:
                    found = replay.evaluate(step.kind, rows, step.constants, _OPERATIONS)
                    memory = memory[step.out].set(found)
        return [pt.specify_shape(memory[x.ravel()].reshape(x.shape), x.shape) for x in results]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], weights: Any) -> list[Any]:
        """Return the gradient."""
        return FormulaGradient(self)(*inputs, *_connected(weights, outputs), return_list=True)

    L_op = pullback  # its name before PyTensor 3


class FormulaGradient(Op):
    """Takes a compiled node's inputs, then a weight for each of its outputs."""

    def __init__(self, compiled: CompiledFormula) -> None:
        self.compiled, self.count = compiled, len(compiled.shapes)

    def make_node(self, *inputs: Any) -> Apply:
        """Return the node."""
        outputs = [pt.tensor(dtype="float64", shape=shape) for shape in self.compiled.shapes]
        return Apply(self, list(inputs), outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        """Evaluate it."""
        frame = self.compiled.program.frame(_flat(inputs[self.count :]))
        gradient = frame(_flat(inputs[: self.count]))[1]
        for output, x in zip(outputs, split(gradient, self.compiled.shapes), strict=True):
            output[0] = x

    def written_out(self, inputs: Sequence[Any]) -> list[Any]:
        """Return the same outputs, from PyTensor's own operations."""
        return _pulled_back(self.compiled, inputs[: self.count], inputs[self.count :])

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], weights: Any) -> list[Any]:
        """Return second derivatives, which are left to PyTensor."""
        return _pulled_back(self, inputs, _connected(weights, outputs))

    L_op = pullback


def split(flat: Any, shapes: list[tuple[int, ...]]) -> list[Any]:
    """Cut a vector into arrays."""
    found, start = [], 0
    for shape in shapes:
        end = start + int(np.prod(shape))
        found.append(flat[start:end].reshape(shape))
        start = end
    return found


def _flat(arrays: Sequence[Any]) -> np.ndarray:
    return np.concatenate(arrays, axis=None)


def _connected(weights: Sequence[Any], outputs: Sequence[Any]) -> list[Any]:
    return [
        pt.as_tensor(np.zeros(x.type.shape)) if isinstance(w.type, DisconnectedType) else w
        for w, x in zip(weights, outputs, strict=True)
    ]


def _pulled_back(
    op: CompiledFormula | FormulaGradient, inputs: Sequence[Any], weights: Any
) -> list[Any]:
    """Differentiate the written-out form by its inputs, each taken as independent."""
    free, fixed = ([x.type() for x in given] for given in (inputs, weights))
    total = sum((x * w).sum() for x, w in zip(op.written_out(free), fixed, strict=True))
    slopes = pytensor.grad(total, free, disconnected_inputs="ignore")
    return pytensor.clone_replace(slopes, dict(zip(free + fixed, [*inputs, *weights], strict=True)))


@node_rewriter([CompiledFormula, FormulaGradient])
def _write_out(_: Any, node: Apply) -> list[Any]:
    return node.op.written_out(node.inputs)


def _whole(pieces: Sequence[Any]) -> Any:
    """Return the vector that `split` would cut into these pieces, if there is one."""
    vectors: set[Any] = set()
    start: Any = 0
    for x in pieces:
        while (op := x.owner and x.owner.op) and (
            isinstance(op, Reshape | SpecifyShape)
            or (isinstance(op, DimShuffle) and not op.is_transpose)
        ):
            x = x.owner.inputs[0]
        bounds = (
            [getattr(k, "data", None) for k in x.owner.inputs[1:]]
            if isinstance(op, Subtensor)
            else []
        )
        if len(bounds) != 2 or bounds[0] != start or x.ndim != 1:
            return None
        vectors.add(x.owner.inputs[0])
        start = bounds[1]
    vector = vectors.pop()
    return None if vectors or vector.type.shape != (start,) else vector


@node_rewriter([CompiledFormula, FormulaGradient, Join])
def _keep_whole(_: Any, node: Apply) -> list[Any] | None:
    """Skip a sampler's cutting up of its vector, which Numba would take a minute to compile."""
    if isinstance(node.op, Join):
        vector = _whole([x for x in node.inputs if x.ndim])
        is_ours = (
            vector is not None and vector.owner and isinstance(vector.owner.op, FormulaGradient)
        )
        return [vector] if is_ours else None
    op = getattr(node.op, "compiled", node.op)
    count = len(op.shapes)
    if (vector := _whole(node.inputs[:count])) is None:
        return None
    flat = CompiledFormula(
        lambda x: op.formula(split(x[0], op.shapes)), [vector.type.shape], op.source
    )
    if node.op is op:
        return flat(vector, return_list=True)
    return split(FormulaGradient(flat)(vector, *node.inputs[count:]), op.shapes)


pytensor.compile.optdb.register(
    "bayes_allprior_keep_whole", in2out(_keep_whole), "fast_run", position=-0.01
)
# Calling these nodes through Python costs little beside the work that each does.
warnings.filterwarnings("ignore", "Numba will use object mode to run (CompiledFormula|FormulaGrad)")
# JAX cannot call the machine code.
pytensor.compile.optdb.register(
    "bayes_allprior_write_out", in2out(_write_out), "jax", position=-0.02
)
