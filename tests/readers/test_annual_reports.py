"""Tables as annual reports and other packages print them. Their figures are invented."""

import datetime as dt
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import bayes_allprior as bap
from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.readers import read
from tests.readers.samples import LONG, PAID, REPORTED, amounts, book, rows, stated, strictly, whole


def text(content, **arguments):
    return strictly(io.StringIO(content), **arguments)


@pytest.mark.parametrize(
    "title",
    [
        "Paid losses used to select development factors",
        "LDF analysis: cumulative paid",
        "Paid claims (basis of the age-to-age factors)",
    ],
)
def test_amounts_under_a_title_of_factors_are_read(title):
    assert text(f"{title}\n{PAID}\nReported\n{REPORTED}") == book("paid", "reported")
    assert text(f"{title}\n{PAID}") == book("paid")


def test_factors_under_such_a_title_are_not():
    both = f"Reported\n{REPORTED}\nPaid development factors\norigin,12,24\n"
    assert text(both + "2021,2.5,1.3\n2022,2.556,") == book("reported")
    for unclear in ("2021,250,130\n2022,256,", "2021,0.31,0.77\n2022,0.3,"):
        with pytest.warns(DataWarning, match="Paid development factors.*was not read"):
            assert read(io.StringIO(both + unclear)) == book("reported")


SMALL = "origin,12,24,36\n2021,0.4,1.1,1.3\n2022,0.45,1.15,\n2023,0.52,,\n"


def test_small_amounts_with_a_unit_are_not_ratios():
    with pytest.warns(DataWarning) as said:
        found = read(io.StringIO(f"Paid (EUR m)\n{SMALL}\nReported (EUR 000)\n{REPORTED}"))
    assert amounts(found, 2021) == {"2021": 0.4, "2022": 1.1, "2023": 1.3}
    assert any("not in one unit" in str(x.message) for x in said)


def test_an_error_names_what_was_left_out():
    with pytest.raises(InputError, match=r"alone are not enough.*'Paid'.*the size of ratios"):
        text(f"Paid\n{SMALL}\nCase reserves\n{REPORTED}")


RUN_OFFS = {
    "said": """Balance sheet date,31.12.2021,31.12.2022,31.12.2023
Reserve,700,1170,1480
Cumulative payments
One year later,300,530,
Two years later,500,,
""",
    "a 10-K": """Year ended December 31,2020,2021,2022,2023
Net liability for unpaid losses,610,700,1170,1480
Paid (cumulative) as of:
One year later,280,300,530,
Two years later,420,500,,
Three years later,470,,,
Liability re-estimated as of:
One year later,600,720,1150,
Two years later,590,710,,
Three years later,585,,,
""",
    "down the side": """Paid for each year and all prior years
Year,Reserve,1 year later,2 years later
2021,700,300,500
2022,1170,530,
2023,1480,,
""",
}


@pytest.mark.parametrize("kind", RUN_OFFS)
@pytest.mark.parametrize("arguments", [{}, {"measure": "paid"}])
def test_a_run_off_by_balance_sheet_year_is_not_read_as_accident_years(kind, arguments):
    with pytest.raises(InputError, match=r"balance-sheet year.*paid in its own first year"):
        text(RUN_OFFS[kind], **arguments)


@pytest.mark.parametrize("turned", [False, True])
def test_a_run_off_with_its_first_years_payments_gives_accident_years(turned):
    # Made from known accident years, of which the first stands for all earlier ones.
    rng, years = np.random.default_rng(5), list(range(2019, 2024))
    inside = np.triu(np.ones((5, 5)))
    paid = (rng.integers(50, 400, (5, 5)) * inside).cumsum(axis=1)
    booked = (paid[:, -1:] + rng.integers(100, 300, (5, 5))) * inside
    held, spent = booked.cumsum(axis=0), paid.cumsum(axis=0)

    def later(amounts):
        return [
            [f"{lag} years later", *(amounts[n, n + lag] - spent[n, n] for n in range(5 - lag))]
            for lag in range(1, 5)
        ]

    table = pd.DataFrame(
        pd.Series(row, dtype=object)
        for row in [
            ["Year" if turned else "Year ended December 31", *years],
            ["Net reserve", *np.diag(held - spent)],
            ["Paid in the current accident year", *np.diag(paid)],
            ["Cumulative paid as of"],
            *later(spent),
            ["Reserve re-estimated as of"],
            *later(held),
        ]
    )
    found = text((table.T if turned else table).to_csv(header=False, index=False))
    for n, origin in enumerate(["Prior", *years[1:]]):
        start = paid[0, 0] * (n == 0)
        assert list(amounts(found, origin).values()) == list(paid[n, n:] - start)
        assert list(amounts(found, origin, "booked").values()) == list(booked[n, n:] - start)


