"""Place each row of a listing of claims in time."""

import calendar
import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.periods import period_label
from bayes_allprior.readers.options import PERIODS, Options, setting
from bayes_allprior.readers.strict.timing import warn_of_fiscal_years
from bayes_allprior.readers.tables import labels
from bayes_allprior.readers.tables.labels import month_end, parse
from bayes_allprior.readers.tables.piece import Piece

BOOK = ["insurer", "line"]
_ISO = "Write the dates like 2021-03-17."


@dataclass
class Dated:
    """A listing's rows by `book`, `origin` (its period's first month), `end` and `day`.

    `end` is the months complete at the close of the row's month, or its age if `by_age`. Rows
    `by_event` are transactions, which may fall on any day.
    """

    rows: pd.DataFrame
    length: int
    offset: int
    by_age: bool
    by_event: bool

    def period(self, month: int) -> str:
        """Name the period that a month is in."""
        return period_label(int(month) // self.length, 12 // self.length)


def dated(keys: pd.DataFrame, piece: Piece, options: Options) -> Dated:
    """Read the origin and the date or age of each row."""
    table, role = piece.table, str(piece.time_role)
    origin, time = _read_columns(keys, piece, options)
    heading = table.headings[piece.roles[role]]
    by_age, by_event = role == "age", piece.block.times == "transactions"

    def refuse(name: str, broken: pd.Series, problem: str) -> None:
        for row in broken.index[broken][:1]:
            raise InputError(f"{table.at(row, piece.roles[name])}: {keys[name][row]!r} {problem}")

    refuse("origin", ~origin.kind.isin(labels.CALENDAR), "is not a date. Correct it.")
    if by_age:
        refuse(role, ~time.kind.isin(labels.AGES), "is not an age. Correct it.")
    else:
        refuse(role, ~time.kind.isin(labels.CALENDAR), "is not a date. Correct it.")
        refuse("origin", origin.kind == "fiscal", f"does not say when its year begins. {_ISO}")
        refuse(role, time.month + time.length <= origin.month, "is before the origin. Correct one.")
    if not by_event:
        refuse(role, ~time.closes, "is not the end of a month. Give the period's last day.")

    months = origin.month.unique()
    # Origins that all begin on the first of one month are fiscal or policy years.
    is_fiscal = len(months) > 1 and (origin.day == 1).all() and len({*months % 12}) == 1
    own, offset = (12, int(months[0] % 12)) if is_fiscal else (int(origin.length.max()), 0)
    length = PERIODS.get(options.period or "", 12 if own == 1 else own)
    if length % own or (by_age and own != length) or (offset and (time.length > 3).any()):
        raise InputError(
            f"{table.place}: these origins and {heading!r} cannot be summed to periods of "
            f"{length} months. Give each row the date of its accident, and a date of its own."
        )
    warn_of_fiscal_years(table.at(keys.index[0], piece.roles["origin"]), offset, table.account)
    names = [name for name in BOOK if name in keys]
    rows = {
        "book": keys.groupby(names, sort=False).ngroup() if names else 0,
        "origin": origin.month // length * length,
        "end": time.month if by_age else time.month + time.length - offset,
        "day": time.day,
    }
    return Dated(pd.DataFrame(rows), length, offset, by_age, by_event)


def _read_columns(keys: pd.DataFrame, piece: Piece, options: Options) -> list[pd.DataFrame]:
    """Read both columns with the day and the month in the one order that fits them."""
    codes, written = {}, {}
    for role in ("origin", str(piece.time_role)):
        first, distinct = pd.factorize(keys[role])
        plain = np.array(list(map(labels.without_time, distinct)), dtype=object)
        again, written[role] = pd.factorize(plain)
        codes[role] = again[first]
    readings = {role: list(map(labels.days, own)) for role, own in written.items()}
    every = [pair for own in readings.values() for pair in own]
    # Where both orders fit, dates that name their months fall on the first.
    fits = [
        (sum(bool(pair[n]) for pair in every), all(day[2] == 1 for p in every if (day := p[n])))
        for n in (0, 1)
    ]
    side, either = (
        int(fits[1] > fits[0]),
        fits[0] == fits[1] and options.period not in (None, "year"),
    )
    found = []
    for role, own in readings.items():
        table = []
        for code, (label, pair) in enumerate(zip(written[role], own, strict=True)):
            kind, month = parse(label) or ("unknown", 0)
            day = pair[side]
            if pair[1 - side] and (not day or (either and day != pair[1 - side])):
                place = piece.table.at(
                    keys.index[np.argmax(codes[role] == code)], piece.roles[role]
                )
                problem = "may have the day or" if day else "does not, like the rest, have"
                first = "day" if side and not day else "month"
                raise InputError(f"{place}: {label!r} {problem} the {first} first. {_ISO}")
            month = day[0] * 12 + day[1] - 1 if day else month
            number = day[2] if day else 1 if kind == "first day" else 31
            closes = not day or day[2] == calendar.monthrange(*day[:2])[1]
            table.append((kind, month, labels.LENGTHS.get(kind, 1), number, closes))
        frame = pd.DataFrame(table, columns=["kind", "month", "length", "day", "closes"])
        found.append(frame.astype({"kind": "category"}).iloc[codes[role]].set_axis(keys.index))
    return found


def check_last_period(listed: Dated, piece: Piece, options: Options) -> None:
    """Never count part of a period as a whole one without the caller's word."""
    if options.valued_at is not None:
        raise InputError(
            f"{piece.table.place}: transactions have dates of their own. Give the date to sum "
            f"them to with {setting('as_of', options.valued_at)}, in place of valued_at."
        )
    rows, length = listed.rows, listed.length
    latest = int(rows.end.max())
    close, row = -(-latest // length) * length, rows.day[rows.end == latest].idxmax()
    # Earlier periods show how many transactions the rest of this one should have had.
    position = (rows.end - 1) % length * 31 + rows.day
    late = position[rows.end <= close - length] > position[row]
    missing = late.sum() * (len(rows) - len(late)) / max((~late).sum(), 1)
    if options.as_of is not None or (latest == close and (missing < 10 or rows.day[row] > 20)):
        return
    whole, last = listed.period(close - 1), listed.period(close - length - 1)
    to_date = f"If it runs to that month's end, say {setting('as_of', month_end(latest))}. "
    message = (
        f"{piece.table.at(row)}: this is the last transaction, and {whole} has not ended by then. "
        + to_date * (latest < close and not listed.offset)
        + f"To leave the period out, say {setting('as_of', last)}. "
        f"If the listing covers all of it, say {setting('as_of', whole)}."
    )
    if missing >= 10 or dt.date.today().isoformat() < month_end(close):
        raise InputError(message)
    piece.table.account.warn("last period", message)
