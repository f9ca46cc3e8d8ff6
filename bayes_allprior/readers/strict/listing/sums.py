"""Sum transactions, or claims at successive valuations, to a table of cumulative amounts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.portfolio.validation import MAX_PERIODS
from bayes_allprior.readers.layout import AGE_UNITS, ORIGINS, Amount
from bayes_allprior.readers.options import FLOWS, MAX_AMOUNTS, Options, column_setting, setting
from bayes_allprior.readers.strict.listing.dates import BOOK, Dated, check_last_period, dated
from bayes_allprior.readers.strict.rows import data_rows
from bayes_allprior.readers.strict.timing import as_of_month, period_anchor
from bayes_allprior.readers.tables.amounts import read_amounts
from bayes_allprior.readers.tables.labels import month_end, texts
from bayes_allprior.readers.tables.piece import Piece
from bayes_allprior.readers.tables.vocabulary import spelled


def summed(piece: Piece, options: Options) -> Piece:
    """Return a listing as a long table of cumulative amounts, and any other piece as it is."""
    table, role = piece.table, str(piece.time_role)
    if piece.block.origins != "claims":
        return piece
    keys = data_rows(piece, options)
    if keys.empty:
        raise InputError(f"{table.place} has no rows of losses to read.")
    keys = keys.assign(**{role: _respelled(keys[role], piece) for role in BOOK if role in keys})
    listed = dated(keys, piece, options)
    amounts, labels = _amounts(keys, piece)
    premium = _premium(amounts, listed, piece)
    amounts = amounts.drop(columns="premium", errors="ignore")
    changes = {x.measure for x in piece.amounts.values() if x.incremental}
    levels = [measure for measure in amounts if measure not in changes]
    if levels:
        amounts = amounts.assign(**_changes(amounts[levels], listed, piece))
    if listed.by_event:
        check_last_period(listed, piece, options)
    body = _triangles(amounts, len(levels) == amounts.shape[1], listed, piece, options)

    if body.empty:
        raise InputError(f"{table.place} has no sums to read.")
    if premium is not None:
        body = body.join(premium, on=["book", "origin"])
    books = keys[[name for name in BOOK if name in keys]].groupby(listed.rows.book).head(1)
    body = body.join(books.set_axis(listed.rows.book[books.index]), on="book").drop(columns="book")
    body["origin"] = body.origin.map(listed.period)
    labels["time"] = table.headings[piece.roles[role]]
    labels["origin"] = table.headings[piece.roles["origin"]]
    sums = replace(
        table,
        headings={n: labels.get(name, name) for n, name in enumerate(body)},
        body=body.set_axis(range(body.shape[1]), axis=1),
        row_names=(body.origin + " at " + body.time + " of its sums").tolist(),
        form="claims",
        is_sums=True,
    )
    roles = {role if name == "time" else name: n for n, name in enumerate(body)}
    measures = {roles[name]: name for name in (*amounts, "premium") if name in roles}
    period = next(name for name, months in ORIGINS.items() if months == listed.length)
    times = piece.block.times if listed.by_age else "valuations"
    block = replace(piece.block, origins=period, times=times)
    own: dict[int | str, Amount] = {column: Amount(name) for column, name in measures.items()}
    return Piece(sums, roles, [], measures, piece.insurer, own, block=block, offset=listed.offset)


def _respelled(names: pd.Series, piece: Piece) -> pd.Series:
    """Bring a name's spellings together now, since their sums would share cells."""
    first: dict[str, str] = {}
    usual = {name: first.setdefault(spelled(name), name) for name in names.unique()}
    for name in (name for name in usual if usual[name] != name):
        piece.table.account.warn(
            "spelling",
            f"{piece.table.at((names == name).idxmax())}: {usual[name]!r} and {name!r} differ "
            "only in letter case, spaces or punctuation, and were read as one. Spell it one way.",
        )
        return names.map(usual)
    return names


