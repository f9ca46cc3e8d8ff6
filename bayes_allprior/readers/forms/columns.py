"""Put a form's words into its columns, by where they stand beneath the headings."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from bayes_allprior.readers.files.sheet import Word


def under(words: Sequence[Word], edges: Sequence[float]) -> dict[int, Any] | None:
    """Give each word to the last heading that begins before the word ends.

    That holds for figures that are centred or set to the right. `edges` are the headings' left
    edges. The result is None if a word has no heading, or shares one with another.
    """
    filled = [word for word in words if word.text != ""]
    cells = {bisect_left(edges, word.right) - 1: word.text for word in filled}
    return cells if len(cells) == len(filled) and -1 not in cells else None


def extended(edges: Sequence[float], more: int) -> list[float]:
    """Add the edges of further columns, as wide as the last."""
    step = edges[-1] - edges[-2]
    return [*edges, *(edges[-1] + step * n for n in range(1, more + 1))]
