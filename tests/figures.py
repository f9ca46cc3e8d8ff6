"""Everything that a stored fit works out again when it is opened, as lists of numbers."""

import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bayes_allprior as bap
from bayes_allprior import _compat
from tests.books import edited, quick


def a_year_on(fit):
    """A rough fit of the same books after one more, invented, diagonal."""
    cells = fit.portfolio.to_frame()
    latest = cells[cells.valuation == cells.valuation.max()]
    more = latest.assign(valuation=latest.valuation + 1, paid=latest.paid * 1.03)
    book = edited(fit.portfolio, lambda table: pd.concat([table, more]))
    return quick(book, 4, 10, horizon=fit.horizon)


def figures(fit, later=None):
    with warnings.catch_warnings(action="ignore"):
        plot = bap.plots.development(fit, fit.portfolio.insurers[0], ax=Figure().add_subplot())
        found = {
            "plot": [np.nansum(line.get_ydata()) for line in plot.get_lines()],
            "factors": fit.factors()["mean"],
            "tail": fit.tail()["mean"].drop("tail_duration", level="quantity", errors="ignore"),
            "bridge": fit.bridge(),
            "one year": fit.one_year_risk(draws=2000).select_dtypes("number"),
            "checks": bap.checks.posterior_predictive(fit).table.percentile,
            "exceptional": fit.exceptional_cells(0.02).expected,
        }
        for group in ("log_likelihood", "posterior_predictive"):
            found[group] = [x.mean() for x in _compat.group(fit.idata, group).values()]
        if later:
            walk = bap.roll_forward(fit, later, progressbar=False).table
            found["roll-forward"] = walk.filter(regex="opening|expected|percentile")
    return {name: np.nan_to_num(np.asarray(x, float)).ravel().tolist() for name, x in found.items()}


def assert_same(found, expected, tolerance=1e-6):
    assert found.keys() == expected.keys()
    for name, x in expected.items():
        floor = tolerance * np.max(np.abs(x), initial=0)
        np.testing.assert_allclose(found[name], x, tolerance, floor, err_msg=name)
