"""From the measures given to paid, reported, booked and premium."""

import numpy as np
import pandas as pd

from bayes_allprior.readers.options import BALANCES, BOOKED, FLOWS, column_setting, setting
from bayes_allprior.readers.strict.reading import Reading
from bayes_allprior.readers.tables.amounts import rounding
from bayes_allprior.readers.tables.vocabulary import measures_in, same

_KEYS = ["insurer", "origin", "end"]


def from_ratios(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Multiply loss ratios by their origins' premium."""
    if not cells.ratio.any():
        return cells
    ratios, keys = cells[cells.ratio], ["insurer", "origin"]
    given = cells[cells.measure == "premium"]
    beside, premium = (
        given.groupby(by, observed=True)
        .value.max()
        .reindex(pd.MultiIndex.from_frame(ratios[by]))
        .to_numpy()
        for by in ([*keys, "valued"], keys)
    )
    is_early = ratios.end < np.minimum(ratios.origin + reading.length, ratios.end.max())
    reading.warn(
        "early ratios",
        ratios[is_early & np.isnan(beside) & (ratios.value != 0)],
        "this ratio, from before its origin was all earned, was multiplied by the whole premium. "
        "If it is a ratio to the premium earned by then, give amounts.",
    )
    premium = np.where(beside > 0, beside, premium)
    reading.refuse(
        ratios[np.isnan(premium) & (ratios.value != 0)],
        "this is a loss ratio, and its origin has no premium to turn it into an amount. Add a "
        "column or a table of premium, or give amounts.",
    )
    # Percentages without their sign are far larger than any ratio.
    size = (
        ratios.value.abs()
        .groupby([ratios["table"], ratios.insurer, ratios.origin], observed=True)
        .transform("max")
    )
    percent = size.groupby(ratios["table"]).transform("median") > 5
    reading.warn(
        "percent",
        ratios[percent],
        "these loss ratios were read as percentages. To be sure, write 70 as 70% or as 0.7.",
    )
    amounts = ratios.value * np.nan_to_num(premium) / np.where(percent, 100, 1)
    for number in ratios["table"].unique():
        reading.tables[number].note("ratios were multiplied by premium")
    return cells.assign(value=amounts.reindex(cells.index).fillna(cells.value))


def paid_and_reported(losses: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Return one row for each insurer, origin and valuation, with a place that it came from."""
    cell = losses.groupby(_KEYS, observed=True).ngroup().to_numpy()
    first = np.unique(cell, return_index=True)[1]
    places = losses[[*_KEYS, "table", "row", "column", "wide"]].iloc[first].reset_index(drop=True)
    given = pd.DataFrame(index=places.index)
    for name in losses.measure.unique():
        own, values = (losses.measure == name).to_numpy(), np.full(len(places), np.nan)
        values[cell[own]] = losses.value.to_numpy()[own]
        given[name] = values
    if not {*given} <= {"paid", "reported"}:
        given = _derive(
            given.reindex(columns=[*FLOWS, *BALANCES]),
            places.insurer,
            losses.assign(cell=cell),
            reading,
        )
    result = places.join(given.reindex(columns=["paid", "reported", BOOKED]))
    fitted = result.paid.notna() | result.reported.notna()
    # Booked amounts alone do not add an origin or a valuation.
    inside = result.origin.isin(result.origin[fitted]) & (result.end <= result.end[fitted].max())
    kept = fitted | (inside & result[BOOKED].notna())
    if not kept.all():
        reading.keep(
            losses, losses[kept.to_numpy()[cell]], "the cell has no paid or reported amount"
        )
    return result[kept]


def _derive(
    given: pd.DataFrame, insurer: pd.Series, losses: pd.DataFrame, reading: Reading
) -> pd.DataFrame:
    def cells(measure: str, rows: pd.Series) -> pd.DataFrame:
        return losses[(losses.measure == measure) & rows.to_numpy()[losses.cell]]

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(insurer, observed=True).transform("sum")

    # Each insurer's amounts come one way only, so that gaps do not mix two bases.
    has = given.notna().groupby(insurer, observed=True).transform("any")
    # A 10-K gives its IBNR at the last valuation alone, and its other cells are not blanks.
    last = losses.end[losses.measure == "bulk"] == losses.end.max()
    has_history = total(pd.Series(given.index.isin(losses.cell[last.index[~last]]))) > 0
    if reading.options.blanks == "zero":
        for name, is_given in (("case", has.case), ("bulk", has_history)):
            given[name] = given[name].mask(is_given & given[name].isna(), 0.0)
    incurred = given[BOOKED].fillna(given.incurred)
    has_incurred = has[BOOKED] | has.incurred
    by_bulk = ~has.reported & has_incurred & has.bulk
    by_case = ~has.reported & ~by_bulk & has.case & has.paid
    as_given = ~has.reported & ~by_bulk & ~by_case

    reported = given.reported.mask(by_bulk, incurred - given.bulk)
    reported = reported.mask(by_case, given.paid + given.case).mask(as_given, given.incurred)
    paid = given.paid.mask(~has.paid, reported - given.case)

    # Incurred that is more than reported has IBNR in it.
    slack = 2 * rounding(losses.value.to_numpy())
    excess = (given.incurred - reported).where(~as_given)
    with_ibnr = by_bulk | (total(excess.where(excess.abs() > slack)) > 0)
    booked = (reported + given.bulk).mask(has.provision, paid + given.provision)
    booked = booked.mask(with_ibnr & has.incurred, given.incurred).mask(has[BOOKED], given[BOOKED])
    first = ~insurer.duplicated()
    ways = {
        "reported": np.select(
            [by_bulk[first], by_case[first]], ["incurred -bulk", "paid +case"], "incurred"
        ),
        BOOKED: np.select(
            [(with_ibnr & has.incurred)[first], has.provision[first]],
            ["incurred", "paid +provision"],
            "reported +bulk",
        ),
        "paid": "reported -case",
    }
    reading.ways = pd.DataFrame(ways, insurer[first].tolist()).to_dict("index")
    for name, rows, problem in (
        (
            "case",
            has.paid & ((reported - paid - given.case).abs() > slack),
            "paid plus case is not reported",
        ),
        (
            "bulk",
            (booked - reported - given.bulk).abs() > slack,
            "reported plus bulk is not incurred",
        ),
        ("incurred", ~with_ibnr & (excess.abs() > slack), "incurred is below reported"),
    ):
        reading.warn(
            "measures do not tie",
            cells(name, rows),
            f"{problem} here, so the measures do not tie, in {rows.sum():,} of their cells. "
            f"Correct them, or leave one unread with {column_setting(name, None)}.",
        )
    _check_run_off(losses[losses.measure == "provision"], reading)

    problem = (
        "these incurred losses include bulk and IBNR reserves, so they are not reported losses"
    )
    cure = "Add the bulk reserves (Schedule P, Part 4), as 'bulk' or with --bulk FILE"
    reading.refuse(
        cells(BOOKED, as_given & ~has.paid & ~has.incurred),
        f"{problem}. Estimates of the ultimate cannot be fitted alone. {cure}, or a triangle of "
        "the paid losses.",
    )
    alone = cells(BOOKED, as_given & ~has.incurred)
    # One who has called them booked knows that.
    if len(alone) and not same(
        reading.pieces[alone["table"].iloc[0]].label(alone.column.iloc[0]), BOOKED
    ):
        reading.warn(
            "booked", alone, f"{problem}. They are kept as booked, but left out of a fit. {cure}."
        )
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
            cells(name, by_bulk & has_history & given.bulk.isna()),
            "the bulk reserve is blank for this cell, so its reported amount is unknown. "
            f"If blank means none, say {setting('blanks', 'zero')}.",
        )
    for name in BALANCES:
        alone = cells(name, ~has.paid & ~has.reported & ~has_incurred)
        reading.refuse(alone, f"{name} reserves alone are not enough. Add the paid losses.")
    has_booked = total(booked.notna()) > 0
    for name in ("bulk", "provision"):
        unused = cells(name, ~has_booked)
        needed = "reported or incurred" if name == "bulk" else "paid"
        reading.warn(
            "unused reserves",
            unused[unused.value != 0],
            f"the {name} reserves were left out, since they need {needed} losses. Add those.",
        )
        reading.keep(unused, unused[:0], "there are no losses to add them to")
    if reported.sum() < 0.2 * paid[reported.notna()].sum() < given.incurred.sum():
        reading.refuse(
            cells("reported", has.reported),
            "reported is far below paid, so it may be a count of claims. Name the amounts with "
            f"{_as_reported(cells('incurred', has.incurred), reading)}.",
        )
    return pd.DataFrame({"paid": paid, "reported": reported, BOOKED: booked})


def _check_run_off(reserves: pd.DataFrame, reading: Reading) -> None:
    """Warn of a best estimate that stays level with age, like an ultimate and unlike a reserve."""
    rows = reserves.sort_values("end").groupby(["insurer", "origin"], observed=True).value
    ends = rows.agg(["first", "last", "size"]).query("size > 2")
    if len(ends) > 1 and (ends["last"] > 0.85 * ends["first"]).all() and (ends["first"] > 0).all():
        reading.warn(
            "run-off",
            reserves,
            "this was read as the reserve still held, and added to paid to give booked, but it "
            "does not run off with age. If it is the ultimate, title it Booked.",
        )


def _as_reported(incurred: pd.DataFrame, reading: Reading) -> str:
    """Spell the argument that has these cells read as reported."""
    for cell in incurred.head(1).itertuples():
        label = reading.pieces[cell.table].label(cell.column)
        if not cell.wide or not measures_in(label):
            return column_setting("reported", label or "incurred")
    return column_setting("reported", "incurred")
