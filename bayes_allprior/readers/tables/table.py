"""A grid of cells as found, and a table cut from it that can name its places."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.options import MAX_FILE_CELLS


@dataclass
class Sheet:
    """A worksheet or a text file. Text is stripped, and an empty cell is ``""``."""

    place: str
    rows: list[list[Any]]
    name: str = ""
    file: str = ""
    delimiter: str | None = None


@dataclass
class Table:
    """One row of headings and the rows beneath it.

    `headings` and `body` are keyed by column position. The index of `body` counts from zero, and
    `row_names` gives what the user calls each row. `titles` is the text above, nearest first.
    """

    place: str
    headings: dict[int, str]
    body: pd.DataFrame
    row_names: Sequence[Any] | pd.Index
    titles: list[str] = field(default_factory=list)
    sheet: str = ""
    file: str = ""
    delimiter: str | None = None
    # What the caller has said of the table.
    measure: str | None = None
    insurer: str | None = None
    cumulative: bool | None = None
    is_prior_years: bool = False

    @property
    def labels(self) -> list[str]:
        """Everything that may say what the table holds, nearest first."""
        return [*self.titles, self.sheet, self.file]

    @property
    def start(self) -> str:
        """The place where the table begins."""
        return self.at(0) if len(self.row_names) else self.place

    def at(self, row: int, column: int | None = None) -> str:
        """Name a row or a cell for a message."""
        place = f"{self.place}, row {self.row_names[int(row)]}"
        if column is None:
            return place
        heading = self.headings.get(int(column))
        return f"{place}, column {repr(heading) if heading else int(column) + 1}"


def check_size(place: str, rows: int, columns: int) -> None:
    """Refuse a grid before it is allocated."""
    if rows * columns > MAX_FILE_CELLS:
        raise InputError(
            f"{place}: {rows:,} rows by {columns:,} columns is over the limit of "
            f"{MAX_FILE_CELLS:,} cells. Delete stray cells and unused columns, or split the data."
        )
