"""A grid of cells as found, and the words of a printed page."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bayes_allprior.errors import InputError
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.options import MAX_COLUMNS, MAX_FILE_CELLS

# A lone point belongs to a figure if it stands between digits, or ends a line number.
_WORD = re.compile(r"\d{1,2}\.(?![.\d])|(?:[^.…]|(?<=\w)\.(?=\w))+")


class Word(NamedTuple):
    """Text and its edges, in any unit. A dot leader that stands alone is a blank, ``""``."""

    text: Any
    left: float
    right: float


@dataclass
class Sheet:
    """A worksheet, a text file or a PDF's pages. Text is stripped, and an empty cell is ``""``.

    Print has no columns of its own, so its `delimiter` is a space and `printed` gives a row's
    words with their places. `key` is what the caller's mapping calls the sheet.
    """

    place: str
    rows: list[list[Any]]
    account: Account
    name: str = ""
    file: str = ""
    delimiter: str | None = None
    printed: Callable[[int], list[Word]] | None = None
    row_names: Sequence[Any] | None = None
    key: str = ""
    decimal: str | None = None
    # Whether a cell such as #REF! has arrived as a blank.
    hides_errors: bool = False
    # In a web page, the columns that each cell takes up, by its row and its first column.
    spans: dict[tuple[int, int], int] = field(default_factory=dict)

    def row_name(self, number: int) -> Any:
        """Return what the user calls a row."""
        return number + 1 if self.row_names is None else self.row_names[number]

    def span(self, numbers: Sequence[int]) -> str:
        """Name some rows by the first and the last."""
        return span(self.row_name(numbers[0]), self.row_name(numbers[-1]))

    def words(self, number: int) -> list[Word]:
        """Return a row's words, or its filled cells, whose place is their column."""
        if self.printed:
            return self.printed(number)
        cells = [(c, cell) for c, cell in enumerate(self.rows[number]) if cell != ""]
        return [Word(cell, c, c + self.spans.get((number, c), 1) - 0.5) for c, cell in cells]


def span(first: object, last: object) -> str:
    """Name a run of rows."""
    if first == last:
        return f"row {first}"
    number, _, page = str(first).partition(" of ")
    return f"rows {number if page and str(last).endswith(page) else first} to {last}"


def split_leaders(chunk: str, lefts: Sequence[float], rights: Sequence[float]) -> Iterator[Word]:
    """Cut unspaced text at its dot leaders, given the edges of its characters."""
    found = list(_WORD.finditer(chunk))
    if not found:
        yield Word("", lefts[0], rights[-1])
    for match in found:
        yield Word(match[0], lefts[match.start()], rights[match.end() - 1])


def check_size(place: str, rows: int, columns: int) -> None:
    """Refuse a grid before it is allocated."""
    if rows * columns > MAX_FILE_CELLS:
        raise InputError(
            f"{place}: {rows:,} rows by {columns:,} columns is over the limit of "
            f"{MAX_FILE_CELLS:,} cells. Delete stray cells and unused columns, or split the data."
        )


def check_width(place: str, filled: int) -> None:
    """Refuse a row that has more cells than any triangle."""
    if filled > MAX_COLUMNS:
        raise InputError(
            f"{place}: {filled:,} columns is over the limit of {MAX_COLUMNS:,}. Delete unused "
            "columns, or give a long table with a row for each origin and valuation."
        )
