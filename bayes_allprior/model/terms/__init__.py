"""The model's terms. Each module has `declare`, for its parameters, and `predictors`.

A predictor is a table over insurers and one more axis. It must be linear in the parameters, and
an insurer's row may use only shared parameters and its own: the fast density relies on both.
"""
