"""``bayes-allprior fit``: from a data file to reserves, a saved fit and a report."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_allprior._files import replacing_set
from bayes_allprior.allprior_model import AllPriorModel, lines_of
from bayes_allprior.checks.roll_forward import check_order
from bayes_allprior.cli.inputs import (
    add_basis_argument,
    add_input_arguments,
    output_folder,
    read_input,
)
from bayes_allprior.cli.report import (
    GROSS,
    OUTPUTS,
    add_insurer_argument,
    load_saved,
    say_written,
    write_outputs,
)
from bayes_allprior.cli.review import add_peer_arguments, gross_of, review_of, with_peers
from bayes_allprior.cli.terms import add_term_arguments, added_terms
from bayes_allprior.company import CompanyFit, fit_lines
from bayes_allprior.company.lines import bundled_priors, checked_books, companies
from bayes_allprior.company.storage import FILE, line_folders
from bayes_allprior.errors import InputError
from bayes_allprior.inference.request import seed_of
from bayes_allprior.model.inputs.exclusions import KEYS
from bayes_allprior.model.inputs.screening import unfit_books
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.overlap import overlap
from bayes_allprior.report.contents import among
from bayes_allprior.results.fit import Fit
from bayes_allprior.results.signing.review import with_basis


def add_parser(commands: Any) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "fit",
        help="fit the model and write the reserves",
        description="Fit the model. Writes fit.nc, reserves.csv, reserves.xlsx and report.html. "
        "Several lines of business are fitted apart, each in a folder, and added up.",
    )
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder to write to")
    model = parser.add_argument_group("the model")
    model.add_argument("--horizon", type=int, metavar="AGE", help="the last development period")
    model.add_argument(
        "--priors",
        metavar="FILE",
        help="a TOML file, a line of business, or 'default' (default: the line's own, if any)",
    )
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
        "--draws", type=int, metavar="N", help="draws in each chain (default: until converged)"
    )
    sampler.add_argument("--tune", type=int, metavar="N", help="tuning steps in each chain")
    sampler.add_argument(
        "--chains", type=int, metavar="N", default=4, help="independent runs (default: 4)"
    )
    sampler.add_argument("--cores", type=int, metavar="N", help="cores to use (default: all)")
    sampler.add_argument(
        "--target-accept", type=float, metavar="P", help="raise it if moves diverge"
    )
    sampler.add_argument("--no-progressbar", action="store_true", help="show no progress")
    add_input_arguments(parser)
    sampler.add_argument(
        "--max-seconds", type=float, metavar="S", help="stop sampling then, converged or not"
    )
    sampler.add_argument(
        "--warm-start", metavar="DIR", help="an earlier fit of this data, to begin from its chains"
    )
    lines = parser.add_argument_group("several lines of business")
    lines.add_argument(
        "--correlation",
        metavar="R",
        help="between a company's lines: a number, or a CSV matrix (default: as in Schedule P)",
    )
    lines.add_argument(
        "--pool-lines", action="store_true", help="pool the lines in one fit, as if they were peers"
    )
    add_insurer_argument(parser)
    review = parser.add_argument_group("a review")
    review.add_argument(
        "--judgement",
        metavar="FILE",
        help="the review file, in TOML: judgement, the basis, surplus, materiality and covers",
    )
    review.add_argument(
        "--earlier", metavar="DIR", help="the last review's folder or fit, to roll forward from"
    )
    add_term_arguments(parser)
    add_peer_arguments(parser)
    add_basis_argument(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Fit, save, and write the reports."""
    own = with_basis(read_input(args), args.judgement)
    gross = gross_of(own, args)
    if args.collapse is not None:
        own, gross = own.collapse(args.collapse), gross and gross.collapse(args.collapse)
    lines = lines_of(own)
    is_company = len(lines) > 1 and not args.pool_lines
    if args.correlation is not None and not is_company:
        raise InputError("--correlation joins lines that are fitted apart, and none are. Drop it.")
    portfolio, review = with_peers(own, args), review_of(own, args, _subjects(own, is_company))
    # Peers are background, unless one of them is asked for.
    subjects = _subjects(portfolio if args.insurer else own, is_company)
    insurer = among(subjects, args.insurer, unfit_books(portfolio))
    earlier, args.seed = _earlier(args, portfolio, is_company), seed_of(args.seed)

    cells = [[None if x == "all" else x for x in cell] for cell in args.exclude]
    judged = {"exclude": cells, "judgement": review, "extra": added_terms(args)}
    fit_net, fit_gross = _job(portfolio, judged, lines, is_company, args), None
    if args.warm_start:
        if is_company:
            raise InputError("--warm-start is for one line. Choose one with --where, or drop it.")
        fit_net = partial(fit_net, warm_start=load_saved(args.warm_start))
    if gross:  # a judgement of net amounts does not hold for it, but one of inflation does
        inflation = {"inflation": review.get("inflation", [])}
        fit_gross = _job(gross, {"judgement": inflation}, lines, is_company, args)
    saved = FILE if is_company else "fit.nc"
    inner = [f"{x}/{name}" for x in line_folders(lines).values() for name in ("fit.nc", *OUTPUTS)]
    folder = output_folder(args, [saved, *OUTPUTS, f"{GROSS}/{saved}", *inner * is_company])
    if not gross and (folder / GROSS / saved).exists():
        raise InputError(
            f"{folder / GROSS} holds the gross fit of an earlier run, which a report would take "
            "for this one's. Give --gross again, delete that folder, or write elsewhere."
        )
    fit = fit_net()
    with replacing_set(folder, keep=saved) as stage:
        _save(fit, stage)
        if gross_fit := fit_gross() if fit_gross else None:
            _save(gross_fit, stage / GROSS)
        write_outputs(
            fit, stage, insurer,
            earlier=earlier, progressbar=not args.no_progressbar, gross=gross_fit,
        )  # fmt: skip
    say_written(fit, folder, saved)


