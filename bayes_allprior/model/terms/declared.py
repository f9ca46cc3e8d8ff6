"""Parameters that need no code: a prior with ``table = "shared"`` or ``"pooled"`` is a table."""

from types import ModuleType

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Declarations, Values
from bayes_allprior.model.priors import Priors


def declare(model: Declarations) -> None:
    """Declare one number for all insurers, or one for each."""
    for name, kind in _kinds(model.priors).items():
        if kind == "pooled":
            model.pooled(name, 1.0)
        else:
            model.industry(name)


def predictors(p: Values, data: ModelData, priors: Priors, xp: ModuleType = np) -> Values:
    """Return each under its prior's name."""
    return {name: p.get(f"insurer_{name}", p.get(name)) for name in _kinds(priors)}


def _kinds(priors: Priors) -> dict[str, str]:
    return {name: x["table"] for name, x in priors.items() if isinstance(x, dict) and "table" in x}
