"""The model in PyMC."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_allprior import _compat
from bayes_allprior.compiler import CompiledFormula, Formula
from bayes_allprior.model import noise, observations
from bayes_allprior.model.context import Context
from bayes_allprior.model.parameters import Array, Parameter, Values
from bayes_allprior.model.specification import Specification

pm = _compat.pymc()

# PyMC starts each chain within 1 of the prior's centre. That is made this share of an sd, or less.
_JITTER = 0.3


class Scaled(pm.distributions.transforms.Transform):  # type: ignore[name-defined]
    """Lets PyMC sample in units of the prior, so that its jitter suits small effects too."""

    name = "scaled"

    def __init__(self, scale: float, parameter: Parameter) -> None:
        self.scale, self.parameter, self.log = scale, parameter, parameter.median is not None

    def forward(self, value: Array, *_: Any) -> Array:
        """Return what is sampled."""
        return (pt.log(value) if self.log else self.parameter.stretched(value)) / self.scale

    def backward(self, value: Array, *_: Any) -> Array:
        """Return the variable."""
        place = value * self.scale
        return pt.exp(place) if self.log else self.parameter.unstretched(place, pt)

    def log_jac_det(self, value: Array, *_: Any) -> Array:
        """Return the log of the variable's slope in what is sampled."""
        if self.parameter.stretch:
            return np.log(self.scale) - self.parameter.log_slope(self.backward(value), pt)
        return np.log(self.scale) + value * (self.scale * self.log)


class ReservingModel(pm.Model):  # type: ignore[name-defined]
    """An ordinary model, but that its own terms' joint log density is one compiled node.

    Term by term, the graph of some 80 variables takes PyTensor minutes to compile.
    """

    def seal(self, specification: Specification) -> None:
        """Note that the terms so far are those of `specification`."""
        self.specification, self._own = specification, self._terms()

    @property
    def is_edited(self) -> bool:
        """Whether anything has been added or replaced since it was built."""
        return self._terms() != self._own

    def logp(self, vars: Any = None, jacobian: bool = True, sum: bool = True) -> Any:
        """Return the log density, as ``pymc.Model.logp`` does."""
        if vars is not None or not (jacobian and sum) or not self._own <= self._terms():
            return super().logp(vars, jacobian, sum)
        return joint_density(self, self.specification)

    def _terms(self) -> set[tuple[Any, ...]]:
        return {
            (x, self.rvs_to_values.get(x), self.rvs_to_transforms.get(x))
            for x in self.basic_RVs + self.potentials + self.deterministics
        }


def joint_density(model: Any, specification: Specification) -> Array:
    """Return the log density of a model that came from `build`, whatever was added or fixed."""
    parameters, observed = specification.parameters, specification.structure.observed
    own = [model[p.variable] for p in parameters]
    scales = [model.rvs_to_transforms[x].scale if x in model.free_RVs else None for x in own]
    fixed = {p.name for p, x in zip(parameters, own, strict=True) if x not in model.basic_RVs}

    def joint(inputs: Sequence[Array]) -> list[Array]:
        sampled, constant = {}, observations.log_unit(observed)
        for p, x, scale in zip(parameters, inputs, scales, strict=True):
            if scale is None:
                sampled[p.name] = p.from_draws(x)
            else:
                sampled[p.name] = p.unstretched(x.reshape(p.shape) * scale) - np.log(
                    p.median or 1.0
                )
                constant += np.log(scale) * np.prod(p.shape)
                constant -= p.log_slope(sampled[p.name]).sum() if p.stretch else 0.0
        terms = [np.ravel(x) for x in specification.log_density(sampled, fixed)]
        return [np.concatenate(terms, axis=0).sum(axis=0) + constant]

    inputs = [
        model.rvs_to_values[x] if scale else model.replace_rvs_by_values([x])[0]
        for x, scale in zip(own, scales, strict=True)
    ]
    total = CompiledFormula(joint, [p.labelled_shape for p in parameters], specification)(*inputs)
    names = {x.name for x in own} | {*observed, *specification.potentials}
    added = [x for x in model.basic_RVs + model.potentials if x.name not in names]
    return total + pm.Model.logp(model, added) if added else total


def derived_dims(specification: Specification) -> dict[str, tuple[str, ...]]:
    """Return the dimensions of each deterministic: the quantities, and non-centred parameters."""
    own = {p.name: p.dims for p in specification.parameters if not p.is_centred}
    return specification.structure.quantities | own


def build(specification: Specification) -> ReservingModel:
    """Return the model: priors, the named quantities, then the likelihood's terms."""
    structure, data = specification.structure, specification.data
    variables, values = dict[str, Array](), dict[str, Array]()

    def compiled(formula: Callable[[Context], dict[Any, Array]]) -> dict[Any, Array]:
        """Apply a formula of the terms to the variables that it depends on, as one node."""
        whole = specification.parameters

        def listed(sampled: Values) -> dict[Any, Array]:
            return formula(specification.run(specification.values(sampled)))

        # Only then does the model's graph show what depends on what.
        traced = Formula.of(listed, {p.name: p.shape for p in whole})
        needed = traced.needed_inputs(traced.outputs)
        used = [p for p in whole if p.name in needed]

        def of_used(arrays: Sequence[Array]) -> list[Array]:
            given = {p.name: p.from_draws(x) for p, x in zip(used, arrays, strict=True)}
            return list(listed({p.name: np.zeros(p.shape) for p in whole} | given).values())

        node = CompiledFormula(of_used, [p.labelled_shape for p in used], specification)
        outputs = node(*(variables[p.name] for p in used), return_list=True)
        return dict(zip(traced.outputs, outputs, strict=True))

    def prior(p: Parameter, m: Context) -> dict[int, Array]:
        both = m.whole().formula_priors[p.name]
        return {k: np.broadcast_to(x, p.shape) for k, x in enumerate(both)}

    def shapes(m: Context) -> dict[tuple[str, int], Array]:
        terms = observations.observe(m, data)
        return {
            (name, k): x for name, seen in terms.items() for k, x in enumerate(seen.conditional)
        }

    with ReservingModel(coords=structure.coords, model=None) as model:
        for p in specification.parameters:
            # A prior that is a formula may need the whole pattern, which is too much for PyTensor.
            mean, sd = (
                compiled(partial(prior, p)).values()
                if p.has_formula
                else p.sampled_prior(values, pt)
            )
            scale = _JITTER * min(np.min(structure.prior(p, structure.centres)[1]), 0.5)
            variable = variables[p.name] = _random_variable(p, mean, sd, scale)
            sampled = variable if p.median is None else pt.log(variable / p.median)
            values[p.name] = p.value(
                pt.specify_shape(sampled.reshape(p.shape), p.shape), values, pt
            )
        found = compiled(lambda m: {name: m[name] for name in structure.quantities})
        found |= {
            p.name: values[p.name].reshape(p.labelled_shape) for p in specification.parameters
        }
        for name, dims in derived_dims(specification).items():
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
        if specification.potentials:
            for name, x in compiled(lambda m: m.whole().densities).items():
                pm.Potential(name, x.sum())
    model.seal(specification)
    return model


def _random_variable(p: Parameter, mean: Array, sd: Array, scale: float) -> Array:
    mean, sd = mean.reshape(p.labelled_shape), sd.reshape(p.labelled_shape)
    options = {"dims": p.dims or None, "default_transform": Scaled(scale, p)}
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
