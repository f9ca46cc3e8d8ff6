"""Valuations inside a year, against single claims in continuous time."""

import numpy as np
import pytest

import bayes_allprior as bap
from bayes_allprior.allprior_model import structure_of
from bayes_allprior.model import ages
from tests.books import quick, total
from tests.claims import claims, every, portfolio, year_ends

pytestmark = pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning")


@pytest.fixture(scope="module")
def truth():
    return claims(yearly=3000)


def fitted(truth, valuations, length=12, **options):
    return quick(
        portfolio({"A": truth}, valuations, length), 300, 100, horizon=25 * 12 // length, **options
    )


@pytest.fixture(scope="module")
def march(truth):
    return fitted(truth, year_ends("2021-03", 7))


@pytest.mark.parametrize("rate", [0.3, 0.6, 1.2])
def test_the_curve_follows_claims_that_are_paid_at_a_steady_rate(truth, rate):
    def paid(age, earned=1.0):
        """The closed form, for accidents spread evenly over the first `earned` of a year."""
        spread = np.minimum(age, earned)
        return spread - (np.exp(-rate * (age - spread)) - np.exp(-rate * age)) / rate

    data = structure_of(bap.AllPriorModel(portfolio({"A": truth}, year_ends("2021-06")))).data
    logs = np.log(paid(np.arange(1, 42)))[None]
    tables = {"log_share": logs[:, :-1], "log_factor": np.diff(logs), "log_movement": np.diff(logs)}
    tables["early_growth"] = 0.0
    tables |= {name: formula(tables) for name, formula in ages.CURVE.items()}

    def share(at):
        return np.exp(ages.log_share(tables, data, np.zeros(len(at.age), int), at, 1.0))

    age = np.arange(1, 25) / 4
    assert share(ages.Stage(age, np.minimum(age, 1))) == pytest.approx(paid(age), abs=0.012)
    newest = ages.stage(data, np.full(6, 9), np.arange(10, 16))
    assert share(newest) == pytest.approx(paid(np.arange(6) + 0.5, 0.5), abs=0.012)


@pytest.mark.slow
def test_only_the_accidents_to_date_are_reserved(truth, march):
    assert total(march) == pytest.approx(truth.unpaid("2021-03"), rel=0.08)
    newest = march.reserves().unpaid["A", "2021"]
    assert newest == pytest.approx(truth.unpaid("2021-03", 2021), rel=0.15)
    assert "only for accidents up to 2021-03-31" in " ".join(march.assumptions)


@pytest.mark.slow
def test_cash_flows_count_from_the_valuation(truth, march):
    flows = march.cash_flows(0.1).loc["A"]
    assert list(flows.index[:2]) == ["2022-03-31", "2023-03-31"]
    assert flows["mean"].iloc[-1] == pytest.approx(total(march), rel=1e-5)
    now = 12 * 2021 + 3
    later = (truth.paid_at > now) & (truth.accident < now)
    years, amounts = (truth.paid_at[later] - now) / 12, truth.amount[later]
    assert flows["mean"].iloc[0] == pytest.approx(amounts[years <= 1].sum(), rel=0.08)
    discount = flows.present_value.iloc[-1] / flows["mean"].iloc[-1]
    assert discount == pytest.approx(np.average(1.1**-years, weights=amounts), abs=0.015)


@pytest.mark.slow
def test_every_result_takes_such_a_fit(march, tmp_path):
    march.save(tmp_path / "fit.nc")
    with pytest.warns(bap.ConvergenceWarning):
        assert bap.load(tmp_path / "fit.nc").unpaid.equals(march.unpaid)
    diagonals = march.prior_diagonals().loc["A"]
    assert diagonals.index[-1] == "2021-03-31"
    assert diagonals.expected.iloc[-1] == pytest.approx(diagonals.actual.iloc[-1], rel=0.5)
    assert bap.checks.residuals(march).age.min() == 0.25
    assert 0 < march.one_year().std() < march.unpaid.sum("origin").std()


