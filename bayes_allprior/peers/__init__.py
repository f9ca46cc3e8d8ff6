"""Studies of insurers beside their peers."""

from bayes_allprior.peers.cas import from_cas
from bayes_allprior.peers.comparison import compare, correlations, group_total, pooling_effect
from bayes_allprior.peers.prior_files import write_priors
from bayes_allprior.peers.studies import run_study

__all__ = [
    "compare",
    "correlations",
    "from_cas",
    "group_total",
    "pooling_effect",
    "run_study",
    "write_priors",
]
