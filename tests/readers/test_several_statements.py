import re
from io import StringIO

import numpy as np
import pytest

import bayes_allprior as bap
from bayes_allprior import cli
from tests.books import edited, simulate, without
from tests.readers import statements

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def truth():
    return simulate(sizes=(100_000, 30_000), origins=25)


@pytest.fixture(scope="module")
def filed(truth):
    """Ten-year statements by year, which like Schedule P do not give the prior years."""
    return {
        year: edited(truth.history.as_of(year).collapse(10), prior_years=lambda _: None)
        for year in (2008, 2012, 2019, 2020)
    }


@pytest.mark.filterwarnings("error::bayes_allprior.DataWarning")
def test_the_earlier_statement_describes_the_years_in_the_prior_row(truth, filed):
    both = bap.read([filed[2012], filed[2020]])
    years = both.prior_years.astype({"origin": int}).set_index(["insurer", "origin"])
    final = truth.cells.groupby(["insurer", "origin"]).last().loc[years.index]
    assert list(years.loc["A"].index) == list(range(2003, 2011))
    assert (years.premium == final.premium).all()
    # Reported losses at age 10 are 98% of the ultimate here.
    assert list(years.loss_ratio) == pytest.approx(list(final.paid / final.premium), rel=0.06)

    for measure in ("paid", "reported"):
        own, later = both.triangle(measure, "B"), filed[2020].triangle(measure, "B")
        assert own[later.columns].equals(later)
    old = truth.cells.query("insurer == 'B' and origin < 2011").groupby("valuation")
    paid, case = both.triangle("paid", "B").loc["Prior"], both.triangle("case", "B").loc["Prior"]
    assert paid["2011"] - paid["2010"] == old.payment.sum()[2011]
    assert case["2010"] == (old.reported.sum() - old.paid.sum())[2010]


def test_neither_the_order_nor_the_unit_of_money_matters(filed):
    given = [filed[year] for year in (2008, 2012, 2020)]
    first = bap.read(given)
    assert bap.read([given[2], given[0], given[1]]) == first
    assert first.prior_years.origin.min() == "1999"

    def scaled(table):
        return table.assign(**{x: table[x] / 7 for x in ("paid", "reported", "premium")})

    small = bap.read([edited(each, scaled, lambda _: None) for each in given])
    assert list(small.prior_years.loss_ratio) == pytest.approx(
        list(first.prior_years.loss_ratio), nan_ok=True
    )


def test_statements_that_do_not_meet_give_only_premium_and_mature_loss_ratios(filed):
    both = bap.read([filed[2008], filed[2020]])
    assert both.to_frame().equals(filed[2020].to_frame())
    ratios = both.select("A").prior_years.set_index("origin").loss_ratio
    assert np.isnan(ratios["2008"])
    assert ratios["1999":"2006"].notna().all()


def test_without_prior_rows_the_old_cells_lengthen_the_triangle(truth, filed):
    bare = [edited(filed[year], lambda t: t[t.origin != "Prior"]) for year in (2019, 2020)]
    cells = truth.cells.query("origin >= 2010 and valuation <= 2020 and valuation - origin < 10")
    assert bap.read(bare) == bap.read(cells.drop(columns="payment"))


def test_paid_losses_alone_lengthen_the_prior_row(filed):
    paid = [without(filed[year], "reported", "premium") for year in (2019, 2020)]
    both = bap.read(paid)
    assert both.prior_years.empty
    assert both.triangle("paid", "A").loc["Prior"].first_valid_index() == "2010"


def test_a_longer_later_history_takes_nothing_from_an_earlier_prior_row(truth, filed):
    assert bap.read([filed[2012], truth.history]) == truth.history


def test_the_later_statement_decides_the_measures_and_its_own_prior_years(truth, filed):
    with pytest.warns(bap.DataWarning, match="2012 has paid losses, which that of 2020 lacks"):
        assert "paid" not in bap.read([filed[2012], without(filed[2020], "paid")]).to_frame()
    given = edited(
        truth.history.collapse(10), prior_years=lambda table: table.assign(loss_ratio=0.5)
    )
    assert bap.read([filed[2012], given]).prior_years.equals(given.prior_years)


def test_cells_that_disagree_are_named_and_the_later_stands(filed):
    def restate(table):
        at = (table.insurer == "B") & (table.valuation == 2015)
        table.loc[at & (table.origin == "2013"), "paid"] += 40
        table.loc[at & (table.origin == "2010"), "reported"] += 7
        return table

    with pytest.warns(bap.DataWarning, match="restates 2 figures.*B, origin 2013, paid at 2015"):
        both = bap.read([edited(filed[2019], restate), filed[2020]])
    assert both.to_frame().query("valuation > 2010").size == filed[2020].to_frame().size
    assert (
        both.triangle("paid", "B")
        .loc["2013"]
        .dropna()
        .equals(filed[2020].triangle("paid", "B").loc["2013"].dropna())
    )
    assert (
        "B, origin Prior, reported at 2015"
        in both.account.query("part == 'restated'").detail.iloc[1]
    )


def test_books_that_cannot_be_joined(filed):
    thousands = edited(
        filed[2019], lambda t: t.assign(paid=t.paid / 1e3, reported=t.reported / 1e3)
    )
    for earlier, later, message in [
        (filed[2020], filed[2020], "Two of the portfolios are valued at 2020"),
        (filed[2019].select("A"), filed[2020].select("B"), "has A, and that at 2020 has B"),
        (thousands, filed[2020], "'A'.* 1,000 times.*same unit"),
        (filed[2019].to_frame(), filed[2020].to_frame(), "given twice.*statements of two dates"),
    ]:
        with pytest.raises(bap.InputError, match=message):
            bap.read([earlier, later])
    with pytest.warns(bap.DataWarning, match="2019 has B, which that of 2020 lacks"):
        assert bap.read([filed[2019], filed[2020].select("A")]).insurers == ["A"]


def printed(years_back=0, lines=None, company="Example"):
    text = statements.as_text(statements.pages(lines)).replace("Example", company)
    return re.sub(r"\b20[12]\d\b", lambda year: str(int(year[0]) - years_back), text)


@pytest.mark.filterwarnings("ignore::bayes_allprior.DataWarning")
def test_schedule_p_of_two_years_is_read_as_one(save, capsys):
    # The earlier statement has one line, so its book has another name.
    old = save(printed(8, {"C": statements.invent(5)}), "old.txt")
    new = save(printed(), "new.txt")
    alone, both = [bap.read(old), bap.read(new)], bap.read([new, old])
    assert both == bap.read(alone)
    assert both.books.equals(alone[1].books)
    assert list(both.prior_years.premium) == list(statements.invent(5)["net"][1:9])
    assert set(both.prior_years.insurer) == {both.insurers[0]}
    assert {"old.txt", "new.txt"} <= set(both.account.query("outcome == 'read'").source)
    assert bap.read([new, old], as_of=2015) == alone[0]

    assert cli.main(["check", old, "--also", new]) == 0
    assert "restates" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::bayes_allprior.DataWarning")
def test_two_companies_are_joined_only_if_the_caller_says_so():
    def files():
        line = {"C": statements.BOOKS["C"]}
        return [StringIO(printed(1, line, "Former")), StringIO(printed(0, line))]

    with pytest.raises(bap.InputError, match="must share a valuation date"):
        bap.read(files())
    with pytest.warns(bap.DataWarning, match="its company is 'Former Mutual"):
        assert bap.read({"Ours": files()}).insurers == ["Ours"]
