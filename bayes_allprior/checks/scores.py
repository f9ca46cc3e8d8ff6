"""Score forecasts against outcomes."""

import numpy as np
import pandas as pd

from bayes_allprior._ranks import percentile_of


def score(draws: np.ndarray, actual: float) -> dict[str, float]:
    """Return a forecast's mean and sd, the outcome's percentile in it, and its CRPS."""
    ordered, n = np.sort(draws), len(draws)
    spread = (2 * np.arange(1, n + 1) - n - 1) @ ordered / n**2
    return {
        "actual": actual,
        "mean": ordered.mean(),
        "sd": ordered.std(),
        "percentile": percentile_of(actual, ordered),
        "crps": np.abs(ordered - actual).mean() - spread,
    }


def summarise(cases: pd.DataFrame) -> pd.Series:
    """Average scored forecasts, each against its own ``premium``."""
    ranked, n = np.sort(cases.percentile / 100), len(cases)
    steps = np.arange(n + 1) / n
    return pd.Series(
        {
            "forecasts": n,
            "crps": 100 * (cases.crps / cases.premium).mean(),
            "mae": 100 * ((cases["mean"] - cases.actual).abs() / cases.premium).mean(),
            "cover90": cases.percentile.between(5, 95).mean(),
            "ks": max((steps[1:] - ranked).max(), (ranked - steps[:-1]).max()),
            "bias": (cases["mean"] / cases.premium).sum()
            / ((cases.actual / cases.premium).sum() or np.nan),
        }
    )
