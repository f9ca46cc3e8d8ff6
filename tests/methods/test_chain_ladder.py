import chainladder as cl
import numpy as np
import pandas as pd
import pytest

from bayes_allprior import InputError, methods
from tests.methods.helpers import (
    NAN,
    SMALL,
    build,
    by_origin,
    close,
    join,
    load,
    losses,
    simulated,
    total,
    wide,
)


def from_sample(triangle, **kwargs):
    return build(triangle.values[0, 0], **kwargs)


@pytest.mark.parametrize("sample", ["raa", "genins"])
@pytest.mark.parametrize("rule", ["log-linear", "mack"])
def test_mack_matches_the_chainladder_package(sample, rule):
    triangle = cl.load_sample(sample)
    theirs = cl.MackChainladder().fit(
        cl.Development(sigma_interpolation=rule).fit_transform(triangle)
    )
    ours = methods.chain_ladder(from_sample(triangle), last_sigma=rule)
    close(by_origin(ours, "ultimate"), theirs.ultimate_.values.ravel(), rtol=1e-9)
    close(by_origin(ours, "sd"), np.nan_to_num(theirs.summary_.values[0, 0, :, -1]), rtol=1e-8)
    close(total(ours, "sd"), theirs.total_mack_std_err_.values.item(), rtol=1e-8)


def test_expected_loss_methods_match_the_chainladder_package():
    triangle = cl.load_sample("genins")
    premium = np.linspace(6e6, 9e6, 10)
    exposure = triangle.latest_diagonal.copy()
    exposure.values = premium.reshape(1, 1, -1, 1)
    portfolio = from_sample(triangle, premium=premium)
    tailed = cl.TailConstant(1.05).fit_transform(cl.Development().fit_transform(triangle))
    for ours, theirs in [
        (methods.bornhuetter_ferguson(portfolio, 0.7, tail=1.05), cl.BornhuetterFerguson(0.7)),
        (methods.cape_cod(portfolio, tail=1.05), cl.CapeCod()),
        (methods.cape_cod(portfolio, tail=1.05, decay=0.8), cl.CapeCod(decay=0.8)),
    ]:
        expected = theirs.fit(tailed, sample_weight=exposure).ultimate_.values.ravel()
        close(by_origin(ours, "ultimate"), expected, rtol=1e-9)


def test_cape_cod_recovers_a_trend():
    ultimate = 700 * 1.05 ** np.arange(4)
    paid = np.outer(ultimate, [0.4, 0.7, 0.9, 1]) + 0 * np.array(SMALL)
    result = methods.cape_cod(build(paid, premium=1000), trend=0.05)
    close(result.exhibit("expected").expected, ultimate, rtol=1e-12)


def test_mack_figures_printed_by_spedicato():
    portfolio = build(wide("gamlss/ppauto_266_paid_adjusted.csv")).as_of(1997)
    printed, result = load("gamlss/expected.json")["expected"], methods.chain_ladder(portfolio)
    close(total(result), printed["mack_reserve"], 0.5)
    close(total(result, "sd"), printed["mack_se"], 0.5)
    close(total(methods.chain_ladder(portfolio, last_sigma="mack"), "sd"), 2599, 0.5)


@pytest.mark.parametrize("measure", ["paid", "reported"])
@pytest.mark.parametrize("data", ["no_noise", "noise"])
def test_trapezoid_without_early_ages_matches_the_accounting_date_paper(data, measure):
    paid, case = (wide(f"accounting_date/{data}_{name}.csv") for name in ("paid", "case"))
    result = methods.chain_ladder(build(paid, paid + case), measure=measure)
    printed = load("accounting_date/chain_ladder.json")["expected"][f"{data}_{measure}"]
    close(result.exhibit("factors").factor[:-1], printed["weighted_ldf"], 6e-5)
    if "total" in printed:
        close(total(result), printed["total"]["unpaid"], 15)


def test_result_shape():
    result = methods.chain_ladder(join(losses(SMALL), losses(SMALL, insurer="b")))
    table = result.reserves()
    assert list(table.columns) == ["paid", "case", "ultimate", "unpaid", "ibnr", "sd"]
    assert table.index.names == ["insurer", "origin"]
    assert list(table.index[3:6]) == [("a", "2004"), ("a", "Total"), ("b", "2001")]
    assert table.index[-1] == ("Total", "Total")
    assert table.unpaid.iloc[-1] == pytest.approx(2 * table.unpaid.iloc[4])
    assert table[["case", "ibnr"]].isna().all(axis=None)
    assert (result.includes_tail, result.includes_prior_row) == (False, False)
    assert "Chain ladder, paid" in repr(result)
    with pytest.raises(InputError, match="Did you mean 'factors'"):
        result.exhibit("factor")


def test_insurers_with_different_spans_get_what_they_would_alone():
    short = losses(np.array(SMALL)[1:, :3], insurer="b", first=2002)
    together = methods.chain_ladder(join(losses(SMALL), short)).reserves().loc["b"]
    pd.testing.assert_frame_equal(together, methods.chain_ladder(join(short)).reserves().loc["b"])


