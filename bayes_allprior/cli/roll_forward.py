"""``bayes-allprior roll-forward``: from one saved fit's reserve to the next one's."""

import argparse
from pathlib import Path
from typing import Any

from bayes_allprior.checks.roll_forward import roll_forward
from bayes_allprior.cli.inputs import refuse_overwriting
from bayes_allprior.errors import InputError
from bayes_allprior.report.csv import write_csv
from bayes_allprior.report.page import write_roll_forward
from bayes_allprior.results.fit import load

OUTPUTS = ("roll_forward.csv", "restated.csv", "roll_forward.html")


def add_parser(commands: Any) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "roll-forward",
        help="explain the change in the reserve between two saved fits",
        description="Show actual against expected, and the walk from one reserve to the next.",
    )
    parser.add_argument("earlier", metavar="EARLIER", help="the last review's fit.nc")
    parser.add_argument("later", metavar="LATER", help="this review's fit.nc")
    parser.add_argument("--out", metavar="DIR", help=f"a folder for {', '.join(OUTPUTS)}")
    parser.add_argument("--no-progressbar", action="store_true", help="show no progress")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Print the roll-forward, and write its files if a folder is named."""
    fits, folder = (load(args.earlier), load(args.later)), Path(args.out or "").expanduser()
    table, restated, page = paths = [folder / name for name in OUTPUTS]
    if args.out:
        if folder.is_file():
            raise InputError(f"--out {folder} is a file. Name a folder.")
        refuse_overwriting(paths, args)
        folder.mkdir(parents=True, exist_ok=True)
    result = roll_forward(*fits, progressbar=not args.no_progressbar)
    print(result)
    if args.out:
        write_csv(result.table, table)
        write_csv(result.restated, restated)
        write_roll_forward(result, page)
        print(f"\nWrote {', '.join(OUTPUTS)} in {folder}")
