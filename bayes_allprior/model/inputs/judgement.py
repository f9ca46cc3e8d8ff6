"""Read and check the actuary's judgement: loss ratios, benchmarks, inflation and exclusions."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from bayes_allprior._arguments import number, whole_number
from bayes_allprior._files import read_toml
from bayes_allprior.errors import InputError, listing, unknown
from bayes_allprior.model.inputs.exclusions import excluded_cells
from bayes_allprior.portfolio import Portfolio

FORMAT_VERSION = 1

Judgement: TypeAlias = dict[str, Any]
"""Lists of checked entries under ``loss_ratio``, ``benchmark`` and ``inflation``, fit for JSON."""
JudgementSource: TypeAlias = Mapping[str, Any] | str | os.PathLike[str] | None

_KEYS = {
    "loss_ratio": ("origin", "value", "sd"),
    "benchmark": ("factors", "tail", "tail_from", "error"),
    "inflation": ("excess", "sd"),
}


def read_judgement(
    source: JudgementSource, portfolio: Portfolio
) -> tuple[Judgement, list[tuple[str, str, str]]]:
    """Return the checked judgement, and the cells that it excludes."""
    if source is None:
        return {}, []
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"judgement is {source!r}. Give a dict or a TOML file.")
    given = source if isinstance(source, Mapping) else read_toml(Path(source), "judgement")
    place = "judgement" if given is source else str(source)
    try:
        for key in given.keys() - {*_KEYS, "exclude", "format_version"}:
            raise unknown("section", key, [*_KEYS, "exclude"])
        if whole_number("format_version", given.get("format_version", 1)) > FORMAT_VERSION:
            raise InputError("its format is from a later release. Upgrade bayes-allprior.")
        found = {kind: list(_entries(kind, given.get(kind, []), portfolio)) for kind in _KEYS}
        _refuse_repeats(found)
        excluded = excluded_cells(portfolio, given.get("exclude"))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return {kind: entries for kind, entries in found.items() if entries}, excluded


def narrowed(
    judgement: Judgement, names: Mapping[str, str], origins: Collection[str] | None = None
) -> Judgement:
    """Return what applies to some insurers, under their new `names`, and to some origins."""
    found: Judgement = {}
    for kind, entries in judgement.items():
        for entry in entries:
            own = entry | {"insurer": [names[x] for x in entry["insurer"] if x in names]}
            if origins is not None and "origin" in own:
                own["origin"] = [x for x in own["origin"] if x in origins]
            if own["insurer"] and own.get("origin", True):
                found.setdefault(kind, []).append(own)
    return found


def for_insurers(options: Mapping[str, Any], insurers: Collection[str]) -> dict[str, Any]:
    """Return a model's options without the exclusions, judgement and terms of other insurers."""
    found = {**options, "exclude": [cell for cell in options["exclude"] if cell[0] in insurers]}
    judgement = narrowed(found.pop("judgement", {}), {name: name for name in insurers})
    extra = [x for x in found.pop("extra", None) or () if whom(x) in (None, *insurers)]
    return found | {name: x for name, x in (("judgement", judgement), ("extra", extra)) if x}


def whom(term: object) -> str | None:
    """Return the one insurer that an added term is about, which is its ``insurer`` argument."""
    name = getattr(term, "insurer", None)
    return name if isinstance(name, str) else None


def _entries(kind: str, given: Any, portfolio: Portfolio) -> Iterator[dict[str, Any]]:
    check = {"loss_ratio": _loss_ratio, "benchmark": _benchmark, "inflation": _inflation}[kind]
    entries = _listed(given)
    for position, entry in enumerate(entries, 1):
        try:
            if not isinstance(entry, Mapping):
                raise InputError(f"{entry!r} is not a table. Give {listing(_KEYS[kind])}.")
            for key in entry.keys() - {*_KEYS[kind], "insurer", "reason"}:
                raise unknown("key", key, [*_KEYS[kind], "insurer", "reason"])
            insurers = [str(x) for x in _listed(entry.get("insurer", portfolio.insurers))]
            own = portfolio.select(insurers or [""])
            if "insurer" not in entry and kind != "inflation" and own.books.line.nunique() > 1:
                raise InputError("the data has several lines of business. Name the insurer.")
            reason = str(entry.get("reason", "")).strip()
            yield {"insurer": own.insurers, **check(entry, own), "reason": reason}
        except InputError as error:
            raise InputError(f"{kind}{f' {position}' * (len(entries) > 1)}: {error}") from None


