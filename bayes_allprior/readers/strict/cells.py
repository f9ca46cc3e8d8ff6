"""One row for every amount, whatever the layout that it came in."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.layout import ORIGINS, Amount
from bayes_allprior.readers.options import MAX_AMOUNTS, Options
from bayes_allprior.readers.strict.reading import KINDS, PRIOR_ORIGIN, Reading
from bayes_allprior.readers.strict.remarks import remarks
from bayes_allprior.readers.strict.rows import data_rows
from bayes_allprior.readers.strict.timing import Origins, read_ages, read_origins, read_valuations
from bayes_allprior.readers.tables.amounts import read_amounts
from bayes_allprior.readers.tables.axis import Axis
from bayes_allprior.readers.tables.piece import Piece


def read_cells(pieces: list[Piece], options: Options) -> tuple[pd.DataFrame, Reading]:
    """Gather the amounts of all the tables."""
    # Triangles come first: a few dates in a table of premium may not show the period's length.
    reading = Reading(sorted(pieces, key=lambda piece: not piece.has_time), options)
    frames, total = [], 0
    for number, piece in enumerate(reading.pieces):
        keys = data_rows(piece, options)
        if keys.empty:
            continue
        frames.append(_cells(number, keys, total, reading))
        total += len(frames[-1])
        own = reading.lengths[number]
        reading.length = next(iter(reading.lengths.values()))
        summed = not piece.has_time and (own == 1 or options.period or reading.length == 1)
        if own != reading.length and not (summed and reading.period % own == 0):
            raise InputError(
                f"{piece.table.start}: these origins are {own} months long, and those of "
                f"{reading.tables[0].place} are {reading.length}. "
                "Give them all in the same periods."
            )
    cells = pd.concat(frames, ignore_index=True) if frames else None
    if cells is None or cells.end.isna().all():
        kept = " that where= (--where) keeps" if options.where else ""
        raise InputError(f"{reading.tables[0].place} has no rows of losses{kept}.")
    reading.gone = np.zeros(len(cells), dtype=bool)
    reading.counts = cells.groupby(["table", "measure"], observed=True).size().to_dict()
    return cells.assign(id=np.arange(len(cells), dtype=np.int32)), reading


def _cells(number: int, keys: pd.DataFrame, so_far: int, reading: Reading) -> pd.DataFrame:
    piece, options = reading.pieces[number], reading.options
    table, columns = piece.table, list(piece.measures)
    rows = keys.index.to_numpy()
    labels = [piece.amounts.get(column, Amount("")) for column in columns]
    ratios = [
        c for c, x in zip(columns, labels, strict=True) if x.ratio or x.measure == "loss_ratio"
    ]
    values, dashes = read_amounts(table, table.body.loc[rows, columns], ratios)
    # A long file's text takes far more memory than its numbers.
    table.body = table.body.drop(columns=columns).copy()

    side = piece.roles["origin"]
    origin_axis = Axis(keys.origin, lambda i: table.at(rows[i], side), piece.block.origins)
    times = [table.headings[c] for c in piece.across]
    times += list(keys[piece.time_role].unique()) if piece.time_role else []
    origins = read_origins(origin_axis, ORIGINS[piece.block.origins], times, options, table.account)
    reading.fiscal |= {origins.offset, piece.offset} - {0}
    reading.lengths[number] = origins.length
    if table.is_prior_years:
        origin_axis.refuse(origin_axis.among("prior"), "is not one year. Give each year a row.")
    book = _books(piece, keys, reading)
    reading.remarks += [(number, *pair) for pair in remarks(piece, keys, book)]
    first = pd.Series(origins.start).groupby(book).transform("min").to_numpy()
    prior_end = np.where(np.isnan(origins.prior_end), first, origins.prior_end)

    end = _ends(piece, keys, origins, prior_end, values) if piece.has_time else values * np.nan

    for at in [at for at, c in enumerate(columns) if piece.measures[c] == "premium"]:
        again = _repeats(book, origins, values[:, at], dashes[:, at], end[:, at])
        values[again, at] = np.nan
        if not table.is_sums:
            part = f"some of {table.column(columns[at])}"
            table.account.add(table.place, part, again.sum(), "checked", "repeats of a premium")

    down, along = (index.astype(np.int32) for index in np.nonzero(~np.isnan(values)))
    if so_far + len(down) > MAX_AMOUNTS:
        raise InputError(
            f"{table.place}: {so_far + len(down):,} amounts is over the limit of {MAX_AMOUNTS:,}. "
            "Split the data, or keep some of it with where= (--where)."
        )
    # Each cell has a label, which is its column's or else its row's entry among the measures.
    label = along
    if "measure" in keys:
        codes, names = pd.factorize(keys.measure)
        listed = np.array([not piece.measures[column] for column in columns])
        label = np.where(listed[along], len(labels) + codes[down], along)
        labels += [piece.amounts[name] for name in names]
    measure = KINDS.categories.get_indexer([x.measure for x in labels]).astype(np.int8)[label]
    by_origin = np.array([x.measure in ("premium", "loss_ratio") for x in labels])[label]
    return pd.DataFrame(
        {
            "book": book[down],
            "measure": pd.Categorical.from_codes(measure, dtype=KINDS),
            "origin": np.nan_to_num(origins.start, nan=PRIOR_ORIGIN)[down],
            "end": np.where(by_origin, np.nan, end[down, along]),
            "valued": end[down, along].astype(np.float32),
            "value": values[down, along],
            "table": np.int32(number),
            "row": rows.astype(np.int32)[down],
            "column": np.array(columns, dtype=np.int16)[along],
            "dash": dashes[down, along],
            "ratio": np.array([x.ratio for x in labels])[label],
            "incremental": np.array([x.incremental for x in labels])[label],
            "by_age": piece.block.times.startswith("ages"),
            "wide": bool(piece.across),
            "dated": piece.has_time,
            "prior_end": origins.prior_end.astype(np.float32)[down],
        },
        copy=False,
    )


def _repeats(
    book: np.ndarray, origins: Origins, value: np.ndarray, dash: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """Mark the rows of a premium column that say nothing new of their origin."""
    close = origins.start + origins.length
    own = pd.DataFrame({"book": book, "origin": origins.start, "value": value, "dash": dash})
    # Which of an earned premium's figures stands depends on their dates.
    whole = own.value.where(~dash & (end >= close)).groupby([own.book, own.origin])
    varies = whole.transform("min") < whole.transform("max")
    own["date"] = np.where(varies, end, np.minimum(end, close))
    return own.duplicated().to_numpy() & ~np.isnan(value)


def _books(piece: Piece, keys: pd.DataFrame, reading: Reading) -> np.ndarray:
    """Return each row's position among the reading's books."""
    blank = pd.Series("", keys.index, dtype=object)
    (insurer, insurers), (line, lines) = (
        pd.factorize(keys.get(role, blank)) for role in ("insurer", "line")
    )
    if piece.insurer:
        several = len(insurers) > 1
        insurers = [f"{piece.insurer} / {name}" if several else piece.insurer for name in insurers]
    codes, pairs = pd.factorize(insurer * len(lines) + line)
    found = [(insurers[pair // len(lines)], lines[pair % len(lines)]) for pair in pairs]
    books = [reading.books.setdefault(pair, len(reading.books)) for pair in found]
    return np.array(books, dtype=np.int32)[codes]


def _ends(
    piece: Piece, keys: pd.DataFrame, origins: Origins, prior_end: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Return the valuation of every amount."""
    table, rows, columns = piece.table, keys.index, list(piece.measures)
    amounts = pd.DataFrame(np.nan_to_num(values) != 0, columns=columns)
    if piece.across:
        down, along = np.indices((len(rows), len(piece.across))).reshape(2, -1)
        written = pd.Series([table.headings[c] for c in piece.across], dtype=object).iloc[along]
        axis = Axis(written, lambda i: f"{table.start}, the headings above")
        filled = amounts.reindex(columns=piece.across, fill_value=False).to_numpy().ravel()
    else:
        column, down = piece.roles[str(piece.time_role)], np.arange(len(rows))
        axis = Axis(
            keys[piece.time_role], lambda i: table.at(rows[i], column), table.headings[column]
        )
        filled = (
            amounts[[c for c in columns if piece.measures[c] != "premium"]].to_numpy().any(axis=1)
        )
    entries = replace(origins, start=origins.start[down])
    if piece.block.times.startswith("ages"):
        # The Prior row is first taken to age like its youngest year. `prior_row` reviews that.
        start = np.where(np.isnan(origins.start), prior_end - origins.length, origins.start)
        for row in rows[np.isnan(start)][:1]:
            raise InputError(f"{table.at(row)}: a Prior row by age needs a triangle beneath it.")
        found = start[down] + read_ages(axis, entries, filled, piece.block)
    else:
        found = read_valuations(axis, entries, table.account)
    if not piece.across:
        return np.repeat(found[:, None], len(columns), axis=1)
    ends = pd.DataFrame(found.reshape(len(rows), -1), columns=piece.across).reindex(columns=columns)
    # Losses beside a triangle are those of its last valuation.
    ends[[c for c in columns if c not in piece.across and piece.measures[c] in piece.losses]] = (
        found.max()
    )
    return ends.to_numpy()
