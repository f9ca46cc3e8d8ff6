"""Share a formula's work out by whose inputs it depends on.

Owners whose work has the same shape form a team, and each takes one lane of the processor's
vectors. Then nearly every look-up reads a whole vector. A few teams form a piece, which fits in the
processor's cache, so an owner costs the same however many there are. None of this changes a sum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_allprior.compiler.lanes import LANES
from bayes_allprior.compiler.tracing import Tape

SHARED = -1
# With fewer members, a team's idle lanes cost more than its look-ups save.
_LEAST_TEAM = 5
_IN_A_PIECE = 2 * LANES


class Crew(NamedTuple):
    """A piece's owners. Each row of `teams` is filled up with its last member."""

    members: np.ndarray
    teams: np.ndarray

    def seated(self, owners: np.ndarray) -> np.ndarray:
        """Arrange elements by block and lane, given their owners. A spare lane repeats one."""
        order = np.argsort(owners, kind="stable")
        starts, ends = (np.searchsorted(owners[order], self.teams, x) for x in ("left", "right"))
        blocks, is_left = [], np.ones(len(owners), bool)
        for start, count in zip(starts, ends - starts, strict=True):
            blocks.append(order[start + np.arange(count.min())[:, None]])
            is_left[blocks[-1]] = False
        left = np.flatnonzero(is_left)
        filled = np.minimum(np.arange(len(left) + -len(left) % LANES), len(left) - 1)
        return np.vstack([*blocks, left[filled].reshape(-1, LANES)])


def owners_of_slots(tape: Tape, of_inputs: np.ndarray) -> np.ndarray:
    """Return each slot's owner: the last of those whose inputs it depends on."""
    found = np.full(tape.size, SHARED, np.int32)
    found[1 : 1 + len(of_inputs)] = of_inputs
    for step in tape.steps:
        np.maximum.at(found, step.out, found[step.operands].max(axis=0, initial=SHARED))
    return found


def crews(tape: Tape, owners: np.ndarray) -> list[Crew]:
    """Return each piece's owners, given each slot's. The first piece has the shared work too."""
    count = owners.max() + 1
    work = [np.bincount(owners[step.out] + 1, minlength=count + 1)[1:] for step in tape.steps]
    alike: dict[bytes, list[int]] = {}
    for owner, shape in enumerate(np.column_stack([np.zeros(count), *work])):
        alike.setdefault(shape.tobytes(), []).append(owner)
    groups = [x[at : at + LANES] for x in alike.values() for at in range(0, len(x), LANES)]
    groups.sort(key=len, reverse=True)
    pieces: list[list[list[int]]] = [[]]
    for group in groups:
        if sum(map(len, pieces[-1])) + len(group) > _IN_A_PIECE:
            pieces.append([])
        pieces[-1].append(group)
    return [
        Crew(
            np.array([SHARED] * (k == 0) + [owner for group in piece for owner in group]),
            np.array(
                [x + x[-1:] * (LANES - len(x)) for x in piece if len(x) >= _LEAST_TEAM], int
            ).reshape(-1, LANES),
        )
        for k, piece in enumerate(pieces)
    ]
