"""Quantile residuals, which are standard normal where the model holds."""

import pandas as pd
from scipy.special import ndtr, ndtri

from bayes_allprior.errors import unknown
from bayes_allprior.results.fit import Fit, draws_of
from bayes_allprior.results.fitted_cells import cell_table

GROUPS = ("age", "origin", "valuation", "insurer")


def residuals(fit: Fit, by: str | None = None) -> pd.DataFrame:
    """Return each fitted amount's quantile residual, or their mean and sd in groups.

    A residual is the normal score of the amount's percentile in its posterior predictive
    distribution, given the row's earlier cells.

    Parameters
    ----------
    fit : Fit
    by : {"age", "origin", "valuation", "insurer"}, optional
        How to group the cells. A Prior row's cells have no age.

    Returns
    -------
    pandas.DataFrame
        By ``term``, which is a payment or a case reserve in the triangle or in the Prior row.
    """
    if by is not None and by not in GROUPS:
        raise unknown("value of by,", by, GROUPS)
    table = cell_table(draws_of(fit), lambda seen: ndtr(seen.score(seen.amount)), 1000)
    table["residual"] = ndtri(table.pop("probability").clip(1e-12, 1 - 1e-12))
    if by is None:
        return draws_of(fit).flagged(table.set_index(["term", "insurer", "origin", "valuation"]))
    if by != "insurer":
        table = table.sort_values(by, kind="stable")
    grouped = table.groupby(["term", by], sort=False).residual
    summary = grouped.agg(cells="size", mean_residual="mean", sd_residual="std")
    return draws_of(fit).flagged(summary.loc[summary.index.unique("term")])
