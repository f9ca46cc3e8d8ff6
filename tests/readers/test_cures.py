"""Follow the cures that messages suggest, as they are spelled for Python and for the command."""

import ast
import re
import shlex
import warnings
from pathlib import Path

import pytest

from bayes_allprior.cli.inputs import read_input
from bayes_allprior.errors import InputError
from bayes_allprior.readers import read
from tests.readers.samples import LONG, PAID, REPORTED
from tests.readers.test_check_command import parsed

CURE = re.compile(r"""(\w+)=('[^']*'|\{[^}]*\}|\w+) \((--(?:"[^"]*"|'[^']*'|[^)])*)\)""")
INPUTS = Path(__file__).with_name("inputs")
HEAD, *ROWS = LONG.splitlines()
BY_STATE = "\n".join(
    [f"{HEAD},Home state", *(f"{r},{s}" for s in ("New York", "Ohio") for r in ROWS[3:])]
)
TRANSACTIONS = (
    "Claim,Loss date,Payment date,Paid\n1,2022-03-17,2022-05-05,5\n2,2023-01-17,2023-02-14,7"
)
STEPS = "origin,12,24,36,48\n2020,500,400,200,50\n2021,400,300,100\n2022,450,350\n2023,520\n"

CASES = {
    "unknown column": LONG.replace("reported", "Gemeldet (netto)"),
    "gross and net": (INPUTS / "gross-net-csv-a.csv").read_text(),
    "unknown title": f"Paid\n{PAID}\nAufwand\n{REPORTED}",
    "a sum": (INPUTS / "sum-as-book-c.csv").read_text(),
    "a sum named like its parts": "".join(
        f"{name} paid\n" + re.sub(r"(?<=,)\d{3,}", lambda m, k=k: str(int(m[0]) * k), PAID)
        for name, k in (("Auto BI", 1), ("Auto PD", 2), ("Auto", 3))
    ),
    "incurred": LONG.replace("reported", "Inc"),
    **{
        name: (INPUTS / f"{name}.csv").read_text()
        for name in ("projected-rows-a", "yearly-amounts-a", "yearly-amounts-c", "extra-block-a")
    },
    "two states": BY_STATE,
    "two paid": LONG.replace("paid,reported", "Net paid,Gross paid"),
    "incurred triangle": f"Paid\n{PAID}\nIncurred\n{REPORTED}",
    "untitled": PAID,
    "ratios too": f"Paid\n{PAID}\nPaid loss ratios\n{PAID.replace('00', '.0')}",
    "counts": "Claim counts\n" + PAID + "\nReported\n" + REPORTED,
    "side column": "Paid\n" + PAID.replace("36", "36,Bemerkung").replace("1300", "1300,7"),
    "increments": "Paid\n" + STEPS,
    "blank increment": "Incremental paid\n" + STEPS.replace("400,200", ",200"),
    "blank in a Part": "Part 3\nAY,2022,2023\n2022,,450\n2023,,520",
    "decimal mark": "Paid\n" + PAID.replace(",", ";").replace("1000", "1.000"),
    "ages": "Paid\n" + PAID.replace("12,24,36", "2,3,4"),
    "Prior row by age": "Paid\n" + PAID.replace("\n", "\nPrior,9000,9500,9700\n", 1),
    "Prior row from inception": (INPUTS / "huge-old-row-a.csv").read_text(),
    "part year": LONG + "2021,2024-06-30,1400,1500,2000\n",
    "interim": LONG.replace("2021,2022,", "2021,2022-06-30,"),
    "short diagonal": "Paid\n" + PAID.replace("36", "30"),
    "short by its title": "Paid as of June 30, 2023\n" + PAID,
    "padded quarters": "Incremental paid,6,12,18,24\n2022,50,400,300,0\n2023,20,0,0,0",
    "last transaction": TRANSACTIONS,
    "measures that do not tie": "origin,valuation,paid,case,reported\n2023,2023,50,50,170",
    "other measure": "origin,valuation,measure,value\n2023,2023,reported,5\n2023,2023,Zahlung,4",
    "several lines": "\n".join(
        [f"{HEAD},insurer,Line of business", *(f"{ROWS[-1]},{x}" for x in ("A,GL", "A,WC", "B,GL"))]
    ),
}


def outcome(reader):
    """Return a portfolio or None, and the messages."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return reader(), [str(warning.message) for warning in caught]
        except InputError as error:
            return None, [str(error)]


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_each_cure_ends_its_message(save, name):
    path = save(CASES[name], "gross and net.csv")
    given = {"as_of": 2023} if "inception" in name else {}
    message = outcome(lambda: read(path, **given))[1][0]
    cures = CURE.findall(message)
    assert cures, message
    for argument, value, flags in cures:
        arguments = given | {argument: ast.literal_eval(value)}
        portfolio, said = outcome(lambda: read(path, **arguments))  # noqa: B023
        assert portfolio is not None, (arguments, said)
        assert message not in said
        flags = shlex.split(flags) + ["--as-of", "2023"] * bool(given)
        assert outcome(lambda: read_input(parsed(path, *flags)))[0] == portfolio  # noqa: B023
