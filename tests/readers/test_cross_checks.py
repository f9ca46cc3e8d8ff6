"""The figures against each other, under labels that give nothing away."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_allprior.errors import DataWarning
from bayes_allprior.readers import read
from tests.readers.samples import amounts, strictly

ORIGIN, AGE = np.indices((5, 5))


def triangle(seed, size=1000):
    steps = np.random.default_rng(seed).uniform(0.7, 1.3, (5, 5)) * [1, 1.2, 0.5, 0.2, 0.05]
    return np.where(ORIGIN + AGE < 5, (size * steps).round().cumsum(axis=1), np.nan)


def block(title, values, origins=range(2019, 2024), ages=range(1, 6)):
    return f"{title}\n" + pd.DataFrame(values, list(origins), list(ages)).to_csv() + "\n"


def long(**columns):
    table = {"origin": 2019 + ORIGIN, "valuation": 2019 + ORIGIN + AGE} | columns
    return pd.DataFrame({name: np.ravel(x) for name, x in table.items()}).dropna()


def books(**paid):
    return pd.concat(long(paid=values).assign(insurer=name) for name, values in paid.items())


A, B, C = map(triangle, range(3))
PRIOR = pd.DataFrame({"origin": "Prior", "valuation": range(2019, 2024)})


@pytest.mark.slow
@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(st.permutations(["Kfz", "Haus", "See", "Privat"]), st.sampled_from([1e-3, 1, 1e6]))
def test_a_sum_is_found_in_any_order_and_unit(order, unit):
    # Figures that were each rounded need not add up exactly.
    paid = {"Kfz": A, "Haus": B, "See": C, "Privat": A + B + (ORIGIN == 1) * (unit <= 1)}
    with pytest.warns(DataWarning, match="'Privat' is the sum of '(Kfz|Haus)', '(Kfz|Haus)',"):
        portfolio = read(books(**{name: paid[name] * unit for name in order}))
    assert portfolio.insurers == [name for name in order if name != "Privat"]


def test_subtotals_among_many_books():
    many = {f"Book {n}": triangle(n) for n in range(20)}
    extra = {"Nord": sum(list(many.values())[-4:]), "Alle": sum(many.values())}
    with pytest.warns(DataWarning, match="is the sum of"):
        assert read(books(**many, **extra)).insurers == list(many)


@pytest.mark.parametrize(
    "paid",
    [
        {"small": A, "medium": 2 * A, "large": 3 * A},
        {"one": A, "same": A, "none": 0 * A},
        {"a": A // 900, "b": B // 900, "c": A // 900 + B // 900},
    ],
)
def test_multiples_copies_and_tiny_books_are_not_sums(paid):
    assert strictly(books(**paid)).insurers == list(paid)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (long(paid=A, reported=1000 * (A + 300)), "same unit"),
        (long(paid=-A), "reverse the signs"),
        (long(paid=A, case=B, reported=A + B + 50 * (AGE == 4)), "row 4.*paid plus case is not"),
        (long(**{"Paid loss and ALAE": A, "Reported loss": A + B}), "claim expenses"),
        (long(paid=A, ibnr=B), "need reported or incurred"),
        (block("Paid", A) + block("Paid / Aufwand", A / (A + B)), "size of ratios"),
        (block("Paid", A / 5000), "size of a ratio"),
        (block("Elm paid", A) + block("Elm paid Stück", A // 90), "counts of claims"),
        (block("Paid", A.T, origins=range(1, 6)), "may be transposed"),
        (block("Incremental paid", A), "as cumulative amounts do"),
        (block("Paid", A) + block("Best estimate", A * 0 + 3000), "does not run off"),
        (block("Paid", A).strip() + "\nTotal,1", "row 8, column '1'.*does not tie"),
        (pd.concat([long(paid=A), PRIOR.assign(paid=[0, 5e4, 50200, 50300, 50350])]), "inception"),
        (long(paid=A, insurer=np.where(ORIGIN < 2, "Elm Mutual", "Elm Mutaul")), "spell the name"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "frame",
)
def test_one_warning_for_each_mistake(source, message):
    with pytest.warns(DataWarning, match=message) as caught:
        read(io.StringIO(source) if isinstance(source, str) else source)
    assert len(caught) == 1


def test_factors_are_known_by_their_figures():
    factors = block("", A[:, 1:] / A[:, :-1], ages=["0-1", "1-2", "2-3", "3-4"])
    portfolio = strictly(io.StringIO(block("Paid", A) + factors))
    assert "it holds development factors" in portfolio.account.detail.tolist()


def test_statuses_that_are_not_projections_drop_nothing():
    table = long(paid=A, Rating=np.where(ORIGIN + AGE < 3, "A", "B"))
    assert strictly(table) == strictly(long(paid=A))
    with pytest.warns(DataWarning, match="may be projected"):
        rebuilt = read(long(paid=A, Source=np.where(ORIGIN + AGE < 1, "Estimated", "System")))
    assert rebuilt == strictly(long(paid=A))


def test_projected_rows_under_any_name():
    later = pd.DataFrame({"origin": [2023], "valuation": 2024, "paid": 9, "Art": "Hochrechnung"})
    with pytest.warns(DataWarning, match="'Hochrechnung' are projected"):
        assert read(pd.concat([long(paid=A).assign(Art="Actual"), later])).valuation == "2023"


@pytest.mark.parametrize(
    "columns",
    [
        {"incurred": A + B + C, "bulk": C},
        {"reported": A + B, "ibnr": C},
        {"case": B, "incurred": A + B + C},
    ],
    ids=" and ".join,
)
def test_booked_is_kept_however_it_is_given(columns):
    found = strictly(long(paid=A, **columns)).to_frame()
    assert found.booked.tolist() == long(x=A + B + C).x.tolist()
    assert found.reported.tolist() == long(x=A + B).x.tolist()


def test_booked_from_the_whole_reserve():
    found = strictly(long(paid=A, **{"Carried reserve": 500 - 100 * AGE})).to_frame()
    assert (found.booked - found.paid).tolist()[:5] == [500, 400, 300, 200, 100]


def test_booked_amounts_add_no_valuation():
    table = long(paid=A, booked=A + B, premium=9000 + ORIGIN)
    with pytest.warns(DataWarning, match="premium was left out"):
        portfolio = read(table.assign(paid=table.paid.mask(table.valuation == 2023)))
    assert portfolio == strictly(table, as_of=2022)


def test_incurred_that_is_only_reported_is_not_booked():
    assert "booked" not in strictly(long(paid=A, case=B, incurred=A + B)).to_frame()


def test_loss_ratios_in_percent_beside_premium():
    text = 'Paid loss ratios\nUW year,Premium,12,24\n2022,"2,000",20%,45.5%\n2023,3000,10%\n'
    assert amounts(strictly(io.StringIO(text)), 2022) == {"2022": 400, "2023": 910}
    with pytest.warns(DataWarning, match="read as percentages"):
        assert amounts(read(io.StringIO(text.replace("%", ""))), 2023) == {"2023": 300}
