"""Warn of data that is legal but suggests a mistake: once for each kind, and only if material."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.readers.figures.valuations import dating_cure
from bayes_allprior.readers.options import setting
from bayes_allprior.readers.strict.reading import PRIOR_ORIGIN, Reading
from bayes_allprior.readers.tables.labels import month_end, parse
from bayes_allprior.readers.tables.vocabulary import mentions

_TITLE_DATE = re.compile(
    r"(?i)\b(?:as (?:of|at)|valued(?: at)?|evaluated(?: at)?|valuation date):? +"
    r"([a-z]+\.? \d\d?,? \d{4}|\d\d? [a-z]+ \d{4}|\d+[-/.]\d+[-/.]\d+)"
)


def warn_of_suspects(losses: pd.DataFrame, premium: pd.DataFrame, reading: Reading) -> None:
    """Look over the result of `measures.paid_and_reported`, and the premium cells."""
    losses = losses.dropna(subset=["paid", "reported"], how="all")
    losses = losses.assign(amount=losses.reported.fillna(losses.paid))
    triangle = losses[losses.origin != PRIOR_ORIGIN]
    if not _signs(triangle, reading):
        _paid_above_reported(losses, reading)
    _reported_unit(triangle, reading)
    _prior_row(losses, triangle, reading)
    for measure in ("paid", "reported"):
        known = losses.dropna(subset=measure)
        if ((known[measure].diff() < 0) & (known.origin.diff() == 0)).any():
            _falls(known, measure, reading)
    if len(premium):
        _units(triangle, premium, reading)
    _diagonal(triangle, reading)
    _transposed(triangle, reading)
    _ratios(triangle, premium, reading)
    _dates(triangle, reading)


def _sums(table: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Give each row the sum over its insurer."""
    codes = table.insurer.array.codes
    sums = np.bincount(codes, np.nan_to_num(values.to_numpy(dtype=float)))
    return pd.Series(sums[codes], table.index)


def _warn(kind: str, rows: pd.DataFrame, problem: str, reading: Reading) -> bool:
    if len(rows):
        names = rows.insurer.unique()
        whose = f" This concerns {listing(names)}." if len(rows.insurer.cat.categories) > 1 else ""
        place = reading.tables[rows.table.iloc[0]].at(rows.row.iloc[0])
        reading.account.warn(kind, f"{place}: {problem}{whose}")
    return bool(len(rows))


def _unless_rare(rows: pd.DataFrame, among: pd.DataFrame) -> pd.DataFrame:
    """Among many insurers, a few tiny books with extreme figures are to be expected."""
    return rows if rows.insurer.nunique() > 0.03 * among.insurer.nunique() else rows[:0]


def _signs(triangle: pd.DataFrame, reading: Reading) -> bool:
    found = False
    for measure in [m for m in ("paid", "reported") if (triangle[m] < 0).any()]:
        below, above = (_sums(triangle, sign * triangle[measure] > 0) for sign in (-1, 1))
        odd = triangle[(triangle[measure] < 0) & (below >= 3) & (below > 9 * above)]
        found |= _warn(
            "signs",
            _unless_rare(odd, triangle) if odd.origin.nunique() > 1 else odd[:0],
            f"{measure} is negative here and nearly everywhere, as in a ledger. Losses are "
            "positive: reverse the signs.",
            reading,
        )
    return found


def _reported_unit(triangle: pd.DataFrame, reading: Reading) -> None:
    if not (triangle.reported > 100 * triangle.paid).any():
        return
    both = triangle[(triangle.paid > 0) & (triangle.reported > 0)]
    ratio = both.reported / both.paid
    odd = (_sums(both, ratio > 100) > 0.5 * _sums(both, ratio > 0)) & (_sums(both, ratio < 10) == 0)
    _warn(
        "reported unit",
        _unless_rare(both[odd & (_sums(both, ratio > 0) >= 3)], triangle),
        "reported is over a hundred times paid in most cells, and is never near it. Check that "
        "both are in the same unit, such as thousands.",
        reading,
    )


