"""Struppeck's combinations: several estimates of one reserve, and the sum of several lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayes_allprior._arguments import probability
from bayes_allprior.errors import InputError, listing
from bayes_allprior.methods.common import arguments

Numbers: TypeAlias = Sequence[float] | Mapping[Any, float] | pd.Series
Correlation: TypeAlias = float | Sequence[Sequence[float]] | np.ndarray | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Combination:
    """A normal distribution for combined estimates.

    Attributes
    ----------
    mean, sd : float
        Its mean and standard deviation.
    parts : pandas.DataFrame
        The ``mean``, ``sd`` and ``weight`` of each estimate or line.
    covariance : pandas.DataFrame
        The covariance of the parts.
    """

    mean: float
    sd: float
    parts: pd.DataFrame
    covariance: pd.DataFrame

    def quantile(self, level: float) -> float:
        """Return the amount that is not exceeded with probability `level`, from 0 to 1."""
        return self.mean + self.sd * _normal_score(level)


def combine_estimates(mean: Numbers, sd: Numbers, correlation: Correlation = 0.0) -> Combination:
    """Weight unbiased estimates of one quantity so that the variance is least.

    Parameters
    ----------
    mean, sd : sequence, mapping or pandas.Series
        The estimates and their standard errors, in one order or with the same labels.
    correlation : float, matrix or pandas.DataFrame
        Between the errors: one number for every pair, or a matrix. High correlation can make a
        weight negative.

    Returns
    -------
    Combination
        Its ``parts`` also has ``chance_beaten``: the chance that the combined mean is nearer the
        truth than that estimate.
    """
    means, errors = arguments.labelled("mean", mean), arguments.labelled("sd", sd)
    if isinstance(sd, Mapping | pd.Series):
        matched = set(errors.index) == set(means.index)
    else:
        matched = len(errors) == len(means)
        errors.index = means.index if matched else errors.index
    if not matched or (errors <= 0).any():
        raise InputError("Give one sd above zero for each mean, with the same labels.")
    parts = pd.DataFrame({"mean": means, "sd": errors[means.index]})
    matrix = _correlation(correlation, parts.index)
    if np.linalg.eigvalsh(matrix)[0] < 1e-10:
        raise InputError("Some estimates are perfectly correlated. Drop the redundant ones.")
    precision = np.linalg.solve(matrix, 1 / parts.sd.to_numpy()) / parts.sd
    combined = _combine(parts.assign(weight=precision / precision.sum()), matrix)
    gaps = (means - combined.mean).abs() / 2 / combined.sd
    combined.parts["chance_beaten"] = gaps.map(NormalDist().cdf)
    return combined


def sum_lines(
    percentiles: Mapping[Any, Mapping[float, float]], correlation: Correlation
) -> Combination:
    """Add normal lines of business, each known by two of its percentiles.

    Parameters
    ----------
    percentiles : mapping
        For each line, two amounts keyed by probability: ``{"auto": {0.25: 90, 0.75: 110}}``.
    correlation : float, matrix or pandas.DataFrame
        Between the lines: one number for every pair, or a matrix. Adding the percentiles
        themselves assumes 1.

    Returns
    -------
    Combination
    """
    if not isinstance(percentiles, Mapping) or not percentiles:
        raise InputError("Give percentiles by line, such as {'auto': {0.25: 90, 0.75: 110}}.")
    lines = []
    for line, points in percentiles.items():
        amounts = arguments.labelled(f"Line {line!r}", points).sort_index()
        if not isinstance(points, Mapping) or len(amounts) != 2 or amounts.diff().iloc[1] < 0:
            raise InputError(f"Line {line!r}: give two amounts that rise with their probabilities.")
        low, high = map(_normal_score, amounts.index)
        sd = amounts.diff().iloc[1] / (high - low)
        lines.append({"mean": amounts.iloc[0] - low * sd, "sd": sd, "weight": 1.0})
    parts = pd.DataFrame(lines, list(percentiles))
    return _combine(parts, _correlation(correlation, parts.index))


def _normal_score(level: float) -> float:
    return NormalDist().inv_cdf(probability("A probability", level))


def _combine(parts: pd.DataFrame, correlation: np.ndarray) -> Combination:
    covariance = pd.DataFrame(correlation * np.outer(parts.sd, parts.sd), parts.index, parts.index)
    variance = max(parts.weight @ covariance @ parts.weight, 0.0)
    return Combination(float(parts.weight @ parts["mean"]), float(variance**0.5), parts, covariance)


def _correlation(correlation: Correlation, labels: pd.Index) -> np.ndarray:
    size = len(labels)
    if isinstance(correlation, pd.DataFrame):
        known = correlation.index.intersection(correlation.columns)
        if missing := [label for label in labels if label not in known]:
            raise InputError(f"The correlation matrix has no row or column for {listing(missing)}.")
        correlation = correlation.loc[labels, labels]
    problem = InputError(
        f"correlation must be one number or a symmetric {size} x {size} matrix with ones on its "
        "diagonal, and must be possible (positive semi-definite)."
    )
    try:
        matrix = np.asarray(correlation, dtype=float)
    except (TypeError, ValueError):
        raise problem from None
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1.0, matrix)
    square = matrix.shape == (size, size) and np.isfinite(matrix).all()
    if not (square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise problem
    if np.linalg.eigvalsh(matrix)[0] < -1e-10:
        raise problem
    return matrix
