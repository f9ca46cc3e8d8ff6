"""How the errors of one company's lines move together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior.errors import InputError, listing
from bayes_allprior.inference.mixing import monte_carlo_error
from bayes_allprior.methods.combinations import Correlation
from bayes_allprior.results.risk import in_batches, tail
from bayes_allprior.results.summaries import SAMPLE, frame, with_total

CORRELATION = 0.13
"""Between the normal scores of two lines' outcomes. benchmarks/company_totals.py estimates it."""
DRAWS = 40_000
_ROUNDING = 1e-8


def correlation_matrix(correlation: Correlation | None, lines: list[str]) -> pd.DataFrame:
    """Return the matrix for some lines, or say why the one given is not valid."""
    given, size = CORRELATION if correlation is None else correlation, len(lines)
    if isinstance(given, pd.DataFrame):
        given = given.rename(index=str, columns=str)
        for side, labels in (("row", list(given.index)), ("column", list(given.columns))):
            if wrong := [repr(line) for line in lines if labels.count(line) != 1]:
                raise InputError(
                    f"correlation needs exactly one {side} for {listing(wrong)}. It has "
                    f"{listing(map(repr, labels))}. Label it as Portfolio.books does."
                )
        given = given.loc[lines, lines]
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("correlation is not all numbers. Give one, or a square table.") from None
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1.0, matrix)
    if matrix.shape != (size, size):
        raise InputError(
            f"correlation has the shape {matrix.shape}. Give one number, or a row and a column for "
            f"each of {listing(lines)}."
        )
    for is_wrong, cure in (
        (~(np.abs(matrix) <= 1 + _ROUNDING), "Give a number from -1 to 1"),
        (np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING), "Put 1 on the diagonal"),
        (np.abs(matrix - matrix.T) > _ROUNDING, "The other way round it differs: make them equal"),
    ):
        for i, j in np.argwhere(is_wrong):
            raise InputError(
                f"correlation of {lines[i]!r} with {lines[j]!r} is {matrix[i, j]:g}. {cure}."
            )
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise InputError(
            "correlation is not positive semi-definite, so no lines can have it: its least "
            f"eigenvalue is {least:.3g}. Move the entries that contradict each other towards zero."
        )
    return pd.DataFrame(matrix, pd.Index(lines, name="line"), lines)


def coupled(
    lines: Sequence[np.ndarray],
    matrix: np.ndarray,
    seed: int | list[int],
    batches: int = 1,
    count: int = DRAWS,
) -> np.ndarray:
    """Pair the lines' draws by a Gaussian copula, repeating each line's to `count`.

    Each line keeps its own distribution. With `batches`, a draw stays in its own stretch of the
    sampler's order, so that the spread between stretches still measures the Monte Carlo error.
    """
    values, vectors = np.linalg.eigh(matrix)
    root = vectors * np.sqrt(np.where(values > _ROUNDING, values, 0.0)) @ vectors.T
    scores = root @ np.random.default_rng(seed).standard_normal((len(lines), count))
    repeated = np.stack([x[np.arange(count) * len(x) // count] for x in lines])
    for part in np.array_split(np.arange(count), batches):
        ranks = scores[:, part].argsort().argsort()
        repeated[:, part] = np.take_along_axis(np.sort(repeated[:, part]), ranks, axis=1)
    return repeated


def allocation_table(amounts: xr.Dataset, name: str, level: float) -> pd.DataFrame:
    """Share the total's TVaR among lines, by each one's mean over the total's worst draws."""
    alone = tail(amounts, name, level)["TVaR"].isel(insurer=slice(amounts.sizes["insurer"]))
    draws, ordered = (with_total(x, "insurer") for x in (amounts[name], in_batches(amounts, name)))
    total, again = (x.isel(insurer=-1, drop=True) for x in (draws, ordered))
    reach = min(level, 1 - level) / 2
    low, high = np.quantile(total, [level - reach, level + reach], method="nearest")
    var = np.quantile(total, level)
    allocated = draws.where(total >= var).mean(SAMPLE)
    # A draw moves the allocation by how far it lies from what the line has at the total's VaR.
    at_var = draws.where((low <= total) & (total <= high)).mean(SAMPLE)
    moves = (ordered - at_var) * (again >= var) / (total >= var).mean()
    columns = {
        "unpaid": with_total(amounts["mean"], "insurer"),
        "TVaR_alone": with_total(alone, "insurer"),
        "TVaR_allocated": allocated,
        "benefit": with_total(alone, "insurer") - allocated,
        "mcse": monte_carlo_error(moves, amounts.sampled),
    }
    return frame(columns, ["insurer"])