def test_a_run_off_beside_a_triangle_is_left_out():
    with pytest.warns(DataWarning, match="balance-sheet year"):
        found = read([io.StringIO(RUN_OFFS["said"]), io.StringIO(f"Paid\n{PAID}")])
    assert found == book("paid")


TURNED = """Accident year,2021,2022,2023
{}
At end of accident year,400,450,520
One year later,1000,1150,
Two years later,1300,,
"""
NOTE = """Underwriting year,2021,2022,2023
{}
At end of underwriting year,1600,1700,1900
One year later,1580,1720,
Two years later,1550,,
Cumulative payments to date,(1300),(1150),(520)
Liability recognised in the balance sheet,250,570,1380
"""


@pytest.mark.parametrize("title", ["Estimate of net claims:", "Estimate of total gross claims", ""])
def test_a_claims_note_holds_booked_figures(title):
    with pytest.raises(InputError, match=r"Estimates of the ultimate.*triangle of the paid losses"):
        text(NOTE.format(title))
    with pytest.warns(DataWarning, match="kept as booked"):
        found = read([io.StringIO(NOTE.format(title)), io.StringIO(f"Paid\n{PAID}")])
    assert amounts(found, 2022, "booked") == {"2022": 1700, "2023": 1720}
    assert amounts(found, 2022) == {"2022": 450, "2023": 1150}


def test_a_paid_triangle_with_the_same_rows_beneath_is_paid():
    beneath = "Paid to date,1300,1150,520\nReserve in the balance sheet,250,570,1380"
    with pytest.warns(DataWarning, match="read as paid"):
        assert read(io.StringIO(TURNED.format("") + beneath)) == book("paid")


@pytest.mark.parametrize(
    ("mark", "basis"),
    [
        ("$000", {"unit": "thousands"}),
        ("£'000", {"unit": "thousands", "currency": "GBP"}),
        ("EUR m", {"unit": "millions", "currency": "EUR"}),
    ],
)
def test_a_row_of_units(mark, basis):
    row = f",{mark}" * 3
    for table in (TURNED.format(row), PAID.replace("\n", f"\n{row}\n", 1)):
        found = text(f"Paid\n{table}")
        assert amounts(found, 2021) == amounts(book("paid"), 2021)
        assert basis.items() <= stated(found).items()


AUDITED = """origin,valuation,paid,premium
2021,2021,400,1900
2021,2022,1000,2040
2021,2023,1300,2000
2022,2022,450,2150
2022,2023,1150,2100
2023,2023,520,2300
"""


@pytest.mark.parametrize("seed", range(3))
def test_audited_premium_stands_as_last_given_in_any_order_of_rows(seed):
    table = pd.read_csv(io.StringIO(AUDITED)).sample(frac=1, random_state=seed)
    assert strictly(table) == book("paid", "premium")
    assert strictly(table, as_of=2022).data.premium[0].values.tolist() == [2040, 2150]
    melted = table.melt(["origin", "valuation"], var_name="field")
    assert strictly(melted) == book("paid", "premium")


def test_the_assumptions_say_so():
    said = bap.AllPriorModel(text(AUDITED)).assumptions
    assert "Premium changes after its origin has ended, and the latest figure is used." in said


@pytest.mark.parametrize(
    "premium",
    [[1900, 140, -40, 2150, -50, 2300], [2000, 2100, 2300, 2100, 2300, 2300]],
    ids=["increments", "by calendar year"],
)
def test_other_changes_of_premium_are_refused(premium):
    with pytest.raises(InputError, match="Give one figure for each origin"):
        read(pd.read_csv(io.StringIO(AUDITED)).assign(premium=premium))


