"""How formats 1 and 2 centred what they stored. These numbers are part of those formats."""

from collections.abc import Callable

import numpy as np

from bayes_allprior.migration.retired import cycle_basis, speed_basis
from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Parameter
from bayes_allprior.priors.definition import Priors
from bayes_allprior.terms.bases import random_walk_basis
from bayes_allprior.terms.calendar import past_waves
from bayes_allprior.terms.case_reserves import case_curvature_basis
from bayes_allprior.terms.pattern import curvature_basis, deviation_basis


def centring(data: ModelData, priors: Priors) -> Callable[[Parameter], np.ndarray]:
    """Return a function that gives each parameter's, from the standard error that was assumed."""

    def by_row(basis: np.ndarray) -> np.ndarray:
        return 1 / (np.linalg.norm(basis, axis=1) + 1e-9)

    count, per_year = len(data.insurers), data.periods_per_year
    cells = np.bincount(data.later_cells.insurer, minlength=count)
    own = np.sqrt(data.dispersion * 45 / (cells + 0.01))[:, None]
    joint, with_case = (own**-2).sum() ** -0.5, np.where(data.has_case[:, None], own, np.inf)
    ages = np.arange(len(deviation_basis(data))) / per_year
    walk, cycle = by_row(random_walk_basis(len(data.origins), per_year)), by_row(cycle_basis(data))
    payments = 4 * by_row(past_waves(data, priors["calendar_persistence"]))
    errors = {
        "first_factor": 0.5 * own,
        "second_factor": 0.7 * own,
        "decay": 0.4 * own,
        "pattern_curvature": 3 * joint * by_row(curvature_basis(data)),
        "pattern_deviation": own * 1.6 ** np.minimum(ages + 2, 12) + 0.08,
        "settlement_drift": 0.15 * own + 0.01,
        "settlement_walk": own * by_row(speed_basis(data)),
        "case_ratio": 0.7 * with_case,
        "case_ratio_slope": with_case + 0.05,
        "case_ratio_curvature": 3 * joint * by_row(case_curvature_basis(data)),
        "payment_calendar": own * payments,
        "market_calendar": joint * payments,
        "case_adequacy": own * 4 * by_row(past_waves(data, 0.0)),
        "loss_ratio_cycle": np.where(
            np.arange(len(cycle)) < len(walk), 0.15 / np.sqrt(count) * cycle, np.inf
        ),
        "loss_ratio_drift": (own + 0.08) * walk,
        "premium_growth": np.where(data.distance.any(axis=1, keepdims=True), 0.02, np.inf),
        **dict.fromkeys(("direction", "direction_slope", "claim_size"), 0.7),
        **dict.fromkeys(("early_growth", "early_case_ratio", "case_noise"), 0.3),
        **{"direction_deviation": 0.4, "noise": 0.0, "loss_ratio_noise": 0.5, "exceptional": 1.0},
    }
    return lambda p: np.round(p.sd**2 / (p.sd**2 + np.square(errors.get(p.prior, np.inf))), 2)
