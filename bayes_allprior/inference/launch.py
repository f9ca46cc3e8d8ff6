"""Compile the density in the coordinates that a pilot run suggests, and start chains on it."""

from __future__ import annotations

from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np

from bayes_allprior.compiler import Program
from bayes_allprior.inference.chains import Chain
from bayes_allprior.inference.geometry import Geometry
from bayes_allprior.inference.hamiltonian import HamiltonianChain, Leapfrog, along
from bayes_allprior.model.specification import Specification

if TYPE_CHECKING:
    from bayes_allprior.inference.edits import EditedModel

AnyChain = Chain | HamiltonianChain

POOL = 8
"""From so many insurers, the posterior is round enough for moves of a given length."""
# The doublings of a move, by whether it is a pool's and whether it is a pilot's. Far from the
# posterior, long moves cost much and teach little.
_DEPTH = {(False, False): 8, (False, True): 6, (True, False): 7, (True, True): 5}
# A very large pool's gradient is shared out among cores that have no chain. The number of parts
# follows from the data alone, so that the draws do not depend on the cores.
_IN_A_PART, _LEAST_PARTS, _MOST_PARTS = 40, 3, 4


class Launcher:
    """Starts nutpie's NUTS, or for a pool whose geometry is known, chains of Hamiltonian moves.

    `program` is the density that the latest chains move on, unless the PyMC model was `edited`.
    While `is_rough`, a pool's moves are proposed in single precision.
    """

    def __init__(
        self, model: Specification, edited: EditedModel | None, threads: Executor, spare: int
    ) -> None:
        self._model, self._edited, self._threads = model, edited, threads
        self._spare = ThreadPoolExecutor(spare, "part") if spare else None
        self._geometry: Geometry | None = None
        self.is_pool = self.is_rough = len(model.data.insurers) >= POOL and not edited
        if not edited:
            self.program = Program(model.at, model.size, model.owners)

    def chains(
        self, pilot: np.ndarray, seeds: list[int], tune: int, draws: int, target_accept: float
    ) -> list[AnyChain]:
        """Start a chain where each of a `pilot`'s ended. With no `draws` it is the next pilot."""
        if pilot.shape[1] > 1 and not self._edited:
            flat = pilot.reshape(-1, pilot.shape[-1]).astype(float, copy=False)
            self._geometry = found = Geometry(self._model, flat, self._threads)
            self.program = Program(found.log_density, self._model.size, found.owners)
        geometry, depth = self._geometry, _DEPTH[self.is_pool, not draws]
        starts = [geometry.from_sampled(x) if geometry else x for x in pilot[:, -1].astype(float)]
        if not (self.is_pool and geometry):
            settings = {"draws": draws + 2, "target_accept": target_accept, "maxdepth": depth}
            return [
                Chain(self._edited or self.program.frame(), x, seed=seed, tune=tune, **settings)
                for x, seed in zip(starts, seeds, strict=True)
            ]
        rough = self.program.in_single_precision(starts) if self.is_rough else self.program
        return [
            HamiltonianChain(
                self.program.summing(), self._leapfrog(rough), x, geometry.pace, seed, tune,
                target_accept, 2**depth,
            )
            for x, seed in zip(starts, seeds, strict=True)
        ]  # fmt: skip

    def in_model(self, points: list[np.ndarray]) -> np.ndarray:
        """Return each chain's points as the model's own flat vectors."""
        found = self._geometry
        return np.array(list(self._threads.map(found.to_sampled, points)) if found else points)

    def close(self) -> None:
        """Stop its threads, and free the density."""
        if self._spare:
            self._spare.shutdown()
        vars(self).pop("program", None)
        self._geometry = None

    def _leapfrog(self, program: Program) -> Leapfrog:
        if (count := min(len(self._model.data.insurers) // _IN_A_PART, _MOST_PARTS)) < _LEAST_PARTS:
            return program.frame().leapfrog
        return along(program.shared_among(count, self._spare.map if self._spare else map))
