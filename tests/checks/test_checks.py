import numpy as np
import pytest

import bayes_allprior as bap
from bayes_allprior import _compat
from tests.books import edited, quick, simulate, without

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning"),
]


def test_data_that_the_model_describes_passes(fit):
    check = bap.checks.posterior_predictive(fit)
    assert check.passed
    assert "Nothing failed" in str(check)
    assert {"calendar trend", "zeros", "latest diagonal", "late Prior payments"} <= set(
        check.table.index.unique("statistic")
    )


def test_residuals_are_standard_normal_where_the_model_holds(fit):
    cells = bap.checks.residuals(fit).loc["payment"]
    assert len(cells) == 3 * 21
    assert abs(cells.residual.mean()) < 0.3
    assert 0.5 < cells.residual.std() < 1.2
    assert np.corrcoef(cells.residual, np.sign(cells.actual - cells.expected))[0, 1] > 0.6
    for by, groups in {"age": 6, "origin": 6, "valuation": 6, "insurer": 3}.items():
        table = bap.checks.residuals(fit, by).loc["payment"]
        assert (len(table), table.cells.sum()) == (groups, 63)


def test_a_surge_on_the_latest_diagonal_is_caught():
    def surge(table):
        step = table.groupby(["insurer", "origin"]).paid.diff().fillna(table.paid)
        return table.assign(paid=table.paid + step * (table.valuation == 2020))

    book = without(simulate(sizes=[50_000] * 4, origins=8).history, "reported")
    tight = {
        name: {"spread": 0.01, "spread_sd": 0.1} for name in ("payment_calendar", "market_calendar")
    }
    check = bap.checks.posterior_predictive(quick(edited(book, surge), priors=tight))
    assert "the latest diagonal is higher than the model allows" in str(check)


def test_a_tail_that_is_too_light_is_caught():
    book = bap.load_example("shapland")
    priors = {
        "tail_decay": {"median": 0.15, "sd": 0.01, "spread": 0.01},
    }
    check = bap.checks.posterior_predictive(
        quick(without(book, "reported"), priors=priors, horizon=20)
    )
    assert "still paying more than the tail allows" in str(check)


@pytest.mark.filterwarnings("ignore")
def test_prior_predictive(book):
    check = bap.checks.prior_predictive(bap.AllPriorModel(book), 400)
    assert check.passed
    assert check.table.loc[("prior", "first factor", "A"), "median"] == pytest.approx(2, abs=0.25)
    assert _compat.group(check.idata, "prior_predictive").payment.shape == (1, 400, 63)
    az = _compat.arviz()
    if hasattr(az, "plot_ppc"):
        az.plot_ppc(check.idata, group="prior", var_names=["payment"], num_pp_samples=5)
    else:
        az.plot_ppc_dist(check.idata, group="prior_predictive", var_names=["payment"])
    wrong = {
        "loss_ratio": {"median": 0.01, "sd": 0.01},
        "premium_weight": {"median": 0.99999, "sd": 0.1},
        # Under the usual prior, noise alone gives such totals about as often as the check's level.
        "noise": (0.005, 0.02),
    }
    failed = bap.checks.prior_predictive(bap.AllPriorModel(book, priors=wrong), 400)
    assert "higher than the priors allow" in str(failed)


def test_the_prior_row_narrows_the_tail(book):
    fit = quick(without(book.select("A"), "reported"), horizon=30)
    table = bap.checks.prior_row_effect(fit, progressbar=False)
    width = (table.upper - table.lower).loc["tail_decay", "A"]
    assert width["with"] < 0.7 * width["without"]
    assert table.loc[("total_reserve", "A", "with"), "mean"] == pytest.approx(
        fit.reserves().unpaid.iloc[-1]
    )
    assert "Tail decay" in bap.plots.prior_row_effect(table).get_title("left")


def test_sensitivity(book):
    fit = quick(edited(book.select("C"), lambda t: t[t.origin != "Prior"]), 200, 100, horizon=20)
    table = bap.checks.sensitivity(fit, progressbar=False)
    change = table.change["C"]
    assert change["longer tail"] > change["as fitted"] == 0 > change["shorter tail"]
    assert len(bap.plots.sensitivity(table).patches) == 7
    with pytest.raises(bap.InputError, match="Unknown prior"):
        bap.checks.sensitivity(fit, {"typo": {"tale": 1}})
