"""``bayes-allprior fit``: from a data file to reserves, a saved fit and a report."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from bayes_allprior.allprior_model import AllPriorModel
from bayes_allprior.cli.inputs import add_input_arguments, read_input, refuse_overwriting
from bayes_allprior.cli.report import OUTPUTS, write_outputs
from bayes_allprior.errors import InputError
from bayes_allprior.model.inputs.exclusions import KEYS


def add_parser(commands: Any) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "fit",
        help="fit the model and write the reserves",
        description="Fit the model. Writes fit.nc, reserves.csv, reserves.xlsx and report.html.",
    )
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder to write to")
    model = parser.add_argument_group("the model")
    model.add_argument("--horizon", type=int, metavar="AGE", help="the last development period")
    model.add_argument("--priors", metavar="FILE", help="a TOML file, or a line of business")
    model.add_argument(
        "--collapse", type=int, metavar="N", help="fold all but N origins into a Prior row"
    )
    model.add_argument(
        "--no-prior-row", action="store_true", help="predict the Prior row without observing it"
    )
    model.add_argument("--no-case-reserves", action="store_true", help="fit paid losses alone")
    model.add_argument(
        "--exclude",
        nargs=3,
        action="append",
        default=[],
        metavar=tuple(key.upper() for key in KEYS),
        help="leave a cell out of the fit, with 'all' for any value; may be repeated",
    )
    sampler = parser.add_argument_group("the sampler")
    sampler.add_argument("--seed", type=int, metavar="N", help="repeats a fit (default: a new one)")
    sampler.add_argument(
        "--draws", type=int, metavar="N", help="a chain (default: until converged)"
    )
    sampler.add_argument("--tune", type=int, metavar="N", help="tuning steps a chain")
    sampler.add_argument("--chains", type=int, metavar="N", default=4, help="default: 4")
    sampler.add_argument("--cores", type=int, metavar="N", help="default: all")
    sampler.add_argument(
        "--target-accept", type=float, metavar="P", help="raise it if moves diverge"
    )
    sampler.add_argument("--no-progressbar", action="store_true", help="show no progress")
    add_input_arguments(parser)
    sampler.add_argument(
        "--max-seconds", type=float, metavar="S", help="stop sampling then, converged or not"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Fit, save, and write the reports."""
    portfolio = read_input(args)
    model = AllPriorModel(
        portfolio if args.collapse is None else portfolio.collapse(args.collapse),
        args.horizon,
        args.priors,
        not args.no_prior_row,
        not args.no_case_reserves,
        exclude=[[None if x == "all" else x for x in cell] for cell in args.exclude],
    )
    folder = Path(args.out).expanduser()
    # Find out now, and not after the fit, whether the results can be kept.
    if folder.is_file():
        raise InputError(f"--out {folder} is a file. Name a folder.")
    refuse_overwriting([folder / name for name in ("fit.nc", *OUTPUTS)], args)
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()

    fit = model.fit(
        args.draws,
        tune=args.tune,
        chains=args.chains,
        cores=args.cores,
        target_accept=args.target_accept,
        random_seed=args.seed,
        progressbar=not args.no_progressbar,
        max_seconds=args.max_seconds,
    )
    fit.save(folder / "fit.nc")
    write_outputs(fit, folder, "fit.nc")
