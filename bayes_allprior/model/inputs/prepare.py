"""Build the model's data from a portfolio and the user's options."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_allprior.errors import InputError, listing
from bayes_allprior.model.inputs.data import ModelData, lagged
from bayes_allprior.model.inputs.exposure import (
    MAX_LOSS_RATIO,
    Exposure,
    anchor_age,
    dispersion,
    premium_implied,
    project,
)
from bayes_allprior.model.inputs.judgement import Judgement
from bayes_allprior.model.inputs.large_claims import without_claims
from bayes_allprior.model.noise import Mixture
from bayes_allprior.portfolio import PRIOR, Portfolio
from bayes_allprior.portfolio.link_ratios import latest_known
from bayes_allprior.portfolio.periods import elapsed, period_number, valuation_number
from bayes_allprior.portfolio.tables import COUNTS, has_prior_row, own_valuations, valuations
from bayes_allprior.priors.definition import Priors

DEFAULT_HORIZON_YEARS = 40
DEFAULT_TAIL_YEARS = 20
MAX_HORIZON_YEARS = 150


def prepare(
    portfolio: Portfolio,
    priors: Priors,
    horizon: int | None = None,
    use_prior_row: bool = True,
    use_case_reserves: bool = True,
    exclude: Sequence[Sequence[str]] = (),
    judgement: Judgement | None = None,
    most_growth: float = MAX_LOSS_RATIO,
) -> ModelData:
    """Scale the amounts, fill in exposure and lay everything on the calendar grid.

    Exposure that is taken from an origin's losses is at most `most_growth` times them.
    """
    data = without_claims(portfolio, judgement or {}).data
    reported_basis = _is_reported_basis(data)
    measure = "reported" if reported_basis else "paid"
    horizon = _horizon(data, horizon)
    origins = data.origin.values
    calendar = np.arange(origins[0] - 1, int(data.valuation[-1]) + 1)
    row = data[["prior_paid", "prior_reported"]].reindex(valuation=calendar)
    dates = valuations(data)
    shortfall = np.array([round(12 * (1 - elapsed(x))) / 12 for x in dates])[
        np.maximum(calendar - int(data.valuation[0]), 0)
    ]
    earned = np.where(origins == calendar[-1], 1 - shortfall[-1], 1.0)
    data["premium"] = data.premium / earned

    losses = data[measure].values
    case, prior_case = (
        (data.reported - data.paid).values,
        (row.prior_reported - row.prior_paid).values,
    )
    if reported_basis or not use_case_reserves:
        case, prior_case = case * np.nan, prior_case * np.nan
    dropped, prior_dropped = _masks(portfolio, exclude, calendar)
    seen = np.where(dropped, np.nan, losses)
    # The rough measures below take every step to be alike, so they skip a diagonal that is not.
    is_odd = shortfall != np.quantile(shortfall, 0.5, method="lower")
    at = np.minimum(np.arange(len(origins))[:, None] + data.age.values, len(calendar) - 1)
    even = np.where(is_odd[at], np.nan, seen)

    recorded = (data.paid.notnull() | data.reported.notnull()).any("age").values
    in_book = recorded | data.premium.notnull().values
    first_origin = in_book.argmax(axis=1)
    with_row = has_prior_row(data)
    prior_origins = origins[:0]
    if with_row.any():
        starts = origins[first_origin[with_row]]
        prior_origins = np.arange(starts.min() - horizon + 1, starts.max())

    implied = np.stack([premium_implied(triangle) for triangle in np.fmax(even, even + case)])
    if is_odd[-1] and earned[-1] < 1:
        implied[:, -1] = implied[:, -2]
    latest = latest_known(np.fmax(seen, seen + case))[0]
    sized_by_losses = (latest > 0) & (latest > MAX_LOSS_RATIO * data.premium.values)
    # The factors of a book that needs this can be anything.
    most = most_growth * np.where(sized_by_losses, latest, 1.0) / earned**2
    implied = np.where(sized_by_losses, np.minimum(implied, most), implied)
    exposures = [
        _exposure(data.isel(insurer=i), prior_origins, implied[i], sized_by_losses[i])
        for i in range(len(implied))
    ]
    amount = np.stack([exposure.amount for exposure in exposures])
    distance = np.stack([exposure.distance for exposure in exposures]) / portfolio.periods_per_year
    older = len(prior_origins)
    exposure = amount[:, older:] * in_book
    in_row = with_row[:, None] & (prior_origins < origins[first_origin][:, None])
    scale = exposure.sum(axis=1) / np.maximum((exposure > 0).sum(axis=1), 1)
    scale = np.where(scale > 0, scale, 1.0)

    def scaled(amounts: np.ndarray) -> np.ndarray:
        return rounded((amounts.T / scale).T)

    if not np.isfinite(seen).any(axis=(1, 2)).all():
        names = listing(np.array(portfolio.insurers)[~np.isfinite(seen).any(axis=(1, 2))])
        raise InputError(
            f"exclude leaves no cell for {names}. Leave them out with select() instead."
        )
    spread = np.array([dispersion(triangle) for triangle in scaled(even)])
    last_age = (np.isfinite(losses).any(axis=1) * data.age.values).max(axis=1)
    tail_start = priors["tail_start"]
    per_year, years = portfolio.periods_per_year, priors["yearly_steps_from"]
    stride = per_year if years and min(len(origins), last_age.max()) >= years * per_year else 1
    # An origin sized by its losses was often taken over later, and starts once it has moved.
    before = np.abs(np.nan_to_num(lagged(by_calendar(seen, len(calendar), np.nan), stride)))
    return ModelData(
        insurers=portfolio.insurers,
        origins=origins,
        prior_origins=prior_origins,
        periods_per_year=portfolio.periods_per_year,
        reported_basis=reported_basis,
        horizon=horizon,
        tail_start=int(
            last_age.max() if tail_start == "triangle" else tail_start * portfolio.periods_per_year
        ),
        prior_row_last_age=min(horizon, data.attrs.get("prior_row_last_age", horizon)),
        anchor_age=anchor_age(scaled(even)),
        law=Mixture,
        largest_amount=priors["largest_amount"],
        noise_limit=priors["noise_limit"],
        linear_from=priors["noise_linear_from"],
        case_noise_up_to=priors.get("case_noise_up_to", False),
        largest_first_recovery=priors.get("largest_first_recovery", False),
        shortfall=shortfall,
        later_shortfall=shortfall[-1],
        earned=earned,
        first_age=2 if shortfall[1:].all() and np.isnan(losses[..., 0]).all() else 1,
        stride=stride,
        judgement=judgement or {},
        scale=scale,
        dispersion=spread,
        small=_small_amount(priors, scaled(np.diff(seen, axis=-1)), scaled(case), spread),
        first_origin=first_origin,
        last_age=last_age,
        has_premium=(
            (data.premium > 0).any("origin") | (data.prior_premium > 0).any("prior_origin")
        ).values,
        has_prior_row=with_row,
        in_book=in_book,
        exposure=scaled(exposure),
        distance=distance[:, older:] * in_book,
        sized_by_losses=sized_by_losses,
        prior_exposure=scaled(amount[:, :older] * in_row),
        prior_distance=distance[:, :older] * in_row,
        prior_loss_ratio=data.prior_loss_ratio.where(data.prior_premium > 0)
        .reindex(prior_origin=prior_origins)
        .values,
        paid=by_calendar(scaled(losses), len(calendar), np.nan),
        case=by_calendar(scaled(case), len(calendar), np.nan),
        excluded=by_calendar(dropped, len(calendar), False),
        begun=(before.cumsum(axis=-1) > 0) | ~sized_by_losses[..., None],
        prior_paid=scaled(_from_zero(row[f"prior_{measure}"].values)),
        prior_case=scaled(prior_case),
        prior_excluded=prior_dropped,
        use_prior_row=use_prior_row,
        further=_further(data, calendar, scaled),
    )


def with_rows_at_case(data: ModelData, portfolio: Portfolio) -> ModelData:
    """Hold at its case reserves a Prior row that the horizon would otherwise leave at nil."""
    youngest = data.n_calendar - data.first_origin - data.shortfall[-1]
    is_held = (youngest >= data.horizon) & (data.prior_case[:, -1] > 0) & data.use_prior_row
    for entry in data.judgement.get("closed", ()):
        is_held &= ~(np.isin(data.insurers, entry["insurer"]) & (PRIOR in entry["origin"]))
    is_held &= portfolio.data.attrs.get("prior_row_last_age", np.inf) > data.horizon
    return replace(data, rows_at_case=np.flatnonzero(is_held).tolist())


def _further(
    data: xr.Dataset, calendar: np.ndarray, scaled: Callable[[np.ndarray], np.ndarray]
) -> dict[str, np.ndarray]:
    """Lay any claim counts, booked losses and books' own years on the calendar grid."""
    found, row = {}, data.reindex(valuation=calendar)
    if len({*own_valuations(data)}) > 1:
        seen = np.isfinite(
            by_calendar(np.fmax(data.paid, data.reported).values, len(calendar), np.nan)
        )
        found["window"] = seen.any(axis=1) / seen.any(axis=1).sum(axis=-1, keepdims=True)
    if "booked" in data:
        found["booked"] = by_calendar(scaled(data.booked.values), len(calendar), np.nan)
        found["prior_booked"] = scaled((row.prior_booked - row.prior_paid).values)
    if "open_claims" in data:
        found |= {name: by_calendar(data[name].values, len(calendar), np.nan) for name in COUNTS}
        found["prior_open_claims"] = row.prior_open_claims.values
    return found


