"""Turn the cells that a user excludes into masks."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, unknown
from bayes_allprior.portfolio import PRIOR, Portfolio
from bayes_allprior.portfolio.periods import period_label, period_number, valuation_number
from bayes_allprior.portfolio.tables import to_tables, valuations

KEYS = ("insurer", "origin", "valuation")

Exclusions: TypeAlias = Iterable[Mapping[str, Any] | tuple[Any, Any, Any]] | pd.DataFrame | None


def excluded_cells(portfolio: Portfolio, exclude: Exclusions) -> list[tuple[str, str, str]]:
    """Return the insurer, origin and valuation labels of every cell that `exclude` matches."""
    if exclude is None:
        return []
    if isinstance(exclude, pd.DataFrame):
        exclude = exclude.to_dict("records")
    elif isinstance(exclude, Mapping):
        exclude = [exclude]
    cells = labelled_cells(portfolio)
    chosen = np.zeros(len(cells), dtype=bool)
    for rule in exclude:
        matched = np.ones(len(cells), dtype=bool)
        for key, value in _labels(rule, portfolio).items():
            matched &= (cells[key] == value).to_numpy()
        if not matched.any():
            raise InputError(
                f"exclude: {rule!r} matches no cell. Check the insurer and the origin, and give "
                "the valuation as a calendar period, not an age."
            )
        chosen |= matched
    return list(cells[chosen].itertuples(index=False, name=None))


def labelled_cells(portfolio: Portfolio) -> pd.DataFrame:
    """Return the insurer, origin and valuation of every cell, as labels."""
    cells = to_tables(portfolio.data)[0][list(KEYS)]
    return cells.assign(**{key: portfolio._labels(cells[key]) for key in KEYS[1:]})


def _labels(rule: Any, portfolio: Portfolio) -> dict[str, str]:
    periods_per_year, data = portfolio.periods_per_year, portfolio.data
    if isinstance(rule, tuple | list) and len(rule) == len(KEYS):
        rule = dict(zip(KEYS, rule, strict=True))
    if not isinstance(rule, Mapping) or all(pd.isna(value) for value in rule.values()):
        raise InputError(
            f"exclude: {rule!r} names no cell. Give a list of (insurer, origin, valuation), "
            "or of dicts with any of those keys."
        )
    labels = {}
    for key, value in rule.items():
        if key not in KEYS:
            raise unknown("key in exclude,", key, KEYS)
        if pd.isna(value):
            continue
        if key == "insurer":
            labels[key] = str(value)
        elif key == "origin" and str(value).lower() == PRIOR.lower():
            labels[key] = PRIOR
        elif periods_per_year > 1 and key == "origin" and str(value).isdigit():
            raise InputError(f"exclude: the origin {value!r} is a whole year. Name each period.")
        elif key == "origin":
            labels[key] = period_label(period_number(value, periods_per_year), periods_per_year)
        else:
            date = valuation_number(value, periods_per_year)
            if "-" not in str(value):  # a period stands for its diagonal, whatever the month
                date = dict(zip(data.valuation.values, valuations(data), strict=True)).get(
                    date, date
                )
            labels[key] = period_label(date, periods_per_year)
    return labels
