"""Files and frames as people keep them, to a portfolio.

`sources` finds the tables in what it is given, `layout` and `naming` say what each holds, `cells`
lists their amounts, and `assembly` checks those and builds the portfolio.
"""

from bayes_allprior.readers.core import read
from bayes_allprior.readers.forms.chainladder import to_chainladder

__all__ = ["read", "to_chainladder"]
