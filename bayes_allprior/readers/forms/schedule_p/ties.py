"""Tie a line's Parts to each other and to their printed totals, and the Summary to the lines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_allprior.readers.forms.schedule_p.columns import Part
from bayes_allprior.readers.forms.schedule_p.rows import PRIOR, TOTALS

# A Part with its amounts, by row label and column number. XXX is NaN, and ties to anything.
Parts = dict[int, tuple[Part, pd.DataFrame]]

# Part 1's columns that are sums of others. A minus sign subtracts the column.
_FORMULAS = {
    11: (4, -5, 6, -7, 8, -9),
    24: (13, -14, 15, -16, 17, -18, 19, -20, 21, -22),
    28: (11, 24),
}
_PAID, _BULK, _UNPAID = (4, -5, 6, -7), (15, -16, 19, -20), _FORMULAS[24][:8]
_COUNTED = {"reported_claims": 12, "open_claims": 25}
# Part 1's columns of money and counts. The others are percentages, or restate these.
TIED = (*range(1, 29), 32, 33)


class Failure(NamedTuple):
    """A cell that does not tie."""

    place: str
    detail: str

    def __str__(self) -> str:
        return f"{self.place}: {self.detail}"


def failures(parts: Parts) -> Iterator[Failure]:
    """Name each cell that differs from the others by more than rounding."""
    rows = {label for part, own in parts.values() if part.years for label in own.index} - {TOTALS}
    for part, amounts in parts.values():
        lacking = rows - {*amounts.index} - (set() if part.years else {PRIOR})
        if part.is_filed and lacking:
            yield Failure(
                part.start, f"{part.label} has no row {min(lacking)}, as another Part has"
            )
    for part, amounts in parts.values():
        if TOTALS in amounts.index:
            above = amounts.drop(TOTALS)
            for column in amounts.columns[amounts.loc[TOTALS].fillna(0) != 0]:
                known = above[column].dropna()
                # In Part 1, a year's XXX is a figure that could not be placed.
                if part.number > 1 or len(known) >= len(above) - 1:
                    total = pd.Series({TOTALS: known.sum()})
                    yield from _compare(part, amounts, column, total, "the rows above", len(above))
    if 2 in parts and parts[2][0].has_development:
        part, amounts = parts[2]
        last = len(part.years)
        for lag in (n for n in (1, 2) if last + n in amounts and last > n):
            change = (amounts[last] - amounts[last - lag]).drop(TOTALS, errors="ignore")
            # A column that is left blank has nothing to tie.
            if amounts[last + lag].fillna(0).any():
                basis = f"{part.years[-1]} less {part.years[-1 - lag]}"
                yield from _compare(part, amounts, last + lag, change, basis, 2)
    if 1 in parts:
        yield from _against_part_one(parts)


def _against_part_one(parts: Parts) -> Iterator[Failure]:
    first, columns = parts[1]

    def total(terms: tuple[int, ...]) -> pd.Series:
        signed = columns.reindex(columns=np.abs(terms)) * np.sign(terms)
        return signed.sum(axis=1, skipna=False).drop(TOTALS, errors="ignore")

    def spelled(terms: tuple[int, ...]) -> str:
        return "Part 1's columns " + " ".join(f"{t:+}" for t in terms)[1:].replace(
            " +", " + "
        ).replace(" -", " - ")

    # Only the filed layout has these columns.
    if 11 not in columns:
        return
    for column, terms in _FORMULAS.items():
        if column in columns:
            yield from _compare(first, columns, column, total(terms), spelled(terms), len(terms))
    for number, terms in ((3, _PAID), (4, _BULK), (2, _UNPAID)):
        if number not in parts or (number == 2 and 3 not in parts):
            continue
        (part, amounts), expected, basis = parts[number], total(terms), spelled(terms)
        last = len(part.years)
        if number == 3 and PRIOR in amounts.index and PRIOR in expected.index and last > 1:
            # Part 1's Prior row has only the latest year's payments.
            expected[PRIOR] += amounts.loc[PRIOR, last - 1]
        if number == 2:
            paid = parts[3][1]
            expected += paid[len(parts[3][0].years)].reindex(expected.index)
            basis = f"Part 3 and {basis}"
        gaps = list(_compare(part, amounts, last, expected, basis, len(terms) + 2))
        excess = amounts[last].reindex(expected.index) - expected
        if number == 2 and gaps and excess.min() >= -(len(terms) + 3) / 2:
            cause = (
                ". A tabular discount would explain that, since Part 1 is net of it and Part 2 is "
                "not. If there is one, nothing is wrong, and the amounts read are undiscounted"
            )
            gaps[0] = Failure(gaps[0].place, gaps[0].detail + cause)
        yield from gaps


def of_counts(part: Part, amounts: pd.DataFrame, parts: Parts) -> Iterator[Failure]:
    """Name each of a section's latest counts that is not the one in its line's Part 1."""
    column = _COUNTED[str(part.holds)]
    if 1 not in parts or column not in parts[1][1]:
        return
    expected = parts[1][1][column].drop(TOTALS, errors="ignore")
    # A column that is left blank has nothing to tie.
    if expected.fillna(0).any() and str(part.years[-1]) == expected.index[-1]:
        basis = f"the claims in Part 1's column {column}"
        yield from _compare(part, amounts, len(part.years), expected, basis, 1)


def against_summary(summary: Parts, lines: list[Parts]) -> Iterator[Failure]:
    """Name each cell of the Summary that is not the sum of the lines."""
    for number, (part, amounts) in summary.items():
        own = [parts[number] for parts in lines if number in parts]
        columns = range(1, len(part.years) + 1) if number > 1 else [3]
        # A line with two years and a Prior row does not show how the older years divide.
        labels = set.intersection(*({*other.index} for _, other in own)) if own else set()
        if any(len(other) < len(amounts) - 1 for _, other in own):
            labels -= {PRIOR}
        rows = [label for label in amounts.index if label in labels - {TOTALS}]
        for column in columns if all(other.years == part.years for other, _ in own) else ():
            total = sum((other.loc[rows, column] for _, other in own), pd.Series(0.0, rows))
            yield from _compare(part, amounts, column, total, "the lines", len(own))


def _compare(
    part: Part, amounts: pd.DataFrame, column: int, expected: pd.Series, basis: str, terms: int
) -> Iterator[Failure]:
    found = amounts[column].reindex(expected.index)
    for label in expected.index[(found - expected).abs() > (terms + 1) / 2]:
        place = part.at(amounts.index.get_loc(label), column)
        yield Failure(
            place,
            f"{label} in {part.label or f'Part {part.number}'} is {found[label]:,.10g}, "
            f"but {basis} come to {expected[label]:,.10g}",
        )
