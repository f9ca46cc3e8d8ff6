"""Bayesian loss reserves, pooled across insurers, with the tail fitted to the Prior row."""

from importlib.metadata import version as _version

from bayes_allprior import checks, methods, peers, plots, terms
from bayes_allprior.allprior_model import AllPriorModel
from bayes_allprior.checks.roll_forward import RollForward, roll_forward
from bayes_allprior.company import CompanyFit, fit_lines, load_company
from bayes_allprior.errors import ConvergenceWarning, DataWarning, HorizonWarning, InputError
from bayes_allprior.examples import load_example
from bayes_allprior.inference.verdict import Diagnostics
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.readers import Layout, guess_layout, read, to_chainladder
from bayes_allprior.report import write_report, write_workbook
from bayes_allprior.results.fit import Fit, load
from bayes_allprior.results.signing.exhibit import OpinionExhibit

__version__ = _version("bayes-allprior")

__all__ = [
    "AllPriorModel",
    "CompanyFit",
    "ConvergenceWarning",
    "DataWarning",
    "Diagnostics",
    "Fit",
    "HorizonWarning",
    "InputError",
    "Layout",
    "OpinionExhibit",
    "Portfolio",
    "RollForward",
    "checks",
    "fit_lines",
    "guess_layout",
    "load",
    "load_company",
    "load_example",
    "methods",
    "peers",
    "plots",
    "read",
    "roll_forward",
    "terms",
    "to_chainladder",
    "write_report",
    "write_workbook",
]
