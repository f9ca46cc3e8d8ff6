"""Which valuations are read, and that part of a period never counts as a whole one."""

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.options import setting
from bayes_allprior.readers.strict.reading import PRIOR_ORIGIN, ROW, Reading
from bayes_allprior.readers.strict.timing import as_of_month, month_named
from bayes_allprior.readers.tables.labels import month_end

_PERIODS = {12: "year", 6: "half-year", 3: "quarter"}


def redated(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Move the latest diagonal to the date that the `valued_at` argument gives."""
    given, latest = reading.options.valued_at, losses.end.max()
    date = latest if given is None else month_named("valued_at", given)
    if date == latest:
        return losses
    _refuse_if_fiscal("valued_at", reading)
    if latest % reading.length or not latest - reading.length < date < latest:
        raise InputError(
            f"{reading.tables[0].place}: valued_at={given!r} can only shorten a latest diagonal "
            f"that is labelled as the end of that period, and this is at {month_end(latest)}. "
            "Correct the date, or use as_of= (--as-of) to leave later diagonals out."
        )
    losses = losses.assign(end=losses.end.mask(losses.end == latest, date))
    reading.refuse(
        losses[(losses.end > date) | losses.duplicated([*ROW, "end"], keep="last")],
        f"this cell is dated {month_end(date)} or later, but is not on the latest diagonal. "
        "Correct valued_at= (--valued-at), or use as_of= (--as-of) to leave later diagonals out.",
    )
    _note(f"the latest diagonal, and no other, was moved to {month_end(date)}, as asked", reading)
    return losses


def dating_cure(date: float, reading: Reading) -> str:
    """Say what to do with a latest diagonal that seems to stop at this date inside a period."""
    drop = setting("as_of", reading.valuation(date - date % reading.length))
    if reading.fiscal:
        return f"Give each cell its true age, or leave the diagonal out with {drop}."
    return f"Date it with {setting('valued_at', month_end(date))}, or leave it out with {drop}."


def up_to_as_of(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Drop what came after the `as_of` argument."""
    limit = as_of_month(reading.options)
    if limit is None:
        return cells
    if limit % reading.period:
        _refuse_if_fiscal("as_of", reading)
    ends = np.unique(cells.end[(cells.origin != PRIOR_ORIGIN) & cells.end.notna()])
    if limit not in ends:
        raise InputError(
            f"as_of={reading.options.as_of!r} is not a date at which the data is valued. "
            f"Those are: {listing(map(reading.valuation, ends[::-1]), 12)}."
        )
    return cells[(cells.origin < limit) & ~(cells.end > limit)]


def _refuse_if_fiscal(argument: str, reading: Reading) -> None:
    if reading.fiscal:
        raise InputError(
            f"{reading.tables[0].place}: the origins are fiscal years, which are named as if they "
            f"began in January, so {argument}={getattr(reading.options, argument)!r} could mean "
            "two dates. Leave it out, and end the data with the diagonal wanted, at its true ages."
        )


def usable(losses: pd.DataFrame, reading: Reading, summed: bool) -> pd.DataFrame:
    """Check the valuations that fall inside an origin period, and keep those that can be dated."""
    between, latest = losses.end % reading.length != 0, losses.end.max()
    if not between.any():
        return losses
    if latest % reading.length:
        _check_short_diagonal(losses, reading)
    elif reading.options.as_of is not None:
        return losses[~between]
    else:
        if not summed:
            _refuse_hidden_short_diagonal(losses[between], latest, reading)
        # The triangles take the ends of periods, for which no other valuation may stand in.
        close = -(-losses.end // reading.length)
        has_end = (~between).groupby([*(losses[c] for c in ROW), close], observed=True)
        stray = between & (~has_end.transform("any") | _is_numbered(losses))
        if not summed:
            reading.warn(
                "interim",
                losses[stray],
                f"this valuation between {_PERIODS[reading.length]}-ends, and any like it, was "
                "left out, since it has no calendar date or no amount follows at the period's end. "
                "If it shows that the latest diagonal is short, date that with valued_at= "
                f"(--valued-at). If not, say {setting('as_of', reading.valuation(latest))}.",
            )
        losses, between = losses[~stray], between[~stray]
    if reading.fiscal:
        reading.warn(
            "fiscal dates",
            losses[between],
            "fiscal years are named as if they began in January, and so are the dates inside "
            "them: six months into the year named 2021 is shown as 2021-06-30.",
        )
    return losses


def _is_numbered(losses: pd.DataFrame) -> bool:
    return bool(losses.origin.max() < 1000 * 12)


def _refuse_hidden_short_diagonal(between: pd.DataFrame, latest: float, reading: Reading) -> None:
    """Refuse ages such as 12, 24, 30, where the younger origins' last cells are short too."""
    cells, opening = between[between.origin != PRIOR_ORIGIN], latest - reading.length
    if cells.origin.nunique() == 1 and cells.end.min() > opening:
        reading.refuse(
            cells[cells.by_age & (cells.origin < opening)],
            f"this age shows that the latest diagonal is part of a {_PERIODS[reading.length]}. "
            + dating_cure(cells.end.max(), reading),
        )


def _check_short_diagonal(losses: pd.DataFrame, reading: Reading) -> None:
    """Refuse a latest valuation inside a period if its date is in doubt, and say how it is read."""
    latest, period = losses.end.max(), _PERIODS[reading.length]
    last = losses[losses.end == latest]
    inside = f"the latest valuation is part of the way through a {period}"
    if _is_numbered(losses):
        reading.refuse(last, f"{inside}, which needs a date. Label the origins with their years.")
    if None in reading.fiscal:
        reading.refuse(
            last[~last.by_age],
            f"{inside}, but the origins do not say when their years begin. Write each as its "
            "first day, or give ages.",
        )
    triangle = losses[losses.origin != PRIOR_ORIGIN]
    ends = triangle.groupby("origin").end.max()
    ages = ends - ends.index
    behind = ends[(ends < latest) & (ages < ages.max())]
    if len(behind) >= (ends == latest).sum():
        reading.refuse(
            last,
            f"this cell is valued at {month_end(latest)}, but "
            f"{listing(map(reading.origin, behind.index))} stop earlier. Correct its date or age, "
            f"complete the diagonal, or leave it out with "
            f"{setting('as_of', reading.valuation(behind.max()))}.",
        )
    months = int(latest % reading.length)
    newest = reading.origin(latest - months)
    exposure = f"{newest} has no losses in the data"
    if ends.index[-1] == latest - months:
        exposure = f"{newest} holds the accidents and the premium of those months only"
    _note(
        f"the latest valuation is {months} of {reading.length} months into a {period}. {exposure}",
        reading,
    )
    if reading.length == 12 and not reading.fiscal and (losses.end % 12 != 0).all():
        _note(
            "no valuation is at a year-end, and the origins were read as calendar years. If they "
            "are fiscal years, write each as its first day",
            reading,
        )


def _note(text: str, reading: Reading) -> None:
    reading.account.add(reading.tables[0].place, "", 0, "note", text)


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
