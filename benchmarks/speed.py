"""Time whole processes beside the CSR model of the `ibnr` package under PyMC's own sampler.

Run ``python benchmarks/speed.py [PYTHON ...] [--large]`` on an idle Linux machine, with the
``benchmarks`` extra under PyMC 5. Each further PYTHON is an environment to time too, and then the
large cases run only in those. docs/speed.md has the method.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from importlib.metadata import version

import numpy as np
import pandas as pd
from whole_database import LINES, measure, on_a_cluster

import bayes_allprior as bap


def triangles(valuation: int = 2007) -> bap.Portfolio:
    """Return the latest ten origins of the example insurers."""
    table = bap.load_example("commercial_auto_history").as_of(valuation).to_frame()
    return bap.read(table[table.origin.astype(int) > valuation - 10])


def timed_fit(portfolio: bap.Portfolio, seed: int = 1, **options: object) -> dict[str, object]:
    """Fit with default settings, as far as the reserve table."""
    start = time.perf_counter()
    fit = bap.AllPriorModel(portfolio, **options).fit(random_seed=seed, progressbar=False)
    fit.reserves()
    return {
        "seconds": time.perf_counter() - start,
        "insurers": len(fit.portfolio.insurers),
        "converged": fit.diagnostics().converged,
        "ess": fit.diagnostics().ess_bulk,
        "moves": fit.diagnostics().transitions,
    }


def simulated(count: int = 500) -> bap.Portfolio:
    """Return ten-year triangles of gamma payments, from insurers of many sizes and speeds."""
    rng, age = np.random.default_rng(1), np.arange(30)
    premium = rng.lognormal(10, 1.2, (count, 1, 1))
    shares = np.diff(
        np.append(0, 1 - np.exp(-0.35 * (age + 1) ** 1.1)) ** rng.lognormal(0, 0.2, (count, 1, 1))
    )
    expected = premium * rng.lognormal(-0.4, 0.15, (count, 1, 1)) * shares
    paid = np.round(rng.gamma(expected * rng.lognormal(0, 0.06, (count, 10, 1)) / 30, 30)).cumsum(
        -1
    )
    case = np.round((paid[..., -1:] - paid) * rng.lognormal(-0.5, 0.15, paid.shape))
    at = i, w, d = np.nonzero(np.broadcast_to(np.arange(10)[:, None] + age < 10, paid.shape))
    cells = {"paid": paid[at], "reported": (paid + case)[at], "premium": premium[i, 0, 0]}
    return bap.read(
        pd.DataFrame({"insurer": i, "origin": 2001 + w, "valuation": 2001 + w + d} | cells)
    )


def database(dask: bool) -> dict[str, object]:
    """Fit the six lines, in turn or on a local cluster."""
    lines = on_a_cluster(list(LINES)) if dask else {line: measure(line) for line in LINES}
    print(pd.DataFrame(lines).to_string(), file=sys.stderr)
    return {
        "insurers": sum(x["fitted"] for x in lines.values()),
        "converged": all(x["converged"] for x in lines.values()),
    }


def peer(count: int = 15) -> dict[str, object]:
    """Fit each triangle at 4 chains x (400 + 500), on as many cores as this package uses."""
    from ibnr.gallery.bayesian.meyers_csr.model_pymc import sample

    data = triangles().data.isel(insurer=slice(count))
    for paid, premium in zip(data.paid.values, data.premium.values, strict=True):
        w, d = np.nonzero(paid > 0)
        cells = {
            "n_w": 10,
            "n_d": 10,
            "w": w + 1,
            "d": d + 1,
            "logprem": np.log(premium[w]),
            "logloss": np.log(paid[w, d]),
        }
        sample(cells, iter_warmup=400, iter_sampling=500, seed=1, cores=min(os.cpu_count(), 4))
    return {}


def second_fit() -> dict[str, object]:
    """Time one insurer, after a short first fit of another."""
    bap.AllPriorModel(triangles().select("1767")).fit(10, random_seed=1, progressbar=False)
    return timed_fit(triangles().select("38733"), priors="commercial_auto")


def refits() -> dict[str, object]:
    """Time a first fit of the 15 insurers, and then refits of them with a changed judgement."""
    book, why = triangles(), {"reason": "To time a refit."}
    changes = {
        "first": {},
        "inflation": {"inflation": {"excess": 0.02, "sd": 0.01} | why},
        "an excluded cell": {
            "exclude": [{"insurer": "38733", "origin": 2003, "valuation": 2005} | why]
        },
    }
    seconds, fits = {}, []
    for name, judgement in changes.items():
        start, model = time.perf_counter(), bap.AllPriorModel(book, judgement=judgement)
        fits.append(model.fit(random_seed=1, progressbar=False, warm_start=(fits or [None])[0]))
        fits[-1].reserves()
        seconds[name] = time.perf_counter() - start
    return {"refits": seconds, "converged": all(fit.converged for fit in fits)}


def many(seed: int) -> dict[str, object]:
    """Time a line's 150 largest insurers."""
    return timed_fit(bap.peers.from_cas("commercial_auto", largest=150), seed)


