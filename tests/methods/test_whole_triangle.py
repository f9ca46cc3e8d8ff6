import numpy as np
import pytest
from matplotlib.figure import Figure

from bayes_allprior import InputError, methods, plots
from tests.methods.helpers import NAN, SMALL, build, by_origin, close, close_rows, load, total, wide


def medical_malpractice(fixture, premium=None, **settings):
    cdf = fixture["inputs"]["cdf"]
    factors = {age: cdf[age - 1] / cdf[age] for age in range(1, 10)}
    portfolio = build(wide("pierson/medmal_paid.csv"), premium=premium)
    result = methods.whole_triangle(portfolio, factors=factors, tail=cdf[-1], **settings)
    printed = fixture["expected"]
    close_rows(result.exhibit("projections").loc["a"], printed["ultimates"], atol=1.1)
    close(result.exhibit("averages")["all"], printed["average_all"], 1.1)
    close(by_origin(result, "ultimate"), printed["average_last_4"], 1.1)
    return result


def test_exhibits_1_and_2():
    fixture = load("pierson/exhibit1_development.json")
    running = medical_malpractice(fixture).exhibit("running_average").loc["a"]
    close_rows(running, {"1987": fixture["expected"]["running_average_1987"]}, atol=1.1)


def test_exhibit_3_from_the_development_average_or_a_given_prior():
    fixture = load("pierson/exhibit3_bornhuetter_ferguson.json")
    medical_malpractice(fixture, method="bornhuetter_ferguson")
    premium = 2 * np.array(fixture["inputs"]["prior_ultimate"])
    medical_malpractice(fixture, premium, method="bornhuetter_ferguson", loss_ratio=0.5)


def test_exhibit_4():
    printed = load("pierson/exhibit4_adjustment.json")["expected"]
    result = methods.whole_triangle(build(wide("pierson/company_paid.csv")), tail=1.073, adjust=[1])
    ours = {name: result.exhibit(name).loc["a"] for name in result.exhibits}
    close(ours["factors"].factor[:-1], printed["selected_factors"], 0.004)
    close_rows(ours["projections"], printed["ultimates"], rtol=8e-4)
    close(ours["ratios"].mature[:8], printed["average_36_and_later"], rtol=8e-4)
    for age in (1, 2):
        regression = printed[f"age_{12 * age}"]
        close(ours["ratios"][f"ratio_{age}"][:8], regression["ratio"], 0.0051)
        for name in ("intercept", "slope", "residual_se", "r_squared", "slope_se"):
            close(ours["adjustment"][name][age], regression[name], 0.0011)
    close(by_origin(result, "ultimate")[8:], [*printed["adjusted_ultimate"].values()], rtol=8e-4)


def test_the_latest_cell_alone_is_the_chain_ladder():
    result = methods.whole_triangle(build(SMALL), latest=1)
    assert total(result) == pytest.approx(total(methods.chain_ladder(build(SMALL))))
    expected_at_age_1 = 220 / (606 / 340 * 446 / 385 * 220 / 210)
    assert result.exhibit("errors").iloc[0, 0] == pytest.approx((expected_at_age_1 - 100) / 100)


def test_missing_and_zero_cells():
    paid = np.array(SMALL)
    paid[0, 1], paid[1, 0] = NAN, 0
    result = methods.whole_triangle(build(paid), latest=None)
    assert np.isfinite(total(result))
    assert np.isnan(result.exhibit("errors").iloc[1, 0])
    assert "below paid to date" in result.assumptions[-1]


def test_the_plot_of_projections_shows_names_literally():
    result, figure = methods.whole_triangle(build(SMALL, insurer="$^$")), Figure()
    ax = plots.projections(result, 2001, ax=figure.subplots())
    close(ax.lines[1].get_ydata(), result.exhibit("running_average").iloc[0])
    figure.draw_without_rendering()
    with pytest.raises(InputError, match="Unknown origin"):
        plots.projections(result, 1990)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"adjust": [1]}, "three mature origins"),
        ({"adjust": [3]}, "from 1 to 2"),
        ({"loss_ratio": 0.7}, "applies only"),
        ({"latest": 0}, "at least 1"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        methods.whole_triangle(build(SMALL), **settings)
