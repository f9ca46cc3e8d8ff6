"""What a fit must do, whatever its details."""

import numpy as np
import pytest

import bayes_allprior as bap
from tests.books import edited, quick, simulate, total, without
from tests.shapes import quarterly, shapes

pytestmark = pytest.mark.slow


def tail_factor(fit):
    return fit.tail().xs("tail_factor", level="quantity")["mean"]


def test_late_prior_payments_raise_the_tail_only_if_the_row_is_observed(book):
    def pay_more(table):
        row = table.origin == "Prior"
        steps = table.paid[row].diff().fillna(0) * (1 + 0.3 * (table.valuation[row] - 2017).clip(0))
        return table.assign(paid=table.paid.mask(row, steps.cumsum()))

    base = without(book.select("A"), "reported")
    heavy = edited(base, pay_more)
    assert tail_factor(quick(heavy)).A - 1 > 1.3 * (tail_factor(quick(base)).A - 1)
    ignoring = [quick(p, 30, 50, use_prior_row=False) for p in (base, heavy)]
    assert tail_factor(ignoring[0]).equals(tail_factor(ignoring[1]))
    assert ignoring[0].unpaid.equals(ignoring[1].unpaid)
    assert ignoring[0].unpaid.sel(origin="Prior").mean() > 0


def test_only_the_differences_of_the_prior_rows_paid_count(book):
    def shift(table):
        row = (table.origin == "Prior") * 1e6
        return table.assign(paid=table.paid + row, reported=table.reported + row)

    assert quick(edited(book, shift), 20, 30).unpaid.equals(quick(book, 20, 30).unpaid)


@pytest.mark.parametrize("unit", [1000, 1 / 1000])
@pytest.mark.parametrize("name", ["everything", "no premium at all"])
def test_the_unit_of_money_does_not_matter(name, unit):
    def convert(table):
        money = table.columns.intersection(["paid", "reported", "premium"])
        return table.assign(**table[money] * unit)

    book = shapes()[name][0]
    converted = quick(edited(book, convert, convert), 20, 30).unpaid
    np.testing.assert_allclose(converted, quick(book, 20, 30).unpaid * unit, rtol=1e-9)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.smoke
def test_a_seed_repeats_on_any_number_of_cores(book, rough_fit):
    model, short = bap.AllPriorModel(book), {"tune": 30, "chains": 2, "progressbar": False}
    assert model.fit(20, cores=1, random_seed=1, **short).unpaid.equals(rough_fit.unpaid)
    unseeded = model.fit(20, **short)
    assert not unseeded.unpaid.equals(rough_fit.unpaid)
    assert model.fit(**unseeded.settings["sampler"], progressbar=False).unpaid.equals(
        unseeded.unpaid
    )


def test_case_reserves_inform_the_forecast(book):
    def strengthen(table):
        latest = (table.valuation == 2020) & (table.origin == "2018")
        return table.assign(reported=table.reported + latest * (table.reported - table.paid))

    def unpaid(portfolio, **options):
        return float(quick(portfolio.select("B"), **options).unpaid.sel(origin="2018").mean())

    assert unpaid(edited(book, strengthen)) > 1.2 * unpaid(book)
    assert unpaid(edited(book, strengthen), use_case_reserves=False) == unpaid(
        without(book, "reported")
    )


def test_an_excluded_cell_has_no_effect(book):
    def mistype(table):
        cell = (table.insurer == "A") & (table.origin == "2016") & (table.valuation == 2017)
        return table.assign(
            paid=table.paid * (1 + 9 * cell), reported=table.reported * (1 + 9 * cell)
        )

    fits = [quick(p, 20, 30, exclude=[("A", 2016, 2017)]) for p in (book, edited(book, mistype))]
    assert fits[0].unpaid.equals(fits[1].unpaid)
    assert any("1 excluded" in text for text in fits[0].assumptions)


def test_zero_is_not_missing(book):
    def latest(value):
        def change(table):
            table.loc[table.origin == "2020", ["paid", "reported"]] = value
            return table

        return float(quick(edited(book.select("B"), change)).reserves().ultimate["B", "2020"])

    assert latest(0.0) < 0.9 * latest(np.nan)


