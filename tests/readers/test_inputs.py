"""Small files with ordinary mistakes and odd layouts. Their figures are invented."""

import re
import warnings
from pathlib import Path

import pytest

from bayes_allprior.errors import InputError
from bayes_allprior.readers import read

FOLDER = Path(__file__).with_name("inputs")
PAID, BOTH, TWO = {"paid": 4500}, {"paid": 4500, "reported": 5800}, {"paid": 13500, "books": 2}
AS_PAID, AT_2023 = {"measure": "paid"}, {"as_of": 2023}

# The file, the arguments, the latest diagonal's sums, and what each warning must say.
READ = [
    ("age-labels-a.csv", {}, PAID, []),
    ("bare-matrix-a.csv", AS_PAID, PAID | {"oldest": 1010}, ["bare matrix"]),
    ("bare-matrix-c.csv", AS_PAID, PAID | {"oldest": 1010}, []),
    ("claim-listing-a.csv", {}, PAID, ["last transaction"]),
    ("claim-rows-a.csv", {}, PAID, []),
    ("column-dropped-a.csv", {}, BOTH | {"premium": 8500}, []),
    ("column-numbers-a.csv", {}, {"paid": 2940, "reported": 3710, "booked": 4200}, []),
    ("continued-block-a.csv", {}, PAID, []),
    ("extra-block-a.csv", {}, PAID, ["closed with payment.*not that of losses"]),
    ("fiscal-message-a.csv", {}, PAID, ["begin in month 12"]),
    ("huge-old-row-a.csv", AT_2023, {"paid": 3070}, ["from inception"]),
    ("ledger-sign-a.csv", {}, {"paid": -4500}, ["reverse the signs"]),
    ("mixed-basis-a.csv", {}, BOTH, ["'Gross paid', 'Net reported' are not on one basis"]),
    ("mixed-units-a.csv", {}, PAID, ["not in one unit", "same unit"]),
    ("name-split-a.csv", {}, PAID, ["read as the same insurer"]),
    ("origin-range-a.csv", {}, PAID, ["begin in month 7"]),
    ("per-unit-a.xlsx", {}, BOTH | {"premium": 8500}, []),
    ("projected-rows-a.csv", {}, PAID, ["'Projected' are projected"]),
    ("short-label-a.xlsx", {}, BOTH, []),
    ("side-table-a.csv", {}, PAID, ["column 9.*no heading"]),
    ("sum-as-book-a.xlsx", {}, TWO, ["'All lines' is the sum of 'Motor', 'Home'"]),
    ("sum-as-book-c.csv", {}, TWO, ["'Auto Total' is the sum of 'Auto BI', 'Auto PD'"]),
    ("transposed-a.csv", {}, PAID | {"oldest": 1010}, []),
    ("transposed-numbered-a.csv", {}, PAID | {"oldest": 1010}, []),
    ("two-templates-a.csv", AT_2023, {"paid": 3115, "booked": 4405}, []),
    ("used-range-a.xlsx", {}, PAID, []),
    ("yearly-amounts-a.csv", {}, {"paid": 2625}, ["read as increments"]),
    ("yearly-amounts-c.csv", {}, {"paid": 1185}, ["often increments"]),
]
REFUSED = [
    ("gross-net-csv-a.csv", {}, "gross and net of reinsurance.*--ignore gross"),
    ("never-calculated-a.xlsx", {}, r"row 2, column 'case': the formula =C2\*0.2"),
    ("per-unit-c.csv", AS_PAID, "loss ratio, and its origin has no premium"),
]


@pytest.mark.parametrize(("name", "arguments", "sums", "said"), READ, ids=[c[0] for c in READ])
def test_read(name, arguments, sums, said):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        portfolio = read(FOLDER / name, **arguments)
    cells = portfolio.to_frame()
    latest = cells[cells.valuation == cells.valuation.max()]
    found = dict(latest.sum(numeric_only=True), books=len(portfolio.insurers))
    found["oldest"] = latest.paid.iloc[0]
    expected = {"books": 1} | sums
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    messages = [str(warning.message) for warning in caught]
    assert len(messages) == len(said), messages
    assert all(map(re.search, said, messages)), messages


@pytest.mark.parametrize(("name", "arguments", "said"), REFUSED, ids=[c[0] for c in REFUSED])
def test_refused(name, arguments, said):
    with pytest.raises(InputError, match=said):
        read(FOLDER / name, **arguments)
