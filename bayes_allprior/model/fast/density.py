"""The compiled log density and its gradient.

Names that start with ``d_`` are derivatives of the log density. `t` is one insurer's predictors and
`g` their derivatives, `s` and `ds` the same for its pattern, and `q` holds its cells. A function of
cells runs twice: forward to fill in their means, then with `back` to pass on the derivatives that
`_noise` has left. Numba's cache notices changes to this file alone, so all compiled code is here.
"""

import math
from math import sqrt, tanh
from typing import Any

import numpy as np
from numba import carray, cfunc, njit, types

from bayes_allprior.model.fast.layout import ROWS
from bayes_allprior.model.means import LEAST_ERROR, REFERENCE, TINY
from bayes_allprior.model.noise import MAX_EXCESS

A = np.ndarray

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
# Every helper is inlined. Otherwise the process that compiles one calls another copy of it than
# those that load the cache, the two round differently, and a first fit's seed does not repeat it.
_HELPER: dict[str, Any] = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "forceinline": True,
}
# Without reference counting, passing an array to a function costs nothing.
_compiled = njit(_nrt=False, **_HELPER, **_OPTIONS)
_exact = njit(error_model="numpy", fastmath={"contract"}, **_HELPER)

_LOG_2 = math.log(2)
_ROOT_HALF_BITS = np.float64(sqrt(0.5)).view(np.int64)
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(11, -1, -1)])
_LOG_SERIES = np.array([2 / k for k in range(17, 0, -2)])

# fmt: off
# Rows of t and g, in the order of ROWS.
(LOG_V, TAIL, DIRECTION, CASE_RATIO, PAY_PREMIUM, PAY_CASE, CASE_PREMIUM, CASE_CASE, PAY_NOISE,
 CASE_NOISE, CORRELATION, SPEED, LEVEL, PRIOR, PAY_CALENDAR, ADEQUACY, PRIOR_SPEED,
 PRIOR_NOISE, FIRST_SD, PAY_POWER, CASE_POWER, LEVEL_GAP, LEVEL_SD) = range(len(ROWS))
# Rows of s and ds.
(MOVEMENT, FACTOR, SHARE, SLOPE, DECAY, STEP, GROWN, V, GROSS, REACHED, NEXT, NEXT_GROSS, HELD,
 ANCHOR, ULTIMATE) = range(15)
# Rows of q, whose columns are the payments and then the case reserves.
(MEAN, SIZE, NOISE, RELATIVE, RHO, POWER, LOG_SIZE, PROCESS, EXCESS, PRECISION, GAIN, Z, D_Z,
 D_VARIANCE, D_MEAN, D_SIZE, D_NOISE, KEPT) = range(18)
# Entries of sizes, in the order of `layout.pack`.
(HORIZON, TAIL_START, ROW_AGES, PER_YEAR, REPORTED, AGES, CALENDARS, YOUNGEST, ORIGINS, WIDTH,
 MOST_CELLS, ANCHOR_AT) = range(12)
# Rows of the observed amounts, laid out like q.
Y, SEEN, BEND, FLOOR = range(4)
# fmt: on


@_exact
def _exp(x: float) -> float:
    """Return e to the x. Unlike the C library's, this inlines, so that loops over it vectorise."""
    x = min(max(x, -700.0), 700.0)
    twos = np.floor(x * (1 / _LOG_2) + 0.5)
    r, total = x - twos * _LOG_2, 0.0
    for coefficient in _EXP_SERIES:
        total = total * r + coefficient
    return total * np.int64((np.int64(twos) + 1023) << 52).view(np.float64)


