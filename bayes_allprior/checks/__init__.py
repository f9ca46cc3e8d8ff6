"""Checks of a model against its data, its priors and later outcomes. `plots` draws each."""

from bayes_allprior.checks.backtests import Backtest, backtest
from bayes_allprior.checks.predictive import PredictiveCheck, posterior_predictive, prior_predictive
from bayes_allprior.checks.quantile_residuals import residuals
from bayes_allprior.checks.refits import prior_row_effect, sensitivity

__all__ = [
    "Backtest",
    "PredictiveCheck",
    "backtest",
    "posterior_predictive",
    "prior_predictive",
    "prior_row_effect",
    "residuals",
    "sensitivity",
]
