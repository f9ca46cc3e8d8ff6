"""The part of a formula's sum that some of its inputs can change, for many points at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayes_allprior.compiler.lanes import LANES
from bayes_allprior.compiler.program import Program, Recording
from bayes_allprior.compiler.tracing import ZERO, Step, Tape, needed_steps, reached_from


class Part:
    """The terms that depend on the `moved` inputs, with a copy in each of the vector lanes.

    `inputs` are the places in the formula's point that the terms read, led by the moved ones.
    """

    def __init__(self, formula: Recording, size: int, moved: np.ndarray) -> None:
        tape, outputs = formula[0], np.concatenate(formula[1], axis=None)
        outputs = outputs[reached_from(tape, 1 + moved)[outputs]]
        steps, needed = needed_steps(tape, outputs)
        self.inputs = np.append(moved, np.setdiff1d(np.flatnonzero(needed[1 : 1 + size]), moved))
        needed[ZERO] = needed[1 + moved] = True
        column = np.cumsum(needed, dtype=np.int32) - 1

        # Each copy has slots of its own for its inputs and results, and they share the constants.
        copied, slots = Tape(), np.full((LANES, needed.sum()), ZERO)
        slots[:, column[1 + self.inputs]] = copied.allocate((LANES, len(self.inputs)))
        for at, constant in tape.constants:
            slots[:, column[at[needed[at]]]] = own = copied.allocate((needed[at].sum(),))
            copied.constants.append((own, constant[needed[at]]))
        for step in steps:
            out = column[np.unique(step.out)]
            slots[:, out] = copied.allocate((LANES, len(out)))
            operands = np.concatenate(slots[:, column[step.operands]], axis=1)
            results, constants = slots[:, column[step.out]], np.tile(step.constants, LANES)
            copied.steps.append(Step(step.kind, results.ravel(), operands, constants))
        owners = np.arange(LANES).repeat(len(self.inputs))
        self._exact = Program((copied, [slots[:, column[outputs]]]), len(owners), owners)
        self._rough = self._exact

    def speed_up(self, points: np.ndarray) -> None:
        """Take gradients in single precision from now on, if that serves at some `inputs`."""
        self._rough = self._exact.in_single_precision([_filled(points).ravel()])

    def frame(self) -> tuple[Callable[[np.ndarray], np.ndarray], ...]:
        """Return two functions of rows of `inputs`, for one caller: the sum, and its gradient."""
        exact, rough = self._exact.frame(np.empty(0)), self._rough.frame()

        def sums(points: np.ndarray) -> np.ndarray:
            exact((rows := _filled(points)).ravel())
            return exact.outputs.reshape(len(rows), -1).sum(axis=1)[: len(points)]

        def gradients(points: np.ndarray) -> np.ndarray:
            return rough((rows := _filled(points)).ravel())[1].reshape(rows.shape)[: len(points)]

        return sums, gradients


def _filled(points: np.ndarray) -> np.ndarray:
    return np.vstack([points, points[[0] * (-len(points) % LANES)]])
