"""Validated, immutable loss data for one or more insurers."""

from bayes_allprior.portfolio.core import Portfolio
from bayes_allprior.portfolio.periods import PRIOR, TOTAL

__all__ = ["PRIOR", "TOTAL", "Portfolio"]
