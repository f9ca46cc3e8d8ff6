"""``bayes-allprior check``: show what was understood, without fitting."""

import argparse
import math
import warnings
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_allprior._display import printable
from bayes_allprior.cli.inputs import (
    add_basis_argument,
    add_input_arguments,
    basis_choices,
    input_arguments,
    read_input,
)
from bayes_allprior.errors import DataWarning, InputError, listing
from bayes_allprior.portfolio import Portfolio, basis, described, part_one, provenance
from bayes_allprior.portfolio.periods import period_label
from bayes_allprior.portfolio.tables import COUNTS, OPTIONAL, valuations
from bayes_allprior.readers import guess_layout

_MOST_SHOWN, _MOST_NAMED = 5, 20
_UNPAID = {
    "loss, case": "loss_case",
    "loss, bulk and IBNR": "loss_bulk",
    "DCC, case": "dcc_case",
    "DCC, bulk and IBNR": "dcc_bulk",
    "adjusting and other": "ao_unpaid",
}


def add_parser(commands: Any) -> None:
    """Add the command to the program's subparsers."""
    parser = commands.add_parser(
        "check",
        help="show how a file is read, without fitting",
        description="Show the data as cumulative triangles, and account for every figure.",
    )
    add_input_arguments(parser)
    parser.add_argument(
        "--insurer",
        metavar="NAME",
        action="append",
        help=f"an insurer or line to show; may be repeated (default: the first {_MOST_SHOWN})",
    )
    parser.add_argument(
        "--save-layout",
        metavar="FILE",
        help="write what each block was taken to hold, as TOML, to correct or to use again",
    )
    add_basis_argument(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Print the portfolio's summary, triangles and account."""
    if args.save_layout:
        _save_layout(args)
    portfolio = read_input(args)
    shown = portfolio.select(args.insurer or portfolio.insurers[:_MOST_SHOWN])
    head = [portfolio._description(), *_basis(portfolio), *_dates(portfolio)]
    parts = ["\n".join([*head, f"Checksum of the amounts (SHA-256): {portfolio.checksum}"])]
    is_unlike = len(portfolio.basis.drop_duplicates()) > 1
    for insurer in shown.insurers:
        parts += _tables(shown.select(insurer), is_unlike)
    parts += _summaries(shown)
    if (hidden := portfolio.names.drop(shown.insurers)).size and not args.insurer:
        names = printable(listing(hidden, _MOST_NAMED))
        parts.append(f"Not shown: {names}. Choose what to show with --insurer NAME.")
    print("\n\n".join([*parts, _account(portfolio.account)]))
    return 0


def _save_layout(args: argparse.Namespace) -> None:
    """Write it before the figures are read, since a wrong guess may be why they cannot be."""
    path = Path(args.save_layout).expanduser()
    if args.layout:
        raise InputError("--save-layout writes a guess, and --layout leaves none. Give only one.")
    if path.exists():
        raise InputError(f"{path} exists, and may hold corrections. Delete it, or name another.")
    with warnings.catch_warnings():
        # The reading that follows gives the same warnings.
        warnings.simplefilter("ignore", DataWarning)
        guess_layout(**input_arguments(args)).save(path)
    print(f"Wrote the layout to {printable(str(path))}. Use it with --layout.\n")


def _basis(portfolio: Portfolio) -> list[str]:
    """Say what the amounts are, and how to give what the source leaves unsaid."""
    known = described.bases(portfolio).values()
    lines = [basis.heading(known)]
    if lacking := [kind for kind in basis.KINDS if not all(kind in own for own in known)]:
        some = " for every book" * any(kind in own for kind in lacking for own in known)
        lines.append(f"Not stated{some}: {', '.join(basis.unstated(known))}. To record that, add:")
        lines += [f"  --basis {basis_choices(kind)}" for kind in lacking]
    return list(filter(None, lines))


def _dates(portfolio: Portfolio) -> list[str]:
    """Say which diagonals are fitted, and how much of the newest origin is exposed."""
    data, per_year, lines = portfolio.data, portfolio.periods_per_year, []
    dates = valuations(data)
    if dates[-1] % 1 and data.origin[-1] == data.valuation[-1]:
        lines.append(
            f"Origin {portfolio.origins[-1]} is {int(data.elapsed_months[-1])} of {12 // per_year} "
            "months old. Its premium is taken as earned to date, and only accidents to date are "
            "reserved."
        )
    if "interim" in data.dims:
        latest = ", ".join(period_label(date, per_year) for date in dates[-3:])
        lines.append(
            f"One diagonal in each period is fitted, ending with {latest}. "
            f"The other {data.sizes['interim']} are kept, and shown."
        )
    return lines


def _tables(book: Portfolio, is_unlike: bool) -> list[str]:
    """Show one book, with its own basis if the books do not share one."""
    name, losses = printable(book.names.iloc[0]), book.to_frame()
    (facts,) = provenance.facts(book.data).values()
    known = [f"{key} {printable(value)}" for key, value in book.books.iloc[0].items() if value]
    parts = [f"{name}: {'; '.join(known)}"] if known else []
    if is_unlike and (heading := basis.heading([facts.get("basis", {})])):
        parts.append(f"{name}: {heading}")
    measures = [m for m in ("paid", "reported", *OPTIONAL) if m in losses and losses[m].count()]
    for measure in measures:
        triangle = book.triangle(measure).rename_axis(index=None, columns=None)
        if "premium" in losses and measure == measures[0]:
            triangle["premium"] = losses.groupby("origin").premium.first()
        what = f"number of {measure}" if measure in COUNTS else f"cumulative {measure}"
        parts.append(
            f"{name}: {what.replace('_', ' ')}, by origin and valuation\n{_written(triangle)}"
        )
    years = book.prior_years.drop(columns="insurer").set_index("origin").dropna(axis=1, how="all")
    if not years.empty:
        parts.append(f"{name}: prior years\n{_written(years.rename_axis(index=None))}")
    return parts + _unpaid(name, facts.get("part_one"), book.valuation)


def _summaries(portfolio: Portfolio) -> list[str]:
    """Show each company's Summary once."""
    companies, found = portfolio.books.company, []
    for insurer, facts in provenance.facts(portfolio.data).items():
        name = " ".join(filter(None, [printable(companies[insurer]), "Summary"]))
        found += _unpaid(name, facts.get("summary"), portfolio.valuation)
    return list(dict.fromkeys(found))


def _unpaid(name: str, fact: dict[str, Any] | None, valuation: str) -> list[str]:
    """Total a Part 1's unpaid amounts over its rows."""
    if (table := part_one.table_of(fact, valuation)) is None:
        return []
    totals = pd.DataFrame(
        {
            side: {row: part_one.amount(table, side, item) for row, item in _UNPAID.items()}
            for side in ("gross", "ceded", "net")
        }
    )
    totals.loc["total"] = totals.sum()
    if discount := table[["loss_discount", "expense_discount"]].sum().sum():
        totals.loc["nontabular discount, not deducted", "net"] = discount
    return [f"{name}: unpaid at {valuation}, from Part 1\n{_written(totals)}"]


def _account(account: pd.DataFrame) -> str:
    lines = ["Account of the figures"]
    for source, entries in account.groupby("source", sort=False):
        lines += [f"  {printable(source)}"] * bool(source)
        for _, part, figures, outcome, detail in entries.itertuples(index=False):
            what = ": ".join(filter(None, [part, detail]))
            lines.append(
                f"    {outcome:<8}{f'{figures:,}' if figures else '':>10}  {printable(what)}"
            )
    return "\n".join(lines)


def _written(table: pd.DataFrame) -> str:
    written = table.to_string(na_rep="", float_format=_figure)
    return "\n".join(line.rstrip() for line in written.splitlines())


def _figure(value: float) -> str:
    """Show every digit that was read, so that a wrong decimal mark is plain to see.

    A figure that fills nearly all of a float's digits was worked out, and is rounded.
    """
    figure = Decimal(f"{value:.15g}" if abs(value) >= 1e11 else f"{value:.14g}")
    digits, places = len(figure.as_tuple().digits), -int(figure.as_tuple().exponent)
    if digits > (12 if places <= 6 else 9) and places > 2:
        figure = round(figure, min(max(3 - math.floor(math.log10(abs(value))), 2), 8))
    # Adding zero takes the sign from a zero.
    return f"{figure.normalize() + 0:,f}"
