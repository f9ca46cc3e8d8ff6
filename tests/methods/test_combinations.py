import numpy as np
import pandas as pd
import pytest

from bayes_allprior import InputError, methods
from tests.methods.helpers import (
    FIXTURES,
    SMALL,
    build,
    by_origin,
    close,
    close_rows,
    load,
    simulated,
    total,
    wide,
)

STRUPPECK = load("struppeck/expected.json")
CORRELATION = pd.read_csv(FIXTURES / "struppeck/correlation.csv", index_col="line")
LINES = {
    row.line: {row.p1: row.value1, row.p2: row.value2}
    for row in pd.read_csv(FIXTURES / "struppeck/lines.csv").itertuples()
}


def test_sahasrabuddhes_weights():
    fixture = load("sahasrabuddhe/two_methods.json")
    two, four = (
        methods.method_weights(fixture["inputs"]["sd"]),
        fixture["recomputed"]["four_methods"],
    )
    close(two[1], fixture["expected"]["weight_method_2"], 1e-7)
    close(methods.method_weights(four["sd"]), four["weights"], 1e-7)


@pytest.mark.parametrize("ratio", [1, 1e-3, 1e6])
def test_two_weights_in_closed_form(ratio):
    weights = methods.method_weights({"a": 1e7 * ratio, "b": 1e7})
    close(weights["b"], 2 / np.pi * np.arctan(ratio), 1e-9)


def test_a_method_without_error_takes_all_the_weight():
    close(methods.method_weights([0, 5, 0]), [0.5, 0, 0.5])


def test_sahasrabuddhes_retrospective_errors():
    printed = load("sahasrabuddhe/residuals.json")["expected"]
    portfolio = build(wide("sahasrabuddhe/paid.csv"))
    plain = methods.chain_ladder(portfolio)
    close(plain.exhibit("factors").factor, printed["factors"], 5e-4)
    cdf = plain.exhibit("factors").to_ultimate.round(3).to_numpy()
    rounded = methods.chain_ladder(portfolio, factors=dict(enumerate(cdf[:-1] / cdf[1:], 1)))
    close_rows(rounded.exhibit("ultimates").loc["a"], printed["retrospective_ultimates"], atol=1)
    result = methods.weighted_methods([rounded, plain])
    name = result.exhibit("sd").columns[0]
    close_rows(result.exhibit("errors").xs(("a", name)), printed["residuals"], atol=1)
    close(result.exhibit("sd")[name].iloc[:-1], printed["residual_sd"], 1)


def test_each_origin_takes_the_weights_of_its_age():
    portfolio = build(*simulated(np.random.default_rng(5)))
    paid = methods.chain_ladder(portfolio, tail="case")
    reported = methods.chain_ladder(portfolio, measure="reported")
    result = methods.weighted_methods([paid, reported])
    sd = result.exhibit("sd").ffill().to_numpy()[::-1]
    weight = np.where(sd.any(axis=1), 2 / np.pi * np.arctan2(*sd.T), 0.5)
    close(by_origin(result), (1 - weight) * by_origin(paid) + weight * by_origin(reported), 1e-6)
    with pytest.raises(InputError, match="estimate different things"):
        methods.weighted_methods([methods.chain_ladder(portfolio), reported])
    with pytest.raises(InputError, match="different portfolios"):
        methods.weighted_methods([paid, methods.chain_ladder(build(SMALL))])
    with pytest.raises(InputError, match="no past ultimates"):
        methods.weighted_methods([paid, methods.whole_triangle(portfolio)])


def test_reported_amounts_alone_can_be_weighted():
    same = methods.chain_ladder(build(reported=SMALL), measure="reported")
    assert total(methods.weighted_methods([same, same]), "ibnr") == pytest.approx(
        total(same, "ibnr")
    )


def test_struppecks_two_estimates():
    printed = STRUPPECK["expected"]["same_quantity"]
    table = pd.read_csv(FIXTURES / "struppeck/estimators.csv", index_col="estimator")
    ours = methods.combine_estimates(table["mean"], table.sd[::-1])
    close(ours.parts.weight, printed["weights"], 1e-12)
    close([ours.mean, ours.sd], [printed["mean"], printed["sd"]], 1e-12)
    close(ours.parts.chance_beaten, [printed["p_beats_a"], printed["p_beats_b"]], 5e-5)
    close(ours.parts.chance_beaten.sum() - 1, printed["p_beats_both"], 5e-5)


@pytest.mark.parametrize("rho", [-0.5, 0.3, 0.9])
def test_correlated_estimates_in_closed_form(rho):
    ours = methods.combine_estimates({"a": 250, "b": 275}, [30, 40], rho)
    spread = 900 + 1600 - 2 * rho * 1200
    close(ours.parts.weight["a"], (1600 - rho * 1200) / spread, 1e-12)
    close(ours.sd**2, 900 * 1600 * (1 - rho**2) / spread, 1e-9)


@pytest.mark.parametrize(("name", "correlation"), [("correlated", CORRELATION), ("comonotonic", 1)])
def test_struppecks_three_lines(name, correlation):
    printed = STRUPPECK["expected"]["three_lines"]
    ours = methods.sum_lines({line: LINES[line] for line in "ABC"}, correlation)
    close(ours.parts.sd, printed["sd"], 0.05)
    figures = [ours.mean, ours.sd, ours.quantile(0.25), ours.quantile(0.75)]
    close(figures, [printed[name][key] for key in ("mean", "sd", "p25", "p75")], 0.05)
    if name == "correlated":
        close(ours.covariance, printed["covariance"], rtol=1e-3)


def test_struppecks_five_lines():
    target, ours = STRUPPECK["recomputed"]["five_lines"], methods.sum_lines(LINES, CORRELATION)
    close(ours.parts["mean"], target["mean"], 5e-5)
    close(ours.sd, target["total_sd_correlated"], 5e-5)
    close(methods.sum_lines(LINES, 0).sd, target["total_sd_independent"], 5e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: methods.method_weights([1, -1]), "negative"),
        (lambda: methods.method_weights([1, np.nan]), "finite"),
        (lambda: methods.combine_estimates([1, 2], [1]), "one sd"),
        (lambda: methods.combine_estimates([1, 2], [1, 2], 1), "perfectly"),
        (lambda: methods.sum_lines(LINES, -0.9), "possible"),
        (lambda: methods.sum_lines(LINES, CORRELATION.iloc[:3]), "for D, E"),
        (lambda: methods.sum_lines({"a": {25: 1, 75: 2}}, 0), "0.9 for 90%"),
        (lambda: methods.sum_lines({"a": {0.25: 2, 0.75: 1}}, 0), "rise"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
