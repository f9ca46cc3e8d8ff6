"""Files and frames as people keep them, to a portfolio.

`sources` finds the tables in what it is given, `layout` and `naming` say what each holds, `cells`
lists their amounts, and `assembly` checks those and builds the portfolio.
"""

from bayes_allprior.readers.chainladder_triangles import to_chainladder
from bayes_allprior.readers.core import read

__all__ = ["read", "to_chainladder"]
