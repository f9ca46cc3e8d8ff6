"""How an origin builds up before age one. Only a valuation inside a period needs this."""

from types import ModuleType

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Declarations, Values
from bayes_allprior.model.priors import Priors

_NAMES = ("early_growth", "early_case_ratio")


def declare(model: Declarations) -> None:
    """Declare the power of age that payments grow by, and that of the case ratio."""
    if model.data.shortfall.any():
        for name in _NAMES[: len(model.data.targets)]:
            model.pooled(name, 0.3)


def predictors(p: Values, data: ModelData, priors: Priors, xp: ModuleType = np) -> Values:
    """Return each under its prior's name."""
    return {name: p[f"insurer_{name}"] for name in _NAMES if f"insurer_{name}" in p}
