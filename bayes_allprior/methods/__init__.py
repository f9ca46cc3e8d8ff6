"""Published reserving methods, to set beside the posterior. None of them needs PyMC."""

from bayes_allprior.methods.accounting_date import accounting_date
from bayes_allprior.methods.all_prior import all_prior
from bayes_allprior.methods.chain_ladder import chain_ladder
from bayes_allprior.methods.combinations import Combination, combine_estimates, sum_lines
from bayes_allprior.methods.common.result import MethodResult
from bayes_allprior.methods.comparison.holdout import holdout_test
from bayes_allprior.methods.comparison.table import Comparison, compare
from bayes_allprior.methods.credibility_chain_ladder import credibility_chain_ladder
from bayes_allprior.methods.expected_losses import bornhuetter_ferguson, cape_cod
from bayes_allprior.methods.gamlss import gamlss
from bayes_allprior.methods.merz_wuthrich import merz_wuthrich
from bayes_allprior.methods.weighted_methods import method_weights, weighted_methods
from bayes_allprior.methods.whole_triangle import whole_triangle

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
    "merz_wuthrich",
    "method_weights",
    "sum_lines",
    "weighted_methods",
    "whole_triangle",
]
