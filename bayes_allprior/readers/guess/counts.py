"""Find the columns and triangles of claim counts, among those of money."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_allprior.errors import InputError
from bayes_allprior.readers.guess.draft import Draft
from bayes_allprior.readers.guess.periods import is_listing
from bayes_allprior.readers.guess.roles import find_roles
from bayes_allprior.readers.options import COUNT_ROLES, MEASURES, Options, column_setting
from bayes_allprior.readers.tables.amounts import decimal_mark, is_number, read_amounts
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import (
    book_name,
    count_named,
    measures_in,
    names_other_figures,
    role_name,
    same,
    words_besides_counts,
)

_SAMPLE = 5_000


@dataclass
class _Figures:
    """A column or a triangle, with the measure of money and the count that its label may name."""

    draft: Draft
    columns: list[int]
    label: str
    money: str
    count: str
    is_sure: bool

    @cached_property
    def sample(self) -> np.ndarray:
        """Some of the figures, or none if they cannot be read or have a currency's sign."""
        cells = self.draft.table.body[self.columns].head(_SAMPLE)
        cells = cells.where(cells.map(is_number))
        if self.count and re.search("[$€£]", cells.to_csv()):
            return np.zeros(0)
        try:
            values = read_amounts(self.draft.table, cells)[0]
        except InputError:
            return np.zeros(0)
        return values[~np.isnan(values)]

    @property
    def size(self) -> float:
        """The mean figure."""
        return float(self.sample.mean()) if len(self.sample) else np.nan


def count_columns(tables: list[Table], options: Options) -> list[dict[int, str]]:
    """Return each table's columns that hold counts of claims, and which count."""
    labels = {x for table in tables for x in (*table.labels, *table.headings.values())}
    stated = {*options.columns, *(x for table in tables for x in (table.measure, table.holds))}
    if stated.isdisjoint(COUNT_ROLES) and not any(count_named(label)[0] for label in labels):
        return [{} for _ in tables]
    books = {w for x in labels if not count_named(x)[0] for w in words_besides_counts(book_name(x))}
    groups: dict[object, list[_Figures]] = {}
    alone = len(tables) == 1
    found = [[] if t.is_prior_years else _figures(t, books, alone, options) for t in tables]
    for table, own in zip(tables, found, strict=True):
        # A column is compared with the others of its table, and a triangle with those of its book.
        names = frozenset(w for x in table.labels for w in words_besides_counts(book_name(x)))
        for x in own:
            groups.setdefault((table.insurer, names) if x.draft.across else id(table), []).append(x)
    for group in groups.values():
        # What "reported claims" turns out to be is evidence of what "claims outstanding" is.
        for x in sorted(group, key=lambda x: x.count == "open_claims"):
            if x.count and not x.is_sure:
                x.count, x.is_sure = x.count * _is_count(x, group, alone), True

    return [{column: x.count for x in own for column in x.columns if x.count} for own in found]


def _figures(table: Table, books: set[str], alone: bool, options: Options) -> list[_Figures]:
    """List a table's amounts and what may be its counts. `books` has the words of books' names."""

    def named(label: str, others: set[str]) -> tuple[str, bool]:
        for role, name in options.columns.items():
            if name is not None and same(name, label):
                return role if role in COUNT_ROLES else "", True
        count, is_sure = count_named(label)
        if label in options.ignored or words_besides_counts(label) - others:
            return "", False
        return count, is_sure or (label == count != "reported_claims")

    headed = {c: said for c, h in table.headings.items() if (said := named(h, set()))[0]}
    draft = find_roles(table, options, headed)
    if is_listing(draft) or not draft.has_time:
        return []
    found = []
    if not draft.across:
        headed = {c: ("", True) for role, c in draft.roles.items() if role in MEASURES} | headed
        for column, count in headed.items():
            label = table.headings[column]
            money = role_name(label, options)
            found.append(_Figures(draft, [column], label, money, *count))
    columns = draft.across or [c for role, c in draft.roles.items() if role == "value"]
    if columns and "measure" not in draft.roles:
        telling = (
            x
            for x in table.labels
            if named(x, books)[0] or measures_in(x) or names_other_figures(x)
        )
        label, stated = next(telling, ""), table.measure or table.holds
        stated = table.holds if table.holds in COUNT_ROLES else stated
        count = (stated if stated in COUNT_ROLES else "", True) if stated else named(label, books)
        money = stated or min(measures_in(label), default="")
        found.append(_Figures(draft, columns, label, money, *count))
    cells = table.body[[column for x in found for column in x.columns]].head(_SAMPLE)
    draft.table.decimal = table.decimal or decimal_mark(list(cells.to_numpy(object).T), table)
    # What the caller has said is money stays so, if the table has nothing else to be that.
    is_stated = table.measure in MEASURES or (options.measure and alone)
    return [] if is_stated and not table.holds and all(x.count for x in found) else found


def _is_count(own: _Figures, group: list[_Figures], alone: bool) -> bool:
    """Tell counts from money, since "reported claims" and "claims outstanding" may be either."""
    money = {x.money: x for x in group if not x.count}
    counts = {x.count: x for x in group if x.count and (x.is_sure or not x.money) and x is not own}
    claims_are_money = any("claim" in x.label.lower() for x in money.values())
    is_named = own.label in COUNT_ROLES and not claims_are_money
    if is_named and (own.money in money or any(x.label in COUNT_ROLES for x in counts.values())):
        return True
    if not len(own.sample) or (own.sample % 1).any():
        return False

    def size(among: dict[str, _Figures], name: str) -> float:
        return among[name].size if name in among else np.nan

    # As money, reported would be at least paid, and outstanding would be the rest of reported.
    least = size(money, "paid")
    if own.count == "open_claims":
        reported = np.fmin(size(money, "reported"), size(money, "incurred"))
        least = np.fmin(size(money, "case"), reported - least)
    if own.money not in MEASURES or own.money in money:
        return not np.isclose(own.size, size(money, own.money) if own.money else least)
    is_small = own.size < least * (0.8 if counts else 0.25)
    ties = bool(np.isclose(own.size, size(counts, "open_claims") + size(counts, "closed_claims")))
    if "reported_claims" in counts and not count_named(counts["reported_claims"].label)[1]:
        # Here "claims" alone means their number.
        ties = own.size <= size(counts, "reported_claims") and not np.isclose(own.size, least)
    if (counts or is_named) and (is_small or ties or not (money or alone)):
        return True
    if is_small or ((money or counts) and not claims_are_money and not np.isclose(own.size, least)):
        own.draft.table.account.warn(
            f"count or money {own.count}",
            f"{own.draft.table.place}: {own.label!r} could be money or a count of claims, and was "
            f"read as {'a count' if is_small else 'money'}. Say which with "
            f"{column_setting(own.money, own.label)} or {column_setting(own.count, own.label)}.",
        )
    return bool(is_small)