@pytest.mark.slow
def test_diagonals_a_year_apart_may_start_at_fifteen_months(truth):
    table = portfolio({"A": truth}, every(12, "2021-03", 8)).to_frame()
    fit = quick(bap.read(table[table.origin != table.valuation.str[:4]]), 60, 80)
    known = truth.unpaid("2021-03") - truth.unpaid("2021-03", 2021)
    assert total(fit) == pytest.approx(known, rel=0.08)
    assert bap.checks.residuals(fit).age.min() == 1.25


@pytest.mark.slow
def test_the_grain_does_not_change_a_smooth_books_answer(truth):
    by_year = fitted(truth, every(3, "2021-06", 7)).unpaid.sum("origin")
    by_quarter = fitted(truth, every(3, "2021-06", 7), 3)
    assert abs(total(by_quarter) - by_year.mean()) < by_year.std() / 2
    assert "in steps of a year" in " ".join(by_quarter.assumptions)


def test_an_excluded_quarter_takes_its_years_step_with_it(truth):
    book = portfolio({"A": truth}, every(3, "2021-12", 6), 3)
    data = structure_of(bap.AllPriorModel(book, exclude={"valuation": "2020Q2"})).data
    fitted_at = data.calendar_labels(np.unique(data.later_cells.calendar))
    assert fitted_at == ["2017Q4", "2018Q4", "2019Q4", "2021Q4"]


def test_an_excluded_year_is_that_years_diagonal(truth):
    book = portfolio({"A": truth}, every(3, "2021-06", 5))
    data = structure_of(bap.AllPriorModel(book, exclude={"valuation": 2019})).data
    assert data.calendar_labels(np.flatnonzero(data.excluded.any(axis=(0, 1)))) == ["2019-06-30"]


@pytest.mark.slow
def test_one_quarter_rolls_forward_to_the_next(truth, march):
    june = fitted(truth, year_ends("2021-06", 7))
    result = bap.roll_forward(march, june)
    table = result.table.loc["A"]
    assert result.restated.empty
    assert table.loc[:, :"unmatched"].sum(axis=1).values == pytest.approx(table.closing.values)
    assert not table.unmatched.any()
    during = (truth.paid_at > 12 * 2021 + 3) & (truth.paid_at <= 12 * 2021 + 6)
    assert table.actual_paid.Total == pytest.approx(truth.amount[during].sum(), abs=10)
    assert table.expected_paid.Total == pytest.approx(table.actual_paid.Total, rel=0.12)
    assert table.expected_case.Total == pytest.approx(table.actual_case.Total, rel=0.08)
    new = (truth.accident >= 12 * 2021 + 3) & (truth.accident < 12 * 2021 + 6)
    assert table.new_origins["2021"] == pytest.approx(truth.amount[:, new].sum(), rel=0.15)
    from_year_end = bap.roll_forward(fitted(truth, year_ends("2020-12", 7)), march).table.iloc[-1]
    assert from_year_end.expected_paid == pytest.approx(from_year_end.actual_paid, rel=0.12)


@pytest.mark.slow
def test_the_bridge_starts_from_the_interpolated_chain_ladder(march):
    steps = march.bridge().loc["A"]
    plain = bap.methods.chain_ladder(march.portfolio).reserves().unpaid["A", "Total"]
    assert steps.chain_ladder == pytest.approx(plain)
    assert steps.sum() == pytest.approx(total(march))
    assert abs(steps.simulation) < 4 * march.reserves().mcse["A", "Total"]
    reserves = march.credibility().loc["A"]
    assert reserves.blended_reserve == pytest.approx(plain, rel=0.1)


@pytest.mark.slow
def test_a_back_test_compares_like_with_like(truth):
    short = {"draws": 60, "tune": 80, "chains": 1, "random_seed": 1, "progressbar": False}
    mid_years = bap.checks.backtest(portfolio({"A": truth}, every(6, "2021-06", 7)), **short).table
    assert mid_years["mean"].values == pytest.approx(mid_years.actual.values, rel=0.15)
    with pytest.warns(bap.DataWarning, match="stops at 2020"):
        cut = bap.checks.backtest(portfolio({"A": truth}, year_ends("2021-06", 7)), **short)
    assert set(cut.table.index.unique("valuation")) == {"2019"}
