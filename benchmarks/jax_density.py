"""Time the density's compilation and gradient with our compiler, and with JAX, on the same terms.

Run ``python benchmarks/jax_density.py [INSURERS ...]`` after ``pip install jax ".[cas]"``.
"""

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
    """What stands in for `Program`."""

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
        density = kind(model.at, model.size, model.owners).frame()
        compiling = time.perf_counter() - start
        gradient = min(timeit.repeat(lambda f=density: f(point), number=20, repeat=10)) / 20
        found.append(np.append(*density(point)))
        print(
            f"  {kind.__name__}: compiles in {compiling:.1f} s, {gradient * 1e6:.0f} us a gradient"
        )
    np.testing.assert_allclose(*found, rtol=1e-6, atol=1e-6)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for insurers in sys.argv[1:] or ["1", "15", "150"]:
        print(f"{insurers} insurers", flush=True)
        one_density(int(insurers))
