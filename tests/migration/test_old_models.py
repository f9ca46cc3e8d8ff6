"""The retired terms against figures from the released code, on every shape of data."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bayes_allprior as bap
from bayes_allprior import migration
from bayes_allprior.allprior_model import options_of
from bayes_allprior.compiler import Program
from bayes_allprior.model.forecast import forecast
from bayes_allprior.model.observations import log_unit
from bayes_allprior.results.fit import draws_of
from tests.books import resized, simulate
from tests.shapes import later_shapes, shapes
from tests.terms.test_own_fits import Reform

STORED = Path(__file__).parents[1] / "stored"
FIRST, SECOND = (json.loads((STORED / f"density_{k}.json").read_text()) for k in (1, 2))


@cache
def cases():
    views = {"inflation": {"excess": [0.03, 0.01], "sd": 0.01}}
    odd = resized(simulate(origins=10).history, "2017", 3.0), {"judgement": views, "horizon": 15}
    return shapes() | later_shapes() | {"an odd origin, with inflation": odd}


def figures(name, stored):
    """The density, its gradient and both forecasts, at a point drawn in the released order."""
    portfolio, given = cases()[name]
    priors = stored["priors"] | stored["shapes"][name]["priors"]
    model = migration.specified(
        portfolio, options_of(bap.AllPriorModel(portfolio, **given)) | {"priors": priors}
    )
    structure, rng = model.structure, np.random.default_rng(0)
    in_order = sorted(model.parameters, key=lambda p: SECOND["order"].index(p.name))
    scores = {p.name: rng.standard_normal(p.shape) for p in in_order}
    natural = structure.realise(lambda p, mean, sd: mean + 0.5 * sd * scores[p.name])
    logp, gradient = Program(model.at, model.size).frame()(model.points(natural))
    values, rng = (
        structure.values({k: x[None] for k, x in natural.items()}),
        np.random.default_rng(0),
    )
    drawn = forecast(structure.extended(values, structure.tables(values), rng), model.data, rng)
    density = [logp + log_unit(structure.observed), np.abs(gradient).sum()]
    return [*density, drawn["expected"].sum(), drawn["future"].sum()]


@pytest.mark.slow
@pytest.mark.parametrize("name", FIRST["shapes"])
def test_the_model_of_format_1(name):
    found = figures(name, FIRST)
    assert found[:2] == pytest.approx(FIRST["shapes"][name]["density"][0], rel=1e-7)
    assert found == pytest.approx(SECOND["first_release"][name], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", SECOND["shapes"])
def test_the_model_of_format_2(name):
    assert figures(name, SECOND) == pytest.approx(SECOND["shapes"][name]["figures"], rel=1e-7)


@pytest.mark.slow
def test_the_migration_is_imported_only_for_an_old_fit():
    code = (
        "import sys, bayes_allprior as bap\n"
        "for version in (3, 2):\n"
        f"    bap.load({str(STORED)!r} + f'/fit_{{version}}.nc').factors()\n"
        "    print('bayes_allprior.migration' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["False", "True"]


@pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning")
def test_the_terms_kept_for_format_3_give_the_formula_that_its_fit_stored():
    fit = bap.load(STORED / "fit_3.nc")
    options = fit.settings["model"] | {"extra": [Reform(year=2012)]}
    stored, rng = draws_of(fit).structure, np.random.default_rng(0)
    kept = migration.specified(fit.portfolio, options, 3).structure
    assert [p.name for p in kept.parameters] == [p.name for p in stored.parameters]
    natural = stored.realise(lambda p, mean, sd: mean + sd * rng.standard_normal(p.shape))
    found = kept.tables(kept.values(natural))
    for name, table in stored.tables(stored.values(natural)).items():
        np.testing.assert_allclose(found[name], table, rtol=1e-9, atol=1e-12, err_msg=name)
