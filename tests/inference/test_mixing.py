"""The vectorised diagnostics against ArviZ and closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from bayes_allprior import _compat
from bayes_allprior.inference.mixing import monte_carlo_error, r_hat_and_ess


def chains(rho, shape, seed=0):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], np.random.default_rng(seed).normal(size=shape))


@pytest.mark.parametrize("draws", [51, 400])
def test_r_hat_and_ess_are_arvizs(draws):
    x = np.stack([chains(rho, (4, draws), k) for k, rho in enumerate([-0.5, 0, 0.6, 0.9, 0, 0, 0])])
    x[4, 0] += 0.3
    x[5, 0] *= 3
    x[6] = np.maximum(x[6], 0.5)
    labelled, arviz = (
        xr.Dataset({"x": (("chain", "draw", "k"), x.transpose(1, 2, 0))}),
        _compat.arviz(),
    )
    r_hat, ess = r_hat_and_ess(x)
    np.testing.assert_allclose(r_hat, arviz.rhat(labelled).x, rtol=1e-9)
    np.testing.assert_allclose(ess, arviz.ess(labelled, method="bulk").x, rtol=0.02)


def test_the_monte_carlo_error_knows_that_forecasts_share_a_draw():
    rng = np.random.default_rng(0)
    # Ten forecasts of each draw cut the process noise's share of the error, and not the draw's.
    x = np.tile(chains(0.5, (200, 4, 1000)), 10) + rng.normal(0, 3, (200, 4, 10_000))
    error = monte_carlo_error(xr.DataArray(x, dims=["k", "chain", "draw"]), 1000)
    assert error.mean() == pytest.approx(np.sqrt(3 / 4000 + 9 / 40_000), rel=0.04)
