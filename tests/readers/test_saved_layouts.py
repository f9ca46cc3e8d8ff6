"""A layout as a value: saved, corrected, and followed for a later file."""

import ast
import csv
import dataclasses
import io
import pickle
import re
from pathlib import Path

import pytest

import bayes_allprior as bap
from bayes_allprior.errors import DataWarning, InputError
from tests.readers import test_inputs
from tests.readers.samples import LONG, PAID, PREMIUM, REPORTED, book, stated, strictly, whole
from tests.readers.test_check_command import parsed, shown

ROOT = Path(__file__).parents[2]
FILES = {case[0]: (test_inputs.FOLDER / case[0], case[1]) for case in test_inputs.READ}
FILES |= {
    name: (ROOT / name, {})
    for name in (
        "data/commercial_auto.csv",
        "data/commercial_auto_history.csv",
        "data/quarter_ends.csv",
        "data/schedule_p.csv",
        "data/shapland.csv",
        "tests/readers/schedule_p.csv",
        "tests/readers/two_sheets.xls",
    )
}
TWO = f"Paid at 31 December 2023\n{PAID}\nReported at 31 December 2023\n{REPORTED}"
quietly = pytest.mark.filterwarnings("ignore::bayes_allprior.errors.DataWarning")


def layout_of(content, *changes, **arguments):
    """Guess a layout, and correct its file as a user would."""
    written = repr(bap.guess_layout(io.StringIO(content), **arguments))
    for old, new in changes:
        assert old in written
        written = written.replace(old, new, 1)
    Path("layout.toml").write_text(written, encoding="utf-8")
    return "layout.toml"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@quietly
@pytest.mark.parametrize("name", FILES)
def test_every_file_reads_the_same_through_its_saved_layout(name, monkeypatch):
    path, arguments = FILES[name]
    layout, expected = bap.guess_layout(path, **arguments), bap.read(path, **arguments)
    layout.save("layout.toml")
    assert bap.Layout.load("layout.toml") == layout == pickle.loads(pickle.dumps(layout))
    monkeypatch.setattr("bayes_allprior.readers.core.guess", None)
    found = bap.read(path, layout="layout.toml", as_of=arguments.get("as_of"))
    assert found == expected
    assert found.basis.equals(expected.basis)


def _dates(cell):
    return re.sub(r"^(\d{4})-(\d\d)-(\d\d)$", r"\2/\3/\1", cell)


RESPELLED = {
    "semicolons": (";", lambda rows: rows),
    "tabs": ("\t", lambda rows: rows),
    "bars": ("|", lambda rows: rows),
    "capitals": (",", lambda rows: [[cell.upper() for cell in row] for row in rows]),
    "small letters": (",", lambda rows: [[cell.lower() for cell in row] for row in rows]),
    "US dates": (",", lambda rows: [[_dates(cell) for cell in row] for row in rows]),
    "empty rows": (",", lambda rows: [x for row in rows for x in ([], row)]),
    "rows of commas": (",", lambda rows: [x for row in rows for x in (row, [""] * len(row))]),
    "a title": (",", lambda rows: [["Reserve review, draft 2"], [], *rows]),
}


