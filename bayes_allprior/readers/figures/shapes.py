"""Which cells lie inside the triangle: padding, dashes and strays."""

import re

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.validation import MAX_PERIODS, check_cells
from bayes_allprior.readers.options import (
    COUNT_FLOWS,
    FLOWS,
    column_setting,
    setting,
    where_setting,
)
from bayes_allprior.readers.strict.reading import PRIOR_ORIGIN, ROW, Reading
from bayes_allprior.readers.strict.timing import never_valued
from bayes_allprior.readers.tables.labels import month_end, text


def check_span(cells: pd.DataFrame, reading: Reading) -> None:
    """Refuse a mistyped year, or too much data, before anything is allocated for it."""
    first = cells.origin.where(cells.origin != PRIOR_ORIGIN)
    edges = pd.Series([first.min(), first.max(), cells.end.min() - 1, cells.end.max() - 1])
    if edges.max() - edges.min() >= MAX_PERIODS * reading.period:
        months = pd.concat([first.dropna(), cells.end.dropna() - 1])
        furthest = (months - months.median()).abs().to_numpy().argmax()
        many = (months // reading.period).nunique() > MAX_PERIODS
        reading.refuse(
            cells.loc[[months.index[furthest]]],
            f"{reading.origin(months.iloc[furthest])} takes the data past the limit of "
            f"{MAX_PERIODS} periods. "
            + ("Delete the oldest origins or ages." if many else "Look for a mistyped year."),
        )
    sure = cells[first.notna() & cells.end.notna() & (cells.value != 0)]
    if len(sure) and reading.options.as_of is None:
        origins = (sure.origin.max() - sure.origin.min()) // reading.period + 1
        ages = (sure.end - sure.origin).max() // reading.period
        check_cells(sure.insurer.nunique() * origins * ages)


def without_padding(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Drop the zeros and dashes that fill cells before an origin or after the latest diagonal."""
    early = losses.end <= losses.origin
    reading.refuse(
        losses[early & (losses.value != 0)],
        "the valuation is before the origin. Correct it, or move the row's cells under their "
        f"year-ends. If the valuations are ages, use {column_setting('age')}.",
    )
    losses = losses[~early]
    triangle = losses[losses.origin != PRIOR_ORIGIN]
    latest = triangle.end[triangle.value != 0].max()
    late = (losses.end > latest) & (losses.value == 0)
    if not late.any():
        return losses

    # Cumulative amounts do not all fall to zero, but a book may well pay nothing for a period.
    flows = triangle[triangle.measure.isin(FLOWS)]
    if flows.incremental.all():
        age = flows.end - flows.origin
        youngest = flows.origin == flows.origin.max()
        if age[youngest].max() < age.max() or youngest.all():
            return losses
        if latest % reading.length and reading.options.as_of is None:
            reading.warn(
                "short padding",
                losses[late & (losses.end <= flows.origin.max() + reading.length)],
                f"nothing is paid after {month_end(latest)}, and the zeros to the end of that "
                "period were read as amounts. If they are future cells, the reserve would be "
                f"wrong: say {setting('as_of', month_end(latest))}.",
            )
        latest = max(latest, flows.origin.max() + reading.length)
        late &= losses.end > latest
        if latest > flows.origin.max() + reading.length:
            reading.warn(
                "padding",
                losses[late],
                f"the zeros after {reading.valuation(latest)} were taken for future cells.",
            )
    return losses[~late]


def without_empty_diagonals(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Drop the zeros that fill the ages 6 and 18 of origins that were valued only at 12 and 24."""
    if not (losses.by_age & (losses.end % reading.length != 0)).any():
        return losses
    filled = ((losses.value != 0) | ~losses.by_age).groupby(losses.end).any()
    dates, is_cumulative = filled.index.to_numpy(), not losses.incremental.any()
    empty = never_valued(filled.to_numpy(), dates % reading.length == 0, is_cumulative)
    return losses[~losses.end.isin(dates[empty])] if empty.any() else losses


def without_unknown_dashes(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Drop the dashes that cannot be a cumulative amount of zero."""
    doubtful = losses.dash & ~losses.incremental & losses.measure.isin([*FLOWS, *COUNT_FLOWS])
    if not doubtful.any():
        return losses
    amount = losses.end.where(losses.value != 0)
    after_amount = losses.end > amount.groupby([losses[c] for c in ROW], observed=True).transform(
        "min"
    )
    begins = amount.groupby([losses.insurer, losses.measure], observed=True).transform("min")
    # Dashes for two origins or more before any amount are a missing upper-left corner.
    corner = (losses.end < begins) & (losses.origin != PRIOR_ORIGIN)
    corner &= (
        losses.origin.where(corner).groupby(losses.insurer, observed=True).transform("nunique") > 1
    )
    unknown = doubtful & (after_amount | corner)
    reading.warn(
        "dashes",
        losses[unknown],
        f"this dash and any like it ({unknown.sum()} in all) were read as unknown, since a "
        "cumulative amount of zero is unlikely there. Write 0 where it is zero.",
    )
    return losses[~unknown]


def without_unreported_reserves(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Drop the diagonals of zeros that Solvency II's reserves have from before it began."""
    if not losses.measure.isin(["provision", "case"]).any():
        return losses
    rbns = [
        n
        for n, table in enumerate(reading.tables)
        if re.search("(?i)rbns|not settled", " ".join(table.labels))
    ]
    reserves = losses[
        (losses.measure == "provision") | (losses["table"].isin(rbns) & (losses.measure == "case"))
    ]
    first = (
        reserves.end.where(reserves.value != 0)
        .groupby([reserves.insurer, reserves.measure], observed=True)
        .transform("min")
    )
    early = reserves.index[~(reserves.end >= first)]
    return losses.drop(early) if len(early) else losses


def check_duplicates(losses: pd.DataFrame, reading: Reading) -> None:
    """Refuse a cell that is given twice, and name the column that may tell the two apart."""
    keys = [*ROW, "end"]
    again = losses.duplicated(keys).to_numpy()
    if not again.any():
        return
    second = losses.iloc[again.argmax()]
    first = losses.iloc[
        np.logical_and.reduce([losses[key] == second[key] for key in keys]).argmax()
    ]
    cure = (
        "Keep one. If they are two books, add an insurer column or give each a title. If they are "
        "two claims, add a column of claim numbers."
    )
    if first["table"] == second["table"]:
        table = reading.tables[first["table"]]
        for column, heading in ((c, table.headings[c]) for c in table.body):
            one, other = (text(table.body[column][cell["row"]]) for cell in (first, second))
            if heading and one != other and any(map(str.isalpha, one)):
                cure = (
                    f"The rows differ in {heading!r}. Choose with {where_setting(heading, one)}, "
                    f"or read them as books with {column_setting('insurer', heading)}."
                )
                cure += f" To add them up, use {column_setting('claim', heading)}." * (
                    not first.wide
                )
                break
    elif reading.tables[first["table"]].place != reading.tables[second["table"]].place:
        cure += " If they are statements of two dates, use read([read(one), read(other)])."
    raise InputError(
        f"{reading.place(second)}: this cell is given twice, also at {reading.place(first)}. {cure}"
    )
