"""The walk from the plain chain ladder to the posterior mean."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from bayes_allprior import _display
from bayes_allprior.errors import ConvergenceWarning, listing
from bayes_allprior.portfolio import PRIOR
from bayes_allprior.results.chain_ladder import chain_ladder
from bayes_allprior.results.draws import Draws
from bayes_allprior.results.summaries import SAMPLE

# Each column's name in words, and what it is.
STEPS = {
    "chain_ladder": ("Chain ladder", "Volume-weighted factors of all origins, with no tail."),
    "credibility": (
        "Credibility with peers",
        "The peers' factors, given the weight that the insurer's own data leaves them.",
    ),
    "smoothing": (
        "Smoothing the factors",
        "The model's pattern, in which each factor also learns from the ages beside it and from "
        "the other data, and none from an excluded cell.",
    ),
    "settlement_speed": (
        "Settlement speed",
        "Each origin develops at its own speed, and not at the average of older ones.",
    ),
    "calendar": (
        "Calendar effects",
        "The latest level of payments carries on, and not the average of past diagonals.",
    ),
    "exceptional": (
        "Exceptional cells",
        "One-off payments are not developed, and count in the factors at their usual rate.",
    ),
    "premium": (
        "Premium and loss ratios",
        "An origin's size is read partly from its exposure, as in Bornhuetter-Ferguson.",
    ),
    "case_reserves": (
        "Case reserves",
        "It is also read from its case reserves, allowing for changes in their adequacy.",
    ),
    "tail": ("Tail", "Development past the triangle's oldest age, to the horizon."),
    "inflation": (
        "Future inflation",
        "The judgement of it, on the triangle's origins. The Prior row's step has its own.",
    ),
    "prior_row": ("Prior row", "The expected development of the years before the triangle."),
    "unrecorded": (
        "Unrecorded movement",
        "What rows that stop early are estimated to have moved up to the valuation.",
    ),
    "simulation": (
        "Simulation error",
        "The mean of the random forecasts, less their expected value.",
    ),
}


def bridge_table(draws: Draws) -> pd.DataFrame:
    """Return the steps by insurer, which add up to the mean of the stored forecast."""
    forecast, stored = draws.forecast, draws.credibility
    start, _ = chain_ladder(draws.portfolio)
    weighted = start + np.nan_to_num((1 - stored.weight) * (stored.peer_reserve - start))
    reached = {"chain_ladder": start, "credibility": weighted}
    reached |= dict(
        zip(draws.by_effect.effect.values.tolist(), draws.by_effect.values, strict=True)
    )
    steps = dict(zip(reached, np.diff(list(reached.values()), axis=0, prepend=0.0), strict=True))
    prior = forecast.expected.reindex(origin=[PRIOR], fill_value=0.0)
    steps["prior_row"] = prior.mean([*SAMPLE, "origin"]).values
    mean = forecast.future.mean(SAMPLE).sum("origin").values
    noise = mean - sum(steps.values())
    # IBNR is counted from the last amount recorded, and the unpaid from the valuation.
    if draws.reported_basis and forecast.unrecorded.any():
        steps["unrecorded"] = forecast.unrecorded.mean(SAMPLE).sum("origin").values
    index = pd.Index(draws.portfolio.insurers, name="insurer")
    table = pd.DataFrame(steps | {"simulation": noise}, index)
    # An effect that the data lacks is nil, and not the rounding error of a difference.
    return table.mask(table.abs().lt(1e-12 * table.abs().sum(axis=1), axis=0), 0.0)


def undefined_factors(draws: Draws) -> dict[str, str]:
    """Say, for each insurer that has any, which of the chain ladder's factors were taken as 1."""
    marks = zip(draws.portfolio.insurers, chain_ladder(draws.portfolio)[1], strict=True)
    ages = {name: listing(np.flatnonzero(x) + 1) for name, x in marks if x.any()}
    return {
        name: f"{name}: the chain ladder has no factor from age {x}, where the amounts are "
        "missing or do not sum above zero. The bridge starts from a factor of 1 there."
        for name, x in ages.items()
    }


def marked(table: pd.DataFrame, doubts: list[str], notes: list[str]) -> pd.DataFrame:
    """Say whether a bridge has converged without a column, which would spoil its sums."""
    table = _display.stated(table)
    table.attrs |= {"converged": not doubts, "notes": [*doubts, *notes]}
    for text in doubts:
        warnings.warn(text, ConvergenceWarning, stacklevel=3)
    return table
