from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_allprior import InputError, methods
from bayes_allprior.methods.comparison.holdout import p_value
from tests.methods.helpers import FIXTURES, NAN, SMALL, build, close, join, load, losses

FOLDER = FIXTURES / "shi_hartman"
RECOMPUTED = load("shi_hartman/recomputed.json")
COMPANIES = RECOMPUTED["company"]
COLUMNS = ["reserve", "sqrt_tv", "sqrt_pv", "sqrt_ee"]
TABLES = {"conjugate": "table2_conjugate.csv", "change_point": "table3_change_point.csv"}


@cache
def squares():
    table = pd.read_csv(FOLDER / "paid.csv", index_col=["company", "accident_year"])
    return join(*(losses(table.loc[company], insurer=str(company)) for company in COMPANIES))


@cache
def nine():
    return squares().as_of(1997)


def summary(**settings):
    result = methods.credibility_chain_ladder(nine(), **settings)
    split = result.exhibit("variance").xs("Total", level="origin") ** 0.5
    totals = result.reserves().xs("Total", level="origin").iloc[:-1]
    columns = [totals.unpaid, totals.sd, split.process, split.estimation]
    return pd.concat(columns, axis=1, keys=COLUMNS)


def printed(prior, theta):
    table = pd.read_csv(FOLDER / TABLES[prior], index_col=["theta", "company"])
    return table.loc[float(theta)].loc[COMPANIES]


def check_printed(prior, theta, percentages):
    ours = summary(
        spread=float(theta), prior=prior, change_point=8 if prior != "conjugate" else None
    )
    for column, percentage in zip(COLUMNS, percentages, strict=True):
        close(ours[column], printed(prior, theta)[column], rtol=percentage / 100)


@pytest.mark.parametrize("theta", ["inf", "1", "0.1", "0.01"])
def test_closed_form_for_the_nine_public_insurers(theta):
    ours = summary(spread=float(theta))
    for column in COLUMNS:
        close(ours[column], RECOMPUTED["nine_company_pool"][theta][column], 0.01)


@pytest.mark.parametrize("prior", TABLES)
@pytest.mark.parametrize(
    ("theta", "percentages"),
    [
        ("inf", [0.2, 0.9, 0.1, 1.8]),
        ("1", [0.2, 0.5, 0.1, 2.6]),
        ("0.1", [2.5, 0.7, 0.6, 2.1]),
        ("0.01", [6.1, 2.7, 2.7, 2.7]),
    ],
)
def test_tables_2_and_3(prior, theta, percentages):
    check_printed(prior, theta, percentages)


@pytest.mark.parametrize("prior", TABLES)
@pytest.mark.parametrize(
    ("theta", "percentages"), [("0.1", [0.5, 0.7, 0.2, 2.3]), ("0.01", [0.7, 1.0, 0.2, 3.2])]
)
def test_stand_ins_for_the_six_absent_insurers_close_the_gap(
    prior, theta, percentages, monkeypatch
):
    module = import_module("bayes_allprior.methods.credibility_chain_ladder")
    peers, original = RECOMPUTED["inferred_missing_peers"][theta], module._pool

    def with_peers(*args):
        pool = original(*args)
        weights = np.array([pool.precision, peers["precision"]])
        mean = np.average([pool.mean, peers["factor"]], axis=0, weights=weights)
        return replace(pool, mean=mean, precision=weights.sum(axis=0))

    monkeypatch.setattr(module, "_pool", with_peers)
    check_printed(prior, theta, percentages)


def test_table_4():
    result = methods.credibility_chain_ladder(nine(), spread=np.inf)
    ours = methods.holdout_test(result, squares())
    companies = pd.read_csv(FOLDER / "companies.csv", index_col="company").loc[COMPANIES]
    close(ours.actual, companies.actual_future_paid)
    close(ours.p_value, stats.norm.sf(abs(ours.actual - ours.unpaid) / ours.sd), 1e-12)
    table = pd.read_csv(FOLDER / "table4_p_values.csv", index_col="company")
    for (prior, theta), values in table.groupby(["prior", "theta"]).p_value:
        moments = printed(prior, theta)
        ours_p = p_value(ours.actual.to_numpy(), moments.reserve, moments.sqrt_tv)
        close(ours_p, values[COMPANIES], 0.0005)


