"""Sample until the answer is precise enough, then stop.

The chains are extended until they pass the verdict's tests of mixing, though a pool's few
slow insurers are first moved by themselves. Then the forecast, which costs less than a draw of the
posterior, is repeated until its means and sds are steady, and a pool's dormant books alone further.
"""

from __future__ import annotations

import math
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior.inference import measures, steadying, verdict
from bayes_allprior.inference.progress import Progress
from bayes_allprior.inference.request import Request
from bayes_allprior.inference.run import Run
from bayes_allprior.inference.sampler import Sampler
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
# A lone insurer's sd is the whole answer, so it may have so many times that room to come near.
_LONE_ROOM = 4
_RESTARTS = 2
# A slow insurer's gradients in a draw: at first for each multiple of the draws that it needs, and
# at most. Chains that could mend what the most does not would be too long to run.
_EFFORT, _MOST_EFFORT, _STUCK = 40, 10_000, 4
# A need below the first that so many gradients have stopped lowering is from the shared parameters.
_NEARLY, _ENOUGH = 2, 300
# Compiling for a round of moves takes as long as so many gradients in each draw.
_ROUND = 150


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
        run, digest = Run(model, sampler, asked, cores, progress), sampler.digest
        if earlier and earlier.can_stand(digest, asked):
            run.adopt(earlier)
            groups = _until_steady(run, _checked(run, progress)[0], progress)
            if _judged(structure, groups, progress).converged:
                kept = {k: x for k, x in earlier.run.items() if k != "forecast_sets"}
                return groups, kept | _sets(run) | {"warm_start": "draws"}
            run = Run(model, sampler, asked, cores, progress)
        sampler.start(earlier)
        if asked.draws is not None or asked.chains == 1:
            run.extend(asked.draws or 1000, math.inf)
            run.check()
            groups = run.groups()
        else:
            run, groups = _until_mixed(run, progress)
            sampler.close()  # the forecasts can then have its memory
            groups = _until_steady(run, groups, progress)
    if not verdict.shortfall(_judged(structure, groups, progress))[0].max() <= 1:
        groups["convergence"]["disputed"] = (
            "book",
            measures.disputed_cells(structure, run.posterior),
        )
    record: dict[str, Any] = {"draws": sampler.count, "thin": run.thin, "tune": sampler.tune}
    record |= {"slow_insurers": sorted(run.moved)} if run.moved else {}
    record |= _sets(run)
    record |= {"density": digest} if digest and sampler.is_tuned else {}
    record |= {"warm_start": "chains"} if earlier else {}
    return groups, record | {"target_accept": sampler.target_accept}


def _sets(run: Run) -> dict[str, Any]:
    return {"forecast_sets": run.sets} if run.sets else {}


def _forecast_counts(run: Run) -> tuple[int, int]:
    """Return a chain's least forecasts, and the most that it makes for the sake of `AIM` alone."""
    chains = run.asked.chains
    least = -(-FORECASTS // chains)
    return least, max(least, _ROOM // (chains * len(run.structure.data.insurers)))


def _until_mixed(run: Run, progress: Progress) -> tuple[Run, dict[str, xr.Dataset]]:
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
            run = Run(run.model, sampler, run.asked, run.cores, progress)
            count, restarts = first, restarts + 1
            continue
        groups, needed = _with_slow_insurers_moved(run, groups, found, progress)
        needed = max(needed, diverging + 0.01) if restarts < _RESTARTS else needed
        is_hopeless = sampler.count >= 3 * least and needed * sampler.count > 3 * sampler.most
        if not needed > 1 or is_hopeless or sampler.count >= sampler.most or sampler.is_out_of_time:
            return run, groups
        count = math.ceil(sampler.count * np.clip(needed, 1.25, 2))


def _with_slow_insurers_moved(
    run: Run, groups: dict[str, xr.Dataset], found: verdict.Diagnostics, progress: Progress
) -> tuple[dict[str, xr.Dataset], float]:
    """Move insurers where it pays. Also return how many times as long the chains must be."""
    before: pd.Series | float = math.inf
    while True:
        own, shared = verdict.shortfall(found)
        needed = max(own.max(), shared)
        if not run.sampler.is_pool or not needed > 1 or run.sampler.is_out_of_time:
            return groups, needed
        if shared > 1:  # only longer chains mend that, so the insurers wait for them
            return groups, shared
        spent = pd.Series(run.spent, dtype=float).reindex(own.index, fill_value=0)
        wanted = np.maximum(_EFFORT * own, spent * (own - 1).clip(0.5, 1))
        wanted = wanted.clip(upper=_MOST_EFFORT - spent)
        has_stalled = (own < _NEARLY) & (own >= 0.9 * before) & (spent >= _ENOUGH)
        if not len(gradients := wanted[(own > 1) & (wanted > 0) & ~has_stalled]):
            # A book that still needs many times the draws is beyond help. Longer chains then serve
            # only to let the others' figures stand.
            is_stuck = own.max() > _STUCK
            return groups, verdict.shortfall(found, in_full=True)[1] if is_stuck else needed
        # Longer chains would bring draws that have had none of the moves so far.
        steps = float(groups["sample_stats"].n_steps.mean()) * run.thin
        if _ROUND + gradients.sum() > (max(needed, 1.25) - 1) * steps * len(own) + spent.sum():
            return groups, needed
        run.move(gradients)
        (groups, found), before = _checked(run, progress), own


def _until_steady(
    run: Run, groups: dict[str, xr.Dataset], progress: Progress
) -> dict[str, xr.Dataset]:
    count, roomy = _forecast_counts(run)
    is_lone = len(run.structure.data.insurers) == 1
    while not run.sampler.is_out_of_time:
        run.forecast(count)
        _judged(run.structure, groups := run.groups(), progress)
        count, error = run.forecasts, float(groups["convergence"].sd_error.max())
        most = roomy * (_LONE_ROOM if is_lone and error > 2 * AIM else 1)
        if not error > AIM or count >= most:
            break
        count = min(count * math.ceil(min((error / AIM) ** 2, 2 if most > roomy else 4)), most)
    if run.sampler.is_out_of_time:
        return groups
    errors = steadying.steady(run)
    _judged(run.structure, groups := run.groups(errors), progress)
    return groups


def _checked(run: Run, progress: Progress) -> tuple[dict[str, xr.Dataset], verdict.Diagnostics]:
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
