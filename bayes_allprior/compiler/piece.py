"""Lay out, as the runtime's arrays, the steps that some of a formula's outputs need."""

from __future__ import annotations

import hashlib

import numpy as np

from bayes_allprior.compiler import kernels, runtime
from bayes_allprior.compiler.lanes import LANES, Format, aligned
from bayes_allprior.compiler.lowering import SUM, merged
from bayes_allprior.compiler.teams import Crew
from bayes_allprior.compiler.tracing import ZERO, Expression, Step, Tape, needed_steps


class Piece:
    """The work for the `outputs` at some `places` among them, from a point of `size` numbers.

    Its memory holds zeros and other constants, then its inputs, and then each step's results.
    """

    def __init__(
        self, tape: Tape, size: int, outputs: np.ndarray, places: np.ndarray, crew: Crew,
        owners: np.ndarray,
    ) -> None:  # fmt: skip
        steps, needed = needed_steps(tape, outputs[places])
        fixed = [(np.full(LANES, ZERO), np.zeros(LANES))]
        fixed += [(at[needed[at]], x[needed[at]]) for at, x in tape.constants]
        slots, values = map(np.concatenate, zip(*fixed, strict=True))
        memory = _Memory(tape.size)
        memory.add(np.pad(slots, (0, spare := -len(slots) % LANES)))
        inputs = 1 + np.flatnonzero(needed[1 : 1 + size])
        memory.add(inputs := inputs[crew.seated(owners[inputs])].ravel())

        self.kinds, self.partials = list[str | Expression](), 0
        table, rows, constants = [], [np.empty(0)], [np.empty(0)]
        for step in merged(steps, tape.size):
            starts = np.flatnonzero(np.diff(step.out, prepend=-1))
            seats = crew.seated(owners[step.out[starts]])
            begun = sum(map(len, rows)), sum(map(len, constants)), self.partials
            table.append([runtime.SUMS, len(seats), len(step.operands), memory.size, *begun])
            if step.kind == SUM:
                counts, operands, weights = _terms(step, starts, seats)
                rows.append(np.insert(memory.rows(operands), counts.cumsum() - counts, counts))
            else:
                operands, weights = (x[:, seats].swapaxes(0, 1) for x in step.arrays[1:])
                rows.append(memory.rows(operands.reshape(-1, LANES)))
                self.partials += operands.size
            constants.append(weights.ravel())
            self.kinds.append(step.kind)
            memory.add(step.out[starts][seats].ravel())

        self.size, self._steps = memory.size, np.array(table, np.int64).reshape(-1, 7)
        index = np.concatenate(rows), np.concatenate(memory.lanes), inputs - 1
        self._index = [x.astype(np.uint32) for x in (*index, memory.place[outputs[places]], places)]
        self._numbers = np.concatenate(constants), np.pad(values, (0, spare))

    def checksum(self) -> bytes:
        """Return a digest of all that it does."""
        found = hashlib.sha256(repr(self.kinds).encode())
        for array in (self._steps, *self._index, *self._numbers):
            found.update(array.tobytes())
        return found.digest()

    def arrays(self, kind: Format) -> list[np.ndarray]:
        """Return what the runtime reads, with kernels compiled for a kind of number."""
        steps, own = self._steps.copy(), [x for x in self.kinds if not isinstance(x, str)]
        found = kernels.addresses([kernels.WithSlopes(x) for x in own], kind)
        steps[np.array([x != SUM for x in self.kinds], bool), 0] = found
        return [steps, *self._index, *(aligned(x, kind) for x in self._numbers)]


class _Memory:
    """Where the record's slots lie. A spare lane holds a second copy of one."""

    def __init__(self, slots: int) -> None:
        self.place, self._holds = np.zeros(slots, np.int32), np.empty(0, np.int32)
        self.size, self.lanes = 0, [np.empty(0)]

    def add(self, slots: np.ndarray) -> None:
        """Put some slots after those so far."""
        order = np.arange(len(slots))[::-1]  # so that the first copy is the one on record
        self.place[slots[order]] = self.size + order
        self.place[ZERO] = 0
        self._holds = np.concatenate([self._holds, slots], dtype=np.int32)
        self.size += len(slots)

    def rows(self, slots: np.ndarray) -> np.ndarray:
        """Return the runtime's row for each vector of slots."""
        places = self.place[slots]
        first = places[:, :1]
        is_run = (self._holds.take(first + np.arange(LANES), mode="clip") == slots).all(axis=1)
        is_run &= first[:, 0] + LANES <= self.size
        kind = np.where((places == first).all(axis=1), runtime.REPEATED, runtime.LISTED)
        kind[is_run] = runtime.NEIGHBOURS
        listed, at = kind == runtime.LISTED, first[:, 0].astype(np.int64)
        at[listed] = sum(map(len, self.lanes)) + LANES * np.arange(listed.sum())
        self.lanes.append(places[listed].ravel())
        return at << runtime.KIND_BITS | kind


def _terms(step: Step, starts: np.ndarray, seats: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return how many terms each block of sums has, and their slots and weights by lane.

    A shorter sum goes on with the slots of its block's longest, at a weight of zero.
    """
    lengths, starts = np.diff(starts, append=len(step.out))[seats], starts[seats]
    counts = lengths.max(axis=1)
    block = np.repeat(np.arange(len(seats)), counts)
    turn = (np.arange(len(block)) - (counts.cumsum() - counts)[block])[:, None]
    longest = np.take_along_axis(starts, lengths.argmax(axis=1)[:, None], axis=1)
    has = turn < lengths[block]
    at = np.where(has, starts[block], longest[block]) + turn
    return counts, step.operands[0, at], np.where(has, step.constants[0, at], 0.0)
