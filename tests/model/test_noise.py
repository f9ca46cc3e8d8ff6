"""The noise against quadrature and its own draws."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_allprior as bap
from bayes_allprior.allprior_model import structure_of
from bayes_allprior.migration.plain_noise import Plain
from bayes_allprior.model import cells, noise
from bayes_allprior.model.forecast import draw

PLACE = np.array([0]), np.array([3])


@pytest.fixture(scope="module")
def data(book):
    return structure_of(bap.AllPriorModel(book.select("C"))).data


def scatter(log_noise=-4.0, chance=0.1):
    return noise.Scatter(log_noise, 0.03**2, 1.2, -1.0, chance)


def expectation(own, function):
    """Integrate on a grid that is fine near zero and reaches far, then add the mass at zero."""
    grid = np.linspace(-22, 22, 400_000)
    y, slope = 1e-4 * np.sinh(grid), 1e-4 * np.cosh(grid)
    whole = np.trapezoid(function(y) * np.exp(own.weigh(y)[0]) * slope, grid)
    zero = np.zeros(1)
    return whole + (
        0 if own.is_continuous(zero) else (function(zero) * np.exp(own.weigh(zero)[0])).item()
    )


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(
    log_size=st.floats(-9, 0),
    sign=st.sampled_from([1, -1]),
    log_noise=st.floats(-8, 0),
    chance=st.floats(0.001, 0.3),
    law=st.sampled_from([noise.Mixture, Plain]),
)
def test_it_is_a_distribution_with_exactly_the_stated_mean(
    data, log_size, sign, log_noise, chance, law
):
    mean, data = sign * np.exp(log_size), dataclasses.replace(data, law=law)
    own = law.around(mean, mean, scatter(log_noise, chance), data, PLACE)
    assert expectation(own, np.ones_like) == pytest.approx(1, rel=1e-6)
    assert expectation(own, lambda y: y) == pytest.approx(mean, rel=1e-5)
    assert expectation(own, own.normalised) == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("mean", [0.002, 0.2])
def test_the_forecasts_draws_follow_the_likelihood(data, mean):
    line, rng = cells.Line(np.full((40_000, 1), mean)), np.random.default_rng(0)
    step = cells.Step(line, line, line, scatter(), scatter(-3.0), np.array(0.6))
    payment, case, _ = draw(step, 0.0, 0.0, data, PLACE, rng)
    moments = step.moments(0.0, 0.0, data, PLACE)
    for own, amount in ((moments.payment, payment), (moments.given(payment)[1], case)):
        assert (amount != 0).mean() == pytest.approx(own.nonzero.mean(), abs=0.01)
        moving = own._replace(zero_odds=0.0).score(amount)[amount != 0]
        assert stats.kstest(moving, "norm").pvalue > 0.001
        assert abs(amount.mean() - mean) < 4 * amount.std() / 200


def test_one_wild_cell_has_a_limited_pull(data):
    def log_density(mean, amount):
        return data.law.around(mean, mean, scatter(-7.0, 0.01), data, PLACE).weigh(amount)[0].item()

    for amount in (0.1, 10.0, -10.0):
        assert abs(log_density(0.0101, amount) - log_density(0.01, amount)) < 0.13
