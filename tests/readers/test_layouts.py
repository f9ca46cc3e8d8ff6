import datetime as dt
import io

import pandas as pd
import pytest

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.readers import read
from tests.readers.samples import LONG, PAID, amounts, book, paid, strictly, whole

STEPS = "origin,12,24,36\n2021,400,600,300\n2022,450,700,\n2023,520,,\n"


@pytest.fixture
def plain():
    return book("paid", "reported", "premium").to_frame().astype({"origin": int})


@pytest.mark.slow
@pytest.mark.parametrize(
    "headings",
    ["1,2,3", "0,1,2", "0,12,24", "12 mos,24 mos,36 mos", "Year 1,Year 2,Year 3", "X12,X24,X36"],
)
def test_ages(headings):
    assert paid(PAID.replace("12,24,36", headings)) == book("paid")


@pytest.mark.slow
@pytest.mark.parametrize("form", ["{}", "12/31/{}", "31.12.{}", "Dec {}", "{}12", "{}1231", "{}Q4"])
def test_year_ends(form):
    headings = ",".join(form.format(year) for year in (2023, 2022, 2021))
    text = f"AY,{headings}\n2021,1300,1000,400\n2022,1150,450,\n2023,520,,\n"
    assert paid(text) == book("paid")


@pytest.mark.slow
@pytest.mark.parametrize(
    "labels",
    [
        ("AY 2021", "AY 2022", "AY 2023"),
        ("2021-01-01", "2022-01-01", "2023-01-01"),
        ("31-Dec-21", "31-Dec-22", "31-Dec-23"),
        ("2021/22", "2022/23", "2023/24"),
        ("44197", "44562", "44927"),
    ],
)
def test_origins(labels):
    text = "origin,12,24,36\n{},400,1000,1300\n{},450,1150\n{},520\n".format(*labels)
    assert paid(text) == book("paid")


def test_numbered_origins():
    by_age = paid("origin,1,2,3\n1,400,1000,1300\n2,450,1150\n3,520\n")
    assert by_age == paid("origin,1,2,3\n1,400,1000,1300\n2,,450,1150\n3,,,520\n")
    assert amounts(by_age, 2) == {"2": 450, "3": 1150}
    assert strictly(by_age.to_frame()) == by_age


def test_cas_database_names(plain):
    cas = pd.DataFrame(
        {
            "GRCODE": 86,
            "GRNAME": "Example Grp",
            "AccidentYear": plain.origin,
            "DevelopmentYear": plain.valuation,
            "DevelopmentLag": plain.valuation - plain.origin + 1,
            "IncurLoss_D": plain.reported + 77,
            "CumPaidLoss_D": plain.paid,
            "BulkLoss_D": 77,
            "EarnedPremDIR_D": plain.premium + 5,
            "EarnedPremCeded_D": 5,
            "EarnedPremNet_D": plain.premium,
            "PostedReserve97_D": 999,
        }
    )
    assert strictly(cas) == book("paid", "reported", "premium", insurers=["86"])
    with pytest.warns(DataWarning, match="not reported losses"):
        assert read(cas.drop(columns="BulkLoss_D")) == book("paid", "premium", insurers=["86"])


def test_a_posting_date_does_not_outrank_ages(plain):
    table = plain.assign(Age=plain.valuation - plain.origin + 1, **{"Posting date": "2024-01-15"})
    assert strictly(table.drop(columns="valuation")) == book("paid", "reported", "premium")


def test_other_names(plain):
    table = plain.set_axis(["Firma", "Jahr", "Stichtag", "Zahlung", "Aufwand", "Beitrag"], axis=1)
    with pytest.raises(InputError, match="--column origin="):
        read(table)
    columns = dict(zip(plain.columns, table.columns, strict=True))
    assert strictly(table, columns=columns) == book("paid", "reported", "premium")
    assert strictly(plain, columns={"reported": None}) == book("paid", "premium")


def test_reported_from_case_reserves_and_paid_from_both(plain):
    table = plain.assign(**{"Case Outstanding": plain.reported - plain.paid})
    expected = book("paid", "reported", "premium")
    assert strictly(table.drop(columns="reported")) == expected
    assert strictly(table.drop(columns="paid")) == expected


def test_incurred_is_reported_only_with_a_word(plain):
    table = plain.rename(columns={"reported": "Incurred Loss"})
    with pytest.warns(DataWarning, match="columns={'reported': 'Incurred Loss'}"):
        assert read(table) == strictly(table, columns={"reported": "Incurred Loss"})


def test_a_column_of_measures(plain):
    tidy = plain.melt(["insurer", "origin", "valuation"], var_name="measure")
    assert strictly(tidy) == book("paid", "reported", "premium")


