"""Sample until the answer is precise enough, then stop.

The chains are extended until they pass the verdict's tests of mixing, though a large pool's few
slow insurers are first moved by themselves. Then the forecast, which costs less than a draw of the
posterior, is repeated until its means and sds are steady.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior.inference import measures, memory, slow_insurers, verdict
from bayes_allprior.inference.forecasts import Forecaster
from bayes_allprior.inference.progress import Progress
from bayes_allprior.inference.request import Request
from bayes_allprior.inference.sampler import Sampler
from bayes_allprior.inference.simulation import FORECAST_STREAM, SAMPLE, joined, labelled
from bayes_allprior.inference.warm_start import Earlier
from bayes_allprior.model.specification import Specification
from bayes_allprior.model.structure import Structure

if TYPE_CHECKING:
    from bayes_allprior.inference.edits import EditedModel

FIRST_LOOK = 2000
"""Draws of the posterior, over all chains."""
FORECASTS = 4000
"""The least draws of the forecast."""
AIM = 0.03
"""The Monte Carlo error of an sd at which the forecast stops, as a share of it."""
# Draws times insurers, past which a fit no longer grows for the sake of `AIM` alone.
_ROOM = 64_000
# The same for an sd that would fail the verdict. That many forecasts fill about 0.6 GiB.
_URGENT_ROOM = 2_000_000
_RESTARTS = 2
# A slow insurer's gradients in a draw: at first for each multiple of the draws that it needs, and
# at most. Chains that could mend what the most does not would be too long to run.
_EFFORT, _MOST_EFFORT, _STUCK = 40, 2000, 4
_MOVES_STREAM = 0


class _Run:
    """The draws kept so far, each with one forecast, and then any further forecasts."""

    def __init__(
        self, model: Specification, sampler: Sampler, asked: Request, cores: int, progress: Progress
    ) -> None:
        self._progress, self._forecaster = progress, Forecaster(model.structure, cores)
        self.model, self.structure = model, model.structure
        self.sampler, self.asked, self.cores = sampler, asked, cores
        self.posterior = self._watched = self.future = xr.Dataset()
        self._mixing = self._statistics = self._kept = xr.Dataset()
        self.thin, self._stream, self.moved = 1, 0, set[str]()
        self.spent: dict[str, float] = {}  # by insurer, the gradients that every draw has had
        self._whole: list[int] = []  # the forecast's seed, if one call made all of it

    @property
    def sampled(self) -> int:
        """The draws of the posterior that each chain has kept."""
        return self.posterior.sizes["draw"]

    @property
    def _seed(self) -> list[int]:
        """The next forecast's seed."""
        return [self.asked.random_seed, FORECAST_STREAM, self._stream]

    def extend(self, count: int, most_kept: float) -> None:
        """Bring the chains to `count` draws, and thin all so that at most `most_kept` remain."""
        while count / self.thin > most_kept:
            self.thin, self._whole = 2 * self.thin, []
            if self.posterior:
                self.posterior, self._watched, self.future = (
                    x.thin(draw=2) for x in (self.posterior, self._watched, self.future)
                )
        count = min(-(-count // self.thin) * self.thin, self.sampler.most)
        sampled = self.sampler.extend(count, self.thin)
        if sampled:
            self._whole, self.spent = [] if self.posterior else self._seed, {}
            watched, future = self._simulated(sampled, True)
            self.posterior = joined(self.posterior, labelled(sampled, self.structure))
            self._watched = joined(self._watched, watched)
            self.future = joined(self.future, future)

    def adopt(self, earlier: Earlier) -> None:
        """Take an earlier fit's draws, and forecast them afresh."""
        self.posterior, self._kept = earlier.posterior.copy(), earlier.statistics
        self._watched, self.future = self._simulated(self.posterior, True)

    def move(self, gradients: pd.Series) -> None:
        """Move each of some insurers by so many `gradients` in every draw, and forecast afresh.

        If time runs out first, nothing changes.
        """
        rng = np.random.default_rng([self.asked.random_seed, _MOVES_STREAM, self._stream])
        names, threads = self.structure.data.insurers, ThreadPoolExecutor(self.cores)

        def tick(done: int, of: int) -> None:
            self._progress.show("Sampling slow insurers", done, of)
            if self.sampler.is_out_of_time:
                raise TimeoutError

        try:
            efforts = {names.index(name): count for name, count in gradients.items()}
            slow_insurers.move(self.model, self.posterior, efforts, rng, threads, tick)
        except TimeoutError:
            return
        finally:
            threads.shutdown(cancel_futures=True)
        self.moved |= set(gradients.index)
        self.spent |= {name: self.spent.get(name, 0) + x for name, x in gradients.items()}
        if self._whole:
            made, self._stream = (self._watched, self.future), self._stream + 1
            self._forecaster.mend(made, self.posterior, self._whole, list(efforts), self._stream)
        else:
            self._watched = self.future = xr.Dataset()  # so that two are not held at once
            self._whole = self._seed
            self._watched, self.future = self._simulated(self.posterior, True)

    def forecast(self, count: int) -> None:
        """Go round the posterior's draws again, until each chain has `count` forecasts.

        If time runs out first, none is added.
        """
        if len(more := np.arange(self.future.sizes["draw"], count)):
            variables = [p.name for p in self.structure.parameters]
            again = self.posterior[variables].isel(draw=more % self.sampled)
            with suppress(TimeoutError):
                self.future = joined(self.future, self._simulated(again, False)[1])

    def check(self) -> None:
        """Measure how the chains have mixed so far."""
        first = self.future[["future", "expected"]].isel(draw=slice(self.sampled))
        self._mixing = measures.mixing(
            self.structure.data, self.posterior, self._watched, first, self.cores
        )
        self._statistics = (self._kept or self.sampler.statistics(self.thin)).assign_coords(
            {dim: self.posterior[dim] for dim in SAMPLE}
        )

    def groups(self) -> dict[str, xr.Dataset]:
        """Return what a fit stores of the run, with the chains as at their last `check`."""
        precision = measures.precision(self.future, self.structure.data, self.sampled)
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

    def _simulated(self, sampled: xr.Dataset, are_new: bool) -> tuple[xr.Dataset, xr.Dataset]:
        def tick(done: int, of: int) -> None:
            self._progress.show("Forecasting", done, of)
            if self.sampler.is_out_of_time and not are_new and done < of:
                raise TimeoutError

        memory.release()
        seed, self._stream = self._seed, self._stream + 1
        return self._forecaster(sampled, seed, are_new, tick)


def sample(
    model: Specification,
    asked: Request,
    cores: int,
    progress: Progress,
    edited: EditedModel | None,
    earlier: Earlier | None = None,
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """Return the groups of draws and measures that a fit stores, and a record of the run."""
    structure = model.structure
    with closing(Sampler(model, asked, cores, progress, edited)) as sampler:
        run, digest = _Run(model, sampler, asked, cores, progress), sampler.digest
        if earlier and earlier.can_stand(digest, asked):
            run.adopt(earlier)
            groups = _until_steady(run, _checked(run, progress)[0], progress)
            if _judged(structure, groups, progress).converged:
                return groups, earlier.run | {"warm_start": "draws"}
            run = _Run(model, sampler, asked, cores, progress)
        sampler.start(earlier)
        if asked.draws is not None or asked.chains == 1:
            run.extend(asked.draws or 1000, math.inf)
            run.check()
            groups = run.groups()
        else:
            run, groups = _until_mixed(run, progress)
            sampler.close()  # the forecasts can then have its memory
            groups = _until_steady(run, groups, progress)
    if not _judged(structure, groups, progress).converged:
        groups["convergence"]["disputed"] = (
            "book",
            measures.disputed_cells(structure, run.posterior),
        )
    record: dict[str, Any] = {"draws": sampler.count, "thin": run.thin, "tune": sampler.tune}
    record |= {"slow_insurers": sorted(run.moved)} if run.moved else {}
    record |= {"density": digest} if digest and sampler.is_tuned else {}
    record |= {"warm_start": "chains"} if earlier else {}
    return groups, record | {"target_accept": sampler.target_accept}


def _forecast_counts(run: _Run) -> tuple[int, int]:
    """Return a chain's least forecasts, and the most that it makes for the sake of `AIM` alone."""
    chains = run.asked.chains
    least = -(-FORECASTS // chains)
    return least, max(least, _ROOM // (chains * len(run.structure.data.insurers)))


def _until_mixed(run: _Run, progress: Progress) -> tuple[_Run, dict[str, xr.Dataset]]:
    sampler, (least, roomy) = run.sampler, _forecast_counts(run)
    count = first = -(-FIRST_LOOK // run.asked.chains)
    restarts = 0
    while True:
        run.extend(count, 1.5 * least if roomy < 4 * least else roomy)
        groups, found = _checked(run, progress)
        if sampler.is_out_of_time:
            return run, groups
        diverging = found.divergences / found.transitions / verdict.MAX_DIVERGENCE_RATE
        # More draws can dilute a stray divergence, but only smaller steps cure a steady rate.
        if diverging >= (1 if found.divergences > 5 else 3) and restarts < _RESTARTS:
            sampler.start_again()
            run = _Run(run.model, sampler, run.asked, run.cores, progress)
            count, restarts = first, restarts + 1
            continue
        groups, needed = _with_slow_insurers_moved(run, groups, found, progress)
        needed = max(needed, diverging + 0.01) if restarts < _RESTARTS else needed
        is_hopeless = sampler.count >= 3 * least and needed * sampler.count > 3 * sampler.most
        if not needed > 1 or is_hopeless or sampler.count >= sampler.most or sampler.is_out_of_time:
            return run, groups
        count = math.ceil(sampler.count * np.clip(needed, 1.25, 2))


def _with_slow_insurers_moved(
    run: _Run, groups: dict[str, xr.Dataset], found: verdict.Diagnostics, progress: Progress
) -> tuple[dict[str, xr.Dataset], float]:
    """Move insurers where it pays. Also return how many times as long the chains must be."""
    while True:
        own, shared = verdict.shortfall(found)
        needed = max(own.max(), shared)
        if not run.sampler.moves_insurers or not needed > 1 or run.sampler.is_out_of_time:
            return groups, needed
        if shared > 1:  # only longer chains mend that, so the insurers wait for them
            return groups, shared
        spent = pd.Series(run.spent, dtype=float).reindex(own.index, fill_value=0)
        wanted = np.maximum(_EFFORT * own, spent).clip(upper=_MOST_EFFORT - spent)
        if not len(gradients := wanted[(own > 1) & (wanted > 0)]):
            # A book that still needs many times the draws is beyond help. Longer chains then serve
            # only to let the others' figures stand.
            is_stuck = own.max() > _STUCK
            return groups, verdict.shortfall(found, in_full=True)[1] if is_stuck else needed
        steps = float(groups["sample_stats"].n_steps.mean()) * run.thin
        if gradients.sum() > (max(needed, 1.25) - 1) * steps * len(own):
            return groups, needed
        run.move(gradients)
        groups, found = _checked(run, progress)


def _until_steady(
    run: _Run, groups: dict[str, xr.Dataset], progress: Progress
) -> dict[str, xr.Dataset]:
    count, roomy = _forecast_counts(run)
    insurers = len(run.structure.data.insurers)
    # One insurer's sd is the whole answer. A pool is not kept waiting for one that would pass.
    urgent = 2 * AIM if insurers == 1 else verdict.MAX_ERROR["sd"]
    utmost = max(4 * roomy, min(_URGENT_ROOM // insurers, _ROOM) // run.asked.chains)
    while not run.sampler.is_out_of_time:
        run.forecast(count)
        _judged(run.structure, groups := run.groups(), progress)
        count, error = run.future.sizes["draw"], float(groups["convergence"].sd_error.max())
        most = utmost if error > urgent else roomy
        if not error > AIM or count >= most:
            break
        count = min(count * math.ceil(min((error / AIM) ** 2, 2 if most > roomy else 4)), most)
    return groups


def _checked(run: _Run, progress: Progress) -> tuple[dict[str, xr.Dataset], verdict.Diagnostics]:
    progress.show("Checking")
    run.check()
    return (groups := run.groups()), _judged(run.structure, groups, progress)


def _judged(
    structure: Structure, groups: dict[str, xr.Dataset], progress: Progress
) -> verdict.Diagnostics:
    """Return the verdict so far, and pass its gist on to the progress line."""
    measured = groups["convergence"]
    found = verdict.diagnose(measured, groups["sample_stats"], structure.data.insurers)
    progress.precision = (
        f"R-hat {found.r_hat:.3f}, ESS {found.ess_bulk:,.0f}, "
        f"sd within {measured.sd_error.max():.0%}"
    )
    return found
