"""Listings of claims, by transaction or at successive valuations, summed to triangles."""

import calendar
import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.portfolio.periods import period_label
from bayes_allprior.readers.options import FLOWS, MAX_AMOUNTS, PERIODS, Options, setting
from bayes_allprior.readers.tables.amounts import read_amounts
from bayes_allprior.readers.tables.cells import known_measures
from bayes_allprior.readers.tables.labels import (
    AGES,
    CALENDAR,
    LENGTHS,
    days,
    month_end,
    parse,
    texts,
    without_time,
)
from bayes_allprior.readers.tables.layout import Layout
from bayes_allprior.readers.tables.naming import Piece, measure_of_label
from bayes_allprior.readers.tables.rows import data_rows
from bayes_allprior.readers.tables.timing import as_of_month
from bayes_allprior.readers.tables.vocabulary import (
    hints_increments,
    names_events,
    says_cumulative,
)

_BOOK = ["insurer", "line"]


def summed(piece: Piece, options: Options) -> Piece:
    """Return a listing as a long table of cumulative amounts, and any other piece as it is."""
    _serials_to_dates(piece.layout)
    if not _is_listing(piece):
        return piece
    table, layout, role = piece.table, piece.layout, str(piece.layout.time_role)
    keys = known_measures(data_rows(layout, list(piece.measures), options), piece, options)
    if keys.empty:
        raise InputError(f"{table.place} has no rows of losses that where= (--where) keeps.")
    rows = _dated(keys, piece, options)
    amounts, labels = _amounts(keys, piece, options)
    by_event = names_events(table.headings[layout.roles[role]]) or not rows.at_month_end.all()
    levels = [m for m in amounts if _is_level(m, labels[m], amounts[m], by_event, piece, options)]
    by_event = by_event and not rows.by_age.any()
    by_valuation = not by_event and len(levels) == amounts.shape[1]
    if "claim" in layout.roles:
        claim = pd.factorize(texts(table.body[layout.roles["claim"]][keys.index]))[0]
        rows["claim"] = rows.groupby([rows.book, rows.origin, claim]).ngroup()
    elif levels and by_event:
        raise InputError(
            f"{table.place}: {labels[levels[0]]!r} is a balance on each date, and no column says "
            "which claim it belongs to. Name one with columns={'claim': 'HEADING'} "
            "(--column claim=HEADING), or if it holds changes, say so in its heading."
        )
    else:
        rows["claim"] = rows.groupby(["book", "origin"]).ngroup()
    if levels:
        amounts = _as_changes(amounts, levels, rows, by_event, piece, options)
    body = _triangles(rows, amounts, by_event, by_valuation, piece, options)

    first = keys.groupby(rows.book).head(1).set_axis(rows.book.unique()).reindex(body.pop("book"))
    for name in (name for name in _BOOK if name in keys):
        body[name] = first[name].to_numpy()
    premium = _premium(keys, rows, piece, options)
    if premium is not None:
        body["premium"] = premium.reindex(
            pd.MultiIndex.from_arrays([first.index, body.origin])
        ).to_numpy()
    length = _length(rows, options)
    body["origin"] = [period_label(int(month) // length, 12 // length) for month in body.origin]
    roles = {role if name == "time" else name: n for n, name in enumerate(body.columns)}
    headings = [
        table.headings[layout.roles[role]] if name == "time" else labels.get(name, name)
        for name in body
    ]
    names = [
        f"{origin} at {time} of its sums"
        for origin, time in zip(body.origin, body.time, strict=True)
    ]
    sums = replace(
        table,
        headings=dict(enumerate(headings)),
        body=body.set_axis(range(body.shape[1]), axis=1),
        row_names=names,
        is_sums=True,
    )
    measures = {roles[name]: name for name in [*amounts, "premium"] if name in roles}
    return Piece(Layout(sums, roles, []), measures, piece.insurer)


def _serials_to_dates(layout: Layout) -> None:
    """Restore a column of dates that have lost their format in Excel."""
    table = layout.table
    for column in (layout.roles[r] for r in ("origin", layout.time_role) if r and layout.time_role):
        first = texts(table.body[column].head(50))
        if (
            "date" in table.headings[column].lower()
            and first.str.fullmatch(r"[3-6]\d{4}(\.\d+)?").all()
        ):
            serials = pd.to_numeric(table.body[column], errors="coerce")
            dates = pd.to_datetime(
                serials.where(serials.between(1, 80_000)), unit="D", origin="1899-12-30"
            )
            table.body[column] = (
                dates.dt.strftime("%Y-%m-%d").astype(object).fillna(table.body[column])
            )


def _is_listing(piece: Piece) -> bool:
    """Say whether the rows are claims, by their days of the month or by a column that names them."""
    layout, body = piece.layout, piece.table.body
    if layout.across or not layout.time_role:
        return False

    def mid_month(role: str) -> float:
        labels = texts(body[layout.roles[role]].iloc[:: len(body) // 2000 + 1]).map(parse).dropna()
        return float(np.mean([label.kind == "mid-month" for label in labels] or [0]))

    by_event = names_events(piece.table.headings[layout.roles[layout.time_role]])
    if mid_month("origin") > 0.3 or (by_event and mid_month(layout.time_role) > 0.3):
        return True
    if "claim" not in layout.roles:
        return False
    keys = [
        c for r, c in layout.roles.items() if r in (*_BOOK, "origin", "measure", layout.time_role)
    ]
    repeated = body[keys].duplicated(keep=False)
    # Rows that repeat a cell under one claim's name are a mistake, and not two claims.
    return body[layout.roles["claim"]][repeated].nunique() > 1 or mid_month(layout.time_role) > 0.3


def _length(rows: pd.DataFrame, options: Options) -> int:
    return PERIODS.get(
        options.period or "", 12 if rows.length.iloc[0] < 3 else int(rows.length.iloc[0])
    )


def _dated(keys: pd.DataFrame, piece: Piece, options: Options) -> pd.DataFrame:
    """Return each row's book, the first month of its origin, and its month and day."""
    table, role = piece.table, str(piece.layout.time_role)
    found = {}
    for name in ("origin", role):
        codes, written = pd.factorize(keys[name])
        again, distinct = pd.factorize(np.array([without_time(x) for x in written], dtype=object))
        found[name] = again[codes], list(distinct)

    def refuse(name: str, broken: list[bool] | np.ndarray, problem: str) -> None:
        codes, distinct = found[name]
        for code in np.flatnonzero(broken)[:1]:
            place = table.at(keys.index[np.argmax(codes == code)], piece.layout.roles[name])
            raise InputError(f"{place}: {distinct[code]!r} {problem}")

    readings = {name: [days(x) for x in distinct] for name, (_, distinct) in found.items()}
    pairs = [pair for both in readings.values() for pair in both if any(pair)]
    fits = [sum(bool(pair[side]) for pair in pairs) for side in (0, 1)]
    side = int(fits[1] > fits[0])
    result = {}
    for name, (codes, distinct) in found.items():
        labels = [parse(x) for x in distinct]
        is_age = (
            name != "origin" and role != "valuation" and all(x and x.kind in AGES for x in labels)
        )
        legal = AGES if is_age else CALENDAR
        refuse(name, [not x or x.kind not in legal for x in labels], "is not a date. Correct it.")
        iso = "Write the dates like 2021-03-17."
        refuse(
            name,
            [any(p) and not p[side] for p in readings[name]],
            f"has its day and month the other way from the rest. {iso}",
        )
        if fits[0] == fits[1] and (options.period or "year") != "year":
            refuse(
                name,
                [p[0] != p[1] for p in readings[name]],
                f"may have the day or the month first. {iso}",
            )
        own = [pair[side] for pair in readings[name]]
        numbers = [x.number if x else 0 for x in labels]
        months = [
            day[0] * 12 + day[1] - 1 if day else n for day, n in zip(own, numbers, strict=True)
        ]
        lengths = [LENGTHS.get(x.kind, 1) if x else 1 for x in labels]
        last = [not day or day[2] == calendar.monthrange(*day[:2])[1] for day in own]
        columns = {
            "month": months,
            "length": lengths,
            "day": [day[2] if day else 31 for day in own],
            "last": last,
        }
        result[name] = pd.DataFrame(columns).assign(by_age=is_age).iloc[codes].set_axis(keys.index)

    origin, time = result["origin"], result[role]
    rows = pd.DataFrame(
        {
            "length": origin.length.max(),
            "by_age": time.by_age,
            "day": time.day,
            "at_month_end": time["last"],
        }
    )
    length = _length(rows, options)
    if length % rows.length.iloc[0] or (time.by_age.any() and rows.length.iloc[0] != length):
        raise InputError(
            f"{table.place}: these origins and {'ages' if time.by_age.any() else 'dates'} cannot be "
            f"summed to periods of {length} months. Give each row's accident date and its own date."
        )
    rows["origin"] = origin.month // length * length
    rows["end"] = time.month + time.length * ~time.by_age
    for row in rows.index[~time.by_age & (rows.end <= origin.month)][:1]:
        raise InputError(
            f"{table.at(row, piece.layout.roles[role])}: {keys[role][row]} is before the origin, "
            f"{keys.origin[row]}. Correct one of them."
        )
    names = [name for name in _BOOK if name in keys]
    rows["book"] = keys.groupby(names, sort=False).ngroup() if names else 0
    return rows


def _amounts(
    keys: pd.DataFrame, piece: Piece, options: Options
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the losses with a column for each measure, and what each measure is called."""
    table = piece.table
    columns = [c for c, measure in piece.measures.items() if measure != "premium"]
    values = read_amounts(table, table.body.loc[keys.index, columns], [], options)[0]
    amounts, labels = pd.DataFrame(index=keys.index), {}
    for own, column in zip(values.T, columns, strict=True):
        if measure := piece.measures[column]:
            amounts[measure], labels[measure] = own, table.headings[column]
        for label in () if measure else keys.measure.unique():
            name = str(measure_of_label(label, options))
            before = amounts.get(name, np.nan)
            amounts[name], labels[name] = np.where(keys.measure == label, own, before), label
        detail = f"{measure or 'losses'}, summed over claims"
        options.account.add(
            table.place, table.column(column), np.sum(~np.isnan(own)), "read", detail
        )
    return amounts.drop(columns="premium", errors="ignore"), labels


def _premium(
    keys: pd.DataFrame, rows: pd.DataFrame, piece: Piece, options: Options
) -> pd.Series | None:
    """Return each origin's premium, if its claims all repeat the same figure."""
    table = piece.table
    for column in [c for c, measure in piece.measures.items() if measure == "premium"]:
        values = read_amounts(table, table.body.loc[keys.index, [column]], [], options)[0][:, 0]
        origins = pd.Series(values, keys.index).groupby([rows.book, rows.origin])
        count = int(np.sum(~np.isnan(values)))
        if origins.nunique().max() <= 1:
            options.account.add(table.place, table.column(column), count, "read", "premium")
            return origins.first()
        cure = "Give premium in a table of its own, and delete this column."
        options.account.unread(
            table.place, table.column(column), count, "it differs from claim to claim", cure
        )
    return None


def _is_level(
    measure: str, label: str, values: pd.Series, by_event: bool, piece: Piece, options: Options
) -> bool:
    """Say whether a column has each claim's amount to date, and not its change."""
    stated = options.stated_cumulative(measure) if measure in FLOWS else None
    labelled = says_cumulative([label, *piece.table.labels] if measure in FLOWS else [label])
    for answer in (stated, labelled, False if hints_increments(label) else None):
        if answer is not None:
            return answer
    if not by_event:
        return True
    heading = piece.table.headings[piece.layout.roles[str(piece.layout.time_role)]]
    if measure in FLOWS:
        if not names_events(heading):
            raise InputError(
                f"{piece.table.place}: nothing says whether {label!r} is each claim's amount to date "
                f"at {heading!r}, or a transaction. Say cumulative=True (--cumulative) for the "
                "first, or cumulative=False (--incremental)."
            )
        return False
    # Reserves are released as well as set up, so their changes are often negative.
    is_level = bool((values < 0).sum() <= 0.02 * (values.fillna(0) != 0).sum())
    options.warn(
        "reserve in listing",
        f"{piece.table.place}: {label!r} was read as "
        + (
            "each claim's reserve after the row"
            if is_level
            else "the change in each claim's reserve"
        )
        + '. To settle that, put "change" or "to date" in its heading.',
    )
    return is_level


def _as_changes(
    amounts: pd.DataFrame,
    levels: list[str],
    rows: pd.DataFrame,
    by_event: bool,
    piece: Piece,
    options: Options,
) -> pd.DataFrame:
    """Put each claim's changes in place of its levels, so that a closed claim stays as it was."""
    table = piece.table
    order = rows.sort_values(["claim", "end", "day"], kind="stable")
    own = amounts.loc[order.index, levels]
    if not by_event:
        again = order.duplicated(["claim", "end"], keep=False)
        if "claim" in piece.layout.roles:
            twice = table.body.loc[order.index[again]].duplicated()
            for row in twice.index[twice][:1]:
                raise InputError(
                    f"{table.at(row)}: this claim is given twice at this valuation. Keep one."
                )
        # A claim may have a row for each of its coverages.
        if again.any():
            own = own.groupby([order.claim, order.end]).transform("sum")
        own = own.fillna({name: 0.0 for name in levels if name not in FLOWS})
        last = order[~order.duplicated("claim", keep="last")]
        gone = last.index[last.end < last.groupby(["book", "origin"]).end.transform("max")]
        if len(gone):
            options.warn(
                "claims carried",
                f"{table.at(gone[0])}: this claim is absent from later valuations, as are "
                f"{len(gone) - 1:,} others, and each was carried forward as it last stood, "
                "with any open reserve. If that is wrong, add their later rows.",
            )
    own = own.groupby(order.claim).ffill().fillna(0.0)
    return amounts.assign(**(own - own.groupby(order.claim).shift(fill_value=0.0)))


def _triangles(
    rows: pd.DataFrame,
    amounts: pd.DataFrame,
    by_event: bool,
    by_valuation: bool,
    piece: Piece,
    options: Options,
) -> pd.DataFrame:
    """Add the changes up by book, origin and valuation, with zeros where nothing happened."""
    table, length, by_age = piece.table, _length(rows, options), bool(rows.by_age.any())
    end = rows.end.to_numpy()
    if by_event:
        _check_last_period(rows, length, piece, options)
        end = -(-end // length) * length
    times = np.unique(end)
    if not by_valuation and not by_age:
        step = length if by_event else int(np.gcd.reduce(times, initial=length))
        times = np.arange(_first_time(rows, times[0], step, piece, options), times[-1] + 1, step)
    spans = rows.groupby("book").origin.agg(["min", "max"])
    counts = ((spans["max"] - spans["min"]) // length + 1).to_numpy()
    if counts.max() > 400 or counts.sum() * len(times) > MAX_AMOUNTS:
        row = (rows.origin - rows.origin.median()).abs().idxmax()
        raise InputError(
            f"{table.at(row)}: the sums would pass the limit of 400 periods or {MAX_AMOUNTS:,} amounts. Look for a mistyped year."
        )
    book = np.repeat(spans.index, counts)
    origin = np.concatenate([np.arange(a, b + 1, length) for a, b in spans.to_numpy()])
    series = pd.MultiIndex.from_arrays([book, origin]).get_indexer(
        pd.MultiIndex.from_frame(rows[["book", "origin"]])
    )
    cell, shape = series * len(times) + np.searchsorted(times, end), (len(book), len(times))

    def spread(weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)

    listed = spread(None) > 0
    later = np.logical_or.accumulate(listed[:, ::-1], axis=1)[:, ::-1]
    if by_age:
        known = later
    else:
        known = times > origin[:, None]
        if by_valuation:
            # An origin that a valuation no longer lists may have been dropped, and not closed.
            known &= later | ~listed.any(axis=1, keepdims=True)
        else:
            known &= (origin + (times[1] - times[0] if len(times) > 1 else length) >= times[0])[
                :, None
            ]
    down, along = np.nonzero(known)
    body = pd.DataFrame({"book": book[down], "origin": origin[down]})
    body["time"] = np.array([str(t) if by_age else month_end(t) for t in times], dtype=object)[
        along
    ]
    for name, values in amounts.items():
        sums = spread(values.fillna(0.0).to_numpy()).cumsum(axis=1)[down, along]
        # Adding in another order must not leave a closed claim a reserve of 1e-12.
        size = np.abs(sums).max(initial=0)
        body[name] = sums.round(12 - int(np.log10(size))) + 0.0 if size else sums
    return body


def _first_time(rows: pd.DataFrame, first: int, step: int, piece: Piece, options: Options) -> int:
    """Return the first valuation, which is later than the origins if the records begin late."""
    early = np.unique(rows.origin[rows.origin + step < first])
    if len(early) < 2 or options.blanks == "zero":
        return int(rows.origin.min()) + step
    length = _length(rows, options)
    options.warn(
        "late start",
        f"{piece.table.place}: the listing begins after the origins "
        f"{listing(period_label(month // length, 12 // length) for month in early)}, whose totals are "
        f"unknown, so they were left out. If nothing was paid before, say {setting('blanks', 'zero')}.",
    )
    return first


def _check_last_period(rows: pd.DataFrame, length: int, piece: Piece, options: Options) -> None:
    """Never count part of a period as a whole one without the caller's word."""
    latest = int(rows.end.max())
    close = -(-latest // length) * length
    if as_of_month(options) is not None:
        return
    row = rows.day[rows.end == latest].idxmax()
    # Where in its period each row falls, in days of a 31-day month.
    position = (rows.end - 1) % length * 31 + rows.day
    before = position[rows.end <= close - length]
    missing = (
        (before > position[row]).sum()
        * (len(rows) - len(before))
        / max((before <= position[row]).sum(), 1)
    )
    if latest == close and (missing < 10 or rows.day[row] > 20):
        return
    whole, last = (
        period_label(month // length - 1, 12 // length) for month in (close, close - length)
    )
    message = (
        f"{piece.table.at(row)}: the last transaction is in {month_end(latest)[:-3]}, before the end "
        f"of {whole}. If the listing stops there, leave that period out with "
        f"{setting('as_of', last)}. If it is complete, say {setting('as_of', whole)}."
    )
    if missing >= 10 or dt.date.today().isoformat() < month_end(close):
        raise InputError(message)
    options.warn("last period", message)
