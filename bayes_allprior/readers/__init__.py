"""Files and frames as people keep them, to a portfolio."""

from bayes_allprior.readers.core import read

__all__ = ["read"]
