"""What forms share: putting words under their headings, and taking rows off a sheet."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from bayes_allprior.readers.files.sheet import Sheet, Word
from bayes_allprior.readers.tables.amounts import is_number


def under(words: Sequence[Word], edges: Sequence[float]) -> dict[int, Any] | None:
    """Give each word to the last heading that begins before the word ends.

    That holds for figures that are centred or set to the right. `edges` are the headings' left
    edges. The result is None if a word has no heading, or shares one with another.
    """
    filled = [word for word in words if word.text != ""]
    cells = {bisect_left(edges, word.right) - 1: word.text for word in filled}
    return cells if len(cells) == len(filled) and -1 not in cells else None


def clear(sheet: Sheet, taken: set[int], whole: str) -> None:
    """Blank a form's rows. If it is part of a `whole` report, whose name is given, blank all."""
    rest = [n for n in range(len(sheet.rows)) if n not in taken] if whole else []
    figures = sum(is_number(cell) for n in rest for cell in sheet.rows[n])
    sheet.account.unread(
        sheet.place, f"the rest of the {whole}", figures, "it is not a form that is read"
    )
    for number in (*taken, *rest):
        sheet.rows[number] = []


def extended(edges: Sequence[float], more: int) -> list[float]:
    """Add the edges of further columns, as wide as the last."""
    step = edges[-1] - edges[-2]
    return [*edges, *(edges[-1] + step * n for n in range(1, more + 1))]
