"""A table whose columns have been given their meanings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from bayes_allprior.readers.layout import Amount, Block
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.labels import is_origin, parse, text, texts
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import (
    TIME_ROLES,
    is_total,
    measures_in,
    same,
    short_measure,
)


@dataclass
class Piece:
    """A table with its columns of labels by role, and its columns that are ages or valuations.

    `measures` has the measure of each column of amounts, or "" if a column of labels gives it.
    """

    table: Table
    roles: dict[str, int]
    across: list[int]
    measures: dict[int, str] = field(default_factory=dict)
    insurer: str = ""
    # By column, or by entry in the column of measures.
    amounts: dict[int | str, Amount] = field(default_factory=dict)
    # By column, the meaning of each of its entries that a layout lists.
    entries: dict[int, Mapping[str, str]] = field(default_factory=dict)
    # The columns that are not amounts and not in `roles`, with their meanings.
    others: dict[int, str] = field(default_factory=dict)
    block: Block = field(default_factory=Block)
    # How many months after January the years of a listing's sums begin.
    offset: int = 0

    @property
    def time_role(self) -> str | None:
        """The role of the column that dates a long table's rows."""
        return next((role for role in TIME_ROLES if role in self.roles), None)

    @property
    def has_time(self) -> bool:
        """Whether the amounts belong to valuations, and not only to origins."""
        return bool(self.across or self.time_role)

    @property
    def losses(self) -> set[str]:
        """The measures, apart from those that belong to an origin."""
        return set(self.measures.values()) - {"premium", "loss_ratio"}

    def label(self, column: int) -> str:
        """Return the heading or title that says what a column holds."""
        heading = self.table.headings[column]
        is_named = short_measure(heading) or self.roles.get("value") != column
        if column not in self.across and is_named:
            return heading
        return next((x for x in self.table.labels if measures_in(x) or short_measure(x)), "")

    def part(self, column: int) -> str:
        """Name the triangle that a column is in, or else the column, after any title."""
        table = self.table
        if column in self.across:
            # A Part that is stamped NONE has no rows of its own.
            return repr(table.titles[0]) if table.is_sums else table.part
        titled = bool(table.titles) and not table.is_sums
        return f"{table.part}, {table.column(column)}" if titled else table.column(column)

    def labelled(self, options: Options) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
        """Return the rows' labels by role, the rows that are data, and those that are asked for."""
        table, roles, time = self.table, self.roles, self.time_role
        wanted = (*NAMES, "origin", time)
        keys = pd.DataFrame(
            {role: texts(table.body[roles[role]]) for role in roles if role in wanted}
        )
        is_data = pd.Series(True, keys.index)
        if time:
            keys["origin"] = _fill_down(keys.origin, _among(keys[time], parse))
            is_data = ~_among(keys[time], is_total)
        is_data &= _among(keys.origin, is_origin)
        asked = pd.Series(True, keys.index)
        for role in set(NAMES) & set(keys):
            keys[role] = _fill_down(keys[role], is_data)
            asked &= ~keys[role].isin(options.ignored) if options.ignored else True
        for heading, values in options.where.items():
            for column in [c for c, h in table.headings.items() if same(h, heading)]:
                key = next((r for r in keys if roles[r] == column), None)
                found = keys[key] if key else _fill_down(texts(table.body[column]), is_data)
                asked &= found.isin([text(value) for value in values])
        return keys, is_data, asked


NAMES = ("insurer", "line", "measure")


def _among(labels: pd.Series, test: Callable[[str], object]) -> pd.Series:
    return labels.isin([label for label in labels.unique() if test(label)])


def _fill_down(labels: pd.Series, among: pd.Series) -> pd.Series:
    """Repeat labels that are written once for a group of rows, as in a pivot table."""
    own = labels[among]
    blank = own == ""
    if not len(own) or blank.iloc[0] or blank.mean() < 0.3 or ((own == own.shift()) & ~blank).any():
        return labels
    return labels.mask(among, own.mask(blank).ffill())
