"""Read prior files, apply overrides by name, and put medians on the sampling scale."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from bayes_allprior._files import bundled, read_toml
from bayes_allprior.errors import InputError, unknown

FORMAT_VERSION = 2

LEFT_OUT = {
    "exceptional": False,
    "noise_power_deviation": False,
    "prior_row_payment_odds": False,
    "odds_deviation": False,
    "least_share": False,
    "noise_limit": 8.0,
    "max_spread": False,
    "max_decay": False,
    "max_tail_decay": False,
    "calendar_fade": 1.0,
    "late_decay": False,
    "first_case_ratio": False,
    "case_multiple": False,
    "late_case_share": False,
    "settlement_walk": False,
    "yearly_steps_from": False,
}
"""The values that take out each part added since the first release. Older fits are given them."""

Priors = dict[str, Any]
PriorSource = Mapping[str, Any] | str | os.PathLike[str] | None


class _Scale(NamedTuple):
    """How a median reaches the scale on which its prior is normal, and its bounds."""

    forward: Callable[[float], float] = float
    back: Callable[[float], float] = float
    low: float = -math.inf
    high: float = math.inf


_LOG = _Scale(math.log, math.exp, 0)
_FACTOR = _Scale(lambda f: math.log(f - 1), lambda x: 1 + math.exp(x), 1)
_SHARE = _Scale(lambda r: math.log(r / (1 - r)), lambda x: 1 / (1 + math.exp(-x)), 0, 1)
_CORRELATION = _Scale(math.atanh, math.tanh, -1, 1)
_SCALES = {
    "loss_ratio": _LOG._replace(high=10),
    "loss_ratio_noise": _LOG,
    "premium_growth": _Scale(math.log1p, math.expm1, -1, 1),
    "first_factor": _FACTOR,
    "second_factor": _FACTOR,
    "decay": _LOG._replace(high=1.5),
    "tail_decay": _SHARE,
    "late_decay": _SHARE,
    "case_ratio": _LOG,
    "late_case_share": _LOG,
    "noise": _LOG,
    "case_noise": _LOG,
    "exceptional": _LOG,
    "claim_size": _LOG,
    "case_claim_size": _LOG,
    "prior_row_noise": _LOG,
    "correlation": _CORRELATION,
    "first_correlation": _CORRELATION,
}
_SPREAD_SD = 0.5
_SETTINGS = {
    "calendar_persistence": (0, 1),
    "calendar_fade": (0, 1.000001),
    "max_decay": (0, 1),
    "max_spread": (1, math.inf),
    "max_tail_decay": (0.5, 1),
    "tail_start": (1.99, 100),
    "pooling": (0, 100),
}


def load_priors(source: PriorSource = None, base: Priors | None = None) -> Priors:
    """Return `base`, or the default priors, with `source` laid over them.

    `source` is a mapping, a TOML file, or the name of a file in ``models/``.
    """
    defaults = read_toml(bundled("models") / "default.toml", "prior")
    for prior in defaults.values():
        if isinstance(prior, dict) and "spread" in prior:
            prior.setdefault("spread_sd", _SPREAD_SD)
    priors = copy.deepcopy(base or defaults)
    given = _overrides(source)
    if given.get("format_version") == 1 and "tail_decay" in given:
        priors["late_decay"] = False  # its step was learned without that, and would count it twice
    for name, value in given.items():
        if name not in defaults:
            raise unknown("prior", name, defaults)
        if value is False and LEFT_OUT.get(name) is False:
            priors[name] = False
        elif isinstance(defaults[name], dict):
            changes = _checked_table(name, value, defaults[name])
            priors[name] = (priors[name] or defaults[name]) | changes
        else:
            priors[name] = _checked_setting(name, value, defaults[name])
    return priors | {"format_version": FORMAT_VERSION}


def location(priors: Priors, name: str) -> float:
    """Return a prior's median on the scale where the prior is normal."""
    return _SCALES.get(name, _Scale()).forward(priors[name]["median"])


def median_at(name: str, location: float) -> float:
    """Undo `location`."""
    return _SCALES.get(name, _Scale()).back(location)


def _overrides(source: PriorSource) -> Mapping[str, Any]:
    if source is None:
        return {}
    if isinstance(source, Mapping):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"priors is {source!r}. Give a dict, a TOML file or a line of business.")
    shipped = {path.stem: path for path in sorted(bundled("models").glob("*.toml"))}
    if source in shipped:
        return read_toml(shipped[str(source)], "prior")
    if not Path(source).suffix and not Path(source).is_file():
        raise unknown("set of priors", str(source), shipped)
    return read_toml(Path(source), "prior")


def _checked_setting(name: str, value: Any, default: Any) -> Any:
    if name == "format_version" and not (isinstance(value, int) and value <= FORMAT_VERSION):
        raise InputError(
            f"The priors have format version {value!r}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade bayes-allprior."
        )
    if name == "format_version" or (
        isinstance(value, str) and (value == default or name == "source")
    ):
        return value
    low, high = _SETTINGS.get(name, (0, math.inf))
    return _number(name, value, low, high, default)


def _checked_table(name: str, value: Any, default: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        value = {next(iter(default)): value}
    checked: dict[str, Any] = {}
    for key, given in value.items():
        if key not in default:
            raise unknown(f"setting of the prior {name!r},", key, default)
        if isinstance(given, str) and given == default[key]:
            checked[key] = given
            continue
        if key == "by_age":
            if not isinstance(given, list | tuple):
                raise InputError(f"The prior {name}.by_age is {given!r}. Give a list of numbers.")
            checked[key] = [_number(f"{name}.by_age", x, -5, 5, default[key]) for x in given]
            continue
        low, high = {"median": _SCALES.get(name, _Scale())[2:], "step": (-5, 5)}.get(
            key, (0, math.inf)
        )
        checked[key] = _number(f"{name}.{key}", given, low, high, default[key])
    return checked


def _number(place: str, value: Any, low: float, high: float, default: Any) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high:
        return float(value)
    bounds = [f"above {low:g}"] * (low > -math.inf) + [f"below {high:g}"] * (high < math.inf)
    raise InputError(
        f"The prior {place} is {value!r}. Give a number {' and '.join(bounds)}".rstrip()
        + f", or leave it at {default!r}."
    )
