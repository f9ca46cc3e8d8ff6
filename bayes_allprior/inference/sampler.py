"""Tune a set of chains, and then take as many draws from them as are wanted."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_allprior.inference import memory
from bayes_allprior.inference.launch import AnyChain, Launcher
from bayes_allprior.inference.progress import Progress
from bayes_allprior.inference.request import Request
from bayes_allprior.inference.simulation import SAMPLE, as_draws
from bayes_allprior.inference.start import initial_points
from bayes_allprior.inference.warm_start import Earlier
from bayes_allprior.model.specification import Specification

if TYPE_CHECKING:
    from bayes_allprior.inference.edits import EditedModel

TUNE, TARGET_ACCEPT, POOL_ACCEPT = 160, 0.85, 0.8
# The shares of the tuning that go to pilot runs, each of which gives the next its geometry.
_PILOTS, _PILOT_ACCEPT = (0.25, 0.4), 0.7
_LEAST_PILOT, _RESTART_PILOT = 12, 64
# The chain that is furthest behind has the next turn at a core. So no core idles while a slow chain
# ends, and all are equally far along when time runs out.
_TURN = 8
_LEAST_DRAWS, _NUMBERS_AT_ONCE = 4, 1_000_000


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
        self._launcher = Launcher(model, edited, self._threads, cores * (cores > asked.chains))
        self._chains: list[AnyChain] = []
        self._latest = np.empty(0)
        self._asked, self._is_closed, self.count, self.is_tuned = asked, False, 0, False
        self._tuning: int = 0
        self.tune = asked.tune or TUNE * (2 if edited else 1)
        self.is_pool = self._launcher.is_pool
        self.target_accept = asked.target_accept or (POOL_ACCEPT if self.is_pool else TARGET_ACCEPT)
        # This bounds a large pool's wait, and nutpie sets memory aside for every one of them.
        self.most = asked.draws or int(np.clip(5e7 / model.size, 2000, 12_800))
        # This tells the density from any other, unless the PyMC model was edited.
        self.digest = "" if edited else self._launcher.program.digest()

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
        density = self._launcher.program.frame()
        if earlier:
            starts, is_near = earlier.pilot(self._model, density, len(seeds), self._rng)
        else:
            points = initial_points(self._model, density, seeds)
            starts, is_near = np.array(points)[:, None], False
        lengths = [round(share * self.tune) for share in _PILOTS]
        lengths *= lengths[0] >= _LEAST_PILOT
        last = self.tune - sum(lengths)
        # Draws that are far out would mislead the geometry.
        self._tuned(starts if is_near else starts[:, -1:], [] if is_near else lengths, last)

    def start_again(self) -> None:
        """Tune anew for smaller steps, with the latest draws as the pilot. They are not kept."""
        # An overflow in single precision would count as a divergence too.
        self.target_accept, self._launcher.is_rough = 1 - (1 - self.target_accept) / 3, False
        self._tuned(self._latest, [], self._tuning)

    def extend(self, count: int, thin: int) -> xr.Dataset:
        """Go on until there are `count` draws, or time is up. Return every `thin`-th new one."""
        wanted = range(self.count + -self.count % thin, count, thin)
        sparse, found, done = max(-(-len(wanted) // _RESTART_PILOT), 1), xr.Dataset(), 0
        latest = list[np.ndarray]()
        for points in self._batches(count, thin):
            latest.append(points[:, -done % sparse :: sparse].astype(np.float32))
            part = self._as_draws(points)
            found = found or part.isel(draw=np.zeros(max(len(wanted), points.shape[1]), int))
            for name, x in part.items():
                found[name].values[:, done : done + points.shape[1]] = x.values
            done += points.shape[1]
        if done >= min(_LEAST_PILOT, self.count):
            self._latest = np.hstack(latest)
        return found.isel(draw=slice(done)) if done else xr.Dataset()

    def _batches(self, count: int, thin: int) -> Iterator[np.ndarray]:
        """Advance the chains and yield their new points, few enough at a time to hold."""
        most = thin * max(_NUMBERS_AT_ONCE // self._model.size, 3 * _TURN)
        while True:
            first, goal = self._tuning + self.count, self._tuning + min(self.count + most, count)
            end = self._advance(goal, "Sampling", self._tuning, count)
            is_last = end < goal or end - self._tuning == count
            if not self.count and end < first + _LEAST_DRAWS:
                # The tuning's last points stand in, and the verdict says so.
                self._tuning = first = max(end - 10 * _LEAST_DRAWS, 0)
            self.count = end - self._tuning
            if (first := first + -(first - self._tuning) % thin) < end:
                yield self._points(first, end, thin)
            if is_last:
                return

    def statistics(self, thin: int) -> xr.Dataset:
        """Return the chains' statistics of every `thin`-th draw, with all divergences counted."""
        found = [chain.statistics() for chain in self._chains]
        kept = slice(self._tuning, self._tuning + self.count)
        every = {name: np.array([x[name][kept] for x in found]) for name in found[0]}
        count = np.add.reduceat(every["diverging"] * 1, np.arange(0, self.count, thin), axis=1)
        columns = {name: x[:, ::thin] for name, x in every.items()}
        columns |= {"n_diverging": count, "diverging": count > 0}
        return xr.Dataset({name: (SAMPLE, x) for name, x in columns.items()}, attrs={"thin": thin})

    def close(self) -> None:
        """Stop every thread, and free the memory of the density."""
        self._is_closed = True
        self._threads.shutdown(cancel_futures=True)
        self._close_chains()
        self._launcher.close()
        self._latest = np.empty(0)
        memory.release()

    def _tuned(self, pilot: np.ndarray, lengths: list[int], last: int) -> None:
        """Run any pilots, then start the chains that will be kept, each where its pilot ended."""
        self._tuning, self.count, self.is_tuned = last, 0, False
        whole = sum(lengths) + last
        for k, length in enumerate(lengths):
            self._launch(pilot, length, 0, _PILOT_ACCEPT)
            if self._advance(length, "Tuning", -sum(lengths[:k]), whole) < length:
                self._tuning = length
                return
            pilot = self._points(length // (4 if k else 2), length)
        self._launch(pilot, self._tuning, self.most, self.target_accept)
        memory.release()
        self.is_tuned = self._advance(self._tuning, "Tuning", -sum(lengths), whole) == self._tuning

    def _launch(self, pilot: np.ndarray, tune: int, draws: int, target_accept: float) -> None:
        self._close_chains()
        seeds = self._rng.integers(2**32, size=len(pilot)).tolist()
        self._chains = self._launcher.chains(pilot, seeds, tune, draws, target_accept)

    def _advance(self, count: int, stage: str, before: int, of: int | None = None) -> int:
        """Bring every chain to `count` points unless time runs out, and return how far all came."""
        free, lock = list(self._chains), threading.Lock()

        def is_over(chain: AnyChain) -> bool:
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
        return self._launcher.in_model([chain.take(start, stop, step) for chain in self._chains])

    def _as_draws(self, points: np.ndarray) -> xr.Dataset:
        if self._edited:
            return self._edited.draws(points)
        # Seven digits are far finer than the posterior, and halve a fit in memory and on disk.
        return as_draws(self._model.structure, self._model.natural(self._model.split(points)), "f4")

    def _close_chains(self) -> None:
        for chain in self._chains:
            chain.close()
        self._chains = []
