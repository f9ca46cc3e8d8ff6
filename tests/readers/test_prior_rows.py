import io

import pandas as pd
import pytest

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.readers import read
from tests.readers.samples import LONG, amounts, book, paid, strictly, whole

BODY = "2021,400,1000,1300\n2022,450,1150\n2023,520\n"
BY_YEAR = "origin,2021,2022,2023\n2021,400,1000,1300\n2022,,450,1150\n2023,,,520\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    "label",
    ["PRIOR", "All Prior", "a-p", "2020 & prior", "2020 and Earlier", "<2021", "Pre-2021", "≤2020"],
)
def test_labels(label):
    assert strictly(io.StringIO(LONG.replace("Prior", label))) == whole()


@pytest.mark.parametrize(
    "top",
    [
        "origin,12,24,36,48\nA-P,,0,500,700\n",
        "origin,12,24,36,48\nA-P,0,0,500,700\n",
        "origin,12,24,36,48\nA-P,-,0,500,700\n",
        "origin,12,24,36\nPrior,0,500,700\n",
        "origin,12,24,36\n2020 & prior,000,500,700\n",
    ],
)
def test_rows_by_age_land_on_the_same_year_ends(top):
    assert paid(top + BODY) == book("paid", prior=True)


def test_year_and_prior_runs_from_inception():
    portfolio = paid("origin,1,2,3,4\n2020 and prior,8000,9000,9500,9700\n" + BODY)
    assert amounts(portfolio, "Prior") == {"2020": 8000, "2021": 9000, "2022": 9500, "2023": 9700}


def test_ambiguous_row_by_age():
    text = "origin,12,24,36\nPrior,9000,9500,9700\n" + BODY
    with pytest.raises(InputError, match=r"row 2.*--prior-row aligned"):
        paid(text)
    assert amounts(paid(text, prior_row="aligned"), "Prior")["2023"] == 9700
    assert amounts(paid(text, prior_row="shifted"), "Prior")["2022"] == 9700
    assert paid(text, prior_row="ignore") == book("paid")


def test_reported_row_follows_the_paid_row():
    files = {
        "paid": "origin,12,24,36\nPrior,0,500,700\n" + BODY,
        "reported": "origin,12,24,36\nPrior,900,950,980\n"
        "2021,1100,1400,1500\n2022,1200,1550\n2023,1250\n",
    }
    portfolio = strictly({name: io.StringIO(text) for name, text in files.items()})
    assert portfolio == book("paid", "reported", prior=True)


def test_solvency_ii_gives_the_latest_payments():
    text = """S.19.01.21,,,,,,,
Gross Claims Paid (non-cumulative),,,,,,,
Year,,0,1,2,3 & +,In Current year,Sum of years (cumulative)
,,C0010,C0020,C0030,C0110,C0170,C0180
Prior,R0100,,,,200,200,200
N-2,R0230,400,600,300,,300,1300
N-1,R0240,450,700,,,700,1150
N,R0250,520,,,,520,520
Total,R0260,,,,,1720,3170
"""
    portfolio = strictly(io.StringIO(text), as_of=2023)
    assert amounts(portfolio, "Prior") == {"2022": 0, "2023": 200}
    assert amounts(portfolio, 2021) == {"2021": 400, "2022": 1000, "2023": 1300}
    with pytest.raises(InputError, match="needs the year N"):
        read(io.StringIO(text))


@pytest.mark.parametrize("first", ["", "0"])
def test_incremental_row(first):
    text = f"origin,2021,2022,2023\nPrior,{first},500,200\n2021,400,600,300\n2022,,450,700\n"
    assert paid(text + "2023,,,520", cumulative=False) == book("paid", prior=True)


def test_carried_reserve_of_a_10_k_is_not_a_prior_row():
    notes = "Total,,,2970\nAll outstanding liabilities before 2021,,,300\nNet liabilities,,,2230\n"
    assert paid(BY_YEAR + notes) == book("paid")
    with pytest.warns(DataWarning, match="carried reserve"):
        portfolio = read({"paid": io.StringIO(BY_YEAR + "Total,,,2970\n2020 and prior,,,300\n")})
    assert portfolio == book("paid")


def test_label_that_overlaps_the_triangle():
    with pytest.raises(InputError, match="takes in an origin"):
        paid(BY_YEAR + "2021 & prior,0,500,700\n")


YEARS = pd.DataFrame(
    {
        "insurer": "Insurer",
        "origin": [2019, 2020],
        "premium": [0, 1900],
        "loss_ratio": [None, 0.744],
    }
)


def test_prior_years(save):
    path = save(
        "Accident Year,Earned Premium,ELR,inferred\n2019,0,,no\n2020,1900,74.4%,no", "y.csv"
    )
    expected = whole(prior_years=YEARS)
    assert strictly(save(LONG), path) == strictly(whole(), path) == expected


def test_older_years_of_a_premium_table_are_prior_years(save):
    premium = save("year,premium,loss ratio\n2019,0,\n2020,1900,0.744\n2021,2000,0.7\n", "p.csv")
    assert strictly([save(LONG), premium]) == whole(prior_years=YEARS)


@pytest.mark.parametrize(
    ("years", "message"),
    [
        ("origin,premium,loss_ratio\n2020,1900,70", r"row 2, column 'loss_ratio'.*0\.7 or 70%"),
        ("origin,premium\n2024,2000", "row 2.*before the triangle"),
        ("origin,premium\n2020,1900\n2020,1800", "row 3.*1,800 here but 1,900"),
        ("origin,premium\nPrior,1900", "not one year"),
        ("origin,exposure\n2020,1900", "no premium"),
        ("origin,premium\n2020Q4,1900", "same periods"),
    ],
)
def test_mistakes_in_prior_years(save, years, message):
    with pytest.raises(InputError, match=f"years.csv.*{message}"):
        read(save(LONG), save(years, "years.csv"))


def test_prior_years_must_name_one_of_the_insurers():
    losses = whole(insurers=["A", "B"]).to_frame()
    with pytest.raises(InputError, match="which of A, B"):
        read(losses, YEARS.drop(columns="insurer"))
    with pytest.raises(InputError, match="no insurer 'C'"):
        read(losses, YEARS.assign(insurer="C"))


def test_prior_years_with_no_rows(save):
    assert strictly(save(LONG), save("insurer,origin,premium\n", "years.csv")) == whole()


def test_reported_increments_without_an_opening_reserve():
    text = "origin,valuation,paid,reported\nPrior,2022,500,50\n2021,2021,4,9\n2021,2022,6,3\n"
    with pytest.warns(DataWarning, match="opening case reserve"):
        portfolio = read(io.StringIO(text), cumulative=False)
    assert amounts(portfolio, "Prior") == {"2021": 0, "2022": 500}
    assert amounts(portfolio, "Prior", "reported") == {}
