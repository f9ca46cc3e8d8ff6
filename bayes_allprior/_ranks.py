"""Where a figure falls among draws."""

from typing import Any

import numpy as np


def percentile_of(value: Any, draws: Any) -> Any:
    """Return the percentage of `draws`, along their first axis, below `value`. Ties count half."""
    return 50 * (1 + np.sign(np.asarray(value) - np.asarray(draws))).mean(axis=0)
