import zipfile

import pytest
import xlsxwriter

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.readers import read
from tests.readers.samples import PAID, book, rows, strictly


def written(formulas):
    """Write the sample with XlsxWriter, with formulas and their results in some cells."""
    with xlsxwriter.Workbook("losses.xlsx") as workbook:
        sheet = workbook.add_worksheet("Paid")
        for number, row in enumerate(rows(PAID)):
            sheet.write_row(number, 0, row)
        for cell, (formula, result) in formulas.items():
            sheet.write_formula(cell, formula, value=result)
    return "losses.xlsx"


@pytest.mark.parametrize("cell", ["C2", "C1", "A3"], ids=["amount", "age", "origin"])
def test_formulas_that_were_never_calculated(save, cell):
    with pytest.raises(InputError, match=r"the formula =B2\+600 has no saved result"):
        read(written({cell: ("=B2+600", 0)}))


def test_formulas_whose_results_the_writer_supplied(save):
    formulas = {"C2": ("=B2+600", 1000)}
    assert strictly(written(formulas)) == book("paid")
    with pytest.warns(DataWarning, match="row 4: a formula's saved result is 0"):
        read(written(formulas | {"B4": ("=B3+70", 0)}))


def test_an_uncalculated_total_does_no_harm(save):
    assert strictly(save({"Paid": rows(PAID + "Total,=SUM(B2:B4)")})) == book("paid")


def test_strict_ooxml(save):
    with zipfile.ZipFile(written({})) as old, zipfile.ZipFile("strict.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            for part in ("spreadsheetml", "officeDocument"):
                usual = f"http://schemas.openxmlformats.org/{part}/2006/"
                xml = xml.replace(usual, f"http://purl.oclc.org/ooxml/{part}/")
            new.writestr(name, xml)
    assert strictly("strict.xlsx") == book("paid")
