"""The basis that each book's labels state, and a warning where they are at odds."""

from collections import defaultdict

import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.portfolio.basis import MONEY
from bayes_allprior.readers.strict.reading import Reading
from bayes_allprior.readers.tables.stated import Said, agreed, only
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
    for (kind, insurer), labels in said.items():
        if len(labels) > 1:
            reading.mixed.add((kind, insurer))
            names, places = zip(*labels.values(), strict=True)
            if len(set(names)) == 1:
                names = tuple(f"{name} in {place}" for name, place in labels.values())
            reading.account.warn(
                f"mixed {kind}",
                f"{places[0]}: by their labels, {listing(map(repr, names))} {_PROBLEMS[kind]}. "
                "Give them all on the same, or correct the labels.",
            )


def stated_of_books(cells: pd.DataFrame, reading: Reading) -> dict[str, dict[str, str]]:
    """Return the basis, and any name, on which all that describes each book is agreed."""
    losses: dict[str, Said] = defaultdict(frozenset)
    # Premium may dispute the basis of the losses, but cannot state it.
    premium: dict[str, Said] = defaultdict(frozenset)
    labelled = [piece.block.said for piece in reading.pieces]
    for cell in cells.itertuples(index=False):
        side = premium if cell.measure == "premium" else losses
        side[cell.insurer] |= labelled[cell.table]
    pairs = list(reading.books)
    for number, book, said in reading.remarks:
        name = reading.names.get(pairs[book], "")
        (losses if reading.pieces[number].losses else premium)[name] |= said
        losses[name] |= only(said, "name")
    found = {}
    for name in cells.insurer.unique():
        own = agreed(losses[name], only(premium[name], *MONEY, "reinsurance"))
        found[name] = {kind: x for kind, x in own.items() if (kind, name) not in reading.mixed}
    return found
