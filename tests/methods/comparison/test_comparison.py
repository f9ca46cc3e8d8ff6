import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest

from bayes_allprior import ConvergenceWarning, InputError, methods
from tests.methods.helpers import (
    NAN,
    SMALL,
    KnownFit,
    build,
    close,
    join,
    losses,
    simulated,
    total,
    with_prior_row,
)


@cache
def compared():
    return methods.compare(KnownFit(with_prior_row()), loss_ratio=0.7)


def rows(insurer, method):
    return compared().reserves().xs(insurer).xs(method)


@pytest.mark.slow
def test_each_row_is_the_methods_own_reserve():
    portfolio = with_prior_row()
    for name, result in {
        "Chain ladder, paid": methods.chain_ladder(portfolio),
        "Cape Cod, paid with case tail": methods.cape_cod(portfolio, tail="case"),
        "Credibility chain ladder, paid": methods.credibility_chain_ladder(portfolio),
        "All-prior, paid": methods.all_prior(portfolio),
    }.items():
        close(rows("b", name).unpaid, result.reserves().unpaid["b"], rtol=1e-3)
        close(rows("Total", name).unpaid, [total(result)], rtol=1e-3)
    assert set(compared().skipped().index.unique("method")) == {
        "Accounting date, paid",
        "Accounting date, reported",
    }


@pytest.mark.parametrize(
    ("method", "origins", "tail"),
    [
        ("Chain ladder, paid", 6, 0),
        ("Chain ladder, reported", 6, 500),
        ("Weighted methods", 6, 500),
        ("All-prior, paid", 7, 500),
        ("Posterior without the tail", 6, 0),
        ("Posterior with the tail", 6, 500),
        ("Posterior with the Prior row", 7, 500),
    ],
)
def test_like_is_compared_with_like(method, origins, tail):
    table = rows("a", method)
    close(table.posterior_mean, [500.5 + tail] * origins + [origins * (500.5 + tail)], 1e-9)
    close(rows("Total", method).posterior_mean, [3 * origins * (500.5 + tail)], 1e-9)
    assert (table["tail"] != "none").all() == bool(tail)
    assert table.includes_prior_row.all() == (origins == 7)
    assert table.converged.all()
    if not method.startswith("Posterior"):
        each = table.unpaid / ([1] * origins + [origins]) - tail
        close(table.percentile, np.floor(each.clip(0, 1000)) / 10, 1e-9)


def test_the_weighted_row_is_an_average_of_rows_shown():
    weights = compared().result("a", "Weighted methods").exhibit("weights").iloc[0]
    assert len(weights) == 6
    latest = sum(weight * rows("a", name).unpaid["2012"] for name, weight in weights.items())
    assert rows("a", "Weighted methods").unpaid["2012"] == pytest.approx(latest)


@pytest.mark.slow
def test_one_insurers_failure_does_not_lose_the_others():
    rng = np.random.default_rng(9)
    sound = [losses(simulated(rng, 4, 4)[0], insurer=name) for name in "abc"]
    broken = losses(
        [[0, 0, 0, 9], [0, 0, 0, NAN], [0, 0, NAN, NAN], [5, NAN, NAN, NAN]], insurer="d"
    )
    comparison = methods.compare(join(*sound, broken))
    totals = comparison.totals()
    assert list(totals.index.unique("insurer")) == ["a", "b", "c"]
    assert ("a", "Credibility chain ladder, paid") in totals.index
    assert "percentile" not in totals
    with pytest.raises(InputError, match="There is no paid factor"):
        comparison.result("d", "Chain ladder, paid")


@pytest.mark.slow
def test_a_doubtful_reserve_carries_its_caution():
    paid = np.array(SMALL)
    paid[3, 0] = 0
    totals = methods.compare(join(losses(paid, premium=300), losses(SMALL, insurer="b"))).totals()
    cautions = totals.caution.to_dict()
    assert "2004 is zero" in cautions["a", "Chain ladder, paid"]
    assert "2004 is zero" in cautions["a", "Weighted methods"]
    assert cautions["Total", "Chain ladder, paid"] == "See the cautions for a."
    assert cautions["a", "Cape Cod, paid"] == cautions["b", "Chain ladder, paid"] == ""


def test_a_fit_that_has_not_converged_says_so():
    with pytest.warns(ConvergenceWarning, match="not converged"):
        comparison = methods.compare(KnownFit(build(SMALL), converged=False))
    assert not comparison.reserves().converged.any()


@pytest.mark.slow
def test_tails_respect_the_fits_horizon():
    portfolio = with_prior_row("a")
    short = methods.compare(KnownFit(portfolio, horizon=8))
    assert short.result("a", "All-prior, paid").exhibit("tail").horizon.item() == 8
    totals = methods.compare(KnownFit(portfolio, horizon=6)).totals()
    assert totals.percentile[totals["tail"] != "none"].isna().all()


def test_the_answer_does_not_depend_on_the_unit():
    paid, reported = simulated(np.random.default_rng(10), 12, 12)
    small, large = (
        methods.compare(build(paid * unit, reported * unit, 1400 * unit).collapse(6)).totals()
        for unit in (1e-3, 1e6)
    )
    pd.testing.assert_series_equal(small.unpaid * 1e9, large.unpaid, rtol=1e-5)


def test_refusals():
    with pytest.raises(InputError, match="Portfolio or a fit"):
        methods.compare("losses.csv")
    with pytest.raises(InputError, match=r"0\.7 for 70%"):
        methods.compare(build(SMALL), loss_ratio=70)


@pytest.mark.slow
def test_the_import_is_light():
    heavy = "{'pymc', 'matplotlib', 'scipy.stats', 'scipy.optimize'}"
    code = f"import sys, bayes_allprior.methods; sys.exit(len({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
