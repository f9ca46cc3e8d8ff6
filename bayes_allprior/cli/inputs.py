"""The arguments with which every command names its data."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bayes_allprior._files import PathLike, check_writable
from bayes_allprior.errors import InputError
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.basis import KINDS
from bayes_allprior.readers import read
from bayes_allprior.readers.options import CHOICES

_SEPARATE_FILES = {
    "reported": "reported losses, which are paid plus case reserves",
    "case": "case reserves",
    "incurred": "incurred losses, such as Schedule P's Part 2",
    "bulk": "bulk and IBNR reserves, such as Part 4",
    "premium": "premium by origin, such as Part 1",
}
_AS_GIVEN = (
    "prior_years", "sheet", "cumulative", "as_of", "valued_at", "encoding", "period", "ignore",
)  # fmt: skip
_CHOICE_HELP = {
    "measure": "what a triangle in FILE holds",
    "ages": "how ages are counted",
    "prior_row": "how a Prior row laid out by age lines up with the oldest origin",
    "blanks": "what a blank increment or reserve means",
    "decimal": "the decimal mark",
}


def add_input_arguments(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """Add the input files and the flags that say how to read them."""
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?" if optional else None,
        help="the losses: PDF, HTML, text, CSV, Excel or Parquet",
    )
    files = parser.add_argument_group("further files")
    files.add_argument(
        "--prior-years", metavar="FILE", help="premium and loss ratios of the Prior row's years"
    )
    files.add_argument(
        "--layout", metavar="FILE", help="what each block holds, so that nothing is guessed"
    )
    for name, what in _SEPARATE_FILES.items():
        files.add_argument(f"--{name}", metavar="FILE", help=what)

    flags = parser.add_argument_group("reading, for what the files leave unsaid")
    for name, metavar, what in (
        ("column", "ROLE=HEADING", "name a column, as in paid=NetPaid; may be repeated"),
        ("where", "HEADING=VALUE", "keep these rows, as in LOB=wkcomp; may be repeated"),
    ):
        flags.add_argument(
            f"--{name}", metavar=metavar, type=_pair, action="append", default=[], help=what
        )
    flags.add_argument(
        "--sheet", metavar="NAME", action="append", help="a worksheet to read; may be repeated"
    )
    flags.add_argument(
        "--as-of", metavar="PERIOD", help="the latest valuation to read: a period or a month-end"
    )
    flags.add_argument(
        "--valued-at",
        metavar="DATE",
        help="the true date of a short latest diagonal that is labelled as a whole period",
    )
    basis = flags.add_mutually_exclusive_group()
    for name, value, what in (
        ("cumulative", True, "the losses are cumulative"),
        ("incremental", False, "the losses are increments"),
        ("incremental-paid", {"paid": False}, "the paid losses are increments"),
    ):
        basis.add_argument(
            f"--{name}", dest="cumulative", action="store_const", const=value, help=what
        )
    for name, what in _CHOICE_HELP.items():
        shown = "MARK" if name == "decimal" else None
        flags.add_argument(
            f"--{name.replace('_', '-')}", choices=CHOICES[name], metavar=shown, help=what
        )
    flags.add_argument("--encoding", metavar="NAME", help="of a text file, such as cp1252")
    flags.add_argument(
        "--period", choices=CHOICES["period"], help="the period to sum claims or origins to"
    )
    flags.add_argument(
        "--ignore",
        metavar="LABEL",
        action="append",
        help="a heading, title, sheet or book to leave unread; may be repeated",
    )
    files.add_argument(
        "--also",
        metavar="FILE",
        nargs="+",
        action="extend",
        default=[],
        help="more files to read with the first, such as Schedule P's other Parts or years",
    )


def add_basis_argument(parser: argparse.ArgumentParser) -> None:
    """Add the flag that says what the amounts are."""
    parser.add_argument(
        "--basis",
        metavar="KEY=VALUE",
        type=_pair,
        action="append",
        default=[],
        help=f"what the amounts are; may be repeated: {', '.join(map(basis_choices, KINDS))}",
    )


def basis_choices(kind: str) -> str:
    """Spell the values that ``--basis`` takes for one kind."""
    return f"{kind}={'|'.join(KINDS[kind]) or 'CODE'}"


def read_input(args: argparse.Namespace) -> Portfolio:
    """Read the portfolio that the parsed arguments name."""
    return read(**input_arguments(args), layout=args.layout)


def input_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments that `read` and `guess_layout` share."""
    others = {name: getattr(args, name) for name in _SEPARATE_FILES if getattr(args, name)}
    where: dict[str, list[str]] = {}
    for heading, value in args.where:
        where.setdefault(heading, []).append(value)
    return {name: getattr(args, name) for name in (*_AS_GIVEN, *_CHOICE_HELP)} | {
        "source": [args.file, *args.also, others],
        "columns": {role: heading or None for role, heading in args.column},
        "where": where,
        "basis": dict(getattr(args, "basis", ())),
    }


def output_folder(args: argparse.Namespace, names: Sequence[str]) -> Path:
    """Return the folder that --out names, if these files can be written in it."""
    folder = Path(args.out).expanduser()
    paths = [folder / name for name in names]
    refuse_overwriting(paths, args)
    check_writable(paths)
    return folder


def refuse_overwriting(outputs: Iterable[PathLike], args: argparse.Namespace) -> None:
    """Refuse to write over any file that the command reads."""
    names = (
        "file",
        "prior_years",
        "layout",
        "priors",
        "judgement",
        "price_index",
        "fit",
        "earlier",
        "later",
        "correlation",
        "gross",
        *_SEPARATE_FILES,
    )
    given = [Path(name).expanduser() for key in names if (name := getattr(args, key, None))]
    given += [
        Path(name).expanduser() for key in ("also", "peers") for name in getattr(args, key, ())
    ]
    for output in (Path(name).expanduser() for name in outputs):
        for source in given:
            if output.exists() and source.exists() and output.samefile(source):
                raise InputError(f"The results would overwrite {source}. Write them elsewhere.")


def _pair(argument: str) -> tuple[str, str]:
    name, equals, value = argument.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{argument!r} needs an equals sign, as in NAME=VALUE")
    return name.strip(), value.strip()
