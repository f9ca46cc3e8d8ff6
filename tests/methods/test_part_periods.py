"""The methods at valuations inside a period, by hand and against single claims."""

import io
from functools import cache
from math import exp, log

import numpy as np
import pytest

import bayes_allprior as bap
from bayes_allprior import cli, methods
from bayes_allprior.methods.chain_ladder import future_development
from bayes_allprior.methods.common.interpolation import interpolated
from tests.claims import claims, every, month, portfolio, year_ends

SHORT = """Paid,Premium,6,12,18,24,30
2021,1000,,200,,600,660
2022,1000,,220,450
2023,500,50
"""
JUNES = """Paid,Premium,6,18,30,42
2020,1000,50,400,600,660
2021,1000,60,440,680
2022,1000,40,360
2023,500,55
"""
FIFTEENS = "Paid,15,27,39,51\n2019,310,720,905,980\n2020,340,790,1000\n2021,365,830\n2022,400"


@cache
def read(text):
    return bap.read(io.StringIO(text))


def by_origin(result, column="unpaid"):
    return result.reserves()[column].to_numpy()[:-1]


def weibull(age):
    """The share of 30 months' payments, through 12 and 24 months, at an average age in years."""
    first, second = -log(1 - 1 / 3.3), -log(1 - 1 / 1.1)
    return 1 - exp(-first * (age / 0.5) ** (log(second / first) / log(3)))


def test_a_short_diagonal_by_hand():
    result = methods.chain_ladder(read(SHORT), tail=1.05)
    factors = result.exhibit("factors")
    assert factors.months.tolist() == [12, 24, 30]
    assert factors.factor.tolist() == pytest.approx([3, 1.1, 1.05])
    ultimates = 1.05 * np.array([660, 450 / weibull(1), 50 / weibull(0.25)])
    assert by_origin(result, "ultimate") == pytest.approx(ultimates)
    assert result.reserves().sd.isna().all()
    assert "Weibull" in " ".join(result.assumptions)
    assert "2023 is extrapolated below 12 months" in result.cautions["Insurer"][0]

    unpaid = [0, 700 * (1 - weibull(1)), 350 * (1 - weibull(0.25))]
    assert by_origin(methods.bornhuetter_ferguson(read(SHORT), 0.7)) == pytest.approx(unpaid)
    ratio = 1160 / (1000 + 1000 * weibull(1) + 500 * weibull(0.25))
    assert by_origin(methods.cape_cod(read(SHORT))) == pytest.approx(np.array(unpaid) * ratio / 0.7)


def test_diagonals_a_year_apart_by_hand():
    to_ultimate = 8 * 1280 / 840 * 1.1
    result = methods.chain_ladder(read(JUNES))
    assert by_origin(result, "ultimate")[-1] == pytest.approx(55 * to_ultimate / 2)
    assert "accidents up to 2023-06-30 only, taken as 6/12" in " ".join(result.assumptions)
    blended = methods.bornhuetter_ferguson(read(JUNES), 0.7)
    assert by_origin(blended)[-1] == pytest.approx(350 * (1 - 2 / to_ultimate))

    # Whole origins have the errors that they would have at any other ages a year apart.
    relabelled = read(JUNES.replace("6,18,30,42", "12,24,36,48"))
    own, whole = by_origin(result, "sd"), by_origin(methods.chain_ladder(relabelled), "sd")
    assert own[:-1] == pytest.approx(whole[:-1])
    assert whole[-1] / 2 < own[-1] < whole[-1] / 2**0.5


@pytest.mark.parametrize("method", [methods.chain_ladder, methods.merz_wuthrich])
def test_ages_15_27_39_need_no_interpolation(method):
    relabelled = method(read(FIFTEENS.replace("15,27,39,51", "12,24,36,48"))).reserves()
    np.testing.assert_allclose(method(read(FIFTEENS)).reserves(), relabelled)


def test_a_weibull_pattern_is_recovered_and_a_falling_one_stays_between_its_ages():
    def share(ages):
        return 1 - np.exp(-((ages - np.minimum(ages, 1) / 2) ** 1.3) / 2)

    known, ages = np.array([1, 2, 3, 40.0]), np.array([0.25, 0.75, 1, 1.5, 2.9])
    assert interpolated(ages, known, 1 / share(known)) == pytest.approx(1 / share(ages))
    falling = interpolated(np.array([0.5, 1.5]), known[:3], np.array([0.8, 0.9, 1]))
    assert falling[0] == pytest.approx(0.8)
    assert 0.8 < falling[1] < 0.9


def test_a_missing_latest_cell_is_projected_only_to_the_valuation():
    with pytest.warns(bap.DataWarning, match="stops before"):
        result = methods.chain_ladder(read(SHORT.replace(",450", "")))
    assert by_origin(result, "paid")[1] == pytest.approx(220 * 3.3 * weibull(1))
    assert by_origin(result, "ultimate")[1] == pytest.approx(220 * 3.3)


