import io

import pandas as pd
import pytest

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.readers import read, sources
from bayes_allprior.readers.figures import insurers
from bayes_allprior.readers.files import sheet
from bayes_allprior.readers.strict import cells
from tests.readers.samples import LONG, PAID, book, strictly, whole


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG + "2021,2022,1,2,2000", "row 11, column 'paid'.*twice.*row 6"),
        (LONG.replace("1150", "1l50"), "row 9, column 'paid': '1l50' is not a number"),
        (LONG.replace("1150", "inf"), "row 9, column 'paid'.*infinite"),
        (LONG.replace("1150", "50%"), "row 9, column 'paid'.*percentage"),
        (LONG.replace("1150", "1,150"), "row 9.*quotes"),
        (LONG.replace("500,950", "1,500,1950"), "row 3.*quotes"),
        (PAID.replace("1000", "1,000"), "row 2, column 5.*shifted"),
        (PAID.replace(",12,", ",,"), "row 2, column 2.*no heading"),
        (LONG.replace("1150", '"1150'), "row 9.*quotation mark"),
        (LONG.replace("2022,2022", "2022,2021"), "row 8, column 'paid'.*before the origin"),
        (LONG.replace("2022,2022", "2022,"), "row 8, column 'valuation': a blank"),
        (LONG.replace("2022,2022", ",2022"), "row 8, column 'origin'.*blank"),
        (LONG.replace("2023,2023", "2O23,2023"), "row 10, column 'origin'.*not an origin"),
        (LONG.replace("2022,2022", "#DIV/0!,2022"), "row 8, column 'origin'.*not an origin"),
        (LONG.replace("2023,2023", "2023,20233"), "row 10, column 'valuation'"),
        (LONG.replace("2023,2023", "2023,9023"), "row 10.*limit of 400 periods"),
        (LONG.replace("2023,2023", "2023,2032"), "row 10.*mistyped"),
        (LONG.replace("2023,2023", "2023,2023-12-15"), "row 10.*end of a month"),
        (LONG.replace("2023,2023", "2023Q1,2023"), "row 10.*like the other origins"),
        (LONG.replace("1550,2100", "1550,22000"), "row 9, column 'premium'.*2,100.*row 8"),
        (LONG.replace("reported", "paid"), "could both be the paid"),
        (LONG.replace("valuation", "when"), "--column valuation="),
        ("origin,valuation,paid\n2021,12,5\n2021,24,6", "row 2.*--column age="),
        (PAID.replace("2023", "2023 (latest)"), "row 4.*not an origin"),
        ("origin,0,1,2\n2022,0,450,1150\n2023,0,520", "age with no amounts.*--ages"),
        (
            PAID.replace("36", "30"),
            "column '30'.*part of a year.*--valued-at 2023-06-30.*--as-of 2022",
        ),
        (LONG + "Prior,2024,800,990,", "row 11.*runs past"),
        ("Origin Valuation Paid Reported\n2023 2023 5", "row 2.*cell is missing"),
        (PAID.replace("24", "2A"), "column '2A'.*not an age"),
        (PAID.replace("12,24,36", "2,3,4"), "--ages"),
        (PAID.replace("12,24,36", "2021,2022,2023"), "row 3, column '2021'.*before the origin"),
        ("origin,6,18\n1,1,2\n2,1,\n", "part of the way through a year.*with their years"),
        ("origin,valuation,paid\n2022/23,2023-06-30,1\n2022/23,2023-09-30,2", "first day"),
        (PAID.replace("36", "39"), "column '39'.*2022, 2023 stop earlier"),
        ("origin,1,2,3\n98,1,2,3\n99,1,2\n00,1\n", "four digits"),
        ("origin,valuation,paid\n", "no rows"),
        ("origin,valuation,paid\n2021,2021,\n", "no rows"),
        ("\n\n", "empty"),
        (b"\x00\x01\x02 binary", "not text"),
        (b"PK\x03\x04 cut short", "cannot be opened"),
        (b"PAR1 cut short", "cannot be opened"),
    ],
)
def test_errors_name_the_place_and_the_cause(save, text, message):
    with pytest.raises(InputError, match=f"^losses.csv.*{message}"):
        read(save(text))


