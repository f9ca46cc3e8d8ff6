"""Published reserving methods, to set beside the posterior. None of them needs PyMC."""

from bayes_allprior.methods.accounting_dates import accounting_date
from bayes_allprior.methods.comparison import Comparison, compare
from bayes_allprior.methods.expected_losses import bornhuetter_ferguson, cape_cod
from bayes_allprior.methods.holdout import holdout_test
from bayes_allprior.methods.mack import chain_ladder
from bayes_allprior.methods.pierson import whole_triangle
from bayes_allprior.methods.result import MethodResult
from bayes_allprior.methods.sahasrabuddhe import method_weights, weighted_methods
from bayes_allprior.methods.shapland import all_prior
from bayes_allprior.methods.shi_hartman import credibility_chain_ladder
from bayes_allprior.methods.spedicato import gamlss
from bayes_allprior.methods.struppeck import Combination, combine_estimates, sum_lines

__all__ = [
    "Combination",
    "Comparison",
    "MethodResult",
    "accounting_date",
    "all_prior",
    "bornhuetter_ferguson",
    "cape_cod",
    "chain_ladder",
    "combine_estimates",
    "compare",
    "credibility_chain_ladder",
    "gamlss",
    "holdout_test",
    "method_weights",
    "sum_lines",
    "weighted_methods",
    "whole_triangle",
]
