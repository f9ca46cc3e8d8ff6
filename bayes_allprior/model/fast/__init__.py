"""The model's log density and gradient, compiled once by Numba for every portfolio.

PyTensor needs minutes to compile the PyMC model, and must do so again for each new shape. This
second form is cached on disk. The priors and the linear predictors are read from the same
declarations as the PyMC model, so only `density` repeats formulas. Tests hold the two equal.
"""

import ctypes

import numpy as np


def evaluate(packed: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the log density and its gradient at a point, as the sampler sees them."""
    from bayes_allprior.model.fast.density import log_density

    point, gradient, logp = np.ascontiguousarray(point, float), np.empty(len(point)), np.empty(1)
    pointers = (x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in (point, gradient, logp))
    log_density.ctypes(len(point), *pointers, packed.ctypes.data)
    return float(logp[0]), gradient