def _save(fit: Fit | CompanyFit, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    fit.save(folder if isinstance(fit, CompanyFit) else folder / "fit.nc")


def _job(
    portfolio: Portfolio,
    judged: dict[str, Any],
    lines: list[str],
    is_company: bool,
    args: argparse.Namespace,
) -> Callable[..., Fit | CompanyFit]:
    """Check a model now, and return what fits it."""
    options: dict[str, Any] = judged | {
        "horizon": args.horizon,
        "priors": args.priors or (bundled_priors(lines[0]) if len(lines) == 1 else None),
        "use_prior_row": not args.no_prior_row,
        "use_case_reserves": not args.no_case_reserves,
    }
    names = ("draws", "tune", "chains", "cores", "target_accept", "max_seconds")
    sampler = {name: getattr(args, name) for name in names}
    sampler |= {"random_seed": args.seed, "progressbar": not args.no_progressbar}
    if is_company:
        correlation = _correlation(args.correlation)
        return partial(fit_lines, portfolio, correlation=correlation, model=options, **sampler)
    return partial(AllPriorModel(portfolio, **options).fit, **sampler)


def _earlier(
    args: argparse.Namespace, portfolio: Portfolio, is_company: bool
) -> Fit | CompanyFit | None:
    """Open the last review, and refuse it now if it cannot be rolled forward."""
    if args.earlier is None:
        return None
    earlier, source = load_saved(args.earlier), Path(args.earlier).expanduser().resolve()
    if Path(args.out).expanduser().resolve() == (source if source.is_dir() else source.parent):
        raise InputError(f"The results would overwrite {args.earlier}. Write them elsewhere.")
    if isinstance(earlier, CompanyFit) != is_company:
        raise InputError(
            f"Only one of {args.earlier} and this data has lines that are fitted apart. Give the "
            "earlier review of the same lines, such as one line's own folder."
        )
    for fit in earlier.fits.values() if isinstance(earlier, CompanyFit) else [earlier]:
        check_order(fit.portfolio, portfolio)
    if isinstance(earlier, Fit):
        overlap(earlier.portfolio, portfolio)
    return earlier


def _subjects(portfolio: Portfolio, is_company: bool) -> dict[str, str]:
    """Return the labels of the insurers or companies that the outputs can be about."""
    aside = list(unfit_books(portfolio))
    if is_company:
        return companies(checked_books(portfolio, None).drop(aside), portfolio)
    return portfolio.names.drop(aside).to_dict()


def _correlation(given: str | None) -> float | pd.DataFrame | None:
    if given is None:
        return None
    with suppress(ValueError):
        return float(given)
    try:
        with Path(given).expanduser().open(encoding="utf-8-sig") as file:
            return pd.read_csv(file, index_col=0, dtype=str, keep_default_na=False)
    except ValueError as error:
        raise InputError(
            f"{given}: not a CSV file in UTF-8 ({error}). Give the lines' names across and down."
        ) from None