def _loss_ratio(entry: Mapping[str, Any], own: Portfolio) -> dict[str, Any]:
    origins: list[str] = []
    for label in map(str, _listed(_needed(entry, "origin", "the origins that it is for"))):
        # A year stands for its quarters or halves.
        if not (matched := [x for x in own.origins if label in (x, x[:-2] * (x[-2] in "QH"))]):
            raise InputError(
                f"the triangle has no origin {label!r}. Choose from {own.origins[0]} to "
                f"{own.origins[-1]}, and put the loss ratios of older years in prior_years."
            )
        origins += matched
    premium = own.data.premium.assign_coords(origin=own.origins).sel(origin=origins).to_series()
    for insurer, origin in premium.index[~(premium > 0)]:
        raise InputError(f"{insurer} has no positive premium for {origin}. Add it to the data.")
    value = number("value", _needed(entry, "value", "the loss ratio, with 72% as 0.72"), 0, 10)
    sd = number("sd", _needed(entry, "sd", "its uncertainty, with 5 points as 0.05"), 0, value)
    return {"origin": origins, "value": value, "sd": sd}


def _benchmark(entry: Mapping[str, Any], own: Portfolio) -> dict[str, Any]:
    # Paid factors are above one in the model, so a lower one could never be reached.
    least = 1 - 1e-9 if own.data.paid.notnull().any() else 0
    found: dict[str, Any] = {
        "factors": [number("a factor", x, least, 1000) for x in _listed(entry.get("factors", []))]
    }
    if "tail" in entry or "tail_from" in entry or not found["factors"]:
        found["tail"] = number(
            "tail", _needed(entry, "tail", "a tail factor, or factors"), least, 10
        )
        after = len(found["factors"]) + 1
        if not found["factors"]:
            _needed(entry, "tail_from", "the age in periods from which the tail factor applies")
        found["tail_from"] = whole_number("tail_from", entry.get("tail_from", after), after)
    meaning = "how far each factor's excess over 1 may be out, with 20% as 0.2"
    return found | {"error": number("error", _needed(entry, "error", meaning), 0, 2)}


def _inflation(entry: Mapping[str, Any], own: Portfolio) -> dict[str, Any]:
    if not own.data.paid.notnull().any():
        raise InputError("it applies to future payments, and there are no paid losses. Add them.")
    meaning = "the yearly rate above that in the history, with 2 points as 0.02"
    rates = [number("excess", x, -0.2, 0.3) for x in _listed(_needed(entry, "excess", meaning))]
    sd = _needed(entry, "sd", "the uncertainty of that rate, or 0")
    return {"excess": rates, "sd": 0.0 if sd == 0 else number("sd", sd, 0, 0.03)}


def _refuse_repeats(judgement: Judgement) -> None:
    for kind, entries in judgement.items():
        seen: set[tuple[str, str]] = set()
        for entry in entries:
            parts = entry.get("origin") or [
                x for x in ("factors", "tail", "excess") if entry.get(x)
            ]
            for pair in ((name, part) for name in entry["insurer"] for part in parts):
                if pair in seen:
                    raise InputError(f"{kind} is given twice for {pair[0]} ({pair[1]}). Keep one.")
                seen.add(pair)


def _needed(entry: Mapping[str, Any], key: str, meaning: str) -> Any:
    if key not in entry or not _listed(entry[key]):
        raise InputError(f"{key} is missing. Give {meaning}.")
    return entry[key]


def _listed(value: Any) -> list[Any]:
    is_several = isinstance(value, Collection) and not isinstance(value, str | Mapping)
    return list(value) if is_several and getattr(value, "ndim", None) != 0 else [value]
