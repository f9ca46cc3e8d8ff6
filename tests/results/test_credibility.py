from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayes_allprior as bap
from bayes_allprior.allprior_model import structure_of
from bayes_allprior.inference.simulation import over_draws, sample_prior
from bayes_allprior.model.forecast import forecast
from bayes_allprior.results.credibility_weights import parts_of
from bayes_allprior.results.fit import draws_of
from tests.books import edited, quick, simulate, without
from tests.shapes import later_shapes, shapes

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning"),
]
# With these off, a payment's base is what its row has paid, as in the chain ladder.
PLAIN = {"horizon": 12, "blend": None, "calendar": None, "settlement": None}


def blended(table):
    return table.weight * table.own + (1 - table.weight) * table.complement


def paid_book(size):
    return without(edited(simulate(sizes=(size,)).history.collapse(6)), "reported")


@pytest.fixture(scope="module")
def growing():
    """The same business, ten and a hundred times as large."""
    return [quick(paid_book(size), 200, 100, **PLAIN) for size in (1_000, 10_000, 100_000)]


def test_the_reserves_and_the_factors_reconcile(book, fit):
    table, reserves = fit.credibility_reserves(), fit.reserves()
    pd.testing.assert_series_equal(table.unpaid, reserves.unpaid)
    np.testing.assert_allclose(blended(table) + table.remainder, table.unpaid)
    # The remainder would make any figures add up, so it must be small.
    assert (table.remainder.abs() < 0.02 * table.unpaid + 4 * reserves.mcse).all()
    assert table.weight.between(0, 1).all()
    assert table.weight["A", "Total"] > table.weight["B", "Total"] > table.weight["C", "Total"]
    assert table.converged.all()
    plain = bap.methods.chain_ladder(book).reserves().unpaid["B"]
    np.testing.assert_allclose(table.unadjusted["B"]["2015":"2020"], plain["2015":"2020"])
    assert table.unadjusted["A", "Prior"] == fit.tail(by="method").prior_reserve["A"].iloc[1]

    factors, by_age = fit.credibility("factor"), fit.credibility("age")
    np.testing.assert_allclose(blended(factors) - 1, factors.posterior - 1, 0.05)
    assert factors.posterior["B", "Tail"] == pytest.approx(fit.tail()["mean"]["B", "tail_factor"])
    same = ["own", "complement", "weight", "remainder"]
    np.testing.assert_allclose(by_age[same], factors[same].drop("Tail", level="age"))


def test_own_can_be_worked_out_by_hand(book, fit):
    cells = fit.credibility("cell").loc["B"].reset_index()
    parts = fit.credibility_reserves("age").loc["B"]
    amounts = {
        "payment": book.triangle("paid", "B").diff(axis=1),
        "case reserve": book.triangle("case", "B"),
    }
    actual = [amounts[x.amount].loc[x.origin, x.valuation] for x in cells.itertuples()]
    np.testing.assert_allclose(cells.actual, actual)
    assert (cells.adjusted / cells.actual - 1).abs().median() < 0.02

    sums = cells[["adjusted", "base"]].mul(cells.share, axis=0).groupby(cells.age).sum()
    ratio = (sums.adjusted / sums.base)[parts.index.get_level_values("age")].to_numpy()
    ratio = parts.complement_ratio + parts.gearing * (ratio - parts.complement_ratio)
    own = parts.complement + parts.base * (ratio - parts.complement_ratio)
    np.testing.assert_allclose(own, parts.own)
    np.testing.assert_allclose(parts.base * ratio, parts.own, 0.02)
    np.testing.assert_allclose(1 + ratio["2020"], fit.credibility("factor").own["B"])

    table = fit.credibility_reserves().loc["B"]
    for origin, rows in [*parts.groupby("origin"), ("Total", parts)]:
        weight = np.average(rows.weight, weights=rows.volume)
        departure = (rows.weight * (own[rows.index] - rows.complement)).sum()
        expected = rows.complement.sum() + departure / weight, rows.complement.sum(), weight
        np.testing.assert_allclose(table.loc[origin, "own":"weight"].astype(float), expected)


