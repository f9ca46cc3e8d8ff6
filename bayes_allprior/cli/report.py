"""``bayes-allprior report``: make the tables and the report again from a saved fit."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from bayes_allprior._display import printable
from bayes_allprior.company.result import FILE, CompanyFit, line_folders, load_company
from bayes_allprior.report import company, contents, write_report, write_workbook
from bayes_allprior.report.csv import write_csv
from bayes_allprior.report.page import write_company_report
from bayes_allprior.results.fit import Fit, load

OUTPUTS = ("reserves.csv", "reserves.xlsx", "report.html")


def add_parser(commands: Any) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "report",
        help="write the tables and the report of a saved fit",
        description="Write reserves.csv, reserves.xlsx and report.html from a saved fit.",
    )
    parser.add_argument("file", metavar="FILE", help="a saved fit, such as fit.nc or company.json")
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder to write to")
    add_insurer_argument(parser)
    parser.set_defaults(run=run)


def add_insurer_argument(parser: argparse.ArgumentParser) -> None:
    """Add the flag that gives the report a subject."""
    parser.add_argument(
        "--insurer",
        metavar="NAME",
        help="the insurer or company that the report and the workbook are about, among its peers",
    )


def run(args: argparse.Namespace) -> None:
    """Load the fit and write its outputs."""
    source, folder = Path(args.file).expanduser(), Path(args.out).expanduser()
    is_company = source.suffix == ".json" or (source / FILE).is_file()
    fit = load_company(args.file) if is_company else load(args.file)
    if isinstance(fit, CompanyFit):
        company.subject(fit, args.insurer)
    else:
        contents.chosen(fit.portfolio.insurers, args.insurer, fit.set_aside)
    folder.mkdir(parents=True, exist_ok=True)
    write_outputs(fit, folder, args.insurer)


def write_outputs(fit: Fit | CompanyFit, folder: Path, insurer: str | None, *written: str) -> None:
    """Print the answer, then write the files."""
    print(f"{fit}\n\nAssumptions")
    for text in fit.assumptions:
        print(
            textwrap.fill(printable(text), 100, initial_indent="- ", subsequent_indent="  "),
            flush=True,
        )
    _write_files(fit, folder, insurer)
    first, names = fit, ", ".join([*written, *OUTPUTS])
    if isinstance(first, CompanyFit):
        first, names = next(iter(first.fits.values())), f"{names} and a folder for each line"
    print(f"\nSeed {first.settings['sampler']['random_seed']}. Wrote {names} in {folder}")


def _write_files(fit: Fit | CompanyFit, folder: Path, insurer: str | None) -> None:
    csv, workbook, page = (folder / name for name in OUTPUTS)
    write_csv(fit.reserves(), csv)
    write_workbook(fit, workbook, insurer=insurer)
    if isinstance(fit, Fit):
        write_report(fit, page, insurer=insurer)
        return
    names = line_folders(fit.fits)
    links = {line: f"{name}/{page.name}" for line, name in names.items()}
    write_company_report(fit, page, insurer, links)
    books = company.books(fit, insurer) if insurer else {}
    for line, name in names.items():
        (folder / name).mkdir(exist_ok=True)
        _write_files(fit.fits[line], folder / name, books[line][1][0] if line in books else None)
