"""The model in PyMC."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_allprior import _compat
from bayes_allprior.compiler.pytensor_op import CompiledFormula
from bayes_allprior.inference.density import log_density
from bayes_allprior.model import noise, observations, quantities
from bayes_allprior.model.parameters import Array, Parameter, Values
from bayes_allprior.model.structure import Structure
from bayes_allprior.model.terms import judged
from bayes_allprior.model.terms.loss_ratios import LEVEL

pm = _compat.pymc()

# PyMC starts each chain within 1 of the prior's centre. That is made this share of an sd, or less.
_JITTER = 0.3


class Scaled(pm.distributions.transforms.Transform):  # type: ignore[name-defined]
    """Lets PyMC sample in units of the prior, so that its jitter suits small effects too."""

    name = "scaled"

    def __init__(self, scale: float, log: bool) -> None:
        self.scale, self.log = scale, log

    def forward(self, value: Array, *_: Any) -> Array:
        """Return what is sampled."""
        return (pt.log(value) if self.log else value) / self.scale

    def backward(self, value: Array, *_: Any) -> Array:
        """Return the variable."""
        return pt.exp(value * self.scale) if self.log else value * self.scale

    def log_jac_det(self, value: Array, *_: Any) -> Array:
        """Return the log of the variable's slope in what is sampled."""
        return np.log(self.scale) + value * (self.scale * self.log)


class ReservingModel(pm.Model):  # type: ignore[name-defined]
    """An ordinary model, but that its own terms' joint log density is one compiled node.

    Term by term, the graph of some 80 variables takes PyTensor minutes to compile.
    """

    def seal(self, structure: Structure) -> None:
        """Note that the terms so far are those of `structure`."""
        self.structure, self._own = structure, self._terms()

    @property
    def is_edited(self) -> bool:
        """Whether anything has been added or replaced since it was built."""
        return self._terms() != self._own

    def logp(self, vars: Any = None, jacobian: bool = True, sum: bool = True) -> Any:
        """Return the log density, as ``pymc.Model.logp`` does."""
        if vars is not None or not (jacobian and sum) or not self._own <= self._terms():
            return super().logp(vars, jacobian, sum)
        return joint_density(self, self.structure)

    def _terms(self) -> set[tuple[Any, ...]]:
        return {
            (x, self.rvs_to_values.get(x), self.rvs_to_transforms.get(x))
            for x in self.basic_RVs + self.potentials + self.deterministics
        }


def joint_density(model: Any, structure: Structure) -> Array:
    """Return the log density of a model that came from `build`, whatever was added or fixed."""
    parameters = structure.parameters
    own = [model[p.variable] for p in parameters]
    scales = [model.rvs_to_transforms[x].scale if x in model.free_RVs else None for x in own]
    fixed = {p.name for p, x in zip(parameters, own, strict=True) if x not in model.basic_RVs}

    def joint(inputs: Sequence[Array], xp: ModuleType) -> list[Array]:
        sampled, constant = {}, observations.log_unit(structure.observed)
        for p, x, scale in zip(parameters, inputs, scales, strict=True):
            if scale is None:
                sampled[p.name] = p.from_variable(x, xp)
            else:
                sampled[p.name] = x.reshape(p.shape) * scale - np.log(p.median or 1.0)
                constant += np.log(scale) * np.prod(p.shape)
        terms = [x.reshape((-1,)) for x in log_density(structure, sampled, xp, fixed)]
        return [xp.concatenate(terms, axis=0).sum(axis=0) + constant]

    inputs = [
        model.rvs_to_values[x] if scale else model.replace_rvs_by_values([x])[0]
        for x, scale in zip(own, scales, strict=True)
    ]
    total = CompiledFormula(joint, [p.labelled_shape for p in parameters], structure)(*inputs)
    names = {x.name for x in own} | {*structure.observed, judged.BENCHMARK}
    added = [x for x in model.basic_RVs + model.potentials if x.name not in names]
    return total + pm.Model.logp(model, added) if added else total


