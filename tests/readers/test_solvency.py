import io

import numpy as np
import pytest
from reportlab.pdfgen.canvas import Canvas

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.readers import read
from tests.readers.samples import stated, strictly

RNG = np.random.default_rng(0)
AGE, LAG = np.arange(10), np.arange(9, -1, -1)[:, None]
INSIDE = AGE <= LAG
# Reserves were first reported five years ago.
REPORTING = INSIDE & (AGE > LAG - 5)
PAID, CASE, IBNR = (RNG.integers(1e6, 2e6, (10, 10)) // 2**AGE * INSIDE for _ in range(3))
PRIOR = {"paid": 4321, "best": 9876, "case": 5432}
THOUSANDS = {"unit": "thousands", "currency": "EUR"}


def template(name, values, code, language):
    """Return one triangle's rows, with spaces between thousands."""
    titles = {
        "paid": "Gross Claims Paid (non-cumulative)",
        "best": "Gross undiscounted Best Estimate Claims Provisions",
        "case": "Gross Reported but not Settled Claims (RBNS)",
    }

    def row(label, number, cells, sides):
        written = [f"{x:,}".replace(",", " ") if x else "" for x in (*cells, *sides)]
        return [label, f"R0{number}0", *written]

    paid = name == "paid"
    sides = [
        [own[lag], own.sum()] if paid else [own[lag] - 9]
        for own, (lag,) in zip(values, LAG, strict=True)
    ]
    codes = [*range(code, code + 11), *range(code + 16, code + 17 + paid)]
    return [
        [titles[name] if language == "en" else "Hrubá pojistná plnění"],
        ["", "", *map(str, AGE), "10 & +"],
        ["", "", *(f"C{code:03}0" for code in codes)],
        row("Prior" if language == "en" else "Vorher", 10, [0] * 10 + [PRIOR[name]], []),
        *(
            row(f"N-{lag}" if lag else "N", 25 - lag, [*own, 0], side)
            for own, (lag,), side in zip(values, LAG, sides, strict=True)
        ),
    ]


def report(language="en", first=1):
    return [
        ["S.19.01.01"],
        *template("paid", PAID, first, language),
        *template("best", (CASE + IBNR) * REPORTING, first // 20 * 20 + 20, language),
        *template("case", CASE * REPORTING, first // 20 * 20 + 40, language),
    ]


def as_csv(rows):
    return io.StringIO("\n".join(map(",".join, rows)))


def as_pdf(rows):
    file = io.BytesIO()
    canvas = Canvas(file, (842, 595), invariant=True)
    canvas.setFont("Helvetica", 7)
    for down, cells in enumerate(rows):
        canvas.drawString(
            20, 570 - 11 * down, cells[0].encode("latin-1", "replace").decode("latin-1")
        )
        for along, cell in enumerate(cells[1:]):
            canvas.drawRightString(90 + 52 * along, 570 - 11 * down, cell)
    canvas.save()
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(("write", "language"), [(as_csv, "en"), (as_pdf, "en"), (as_pdf, "cs")])
def test_three_triangles_together(write, language):
    data = strictly(write(report(language)), as_of=2023).data.isel(insurer=0)
    paid = PAID.cumsum(axis=1)
    np.testing.assert_array_equal(data.paid, np.where(INSIDE, paid, np.nan))
    np.testing.assert_array_equal(data.reported, np.where(REPORTING, paid + CASE, np.nan))
    np.testing.assert_array_equal(data.booked, np.where(REPORTING, paid + CASE + IBNR, np.nan))
    latest = data.sel(valuation=2023)
    assert [latest.prior_paid, latest.prior_reported, latest.prior_booked] == [4321, 9753, 14197]
    assert data.origin.values.tolist() == list(range(2014, 2024))


def test_provisions_are_never_taken_for_payments():
    portfolio = strictly(as_csv(report()), as_of=2023, measure="paid")
    assert portfolio.insurers == ["Insurer"]
    assert portfolio.triangle().loc["2023", "2023"] == PAID[9, 0]


def test_gross_or_net_must_be_chosen():
    rows = [*report(), *report(first=120)]
    with pytest.raises(InputError, match="--ignore gross"):
        read(as_csv(rows), as_of=2023)
    assert strictly(as_csv(rows), as_of=2023, ignore="gross").insurers == ["Insurer"]


@pytest.mark.parametrize("title", ["{}", "Line of business,Z0010,{}"])
def test_several_lines(title):
    rows = [row for name in ("Motor", "Fire") for row in ([title.format(name)], *report())]
    portfolio = strictly(as_csv(rows), as_of=2023)
    assert portfolio.insurers == portfolio.books.line.tolist() == ["Motor", "Fire"]


@pytest.mark.parametrize(
    ("heading", "said"),
    [
        ([], {}),
        (["Line of business,Z0010,1", "Accident year / Underwriting year,Z0020"], {}),
        (["Accident year / Underwriting year,Z0020,2"], {"year": "underwriting"}),
        (["Z0020,Accident year [AY]"], {"year": "accident"}),
        (["Schadenjahr,Z0010,AY", "in TEUR"], {"year": "accident"} | THOUSANDS),
        (["Currency,Z0030,USD", "Conversion,Z0040,Original currency"], {"currency": "USD"}),
        (["Currency,Z0030,USD", "Conversion,Z0040,Reporting currency"], {}),
    ],
)
def test_the_basis_is_what_the_heading_states(heading, said):
    portfolio = strictly(as_csv([*([line] for line in heading), *report()]), as_of=2023)
    assert stated(portfolio) == said | {"reinsurance": "gross"}


@pytest.mark.parametrize("codes", [("1", "2"), ("Underwriting year [UWY]", "Accident year [AY]")])
def test_a_book_given_by_both_kinds_of_year_is_one_insurer(codes):
    heading = "Accident year / Underwriting year,Z0020,{}"
    rows = [row for code in codes for row in ([heading.format(code)], *report())]
    with pytest.warns(DataWarning, match="also given by accident year"):
        portfolio = read(as_csv(rows), as_of=2023)
    assert (len(portfolio.insurers), stated(portfolio)["year"]) == (1, "accident")
    other = strictly(as_csv(rows), as_of=2023, ignore="accident year")
    assert (len(other.insurers), stated(other)["year"]) == (1, "underwriting")


def test_net_triangles_share_the_heading_of_the_gross():
    net = [[cell.replace("Gross", "Net") for cell in row] for row in report(first=120)[1:]]
    portfolio = strictly(as_csv([["€'000"], *report(), *net]), as_of=2023, ignore="gross")
    assert stated(portfolio) == THOUSANDS | {"reinsurance": "net"}


def test_a_row_that_does_not_tie_to_its_sum():
    rows = report()
    rows[7][4] = "1 000"
    with pytest.warns(DataWarning, match="row 8, column 'Sum of years'.*does not tie"):
        read(as_csv(rows), as_of=2023)


def test_a_missing_row_and_a_shifted_cell():
    rows = report()
    with pytest.warns(DataWarning, match="do not run year by year"):
        read(as_pdf([*rows[:22], *rows[23:]]), as_of=2023)
    rows[25].insert(2, "")
    with pytest.warns(DataWarning, match="row 26: a figure stands outside"):
        read(as_csv(rows), as_of=2023)


def test_text_that_hides_its_blanks_keeps_only_what_is_sure():
    text = "\n".join("   ".join(filter(None, cells)) for cells in report()[:29])
    with pytest.warns(DataWarning, match="best estimate triangle was not read"):
        data = read(io.StringIO(text), as_of=2023).data.isel(insurer=0)
    np.testing.assert_array_equal(data.paid, np.where(INSIDE, PAID.cumsum(axis=1), np.nan))
    assert "booked" not in data


@pytest.mark.filterwarnings("ignore::bayes_allprior.errors.DataWarning")
def test_the_letter_case_of_the_codes_does_not_matter():
    lower = [[cell.lower() for cell in row] for row in report()]
    usual, found = (read(as_csv(rows), as_of=2023).to_frame() for rows in (report(), lower))
    assert usual.paid.notna().sum() >= INSIDE.sum()
    assert found.equals(usual)
