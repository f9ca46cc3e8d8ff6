"""Tune a set of chains, and then take as many draws from them as are wanted."""

from __future__ import annotations

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_allprior.compiler import Pieces, Program
from bayes_allprior.inference.chains import Chain, Density
from bayes_allprior.inference.geometry import Geometry
from bayes_allprior.inference.progress import Progress
from bayes_allprior.inference.request import Request
from bayes_allprior.inference.simulation import SAMPLE, as_draws, joined
from bayes_allprior.inference.start import initial_points
from bayes_allprior.inference.warm_start import Earlier
from bayes_allprior.model.specification import Specification

if TYPE_CHECKING:
    from bayes_allprior.inference.edits import EditedModel

TUNE, TARGET_ACCEPT = 160, 0.85
# The shares of the tuning that go to pilot runs, each of which gives the next its geometry.
_PILOTS = (0.25, 0.4)
_LEAST_PILOT, _RESTART_PILOT = 12, 100
_DEPTH, _LARGE_POOL, _MOVES_FROM = 8, 40, 20
# The chain that is furthest behind has the next turn at a core. So no core idles while a slow chain
# ends, and all are equally far along when time runs out.
_TURN = 8
_LEAST_DRAWS, _BLOCK = 4, 10
# A very large pool's density comes in pieces of some insurers each, for cores that have no chain.
# Their number follows from the data alone, so that the draws do not depend on the cores.
_PIECE, _LEAST_PIECES, _MOST_PIECES = 40, 3, 4


