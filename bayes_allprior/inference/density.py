"""The log posterior density, and its compiled form."""

from __future__ import annotations

from collections.abc import Container
from types import ModuleType

import numpy as np

from bayes_allprior.compiler import tracing
from bayes_allprior.compiler.program import Program
from bayes_allprior.model import noise, observations
from bayes_allprior.model.parameters import Array, Parameter, Values
from bayes_allprior.model.structure import Structure
from bayes_allprior.model.terms import judged


def log_density(
    structure: Structure, sampled: Values, xp: ModuleType = np, fixed: Container[str] = ()
) -> list[Array]:
    """Return arrays that add up to the log density of the sampled variables and the data.

    The `fixed` parameters have no prior.
    """
    terms = []

    def scored(parameter: Parameter, mean: Array, sd: Array) -> Array:
        if parameter.name not in fixed:
            terms.append(noise.log_normal((sampled[parameter.name] - mean) / sd, sd, xp))
        return sampled[parameter.name]

    tables = structure.tables(structure.realise(scored, xp), xp)
    return (
        terms
        + observations.log_likelihood(tables, structure.data, xp)
        + judged.log_likelihood(tables, structure.data)
    )


def compile_density(structure: Structure) -> Program:
    """Compile the log density, as a function of the flat vector of `Structure.positions`."""
    return Program(
        lambda point: log_density(structure, structure.split(point), tracing), structure.size
    )
