from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import bayes_allprior as bap
from bayes_allprior.inference.mixing import monte_carlo_error
from bayes_allprior.results import risk
from bayes_allprior.results.fit import draws_of
from bayes_allprior.results.one_year import development_result, simulate_year
from tests.books import edited, quick, without

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning"),
]
DIMS = ("chain", "draw", "insurer")


@pytest.fixture(scope="module")
def short(book):
    return quick(book.select(["A", "B"]), 100, 60, horizon=12)


def year_of(paid, outlook):
    """Lay out simulated years whose `paid` is shaped (draw, insurer, row)."""
    cells = ((*DIMS, "row"), paid[None])
    amounts = {"paid": cells, "case": (cells[0], 0 * cells[1]), "scale": 1.0}
    return xr.Dataset(amounts | dict.fromkeys(("outlook", "run_off"), (DIMS, outlook[None])))


def normal_amounts(count=40_000, seed=0, payments=(60.0, 30.0, 10.0), per_year=1):
    """A run-off with an sd of 20, and a one-year result with an sd of 10."""
    scores = np.random.default_rng(seed).standard_normal((1, count, 1))
    amounts = {
        "run_off": (DIMS, 100 + 20 * scores),
        "result": (DIMS, 10 * scores),
        "mean": ("insurer", [100.0]),
        "payments": (("insurer", "period"), [list(payments)]),
    }
    return xr.Dataset(amounts, {"insurer": ["a"]}, {"sampled": count, "per_year": per_year})


def test_the_regression_finds_the_exact_posterior_mean():
    """With a normal mean and n unit errors, that is the sum of the cells over n + 1."""
    rng = np.random.default_rng(1)
    truth = rng.standard_normal((20_000, 1))
    cells = truth[..., None] + rng.standard_normal((20_000, 1, 8))
    found = development_result(year_of(cells, truth), 20_000)
    exact = cells.sum(axis=-1) / 9
    missed = (found.result.values[0] - exact).std()
    assert found.result.std() == pytest.approx(np.sqrt(8 / 9), rel=0.02)
    assert missed < 0.03
    assert float(found.error.std()) == pytest.approx(missed, rel=0.4)


def test_an_insurer_learns_from_its_peers_diagonals():
    rng = np.random.default_rng(2)
    shared = rng.standard_normal((20_000, 1)) * np.ones(6)
    cells = shared[..., None] + 2 * rng.standard_normal((20_000, 6, 1))
    found = development_result(year_of(cells, shared), 20_000).result
    # Alone it would be the root of 1 / 5.
    assert found.std() == pytest.approx(np.sqrt(6 / 10), rel=0.05)


def test_the_year_and_the_reserve_after_it_average_to_todays_reserve(short):
    """The result is centred, so this is what shows that its mean is zero by right."""
    year = simulate_year(draws_of(short), np.ones(12), 20)
    outlook = year.outlook * year.scale
    today = short.reserves().xs("Total", level="origin").loc[["A", "B"]]
    error = np.hypot(monte_carlo_error(outlook, 100), today.mcse.values)
    assert (abs(outlook.mean(["chain", "draw"]) - today.unpaid.values) < 3 * error).all()
    assert (year.paid.isel(row=0).std(["chain", "draw"]) > 0).all()  # the Prior row


def test_one_year_lies_between_the_years_payments_and_the_whole_run_off(short):
    result = short.one_year()
    assert result.dims == DIMS
    assert result.attrs == {"converged": 0, "basis": "Undiscounted, with no margin."}
    sd = result.std(["chain", "draw"])
    assert (draws_of(short).forecast.by_period.isel(period=0).std(["chain", "draw"]) < sd).all()
    assert (sd < short.unpaid.sum("origin").std(["chain", "draw"])).all()
    row = short.one_year_risk([0.95]).loc["Total", 0.95]
    assert row.VaR == pytest.approx(result.sum("insurer").quantile(0.95))
    assert 0 < row.regression_error < 0.5 * row.sd
    assert not row.converged
    assert short.one_year(0.1).std() < result.std()


@pytest.mark.parametrize("version", [1, 2])
def test_stored_fits_have_margins(version):
    fit = bap.load(Path(__file__).parents[1] / "stored" / f"fit_{version}.nc")
    table = fit.risk_margin(0.03, draws=2000)
    assert (table.margin > 0).all()
    assert table.confidence.between(0.4, 1).all()
    flows = fit.cash_flows(0.03).xs("Total", level="period")
    np.testing.assert_allclose(table.best_estimate, flows.present_value)


def test_a_reloaded_fit_gives_the_same_year(short, tmp_path):
    short.save(tmp_path / "fit.nc")
    xr.testing.assert_allclose(bap.load(tmp_path / "fit.nc").one_year(), short.one_year())


def test_the_unit_of_money_scales_the_margin(book):
    def thousands(table):
        money = table.columns.intersection(["paid", "reported", "premium"])
        return table.assign(**{name: table[name] * 1000 for name in money})

    one = book.select("B")
    first, second = (
        quick(x, 20, 30, horizon=8).risk_margin(0.02, draws=2000).iloc[0]
        for x in (one, edited(one, thousands, thousands))
    )
    assert second.margin == pytest.approx(1000 * first.margin, rel=1e-4)
    assert second.confidence == pytest.approx(first.confidence, abs=1e-3)


