"""Read and check the sections of a review file that change no draw: see docs/review-file.md."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from bayes_allprior._arguments import number, probability
from bayes_allprior.errors import InputError, listing
from bayes_allprior.model.inputs import entries
from bayes_allprior.model.inputs.entries import Entry, Section, Source, listed, needed, or_zero
from bayes_allprior.model.inputs.judgement import narrowed
from bayes_allprior.portfolio import Portfolio, basis
from bayes_allprior.portfolio.names import resolved
from bayes_allprior.results import cash_flows

Review: TypeAlias = dict[str, list[Entry]]

OPINION = ("surplus", "materiality", "booked", "prob", "reserves", "premium")
COVER = ("name", "attachment", "limit", "share", "rate")
_CALENDAR = ("paid", "paid_losses", "incurred_losses")


def with_basis(portfolio: Portfolio, source: Source, name: str = "judgement") -> Portfolio:
    """Lay a file's ``basis`` over the one that was read."""
    section = Section(tuple(basis.KINDS), _basis, "all")
    with entries.opened(source, name) as given:
        for entry in entries.checked("basis", section, given.get("basis", []), portfolio):
            portfolio = portfolio.with_basis(entry["insurer"], **_basis(entry, portfolio))
    return portfolio


def read_review(
    source: Source, portfolio: Portfolio, subjects: Mapping[str, str], name: str = "judgement",
    subject: str | None = None,
) -> Review:  # fmt: skip
    """Return the checked sections.

    An opinion or a cover is about one of the `subjects`, whose labels they are by code. One that
    names none is about the only one, or else about `subject`.
    """
    found: Review = {}
    with entries.opened(source, name) as given:
        for kind, section in _OF_BOOKS.items():
            found[kind] = entries.checked(kind, section, given.get(kind, []), portfolio)
            entries.refuse_repeats(kind, found[kind], lambda _: ["all its origins"])
        for kind, keys, check in (("opinion", OPINION, opinion), ("cover", COVER, cover)):
            found[kind] = []
            for place, entry in entries.tables(kind, given.get(kind, []), keys):
                with entries.at(place):
                    whose = _whose(entry.get("insurer", subject), subjects)
                    found[kind].append(
                        {"insurer": [whose], **check(entry), **entries.reason(entry)}
                    )
            entries.refuse_repeats(kind, found[kind], lambda x: [x.get("name", "its exhibit")])
        if any(found.values()) and not portfolio.data.paid.count():
            raise InputError(
                f"{listing(k for k, x in found.items() if x)} is about what is unpaid, and there "
                "are no paid losses. Add them, or drop it."
            )
    return {kind: own for kind, own in found.items() if own}


def entries_for(review: Review, kind: str, name: str) -> list[Entry]:
    """Return a section's entries that are about one insurer or company."""
    return [entry for entry in review.get(kind, ()) if name in entry["insurer"]]


def of_books(review: Review, insurers: list[str]) -> Review:
    """Return what is said of some books' expenses and reinsurance, for a line that stands alone."""
    own = {kind: x for kind, x in review.items() if kind in _OF_BOOKS}
    return narrowed(own, {name: name for name in insurers})


def opinion(entry: Mapping[str, Any]) -> Entry:
    """Check what an opinion exhibit is given."""
    found: Entry = {}
    for key in {"surplus", "reserves", "premium"} & entry.keys():
        given = entry[key] if isinstance(entry[key], Mapping) else {"latest": entry[key]}
        for year in (x for x in map(str, given) if not (x == "latest" or x.isdecimal())):
            raise InputError(f"{key} has the key {year!r}. Give amounts by year, as 2017 = 40000.")
        found[key] = {str(year): number(key, x) for year, x in given.items()}
    if isinstance(standard := entry.get("materiality"), Mapping):
        if len(standard) != 1 or (of := next(iter(standard))) not in ("surplus", "reserves"):
            raise InputError(
                f"materiality is {dict(standard)!r}. Give an amount, or one share, such as "
                "{ surplus = 0.1 } or { reserves = 0.1 }."
            )
        if of == "surplus":
            needed(entry, "surplus", "the surplus, of which materiality is a share")
        found["materiality"] = {of: number("materiality (0.1 for 10%)", standard[of], 0, 1)}
    elif standard is not None:
        found["materiality"] = number("materiality", standard)
    if "booked" in entry:
        found["booked"] = number("booked", entry["booked"], -math.inf)
    return found | ({"prob": probability("prob", entry["prob"])} if "prob" in entry else {})


def cover(entry: Mapping[str, Any]) -> Entry:
    """Check the terms of a cover."""
    meaning = 'the future payments that are retained, 0 for a transfer, or "booked"'
    start, rate = needed(entry, "attachment", meaning), entry.get("rate", 0.0)
    if isinstance(rate, Mapping) and all(str(x).replace(".", "", 1).isdecimal() for x in rate):
        rate = {float(term): x for term, x in rate.items()}  # a file's keys are text
    cash_flows.basis(rate)  # which refuses a bad one
    limit = entry.get("limit")
    return {
        "name": str(entry.get("name", "Cover")),
        "attachment": start
        if isinstance(start, str) and start == "booked"
        else or_zero("attachment", start),
        "limit": None if limit is None or limit == math.inf else number("limit", limit),
        "share": number("share (0.8 for 80%)", entry.get("share", 1.0), 0, 1),
        "rate": _plain(rate),
    }


def _plain(rate: Any) -> Any:
    if hasattr(rate, "items"):
        return {str(float(term)): float(x) for term, x in rate.items()}
    return [float(x) for x in listed(rate)]


def _whose(given: Any, subjects: Mapping[str, str]) -> str:
    if given is None and len(subjects) == 1:
        return next(iter(subjects))
    if given is None or len(listed(given)) != 1:
        raise InputError(f"it is about one insurer. Name it, from {listing(subjects.values())}.")
    return resolved(listed(given)[0], subjects)


def _basis(entry: Mapping[str, Any], _: Portfolio) -> Entry:
    return basis.checked({kind: x for kind, x in entry.items() if kind in basis.KINDS})


def _expenses(entry: Mapping[str, Any], own: Portfolio) -> Entry:
    found: Entry = {}
    if (own.basis.expenses == "all").any():
        raise InputError(
            "the losses already hold all claim expenses. Drop it, or correct the basis."
        )
    if entry.keys() & _CALENDAR:
        meaning = "paid expenses, paid losses and incurred losses for the same calendar years"
        found = {k: [number(k, x) for x in listed(needed(entry, k, meaning))] for k in _CALENDAR}
        if "ratio" in entry or len({len(x) for x in found.values()}) > 1:
            raise InputError(f"Give either a ratio, or {meaning}.")
    if "ratio" in entry:
        found["ratio"] = or_zero("ratio (0.08 for 8%)", entry["ratio"], 1)
    if "unreported" in entry:
        found["unreported"] = or_zero("unreported (0.4 for 40%)", entry["unreported"], 1)
    return found | ({"booked": or_zero("booked", entry["booked"])} if "booked" in entry else {})


def _reinsurance(entry: Mapping[str, Any], _: Portfolio) -> Entry:
    ratio = needed(entry, "gross_to_net", "the gross reserve over the net one, such as 1.25")
    return {"gross_to_net": number("gross_to_net", ratio, 1 - 1e-9, 1000)}


_OF_BOOKS = {
    "expenses": Section(("ratio", *_CALENDAR, "unreported", "booked"), _expenses, "all"),
    "reinsurance": Section(("gross_to_net",), _reinsurance, "all"),
}
