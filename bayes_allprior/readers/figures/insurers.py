"""Give every cell its insurer's final name."""

import numpy as np
import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.readers.options import MAX_INSURERS, column_setting, setting
from bayes_allprior.readers.tables.cells import PRIOR_ORIGIN, Reading
from bayes_allprior.readers.tables.vocabulary import is_total

DEFAULT_INSURER = "Insurer"


def name_insurers(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Join insurer and line, name the unnamed, and leave out totals."""
    options = reading.options
    for role in ("insurer", "line"):
        is_loss = cells.end.notna()
        names = list(cells[role][is_loss].unique())
        totals = [name for name in names if is_total(name)]
        if totals and len(totals) < len(names):
            is_sum = cells[role].isin(totals)
            reading.warn("total", cells[is_sum], f"{totals[0]!r} is taken for a sum and left out.")
            cells = cells[~is_sum]
        elif names == ["Total"]:
            # Results keep this name for the sum.
            cells = cells.assign(**{role: cells[role].mask(cells[role] == "Total", "")})

    losses = cells[cells.end.notna()]
    lines = [line for line in losses.line.unique() if line]
    if len(lines) > 1:
        if losses.insurer.nunique() > 1:
            options.warn(
                "lines",
                f"The data holds several lines ({listing(lines)}), and the model pools all that "
                "it is given. Choose one with where={'HEADING': 'LINE'} (--where HEADING=LINE).",
            )
        insurer = cells.insurer.to_numpy() if losses.insurer.any() else ""
        joined = np.where((insurer != "") & (cells.line != ""), " / ", "").astype(object)
        cells = cells.assign(insurer=insurer + joined + cells.line.to_numpy())
    elif lines:
        cells = cells[cells.line.isin(["", *lines])]

    named = [name for name in cells.insurer[cells.end.notna()].unique() if name]
    if len(named) > MAX_INSURERS:
        reading.refuse(
            cells[cells.insurer == named[MAX_INSURERS]],
            f"there are more insurers than the limit of {MAX_INSURERS:,}. Split the data, or name "
            f"the right column with {column_setting('insurer')}.",
        )
    if not named:
        named = [name for name in cells.insurer.unique() if name] or [DEFAULT_INSURER]
    blank = cells.insurer == ""
    if len(named) > 1:
        reading.refuse(
            cells[blank],
            f"this table does not say which of {listing(named)} it is for. Add an insurer column, "
            f"or choose sheets with {setting('sheet', 'NAME')}.",
        )
    cells = cells.assign(insurer=cells.insurer.mask(blank, named[0])).drop(columns="line")
    # Grouping by codes is several times faster than by text.
    order = list(dict.fromkeys([*named, *cells.insurer.unique()]))
    return cells.astype({"insurer": pd.CategoricalDtype(order), "measure": "category"})


def with_triangles(cells: pd.DataFrame, reading: Reading, before: pd.Series) -> pd.DataFrame:
    """Leave out insurers with no losses. `before` names those that had some until `as_of`."""
    names = cells.insurer[cells.end.notna() & (cells.origin != PRIOR_ORIGIN)].unique()
    lacking = cells[~cells.insurer.isin(names)]
    odd = lacking[~lacking.insurer.isin(before)]
    if len(odd) and not (reading.options.where or reading.options.sheet):
        reading.refuse(
            odd[~odd.dated],
            f"the losses have no insurer {odd.insurer.iloc[0]!r}. They have {listing(names)}. "
            "Spell the names alike, or delete the row.",
        )
    reading.refuse(
        odd[odd.end.notna()], "this insurer has a Prior row but no triangle. Add one or drop it."
    )
    reading.warn(
        "no losses",
        odd[odd.dated],
        f"there are no losses for {listing(odd.insurer[odd.dated].unique())}, left out for that.",
    )
    return cells[cells.insurer.isin(names)]
