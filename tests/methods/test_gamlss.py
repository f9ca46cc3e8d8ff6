import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from bayes_allprior import InputError, methods
from tests.methods.helpers import NAN, SMALL, build, close, load, simulated, total, wide

PAID = simulated(np.random.default_rng(6), size=5000)[0].round()
INCREMENTS = np.diff(PAID, prepend=0).ravel()
KNOWN = ~np.isnan(INCREMENTS)
Y = INCREMENTS[KNOWN]
ORIGIN, AGE = np.indices(PAID.shape).reshape(2, -1)
DESIGN = np.hstack([np.eye(8)[ORIGIN], np.eye(8)[AGE][:, 1:]])
X = DESIGN[KNOWN]


def fit(family, scale="constant", paid=PAID, draws=0, **settings):
    return methods.gamlss(build(paid), family=family, scale=scale, draws=draws, **settings)


def cells(result, name):
    return result.exhibit(name).to_numpy().ravel()


@pytest.mark.parametrize(
    ("family", "theirs"),
    [
        ("poisson", sm.families.Poisson),
        ("gamma", sm.families.Gamma),
        ("inverse_gaussian", sm.families.InverseGaussian),
    ],
)
def test_constant_scale_is_a_glm(family, theirs):
    glm = sm.GLM(Y, X, theirs(sm.families.links.Log())).fit(tol=1e-13)
    result = fit(family)
    close(cells(result, "fitted"), glm.predict(DESIGN), rtol=1e-5)
    close(total(result), glm.predict(DESIGN[~KNOWN]).sum(), rtol=1e-5)


def test_lognormal_is_least_squares_on_logarithms():
    ols, result = sm.OLS(np.log(Y), X).fit(), fit("lognormal")
    variance = ols.ssr / len(Y)
    close(cells(result, "fitted"), np.exp(ols.predict(DESIGN) + variance / 2), rtol=1e-6)
    close(cells(result, "residuals")[KNOWN], ols.resid / variance**0.5, 1e-5)
    close(result.exhibit("selection").gaic.item(), ols.aic + 2 + 2 * np.log(Y).sum(), 1e-6)


def test_negative_binomial_matches_statsmodels():
    start = np.append(sm.OLS(np.log(Y), X).fit().params, 0.02)
    theirs = sm.NegativeBinomial(Y, X).fit(start, method="newton", disp=False)
    result = fit("negative_binomial")
    close(cells(result, "fitted"), theirs.predict(DESIGN), rtol=1e-5)
    close(cells(result, "scale")[0], theirs.params[-1], rtol=1e-4)


def test_weibull_solves_its_likelihood_equations():
    """A Weibull amount raised to its shape is exponential, and so a gamma GLM."""
    result = fit("weibull")
    shape = cells(result, "scale")[0]
    glm = sm.GLM(Y**shape, X, sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-13)
    scale = glm.predict(DESIGN) ** (1 / shape)
    close(cells(result, "fitted"), stats.weibull_min.mean(shape, scale=scale), rtol=1e-5)
    ratio = Y / scale[KNOWN]
    close(
        optimize.brentq(lambda k: np.mean(1 / k + np.log(ratio) * (1 - ratio**k)), 1, 30),
        shape,
        1e-3,
    )


@pytest.mark.parametrize("scale", ["origin", "age"])
def test_a_varying_scale_is_recovered_and_selected(scale):
    rng = np.random.default_rng(7)
    cv = np.tile(np.linspace(0.1, 0.4, 6), (60, 1))
    cv = cv if scale == "age" else cv.T
    paid = (1000 * rng.gamma(cv**-2, cv**2)).cumsum(axis=1)
    result = fit("gamma", None, paid)
    selection = result.exhibit("selection")
    assert selection.index[selection.selected].item() == ("a", "gamma", scale)
    close(cells(result, "scale").reshape(cv.shape)[-1, -1], 0.4, rtol=0.25)


def test_the_papers_over_dispersed_poisson():
    printed = load("gamlss/expected.json")["expected"]
    square = build(wide("gamlss/ppauto_266_paid_adjusted.csv"))
    result = methods.gamlss(square.as_of(1997), family="poisson", draws=0)
    close(total(result), printed["odp_reserve"], 0.5)
    close(total(result, "sd"), printed["odp_se"], 0.5)
    close(methods.holdout_test(result, square).actual.item(), printed["actual_future_paid"], 0.5)


def test_min_increment_is_the_papers_adjustment():
    raw, adjusted = (
        build(wide(f"gamlss/ppauto_266_{name}.csv")).as_of(1997)
        for name in ("paid", "paid_adjusted")
    )
    settings = {"family": "gamma", "scale": "constant", "draws": 0}
    result = methods.gamlss(raw, min_increment=1, **settings)
    close(total(result), total(methods.gamlss(adjusted, **settings)), 1e-6)
    close(total(result), 33046, 0.5)
    assert total(result, "paid") == total(methods.chain_ladder(raw), "paid")
    with pytest.raises(InputError, match="Give min_increment"):
        methods.gamlss(raw)


def test_the_bootstrap_is_seeded_and_near_the_delta_method():
    result = fit("gamma", draws=300, random_seed=1)
    means, cv = cells(result, "fitted")[~KNOWN], cells(result, "scale")[0]
    slope = means @ DESIGN[~KNOWN]
    expected = cv * np.sqrt(means @ means + slope @ np.linalg.solve(X.T @ X, slope))
    close(total(result, "sd"), expected, rtol=0.2)
    close(result.exhibit("bootstrap").Total.mean(), total(result), rtol=0.03)
    first, second = (fit("negative_binomial", draws=4, random_seed=2) for _ in range(2))
    pd.testing.assert_frame_equal(first.reserves(), second.reserves())


def test_units_do_not_matter():
    for family in ("gamma", "inverse_gaussian"):
        close(total(fit(family, paid=PAID * 1e6)), 1e6 * total(fit(family)), rtol=1e-6)


def test_missing_cells_and_zeros():
    paid = PAID.copy()
    paid[1, 2] = paid[4, 3] = NAN
    assert np.isfinite(total(fit("gamma", paid=paid)))
    paid[0, -2] = paid[0, -3]
    selection = fit(None, paid=paid).exhibit("selection")
    assert list(selection.problem.iloc[1:3]) == ["", "an increment is zero"]


def test_refusals():
    with pytest.raises(InputError, match="too few increments"):
        fit("gamma", paid=np.array(SMALL)[1:, :3])
    with pytest.raises(InputError, match="no scale"):
        fit("poisson", "age")
    with pytest.raises(InputError, match="not whole numbers"):
        fit("poisson", paid=PAID / 1000)
    with pytest.raises(InputError, match="no maximum"):
        fit("gamma", paid=np.outer([1, 2, 3, 4], [5, 8, 9, 10]) + 0 * np.array(SMALL))
