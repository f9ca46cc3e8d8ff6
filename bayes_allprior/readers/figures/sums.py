"""Find the books that are sums of others, which would count their losses twice."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.readers.options import setting
from bayes_allprior.readers.strict.reading import PRIOR_ORIGIN, Reading
from bayes_allprior.readers.tables.amounts import rounding
from bayes_allprior.readers.tables.vocabulary import is_total, says

# Books are compared on their latest cells, and with every subset only if they are few.
_CELLS, _FEW, _LONGEST_RUN = 300, 11, 100
_MOST_NAMED = 3


def without_sums(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Leave out each book whose figures or name show it to be a sum."""
    if len(cells.insurer.cat.categories) < 2:
        return cells
    is_loss = (cells.end.notna() & (cells.origin != PRIOR_ORIGIN)).to_numpy()
    names, grid = _grid(cells[["insurer", "measure", "origin", "end", "value"]][is_loss])
    labelled = np.array([any(map(is_total, name.split(" / "))) for name in names], dtype=bool)
    if labelled.all():
        return cells
    books = _Books(names, grid)
    by_company = any("insurer" in p.roles or p.table.insurer for p in reading.pieces)
    all_hint = all(says("sum", name) for name in names)
    others, sums = ~labelled, []
    # Subtotals go first, so that a grand total is the sum of what remains.
    for book in np.argsort(np.abs(books.values).sum(axis=1), kind="stable"):
        others[book], name = False, names[book]
        parts = books.parts_of(book, others)
        if parts and (all_hint or not says("sum", name)) and books.in_proportion(parts):
            # Any three multiples of one book, as in a simulation, may add up by chance.
            whole = len(parts) == others.sum() and not by_company
            parts = parts if whole and not _is_series([name, *(names[n] for n in parts)]) else []
        if not parts and not labelled[book]:
            others[book] = True
            continue
        sums.append(name)
        why = f"is the sum of {listing(repr(names[n]) for n in parts)}"
        if not parts:
            why = "is taken for a sum by its name, although it does not tie to the others"
        word = next((x for x in name.split(" / ") if says("sum", x)), name.split(" / ")[-1])
        if len(sums) <= _MOST_NAMED:
            reading.warn(
                f"sum {name}",
                cells[is_loss & (cells.insurer == name)],
                f"{name!r} {why}, so it was left out. Confirm that with {setting('ignore', word)}.",
            )
    return cells[~cells.insurer.isin(sums)] if sums else cells


def _grid(losses: pd.DataFrame) -> tuple[list[str], np.ndarray]:
    """Return the books' names, and a row of each one's latest amounts."""
    key = (
        losses.end.to_numpy() * 200_000 + losses.origin.to_numpy()
    ) * 16 + losses.measure.array.codes
    latest = np.sort(pd.unique(key))[-_CELLS:]
    own = key >= latest[0] if len(latest) else key > 0
    books, names = pd.factorize(losses.insurer)
    grid = np.full((len(names), len(latest)), np.nan)
    grid[books[own], np.searchsorted(latest, key[own])] = losses.value.to_numpy()[own]
    return list(names), grid


class _Books:
    """The books' latest amounts, in which a missing one adds nothing to a sum."""

    def __init__(self, names: list[str], grid: np.ndarray) -> None:
        self.values, self.known = np.nan_to_num(grid), ~np.isnan(grid)
        self.unit = rounding(grid.ravel())
        self.sizes: dict[bytes, np.ndarray] = {}
        # The books of one company, and those of one line.
        self.keys = [list(enumerate(name.split(" / "))) * (" / " in name) for name in names]
        self.families = defaultdict(list)
        for book, keys in enumerate(self.keys):
            for key in keys:
                self.families[key].append(book)

    def parts_of(self, book: int, others: np.ndarray) -> list[int]:
        """Return the others that add up to a book, if any do."""
        known = self.known[book]
        if (pattern := known.tobytes()) not in self.sizes:
            self.sizes = {pattern: self.values @ known}
        sizes = self.sizes[pattern]
        for parts in self._likely(book, others, sizes):
            if self._adds_up(self.values[book, known], self.values[parts][:, known]):
                return sorted(map(int, parts))
        return []

    def in_proportion(self, parts: list[int]) -> bool:
        """Say whether some books are multiples of each other, apart from rounding."""
        values = self.values[parts]
        total = values.sum(axis=0)
        shares = values @ total / (total @ total)
        return bool(np.abs(values - np.outer(shares, total)).max() <= self.unit * len(parts))

    def _likely(self, book: int, others: np.ndarray, sizes: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the sets worth trying whose grand total is the book's."""
        rest, slack = np.flatnonzero(others), self.unit * self.values.shape[1] / 2
        families = (np.array(self.families[key]) for key in self.keys[book])
        sets = [rest, *(family[others[family]] for family in families)]
        if len(rest) <= _FEW:
            sets += [
                np.array(s) for n in range(len(rest) - 1, 1, -1) for s in combinations(rest, n)
            ]
        for own in sets:
            if len(own) > 1 and abs(sizes[own].sum() - sizes[book]) <= slack * (len(own) + 1):
                yield own
        # A subtotal stands just after its parts, or just before.
        at = np.searchsorted(rest, book)
        for run in (rest[:at][::-1][:_LONGEST_RUN], rest[at:][:_LONGEST_RUN]):
            counts = np.arange(1, len(run) + 1)
            near = np.abs(sizes[run].cumsum() - sizes[book]) <= slack * (counts + 1)
            yield from (run[:count] for count in counts[near & (counts > 1)])

    def _adds_up(self, own: np.ndarray, parts: np.ndarray) -> bool:
        """Say whether the parts give every cell, by more than rounding or zeros would explain."""
        slack = self.unit * (len(parts) + 1) / 2
        if np.abs(parts.sum(axis=0) - own).max(initial=0) > slack:
            return False
        telling = len(np.unique(own[np.abs(own) > 20 * slack])) >= 5
        return telling and (np.abs(parts).max(axis=1) > 5 * slack).sum() > 1


def _is_series(names: list[str]) -> bool:
    """Say whether names differ only in a letter or a number, as A, B and C do."""
    return len({re.sub(r"\d+|(?<![A-Za-z])[A-Za-z](?![A-Za-z])", "", name) for name in names}) == 1