@_exact
def _log(x: float) -> float:
    """Return the log of a positive number, for the same reason."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (twos << 52)).view(np.float64)
    r, total = (rest - 1) / (rest + 1), 0.0
    for coefficient in _LOG_SERIES:
        total = total * (r * r) + coefficient
    return twos * _LOG_2 + total * r


@_exact
def _expm1(x: float) -> float:
    return _exp(x) - 1 if abs(x) > 1e-3 else x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))


@_exact
def _log1p(x: float) -> float:
    return _log(1 + x) if x > 1e-3 else x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4))))


@_compiled
def _noise(t: A, g: A, q: A, y: A, n: int, m: int) -> float:
    """Score the first `m` amounts of `n` cells. Each loop writes one row, so it vectorises."""
    for k in range(m):
        q[POWER, k] = t[PAY_POWER if k < n else CASE_POWER, 0]
    for k in range(m):
        q[LOG_SIZE, k] = _log((q[SIZE, k] + TINY) / REFERENCE)
    for k in range(m):
        q[PROCESS, k] = REFERENCE * _exp(q[NOISE, k] + q[POWER, k] * q[LOG_SIZE, k])
    for k in range(m):
        variance = q[PROCESS, k] + q[RELATIVE, k] * q[SIZE, k] ** 2 + y[FLOOR, k]
        q[EXCESS, k] = variance / (q[MEAN, k] ** 2 + y[BEND, k] ** 2 + variance / MAX_EXCESS)
    for k in range(m):
        q[PRECISION, k] = 1 / sqrt(_log1p(q[EXCESS, k]))
    for k in range(m):
        q[GAIN, k] = 1 / sqrt(q[MEAN, k] ** 2 + y[BEND, k] ** 2 * (1 + q[EXCESS, k]))
    for k in range(m):
        # asinh of the mean over the bend, less the lognormal correction, as an atanh.
        rise = abs(q[MEAN, k]) * q[GAIN, k] + 1
        square = rise * rise / (q[GAIN, k] ** 2 * y[BEND, k] ** 2 * (1 + q[EXCESS, k]))
        q[Z, k] = _log(square) * (0.5 if q[MEAN, k] >= 0 else -0.5)
    for k in range(m):
        q[Z, k] = y[SEEN, k] * (y[Y, k] - q[Z, k]) * q[PRECISION, k]

    logp, product = 0.0, 1.0
    for k in range(n):
        z = q[Z, k]
        product *= q[PRECISION, k] ** 2 if y[SEEN, k] else 1.0
        q[D_Z, k], rho, q[RHO, k] = -z, q[RHO, k] * y[SEEN, k], 0.0
        if m > n and y[SEEN, n + k]:
            gap, sharpening = q[Z, n + k] - rho * z, 1 / (1 - rho * rho)
            pull = gap * sharpening
            product *= q[PRECISION, n + k] ** 2 * sharpening
            q[D_Z, k], q[D_Z, n + k] = rho * pull - z, -pull
            q[RHO, k] = gap * z - rho * gap * pull + rho
            logp -= 0.5 * gap * pull
        logp -= 0.5 * z * z
        if k % 8 == 7 or k == n - 1:
            logp, product = logp + 0.5 * _log(product), 1.0

    for k in range(m):
        q[D_Z, k] *= q[PRECISION, k] * y[SEEN, k]
    for k in range(m):
        d_s = q[D_Z, k] * (q[MEAN, k] * q[GAIN, k] - q[Z, k] * q[PRECISION, k])
        q[D_VARIANCE, k] = 0.5 * (d_s - y[SEEN, k] * q[PRECISION, k] ** 2)
    for k in range(m):
        room = 1 - q[EXCESS, k] / MAX_EXCESS
        q[D_VARIANCE, k] *= room / ((q[MEAN, k] ** 2 + y[BEND, k] ** 2) * (1 + q[EXCESS, k]))
    for k in range(m):
        q[D_MEAN, k] = -q[D_Z, k] * q[GAIN, k] - 2 * q[D_VARIANCE, k] * q[MEAN, k] * q[EXCESS, k]
    for k in range(m):
        q[D_VARIANCE, k] *= 1 - q[EXCESS, k] / MAX_EXCESS
    for k in range(m):
        q[D_NOISE, k] = q[D_VARIANCE, k] * q[PROCESS, k]
    for k in range(m):
        by_power = q[PROCESS, k] * q[POWER, k] / (q[SIZE, k] + TINY)
        q[D_SIZE, k] = q[D_VARIANCE, k] * (by_power + 2 * q[RELATIVE, k] * q[SIZE, k])
    for row, start, stop in ((PAY_POWER, 0, n), (CASE_POWER, n, m)):
        total = 0.0
        for k in range(np.uint64(start), np.uint64(stop)):
            total += q[D_NOISE, k] * q[LOG_SIZE, k]
        g[row, 0] = total
    return logp


@njit(inline="always", **_OPTIONS)
def _exchange(
    t: A, g: A, q: A, k: int, n: int, age: int, mean: float, size: float, case: float, extra: float,
    relative: float, back: int,
) -> tuple[float, float, float]:  # fmt: skip
    """Post cell `k` for `_noise`, or collect its derivatives by the mean, size and case reserve."""
    if back:
        g[PAY_NOISE, age] += q[D_NOISE, k]
        g[CASE_NOISE, age] += q[D_NOISE, n + k]
        g[CORRELATION, age] += q[RHO, k]
    else:
        q[MEAN, k], q[SIZE, k], q[MEAN, n + k], q[SIZE, n + k] = mean, size, case, case
        q[NOISE, k], q[NOISE, n + k] = t[PAY_NOISE, age] + extra, t[CASE_NOISE, age] + extra
        q[RELATIVE, k], q[RELATIVE, n + k], q[RHO, k] = relative, relative, t[CORRELATION, age]
        q[D_MEAN, n + k] = q[D_SIZE, n + k] = q[D_NOISE, n + k] = q[D_VARIANCE, n + k] = 0.0
    return q[D_MEAN, k], q[D_SIZE, k], q[D_MEAN, n + k] + q[D_SIZE, n + k]


@_compiled
def _pattern(t: A, s: A, sizes: A, has_row: bool) -> None:
    """Fill in the log factors and log shares, and take the other tables off their log scales."""
    horizon, per_year = sizes[HORIZON], sizes[PER_YEAR]
    tail = min(sizes[TAIL_START] - 1, horizon)
    # As in `_noise`, the costly loops write one row each, and the running sums stand apart.
    for d in range(np.uint64(tail), np.uint64(horizon)):
        s[DECAY, d] = 1 + _exp(-t[TAIL, d])
    for d in range(np.uint64(tail), np.uint64(horizon)):
        t[TAIL, d] = -_log(s[DECAY, d]) / per_year
    for d in range(np.uint64(tail), np.uint64(horizon)):
        s[DECAY, d] = (1 - 1 / s[DECAY, d]) / per_year
    fallen, grown = 0.0, 1.0
    for d in range(horizon):
        fallen += t[TAIL, d] if d >= tail else 0.0
        s[STEP, d] = t[LOG_V, d] + fallen
    for d in range(horizon):
        s[SLOPE, d] = _exp(s[STEP, d])
    for d in range(horizon):
        s[GROWN, d], s[STEP, d] = grown, s[SLOPE, d] if d >= tail else 0.0
        grown += s[STEP, d]
    for d in range(horizon):
        s[MOVEMENT, d] = _log1p(s[SLOPE, d] / s[GROWN, d])
    for d in range(horizon):
        s[SLOPE, d] /= s[GROWN, d] + s[SLOPE, d]
    for d in range(horizon):
        t[DIRECTION, d] = tanh(t[DIRECTION, d]) if sizes[REPORTED] else 1.0
        s[FACTOR, d] = s[MOVEMENT, d] * t[DIRECTION, d]
    share = s[SHARE, horizon - 1] = 0.0
    for d in range(horizon - 2, -1, -1):
        share -= s[FACTOR, d]
        s[SHARE, d] = share
    s[ANCHOR, 0] = s[SHARE, sizes[ANCHOR_AT]]
    for d in range(horizon if has_row else sizes[AGES]):
        t[CASE_RATIO, d] = _exp(t[CASE_RATIO, d])
    for d in range(sizes[AGES]):
        for row in range(PAY_PREMIUM, CASE_CASE + 1):
            t[row, d] = _exp(t[row, d])
        t[PAY_CASE, d] *= 1 + t[PAY_PREMIUM, d]
        t[CASE_CASE, d] *= 1 + t[CASE_PREMIUM, d]
        t[CORRELATION, d] = 1 - 2 / (1 + _exp(2 * t[CORRELATION, d]))
    for c in range(sizes[CALENDARS]):
        for row in range(PAY_CALENDAR, ADEQUACY + 1):
            t[row, c] = _exp(t[row, c])
    for w in range(sizes[ORIGINS]):
        t[SPEED, w] = _exp(t[SPEED, w])


@_compiled
def _pattern_back(t: A, g: A, s: A, ds: A, sizes: A) -> None:
    horizon, reported = sizes[HORIZON], sizes[REPORTED]
    for d in range(sizes[AGES]):
        for premium, case in ((PAY_PREMIUM, PAY_CASE), (CASE_PREMIUM, CASE_CASE)):
            g[premium, d] += g[case, d] * t[premium, d] / (1 + t[premium, d])
    ds[SHARE, sizes[ANCHOR_AT]] += ds[ANCHOR, 0]
    shares = 0.0
    for d in range(horizon - 1):
        shares += ds[SHARE, d]
        ds[FACTOR, d] -= shares
    later = d_grown = 0.0
    for d in range(horizon - 1, -1, -1):
        if reported:
            g[DIRECTION, d] = ds[FACTOR, d] * s[MOVEMENT, d] * (1 - t[DIRECTION, d] ** 2)
        d_log_v = (ds[MOVEMENT, d] + ds[FACTOR, d] * t[DIRECTION, d]) * s[SLOPE, d]
        g[LOG_V, d] = d_log_v + d_grown * s[STEP, d]
        d_grown -= d_log_v / s[GROWN, d]
        later += g[LOG_V, d]
        g[TAIL, d] = later * s[DECAY, d]


@_compiled
def _first_cells(
    t: A, g: A, s: A, ds: A, q: A, exposure: A, places: A, start: int, stop: int, back: int
) -> None:
    n, relative = len(places), _exp(2 * t[FIRST_SD, 0])
    for k in range(start, stop):
        w, c = places[k, 0], places[k, 1]
        speed = t[SPEED, w]
        if not back:
            q[KEPT, k] = exposure[w] * _exp(t[LEVEL, w] - s[ANCHOR, 0] + s[SHARE, 0] * speed)
            q[KEPT, n + k] = _expm1(s[FACTOR, 0] * speed)
        paid, v = q[KEPT, k], q[KEPT, n + k]
        per_v = paid * t[CASE_RATIO, 0] * t[ADEQUACY, c]
        d_mean, d_size, d_case = _exchange(
            t, g, q, k, n, 0, paid, paid, per_v * v, 0.0, relative, back
        )
        if not back:
            continue
        d_log_case = d_case * per_v * v
        d_log_paid = (d_mean + d_size) * paid + d_log_case
        d_factor = d_case * per_v * (1 + v) * speed
        g[FIRST_SD, 0] += (
            2
            * relative
            * (q[D_VARIANCE, k] + q[D_VARIANCE, n + k] * (per_v * v / (paid + 1e-300)) ** 2)
            * paid**2
        )
        g[CASE_RATIO, 0] += d_log_case
        g[ADEQUACY, c] += d_log_case
        g[LEVEL, w] += d_log_paid
        g[SPEED, w] += d_log_paid * s[SHARE, 0] * speed + d_factor * s[FACTOR, 0]
        ds[SHARE, 0] += d_log_paid * speed
        ds[ANCHOR, 0] -= d_log_paid
        ds[FACTOR, 0] += d_factor


@_compiled
def _later_cells(
    t: A, g: A, s: A, ds: A, q: A, exposure: A, places: A, before: A, start: int, stop: int,
    reported: int, back: int,
) -> None:  # fmt: skip
    n, v, following, by_premium = len(places), 0.0, 0.0, 0.0
    for k in range(start, stop):
        w, c = places[k, 0], places[k, 1]
        d, speed = c - w - 2, t[SPEED, w]
        if k > start and w == places[k - 1, 0] and c == places[k - 1, 1] + 1:
            by_premium, v = by_premium * (1 + v), following
        else:
            by_premium = exposure[w] * _exp(t[LEVEL, w] - s[ANCHOR, 0] + s[SHARE, d] * speed)
            v = _expm1(s[FACTOR, d] * speed)
        if not back:
            q[KEPT, k] = _expm1(s[FACTOR, d + 1] * speed)
        following = q[KEPT, k]
        gross = _expm1(s[MOVEMENT, d] * speed) if reported else v
        paid, has_case = before[k, 0], before[k, 2]
        by_case = before[k, 1] / (t[CASE_RATIO, d] * t[ADEQUACY, c - 1])

        premium, case = t[PAY_PREMIUM, d], t[PAY_CASE, d] * has_case
        unit = 1 / (1 + premium + case)
        scale, base = t[PAY_CALENDAR, c] * unit, paid + premium * by_premium
        mean, size = scale * (v * base + case * by_case), scale * (gross * base + case * by_case)

        premium2, case2 = t[CASE_PREMIUM, d], t[CASE_CASE, d] * has_case
        unit2, per_v = 1 / (1 + premium2 + case2), 1 / (v + 1e-300)
        from_case = case2 * by_case * per_v
        scale2 = t[CASE_RATIO, d + 1] * t[ADEQUACY, c] * (1 + v) * unit2
        base2 = paid + premium2 * by_premium + from_case
        next_case = scale2 * following * base2

        d_mean, d_size, d_case = _exchange(
            t, g, q, k, n, d + 1, mean, size, next_case, 0.0, LEAST_ERROR**2, back
        )
        if not back:
            continue
        d_log_mean, d_log_case = d_mean * mean + d_size * size, d_case * next_case
        d_base2 = d_case * scale2 * following
        via_premium = (d_mean * v + d_size * gross) * scale * premium * by_premium
        via_case = (d_mean + d_size) * scale * case * by_case
        via_premium2, via_case2 = d_base2 * premium2 * by_premium, d_base2 * from_case
        g[PAY_PREMIUM, d] += via_premium - d_log_mean * premium * unit
        g[PAY_CASE, d] += via_case - d_log_mean * case * unit
        g[CASE_PREMIUM, d] += via_premium2 - d_log_case * premium2 * unit2
        g[CASE_CASE, d] += via_case2 - d_log_case * case2 * unit2
        g[PAY_CALENDAR, c] += d_log_mean
        g[ADEQUACY, c] += d_log_case
        g[CASE_RATIO, d + 1] += d_log_case
        g[CASE_RATIO, d] -= via_case + via_case2
        g[ADEQUACY, c - 1] -= via_case + via_case2

        d_level = via_premium + via_premium2
        d_factor = ((d_mean * scale * base - via_case2 * per_v) * (1 + v) + d_log_case) * speed
        d_movement = d_size * scale * base * (1 + gross) * speed
        d_following = d_case * scale2 * base2 * (1 + following) * speed
        g[LEVEL, w] += d_level
        ds[ANCHOR, 0] -= d_level
        ds[SHARE, d] += d_level * speed
        ds[FACTOR, d] += d_factor
        ds[MOVEMENT, d] += d_movement
        ds[FACTOR, d + 1] += d_following
        g[SPEED, w] += (
            d_level * speed * s[SHARE, d]
            + d_factor * s[FACTOR, d]
            + d_movement * s[MOVEMENT, d]
            + d_following * s[FACTOR, d + 1]
        )


@_compiled
def _prior_years(t: A, s: A, prior_years: A, sizes: A) -> None:
    """Fill in the prior years' ultimates, youngest first, and their pattern."""
    speed, years = _exp(t[PRIOR_SPEED, 0]), prior_years.shape[1]
    reached = _exp(s[SHARE, 0] * speed)
    ages = sizes[ROW_AGES] - 1
    for d in range(ages):
        s[V, d] = s[GROSS, d] = _expm1(s[FACTOR, d] * speed)
    for d in range(ages if sizes[REPORTED] else 0):
        s[GROSS, d] = _expm1(s[MOVEMENT, d] * speed)
    for d in range(ages):
        s[REACHED, d], s[NEXT, d] = reached, reached * s[V, d]
        s[NEXT_GROSS, d], s[HELD, d] = reached * s[GROSS, d], s[NEXT, d] * t[CASE_RATIO, d]
        reached *= 1 + s[V, d]
    for j in range(years):
        level = _exp(t[PRIOR, j] - s[ANCHOR, 0] * prior_years[1, j])
        s[ULTIMATE, years - 1 - j] = prior_years[0, j] * level


