"""The statistics that reveal misfit. Each reduces the last axis, of cells, to one number."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_allprior.model.observations import Observed

# What it means for the data's statistic to be below, and above, the replicates'. A statistic with
# no words for a side is not tested on that side.
MEANINGS = {
    "calendar trend": (
        "later calendar years run below the model and earlier ones above",
        "later calendar years run above the model and earlier ones below",
    ),
    "calendar shock": ("", "one calendar year stands apart from the others"),
    "latest diagonal": (
        "the latest diagonal is lower than the model allows",
        "the latest diagonal is higher than the model allows",
    ),
    "zeros": (
        "fewer cells are at or near zero than the model expects",
        "more cells are at or near zero than the model expects",
    ),
    "largest residual": ("", "a cell is too extreme for the noise; find it with residuals()"),
    "late Prior payments": (
        "the Prior row has run off faster than the tail, which may be too heavy",
        "the Prior row is still paying more than the tail allows, which may be too light",
    ),
}
_LATE_PERIODS = 3


class Amounts(NamedTuple):
    """Observed or replicated amounts of one term, with their normal scores."""

    amount: np.ndarray
    score: np.ndarray


def statistics(
    seen: Observed, cells: np.ndarray, x: Amounts, now: int
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each statistic that applies to the chosen `cells` of a term."""
    calendar, score = seen.calendar[cells], x.score[..., cells]
    if seen.in_prior_row:
        if (late := calendar > now - _LATE_PERIODS).any():
            yield "late Prior payments", score[..., late].mean(axis=-1)
        return
    diagonals = (calendar == np.unique(calendar)[:, None]) * 1.0
    if len(diagonals) > 2:
        centred = calendar - calendar.mean()
        yield "calendar trend", score @ centred / (centred @ centred)
        sums = score @ diagonals.T / np.sqrt(diagonals.sum(axis=1))
        yield "calendar shock", np.abs(np.diff(sums, axis=-1)).max(axis=-1)
    if (calendar == now).any():
        yield "latest diagonal", score[..., calendar == now].mean(axis=-1)
    yield "zeros", (np.abs(x.amount[..., cells]) < seen.small[cells]).mean(axis=-1)
    yield "largest residual", np.abs(score).max(axis=-1)
