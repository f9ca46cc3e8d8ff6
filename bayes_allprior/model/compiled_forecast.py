"""The forecast as machine code, for runs long enough to repay its compilation.

It has no formula of its own. It traces the steps of `forecast` for all future cells at once.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_allprior.compiler import Loops
from bayes_allprior.model import cells, forecast, observations, stated_reserves
from bayes_allprior.model.context import FUTURE_LENGTHS, VOLATILITY
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.noise import Scatter
from bayes_allprior.model.parameters import Values
from bayes_allprior.model.structure import Structure

_Group = tuple[np.ndarray, np.ndarray, np.ndarray, cells.Step]
"""Some cells' insurers, rows and calendar positions, in order of time, and their steps."""


class CompiledForecast:
    """Call it with draws of the parameters, for what `forecast.forecast` returns."""

    def __init__(self, structure: Structure) -> None:
        self._structure, data, loops = structure, structure.data, Loops(structure.formula)
        tables, shape = loops.outputs, (len(data.insurers), len(data.origins) + 1)
        paid, case = loops.variable(2, *shape), loops.variable(2, *shape)
        for i, row, *amounts in _openings(tables, data):
            pairs = zip((paid, case), amounts, strict=True)
            loops.assign(*((x[run, i, row], at) for x, at in pairs for run in (0, 1)))
        found = {name: loops.variable(*shape) for name in forecast.BY_ORIGIN}
        found["by_period"] = loops.variable(shape[0], data.last_step - 1)
        for i, row, c, step in _groups(tables, data):
            held = [[x[run, i, row] for run in (0, 1)] for x in (paid, case)]
            age = c - np.where(row > 0, row, data.first_origin[i]) + 1
            payments, *after = forecast.advanced(
                step, held[0], held[1], data, (i, age), drawing(loops)
            )
            is_future = c >= data.n_calendar
            kept = stated_reserves.is_open(data)[i, row] | ~is_future
            worth = np.exp(tables["log_inflation"][i, c] * is_future) * kept
            sums = {name: x[i, row] for name, x in found.items() if name in forecast.BY_ORIGIN}
            sums["by_period"] = found["by_period"][i, np.maximum(c - data.n_calendar, 0)]
            more = forecast.shares([x * worth for x in payments], data, i, row, c)
            loops.assign(
                *(
                    pair
                    for both in zip(held, after, strict=True)
                    for pair in zip(*both, strict=True)
                ),
                *((x, x + more[name]) for name, x in sums.items()),
            )
        self._loops, self._found = loops, found
        self._run, self._insurers = loops.compiled(found), np.arange(shape[0])

    def only(self, insurers: list[int]) -> CompiledForecast:
        """Return the forecast of some insurers, which does no work for the others."""
        other = copy.copy(self)
        other._run = self._loops.compiled({name: x[insurers] for name, x in self._found.items()})
        other._insurers = np.array(insurers)
        return other

    @property
    def own_shocks(self) -> list[str]:
        """The shocks that have a row for each insurer, of which it reads no other insurer's."""
        others = ~np.isin(np.arange(len(self._structure.data.insurers)), self._insurers)
        read = {name: self._run.reads(name) for name in self._structure.shocks if others.any()}
        return [k for k, x in read.items() if len(x) == len(others) and not x[others].any()]

    def __call__(
        self, values: Values, count: int, rng: np.random.Generator, shocks: Values | None = None
    ) -> Values:
        """Forecast each of `count` draws once, with any `shocks` that have already been drawn."""
        data, shocks = self._structure.data, shocks or self._structure.drawn_shocks(count, rng)
        fixed: Values = {VOLATILITY: 1.0, FUTURE_LENGTHS: data.future_lengths}
        found = self._run(values | shocks | fixed, count, rng)
        if not (movements := list(stated_reserves.run_off(data, count, rng, -1))):
            return found
        stated = {name: np.zeros((count, *x.shape)) for name, x in self._found.items()}
        for movement in movements:
            forecast.add(stated, forecast.Movement(*movement), data)
        return {name: x + stated[name][:, self._insurers] for name, x in found.items()}


def drawing(loops: Loops) -> forecast.Draw:
    """Return what stands in for `forecast.draw` while a formula is traced."""

    def draw(step: cells.Step, paid: Any, case: Any, data: ModelData, place: Any) -> Any:
        shape = len(data.targets), len(place[0])
        normals, uniforms = (loops.variates(x, *shape) for x in ("standard_normal", "random"))
        moments = step.moments(paid, case, data, place)
        return data.law.amounts(moments, list(normals), [1 - x for x in uniforms])

    return draw


def _openings(tables: Values, data: ModelData) -> Iterator[tuple[Any, ...]]:
    """Yield insurers and rows, with the sizes and case reserves that they start from."""
    apart, place = observations.non_recurring(tables, data)
    i, w, known = forecast.opening(data)
    paid = data.paid[i, w, known]
    size = np.maximum(np.nan_to_num(paid) - apart[place[i, w, known]], 0.0) * np.isfinite(paid)
    yield i, w + 1, size, cells.as_size(data.case[i, w, known])
    if len(i := np.flatnonzero(data.has_prior_row)) and data.use_prior_row:
        yield i, 0 * i, np.zeros(len(i)), cells.as_size(data.prior_case[i, -1])


def _groups(tables: Values, data: ModelData) -> Iterator[_Group]:
    (i, w, _), (c, k) = forecast.opening(data), forecast.future_cells(data)
    few: list[_Group] = []
    if len(at := np.flatnonzero(c - w[k] == 1)):
        few.append(
            (i[k[at]], w[k[at]] + 1, c[at], cells.first_step(tables, data, i[k[at]], w[k[at]]))
        )
    for own, when, step in forecast.prior_steps(tables, data, together=True):
        few.append((own, 0 * own, when, step))
    # Joined, they share one kernel.
    if few:
        *places, steps = zip(*few, strict=True)
        own, rows, when = map(np.concatenate, places)
        yield own, rows, when, _joined(steps, [len(x) for x in places[0]])
    if len(at := np.flatnonzero(c - w[k] > 1)):
        yield i[k[at]], w[k[at]] + 1, c[at], forecast.later_step(tables, data, k[at], c[at])


def _joined(parts: Any, sizes: list[int]) -> Any:
    """Join steps end to end, array by array."""
    if isinstance(first := parts[0], cells.Step | cells.Line | Scatter):
        return type(first)(*(_joined(same, sizes) for same in zip(*parts, strict=True)))
    return np.concatenate([np.broadcast_to(x, (n,)) for x, n in zip(parts, sizes, strict=True)])
