"""Invented books whose answer anyone can see. The default priors must give way to them."""

from pathlib import Path

import pytest

import bayes_allprior as bap
from tests.books import quick

pytestmark = pytest.mark.slow

BOOKS = Path(__file__).with_name("books")
NO_TAIL = {"benchmark": [{"tail": 1.001, "tail_from": 10, "error": 0.2}]}


@pytest.mark.parametrize(
    ("name", "truth", "allowed", "options"),
    [
        ("salvage", -17_500, 0.25, {"horizon": 10}),
        ("step_down", 66_080, 0.1, {"horizon": 10}),
        ("flat", 182_000, 0.1, {"horizon": 10}),
        ("flat", 182_000, 0.1, {"judgement": NO_TAIL}),
    ],
    ids=["salvage", "step down", "flat", "flat, with a benchmark tail"],
)
def test_a_plain_book_gets_its_true_reserve(name, truth, allowed, options):
    # This one's sd is within 5% of the limit, which few draws could not tell from passing it.
    draws = 4000 if (name, options) == ("flat", {"horizon": 10}) else 300
    total = quick(bap.read(BOOKS / f"{name}.csv"), draws, **options).unpaid.sum("origin")
    assert total.quantile(0.1) < truth < total.quantile(0.9)
    assert total.mean() == pytest.approx(truth, rel=allowed)
    assert total.std() < 1.5 * allowed * abs(truth)
