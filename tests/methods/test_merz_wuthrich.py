import chainladder
import numpy as np
import pytest

import bayes_allprior as bap
from bayes_allprior import methods
from tests.methods.helpers import NAN, SMALL, build, by_origin, close, simulated, total


def test_the_papers_triangle():
    paid = chainladder.load_sample("mw2008").values[0, 0]
    result = methods.merz_wuthrich(build(paid))
    assert (round(total(result)), round(total(result, "sd"))) == (2_237_826, 81_081)
    # By origin, as the R package ChainLadder prints them for CDR().
    printed = [0, 566.17, 1486.56, 3923.10, 9722.86, 28442.62, 20954.29, 28119.32, 53320.82]
    close(by_origin(result, "sd"), printed, atol=0.01)


@pytest.mark.parametrize("shape", [(8, 8), (10, 6)])
def test_one_year_is_macks_error_at_the_last_step_and_less_before_it(shape):
    book = build(simulated(np.random.default_rng(3), *shape)[0])
    one_year = by_origin(methods.merz_wuthrich(book), "sd")
    mack = by_origin(methods.chain_ladder(book, last_sigma="mack"), "sd")
    last = shape[0] - shape[1] + 1
    close(one_year[: last + 1], mack[: last + 1], rtol=1e-9)
    assert one_year[last] > 0
    assert (one_year[last + 1 :] < mack[last + 1 :]).all()


def test_an_origin_with_nothing_paid_adds_no_error():
    result = methods.merz_wuthrich(build([*SMALL[:3], [0, NAN, NAN, NAN]]))
    assert by_origin(result, "sd")[-1] == 0
    assert total(result, "sd") > 0


def test_what_the_formula_cannot_do():
    with pytest.raises(bap.InputError, match="annual"):
        methods.merz_wuthrich(build(SMALL, periods_per_year=4))
    with pytest.raises(bap.InputError, match="2003 is missing"):
        methods.merz_wuthrich(build([*SMALL[:2], [130, NAN, NAN, NAN], SMALL[3]]))


def test_the_comparison_labels_its_sd_as_one_years():
    totals = methods.compare(build(SMALL)).totals().loc["a"]
    row, ladder = totals.loc["Merz-Wuthrich (one-year sd), paid"], totals.loc["Chain ladder, paid"]
    assert row.unpaid == ladder.unpaid
    assert row.sd == total(methods.merz_wuthrich(build(SMALL)), "sd")
    assert "Undiscounted, with no margin" in repr(totals)
