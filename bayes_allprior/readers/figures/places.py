"""The places that each book's measures were read from."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache

import pandas as pd

from bayes_allprior.readers.strict.reading import Reading

_WORDS = {"+": "plus ", "-": "less "}
# A count that is not given follows from the other two.
_COUNTS = {
    "reported_claims": "open_claims +closed_claims",
    "open_claims": "reported_claims -closed_claims",
}


def used(cells: pd.DataFrame) -> pd.DataFrame:
    """Return one cell for each insurer, table and measure."""
    keys = ["insurer", "table", "measure"]
    return cells[[*keys, "column", "ratio", "incremental"]].drop_duplicates(keys)


def places(cells: pd.DataFrame, reading: Reading) -> dict[str, dict[str, list[str]]]:
    """Name the places of some `used` cells, by insurer and the measure that they were given as."""

    @cache
    def place(number: int, measure: str, column: int, ratio: bool, incremental: bool) -> str:
        piece, table = reading.pieces[number], reading.tables[number]
        parts = [table.place, piece.part(column)]
        parts += ["summed over claims"] * ("claims" in piece.table.form)
        parts += [f"the rows of {measure}"] * (not piece.measures[column])
        parts += ["added up"] * incremental + ["times premium"] * ratio
        return reading.account.plain(", ".join(parts))

    found: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for insurer, number, measure, *how in cells.itertuples(index=False):
        found[insurer].setdefault(measure, []).append(place(number, measure, *how))
    return found


def sources(given: Mapping[str, list[str]], ways: Mapping[str, str]) -> dict[str, list[str]]:
    """Follow one book's measures to their places. A way is a sum such as ``incurred -bulk``."""
    ways = {**_COUNTS, **ways}

    def terms(measure: str) -> list[str]:
        if measure in given or measure not in ways:
            return [measure]
        first, *rest = ways[measure].split()
        return [*([first] if first in _COUNTS else terms(first)), *rest]

    def listed(term: str) -> list[str]:
        name = term.lstrip("+-")
        # Schedule P's incurred is held as booked.
        own = [x for m in ("booked", name) for x in given.get(m, []) if name in (m, "incurred")]
        label = _WORDS.get(term[0], "") + name.replace("_", " ")
        return [f"{label}: {place}" for place in dict.fromkeys(own)]

    found = {}
    for measure in ("paid", "reported", "booked", "premium", *_COUNTS):
        found[measure] = given.get(measure) or [x for term in terms(measure) for x in listed(term)]
    return {measure: list(dict.fromkeys(own)) for measure, own in found.items() if own}