@pytest.mark.parametrize("dates", [year_ends, lambda *args: every(12, *args)])
def test_a_tail_curve_gives_the_ultimate_of_the_pattern_that_made_the_data(dates):
    def share(months):
        return np.exp(-np.log1p(0.5 ** (months / 12 + np.arange(200))).sum())

    lines = [
        f"{origin},{now - 12 * origin},{1000 * share(now - 12 * origin)}"
        for now in dates("2021-06", 7)
        for origin in range(2015, 2021)
        if now - 12 * origin >= 12
    ]
    result = methods.chain_ladder(read("\n".join(["origin,age,paid", *lines])), tail="exponential")
    assert by_origin(result, "ultimate")[0] == pytest.approx(1000, rel=2e-3)


@cache
def large():
    return claims(1, 6000)


def paid_by_the_oldest_age(book, date, first):
    """What each origin later pays on its accidents to date, up to the oldest origin's age."""
    now, year = month(date), (book.accident // 12).astype(int)
    later = (book.paid_at > now) & (book.paid_at <= now + 12 * (year - first))
    return np.bincount(year, (book.amount * later).sum(axis=0) * (book.accident < now))[first:]


@pytest.mark.slow
@pytest.mark.parametrize(("date", "months"), [("2021-03", None), ("2021-09", None), ("2021-06", 3)])
def test_reserves_match_what_single_claims_later_paid(date, months):
    dates = every(months, date) if months else year_ends(date)
    data, truth = portfolio({"A": large()}, dates), paid_by_the_oldest_age(large(), date, 2012)
    for result in (
        methods.chain_ladder(data),
        methods.cape_cod(data),
        methods.whole_triangle(data, method="bornhuetter_ferguson", latest=1),
    ):
        assert by_origin(result).sum() == pytest.approx(truth.sum(), rel=0.05)
    assert by_origin(methods.cape_cod(data))[-1] == pytest.approx(truth[-1], rel=0.15)


@cache
def group(months=None):
    dates = every(months, "2021-06", 6) if months else year_ends("2021-06", 6)
    return portfolio({name: claims(n, 300) for n, name in enumerate("ABC")}, dates)


@pytest.mark.parametrize("months", [None, 12])
def test_full_credibility_and_the_shared_function_give_the_chain_ladder(months):
    own = methods.chain_ladder(group(months)).reserves()
    full = methods.credibility_chain_ladder(group(months), spread=np.inf).reserves()
    np.testing.assert_allclose(full.unpaid, own.unpaid, atol=1e-6)
    np.testing.assert_allclose(full.sd, own.sd, rtol=0.01, atol=1e-3)
    unpaid = own.unpaid.drop("Total", level="origin").to_numpy().reshape(3, -1)
    np.testing.assert_allclose(future_development(group(months), "paid"), unpaid, atol=1e-6)


@pytest.mark.parametrize(
    "method",
    [
        methods.all_prior,
        methods.accounting_date,
        methods.gamlss,
        methods.merz_wuthrich,
        lambda data: methods.whole_triangle(data, adjust=[1]),
        lambda data: methods.holdout_test(methods.chain_ladder(data), data),
    ],
)
def test_the_other_methods_refuse_and_give_the_cure(method):
    with pytest.raises(bap.InputError, match=r"does not apply.*2021-06-30.*--as-of 2020"):
        method(group())


def test_a_short_diagonal_is_no_outcome_and_tables_state_their_basis():
    later = portfolio({"A": claims(0, 300)}, year_ends("2021-06", 5))
    with pytest.raises(bap.InputError, match="no paid amount at age 3 for origin 2019"):
        methods.holdout_test(methods.chain_ladder(later.as_of(2019)), later)
    result = methods.chain_ladder(later.as_of(2018))
    for table in (methods.holdout_test(result, later), result.exhibit("ultimates")):
        assert "Undiscounted, with no margin" in repr(table)


@pytest.mark.slow
def test_the_comparison_goes_on_without_them(tmp_path, capsys):
    data = group().select("A")
    comparison = methods.compare(data, loss_ratio=0.7)
    reasons = comparison.skipped().reason["A"]
    assert reasons["All-prior, paid"].startswith("The method does not apply")
    unpaid = comparison.totals().unpaid["A"]
    parts = unpaid[unpaid.index.str.contains("case tail|reported")]
    assert 0.9 * parts.min() < unpaid["Weighted methods"] < 1.1 * parts.max()
    assert "Undiscounted" in repr(comparison.totals())

    data.to_frame().to_csv(tmp_path / "june.csv", index=False)
    cli.main(["compare", str(tmp_path / "june.csv")])
    text = " ".join(capsys.readouterr().out.split())
    assert "Valued at 2021-06-30. Only accidents up to then" in text
    assert "--as-of 2020" in text.partition("Not applied")[2]
