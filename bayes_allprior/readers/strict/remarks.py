"""Columns of text that describe each row's book: its name, and the basis of its amounts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio import basis
from bayes_allprior.readers.layout import REMARKS
from bayes_allprior.readers.tables.amounts import is_blank, is_number
from bayes_allprior.readers.tables.labels import texts
from bayes_allprior.readers.tables.piece import Piece
from bayes_allprior.readers.tables.stated import Said


def remarks(piece: Piece, keys: pd.DataFrame, book: np.ndarray) -> Iterator[tuple[int, Said]]:
    """Yield books with what their rows state. A name counts as a kind, called ``name``."""
    table, named = piece.table, set[int]()
    own = [column for column, meaning in piece.others.items() if meaning in REMARKS]
    # A company's own name comes before its group's.
    for column in sorted(own, key=lambda c: table.headings[c].lower().startswith("gr")):
        rows = pd.DataFrame({"book": book, "entry": texts(table.body[column].loc[keys.index])})
        rows = rows[rows.entry != ""].drop_duplicates()
        if (kind := REMARKS[piece.others[column]]) != "name":
            for row, number, entry in rows.itertuples():
                try:
                    yield number, frozenset(basis.checked({kind: entry}).items())
                except InputError as error:
                    raise InputError(f"{table.at(row, column)}: {error}") from None
        elif "insurer" in keys:
            for row, number, name in rows.drop_duplicates("book", keep=False).itertuples():
                is_code = len(keys.insurer[row].split()) == 1 and keys.insurer[row] != name
                if is_code and number not in named and not (is_number(name) or is_blank(name)):
                    named.add(number)
                    yield number, frozenset({("name", name)})