def test_quarters_are_periods_like_any_other():
    result = methods.chain_ladder(build(SMALL, first=2020 * 4, periods_per_year=4))
    assert result.reserves().index[1] == ("a", "2020Q2")
    assert total(result) == total(methods.chain_ladder(build(SMALL)))


def test_a_missing_latest_cell_leaves_out_what_was_paid_before_the_valuation():
    paid = np.array(SMALL)
    paid[2, 1] = NAN
    result = methods.chain_ladder(build(paid))
    first, second, third = 385 / 210, 446 / 385, 220 / 210
    assert by_origin(result)[2] == pytest.approx(130 * first * (second * third - 1))
    assert "2003 is missing" in result.assumptions[-1]
    sigma = result.exhibit("factors").sigma.to_numpy()[:3]
    start = 130 * np.array([1, first, first * second])
    effect = np.array([second * third - 1, third, 1])
    variance = (sigma * effect) ** 2 @ (start + start**2 / [210, 385, 210])
    assert by_origin(result, "sd")[2] == pytest.approx(np.sqrt(variance))


def test_origins_past_the_oldest_age_carry_no_stale_case_reserve():
    paid, reported = simulated(np.random.default_rng(1), origins=8, ages=4)
    result = methods.chain_ladder(build(paid, reported), measure="reported")
    close(by_origin(result)[:5], [0, 0, 0, 0, reported[4, 3] - paid[4, 3]], 1e-9)
    assert "taken as closed" in result.assumptions[-1]
    assert "no tail" in methods.chain_ladder(build(paid), tail=1.1).cautions["a"][0]


def test_a_case_tail_meets_reported_at_the_oldest_age():
    paid, reported = simulated(np.random.default_rng(2))
    result = methods.chain_ladder(build(paid, reported), tail="case")
    assert by_origin(result, "ultimate")[0] == pytest.approx(reported[0, -1])
    assert result.tail == methods.chain_ladder(build(paid, reported), measure="reported").tail


def test_reported_alone_gives_ibnr_and_no_unpaid():
    result = methods.chain_ladder(build(reported=SMALL), measure="reported")
    assert np.isnan(total(result))
    assert total(result, "ibnr") == pytest.approx(total(methods.chain_ladder(build(SMALL))))


def test_selections():
    result = methods.chain_ladder(build(SMALL), factors={1: "latest 2", 3: 1.01})
    close(result.exhibit("factors").factor, [426 / 240, 446 / 385, 1.01, 1], 1e-12)
    assert np.isnan(total(result, "sd"))


def test_zeros_and_falls_are_developed_and_disclosed():
    paid = [[0, 0, 0, 0], [10, 30, 28, NAN], [20, 50, NAN, NAN], [0, NAN, NAN, NAN]]
    result = methods.chain_ladder(build(paid))
    close(by_origin(result), [0, 0, 50 * (28 / 30 - 1), 0], 1e-12)
    assert "0/0" in result.assumptions[-2]
    assert "2004 is zero" in result.assumptions[-1]


def test_loss_ratios_by_origin_and_insurer():
    portfolio = build(SMALL, premium=300)
    expected = total(methods.bornhuetter_ferguson(portfolio, 0.7))
    by_year = dict.fromkeys(range(2001, 2005), 0.7)
    for given in ({"a": 0.7}, by_year, pd.Series({("a", y): r for y, r in by_year.items()})):
        assert total(methods.bornhuetter_ferguson(portfolio, given)) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: methods.chain_ladder(p, measure="reported"), "no reported amounts"),
        (lambda p: methods.chain_ladder(p, measure="incurred"), "Unknown measure"),
        (lambda p: methods.chain_ladder(p, tail=NAN), "tail is nan"),
        (lambda p: methods.chain_ladder(p, tail="case"), "needs paid and reported"),
        (lambda p: methods.chain_ladder(p, factors={12: 2.0}), "from 1 to 3"),
        (lambda p: methods.chain_ladder(p, factors=[2.0]), "must map"),
        (lambda p: methods.chain_ladder(p, factors={1: "mean"}), "latest 5"),
        (lambda p: methods.chain_ladder(p.to_frame()), "Expected a Portfolio"),
        (lambda p: methods.cape_cod(p), "no premium"),
        (lambda p: methods.bornhuetter_ferguson(p, 70), "0.7 for 70%"),
        (lambda p: methods.bornhuetter_ferguson(p, {2001: 0.7}), "no value for origin 2002"),
        (lambda _: methods.chain_ladder(build([[0, 5], [3, NAN]])), "no paid factor from age 1"),
        (lambda _: methods.chain_ladder(build([[1], [2]])), "one age only"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call(build(SMALL))


def test_an_origin_with_premium_and_no_losses_is_not_dropped_silently():
    table = losses(SMALL, premium=300)
    table.loc[table.origin == 2004, "paid"] = NAN
    with pytest.raises(InputError, match="no paid amount for origin 2004"):
        methods.chain_ladder(join(table))
