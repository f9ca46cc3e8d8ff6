from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayes_allprior as bap
from bayes_allprior.allprior_model import structure_of
from bayes_allprior.results.fit import draws_of
from bayes_allprior.results.tail import POSTERIOR, SHAPLAND, _durations, duration
from tests.books import quick
from tests.shapes import later_shapes, shapes

pytestmark = pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning")


def test_the_duration_of_a_steady_decay_whether_it_pays_or_recovers():
    ages = np.arange(10, 300)
    left = 0.05 * 0.8 ** (ages - 10)
    for share in (1 - left, 1 + left):
        assert duration(share, ages) == pytest.approx(1 / (1 - 0.8) - 0.5)
    assert np.isnan(duration(np.ones(len(ages)), ages))


@pytest.mark.slow
def test_the_decays_and_the_duration_are_those_of_the_factors(fit):
    factors = draws_of(fit).named.development_factor.sel(insurer="A").values.reshape(-1, 29)
    paid = np.diff(np.cumprod(factors, axis=1), prepend=1.0)[:, 5:]  # from ages 6 to 29
    table, by_age = fit.tail().loc["A"], fit.tail(by="age").loc["A"]
    years = paid @ (np.arange(24) + 0.5) / paid.sum(axis=1)
    assert table["mean"].tail_duration == pytest.approx(years.mean())
    assert list(by_age.index) == list(range(6, 30))
    assert by_age["median"][6] == pytest.approx(table["median"].tail_decay)
    assert by_age["median"][9] == pytest.approx(np.median(paid[:, 3] / paid[:, 2]), rel=1e-3)

    ax = bap.plots.tail(fit, "A", ax=Figure().add_subplot())
    np.testing.assert_allclose(ax.lines[0].get_ydata(), by_age["median"])
    with pytest.raises(bap.InputError, match="Did you mean 'source'"):
        fit.tail(by="sources")


@pytest.mark.slow
def test_a_pools_tail_comes_from_its_prior_rows_and_its_peers_too(fit):
    shares = fit.tail(by="source").drop(columns="converged")
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    usual = shares.xs("tail_factor", level="quantity").mean()
    assert min(usual.peers_share, usual.filter(like="prior_row").sum()) > 0.08
    assert not shares.judgement_share.any()


@pytest.mark.slow
def test_shaplands_calibration_is_the_published_methods(fit):
    table, his = fit.tail(by="method").loc["B"], bap.methods.all_prior(fit.portfolio.select("B"))
    assert table.tail_factor[SHAPLAND] == his.exhibit("tail").tail_factor.iloc[0]
    assert table.prior_reserve[SHAPLAND] == his.reserves().unpaid["B", "Prior"]
    assert table.prior_reserve[POSTERIOR] == pytest.approx(fit.reserves().unpaid["B", "Prior"])
    factors = his.exhibit("factors").factor.to_numpy()
    paid = np.diff(np.cumprod(factors), prepend=1.0)[5:]
    wait = np.average(np.arange(len(paid)) + 0.5, weights=paid)
    assert table.tail_duration[SHAPLAND] == pytest.approx(wait)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_fit_of_each_format_explains_itself(version, monkeypatch):
    monkeypatch.setattr("bayes_allprior.results.prior_notes._LEAST_DRAWS", 0)
    fit = bap.load(Path(__file__).parents[1] / "stored" / f"fit_{version}.nc")
    shares = fit.tail(by="source").filter(like="share").dropna()  # so few draws may tell nothing
    assert shares.sum(axis=1).mean() == pytest.approx(1)
    assert (fit.tail().xs("tail_duration", level="quantity").lower > 0).all()
    table = fit.prior_influence()
    assert table.conflict.xs("tail_decay", level="prior").notna().all()
    assert not table.converged.any()


@pytest.mark.slow
def test_a_fit_with_no_tail_says_so():
    fit = quick(shapes()["no Prior row"][0], 1, 10, horizon=6)
    assert fit.tail(by="age").empty
    assert fit.tail(by="source").empty
    assert "tail_duration" not in fit.tail().index.unique("quantity")
    assert fit.tail(by="method").caution["A", SHAPLAND].startswith("Not applied")
    assert "prior_row_share" not in fit.prior_influence()
    with pytest.raises(bap.InputError, match="no tail to plot"):
        bap.plots.tail(fit, "A")


@pytest.mark.slow
def test_a_firm_benchmark_decides_a_tail_whose_row_is_not_observed(book):
    views = {"benchmark": {"tail": 1.15, "tail_from": 6, "error": 0.05}}
    fit = quick(book.select("C"), 250, 100, horizon=15, judgement=views, use_prior_row=False)
    shares = fit.tail(by="source").loc["C", "tail_factor"]
    assert shares.judgement_share > 0.6
    assert shares.prior_row_payments_share == shares.prior_row_case_share == shares.peers_share == 0


def test_inside_a_year_the_duration_runs_from_the_valuation_date():
    data = structure_of(bap.AllPriorModel(later_shapes()["reported at nine months"][0])).data
    # A tenth moves by the year's end, and a tenth in the year after.
    share = np.where(np.arange(1, data.horizon + 1) > data.last_age[0], 1.0, 0.9)
    tables = {"log_share": np.log([share, share]), "tail_factor": np.full(2, 1 / 0.8)}
    np.testing.assert_allclose(_durations(tables, data), (0.125 + 0.75) / 2)
