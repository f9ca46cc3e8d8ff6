"""Turn what a pooled fit learned of the industry into priors."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_allprior.errors import InputError, listing
from bayes_allprior.inference.simulation import values_of
from bayes_allprior.model.specification import MODEL_VERSION
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.priors.definition import SCALES, Prior
from bayes_allprior.priors.loading import FORMAT_VERSION, NOT_PRIORS, checksum, defaults
from bayes_allprior.priors.released import successors
from bayes_allprior.results.draws import migration
from bayes_allprior.results.fit import Fit, as_fit, draws_of
from bayes_allprior.terms.lineup import ROLES, definitions_of, load_priors


def priors_for(portfolio: Portfolio, study: Fit) -> dict[str, Any]:
    """Return a study's priors for insurers that were not in it, as its file would give them."""
    if both := [name for name in portfolio.insurers if name in study.portfolio.insurers]:
        raise InputError(
            f"The fit given as priors already holds {listing(both)}, whose data would count twice. "
            "Fit the peers without them, or rename any that is another company."
        )
    priors = learned_priors(study, "A study of peers.")
    sources = {k: ["file", checksum(x)] for k, x in priors.items() if k not in NOT_PRIORS}
    return priors | {"sources": sources}


def learned_priors(fit: Fit, description: str) -> dict[str, Any]:
    """Return the posterior of the industry's parameters, as priors."""
    portfolio = as_fit(fit).portfolio
    if not fit.diagnostics().converged:
        raise InputError(f"Priors cannot be taken from this fit. {fit.diagnostics()}")
    if len(portfolio.insurers) < 2 or portfolio.periods_per_year > 1:
        raise InputError("Priors are taken from annual data of several insurers. Fit such a group.")
    if changed := [name for name in (*ROLES, "extra") if name in fit.settings["model"]]:
        raise InputError(
            f"A prior file is for the usual terms, and this fit has its own {listing(changed)}. "
            "What it learned would not suit them. Fit the peers with the usual terms."
        )
    data = draws_of(fit).structure.data
    seen = f"Nothing past age {data.last_age.max()} was seen."
    if len(data.prior_cells):
        seen = f"Ages past {data.last_age.max()} were seen only through Prior rows."
    source = (
        f"{description} Fitted to {len(portfolio.insurers)} insurers, origins "
        f"{portfolio.origins[0]} to {portfolio.origins[-1]}, valued at {portfolio.valuation}. "
        + seen
    )
    priors: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "source": source.strip(),
        "tail_start": data.tail_start,
    }
    priors |= _learned(fit)
    load_priors(priors)
    return priors


def _learned(fit: Fit) -> dict[str, Any]:
    structure, used = draws_of(fit).structure, fit.settings["model"]["priors"]
    data, values = structure.data, values_of(structure, draws_of(fit).posterior)
    version, definitions = draws_of(fit).record["model_version"], definitions_of({})
    if version != MODEL_VERSION:
        definitions = migration().definitions(version, {})
    usual, unwanted = defaults(definitions), (*NOT_PRIORS, "tail_start", "pooling")
    found = {name: x for name, x in used.items() if x != usual.get(name) and name not in unwanted}

    def put(name: str, **settings: Any) -> None:
        rounded = {key: np.round(x, 6).tolist() for key, x in settings.items()}
        found[name] = found.get(name, {}) | rounded

    # A fit of format 1 or 2 used size against its peers. What that explained becomes uncertainty.
    def by_size(name: str) -> np.ndarray:
        return values.get(f"{name}_on_size", 0.0) * np.log(data.scale).std()

    for p in structure.parameters:
        name, own = p.prior, definitions.get(p.prior)
        # A prior that serves two parameters cannot hold what was learned of each.
        if p.dims or not isinstance(own, Prior) or name == "noise_growth":
            continue
        draws = values[p.name]
        sd = np.sqrt(draws.var() + np.mean(np.square(by_size(name) if name != "noise" else 0.0)))
        if p.median is not None:
            logs = np.log(np.hypot(p.median * np.exp(draws), by_size(name)))
            put(name, spread=np.exp(logs.mean()), spread_sd=logs.std())
        elif used[name]["median"] == "triangle":
            put(name, step=draws.mean(), sd=sd)
        else:
            put(name, median=SCALES[own.scale].back(float(draws.mean())), sd=sd)
    for name in [name for name in used if f"{name} curve" in structure.formula.outputs]:
        both = structure.tables(values, [f"{name} curve", f"{name} variance curve"]).values()
        curve, unit = (x.reshape(len(x), -1)[:, : data.tail_start] for x in both)
        left = np.sqrt(curve.var(axis=0).sum() / (unit[0].sum() or np.inf))
        put(name, by_age=curve.mean(axis=0), spread=max(left, 1e-3), spread_sd=0.1)
    return successors(found, load_priors(), FORMAT_VERSION)[0]  # an old fit has the old names
