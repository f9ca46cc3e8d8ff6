"""How often a cell is zero, and how often it is exceptional."""

from types import ModuleType

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Declarations, Values
from bayes_allprior.model.priors import Priors

# Were most of a book's cells exceptional, the two kinds could change places.
_MOST = 0.3


def declare(model: Declarations) -> None:
    """Declare each insurer's odds of an exceptional cell, and the size of a lone movement."""
    if not model.data.has_exceptions:
        return
    slope = model.industry("exceptional_on_noise")
    model.pooled("exceptional", 1.0, slope, ("insurer_noise", "industry_noise"), pools=False)
    model.pooled("claim_size", 0.7, pools=False)
    if model.data.has_case.any():
        model.industry("case_claim_size")


def predictors(p: Values, data: ModelData, priors: Priors, xp: ModuleType = np) -> Values:
    """Return the chance of an exceptional cell, and the log claim sizes against the noise."""
    if not data.has_exceptions:
        return {}
    return {
        "exceptional_chance": 1 / (1 / _MOST + xp.exp(-p["insurer_exceptional"])),
        "payment_log_claim": p["insurer_claim_size"],
        "case_log_claim": p["insurer_claim_size"] + p.get("case_claim_size", 0.0),
    }
