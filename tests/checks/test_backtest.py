import numpy as np
import pytest
from scipy import stats

import bayes_allprior as bap
from bayes_allprior.checks.mack_forecast import mack_draws
from bayes_allprior.checks.scores import score
from bayes_allprior.methods.common.book import books
from bayes_allprior.portfolio.core import from_tables
from tests.books import quick, simulate

pytestmark = pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning")
SHORT = {"draws": 150, "tune": 150, "chains": 2, "random_seed": 1, "progressbar": False}


def test_crps_equals_the_normals_closed_form():
    draws, z = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000, 10, 2), 0.7
    exact = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    scored = score(draws, 10 + 2 * z)
    assert scored["crps"] == pytest.approx(exact, rel=1e-4)
    assert scored["percentile"] == pytest.approx(100 * stats.norm.cdf(z), abs=0.01)


def test_macks_forecast_to_the_last_age_is_macks_reserve():
    portfolio = bap.load_example("shapland").select("low")
    draws = mack_draws(next(books(portfolio)), "paid", np.full(10, 10))
    whole = bap.methods.chain_ladder(portfolio).reserves().iloc[-1]
    assert (draws.mean(), draws.std()) == pytest.approx((whole.unpaid, whole.sd), rel=1e-3)


@pytest.mark.slow
def test_held_out_diagonals_are_counted_and_forecast():
    truth = simulate(sizes=(60_000, 8_000), origins=14)
    result = bap.checks.backtest(truth.history.collapse(9), 2, **SHORT)
    cells = truth.cells.query("insurer == 'A' and 2018 < valuation <= 2020 and origin <= 2018")
    in_reach = (cells.origin >= 2012) & (cells.valuation - cells.origin < 7)
    table = result.table.xs(("2018", "A"), level=["valuation", "insurer"])
    assert (
        table.actual["triangle", "Bayesian"]
        == table.actual["triangle", "Mack"]
        == cells.payment[in_reach].sum()
    )
    assert table.actual["prior", "Bayesian"] == cells.payment[cells.origin < 2012].sum()
    assert table.actual["total", "Bayesian"] == cells.payment.sum()
    np.testing.assert_allclose(table["mean"], table.actual, rtol=0.15)

    summary = result.summary().loc["triangle", "Mack"]
    cases = result.table.loc["triangle"].loc["Mack"]
    assert summary.crps == pytest.approx(100 * (cases.crps / cases.premium).mean())
    assert summary.ks == pytest.approx(stats.kstest(cases.percentile / 100, "uniform").statistic)
    assert len(bap.plots.backtest(result).lines) == 3


@pytest.mark.slow
def test_a_collapsed_backtest_scores_the_fits_own_draws():
    truth = simulate(origins=14)
    known = from_tables(truth.cells.query("valuation - origin < 8"))
    table = bap.checks.backtest(known, 7, collapse=4, **SHORT).table.xs("Bayesian", level="method")
    reserves = quick(known.as_of(2020).collapse(4)).reserves().loc["A"]
    later = truth.cells.query("valuation > 2020 and valuation - origin < 8")
    assert table.actual["prior"].item() == later.payment[later.origin < 2017].sum()
    assert table["mean"]["prior"].item() == pytest.approx(reserves.unpaid["Prior"])
    assert table["mean"]["total"].item() == pytest.approx(reserves.unpaid["Total"])


def test_too_long_a_holdout_is_refused(book):
    with pytest.raises(bap.InputError, match="Hold out fewer"):
        bap.checks.backtest(book, 4)
