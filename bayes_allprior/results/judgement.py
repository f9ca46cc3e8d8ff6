"""What became of the judgement: the fit's own figure, and the weight that the judgement had.

The weight is the share of a small change in the judgement that would reach the posterior mean. That
slope is a posterior covariance, so it needs no second fit. With normal errors it is Buhlmann's
credibility.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from bayes_allprior.errors import listing
from bayes_allprior.inference.simulation import thinned, values_of
from bayes_allprior.model.inputs.stated import JUDGEMENT, whose
from bayes_allprior.model.structure import Structure
from bayes_allprior.terms import judgement as judged

_CONFLICT = 2.5


def outcomes(structure: Structure, posterior: xr.Dataset) -> Iterator[str]:
    """Yield a sentence for each loss ratio and each part of a benchmark."""
    data = structure.data
    if not data.judgement.keys() - {"inflation"}:
        return
    values = values_of(structure, thinned(posterior, 4000))

    def sentence(entry: dict[str, Any], what: str, *found: Any) -> str:
        figures, weights, gaps = found
        names = np.array(data.insurers)[judged.insurers_of(entry, data)][gaps > _CONFLICT]
        conflict = f" The data of {listing(names)} disagrees with it." * bool(len(names))
        return (
            f"{JUDGEMENT}{whose(entry, data)}the fit puts {what} at {_span(*figures)}, and gives "
            f"the judgement a weight of {_span(np.clip(weights, 0, 1), '.0%')}.{conflict}"
        )

    found = structure.tables(values, ["ultimate_ratio", "log_share"])
    for k, entry in enumerate(data.judgement.get("loss_ratio", ())):
        i, w = judged.insurers_of(entry, data), data.labels(data.origins).index(entry["origin"][0])
        score, means = values[judged.SCORE][:, i, k], found["ultimate_ratio"][:, i, w].mean(axis=0)
        what = f"the expected loss ratio of {listing(entry['origin'], 40)}"
        yield sentence(entry, what, (means, ".1%"), score.var(axis=0), np.abs(score.mean(axis=0)))
    for target in judged.targets(data):
        logs = target.modelled(found)
        total, pull = logs.sum(axis=-1), logs @ (target.value / target.sd**2)
        slope = ((total - total.mean(axis=0)) * pull).mean(axis=0) / (target.value.sum() or np.inf)
        gaps = np.abs((logs.mean(axis=0) - target.value) / target.sd).max(axis=-1)
        what = f"the factor from age {target.start[0]} to {target.end[-1]}"
        given = f"{what} ({np.exp(target.value.sum()):.3f} in the benchmark)"
        yield sentence(target.entry, given, (np.exp(total).mean(axis=0), ".3f"), slope, gaps)


def _span(values: np.ndarray, form: str) -> str:
    return " to ".join(dict.fromkeys(format(x, form) for x in (values.min(), values.max())))
