"""Say what the model assumes in place of missing data."""

from collections.abc import Iterator

import numpy as np

from bayes_allprior.errors import listing
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.inputs.doubts import doubts
from bayes_allprior.model.inputs.exposure import MAX_LOSS_RATIO
from bayes_allprior.model.inputs.stated import stated
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.described import behind, of_the_basis
from bayes_allprior.portfolio.link_ratios import latest_known
from bayes_allprior.priors.definition import Priors
from bayes_allprior.priors.loading import DEFAULT_SOURCE, RETIRED, named_by, no_effect


def assumptions(portfolio: Portfolio, data: ModelData, priors: Priors) -> list[str]:
    """List the assumptions in plain sentences."""
    found = [*stated(data), *doubts(data), *_of_the_model(data, priors), *of_the_basis(portfolio)]
    found += _of_the_dates(portfolio, data)
    for marked, text in (*_of_the_triangles(portfolio, data), *_of_prior_rows(portfolio, data)):
        if np.any(marked):
            found.append(f"{where(marked, data)}: {text}")
    return found


def where(marked: np.ndarray, data: ModelData) -> str:
    """Name the marked insurers, or the marked origins of each."""
    if marked.ndim == 1:
        if marked.all() and len(marked) > 1:
            return "All insurers"
        return listing(np.array(data.insurers)[marked], len(marked))
    groups: dict[str, list[int]] = {}
    for i in np.flatnonzero(marked.any(axis=1)):
        groups.setdefault(listing(data.labels(data.origins[marked[i]]), 4), []).append(int(i))
    everyone = np.arange(len(marked))
    return "; ".join(f"{where(np.isin(everyone, i), data)} ({w})" for w, i in groups.items())


def _of_the_model(data: ModelData, priors: Priors) -> Iterator[str]:
    yield f"Development ends at age {data.horizon}, the horizon. Nothing later is reserved."
    if data.reported_basis:
        yield "There are no paid losses, so the fit is to reported losses and gives IBNR only."
    if len(data.insurers) == 1:
        yield "There is one insurer, so the peer pattern rests on the priors and on its own data."
    if priors["source"] != DEFAULT_SOURCE:
        yield f"The priors come from a file: {priors['source']}"
    if changed := named_by(priors, "user", *["file"] * (priors["source"] == DEFAULT_SOURCE)):
        yield f"These priors differ from the defaults: {listing(changed, 8)}."
    if lost := named_by(priors, RETIRED):
        yield no_effect(lost)
    if excluded := int(data.excluded.sum() + data.prior_excluded.sum()):
        yield (
            f"{excluded} excluded cells, and the movements into and out of them, are not fitted. "
            "One on the latest diagonal is still where its forecast starts."
        )


def _of_the_dates(portfolio: Portfolio, data: ModelData) -> Iterator[str]:
    period = {1: "year", 2: "half-year", 4: "quarter"}[data.periods_per_year]
    if data.earned[-1] < 1:
        yield (
            f"Origin {portfolio.origins[-1]} is reserved only for accidents up to "
            f"{portfolio.valuation}, and its premium is taken as what was earned by then."
        )
    elif data.shortfall[-1]:
        yield f"No origin follows {portfolio.origins[-1]}, so no later accident is reserved."
    if data.shortfall.any():
        yield f"Development inside a {period} follows a smooth curve, with no seasons."
    if data.stride > 1:
        yield f"Each origin is fitted in steps of a year up to the valuation, not by {period}."
    if data.periods_per_year > 1:
        yield (
            f"A lumpy book tends to come out lower by {period} than by year. Compare this fit with "
            "one of the same data read with period='year'."
        )
    if others := portfolio.data.sizes.get("interim"):
        dates = listing(data.calendar_labels(np.arange(data.n_calendar - 1, 0, -1)), 3)
        yield (
            f"One diagonal of each {period} is fitted ({dates}). The other {others} only split "
            "the same movements, and are not."
        )


