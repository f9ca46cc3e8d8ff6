"""What each prior does to each insurer's reserves, and whether the data agrees with it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_allprior.portfolio import PRIOR
from bayes_allprior.results.draws import Draws, kept
from bayes_allprior.results.standardised import (
    SHARED,
    Sample,
    Scores,
    centred,
    from_peers,
    normal_scores,
    own_shares,
)

RESERVES = ("total", "prior_row")
# A prior that is twice as wide has lost this much of its power.
_LOST = 0.75
_ERRORS = 3.0


@kept
def influence(draws: Draws) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table by insurer and prior, and each reserve's ``mean`` and ``sd`` by insurer.

    It reads the parameters and the stored forecast, and no cell, so it is quick enough to print.
    """
    sample, insurers = Sample(draws), draws.portfolio.insurers
    reserves = _expected(draws, sample.kept)
    q = normal_scores(reserves)
    sd = (centred(q) * reserves).sum(axis=0)
    has_reserve = np.column_stack([np.ones(len(insurers)), draws.structure.data.has_prior_row]) > 0
    tables = {}
    for name in dict.fromkeys(x.name for x in sample.scores if x.name):
        own = [x for x in sample.scores if x.name == name]
        share = sum(
            own_shares(x, q, sample.halves) * (1 - from_peers(x, own, len(insurers)))[:, None]
            for x in own
        )
        conflict, shift = _tension(own, q)
        columns = {"conflict": conflict}
        for kind, x in {"share": np.clip(share, 0, 1), "shift": shift * sd}.items():
            names = [f"{reserve}_{kind}" for reserve in RESERVES]
            columns |= dict(zip(names, np.where(has_reserve, x, np.nan).T, strict=True))
        tables[name] = pd.DataFrame(columns, insurers)
    table = pd.concat(tables, names=["prior", "insurer"]).swaplevel()
    table = table.sort_values("total_share", ascending=False, kind="stable").loc[insurers]
    sizes = {"mean": reserves.mean(axis=0), "sd": sd}
    return table, pd.concat(
        {k: pd.DataFrame(x, insurers, RESERVES) for k, x in sizes.items()}, axis=1
    )


def _expected(draws: Draws, places: np.ndarray) -> np.ndarray:
    """Return the reserves without process noise, by draw, insurer and `RESERVES`."""
    expected = draws.forecast.expected.isel(draw=slice(draws.sampled)).values[:, places]
    expected = np.nan_to_num(expected.reshape(-1, *expected.shape[2:]))
    is_row = draws.forecast.origin.values == PRIOR
    return np.stack([expected.sum(axis=-1), expected[..., is_row].sum(axis=-1)], axis=-1)


def _tension(own: list[Scores], q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a prior's conflict by insurer, and the shift in `q` were it twice as wide.

    If a score has the posterior mean m and variance v, all other evidence lies m / sqrt(1 - v) from
    the prior, in sds of their difference. Deviations by age or year are meant to follow the data,
    and so is an insurer among peers, so for those it is the industry's value and the spread that
    are judged.
    """
    count = q.shape[1]
    # A parameter that was fixed in the PyMC model has no prior.
    levels = [x for x in own if x.is_level and x.z.var(axis=0).max() > 1e-12]
    if count > 1 and (shared := [x for x in levels if x.insurer[0] == SHARED]):
        levels = shared
    if not levels:
        return np.full(count, np.nan), np.full(q.shape[1:], np.nan)
    z = np.zeros((len(levels), len(q), count))
    for row, x in zip(z, levels, strict=True):
        row[:, slice(None) if x.insurer[0] == SHARED else x.insurer] = x.z
    means = z.mean(axis=1)
    distance = np.linalg.norm(means, axis=0)
    along = np.einsum("kdi,ki->di", z, means / np.maximum(distance, 1e-12))
    variance = np.minimum(along.var(axis=0), 1.0)
    pull = np.einsum("di,diq->iq", centred(along), q)
    # A narrow prior's shift multiplies this many times, so drop what may be Monte Carlo error.
    pull *= np.maximum(1 - _ERRORS**2 * variance[:, None] / (len(q) * pull**2 + 1e-30), 0)
    # Where the data says little, 1 - v is mostly noise. The floor errs towards silence.
    conflict = distance / np.sqrt(np.maximum(1 - variance, 1 - _LOST))
    return conflict, pull * (_LOST * distance / (1 - _LOST * variance))[:, None]