def test_a_quarterly_year_has_four_periods(book):
    table = book.select("A").to_frame().query("origin != 'Prior'")
    for name in ("origin", "valuation"):
        table[name] = [f"{2019 + k // 4}Q{k % 4 + 1}" for k in table[name].astype(int) - 2013]
    fit = quick(bap.read(table), 50, 40, horizon=12)
    year = simulate_year(draws_of(fit), np.ones(12), 10)
    paid = (year.paid * year.scale).sum("row").mean()
    assert paid == pytest.approx(fit.cash_flows()["mean"].iloc[:4].sum(), rel=0.05)


def test_reported_losses_alone_have_a_year_and_no_margin(book):
    fit = quick(without(book.select("B"), "paid"), 20, 30, horizon=8)
    row = fit.one_year_risk([0.9], draws=2000).iloc[0]
    assert row.sd > 0
    assert np.isnan(row.unpaid)
    for ask in (lambda: fit.risk_margin(0.0), lambda: fit.one_year(0.02), fit.risk):
        with pytest.raises(bap.InputError, match="payments are unknown"):
            ask()


def test_the_risk_margin_by_hand():
    amounts = normal_amounts()
    row = risk.cost_of_capital_table(amounts, 0.05, 0.0475, 0.6).iloc[0]
    assert row.capital == pytest.approx(10 * norm.ppf(0.995), abs=3 * row.capital_mcse)
    v = 1 / 1.05
    held = np.array([60 + 30 * v + 10 * v**2, 30 + 10 * v, 10])
    years = held / held[0] @ [v, 0.6 * v**2, 0.5 * v**3]  # the taper stops at a half
    assert row.margin == pytest.approx(0.0475 * row.capital * years)
    assert row.confidence == pytest.approx(norm.cdf(row.margin / 20), abs=0.01)


def test_capital_is_charged_by_the_year_whatever_the_period():
    quarters = normal_amounts(payments=[15] * 4 + [7.5] * 4 + [10], per_year=4)
    one, other = (risk.cost_of_capital_table(x, 0, 0.06, 1) for x in (normal_amounts(), quarters))
    assert one.margin.item() == pytest.approx(other.margin.item())
    assert one.margin.item() == pytest.approx(0.06 * one.capital.item() * 1.5)


def test_a_negative_best_estimate_gets_no_margin():
    row = risk.cost_of_capital_table(normal_amounts(payments=[-5.0]), 0, 0.06, 1).iloc[0]
    assert row[["margin", "with_margin", "confidence"]].isna().all()


def test_the_adjustment_at_a_confidence_level():
    row = risk.confidence_level_table(normal_amounts(), 0.75).iloc[0]
    assert row.margin == pytest.approx(20 * norm.ppf(0.75), rel=0.03)
    assert row.confidence == pytest.approx(0.75, abs=1e-3)


def test_monte_carlo_errors_match_the_scatter_between_seeds():
    runs = [risk.tail(normal_amounts(8000, seed), "result", 0.995) for seed in range(60)]
    for name in ("VaR", "TVaR"):
        figures, errors = ([x[key].item() for x in runs] for key in (name, f"{name}_mcse"))
        assert np.mean(errors) == pytest.approx(np.std(figures), rel=0.25)


@pytest.mark.parametrize(("repeats", "independent"), [(False, 8000), (True, 400)])
def test_further_forecasts_lessen_only_the_process_part_of_the_error(repeats, independent):
    """Forecasts go twenty times round 400 draws, with all their risk in process or parameters."""
    errors = []
    for seed in range(30):
        amounts = normal_amounts(8000, seed).assign_attrs(sampled=400)
        amounts = amounts.isel(draw=np.arange(8000) % 400) if repeats else amounts
        errors.append(risk.tail(amounts, "result", 0.75)["VaR_mcse"].item())
    exact = 10 * np.sqrt(0.75 * 0.25 / independent) / norm.pdf(norm.ppf(0.75))
    assert np.mean(errors) == pytest.approx(exact, rel=0.15)


def test_more_draws_make_the_error_smaller(short):
    # One level's error, taken from 200 draws, is itself too rough to compare.
    few, many = (short.risk(np.arange(1, 20) / 20, draws=x).loc["B"] for x in (None, 4000))
    assert many.draws_beyond[0.95] == 200
    assert many.VaR_mcse.mean() < few.VaR_mcse.mean()
    assert many["mean"].equals(few["mean"])


def test_every_table_says_how_it_is_discounted_and_whether_it_has_a_margin(short):
    curve = {1: 0.02, 10: 0.035}
    for table, text in (
        (short.reserves().loc["A"], "Undiscounted, with no margin."),
        (short.cash_flows(0.04), "Undiscounted, but for present_value at 4%, with no margin."),
        (short.risk(rate=curve), "from 2% at year 1 to 3.5% at year 10, with no margin."),
        (short.risk_margin(0.1, 0.0475, 0.96), "10%. Only with_margin includes the margin"),
        (short.risk_adjustment(0, level=0.8), "Undiscounted. Only with_margin includes"),
    ):
        assert text in repr(table)
        assert text in table._repr_html_()
    assert short.risk_adjustment(0, cost_of_capital=0.06).equals(short.risk_margin(0))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.risk_margin(0.03, 6), "0.06 for 6%"),
        (lambda fit: fit.risk_margin(0.03, taper=96), "taper is 96"),
        (lambda fit: fit.risk_margin(3), "4% as 0.04"),
        (lambda fit: fit.risk_adjustment(0.03), "one technique"),
        (lambda fit: fit.risk_adjustment(0.03, level=75), "probability"),
        (lambda fit: fit.one_year(draws=10), "at least 2000"),
    ],
)
def test_mistakes(short, ask, message):
    with pytest.raises(bap.InputError, match=message):
        ask(short)
