"""Time a whole fit with our compiler, and with JAX in its place, on the same terms.

Run ``python benchmarks/jax_density.py [INSURERS ...]`` after ``pip install jax ".[cas]"``. Each fit
is a process of its own, with the same sampler and the same forecast.
"""

import subprocess
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

import bayes_allprior as bap
from bayes_allprior.allprior_model import specification_of
from bayes_allprior.compiler import Program
from bayes_allprior.inference import geometry, sampler

DRAWS = 250
PATIENCE = 2
"""JAX's process is stopped at this multiple of ours. It would be used if it were within 1.3."""


class InJax(NDArrayOperatorsMixin):
    """An array that hands each of NumPy's functions to JAX's, so that JAX traces the terms."""

    def __init__(self, array: Any) -> None:
        self.array, self.shape, self.tape = array, array.shape, None

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *arrays: Any) -> Any:
        if ufunc is np.multiply and any(not isinstance(x, InJax) and not np.any(x) for x in arrays):
            return np.zeros(np.broadcast_shapes(*map(np.shape, arrays)))  # as ours folds it
        return self.__array_function__(ufunc, None, arrays, {})

    def __array_function__(self, function: Any, _: Any, arrays: Any, options: Any) -> Any:
        import jax

        if function in (np.shape, np.ndim):
            return function(np.empty(self.shape))
        plain = jax.tree.map(lambda x: x.array if isinstance(x, InJax) else x, arrays)
        return InJax(getattr(jax.numpy, function.__name__)(*plain, **options))

    def __getitem__(self, index: Any) -> "InJax":
        return InJax(self.array[index])

    def __getattr__(self, name: str) -> Any:
        return lambda *more, **options: InJax(getattr(self.array, name)(*more, **options))

    def __len__(self) -> int:
        return self.shape[0]


class JaxProgram:
    """What the sampler asks of `Program` and `Pieces`."""

    def __init__(self, formula: Callable, size: int, *_: Any) -> None:
        import jax

        jax.config.update("jax_enable_x64", True)

        def total(point: Any) -> Any:
            return sum(getattr(x, "array", x).sum() for x in formula(InJax(point)))

        self._compiled = jax.jit(jax.value_and_grad(total)).lower(np.zeros(size)).compile()

    def frame(self) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """Return the density and its gradient as a function."""

        def density(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._compiled(point)
            return float(value), np.asarray(gradient)

        return density


def model_of(count: int) -> bap.AllPriorModel:
    """Return the largest commercial auto books, to age 10."""
    return bap.AllPriorModel(bap.peers.from_cas("commercial_auto", largest=count), horizon=10)


def one_density(count: int) -> None:
    """Print the time to compile the density once, and that of one gradient."""
    model, found = specification_of(model_of(count)), []
    point = model.points(model.structure.realise(lambda p, mean, sd: mean + 0.1 * sd))
    for kind in (Program, JaxProgram):
        start = time.perf_counter()
        density = kind(model.at, model.size).frame()
        compiling = time.perf_counter() - start
        gradient = min(timeit.repeat(lambda f=density: f(point), number=20, repeat=10)) / 20
        found.append(np.append(*density(point)))
        print(
            f"  {kind.__name__}: compiles in {compiling:.1f} s, {gradient * 1e6:.0f} us a gradient"
        )
    np.testing.assert_allclose(*found, rtol=1e-6, atol=1e-6)


def seconds(name: str, insurers: str, limit: float | None) -> float:
    """Time a fit in a process of its own."""
    start = time.perf_counter()
    subprocess.run([sys.executable, __file__, name, insurers], check=True, timeout=limit)
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] in (["ours"], ["jax"]):
        if sys.argv[1] == "jax":
            sampler.Program = sampler.Pieces = geometry.Program = JaxProgram
        model_of(int(sys.argv[2])).fit(DRAWS, random_seed=1, progressbar=False).reserves()
        sys.exit()
    for insurers in sys.argv[1:] or ["1", "15", "150"]:
        print(f"{insurers} insurers", flush=True)
        ours = seconds("ours", insurers, None)
        print(f"  The whole process: ours {ours:.0f} s", flush=True)
        try:
            print(f"  JAX {seconds('jax', insurers, PATIENCE * ours):.0f} s", flush=True)
        except subprocess.TimeoutExpired:
            print(f"  JAX was stopped at {PATIENCE * ours:.0f} s", flush=True)
        one_density(int(insurers))
