"""Files and frames as people keep them, to a portfolio.

`sources` has `files` turn what it is given into grids. `forms` takes the known forms off those, and
`tables` finds the rest and lists every amount. `assembly` runs the checks in `figures` and builds
the portfolio. Whatever any of them leaves unread goes into the `account`.
"""

from bayes_allprior.readers.core import read
from bayes_allprior.readers.forms.chainladder import to_chainladder

__all__ = ["read", "to_chainladder"]
