"""Read claim counts after the money, so that no fault in them can stop it or change it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.portfolio.names import UNNAMED
from bayes_allprior.portfolio.tables import COUNTS
from bayes_allprior.portfolio.validation import count_faults
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.figures import shapes
from bayes_allprior.readers.figures.increments import accumulate
from bayes_allprior.readers.figures.periods import summed_losses
from bayes_allprior.readers.figures.places import places, used
from bayes_allprior.readers.options import COUNT_FLOWS, COUNT_ROLES, PERIODS, column_setting
from bayes_allprior.readers.strict.cells import read_cells
from bayes_allprior.readers.strict.reading import PRIOR_ORIGIN, Reading
from bayes_allprior.readers.tables.amounts import count_figures
from bayes_allprior.readers.tables.piece import Piece

_KEYS = ["insurer", "origin", "end"]


def with_counts(
    losses: pd.DataFrame, pieces: list[Piece], labelled: float, money: Reading
) -> pd.DataFrame:
    """Add the counts to the losses, whose latest diagonal was `labelled` with that date."""
    if not pieces:
        return losses
    account, period = money.account, {n: name for name, n in PERIODS.items()}[money.length]
    # Their account is kept apart, since it is void if any of them cannot be read.
    own = Account(paths=account.paths)
    for piece in pieces:
        piece.table.account = own
    figures = [count_figures(piece.table.body[list(piece.measures)]) for piece in pieces]
    try:
        cells, reading = read_cells(pieces, replace(money.options, period=period))
        cells = _placed(_named(cells, losses, reading, money), losses, labelled, reading, money)
        counts = _tied(cells, reading)
    except InputError as error:
        account.warn("counts unread", f"{error} Until then the claim counts are left out.")
        for piece, count in zip(pieces, figures, strict=True):
            part = f"the claim counts of {piece.table.part}"
            account.unread(piece.table.place, part, count, "some counts cannot be read")
        return losses
    reading.close()
    money.counted = places(used(cells), reading)
    account.entries += own.entries
    account.warnings |= {x: x for x in own.messages()}
    return losses.merge(counts, on=_KEYS, how="outer")


def _named(
    cells: pd.DataFrame, losses: pd.DataFrame, reading: Reading, money: Reading
) -> pd.DataFrame:
    """Give each cell the final name of its book."""
    known = {(name, ""): name for name in money.names.values()} | money.names
    if len(money.names) == len(reading.books) == 1:
        (pair,), (name,) = reading.books, money.names.values()
        known |= {pair: name} if pair == ("", "") or name == UNNAMED else {}
    names = pd.Categorical([known.get(pair) for pair in reading.books], dtype=losses.insurer.dtype)
    cells = cells.assign(insurer=names[cells.book.to_numpy()])
    reading.warn(
        "book",
        cells[cells.insurer.isna() & (cells.value != 0)],
        "these claim counts are not named as any book with losses is, so they were left out. "
        "Give them the same name as their losses.",
    )
    return reading.keep(cells, cells[cells.insurer.isin(losses.insurer)], "the book has no losses")


def _placed(
    cells: pd.DataFrame, losses: pd.DataFrame, labelled: float, reading: Reading, money: Reading
) -> pd.DataFrame:
    """Date the counts as the losses were dated, and keep those that lie among them."""
    keep, latest, outside = reading.keep, losses.end.max(), "outside the triangle of losses"
    is_prior = cells.origin == PRIOR_ORIGIN
    shifts = cells.insurer.astype(object).map(money.shifts).astype(float)
    cells = cells.assign(end=cells.end + shifts.where(is_prior & cells.by_age, 0))
    if reading.options.prior_row == "ignore":
        cells = keep(cells, cells[~is_prior], "as asked")
    reading.warn(
        "age",
        cells[cells.end.isna()],
        "the Prior row's counts are by age, and no row of losses by age shows how to date them, "
        "so they were left out. Give them by valuation.",
    )
    if reading.options.valued_at and labelled - latest < money.length:
        cells = cells.assign(end=cells.end.mask(cells.end == labelled, latest))
    cells = keep(cells, cells[(cells.end > cells.origin) & (cells.end <= latest)], outside)
    shapes.check_duplicates(cells, reading)
    cells = keep(cells, shapes.without_unknown_dashes(cells, reading), "dashes, read as unknown")
    if (cells.origin != PRIOR_ORIGIN).any():
        cells = keep(cells, accumulate(cells, reading), "increments that cannot be added up")
        cells = summed_losses(cells, reading)
    else:
        reading.refuse(cells[cells.incremental], "these counts are increments. Give their totals.")

    triangle, is_prior = losses[losses.origin != PRIOR_ORIGIN], cells.origin == PRIOR_ORIGIN
    rows = [pd.MultiIndex.from_frame(table[_KEYS[:2]]) for table in (cells, triangle)]
    oldest = np.ceil((triangle.end - triangle.origin).max() / money.length) * money.length
    inside = is_prior | (rows[0].isin(rows[1]) & (cells.end - cells.origin <= oldest))
    return keep(cells, cells[inside & cells.end.isin(losses.end)], outside)


def _tied(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Find each count from the other two, and leave out the books whose counts cannot be right."""
    cells = cells.assign(cell=cells.groupby(_KEYS, observed=True).ngroup())
    table = cells.pivot(index="cell", columns="measure", values="value")
    table = table.set_axis(list(table.columns), axis=1).reindex(columns=COUNT_ROLES)
    table = table.join(cells.drop_duplicates("cell").set_index("cell")[_KEYS])
    closed = table.closed_claims
    table["reported_claims"] = table.reported_claims.fillna(table.open_claims + closed)
    table["open_claims"] = table.open_claims.fillna(table.reported_claims - closed)

    in_triangle = table.origin != PRIOR_ORIGIN
    before = table.groupby(_KEYS[:2], observed=True).reported_claims.shift()
    steps = (table.reported_claims / before - 1).where(in_triangle)
    fell = steps < -0.1
    share = fell.where(steps.notna()).astype(float).groupby(table.insurer, observed=True)
    usable = table.open_claims.notna().groupby(table.insurer, observed=True).transform("any")
    faults = [
        (
            fell & (share.transform("sum") > 1) & (share.transform("mean") > 0.35),
            "reported claims fall with age here and in many other cells, as increments do. If "
            f"they are increments, say cumulative={dict.fromkeys(COUNT_FLOWS, False)}, or begin "
            'their labels with "Incremental".',
        ),
        (
            (closed < 0) | (closed > table.reported_claims) & (table.open_claims < 0),
            "the number of closed claims is negative, or more than have been reported. Correct it.",
        ),
        *count_faults(table, in_triangle),
        (
            (table.reported_claims - table.open_claims - closed).abs() > 1e-6,
            "open plus closed claims is not reported claims, so the counts do not tie. Correct "
            "them. If closed leaves out the claims closed without payment, say "
            f"{column_setting('closed_claims', None)}.",
        ),
        (
            closed.notna() & ~usable,
            "closed claims alone are not enough. Add the number of open or of reported claims.",
        ),
    ]
    for broken, problem in faults:
        faulty = cells[broken.to_numpy()[cells.cell]]
        reading.warn(problem, faulty, f"{problem} Until then this book's counts are left out.")
        sound = cells[~cells.insurer.isin(faulty.insurer)]
        cells = reading.keep(cells, sound, "the book's counts cannot be used")
    return table.loc[cells.cell.unique(), [*_KEYS, *COUNTS]].dropna(subset=COUNTS, how="all")
