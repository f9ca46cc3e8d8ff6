"""Pair a layout's blocks and columns with a source's, and refuse whatever only one of them has."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.layout import LABELS, UNREAD, Amount, Block, Layout, unread_for
from bayes_allprior.readers.options import COUNT_ROLES, Options
from bayes_allprior.readers.tables.amounts import count_figures, is_dash, is_number
from bayes_allprior.readers.tables.headings import time_columns
from bayes_allprior.readers.tables.labels import texts, without_dates
from bayes_allprior.readers.tables.piece import Piece
from bayes_allprior.readers.tables.rearranged import turned
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import measures_in

_Labels = tuple[str, ...]


def pieces_of(
    tables: list[Table], blocks: list[Block], options: Options
) -> tuple[list[Piece], list[Piece]]:
    """Return the pieces of money and those of claim counts, and account for the rest."""
    money, counts = [], []
    places = {table.place for table in tables if not table.is_prior_years}
    for table, block in zip(tables, blocks, strict=True):
        if block.turned:
            table = turned(table)
            table.note("the origins are across the top")
        is_ignored = not options.ignored.isdisjoint([*table.labels, table.insurer])
        if reason := block.unread or "as asked" * is_ignored:
            # A workbook that is given for the prior years too has been accounted for once.
            if not (table.is_prior_years and table.place in places):
                table.unread(reason, figures=_figures(table, block))
            continue
        piece = _piece(table, block)
        money += _earlier_years(piece)
        if own := {c: m for c, m in piece.measures.items() if m in COUNT_ROLES}:
            piece.measures = {c: m for c, m in piece.measures.items() if c not in own}
            others = {} if piece.measures else piece.others
            counted = replace(table, body=table.body.drop(columns=list(piece.measures)))
            counts.append(replace(piece, table=counted, measures=own, others=others))
        money += [piece] * bool(piece.measures)
    if not any(piece.losses for piece in money):
        raise InputError(
            f"{tables[0].place}: the layout reads no losses. Say which block has them."
        )
    return money, counts


def matched(tables: list[Table], layout: Layout, is_narrowed: bool) -> list[Block]:
    """Return each table's block. If `is_narrowed`, the caller has left some of the source out."""
    blocks, stated = layout.blocks, defaultdict[str, set[str]](set)
    for block in blocks:
        stated[block.key] |= {name for name in ("file", "sheet") if getattr(block, name)}
        stated[block.key] |= set() if block.titles is None else {"titles"}

    def labels(x: Table | Block, titles: Sequence[str]) -> _Labels:
        own = stated[x.key]
        outer = [getattr(x, name) * (name in own) for name in ("file", "sheet")]
        return (x.form, x.key, *outer, *(titles if "titles" in own else ()))

    ours = [labels(block, block.titles or ()) for block in blocks]
    theirs = [labels(table, table.captions) for table in tables]
    found = paired(theirs, ours)
    for n in (n for n in range(len(tables)) if n not in found):
        near = [
            [k for k, x in enumerate(side) if _masked(x[:5]) == _masked(theirs[n][:5])]
            for side in (ours, theirs)
        ]
        if [*map(len, near)] != [1, 1]:
            spare = [_named(x) for k, x in enumerate(ours) if k not in found.values()]
            raise InputError(
                f"{tables[n].start}: the layout has no block for this table, which is known by "
                f"{_named(theirs[n])}. Add one, to read it or leave it unread"
                + f", or correct the labels of one that was not found: {listing(spare, 3)}"
                * bool(spare)
                + "."
            )
        found[n] = near[0][0]
        tables[n].account.warn(
            "titles changed",
            f"{tables[n].start}: the titles are now {_named(theirs[n][4:])}, and the layout has "
            f"{_named(ours[found[n]][4:])}. Check that it still holds, and put these in it.",
        )
    for k in sorted({*range(len(blocks))} - {*found.values()}):
        if not (blocks[k].unread or is_narrowed):
            raise InputError(
                f"{tables[0].place}: block {k + 1} of the layout, which is known by "
                f"{_named(ours[k])}, is not in the source. Add it, or delete it from the layout."
            )
    return [blocks[found[n]] for n in range(len(tables))]


