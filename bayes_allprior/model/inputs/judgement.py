"""Read and check the actuary's judgement. docs/review-file.md has each section's meaning."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from itertools import product
from typing import Any, TypeAlias

from bayes_allprior._arguments import number, whole_number
from bayes_allprior.errors import InputError
from bayes_allprior.model.inputs import entries, large_claims
from bayes_allprior.model.inputs.entries import Entry, Section, listed, needed, or_zero
from bayes_allprior.model.inputs.exclusions import excluded_cells, explained
from bayes_allprior.portfolio import PRIOR, Portfolio
from bayes_allprior.portfolio.periods import date_label, start_of
from bayes_allprior.portfolio.tables import has_prior_row, own_valuations, valuations

Judgement: TypeAlias = dict[str, Any]
"""Lists of checked entries by section, fit for JSON."""
JudgementSource: TypeAlias = entries.Source

LEAST_SD = 0.0002
"""Of a benchmark's factor, since one of exactly 1 has no excess to be out by."""
CONFLICT = 2.5
"""How many errors apart two figures must be to disagree."""


def read_judgement(
    source: JudgementSource, portfolio: Portfolio
) -> tuple[Judgement, list[tuple[str, str, str]]]:
    """Return the checked judgement, and the cells that it excludes."""
    with entries.opened(source) as given:
        found = {
            k: entries.checked(k, x, given.get(k, []), portfolio) for k, x in _SECTIONS.items()
        }
        for kind in found.keys() - {"large_claim"}:
            entries.refuse_repeats(kind, found[kind], _parts)
        _refuse_contradictions(found["benchmark"])
        large_claims.check(portfolio, found)
        excluded = excluded_cells(portfolio, given.get("exclude"))
        found["exclude"] = explained(portfolio, given.get("exclude"))
    return {kind: own for kind, own in found.items() if own}, excluded


def narrowed(
    judgement: Judgement, names: Mapping[str, str], origins: Collection[str] | None = None
) -> Judgement:
    """Return what applies to some insurers, under their new `names`, and to some origins."""
    found: Judgement = {}
    for kind, given in judgement.items():
        for entry in given:
            own = entry | {"insurer": [names[x] for x in entry["insurer"] if x in names]}
            if origins is not None and "origin" in own:
                own["origin"] = [x for x in own["origin"] if x in (*origins, PRIOR)]
            # A change from before the data began is in all of it.
            is_past = origins is not None and own.get("from", "9999") < min(origins)[:4]
            if own["insurer"] and own.get("origin", True) and not is_past:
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


def factor_sd(entry: Entry, factor: float) -> float:
    """Return the error of one of a benchmark's factors."""
    return math.hypot(entry.get("sd", 0.0), max(entry["error"] * abs(factor - 1), LEAST_SD))


def _origins(entry: Mapping[str, Any], own: Portfolio, cure: str = "") -> list[str]:
    """Return an entry's origins. Without a `cure` for older years, the Prior row may be one."""
    known, found = own.origins + [PRIOR] * bool(not cure and has_prior_row(own.data).all()), []
    for label in map(str, listed(needed(entry, "origin", "the origins that it is for"))):
        # A year stands for its quarters or halves.
        if not (matched := [x for x in known if label.title() in (x, x[:-2] * (x[-2] in "QH"))]):
            raise InputError(
                f"the triangle has no origin {label!r}. Choose from {own.origins[0]} to "
                f"{own.origins[-1]}{cure}{', or Prior' * (PRIOR in known)}."
            )
        found += matched
    return found


def _loss_ratio(entry: Mapping[str, Any], own: Portfolio) -> Entry:
    origins = _origins(entry, own, ", and put the loss ratios of older years in prior_years")
    premium = own.data.premium.assign_coords(origin=own.origins).sel(origin=origins).to_series()
    for insurer, origin in premium.index[~(premium > 0)]:
        raise InputError(f"{insurer} has no positive premium for {origin}. Add it to the data.")
    value = number("value", needed(entry, "value", "the loss ratio, with 72% as 0.72"), 0, 10)
    sd = number("sd", needed(entry, "sd", "its uncertainty, with 5 points as 0.05"), 0, value)
    return {"origin": origins, "value": value, "sd": sd}


