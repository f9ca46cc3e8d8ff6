"""The shares, the conflict and the shift, against normal models whose answers are known."""

import numpy as np
import pytest

from bayes_allprior.results.influence import _tension
from bayes_allprior.results.standardised import SHARED, Scores, from_peers, own_shares
from bayes_allprior.results.tail_sources import _of_others

DRAWS = 4000
HALVES = np.arange(DRAWS // 2), np.arange(DRAWS // 2, DRAWS)


def posterior(design, targets):
    """Draw x where each row of ``design @ x - targets`` is a standard normal term."""
    covariance = np.linalg.inv(design.T @ design)
    mean = covariance @ design.T @ targets
    x = np.random.default_rng(1).multivariate_normal(mean, covariance, DRAWS, method="cholesky")
    return x, x @ design.T - targets


def standard(x):
    return (x - x.mean(axis=0)) / x.std(axis=0)


def test_a_prior_and_an_observation_share_by_credibility():
    prior_sd, sd, seen = 1.0, 0.75, 5.0
    x, z = posterior(np.array([[1 / prior_sd], [1 / sd]]), np.array([0, seen / sd]))
    prior, data = (Scores("", z[:, [k]], np.array([SHARED]), True) for k in (0, 1))
    q = standard(x)[:, :, None]
    weight = prior_sd**2 / (prior_sd**2 + sd**2)
    assert own_shares(data, q, HALVES).item() == pytest.approx(weight, abs=0.04)
    assert own_shares(prior, q, HALVES).item() == pytest.approx(1 - weight, abs=0.04)

    conflict, shift = _tension([prior], q)
    assert conflict.item() == pytest.approx(seen / np.hypot(prior_sd, sd), rel=0.03)
    wider = 4 * prior_sd**2 / (4 * prior_sd**2 + sd**2)
    assert shift.item() * x.std() == pytest.approx((wider - weight) * seen, rel=0.06)


def test_thousands_of_unrelated_terms_get_no_share_and_no_shift():
    rng = np.random.default_rng(2)
    z, q = rng.standard_normal((DRAWS, 2000)), rng.standard_normal((DRAWS, 1, 1))
    # The squares of their sample covariances add up to a half.
    assert abs(own_shares(Scores("", z, np.zeros(2000, int)), q, HALVES).item()) < 0.08
    assert _tension([Scores("", z[:, :1] + 4, np.array([SHARED]), True)], q)[1].item() == 0


def test_a_thin_book_among_peers():
    count, spread = 12, 0.5
    sds = np.append(1.0, np.full(count - 1, 0.5))
    industry, own = np.eye(count + 1)[:1], np.eye(count + 1)[1:]
    design = np.vstack([industry, (own - industry) / spread, own / sds[:, None]])
    x, z = posterior(design, np.zeros(len(design)))
    each = np.arange(count)
    top = Scores("level", z[:, :1], np.array([SHARED]), True)
    links, cells = (Scores("level", part, each, True) for part in np.hsplit(z[:, 1:], 2))
    q = standard(x[:, 1:])[:, :, None]

    covariance = np.linalg.inv(design.T @ design)
    exact = (design @ covariance[1]) ** 2 / covariance[1, 1]
    others = exact[1:].reshape(2, count)[:, 1:].sum()
    assert own_shares(cells, q, HALVES)[0, 0] == pytest.approx(exact[1 + count], abs=0.03)
    assert own_shares(links, q, HALVES)[0, 0] == pytest.approx(exact[1], abs=0.05)
    assert _of_others([top, links, cells], q, HALVES)[0, 0] == pytest.approx(others, abs=0.03)
    assert from_peers(links, [top, links], count)[0] == pytest.approx(
        1 - covariance[0, 0], abs=0.02
    )
