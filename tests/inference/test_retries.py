"""When a default fit samples again, and when it sets an insurer aside."""

import pytest

import bayes_allprior as bap
from bayes_allprior.inference import convergence, sampling
from tests.books import quick

pytestmark = pytest.mark.filterwarnings("ignore::bayes_allprior.HorizonWarning")


@pytest.fixture
def runs(monkeypatch):
    """The number of insurers and the settings of each run of the sampler."""
    seen, sample = [], sampling.sample

    def recording(structure, run, *rest):
        seen.append((len(structure.data.insurers), run))
        return sample(structure, run, *rest)

    monkeypatch.setattr(sampling, "sample", recording)
    return seen


@pytest.fixture(scope="module")
def steady():
    return bap.peers.from_cas("products_liability", largest=4)


@pytest.fixture(scope="module")
def with_erratic(steady):
    # 15792 is all but empty, except for one case reserve of many times its year's premium.
    return steady.combine(bap.peers.from_cas("products_liability", insurers=[15792]))


@pytest.mark.parametrize("insurers", [1, 15, 150])
def test_each_retry_works_harder_and_a_number_of_draws_means_one_run(insurers):
    ladder = sampling.plan(sampling.Request(None, None, 4, None, 1), insurers, None)
    effort = [(run.thin * 2**run.min_depth, run.target_accept) for run in ladder]
    assert len(set(effort)) > 2
    assert all(list(column) == sorted(column) for column in zip(*effort, strict=True))
    (only,) = sampling.plan(sampling.Request(50, None, 4, 0.7, 1), insurers, None)
    assert (only.draws, only.target_accept) == (50, 0.7)


@pytest.mark.slow
def test_an_erratic_book_is_set_aside_after_it_proves_unstable(steady, with_erratic):
    model = bap.AllPriorModel(with_erratic, horizon=15)
    with pytest.warns(bap.DataWarning, match="15792 .its data is so erratic"):
        fit = model.fit(chains=2, random_seed=1, progressbar=False)
    assert fit.portfolio == steady


@pytest.mark.slow
def test_a_large_pool_loses_an_erratic_book_in_one_short_trial(
    steady, with_erratic, runs, monkeypatch
):
    monkeypatch.setattr(sampling, "MANY_INSURERS", 3)
    model = bap.AllPriorModel(with_erratic, horizon=15)
    with pytest.warns(bap.DataWarning, match="15792 .its data is too erratic"):
        fit = model.fit(chains=2, random_seed=1, progressbar=False)
    (tried, trial), *later = runs
    assert (tried, {count for count, _ in later}) == (5, {4})
    assert trial.draws < later[0][1].draws
    assert fit.portfolio == steady


@pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning")
def test_an_unstable_reserve_that_must_stay_is_flagged_and_not_sampled_again(
    book, runs, monkeypatch
):
    monkeypatch.setattr(convergence, "MAX_RESERVE", 1e-6)
    fit = bap.AllPriorModel(book.select("C"), horizon=8).fit(random_seed=1, progressbar=False)
    assert len(runs) == 1
    assert fit.diagnostics().unstable == ["C"]
    assert not fit.reserves().converged.any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning")
def test_a_comparison_keeps_an_insurer_that_other_priors_make_unstable(fit, monkeypatch):
    monkeypatch.setattr(convergence, "reserve_ratio", lambda *_: [0.0, 0.0, 99.0])
    table = bap.checks.sensitivity(fit, {"other": {"tail_decay": 0.7}}, progressbar=False)
    assert table.converged["C"].tolist() == [True, False]


def test_a_mean_that_rests_on_a_few_draws_is_named(fit, with_erratic):
    said = [x for x in quick(with_erratic, horizon=15).assumptions if "Monte Carlo error" in x]
    assert "15792" in said[0]
    assert with_erratic.insurers[0] not in said[0]
    assert "Monte Carlo error" not in " ".join(fit.assumptions)
