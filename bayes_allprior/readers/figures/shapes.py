"""Which cells lie inside the triangle: padding, dashes, strays and part-year valuations."""

import re

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.portfolio.validation import MAX_PERIODS
from bayes_allprior.readers.options import FLOWS, column_setting, setting, where_setting
from bayes_allprior.readers.tables.cells import PRIOR_ORIGIN, ROW, Reading
from bayes_allprior.readers.tables.labels import month_end, text
from bayes_allprior.readers.tables.timing import as_of_month


def check_span(cells: pd.DataFrame, reading: Reading) -> None:
    """Refuse a mistyped year before anything is allocated for it."""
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
        latest = max(latest, flows.origin.max() + reading.length)
        late &= losses.end > latest
        if latest > flows.origin.max() + reading.length:
            reading.warn(
                "padding",
                losses[late],
                f"the zeros after {reading.valuation(latest)} were taken for future cells.",
            )
    return losses[~late]


def without_unknown_dashes(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Drop the dashes that cannot be a cumulative amount of zero."""
    doubtful = losses.dash & ~losses.incremental & losses.measure.isin(FLOWS)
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


def up_to_as_of(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Drop what came after the `as_of` argument."""
    limit = as_of_month(reading.options)
    if limit is None:
        return cells
    ends = cells.end[(cells.origin != PRIOR_ORIGIN) & cells.end.notna()]
    if limit % reading.period or not (ends == limit).any():
        whole = np.unique(ends[ends % reading.period == 0])
        raise InputError(
            f"as_of={reading.options.as_of!r} is not a period end at which the data is valued. "
            f"Those are: {listing(map(reading.valuation, whole[::-1]), 12) or 'none'}."
        )
    return cells[(cells.origin < limit) & ~(cells.end > limit)]


def at_period_ends(losses: pd.DataFrame, reading: Reading, summed: bool) -> pd.DataFrame:
    """Keep the valuations that end an origin period, and never count part of one as a whole."""
    between = losses.end % reading.length != 0
    if not between.any():
        return losses
    period = {12: "year", 6: "half-year", 3: "quarter"}[reading.length]
    latest = losses.end.max()
    if between.all():
        reading.refuse(
            losses,
            f"no valuation is at the end of an origin {period}, and the latest is "
            f"{month_end(latest)}. Give {period}-end figures. If the origins are fiscal years, "
            "write each as its first day, or as its first and last.",
        )
    if latest % reading.length:
        whole = reading.valuation(losses.end[~between].max())
        reading.refuse(
            losses[losses.end == latest],
            f"the latest valuation, {month_end(latest)}, is part of the way through a {period} "
            f"and cannot count as a whole one. Leave it out with {setting('as_of', whole)}.",
        )
    if reading.options.as_of is None and not summed:
        interim = losses[between & (losses.origin != PRIOR_ORIGIN)]
        if interim.origin.nunique() == 1 and interim.end.min() > latest - reading.length:
            # As in ages 12, 24, 30: the younger origins' last cells are then as short as this one.
            reading.refuse(
                interim[interim.by_age & (interim.origin < latest - reading.length)],
                f"this age shows that the latest diagonal is part of a {period}. Leave it out with "
                f"{setting('as_of', reading.valuation(latest - reading.length))}.",
            )
        reading.warn(
            "interim",
            losses[between],
            f"valuations between {period}-ends, such as this one, were left out. "
            f"Confirm that with {setting('as_of', reading.valuation(latest))}.",
        )
    return losses[~between]


def check_latest(losses: pd.DataFrame, reading: Reading) -> None:
    """Refuse a stray late valuation, and insurers that are valued at different dates."""
    ends = np.unique(losses.end)
    last = losses[losses.end == ends[-1]]
    if len(ends) > 2 and ends[-1] - ends[-2] > 12 and last.row.nunique() == 1:
        reading.refuse(
            last,
            f"only this row is valued at {reading.valuation(ends[-1])}, and the others stop at "
            f"{reading.valuation(ends[-2])}. Look for a mistyped year or age.",
        )
    latest = losses.groupby("insurer", observed=True).end.transform("max")
    behind = losses[(latest < ends[-1]) & (losses.end == latest)]
    if len(behind):
        reading.refuse(
            behind,
            f"the data stops at {reading.valuation(behind.end.iloc[0])} here, but runs to "
            f"{reading.valuation(ends[-1])} at {reading.place(last.iloc[0])}. Insurers must share "
            f"a valuation date: add the later rows for {listing(behind.insurer.unique())}, or use "
            f"{setting('as_of', reading.valuation(behind.end.min()))}.",
        )
