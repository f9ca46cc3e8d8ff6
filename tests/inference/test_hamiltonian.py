"""A pool's moves against known distributions, and against NUTS."""

import threading

import numpy as np
import pytest
import xarray as xr
from scipy import special

import bayes_allprior as bap
from bayes_allprior.compiler import Program
from bayes_allprior.compiler.program import Frame
from bayes_allprior.inference import geometry, hamiltonian, launch, nutpie_internals
from bayes_allprior.inference.hamiltonian import HamiltonianChain, Walkers, along
from bayes_allprior.inference.mixing import monte_carlo_error
from bayes_allprior.results.fit import draws_of, statistics_of
from tests.books import quick

pytestmark = pytest.mark.filterwarnings("ignore")

SHAPES = np.array([1.0, 2.0, 5.0, 20.0])


def log_gammas(leapfrog=None, target_accept=0.8, tune=100):
    """Return a chain on the logs of gamma variables, which are skew and have known moments."""
    program = Program(lambda x: [SHAPES * x - np.exp(x)], 4)
    leapfrog = leapfrog or program.in_single_precision().frame().leapfrog
    pace = special.polygamma(1, SHAPES) ** 0.5
    return HamiltonianChain(
        program.summing(), leapfrog, np.zeros(4), pace, 1, tune, target_accept, 128
    )


@pytest.mark.parametrize("leapfrog", [None, along(lambda x: SHAPES - 1.1 * np.exp(x))])
def test_the_draws_are_right_even_along_a_wrong_gradient(leapfrog):
    chain = log_gammas(leapfrog, tune=100 * (leapfrog is None))
    chain.advance(2600, lambda: False)
    draws = xr.DataArray([chain.points[100:]], dims=["chain", "draw", "shape"]) - special.psi(
        SHAPES
    )
    for gaps in (draws, draws**2 / special.polygamma(1, SHAPES) - 1):
        error = monte_carlo_error(gaps, 2500)
        assert (abs(gaps.mean(["chain", "draw"])) < 3.5 * error).all()
        assert error.max() < 0.15


def test_a_chain_that_is_extended_is_the_chain_that_never_stopped():
    whole, parts = log_gammas(), log_gammas()
    whole.advance(150, lambda: False)
    for count in (7, 100, 101, 150):
        parts.advance(count, lambda: False)
    np.testing.assert_array_equal(whole.points, parts.points)
    x, found = np.array(whole.points), whole.statistics()
    assert list(found) == list(nutpie_internals.STATISTICS.values())
    np.testing.assert_allclose(found["lp"], (SHAPES * x - np.exp(x)).sum(axis=1))
    assert np.ptp(found["step_size"][100:]) == 0


def test_a_higher_target_gives_smaller_steps():
    steps = []
    for target in (0.6, 0.95):
        (chain := log_gammas(target_accept=target)).advance(101, lambda: False)
        steps.append(chain.statistics()["step_size"][-1])
    assert steps[1] < 0.7 * steps[0]


def test_a_gradient_that_overflows_is_a_divergence_and_moves_nothing():
    chain = log_gammas(along(lambda x: np.where(x == 0, 1.0, np.inf)), tune=0)
    chain.advance(5, lambda: False)
    assert chain.statistics()["diverging"].all()
    assert not np.any(chain.points)


@pytest.mark.slow
def test_a_retry_in_finer_steps_enters_a_stiff_region_as_often_as_it_should(monkeypatch):
    monkeypatch.setattr(hamiltonian, "_DIVERGENCE", 20)
    # A normal that is ten times narrower below zero, where steps of 0.4 are unstable.
    program = Program(lambda x: [-((x * np.where(x < 0, 10.0, 1.0)) ** 2) / 2], 1)
    total, rng = program.summing(), np.random.default_rng(1)
    walker = Walkers(np.ones((1, 1)), lambda x: np.array([total(x[0])]), program.frame().leapfrog)
    draws, retries, divergences = [], 0, 0
    for _ in range(15_000):
        gain, diverged = walker.move(np.full(1, 0.4), rng.integers(2, 9), rng, retry=True)
        draws.append(walker.points.item())
        retries, divergences = retries + (gain[0] < -20), divergences + diverged
    assert (retries > 2000, divergences) == (True, 0)
    assert np.mean(np.less(draws, 0)) == pytest.approx(1 / 11, abs=0.025)
    assert np.mean(draws) == pytest.approx(np.sqrt(2 / np.pi) * 0.9, abs=0.04)


def test_a_rare_stiff_direction_is_shrunk_and_chance_is_left_alone():
    slopes = np.random.default_rng(1).standard_normal((2, 30, 200))
    slopes[1, 4, :4] *= 40
    plain, stiff = geometry._without_stiffness(np.tile(np.eye(30), (2, 1, 1)), slopes)
    np.testing.assert_allclose(plain @ plain.T, np.eye(30), atol=1e-12)
    sds = np.sqrt(np.diag(stiff @ stiff.T))
    assert sds[4] == pytest.approx(np.mean(slopes[1, 4] ** 2) ** -0.5, rel=0.2)
    assert np.delete(sds, 4).min() > 0.99


@pytest.mark.slow
def test_a_pools_moves_give_the_posterior_of_nuts(book, monkeypatch):
    nuts = quick(book, 1500, 160, horizon=8)
    monkeypatch.setattr(launch, "POOL", 3)
    moved = quick(book, 1500, 160, horizon=8)
    assert statistics_of(moved).data_vars.keys() == statistics_of(nuts).data_vars.keys()
    assert not statistics_of(moved).n_steps.equals(statistics_of(nuts).n_steps)
    found, expected = (
        draws_of(x).posterior.to_stacked_array("k", ["chain", "draw"]).values for x in (moved, nuts)
    )
    sd = expected.std(axis=(0, 1))
    assert np.abs((found - expected).mean(axis=(0, 1)) / sd).max() < 0.2
    assert found.std(axis=(0, 1)) == pytest.approx(sd, rel=0.25)
    assert np.mean(found.std(axis=(0, 1)) / sd) == pytest.approx(1, abs=0.015)


@pytest.mark.slow
def test_a_pool_whose_density_overflows_in_single_precision_is_moved_in_double(book, monkeypatch):
    monkeypatch.setattr(launch, "POOL", 3)
    assert quick(book, 50, 60, horizon=8, tail=None).diagnostics().divergences == 0


@pytest.mark.slow
def test_cores_that_have_no_chain_take_parts_of_the_density_and_change_no_draw(book, monkeypatch):
    monkeypatch.setattr(launch, "POOL", 3)
    monkeypatch.setattr(launch, "_IN_A_PART", 1)
    monkeypatch.setattr("bayes_allprior.compiler.teams._IN_A_PIECE", 1)
    callers, call = set(), Frame.__call__
    monkeypatch.setattr(
        Frame, "__call__", lambda *x: callers.add(threading.current_thread().name) or call(*x)
    )
    model, found = bap.AllPriorModel(book, horizon=8), {}
    for cores in (1, 3):
        callers.clear()
        found[cores] = model.fit(5, tune=48, chains=1, cores=cores, random_seed=1).unpaid
        assert any(name.startswith("part") for name in callers) == (cores > 1)
    assert found[1].equals(found[3])
