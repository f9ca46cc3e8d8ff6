"""One row for every amount, whatever the layout that it came in."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.portfolio.periods import period_label
from bayes_allprior.readers.forms import schedule_p
from bayes_allprior.readers.options import FLOWS, Options
from bayes_allprior.readers.tables import timing
from bayes_allprior.readers.tables.amounts import read_amounts
from bayes_allprior.readers.tables.labels import month_end, text
from bayes_allprior.readers.tables.layout import data_rows
from bayes_allprior.readers.tables.naming import BOOKED, Piece, measure_of_label
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import is_summary_row, says_cumulative

# The Prior row's origin. It sorts first and, unlike NaN, it survives grouping and joining.
PRIOR_ORIGIN = -1.0
ACCUMULATING = (*FLOWS, BOOKED)
ROW = ["insurer", "measure", "origin"]


@dataclass
class Reading:
    """What the steps after `read_cells` need, besides the cells.

    The cells are a frame of `value` by `insurer`, `line`, `measure`, `origin` (its first month)
    and `end` (the months complete at the valuation, NaN for premium). `table`, `row` and `column`
    say where each came from. `dash`, `incremental` and `by_age` say how it was written.
    """

    tables: list[Table]
    options: Options
    length: int = 12

    def place(self, cell: pd.Series) -> str:
        """Name a cell's file, row and column."""
        return self.tables[int(cell["table"])].at(cell["row"], cell["column"])

    def refuse(self, cells: pd.DataFrame, problem: str) -> None:
        """Raise at the first of these cells, if there are any."""
        if len(cells):
            raise InputError(f"{self.place(cells.iloc[0])}: {problem}")

    def warn(self, kind: str, cells: pd.DataFrame, problem: str) -> None:
        """Warn at the first of these cells, if there are any."""
        if len(cells):
            self.options.warn(kind, f"{self.place(cells.iloc[0])}: {problem}")

    def origin(self, start: float) -> str:
        """Name the origin that begins in this month."""
        return period_label(int(start // self.length), 12 // self.length)

    def valuation(self, end: float) -> str:
        """Name a valuation as a period if it ends one, or else as a date."""
        return month_end(end) if end % self.length else self.origin(end - 1)


def read_cells(pieces: list[Piece], options: Options) -> tuple[pd.DataFrame, Reading]:
    """Gather the amounts of all the tables."""
    frames, length = [], None
    # Triangles come first: a few dates in a table of premium may not show the period's length.
    pieces = sorted(pieces, key=lambda piece: not piece.layout.has_time)
    for number, piece in enumerate(pieces):
        keys = data_rows(piece.layout, list(piece.measures), options)
        if keys.empty:
            continue
        frame, own = _cells(piece, keys, length, options)
        if length not in (None, own):
            raise InputError(
                f"{piece.table.start}: these origins are {own} months long, and those of "
                f"{pieces[0].table.place} are {length}. Give them all in the same periods."
            )
        length = own
        frames.append(frame.assign(table=number))
    cells = pd.concat(frames, ignore_index=True) if frames else None
    if cells is None or cells.end.isna().all():
        kept = " that where= (--where) keeps" if options.where else ""
        raise InputError(f"{pieces[0].table.place} has no rows of losses{kept}.")
    return cells, Reading([piece.table for piece in pieces], options, length or 12)


def _cells(
    piece: Piece, keys: pd.DataFrame, usual_length: int | None, options: Options
) -> tuple[pd.DataFrame, int]:
    table, layout, columns = piece.table, piece.layout, list(piece.measures)
    if "measure" in keys:
        keys = _known_measures(keys, table, options)
    rows = keys.index.to_numpy()
    if list(table.headings.values()) == schedule_p.PART_ONE_HEADINGS:
        schedule_p.check_net_premium(
            table, read_amounts(table, table.body[[1, 2, 3]], [], options)[0]
        )
    ratios = [column for column in columns if piece.measures[column] == "loss_ratio"]
    values, dashes = read_amounts(table, table.body.loc[rows, columns], ratios, options)

    origin_axis = timing.Axis(keys.origin, lambda i: table.at(rows[i], layout.roles["origin"]))
    origins = timing.read_origins(origin_axis, usual_length, options)
    if table.is_prior_years:
        origin_axis.refuse(origin_axis.among("prior"), "is not one year. Give each year a row.")
    insurer = keys.get("insurer", pd.Series("", keys.index, dtype=object)).to_numpy(dtype=object)
    line = keys.get("line", pd.Series("", keys.index, dtype=object)).to_numpy(dtype=object)
    if piece.insurer:
        named = np.array([f"{piece.insurer} / {name}" for name in insurer], dtype=object)
        insurer = named if len(set(insurer)) > 1 else np.full(len(rows), piece.insurer, object)
    first = pd.Series(origins.start).groupby([insurer, line]).transform("min").to_numpy()
    prior_end = np.where(np.isnan(origins.prior_end), first, origins.prior_end)

    end, by_age = np.full(values.shape, np.nan), False
    if layout.has_time:
        end, by_age = _ends(piece, keys, origins, prior_end, values, options)

    down, along = np.indices(values.shape).reshape(2, -1)
    measure = np.array(list(piece.measures.values()), dtype=object)[along]
    written = np.array([table.headings[column] for column in columns], dtype=object)[along]
    if "measure" in keys:
        listed = measure == ""
        written[listed] = keys.measure.to_numpy(dtype=object)[down][listed]
        names = {label: measure_of_label(label, options) for label in keys.measure.unique()}
        measure[listed] = [names[label] for label in written[listed]]
    frame = pd.DataFrame(
        {
            "insurer": pd.Series(insurer[down], dtype=object),
            "line": pd.Series(line[down], dtype=object),
            "measure": pd.Series(measure, dtype=object),
            "origin": np.nan_to_num(origins.start, nan=PRIOR_ORIGIN)[down],
            "end": np.where(np.isin(measure, ["premium", "loss_ratio"]), np.nan, end.ravel()),
            "value": values.ravel(),
            "row": rows[down],
            "column": np.array(columns)[along],
            "dash": dashes.ravel(),
            "incremental": _incremental(table, measure, written, options),
            "by_age": by_age,
            "wide": bool(layout.across),
            "dated": layout.has_time,
            "prior_end": origins.prior_end[down],
        }
    )
    return _without_carried_reserve(frame[frame.value.notna()], piece, options), origins.length


def _known_measures(keys: pd.DataFrame, table: Table, options: Options) -> pd.DataFrame:
    others = [name for name in keys.measure.unique() if not measure_of_label(name, options)]
    if others:
        options.warn(
            "measures left out",
            f"{table.place}: the rows of {listing(map(repr, others))} were left out. "
            "To read some, name them as in columns={'paid': 'NAME'} (--column paid=NAME).",
        )
    return keys[~keys.measure.isin(others)]


def _ends(
    piece: Piece,
    keys: pd.DataFrame,
    origins: timing.Origins,
    prior_end: np.ndarray,
    values: np.ndarray,
    options: Options,
) -> tuple[np.ndarray, bool]:
    """Return the valuation of every amount, and whether it was given as an age."""
    table, layout, rows = piece.table, piece.layout, keys.index
    amounts = np.nan_to_num(values) != 0
    if layout.across:
        at = [list(piece.measures).index(column) for column in layout.across]
        down, along = np.indices((len(rows), len(at))).reshape(2, -1)
        written = pd.Series([table.headings[c] for c in layout.across], dtype=object).iloc[along]
        axis = timing.Axis(written, lambda i: f"{table.start}, the headings above")
        filled, heading = amounts[:, at].ravel(), ""
    else:
        column = layout.roles[str(layout.time_role)]
        at, down = list(range(values.shape[1])), np.arange(len(rows))
        axis = timing.Axis(keys[layout.time_role], lambda i: table.at(rows[i], column))
        losses = [measure != "premium" for measure in piece.measures.values()]
        filled, heading = amounts[:, losses].any(axis=1), table.headings[column]
    entries = replace(origins, start=origins.start[down])
    by_age = timing.is_by_age(axis, layout.time_role, entries, filled)
    if by_age:
        # The Prior row is first taken to age like its youngest year. `prior_row` reviews that.
        start = np.where(np.isnan(origins.start), prior_end - origins.length, origins.start)
        for row in rows[np.isnan(start)][:1]:
            raise InputError(f"{table.at(row)}: a Prior row by age needs a triangle beneath it.")
        found = start[down] + timing.read_ages(axis, entries, filled, heading, options)
    else:
        found = timing.read_valuations(axis, entries, options)
    end = np.full(values.shape, np.nan)
    end[:, at] = found.reshape(len(rows), -1)
    return end, by_age


def _incremental(
    table: Table, measure: np.ndarray, written: np.ndarray, options: Options
) -> np.ndarray:
    result = np.zeros(len(measure), dtype=bool)
    groups = pd.DataFrame({"measure": measure, "written": written}, dtype=object)
    for (name, heading), at in groups.groupby(["measure", "written"]).indices.items():
        if name in ACCUMULATING:
            said = (
                options.stated_cumulative("incurred" if name == BOOKED else name),
                table.cumulative,
                says_cumulative([heading, *table.labels]),
                # Solvency II's template of claims paid is incremental.
                not any("S.19.01" in label for label in table.labels),
            )
            result[at] = not next(answer for answer in said if answer is not None)
    return result


def _without_carried_reserve(frame: pd.DataFrame, piece: Piece, options: Options) -> pd.DataFrame:
    """Drop a lone figure for older years beneath the total, as a 10-K reconciles its reserve."""
    prior = frame[(frame.origin == PRIOR_ORIGIN) & frame.end.notna()]
    if not piece.layout.across or len(prior) != 1 or prior.incremental.iloc[0]:
        return frame
    row = prior.row.iloc[0]
    above = piece.table.body.loc[: row - 1, piece.layout.roles["origin"]]
    if row < frame.row.max() or not any(is_summary_row(text(label)) for label in above):
        return frame
    options.warn(
        "carried reserve",
        f"{piece.table.at(row)}: one figure for older years beneath the total is a carried "
        "reserve, not a Prior row, so it was left out.",
    )
    return frame.drop(prior.index)
