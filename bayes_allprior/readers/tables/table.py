"""A table cut from a grid, which can name its places."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.account import Account, Entry
from bayes_allprior.readers.files.sheet import Sheet, span
from bayes_allprior.readers.tables.labels import texts
from bayes_allprior.readers.tables.stated import Said


class NoRowsError(InputError):
    """A table has headings only."""


class Kept(NamedTuple):
    """A fact for the book that a table is read into, and the account's entry if it is."""

    fact: dict[str, Any]
    entry: Entry
    labels: list[str]


@dataclass
class Table:
    """One row of headings and the rows beneath it.

    `headings` and `body` are keyed by column position. The index of `body` counts from zero, and
    `row_names` gives what the user calls each row. `titles` is the text above, nearest first.
    """

    place: str
    headings: dict[int, str]
    body: pd.DataFrame
    row_names: Sequence[Any] | pd.Index | np.ndarray
    account: Account
    titles: list[str] = field(default_factory=list)
    sheet: str = ""
    file: str = ""
    delimiter: str | None = None
    # The first title, if it was made of the headings to the left of a triangle.
    corner: str = ""
    # What the caller has said of the table. `key` is its place in the caller's mapping.
    key: str = ""
    measure: str | None = None
    insurer: str | None = None
    cumulative: bool | None = None
    is_prior_years: bool = False
    # What a form has found it to be. A table of sums has had its own figures accounted for.
    form: str = ""
    holds: str | None = None
    company: str = ""
    line: str = ""
    is_sums: bool = False
    said: Said = frozenset()
    kept: dict[str, Kept] = field(default_factory=dict)
    # The decimal mark. None lets each lot of cells show it, and "" refuses a cell that needs one.
    decimal: str | None = None
    # Names a cell's place, if the table is no longer laid out as it was in the file.
    locate: Callable[[int, int | None], str] | None = None

    @classmethod
    def on(
        cls, sheet: Sheet, headings: dict[int, str], body: pd.DataFrame, rows: Sequence[int]
    ) -> Self:
        """Make a table whose body is these rows of a sheet."""
        names = np.add(rows, 1) if sheet.row_names is None else [sheet.row_name(n) for n in rows]
        table = cls(sheet.place, headings, body, names, sheet.account, sheet=sheet.name)
        return replace(table, file=sheet.file, delimiter=sheet.delimiter, decimal=sheet.decimal)

    @property
    def labels(self) -> list[str]:
        """Everything that may say what the table holds, nearest first."""
        return [*self.titles, self.sheet, self.file]

    @property
    def captions(self) -> list[str]:
        """The titles that are not also headings."""
        return [title for title in self.titles if title != self.corner]

    @property
    def start(self) -> str:
        """The place where the table begins."""
        return self.at(0) if len(self.row_names) else self.place

    @property
    def part(self) -> str:
        """What the account calls the table."""
        rows = span(self.row_names[0], self.row_names[-1]) if len(self.row_names) else "no rows"
        return f"{self.titles[0]!r} ({rows})" if self.titles else f"the table in {rows}"

    def column(self, column: int) -> str:
        """Name a column by its heading, or else by its number."""
        heading = self.headings.get(int(column))
        return f"column {repr(heading) if heading else int(column) + 1}"

    def column_names(self, across: Collection[int]) -> dict[int, str]:
        """Name each column for a layout, apart from the triangle's and the empty ones."""
        names, seen = {}, Counter[str]()
        for column, heading in self.headings.items():
            if column not in across and (heading or texts(self.body[column]).any()):
                seen[name := heading or "(no heading)"] += 1
                names[column] = name + f" (number {seen[name]})" * (seen[name] > 1)
        return names

    def note(self, detail: str) -> None:
        """Put a note on the table in the account."""
        self.account.add(self.place, self.part, 0, "note", detail)

    def unread(self, reason: str, figures: int, part: str = "", cure: str = "") -> None:
        """Account for some figures that are left out, of the table or of a part that is named."""
        self.account.unread(self.place, part or self.part, figures, reason, cure)

    def at(self, row: int, column: int | None = None) -> str:
        """Name a row or a cell for a message."""
        if self.locate:
            return self.locate(int(row), None if column is None else int(column))
        place = f"{self.place}, row {self.row_names[int(row)]}"
        return place if column is None else f"{place}, {self.column(column)}"
