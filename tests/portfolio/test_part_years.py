import numpy as np
import pytest

import bayes_allprior as bap
from bayes_allprior.portfolio.core import from_tables
from bayes_allprior.portfolio.tables import to_tables
from tests.claims import claims, every, portfolio, year_ends

BOOKS = {"A": claims(0, 60), "B": claims(1, 30)}


@pytest.fixture(scope="module")
def quarterly():
    return portfolio(BOOKS, every(3, "2021-06", 6))


def test_the_latest_diagonal_may_be_at_any_month_end():
    found = portfolio(BOOKS, year_ends("2020-02", 4))
    assert found.valuation == "2020-02-29"
    assert list(found.triangle("paid", "A")) == ["2017", "2018", "2019", "2020-02-29"]
    assert found.data.elapsed_months.values.tolist() == [12, 12, 12, 2]
    assert found.to_frame().valuation.iloc[0] == "2017-12-31"
    assert found.as_of(2019) == portfolio(BOOKS, year_ends("2019-12", 3))


def test_the_triangles_take_the_diagonals_a_year_apart_and_the_others_are_kept(quarterly):
    yearly = portfolio(BOOKS, every(12, "2021-06", 6))
    assert np.array_equal(quarterly.data.paid, yearly.data.paid, equal_nan=True)
    assert quarterly != yearly
    assert quarterly.triangle("paid", "B").shape == (7, 22)
    assert from_tables(*to_tables(quarterly.data)) == quarterly
    assert quarterly.select("A").combine(quarterly.select("B")) == quarterly


@pytest.mark.parametrize(
    ("label", "date"),
    [("2020Q3", "2020-09"), ("2020-03-31", "2020-03"), (2020, "2020-12"), ("2021-03", "2021-03")],
)
def test_an_earlier_date_has_the_premium_that_was_earned_by_then(quarterly, label, date):
    cut, known = quarterly.as_of(label), portfolio(BOOKS, every(3, date, int(date[:4]) - 2015))
    assert cut.triangle("reported", "A").equals(known.triangle("reported", "A"))
    assert cut.data.premium.values == pytest.approx(known.data.premium.values, rel=0.02)


def test_collapsing_keeps_the_dates():
    dates = year_ends("2021-09", 8)
    collapsed = portfolio(BOOKS, dates).collapse(4).triangle("paid", "A")
    direct = portfolio(BOOKS, dates[-4:]).triangle("paid", "A")
    assert list(collapsed) == list(direct)
    assert collapsed.values == pytest.approx(direct.values, abs=4, nan_ok=True)


def test_insurers_must_share_their_dates():
    one = portfolio({"A": BOOKS["A"]}, year_ends("2021-06", 4))
    other = portfolio({"B": BOOKS["B"]}, every(12, "2021-06", 4))
    with pytest.raises(bap.InputError, match="valued at another date"):
        one.combine(other)


def test_a_date_must_be_a_month_end(quarterly):
    with pytest.raises(bap.InputError, match="month-end"):
        quarterly.as_of("2020-06-15")


def test_collapsing_folds_every_diagonal(quarterly):
    collapsed = quarterly.collapse(4).triangle("reported", "A").loc["Prior"].dropna()
    older = quarterly.triangle("reported", "A").iloc[:3].sum()[collapsed.index]
    opening = quarterly.triangle("paid", "A").iloc[:3]["2018-06-30"].sum()
    assert len(collapsed) == 14
    assert collapsed.to_dict() == (older - opening).to_dict()


def test_diagonals_that_have_both_measures_are_chosen_before_those_with_one():
    losses = to_tables(portfolio({"A": BOOKS["A"]}, every(6, "2021-06", 3)).data)[0]
    is_june = (losses.valuation % 1 > 0) & (losses.valuation < 2020)
    found = from_tables(losses.assign(reported=losses.reported.mask(is_june)))
    assert found.data.elapsed_months.values.tolist() == [12, 12, 6]
