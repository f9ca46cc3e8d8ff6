"""``bayes-allprior report``: make the tables and the report again from a saved fit."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from bayes_allprior._display import printable
from bayes_allprior.report import write_report, write_workbook
from bayes_allprior.report.csv import write_csv
from bayes_allprior.results.fit import Fit, load

OUTPUTS = ("reserves.csv", "reserves.xlsx", "report.html")


def add_parser(commands: Any) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "report",
        help="write the tables and the report of a saved fit",
        description="Write reserves.csv, reserves.xlsx and report.html from a saved fit.",
    )
    parser.add_argument("file", metavar="FILE", help="a saved fit, such as fit.nc")
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder to write to")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Load the fit and write its outputs."""
    fit, folder = load(args.file), Path(args.out).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    write_outputs(fit, folder)


def write_outputs(fit: Fit, folder: Path, *written: str) -> None:
    """Print the answer, then write the files."""
    print(f"{fit}\n\nAssumptions")
    for text in fit.assumptions:
        print(
            textwrap.fill(printable(text), 100, initial_indent="- ", subsequent_indent="  "),
            flush=True,
        )
    csv, workbook, page = (folder / name for name in OUTPUTS)
    write_csv(fit.reserves(), csv)
    write_workbook(fit, workbook)
    write_report(fit, page)
    names = ", ".join([*written, *OUTPUTS])
    print(f"\nSeed {fit.settings['sampler']['random_seed']}. Wrote {names} in {folder}")
