"""A development pattern between the ages at which it is known. Ages are in periods."""

import numpy as np


def interpolated(ages: np.ndarray, known: np.ndarray, to_ultimate: np.ndarray) -> np.ndarray:
    """Return the factor to ultimate at each age, for the accidents that have happened by then.

    `to_ultimate` has a whole origin's factors at the ages `known`, the last being the tail. Under
    one period they therefore take in accidents still to come, which the result leaves out.

    The share of the oldest age's amount that has emerged follows a Weibull curve in the accidents'
    average age, through the two nearest known ages. Where either share is 1 or more, it follows a
    power of that age. A straight line would overstate the reserve, since development slows.
    """
    share = to_ultimate[-1] / to_ultimate / np.minimum(known, 1)
    ages = np.minimum(ages, known[-1])
    left = np.clip(np.searchsorted(known, ages) - 1, 0, len(known) - 2)
    start, end = _log_average_age(known[left]), _log_average_age(known[left + 1])
    weight = (_log_average_age(ages) - start) / (end - start)

    def between(values: np.ndarray) -> np.ndarray:
        return values[left] ** (1 - weight) * values[left + 1] ** weight

    weibull = -np.expm1(-between(-np.log1p(-np.where(share < 1, share, 0.5))))
    found = np.where((share[left] < 1) & (share[left + 1] < 1), weibull, between(share))
    # Falling amounts do not show that younger accidents stand higher still.
    return to_ultimate[-1] / np.where(weight < 0, np.minimum(found, share[0]), found)


def _log_average_age(ages: np.ndarray) -> np.ndarray:
    return np.log(ages - np.minimum(ages, 1) / 2)
