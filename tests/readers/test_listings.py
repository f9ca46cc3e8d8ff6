"""Listings and monthly origins, against sums taken claim by claim."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.readers import read
from tests.readers.samples import amounts, strictly

END = pd.Timestamp("2023-12-31")


def transactions(seed=0, claims=150):
    """Payments, and the reserve that stands after each. A claim's last payment closes it."""
    rng = np.random.default_rng(seed)
    rows = [("K", END, END, 1.0, 0.0)]
    for claim in range(claims):
        accident = day = END - pd.Timedelta(days=int(rng.integers(1095)))
        for left in range(rng.integers(4), -1, -1):
            day += pd.Timedelta(days=int(rng.integers(1, 200)))
            rows.append((f"K{claim}", accident, day, rng.integers(-50, 900) / 4, 100.0 * left))
    table = pd.DataFrame(
        rows, columns=["Claim", "Accident date", "Payment date", "Paid", "Case to date"]
    )
    return table[table["Payment date"] <= END].reset_index(drop=True)


TABLE = transactions()


def claims_at(table, date):
    claims = table[table["Payment date"] <= date].sort_values("Payment date").groupby("Claim")
    how = {"Accident date": "first", "Paid": "sum", "Case to date": "last"}
    return claims.agg(how).reset_index().assign(**{"Valuation date": date})


def assert_sums(portfolio, table, frequency="Y", scale=1):
    found = portfolio.to_frame()
    for valuation, cells in found.groupby("valuation"):
        claims = claims_at(table, pd.Period(str(valuation), frequency).end_time)
        origins = claims.groupby(claims["Accident date"].dt.to_period(frequency).astype(str))
        sums = origins[["Paid", "Case to date"]].sum().reindex(cells.origin, fill_value=0) * scale
        np.testing.assert_allclose(cells.paid, sums.Paid)
        np.testing.assert_allclose(cells.reported, sums.sum(axis=1))
    count = len(portfolio.origins)
    assert (portfolio.origins[0][:4], len(found)) == ("2021", count * (count + 1) // 2)


@pytest.mark.slow
@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 999), st.sampled_from([1e-3, 1, 1e6]))
def test_sums_do_not_depend_on_row_order_or_unit(seed, scale):
    table = TABLE.sample(frac=1, random_state=seed)
    table[["Paid", "Case to date"]] *= scale
    assert_sums(strictly(table), TABLE, scale=scale)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%y %H:%M", "%d-%b-%Y"])
def test_quarters_however_dates_are_written(form):
    text = TABLE.to_csv(index=False, date_format=form)
    assert_sums(strictly(io.StringIO(text), period="quarter"), TABLE, "Q")


def test_dates_that_lost_their_format():
    days = {
        c: (TABLE[c] - pd.Timestamp("1899-12-30")).dt.days
        for c in TABLE.filter(like=" date").columns[:2]
    }
    assert_sums(strictly(TABLE.assign(**days)), TABLE)


def test_changes_in_reserves():
    change = TABLE["Case to date"] - TABLE.groupby("Claim")["Case to date"].shift(fill_value=0)
    table = TABLE.drop(columns="Case to date")
    assert_sums(strictly(table.assign(**{"Reserve change": change})), TABLE)
    with pytest.warns(DataWarning, match="read as the change in a reserve"):
        assert_sums(read(table.assign(Case=change)), TABLE)


def test_claims_at_successive_valuations():
    runs = pd.concat(claims_at(TABLE, pd.Timestamp(year, 12, 31)) for year in (2021, 2022, 2023))
    assert_sums(strictly(runs), TABLE)
    closed = runs.duplicated(["Claim", "Paid"]) & (runs["Case to date"] == 0)
    with pytest.warns(DataWarning, match="carried forward"):
        assert_sums(read(runs[~closed]), TABLE)
    with pytest.raises(InputError, match="given twice"):
        read(pd.concat([runs, runs[:1]]))


def test_a_listing_that_stops_in_mid_year():
    table = TABLE[TABLE["Payment date"] < "2023-07-01"]
    with pytest.raises(InputError, match=r"2023 has not ended.*--as-of 2022"):
        read(table)
    assert_sums(strictly(table, as_of=2022), TABLE)


def test_records_that_begin_after_their_origins():
    with pytest.warns(DataWarning, match="begins after the origins 2021, 2022"):
        assert read(TABLE[TABLE["Payment date"] >= "2023-01-01"]).origins == ["2023"]


def test_a_name_typed_two_ways_and_a_blank_amount():
    table = TABLE.assign(Company=np.where(TABLE.index % 2, "ELM RE", "Elm Re"))
    blank = table[:1].drop(columns=["Paid", "Case to date"])
    with pytest.warns(DataWarning, match="read as one|no amount") as caught:
        assert_sums(read(pd.concat([table, blank])), TABLE)
    assert len(caught) == 2


def test_policy_years_and_books():
    text = """Company,Policy period,Payment date,Paid
B,7/1/2021-6/30/2022,2022-06-20,5
A,7/1/2021-6/30/2022,2022-06-15,10
A,7/1/2021-6/30/2022,2022-07-15,20
A,7/1/2022-6/30/2023,2023-06-25,40
"""
    with pytest.warns(DataWarning, match="begin in month 7"):
        portfolio = read(io.StringIO(text))
    assert amounts(portfolio.select("A"), 2021) == {"2021": 10, "2022": 30}
    assert amounts(portfolio.select("B"), 2021) == {"2021": 5, "2022": 5}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2022-03-17,2021-05-05", "row 2, column 'Payment date'.*before the origin"),
        ("17/03/2022,18/03/2022,1\n2,03/17/2022,2022-05-05", "row 3.*like the rest, have the day"),
        ("02/03/2022,04/05/2022", "may have the day or the month first"),
        ("2022-03-17,soon", "row 2.*'soon' is not a date"),
    ],
)
def test_bad_dates(rows, message):
    with pytest.raises(InputError, match=message):
        read(io.StringIO(f"Claim,Loss date,Payment date,Paid\n1,{rows},5"), period="quarter")


MONTHS = pd.DataFrame(
    [
        (str(origin), str(valuation), origin.month * ((valuation - origin).n + 1), 100)
        for origin in pd.period_range("2022-01", "2023-12", freq="M")
        for valuation in pd.period_range(origin, "2023-12", freq="M")
    ],
    columns=["origin", "valuation", "paid", "premium"],
)


def test_monthly_origins():
    portfolio = strictly(MONTHS)
    first = sum(month * (13 - month) for month in range(1, 13))
    assert portfolio.data.paid[0, 0].values.tolist() == [first, first + 12 * 78]
    assert amounts(portfolio, 2023)["2023-02-28"] == 1 * 2 + 2 * 1
    assert portfolio.data.premium.values.tolist() == [[1200, 1200]]
    quarters = strictly(MONTHS, period="quarter").to_frame()
    assert strictly(quarters, period="year", as_of=2023) == strictly(MONTHS, as_of=2023)


def test_a_month_that_is_unknown_leaves_its_year_unknown():
    holed = MONTHS[(MONTHS.origin != "2022-05") | (MONTHS.valuation != "2022-12")]
    assert list(amounts(strictly(holed, as_of=2023), 2022)) == ["2023"]