CASES = {
    "compile the peer": partial(peer, 1),
    "peer": peer,
    "15 insurers": lambda: timed_fit(triangles()),
    "one insurer": second_fit,
    "refits": refits,
}
LARGE = {
    **{f"150 insurers, seed {seed}": partial(many, seed) for seed in (1, 2, 3)},
    "whole database": partial(database, False),
    "whole database on Dask": partial(database, True),
    "500 simulated": lambda: timed_fit(simulated()),
}


def process(python: str, case: str, cache: str) -> dict[str, float]:
    """Run a case in a process of its own, with its compilers' caches in `cache`."""
    flags = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    start = time.perf_counter()
    done = subprocess.run(
        [python, __file__, "--case", case],
        env=os.environ | flags,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout.splitlines()[-1]) | {"whole": time.perf_counter() - start}


def main(pythons: list[str], large: list[str]) -> None:
    """Print each time, and its ratio to the peer's or to that of 15 insurers."""

    def show(label: str, run: dict[str, float], yardstick: float, what: str = "whole") -> None:
        details = {
            name: run[name] for name in ("insurers", "converged", "ess", "moves") if name in run
        }
        print(
            f"PyMC {run['pymc']}, {label}: {run[what]:.1f} s, ratio {run[what] / yardstick:.3f}, "
            f"{run['GB']:.1f} GB, {details}",
            flush=True,
        )

    with tempfile.TemporaryDirectory() as cache:
        process(sys.executable, "compile the peer", cache)
        theirs = process(sys.executable, "peer", cache)["whole"]
    print(f"peer, ibnr {version('ibnr')}: {theirs:.0f} s", flush=True)
    for python in [*pythons, sys.executable]:
        with tempfile.TemporaryDirectory() as cache:
            show("the first fit ever, over the peer", process(python, "15 insurers", cache), theirs)
            show(
                "15 insurers, over the peer", ours := process(python, "15 insurers", cache), theirs
            )
            run = process(python, "one insurer", cache)
            show("one insurer, over a peer triangle", run, theirs / 15, "seconds")
            run = process(python, "refits", cache)
            for name, seconds in run["refits"].items():
                label, first = f"refit, {name}, over the first", run["refits"]["first"]
                show(label, run | {"seconds": seconds}, first, "seconds")
            for case in large if python in (pythons or [python]) else ():
                name, seconds = ("the peer", theirs) if "whole" in case else ("15", ours["whole"])
                show(f"{case}, over {name}", process(python, case, cache), seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="*", metavar="PYTHON")
    parser.add_argument("--large", nargs="*", choices=LARGE, help="also time these, or all of them")
    parser.add_argument("--case", choices=CASES | LARGE, help="run one case, in this process")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if args.case:
        result = (CASES | LARGE)[args.case]()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(json.dumps(result | {"GB": peak, "pymc": version("pymc")}))
    else:
        main(args.pythons, list(LARGE) if args.large == [] else args.large or [])
