"""The compiled log density and its gradient.

Each backward block undoes the forward block above it. Names that start with ``d_`` are
derivatives of the log density. Numba notices changes to this file alone when it checks its cache,
so all compiled code lives here.
"""

from __future__ import annotations

from math import exp, expm1, isfinite, log, log1p, sqrt, tanh

import numpy as np
from numba import njit

from bayes_allprior.model.fast.layout import ROWS
from bayes_allprior.model.means import REFERENCE, TINY

_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}
_inline = njit(inline="always", **_OPTIONS)
_compiled = njit(cache=True, nogil=True, **_OPTIONS)

(
    LOG_V, TAIL, DIRECTION, CASE_RATIO, PAY_PREMIUM, PAY_CASE, CASE_PREMIUM, CASE_CASE, PAY_NOISE,
    CASE_NOISE, CORRELATION, SPEED, FIRST, PRIOR, PAY_CALENDAR, CASE_CALENDAR, ADEQUACY,
    PRIOR_SPEED, PRIOR_CASE_RATIO, PRIOR_NOISE, FIRST_SD, PAY_POWER, CASE_POWER, LEVEL_GAP, LEVEL_SD,
) = range(len(ROWS))  # fmt: skip
# Rows of the scratch tables.
MOVEMENT, FACTOR, SHARE, SLOPE, DECAY, V, GROSS, REACHED, NEXT, NEXT_GROSS, HELD, ULTIMATE = range(12)
_HALF_LOG_2PI = log(2 * np.pi) / 2
_LOG_REFERENCE = log(REFERENCE)


@_compiled
def _score(y, mean, size, log_noise, power, relative, bend, floor):
    """Standardise one amount. Returns what `_pair` needs for the density and its derivatives."""
    log_size = log(size + TINY) - _LOG_REFERENCE
    process = REFERENCE * exp(log_noise + power * log_size)
    inverse = 1 / (mean * mean + bend * bend)
    excess = (process + relative * size * size + floor) * inverse
    s = log(1 + excess) if excess > 1e-3 else log1p(excess)
    shrink = 1 / (1 + excess)
    gain = sqrt(shrink) / bend
    a = mean * gain
    root = sqrt(a * a + 1)
    centre = log(a + root) if a >= 0 else -log(root - a)
    precision = 1 / sqrt(s)
    z = (y - centre) * precision
    z_s = 0.5 * precision * (a / root - z * precision)
    return (
        z, s, -precision * gain / root, z_s, -2 * mean * excess * inverse * shrink,
        inverse * shrink, process, log_size,
    )  # fmt: skip


@_compiled
def _back(score, d_z, size, power, relative):
    """Return derivatives by the mean, the size, the log noise, the power and the relative variance."""
    _, s, z_mean, z_s, s_mean, s_variance, process, log_size = score
    d_s = d_z * z_s - 0.5 / s
    d_variance = d_s * s_variance
    d_noise = d_variance * process
    d_size = d_noise * power / (size + TINY) + 2 * d_variance * relative * size
    return d_z * z_mean + d_s * s_mean, d_size, d_noise, d_noise * log_size, d_variance * size * size


