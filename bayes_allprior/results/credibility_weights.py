"""Measure the own figure, the complement and the weight of each part of a reserve.

A part is a year of age, the tail or the Prior row. Its evidence is one sum of the book's amounts:
that year's payments, or for the last two the Prior row's later amounts. Then

- own is that sum over its base, times the base of the reserve or the factor;
- the complement is what the fit gives when it is not told the sum;
- the weight is how far the answer moves with the sum, over how far own does.

In a linear model with normal noise they add up exactly. Here none is solved from the others, and
what is left over shows how far the model is from being one.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_allprior.inference.simulation import batch_size, thinned, values_of
from bayes_allprior.model.parameters import Values
from bayes_allprior.model.structure import Structure
from bayes_allprior.results import expectations
from bayes_allprior.results.draws import Draws, kept
from bayes_allprior.results.expectations import PRIOR_ROW, TAIL, Amounts
from bayes_allprior.results.linearised import Linearised, Rows

_DRAWS = 2000
# A straight line is no guide to a complement that is over so many times from the fit.
_FURTHEST = 5.0


class Blend(NamedTuple):
    """Some answers, and what they are made of. `volume` is the complement's gross movement."""

    own: np.ndarray
    complement: np.ndarray
    weight: np.ndarray
    fitted: np.ndarray
    volume: np.ndarray


class Part(NamedTuple):
    """One part of one insurer's reserve, in units of the insurer's scale.

    `cells` are places in `expectations.recorded`. The own ratio is the sum of `share` times
    `adjusted`, over that of `share` times `base`, and then `gearing` times as far from the
    complement's. A reserve's base is its volume over `unit`.
    """

    cells: np.ndarray
    adjusted: np.ndarray
    base: np.ndarray
    share: np.ndarray
    own_ratio: float
    complement_ratio: float
    gearing: float
    unit: float
    reserves: Blend
    factors: Blend


