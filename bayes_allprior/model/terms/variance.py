"""The size of the noise, and the correlation of a payment with the case reserve beside it."""

from types import ModuleType

import numpy as np

from bayes_allprior.model.inputs.data import ModelData
from bayes_allprior.model.parameters import Declarations, Values
from bayes_allprior.model.priors import Priors
from bayes_allprior.model.terms import weights


def declare(model: Declarations) -> None:
    """Declare the noise's parameters."""
    data = model.data
    model.pooled("noise", 0.0, model.industry("noise_on_size"), data.size, pools=False)
    model.pooled("loss_ratio_noise", 0.5, pools=False)
    for target in data.targets:
        model.industry(f"{target}_noise_slope")
        model.industry(f"{target}_noise_power")
    if model.priors["noise_power_deviation"]:
        model.deviations("noise_power_deviation", ("insurer",), error=0.15)
    if data.has_prior_row.any():
        model.industry("prior_row_noise")
    if data.has_case.any():
        model.pooled("case_noise", 0.3, pools=False)
        model.industry("correlation")
        model.industry("correlation_slope")
        model.industry("first_correlation")
    weights.declare_deviations(model)  # here, since they depend on the noise


def predictors(p: Values, data: ModelData, priors: Priors, xp: ModuleType = np) -> Values:
    """Return the log dispersions by age, the variance powers and the correlations' arctanh."""
    levels = {"payment": 0.0, "case": p.get("insurer_case_noise")}
    tables = {"first_log_sd": p["insurer_loss_ratio_noise"]}
    # Nothing is known of how noise changes past the triangle, so it stays as it ends.
    log_age = data.log_age[np.minimum(np.arange(data.horizon), data.tail_start - 1)]
    for target in data.targets:
        slope = p[f"{target}_noise_slope"]
        tables[f"{target}_log_noise"] = p["insurer_noise"] + levels[target] + slope * log_age
        tables[f"{target}_power"] = p[f"{target}_noise_power"] + p.get("noise_power_deviation", 0.0)
    if data.has_prior_row.any():
        tables["prior_log_noise"] = p["prior_row_noise"]
    if data.has_case.any():
        first = (np.arange(data.horizon) == 0) * 1.0
        later = p["correlation"] + p["correlation_slope"] * log_age
        tables["correlation"] = p["first_correlation"] * first + later * (1 - first)
    return tables
