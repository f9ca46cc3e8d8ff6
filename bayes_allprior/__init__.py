"""Bayesian loss reserves, pooled across insurers, with the tail fitted to the Prior row."""

from bayes_allprior.errors import ConvergenceWarning, DataWarning, HorizonWarning, InputError
from bayes_allprior.portfolio import Portfolio

__all__ = ["ConvergenceWarning", "DataWarning", "HorizonWarning", "InputError", "Portfolio"]
