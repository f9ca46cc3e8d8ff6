"""Credibility-weighted reserves and factors, and the workings from the book's cells up to them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior.errors import DataWarning, InputError
from bayes_allprior.methods.all_prior import all_prior
from bayes_allprior.methods.chain_ladder import future_development
from bayes_allprior.portfolio import PRIOR, TOTAL
from bayes_allprior.results import expectations
from bayes_allprior.results.credibility_weights import Blend, Part, measured
from bayes_allprior.results.draws import Draws
from bayes_allprior.results.reserves import reserve_table
from bayes_allprior.terms.opinion import Opinion

TAIL = "Tail"
_ROWS = ["insurer", "origin"]


@cache
def parts_of(draws: Draws) -> list[list[Part]]:
    """Return each insurer's parts, from which every table here follows."""
    opinions = [x for x in draws.options.get("extra") or () if isinstance(x, Opinion)]
    return measured(draws.structure, draws.posterior, opinions)


def by_origin(draws: Draws) -> pd.DataFrame:
    """Return the rows of the reserve table, each from its parts in `by_age`."""
    parts, name = by_age(draws), _answer(draws)
    sums = pd.DataFrame(
        {
            "complement": parts.complement,
            "volume": parts.volume,
            "credible": parts.weight * parts.volume,
            "departure": parts.weight * (parts.own - parts.complement),
        }
    )
    reserves = reserve_table(
        draws.portfolio, draws.forecast, draws.sampled, draws.reported_basis, ()
    )
    sums = _totalled(sums.groupby(level=_ROWS).sum(), reserves.index)
    weight = (sums.credible / sums.volume).fillna(0.0)
    # Each part counts in own as far as it is credible, so an age that shows nothing adds no noise.
    own = (sums.complement + sums.departure / weight).where(weight > 0, 0.0)
    table = _reconciled(own, sums.complement, weight, name, reserves[name])
    return table.assign(unadjusted=_totalled(_unadjusted(draws), reserves.index).unadjusted)


def by_age(draws: Draws) -> pd.DataFrame:
    """Return the parts of each origin's reserve."""
    data, found = draws.structure.data, {}
    origins = pd.Index([PRIOR, *data.labels(data.origins)])
    for i, age, part in _parts(draws):
        own, complement, weight, fitted, volume = part.reserves
        table = _reconciled(
            own * (scale := data.scale[i]),
            complement * scale,
            weight,
            _answer(draws),
            fitted * scale,
        )
        table = table.assign(
            volume=volume * scale,
            base=volume * scale / (part.unit or np.nan),
            own_ratio=part.own_ratio,
            complement_ratio=part.complement_ratio,
            gearing=part.gearing,
        )
        found[data.insurers[i], age] = table.set_axis(origins)[volume != 0]
    table = pd.concat(found, names=["insurer", "age", "origin"]).reorder_levels([*_ROWS, "age"])
    places = (
        labels.get_indexer(table.index.get_level_values(level))
        for level, labels in (("origin", origins), ("insurer", pd.Index(data.insurers)))
    )
    return table.iloc[np.lexsort(tuple(places))]


def by_factor(draws: Draws) -> pd.DataFrame:
    """Return each insurer's factors inside its triangle, and then its tail factor."""
    data, found = draws.structure.data, {}
    for name, last, parts in zip(data.insurers, data.last_age, parts_of(draws), strict=True):
        own, complement, weight, fitted, _ = Blend(*np.hstack([x.factors for x in parts]))
        table = _reconciled(1 + own, 1 + complement, weight, "posterior", 1 + fitted)
        found[name] = table.set_axis([*map(str, range(1, last)), TAIL])
    return pd.concat(found, names=["insurer", "age"])


