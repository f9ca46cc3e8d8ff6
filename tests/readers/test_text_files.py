import io

import pytest

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.readers import read
from tests.readers.samples import LONG, PAID, amounts, book, paid, strictly, whole


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(save, encoding):
    assert strictly(save(LONG, encoding=encoding)) == whole()


def test_windows_code_pages(save):
    text = whole(insurers=["Société"]).to_frame().to_csv(index=False)
    with pytest.warns(DataWarning, match="Windows-1252"):
        assert read(save(text, encoding="cp1252")).insurers == ["Société"]
    polish = save(text.replace("Société", "Łódź"), encoding="cp1250")
    assert strictly(polish, encoding="cp1250").insurers == ["Łódź"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        PAID.replace(",", "\t"),
        PAID.replace(",", "|"),
        PAID.replace(",", " "),
        "sep=;\n" + PAID.replace(",", ";"),
        PAID.replace("\n", "\r"),
        PAID.replace("\n", ",,\r\n\r\n").replace(",", " , "),
        "Example Mutual, Inc.\nAs of 12/31/2023\n($000)\n\n" + PAID,
        ",,,,\n" + "".join(f",{line}\n" for line in PAID.splitlines()),
        PAID.replace("origin", ""),
        PAID.replace("36\n", "36\n,$000,$000,$000\n"),
        "Year,2023\nPaid losses, net of salvage and ceded reinsurance\n" + PAID,
        PAID.replace("origin", '"Accident\nYear"'),
        "Accident Year,Development months,,\n" + PAID.replace("origin", ""),
        PAID
        + "Total,1370,2150,1300\n\nAverage,2.53,1.3,\nSelected,2.5,1.3,1.1\n* Net, unaudited\n",
        PAID + "\nAge-to-age factors\norigin,12,24\n2021,2.5,1.3\n2022,2.56\n",
        PAID + "\n,12-24,24-36\n2021,2.5,1.3\n2022,2.56\n",
        "origin,12,24,36,Ultimate\n2023,520,,,1700\n2021,400,1000,1300,1500\n2022,450,1150,,1600",
        "origin,12,24,36\n2021,400,1000,1300\n2022,450,1150,0\n2023,520,0,0\n2024,0,0,0\n",
        "origin,12,24,36\n2021,400,1000,1300\n2022,450,1150,-\n2023*,520,#N/A,\u2014\n",
        "origin,2021,2022,2023,2024\n2021,400,1000,1300,0\n2022,0,450,1150,0\n2023,0,-,520,0\n",
        'origin,12,24,36\n2021,$400,"$1,000"," $ 1,300.00 "\n2022,£450,1 150,\n2023,5.2e2,,\n',
        "origin;12;24;36\n2021;400,00 €;1.000,00 €;1\xa0300\n2022;450;1.150;\n2023;520;;\n",
    ],
)
def test_ways_of_saving_one_triangle(text):
    assert paid(text) == book("paid")


@pytest.mark.slow
@pytest.mark.parametrize("written", ["(20)", "-20", "\u221220", "20-", "$(20)", "($20.00)", "-$20"])
def test_negatives(written):
    assert amounts(paid(PAID.replace("520", written)), 2023) == {"2023": -20}


@pytest.mark.parametrize("written", ["0", "-", "$ -", "000"])
@pytest.mark.slow
def test_zero_is_not_missing(written):
    assert amounts(paid(PAID.replace("520", written)), 2023) == {"2023": 0}


def test_decimal_commas():
    portfolio = paid("origin;12;24\n2022;1,234;2,5\n2023;0,75;\n")
    assert amounts(portfolio, 2022) == {"2022": 1.234, "2023": 2.5}


@pytest.mark.parametrize("delimiter", [";", ",", "\t"])
def test_a_mark_that_could_be_either(delimiter):
    text = PAID.replace("1000", "1.000").replace("1300", "1.300").replace("1150", "1.150")
    text = text.replace(",", delimiter)
    with pytest.raises(InputError, match=r"row 2, column '24'.*--decimal"):
        paid(text)
    assert paid(text, decimal=",") == book("paid")


def test_one_slip_does_not_change_the_decimal_mark():
    with pytest.raises(InputError, match="decimal"):
        paid('origin,12,24,36\n2021,400,"1,000","1,300"\n2022,450,"1,15",\n2023,520,,\n')


def test_insurer_names_stay_as_typed(save):
    names = ["007", "NA", "7", "1e3", "Smith, Jones & Co", "[red]None"]
    text = whole(insurers=names).to_frame().to_csv(index=False)
    assert strictly(save(text)) == whole(insurers=names)


def test_labels_written_once_for_a_group():
    text = """Company,Accident Year,Age,Paid
A,2021,12,400
,,24,1000
,,36,1300
,2022,12,450
,,24,1150
,2023,12,520
A Total,,,4820
"""
    assert strictly(io.StringIO(text)) == book("paid", insurers=["A"])


def test_two_spellings_of_an_accent_are_one_insurer():
    text = whole(insurers=["Caf\xe9"]).to_frame().to_csv(index=False)
    assert strictly(io.StringIO(text.replace("\xe9", "e\u0301", 4))).insurers == ["Caf\xe9"]


def test_a_long_table_set_apart_by_spaces():
    assert strictly(io.StringIO(LONG.replace(",\n", ",NA\n").replace(",", " "))) == whole()