def _prior_row(losses: pd.DataFrame, triangle: pd.DataFrame, reading: Reading) -> None:
    """Look for a row that counts from inception in one cell or measure, and not in the others."""
    prior = losses[losses.origin == PRIOR_ORIGIN]
    if prior.empty:
        return

    def of_book(values: pd.Series, how: str) -> np.ndarray:
        return (
            values.groupby(triangle.insurer, observed=False)
            .agg(how)
            .reindex(prior.insurer)
            .to_numpy()
        )

    largest, books = of_book(triangle.amount.abs(), "max"), prior.groupby("insurer", observed=True)
    step, count = books.paid.diff(), books.cumcount()
    later = step.abs().where(count > 1).groupby(prior.insurer, observed=True).transform("max")
    jumps = (count == 1) & (step > 3 * largest) & ~(step < 20 * later)
    case = prior.reported - prior.paid
    least = case.abs().groupby(prior.insurer, observed=True).transform("min")
    most = case.abs().groupby(prior.insurer, observed=True).transform("max")
    held = (triangle.reported - triangle.paid).abs().where(triangle.end == triangle.end.max())
    stays = (least > 3 * np.maximum(largest, of_book(held, "sum"))) & (least > 0.8 * most)
    _warn(
        "prior from inception",
        _unless_rare(
            prior[(jumps | stays) & (largest > 0) & (of_book(triangle.origin, "nunique") > 3)],
            triangle,
        ),
        "the Prior row is far larger here than its other figures allow, as if it held all "
        "payments from inception. Count its paid and reported amounts from one date throughout.",
        reading,
    )


def _transposed(triangle: pd.DataFrame, reading: Reading) -> None:
    """With numbered origins, only growth shows which way a triangle develops."""
    numbered = triangle[triangle.wide & (triangle.origin < 1000 * 12)]
    for _, book in numbered.groupby("insurer", observed=True):
        grid = book.assign(age=book.end - book.origin).pivot(
            index="origin", columns="age", values="amount"
        )
        grid = grid.where(grid > 0).to_numpy()
        if min(grid.shape) < 4 or not np.isfinite(grid[:3, :3]).sum() >= 8:
            continue
        down, along = (np.nanmedian(np.log(g[1] / g[0])) for g in (grid, grid.T))
        slows = np.nanmedian(np.log(grid[2] / grid[1])) < 0.7 * down
        if down > max(0.1, 2 * along) and slows and np.nanmin(grid[1] / grid[0]) > 1:
            _warn(
                "transposed",
                book,
                "the amounts develop down the columns more than along the rows, so the triangle "
                "may be transposed. If so, head the first column Age. If not, label the origins "
                "down the side with their years.",
                reading,
            )


def _ratios(triangle: pd.DataFrame, premium: pd.DataFrame, reading: Reading) -> None:
    """Look for triangles that are not money: ratios, or counts beside the amounts."""
    wide = triangle[triangle.wide & (triangle.amount != 0)]
    if wide.empty:
        return
    books = wide.assign(whole=wide.amount % 1 == 0).groupby("insurer", observed=True)
    books = books.agg(most=("amount", "max"), whole=("whole", "mean"), cells=("amount", "size"))
    small = (books.most < 2.5) & (books.most > 0.2) & (books.whole < 0.5) & (books.cells > 5)
    small &= ~books.index.isin(premium.insurer[premium.value < 50])
    _warn(
        "ratios",
        wide[wide.insurer.isin(books.index[small])],
        "every figure is the size of a ratio. If these are loss ratios, say so in their title and "
        "give premium. If they are amounts, give premium too, or use a smaller unit.",
        reading,
    )
    for name in books.index[books.whole == 1][:200]:
        # A block that adds words to another's title, and is far smaller, is often its claims.
        parents = [n for n in books.index[:200] if n != name and mentions(name, n)]
        if parents and books.most[parents].max() > 8 * books.most[name]:
            _warn(
                "counts",
                wide[wide.insurer == name],
                f"these are whole numbers, and far smaller than those of {parents[0]!r}. If they "
                f"are counts of claims, say {setting('ignore', name)}.",
                reading,
            )


def _paid_above_reported(losses: pd.DataFrame, reading: Reading) -> None:
    if not (losses.paid > losses.reported).any():
        return
    both = losses.dropna(subset=["paid", "reported"])
    excess = (both.paid - both.reported).clip(lower=0)
    material = _sums(both, excess) > 0.05 * _sums(both, both.paid.abs())
    often = _sums(both, excess > 0) > 0.2 * _sums(both, excess >= 0)
    _warn(
        "paid above reported",
        both[material & often & (excess > 0)],
        "paid is above reported here and in many other cells. Reported should be paid plus case "
        "reserves: check that the two are not swapped, that they are in the same unit, and that "
        "reported is not a count of claims.",
        reading,
    )


