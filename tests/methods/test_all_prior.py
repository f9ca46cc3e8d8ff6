from functools import cache

import numpy as np
import pandas as pd
import pytest

from bayes_allprior import DataWarning, InputError, methods
from tests.methods.helpers import (
    FIXTURES,
    NAN,
    SMALL,
    build,
    close,
    join,
    load,
    losses,
    total,
    wide,
)

pytestmark = pytest.mark.filterwarnings("ignore::bayes_allprior.DataWarning")
ANALYSES = [(c, basis) for c in ("low", "medium", "high") for basis in ("paid", "incurred")]
every_analysis = pytest.mark.parametrize(("company", "basis"), ANALYSES)


@cache
def portfolio_of(company):
    paid, reported = (wide(f"shapland/{company}_{basis}.csv") for basis in ("paid", "incurred"))
    row = pd.DataFrame({"paid": paid.iloc[0, 1:].fillna(0), "reported": reported.iloc[0, 1:]})
    row = row.assign(insurer="a", valuation=range(2004, 2014))
    years = pd.read_csv(FIXTURES / f"shapland/{company}_prior_years.csv")
    years = years.rename(columns={"accident_year": "origin"}).assign(insurer="a")
    return join(row, losses(paid.iloc[1:], reported.iloc[1:]), prior_years=years)


