"""The compiled density is the PyMC model's, in value and in gradient."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import bayes_allprior as bap
from bayes_allprior.model.fast import evaluate, layout
from bayes_allprior.model.observations import observe
from tests.model.shapes import shapes


def scattered(structure, seed=0):
    rng, parts = np.random.default_rng(seed), []

    def scatter(parameter, mean, sd):
        parts.append(mean + 0.5 * sd * rng.standard_normal(parameter.shape))
        return parts[-1]

    structure.realise(scatter)
    return np.concatenate([part.ravel() for part in parts])


def jacobian(structure):
    """The constant between the density of the amounts and that of their asinh."""
    terms = observe(structure.tables(structure.realise(lambda p, mean, sd: mean)), structure.data)
    return -sum(np.log(np.hypot(seen.amount, seen.bend)).sum() for seen in terms.values())


def numpy_logp(structure, point):
    place, parts = layout.positions(structure), []

    def look_up(parameter, mean, sd):
        parts.append(stats.norm.logpdf(point[place[parameter.name]], mean, sd).sum())
        return point[place[parameter.name]]

    terms = observe(structure.tables(structure.realise(look_up)), structure.data)
    return sum(parts) + sum(seen.log_density().sum() for seen in terms.values())


@pytest.mark.parametrize("name", shapes())
def test_compiled_density_equals_the_formulas(name):
    portfolio, options = shapes()[name]
    structure = bap.AllPriorModel(portfolio, **options)._structure
    point = scattered(structure)
    logp, gradient = evaluate(layout.pack(structure), point)
    assert logp + jacobian(structure) == pytest.approx(numpy_logp(structure, point), rel=1e-9)
    for direction in np.random.default_rng(1).normal(0, 1e-7, (3, len(point))):
        rise = numpy_logp(structure, point + direction) - numpy_logp(structure, point - direction)
        assert gradient @ direction == pytest.approx(rise / 2, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("ragged", marks=pytest.mark.smoke),
        pytest.param("reported only", marks=pytest.mark.slow),
        pytest.param("one insurer", marks=pytest.mark.slow),
    ],
)
def test_compiled_density_equals_pymc(name):
    import pytensor

    model = bap.AllPriorModel(shapes()[name][0], horizon=12)
    structure, pymc_model = model._structure, model.pymc_model
    point, place = scattered(structure), layout.positions(structure)
    assert [rv.name for rv in pymc_model.free_RVs] == [p.variable for p in structure.parameters]
    values = [
        point[place[p.name]].reshape(p.labelled_shape) + np.log(p.median or 1.0)
        for p in structure.parameters
    ]
    # Python's own evaluation, since compiling this graph takes minutes.
    with pytensor.config.change_flags(cxx=""):
        total = sum(term.sum() for term in pymc_model.logp(sum=False))
        outputs = [total, *pytensor.grad(total, pymc_model.value_vars)]
        mode = pytensor.compile.mode.Mode(linker="py", optimizer=None)
        expected, *slopes = pytensor.function(pymc_model.value_vars, outputs, mode=mode)(*values)

    logp, gradient = evaluate(layout.pack(structure), point)
    assert logp + jacobian(structure) == pytest.approx(expected, rel=1e-9)
    np.testing.assert_allclose(
        gradient, np.concatenate([np.ravel(x) for x in slopes]), rtol=1e-6, atol=1e-6
    )


@pytest.mark.slow
def test_the_density_rounds_alike_when_just_compiled_and_when_loaded(tmp_path):
    """A seed must repeat a user's first fit too, and a worker's."""
    code = (
        "import numpy as np, bayes_allprior as bap\n"
        "from bayes_allprior.model.fast import evaluate, layout\n"
        "model = bap.AllPriorModel(bap.load_example('shapland'))._structure\n"
        "size = sum(place.size for place in layout.positions(model).values())\n"
        "for point in np.random.default_rng(0).normal(0, 0.1, (5, size)):\n"
        "    print(np.append(*evaluate(layout.pack(model), point)).tobytes().hex())"
    )
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    compiled = subprocess.check_output([sys.executable, "-c", code], **options)
    assert list(tmp_path.rglob("*.nbc"))
    assert subprocess.check_output([sys.executable, "-c", code], **options) == compiled


def test_pymc_model_has_an_actuarys_names_and_labelled_dimensions(book):
    import pymc as pm

    model = bap.AllPriorModel(book).pymc_model
    assert isinstance(model, pm.Model)
    dims = {name: tuple(value) for name, value in model.named_vars_to_dims.items()}
    assert dims["development_factor"] == ("insurer", "age")
    assert dims["tail_decay"] == ("insurer",)
    assert dims["prior_loss_ratio"] == ("insurer", "prior_origin")
    assert all(rv.ndim == len(dims.get(rv.name, ())) for rv in model.basic_RVs)
    observed = [rv.name for rv in model.observed_RVs]
    assert observed == ["payment", "case_reserve", "prior_payment", "prior_case_reserve"]
    ignoring = bap.AllPriorModel(book, use_prior_row=False, use_case_reserves=False).pymc_model
    assert [rv.name for rv in ignoring.observed_RVs] == ["payment"]


def test_the_compiled_form_is_not_used_once_a_term_is_added(book):
    import pymc as pm

    model = bap.AllPriorModel(book.select("C"), horizon=8)
    with model.pymc_model as graph:
        assert model._edited_model() is None
        pm.Potential("belief", -graph["tail_factor"].sum())
    assert model._edited_model() is graph


@pytest.mark.slow
@pytest.mark.skipif(
    not os.environ.get("COMPILE_PYTENSOR"), reason="set COMPILE_PYTENSOR=1: it takes minutes"
)
@pytest.mark.filterwarnings("ignore")
def test_a_term_added_to_the_pymc_model_is_sampled():
    import pymc as pm

    model = bap.AllPriorModel(shapes()["paid only"][0].select("A"), horizon=10, use_prior_row=False)
    with model.pymc_model as graph:
        pm.Normal("benchmark", graph["tail_decay"][0], 0.005, observed=0.4)
    fit = model.fit(100, tune=150, chains=2, random_seed=1, progressbar=False)
    assert fit.tail().loc[("A", "tail_decay"), "mean"] == pytest.approx(0.4, abs=0.01)
    assert "added to the PyMC model" in fit.assumptions[-1]