def _falls(losses: pd.DataFrame, measure: str, reading: Reading) -> None:
    values = losses[measure]
    before = values.groupby([losses.insurer, losses.origin], observed=True).shift()
    moved = before.notna() & (before != values)
    fell = moved & (values < 0.9 * before) & (before > 0)
    # Reported losses do fall, as case reserves are released, but seldom to a part of their peak.
    peak = values.groupby([losses.insurer, losses.origin], observed=True).transform("max")
    is_last = ~losses.duplicated(["insurer", "origin"], keep="last") & before.notna()
    shrunk = _sums(losses, values * is_last) < (0.8 if measure == "paid" else 0.4) * _sums(
        losses, peak * is_last
    )
    often = (_sums(losses, fell) >= 2) & (_sums(losses, fell) > 0.35 * _sums(losses, moved))
    has_paid = _sums(losses, losses.paid.notna()) > 0
    are_increments = _warn(
        "increments",
        reading.unconfirmed(losses[fell & often & shrunk & (~has_paid | (measure == "paid"))]),
        f"{measure} falls with age here and in many other cells, as increments do. If they "
        "are increments, say cumulative=False (--incremental).",
        reading,
    )
    lost = before.where((values == 0) & (before > 0), 0)
    material = _sums(losses, lost) > 0.02 * (peak * is_last).sum()
    if measure == "paid" and not are_increments:
        _warn(
            "falls to zero",
            losses[material & (lost > 0)],
            "cumulative paid falls to zero. If the amount is unknown, leave the cell blank.",
            reading,
        )


def _units(triangle: pd.DataFrame, premium: pd.DataFrame, reading: Reading) -> None:
    latest = triangle.drop_duplicates(["insurer", "origin"], keep="last")
    both = premium.merge(latest[["insurer", "origin", "amount"]], how="left")
    paired = both[both.amount.notna() & (both.value > 0)]
    ratio = _sums(paired, paired.amount) / _sums(paired, paired.value)
    odd = paired[(ratio > 20) | ((ratio > 0) & (ratio < 0.003))]
    if len(_unless_rare(odd, paired)):
        _warn(
            "premium unit",
            odd,
            f"losses are {ratio[odd.index[0]]:.3g} times premium. Check that both are in the same "
            "unit, such as thousands. If the losses are loss ratios, say so in their title.",
            reading,
        )
    negative = both.value.clip(upper=0)
    _warn(
        "negative premium",
        both[(negative < 0) & (-_sums(both, negative) > 0.1 * _sums(both, both.value.abs()))],
        "premium is negative, by over a tenth of the book's. Check its sign.",
        reading,
    )
    first = triangle.groupby("insurer", observed=False).origin.min()
    positive = both[both.value > 0]
    older = positive.origin < first.reindex(positive.insurer).to_numpy()
    size = np.log10(positive.value)
    level = size.where(~older).groupby(positive.insurer, observed=True).transform("median")
    own = size.where(older).groupby(positive.insurer, observed=True).transform("median")
    _warn(
        "prior premium unit",
        positive[older & ((own - level).abs() > 2.5)],
        "the prior years' premium is hundreds of times larger or smaller than the triangle's. "
        "Check that both are in the same unit.",
        reading,
    )


def _diagonal(triangle: pd.DataFrame, reading: Reading) -> None:
    latest = triangle.end.max()
    last = triangle.drop_duplicates(["insurer", "origin"], keep="last")
    age = last.end - last.origin
    oldest = age.groupby(last.insurer, observed=True).transform("max")
    _warn(
        "short rows",
        last[(last.end < latest) & (age < oldest)],
        f"this origin stops before the latest valuation, {reading.valuation(latest)}. Check for "
        "a missing amount, a row that has shifted, or a stray figure past the diagonal.",
        reading,
    )
    youngest = last.origin.max()
    square = last[last.wide & (last.origin == youngest) & (age == oldest) & (age > reading.length)]
    if reading.options.as_of is None and last.origin.nunique() > 1:
        _warn(
            "square",
            square,
            f"every origin has all its ages, so the valuation is {reading.valuation(latest)}. "
            f"If the lower right is projected, use {setting('as_of', reading.origin(youngest))}.",
            reading,
        )
    gap = last.origin.groupby(last.insurer, observed=True).diff(-1)
    _warn(
        "origin gap",
        last[gap < -reading.length],
        "the origin after this one has no amounts. Write 0 for a period without claims, or look "
        "for a missing row or a mistyped year.",
        reading,
    )


def _dates(triangle: pd.DataFrame, reading: Reading) -> None:
    latest = triangle.end.max()
    if reading.options.as_of is not None:
        return
    if latest > (dt.date.today().year + 1) * 12:
        _warn(
            "future",
            triangle[triangle.end == latest],
            f"the valuation {reading.valuation(latest)} is in the future. If the data holds "
            "projections, leave them out with as_of= (--as-of).",
            reading,
        )
    for table in reading.tables:
        for match in filter(None, map(_TITLE_DATE.search, table.titles)):
            date = parse(match[1])
            if date and date.kind == "last day" and date.number + 1 != latest:
                cure = "Correct the title, or the ages or headings."
                if latest % reading.length == 0 and 0 < latest - date.number - 1 < reading.length:
                    cure = "That diagonal may be short. " + dating_cure(date.number + 1, reading)
                reading.account.warn(
                    "title date",
                    f"{table.place}: the title says {match[0]!r}, but the ages or headings put the "
                    f"latest diagonal at {month_end(latest)}. {cure}",
                )
