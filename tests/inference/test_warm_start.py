"""A refit that begins from an earlier fit."""

import numpy as np
import pytest

import bayes_allprior as bap
from bayes_allprior.inference import sampler
from bayes_allprior.results.fit import draws_of
from tests.books import quick, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Development past the horizon")]
REASON = {"reason": "A test."}


@pytest.fixture(scope="module")
def data():
    return simulate(sizes=(100_000, 40_000), origins=7).history


@pytest.fixture(scope="module")
def first(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("warm") / "fit.nc"
    fitted(data).save(path)
    return bap.load(path)


def fitted(data, warm_start=None, **options):
    model = bap.AllPriorModel(data, horizon=15, **options)
    return model.fit(random_seed=3, progressbar=False, warm_start=warm_start)


def totals(fit):
    return fit.reserves().xs("Total", level="origin")


def test_a_judgement_of_the_future_keeps_the_draws(data, first):
    fit = fitted(data, first, judgement={"inflation": [{"excess": 0.05, "sd": 0} | REASON]})
    assert draws_of(fit).posterior.equals(draws_of(first).posterior)
    assert fit.diagnostics().converged
    assert (totals(fit).unpaid > 1.03 * totals(first).unpaid).all()
    assert any("earlier fit, with seed 3" in text for text in fit.assumptions)


@pytest.mark.parametrize(
    ("options", "pilots"),
    [({}, 0), ({"priors": {"tail_decay": (0.4, 0.5)}}, 2)],
)
def test_any_other_change_gives_what_a_new_fit_does(data, first, monkeypatch, options, pilots):
    options = options or {"exclude": [("A", data.origins[2], data.origins[3])]}
    cold, seen, tuned = fitted(data, **options), [], sampler.Sampler._tuned
    monkeypatch.setattr(sampler.Sampler, "_tuned", lambda *x: seen.append(len(x[2])) or tuned(*x))
    warm = fitted(data, first, **options)
    assert seen[0] == pilots
    assert warm.diagnostics().converged
    assert not draws_of(warm).posterior.equals(draws_of(first).posterior)
    a, b = totals(cold), totals(warm)
    assert (abs(a.unpaid - b.unpaid) < 5 * np.hypot(a.mcse, b.mcse)).all()
    np.testing.assert_allclose(a.p75 - a.p25, b.p75 - b.p25, rtol=0.15)


def test_draws_that_fail_the_verdict_are_not_kept(data):
    model = bap.AllPriorModel(data, horizon=15)
    with pytest.warns(bap.errors.ConvergenceWarning):
        short = model.fit(20, tune=60, random_seed=1, progressbar=False)
    fit = fitted(data, short)
    assert fit.diagnostics().converged
    assert any("The chains began from" in text for text in fit.assumptions)


def test_a_fit_of_other_data_is_refused(data, first):
    with pytest.raises(bap.InputError, match="other origins, or another valuation"):
        fitted(data.as_of(data.origins[-2]), first)
    with pytest.raises(bap.InputError, match="no draws for B"):
        fitted(data, quick(data.select("A"), 10, 20))
    with pytest.raises(bap.InputError, match="Give a Fit"):
        fitted(data, "fit.nc")


def test_a_study_serves_as_priors_as_its_file_does(first, data, tmp_path):
    new = simulate(origins=7, names="Z", seed=4).history
    bap.peers.write_priors(first, tmp_path / "study.toml")
    direct, filed = (bap.AllPriorModel(new, priors=x) for x in (first, tmp_path / "study.toml"))
    assert direct.prior_table().equals(filed.prior_table())
    with pytest.raises(bap.InputError, match="already holds A, whose data would count twice"):
        bap.AllPriorModel(data.select("A"), priors=first)
