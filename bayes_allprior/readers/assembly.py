"""From cells to a portfolio."""

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.core import Portfolio, from_tables
from bayes_allprior.readers.figures import shapes
from bayes_allprior.readers.figures.increments import accumulate
from bayes_allprior.readers.figures.insurers import name_insurers, with_triangles
from bayes_allprior.readers.figures.measures import by_origin, paid_and_reported
from bayes_allprior.readers.figures.prior_row import place_prior_rows
from bayes_allprior.readers.figures.suspects import warn_of_suspects
from bayes_allprior.readers.tables.cells import PRIOR_ORIGIN, Reading


def assemble(cells: pd.DataFrame, reading: Reading) -> Portfolio:
    """Check the cells, bring them to cumulative paid and reported, and build the portfolio."""
    cells = name_insurers(cells, reading)
    shapes.check_span(cells, reading)
    losses = shapes.without_padding(cells[cells.end.notna()], reading)
    if (losses.origin == PRIOR_ORIGIN).all():
        raise InputError(f"{reading.tables[0].place} has no amount for any single origin.")
    shapes.check_duplicates(losses, reading)
    losses = place_prior_rows(losses, reading)
    losses = shapes.without_unknown_dashes(losses, reading)

    had_losses = losses.insurer[losses.origin != PRIOR_ORIGIN]
    cells = shapes.up_to_as_of(pd.concat([losses, cells[cells.end.isna()]]), reading)
    cells = with_triangles(cells, reading, had_losses)
    losses = shapes.at_period_ends(accumulate(cells[cells.end.notna()], reading), reading)
    shapes.check_latest(losses, reading)
    losses = paid_and_reported(losses, reading)
    premium, older = _split_by_origin(by_origin(cells, reading), losses, reading)
    warn_of_suspects(losses, pd.concat([premium, older[older.measure == "premium"]]), reading)

    # An origin may have premium and no losses, so premium gets a row at the origin's first age.
    premium = premium.assign(end=premium.origin + reading.length, premium=premium.value)
    keys = ["insurer", "origin", "end"]
    table = losses.merge(premium[[*keys, "premium"]], on=keys, how="outer").sort_values(keys)
    table["origin"] = (table.origin // reading.length).mask(table.origin == PRIOR_ORIGIN)
    table["valuation"] = table.end // reading.length - 1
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
    reading.warn(
        "premium ahead",
        premium[ahead & (premium.value != 0)],
        "this origin begins after the latest valuation, so its premium was left out.",
    )
    return premium[~ahead], older
