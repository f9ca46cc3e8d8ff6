"""From cells to a portfolio."""

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.core import Portfolio, from_tables
from bayes_allprior.portfolio.periods import at_month
from bayes_allprior.readers.figures import shapes, valuations
from bayes_allprior.readers.figures.bases import warn_of_mixed_bases
from bayes_allprior.readers.figures.counts import with_counts
from bayes_allprior.readers.figures.increments import accumulate
from bayes_allprior.readers.figures.insurers import (
    name_insurers,
    warn_of_split_names,
    with_triangles,
)
from bayes_allprior.readers.figures.measures import from_ratios, paid_and_reported
from bayes_allprior.readers.figures.periods import summed_losses, summed_premium
from bayes_allprior.readers.figures.places import used
from bayes_allprior.readers.figures.premium import by_origin, warn_of_premium_ahead
from bayes_allprior.readers.figures.prior_row import place_prior_rows
from bayes_allprior.readers.figures.sums import without_sums
from bayes_allprior.readers.figures.suspects import warn_of_suspects
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.strict import facts
from bayes_allprior.readers.strict.cells import read_cells
from bayes_allprior.readers.strict.listing.sums import summed
from bayes_allprior.readers.strict.reading import PRIOR_ORIGIN, Reading
from bayes_allprior.readers.tables.piece import Piece


def assemble(
    pieces: list[Piece], counts: list[Piece], options: Options
) -> tuple[Portfolio, Reading]:
    """Check the cells, bring them to cumulative amounts, and build the portfolio.

    Every step that may drop cells goes through `Reading.keep`, which accounts for them.
    """
    cells, reading = read_cells([summed(piece, options) for piece in pieces], options)
    keep = reading.keep
    cells = from_ratios(name_insurers(cells, reading), reading)
    shapes.check_span(cells, reading)
    cells = keep(cells, without_sums(cells, reading), "the book is a sum of others")
    warn_of_mixed_bases(cells, reading)
    yearly, cells = cells[cells.end.isna()], cells[cells.end.notna()]
    yearly = keep(yearly, yearly[yearly.origin != PRIOR_ORIGIN], "the Prior row takes no premium")

    cells = keep(cells, shapes.without_padding(cells, reading), "zeros outside the triangle")
    if (cells.origin == PRIOR_ORIGIN).all():
        raise InputError(f"{reading.tables[0].place} has no amount for any single origin.")
    cells = keep(cells, shapes.without_empty_diagonals(cells, reading), "zeros between diagonals")
    shapes.check_duplicates(cells, reading)
    cells = keep(cells, place_prior_rows(cells, reading), "the Prior row, or its padding")
    cells = keep(cells, shapes.without_unknown_dashes(cells, reading), "dashes, read as unknown")
    cells = keep(
        cells,
        shapes.without_unreported_reserves(cells, reading),
        "zeros from before reserves were reported",
    )

    labelled = cells.end.max()
    cells = valuations.redated(cells, reading)
    yearly = by_origin(yearly, cells.end.max(), reading)
    had_losses = cells.insurer[cells.origin != PRIOR_ORIGIN].drop_duplicates()
    cells = pd.concat([cells, yearly]).drop(columns="valued")
    cells = keep(cells, valuations.up_to_as_of(cells, reading), "after the valuation asked for")
    cells = keep(cells, with_triangles(cells, reading, had_losses), "the insurer has no losses")
    yearly, cells = summed_premium(cells[cells.end.isna()], reading), cells[cells.end.notna()]
    cells = keep(cells, accumulate(cells, reading), "increments that cannot be added up")
    is_summed, in_use = reading.period != reading.length, used(cells)
    cells = summed_losses(cells, reading)
    dated = valuations.usable(cells, reading, is_summed)
    cells = dated if is_summed else keep(cells, dated, "valued between the ends of periods")
    del dated
    valuations.check_latest(cells, reading)
    losses = paid_and_reported(cells, reading)
    del cells
    premium, older = _split_by_origin(yearly, losses, reading)
    warn_of_suspects(losses, pd.concat([premium, older[older.measure == "premium"]]), reading)
    warn_of_split_names(losses[losses.origin != PRIOR_ORIGIN], reading)
    reading.close()
    losses = losses[["insurer", "origin", "end", "paid", "reported", "booked"]]
    losses = with_counts(losses, counts, labelled, reading)
    data = _portfolio(losses, premium, older, reading).data
    data = facts.as_read(data, pd.concat([in_use, used(premium)]), used(older), reading)
    return Portfolio(data), reading


def _portfolio(
    losses: pd.DataFrame, premium: pd.DataFrame, older: pd.DataFrame, reading: Reading
) -> Portfolio:
    # An origin may have premium and no losses, so premium gets a row at the origin's first age.
    premium = premium.assign(end=premium.origin + reading.length, premium=premium.value)
    keys = ["insurer", "origin", "end"]
    table = losses.merge(premium[[*keys, "premium"]], on=keys, how="outer").sort_values(keys)
    table["origin"] = (table.origin // reading.length).mask(table.origin == PRIOR_ORIGIN)
    table["valuation"] = at_month(table.end, 12 // reading.length)
    years = older.pivot(index=["insurer", "origin"], columns="measure", values="value")
    years = years.set_axis(list(years.columns), axis=1).reset_index()
    years["origin"] //= reading.length
    return from_tables(table, years, 12 // reading.length)


def _split_by_origin(
    cells: pd.DataFrame, losses: pd.DataFrame, reading: Reading
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the triangle's premium, and the premium and loss ratios of the years before it."""
    inside = pd.concat([losses[losses.origin != PRIOR_ORIGIN], cells[cells.dated]])
    first = inside.groupby("insurer", observed=False).origin.min().reindex(cells.insurer)
    is_older = cells.origin < first.to_numpy()
    stated = np.array([table.is_prior_years for table in reading.tables])[cells.table]
    reading.refuse(
        cells[stated & ~is_older],
        "prior_years is for origins before the triangle. Put this year's premium with the losses.",
    )
    older = cells[is_older]
    ratios = older[older.measure == "loss_ratio"]
    reading.refuse(
        ratios[(ratios.value <= 0) | (ratios.value > 10)],
        "a loss ratio must be above 0 and at most 10. Write 0.7 or 70%, or leave it blank.",
    )
    premium = cells[~is_older & (cells.measure == "premium")]
    ahead = premium.origin >= losses.end.max()
    warn_of_premium_ahead(premium[ahead], reading)
    used = pd.concat([premium[~ahead], older])
    reading.keep(cells, used, "the origin is not in the triangle")
    return premium[~ahead], older
