"""The model's terms. Each module has `declare`, for its parameters, and `predictors`.

A predictor is a table over insurers and one more axis, which `structure.AXES` names.
"""