@kept
def parts_of(fit: Draws) -> list[list[Part]]:
    """Return each insurer's parts: its years of age, then the tail and the Prior row."""
    structure, data, draws = fit.structure, fit.structure.data, thinned(fit.posterior, _DRAWS)
    known, mean = expectations.recorded(data), _means(structure, draws)
    model = Linearised(structure, values_of(structure, draws), fit.record["model"].get("extra", ()))
    middle = expectations.expectations(model.tables, data)
    slopes = model.slopes(lambda t: expectations.expectations(t, data))
    # A mean over the draws is larger than the figure at their middle, and its slope is too.
    gains = {name: _over(mean[name][1], x[0, 1]) for name, x in middle.items()}
    slopes = {name: x * gains[name] for name, x in slopes.items()}
    variance = mean["unit"] ** 2 / (mean["information"] + 1e-100)
    # An exceptional amount tells next to nothing of its mean.
    seen = Rows(slopes["amounts"][:, 0], mean["ordinary"] / variance, known.insurer)
    row = None
    if len(data.prior_cells):
        of_means, of_reserves = expectations.row_responses(model.tables, data)
        gain = _over(mean["multiples"], of_reserves.sum(axis=1))
        row = of_means, of_reserves * gain[:, None]
    found = []
    for i, precision in enumerate(model.precisions(seen)):
        book = _Book(i, known, mean, slopes, variance, np.linalg.inv(precision))
        ages = np.arange(data.last_age[i] - 1)
        years = [ages[ages // data.periods_per_year == k] for k in range(expectations.years(data))]
        found.append([*(book.year(k, x) for k, x in enumerate(years)), *book.tail_and_row(row)])
    return found


def _means(structure: Structure, draws: xr.Dataset) -> Values:
    data, rng = structure.data, np.random.default_rng(0)
    count = draws.sizes["chain"] * draws.sizes["draw"]
    size = batch_size(data)
    found: Values = {}
    for start in range(0, count, size):
        values = values_of(structure, draws, slice(start, start + size))
        # Future shocks have a mean of one, so leaving them out only takes away noise.
        t = structure.extended(values, structure.tables(values), rng, volatility=0.0)
        batch = expectations.expectations(t, data) | expectations.evidence(t, data, rng)
        if len(data.prior_cells):
            batch["multiples"] = expectations.row_multiples(t, data)
        found = {name: found.get(name, 0) + x.sum(axis=0) / count for name, x in batch.items()}
    return found


class _Sum(NamedTuple):
    """A part's evidence.

    The parameters move by `pull` for each unit by which it rises, and by `undone` if it is
    withheld. `leverage` is how far its own fitted value moves. `bare` is its cells' means, apart
    from what the earlier ones foretold, and their slopes.
    """

    cells: np.ndarray
    share: np.ndarray
    adjusted: np.ndarray
    pull: np.ndarray
    undone: np.ndarray
    leverage: float
    bare: tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class _Book:
    """One insurer, with the posterior `covariance` of its parameters and the shared ones."""

    insurer: int
    known: Amounts
    mean: Values
    slopes: Values
    variance: np.ndarray
    covariance: np.ndarray

    def year(self, part: int, ages: np.ndarray) -> Part:
        """Return a year of age, whose factors are at the places `ages`."""
        cells = self._cells(part)
        share = self.mean["ordinary"][cells]
        variance = self.variance[cells] / (share + 1e-100)
        return self._part(self._sum(cells, share, variance, np.eye(len(cells))), part, ages)

    def tail_and_row(self, responses: tuple[np.ndarray, np.ndarray] | None) -> tuple[Part, Part]:
        """Return the two parts that rest on the Prior row, given `expectations.row_responses`."""
        cells, known = self._cells(PRIOR_ROW), self.known
        direct, news = np.zeros(len(cells)), np.eye(len(cells))
        if responses:
            place = known.is_case[cells] * 1, known.calendar[cells]
            mine = known.insurer[known.part == PRIOR_ROW] == self.insurer
            news, direct = news - responses[0][place][:, mine].T, responses[1][*place, self.insurer]
        # The row's first diagonals are mostly of ages that are long past, and a large one can even
        # shorten the tail. So each amount counts by how much it raises what is still to come.
        wanted = self.slopes["ahead"][:, 0, self.insurer, :, TAIL:].sum(axis=(1, 2))
        pull = wanted @ self.covariance @ self.slopes["amounts"][:, 0, cells] / self.variance[cells]
        share = np.maximum(pull @ news, 0.0)
        total = self._sum(cells, share, self.variance[cells], news)
        return self._part(total, TAIL, np.array([-1])), self._row(total, np.maximum(direct, 0.0))

    def _cells(self, part: int) -> np.ndarray:
        return np.flatnonzero((self.known.insurer == self.insurer) & (self.known.part == part))

    def _sum(
        self, cells: np.ndarray, share: np.ndarray, variance: np.ndarray, news: np.ndarray
    ) -> _Sum:
        """Weigh a sum of cells. `news` takes out of each what the earlier ones foretold."""
        mean = self.mean
        surprise = self.known.actual[cells] - mean["amounts"][0, cells]
        # The noise is skewed and has heavy tails, so it heeds only a part of a large surprise.
        heeded = mean["score"][cells] / mean["unit"][cells] * variance
        capped = np.clip(heeded, np.minimum(surprise, 0), np.maximum(surprise, 0))
        # The Prior row's few amounts can outweigh their face value, as a case reserve of nil does.
        counted = np.where(self.known.part[cells] == PRIOR_ROW, heeded, capped)
        adjusted = mean["bare"][0, cells] + np.linalg.solve(news, counted)
        parts = np.linalg.solve(news.T, share)
        slope, noise = self.slopes["amounts"][:, 0, cells] @ parts, parts**2 @ variance
        pull = self.covariance @ _over(slope, noise)
        leverage = min(slope @ pull, 1 - 1e-9)
        undone = -pull * (parts @ heeded) / (1 - leverage)
        bare = mean["bare"][:, cells], np.linalg.solve(news, self._at("amounts", cells)[1])
        return _Sum(cells, share, adjusted, pull, undone, leverage, bare)

    def _at(self, name: str, *place: object) -> tuple[np.ndarray, np.ndarray]:
        """Return some means, net and gross, and their slopes with the direction last."""
        slopes = np.moveaxis(self.slopes[name], 0, -1)
        return self.mean[name][:, *place], slopes[:, *place]

    def _part(self, total: _Sum, part: int, ages: np.ndarray) -> Part:
        targets = (
            self._at("ahead", self.insurer, slice(None), part),
            self._at("factors", self.insurer, ages),
        )
        (expected, size), reserves, factors = _without(total.undone, total.bare, *targets)
        volume = total.share @ size
        excess = _over(total.share @ (total.adjusted - expected), volume)
        moves = [slopes[0] @ total.pull * volume for _, slopes in targets]
        # A higher Prior row can mean a longer tail as well, which then rises by more than it does.
        gearing = max(float(_over(moves[0].sum(), reserves[1].sum() * total.leverage)), 1.0)
        # It cannot fall by more than all of itself.
        most = max(-1 / excess, 1.0) if excess < 0 else np.inf
        gearing = min(gearing, float(most)) if part == TAIL else 1.0
        excess = gearing * excess
        blends = []
        for (fitted, _), (net, gross), move in zip(
            targets, (reserves, factors), moves, strict=True
        ):
            weight = np.clip(_over(move, gross * gearing), 0, 1)
            own = net + gross * excess if volume > 0 else 0 * net
            blends.append(Blend(own, net, weight, fitted[0], gross))
        ratio, unit = factors.sum(axis=-1)
        base = _over(size, unit)
        # What is recovered is not the same share of every cell, and the factor has the usual one.
        adjusted = total.adjusted + ratio * base - expected
        own_ratio = ratio + unit * excess if volume > 0 else 0.0
        return Part(
            total.cells, adjusted, base, total.share, own_ratio, ratio, gearing, unit, *blends
        )

    def _row(self, total: _Sum, direct: np.ndarray) -> Part:
        """Return the Prior row, whose forecast also reads its latest amounts `direct`ly.

        Own and the complement both run off as fitted, so the weight is that of the row's level.
        """
        cells, i = total.cells, self.insurer
        (expected, size), _ = bare = total.bare
        net, gross = self.mean["ahead"][:, i, :, PRIOR_ROW]
        ratio, unit = self.mean["factors"][:, i, -1]
        direct = _over(direct, gross[0])
        direct = direct / max(direct @ size, 1.0)
        learnt = (1 - direct @ size) * total.leverage * _over(total.share, total.share @ size)
        share = direct + learnt
        weight = share @ size
        read = direct * self._as_read(cells, direct, (expected - size) / 2)
        adjusted = _over(read + learnt * total.adjusted, share)
        excess = _over(share @ (adjusted - expected), weight)
        withheld = total.share @ (_without(total.undone, bare)[0][0] - expected)
        other = _over(withheld, total.share @ size)
        fitted = self.mean["row"][0, i] * (np.arange(len(net)) == 0)
        own = (net + gross * excess) * (weight > 0)
        reserves = Blend(own, net + gross * other, weight + 0 * net, fitted, gross * (1 + other))
        base = _over(size, unit)
        return Part(
            cells, adjusted + ratio * base - expected, base, share,
            (ratio + unit * excess) * (weight > 0), ratio + unit * other, 1.0, unit * (1 + other),
            reserves, Blend(*np.zeros((5, 0))),
        )  # fmt: skip

    def _as_read(self, cells: np.ndarray, direct: np.ndarray, least: np.ndarray) -> np.ndarray:
        """Return the amounts, or the `least` of a kind whose sum the forecast would not believe."""
        actual, is_case = self.known.actual[cells], self.known.is_case[cells]
        is_low = np.bincount(is_case, direct * (actual - least), 2) < 0
        return np.where(is_low[is_case * 1], least, actual)


def _without(undone: np.ndarray, *figures: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
    """Move net and gross means along their slopes, but none of the gross ones too far."""
    found = []
    for mean, slopes in figures:
        move = slopes @ undone
        most = np.where(move[1] > 0, _FURTHEST - 1, 1 - 1 / _FURTHEST) * np.abs(mean[1])
        found.append(mean + move / np.maximum(_over(np.abs(move[1]), most), 1))
    return found


def _over(top: np.ndarray | float, bottom: np.ndarray | float) -> np.ndarray:
    """Divide, with nil where there is nothing to divide by."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.zeros(top.shape), where=np.abs(bottom) > 1e-100)
