"""Honour a user's edits to the PyMC model, or refuse them with the reason."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.compile.mode import Mode
from pytensor.compile.ops import ViewOp

from bayes_allprior.compiler import CompiledFormula
from bayes_allprior.errors import InputError, listing
from bayes_allprior.inference.graph import ReservingModel, Scaled, derived_dims, joint_density, pm
from bayes_allprior.inference.simulation import as_draws
from bayes_allprior.model.specification import Specification


def is_edited(model: Any, specification: Specification) -> bool:
    """Say whether the model differs from the one that was built, and refuse what cannot stand.

    The forecast starts from the portfolio and the model's own variables. So those variables may be
    observed, fixed or given more evidence, but nothing that follows from them may be replaced.
    """
    if not isinstance(model, pm.Model):
        raise InputError(f"pymc_model is a {type(model).__name__}. Set it to a pymc.Model.")
    if (
        isinstance(model, ReservingModel)
        and model.specification is specification
        and not model.is_edited
    ):
        return False
    derived = derived_dims(specification)
    terms = specification.structure.observed
    own = [p.variable for p in specification.parameters]
    if gone := [name for name in (*own, *derived, *terms) if name not in model.named_vars]:
        raise InputError(
            f"pymc_model lacks {listing(gone)}, which the forecast needs. Start from this model's "
            "own pymc_model, and do not prune it."
        )
    for name in derived:
        source = specification if name in specification.structure.quantities else None
        if model[name] not in model.deterministics or _source(model[name]) is not source:
            raise InputError(
                f"pymc_model: {name} was observed or replaced, or comes from another model. It "
                "follows from other variables, so the forecast would ignore that. Add evidence "
                f"instead, as in pm.Normal('opinion', model['{name}'], sd, observed=value)."
            )
    for name, seen in terms.items():
        kept = model[name] in model.observed_RVs
        if not (kept and np.array_equal(model.rvs_to_values[model[name]].eval(), seen.amount)):
            raise InputError(
                f"pymc_model: the data of {name} was replaced, but each cell's mean and the "
                "forecast start from the portfolio. Change the portfolio, or use exclude."
            )
    for x in model.free_RVs:
        if x.name in own and not isinstance(model.rvs_to_transforms[x], Scaled):
            raise InputError(f"pymc_model: {x.name} has a new transform. Keep the one that it had.")
    return True


def _source(variable: Any) -> Any:
    while variable.owner and isinstance(variable.owner.op, ViewOp):
        variable = variable.owner.inputs[0]
    return getattr(variable.owner and variable.owner.op, "source", None)


class EditedModel:
    """A PyMC model as nutpie samples it, and the way back from its points to named draws."""

    def __init__(self, model: Any, specification: Specification) -> None:
        self.model, self._specification = model, specification
        self._start = pm.initial_point.make_initial_point_fn(
            model=model, jitter_rvs=set(model.free_RVs), return_transformed=True
        )
        self._shapes = [x.shape for x in self._values(0)]
        logp, point = joint_density(model, specification), pt.tensor(shape=(len(self.start(0)),))
        slopes = pytensor.grad(logp, model.value_vars, disconnected_inputs="ignore")
        outputs = pytensor.clone_replace(
            [logp, pt.concatenate([x.ravel() for x in slopes])],
            dict(zip(model.value_vars, CompiledFormula.split(point, self._shapes), strict=True)),
        )
        self._density, self._lock = pm.pytensorf.compile([point], outputs), threading.Lock()

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density and its gradient."""
        with self._lock:
            return self._density(point)

    def start(self, seed: int) -> np.ndarray:
        """Return a chain's first point."""
        return np.concatenate(self._values(seed), axis=None)

    def _values(self, seed: int) -> list[np.ndarray]:
        point = self._start(seed)
        return [point[x.name] for x in self.model.value_vars]

    def draws(self, points: np.ndarray) -> xr.Dataset:
        """Return the model's own variables, fixed or not, and those that the user added."""
        model, own = self.model, {p.variable: p for p in self._specification.parameters}
        ours = {*own, *derived_dims(self._specification)}
        added = [x for x in model.unobserved_RVs if x.name not in ours]
        wanted = [model[name] for name in own] + added
        outputs = model.replace_rvs_by_values(wanted)
        at = pm.pytensorf.compile(
            model.value_vars, outputs, mode=Mode("py", None), on_unused_input="ignore"
        )
        rows = [
            at(*CompiledFormula.split(point, self._shapes))
            for point in points.reshape(-1, points.shape[-1])
        ]
        found = {}
        for x, column in zip(wanted, zip(*rows, strict=True), strict=True):
            values = np.reshape(column, points.shape[:2] + np.shape(column[0]))
            known = own[x.name].dims if x.name in own else model.named_vars_to_dims.get(x.name)
            dims = [d or f"{x.name}_dim_{k}" for k, d in enumerate(known or [None] * x.ndim)]
            found[x.name] = (("chain", "draw", *dims), values)
        draws, lead = xr.Dataset(found), points.shape[:2]
        sampled = {p.name: p.from_draws(draws[name].values, lead) for name, p in own.items()}
        natural = as_draws(self._specification.structure, self._specification.natural(sampled))
        draws = natural.merge(draws.drop_vars(list(own)))
        labels = {d: list(x) for d, x in model.coords.items() if d in draws.dims and x is not None}
        return draws.assign_coords(labels)
