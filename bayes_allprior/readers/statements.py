"""Several statements of one company, read as one history."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.portfolio import Portfolio, provenance
from bayes_allprior.portfolio.core import from_tables, without_interim
from bayes_allprior.portfolio.link_ratios import latest_known, volume_weighted_factors
from bayes_allprior.portfolio.overlap import (
    OLDER,
    ROW,
    Overlap,
    described,
    first_origins,
    ledger,
    overlap,
    premium,
    with_prior_row,
)
from bayes_allprior.portfolio.tables import COUNTS, MEASURES, to_tables
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.forms.schedule_p.columns import Part
from bayes_allprior.readers.options import Options
from bayes_allprior.readers.strict import facts
from bayes_allprior.readers.strict.timing import as_of_month
from bayes_allprior.readers.tables.amounts import count_figures
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import book_name, words

# The model trusts a prior year's loss ratio closely, so an immature year is given none.
_MOST_DEVELOPMENT = 0.25


def by_statement(tables: list[Table], options: Options) -> dict[int, list[Table]]:
    """Sort tables by the year of their Schedule P, oldest first, if a company has several years.

    Otherwise they are one statement, under the year 0. Other tables go with the latest.
    """
    parts = [table for table in tables if isinstance(table, Part)]
    filed = defaultdict(set)
    for part in (part for part in parts if part.years and part.number < 5):
        container = f"{book_name(part.file)} {book_name(part.sheet)}".casefold()
        container = re.sub(rf"{part.years[-1]}|[\W_]", "", container)
        filed[part.insurer or words(part.company) or container].add(part.years[-1])
    if all(len(years) == 1 for years in filed.values()):
        return {0: tables}
    years, limit = sorted(set().union(*filed.values())), as_of_month(options) or np.inf
    last = next((year for year in years if 12 * (year + 1) >= limit), years[-1])
    found: dict[int, list[Table]] = {year: [] for year in years if year <= last}
    # A Part that is stamped NONE may have no rows, and then has the year of its neighbours.
    of_file = {part.place: _year(part) for part in reversed(parts) if _year(part)}
    for table in tables:
        year = 0
        if isinstance(table, Part):
            year = of_file[table.place] = _year(table) or of_file.get(table.place, 0)
        if year > last:
            figures = count_figures(table.body.iloc[:, 1:])
            table.unread("filed after as_of", figures)
        else:
            found[year if year in found else last].append(table)
    return found


def _year(part: Part) -> int:
    return max((int(label) for label in part.body[0] if label.isdecimal()), default=0)


def joined(statements: list[Portfolio], account: Account) -> Portfolio:
    """Add to the latest statement what the earlier ones know. Their order does not matter."""
    if len(statements) > 1:
        statements = [_at_period_ends(each, account) for each in statements]
    history, *rest = sorted(statements, key=lambda each: int(each.data.valuation[-1]))
    for later in rest:
        if later.valuation == history.valuation:
            raise InputError(
                f"Two of the portfolios are valued at {later.valuation}. Give one statement of "
                "each date, or put different insurers together with combine()."
            )
        history = _extended(later, history, account)
    return history


def _at_period_ends(statement: Portfolio, account: Account) -> Portfolio:
    if "elapsed_months" in statement.data:
        raise InputError(
            f"The portfolio valued at {statement.valuation} has diagonals inside its periods, and "
            "statements are joined only at the ends of periods. Cut it to one with its as_of(), or "
            "read it alone, with the older years' premium as prior_years."
        )
    if "interim" in statement.data.dims:
        note = "Its valuations between the ends of periods were left out."
        account.add(f"The statement of {statement.valuation}", "", 0, "note", note)
    return without_interim(statement)


def _extended(later: Portfolio, earlier: Portfolio, account: Account) -> Portfolio:
    both, source = overlap(earlier, later), f"The statement of {earlier.valuation}"
    for doubt in both.doubts:
        account.warn(doubt, doubt)
    for cell in described(both.restated):
        account.add(source, "restated", 0, "note", cell)
    gone = [name for name in both.names.values() if name not in later.insurers]
    unused = [
        f"{name} losses"
        for name in MEASURES
        if earlier.data[name].count() and not later.data[name].count()
    ]
    if gone or unused:
        account.warn(
            f"gone {earlier.valuation}",
            f"{source} has {listing(gone + unused)}, which that of {later.valuation} lacks, so "
            "that was left out. Look for a missing Part, or a book that has changed its name.",
        )

    old, new = ledger(earlier).rename(index=both.names, level="insurer"), ledger(later)
    amounts = _cells(new).combine_first(_added(both, old, new))
    # Counts from two statements need not fit together in one cell.
    clash = (amounts.open_claims > amounts.reported_claims) & amounts.eval("origin != @OLDER")
    amounts.loc[clash, COUNTS] = _cells(new)[COUNTS].reindex(amounts.index[clash])
    premiums = premium(later).combine_first(
        premium(earlier).rename(index=both.names, level="insurer")
    )
    years = premiums.to_frame("premium").join(_loss_ratios(old, new, premiums), how="outer")
    years = _given_ratios(later).combine_first(years)
    years = years.combine_first(_given_ratios(earlier).rename(index=both.names, level="insurer"))

    losses = amounts.join(premiums.rename("premium"), on=ROW).reset_index()
    # An origin with premium and no losses has no cell in a ledger.
    losses = pd.concat([losses, to_tables(later.data)[0].dropna(subset="origin")])
    losses = losses.drop_duplicates([*ROW, "valuation"]).replace({"origin": {OLDER: np.nan}})
    losses, years = losses[~losses.insurer.isin(gone)], years.reset_index()
    first = losses.groupby("insurer").origin.min()
    years = years[years.origin < first.reindex(years.insurer).to_numpy()]
    attrs = (later if with_prior_row(new) else earlier).data.attrs
    history = from_tables(
        losses, years, later.periods_per_year, attrs.get("prior_row_last_age")
    ).select(later.insurers)
    account.add(
        source,
        "",
        0,
        "note",
        f"It is read with that of {later.valuation}. Years that are now in a Prior row give their "
        "premium and, if mature, a loss ratio from their developed reported losses. Their cells "
        "are not fitted one by one.",
    )
    entries = [*provenance.account(earlier.data), *provenance.account(later.data)]
    data = provenance.recorded(history.data, entries, provenance.books(later.data))
    known = {both.names.get(name, name): x for name, x in provenance.facts(earlier.data).items()}
    return Portfolio(facts.of_history(data, later.data, known, earlier.valuation, account))


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    return table.stack("valuation", future_stack=True).dropna(how="all")


def _added(both: Overlap, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Return the earlier cells that fit beside the later ones, in the measures that those have."""
    cells = _cells(both.earlier)[_cells(new).dropna(axis=1, how="all").columns].dropna(how="all")
    rows = cells.index.to_frame()
    first, begins = (x.reindex(rows.insurer).to_numpy() for x in (both.first, first_origins(new)))
    # A sum of old rows continues the Prior row only if it holds the same years.
    same_years = rows.insurer.isin(with_prior_row(old)) & (first <= begins)
    return cells[(rows.origin != OLDER) | (same_years & (rows.valuation >= first - 1))]


