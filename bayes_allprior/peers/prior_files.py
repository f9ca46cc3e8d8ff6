"""Turn what a pooled fit learned of the industry into a prior file."""

from __future__ import annotations

from typing import Any

import numpy as np
import tomli_w

from bayes_allprior._files import PathLike, replacing
from bayes_allprior.errors import InputError
from bayes_allprior.inference.simulation import sampled_variables
from bayes_allprior.model.priors import FORMAT_VERSION, load_priors, median_at
from bayes_allprior.model.terms import case_reserves, development
from bayes_allprior.results.fit import Fit, as_fit, draws_of

_CURVES = {
    "pattern_curvature": development.curvature_basis,
    "case_ratio_curvature": case_reserves.curvature_basis,
}


def write_priors(fit: Fit, path: PathLike, description: str = "") -> None:
    """Write a pooled fit's industry parameters as a TOML file, for ``priors=path``.

    An insurer fitted alone with the file has its peers' knowledge without their data. The file
    keeps the posterior sd of every industry mean, spread and curve, and names no insurer. Do not
    use it for an insurer that was in `fit`, whose data would then count twice.

    Parameters
    ----------
    fit : Fit
        A converged fit of several insurers' annual data.
    path : str or path
    description : str
        Where the data came from. The number of insurers, the years and the ages are added.
    """
    portfolio = as_fit(fit).portfolio
    if not fit.diagnostics().converged:
        raise InputError(f"Priors cannot be taken from this fit. {fit.diagnostics()}")
    if len(portfolio.insurers) < 2 or portfolio.periods_per_year > 1:
        raise InputError("Priors are taken from annual data of several insurers. Fit such a group.")
    data = draws_of(fit).structure.data
    seen = f"Nothing past age {data.last_age.max()} was seen."
    if len(data.prior_cells):
        seen = f"Ages past {data.last_age.max()} were seen only through Prior rows."
    source = (
        f"{description} Fitted to {len(portfolio.insurers)} insurers, origins "
        f"{portfolio.origins[0]} to {portfolio.origins[-1]}, valued at {portfolio.valuation}. "
        + seen
    )
    priors = {
        "format_version": FORMAT_VERSION,
        "source": source.strip(),
        "tail_start": data.tail_start,
    }
    priors |= _learned(fit)
    load_priors(priors)
    header = "# Industry priors, from a pooled fit. models/default.toml explains each name.\n\n"
    with replacing(path) as partial:
        partial.write_text(header + tomli_w.dumps(priors), encoding="utf-8", newline="\n")


def _learned(fit: Fit) -> dict[str, Any]:
    structure, posterior = draws_of(fit).structure, draws_of(fit).posterior
    data, values = structure.data, structure.values(sampled_variables(structure, posterior))
    used, defaults = structure.priors, load_priors()
    found = {name: used[name] for name in used if used[name] != defaults[name]}
    for name in ("source", "tail_start", "pooling"):
        found.pop(name, None)

    def put(name: str, **settings: Any) -> None:
        rounded = {key: np.round(x, 6).tolist() for key, x in settings.items()}
        found[name] = found.get(name, {}) | rounded

    # Size against these peers means nothing elsewhere, so what it explained becomes uncertainty.
    def by_size(name: str) -> np.ndarray:
        return values.get(f"{name}_on_size", 0.0) * data.size.std()

    for parameter in structure.parameters:
        name = parameter.name.removeprefix("industry_")
        if parameter.dims or name not in used:
            continue
        draws = values[parameter.name]
        sd = np.sqrt(draws.var() + np.mean(np.square(by_size(name) if name != "noise" else 0.0)))
        if name == "tail_decay" and used[name]["median"] == "triangle":
            put(name, step=draws.mean(), sd=sd)
        else:
            put(name, median=median_at(name, float(draws.mean())), sd=sd)
    for name, spread in structure.spreads(values).items():
        logs = np.log(np.hypot(spread, by_size(name)))
        put(name, spread=np.exp(logs.mean()), spread_sd=logs.std())
    for name, basis_of in _CURVES.items():
        if name in values:
            basis = basis_of(data)[:, : data.tail_start]
            curve = (
                values[name][:, 0] @ basis + data.by_age(used[name]["by_age"])[: data.tail_start]
            )
            left = np.sqrt(curve.var(axis=0).sum() / (np.square(basis).sum() or np.inf))
            put(name, by_age=curve.mean(axis=0), spread=max(left, 1e-3), spread_sd=0.1)
    return found