def paired(found: Sequence[_Labels], stated: Sequence[_Labels]) -> dict[int, int]:
    """Pair the positions of labels that are the same, apart from their dates and letter case."""
    groups: dict[_Labels, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, labels in enumerate((found, stated)):
        for n, label in enumerate(labels):
            groups[_masked(label)][side].append(n)
    pairs: dict[int, int] = {}
    for theirs, ours in groups.values():
        same: dict[_Labels, list[int]] = defaultdict(list)
        for k in reversed(ours):
            same[stated[k]].append(k)
        exact = {n: same[found[n]].pop() for n in theirs if same[found[n]]}
        # A year on, "Paid 2023" has taken the place of "Paid 2022", and not kept its own.
        in_order = len(exact) < len(theirs) == len(ours)
        pairs |= dict(zip(theirs, ours, strict=True)) if in_order else exact
    return pairs


def meanings(found: Sequence[str], stated: Mapping[str, str]) -> dict[int, str]:
    """Return the layout's word for each heading or entry that it lists, by position."""
    words = list(stated.values())
    return {n: words[k] for n, k in paired([*zip(found)], [*zip(stated)]).items()}


def _masked(labels: _Labels) -> _Labels:
    return tuple(map(without_dates, labels))


def _named(labels: _Labels) -> str:
    return " / ".join(map(repr, filter(None, labels))) or "no title"


def _figures(table: Table, block: Block) -> int:
    names = table.column_names([])
    own = meanings(list(names.values()), block.columns)
    labels = [c for n, c in enumerate(names) if own.get(n) in LABELS] or [*names][:1]
    return count_figures(table.body.drop(columns=labels))


def _piece(table: Table, block: Block) -> Piece:
    is_wide = block.holds or (block.times and not {"valuation", "age"} & {*block.columns.values()})
    across = list(time_columns(table.headings)) if is_wide else []
    if is_wide and not across:
        raise InputError(
            f"{table.start}: the layout has a triangle here, but no heading is an age or a "
            "valuation. Correct the headings, or the layout."
        )
    table.decimal = block.decimal
    piece = Piece(table, {}, across, insurer=block.book, block=block)
    names = table.column_names(across)
    stated = list(block.columns)
    pairs = paired([*zip(names.values())], [*zip(stated)])
    for name in (x for k, x in enumerate(stated) if k not in pairs.values()):
        if not unread_for(block.columns[name]):
            raise InputError(
                f"{table.start}: the layout reads the column {name!r}, and the table has only "
                f"{listing(map(repr, names.values()), 20)}. Correct the heading in one of them."
            )
    own = dict.fromkeys(across, block.holds or "value")
    for n, column in enumerate(names):
        if n in pairs:
            own[column] = block.columns[stated[pairs[n]]]
            if stated[pairs[n]] in block.entries:
                piece.entries[column] = block.entries[stated[pairs[n]]]
        elif texts(table.body[column]).any():
            raise InputError(
                f"{table.place}: the layout does not say what {table.column(column)} is. Add "
                f'"{names[column]}" to its columns, with a meaning such as "paid" or "unread".'
            )
    for column, meaning in sorted(own.items()):
        if amount := Amount.named(meaning):
            piece.amounts[column], piece.measures[column] = amount, amount.measure
        elif meaning == "value":
            piece.measures[column] = ""
        elif meaning in LABELS:
            piece.roles[meaning] = column
        elif column not in across:
            piece.others[column] = meaning
        if amount and column not in across and not measures_in(table.headings[column]):
            piece.roles.setdefault("value", column)
    if reason := unread_for(block.holds):
        table.unread(reason, figures=count_figures(table.body[across]))
        piece.across = []
    for column, meaning in piece.others.items():
        outcome = "checked" if meaning == "total" else UNREAD
        reason = "totals" if meaning == "total" else unread_for(meaning)
        figures = count_figures(table.body[column]) if reason else 0
        table.account.add(table.place, table.column(column), figures, outcome, reason)
    return piece


def _earlier_years(piece: Piece) -> list[Piece]:
    """Take off a triangle the line that holds the reserve for all earlier years.

    It becomes a Prior row that starts at the last valuation, with that much booked.
    """
    table, side, found = piece.table, piece.roles["origin"], []
    stated = piece.entries.pop(side, {})
    labels = texts(table.body[side]).tolist() if stated else []
    rows = meanings(labels, stated)
    if len(rows) < sum(not unread_for(x) for x in stated.values()):
        raise InputError(
            f"{table.start}: the layout reads the row {listing(map(repr, stated))}, which this "
            "table lacks. Correct its label, or delete it from the layout."
        )
    for row, meaning in rows.items():
        cells = [x for x in table.body.loc[row, piece.across] if is_number(x) or is_dash(x)]
        table.body.loc[row] = None
        part, reason = f"row {table.row_names[row]}", unread_for(meaning)
        if reason:
            table.unread(reason, part=part, figures=len(cells))
            continue
        if meaning != "provision" or len(cells) != 1 or piece.block.times != "valuations":
            raise InputError(
                f"{table.at(row)}: a row can be the provision for earlier years only if it has one "
                "figure, beneath a triangle by valuation. Mark any other as unread in the layout."
            )
        table.account.add(table.place, part, 1, "read", "booked, for all earlier years")
        own = replace(
            table,
            headings={0: "origin", 1: table.headings[piece.across[-1]], 2: labels[row]},
            body=pd.DataFrame([["Prior", 0, "0" if is_dash(cells[0]) else cells[0]]], dtype=object),
            row_names=[table.row_names[row]],
            titles=[labels[row]],
            is_sums=True,
            locate=None,
        )
        amounts: dict[int | str, Amount] = {1: Amount("paid"), 2: Amount("booked")}
        measures = {1: "paid", 2: "booked"}
        found.append(
            Piece(own, {"origin": 0}, [1], measures, piece.insurer, amounts, block=piece.block)
        )
    return found
