"""Time whole processes beside the CSR model of the `ibnr` package under PyMC's own sampler.

Run ``python benchmarks/speed.py [PYTHON ...]`` on an idle Linux machine, with the ``benchmarks``
extra under PyMC 5. Each further PYTHON is an environment, with the ``cas`` extra, in which to time
this package too. docs/speed.md has the method.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from importlib.metadata import version

import numpy as np

import bayes_allprior as bap


def triangles(valuation: int = 2007) -> bap.Portfolio:
    """Return the latest ten origins of the example insurers."""
    table = bap.load_example("commercial_auto_history").as_of(valuation).to_frame()
    return bap.read(table[table.origin.astype(int) > valuation - 10])


def timed_fit(portfolio: bap.Portfolio, **options: object) -> dict[str, object]:
    """Fit with default settings, as far as the reserve table."""
    start = time.perf_counter()
    fit = bap.AllPriorModel(portfolio, **options).fit(random_seed=1, progressbar=False)
    fit.reserves()
    return {
        "seconds": time.perf_counter() - start,
        "insurers": len(fit.portfolio.insurers),
        "converged": fit.diagnostics().converged,
        "ess": fit.diagnostics().ess_bulk,
    }


def peer() -> dict[str, object]:
    """Fit each triangle at 4 chains x (400 + 500), on as many cores as this package uses."""
    from ibnr.gallery.bayesian.meyers_csr.model_pymc import sample

    data = triangles().data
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


CASES = {
    "peer": peer,
    "panel": lambda: timed_fit(triangles()),
    "second": second_fit,
    "many": lambda: timed_fit(bap.peers.from_cas("commercial_auto", largest=150)),
}


def process(python: str, case: str, cache: str) -> dict[str, float]:
    """Run a case in a process of its own, with its compilers' caches in `cache`."""
    flags = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    start = time.perf_counter()
    done = subprocess.run(
        [python, __file__, "--case", case],
        env=os.environ | flags,
        capture_output=True,
        text=True,
        check=True,
    )
    return json.loads(done.stdout.splitlines()[-1]) | {"whole": time.perf_counter() - start}


def main(pythons: list[str]) -> None:
    """Print each time and its ratio to the peer's, or for 150 insurers to that for 15."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (process(sys.executable, "peer", cache)["whole"] for _ in range(2))
    print(f"peer, ibnr {version('ibnr')}: cold {cold:.0f} s, warm {warm:.0f} s", flush=True)
    for python in pythons:
        with tempfile.TemporaryDirectory() as cache:
            cases = ("panel", "panel", "second", "many")
            first, later, second, many = (process(python, case, cache) for case in cases)
        for label, run, seconds, yardstick in (
            ("cold", first, first["whole"], cold),
            ("warm", later, later["whole"], warm),
            ("one insurer, in peer triangles", second, second["seconds"], warm / 15),
            ("150 insurers, against 15", many, many["whole"], later["whole"]),
        ):
            print(
                f"PyMC {run['pymc']}, {label}: {seconds:.1f} s, ratio {seconds / yardstick:.2f}, "
                f"{run['GB']:.1f} GB, {run['insurers']} fitted, converged {run['converged']}, "
                f"least ESS {run['ess']:.0f}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--case"]:
        result = CASES[sys.argv[2]]()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(json.dumps(result | {"GB": peak, "pymc": version("pymc")}))
    else:
        main([sys.executable, *sys.argv[1:]])