def _of_the_triangles(portfolio: Portfolio, data: ModelData) -> Iterator[tuple[np.ndarray, str]]:
    premium, now = portfolio.data.premium.values, data.n_calendar - 1
    age_now = now - np.arange(len(data.origins))
    is_open = data.in_book & (age_now - data.shortfall[-1] < data.horizon)
    known = np.isfinite(data.paid)
    latest = latest_known(data.paid)[1] - 1
    since_first = np.cumsum(known, axis=-1) > 0
    to_latest = np.arange(data.n_calendar) <= latest[..., None]
    is_current = ~np.isin(data.insurers, list(behind(portfolio)))[:, None]

    if not data.reported_basis:
        yield ~data.has_case, "no case reserves are used, so the forecast rests on paid losses."
    yield (
        ~data.has_premium,
        "no premium. Exposure follows a trend fitted to the losses, and no loss ratios are given.",
    )
    yield (
        np.isnan(premium) & data.in_book & data.has_premium[:, None] & ~data.sized_by_losses,
        "no premium. It is projected from the nearest known premium.",
    )
    yield (
        data.sized_by_losses,
        f"the premium is not positive or the losses are over {MAX_LOSS_RATIO} times as large, so "
        "exposure is taken from the losses.",
    )
    yield (
        data.opens_reversed,
        f"the first amount is negative, and over {data.largest_first_recovery:g} times the "
        "premium in size, so that cell is not fitted.",
    )
    yield (
        data.in_book & ~data.written,
        "no positive premium and no losses, so the reserve is nil.",
    )
    yield (
        (since_first & to_latest & ~known).any(axis=-1),
        "cells are missing inside the row. Movements into and out of them are not fitted.",
    )
    yield (
        is_current
        & data.written
        & (latest < now)
        & (latest - np.arange(len(data.origins)) < data.horizon),
        "the row stops before the valuation date. What moved since is estimated and shown as "
        "'unrecorded', in the ultimate but not in the reserve.",
    )
    yield (
        is_open & known[..., now] & np.isnan(data.case[..., now]) & data.has_case[:, None],
        "the latest case reserve is missing, so the forecast starts from paid losses and premium.",
    )
    yield (
        is_open & ((data.paid[..., now] < 0) | (data.case[..., now] < 0)),
        "the latest amount or case reserve is negative, and counts as zero in sizing the forecast.",
    )
    yield (
        is_current & ~data.in_book & (np.cumsum(data.in_book, axis=1) > 0),
        "no losses and no premium are given, so nothing is reserved.",
    )


def _of_prior_rows(portfolio: Portfolio, data: ModelData) -> Iterator[tuple[np.ndarray, str]]:
    row, has_tail = data.has_prior_row, data.horizon > data.last_age
    yield ~row, "no Prior row, so origins before the triangle are not reserved."
    observed = np.bincount(data.prior_cells.insurer, minlength=len(row)) > 0
    yield (
        has_tail & ~observed,
        "no Prior row informs the tail, which rests on the triangle, the peers and the priors.",
    )
    if not row.any():
        return
    yield row & (not data.use_prior_row), "the Prior row is predicted but not observed."
    yield (
        row & (data.prior_row_last_age < data.horizon),
        f"the Prior row records ages to {data.prior_row_last_age} only. Its reserve also covers "
        "the later ages of the same years.",
    )
    yield (
        np.isin(np.arange(len(row)), data.rows_at_case),
        f"all the Prior row's years have reached the horizon of {data.horizon}, so it is reserved "
        "at its case reserves, with no IBNR and no range. Raise the horizon to estimate it.",
    )
    written = data.prior_exposure > 0
    listed = portfolio.data.prior_premium.reindex(prior_origin=data.prior_origins).notnull().values
    yield (
        (written & ~listed).any(axis=1),
        "the premium of some or all prior years is projected back at an uncertain growth rate. "
        "If the company began later, give the year before it began a premium of 0.",
    )
    supplied = np.isfinite(data.prior_loss_ratio)
    yield supplied.any(axis=1), "the loss ratios given for prior years centre those years' priors."
    yield (
        (written & ~supplied).any(axis=1),
        "loss ratios not given for prior years are centred on the triangle's.",
    )
    yield (
        row & data.has_case & data.use_prior_row & ~(data.prior_case[:, -1] >= 0),
        "the Prior row's latest case reserve is missing or negative. A missing one is not used, "
        "and a negative one counts as zero.",
    )
    yield (
        row & ~written.any(axis=1),
        "the prior years have no premium above zero, so the Prior row's reserve is nil.",
    )
