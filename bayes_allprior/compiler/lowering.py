"""Reduce a record to the two kinds of step that the runtime has: kernels, and weighted sums."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayes_allprior.compiler.replay import in_turn
from bayes_allprior.compiler.tracing import ZERO, Step, Tape, needed_steps

SUM = "sum"
"""The kind of step whose terms are each an operand times a constant, listed sum by sum."""
_PRODUCT = ("operand", 0), ("operand", 1), ("multiply", 0, 1)


def lowered(tape: Tape, outputs: np.ndarray) -> Tape:
    """Return what the outputs need, in steps whose elements do not depend on each other."""
    found, values = Tape(tape.size), np.full(tape.size, np.nan)
    for slots, constant in tape.constants:
        values[slots] = constant
    for step in needed_steps(tape, outputs)[0]:
        if step.kind == "running sum":
            found.steps += _by_turns(step)
        elif step.kind != "products":
            found.steps.append(step)
        elif (is_fixed := ~np.isnan(values[step.operands]).any(axis=1)).any():
            terms, weights = step.operands[:: 1 if is_fixed[1] else -1]
            found.record(SUM, step.out, terms[None].copy(), values[weights][None])
        else:
            terms = found.record(_PRODUCT, found.allocate(step.out.shape), step.operands)
            found.record(SUM, step.out, terms[None], np.ones((1, len(terms))))
    needed = needed_steps(found, outputs)[1]
    found.constants = [(at[needed[at]], x[needed[at]]) for at, x in tape.constants]
    return found


def _by_turns(step: Step) -> Iterator[Step]:
    """Yield the first terms of a running sum, then the sums of two, and so on."""
    for turn in in_turn(step):
        terms = turn.operands.T.reshape(1, -1)
        yield Step(SUM, turn.out.repeat(2), terms, (terms != ZERO) * 1.0)


def merged(steps: list[Step], size: int) -> list[Step]:
    """Put each step as late as it can be, and join those of one kind that then fall together."""
    lead, groups = np.zeros(size, np.int32), dict[tuple, list[Step]]()
    for step in reversed(steps):
        turn = int(lead[step.out].max())
        lead[step.operands] = np.maximum(lead[step.operands], turn + 1)
        groups.setdefault((turn, step.kind), []).append(step)
    return [
        Step(kind, *(np.concatenate(x, -1) for x in zip(*(y.arrays for y in same), strict=True)))
        for (_, kind), same in sorted(groups.items(), key=lambda group: -group[0][0])
    ]
