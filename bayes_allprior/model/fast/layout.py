"""Flatten a model's structure into the plain arrays that the compiled density reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_allprior.model.data import Cells, ModelData
from bayes_allprior.model.means import as_size
from bayes_allprior.model.noise import bend_and_floor
from bayes_allprior.model.parameters import Values
from bayes_allprior.model.structure import AXES, Structure

# The predictors that the likelihood reads, in the order of the rows of its table.
ROWS = [name for name in AXES if not name.endswith("log_premium")]


class Hierarchy(NamedTuple):
    """Each scalar's prior. An absent link points at a zero that follows the values."""

    links: np.ndarray  # parent, slope, own, industry, spread
    numbers: np.ndarray  # mean, sd, covariate, centring
    constant: float


class Linear(NamedTuple):
    """The map from values to predictors, as runs of coefficients down one predictor's axis."""

    offset: np.ndarray
    runs: np.ndarray  # value, first position in the table, first coefficient, length
    coefficients: np.ndarray


class Observed(NamedTuple):
    """The data. Cells are sorted by insurer, and `starts` says where each insurer's begin."""

    sizes: np.ndarray  # horizon, tail start, Prior row's last age, periods a year, reported basis,
    # ages that cells reach, calendar periods, position of the oldest prior origin
    insurers: np.ndarray  # bend, floor
    exposure: np.ndarray
    prior_years: np.ndarray  # exposure, 1 where the loss ratio is estimated
    starts: np.ndarray
    places: np.ndarray  # origin, calendar
    amounts: np.ndarray  # paid before, case before, has case before, asinh of payment and case


def positions(structure: Structure) -> dict[str, np.ndarray]:
    """Return each parameter's places in the flat vector, in its own shape."""
    found, start = {}, 0
    for parameter in structure.parameters:
        size = int(np.prod(parameter.shape))
        found[parameter.name] = np.arange(start, start + size).reshape(parameter.shape)
        start += size
    return found


def hierarchy(structure: Structure) -> Hierarchy:
    """Lay out the priors."""
    place = positions(structure)
    zero = sum(index.size for index in place.values())
    links, numbers = [], []
    for p in structure.parameters:
        pair = p.covariate if isinstance(p.covariate, tuple) else (None, None)
        covariate = p.covariate if isinstance(p.covariate, np.ndarray) else 0.0
        linked = [place[name] if name else zero for name in (p.parent, p.slope, *pair, p.spread)]
        links.append([np.broadcast_to(x, p.shape).ravel() for x in linked])
        numbers.append(
            [np.broadcast_to(x, p.shape).ravel() for x in (p.mean, p.sd, covariate, p.centring)]
        )
    table = np.ascontiguousarray(np.hstack(numbers).T, dtype=float)
    sd = table[np.isfinite(table[:, 1]), 1]
    constant = float(-np.log(sd).sum() - zero * np.log(2 * np.pi) / 2)
    return Hierarchy(np.ascontiguousarray(np.hstack(links).T, dtype=np.uint32), table, constant)


def linear(structure: Structure) -> Linear:
    """Read the predictors' coefficients off the terms' own formulas, one column at a time.

    Insurers do not touch each other's rows, so one probe moves a value for all of them at once.
    """
    width = max(structure.lengths.values())
    needed = ages_reached(structure.data)
    zeros = {p.name: np.zeros(p.shape) for p in structure.parameters}

    def table(values: Values) -> np.ndarray:
        found = structure.predictors(values)
        stacked = np.zeros((*found["log_v"].shape[:-1], len(ROWS), width))
        for row, name in enumerate(ROWS):
            # Only the pattern and the case ratio matter at ages that no cell reaches.
            whole = AXES[name] != "age" or name in ("log_v", "tail_logit", "direction", "log_case_ratio")
            used = found[name] if whole else found[name][..., :needed]
            stacked[..., row, : used.shape[-1]] = used
        return stacked

    offset = table(zeros)
    place = positions(structure)
    runs, coefficients, count = [], [], 0
    for p in structure.parameters:
        columns = p.shape[1]
        probes = np.broadcast_to(np.eye(columns)[:, None, :], (columns, *p.shape))
        batch = {name: np.broadcast_to(zero, (columns, *zero.shape)) for name, zero in zeros.items()}
        effect = table(batch | {p.name: probes}) - offset
        moved = np.abs(effect) > 1e-13
        column, insurer, row = np.nonzero(moved.any(axis=-1))
        moved = moved[column, insurer, row]
        first, last = moved.argmax(axis=-1), width - moved[:, ::-1].argmax(axis=-1)
        inside = (np.arange(width) >= first[:, None]) & (np.arange(width) < last[:, None])
        value = np.broadcast_to(place[p.name], (len(offset), columns))[insurer, column]
        length = last - first
        target = (insurer * len(ROWS) + row) * width + first
        runs.append(np.stack([value, target, count + np.cumsum(length) - length, length], axis=1))
        coefficients.append(effect[column, insurer, row][inside])
        count += length.sum()
    return Linear(offset, np.concatenate(runs).astype(np.uint32), np.concatenate(coefficients))


def observed(data: ModelData) -> Observed:
    """Lay out the cells: for each insurer its first cells, its later ones, then its Prior row's."""
    bend, floor = bend_and_floor(data)
    groups: list[Cells] = [data.first_cells, data.later_cells, data.prior_cells]

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(cells, field) for cells in groups])

    insurer = joined("insurer")
    key = 3 * insurer + np.repeat(np.arange(3), [len(cells) for cells in groups])
    order = np.argsort(key, kind="stable")
    amounts = [
        as_size(joined("paid_before")),
        as_size(joined("case_before")),
        np.isfinite(joined("case_before")),
        np.arcsinh(joined("payment") / bend[insurer]),
        np.arcsinh(joined("case") / bend[insurer]),
    ]
    sizes = [
        data.horizon,
        max(data.tail_start, 2),
        data.prior_row_last_age,
        data.periods_per_year,
        data.reported_basis,
        ages_reached(data),
        data.n_calendar,
        data.prior_origins[0] - data.origins[0] if len(data.prior_origins) else 0,
    ]
    return Observed(
        np.array(sizes, dtype=np.int64),
        np.stack([bend, floor], axis=1),
        np.ascontiguousarray(data.exposure),
        np.ascontiguousarray(np.stack([data.prior_exposure, np.isnan(data.prior_loss_ratio)], axis=1)),
        np.searchsorted(key[order], np.arange(3 * len(bend) + 1)).astype(np.int64),
        np.stack([joined("origin"), joined("calendar")], axis=1)[order].astype(np.int64),
        np.stack(amounts, axis=1)[order],
    )


def ages_reached(data: ModelData) -> int:
    """Return the oldest age at which a cell's weights or noise are needed."""
    ages = [data.later_cells.age, data.prior_cells.age]
    return int(min(np.concatenate(ages).max(initial=2), data.horizon))


def arguments(structure: Structure) -> tuple:
    """Return what `density.log_density` takes after the point."""
    return (*hierarchy(structure), *linear(structure), *observed(structure.data))
