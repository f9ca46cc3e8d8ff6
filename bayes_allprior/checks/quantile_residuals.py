"""Quantile residuals, which are standard normal where the model holds."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayes_allprior.errors import unknown
from bayes_allprior.inference.simulation import Labelled
from bayes_allprior.model.observations import observe
from bayes_allprior.model.parameters import Values
from bayes_allprior.results.fit import Fit, draws_of
from bayes_allprior.results.summaries import SAMPLE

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
    structure = draws_of(fit).structure

    def work(_: Values, tables: Values, __: np.random.Generator) -> Labelled:
        return {
            name: (
                ("part", name + "_cell"),
                np.stack([seen.mean, ndtr(seen.score(seen.amount))], 1),
            )
            for name, seen in observe(tables, structure.data).items()
        }

    averaged = draws_of(fit).apply(work, 0, 1000).mean(SAMPLE)
    table = pd.concat(
        seen.places(structure.data).assign(
            term=name,
            actual=seen.amount,
            expected=averaged[name].values[0],
            residual=ndtri(np.clip(averaged[name].values[1], 1e-12, 1 - 1e-12)),
        )
        for name, seen in structure.observed.items()
    ).astype({"age": "Int64"})
    if by is None:
        return draws_of(fit).flagged(table.set_index(["term", "insurer", "origin", "valuation"]))
    if by != "insurer":
        table = table.sort_values(by, kind="stable")
    grouped = table.groupby(["term", by], sort=False).residual
    summary = grouped.agg(cells="size", mean_residual="mean", sd_residual="std")
    return draws_of(fit).flagged(summary.loc[summary.index.unique("term")])
