"""The compiled density against NumPy, finite differences and the first release."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayes_allprior as bap
from bayes_allprior.allprior_model import options_of, structure_of
from bayes_allprior.inference.density import compile_density
from bayes_allprior.model.inputs.prepare import prepare
from bayes_allprior.model.observations import log_unit, observe
from bayes_allprior.model.priors import LEFT_OUT
from bayes_allprior.model.structure import Structure
from bayes_allprior.model.terms.judged import targets
from tests.shapes import later_shapes, shapes

STORED = Path(__file__).parents[1] / "stored"


def scattered(structure, seed=0):
    rng, parts = np.random.default_rng(seed), []

    def scatter(parameter, mean, sd):
        parts.append(mean + 0.5 * sd * rng.standard_normal(parameter.shape))
        return parts[-1]

    structure.realise(scatter)
    return np.concatenate([part.ravel() for part in parts])


def numpy_logp(structure, point):
    place, parts = structure.positions, []

    def look_up(parameter, mean, sd):
        parts.append(stats.norm.logpdf(point[place[parameter.name]], mean, sd).sum())
        return point[place[parameter.name]]

    terms = observe(tables := structure.tables(structure.realise(look_up)), structure.data)
    for x in targets(structure.data):
        parts.append(stats.norm.logpdf(x.value, x.modelled(tables), x.sd).sum())
    return sum(parts) + sum(seen.log_density().sum() for seen in terms.values())


@pytest.mark.parametrize("name", shapes() | later_shapes())
@pytest.mark.slow
def test_compiled_density_equals_the_formulas(name):
    portfolio, options = (shapes() | later_shapes())[name]
    structure = structure_of(bap.AllPriorModel(portfolio, **options))
    point = scattered(structure)
    logp, gradient = compile_density(structure).frame()(point)
    assert logp + log_unit(structure.observed) == pytest.approx(
        numpy_logp(structure, point), rel=1e-9
    )
    for direction in np.random.default_rng(1).normal(0, 1e-7, (3, len(point))):
        rise = numpy_logp(structure, point + direction) - numpy_logp(structure, point - direction)
        assert gradient @ direction == pytest.approx(rise / 2, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("name", shapes())
def test_the_model_of_format_1_is_nested_in_this_one(name):
    """The stored densities came from that release's own code, whose gradient was not generated."""
    stored = json.loads((STORED / "density_1.json").read_text())
    portfolio, given = shapes()[name]
    options = options_of(bap.AllPriorModel(portfolio, **given)) | {"priors": stored["priors"]}
    options["priors"] = LEFT_OUT | options["priors"] | stored["shapes"][name]["priors"]
    structure = Structure(prepare(portfolio, **options), options["priors"])
    density = compile_density(structure).frame()
    for seed, expected in enumerate(stored["shapes"][name]["density"]):
        logp, gradient = density(scattered(structure, seed))
        assert [logp + log_unit(structure.observed), np.abs(gradient).sum()] == pytest.approx(
            expected, rel=1e-8
        )