def by_calendar(by_age: np.ndarray, n_calendar: int, fill: float) -> np.ndarray:
    """Shift each origin's row so that its columns are calendar positions."""
    shifted = np.full((*by_age.shape[:2], n_calendar), fill, dtype=by_age.dtype)
    for origin in range(by_age.shape[1]):
        ages = min(by_age.shape[2], n_calendar - origin - 1)
        shifted[:, origin, origin + 1 : origin + 1 + ages] = by_age[:, origin, :ages]
    return shifted


def _is_reported_basis(data: xr.Dataset) -> bool:
    has_paid = data.paid.notnull().any(["origin", "age"])
    if has_paid.any() and not has_paid.all():
        raise InputError(
            f"There are reported but no paid losses for {listing(data.insurer[~has_paid].values)}, "
            "and paid and reported patterns cannot be pooled. Fit them separately with select(), "
            "or drop the paid column to fit all on reported losses."
        )
    return not has_paid.any()


def _horizon(data: xr.Dataset, horizon: int | None) -> int:
    per_year, last_age = data.attrs["periods_per_year"], int(data.age[-1])
    if horizon is None:
        default = max(DEFAULT_HORIZON_YEARS * per_year, last_age + DEFAULT_TAIL_YEARS * per_year)
        return int(max(data.attrs.get("prior_row_last_age", default), last_age))
    least, most = max(last_age, 2), MAX_HORIZON_YEARS * per_year
    if not isinstance(horizon, int | np.integer) or not least <= horizon <= most:
        raise InputError(
            f"horizon is {horizon!r}. It is the last development period, so give a whole number "
            f"from {least}, the triangle's last age, to {most}."
        )
    return int(horizon)