def _amounts(keys: pd.DataFrame, piece: Piece) -> tuple[pd.DataFrame, dict]:
    """Return the amounts with a column for each measure, and what each measure is called."""
    table, columns = piece.table, list(piece.measures)
    values = read_amounts(table, table.body.loc[keys.index, columns])[0]
    amounts, labels = pd.DataFrame(index=keys.index), {}
    for own, (column, measure) in zip(values.T, piece.measures.items(), strict=True):
        if measure:
            amounts[measure], labels[measure] = own, table.headings[column]
        for label in () if measure else keys.measure.unique():
            name = piece.amounts[label].measure
            amounts[name] = np.where(keys.measure == label, own, amounts.get(name, np.nan))
            labels[name] = label
        if measure != "premium":
            count, detail = np.sum(~np.isnan(own)), f"{measure or 'losses'}, summed over claims"
            piece.table.account.add(table.place, table.column(column), count, "read", detail)
    for row in amounts.index[amounts.drop(columns="premium", errors="ignore").isna().all(axis=1)][
        :1
    ]:
        piece.table.account.warn(
            "blank claim",
            f"{table.at(row)}: this row and any like it have no amount, and add nothing to the "
            "sums. Write 0 if that is right.",
        )
    return amounts, labels


def _premium(amounts: pd.DataFrame, listed: Dated, piece: Piece) -> pd.Series | None:
    """Return each origin's premium, if its claims all repeat the same figure."""
    if "premium" not in amounts:
        return None
    origins = amounts.premium.groupby([listed.rows.book, listed.rows.origin])
    entry = piece.table.place, "the premium", amounts.premium.count()
    if origins.nunique().max() <= 1:
        piece.table.account.add(*entry, "read", "premium")
        return origins.first()
    cure = "Give premium by origin in a table of its own, and delete it here."
    piece.table.account.unread(*entry, "it differs from claim to claim", cure)
    return None


def _changes(levels: pd.DataFrame, listed: Dated, piece: Piece) -> pd.DataFrame:
    """Turn each claim's levels into changes, so that a claim stays as it last stood."""
    table, rows, named = piece.table, listed.rows, "claim" in piece.roles
    if listed.by_event and not named:
        raise InputError(
            f"{table.place}: the {levels.columns[0]} amounts are to date on each row, and no "
            f"column says of which claim. Name one with {column_setting('claim')}, or if they "
            'are changes, end their heading with "change".'
        )
    name = pd.factorize(texts(table.body[piece.roles["claim"]][rows.index]))[0] if named else 0
    rows = rows.assign(claim=rows.assign(name=name).groupby(["book", "origin", "name"]).ngroup())
    rows = rows.sort_values(["claim", "end", "day"], kind="stable")
    levels = levels.loc[rows.index]
    if not listed.by_event:
        again = rows.duplicated(["claim", "end"], keep=False)
        twice = table.body.loc[rows.index[again & named]].duplicated()
        for row in twice.index[twice][:1]:
            raise InputError(f"{table.at(row)}: this claim's row is given twice. Keep one.")
        if again.any():
            # A claim may have a row for each of its coverages.
            levels = levels.groupby([rows.claim, rows.end]).transform("sum")
        levels = levels.fillna({name: 0.0 for name in levels if name not in FLOWS})
        last = rows.drop_duplicates("claim", keep="last")
        gone = last.index[last.end < last.groupby(["book", "origin"]).end.transform("max")]
        if len(gone):
            piece.table.account.warn(
                "claims carried",
                f"{table.at(gone[0])}: this claim and any like it ({len(gone):,} in all) are "
                "absent from later valuations, and were carried forward as they last stood, with "
                "any open reserve. If that is wrong, add their later rows.",
            )
    levels = levels.groupby(rows.claim).ffill().fillna(0.0)
    return levels - levels.groupby(rows.claim).shift(fill_value=0.0)