class Sampler:
    """Chains that can be extended. `count` is how many draws each has made since tuning."""

    def __init__(
        self,
        model: Specification,
        asked: Request,
        cores: int,
        progress: Progress,
        edited: EditedModel | None = None,
    ) -> None:
        self._model, self._edited, self._progress = model, edited, progress
        self._deadline = time.monotonic() + (asked.max_seconds or math.inf)
        self._rng, self._threads = (
            np.random.default_rng(asked.random_seed),
            ThreadPoolExecutor(cores),
        )
        self._spare = ThreadPoolExecutor(cores, "piece") if cores > asked.chains else None
        self._chains: list[Chain] = []
        self._geometry: Geometry | None = None
        self._latest = np.empty(0)
        self._asked, self._is_closed, self.count, self.is_tuned = asked, False, 0, False
        self._tuning: int = 0
        self.tune = asked.tune or TUNE * (2 if edited else 1)
        self.target_accept = asked.target_accept or TARGET_ACCEPT
        # A large pool's posterior is nearly round once whitened, and 31 steps cross it. NUTS would
        # often take as many again before it saw that it had turned.
        is_large = len(model.data.insurers) >= _LARGE_POOL and not edited
        self._depth = 5 if is_large and not asked.target_accept else _DEPTH
        self.moves_insurers = len(model.data.insurers) >= _MOVES_FROM and not edited
        # nutpie sets memory aside for every draw that it may be asked for.
        self.most = asked.draws or int(np.clip(5e7 / model.size, 2000, 12_800))
        self.digest = ""  # which tells the density from any other, unless the PyMC model was edited
        if not edited:
            plain = Program(model.at, model.size)
            self._program: Program | Pieces = plain
            self.digest = plain.digest()

    @property
    def is_out_of_time(self) -> bool:
        """Whether ``max_seconds`` have passed."""
        return time.monotonic() > self._deadline

    def start(self, earlier: Earlier | None = None) -> None:
        """Find starting points, or take them from an `earlier` fit, and tune."""
        seeds = self._rng.integers(2**32, size=self._asked.chains).tolist()
        if self._edited:
            self._tuned(np.array([[self._edited.start(seed)] for seed in seeds]), [], self.tune)
            return
        if earlier:
            starts, is_near = earlier.pilot(
                self._model, self._program.frame(), len(seeds), self._rng
            )
        else:
            points = initial_points(self._model, self._program.frame(), seeds)
            starts, is_near = np.array(points)[:, None], False
        lengths = [round(share * self.tune) for share in _PILOTS]
        lengths *= lengths[0] >= _LEAST_PILOT
        last = self.tune - sum(lengths)
        # Draws that are far out would mislead the geometry.
        self._tuned(starts if is_near else starts[:, -1:], [] if is_near else lengths, last)

    def start_again(self) -> None:
        """Tune anew for smaller steps, with the latest draws as the pilot. They are not kept."""
        self.target_accept, self._depth = 1 - (1 - self.target_accept) / 3, _DEPTH
        self._tuned(self._latest, [], self._tuning)

    def extend(self, count: int, thin: int) -> xr.Dataset:
        """Go on until there are `count` draws, or time is up. Return every `thin`-th new one."""
        first = self._tuning + self.count
        end = self._advance(self._tuning + count, "Sampling", self._tuning)
        if not self.count and end < first + _LEAST_DRAWS:
            # The tuning's last points stand in, and the verdict says so.
            self._tuning = first = max(end - 10 * _LEAST_DRAWS, 0)
        self.count = end - self._tuning
        kept = range(first + -(first - self._tuning) % thin, end, thin)
        sparse, latest, parts = max(-(-len(kept) // _RESTART_PILOT), 1), [], []
        # A large pool's draws would take several times their own memory to convert at once.
        block = len(kept) + 1 if self._edited else sparse * _BLOCK
        for at in range(0, max(len(kept), 1), block):
            some = kept[at : at + block]
            points = self._points(some.start, min(some.stop, end), thin)
            latest.append(points[:, ::sparse].copy())
            parts.append(self._as_draws(points))
        if len(kept) >= min(_LEAST_PILOT, self.count):
            self._latest = np.hstack(latest)
        return joined(*parts)

    def statistics(self, thin: int) -> xr.Dataset:
        """Return nutpie's statistics of every `thin`-th draw, with all divergences counted."""
        found = [chain.statistics() for chain in self._chains]
        kept = slice(self._tuning, self._tuning + self.count)
        every = {name: np.array([x[name][kept] for x in found]) for name in found[0]}
        count = np.add.reduceat(every["diverging"] * 1, np.arange(0, self.count, thin), axis=1)
        columns = {name: x[:, ::thin] for name, x in every.items()}
        columns |= {"n_diverging": count, "diverging": count > 0}
        return xr.Dataset({name: (SAMPLE, x) for name, x in columns.items()}, attrs={"thin": thin})

    def close(self) -> None:
        """Stop every thread."""
        self._is_closed = True
        self._threads.shutdown(cancel_futures=True)
        self._replace_chains([])
        if self._spare:
            self._spare.shutdown()

    def _tuned(self, pilot: np.ndarray, lengths: list[int], last: int) -> None:
        """Run any pilots, then start the chains that will be kept, each where its pilot ended."""
        self._tuning, self.count, self.is_tuned = last, 0, False
        whole = sum(lengths) + last
        for k, length in enumerate(lengths):
            # Far from the posterior, long moves cost much and teach little.
            self._launch(
                pilot, tune=length, draws=2, target_accept=0.7, maxdepth=min(self._depth, 6)
            )
            if self._advance(length, "Tuning", -sum(lengths[:k]), whole) < length:
                self._tuning = length
                return
            pilot = self._points(length // (4 if k else 2), length)
        settings = {"tune": self._tuning, "draws": self.most + 2, "maxdepth": self._depth}
        self._launch(pilot, target_accept=self.target_accept, **settings)
        self.is_tuned = self._advance(self._tuning, "Tuning", -sum(lengths), whole) == self._tuning

    def _launch(self, pilot: np.ndarray, **settings: float) -> None:
        starts, densities = list(pilot[:, -1]), list[Density]()
        if self._edited:
            densities = [self._edited] * len(starts)
        else:
            if pilot.shape[1] > 1:
                flat = pilot.reshape(-1, pilot.shape[-1])
                self._geometry = Geometry(self._model, flat, self._threads)
                starts = [self._geometry.from_sampled(point) for point in starts]
                self._program = self._compiled(self._geometry)
            densities = [self._program.frame() for _ in starts]
        seeds = self._rng.integers(2**32, size=len(starts)).tolist()
        parts = zip(densities, starts, seeds, strict=True)
        self._replace_chains([Chain(f, x, seed=seed, **settings) for f, x, seed in parts])

    def _compiled(self, geometry: Geometry) -> Program | Pieces:
        size, insurers = self._model.size, len(self._model.data.insurers)
        if (count := min(insurers // _PIECE, _MOST_PIECES)) < _LEAST_PIECES:
            return Program(geometry.log_density, size)
        return Pieces(geometry.log_density, size, count, self._spare.map if self._spare else map)

    def _advance(self, count: int, stage: str, before: int, of: int | None = None) -> int:
        """Bring every chain to `count` points unless time runs out, and return how far all came."""
        free, lock = list(self._chains), threading.Lock()

        def is_over(chain: Chain) -> bool:
            is_late = self.is_out_of_time and len(chain.points) >= _LEAST_DRAWS
            return self._is_closed or is_late or len(chain.points) >= count

        def take_turns() -> None:
            while True:
                with lock:
                    if not (due := [chain for chain in free if not is_over(chain)]):
                        return
                    free.remove(chain := min(due, key=lambda x: len(x.points)))
                chain.advance(min(len(chain.points) + _TURN, count), partial(is_over, chain))
                with lock:
                    free.append(chain)

        turns = [self._threads.submit(take_turns) for _ in self._chains]
        while wait(turns, 0.1).not_done:
            done = sum(len(chain.points) for chain in self._chains) // len(turns) - before
            self._progress.show(stage, done, of or count - before)
        for finished in turns:
            finished.result()
        return min(count, *(len(chain.points) for chain in self._chains))

    def _points(self, start: int, stop: int, step: int = 1) -> np.ndarray:
        """Take some of each chain's points, as the model's own flat vectors."""
        found = (chain.take(start, stop, step) for chain in self._chains)
        return np.array(
            [self._geometry.to_sampled(x) if self._geometry and len(x) else x for x in found]
        )

    def _as_draws(self, points: np.ndarray) -> xr.Dataset:
        if self._edited:
            return self._edited.draws(points)
        # Seven digits are far finer than the posterior, and halve a fit in memory and on disk.
        return as_draws(self._model.structure, self._model.natural(self._model.split(points)), "f4")

    def _replace_chains(self, chains: list[Chain]) -> None:
        for chain in self._chains:
            chain.close()
        self._chains = chains
