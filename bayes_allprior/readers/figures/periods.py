"""Sum origins that are shorter than the portfolio's periods, such as months."""

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.options import setting
from bayes_allprior.readers.strict.reading import PRIOR_ORIGIN, ROW, Reading


def summed_losses(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Sum cumulative amounts by period. A sum is unknown if any of its origins' amounts is."""
    length, period = reading.length, reading.period
    if period == length:
        return losses
    if period % length:
        raise InputError(
            f"{reading.tables[0].place}: origins of {length} months cannot be divided into shorter "
            "periods. Leave out period= (--period)."
        )
    prior, cells = losses[losses.origin == PRIOR_ORIGIN], losses[losses.origin != PRIOR_ORIGIN]
    origins = cells.drop_duplicates(ROW).sort_values(ROW)
    gaps = origins.groupby(ROW[:2], observed=True).origin.diff(-1) < -length
    reading.warn(
        "origin gap",
        origins[gaps],
        "the origin after this one has no amounts, and was taken to have no claims. "
        "Write 0 for it, or look for a missing row.",
    )
    first = origins.origin.min()
    if len(prior) and first % period:
        reading.refuse(
            prior,
            "the Prior row ends part of the way through a period. "
            f"Drop it with {setting('prior_row', 'ignore')}.",
        )

    cells = cells.assign(start=cells.origin, origin=cells.origin // period * period)
    groups = cells.groupby([*ROW, "end"], observed=True).value
    sums = cells.assign(value=groups.transform("sum"), parts=groups.transform("size"))
    sums = sums.drop_duplicates([*ROW, "end"])
    begun = sums[[*ROW, "end", "id"]].merge(cells.drop_duplicates([*ROW, "start"])[[*ROW, "start"]])
    due = (begun.start < begun.end).groupby([begun["id"], begun.end]).sum()
    complete = (
        sums.parts.to_numpy()
        == due.reindex(pd.MultiIndex.from_frame(sums[["id", "end"]])).to_numpy()
    )
    for number in cells["table"].unique():
        reading.tables[number].note(f"origins were summed to periods of {period} months")
    reading.length = period
    return pd.concat([prior, sums[complete].drop(columns=["start", "parts"])])


def summed_premium(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Sum premium by period, from tables that give it for shorter ones."""
    lengths = np.array([reading.lengths.get(n, 0) for n in range(len(reading.tables))])
    short = lengths[cells["table"]] < reading.period
    if not short.any():
        return cells
    reading.refuse(
        cells[short & (cells.measure == "loss_ratio")],
        "loss ratios cannot be summed to longer periods. Give one for each of the portfolio's.",
    )
    own = cells[short].assign(origin=cells.origin[short] // reading.period * reading.period)
    own["value"] = own.groupby(ROW, observed=True).value.transform("sum")
    return pd.concat([cells[~short], own.drop_duplicates(ROW)])
