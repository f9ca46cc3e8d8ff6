"""The compiled density against the stored formula, SciPy and finite differences."""

import numpy as np
import pytest
from scipy import stats

import bayes_allprior as bap
from bayes_allprior.allprior_model import specification_of
from bayes_allprior.compiler import Program
from bayes_allprior.model.observations import log_unit, observe
from bayes_allprior.terms.judgement import targets
from tests.shapes import later_shapes, shapes


def scattered(model, seed=0):
    rng = np.random.default_rng(seed)
    return model.points(
        model.structure.realise(lambda p, mean, sd: mean + 0.5 * sd * rng.standard_normal(p.shape))
    )


def numpy_logp(model, point):
    structure, sampled = model.structure, model.split(point)
    values = model.values(sampled)
    parts = [
        stats.norm.logpdf(sampled[p.name], *structure.prior(p, values)).sum()
        for p in model.parameters
    ]
    # The sampler moves z + stretch * z ** 3 in place of some deviations z.
    for p in model.parameters:
        parts.append(-np.log(1 + 3 * p.stretch * (sampled[p.name] / p.sd) ** 2).sum())
    terms = observe(tables := structure.tables(values), structure.data)
    for x in targets(structure.data):
        parts.append(stats.norm.logpdf(x.value, x.modelled(tables), x.sd).sum())
    return sum(parts) + sum(seen.log_density().sum() for seen in terms.values())


@pytest.mark.parametrize("name", shapes() | later_shapes())
@pytest.mark.slow
def test_compiled_density_equals_the_formulas(name):
    portfolio, options = (shapes() | later_shapes())[name]
    model = specification_of(bap.AllPriorModel(portfolio, **options))
    point = scattered(model)
    logp, gradient = Program(model.at, model.size).frame()(point)
    unit = log_unit(model.structure.observed)
    assert logp + unit == pytest.approx(numpy_logp(model, point), rel=1e-9)
    for direction in np.random.default_rng(1).normal(0, 1e-7, (3, len(point))):
        rise = numpy_logp(model, point + direction) - numpy_logp(model, point - direction)
        assert gradient @ direction == pytest.approx(rise / 2, rel=1e-4, abs=1e-9)