def _given_ratios(portfolio: Portfolio) -> pd.DataFrame:
    return to_tables(portfolio.data)[1].set_index(ROW)[["loss_ratio"]]


def _loss_ratios(old: pd.DataFrame, new: pd.DataFrame, premiums: pd.Series) -> pd.Series:
    """Develop each origin's reported losses by the chain ladder of both statements' cells."""
    cells = _cells(new).combine_first(_cells(old)).reset_index().query("origin != @OLDER")
    cells["age"] = cells.valuation - cells.origin + 1
    by_age = cells.pivot(index=ROW, columns="age", values="reported")
    by_age = by_age.reindex(columns=range(1, cells.age.max() + 1))
    ultimates = []
    for _, triangle in by_age.groupby("insurer"):
        factors = np.nan_to_num(volume_weighted_factors(triangle.to_numpy()), nan=1.0)
        latest, age = latest_known(triangle.to_numpy())
        onward = np.cumprod(np.append(factors, 1.0)[::-1])[::-1][age - 1]
        is_mature = np.abs(onward - 1) <= _MOST_DEVELOPMENT
        ultimates.append(pd.Series(latest * onward, triangle.index)[is_mature])
    ratios = (pd.concat(ultimates) / premiums[premiums > 0]).rename("loss_ratio")
    return ratios[(ratios > 0) & (ratios <= 10)]
