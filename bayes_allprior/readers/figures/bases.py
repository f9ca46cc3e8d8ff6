"""Warn where labels show that amounts which are used together are on different bases."""

from collections import defaultdict

import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.readers.tables.cells import Reading
from bayes_allprior.readers.tables.vocabulary import bases

_PROBLEMS = {
    "reinsurance": "are not on one basis, gross or net of reinsurance",
    "expenses": "are not on one basis, with or without claim expenses such as ALAE",
    "unit": "are not in one unit of money",
}


def warn_of_mixed_bases(cells: pd.DataFrame, reading: Reading) -> None:
    """Compare each book's labels with each other, and the units of all the books."""
    used = cells[["insurer", "table", "measure", "column"]].drop_duplicates(
        ["insurer", "table", "measure"]
    )
    said: dict[tuple, dict[str, tuple[str, str]]] = defaultdict(dict)
    found: dict[tuple, tuple[str, dict[str, str]]] = {}
    for insurer, number, measure, column in used.itertuples(index=False):
        piece = reading.pieces[number]
        if piece.table.holds or piece.table.line or measure == "loss_ratio":
            # A form has one basis throughout.
            continue
        if (number, column) not in found:
            label = piece.label(column)
            outer = [bases(title) for title in reversed(piece.table.labels[:-1])]
            # A title above the first of several tables may speak for all their expenses, and
            # need not speak for the premium beside them.
            kinds = ["unit"] if measure == "premium" else ["unit", "reinsurance"]
            own = {kind: x[kind] for x in outer for kind in kinds if kind in x}
            found[number, column] = label or piece.table.place, own | bases(label)
        label, own = found[number, column]
        if measure != "premium":
            own = {"expenses": "without"} | own
        for kind, value in own.items():
            if kind != "expenses" or measure != "premium":
                said[kind, insurer if kind != "unit" else ""].setdefault(
                    value, (label, piece.table.place)
                )
    for (kind, _), labels in said.items():
        if len(labels) > 1:
            names, places = zip(*labels.values(), strict=True)
            if len(set(names)) == 1:
                names = tuple(f"{name} in {place}" for name, place in labels.values())
            reading.options.warn(
                f"mixed {kind}",
                f"{places[0]}: by their labels, {listing(map(repr, names))} {_PROBLEMS[kind]}. "
                "Give them all on the same, or correct the labels.",
            )
