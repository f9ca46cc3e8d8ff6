"""From the measures given to paid, reported and premium."""

import pandas as pd

from bayes_allprior.readers.options import BALANCES, FLOWS, column_setting, setting
from bayes_allprior.readers.tables.cells import PRIOR_ORIGIN, Reading
from bayes_allprior.readers.tables.naming import BOOKED
from bayes_allprior.readers.tables.vocabulary import measures_in

_KEYS = ["insurer", "origin", "end"]


def paid_and_reported(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Return one row for each insurer, origin and valuation, with a place that it came from."""
    given = losses.pivot(index=_KEYS, columns="measure", values="value")
    given = given.set_axis(list(given.columns), axis=1).reindex(columns=[*FLOWS, *BALANCES, BOOKED])
    if not losses.measure.isin(["paid", "reported"]).all():
        given = _derive(given, losses, reading)
    places = losses.drop_duplicates(_KEYS).set_index(_KEYS)[["table", "row", "column", "wide"]]
    return given[["paid", "reported"]].dropna(how="all").join(places).reset_index()


def _derive(given: pd.DataFrame, losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    # Each insurer's reported amount comes one way only, so that gaps do not mix two bases.
    has = given.notna().groupby(level="insurer", observed=True).transform("any")
    if reading.options.blanks == "zero":
        for name in BALANCES:
            given[name] = given[name].mask(has[name] & given[name].isna(), 0.0)
    incurred = given[BOOKED].fillna(given.incurred)
    has_incurred = has[BOOKED] | has.incurred
    by_bulk = ~has.reported & has_incurred & has.bulk
    by_case = ~has.reported & ~by_bulk & has.case & has.paid
    as_given = ~has.reported & ~by_bulk & ~by_case

    def cells(measure: str, rows: pd.Series) -> pd.DataFrame:
        own = losses[losses.measure == measure]
        return (
            own[pd.MultiIndex.from_frame(own[_KEYS]).isin(rows.index[rows])]
            if rows.any()
            else own[:0]
        )

    reported = given.reported.mask(by_bulk, incurred - given.bulk)
    reported = reported.mask(by_case, given.paid + given.case).mask(as_given, given.incurred)
    paid = given.paid.mask(~has.paid, reported - given.case)

    booked = "these incurred losses include bulk and IBNR reserves, so they are not reported losses"
    cure = "Add the bulk reserves (Schedule P, Part 4), as 'bulk' or with --bulk FILE"
    reading.refuse(cells(BOOKED, as_given & ~has.paid), f"{booked}. {cure}, or the paid losses.")
    reading.warn("booked", cells(BOOKED, as_given), f"{booked} and were left out. {cure}.")
    assumed = cells("incurred", as_given)
    reading.warn(
        "incurred",
        assumed,
        "incurred was read as reported, which is paid plus case reserves. If that is right, call "
        f"it reported, as with {_as_reported(assumed, reading)}. If it includes bulk or "
        "IBNR reserves, give those too.",
    )
    for name in (BOOKED, "incurred"):
        reading.warn(
            "blank bulk",
            cells(name, by_bulk & given.bulk.isna()),
            "the bulk reserve is blank for this cell, so its reported amount is unknown. "
            f"If blank means none, say {setting('blanks', 'zero')}.",
        )
    for name in BALANCES:
        alone = cells(name, ~has.paid & ~has.reported & ~has_incurred)
        reading.refuse(alone, f"{name} reserves alone are not enough. Add the paid losses.")
    if reported.sum() < 0.2 * paid[reported.notna()].sum() < given.incurred.sum():
        reading.refuse(
            cells("reported", has.reported),
            "reported is far below paid, so it may be a count of claims. Name the amounts with "
            f"{_as_reported(cells('incurred', has.incurred), reading)}.",
        )
    return pd.DataFrame({"paid": paid, "reported": reported})


def _as_reported(incurred: pd.DataFrame, reading: Reading) -> str:
    """Spell the argument that has these cells read as reported."""
    for cell in incurred.head(1).itertuples():
        heading = reading.tables[cell.table].headings[cell.column]
        if measures_in(heading):
            return column_setting("reported", heading)
    return column_setting("reported", "incurred")


def by_origin(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Return the premium and loss ratio cells, once for each insurer and origin."""
    keys = ["insurer", "measure", "origin"]
    cells = cells[cells.end.isna() & (cells.origin != PRIOR_ORIGIN)]
    cells = cells[~(cells.dash & (cells.measure == "loss_ratio"))]
    # Dashes may pad the other rows of an origin that gives its premium once.
    cells = cells[~cells.dash | cells.groupby(keys, observed=True).dash.transform("all")]
    distinct = cells.drop_duplicates([*keys, "value"])
    clash = distinct[distinct.duplicated(keys)]
    if len(clash):
        second = clash.iloc[0]
        first = distinct[(distinct[keys] == second[keys]).all(axis=1)].iloc[0]
        reading.refuse(
            clash,
            f"the {second.measure.replace('_', ' ')} of {reading.origin(second.origin)} is "
            f"{second.value:,.10g} here but {first.value:,.10g} at {reading.place(first)}. "
            "Give one figure for each origin.",
        )
    return distinct