def _triangles(
    changes: pd.DataFrame, all_levels: bool, listed: Dated, piece: Piece, options: Options
) -> pd.DataFrame:
    """Add the changes up by book, origin and time, with zeros where nothing happened."""
    rows, length = listed.rows, listed.length
    # Levels are known only when they are listed, and changes at every step from their start.
    stepped = listed.by_event or not (all_levels or listed.by_age)
    times, oldest = np.unique(rows.end), rows.origin.min()
    if stepped:
        times, oldest = _steps(listed, piece, options)
    spans = rows.groupby("book").origin.agg(["min", "max"])
    counts = (spans["max"] - spans["min"]) // length + 1
    if counts.max() > MAX_PERIODS or counts.sum() * len(times) > MAX_AMOUNTS:
        row = (rows.origin - rows.origin.median()).abs().idxmax()
        raise InputError(
            f"{piece.table.at(row)}: the sums would pass the limit of {MAX_PERIODS} periods or "
            f"{MAX_AMOUNTS:,} amounts. Look for a mistyped year, or split the data."
        )
    book = np.repeat(spans.index, counts)
    origin = np.concatenate([np.arange(a, b + 1, length) for a, b in spans.to_numpy()])
    series = (counts.cumsum() - counts)[rows.book].to_numpy()
    series = series + (rows.origin.to_numpy() - origin[series]) // length
    cell = series * len(times) + np.searchsorted(times, rows.end)

    def spread(weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(cell, weights, len(book) * len(times)).reshape(len(book), -1)

    known = (origin >= oldest)[:, None] & (listed.by_age | (times > origin[:, None]))
    if not stepped:
        # An origin that a valuation no longer lists may have been dropped, and not closed.
        later = np.logical_or.accumulate(spread(None)[:, ::-1] > 0, axis=1)[:, ::-1]
        known &= later if listed.by_age else later | ~later[:, :1]
    known &= _is_valued(origin, times, listed, piece.block.times == AGE_UNITS["months"])
    down, along = np.nonzero(known)
    written = np.array([str(t) if listed.by_age else month_end(t) for t in times], dtype=object)
    body = pd.DataFrame({"book": book[down], "origin": origin[down], "time": written[along]})
    for name, values in changes.items():
        sums = spread(values.fillna(0.0).to_numpy()).cumsum(axis=1)[down, along]
        # Adding in another order must not leave closed claims a reserve of 1e-12.
        size = np.abs(sums).max(initial=0)
        body[name] = sums.round(12 - int(np.log10(size))) + 0.0 if size else sums
    return body


def _steps(listed: Dated, piece: Piece, options: Options) -> tuple[np.ndarray, int]:
    """Return the dates up to which changes are summed, and the oldest origin that they cover."""
    given, length = np.unique(listed.rows.end), listed.length
    times = np.unique(-(-given // length) * length) if listed.by_event else given
    anchor = period_anchor(times, length)
    step = int(np.gcd.reduce(times - anchor, initial=length))
    oldest = _oldest_known(times[0] - step, listed, piece, options)
    regular = np.arange(oldest - oldest % length + anchor, times[-1], length)
    times = np.union1d(times, regular[regular > oldest])
    limit = as_of_month(options)
    if listed.by_event and limit and limit % length and limit < times[-1]:
        # Diagonals a whole period apart show every origin at the ages that the latest has.
        times, last = np.union1d(times, times - -limit % length), max(limit, given[-1])
        times = np.append(times[times < last], last)
    return times, oldest


def _is_valued(origin: np.ndarray, times: np.ndarray, listed: Dated, in_months: bool) -> np.ndarray:
    """Mark the cells, by origin and time, for which no row at all can mean no claims."""
    rows, length = listed.rows, listed.length
    if not listed.by_age:
        # A listing at 15, 27 and 39 months says nothing of the first three.
        ages = times - origin[:, None]
        return (ages >= length) | listed.by_event | ((rows.end - rows.origin).min() <= length)
    # Nor does one at 12, 24 and 30 months say how those origins stood at 18.
    is_listed = np.isin(origin[:, None] + times, np.unique(rows.origin + rows.end))
    return is_listed | (times % length == 0) | (not in_months)


def _oldest_known(begins: int, listed: Dated, piece: Piece, options: Options) -> int:
    """Return the oldest origin whose total is known, since the records may begin after it did."""
    early = np.unique(listed.rows.origin[listed.rows.origin < begins])
    if len(early) < 2 or options.blanks == "zero":
        return int(listed.rows.origin.min())
    message = (
        f"{piece.table.place}: the listing begins after the origins "
        f"{listing(map(listed.period, early))}, whose totals are unknown, so they were left out. "
        f"If nothing was paid before, say {setting('blanks', 'zero')}."
    )
    if begins > listed.rows.origin.max():
        raise InputError(message)
    piece.table.account.warn("late start", message)
    return begins