def _benchmark(entry: Mapping[str, Any], own: Portfolio) -> Entry:
    # Paid factors are above one in the model, so a lower one could never be reached.
    least = 1 - 1e-9 if own.data.paid.notnull().any() else 0
    found: Entry = {
        "factors": [number("a factor", x, least, 1000) for x in listed(entry.get("factors", []))]
    }
    if "tail" in entry or "tail_from" in entry or not found["factors"]:
        tail = needed(entry, "tail", "a tail factor, or factors")
        found["tail"], after = number("tail", tail, least, 10), len(found["factors"]) + 1
        if not found["factors"]:
            needed(entry, "tail_from", "the age in periods from which the tail factor applies")
        found["tail_from"] = whole_number("tail_from", entry.get("tail_from", after), after)
    if "sd" in entry:
        errors = or_zero("error", entry.get("error", 0), 2), number("sd", entry["sd"], 0, 1)
        return found | dict(zip(("error", "sd"), errors, strict=True))
    meaning = "how far each factor's excess over 1 may be out, with 20% as 0.2"
    return found | {"error": number("error", needed(entry, "error", meaning), 0, 2)}


def _inflation(entry: Mapping[str, Any], own: Portfolio) -> Entry:
    _need_payments(own, "future payments")
    meaning = "the yearly rate above that in the history, with 2 points as 0.02"
    rates = [number("excess", x, -0.2, 0.3) for x in listed(needed(entry, "excess", meaning))]
    sd = needed(entry, "sd", "the uncertainty of that rate, or 0")
    return {"excess": rates, "sd": or_zero("sd", sd, 0.03)}


def _change(entry: Mapping[str, Any], own: Portfolio) -> Entry:
    """Check a change from a date, which is kept as the last month-end before it."""
    _need_payments(own, "payments and case reserves")
    per_year, given = own.periods_per_year, needed(entry, "from", "the year or date of the change")
    start, first = (
        start_of(given, per_year),
        valuations(own.data.sel(valuation=own.data.origin.values))[0],
    )
    if not first <= start < own_valuations(own.data).min():
        raise InputError(
            f"from is {given!r}, and the data must be valued both before and after the change. "
            f"Choose a date after {date_label(first, per_year)} and before the latest valuation."
        )
    change = needed(entry, "change", "the rise or fall, with a rise of 30% as 0.3")
    sd = needed(entry, "sd", "the uncertainty of that, with 5 points as 0.05, or 0")
    return {
        "from": date_label(start, per_year),
        "change": number("change", change, -0.8, 3),
        "sd": or_zero("sd", sd, 1),
    }


def _case_adequacy(entry: Mapping[str, Any], own: Portfolio) -> Entry:
    if not (own.data.reported - own.data.paid).notnull().any(["origin", "age"]).all():
        raise InputError("it needs case reserves. Add paid and reported losses to the data.")
    return _change(entry, own)


def _large_claim(entry: Mapping[str, Any], own: Portfolio) -> Entry:
    if len(origins := _origins(entry, own)) > 1:
        raise InputError(f"a claim has one origin. Name one, such as {origins[0]}.")
    return {"origin": origins} | large_claims.checked(entry, own, origins[0])


def _need_payments(own: Portfolio, what: str) -> None:
    if not own.data.paid.notnull().any():
        raise InputError(f"it applies to {what}, and there are no paid losses. Add them.")


def _parts(entry: Entry) -> list[str]:
    if "from" in entry:
        return [f"from {entry['from']}"]
    return entry.get("origin") or [x for x in ("factors", "tail", "excess") if entry.get(x)]


def _refuse_contradictions(benchmarks: list[Entry]) -> None:
    """Refuse factors that alone come to more than a tail factor which spans their ages."""
    for pattern, tail in product(benchmarks, (x for x in benchmarks if "tail" in x)):
        inside = pattern["factors"][tail["tail_from"] - 1 :]
        error = math.hypot(factor_sd(tail, tail["tail"]), *(factor_sd(pattern, x) for x in inside))
        shared = [name for name in pattern["insurer"] if name in tail["insurer"]]
        if shared and inside and math.prod(inside) - tail["tail"] > CONFLICT * error:
            raise InputError(
                f"the benchmarks for {shared[0]} contradict each other. One has a tail factor of "
                f"{tail['tail']:g} from age {tail['tail_from']}, and the other's factors from that "
                f"age already come to {math.prod(inside):.3f}. Correct one, or drop it."
            )


_CHANGE = "from", "change", "sd"
_SECTIONS = {
    "loss_ratio": Section(("origin", "value", "sd"), _loss_ratio),
    "benchmark": Section(("factors", "tail", "tail_from", "error", "sd"), _benchmark),
    "inflation": Section(("excess", "sd"), _inflation, "all"),
    "case_adequacy": Section(_CHANGE, _case_adequacy),
    "settlement": Section(_CHANGE, _change),
    "large_claim": Section(("origin", *large_claims.KEYS), _large_claim, "book"),
    "closed": Section(("origin",), lambda entry, own: {"origin": _origins(entry, own)}),
}