def test_priors_move_the_answer(book):
    book = edited(book.select("C"), lambda t: t[t.origin != "Prior"])
    fit = quick(book, priors={"tail_decay": {"median": 0.85, "sd": 0.01, "spread": 0.01}})
    assert fit.tail().loc[("C", "tail_decay"), "mean"] == pytest.approx(0.85, abs=0.005)
    pooled = quick(shapes()["everything"][0], priors={"pooling": 50}).credibility()
    assert pooled.weight.max() < 0.5


@pytest.mark.parametrize("name", shapes())
def test_every_shape_of_data_gives_reserves_that_add_up(name):
    portfolio, options = shapes()[name]
    fit = quick(portfolio, 40, 80, **options)
    table = fit.reserves()
    known = table.ibnr if name == "reported only" else table.unpaid
    assert np.isfinite(table[["ultimate", "sd", "p95"]]).all(axis=None)
    assert known.iloc[-1] > 0
    if name != "reported only":
        assert table.unpaid.iloc[-1] == pytest.approx(total(fit))
        assert fit.cash_flows()["mean"].iloc[-1] == pytest.approx(total(fit))
        np.testing.assert_allclose(
            table.paid + table.get("unrecorded", 0) + table.unpaid, table.ultimate
        )
    assert len(fit.credibility()) == len(portfolio.insurers)
    assert len(bap.checks.posterior_predictive(fit).table)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("paid only", "no case reserves are used"),
        ("reported only", "gives IBNR only"),
        ("no Prior row", "origins before the triangle are not reserved"),
        ("no prior-year premium", "projected back"),
        ("no premium in the triangle", "projected from the nearest known premium"),
        ("no premium at all", "no loss ratios are given"),
        ("ragged", "A (2017, 2020): the row stops before the valuation date"),
        ("zeros and negatives", "(2020): the premium is not positive"),
        ("row not observed", "predicted but not observed"),
    ],
)
def test_what_stands_in_for_missing_data_is_listed(name, words):
    portfolio, options = shapes()[name]
    assert words in " ".join(bap.AllPriorModel(portfolio, **options).assumptions)
    assert words not in " ".join(bap.AllPriorModel(shapes()["everything"][0]).assumptions)


def test_a_young_company_has_no_older_years():
    young = simulate(origins=8)
    # Its decay never slows, and at age 6 nothing in the data could say so.
    fit = quick(young.history.collapse(6), 1000, priors={"late_decay": 0.75})
    assert fit.prior_loss_ratios().index.unique("origin").tolist() == ["2013", "2014"]
    assert fit.reserves().unpaid["A", "Prior"] == pytest.approx(young.unpaid(2015).A, rel=0.25)


def test_payments_made_after_a_row_stops_are_not_reserved():
    portfolio = shapes()["more origins than ages"][0]
    table = quick(portfolio).reserves().loc["A"]
    assert table.unrecorded["2012"] > table.unpaid["2012"] > 0
    assert table.unrecorded["2016"] == 0


def test_quarterly_data_gives_the_true_reserve_and_an_annual_decay():
    portfolio, unpaid = quarterly()
    fit = quick(portfolio)
    assert total(fit) == pytest.approx(unpaid, rel=0.15)
    assert 0.35 < fit.tail().loc[("Insurer", "tail_decay"), "median"] < 0.7
    assert fit.cash_flows().index[0] == ("Insurer", "2021Q1")


def test_an_empty_book_is_set_aside_and_leaves_its_peers_as_they_were(book):
    def empty(table):
        table.loc[table.insurer == "B", ["paid", "reported"]] = 0.0
        return table

    with pytest.warns(bap.DataWarning, match=r"B \(its triangle has no losses\)"):
        bap.AllPriorModel(edited(book, empty))
    fit = quick(edited(book, empty), 20, 30)
    assert list(fit.set_aside) == ["B"]
    assert fit.unpaid.equals(quick(book.select(["A", "C"]), 20, 30).unpaid)
    with pytest.raises(bap.InputError, match="No insurer can be fitted"):
        bap.AllPriorModel(edited(book, empty).select("B"))


def test_a_short_horizon_warns(book):
    with pytest.warns((bap.HorizonWarning, bap.ConvergenceWarning)) as caught:
        bap.AllPriorModel(book, horizon=8).fit(20, tune=50, random_seed=1, progressbar=False)
    assert any("past the horizon of 8" in str(warning.message) for warning in caught)