@quietly
@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FILES if name.endswith(".csv")])
def test_no_file_changes_with_its_spelling(name):
    path, arguments = FILES[name]
    rows = list(csv.reader(io.StringIO(path.read_text(encoding="utf-8"))))

    def amounts(delimiter, respell):
        with open(path.name, "w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter=delimiter).writerows(respell(rows))
        cells = bap.read(path.name, **arguments).to_frame()
        return cells.assign(insurer=cells.insurer.str.lower()).to_csv()

    expected = amounts(",", list)
    assert [way for way, own in RESPELLED.items() if amounts(*own) != expected] == []


def test_it_gives_its_evidence_and_cannot_be_changed():
    layout = bap.guess_layout(io.StringIO(TWO))
    assert "holds = \"paid\"  # the label 'Paid at 31 December 2023' names it" in repr(layout)
    with pytest.raises(dataclasses.FrozenInstanceError):
        layout.blocks[0].holds = "case"
    with pytest.raises(TypeError):
        layout.blocks[0].columns["origin"] = "age"


def test_a_later_file_is_read_without_guessing():
    later = TWO.replace("December 2023", "December 2024").replace("24,36\n", "24,36,48\n")
    later = re.sub(r"(?m)^2021,", r"2020,300,900,1200,1250\n2021,", later)
    later = re.sub(r"(?m)^202\d", lambda year: str(int(year[0]) + 1), later)
    found = strictly(io.StringIO(later), layout=layout_of(TWO))
    assert found == strictly(io.StringIO(later))
    assert found.valuation == "2024"


def test_corrections_are_followed():
    unknown = LONG.replace("paid,reported,premium", "paid,Aufwand,Beitrag")
    reason = '"unread: its heading is not one that is known"'
    with pytest.warns(DataWarning, match="was not read"):
        path = layout_of(unknown, (reason, '"reported"'), (reason, '"premium"'))
    assert strictly(io.StringIO(unknown), layout=path) == whole()

    steps = "Paid\norigin,12,24,36\n2021,400,600,300\n2022,450,700,\n2023,520,,\n"
    told = 'holds = "incremental paid"\nbook = "Motor"\nbasis = { unit = "thousands" }'
    found = strictly(io.StringIO(steps), layout=layout_of(steps, ('holds = "paid"', told)))
    assert found == book("paid", insurers=["Motor"])
    assert stated(found) == {"unit": "thousands"}

    path = layout_of(TWO, ('holds = "reported"', 'unread = "not ours"\nholds = "reported"'))
    found = strictly(io.StringIO(TWO), layout=path)
    assert found == book("paid")
    assert found.account.query("detail == 'not ours'").figures.tolist() == [6]


@pytest.mark.parametrize(
    ("before", "after", "problem"),
    [
        (TWO, f"{TWO}\nPremium\n{PREMIUM}", r"row 15: the layout has no block.*'Premium'"),
        (TWO, TWO.split("\nReported")[0], "block 2 of the layout.*is not in the source"),
        (LONG, LONG.replace("reported", "case"), "reads the column 'reported'"),
        (LONG, LONG.replace("premium\n", "premium,bulk\n").replace("00\n", "00,5\n"), "'bulk' is"),
        (f"Paid\n{PAID}", f"Paid\n{PAID}".replace("\n202", "\n2023Q"), "not a period of 12"),
    ],
)
def test_what_the_layout_does_not_list_is_refused(before, after, problem):
    with pytest.raises(InputError, match=problem):
        bap.read(io.StringIO(after), layout=layout_of(before))


def test_a_changed_title_is_refused_or_pointed_out():
    path = layout_of(f"Motor\nNet paid\n{PAID}")
    with pytest.raises(InputError, match="known by 'Gross paid'"):
        bap.read(io.StringIO(f"Motor\nGross paid\n{PAID}"), layout=path)
    with pytest.warns(DataWarning, match="the titles are now 'Net paid' / 'Home'"):
        bap.read(io.StringIO(f"Home\nNet paid\n{PAID}"), layout=path)


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ('holds = "paid"', 'holds = "payed"', "block 1: Unknown meaning 'payed'.*paid"),
        ('holds = "reported"', "holds = 3", 'block 2: holds is 3. Write it like holds = "paid"'),
        ("origins =", "origin_length =", "block 1: Unknown key 'origin_length'"),
        ('origin = "origin"', 'origin = "unread"', 'No column is the "origin"'),
        ("format_version = 1", "format_version = 2", "this release reads 1. Upgrade"),
        ("format_version = 1", 'blanks = "none"', "Unknown .*'none'"),
        ("[[block]]", "[[block]", "layout.toml"),
    ],
)
def test_a_mistake_in_the_file_is_named(old, new, problem):
    with pytest.raises(InputError, match=problem):
        bap.read(io.StringIO(TWO), layout=layout_of(TWO, (old, new)))


def test_hints_for_the_guesser_are_refused_beside_a_layout():
    with pytest.raises(InputError, match="measure only guides the guessing"):
        bap.read(io.StringIO(TWO), layout=layout_of(TWO), measure="paid")


def test_a_layout_of_format_1_still_opens():
    content = f"Motor\nPayments in the year\n{PAID}\nNotes\n{REPORTED}\n{PREMIUM}"
    found = strictly(io.StringIO(content), layout=ROOT / "tests/stored/layout_1.toml")
    assert found.triangle("paid").loc["2021"].tolist() == [400, 1400, 2700]
    assert (found.insurers, stated(found)) == (["Motor"], {"unit": "thousands"})
    assert "reported" not in found.to_frame().dropna(axis=1, how="all")


def test_check_writes_it_and_every_command_takes_it(save, capsys):
    first = shown(capsys, save(TWO), "--save-layout", "mine.toml")
    assert first.endswith(shown(capsys, "losses.csv", "--layout", "mine.toml"))
    args = parsed("losses.csv", "--save-layout", "mine.toml")
    with pytest.raises(InputError, match="may hold corrections"):
        args.run(args)


def test_the_strict_reader_imports_no_guess():
    for folder in ("strict", "figures"):
        for path in (ROOT / "bayes_allprior/readers" / folder).rglob("*.py"):
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            assert not any("guess" in x.module for x in nodes if isinstance(x, ast.ImportFrom))
