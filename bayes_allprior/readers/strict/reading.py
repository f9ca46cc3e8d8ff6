"""What the steps of one reading share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.periods import period_label
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.options import COUNT_ROLES, MEASURES, PERIODS, Options
from bayes_allprior.readers.tables.labels import month_end
from bayes_allprior.readers.tables.piece import Piece
from bayes_allprior.readers.tables.stated import Said
from bayes_allprior.readers.tables.table import Table

# The Prior row's origin. It sorts first and, unlike NaN, it survives grouping and joining.
PRIOR_ORIGIN = -1.0
KINDS = pd.CategoricalDtype([*MEASURES, "loss_ratio", *COUNT_ROLES])
ROW = ["insurer", "measure", "origin"]


@dataclass
class Reading:
    """What the steps after `read_cells` need, besides the cells.

    The cells are a frame of `value` by `book` (a position in `books`, until it gives way to
    `insurer`), `measure`, `origin` (its first month) and `end` (the months complete at the
    valuation, NaN for premium). `id`, `table`, `row` and `column` say where each came from. `dash`,
    `ratio`, `incremental` and `by_age` say how it was written. `valued` is the valuation beside
    which it stood.
    """

    pieces: list[Piece]
    options: Options
    # The months in an origin, of the losses and of each table.
    length: int = 12
    lengths: dict[int, int] = field(default_factory=dict)
    # How many months after January any fiscal years begin, or None if their labels do not say.
    fiscal: set[int | None] = field(default_factory=set)
    # Each book's name and line, and each insurer's company and line once it has its final name.
    books: dict[tuple[str, str], int] = field(default_factory=dict)
    known: dict[str, list[str]] = field(default_factory=dict)
    # For the counts to follow: the books' final names, and the months by which Prior rows moved.
    names: dict[tuple[str, str], str] = field(default_factory=dict)
    shifts: dict[str, float] = field(default_factory=dict)
    # What the rows state, by table and position in `books`, and the bases that were found mixed.
    remarks: list[tuple[int, int, Said]] = field(default_factory=list)
    mixed: set[tuple[str, str]] = field(default_factory=set)
    # By insurer and measure: the sum that gives it if it is not given, and the counts' places.
    ways: dict[str, dict[str, str]] = field(default_factory=dict)
    counted: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    # How many cells of each table and measure are still to be used, and which cells are not.
    counts: dict[tuple[int, str], int] = field(default_factory=dict)
    gone: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))

    @cached_property
    def tables(self) -> list[Table]:
        """The tables that the cells' `table` counts."""
        return [piece.table for piece in self.pieces]

    @property
    def account(self) -> Account:
        """The account that all the tables share."""
        return self.tables[0].account

    @property
    def period(self) -> int:
        """The months in the portfolio's periods, to which shorter origins are summed."""
        return PERIODS.get(self.options.period or "", 12 if self.length == 1 else self.length)

    def unconfirmed(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Keep the cells of which the user has not said whether they are cumulative."""
        said = np.array(["cumulative" in piece.block.confirmed for piece in self.pieces])
        return cells[~said[cells["table"]]]

    def keep(self, before: pd.DataFrame, after: pd.DataFrame, reason: str) -> pd.DataFrame:
        """Account for the cells that a step has left out, and return those that it kept."""
        if after is before:
            return after
        out = ~self.gone
        out[after["id"].to_numpy()] = False
        if not (dropped := out[before["id"].to_numpy()]).any():
            return after
        left = before[dropped].drop_duplicates("id")
        self.gone[left["id"].to_numpy()] = True
        sizes = left.groupby(["table", "measure"], observed=True).size()
        for (number, measure), count in sizes.items():
            self.counts[number, measure] -= count
            table, part = self.tables[number], self._part(number, measure)
            if table.is_sums:
                self.account.add(table.place, part, 0, "note", f"some sums are {reason}")
            else:
                table.unread(reason, count, f"some of {part}")
        return after

    def close(self) -> None:
        """Account for the cells that were used."""
        for (number, measure), count in self.counts.items():
            if not self.tables[number].is_sums:
                place, part = self.tables[number].place, self._part(number, measure)
                self.account.add(place, part, count, "read", measure.replace("_", " "))

    def _part(self, number: int, measure: str) -> str:
        piece = self.pieces[number]
        own = (c for c, m in piece.measures.items() if m in (measure, ""))
        column = min(own, key=lambda c: not piece.measures[c])
        return piece.part(column)

    def place(self, cell: pd.Series) -> str:
        """Name a cell's file, row and column."""
        return self.tables[int(cell["table"])].at(cell["row"], cell["column"])

    def refuse(self, cells: pd.DataFrame, problem: str) -> None:
        """Raise at the first of these cells, if there are any."""
        if len(cells):
            raise InputError(f"{self.place(cells.iloc[0])}: {problem}")

    def warn(self, kind: str, cells: pd.DataFrame, problem: str) -> None:
        """Warn at the first of these cells, if there are any."""
        if len(cells):
            self.account.warn(kind, f"{self.place(cells.iloc[0])}: {problem}")

    def origin(self, start: float) -> str:
        """Name the origin that begins in this month."""
        if self.length == 1:
            return month_end(start + 1)[:-3]
        return period_label(int(start // self.length), 12 // self.length)

    def valuation(self, end: float) -> str:
        """Name a valuation as a period if it ends one, or else as a date."""
        return month_end(end) if end % self.length else self.origin(end - 1)
