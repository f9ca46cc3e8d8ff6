"""Shi and Hartman's hold-out test of a reserve against what was later paid."""

import numpy as np
import pandas as pd

from bayes_allprior._display import stated
from bayes_allprior.errors import InputError
from bayes_allprior.methods.common.book import books
from bayes_allprior.methods.common.result import MethodResult
from bayes_allprior.portfolio import TOTAL, Portfolio


def holdout_test(result: MethodResult, later: Portfolio) -> pd.DataFrame:
    """Test each insurer's total reserve against the payments that followed.

    Parameters
    ----------
    result : MethodResult
        A method on paid amounts without a tail, from an earlier valuation.
    later : Portfolio
        The same insurers, once every origin has reached the earlier triangle's oldest age.

    Returns
    -------
    pandas.DataFrame
        By insurer: ``unpaid``, ``sd``, ``actual`` and ``p_value``, the normal chance of a miss as
        large in the same direction. That is the paper's figure; double it for a two-sided test.
    """
    if result.includes_tail:
        raise InputError(
            f"{result.name} provides for payments past the triangle, which cannot be observed. "
            "Test a method on paid amounts without a tail."
        )
    reserves, rows = result.reserves(), {}
    outcomes = {book.name: book for book in books(later.select(result.portfolio.insurers))}
    for book in books(result.portfolio):
        book.require_period_ends()
        own, outcome = reserves.loc[book.name], outcomes[book.name]
        origins = book.origins[book.age < book.last_age]
        whole = np.where(outcome.cell_months % outcome.length, np.nan, outcome.paid)
        final = outcome.frame(whole).reindex(origins, columns=[book.last_age]).iloc[:, 0]
        if final.isna().any():
            raise book.lacks(
                f"the later data has no paid amount at age {book.last_age} for origin "
                f"{final.index[final.isna()][0]}. Use a later valuation, at a period's end."
            )
        actual = (final - own.paid[origins]).sum()
        rows[book.name] = {"unpaid": own.unpaid[TOTAL], "sd": own.sd[TOTAL], "actual": actual}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("insurer")
    return stated(table.assign(p_value=p_value(table.actual, table.unpaid, table.sd)))


def p_value(actual: pd.Series, unpaid: pd.Series, sd: pd.Series) -> pd.Series:
    """Return the normal tail area beyond the actual amount."""
    from scipy.special import ndtr

    return ndtr(-np.abs(actual - unpaid) / sd)
