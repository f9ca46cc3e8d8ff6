"""A company's lines of business, fitted apart and added up."""

from bayes_allprior.company.fitting import fit_lines
from bayes_allprior.company.result import CompanyFit, load_company

__all__ = ["CompanyFit", "fit_lines", "load_company"]
