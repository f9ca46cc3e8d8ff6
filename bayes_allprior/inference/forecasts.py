"""Forecast each draw of the posterior, and work out the quantities whose mixing is watched."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from bayes_allprior.compiler import Loops
from bayes_allprior.inference.simulation import SAMPLE, Labelled, Tick, over_draws
from bayes_allprior.model import cells, forecast, prior_row
from bayes_allprior.model.compiled_forecast import CompiledForecast, drawing
from bayes_allprior.model.context import FUTURE_LENGTHS
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Values
from bayes_allprior.model.structure import Structure

# Future cells times draws, from which compiling takes less time than it saves.
_WORTH_COMPILING = 2_000_000
_WATCHED = ("development_factor", "tail_factor", "tail_decay")
_DIMS = dict.fromkeys(forecast.BY_ORIGIN, "origin") | {"by_period": "period"}


class Forecaster:
    """Forecasts in NumPy until there have been enough of them to compile.

    That depends on their number alone, so a seed gives the same draws in any process.
    """

    def __init__(self, structure: Structure, cores: int) -> None:
        self._structure, self._cores, self._work = structure, cores, 0
        self._cells = len(forecast.future_cells(structure.data)[0])

    def __call__(
        self, sampled: xr.Dataset, seed: list[int], watch: bool, tick: Tick | None = None
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """Return the quantities to `watch`, if wanted, and each draw's forecast for `in_money`."""
        structure, data = self._structure, self._structure.data
        self._work += self._cells * sampled.sizes[SAMPLE[0]] * sampled.sizes[SAMPLE[1]]
        compiled = self._compiled if self._work > _WORTH_COMPILING else None

        def work(values: Values, tables: Values, rng: np.random.Generator) -> Labelled:
            if compiled:
                count, inputs = _count(values), values | {FUTURE_LENGTHS: data.future_lengths}
                found = compiled[0](values, count, rng) | compiled[1](inputs, count, rng)
            else:
                found = forecast.forecast(structure.extended(values, tables, rng), data, rng)
                found |= _prior_diagonals(tables, data, partial(forecast.draw, rng=rng))
                found |= _watched(structure.tables(values, _WATCHED), data) if watch else {}
            return self._with_dims({k: x for k, x in found.items() if watch or k not in _WATCHED})

        tables = () if compiled else None
        found = over_draws(structure, sampled, work, seed, self._cores, tick, tables)
        named = found[[name for name in _WATCHED if watch]].assign_coords(insurer=data.insurers)
        return named, _labelled(found.drop_vars(_WATCHED, errors="ignore"), data)

    def of_some(self, insurers: list[int], watch: bool) -> Callable[..., xr.Dataset]:
        """Return ``again(sampled, seed, stream, sets, tick)``, which forecasts only some insurers.

        Each of its sets meets the shared shocks that a call with that `seed` met, which tie them to
        the other insurers. All else is from a new `stream`, since the seed's would repeat others'.
        """
        structure, (loops, beside) = self._structure, self._beside
        future = self._compiled[0].only(insurers)
        past = loops.compiled({name: x[insurers] for name, x in beside.items()}) if watch else None
        lengths, own_shocks = {FUTURE_LENGTHS: structure.data.future_lengths}, future.own_shocks

        def again(
            sampled: xr.Dataset, seed: list[int], stream: int, sets: int, tick: Tick
        ) -> xr.Dataset:
            def work(values: Values, _: Values, rng: np.random.Generator) -> Labelled:
                shocks = structure.drawn_shocks(count := _count(values), rng)
                own = np.random.default_rng([stream, int(rng.integers(2**63))])
                found = []
                for _set in range(sets):
                    for name in own_shocks:
                        shocks[name][:, insurers] = own.standard_normal(
                            (count, len(insurers), *shocks[name].shape[2:])
                        )
                    more = past(values | lengths, count, own) if past else {}
                    found.append(self._with_dims(future(values, count, own, shocks) | more))
                return {
                    name: (("set", *dims), np.stack([x[name][1] for x in found], axis=1))
                    for name, (dims, _) in found[0].items()
                }

            return over_draws(structure, sampled, work, seed, self._cores, tick, ())

        return again

    def _with_dims(self, found: Values) -> Labelled:
        """Label a batch, and drop the Prior row if there is none."""
        start, labelled = int(not self._structure.data.has_prior_row.any()), Labelled()
        for name, x in found.items():
            if name in _WATCHED:
                labelled[name] = self._structure.quantities[name], x
            else:
                x = x[..., start:] if name in forecast.BY_ORIGIN else x
                labelled[name] = ("insurer", _DIMS.get(name, "valuation")), x.astype(np.float32)
        return labelled

    @cached_property
    def _beside(self) -> tuple[Loops, Values]:
        """What is worked out beside the forecast, with no shocks."""
        loops, data = Loops(self._structure.formula), self._structure.data
        past = _prior_diagonals(loops.outputs, data, drawing(loops))
        return loops, past | _watched(loops.outputs, data)

    @cached_property
    def _compiled(self) -> tuple[CompiledForecast, Any]:
        return CompiledForecast(self._structure), self._beside[0].compiled(self._beside[1])


def _count(values: Values) -> int:
    return len(next(iter(values.values())))


def _labelled(future: xr.Dataset, data: ModelData) -> xr.Dataset:
    now = data.n_calendar - 1
    future = future.assign(scale=("insurer", data.scale)).assign_coords(
        insurer=data.insurers,
        origin=data.row_labels[-future.sizes["origin"] :],
        period=data.calendar_labels(now + np.arange(1, data.last_step)),
    )
    if data.has_prior_row.any():
        return future.assign_coords(valuation=data.calendar_labels(np.arange(1, now + 1)))
    return future


def _watched(tables: Values, data: ModelData) -> Values:
    """Return the named quantities whose mixing is judged: the triangle's factors and the tail."""
    factors = tables["development_factor"][..., : data.last_age.max() - 1]
    return {name: tables[name] for name in _WATCHED} | {"development_factor": factors}


def _prior_diagonals(tables: Values, data: ModelData, draw: forecast.Draw) -> Values:
    """Return each past diagonal's sum, its mean given the last case reserve, and a draw."""
    if not data.has_prior_row.any():
        return {}
    shape = (len(data.insurers), data.n_calendar - 1)
    i, c = np.indices(shape).reshape(2, -1) + np.array([[0], [1]])
    seen = data.use_prior_row & ~data.prior_excluded
    case = np.where(seen, data.prior_case, np.nan)[i, c - 1]
    by_age = prior_row.by_age(tables, data, data.prior_row_last_age)
    step = prior_row.step(tables, data, by_age, i, c, np.isfinite(case))
    held, place = cells.as_size(case), (i, c - data.first_origin[i] + 1)
    found = {
        "diagonal_sum": prior_row.diagonal_sum(by_age, "payment", data, i, c),
        "diagonal_mean": step.payment.at(0.0, held),
        "diagonal": draw(step, 0.0, held, data, place)[0],
    }
    return {name: x.reshape(*x.shape[:-1], *shape) for name, x in found.items()}