def build(structure: Structure) -> ReservingModel:
    """Return the model: priors, the named quantities, then the likelihood's terms."""
    data, variables, values = structure.data, dict[str, Array](), dict[str, Array]()
    centres = structure.centres

    def compiled(formula: Callable[[Values, ModuleType], dict[Any, Array]]) -> dict[Any, Array]:
        """Apply a formula of the parameters' values to the variables so far, as one node."""
        parameters, keys = structure.parameters[: len(variables)], list(formula(centres, np))

        def listed(arrays: Sequence[Array], xp: ModuleType) -> list[Array]:
            pairs = zip(parameters, arrays, strict=True)
            sampled = {p.name: p.from_variable(x, xp) for p, x in pairs}
            return list(formula(structure.values(sampled, xp), xp).values())

        node = CompiledFormula(listed, [p.labelled_shape for p in parameters], structure)
        return dict(zip(keys, node(*variables.values(), return_list=True), strict=True))

    def level_prior(given: Values, xp: ModuleType) -> dict[int, Array]:
        return dict(enumerate(structure.prior(structure.parameters[-1], given, xp)))

    def named(given: Values, xp: ModuleType) -> Values:
        found = quantities.named(structure, given, structure.tables(given, xp), xp)
        return {name: x for name, (_, x) in found.items()}

    def shapes(given: Values, xp: ModuleType) -> dict[tuple[str, int], Array]:
        terms = observations.observe(structure.tables(given, xp), data, xp)
        return {
            (name, k): x
            for name, seen in terms.items()
            for k, x in enumerate(seen.conditional)
            if x is not None
        }

    def benchmarks(given: Values, xp: ModuleType) -> dict[int, Array]:
        return dict(enumerate(judged.log_likelihood(structure.tables(given, xp), data)))

    with ReservingModel(coords=quantities.coords(structure), model=None) as model:
        for p in structure.parameters:
            # The level's prior needs the whole pattern, which is too much for PyTensor.
            prior = compiled(level_prior) if p.name == LEVEL else structure.prior(p, values, pt)
            scale = _JITTER * min(np.min(structure.prior(p, centres)[1]), 0.5)
            variables[p.name] = _random_variable(p, prior[0], prior[1], scale)
            sampled = pt.specify_shape(p.from_variable(variables[p.name], pt), p.shape)
            values[p.name] = p.value(sampled, values, pt)
        found = compiled(named)
        for name, dims in quantities.named_dims(structure).items():
            pm.Deterministic(name, found[name], dims=dims)
        found = compiled(shapes)
        for name, seen in structure.observed.items():
            model.add_coord(f"{name}_cell", seen.labels(data))
            pm.CustomDist(
                name,
                seen.scale,
                *(x for (term, _), x in found.items() if term == name),
                dist=_amount,
                logp=_log_density,
                observed=seen.amount,
                dims=f"{name}_cell",
            )
        if judged.BENCHMARK in data.judgement:
            pm.Potential(judged.BENCHMARK, sum(x.sum() for x in compiled(benchmarks).values()))
    model.seal(structure)
    return model


def _random_variable(p: Parameter, mean: Array, sd: Array, scale: float) -> Array:
    mean, sd = mean.reshape(p.labelled_shape), sd.reshape(p.labelled_shape)
    options = {"dims": p.dims or None, "default_transform": Scaled(scale, p.median is not None)}
    if p.median is None:
        return pm.Normal(p.variable, mean, sd, **options)
    return pm.LogNormal(p.variable, np.log(p.median), sd, **options)


def _amount(scale: Array, *shape_and_size: Array) -> Array:
    own, size = noise.Noise(*shape_and_size[:-1]), shape_and_size[-1]
    score = pm.Normal.dist(0 * own.centre, size=size)
    return scale * own.at(score, pm.Uniform.dist(0 * own.centre, 1, size=size), pt)


def _log_density(amount: Array, scale: Array, *shape: Array) -> Array:
    own = noise.Noise(*shape)
    return own.weigh(amount / scale, pt)[0] - pt.log(scale) * own.is_continuous(amount, pt)
