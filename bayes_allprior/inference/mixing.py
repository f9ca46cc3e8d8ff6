"""R-hat, effective sample size and Monte Carlo errors, for thousands of quantities at once.

The first two are those of Vehtari and others (2021), and a test holds them equal to ArviZ's. ArviZ
takes one quantity at a time, which in a pool takes longer than the sampling.
"""

import numpy as np
import xarray as xr
from scipy import fft
from scipy.special import ndtri

_BATCHES = 20


def r_hat_and_ess(draws: np.ndarray) -> np.ndarray:
    """Return the rank-normalised split R-hat and the bulk ESS, of (quantity, chain, draw)."""
    half = draws.shape[-1] // 2
    if half < 2 or not len(draws):
        return np.full((2, len(draws)), np.nan)
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    with np.errstate(all="ignore"):
        r_hat = np.fmax(_r_hat(scores), _r_hat(folded)) * (1 if draws.shape[1] > 1 else np.nan)
        return np.stack([r_hat, _ess(scores)])


def _normal_scores(x: np.ndarray) -> np.ndarray:
    flat = x.reshape(len(x), -1)
    order, count = flat.argsort(axis=1), flat.shape[1]
    ordered, place = np.take_along_axis(flat, order, axis=1), np.arange(count)
    # Equal values share the mean of their ranks.
    rises = np.diff(ordered, axis=1, prepend=-np.inf, append=np.inf) != 0
    first = np.maximum.accumulate(place * rises[:, :-1], axis=1)
    last = np.minimum.accumulate(np.where(rises[:, 1:], place, count)[:, ::-1], axis=1)[:, ::-1]
    table, scores = ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4)), np.empty_like(flat)
    np.put_along_axis(scores, order, table[first + last], axis=1)
    return scores.reshape(x.shape)


def _r_hat(x: np.ndarray) -> np.ndarray:
    between, within = x.mean(axis=2).var(axis=1, ddof=1), x.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / x.shape[2])


def _ess(x: np.ndarray) -> np.ndarray:
    """Sum the autocorrelations in pairs, for as long as those are positive (Geyer's rule)."""
    chains, count = x.shape[1:]
    means, length = x.mean(axis=2), fft.next_fast_len(2 * count, real=True)
    power = np.square(np.abs(fft.rfft(x - means[..., None], length))).mean(axis=1)
    covariance = fft.irfft(power, length)[:, :count] / count
    total = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    rho = 1 - (covariance[:, :1] * count / (count - 1) - covariance) / total
    rho[:, 0], end = 1.0, 2 * max((count - 1) // 2, 1)
    pairs = rho[:, 0:end:2] + rho[:, 1:end:2]
    used = np.cumprod(pairs[:, :-1] > 0, axis=1)
    last = np.take_along_axis(rho, 2 * used.sum(axis=1, keepdims=True), axis=1)[:, 0]
    time = 2 * (np.minimum.accumulate(pairs[:, :-1], axis=1) * used).sum(axis=1) - 1
    return chains * count / np.maximum(time + np.maximum(last, 0), 1 / np.log10(chains * count))


def monte_carlo_error(draws: xr.DataArray, sampled: int) -> xr.DataArray:
    """Return the standard error of the mean by batch means, which allows for autocorrelation.

    Forecast draw d comes from the posterior's draw d modulo `sampled`, and is in that draw's batch.
    """
    batch = np.arange(draws.sizes["draw"]) % sampled * min(_BATCHES, sampled) // sampled
    member = (batch == np.unique(batch)[:, None]) * 1.0
    x = draws.transpose("chain", "draw", ...).values
    sums = member @ (x - x.mean(axis=(0, 1))).reshape(*x.shape[:2], -1)
    count = len(x) * len(member)
    variance = np.square(sums).sum(axis=(0, 1)) * (count / (count - 1) if count > 1 else np.nan)
    error = np.sqrt(variance).reshape(x.shape[2:]) / (len(x) * len(batch))
    return draws.isel(chain=0, draw=0, drop=True).copy(data=error)
