import csv
import io
import re
from pathlib import Path

import pytest

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.readers import read
from tests.readers.samples import amounts, book, strictly, whole

STATEMENT = Path(__file__).with_name("schedule_p.csv").read_text()
PARTS = dict(enumerate(re.split(r"(?=SCHEDULE P)", STATEMENT)))


def cells(text):
    return list(csv.reader(io.StringIO(text)))


def test_whole_statement_in_one_file(save):
    assert strictly(save(STATEMENT)) == whole()


def test_sheet_per_part_without_titles(save):
    sheets = {f"Part {n}": cells(PARTS[n])[1:] for n in range(1, 6)}
    assert strictly(save(sheets)) == whole()


def test_file_per_part(save):
    files = {f"Part {n}": save(PARTS[n], f"{'abcde'[n]}.csv") for n in range(1, 5)}
    assert strictly(files) == strictly(list(files.values())) == whole()


def test_parts_given_by_measure(save):
    names = ["premium", "incurred", "paid", "bulk"]
    files = {name: save(PARTS[n], f"{n}.csv") for n, name in enumerate(names, 1)}
    assert strictly(files) == whole()


def test_line_numbers_in_a_column_of_their_own(save):
    text = "Part 3\nLine,Year,2021,2022,2023\n1,Prior,000,500,700\n2,2021,400,1000,1300\n"
    text += "3,2022,XXX,450,1150\n4,2023,XXX,XXX,520\n"
    assert strictly(save(text)) == book("paid", prior=True)


def test_text_copied_from_the_page(save):
    text = """SCHEDULE P - PART 3 - SUMMARY
                    2021       2022       2023
 1. Prior ....... ...000... ......500 ......700 ....41
 2. 2021 ........ ......400 ....1,000 ....1,300 ....88
 3. 2022 ........ ...XXX... ......450 ....1,150 ....70
 4. 2023 ........ ...XXX... ...XXX... ......520 ....35
"""
    assert strictly(save(text, "page.txt")) == book("paid", prior=True)


def test_two_lines_of_business_become_two_books(save):
    other = STATEMENT.replace("C - COMMERCIAL AUTO/TRUCK LIABILITY/MEDICAL", "D - COMP")
    names = ["C - COMMERCIAL AUTO/TRUCK LIABILITY/MEDICAL", "D - COMP"]
    assert strictly(save(STATEMENT + other)) == whole(insurers=names)


def test_part_2_is_never_taken_for_reported(save):
    with pytest.warns(DataWarning, match="include bulk and IBNR.*left out"):
        assert read(save(PARTS[2] + PARTS[3])) == book("paid", prior=True)
    with pytest.raises(InputError, match="Part 4"):
        read(save(PARTS[2]))
    with pytest.warns(DataWarning, match="booked"):
        portfolio = read({"reported": save(PARTS[2])})
    assert amounts(portfolio, 2023, "reported") == {"2023": 1650}


def test_a_title_outranks_the_number_of_a_part(save):
    text = "Schedule P Part 3, incremental\nAY,2022,2023\n2022,400,600\n2023,XXX,450\n"
    assert amounts(strictly(save(text)), 2022) == {"2022": 400, "2023": 1000}


def test_a_row_with_an_unknown_label_is_not_passed_over(save):
    with pytest.raises(InputError, match=r"row 5.*not an origin"):
        read(save(PARTS[3].replace("Prior", "Pior")))


def test_blanks_in_a_part_that_is_not_as_filed(save):
    text = "Part 3\nAY,2023,2022,2021\n2021,900,700,400\n2022,450,,XXX\n2023,520,XXX,XXX\n"
    with pytest.warns(DataWarning, match="blanks were read as unknown"):
        assert amounts(read(save(text)), 2022) == {"2023": 450}


def test_blank_bulk_reserve(save):
    path = save(STATEMENT.replace(".....100,.....20\n", ".....100,.........\n"))
    assert amounts(strictly(path), "Prior", "reported")["2023"] == 1000
    with pytest.warns(DataWarning, match="bulk reserve is blank"):
        assert "2023" not in amounts(read(path, blanks="missing"), "Prior", "reported")


def test_part_1_that_does_not_foot(save):
    with pytest.raises(InputError, match=r"row 9.*2,700 less 500 is not 2,100"):
        read(save(STATEMENT.replace("2,600", "2,700")))