def test_lines_of_business(plain):
    table = pd.concat([plain.assign(LOB="auto"), plain.assign(LOB="comp", paid=plain.paid / 2)])
    assert strictly(table, where={"lob": "auto"}) == book("paid", "reported", "premium")
    assert strictly(table.drop(columns="insurer")).insurers == ["auto", "comp"]
    with pytest.warns(DataWarning, match="several lines"):
        names = read(pd.concat([table, table.assign(insurer="B")])).insurers
    assert names == ["Insurer / auto", "Insurer / comp", "B / auto", "B / comp"]


@pytest.mark.slow
def test_frames_as_pandas_makes_them(plain):
    expected = book("paid", "reported")
    wide = plain.pivot(index="origin", columns="valuation", values=["paid", "reported"])
    assert strictly(wide) == expected
    assert strictly(plain.set_index(["origin", "valuation"])[["paid", "reported"]]) == expected
    assert strictly({"paid": wide.paid.rename_axis(None)}) == book("paid")
    assert strictly(pd.read_csv(io.StringIO(LONG), header=None)) == whole()
    assert strictly(pd.read_csv(io.StringIO(LONG)).convert_dtypes()) == whole()
    premium = plain.groupby("origin").premium.first()
    assert strictly({"paid": wide.paid, "premium": premium}) == book("paid", "premium")
    dated = plain.assign(
        origin=pd.PeriodIndex(plain.origin.astype(str), freq="Y"),
        valuation=[dt.datetime(year, 12, 31, 23, 59) for year in plain.valuation],
    )
    assert strictly(dated) == book("paid", "reported", "premium")


def test_reading_leaves_the_frame_alone(plain):
    before = plain.copy()
    portfolio = read(plain)
    pd.testing.assert_frame_equal(plain, before)
    assert read(portfolio) is portfolio


def test_increments(save):
    assert paid(STEPS, cumulative=False) == book("paid")
    assert strictly(save("Incremental paid\n" + STEPS)) == book("paid")
    assert strictly(save(STEPS, "paid_incremental.csv")) == book("paid")


def test_increments_are_never_added_across_a_hole():
    text = STEPS.replace("600", "")
    with pytest.raises(InputError, match=r"row 2, column '36'.*--blanks zero"):
        paid(text, cumulative=False)
    zero = paid(text, cumulative=False, blanks="zero")
    assert amounts(zero, 2021) == {"2021": 400, "2022": 400, "2023": 700}
    with pytest.warns(DataWarning, match="stops before"):
        missing = read({"paid": io.StringIO(text)}, cumulative=False, blanks="missing")
    assert amounts(missing, 2021) == {"2021": 400}


def test_increments_that_begin_late():
    text = "origin,12,24,36,48,60\n2019,,,90,80,70\n2020,,500,250,100\n" + STEPS.split("\n", 1)[1]
    with pytest.warns(DataWarning, match="increments of 2019, 2020"):
        assert read({"paid": io.StringIO(text)}, cumulative=False) == book("paid")


def test_holes_and_a_missing_corner_stay_missing():
    text = "origin,12,24,36,48\n2020,{0},{0},900,950\n2021,{0},1000,1300\n2022,450,1150\n2023,520\n"
    portfolio = paid(text.format(""))
    assert amounts(portfolio, 2020) == {"2022": 900, "2023": 950}
    with pytest.warns(DataWarning, match="dash"):
        assert read({"paid": io.StringIO(text.format("-"))}) == portfolio
    assert amounts(paid(PAID.replace("1000", "")), 2021) == {"2021": 400, "2023": 1300}


def test_a_year_without_claims_and_a_book_in_run_off():
    assert amounts(paid(PAID.replace("450,1150", "0,0")), 2022) == {"2022": 0, "2023": 0}
    run_off = paid("origin,12,24,36\n2021,400,600,0\n2022,450,0,\n", cumulative=False)
    assert amounts(run_off, 2022) == {"2022": 450, "2023": 450}


@pytest.mark.parametrize(
    ("first", "second", "ages", "expected"),
    [
        ("2023Q3", "2023Q4", "3,6", ["2023Q3", "2023Q4"]),
        ("3Q23", "Q4 2023", "1,2", ["2023Q3", "2023Q4"]),
        ("01/07/2023", "01/10/2023", "0,1", ["2023Q3", "2023Q4"]),
        ("6/30/2023", "12/31/2023", "6,12", ["2023H1", "2023H2"]),
    ],
)
def test_quarters_and_halves(first, second, ages, expected):
    portfolio = paid(f"origin,{ages}\n{first},10,30\n{second},20,\n")
    assert amounts(portfolio, expected[0]) == dict(zip(expected, [10, 30], strict=True))


HALVES = "origin,6,12,18,24,30,36\n2021,1,400,700,1000,1200,1300\n2022,2,450,800,1150\n2023,3,520\n"