@cache
def analyse(company, basis):
    fixture = load(f"shapland/{company}_{basis}.json")
    chosen = fixture["selections"]
    names = {"vwa5": "latest 5", "vwa3": "latest 3", "fitted": "fitted"}
    factors = {age: names[m] for age, m in enumerate(chosen["factor_method"], 1) if m in names}
    factors |= {int(months) // 12: factor for months, factor in chosen["user_factors"].items()}
    factors |= {int(age): factor for age, factor in chosen["tail_overrides"].items()}
    result = methods.all_prior(
        portfolio_of(company),
        measure="paid" if basis == "paid" else "reported",
        factors=factors,
        exclude=chosen["regression_excluded_periods"],
        horizon=10 + chosen["tail_years"],
        growth=chosen["growth"],
        loss_ratio=chosen["loss_ratio"],
    )
    tables = {name: result.exhibit(name).loc["a"] for name in result.exhibits}
    return fixture, tables | {"reserves": result.reserves().loc["a"]}


@every_analysis
def test_the_method_as_described(company, basis):
    fixture, ours = analyse(company, basis)
    target = fixture["recomputed_without_quirks"]
    row, calibration = target["all_prior"], target["calibration"]
    close(ours["diagonals"].estimated, row["estimated"], 0.01)
    close(ours["diagonals"].cumulative_difference, row["cumulative_pct_difference"], 1e-6)
    close(ours["tail"].weighted_difference.item(), row["weighted_average"], 1e-6)
    future = ours["reserves"].loc["Prior", "unpaid" if basis == "paid" else "ibnr"]
    close(future, row["future_total"], 0.01)
    table = ours["calibration"].loc[10 + np.array(calibration["tail_years"])]
    close(table.difference, calibration["difference_total"], 0.01)
    close(table.cumulative_difference, calibration["cumulative_pct"], 1e-6)
    close(table.weighted_difference, calibration["weighted_pct"], 1e-6)
    close(table.prior_ibnr, calibration["all_prior_ibnr"], 0.01)
    close(table.total_ibnr, calibration["total_ibnr"], 0.01)
    for column in ("ultimate", "unpaid", "ibnr"):
        close(ours["reserves"][column].iloc[:-1], target["summary"][column], 0.01)
    close(
        ours["reserves"].loc["Total", ["unpaid", "case", "ibnr"]],
        [*target["summary_total"].values()],
        0.01,
    )


@every_analysis
def test_printed_figures_that_the_workbook_errors_do_not_touch(company, basis):
    fixture, ours = analyse(company, basis)
    printed, factors = fixture["expected"], ours["factors"]
    for column, name in {"average": "vwa", "latest_5": "vwa5", "latest_3": "vwa3"}.items():
        close(factors[column].iloc[:9], printed["averages"][name], 6e-4)
    close(factors.factor.iloc[:10], printed["selected_factors"], 6e-4)
    close(factors.to_ultimate.iloc[:10], printed["cdf"], 6e-4)
    close(factors.fitted, printed["tail_fit"]["fitted"], 6e-4)
    close(
        ours["tail"][["decay", "intercept"]].iloc[0], [printed["decay"], printed["intercept"]], 6e-4
    )
    close(ours["tail"].tail_factor.item(), printed["tail_factor"], 5e-5)
    close(ours["diagonals"].actual, printed["all_prior"]["actual"], 2)
    cumulative = ours["prior_cumulative"].loc[:, 2:11]
    for year, amounts in printed["prior_cumulative"]["by_year"].items():
        if year in cumulative.index:
            close(cumulative.loc[year], amounts, 2.5)
    for column in ("ultimate", "unpaid", "ibnr"):
        close(ours["reserves"][column].iloc[1:-1], printed["summary"][column][1:], 5)
    if basis == "paid":
        table, calibration = ours["calibration"].loc[11:20], printed["calibration"]
        close(table.prior_ibnr, calibration["all_prior_ibnr"][:10], 1.5)
        close(table.difference, calibration["difference_total"][:10], 7)
        close(table.weighted_difference, calibration["weighted_pct"][:10], 7e-4)
        close(table.total_ibnr, calibration["total_ibnr"][:10], 20)


@every_analysis
def test_the_two_workbook_errors_explain_the_printed_prior_row(company, basis):
    fixture, ours = analyse(company, basis)
    factors, printed = ours["factors"], fixture["expected"]["all_prior"]
    # From age 19 the workbook rolls forward by the factor to ultimate.
    steps = factors.factor.where(factors.index < 19, factors.to_ultimate)
    increments = np.diff(np.cumprod([1 / factors.to_ultimate.iloc[0], *steps]), prepend=0)
    years = ours["prior_years"]
    growth, loss_ratio = (fixture["selections"][name] for name in ("growth", "loss_ratio"))

    def ultimate(year):
        if year >= 1993:
            return years.ultimate[str(year)]
        return years.premium["1993"] / (1 + growth) ** (1993 - year) * loss_ratio

    # On incurred losses it takes each year's increments from two rows higher.
    shift = fixture["workbook_quirks"]["prior_year_shift"]
    diagonals = [
        sum(
            ultimate(year - lag - shift) * part
            for lag, part in enumerate(increments)
            if year - lag <= 2003
        )
        for year in range(2005, 2040)
    ]
    close(diagonals[:9], printed["estimated"], 2)
    close(sum(diagonals[9:]), printed["future_total"], 1.5)


@every_analysis
def test_calibration_is_no_worse_than_leaving_nothing_out(company, basis):
    measure = "paid" if basis == "paid" else "reported"
    automatic, plain = (
        methods.all_prior(portfolio_of(company), measure=measure, **settings).exhibit("tail")
        for settings in ({}, {"exclude": [], "horizon": 30})
    )
    assert automatic.absolute_difference.item() <= plain.absolute_difference.item() + 1e-4


def exact_history(origins, last_age, first_factor=3.0, **kwargs):
    """Factors decay by 0.7 after the first, and end at the last age. Premium grows by 4%."""
    factors = np.r_[first_factor, 1 + 0.5 * 0.7 ** np.arange(2, last_age)]
    share = np.cumprod([1, *factors]) / factors.prod()
    premium = 1000 * 1.04 ** np.arange(origins)
    age = np.arange(kwargs.pop("ages", origins))
    paid = np.outer(0.7 * premium, share[np.minimum(age, last_age - 1)])
    paid[np.add.outer(np.arange(origins), age) >= origins] = NAN
    unpaid = 0.7 * premium - pd.DataFrame(paid).ffill(axis=1).iloc[:, -1]
    return build(paid, premium=premium, **kwargs), unpaid.to_numpy()


@pytest.mark.parametrize("periods_per_year", [1, 4])
def test_calibration_recovers_a_known_tail_and_reserve(periods_per_year):
    history, unpaid = exact_history(25, last_age=13, periods_per_year=periods_per_year)
    result = methods.all_prior(history.collapse(7))
    assert result.exhibit("tail").horizon.item() == 13
    assert result.exhibit("tail").decay.item() == pytest.approx(0.7)
    assert result.reserves().unpaid["a", "Prior"] == pytest.approx(unpaid[:-7].sum())
    assert total(result) == pytest.approx(unpaid.sum())
    assert (result.includes_tail, result.includes_prior_row) == (True, True)


def test_missing_prior_premium_and_valuations_are_bridged():
    history, unpaid = exact_history(25, last_age=13)
    table = history.collapse(7).to_frame()
    table = table[(table.origin != "Prior") | (table.valuation != 2022)]
    result = methods.all_prior(join(table.assign(origin=pd.to_numeric(table.origin, "coerce"))))
    assert total(result) == pytest.approx(unpaid.sum())
    assert any("projected back at 4.0%" in text for text in result.assumptions)


def test_the_tail_stops_where_the_prior_row_does():
    portfolio = exact_history(20, last_age=10, ages=10)[0].collapse(5)
    assert methods.all_prior(portfolio).exhibit("tail").horizon.item() == 10
    assert methods.all_prior(portfolio, horizon=14).exhibit("tail").horizon.item() == 14


def test_a_poor_calibration_warns():
    portfolio = exact_history(25, last_age=13)[0].collapse(7)
    with pytest.warns(DataWarning, match="poorly calibrated"):
        methods.all_prior(portfolio, loss_ratio=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizon": 5}, "horizon"),
        ({"horizon": 12, "factors": {14: 1.001}}, "past every factor"),
        ({"exclude": range(1, 9)}, "two or more"),
        ({"exclude": [12]}, "from 1 to 9"),
        ({"weights": [1, 2]}, "9 changes"),
        ({"growth": 3}, "0.03 for 3%"),
        ({"factors": {11: "latest 3"}}, "tail's factor"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        methods.all_prior(portfolio_of("medium"), **settings)


def test_needs_a_prior_row():
    with pytest.raises(InputError, match="needs a Prior row"):
        methods.all_prior(build(SMALL))