def by_cell(draws: Draws) -> pd.DataFrame:
    """Return the book's amounts that each part's own ratio is made of."""
    data, found = draws.structure.data, []
    known, origins = expectations.recorded(data), np.array(data.labels(data.origins))
    payment = "reported change" if draws.reported_basis else "payment"
    for i, age, part in _parts(draws):
        cells, scale = part.cells, data.scale[i]
        columns = {
            "insurer": data.insurers[i],
            "age": age,
            "origin": PRIOR if age in (TAIL, PRIOR) else origins[known.origin[cells]],
            "valuation": data.calendar_labels(known.calendar[cells]),
            "amount": np.where(known.is_case[cells], "case reserve", payment),
            "actual": known.actual[cells] * scale,
            "adjusted": part.adjusted * scale,
            "base": part.base * scale,
            "share": part.share / (part.share.max(initial=0.0) or 1.0),
        }
        found.append(pd.DataFrame(columns)[part.share > 0])
    return pd.concat(found).set_index(["insurer", "age", "origin", "valuation", "amount"])


def inside_the_triangle(draws: Draws) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what the bridge needs of the years of age.

    That is how far the complements move each insurer's reserve from own, each one's remainder, and
    what the own ratios give in each of the later cells.
    """
    data = draws.structure.data
    known = expectations.recorded(data)
    (shift, remainder), cells = np.zeros((2, len(data.insurers))), np.zeros(len(known.part))
    for i, age, part in _parts(draws):
        if age not in (TAIL, PRIOR):
            own, complement, weight, fitted, _ = part.reserves
            shift[i] += (moved := (1 - weight) @ (complement - own))
            remainder[i] += (fitted - own).sum() - moved
            cells[part.cells] = part.base * part.own_ratio
    return shift * data.scale, remainder * data.scale, cells[known.part >= 0]


def _parts(draws: Draws) -> Iterator[tuple[int, str, Part]]:
    """Yield each insurer's position with its parts. A year is named by the age that starts it."""
    per_year = draws.structure.data.periods_per_year
    for i, parts in enumerate(parts_of(draws)):
        ages = [*(str(1 + k * per_year) for k in range(len(parts) - 2)), TAIL, PRIOR]
        yield from ((i, *x) for x in zip(ages, parts, strict=True))


def _answer(draws: Draws) -> str:
    return "ibnr" if draws.reported_basis else "unpaid"


def _reconciled(own: Any, complement: Any, weight: Any, name: str, answer: Any) -> pd.DataFrame:
    remainder = answer - weight * own - (1 - weight) * complement
    return pd.DataFrame(
        {
            "own": own,
            "complement": complement,
            "weight": weight,
            name: answer,
            "remainder": remainder,
        }
    )


def _totalled(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Lay amounts by insurer and origin on an index that has totals. A blank leaves those blank."""
    amounts = table.reindex(index, fill_value=0.0)
    insurer, origin = (index.get_level_values(x).to_numpy() for x in _ROWS)
    rows = [
        amounts.to_numpy()[((insurer == i) | (i == TOTAL)) & ((origin == w) | (w == TOTAL))].sum(0)
        for i, w in index
    ]
    return pd.DataFrame(rows, index, table.columns)


def _unadjusted(draws: Draws) -> pd.DataFrame:
    """Return the plain chain ladder, and for the Prior row Shapland's calibration."""
    portfolio, measure = draws.portfolio, "reported" if draws.reported_basis else "paid"
    found = pd.DataFrame(
        future_development(portfolio, measure), portfolio.insurers, portfolio.origins
    )
    found[PRIOR] = np.nan
    for name in np.array(portfolio.insurers)[draws.structure.data.has_prior_row]:
        try:
            with warnings.catch_warnings(action="error", category=DataWarning):
                plain = all_prior(portfolio.select(name), measure=measure).reserves()
        except (InputError, DataWarning):  # the method does not apply, or does not fit the row
            continue
        found.loc[name, PRIOR] = plain[_answer(draws)][name, PRIOR]
    return found.stack().rename_axis(_ROWS).to_frame("unadjusted")
