"""The model in PyMC."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_allprior import _compat
from bayes_allprior.model import observations, quantities
from bayes_allprior.model.parameters import Array, Parameter
from bayes_allprior.model.structure import Structure

pm = _compat.pymc()


def build(structure: Structure) -> Any:
    """Return the ``pm.Model``: priors, the named quantities, then the four likelihood terms."""
    data = structure.data
    with pm.Model(coords=quantities.coords(structure)) as model:
        values = structure.realise(_random_variable, pt)
        tables = structure.tables(values, pt)
        for name, (dims, value) in quantities.named(structure, values, tables, pt).items():
            pm.Deterministic(name, value, dims=dims)
        for name, seen in observations.observe(tables, data, pt).items():
            model.add_coord(f"{name}_cell", seen.labels(data))
            pm.CustomDist(
                name,
                seen.conditional_centre,
                seen.conditional_sd,
                seen.bend,
                dist=_sinh_normal,
                observed=seen.amount,
                dims=f"{name}_cell",
            )
    return model


def _random_variable(parameter: Parameter, mean: Array, sd: Array) -> Array:
    shape, dims = parameter.labelled_shape, parameter.dims or None
    mean, sd = mean.reshape(shape), sd.reshape(shape)
    if parameter.median is None:
        variable = pm.Normal(parameter.variable, mean, sd, dims=dims)
    else:
        spread = pm.LogNormal(parameter.variable, np.log(parameter.median), sd)
        variable = pt.log(spread / parameter.median)
    return pt.specify_shape(variable.reshape(parameter.shape), parameter.shape)


def _sinh_normal(centre: Array, sd: Array, bend: Array, size: Array) -> Array:
    return bend * pt.sinh(pm.Normal.dist(centre, sd, size=size))
