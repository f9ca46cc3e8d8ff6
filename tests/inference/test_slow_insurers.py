"""A large pool's slow insurers are moved by themselves, and the posterior stays as it was."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bayes_allprior as bap
from bayes_allprior.allprior_model import specification_of
from bayes_allprior.compiler import Part, Program, recorded
from bayes_allprior.inference import launch, sampler, slow_insurers, stopping, verdict
from bayes_allprior.inference.mixing import r_hat_and_ess
from bayes_allprior.results.fit import draws_of
from tests.books import quick
from tests.inference.test_density import scattered
from tests.shapes import later_shapes, shapes

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.mark.parametrize("name", shapes() | later_shapes())
def test_an_insurers_part_changes_as_the_whole_density_does(name):
    portfolio, options = (shapes() | later_shapes())[name]
    model = specification_of(bap.AllPriorModel(portfolio, **options))
    own = [model.positions[p.name][-1] for p in model.parameters if "insurer" in p.dims]
    own = np.concatenate(own)
    points = np.array([scattered(model, seed) for seed in (0, 0, 1)])
    points[1, own] = points[2, own]
    part = Part(recorded(model.at, model.size), model.size, own)
    whole = Program(model.at, model.size).frame()
    sums, gradients = (f(points[:, part.inputs]) for f in part.frame())
    logp, expected = map(np.array, zip(*map(whole, points), strict=True))
    assert sums[1] - sums[0] == pytest.approx(logp[1] - logp[0], rel=1e-8)
    np.testing.assert_allclose(gradients[:, : len(own)], expected[:, own], rtol=1e-7, atol=1e-8)


@pytest.mark.study
def test_moves_take_sticky_and_displaced_draws_to_those_of_nuts(book):
    nuts = draws_of(quick(book, 2999, 300, horizon=12)).posterior
    model = specification_of(bap.AllPriorModel(book, horizon=12))
    names = [p.name for p in model.parameters if "insurer" in p.dims]

    def of_b(posterior):
        return np.dstack([posterior[name].sel(insurer="B") for name in names]).transpose(2, 0, 1)

    posterior = nuts.copy(deep=True)
    for name in names:
        x = posterior[name].values[:, :, 1]
        x[...] = x[:, np.arange(2999) // 30 * 30] + 0.5 * x.std(axis=(0, 1))
    assert r_hat_and_ess(of_b(posterior))[1].max() < 400

    with ThreadPoolExecutor(2) as threads:
        rng = np.random.default_rng(1)
        slow_insurers.move(model, posterior, {1: 400}, rng, threads, lambda *_: None)

    found, expected = of_b(posterior), of_b(nuts)
    sd = expected.std(axis=(1, 2))
    assert np.abs((found - expected).mean(axis=(1, 2)) / sd).max() < 0.2
    assert found.std(axis=(1, 2)) == pytest.approx(sd, rel=0.15)
    assert np.mean(found.std(axis=(1, 2)) / sd) == pytest.approx(1, abs=0.02)
    assert np.median(r_hat_and_ess(found)[1]) > 1000
    assert posterior.drop_sel(insurer="B").equals(nuts.drop_sel(insurer="B"))


@pytest.fixture
def pool(book, monkeypatch, few_forecasts):
    """Treat three insurers as a large pool, of which B is slow until it has been moved."""
    monkeypatch.setattr(launch, "POOL", 3)
    monkeypatch.setattr(stopping, "_ROUND", 0)
    monkeypatch.setattr(stopping, "_EFFORT", 10)
    monkeypatch.setattr(stopping, "FIRST_LOOK", 400)
    monkeypatch.setattr(verdict, "MAX_DIVERGENCE_RATE", 1)

    def fitted(shared_need=(), stays=0, **options):
        moves, needs = [], iter(shared_need)

        def move(run, gradients):
            moves.append(run.sampled)
            real_move(run, gradients)

        def shortfall(found, in_full=False):
            own = 0 * real_shortfall(found)[0]
            own["B"] = stays if moves else 2
            return own, next(needs, 0)

        monkeypatch.setattr(stopping.Run, "move", move)
        monkeypatch.setattr(verdict, "shortfall", shortfall)
        fit = bap.AllPriorModel(book, horizon=8).fit(random_seed=1, progressbar=False, **options)
        return draws_of(fit), moves

    real_move, real_shortfall = stopping.Run.move, verdict.shortfall
    return fitted


def test_only_the_slow_insurer_moves_and_its_forecast_follows(pool):
    (moved, _), (plain, none) = pool(cores=2), pool(draws=100)
    assert (moved.record["run"]["slow_insurers"], none) == (["B"], [])
    assert moved.posterior.drop_sel(insurer="B").equals(plain.posterior.drop_sel(insurer="B"))
    tail = moved.forecast["tail"].sum("origin").sel(insurer="B").isel(draw=slice(100))
    new, old = (
        np.corrcoef(tail.values.ravel(), x.named.tail_factor.sel(insurer="B").values.ravel())[0, 1]
        for x in (moved, plain)
    )
    assert new > old
    assert pool(cores=1)[0].forecast.equals(moved.forecast)


def test_stuck_shared_parameters_get_longer_chains_first(pool):
    assert pool(shared_need=[1.5])[1] == [150]


def test_a_book_that_no_move_mends_does_not_keep_the_chains_running(pool, monkeypatch):
    monkeypatch.setattr(stopping, "_MOST_EFFORT", 100)
    found, moves = pool(stays=50)
    assert (moves, found.sampled) == ([100, 100], 100)


def test_time_can_run_out_while_an_insurer_moves(pool, monkeypatch):
    stages = []
    monkeypatch.setattr(stopping.Progress, "show", lambda _, stage, *__: stages.append(stage))
    is_late = property(lambda _: "Sampling slow insurers" in stages)
    monkeypatch.setattr(sampler.Sampler, "is_out_of_time", is_late)
    found, moves = pool(max_seconds=1000)
    assert (moves, found.sampled) == ([100], 100)
    assert "slow_insurers" not in found.record["run"]
    assert "max_seconds" in str(found.diagnostics)