@pytest.mark.parametrize(("heading", "value"), [("field", "value"), ("Kennzahl", "Betrag")])
def test_a_column_of_measures_is_known_by_its_entries(heading, value):
    table = pd.read_csv(io.StringIO(LONG)).rename(columns={"premium": "Earned Premium"})
    long = table.melt(["origin", "valuation"], var_name=heading, value_name=value).dropna()
    assert strictly(long) == whole()
    wide = long[long[heading] != "Earned Premium"].pivot(
        index=[heading, "origin"], columns="valuation", values=value
    )
    assert text(wide.to_csv()) == book("paid", "reported", prior=True)


@pytest.mark.parametrize("closed", ["2022-12-30", "12/25/2022", "30.12.2022", "3 January 2023"])
def test_books_that_close_near_a_months_end(closed):
    dated = "origin,valuation,paid\n2021,2021-12-31,400\n2021,{0},1000\n2021,2023-12-29,1300\n"
    dated += "2022,{0},450\n2022,2023-12-29,1150\n2023,2023-12-29,520"
    found = text(dated.format(closed))
    assert found == book("paid")
    assert "a few days of a month's end" in " ".join(bap.AllPriorModel(found).assumptions)
    for unclear in ("2022-12-15", "2022-12-24"):
        with pytest.raises(InputError, match="is not the end of a month"):
            text(dated.format(unclear))


@pytest.mark.parametrize(
    ("heading", "codes", "origins"),
    [
        ("Origin", (201904, 202001, 202002), ["2019Q4", "2020Q1", "2020Q2"]),
        ("Accident quarter", (202001, 202002, 202003), ["2020Q1", "2020Q2", "2020Q3"]),
        ("Origin", (201901, 201902, 202001), ["2019H1", "2019H2", "2020H1"]),
        ("Origin", (201910, 201911, 201912), ["2019"]),
    ],
)
def test_periods_as_six_digits(heading, codes, origins):
    table = "Paid\n{},1,2,3\n{},400,1000,1300\n{},450,1150,\n{},520,,".format(heading, *codes)
    found = read(io.StringIO(table))
    assert list(map(str, found.origins)) == origins


def test_a_quarter_named_by_its_last_month_stays_a_month():
    table = "origin,valuation quarter,paid\n2021,202203,400\n2021,202303,900\n2022,202303,450"
    assert text(table).valuation == "2023-03-31"


def test_codes_written_as_floats():
    table = pd.read_csv(io.StringIO(LONG))
    both = pd.concat([table.assign(code=code) for code in (14974.0, 26433.0)]).set_index("code")
    found = text(both.rename_axis("insurer").astype({"valuation": float}).to_csv())
    assert found == whole(insurers=("14974.0", "26433.0"))


@pytest.mark.parametrize("is_wide", [False, True])
def test_dates_without_their_format_in_a_workbook_of_1904(tmp_path, is_wide):
    def serial(year):
        return (dt.date(year, 12, 31) - dt.date(1904, 1, 1)).days

    # The amounts are the size of dates, and must stay as they are.
    table = book("paid").to_frame()[["origin", "valuation", "paid"]].astype(int)
    table = table.assign(valuation=table.valuation.map(serial), paid=table.paid + 43_000)
    if is_wide:
        table = table.pivot(index="origin", columns="valuation", values="paid").reset_index()
    workbook = Workbook()
    workbook.epoch, workbook.active.title = CALENDAR_MAC_1904, "Paid"
    for row in rows(table.astype("Int64").to_csv(index=False)):
        workbook.active.append(row)
    workbook.save(tmp_path / "mac.xlsx")
    assert amounts(strictly(tmp_path / "mac.xlsx"), 2022) == {"2022": 43_450, "2023": 44_150}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_allprior.DataWarning")
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_a_form_in_a_workbook_that_hides_its_errors(request, tmp_path):
    source = request.path.with_name("schedule_p.csv")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "ods", "--outdir", tmp_path]
    subprocess.run([*command, source], check=True, capture_output=True)
    for blanks in (None, "zero"):
        found = read(tmp_path / "schedule_p.ods", blanks=blanks)
        assert found == read(source)
        assert found.account.detail.str.contains("#REF! cannot be told").any() == (not blanks)


def test_too_many_insurers_for_their_origins_are_refused_before_the_long_checks(monkeypatch):
    monkeypatch.setattr("bayes_allprior.readers.strict.assembly.without_sums", None)
    table = pd.DataFrame({"insurer": range(400), "valuation": 2023, "paid": 100})
    with pytest.raises(InputError, match="Insurers x origins x ages"):
        read(table.assign(origin=1625 + table.insurer % 399))