@_compiled
def _prior_years_back(t: A, g: A, s: A, ds: A, prior_years: A, sizes: A) -> None:
    speed, years = _exp(t[PRIOR_SPEED, 0]), prior_years.shape[1]
    for j in range(years):
        g[PRIOR, j] = ds[ULTIMATE, years - 1 - j] * s[ULTIMATE, years - 1 - j]
        ds[ANCHOR, 0] -= g[PRIOR, j] * prior_years[1, j]
    for d in range(sizes[ROW_AGES] - 1):
        d_next = ds[NEXT, d] + ds[HELD, d] * t[CASE_RATIO, d]
        d_share = (d_next * s[NEXT, d] + ds[NEXT_GROSS, d] * s[NEXT_GROSS, d]) * speed
        d_factor = d_next * s[REACHED, d] * (1 + s[V, d]) * speed
        d_movement = ds[NEXT_GROSS, d] * s[REACHED, d] * (1 + s[GROSS, d]) * speed
        g[CASE_RATIO, d] += ds[HELD, d] * s[HELD, d]
        ds[SHARE, d] += d_share
        ds[FACTOR, d] += d_factor
        ds[MOVEMENT, d] += d_movement
        g[PRIOR_SPEED, 0] += (
            d_share * s[SHARE, d] + d_factor * s[FACTOR, d] + d_movement * s[MOVEMENT, d]
        )


