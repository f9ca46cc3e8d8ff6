"""The draws of a fit that is under way, with their forecasts."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior.inference import measures, memory, slow_insurers
from bayes_allprior.inference.forecasts import Forecaster
from bayes_allprior.inference.progress import Progress
from bayes_allprior.inference.request import Request
from bayes_allprior.inference.sampler import Sampler
from bayes_allprior.inference.simulation import FORECAST_STREAM, SAMPLE, Tick, joined, labelled
from bayes_allprior.inference.warm_start import Earlier
from bayes_allprior.model.specification import Specification

_MOVES_STREAM = 0


class Run:
    """The draws kept so far, each with one forecast, and then any further forecasts.

    `spent` has, by insurer, the gradients of its own that every one of the draws has had. `sets`
    has how many sets of forecasts an insurer's were chosen from.
    """

    def __init__(
        self, model: Specification, sampler: Sampler, asked: Request, cores: int, progress: Progress
    ) -> None:
        self._progress, self._forecaster = progress, Forecaster(model.structure, cores)
        self.model, self.structure = model, model.structure
        self.sampler, self.asked, self.cores = sampler, asked, cores
        self.posterior = self._watched = self.future = xr.Dataset()
        self._mixing = self._statistics = self._kept = xr.Dataset()
        self.thin, self._stream, self.moved, self.spent = 1, 0, set[str](), dict[str, float]()
        self.sets: dict[str, int] = {}
        # The stretch of the forecasts that each seed made, unless they have since been thinned.
        self._stretches: list[tuple[list[int], slice]] | None = []

    @property
    def sampled(self) -> int:
        """The draws of the posterior that each chain has kept."""
        return self.posterior.sizes["draw"]

    @property
    def forecasts(self) -> int:
        """The forecasts that each chain has."""
        return self.future.sizes.get("draw", 0)

    def extend(self, count: int, most_kept: float) -> None:
        """Bring the chains to `count` draws, and thin all so that at most `most_kept` remain."""
        while count / self.thin > most_kept:
            self.thin *= 2
            if self.posterior:
                self.posterior, self._watched, self.future = (
                    x.thin(draw=2) for x in (self.posterior, self._watched, self.future)
                )
                self._stretches = None
        count = min(-(-count // self.thin) * self.thin, self.sampler.most)
        if sampled := self.sampler.extend(count, self.thin):
            self.posterior = joined(self.posterior, labelled(sampled, self.structure))
            self.spent = {}
            self._forecast_to(self.sampled, True)

    def adopt(self, earlier: Earlier) -> None:
        """Take an earlier fit's draws, and forecast them afresh."""
        self.posterior, self._kept = earlier.posterior.copy(), earlier.statistics
        self._forecast_to(self.sampled, True)

    def move(self, gradients: pd.Series) -> None:
        """Move each of some insurers by so many `gradients` in every draw, and forecast it afresh.

        If time runs out first, nothing changes.
        """
        rng = np.random.default_rng([self.asked.random_seed, _MOVES_STREAM, self._stream])
        names, threads = self.structure.data.insurers, ThreadPoolExecutor(self.cores)
        efforts = {names.index(name): count for name, count in gradients.items()}
        try:
            tick = self._tick("Sampling slow insurers", True)
            slow_insurers.move(self.model, self.posterior, efforts, rng, threads, tick)
        except TimeoutError:
            return
        finally:
            threads.shutdown(cancel_futures=True)
        self.moved |= set(gradients.index)
        self.spent |= {name: self.spent.get(name, 0) + x for name, x in gradients.items()}
        for at, found in self._again(list(efforts), 1, True):
            for kept in (self._watched, self.future):
                for name in kept.data_vars.keys() & found.data_vars.keys():
                    kept[name].values[:, at, list(efforts)] = found[name].values[:, :, 0]

    def forecast(self, count: int) -> None:
        """Go round the posterior's draws again, until each chain has `count` forecasts.

        If time runs out first, none is added.
        """
        if count > self.forecasts:
            with suppress(TimeoutError):
                self._forecast_to(count, False)

    def other_sets(self, insurers: list[int], sets: int) -> xr.Dataset:
        """Return further sets of some insurers' forecasts, each of which could stand for theirs.

        It raises TimeoutError if time runs out.
        """
        return joined(*(found for _, found in self._again(insurers, sets, False)))

    def check(self) -> None:
        """Measure how the chains have mixed so far."""
        first = self.future[["future", "expected"]].isel(draw=slice(self.sampled))
        self._mixing = measures.mixing(
            self.structure.data, self.posterior, self._watched, first, self.cores
        )
        self._statistics = (self._kept or self.sampler.statistics(self.thin)).assign_coords(
            {dim: self.posterior[dim] for dim in SAMPLE}
        )

    def groups(self, precision: xr.Dataset | None = None) -> dict[str, xr.Dataset]:
        """Return what a fit stores of the run, with the chains as at their last `check`."""
        precision = precision or measures.precision(self.future, self.structure.data, self.sampled)
        is_tuned = self.sampler.is_tuned or self._kept
        marks = {"untuned": not is_tuned, "out_of_time": self.sampler.is_out_of_time}
        return {
            "posterior": self.posterior,
            "sample_stats": self._statistics,
            "forecast": self.future,
            "convergence": self._mixing.merge(precision).assign_attrs(
                {name: 1 for name, x in marks.items() if x}
            ),
        }

    def know_shocks(self) -> None:
        """Forecast afresh if thinning has lost the seeds that would repeat the shared shocks."""
        if self._stretches is None:
            count, self._stretches = self.forecasts, []
            self._watched = self.future = xr.Dataset()
            self._forecast_to(self.sampled, True)
            self.forecast(count)

    def _again(self, insurers: list[int], sets: int, watch: bool) -> Iterator[tuple]:
        """Yield each stretch, with new forecasts of some insurers that meet its shocks."""
        self.know_shocks()
        again = self._forecaster.of_some(insurers, watch)
        for seed, at in self._stretches or ():
            self._stream += 1
            tick = self._tick("Forecasting some insurers", not watch)
            yield at, again(self._draws_for(at), seed, self._stream, sets, tick)

    def _forecast_to(self, count: int, are_new: bool) -> None:
        memory.release()
        seed, at = (
            [self.asked.random_seed, FORECAST_STREAM, self._stream],
            slice(self.forecasts, count),
        )
        self._stream += 1
        tick = self._tick("Forecasting", not are_new)
        watched, future = self._forecaster(self._draws_for(at), seed, are_new, tick)
        self._watched = joined(self._watched, watched) if are_new else self._watched
        self.future = joined(self.future, future)
        if self._stretches is not None:
            self._stretches.append((seed, at))

    def _draws_for(self, at: slice) -> xr.Dataset:
        """Return the draws that a stretch of the forecasts comes from."""
        draws = np.arange(at.start, at.stop) % self.sampled
        is_run = draws[-1] - draws[0] == len(draws) - 1  # which need not be copied
        variables = self.posterior[[p.name for p in self.structure.parameters]]
        return variables.isel(draw=slice(draws[0], draws[-1] + 1) if is_run else draws)

    def _tick(self, stage: str, can_stop: bool) -> Tick:
        def tick(done: int, of: int) -> None:
            self._progress.show(stage, done, of)
            if can_stop and self.sampler.is_out_of_time and done < of:
                raise TimeoutError

        return tick
