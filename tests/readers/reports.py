"""An invented 10-K, set out in the ways that filings and their copies are."""

import html
import io

import numpy as np
import pandas as pd

LINES = ("General Liability", "Commercial Auto - Claims-Made")
NET = "Claims and Allocated Claim Adjustment Expenses, Net of Reinsurance"
PROSE = (
    "The following tables show incurred and paid claims development, net of reinsurance, as well "
    "as claim frequency, for 2019, 2020, 2021 and later years, as the standard requires."
)


def invent(seed, size=5, last=2023):
    """Return a line's triangles by accident year and year-end, and its columns at the side."""
    rng, years = np.random.default_rng(seed), range(last - size + 1, last + 1)
    age = np.arange(size)[None] - np.arange(size)[:, None]
    ultimate = rng.uniform(3000, 9000, (size, 1))
    paid = ultimate * (1 - 0.6 ** (age + 1.0))
    booked = ultimate * rng.uniform(1.0, 1.05, age.shape)
    paid, booked = (pd.DataFrame(x.round(), years, years).where(age >= 0) for x in (paid, booked))
    ibnr = ((booked[last] - paid[last]) / 2).round()
    ibnr.iloc[0] = -12
    counts = pd.Series(rng.integers(200, 1800, size), years)
    return {"paid": paid, "booked": booked, "ibnr": ibnr, "counts": counts, "earlier": 340 + seed}


def figure(value, blank=""):
    return blank if np.isnan(value) else f"({-value:,.0f})" if value < 0 else f"{value:,.0f}"


def tables(name, line, mark="", blank="", totals=True):
    """Return the rows of a line's two tables: a label, and then a cell for each column."""
    years = list(line["paid"])
    head = [f"{year}{mark * (year < years[-1])}" for year in years]
    empty, latest = (
        [""] * (len(years) - 1),
        {x: line[x][years[-1]].sum() for x in ("paid", "booked")},
    )

    def body(measure, *beside):
        rows = [
            [str(year), *(figure(x, blank) for x in row), *(figure(x[year]) for x in beside)]
            for year, row in line[measure].iterrows()
        ]
        return rows + [["Total", *empty, figure(latest[measure])]] * totals

    liability = latest["booked"] - latest["paid"] + line["earlier"]
    incurred = [
        [name],
        ["(dollars in thousands, except claim counts)"],
        ["", f"Incurred {NET}", *empty, f"As of December 31, {years[-1]}"],
        ["", "For the Years Ended December 31,", *empty, "Total of IBNR", "Cumulative Number of"],
        ["Accident Year", *head, "Liabilities", "Reported Claims"],
        *body("booked", line["ibnr"], line["counts"]),
    ]
    paid = [
        ["", f"Cumulative Paid {NET}"],
        ["Accident Year", *head],
        *body("paid"),
        [
            f"All outstanding liabilities before {years[0]}, net of reinsurance",
            *empty,
            figure(line["earlier"]),
        ],
        ["Liabilities for claims and claim adjustment expenses, net", *empty, figure(liability)],
    ]
    return [incurred, paid]


def report(lines, **style):
    """Return paragraphs and tables, with others of no interest before and after."""
    before = [["", "2023", "2022", "2021"], ["Net premiums earned", "41,250", "39,800", "36,900"]]
    after = [["Years", "1", "2", "3"], ["General Liability", "40.0%", "24.0%", "14.4%"]]
    own = [x for name, line in lines.items() for x in tables(name, line, **style)]
    return ["Item 8. Financial Statements", before, PROSE, *own, "Average annual payout", after]


def _is_figure(cell):
    return cell.strip("()").replace(",", "").isdecimal() and not (len(cell) == 4 and cell[0] == "2")


def as_html(parts):
    """Give the sign, the figure and the closing bracket a cell each, as filing software does."""

    def cell(text):
        if not _is_figure(text):
            text = html.escape(text).replace("*", "<sup>(1)</sup>") or "&#8203;"
            return f'<td colspan="3"><p><b>{text}</b></p></td><td>&nbsp;</td>'
        shut = ")" * text.endswith(")")
        return f"<td>$</td><td><ix:n>{text.rstrip(')')}</ix:n></td><td>{shut}</td><td></td>"

    def part(x):
        if isinstance(x, str):
            return f"<div><span>{x}</span></div>"
        rows = (f"<tr><td>{row[0]}</td>{''.join(map(cell, row[1:]))}</tr>" for row in x)
        return f"<table>{''.join(rows)}</table>"

    head = "<?xml version='1.0'?><html><head><title>10-K</title><style>p{}</style></head><body>"
    return head + "\n".join(map(part, parts)) + "</body></html>"


def as_text(parts, style):
    def line(row):
        signed = [f"$ {x}" if _is_figure(x) and row[0][-1:] in "l9" else x for x in row]
        filled = list(filter(None, signed))
        return {
            "spaces": " ".join(filled),
            "tabs": "\t".join(signed),
            "ragged tabs": "\t\t".join(x.replace("$ ", "$\t") for x in filled),
            "columns": f"{row[0]:<70}" + "".join(f"  {x:>12}" for x in signed[1:]),
            "a cell to a line": "\n\n".join(x.replace("$ ", "$\n") for x in filled),
        }[style]

    return "\n\n".join(x if isinstance(x, str) else "\n".join(map(line, x)) for x in parts)


def as_pdf(parts):
    from reportlab.pdfgen.canvas import Canvas

    file = io.BytesIO()
    page = Canvas(file, pagesize=(900, 900))
    page.setFontSize(7)
    for n, row in enumerate(row for x in parts for row in ([[x]] if isinstance(x, str) else x)):
        page.drawString(20, 880 - 12 * n, row[0])
        for column, text in enumerate(row[1:]):
            page.drawRightString(330 + 75 * column, 880 - 12 * n, text)
    page.save()
    return file.getvalue()