@_compiled
def _diagonal(s: A, ds: A, row: int, youngest: int, years: int, ages: int, d_total: float) -> float:
    """Sum a table along a diagonal that starts at position `youngest`, and pass back `d_total`."""
    total, first = 0.0, max(-youngest, 0)
    year, age = np.uint64(first), np.uint64(first + youngest)
    count = np.uint64(max(min(years, ages - youngest) - first, 0))
    if d_total == 0:
        for j in range(count):
            total += s[ULTIMATE, year + j] * s[row, age + j]
    else:
        for j in range(count):
            ds[ULTIMATE, year + j] += d_total * s[row, age + j]
            ds[row, age + j] += d_total * s[ULTIMATE, year + j]
    return total


@_compiled
def _prior_cells(
    t: A, g: A, s: A, ds: A, q: A, years: int, places: A, before: A, start: int, stop: int,
    sizes: A, back: int,
) -> None:  # fmt: skip
    n, ages, reported = len(places), sizes[ROW_AGES] - 1, sizes[REPORTED]
    for k in range(start, stop):
        c = places[k, 1]
        d, previous = min(max(c - places[k, 0] - 2, 0), sizes[HORIZON] - 2), max(c - 1, 0)
        age, has_case = c - sizes[YOUNGEST] - 1, before[k, 2]
        paying = moving = t[PAY_CALENDAR, c] * _diagonal(s, ds, NEXT, age - 1, years, ages, 0.0)
        if reported:
            moving = t[PAY_CALENDAR, c] * _diagonal(s, ds, NEXT_GROSS, age - 1, years, ages, 0.0)
        holding = t[ADEQUACY, c] * _diagonal(s, ds, HELD, age, years, ages, 0.0)
        held = t[ADEQUACY, previous] * _diagonal(s, ds, HELD, age - 1, years, ages, 0.0) + 1e-300
        gap = min(before[k, 1] / held, 1e250) - 1
        total = 1 + t[PAY_PREMIUM, d] + t[PAY_CASE, d] * has_case
        total2 = 1 + t[CASE_PREMIUM, d] + t[CASE_CASE, d] * has_case
        weight, weight2 = t[PAY_CASE, d] * has_case / total, t[CASE_CASE, d] * has_case / total2
        lift, lift2 = 1 + weight * gap, 1 + weight2 * gap

        d_mean, d_size, d_case = _exchange(
            t, g, q, k, n, d + 1, paying * lift, moving * lift, holding * lift2,
            t[PRIOR_NOISE, 0], LEAST_ERROR**2, back,
        )  # fmt: skip
        if not back:
            continue
        d_lift, d_lift2 = d_mean * paying + d_size * moving, d_case * holding
        d_log_held = -(d_lift * weight + d_lift2 * weight2) * (gap + 1)
        g[PRIOR_NOISE, 0] += q[D_NOISE, k] + q[D_NOISE, n + k]
        g[PAY_CASE, d] += d_lift * gap * weight * (1 - weight)
        g[PAY_PREMIUM, d] -= d_lift * gap * weight * t[PAY_PREMIUM, d] / total
        g[CASE_CASE, d] += d_lift2 * gap * weight2 * (1 - weight2)
        g[CASE_PREMIUM, d] -= d_lift2 * gap * weight2 * t[CASE_PREMIUM, d] / total2
        g[PAY_CALENDAR, c] += d_lift * lift
        g[ADEQUACY, c] += d_lift2 * lift2
        g[ADEQUACY, previous] += d_log_held
        paid_lift = lift * t[PAY_CALENDAR, c]
        if reported:
            _diagonal(s, ds, NEXT_GROSS, age - 1, years, ages, d_size * paid_lift)
        else:
            d_mean += d_size
            _diagonal(s, ds, HELD, age, years, ages, d_case * lift2 * t[ADEQUACY, c])
            _diagonal(s, ds, HELD, age - 1, years, ages, d_log_held * t[ADEQUACY, previous] / held)
        _diagonal(s, ds, NEXT, age - 1, years, ages, d_mean * paid_lift)


