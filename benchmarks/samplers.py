"""Compare ways to sample a pool, by the effective draws a second of its slowest figures.

Run ``python benchmarks/samplers.py [LINE]`` with the ``cas`` extra, or with no line for the 15
example insurers. The microcanonical sampler needs nutpie 0.16.9, and so Python 3.12.
"""

import sys
import time
import warnings
from contextlib import ExitStack
from unittest.mock import patch

import nutpie
import pandas as pd
from speed import triangles

import bayes_allprior as bap
from bayes_allprior.inference import launch, nutpie_internals
from bayes_allprior.inference.sampler import Sampler

DRAWS = 400


def as_nuts(stack: ExitStack) -> None:
    """Sample a pool as a lone insurer is sampled, with 31 steps at most."""
    stack.enter_context(patch.object(launch, "POOL", float("inf")))
    stack.enter_context(patch.dict(launch._DEPTH, dict.fromkeys(launch._DEPTH, 5)))


def as_microcanonical(stack: ExitStack) -> None:
    """Do the same, but end with nutpie's unadjusted sampler, whose draws are slightly biased."""
    as_nuts(stack)
    usual = nutpie_internals.started

    def started(model: object, **settings: float) -> object:
        if settings["draws"] > 2:
            del settings["target_accept"], settings["maxdepth"]
            settings |= {"sampler": "mclmc", "momentum_decoherence_length": 15.0}
        return usual(model, **settings)

    stack.enter_context(patch.object(nutpie_internals, "started", started))
    stack.enter_context(patch.object(nutpie_internals, "STATISTICS", {"diverging": "diverging"}))


def measure(portfolio: bap.Portfolio, way: object) -> dict[str, float]:
    """Time the sampling alone, of chains of a fixed length."""
    seconds, extend = [], Sampler.extend

    def timed(*arguments: object) -> object:
        start, found = time.perf_counter(), extend(*arguments)
        seconds.append(time.perf_counter() - start)
        return found

    with ExitStack() as stack, patch.object(Sampler, "extend", timed):
        way(stack)
        fit = bap.AllPriorModel(portfolio).fit(DRAWS, random_seed=1, progressbar=False)
    found, taken = fit.diagnostics(), sum(seconds)
    own = found.table.ess_bulk.groupby("insurer").min() / taken
    return {
        "seconds": taken,
        "slowest insurer": own.min(),
        "median insurer": own.median(),
        "slowest shared": found._shared.ess_bulk.min() / taken,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    books = bap.peers.from_cas(sys.argv[1]) if sys.argv[1:] else triangles()
    ways = {"Hamiltonian moves": lambda _: None, "NUTS": as_nuts}
    if hasattr(nutpie._lib, "PyMclmcSettings"):
        ways["microcanonical"] = as_microcanonical
    print(pd.DataFrame({name: measure(books, way) for name, way in ways.items()}).T.round(1))
