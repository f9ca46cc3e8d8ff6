import numpy as np
import pandas as pd
import pytest

from bayes_allprior import InputError, methods
from tests.methods.helpers import (
    FIXTURES,
    NAN,
    SMALL,
    build,
    by_origin,
    close,
    close_rows,
    load,
    losses,
    total,
    wide,
)

FOLDER = "accounting_date/"
COUNTS = losses(wide(FOLDER + "noise_counts.csv")).rename(columns={"paid": "exposure"})
INDUSTRY = pd.read_csv(FIXTURES / FOLDER / "industry.csv", index_col="accident_year")
EXPECTED = INDUSTRY.earned_premium * INDUSTRY.industry_reserve / INDUSTRY.industry_earned_premium
SETTINGS = {
    5: {"method": "bornhuetter_ferguson", "expected_unpaid": EXPECTED},
    6: {"method": "cape_cod"},
    7: {"exposure": "premium"},
    8: {"exposure": "premium"},
    9: {"exposure": COUNTS, "trend": 0.05},
    10: {"exposure": COUNTS, "trend": 0.05},
}


def papers_portfolio(paid="noise_paid.csv", case="noise_case.csv"):
    paid, case = wide(FOLDER + paid), wide(FOLDER + case)
    return build(paid, paid + case, wide(FOLDER + "noise_premium.csv").max(axis=1))


@pytest.mark.parametrize("number", range(1, 11))
def test_exhibits(number):
    fixture = load(f"{FOLDER}exhibit{number:02}.json")
    inputs, printed = fixture["inputs"], fixture["expected"]
    portfolio = papers_portfolio(inputs["paid"], inputs["case"])
    result = methods.accounting_date(portfolio, measure=inputs["basis"], **SETTINGS.get(number, {}))
    ours = {name: result.exhibit(name).loc["a"] for name in result.exhibits}
    summary = printed["summary"]
    close(total(result), printed["total"]["unpaid"], 15)
    for column in {"unpaid", "ibnr"} & set(summary):
        close(by_origin(result, column)[-9:], summary[column][-9:], 6)
    if "recast" in printed:
        close_rows(ours["emerged"], printed["emerged"], atol=15)
        close_rows(ours["recast"], printed["recast"], atol=15)
        close(ours["factors"].simple.iloc[:-1], printed["average_ldf"], 6e-5)
        close(ours["factors"].factor.iloc[:-1], printed["weighted_ldf"], 6e-5)
    for column in {"indicated", "remaining"} & set(summary):
        close(ours["dates"][column], summary[column], 15)
    if "unpaid_per_claim" in summary:
        close(1000 * ours["exposure"].unpaid_per_exposure, summary["unpaid_per_claim"][1:], 45)
    if number == 6:
        close(ours["dates"].expected.iloc[0], printed["total"]["expected_unpaid"], 15)


@pytest.mark.parametrize("measure", ["paid", "reported"])
def test_expected_unpaid_is_taken_as_given(measure):
    settings = {"measure": measure, "method": "expected", "expected_unpaid": EXPECTED}
    result = methods.accounting_date(papers_portfolio(), **settings)
    close(
        total(result), load(FOLDER + "exhibit05.json")["expected"]["total"]["expected_unpaid"], 15
    )


def exact(origins=12, **kwargs):
    premium = np.random.default_rng(4).uniform(500, 1500, origins)
    future = np.where(np.add.outer(np.arange(origins), np.arange(4)) < origins, 0, NAN)
    paid, reported = (np.outer(premium, p) + future for p in ([3, 6, 8, 9], [7, 8, 8.5, 9]))
    return build(paid, reported, premium, **kwargs)


@pytest.mark.parametrize("measure", ["paid", "reported"])
@pytest.mark.parametrize("method", ["development", "cape_cod"])
@pytest.mark.parametrize("exposure", ["case", "premium"])
def test_a_long_noiseless_quarterly_history_gives_the_chain_ladder(measure, method, exposure):
    portfolio = exact(periods_per_year=4)
    result = methods.accounting_date(portfolio, measure=measure, method=method, exposure=exposure)
    close(by_origin(result), by_origin(methods.chain_ladder(portfolio)), 1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "expected"}, "Give expected_unpaid"),
        ({"method": "expected", "expected_unpaid": 5e5}, "for each origin"),
        ({"method": "bornhuetter_ferguson", "expected_unpaid": EXPECTED}, "needs measure"),
        ({"exposure": "counts"}, "Unknown exposure"),
        ({"exposure": COUNTS.drop(columns="exposure")}, "lacks the column"),
        ({"exposure": pd.concat([COUNTS, COUNTS])}, "twice"),
        ({"exposure": COUNTS.assign(exposure="many")}, "not a number"),
        ({"exposure": COUNTS[COUNTS.valuation != 2007]}, "open at 2007"),
        ({"exposure": COUNTS.assign(insurer="b")}, "no given exposure"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        methods.accounting_date(papers_portfolio(), **settings)


def test_a_plain_triangle_is_too_short():
    with pytest.raises(InputError, match="latest 6 origins"):
        methods.accounting_date(build(SMALL, premium=300), exposure="premium")
