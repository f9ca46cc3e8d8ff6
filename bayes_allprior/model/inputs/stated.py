"""Put the judgement into words, and refuse what the model's data cannot carry."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_allprior.errors import InputError, listing
from bayes_allprior.model.inputs.data import ModelData

JUDGEMENT = "Judgement: "
"""How each such assumption begins, so that every output can list them."""


def check_judgement(data: ModelData) -> None:
    """Refuse a benchmark past the horizon, and a loss ratio of premium that is not used."""
    for entry in data.judgement.get("benchmark", ()):
        if (age := max(len(entry["factors"]), entry.get("tail_from", 0))) >= data.horizon:
            raise InputError(
                f"judgement: a benchmark has a factor from age {age}, and development ends at "
                f"{data.horizon}. Raise the horizon, or shorten the benchmark."
            )
    for i, w in zip(*np.nonzero(data.sized_by_losses), strict=True):
        name, origin = data.insurers[i], data.labels(data.origins)[w]
        for entry in data.judgement.get("loss_ratio", ()):
            if name in entry["insurer"] and origin in entry["origin"]:
                raise InputError(
                    f"judgement: the premium of {name} for {origin} is too small beside its losses "
                    "to carry a loss ratio. Correct the premium, or leave that origin out."
                )


def stated(data: ModelData) -> Iterator[str]:
    """Yield a sentence for each judgement."""
    for kind, entries in data.judgement.items():
        for entry in entries:
            reason = f" The reason given: {entry['reason']}" * bool(entry["reason"])
            yield f"{JUDGEMENT}{whose(entry, data)}{_WORDS[kind](entry)}.{reason}"


def judgements(assumptions: list[str]) -> list[str]:
    """Pick out the assumptions that are the user's own."""
    return [text for text in assumptions if text.startswith(JUDGEMENT)]


def whose(entry: dict[str, Any], data: ModelData) -> str:
    """Name the insurers that an entry is for, unless it is for all."""
    names = entry["insurer"]
    return f"for {listing(names, len(names))}, " * (len(names) < len(data.insurers))


def _loss_ratio(entry: dict[str, Any]) -> str:
    return (
        f"the expected loss ratio of {listing(entry['origin'], 40)} is {100 * entry['value']:g}%, "
        f"give or take {100 * entry['sd']:g} points"
    )


def _benchmark(entry: dict[str, Any]) -> str:
    parts = []
    if factors := entry["factors"]:
        parts.append(f"factors of {listing((f'{x:g}' for x in factors), len(factors))} from age 1")
    if "tail" in entry:
        parts.append(f"a tail factor of {entry['tail']:g} from age {entry['tail_from']}")
    return (
        f"the pattern leans towards {', and '.join(parts)}, give or take "
        f"{100 * entry['error']:g}% of the excess over 1"
    )


def _inflation(entry: dict[str, Any]) -> str:
    *early, last = (f"{100 * x:+g}%" for x in entry["excess"])
    first = f"{', '.join(early)} in the coming year{'s' * (len(early) > 1)}, and then " * bool(
        early
    )
    return (
        f"future inflation differs from that in the history by {first}{last} a year, give or take "
        f"{100 * entry['sd']:g} points"
    )


_WORDS = {"loss_ratio": _loss_ratio, "benchmark": _benchmark, "inflation": _inflation}