def _masks(
    portfolio: Portfolio, excluded: Sequence[Sequence[str]], calendar: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the excluded cells by age in the triangles, and by calendar in the Prior rows."""
    triangle = np.zeros(portfolio.data.paid.shape, dtype=bool)
    row = np.zeros((len(triangle), len(calendar)), dtype=bool)
    position = {name: i for i, name in enumerate(portfolio.insurers)}
    periods = dict(zip(valuations(portfolio.data), portfolio.data.valuation.values, strict=True))
    for insurer, origin, valuation in excluded:
        period = periods.get(valuation_number(valuation, portfolio.periods_per_year))
        if period is None:  # an interim diagonal, which is not fitted anyway
            continue
        if origin == PRIOR:
            row[position[insurer], period - calendar[0]] = True
        else:
            start = period_number(origin, portfolio.periods_per_year)
            triangle[position[insurer], start - calendar[1], period - start] = True
    return triangle, row


def _exposure(
    own: xr.Dataset, prior_origins: np.ndarray, implied: np.ndarray, sized_by_losses: np.ndarray
) -> Exposure:
    """Return one insurer's exposure over the prior origins and then the triangle's."""
    origins = own.origin.values
    axis = np.concatenate([prior_origins, origins])
    premium = np.where(sized_by_losses, implied, own.premium.values)
    years = np.concatenate([own.prior_origin.values, origins]).tolist()
    amounts = np.concatenate([own.prior_premium.values, premium]).tolist()
    known = {year: amount for year, amount in zip(years, amounts, strict=True) if amount == amount}
    if any(amount > 0 for amount in known.values()):
        return project(axis, known)
    # Without premium, one typical size stands at the triangle's middle and grows from there.
    written = implied > 0
    if not written.any():
        return Exposure(np.zeros(len(axis)), np.zeros(len(axis)))
    began = max((year for year in known if year < origins[written][0]), default=-np.inf)
    wrote = (axis > began) & ~np.isin(axis, list(known))
    return Exposure(implied[written].mean() * wrote, axis - origins[written].mean())


def _small_amount(
    priors: Priors, steps: np.ndarray, case: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """Return the amount below which noise stops being proportional. It has no unit of money."""
    if priors["small_amount"] != "data":
        return np.full(len(spread), priors["small_amount"])
    # Amounts rounded to a coarse unit are never more exact than their smallest movement.
    unit = np.where(np.abs(steps) > 0, np.abs(steps), np.inf).min(axis=(1, 2), initial=np.inf)
    small = np.maximum(0.2 * spread, np.minimum(unit, 0.5 * spread))
    # A thin book's smallest amount may be a real claim. If it has both signs, it is rounding.
    amounts = np.concatenate([steps, case], axis=-1)
    up, down = (np.isclose(amounts.T, sign * unit, atol=0).any(axis=(0, 1)) for sign in (1, -1))
    return np.where(up & down, np.maximum(small, unit), small)


def _from_zero(cumulative: np.ndarray) -> np.ndarray:
    first = np.isfinite(cumulative).argmax(axis=1)
    return cumulative - np.take_along_axis(cumulative, first[:, None], axis=1)


def rounded(amounts: np.ndarray) -> np.ndarray:
    """Round to ten digits, so that a change of unit leaves the sampler's input the same."""
    mantissa, exponent = np.frexp(amounts)
    return np.ldexp(np.round(mantissa * 2**33) / 2**33, exponent)
