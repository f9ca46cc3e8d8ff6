"""Each kind of evidence's share in the posterior variance of the tail."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bayes_allprior.model.observations import observe
from bayes_allprior.results.standardised import (
    SHARED,
    Sample,
    Scores,
    centred,
    from_peers,
    normal_scores,
    own_shares,
)

SOURCES = ["triangle", "prior_row_payments", "prior_row_case", "peers", "priors", "judgement"]
_CELLS_IN_A_BATCH = 200_000


def information(sample: Sample, quantities: np.ndarray) -> dict[str, np.ndarray]:
    """Return each source's part of the variance of quantities by draw, insurer and quantity."""
    q, count = normal_scores(quantities), quantities.shape[1]
    found = {name: np.zeros(q.shape[1:]) for name in SOURCES}
    cells = list(_of_cells(sample))
    for scores in cells:
        found[scores.name] += own_shares(scores, q, sample.halves)
    for scores in sample.scores:
        share = own_shares(scores, q, sample.halves)
        learned = from_peers(scores, sample.scores, count)[:, None]
        found["peers"] += share * learned
        found["judgement" if scores.is_judgement else "priors"] += share * (1 - learned)
    if count > 1:
        found["peers"] += _of_others([*cells, *sample.scores], q, sample.halves)
    return found


def _of_cells(sample: Sample) -> Iterator[Scores]:
    """Yield the normal score of each observed amount, given those before it."""
    structure, count = sample.structure, sum(map(len, sample.halves))
    cells = structure.observed
    found = {name: np.empty((count, len(x.amount)), np.float32) for name, x in cells.items()}
    size = max(_CELLS_IN_A_BATCH // max(sum(len(x.amount) for x in cells.values()), 1), 32)
    for start in range(0, count, size):
        part = slice(start, start + size)
        tables = structure.tables({name: x[part] for name, x in sample.values.items()})
        for name, seen in observe(tables, structure.data).items():
            found[name][part] = seen.conditional.score(seen.amount / seen.scale)
    for name, seen in cells.items():
        row = "prior_row_case" if name == "prior_case_reserve" else "prior_row_payments"
        yield Scores(row if seen.in_prior_row else "triangle", found[name], seen.insurer)


def _of_others(terms: list[Scores], q: np.ndarray, halves: Sequence[np.ndarray]) -> np.ndarray:
    """Return the shares of the other insurers' terms.

    Those reach an insurer only through the shared parameters. Taking just the part of `q` that
    these explain leaves the covariances as they are, without the noise of thousands of terms.
    """
    shared = np.hstack([x.z for x in terms if x.insurer[0] == SHARED])
    bases = [centred(shared[k]) for k in halves]
    slopes = [
        np.linalg.lstsq(basis, centred(q[k]).reshape(len(k), q[0].size), rcond=1e-6)[0]
        for basis, k in zip(bases, halves, strict=True)
    ]
    found = np.zeros(q.shape[1:])
    for scores in (x for x in terms if x.insurer[0] != SHARED):
        first, second = (
            scores.z[k].T @ basis @ slope
            for k, basis, slope in zip(halves, bases, slopes, strict=True)
        )
        is_other = scores.insurer[:, None] != np.arange(len(found))
        found += np.einsum("ciq,ci->iq", (first * second).reshape(-1, *found.shape), is_other)
    return found