@_inline
def _pair(t, g, age, y, y_case, mean, size, case, extra, relative, bend, floor):
    """Score a payment and the case reserve beside it, either of which may be missing."""
    logp = z = d_z = d_mean = d_size = d_case = d_extra = d_relative = 0.0
    variances = 1.0
    paid = isfinite(y)
    first = (0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if paid:
        first = _score(y, mean, size, t[PAY_NOISE, age] + extra, t[PAY_POWER, 0], relative, bend, floor)
        z, variances = first[0], first[1]
        logp, d_z = -0.5 * z * z - _HALF_LOG_2PI, -z
    if isfinite(y_case):
        power = t[CASE_POWER, 0]
        second = _score(y_case, case, case, t[CASE_NOISE, age] + extra, power, relative, bend, floor)
        rho = t[CORRELATION, age] if paid else 0.0
        left = 1 - rho * rho
        gap = second[0] - rho * z
        pull = gap / left
        logp -= 0.5 * gap * pull + _HALF_LOG_2PI
        variances *= second[1] * left
        d_z += rho * pull
        g[CORRELATION, age] += gap * z - rho * gap * pull + rho
        d_case, d_own, d_extra, d_power, d_relative = _back(second, -pull, case, power, relative)
        d_case += d_own
        g[CASE_NOISE, age] += d_extra
        g[CASE_POWER, 0] += d_power
    if paid:
        d_mean, d_size, d_noise, d_power, d_more = _back(first, d_z, size, t[PAY_POWER, 0], relative)
        g[PAY_NOISE, age] += d_noise
        g[PAY_POWER, 0] += d_power
        d_extra += d_noise
        d_relative += d_more
    return logp - 0.5 * log(variances), d_mean, d_size, d_case, d_extra, d_relative


@_compiled
def _pattern(t, s, sizes):
    """Fill in the log factors and log shares, and take the other tables off their log scales."""
    horizon, tail_start, _, per_year, reported, ages, calendars, _ = sizes
    fallen = 0.0
    for d in range(horizon):
        s[DECAY, d] = 0.0
        if d + 1 >= tail_start:
            odds = exp(-t[TAIL, d])
            fallen -= log(1 + odds) / per_year
            s[DECAY, d] = odds / (1 + odds) / per_year
        v = exp(t[LOG_V, d] + fallen)
        s[MOVEMENT, d], s[SLOPE, d] = log1p(v), v / (1 + v)
        t[DIRECTION, d] = tanh(t[DIRECTION, d]) if reported else 1.0
        s[FACTOR, d] = s[MOVEMENT, d] * t[DIRECTION, d]
        t[CASE_RATIO, d] = exp(t[CASE_RATIO, d])
    s[SHARE, horizon - 1] = 0.0
    for d in range(horizon - 2, -1, -1):
        s[SHARE, d] = s[SHARE, d + 1] - s[FACTOR, d]
    for d in range(ages):
        for row in range(PAY_PREMIUM, CASE_CASE + 1):
            t[row, d] = exp(t[row, d])
        t[CORRELATION, d] = 1 - 2 / (1 + exp(2 * t[CORRELATION, d]))
    for c in range(calendars):
        for row in range(PAY_CALENDAR, ADEQUACY + 1):
            t[row, c] = exp(t[row, c])


@_compiled
def _pattern_back(t, g, s, ds, sizes):
    horizon, reported = sizes[0], sizes[4]
    shares = 0.0
    for d in range(horizon - 1):
        shares += ds[SHARE, d]
        ds[FACTOR, d] -= shares
    later = 0.0
    for d in range(horizon - 1, -1, -1):
        if reported:
            g[DIRECTION, d] = ds[FACTOR, d] * s[MOVEMENT, d] * (1 - t[DIRECTION, d] ** 2)
        g[LOG_V, d] = (ds[MOVEMENT, d] + ds[FACTOR, d] * t[DIRECTION, d]) * s[SLOPE, d]
        later += g[LOG_V, d]
        g[TAIL, d] = later * s[DECAY, d]


@_compiled
def _first_cells(t, g, s, ds, exposure, places, amounts, bend, floor):
    logp, relative = 0.0, exp(2 * t[FIRST_SD, 0])
    for k in range(len(places)):
        w, c = places[k, 0], places[k, 1]
        speed = exp(t[SPEED, w])
        paid = exposure[w] * exp(t[FIRST, w] + s[SHARE, 0] * (speed - 1))
        v = expm1(s[FACTOR, 0] * speed)
        per_v = paid * t[CASE_RATIO, 0] * t[CASE_CALENDAR, c]
        cell, d_mean, d_size, d_case, _, d_relative = _pair(
            t, g, 0, amounts[k, 3], amounts[k, 4], paid, paid, per_v * v, 0.0, relative, bend, floor
        )
        logp += cell
        d_log_case = d_case * per_v * v
        d_log_paid = (d_mean + d_size) * paid + d_log_case
        d_factor = d_case * per_v * (1 + v) * speed
        g[FIRST_SD, 0] += 2 * relative * d_relative
        g[CASE_RATIO, 0] += d_log_case
        g[CASE_CALENDAR, c] += d_log_case
        g[FIRST, w] += d_log_paid
        g[SPEED, w] += d_log_paid * s[SHARE, 0] * speed + d_factor * s[FACTOR, 0]
        ds[SHARE, 0] += d_log_paid * (speed - 1)
        ds[FACTOR, 0] += d_factor
    return logp


@_compiled
def _later_cells(t, g, s, ds, exposure, places, amounts, bend, floor, reported):
    logp = speed = v = following = by_premium = 0.0
    last_w = last_c = -9
    for k in range(len(places)):
        w, c = places[k, 0], places[k, 1]
        d = c - w - 2
        if w == last_w and c == last_c + 1:
            by_premium, v = by_premium * (1 + v), following
        else:
            speed = exp(t[SPEED, w])
            by_premium = exposure[w] * exp(t[FIRST, w] - s[SHARE, 0] + s[SHARE, d] * speed)
            v = expm1(s[FACTOR, d] * speed)
        last_w, last_c = w, c
        following = expm1(s[FACTOR, d + 1] * speed)
        gross = expm1(s[MOVEMENT, d] * speed) if reported else v
        paid, has_case = amounts[k, 0], amounts[k, 2]
        by_case = amounts[k, 1] / (t[CASE_RATIO, d] * t[ADEQUACY, c - 1])

        premium, case = t[PAY_PREMIUM, d], t[PAY_CASE, d] * has_case
        unit = 1 / (1 + premium + case)
        scale = t[PAY_CALENDAR, c] * unit
        base = paid + premium * by_premium
        mean, size = scale * (v * base + case * by_case), scale * (gross * base + case * by_case)

        premium2, case2 = t[CASE_PREMIUM, d], t[CASE_CASE, d] * has_case
        unit2 = 1 / (1 + premium2 + case2)
        per_v = 1 / (v + 1e-300)
        from_case = case2 * by_case * per_v
        scale2 = t[CASE_RATIO, d + 1] * t[CASE_CALENDAR, c] * (1 + v) * unit2
        base2 = paid + premium2 * by_premium + from_case
        next_case = scale2 * following * base2

        cell, d_mean, d_size, d_case, _, _ = _pair(
            t, g, d + 1, amounts[k, 3], amounts[k, 4], mean, size, next_case, 0.0, 0.0, bend, floor
        )
        logp += cell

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
        g[CASE_CALENDAR, c] += d_log_case
        g[CASE_RATIO, d + 1] += d_log_case
        g[CASE_RATIO, d] -= via_case + via_case2
        g[ADEQUACY, c - 1] -= via_case + via_case2

        d_level = via_premium + via_premium2
        d_factor = ((d_mean * scale * base - via_case2 * per_v) * (1 + v) + d_log_case) * speed
        d_movement = d_size * scale * base * (1 + gross) * speed
        d_following = d_case * scale2 * base2 * (1 + following) * speed
        g[FIRST, w] += d_level
        ds[SHARE, 0] -= d_level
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
    return logp


@_compiled
def _diagonal(s, row, reach, years, horizon):
    """Sum a table by age over the prior years. The oldest year's position in it is `reach`."""
    total = 0.0
    for j in range(max(0, reach - horizon + 1), min(years, reach + 1)):
        total += s[ULTIMATE, np.uint64(j)] * s[row, np.uint64(reach - j)]
    return total


@_compiled
def _diagonal_back(s, ds, row, reach, years, horizon, d_total):
    for j in range(max(0, reach - horizon + 1), min(years, reach + 1)):
        ds[ULTIMATE, np.uint64(j)] += d_total * s[row, np.uint64(reach - j)]
        ds[row, np.uint64(reach - j)] += d_total * s[ULTIMATE, np.uint64(j)]


@_compiled
def _prior_cells(t, g, s, ds, prior_years, places, amounts, bend, floor, sizes):
    horizon, _, last_age, _, reported, _, _, oldest = sizes
    years, ages = prior_years.shape[1], last_age - 1
    speed, extra_ratio = exp(t[PRIOR_SPEED, 0]), exp(t[PRIOR_CASE_RATIO, 0])
    reached = exp(s[SHARE, 0] * speed)
    for d in range(ages):
        s[V, d] = expm1(s[FACTOR, d] * speed)
        s[GROSS, d] = expm1(s[MOVEMENT, d] * speed) if reported else s[V, d]
        s[REACHED, d], s[NEXT, d], s[NEXT_GROSS, d] = reached, reached * s[V, d], reached * s[GROSS, d]
        s[HELD, d] = s[NEXT, d] * t[CASE_RATIO, d] * extra_ratio
        reached *= 1 + s[V, d]
    for j in range(years):
        s[ULTIMATE, j] = prior_years[0, j] * exp(t[PRIOR, j] - s[SHARE, 0] * prior_years[1, j])

    logp = 0.0
    for k in range(len(places)):
        c = places[k, 1]
        d, previous = min(max(c - places[k, 0] - 2, 0), horizon - 2), max(c - 1, 0)
        reach, has_case = c - oldest - 1, amounts[k, 2]
        paying = t[PAY_CALENDAR, c] * _diagonal(s, NEXT, reach - 1, years, ages)
        moving = paying
        if reported:
            moving = t[PAY_CALENDAR, c] * _diagonal(s, NEXT_GROSS, reach - 1, years, ages)
        holding = t[CASE_CALENDAR, c] * _diagonal(s, HELD, reach, years, ages)
        before = t[ADEQUACY, previous] * _diagonal(s, HELD, reach - 1, years, ages) + 1e-300
        gap = min(amounts[k, 1] / before, 1e250) - 1
        total = 1 + t[PAY_PREMIUM, d] + t[PAY_CASE, d] * has_case
        total2 = 1 + t[CASE_PREMIUM, d] + t[CASE_CASE, d] * has_case
        weight, weight2 = t[PAY_CASE, d] * has_case / total, t[CASE_CASE, d] * has_case / total2
        lift, lift2 = 1 + weight * gap, 1 + weight2 * gap

        cell, d_mean, d_size, d_case, d_extra, _ = _pair(
            t, g, d + 1, amounts[k, 3], amounts[k, 4], paying * lift, moving * lift,
            holding * lift2, t[PRIOR_NOISE, 0], 0.0, bend, floor,
        )  # fmt: skip
        logp += cell

        d_lift, d_lift2 = d_mean * paying + d_size * moving, d_case * holding
        d_log_before = -(d_lift * weight + d_lift2 * weight2) * (gap + 1)
        g[PRIOR_NOISE, 0] += d_extra
        g[PAY_CASE, d] += d_lift * gap * weight * (1 - weight)
        g[PAY_PREMIUM, d] -= d_lift * gap * weight * t[PAY_PREMIUM, d] / total
        g[CASE_CASE, d] += d_lift2 * gap * weight2 * (1 - weight2)
        g[CASE_PREMIUM, d] -= d_lift2 * gap * weight2 * t[CASE_PREMIUM, d] / total2
        g[PAY_CALENDAR, c] += d_lift * lift
        g[CASE_CALENDAR, c] += d_lift2 * lift2
        g[ADEQUACY, previous] += d_log_before
        paid_lift = lift * t[PAY_CALENDAR, c]
        if reported:
            _diagonal_back(s, ds, NEXT_GROSS, reach - 1, years, ages, d_size * paid_lift)
        else:
            d_mean += d_size
            _diagonal_back(s, ds, HELD, reach, years, ages, d_case * lift2 * t[CASE_CALENDAR, c])
            _diagonal_back(s, ds, HELD, reach - 1, years, ages, d_log_before * t[ADEQUACY, previous] / before)
        _diagonal_back(s, ds, NEXT, reach - 1, years, ages, d_mean * paid_lift)

    for j in range(years):
        g[PRIOR, j] = ds[ULTIMATE, j] * s[ULTIMATE, j]
        ds[SHARE, 0] -= g[PRIOR, j] * prior_years[1, j]
    for d in range(ages):
        d_log_held = ds[HELD, d] * s[HELD, d]
        d_next = ds[NEXT, d] + ds[HELD, d] * t[CASE_RATIO, d] * extra_ratio
        d_share = (d_next * s[NEXT, d] + ds[NEXT_GROSS, d] * s[NEXT_GROSS, d]) * speed
        d_factor = d_next * s[REACHED, d] * (1 + s[V, d]) * speed
        d_movement = ds[NEXT_GROSS, d] * s[REACHED, d] * (1 + s[GROSS, d]) * speed
        g[CASE_RATIO, d] += d_log_held
        g[PRIOR_CASE_RATIO, 0] += d_log_held
        ds[SHARE, d] += d_share
        ds[FACTOR, d] += d_factor
        ds[MOVEMENT, d] += d_movement
        g[PRIOR_SPEED, 0] += d_share * s[SHARE, d] + d_factor * s[FACTOR, d] + d_movement * s[MOVEMENT, d]
    return logp


@_compiled
def _likelihood(tables, gradients, sizes, insurers, exposure, prior_years, starts, places, amounts):
    s = np.zeros((ULTIMATE + 1, tables.shape[2]))
    ds = np.empty_like(s)
    logp = 0.0
    for i in range(len(tables)):
        t, g, bend, floor = tables[i], gradients[i], insurers[i, 0], insurers[i, 1]
        a, b, c, end = starts[3 * i], starts[3 * i + 1], starts[3 * i + 2], starts[3 * i + 3]
        for row in range(len(ds)):
            for column in range(ds.shape[1]):
                ds[row, column] = 0.0
        _pattern(t, s, sizes)
        logp += _first_cells(t, g, s, ds, exposure[i], places[a:b], amounts[a:b], bend, floor)
        logp += _later_cells(t, g, s, ds, exposure[i], places[b:c], amounts[b:c], bend, floor, sizes[4])
        if end > c:
            logp += _prior_cells(t, g, s, ds, prior_years[i], places[c:end], amounts[c:end], bend, floor, sizes)

        # The loss ratio's hierarchical prior, which needs the pattern.
        precision = exp(-t[LEVEL_SD, 0])
        z = (t[LEVEL_GAP, 0] - s[SHARE, 0]) * precision
        logp -= 0.5 * z * z + t[LEVEL_SD, 0]
        g[LEVEL_GAP, 0], g[LEVEL_SD, 0] = -z * precision, z * z - 1
        ds[SHARE, 0] += z * precision
        _pattern_back(t, g, s, ds, sizes)
    return logp


@_compiled
def log_density(
    point, links, numbers, constant, offset, runs, coefficients,
    sizes, insurers, exposure, prior_years, starts, places, amounts,
):  # fmt: skip
    """Return the log density and its gradient. The arguments are the fields of the layouts."""
    n = len(point)
    x, scores, gains, precisions = np.zeros(n + 1), np.empty(n), np.empty(n), np.empty(n)
    logp = constant
    for e in range(n):
        parent, slope, own, industry, spread = links[e, 0], links[e, 1], links[e, 2], links[e, 3], links[e, 4]
        centring = numbers[e, 3]
        mean = numbers[e, 0] + x[parent] + x[slope] * (numbers[e, 2] + x[own] - x[industry])
        if e == 0 or spread != links[e - 1, 4]:
            whole = exp(x[spread])
        narrow = exp(-centring * x[spread]) if centring > 0 else 1.0
        gains[e], precisions[e] = whole * narrow, narrow / numbers[e, 1]
        gap = point[e] - centring * mean
        scores[e] = gap
        x[e] = mean + gap * gains[e]
        logp -= 0.5 * (gap * precisions[e]) ** 2 + centring * x[spread]

    tables = offset.copy()
    flat = tables.ravel()
    for r in range(len(runs)):
        value, target, first = x[runs[r, 0]], np.uint64(runs[r, 1]), np.uint64(runs[r, 2])
        for k in range(np.uint64(runs[r, 3])):
            flat[target + k] += value * coefficients[first + k]

    gradients = np.zeros(tables.shape)
    logp += _likelihood(tables, gradients, sizes, insurers, exposure, prior_years, starts, places, amounts)

    d_x, flat = np.zeros(n + 1), gradients.ravel()
    for r in range(len(runs)):
        total, target, first = 0.0, np.uint64(runs[r, 1]), np.uint64(runs[r, 2])
        for k in range(np.uint64(runs[r, 3])):
            total += flat[target + k] * coefficients[first + k]
        d_x[runs[r, 0]] += total

    gradient = np.empty(n)
    for e in range(n - 1, -1, -1):
        parent, slope, own, industry, spread = links[e, 0], links[e, 1], links[e, 2], links[e, 3], links[e, 4]
        centring, z = numbers[e, 3], scores[e] * precisions[e]
        gradient[e] = d_x[e] * gains[e] - z * precisions[e]
        if spread < n:
            d_x[spread] += d_x[e] * scores[e] * gains[e] * (1 - centring) + centring * (z * z - 1)
        if parent < n:
            d_mean = d_x[e] - centring * gradient[e]
            d_x[parent] += d_mean
            d_x[slope] += d_mean * (numbers[e, 2] + x[own] - x[industry])
            d_x[own] += d_mean * x[slope]
            d_x[industry] -= d_mean * x[slope]
    return logp, gradient