def test_the_triangles_of_half_yearly_valuations_have_the_year_ends():
    assert paid(HALVES).data.paid.equals(book("paid").data.paid)
    assert paid(HALVES, as_of=2023) == book("paid")
    steps = "origin,6,12,18,24\n2022,50,400,300,400\n2023,20,500\n"
    assert amounts(paid(steps, cumulative=False, as_of=2023), 2022) == {"2022": 450, "2023": 1150}


def test_ages_shorter_than_the_origins_need_their_unit():
    text = HALVES.replace("6,12,18,24,30,36", "1,2,3,4,5,6")
    with pytest.raises(InputError, match="--ages"):
        paid(text)
    quarters = "origin,1,2,3,4,5,6,7,8\n2022,1,2,3,4,5,6,7,8\n2023,1,2,3,4\n"
    with pytest.raises(InputError, match="--ages"):
        paid(quarters)
    assert amounts(paid(quarters, ages="quarters", as_of=2023), 2022) == {"2022": 4, "2023": 8}


def test_a_part_year_diagonal_is_never_a_whole_year():
    text = LONG + "2021,2024-06-30,1400,1500,2000\n2024,2024-06-30,100,500,1200\n"
    with pytest.raises(
        InputError, match=r"row 11.*2024-06-30.*2022, 2023 stop earlier.*--as-of 2023"
    ):
        read(io.StringIO(text))
    assert strictly(io.StringIO(text), as_of=2023) == whole()
    assert paid(PAID.replace("12,24,36", "6,18,30")).valuation == "2023-06-30"


def test_no_date_moves_silently(plain):
    expected = book("paid", "reported", "premium")
    for shift in (0, 1):
        days = [f"{year + shift}-01-01" for year in plain.valuation]
        with pytest.warns(DataWarning, match="read as 2021-12-31"):
            assert read(plain.assign(valuation=days)) == expected
    fiscal = plain.assign(
        origin=[f"{year}-07-01" for year in plain.origin],
        valuation=[f"{year + 1}-06-30" for year in plain.valuation],
    )
    with pytest.warns(DataWarning, match="begin in month 7"):
        assert read(fiscal) == expected


def test_headings_over_two_rows():
    text = ",,12,24,36\nAY,Premium\n2021,2000,400,1000,1300\n2022,2100,450,1150\n2023,2300,520\n"
    assert paid(text) == book("paid", "premium")


@pytest.mark.parametrize(
    "text",
    [
        "Age,2021,2022,2023\n12,400,450,520\n24,1000,1150\n36,1300\n",
        "Valuation,2021,2022,2023\n2021,400\n2022,1000,450\n2023,1300,1150,520\n",
        ",2021,2022,2023\nAt first,400,450,520\n1 year later,1000,1150\nTwo years later,1300\n",
        PAID.replace("12,24,36", "1-12,13-24,25-36"),
        "AY,1,2\n2021,400,1000\n2022,450,1150\n2023,520\n\nAY,3\n2021,1300\n",
    ],
    ids=["ages down", "valuations down", "years later", "spans", "continued"],
)
def test_other_arrangements(text):
    assert paid(text, cumulative=True) == book("paid")


def test_a_mistake_in_a_turned_triangle_is_placed_as_in_the_file():
    with pytest.raises(InputError, match="row 3, column '2022': '1l50'"):
        paid("Age,2021,2022,2023\n12,400,450,520\n24,1000,1l50\n36,1300\n")


def test_a_bare_array():
    values = book("paid").data.paid.values[0]
    with pytest.warns(DataWarning, match="bare matrix"):
        assert amounts(read(values, measure="paid"), 2) == {"2": 450, "3": 1150}


@pytest.mark.slow
@pytest.mark.parametrize("month", [2, 3, 9])
def test_any_fiscal_month(plain, month):
    fiscal = plain.assign(
        origin=[dt.date(year, month, 1) for year in plain.origin],
        valuation=[dt.date(year + 1, month, 1) - dt.timedelta(1) for year in plain.valuation],
    )
    with pytest.warns(DataWarning, match=f"begin in month {month}"):
        assert read(fiscal) == book("paid", "reported", "premium")


def test_a_mistyped_policy_period_is_not_passed_over():
    text = PAID.replace("2021", "1/1/2021-12/31/2021").replace("2023", "1/1/2023-12/31/2023")
    with pytest.raises(InputError, match=r"row 3.*not an origin"):
        paid(text.replace("2022", "1/1/2022-12/31/2032"))


def test_an_empty_age_zero():
    text = "origin,0,1,2,3\n2021,0,400,1000,1300\n2022,0,450,1150\n2023,0,520\n"
    assert paid(text, ages="from-1") == book("paid")
    assert amounts(paid(text, ages="from-0"), 2023) == {"2023": 0, "2024": 520}