def test_insurers_valued_at_different_dates():
    frame = whole(insurers=["A", "B"]).to_frame()
    frame = frame[(frame.insurer == "A") | (frame.valuation < 2023)]
    with pytest.raises(InputError, match=r"source, row 10.*rows for B.*--as-of 2022"):
        read(frame)
    assert strictly(frame, as_of=2022) == whole(insurers=["A", "B"]).as_of(2022)


def test_duplicates_point_to_the_column_that_differs():
    frame = whole().to_frame()
    with pytest.raises(InputError, match=r"where={'state': 'OH'}"):
        read(pd.concat([frame.assign(state="OH"), frame.assign(state="PA")]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": {"Net paid": "paid"}}, "heading is the value"),
        ({"columns": {"paid": "payd"}}, "Did you mean 'paid'"),
        ({"where": {"LOB": "auto"}}, "Unknown heading 'LOB'"),
        ({"where": {"origin": 1990}}, "no rows"),
        ({"ages": "weeks"}, "Choose from: months"),
        ({"as_of": 2030}, "2023, 2022, 2021"),
        ({"sheet": "Paid"}, "not a workbook"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"cumulative": "no"}, "True, False"),
    ],
)
def test_arguments_that_would_do_nothing_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        read(io.StringIO(LONG), **arguments)


@pytest.mark.parametrize(
    ("module", "limit"),
    [
        (sources, "MAX_BYTES"),
        (sheet, "MAX_FILE_CELLS"),
        (insurers, "MAX_INSURERS"),
        (sheet, "MAX_COLUMNS"),
        (cells, "MAX_AMOUNTS"),
    ],
)
def test_limits(save, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match="limit"):
        read(save(whole(insurers=["A", "B"]).to_frame().to_csv()))


FRAME = whole().to_frame()
STEPS = "Paid,12,24,36,48\n2020,500,400,200,50\n2021,400,300,100\n2022,450,350\n2023,520\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "message"),
    [
        (FRAME.assign(paid=FRAME.reported, reported=FRAME.paid), "paid is above reported"),
        (FRAME.assign(premium=FRAME.premium * 1000), "same unit"),
        (FRAME.assign(premium=FRAME.premium / 1000), "same unit"),
        (FRAME.assign(premium=-FRAME.premium), "negative"),
        (FRAME.rename(columns={"premium": "premum"}), "'premum' was not read"),
        (FRAME[FRAME.origin != "2022"], "origin after this one has no amounts"),
        (STEPS, "--incremental"),
        ("Paid\n" + PAID.replace("1150", ""), "row 4.*stops before"),
        ("Paid\n" + PAID.replace("1150", "0"), "falls to zero"),
        (
            "Paid\n" + PAID.replace("1150,", "1150,1400").replace("520,,", "520,1200,1500"),
            "project",
        ),
        ("Paid\n" + PAID.replace("20", "29"), "future"),
        ("Paid as of June 30, 2023\n" + PAID, "title says"),
        ("Paid\n" + PAID + "Large claim,10,20,30", "'Large claim'.*left out"),
    ],
)
def test_each_suspicion_is_raised_once(source, message):
    with pytest.warns(DataWarning) as caught:
        read(io.StringIO(source) if isinstance(source, str) else source)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    with pytest.raises(DataWarning, match=message):
        raise caught[0].message


def test_a_few_odd_cells_are_ordinary():
    frame = book("paid", "reported", "premium").to_frame()
    frame.loc[2, "reported"] = 1299
    frame.loc[5, "premium"] = -3
    assert strictly(frame).to_frame().equals(frame)