def brute_force_log_odds(table, spread):
    """Integrate the common factor out of the insurers' joint normal density, age by age."""
    paid = nine().data.paid.values
    volume = np.nansum(paid[..., :-1] + 0 * paid[..., 1:], axis=1)
    own, sigma = (table[name].to_numpy().reshape(9, 9) for name in ("own", "sigma"))
    return np.array(
        [
            stats.multivariate_normal.logpdf(f, np.ones(9), np.diag(v) + 1e-8)
            - stats.multivariate_normal.logpdf(f, np.ones(9), np.diag(v) + 1.0)
            for f, v in zip(own.T, (sigma**2 / volume + spread**2).T, strict=True)
        ]
    )


def test_the_mixture_weighs_each_age_by_its_evidence():
    table = methods.credibility_chain_ladder(nine(), spread=0.01, prior="mixture").exhibit(
        "factors"
    )
    close(table.settled["2"], stats.logistic.cdf(brute_force_log_odds(table, 0.01)), 1e-8)


def test_an_unknown_change_point_averages_the_fixed_ones():
    settings = {"spread": 0.01, "prior": "change_point", "prior_sd": 1.0}
    table = methods.credibility_chain_ladder(nine(), **settings).exhibit("factors")
    log_odds = brute_force_log_odds(table, 0.01)
    chances = np.exp([log_odds[k:].sum() for k in range(10)])
    chances /= chances.sum()
    close(table.settled["2"], chances.cumsum()[:9], 1e-8)
    fixed = np.array([summary(**settings, change_point=k).iloc[0, :2] for k in range(1, 11)])
    mean = chances @ fixed[:, 0]
    variance = chances @ (fixed[:, 1] ** 2 + (fixed[:, 0] - mean) ** 2)
    close(summary(**settings).iloc[0, :2], [mean, variance**0.5], rtol=1e-8)


def test_the_change_point_has_its_mode_where_table_3_puts_it():
    table = methods.credibility_chain_ladder(nine(), prior="change_point").exhibit("factors")
    assert table.settled["2"].diff().idxmax() == 8


def test_the_estimated_spread_recovers_a_known_one():
    rng = np.random.default_rng(3)
    factors = rng.normal([2.0, 1.4], [0.2, 0.05], (60, 1, 2)) + rng.normal(0, 0.03, (60, 8, 2))
    paid = 100 * np.concatenate([np.ones((60, 8, 1)), factors.cumprod(axis=2)], axis=2)
    portfolio = join(*(losses(cells, insurer=str(i)) for i, cells in enumerate(paid))).as_of(2008)
    table = methods.credibility_chain_ladder(portfolio).exhibit("factors")
    close(table.spread["0"], [0.2, 0.05], rtol=0.2)
    assert table.credibility.between(0, 1).all()


def test_a_short_or_too_regular_insurer_can_join_without_ruling_the_pool():
    regular = [
        [100, 170, 170, 170],
        [100, 190, 190, NAN],
        [100, 150, NAN, NAN],
        [90, NAN, NAN, NAN],
    ]
    short = losses(np.array(SMALL)[1:, :3], insurer="c", first=2002)
    result = methods.credibility_chain_ladder(
        join(losses(SMALL), losses(regular, insurer="b"), short)
    )
    assert result.exhibit("factors").factor["a", 2] > 1.1
    assert result.reserves()[["unpaid", "sd"]].iloc[:-1].notna().all(axis=None)


def test_refusals():
    with pytest.raises(InputError, match="needs 3 insurers"):
        methods.credibility_chain_ladder(build(SMALL))
    with pytest.raises(InputError, match="applies only"):
        methods.credibility_chain_ladder(nine(), change_point=8)
    with pytest.raises(InputError, match="prior_sd"):
        methods.credibility_chain_ladder(nine(), prior="mixture", prior_sd=np.inf)
    with pytest.raises(InputError, match="later valuation"):
        methods.holdout_test(methods.chain_ladder(nine()), squares().as_of(2000))
    with pytest.raises(InputError, match="cannot be observed"):
        methods.holdout_test(methods.chain_ladder(nine(), tail=1.1), squares())
