"""Published reserving methods, to set beside the posterior. None of them needs PyMC."""

from bayes_allprior.methods.expected_losses import bornhuetter_ferguson, cape_cod
from bayes_allprior.methods.mack import chain_ladder
from bayes_allprior.methods.result import MethodResult

__all__ = ["MethodResult", "bornhuetter_ferguson", "cape_cod", "chain_ladder"]
