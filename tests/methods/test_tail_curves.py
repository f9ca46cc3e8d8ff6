import chainladder as cl
import numpy as np
import pytest

from bayes_allprior import InputError, methods
from tests.methods.helpers import SMALL, build, by_origin, close

AGES = np.arange(1, 8)


def with_factors(factors):
    row = 100 * np.cumprod([1, *factors])
    count = len(row)
    known = np.add.outer(range(count), range(count)) < count
    return build(np.where(known, row, np.nan), premium=500)


def tail_of(result):
    return result.exhibit("factors").factor.iloc[-1]


@pytest.mark.parametrize("sample", ["raa", "genins", "ukmotor"])
@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
@pytest.mark.parametrize("first", [1, 3])
def test_curves_match_the_chainladder_package(sample, curve, first):
    triangle = cl.load_sample(sample)
    tailed = cl.TailCurve(curve, fit_period=(12 * first, None)).fit_transform(triangle)
    tail = curve + f" from {first}" * (first > 1)
    ours = methods.chain_ladder(build(triangle.values[0, 0]), tail=tail)
    close(tail_of(ours), tailed.tail_.to_numpy().item(), rtol=1e-9)
    theirs = cl.Chainladder().fit(tailed).ultimate_.values.ravel()
    close(by_origin(ours, "ultimate"), theirs, rtol=1e-9)
    assert ours.tail == "factor"
    assert f"{tail_of(ours):.4f}" in " ".join(ours.assumptions)


@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
def test_a_factor_below_one_is_skipped_as_chainladder_does_but_with_a_caution(curve):
    triangle = cl.load_sample("raa")
    triangle.values[0, 0, :, 7:] *= 0.95
    ours = methods.chain_ladder(build(triangle.values[0, 0]), tail=curve)
    close(tail_of(ours), cl.TailCurve(curve).fit(triangle).tail_.to_numpy().item(), rtol=1e-9)
    assert "from age 7, which is not above 1" in ours.cautions["a"][0]


def test_every_method_gets_the_closed_form():
    """The product of 1 + 1 / n**2 over all n is sinh(pi) / pi."""
    book = with_factors(1 + 1 / AGES**2)
    whole = np.sinh(np.pi) / np.pi / np.prod(1 + 1 / AGES**2)
    for result in (
        methods.chain_ladder(book, tail="inverse_power"),
        methods.bornhuetter_ferguson(book, 0.7, tail="inverse_power"),
        methods.cape_cod(book, tail="inverse power"),
        methods.whole_triangle(book, tail="inverse_power"),
    ):
        # The factors from age 108 on multiply to about exp(1 / 107.5).
        close(tail_of(result), whole / np.exp(1 / 107.5), rtol=1e-6)


def test_the_curve_follows_selected_factors():
    chosen = {age: 1 + 0.5**age for age in (1, 2, 3)}
    result = methods.chain_ladder(build(SMALL), factors=chosen, tail="exponential")
    close(tail_of(result), np.prod(1 + 0.5 ** np.arange(4, 60)), rtol=1e-12)


def test_a_slow_curve_says_that_it_was_cut_off():
    slow, fast = (
        methods.chain_ladder(with_factors(1 + AGES**power), tail="inverse_power")
        for power in (-1.3, -3.0)
    )
    assert "cut off at age 108" in slow.cautions["a"][0]
    assert not fast.cautions.get("a")


@pytest.mark.parametrize(
    ("factors", "tail", "message"),
    [
        (1 + 0.01 * AGES, "exponential", "'a'.*does not converge.*below 0"),
        (1.05 + 0 * AGES, "exponential", "does not converge: its slope is 0.000"),
        (1 + AGES**-0.9, "inverse_power", "does not converge: its slope is -0.900.*below -1"),
        (1 + 1 / AGES, "inverse_power", "does not converge"),
        ([1.5, 1.0, 0.99], "exponential", "two or more paid factors above 1"),
        ([1.5, 1.2, 1.1], "exponential from 3", "from age 3 on"),
        ([1.5, 1.2, 1.1], "weibull", "Give a factor, 'exponential'"),
    ],
)
def test_refusals(factors, tail, message):
    with pytest.raises(InputError, match=message):
        methods.chain_ladder(with_factors(factors), tail=tail)
