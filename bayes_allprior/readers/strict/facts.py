"""What is known of each book besides its amounts, as `provenance.Facts`."""

from typing import Any

import pandas as pd
import xarray as xr

from bayes_allprior.errors import listing
from bayes_allprior.portfolio import basis, provenance
from bayes_allprior.portfolio.names import UNNAMED
from bayes_allprior.portfolio.tables import MEASURES, OPTIONAL
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.figures.bases import stated_of_books
from bayes_allprior.readers.figures.places import places, sources
from bayes_allprior.readers.strict.reading import Reading


def as_read(
    data: xr.Dataset, cells: pd.DataFrame, older: pd.DataFrame, reading: Reading
) -> xr.Dataset:
    """Record the facts that follow from the `used` cells, and from those of the prior years."""
    given, years = places(cells, reading), places(older, reading)
    facts: provenance.Facts = {}
    for name, said in stated_of_books(cells, reading).items():
        found = sources(given[name] | reading.counted.get(name, {}), reading.ways.get(name, {}))
        found["prior_years"] = list(dict.fromkeys(x for own in years[name].values() for x in own))
        company = reading.known.get(name, [""])[0] * (name == UNNAMED)
        facts[name] = {"name": said.pop("name", company), "basis": said, "sources": found}
    for name, number in zip(cells.insurer, cells["table"], strict=True):
        for key, (fact, entry, labels) in reading.tables[number].kept.items():
            if reading.options.ignored.isdisjoint(labels):
                facts[name][key] = fact
                reading.account.promote(entry)
    return _laid(data, facts)


def read_again(data: xr.Dataset, earlier: xr.Dataset, has_new_years: bool) -> xr.Dataset:
    """Give a portfolio's facts to the one that was read from its table."""
    facts, fresh = provenance.facts(earlier), provenance.facts(data)
    for name, own in fresh.items():
        before = facts.setdefault(name, {})
        before["sources"] = before.get("sources", {})
        if has_new_years:
            before["sources"]["prior_years"] = own.get("sources", {}).get("prior_years")
    return _laid(data, facts)


def of_history(
    data: xr.Dataset, later: xr.Dataset, earlier: provenance.Facts, when: str, account: Account
) -> xr.Dataset:
    """Keep the later statement's facts, and add those of the earlier one, valued at `when`."""
    facts, gained = provenance.facts(later), _held(data).gt(_held(later))
    for name in (name for name in facts if name in earlier):
        own, old = facts[name], earlier[name]
        both = {f"the statement of {when}": old.get("basis", {})}
        both["the later one"] = own.get("basis", {})
        disputed = basis.unlike(both)
        for kind, text in disputed.items():
            account.warn(
                f"basis {when} {kind}",
                f"{name}: statements on unlike bases were joined ({text}). Give them on the same.",
            )
        said = {k: x for each in both.values() for k, x in each.items() if k not in disputed}
        new, added = own.get("sources", {}), dict(old.get("sources", {}))
        ratios = [f"loss ratios: the reported losses of the statement of {when}, developed"]
        added["prior_years"] = [
            *added.get("prior_years", []),
            *(f"premium: {place}" for place in added.get("premium", [])),
            *ratios * bool(gained.loss_ratio[name] and "reported" in added),
        ]
        for measure in (measure for measure in added if gained[measure][name]):
            new[measure] = list(dict.fromkeys([*new.get(measure, []), *added[measure]]))
        own |= {"name": own.get("name") or old.get("name"), "basis": said, "sources": new}
    return _laid(data, facts)


def with_given_basis(data: xr.Dataset, given: basis.Basis, account: Account) -> xr.Dataset:
    """Lay the caller's basis over the one that was read."""
    read = provenance.bases(data)
    for kind, value in given.items():
        if others := {name: x[kind] for name, x in read.items() if x.get(kind, value) != value}:
            account.warn(
                f"given {kind}",
                f"basis= (--basis) gives {kind}={value}, but the source states "
                f"{listing(dict.fromkeys(others.values()))} for {listing(others)}. Yours was "
                "recorded, and no amount was changed. Leave it out if the source is right.",
            )
    return provenance.with_facts(data, {name: {"basis": x | given} for name, x in read.items()})


def _laid(data: xr.Dataset, facts: provenance.Facts) -> xr.Dataset:
    """Record the facts, with sources only for the measures that each book has ended with."""
    more: dict[str, dict[str, Any]] = {}
    for name, held in _held(data).to_dict("index").items():
        own = facts.get(name, {})
        more[name] = own | {
            "sources": {m: x for m, x in own.get("sources", {}).items() if x and held[m]}
        }
    return provenance.with_facts(data, more)


def _held(data: xr.Dataset) -> pd.DataFrame:
    """Count each insurer's figures in each measure."""
    variables = {m: (m, f"prior_{m}") for m in (*MEASURES, *OPTIONAL)} | {
        "premium": ("premium",),
        "prior_years": ("prior_premium", "prior_loss_ratio"),
        "loss_ratio": ("prior_loss_ratio",),
    }
    counts = {
        measure: sum(data[x].count(data[x].dims[1:]).values for x in names if x in data)
        for measure, names in variables.items()
    }
    return pd.DataFrame(counts, list(map(str, data.insurer.values)))
