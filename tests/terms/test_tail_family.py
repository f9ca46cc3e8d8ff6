"""The tail's three shapes and the recoveries, against closed forms."""

import numpy as np
import pytest
from scipy import special

import bayes_allprior as bap
from bayes_allprior import terms
from bayes_allprior.allprior_model import structure_of
from bayes_allprior.model import ages, cells

HORIZON = 100


@pytest.fixture(scope="module")
def ten_years():
    return bap.load_example("shapland").select("medium")


def at_the_middle(book, **options):
    structure = structure_of(bap.AllPriorModel(book, HORIZON, **options))
    return structure.tables({k: x[None] for k, x in structure.centres.items()})


def tail_payments(book, shape):
    """What is paid from each age of 10 and over, against the triangle's last factor's excess."""
    tail = terms.Tail(shape=shape, max_tail_decay=False)
    share = np.exp(at_the_middle(book, tail=tail, recoveries=None)["log_share"][0, 0])
    return np.diff(share)[9 : HORIZON - 1] / share[9] / (share[9] / share[8] - 1)


def test_a_shape_of_zero_is_a_steady_decay(ten_years):
    paid = tail_payments(ten_years, 0.0)[:30]
    np.testing.assert_allclose(paid, paid[0] ** np.arange(1, 31), rtol=1e-6)


def test_a_positive_shape_is_warings_distribution_whose_tail_is_a_power(ten_years):
    paid, k = tail_payments(ten_years, 0.5), np.arange(1, 41)
    slope, first = -np.expm1(-0.5) / 2, paid[0] / (1 - paid[0])
    waring = special.poch(first / slope, k) / special.poch((first + 1) / slope, k)
    np.testing.assert_allclose(paid[:40], waring, rtol=0.1)


def test_a_negative_shape_ends(ten_years):
    paid = tail_payments(ten_years, -1.0)
    assert paid[8:].sum() < 1e-4 * paid.sum()
    assert tail_payments(ten_years, 0.0)[8:].sum() > 0.02 * paid.sum()


@pytest.mark.parametrize("shape", [-1.0, -0.3, 0.3, 1.0])
def test_the_shape_moves_the_tails_duration_and_leaves_its_size(ten_years, shape):
    paid, steady = tail_payments(ten_years, shape), tail_payments(ten_years, 0.0)
    assert paid.sum() == pytest.approx(steady.sum(), rel=0.05)
    wait, usual = (np.average(np.arange(len(x)), weights=x) for x in (paid, steady))
    assert np.sign(shape) * np.log(wait / usual) > 0.15


@pytest.mark.parametrize("share", [0.25, 0.5, 0.75])
def test_a_factor_is_below_one_where_over_half_of_what_moves_is_recovered(ten_years, share):
    without = np.expm1(at_the_middle(ten_years, recoveries=None)["log_factor"][0, 0, 2])
    gross = np.log1p(without / (share**2 + (1 - share) ** 2))
    net = at_the_middle(ten_years, recoveries=terms.Recoveries(share=share))["log_factor"][0, 0, 2]
    assert net == pytest.approx((1 - 2 * share) * gross, abs=1e-12)


def test_no_step_recovers_more_than_has_been_paid(ten_years):
    model = bap.AllPriorModel(ten_years, 12, {"second_factor": 50.0, "recovery_share": 0.5})
    structure, ages_now = structure_of(model), np.arange(1, 10)
    tables = structure.tables({k: x[None] for k, x in structure.centres.items()})
    start = ages.Stage(ages_now)
    paid_out, recovered = cells.flows(
        tables, structure.data, 0 * ages_now, start, start.next(), 1.5
    )
    assert 0.9 < recovered.max() < 1
    assert paid_out.min() > 0
    net = np.expm1(1.5 * tables["log_factor"][0, 0, :9])
    np.testing.assert_allclose((paid_out - recovered)[0], net, atol=1e-12)
