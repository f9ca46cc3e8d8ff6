"""Flatten a model's structure into the one buffer that the compiled density reads."""

from __future__ import annotations

import numpy as np

from bayes_allprior.model.data import ModelData
from bayes_allprior.model.means import as_size
from bayes_allprior.model.noise import bend_and_floor
from bayes_allprior.model.parameters import Values
from bayes_allprior.model.structure import AXES, Structure

# The predictors that the likelihood reads, in the order of the rows of its table.
ROWS = [name for name in AXES if not name.endswith("log_premium")]
# The other tables by age matter only at the ages that cells reach.
_TO_THE_HORIZON = ("log_v", "tail_logit", "direction", "log_case_ratio")


def positions(structure: Structure) -> dict[str, np.ndarray]:
    """Return each parameter's places in the flat vector, in its own shape."""
    found, start = {}, 0
    for parameter in structure.parameters:
        size = int(np.prod(parameter.shape))
        found[parameter.name] = np.arange(start, start + size).reshape(parameter.shape)
        start += size
    return found


def pack(structure: Structure) -> np.ndarray:
    """Return 8-byte words: each matrix's start, rows and columns, the length, then the matrices."""
    data = structure.data
    links, numbers = _hierarchy(structure)
    offset, runs, coefficients, run_starts = _linear(structure)
    cell_spans, places, before, amounts, seen = _cells(data)
    sizes = [
        data.horizon,
        max(data.tail_start, 2),
        data.prior_row_last_age,
        data.periods_per_year,
        data.reported_basis,
        _ages_reached(data),
        data.n_calendar,
        data.prior_origins[-1] - data.origins[0] if len(data.prior_origins) else 0,
        len(data.origins),
        max(structure.lengths.values()),
        (cell_spans[:, 1] - cell_spans[:, 0]).max(),
        data.anchor_age - 1,
    ]
    spans = np.column_stack([run_starts[:-1], run_starts[1:], cell_spans])
    prior_years = np.stack([data.prior_exposure, np.isnan(data.prior_loss_ratio)], axis=1)
    sds = numbers[np.isfinite(numbers[:, 1]), 1]
    constant = -np.log(sds).sum() - (len(numbers) + seen) * np.log(2 * np.pi) / 2

    whole = [np.atleast_2d(x).astype(np.int64) for x in (sizes, spans, links, runs, places)]
    real = [
        np.atleast_2d(x).astype(float)
        for x in (numbers, offset, coefficients, data.exposure, np.vstack(list(prior_years)))
    ] + [np.atleast_2d(x).astype(float) for x in (before, amounts, constant)]
    matrices = whole + real
    starts = np.cumsum([3 * (len(matrices) + 1)] + [matrix.size for matrix in matrices])
    header = np.column_stack([starts, [*(matrix.shape for matrix in matrices), (0, 0)]])
    words = [header.astype(np.int64), *matrices]
    return np.concatenate([matrix.ravel().view(np.int64) for matrix in words])


def _hierarchy(structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    """Return each scalar's links and numbers. An absent link points at a zero after the values."""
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
    return np.hstack(links).T, np.hstack(numbers).T


def _linear(structure: Structure) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Read the predictors' coefficients off the terms' own formulas, one column at a time.

    Insurers do not touch each other's rows, so one probe moves a value for all of them at once.
    A run is a value, where its coefficients land in an insurer's table, their start and their
    count. Returns the tables at zero, the runs by insurer, the coefficients, and each insurer's
    first run.
    """
    width, needed = max(structure.lengths.values()), _ages_reached(structure.data)
    zeros = {p.name: np.zeros(p.shape) for p in structure.parameters}

    def table(values: Values) -> np.ndarray:
        found = structure.predictors(values)
        shape = np.broadcast_shapes(*(predictor.shape[:-1] for predictor in found.values()))
        stacked = np.zeros((*shape, len(ROWS), width))
        for row, name in enumerate(ROWS):
            whole = AXES[name] != "age" or name in _TO_THE_HORIZON
            used = found[name] if whole else found[name][..., :needed]
            stacked[..., row, : used.shape[-1]] = used
        return stacked

    offset, place = table(zeros), positions(structure)
    runs, coefficients, count = [], [], 0
    for p in structure.parameters:
        columns = p.shape[1]
        probes = np.broadcast_to(np.eye(columns)[:, None, :], (columns, *p.shape))
        effect = table(zeros | {p.name: probes}) - offset
        effect = effect.reshape(-1, *offset.shape)
        moved = np.abs(effect) > 1e-13
        column, insurer, row = np.nonzero(moved.any(axis=-1))
        moved = moved[column, insurer, row]
        first, last = moved.argmax(axis=-1), width - moved[:, ::-1].argmax(axis=-1)
        inside = (np.arange(width) >= first[:, None]) & (np.arange(width) < last[:, None])
        value = np.broadcast_to(place[p.name], (len(offset), columns))[insurer, column]
        length = last - first
        start = count + np.cumsum(length) - length
        runs.append(np.column_stack([insurer, value, row * width + first, start, length]))
        coefficients.append(effect[column, insurer, row][inside])
        count += length.sum()
    ordered = np.concatenate(runs)
    ordered = ordered[np.argsort(ordered[:, 0], kind="stable")]
    starts = np.searchsorted(ordered[:, 0], np.arange(len(offset) + 1))
    return offset.reshape(len(offset), -1), ordered[:, 1:], np.concatenate(coefficients), starts


def _cells(data: ModelData) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]:
    """Lay out each insurer's first cells, later cells and Prior cells, and count the amounts.

    An insurer's span is its first cell and its end, then where among them its later cells and its
    Prior cells start, and how many amounts each cell has.
    """
    groups = [data.first_cells, data.later_cells, data.prior_cells]
    key = np.concatenate([3 * cells.insurer + kind for kind, cells in enumerate(groups)])
    order = np.argsort(key, kind="stable")

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(cells, field) for cells in groups])[order]

    starts = np.searchsorted(key[order], np.arange(3 * len(data.insurers) + 1))
    first, end = starts[:-1:3], starts[3::3]
    spans = [first, end, starts[1::3] - first, starts[2::3] - first, 1 + data.has_case]
    bend, floor = bend_and_floor(data, joined("insurer"), joined("age"))
    y = np.arcsinh(np.stack([joined("payment"), joined("case")]) / bend)
    amounts = np.stack(np.broadcast_arrays(np.nan_to_num(y), np.isfinite(y), bend, floor))
    case_before = joined("case_before")
    return (
        np.column_stack(spans),
        np.column_stack([joined("origin"), joined("calendar")]),
        np.column_stack(
            [as_size(joined("paid_before")), as_size(case_before), np.isfinite(case_before)]
        ),
        np.concatenate([amounts[..., a:b].ravel() for a, b in zip(first, end, strict=True)]),
        int(np.isfinite(y).sum()),
    )


def _ages_reached(data: ModelData) -> int:
    """Return the oldest age at which a cell's weights or noise are needed."""
    ages = [data.later_cells.age, data.prior_cells.age]
    return int(min(np.concatenate(ages).max(initial=2), data.horizon))
