"""Files and frames as people keep them, to a portfolio.

`sources` has `files` turn what it is given into grids. `forms` takes the known forms off those, and
`tables` cuts up the rest. `guess` says what each table holds, as a `layout`, and `strict` follows
one. Whatever any of them leaves unread goes into the `account`.
"""

from bayes_allprior.readers.core import guess_layout, read
from bayes_allprior.readers.forms.chainladder import to_chainladder
from bayes_allprior.readers.layout import Layout

__all__ = ["Layout", "guess_layout", "read", "to_chainladder"]