@_compiled
def _insurer(
    t: A, g: A, s: A, ds: A, q: A, sizes: A, exposure: A, prior_years: A, counts: A, places: A,
    before: A, y: A,
) -> float:  # fmt: skip
    """Return one insurer's log likelihood and its loss ratio's prior, and fill in `g`."""
    later, prior, n = counts[0], counts[1], len(places)
    _pattern(t, s, sizes, n > prior)
    if n > prior:
        _prior_years(t, s, prior_years, sizes)
    logp = 0.0
    for back in range(2):
        _first_cells(t, g, s, ds, q, exposure, places, np.int64(0), later, back)
        reported = sizes[REPORTED]
        _later_cells(t, g, s, ds, q, exposure, places, before, later, prior, reported, back)
        _prior_cells(t, g, s, ds, q, prior_years.shape[1], places, before, prior, n, sizes, back)
        if not back:
            logp = _noise(t, g, q, y, n, n * counts[2])
    if n > prior:
        _prior_years_back(t, g, s, ds, prior_years, sizes)
    precision = _exp(-t[LEVEL_SD, 0])
    z = (t[LEVEL_GAP, 0] - s[ANCHOR, 0]) * precision
    g[LEVEL_GAP, 0], g[LEVEL_SD, 0] = -z * precision, z * z - 1
    ds[ANCHOR, 0] += z * precision
    _pattern_back(t, g, s, ds, sizes)
    return logp - 0.5 * z * z - t[LEVEL_SD, 0]


