"""Find the books that the model cannot describe, before they distort their peers."""

import numpy as np

from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.link_ratios import latest_known

_LEAST_LOSS_RATIO = 0.002
_LEAST_MOVEMENTS = 3


def unfit_books(portfolio: Portfolio) -> dict[str, str]:
    """Return the reason why each such insurer is set aside."""
    data = portfolio.data
    losses = np.fmax(data.paid.values, data.reported.values)
    latest = np.nan_to_num(latest_known(losses)[0])
    premium = np.fmax(data.premium.values, 0.0)
    steps = np.diff(np.stack([data.paid.values, data.reported.values]), prepend=0.0)
    moved = np.count_nonzero((np.abs(steps) > 0).any(axis=0), axis=(1, 2))
    reasons = {}
    for i, name in enumerate(portfolio.insurers):
        if not np.nan_to_num(losses[i]).any():
            reasons[name] = "its triangle has no losses"
        elif latest[i].sum() <= 0:
            reasons[name] = "its losses to date sum to zero or less"
        elif moved[i] < _LEAST_MOVEMENTS:
            reasons[name] = f"its losses move in fewer than {_LEAST_MOVEMENTS} cells"
        elif latest[i].sum() < _LEAST_LOSS_RATIO * premium[i].sum():
            reasons[name] = (
                f"its losses to date are under {_LEAST_LOSS_RATIO:.1%} of its premium "
                "(if the premium is in another unit, convert it)"
            )
    return reasons
