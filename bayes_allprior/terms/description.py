"""A model in words, equations and a table of priors, all taken from its terms."""

from __future__ import annotations

import math
from collections.abc import Iterator
from html import escape

import numpy as np
import pandas as pd

from bayes_allprior import _display
from bayes_allprior.errors import listing
from bayes_allprior.model.inputs.stated import JUDGEMENT
from bayes_allprior.model.specification import Specification
from bayes_allprior.model.term import Term
from bayes_allprior.priors.definition import Prior
from bayes_allprior.priors.loading import named_by, source_of
from bayes_allprior.terms.lineup import ROLES, SETTINGS, SWITCHES, LeftOut, Options

_PRIOR_DRAWS = 4000
_GIVEN = {"line": "From the line's priors", "file": "From a file", "user": "Set by the user"}


def prior_table(model: Specification) -> pd.DataFrame:
    """Return a row for each prior that some parameter has."""
    rows, by_name = {}, {p.name: p for p in model.parameters}
    used = {(p.term, p.prior) for p in model.parameters}
    for label, term in model.terms.items():
        for name, own in term.priors.items():
            if not ((label, name) in used and isinstance(own, Prior)):
                continue
            value, spread = dict(model.priors[name]), by_name.get(f"{name}_spread")
            if spread and spread.median:  # as the pooling and the number of insurers leave it
                value |= {"spread": spread.median, "spread_sd": float(spread.sd)}
            is_implied = isinstance(value.get("median"), str)
            middle, lower, upper = _implied(model, name) if is_implied else own._range(value)
            rows[label, name] = {
                "median": middle,
                "lower": lower,
                "upper": upper,
                "spread": value.get("spread", math.nan) if "sd" in value else math.nan,
                "scale": own.scale if "sd" in value else "log",
                "source": source_of(model.priors, name),
                "meaning": own.meaning,
            }
    table = _display.Table.from_dict(rows, orient="index").rename_axis(["term", "prior"])
    table.attrs["basis"] = "lower and upper hold 90% of the prior, for one insurer."
    return table


def _implied(model: Specification, name: str) -> np.ndarray:
    """Return the median and the 90% interval of a quantity that several priors set between them."""
    structure, rng = model.structure, np.random.default_rng(0)
    needed, values = {*structure.formula.needed_inputs([name])}, dict(structure.centres)
    for p in structure.parameters[::-1]:
        needed |= p.given if p.name in needed else set()
    for p in structure.parameters:
        if p.name in needed:
            mean, sd = structure.prior(p, values)
            values[p.name] = p.value(mean + sd * rng.standard_normal((_PRIOR_DRAWS, *p.shape)), {})
    return np.quantile(structure.tables(values, [name])[name], [0.5, 0.05, 0.95])


def listed(model: Specification, options: Options) -> Iterator[tuple[str, Term | None, str]]:
    """Yield each term's label, the term if it is at work, and what it is."""
    for label, term in model.terms.items():
        if isinstance(term, LeftOut) or not options.get(SWITCHES.get(label, ""), True):
            yield label, None, "Left out."
        elif label not in model.active:
            yield label, None, f"{term!r} has no effect on this data."
        else:
            name = repr(term) if term._arguments() else term._name
            given = {x: [k for k in named_by(model.priors, x) if k in term.priors] for x in _GIVEN}
            priors = (f"{_GIVEN[x]}: {listing(names, 3)}." for x, names in given.items() if names)
            yield label, term, " ".join(filter(None, [f"{name}.", term._summary, *priors]))


def as_text(model: Specification, options: Options) -> list[str]:
    """Return a line for each term, and one for the priors that are not the defaults."""
    lines = [f"{label}: {text}" for label, _, text in listed(model, options)]
    table = prior_table(model)
    counts = ", ".join(f"{n} {source}" for source, n in table.source.value_counts().items())
    return [*_display.wrapped(lines), f"prior_table() lists its {len(table)} priors ({counts})."]


def as_html(model: Specification, options: Options) -> str:
    """Return each term with its equation, which a notebook typesets."""
    return "".join(
        _display.html(label, [text]) + f"<div>{escape((term and term._repr_latex_()) or '')}</div>"
        for label, term, text in listed(model, options)
    )


def idle(model: Specification, options: Options) -> Iterator[str]:
    """Yield a sentence for each term, and each prior, that the user gave and nothing uses."""
    for label, term in model.terms.items():
        if label not in model.active and (
            term is options.get(label) or term in options.get("extra", ())
        ):
            yield f"{term!r} has no effect, since this data has nothing that it adds to."
    owned = {*SETTINGS, *(name for term in model.terms.values() for name in term.priors)}
    for name in named_by(model.priors, "user"):
        if name not in owned:
            yield f"The prior {name} has no effect, since its term was replaced or left out."


def departures(model: Specification, options: Options) -> Iterator[str]:
    """Yield a sentence for each term that was added, replaced or left out."""
    for label, _, text in listed(model, options):
        if label in ROLES and label in options:
            what = "is left out." if options[label] is None else f"is replaced by {text}"
            yield f"{JUDGEMENT}the term for {label.replace('_', ' ')} {what}"
        elif model.terms[label] in options.get("extra", ()):
            yield f"{JUDGEMENT}a term is added: {text}"
