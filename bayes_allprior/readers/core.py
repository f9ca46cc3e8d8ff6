"""The `read` function."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.core import from_tables
from bayes_allprior.portfolio.periods import period_number

DEFAULT_INSURER = "Insurer"


def read(source: Any, prior_years: Any = None) -> Portfolio:
    """Read a long table, or a mapping from measures to triangles laid out by age in months."""
    if isinstance(source, Portfolio):
        return source
    if isinstance(source, Mapping):
        measures = [_unstack(_table(item)).rename(name) for name, item in source.items()]
        losses = pd.concat(measures, axis=1).reset_index()
    else:
        losses = _table(source)
    labels = "".join(losses.valuation.astype(str).unique())
    per_year = 4 if "Q" in labels else 2 if "H" in labels else 1
    losses = _numbered(losses, per_year)
    if prior_years is None:
        return from_tables(losses, None, per_year)
    older = _numbered(_table(prior_years).rename(columns={"accident_year": "origin"}), per_year)
    if "insurer" not in older:
        older["insurer"] = losses.insurer.iloc[0]
    return from_tables(losses, older, per_year)


def _table(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source.copy()
    return pd.read_csv(source, dtype={"insurer": str}, keep_default_na=False, na_values=[""])


def _numbered(table: pd.DataFrame, per_year: int) -> pd.DataFrame:
    for name in {"origin", "valuation"} & set(table):
        table[name] = [np.nan if v == "Prior" else period_number(v, per_year) for v in table[name]]
    if "valuation" in table and "insurer" not in table:
        table["insurer"] = DEFAULT_INSURER
    return table


def _unstack(wide: pd.DataFrame) -> pd.Series:
    cells = wide.set_index(wide.columns[0]).stack().dropna()
    origin = cells.index.get_level_values(0).astype(str)
    age = cells.index.get_level_values(1).astype(int) // 12
    year = pd.to_numeric(origin.where(origin != "A-P"))
    valuation = (year.fillna(year.min() - 1) + age - 1).astype(int)
    keys = [origin.where(origin != "A-P", "Prior"), valuation]
    return cells.set_axis(pd.MultiIndex.from_arrays(keys, names=["origin", "valuation"]))
