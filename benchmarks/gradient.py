"""Time one gradient of the log density. Run ``python benchmarks/gradient.py``."""

import timeit
import warnings
from functools import partial

import numpy as np
from speed import triangles

import bayes_allprior as bap
from bayes_allprior.allprior_model import specification_of
from bayes_allprior.compiler import Program

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    market = bap.peers.from_cas("commercial_auto", largest=150)
    for portfolio in (triangles().select("38733"), triangles(), market):
        model = specification_of(bap.AllPriorModel(portfolio))
        exact = Program(model.at, model.size, model.owners)
        for name, program in (("double", exact), ("single", exact.in_single_precision())):
            call = partial(program.frame(), np.zeros(model.size))
            seconds = min(timeit.repeat(call, number=50, repeat=20)) / 50
            print(f"{len(portfolio.insurers)} insurers, {name}: {seconds * 1e6:.0f} microseconds")
