"""Find the books that are sums of others, which would count their losses twice."""

import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.readers.options import setting
from bayes_allprior.readers.tables.amounts import rounding
from bayes_allprior.readers.tables.cells import PRIOR_ORIGIN, Reading
from bayes_allprior.readers.tables.vocabulary import hints_total, is_total

# Books are compared on their latest cells, and with every subset only if they are few.
_CELLS, _FEW, _LONGEST_RUN = 300, 12, 100


def without_sums(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Leave out each book whose figures or name show it to be a sum."""
    if cells.insurer.nunique() < 2:
        return cells
    losses = cells[cells.end.notna() & (cells.origin != PRIOR_ORIGIN)]
    names, grid = _grid(losses)
    unit = rounding(grid.ravel())
    values, known = np.nan_to_num(grid), ~np.isnan(grid)
    labelled = [any(map(is_total, name.split(" / "))) for name in names]
    if all(labelled):
        return cells
    by_company = any("insurer" in p.layout.roles or p.table.insurer for p in reading.pieces)
    kept = np.ones(len(names), dtype=bool)
    family = [
        frozenset(enumerate(name.split(" / "))) if " / " in name else frozenset() for name in names
    ]
    # Subtotals go first, so that a grand total is the sum of what remains.
    for book in np.argsort(np.abs(values).sum(axis=1), kind="stable"):
        kept[book] = False
        own, cut = (
            values[book, known[book]],
            values if known[book].all() else values[:, known[book]],
        )
        others = kept & ~np.array(labelled)
        found = (
            s
            for s in _subsets(book, others, cut, own.sum(), unit, family)
            if _adds_up(own, cut[s], unit)
        )
        parts = next(found, None)
        hinted = hints_total(names[book]) and not all(map(hints_total, names))
        if parts is not None and not hinted and _in_proportion(cut[parts], unit):
            # Any three multiples of one book, as in a simulation, may add up by chance.
            whole = len(parts) == others.sum() and not by_company
            parts = parts if whole and not _is_series([names[n] for n in (*parts, book)]) else None
        if parts is None and not labelled[book]:
            kept[book] = True
            continue
        why = (
            "is taken for a sum by its name, although it does not tie to the others,"
            if parts is None
            else f"is the sum of {listing(repr(names[n]) for n in parts)},"
        )
        pieces = names[book].split(" / ")
        word = next(filter(hints_total, pieces), pieces[-1])
        reading.warn(
            f"sum {min((~kept).sum(), 3)}",
            losses[losses.insurer == names[book]],
            f"{names[book]!r} {why} so it was left out. Confirm that with {setting('ignore', word)}.",
        )
    sums = [name for name, keep in zip(names, kept, strict=True) if not keep]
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


def _subsets(
    book: int,
    others: np.ndarray,
    values: np.ndarray,
    total: float,
    unit: float,
    family: list[frozenset],
) -> Iterator[np.ndarray]:
    """Yield the likely sets of books whose grand total is that of this one."""
    sizes, rest = values.sum(axis=1), np.flatnonzero(others)

    def near(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return (counts > 1) & (np.abs(sums - total) <= unit * (counts + 1) * values.shape[1] / 2)

    sets = [rest, *(np.array([n for n in rest if key in family[n]], int) for key in family[book])]
    if len(rest) <= _FEW:
        sets += [np.array(s) for k in range(len(rest) - 1, 1, -1) for s in combinations(rest, k)]
    yield from (s for s in sets if near(sizes[s].sum(), np.array(len(s))))
    # A subtotal stands just after its parts, or just before.
    for run in (rest[rest < book][::-1][:_LONGEST_RUN], rest[rest > book][:_LONGEST_RUN]):
        counts = np.arange(1, len(run) + 1)
        yield from (np.sort(run[:n]) for n in counts[near(sizes[run].cumsum(), counts)])


def _adds_up(own: np.ndarray, parts: np.ndarray, unit: float) -> bool:
    """Say whether the parts give every cell, by more than rounding or zeros would explain."""
    slack = unit * (len(parts) + 1) / 2
    if np.abs(parts.sum(axis=0) - own).max(initial=0) > slack:
        return False
    telling = len(np.unique(own[np.abs(own) > 20 * slack])) >= 5
    return telling and (np.abs(parts).max(axis=1) > 5 * slack).sum() > 1


def _in_proportion(parts: np.ndarray, unit: float) -> bool:
    total = parts.sum(axis=0)
    shares = parts @ total / (total @ total)
    return bool(np.abs(parts - np.outer(shares, total)).max() <= unit * len(parts))


def _is_series(names: list[str]) -> bool:
    """Say whether names differ only in a letter or a number, as A, B and C do."""
    return len({re.sub(r"\d+|(?<![A-Za-z])[A-Za-z](?![A-Za-z])", "", name) for name in names}) == 1