@_compiled
def _hierarchy(point: A, links: A, numbers: A, x: A, gaps: A, gains: A, precisions: A) -> float:
    """Fill in the parameters' values `x`, and return the log prior less its constant."""
    logp, whole = 0.0, 1.0
    for e in range(len(point)):
        centring, spread = numbers[e, 3], x[links[e, 4]]
        covariate = numbers[e, 2] + x[links[e, 2]] - x[links[e, 3]]
        mean = numbers[e, 0] + x[links[e, 0]] + x[links[e, 1]] * covariate
        if e == 0 or links[e, 4] != links[e - 1, 4]:
            whole = _exp(spread)
        narrow = _exp(-centring * spread) if centring > 0 else 1.0
        gains[e], precisions[e] = whole * narrow, narrow / numbers[e, 1]
        gaps[e] = point[e] - centring * mean
        x[e] = mean + gaps[e] * gains[e]
        logp -= 0.5 * (gaps[e] * precisions[e]) ** 2 + centring * spread
    return logp


@_compiled
def _hierarchy_back(
    gradient: A, links: A, numbers: A, x: A, d_x: A, gaps: A, gains: A, precisions: A
) -> None:
    for e in range(len(gradient) - 1, -1, -1):
        centring, z = numbers[e, 3], gaps[e] * precisions[e]
        gradient[e] = d_x[e] * gains[e] - z * precisions[e]
        d_x[links[e, 4]] += d_x[e] * gaps[e] * gains[e] * (1 - centring) + centring * (z * z - 1)
        if links[e, 0] < len(gradient):
            d_mean = d_x[e] - centring * gradient[e]
            d_x[links[e, 0]] += d_mean
            d_x[links[e, 1]] += d_mean * (numbers[e, 2] + x[links[e, 2]] - x[links[e, 3]])
            d_x[links[e, 2]] += d_mean * x[links[e, 1]]
            d_x[links[e, 3]] -= d_mean * x[links[e, 1]]


