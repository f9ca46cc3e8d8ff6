"""The part of a formula's sum that some of its inputs can change, for many points at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayes_allprior.compiler.program import Function, Program, recorded
from bayes_allprior.compiler.tracing import ZERO, Step, Tape, needed_steps, reached_from


class Part:
    """The terms that depend on the `moved` inputs, in `count` copies that fill the vector lanes.

    `inputs` are the places in the formula's point that the terms read, led by the moved ones.
    """

    def __init__(self, formula: Function, size: int, moved: np.ndarray, count: int) -> None:
        tape, results = recorded(formula, size)
        outputs = np.concatenate(results, axis=None)
        outputs = outputs[reached_from(tape, 1 + moved)[outputs]]
        steps, needed = needed_steps(tape, outputs)
        self.inputs = np.append(moved, np.setdiff1d(np.flatnonzero(needed[1 : 1 + size]), moved))

        # Each copy has slots of its own for its inputs and results, and they share the constants.
        copied, slots = Tape(), np.full((count, tape.size), ZERO, np.int32)
        slots[:, 1 + self.inputs] = copied.allocate((count, len(self.inputs)))
        for at, constant in tape.constants:
            own = copied.allocate((needed[at].sum(),))
            slots[:, at[needed[at]]] = own
            copied.constants.append((own, constant[needed[at]]))
        for step in steps:
            out = np.unique(step.out)
            slots[:, out] = copied.allocate((count, len(out)))
            operands = np.concatenate(slots[:, step.operands], axis=1)
            constants = np.tile(step.constants, count)
            copied.steps.append(Step(step.kind, slots[:, step.out].ravel(), operands, constants))
        self._program = Program((copied, [slots[:, outputs]]), count * len(self.inputs))

    def frame(self) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """Return the sum and its gradient at each row of `inputs`, as a function for one caller."""
        frame = self._program.frame()

        def sums(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            gradients = frame(points.ravel())[1].reshape(points.shape)
            return frame.outputs().reshape(len(points), -1).sum(axis=1), gradients

        return sums
