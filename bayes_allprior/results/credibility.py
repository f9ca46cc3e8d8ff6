"""What a fit stores of how each insurer's pattern compares with its peers'.

For a quantity x with peer value m, the weight is ``1 - Var(x | m, data) / Var(x | m)``: the share
of the variance between insurers that the insurer's own data removes. In the normal model with
known variances this is exactly Buhlmann's Z. The weights that add up to the reserve are measured on
use, in `credibility_weights`.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayes_allprior.inference.simulation import mean_of, over_draws
from bayes_allprior.model.context import FUTURE_LENGTHS
from bayes_allprior.model.parameters import Values
from bayes_allprior.model.structure import Structure
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.link_ratios import volume_weighted_factors
from bayes_allprior.results.chain_ladder import developed, own_reserve, whole_ages

_NEWCOMERS = 240


def _patterns(
    structure: Structure, posterior: xr.Dataset, newcomers: int, seed: int, cores: int
) -> xr.Dataset:
    """Return each draw's factors and the share that they leave ``unpaid``, for several patterns.

    Those are the insurer's own, its peer pattern and, for the share alone, some newcomers'.
    """
    data = structure.data
    links = np.arange(1, max(data.last_age.max(), 2))
    formula = structure.formula.cut("log_factor", np.s_[:, : len(links)])
    used = set(formula.needed_inputs(["log_factor"]))
    age_now = data.n_calendar - 1 - np.arange(len(data.origins))
    to_come = 1.0 * (links >= age_now[:, None]) * (links < data.last_age[:, None, None])

    def unpaid_share(log_factors: np.ndarray) -> np.ndarray:
        share = -np.expm1(-np.einsum("sil,iwl->siw", log_factors, to_come, optimize=True))
        return (share * data.exposure).sum(axis=-1)

    def work(values: Values, _: Values, rng: np.random.Generator) -> dict:
        def like_it(scatter: float) -> Values:
            return structure.redrawn(
                values, lambda p: "insurer" in p.dims and p.name in used, rng, scatter
            )

        sets = [values, *map(like_it, [0] + [1] * newcomers)]
        lengths = {FUTURE_LENGTHS: data.future_lengths}
        found = [formula(x | lengths, ["log_factor"])["log_factor"] for x in sets]
        shape = len(next(iter(values.values()))), *found[0].shape[-2:]
        found = [np.broadcast_to(x, shape) for x in found]
        return {
            "posterior": (("insurer", "age"), np.exp(found[0])),
            "peer": (("insurer", "age"), np.exp(found[1])),
            "unpaid": (("set", "insurer"), np.stack([unpaid_share(x) for x in found], axis=1)),
        }

    return over_draws(structure, posterior, work, [seed, 5], cores, tables=())


def credibility(
    portfolio: Portfolio,
    structure: Structure,
    posterior: xr.Dataset,
    future: xr.Dataset,
    seed: int,
    cores: int,
) -> xr.Dataset:
    """Compare the own, peer and posterior patterns by age, and the reserves that they give."""
    data = structure.data
    # A rare newcomer with recoveries rules a thin book's weight, so one for each draw is too few.
    count = int(np.clip(_NEWCOMERS // len(data.insurers), 2, 12))
    patterns = _patterns(structure, posterior, count, seed, cores)
    own, peer, *newcomers = np.vstack(patterns.unpaid.values).swapaxes(0, 1)
    links = np.arange(1, patterns.sizes["age"] + 1)
    inside = links < data.last_age[:, None]
    chain_ladder = np.full(inside.shape, np.nan)
    observed = volume_weighted_factors(whole_ages(portfolio))[:, : len(links)]
    chain_ladder[:, : observed.shape[1]] = observed

    small = 0.1 * np.median(np.abs(peer), axis=0) + 1e-300

    def measured(x: np.ndarray) -> np.ndarray:
        # A log, but for shares near zero and below it, which recoveries can give.
        return x if data.reported_basis else np.arcsinh(x / small)

    factors = {"own": chain_ladder} | {
        x: mean_of(patterns[x]).values for x in ("peer", "posterior")
    }
    by_age = {f"{name}_factor": x for name, x in factors.items()}

    new = np.stack([measured(x) for x in newcomers])
    tail = mean_of(future["tail"]).sum("origin").values
    overall = {
        "own_reserve": own_reserve(portfolio),
        "peer_reserve": developed(portfolio, factors["peer"]),
        "blended_reserve": developed(portfolio, factors["posterior"]),
        "posterior_reserve": mean_of(future.future).sum("origin").values - tail,
        "tail_reserve": tail,
        "weight": own_weight(measured(own), measured(peer), new),
    }
    return xr.Dataset(
        {name: (("insurer", "age"), np.where(inside, x, np.nan)) for name, x in by_age.items()}
        | {name: (("insurer",), x) for name, x in overall.items()},
        {"insurer": data.insurers, "age": links},
    )


def has_stored_weights(stored: xr.Dataset) -> bool:
    """Say whether a fit is from a release that stored such a weight for each age too."""
    return "factor_weight" in stored


def own_weight(own: np.ndarray, peer: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Estimate the weight from draws, of which `new` may be several sets.

    It is NaN where nothing varies.
    """
    between = np.var((new - peer).reshape(-1, *peer.shape[1:]), axis=0)
    own, peer = own - own.mean(axis=0), peer - peer.mean(axis=0)
    slope = (own * peer).mean(axis=0) / (peer.var(axis=0) + 1e-300)
    left = np.var(own - slope * peer, axis=0)
    share = np.divide(left, between, out=np.full_like(left, np.nan), where=between > 1e-20)
    return np.clip(1 - share, 0, 1)