def test_with_nothing_to_put_on_level_own_is_the_chain_ladder(growing):
    paid = growing[1].portfolio.triangle("paid").drop("Prior")
    by_age = pd.DataFrame([row.dropna().reset_index(drop=True) for _, row in paid.iterrows()])
    payments = by_age.diff(axis=1)
    ratios = (payments.sum() / (by_age - payments).sum())[1:]
    np.testing.assert_allclose(growing[1].credibility("age").own - 1, ratios, 0.04)


def test_the_weights_rise_towards_one_with_the_size_of_the_book(growing):
    weights = pd.concat([x.credibility_reserves().weight["A"] for x in growing], axis=1)
    assert (np.diff(weights.loc["2016":]) > 0).all()
    assert weights.loc["Total"].iloc[0] < 0.7 < 0.85 < weights.loc["Total"].iloc[-1]


def test_a_refit_moves_by_the_weight(growing):
    def more_at_age_four(table):
        age = table.valuation - pd.to_numeric(table.origin, errors="coerce") + 1
        payments = table.groupby("origin").paid.diff()
        # The later amounts rise in step, so that no other factor changes.
        gain = (1 + 0.25 * payments / table.paid).where(age == 4, 1.0)
        return table.assign(paid=table.paid * gain.groupby(table.origin).cumprod())

    again = quick(edited(growing[0].portfolio, more_at_age_four), 200, 100, **PLAIN)
    before, after = (x.credibility("factor").loc["A", "3"] for x in (growing[0], again))
    moved = (after.posterior - before.posterior) / (after.own - before.own)
    assert 0.2 < before.weight < 0.7
    assert moved == pytest.approx(before.weight, abs=0.15)
    assert abs(after.complement - before.complement) < 0.25 * (after.own - before.own)


def from_the_prior(portfolio, options):
    structure = structure_of(bap.AllPriorModel(portfolio, **options))
    posterior, record = sample_prior(structure, 4, seed=1), {"model": options}
    draws = SimpleNamespace(structure=structure, posterior=posterior, record=record, worked_out={})
    return draws, parts_of(draws)


@pytest.mark.parametrize(
    "name",
    [
        "reported only",
        "no Prior row",
        "ragged",
        "zeros and negatives",
        "row not observed",
        "part of a year, with judgement",
        "quarters in yearly steps",
    ],
)
def test_on_each_shape_of_data_the_parts_are_the_whole_forecast(name):
    portfolio, options = (shapes() | later_shapes())[name]
    draws, parts = from_the_prior(portfolio, options | {"horizon": 28 if "quarters" in name else 9})
    structure, data = draws.structure, draws.structure.data

    def work(values, tables, rng):
        found = forecast(structure.extended(values, tables, rng, 0.0), data, rng)
        return {"x": (("insurer", "origin"), found["expected"])}

    own, complement, weight, fitted, _ = np.moveaxis([[x.reserves for x in y] for y in parts], 2, 0)
    expected = over_draws(structure, draws.posterior, work, 1).x[0].mean("draw")
    np.testing.assert_allclose(fitted.sum(axis=1), expected)
    assert np.isfinite(own + complement).all()
    assert ((weight >= 0) & (weight <= 1)).all()
    assert weight[:, -2:].any() == (name not in ("no Prior row", "row not observed"))


def test_a_firm_opinion_leaves_the_data_no_weight(growing):
    fit = draws_of(growing[1])
    opinion = bap.terms.Opinion("development_factor", (1.13, 1.1301), age=3)
    record = {"model": {"extra": [opinion]}}
    held = SimpleNamespace(
        structure=fit.structure, posterior=fit.posterior, record=record, worked_out={}
    )
    assert parts_of(held)[0][2].factors.weight < 0.01 < 0.5 < parts_of(fit)[0][2].factors.weight


def test_an_old_fit_keeps_its_weights_and_gains_the_table():
    fit = bap.load(Path(__file__).parents[1] / "stored" / "fit_1.nc")
    stored = draws_of(fit).credibility.factor_weight
    np.testing.assert_array_equal(fit.credibility("age").weight, stored.values.ravel())
    table = fit.credibility_reserves()
    assert (table.remainder.abs() < 0.03 * table.unpaid + 4 * fit.reserves().mcse).all()
    assert not table.converged.any()