@njit(**_OPTIONS)
def _unpack(words: A, header: A, k: int) -> A:
    """Return the `k`-th matrix of a packed buffer."""
    start, rows, columns = header[k, 0], header[k, 1], header[k, 2]
    return words[start : start + rows * columns].reshape(rows, columns)


_DOUBLES = types.CPointer(types.double)


@cfunc(
    types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr), cache=True, **_OPTIONS
)
def log_density(n: int, point_at: Any, gradient_at: Any, logp_at: Any, packed: Any) -> int:
    """Write the log density and its gradient, by nutpie's C convention. See `layout.pack`."""
    header = carray(packed, (14, 3), np.int64)
    ints, reals = carray(packed, header[13, 0], np.int64), carray(packed, header[13, 0], np.float64)
    sizes, spans = _unpack(ints, header, 0)[0], _unpack(ints, header, 1)
    links, runs = (
        _unpack(carray(packed, header[13, 0], np.uint64), header, 2),
        _unpack(ints, header, 3),
    )
    places, numbers = _unpack(ints, header, 4), _unpack(reals, header, 5)
    offset, coefficients = _unpack(reals, header, 6), _unpack(reals, header, 7)[0]
    exposure, prior_years = _unpack(reals, header, 8), _unpack(reals, header, 9)
    before, amounts = _unpack(reals, header, 10), _unpack(reals, header, 11)[0]

    count, width, table = np.int64(n), sizes[WIDTH], offset.shape[1]
    work, q = np.zeros((5, count + 1)), np.zeros((KEPT + 1, 2 * sizes[MOST_CELLS]))
    s, flat_ds = np.zeros((ULTIMATE + 1, width)), np.zeros((ULTIMATE + 1) * width)
    flat_t, flat_g, x, d_x = np.zeros(table), np.zeros(table), work[0], work[1]

    logp = _hierarchy(carray(point_at, count), links, numbers, x, work[2], work[3], work[4])
    for i in range(len(offset)):
        for k in range(table):
            flat_t[k], flat_g[k] = offset[i, k], 0.0
        for k in range(len(flat_ds)):
            flat_ds[k] = 0.0
        for r in range(spans[i, 0], spans[i, 1]):
            value, target, first = x[runs[r, 0]], np.uint64(runs[r, 1]), np.uint64(runs[r, 2])
            for j in range(np.uint64(runs[r, 3])):
                flat_t[target + j] += value * coefficients[first + j]
        start, stop = spans[i, 2], spans[i, 3]
        logp += _insurer(
            flat_t.reshape(-1, width), flat_g.reshape(-1, width), s, flat_ds.reshape(-1, width), q,
            sizes, exposure[i], prior_years[2 * i : 2 * i + 2], spans[i, 4:], places[start:stop],
            before[start:stop], amounts[8 * start : 8 * stop].reshape(4, 2 * (stop - start)),
        )  # fmt: skip
        for r in range(spans[i, 0], spans[i, 1]):
            total, target, first = 0.0, np.uint64(runs[r, 1]), np.uint64(runs[r, 2])
            for j in range(np.uint64(runs[r, 3])):
                total += flat_g[target + j] * coefficients[first + j]
            d_x[runs[r, 0]] += total
    gradient = carray(gradient_at, count)
    _hierarchy_back(gradient, links, numbers, x, d_x, work[2], work[3], work[4])

    logp_at[0] = check = logp + _unpack(reals, header, 12)[0, 0]
    for e in range(count):
        check += gradient[e]
    return 0 if abs(check) < np.inf else 3  # a positive code is a divergence, not a failure


@cfunc(types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def keep_point(n: int, _: int, point_at: Any, kept_at: Any, __: Any) -> int:
    """Record a draw as it is, by nutpie's C convention."""
    for e in range(n):
        kept_at[e] = point_at[e]
    return 0
