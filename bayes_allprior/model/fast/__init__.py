"""The model's log density and gradient, compiled once by Numba for every portfolio.

PyTensor needs minutes to compile the PyMC model, and must do so again for each new shape. This
second form is cached on disk. The priors and the linear predictors are read from the same
declarations as the PyMC model, so only `likelihood` repeats formulas. Tests hold the two equal.
"""
