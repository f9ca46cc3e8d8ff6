"""Wild cells, erratic peers and empty run-off books."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_allprior as bap
from bayes_allprior.allprior_model import structure_of
from bayes_allprior.model.forecast import forecast
from tests.books import edited, quick, resized, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayes_allprior.HorizonWarning")]


def triangles(sizes, **options):
    history = simulate(sizes=sizes, origins=10, **options).history
    return edited(history)


def moved(book, origin, valuation, multiple, until=9999):
    """Multiply one payment, and undo that in the year `until`."""

    def change(table):
        row = table[table.origin == origin].set_index("valuation").paid
        payment = row[valuation] - row.get(valuation - 1, 0.0)
        after = (table.origin == origin) & table.valuation.between(valuation, until - 1)
        extra = after * (multiple - 1) * payment
        return table.assign(paid=table.paid + extra, reported=table.reported + extra)

    return edited(book, change)


def default_fit(book):
    fit = bap.AllPriorModel(book, horizon=15).fit(random_seed=1, progressbar=False)
    assert fit.diagnostics().converged, fit.diagnostics()
    return fit


@pytest.fixture(scope="module")
def steady():
    return default_fit(triangles([20_000], claim=30.0))


def test_a_steady_book_has_no_exceptional_cell(steady):
    assert steady.exceptional_cells().empty
    assert "neighbours" not in " ".join(steady.assumptions)


@pytest.mark.parametrize(
    ("origin", "valuation", "multiple", "until"),
    [
        pytest.param("2017", 2017, 0.02, 2018, id="late catch-up"),
        pytest.param("2016", 2018, 10, 9999, id="tenfold"),
        pytest.param("2018", 2018, 10, 9999, id="tenfold in the first year"),
        pytest.param("2018", 2020, 10, 9999, id="tenfold on the latest diagonal"),
        pytest.param("2016", 2018, -1, 9999, id="reversal"),
    ],
)
@pytest.mark.usefixtures("few_forecasts")
def test_a_wild_cell_is_named_and_leaves_the_reserve(steady, origin, valuation, multiple, until):
    fit = default_fit(moved(steady.portfolio, origin, valuation, multiple, until))
    named = fit.exceptional_cells()
    assert named.probability["A", "payment", origin, str(valuation)] > 0.9
    assert list(named.index.unique("origin")) == [origin]
    before, after = (one.reserves().loc["A", "Total"] for one in (steady, fit))
    assert abs(after.unpaid - before.unpaid) < before.sd / 4


@pytest.mark.parametrize(
    ("origin", "multiple", "said"),
    [("2017", 3.0, "larger"), ("2017", 0.3, "smaller"), ("2020", 3.0, "larger")],
)
@pytest.mark.usefixtures("few_forecasts")
def test_an_origin_out_of_scale_with_its_premium_is_followed_and_named(
    steady, origin, multiple, said
):
    fit = default_fit(resized(steady.portfolio, origin, multiple))
    ratio = (fit.reserves().unpaid / steady.reserves().unpaid)["A"].drop("Total")
    assert ratio.pop(origin) == pytest.approx(multiple, rel=0.2)
    assert ratio.iloc[-5:].to_numpy() == pytest.approx(1, abs=0.1)
    assert [f"({origin})" in x and said in x for x in fit.assumptions if "neighbours" in x] == [
        True
    ]


@pytest.mark.study
def test_erratic_insurers_keep_their_noise_to_themselves():
    calm = triangles(np.geomspace(200_000, 10_000, 10), claim=30.0)
    # The same pattern and loss ratio, so they add nothing true to what the peers share.
    wild = triangles(np.geomspace(10_000, 1_000, 5), claim=1500.0, seed=1, names="VWXYZ")
    alone, together = (
        quick(book, 1500, 200, horizon=12).reserves().xs("Total", level="origin").loc[calm.insurers]
        for book in (calm, calm.combine(wild))
    )
    moved = abs(together.unpaid - alone.unpaid) / alone.sd
    assert moved.median() < 0.2
    assert moved.max() < 0.4
    assert (together.sd / alone.sd).between(0.8, 1.25).all()


@pytest.mark.study
def test_a_book_with_nothing_left_to_pay_gets_a_small_reserve():
    rows = [
        (origin, year, paid * min(1, (year - origin + 1) / 3), premium)
        for origin, paid, premium in zip(
            range(2011, 2021), [900, 400, 650] + [0] * 7, [1000] * 3 + [0] * 7, strict=True
        )
        for year in range(origin, 2021)
    ]
    table = pd.DataFrame(rows, columns=["origin", "valuation", "paid", "premium"])
    fit = bap.AllPriorModel(bap.read(table.assign(reported=table.paid))).fit(
        random_seed=1, progressbar=False
    )
    total = fit.reserves().iloc[-1]
    assert fit.diagnostics().converged
    assert total.p50 == 0
    assert 0 < total.unpaid < 0.01 * total.paid
    assert -0.01 * total.paid < total.p5 <= total.p95 < 0.02 * total.paid


@pytest.mark.study
def test_an_erratic_real_book_stays_in_its_pool():
    # 15792 is all but empty, except for one case reserve of many times its year's premium.
    pool = bap.peers.from_cas("products_liability", largest=4).combine(
        bap.peers.from_cas("products_liability", insurers=[15792])
    )
    assert default_fit(pool).portfolio == pool


def test_a_reopened_reserve_does_not_wander_and_the_mean_is_kept():
    paid = [0, 0, 40, 40, 40, 90, 90, 136, 136, 136]
    case = [60, 120, 40, 0, 0, 30, 50, 0, 0, 0]
    cells = {"valuation": range(2001, 2011), "paid": paid, "case": case, "premium": 355}
    book = bap.read(pd.DataFrame({"origin": 2001} | cells))
    structure = structure_of(bap.AllPriorModel(book, priors={"tail_decay": 0.9, "noise": 0.1}))
    centre = structure.realise(lambda p, mean, _: mean + np.zeros((20_000, *p.shape)))
    values, rng = structure.values(centre), np.random.default_rng(1)
    tables = structure.extended(values, structure.tables(values), rng)
    found = [
        forecast(tables, replace(structure.data, case_noise_up_to=limit), np.random.default_rng(2))
        for limit in (structure.data.case_noise_up_to, False)
    ]
    np.testing.assert_array_equal(found[0]["expected"], found[1]["expected"])
    tamed, wild = ((x["future"] - x["expected"]).sum(axis=(1, 2)) for x in found)
    assert abs(tamed.mean()) < 4 * tamed.std() / np.sqrt(len(tamed))
    assert tamed.std() < 0.85 * wild.std()


def test_a_first_cell_of_vast_recoveries_is_not_fitted_and_is_listed():
    paid = {2001: [300, 500, 550], 2002: [-40, 200], 2003: [-400]}
    cells = [
        {"origin": w, "valuation": w + d, "paid": x, "premium": 20 if w == 2003 else 1000}
        for w, row in paid.items()
        for d, x in enumerate(row)
    ]
    book = bap.read(pd.DataFrame(cells))
    for priors, fitted in (({}, [0, 1]), ({"largest_first_recovery": False}, [0, 1, 2])):
        model = bap.AllPriorModel(book, priors=priors)
        assert structure_of(model).data.first_cells.origin.tolist() == fitted
        said = [text for text in model.assumptions if "that cell is not fitted" in text]
        assert ["2003" in text for text in said] == [True] * (3 - len(fitted))
