"""Give every cell its insurer's final name."""

from collections import defaultdict
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.portfolio.names import UNNAMED
from bayes_allprior.readers.options import MAX_INSURERS, column_setting, setting, where_setting
from bayes_allprior.readers.strict.reading import PRIOR_ORIGIN, Reading
from bayes_allprior.readers.tables.vocabulary import is_total, spelled


def name_insurers(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Join insurer and line, name the unnamed, and bring together a name's spellings."""
    books = pd.DataFrame(list(reading.books), columns=["insurer", "line"], dtype=object)
    is_loss = cells.end.notna().to_numpy()
    has_losses = np.bincount(cells.book[is_loss], minlength=len(books)) > 0
    if has_losses.sum() > MAX_INSURERS:
        reading.refuse(
            cells[cells.book == np.flatnonzero(has_losses)[MAX_INSURERS]],
            f"there are more insurers than the limit of {MAX_INSURERS:,}. Split the data, or name "
            f"the right column with {column_setting('insurer')}.",
        )
    for role in ("insurer", "line"):
        books[role] = _respelled(books, role, has_losses, cells, reading)
        if list(books[role][has_losses].unique()) == ["Total"]:
            # Results keep this name for the sum.
            books[role] = books[role].mask(books[role] == "Total", "")

    names, losses = books.insurer, books[has_losses]
    lines = [line for line in losses.line.unique() if line]
    if len(lines) > 1:
        proper = [line for line in lines if not is_total(line)]
        if len(proper) > 1 and sum(not is_total(name) for name in losses.insurer.unique()) > 1:
            piece = next(piece for piece in reading.pieces if "line" in piece.roles)
            heading = piece.table.headings[piece.roles["line"]]
            reading.account.warn(
                "lines",
                f"The data holds several lines ({listing(lines)}), which are not each other's "
                f"peers. Use fit_lines, or pick one, as with {where_setting(heading, proper[0])}.",
            )
        pairs = books.itertuples(index=False) if losses.insurer.any() else zip(books.line)
        names = pd.Series([" / ".join(filter(None, pair)) for pair in pairs], dtype=object)
        if len(proper) == 1:
            # The other lines are totals, and will be left out.
            plain = books.insurer.replace("", UNNAMED)
            names = names.where(~books.line.isin(["", *proper]), plain)
    elif lines and not (same_line := books.line.isin(["", *lines]).to_numpy()).all():
        cells = reading.keep(cells, cells[same_line[cells.book]], "for a line with no losses")
        names = names.where(same_line, losses.insurer.iloc[0])

    named = [name for name in names[has_losses].unique() if name]
    named = named or [name for name in names.unique() if name] or [UNNAMED]
    if len(named) > 1:
        reading.refuse(
            cells[(names == "").to_numpy()[cells.book]],
            f"this table does not say which of {listing(named)} it is for. Add an insurer column, "
            f"or choose sheets with {setting('sheet', 'NAME')}.",
        )
    names = names.mask(names == "", named[0])
    reading.names = {pair: names[n] for pair, n in reading.books.items() if has_losses[n]}
    order = pd.Index(list(dict.fromkeys([*named, *names])), dtype=object)
    for cell in cells[["book", "table"]][cells.end.notna()].drop_duplicates("book").itertuples():
        (insurer, line), table = books.iloc[cell.book], reading.tables[cell.table]
        reading.known[names[cell.book]] = [
            table.company or insurer * bool(line),
            line or table.line,
        ]
    codes = order.get_indexer(names).astype(np.int32)[cells.book]
    return cells.drop(columns="book").assign(insurer=pd.Categorical.from_codes(codes, order))


def _respelled(
    books: pd.DataFrame, role: str, has_losses: np.ndarray, cells: pd.DataFrame, reading: Reading
) -> pd.Series:
    """Join names that differ only in case, spaces or punctuation, unless they share a cell."""
    spellings = defaultdict(list)
    for name in books[role].unique():
        spellings[spelled(name)].append(name)
    names, other = books[role], books["line" if role == "insurer" else "insurer"].to_numpy()
    for alike in (alike for alike in spellings.values() if len(alike) > 1):
        own = cells[names.isin(alike).to_numpy()[cells.book] & cells.end.notna()]
        keys = own[["book", "measure", "origin", "end"]].drop_duplicates()
        apart = keys.assign(book=other[keys.book]).duplicated().any()
        first = next((name for name in alike if has_losses[names == name].any()), alike[0])
        second = next(name for name in alike if name != first)
        reading.warn(
            "spelling",
            cells[(names == second).to_numpy()[cells.book]],
            f"{first!r} and {second!r} differ only in letter case, spaces or punctuation. "
            + (
                "They share cells, so were kept apart. "
                if apart
                else f"They were read as the same {role}. "
            )
            + "Spell one name one way, and two names differently.",
        )
        names = names if apart else names.mask(names.isin(alike), first)
    return names


def warn_of_split_names(triangle: pd.DataFrame, reading: Reading) -> None:
    """Warn where one book's origins stop just as those of a book with a like name begin."""
    spans = triangle.groupby("insurer", observed=True).origin.agg(["min", "max"])
    partial = spans[(spans["min"] > spans["min"].min()) | (spans["max"] < spans["max"].max())]
    for (one, *a), (two, *b) in combinations(partial.head(200).itertuples(), 2):
        if reading.length in (b[0] - a[1], a[0] - b[1]):
            x, y = sorted(
                ("".join(filter(str.isalpha, name.casefold())) for name in (one, two)), key=len
            )
            if (
                len(x) > 2
                and x != y
                and (y.startswith(x) or SequenceMatcher(None, x, y).ratio() > 0.85)
            ):
                reading.warn(
                    "spelling",
                    triangle[triangle.insurer == two],
                    f"{one!r} and {two!r} divide the origins between them. If they are the same "
                    "insurer, spell the name one way.",
                )


def with_triangles(cells: pd.DataFrame, reading: Reading, before: pd.Series) -> pd.DataFrame:
    """Leave out insurers with no losses. `before` names those that had some until `as_of`."""
    names = cells.insurer[cells.end.notna() & (cells.origin != PRIOR_ORIGIN)].unique()
    lacking = cells[~cells.insurer.isin(names)]
    odd = lacking[~lacking.insurer.isin(before)]
    if len(odd) and not (reading.options.where or reading.options.sheet or reading.options.ignored):
        reading.refuse(
            odd[~odd.dated],
            f"the losses have no insurer {odd.insurer.iloc[0]!r}. They have {listing(names)}. "
            "Spell the names alike, or delete the row.",
        )
    reading.refuse(
        odd[odd.end.notna()], "this insurer has a Prior row but no triangle. Add one or drop it."
    )
    reading.warn(
        "no losses",
        odd[odd.dated],
        f"there are no losses for {listing(odd.insurer[odd.dated].unique())}, left out for that.",
    )
    return cells[cells.insurer.isin(names)]
