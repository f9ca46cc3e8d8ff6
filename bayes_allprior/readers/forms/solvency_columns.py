"""Say which development year each figure in a row of S.19.01 is in."""

import re
from collections import Counter
from typing import Any

from bayes_allprior.readers.files.sheet import Sheet, Word
from bayes_allprior.readers.forms.shared import under
from bayes_allprior.readers.forms.solvency_rows import (
    PRIOR_LAG,
    TOTAL_LAG,
    Block,
    Row,
    years_of,
)
from bayes_allprior.readers.tables.labels import text

_COLUMN_CODE = re.compile(r"[Cc]([01]\d\d)0")


def column_codes(sheet: Sheet, block: Block) -> dict[int, float]:
    """Return the left edge of each column's code, which counts in tens."""
    for number in reversed(block.above):
        matches = [(_COLUMN_CODE.fullmatch(text(w.text)), w.left) for w in sheet.words(number)]
        if codes := {int(match[1]): left for match, left in matches if match}:
            # Only the first triangle's codes start at 10 and not at 0.
            return {code - (code < 20): left for code, left in codes.items()}
    return {}


def age_edges(sheet: Sheet, block: Block, width: int) -> list[float]:
    """Return the left edges of the development years, and of the columns after them on a grid."""
    for number in reversed(block.above):
        found = [word for word in sheet.words(number) if re.match(r"\d{1,2}\b", text(word.text))]
        ages = [int(re.split(r"\D", text(word.text))[0]) for word in found]
        if ages[: width - 1] == list(range(width - 1)):
            edges = [word.left for word in found[:width]]
            step = edges[-1] - edges[-2]
            return edges + [edges[-1] + step * n for n in range(1, width + 4 - len(edges))]
    return []


def _joined(cells: list[Word], space: float) -> list[Word]:
    """Join groups of digits that are no more than `space` characters apart, as in 1 234 567."""
    whole: list[Word] = []
    for word in cells:
        gap = (
            (word.left - whole[-1].right) / ((word.right - word.left) / len(word.text))
            if whole
            else 9
        )
        opens = whole and re.fullmatch(r"[-\u2212(]?\d{1,3}(?: \d{3})*", whole[-1].text)
        if opens and gap <= space and re.fullmatch(r"\d{3}(?:[.,]\d+)?\)?", word.text):
            word = Word(f"{whole[-1].text} {word.text}", whole.pop().left, word.right)
        whole.append(word)
    return whole


def _figures(row: Row) -> list[Word]:
    """Leave out the row's code, which is repeated before the columns at the side."""
    return [
        w
        for w in row.cells
        if not re.fullmatch(r"(?i)R0\d\d0|N(?:-\d+)?|[^\W\dXx]{2,}|\|", text(w.text))
    ]


def placed_cells(
    block: Block, edges: list[float], width: int, printed: bool
) -> list[dict[int, Any]] | None:
    """Place each row's cells by their edges, or else by counting if no row has a blank."""
    for space in (1.05, 0.7, 0) if printed else (0,):
        rows = [_joined(_figures(row), space) if space else _figures(row) for row in block.rows]
        placed = [under(cells, edges) for cells in rows] if edges else [None]
        if None not in placed and all(
            not (printed and is_past_diagonal(row, cells or {}, width))
            for row, cells in zip(block.rows, placed, strict=True)
        ):
            return [_compact(cells or {}, width) for cells in placed]
        if printed and (
            counted := _counted(block, [[w.text for w in cells] for cells in rows], width)
        ):
            return counted
    return None


def is_past_diagonal(row: Row, cells: dict[int, Any], width: int) -> bool:
    """Say whether a figure stands outside the template's triangle."""
    lag = row.lag or 0
    columns = range(width - 1) if lag == PRIOR_LAG else range(lag + 1, width)
    return any(re.search("[1-9]", text(cells.get(column, ""))) for column in columns)


def _compact(cells: dict[int, Any], width: int) -> dict[int, Any]:
    """Close up the columns at the side, between which a grid may have empty ones."""
    sides = [cell for column, cell in sorted(cells.items()) if column >= width]
    return {c: x for c, x in cells.items() if c < width} | dict(enumerate(sides, width))


def _counted(block: Block, rows: list[list[str]], width: int) -> list[dict[int, Any]] | None:
    def inside(row: Row, padded: bool) -> range:
        if row.lag in (PRIOR_LAG, TOTAL_LAG):
            return range(width - 1, width) if row.lag == PRIOR_LAG else range(0)
        return range(width if padded else (row.lag or 0) + 1)

    years = [
        (row, cells) for row, cells in zip(block.rows, rows, strict=True) if row in years_of(block)
    ]
    for padded in (False, True):
        spare = Counter(len(cells) - len(inside(row, padded)) for row, cells in years)
        (sides, count), *others = spare.most_common()
        # One row may end in the page's number.
        if 0 <= sides <= 2 and others in ([], [(sides + 1, 1)]) and count > 2:
            placed = []
            for row, cells in zip(block.rows, rows, strict=True):
                columns = [*inside(row, padded), *range(width, width + sides)]
                if row.lag == PRIOR_LAG and len(cells) not in (0, 1, len(columns)):
                    if len(cells) != width + sides:
                        return None
                    columns = list(range(width + sides))
                placed.append(dict(zip([*columns, width + 2], cells, strict=False)))
            return placed
    return None


def side_cells(row: Row, sheet: Sheet) -> list[Any]:
    """Return a row's figures, for a summary that has no triangle."""
    return [w.text for w in (_joined(_figures(row), 1.05) if sheet.printed else _figures(row))]
