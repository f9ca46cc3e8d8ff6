"""A 10-K's development tables. Their figures are invented."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_allprior as bap
from bayes_allprior.errors import DataWarning, InputError
from tests.readers import reports
from tests.readers.reports import LINES, PROSE, invent, report
from tests.readers.samples import PAID, book, rows, stated, strictly

STYLES = ["html", "pdf", "spaces", "tabs", "ragged tabs", "columns", "a cell to a line"]


def written(parts, style):
    if style == "pdf":
        return io.BytesIO(reports.as_pdf(parts))
    return io.StringIO(reports.as_html(parts) if style == "html" else reports.as_text(parts, style))


def two_lines(**arguments):
    return {name: invent(seed, **arguments) for seed, name in enumerate(LINES)}


def assert_holds(portfolio, line):
    cells = portfolio.to_frame().astype({"origin": str, "valuation": int})
    prior, cells = cells[cells.origin == "Prior"], cells[cells.origin != "Prior"]
    cells = cells.astype({"origin": int}).set_index(["origin", "valuation"])
    for measure in ("paid", "booked"):
        assert cells[measure].dropna().to_dict() == line[measure].stack().dropna().to_dict()
    last = line["paid"].columns[-1]
    latest = cells.xs(last, level="valuation")
    assert latest.reported.tolist() == (line["booked"][last] - line["ibnr"]).tolist()
    assert latest.reported_claims.tolist() == line["counts"].tolist()
    assert (prior.booked - prior.paid).dropna().tolist() == [line["earlier"]]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("mark", "blank"), [("", ""), ("*", "\u2014"), ("1", "")])
def test_a_report_reads_the_same_however_it_was_copied(style, mark, blank):
    lines = two_lines()
    portfolio = strictly(written(report(lines, mark=mark, blank=blank), style))
    assert set(portfolio.insurers) == set(LINES)
    for name, line in lines.items():
        assert_holds(portfolio.select(name), line)
    basis = {"unit": "thousands", "reinsurance": "net", "expenses": "dcc", "year": "accident"}
    assert stated(portfolio) == basis
    assert "the rest of the report" in portfolio.account.part.tolist()


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("measures", [["paid"], ["paid", "booked"]])
def test_rows_may_start_late(style, measures):
    line = invent(3)
    for measure in measures:
        line[measure].loc[2019, [2019, 2020]] = line[measure].loc[2020, 2020] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        assert_holds(bap.read(written(report({"Surety": line}), style)), line)


@pytest.mark.parametrize("style", STYLES)
def test_the_year_ends_may_begin_after_the_accident_years(style):
    line = invent(4, size=6)
    line |= {x: line[x].loc[:, 2020:] for x in ("paid", "booked")}
    assert_holds(bap.read(written(report({"Acquired": line}, totals=False), style)), line)


def test_a_short_row_with_no_columns_and_no_total_is_refused():
    line = invent(1)
    line["counts"] = line["counts"].where(line["counts"].index != 2020)
    with pytest.raises(InputError, match=r"rows \d+ to \d+: .*which year each figure is in"):
        bap.read(written(report({"Surety": line}, totals=False), "spaces"))
    portfolio = bap.read(written(report({"Surety": line}, totals=False), "html"))
    assert portfolio.triangle("booked").iloc[2, -1] == line["booked"].loc[2020, 2023]


def test_a_mistyped_figure_and_an_unread_adjustment_are_found_by_the_printed_totals():
    parts = report({"Surety": invent(1)})
    parts[4][-1][-1] = "9,999"
    with pytest.warns(DataWarning, match="does not tie to the printed liability of 9,999"):
        bap.read(written(parts, "html"))
    parts = report({"Surety": invent(1)})
    parts[3][-1][-1] = "1,234"
    with pytest.warns(DataWarning, match=r"row 11 of table 2.*printed total is 1,234"):
        bap.read(written(parts, "html"))


def test_lines_of_one_name_are_kept_apart():
    lines = two_lines()
    parts = [x for line in lines.values() for x in reports.tables("Property", line)]
    portfolio = strictly(written(parts, "html"))
    for name, line in zip(["Property", "Property (2)"], lines.values(), strict=True):
        assert_holds(portfolio.select(name), line)


def test_counts_in_thousands_and_unknown_columns_are_left_unread():
    parts = reports.tables("Surety", invent(1))
    parts[0][1] = ["(dollars and reported claims in thousands)"]
    portfolio = bap.read(written(parts, "html"))
    assert "reported_claims" not in portfolio.to_frame()
    assert "reported" in portfolio.to_frame()
    parts = reports.tables("Surety", invent(1))
    for row in parts[0][5:-1]:
        row.insert(-2, "55")
    with pytest.warns(DataWarning) as caught:
        portfolio = bap.read(written(parts, "spaces"))
    assert any("'Beside 1' was not read" in str(x.message) for x in caught)
    assert "reported_claims" not in portfolio.to_frame()


def test_a_table_of_accident_years_that_is_passed_over_is_named():
    premium = [["Accident year", "Premium"], ["2022", "7,000"], ["2023", "7,500"]]
    with pytest.warns(DataWarning, match="row 1 of table 3 was not read"):
        bap.read(written([*reports.tables("Surety", invent(1)), PROSE, premium], "html"))


def test_next_years_report_is_read_with_this_years_layout():
    layout = bap.guess_layout(written(report(two_lines()), "html"))
    later = two_lines(last=2024)
    portfolio = strictly(written(report(later), "html"), layout=layout)
    assert_holds(portfolio.select(LINES[0]), later[LINES[0]])


def test_any_other_table_in_a_page_is_read_as_a_grid():
    head, *body = rows(PAID)
    page = "<h2>Paid losses</h2>" + pd.DataFrame(body, columns=head).to_html(index=False, na_rep="")
    assert strictly(io.StringIO(page.replace(">None<", "><"))) == book("paid")
